"""Read `folds`: which rows each fit of a cross-validation learns from, and which it predicts."""

from collections.abc import Iterable, Sized
from typing import Any, NamedTuple

import numpy as np

from admmlib.apps.regression.inputs import Data, one_for_each_row
from admmlib.core.result import warn_unused
from admmlib.operators import Operator
from admmlib.support.checks import Array, whole_number

# Set by hand, as scikit-learn's default.
FOLDS = 5


class Split(NamedTuple):
    """The indices of the rows to fit, or None for all the others; and of the rows to predict."""

    fit: Array | None
    held: Array

    def uses(self, rows: int) -> Array:
        """How many times each row is fitted."""
        counts = np.bincount(self.held if self.fit is None else self.fit, None, rows)
        return 1 - counts if self.fit is None else counts


def checked_splits(data: Data, folds: Any, seed: int | None) -> list[Split]:
    """The splits, as indices among the rows that `data.without_idle_rows()` keeps."""
    counts = np.ones(len(data.b), bool) if data.sample_weight is None else data.sample_weight > 0
    if counts.sum() < 2:
        raise ValueError("cross-validation needs at least 2 rows; give a weight")
    if hasattr(folds, "split") and not isinstance(folds, str):
        try:
            folds = list(folds.split(np.zeros((len(counts), 1)), data.b))
        except ValueError as error:
            advice = "for groups, give folds=list(splitter.split(A, b, groups))"
            raise ValueError(f"folds cannot split the rows ({error}); {advice}") from None
    if isinstance(folds, str) or not np.iterable(folds):
        splits = _dealt(np.flatnonzero(counts), folds, seed)
    else:
        if seed is not None:
            warn_unused("seed", "folds says which rows are held out")
        folds = folds if isinstance(folds, Sized) else list(folds)
        first = next(iter(folds), None)
        are_pairs = isinstance(first, tuple | list) and len(first) == 2 and np.ndim(first[1])
        splits = _paired(folds, counts) if are_pairs else _labelled(folds, counts, data)
    # An operator keeps its idle rows.
    places = np.arange(len(counts)) if isinstance(data.A, Operator) else np.cumsum(counts) - 1
    return [Split(None if fit is None else places[fit], places[held]) for fit, held in splits]


def _dealt(rows: Array, folds: Any, seed: int | None) -> list[Split]:
    folds = min(FOLDS, len(rows)) if folds is None else whole_number(folds, "folds", 2)
    if folds > len(rows):
        raise ValueError(f"folds is {folds}, but there are only {len(rows)} rows")
    generator = np.random.default_rng(0 if seed is None else whole_number(seed, "seed", 0))
    labels = generator.permutation(len(rows)) % folds
    return [Split(None, rows[labels == fold]) for fold in range(folds)]


def _labelled(folds: Any, counts: Array, data: Data) -> list[Split]:
    import pandas as pd

    shape = data.A.out_shape if isinstance(data.A, Operator) else data.b.shape
    rows = np.flatnonzero(counts)
    labels = pd.factorize(one_for_each_row(np.asarray(folds), shape, "folds")[rows], sort=True)[0]
    if labels.min() < 0:
        raise ValueError(f"folds has a missing value in row {rows[labels.argmin()]}")
    if not labels.any():
        raise ValueError("folds must hold at least 2 different labels")
    return [Split(None, rows[labels == fold]) for fold in range(labels.max() + 1)]


def _paired(pairs: Iterable[Any], counts: Array) -> list[Split]:
    splits: list[Split] = []
    rows = np.arange(len(counts))
    for number, pair in enumerate(pairs):
        try:
            fit, held = (part[counts[part]] for part in (rows[np.asarray(p)] for p in pair))
        except (IndexError, TypeError, ValueError):
            fit = held = rows[:0]
        if not (fit.size and held.size):
            raise ValueError(
                f"folds[{number}] must index some of the {len(rows)} rows to fit, and some to test"
            )
        is_rest = np.array_equal(np.sort(np.r_[fit, held]), rows[counts])
        splits.append(Split(None if is_rest else fit, held))
    return splits
