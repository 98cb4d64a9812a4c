"""The rows of a claims.csv: kept during a run, read back, and shown as tables."""

import csv
from collections import Counter
from collections.abc import Iterable
from html import escape
from numbers import Real
from pathlib import Path
from typing import Any

from admmlib.papers.catalogue import CLAIM_COLUMNS, TIMED, VERDICTS

Row = dict[str, str]
NUMBER_COLUMNS = ("item", "claim", "verdict", "case", "unit", "published", "measured", "tolerance")


class Claims:
    """A run's rows, and the published and measured numbers behind some of them."""

    def __init__(self) -> None:
        # Keyed by item and claim, so that running a cell again replaces its rows.
        self.rows: dict[tuple[str, str], Row] = {}
        # Each holds one row for each published number, under `NUMBER_COLUMNS`.
        self.numbers: dict[tuple[str, str], list[tuple]] = {}

    def add(self, **values: Any) -> None:
        row = {column: as_text(values.get(column)) for column in CLAIM_COLUMNS}
        self.rows[row["item"], row["claim"]] = row


def as_text(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, bool) and not float(value).is_integer():
        return f"{float(value):.4g}"
    return "" if value is None else str(value)


def read_claims(path: Path) -> list[Row]:
    """The rows of a claims.csv. A column that an older file lacks is empty."""
    with path.open(encoding="utf-8", newline="") as file:
        return [dict.fromkeys(CLAIM_COLUMNS, "") | row for row in csv.DictReader(file)]


def count_verdicts(path: Path) -> Counter[str]:
    """How many claims have each verdict, in the verdicts' usual order."""
    counts = Counter(dict.fromkeys(VERDICTS, 0))
    counts.update(row["verdict"] for row in read_claims(path))
    return counts


def record_of(name: str) -> list[Row]:
    """The stored rows of a notebook's run on the papers' own pictures, if it has one."""
    package = Path(__file__).parents[1]
    folders = package / "record", package.parent / "figures" / "originals"
    files = [file for folder in folders if (file := folder / name / "claims.csv").is_file()]
    return read_claims(files[0]) if files else []


def is_timed(row: Row) -> bool:
    return row["note"].startswith(TIMED)


def by_experiment(rows: Iterable[Row]) -> dict[str, list[Row]]:
    """The rows under their experiments' titles. Theorems and the like belong to none."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row["experiment"], []).append(row)
    return groups


def verdict_in_words(row: Row) -> str:
    return row["verdict"] + f" without {row['missing']}" * bool(row["missing"])


def claims_table(caption: str, rows: Iterable[Row]) -> str:
    """The HTML of some rows, each with what was published beside what was measured."""
    cells = [
        (f"{r['item']}: {r['claim']}", r["published"], r["measured"], verdict_in_words(r))
        for r in rows
    ]
    return html_table(caption, ("claim", "published", "measured", "verdict"), cells)


def html_table(caption: str, header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        left = "".join(f'<{tag} style="text-align: left">{escape(c)}</{tag}>' for c in cells)
        return f"<tr>{left}</tr>\n"

    body = "".join(line("td", cells) for cells in rows)
    table = f"<thead>{line('th', header)}</thead><tbody>\n{body}</tbody>"
    return f'<p>{escape(caption)}</p>\n<table class="claims">{table}</table>\n'
