"""Turn a table's cells into numbers, with the one decimal mark that fits them all."""

import math
import re
from array import array
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from admmlib.support.checks import Array

Row = tuple[int, list[str]]

GROUPING = {".": ", \xa0\u202f\u2009'’", ",": ". \xa0\u202f\u2009'’"}
NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}([{grouping}])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, grouping in GROUPING.items()
}
TO_ASCII = str.maketrans("−－＋．，", "--+.,")
CURRENCY = re.compile(r"^([-(]?)[$€£¥]\s*|\s*[$€£¥]$")
PLAIN = {mark: re.compile(rf"[-+0-9eE{mark}]*") for mark in GROUPING}
TRUTHS = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0, "vrai": 1.0, "faux": 0.0}
MISSING = ("na", "nan", "n/a", "#n/a", "<na>", "null", "none")
# Stands for a workbook's formula that was saved with no value. No cell can hold this character.
UNCALCULATED = "\0"


class Stored(str):
    """A workbook's number, which no decimal mark can change."""


def read_numbers(
    rows: Iterable[Row], names: list[str], columns: list[int], delimiter: str, decimal: str | None
) -> Array:
    """The given `columns` of `rows` as a matrix. The last is the target."""
    # Each mark reads on until a row does not fit it.
    readings = {mark: array("d") for mark in decimal or ".,"}
    doubt = None
    for index, (number, cells) in enumerate(rows):
        texts = [cells[column] for column in columns]
        values = {mark: _numbers(texts, mark) for mark in readings}
        readings = {mark: read for mark, read in readings.items() if None not in values[mark]}
        if not readings:
            # The mark that reads further is the table's own.
            stops = {m: min(c for c in columns if _number(cells[c], m) is None) for m in values}
            mark, column = max(stops.items(), key=lambda stop: stop[1])
            hint = "; --ignore leaves a column out" * (index == 0 and column != columns[-1])
            fault = _fault(cells[column], mark)
            raise ValueError(f"row {number}, column {names[column]!r} {fault}{hint}")
        for mark, read in readings.items():
            read.extend(values[mark])
        if len(readings) == 2 and not doubt and values["."] != values[","]:
            for column, text, one, other in zip(columns, texts, *values.values(), strict=True):
                # Only where semicolons part the cells is 1.234 likely to be a thousand.
                if one != other and (delimiter == ";" or "," in text):
                    doubt = doubt or f"row {number}, column {names[column]!r} holds {text!r}"
    if len(readings) == 2 and doubt:
        raise ValueError(
            f"{doubt}, which may be a decimal or thousands; add --decimal . or --decimal ,"
        )
    return np.asarray(next(iter(readings.values()))).reshape(-1, len(columns))


def _fault(text: str, mark: str) -> str:
    """Why `text` is no number under that decimal mark."""
    if text == UNCALCULATED:
        return "holds a formula with no value; open and save the workbook in a spreadsheet"
    if not text.strip():
        return "is empty, a missing value"
    if text.strip().lower() in MISSING:
        return f"holds {text!r}, a missing value"
    if _number(text, "," if mark == "." else ".") is not None:
        return f"holds {text!r}, but the table's decimal mark is {mark!r}"
    return f"holds {text[:40]!r}, which is not a number"


def is_number(text: str) -> bool:
    """Whether `text` is written in digits, with either decimal mark."""
    return any(pattern.fullmatch(text.strip()) for pattern in NUMBER.values())


def _numbers(texts: list[str], mark: str) -> list[Any]:
    """`_number` of each text. A row of plain digits is read at once, several times as fast."""
    if PLAIN[mark].fullmatch("".join(texts)):
        with suppress(ValueError):
            values = [float(text.replace(",", ".")) for text in texts]
            if math.isfinite(sum(values)):
                return values
    return [_number(text, mark) for text in texts]


def _number(text: str, mark: str) -> float | None:
    if isinstance(text, Stored):
        return float(text)
    text = text.strip().translate(TO_ASCII)
    if text.lower() in TRUTHS:
        return TRUTHS[text.lower()]
    if text.endswith("%"):
        share = _number(text.rstrip("%"), mark)
        return share and share / 100
    text = CURRENCY.sub(r"\1", text, count=1)
    if text.startswith("(") and text.endswith(")"):
        # A spreadsheet's accounting format.
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        # As ledgers export it.
        text = f"-{text[:-1]}"
    match = NUMBER[mark].fullmatch(text)
    if match is None:
        return None
    value = float((text.replace(match[1], "") if match[1] else text).replace(",", "."))
    return value if math.isfinite(value) else None
