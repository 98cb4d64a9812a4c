"""Choose the weight that best predicts held-out rows."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from admmlib.apps.regression.folds import as_folds
from admmlib.apps.regression.objective import Point, Regression
from admmlib.apps.regression.result import Validation
from admmlib.apps.regression.splits import Split
from admmlib.apps.regression.working_set import Answer, WorkingSet
from admmlib.core.result import warn_caller
from admmlib.support.checks import Array
from admmlib.support.progress import with_progress

# These are set by hand. scikit-learn's grid has 33 weights a decade too.
WEIGHTS_A_DECADE = 33
# How many decades down the weights go: at first, and while the error is level with columns unused.
DECADES_TALL, DECADES_WIDE = (3, 6), (2, 3)
# The error's trend is read over this many weights, and is level if it moves by less than this.
CLEAR_OF_THE_END, LEVEL = 10, 1e-3
# Set by hand: a fold's fit is only used to predict, for which a smaller gap makes no difference.
FOLD_TOL = 1e-6
# Derived from float64: beyond these, a weight and a share of the first error are rounding.
MOST_DECADES, EXACT = 15, 1e-13
# Set by hand, for `_held_back`: the share of tables in which chance may pass, and two margins.
FALSE_ALARMS, OVER_USED, OVER_ROUNDING = 0.01, 2, 1e3


def cross_validate(
    regression: Regression, splits: list[Split], tol: float, max_iter: int, progress: bool | None
) -> tuple[Validation, Answer]:
    """The errors along the path, and the answer for all the rows at the best weight."""
    folds, (rows, columns) = as_folds(regression, splits), regression.columns.shape
    row_weights = regression.columns.row_weights
    held_totals = np.array([row_weights[split.held].sum() for split in splits])
    # The misfit is a sum over rows, so with fewer of them the weight shrinks too.
    shares = [row_weights @ split.uses(rows) / row_weights.sum() for split in splits]
    count, weights, errors = len(splits), np.empty(0), np.empty((len(splits), 0))
    # For each fold and then for all the rows: a sparse row of coefficients for each weight.
    paths = [scipy.sparse.csr_array((0, columns))] * (count + 1)
    answers, unfinished, tol = [], 0, max(tol, FOLD_TOL)

    def extend(k: int, part: Regression, weights: Array) -> Any:
        """Follow path k through more weights, and return its new rows."""
        nonlocal unfinished
        start, new = part.point(paths[k][-1:].toarray().sum(axis=0)), []
        for answer in WorkingSet(part, tol, max_iter).follow(start, weights, False):
            (used,) = answer.point.x.nonzero()
            new.append((answer.point.x[used], used))
            unfinished += answer.gap > tol
            if k == count:
                answers.append((answer.records, answer.method))
        edges = np.cumsum([0, *(len(used) for _, used in new)])
        arrays = *map(np.concatenate, zip(*new, strict=True)), edges
        added = scipy.sparse.csr_array(arrays, (len(weights), columns))
        paths[k] = scipy.sparse.vstack([paths[k], added]) if k == count else added
        return added

    first, while_level = DECADES_WIDE if columns > rows else DECADES_TALL
    for decades in range(first, MOST_DECADES + 1):
        steps = np.arange(len(weights), decades * WEIGHTS_A_DECADE + 1)
        more = (regression.largest_weight or 1.0) * 10 ** (-steps / WEIGHTS_A_DECADE)
        sums = np.empty((count, len(more)))
        for fold in with_progress(range(count), progress, desc="cross-validation"):
            path = extend(fold, folds.training(fold), shares[fold] * more)
            sums[fold] = folds.squared_errors(fold, path)
        last = folds.whole.point(extend(count, folds.whole, more)[-1:].toarray()[0])
        weights, errors = np.r_[weights, more], np.c_[errors, sums]
        mean = errors.sum(axis=0) / held_totals.sum()
        best = int(mean.argmin())
        has_risen = best < len(mean) - CLEAR_OF_THE_END and mean[-1] > (1 + LEVEL) * mean[best]
        is_level = mean[-1] >= (1 - LEVEL) * mean[-1 - CLEAR_OF_THE_END]
        is_full = np.all(last.x[regression.usable]) or decades >= while_level
        is_over = has_risen or (is_level and is_full)
        if mean[best] <= EXACT * mean[0] or (
            is_over and _held_back(folds.whole, last, rows) is None
        ):
            break
    validation = Validation(
        weights=weights,
        error=mean,
        fold_errors=errors / held_totals[:, None],
        coefficients=paths[count],
        weight=float(weights[best]),
        names=regression.data.names,
        scales=regression.penalties,
    )
    point = regression.point(paths[count][[best]].toarray()[0])
    if unfinished:
        warn_caller(
            f"{unfinished} of the cross-validation's fits reached max_iter={max_iter}, "
            "so the weight that it chose may not be the best"
        )
    if (j := _held_back(regression, point, rows)) is not None:
        name = repr(validation.names[j]) if validation.names else j
        warn_caller(
            f"column {name} would improve the fit, but its numbers are too small beside the "
            "others' for it to enter; pass standardize=True",
            UserWarning,
        )
    return validation, Answer(point, regression.gap(point, validation.weight), *answers[best])


def _held_back(regression: Regression, point: Point, rows: int) -> int | None:
    """An unused column that explains some of the residual, but is kept out by its small units.

    Its cosine with the residual must stand out from chance, by the Gaussian tail bound, from those
    of the columns in use, and from rounding.
    """
    unit_penalties = regression.penalties * regression.scales
    strengths = regression.entry_weights(point) * unit_penalties
    by_chance = math.sqrt(2 * math.log(2 * len(strengths) / FALSE_ALARMS) / rows * 2 * point.misfit)
    in_use = strengths[point.x != 0].max(initial=0) if point.x.any() else math.inf
    j = int(strengths.argmax())
    least = max(by_chance, OVER_USED * in_use, OVER_ROUNDING * point.slack)
    return j if strengths[j] > least else None
