"""Tell the rows that sum up a table from its data."""

import re

import numpy as np

from admmlib.support.checks import Array

TOTAL = (
    r"(sub-?|sous-)?tota(l|ls|le|al|les|ux)|(gesamt|zwischen)?summe|(ins)?gesamt|итого|合计|合計"
)
STATISTIC = r"sums?|all|overall|mean|average|avg|median|min(imum)?|max(imum)?|std|sd|stdev|count"
SUMMARY = re.compile(rf"(.*\b)?({TOTAL})(\b.*)?|\W*({STATISTIC})\W*", re.IGNORECASE)
# Set by hand: below this many rows, one may be the sum of the others by chance.
FEWEST_UNLABELLED = 5
# Set by hand: how far a total may be off, relatively and by rounding, with a label and without.
LABELLED, UNLABELLED = (0.02, 0.5), (0.002, 0.05)


def summary_label(cells: list[str]) -> str | None:
    """The first of `cells` that reads like "Total" or "Mean"."""
    return next((cell.strip() for cell in cells if SUMMARY.fullmatch(cell)), None)


def summary_rows(numbers: Array, labelled: Array) -> Array:
    """Which rows sum up others: `labelled` ones that check out, or an outermost one of sums."""
    found, data = np.zeros(len(numbers), bool), numbers[~labelled]
    marks = np.flatnonzero(labelled)
    with np.errstate(all="ignore"):
        overall = _statistics(data) if marks.size else []
        bounds = [-1, *marks, len(numbers)]
        for before, row, after in zip(bounds, bounds[1:], bounds[2:], strict=False):
            groups = numbers[before + 1 : row], numbers[row + 1 : after]
            found[row] = any(
                _matches(numbers[row], statistics, *LABELLED)
                for statistics in (overall, *map(_statistics, groups))
            )
        if not found.any() and len(numbers) > FEWEST_UNLABELLED:
            for row, rest in ((-1, numbers[:-1]), (0, numbers[1:])):
                stands_out = (np.abs(numbers[row]) > np.abs(rest).max(axis=0)).any()
                found[row] = stands_out and _matches(numbers[row], [rest.sum(axis=0)], *UNLABELLED)
    return found


def _statistics(rows: Array) -> list[Array]:
    if len(rows) < 2:
        return list(rows)
    plain = [f(rows, axis=0) for f in (np.sum, np.mean, np.median, np.min, np.max, np.std)]
    return [*plain, rows.std(axis=0, ddof=1), np.full(rows.shape[1], len(rows))]


def _matches(row: Array, statistics: list[Array], tolerance: float, rounding: float) -> bool:
    """Whether every entry is near one of its column's `statistics`, and most need no `rounding`."""
    if not statistics:
        return False
    close = np.isclose(statistics, row, rtol=tolerance, atol=0)
    rough = np.isclose(statistics, row, rtol=tolerance, atol=rounding)
    return bool(rough.any(axis=0).all() and close.any(axis=0).mean() > 0.5)
