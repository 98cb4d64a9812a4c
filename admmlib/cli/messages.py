"""What the commands print: a line at a time, and clear of any progress bar."""

import logging
import sys
import warnings
from typing import TextIO

# What a user's mistake or a full machine raises. Anything else is a bug.
EXPECTED = (ValueError, OSError, MemoryError)


def say(line: str, stream: TextIO | None = None) -> None:
    """Print one line. File names and cells cannot send a terminal its control codes."""
    from tqdm import tqdm

    stream = stream or sys.stdout
    line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)
    tqdm.write(line, stream)
    stream.flush()


def warn(line: str) -> None:
    say(f"warning: {line}", sys.stderr)


def fail(line: str) -> None:
    say(f"error: {line}", sys.stderr)


def describe(error: BaseException | str) -> str:
    """The cause of an error, in one line."""
    if isinstance(error, MemoryError):
        return "out of memory; crop the input, or use fewer --jobs"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: " * bool(error.filename) + error.strerror.lower()
    return " ".join(str(error).split()) or type(error).__name__


def shorten_warnings() -> None:
    """Show a warning as one line. A damaged file is reported elsewhere."""
    warnings.showwarning = lambda message, *_, **__: warn(describe(message))
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
