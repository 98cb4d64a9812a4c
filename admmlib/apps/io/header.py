"""Find the row that names a table's columns."""

import difflib
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from admmlib.apps.io.cells import is_number
from admmlib.apps.io.sheets import Sheet

# No name, or what pandas and readr call a column that had none.
NAMELESS = re.compile(r"|Unnamed: \d+(\.\d+)?|\.\.\.\d+")
# Set by hand: an error lists at most so many columns.
MOST_LISTED = 12


@dataclass(frozen=True)
class Header:
    """The names in row `number` of `sheet`. Row labels have the empty name."""

    sheet: Sheet
    number: int
    names: list[str]

    def column(self, name: str) -> int:
        """The one column of that name."""
        found = places(self.names, name := _tidy(name))
        if len(found) > 1:
            raise ValueError(f"more than one column is named {name!r}")
        if not found:
            if self.may_be_data():
                raise ValueError(
                    f"no row names the columns: row {self.number} holds only numbers, and "
                    f"{name!r} is not among them; add a header"
                )
            names = [other for other in self.names if other]
            many = len(names) > MOST_LISTED
            shown = difflib.get_close_matches(name, names, MOST_LISTED, 0) if many else names
            listed = ", ".join(repr(other[:60]) for other in shown) + ", …" * many
            raise ValueError(f"no column is named {name!r}; the header has {listed}")
        return found[0]

    def may_be_data(self) -> bool:
        """Whether the names are all numbers, and not the 0, 1, 2 … that pandas gives."""
        names = [name for name in self.names if name]
        return all(map(is_number, names)) and names != [str(n) for n in range(len(names))]


def places(names: list[str], name: str) -> list[int]:
    """Where `name` is among `names`. Letter case counts only where it tells two apart."""
    names, name = [_tidy(other) for other in names], _tidy(name)
    exact = [index for index, other in enumerate(names) if other == name]
    return exact or [i for i, other in enumerate(names) if other.casefold() == name.casefold()]


def find_header(splits: list[Sheet], target: str) -> Header | None:
    """The header among several ways to split the same rows, or None if there are no rows."""
    splits = [sheet for sheet in splits if sheet.top]
    if any(_width(sheet) > 1 for sheet in splits if sheet.delimiter != " "):
        splits = [sheet for sheet in splits if sheet.delimiter != " "]
    if not splits:
        return None
    if is_number(target):
        # Any row of data may hold such a name, so only the table's first row can be the header.
        sheet = max(splits, key=lambda s: sum(is_number(c) for _, row in s.top for c in row))
        width = _width(sheet)
        full = (row for row in sheet.top if _end(row[1]) + bool(places(row[1], target)) >= width)
        number, cells = next(full)
    else:
        rows = [(sheet, *row) for sheet in splits for row in sheet.top]
        sheet, number, cells = max(rows, key=lambda row: _merit(row[2], target))
    names = [_tidy(cell) for cell in cells]
    if _lacks_corner(sheet, number, _end(names)):
        names.insert(0, "")
    return Header(sheet, number, names)


def _merit(cells: list[str], target: str) -> tuple[bool, int]:
    """The longest row that names the target is best, and failing that the one with most words."""
    if places(cells, target) and sum(map(bool, cells)) > 1:
        return True, _end(cells)
    return False, sum(not re.fullmatch(r"[-+.,;|\de\s]*", cell) for cell in cells)


def _lacks_corner(sheet: Sheet, number: int, width: int) -> bool:
    """Whether each row opens with a label that has no cell in the header, as in R's write.table."""
    body = [cells for below, cells in sheet.top if below > number]
    if not (sheet.delimiter and body) or any(_end(cells) != width + 1 for cells in body):
        return False
    labels = [cells[0] for cells in body]
    # An unquoted decimal comma in every row adds a cell too.
    counted = len(body) > 2 and labels == [str(n + 1) for n in range(len(body))]
    return len(set(labels)) == len(labels) and (sheet.delimiter != "," or sheet.quoted or counted)


def _tidy(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(name.replace("\ufeff", "").split()))


def _end(cells: list[str]) -> int:
    """The row's length without its trailing empty cells."""
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1].strip()), 0)


def _width(sheet: Sheet) -> int:
    """The commonest length of a row."""
    counts = Counter(_end(cells) for _, cells in sheet.top)
    return max(counts, key=lambda width: (counts[width], width))
