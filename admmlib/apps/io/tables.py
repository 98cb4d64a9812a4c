"""Read a table of numbers as spreadsheets, pandas and R save it."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from os import PathLike
from pathlib import Path

import numpy as np

from admmlib.apps.io import sheets
from admmlib.apps.io.cells import UNCALCULATED, Row, is_number, read_numbers
from admmlib.apps.io.header import NAMELESS, Header, find_header, places
from admmlib.apps.io.totals import summary_label, summary_rows
from admmlib.core.result import warn_caller
from admmlib.support.checks import Array

# What R and pandas call row numbers that have become a column.
ROW_NUMBERS = ("X", "index", "level_0")
# Set by hand: a warning lists at most so many rows.
MOST_LISTED = 5
LINE_END = re.compile("[\r\n]")


@dataclass(frozen=True)
class Table:
    """A table, split for a regression.

    Attributes
    ----------
    names
        The predictors' names, in the file's order.
    predictors
        A float64 matrix, with a column for each name.
    target
        A float64 vector, with an entry for each row.
    """

    names: list[str]
    predictors: Array
    target: Array


def read_table(
    path: str | PathLike[str],
    target: str,
    ignore: Sequence[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Read the numbers in a CSV or TSV file, or in an .xlsx workbook.

    Row labels and rows of totals are left out, each with a `UserWarning`. A cell that is no
    number, or that could be two, raises a `ValueError` that names its row and column.

    Parameters
    ----------
    path
        The file. Its content tells its format, and it may be packed by gzip, bzip2 or xz.
    target
        The name of the column to predict, in any letter case. It also marks the header's row.
    ignore
        The names of columns to leave out. Every other column is a predictor.
    encoding
        A text file's code page, such as "cp1252". Unicode is detected.
    decimal
        The decimal mark, "." or ",", for a table that does not settle it.
    sheet
        A workbook's sheet, by name or by number from 1. By default the first with the target.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    notes: list[str] = []
    data, target = sheets.read_bytes(Path(path)), str(target)
    if data.startswith(b"PK\x03\x04"):
        header = _workbook_header(data, target, sheet, notes)
    elif sheet is not None:
        raise ValueError("--sheet is for an .xlsx workbook, and this is a text file")
    else:
        header = _text_header(data, target, encoding)
    ignore = [ignore] if isinstance(ignore, str) else ignore
    table = _read_below(header, header.column(target), ignore, decimal, notes)
    for note in notes:
        warn_caller(f"{path}: {note}", UserWarning)
    return table


def _text_header(data: bytes, target: str, encoding: str | None) -> Header:
    known_encoding = encoding or sheets.detect_encoding(data)
    try:
        "".encode(known_encoding or "ascii")
    except LookupError:
        raise ValueError(f"--encoding {encoding} is unknown; try one such as cp1252") from None
    # Numbers are the same in every code page, so a guess is harmless outside the names.
    header = find_header(sheets.text_sheets(data, known_encoding or "cp1252"), target)
    if header is None:
        raise ValueError("the table is empty")
    if known_encoding is None and (odd := [name for name in header.names if not name.isascii()]):
        raise ValueError(
            f"the header is not UTF-8; if {odd[0]!r} is right add --encoding cp1252, "
            "or else name the file's code page"
        )
    if encoding and any("\ufffd" in name for name in header.names):
        raise ValueError(f"the header is not {encoding}; try another --encoding")
    return header


def _workbook_header(data: bytes, target: str, sheet: str | int | None, notes: list[str]) -> Header:
    found = (find_header([page], target) for page in sheets.workbook_sheets(data, sheet))
    headers = [header for header in found if header]
    if not headers:
        raise ValueError("the sheet is empty")
    fitting = [header for header in headers if places(header.names, target)]
    first, *others = fitting or headers
    listed = ", ".join(repr(header.sheet.name) for header in others)
    if others and not fitting:
        raise ValueError(f"no column is named {target!r} in sheets {first.sheet.name!r}, {listed}")
    if others:
        notes.append(f"sheet {first.sheet.name!r} is read, not {listed}; --sheet chooses another")
    return first


def _read_below(
    header: Header, target: int, ignore: Sequence[str], decimal: str | None, notes: list[str]
) -> Table:
    names = header.names
    left_out = {target, *(header.column(str(name)) for name in ignore)}
    labels = next(n for n, name in enumerate(names) if n == target or not NAMELESS.fullmatch(name))
    used = [n for n, name in enumerate(names) if name and n >= labels and n not in left_out]
    if not used:
        raise ValueError(f"there is no column but {names[target]!r} to fit it with")
    if repeated := [name for name, count in Counter(names[n] for n in used).items() if count > 1]:
        raise ValueError(f"more than one column is named {repeated[0]!r}")
    columns = [*used, target]
    # A row's label stands in a column that is not fitted, or in the first that is.
    beside = sorted({*range(len(names))} - {*columns} | {min(columns)})
    label_of: dict[int, str | None] = {}
    summaries: dict[int, str | None] = {}

    def body() -> Iterator[Row]:
        for number, cells in header.sheet.rows():
            if number > header.number:
                cells = _checked_width(number, cells, names, labels)
                if _swallows_rows(cells, header.sheet.delimiter, len(columns)):
                    raise ValueError(f"row {number} has further rows in a cell; is a quote open?")
                label = summary_label([cells[n] for n in beside])
                if label and _is_partial(cells, columns, label):
                    summaries[number] = label
                else:
                    label_of[number] = label
                    yield number, cells

    if (first := next(rows := body(), None)) is None:
        raise ValueError("there are no rows below the header")
    numbers = read_numbers(chain([first], rows), names, columns, header.sheet.delimiter, decimal)

    if header.may_be_data():
        notes.append(f"row {header.number} holds only numbers, and is taken for the header")
    above = [(n, cells) for n, cells in header.sheet.top if n < header.number]
    if skipped := {n: None for n, cells in above if sum(map(is_number, cells)) >= 2}:
        notes.append(f"left out, as they stand above the header: {_listed(skipped)}")
    if any(first[1][n].strip() for n in range(labels) if n not in left_out):
        subject = "column has" if labels == 1 else f"{labels} columns have"
        notes.append(f"the first {subject} no name; left out as row labels")
    if names[used[0]] in ROW_NUMBERS and len(numbers) > 2 and (np.diff(numbers[:, 0]) == 1).all():
        notes.append(f"column {names[used[0]]!r} counts the rows; --ignore leaves it out")
    found = summary_rows(numbers, np.array([bool(label) for label in label_of.values()]))
    summaries |= {n: label_of.pop(n) for n in np.compress(found, list(label_of)).tolist()}
    if summaries:
        notes.append(f"left out as totals, not data: {_listed(summaries)}")
    # A label that recurs, such as "average", is a category.
    uses = Counter(label_of.values())
    if doubtful := {n: label for n, label in label_of.items() if label and uses[label] == 1}:
        notes.append(f"labelled as totals but fitted, as the sums differ: {_listed(doubtful)}")
    numbers = numbers[~found] if found.any() else numbers
    return Table([names[n] for n in used], numbers[:, :-1], np.ascontiguousarray(numbers[:, -1]))


def _is_partial(cells: list[str], columns: list[int], label: str) -> bool:
    """Whether a row labelled as a summary has its label, or gaps, where data has numbers."""
    texts = [cells[n].strip() for n in columns]
    gaps = "total" in label.lower() or "sum" in label.lower()
    return label in texts or (gaps and ("" in texts or UNCALCULATED in texts))


def _swallows_rows(cells: list[str], delimiter: str, numbers: int) -> bool:
    """Whether a cell has several lines, of which one has as many numbers as a row of the table."""
    if not (delimiter and LINE_END.search("".join(cells))):
        return False
    lines = [line for cell in filter(LINE_END.search, cells) for line in cell.splitlines()]
    return any(sum(map(is_number, line.split(delimiter))) >= numbers for line in lines)


def _listed(rows: Mapping[int, str | None]) -> str:
    shown = [f"row {n}" + f" ({label!r})" * bool(label) for n, label in sorted(rows.items())]
    more = len(shown) - MOST_LISTED
    return ", ".join(shown[:MOST_LISTED]) + f" and {more} more" * (more > 0)


def _checked_width(number: int, cells: list[str], names: list[str], labels: int) -> list[str]:
    """`cells`, no shorter than the header. Only row labels may stand under no name."""
    if len(cells) != len(names) or not all(names[labels:]):
        for index, cell in enumerate(cells[labels:], start=labels):
            if cell.strip() and not (index < len(names) and names[index]):
                raise ValueError(
                    f"row {number}, column {index + 1} holds {cell[:40]!r} but has no name"
                )
    return cells + [""] * (len(names) - len(cells))
