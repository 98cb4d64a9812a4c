"""Download the papers' own pictures, which we may point to but may not redistribute."""

import csv
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from admmlib.support.files import check_folder

GITHUB = "https://raw.githubusercontent.com"
LICENCE = (
    "These pictures are other people's, and none has a clear open licence. Their licence is not "
    "ours to give: ask their owners before you publish or pass one on."
)


class Original(NamedTuple):
    """A file at `path` in a pinned commit of a public repository, and who made the picture."""

    commit: str
    path: str
    origin: str
    sha256: str


with Path(__file__).with_suffix(".csv").open(encoding="utf-8") as _table:
    ORIGINALS = {row.pop("name"): Original(**row) for row in csv.DictReader(_table)}


def fetch(folder: str | Path, mirror: str | None = None, say: Callable[[str], None] = print) -> str:
    """Fill `folder` with the pictures that it lacks, and return its path.

    `mirror`, or else the variable ADMMLIB_MIRROR, replaces the start of each address.
    If a picture fails, the others are still fetched, and then an OSError names it.
    """
    start = (mirror or os.environ.get("ADMMLIB_MIRROR") or GITHUB).rstrip("/")
    if not start.startswith(("http://", "https://")):
        raise ValueError(f"the mirror must start with http:// or https://, not {start!r}")
    check_folder(folder := Path(folder))
    folder.mkdir(parents=True, exist_ok=True)
    say(LICENCE)
    failures: dict[str, list[str]] = {}
    for number, (name, original) in enumerate(ORIGINALS.items(), 1):
        try:
            outcome = _fetch_one(start, original, folder / name)
        except ValueError as error:
            outcome = "failed"
            failures.setdefault(str(error), []).append(name)
        repository = original.commit.rpartition("/")[0]
        source = f"{original.origin}; from GitHub's {repository}"
        say(f"[{number}/{len(ORIGINALS)}] {name}: {outcome} ({source})")
    if failures:
        causes = "; ".join(f"{', '.join(names)}: {cause}" for cause, names in failures.items())
        raise OSError(f"could not fetch {causes}. Any others are kept in {folder}")
    return str(folder.resolve())


def _fetch_one(start: str, original: Original, file: Path) -> str:
    import pooch

    if file.exists():
        if pooch.file_hash(str(file)) != original.sha256:
            # It may be the user's own picture, so it is not ours to replace.
            raise ValueError("a different file has that name, so move it away first")
        return "already there"
    pooch.get_logger().setLevel("ERROR")
    address = f"{start}/{original.commit}/{original.path}"
    downloader = pooch.HTTPDownloader(progressbar=sys.stderr.isatty(), timeout=20)
    try:
        # pooch gives the file its name only once the checksum is right.
        pooch.retrieve(address, original.sha256, file.name, file.parent, downloader=downloader)
    except OSError as error:
        if (response := getattr(error, "response", None)) is not None:
            raise ValueError(f"{start} answered {response.status_code} {response.reason}") from None
        if hasattr(error, "request"):
            raise ValueError(f"{start} cannot be reached; check the network") from None
        raise
    except ValueError:
        raise ValueError("the download has the wrong SHA-256 checksum, and was dropped") from None
    return "fetched"
