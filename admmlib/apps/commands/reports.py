"""Put a model's result, warnings and errors in the command line's terms."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from admmlib.cli.messages import counted, describe

FLAGS = {"leave_out=False": "--fit-all", "pass standardize=True": "add --standardize"}


@contextmanager
def concerning(subject: object) -> Iterator[None]:
    """Open the message of any ValueError with the file or option that it is about."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{subject}: {error}") from error


def run_model(solve: Callable[..., Any], *data: Any, **settings: Any) -> tuple[Any, str, list[str]]:
    """A model's result, a summary of what it chose, and what to know before trusting it."""
    with warnings.catch_warnings(record=True) as caught:
        # The status says these.
        warnings.filterwarnings("ignore", message=".* (did not converge in|diverged after) ")
        result = solve(*data, **settings)
    if result.status in ("diverged", "infeasible"):
        raise ValueError(f"the solve ended as {result.status}; nothing was written")
    notes = list(dict.fromkeys(_with_flags(describe(warning.message)) for warning in caught))
    if result.status == "max_iter":
        notes.append("not converged; raise --max-iter or loosen --tol")
    chosen = [
        f"{name.replace('_', ' ')} {_shown(value)}"
        for name, value in result.settings.items()
        if value is not None
    ]
    return result, ", ".join([*chosen, counted(result.iterations, "iteration")]), notes


def _with_flags(line: str) -> str:
    """`line` with flags in place of Python's arguments."""
    for argument, flag in FLAGS.items():
        line = line.replace(argument, flag)
    line = re.sub(r'\b(noise|gain|weight|mask|boundary)=(?:"(\w+)")?', r"--\1 \2", line)
    return line.replace(" ,", ",").replace("  ", " ").strip()


def _shown(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return " ".join(map(_shown, value))
    return format(value, ".4g" if isinstance(value, float) else "")
