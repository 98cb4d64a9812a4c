"""The cells of a text file or a workbook, as rows of text."""

import bz2
import csv
import gzip
import io
import json
import lzma
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from admmlib.apps.io.cells import UNCALCULATED, Row, Stored

# Set by hand: the largest table, and how many rows are searched for the header.
MOST_BYTES = 1 << 30
HEADER_WITHIN = 100
# Set by hand: unmarked UTF-16 has this share of zeros in its first bytes, at odd or even places.
SAMPLE, ZERO_SHARE = 4096, 1 / 8
DELIMITERS = ",;\t| "
UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
# bzip2 states its level, and then opens a block.
UNPACKERS |= {b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)}


@dataclass(frozen=True)
class Sheet:
    """One worksheet, or a text split at one delimiter. `rows()` leaves out the empty rows."""

    rows: Callable[[], Iterable[Row]]
    top: list[Row]
    name: str = ""
    delimiter: str = ""
    quoted: bool = False


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is compressed."""
    _check_size(path.stat().st_size)
    with path.open("rb") as file:
        data = _whole(file)
    for mark, unpack in UNPACKERS.items():
        if data.startswith(mark):
            try:
                return _whole(unpack(io.BytesIO(data)))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(f"the archive is damaged or cut short ({error})") from error
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an .xls workbook, or one with a password; save it as plain .xlsx")
    return data


def _whole(file: BinaryIO) -> bytes:
    # A pipe or a compressed file tells its size only by being read.
    data = bytearray()
    while piece := file.read(1 << 20):
        data += piece
        _check_size(len(data))
    return bytes(data)


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise ValueError(f"the table is past the limit of {MOST_BYTES >> 30} GiB")


def detect_encoding(data: bytes) -> str | None:
    """The encoding that the bytes prove, or None for some legacy code page."""
    # The other answers of json's detector are guesses, from the first four bytes.
    if (marked := json.detect_encoding(data)) in ("utf-8-sig", "utf-16", "utf-32"):
        return marked
    even, odd = data[:SAMPLE:2].count(0), data[1:SAMPLE:2].count(0)
    if max(even, odd) > int(ZERO_SHARE * len(data[:SAMPLE])) > 2 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        raise ValueError("this is not a text file; save the table as CSV or .xlsx")
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def text_sheets(data: bytes, encoding: str) -> list[Sheet]:
    """The text as each delimiter would split it."""

    def rows(delimiter: str) -> Iterator[Row]:
        text = io.TextIOWrapper(io.BytesIO(data), encoding, "replace", newline="")
        reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
        try:
            yield from filter(_filled, enumerate(reader, start=1))
        except csv.Error as error:
            raise ValueError(f"line {reader.line_num} is not CSV; is a quote left open?") from error

    def top(delimiter: str) -> Iterator[Row]:
        # Under the wrong delimiter a wide row is one overlong cell.
        with suppress(ValueError):
            yield from islice(rows(delimiter), HEADER_WITHIN)

    quoted = b'"' in data[:8]
    return [Sheet(partial(rows, d), list(top(d)), "", d, quoted) for d in DELIMITERS]


def workbook_sheets(data: bytes, wanted: str | int | None) -> list[Sheet]:
    """The sheet of that name or number, or else every visible one."""
    from openpyxl import load_workbook

    awaits_calculation = _inspect(data)

    @cache
    def book(values: bool) -> Any:
        return load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)

    def cells(name: str, values: bool) -> Iterator[tuple[Any, ...]]:
        page = book(values)[name]
        # Many programs state the sheet's size wrongly.
        page.reset_dimensions()
        return page.iter_rows()

    def rows(name: str, most: int | None = None) -> list[Row]:
        with _opening():
            numbered = ((n, list(map(_text, row))) for n, row in enumerate(cells(name, False), 1))
            found = dict(islice(filter(_filled, numbered), most))
            gaps = {n for n, row in found.items() if UNCALCULATED in row}
            saved = {
                (number, column): cell
                for number, row in enumerate(islice(cells(name, True), max(gaps, default=0)), 1)
                for column, cell in enumerate(row if number in gaps else ())
                if found[number][column] == UNCALCULATED
            }
            # XlsxWriter saves 0 for every formula, and asks the next program to calculate them.
            if any(cell.value for cell in saved.values()) or not awaits_calculation:
                for (number, column), cell in saved.items():
                    # An empty text is a value too.
                    if cell.value is not None or cell.data_type == "str":
                        found[number][column] = _text(cell)
        return list(filter(_filled, found.items()))

    with _opening():
        pages = book(True).worksheets
    if not pages:
        raise ValueError("the workbook shows no worksheet; save it as a plain .xlsx, not strict")
    shown = [page.title for page in pages if page.sheet_state == "visible"]
    names = shown if wanted is None else [_sheet_name([page.title for page in pages], wanted)]
    return [Sheet(partial(rows, name), rows(name, HEADER_WITHIN), name) for name in names]


def _sheet_name(names: list[str], wanted: str | int) -> str:
    by_number = {str(number): name for number, name in enumerate(names, start=1)}
    by_name = {name.strip().casefold(): name for name in names}
    known = by_number if isinstance(wanted, int) else by_number | by_name
    if (name := known.get(str(wanted).strip().casefold())) is None:
        listed = ", ".join(f"{number} {name!r}" for number, name in by_number.items())
        raise ValueError(f"there is no sheet {wanted!r}; the workbook has {listed}")
    return name


@contextmanager
def _opening() -> Iterator[None]:
    try:
        # openpyxl warns of styles and extensions, which only a writer would lose.
        with warnings.catch_warnings(action="ignore"):
            yield
    except MemoryError:
        raise
    except zipfile.BadZipFile as error:
        raise ValueError(f"the workbook is damaged or cut short ({error})") from error
    except Exception as error:
        raise ValueError(f"the workbook cannot be read ({error}); save the sheet as CSV") from error


def _inspect(data: bytes) -> bool:
    """Refuse an archive that is no workbook, and say whether its formulas await calculation."""
    with _opening(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        indexes = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        index = archive.read(indexes[0]) if indexes and size <= MOST_BYTES else None
    _check_size(size)
    if index is None:
        raise ValueError("this archive is no .xlsx workbook; save the table as .xlsx or CSV")
    return b'fullCalcOnLoad="1"' in index


def _text(cell: Any) -> str:
    if cell.data_type == "f":
        return UNCALCULATED
    if isinstance(cell.value, int | float) and not isinstance(cell.value, bool):
        return Stored(cell.value)
    return "" if cell.value is None else str(cell.value)


def _filled(row: Row) -> bool:
    return any(cell.strip(" \t\xa0\x1a") for cell in row[1])
