"""Exact steps on the support, from the part of AᵀA that has been needed so far.

This is the active-set method of Osborne, Presnell and Turlach (2000), with several columns
entering at a step. All columns are scaled to unit length.
"""

import numpy as np
import scipy.linalg

from admmlib.apps.regression.kernels.active_set import DEPENDENT, follow_weights
from admmlib.apps.regression.objective import Point, Regression
from admmlib.support.checks import Array

# Set by hand: the first shift of a diagonal of ones (a few roundings), and its growth.
FIRST_SHIFT, SHIFT_GROWTH = 1e-15, 10
# Set by hand: the Gram matrix grows with room for this many more columns, to be copied seldom.
SPARE = 200
# Set by hand: with more columns in use than this for each row, a start is not worth keeping.
MOST_USED_A_ROW = 2


class ActiveSet:
    """The Gram matrix of the columns `indices`, and the factor `upper` of its part `free`."""

    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        self.indices = self.free = np.empty(0, np.intp)
        self.gram = self.upper = np.empty((0, 0))

    def cover(self, wanted: Array) -> None:
        """Compute the products of those columns of `wanted` that are new."""
        old, scales = self.indices, self.regression.scales
        if (new := np.setdiff1d(wanted, old, assume_unique=True)).size:
            self.indices, size = np.concatenate([old, new]), len(old) + len(new)
            if size > len(self.gram):
                self.gram = np.pad(self.gram, (0, min(size + SPARE, len(scales)) - len(self.gram)))
            rows = self.regression.columns.gram(old, new) * scales[self.indices] * scales[new, None]
            self.gram[len(old) : size, :size], self.gram[:size, len(old) : size] = rows, rows.T

    def follow(self, point: Point, weights: Array, most_steps: int) -> tuple[Array, int]:
        """From `point`, the optimum on the covered columns for each weight, and the last steps."""
        regression, chosen = self.regression, self.indices
        scales, used = regression.scales[chosen], np.flatnonzero(point.x[chosen])
        if not np.array_equal(used, np.sort(self.free)):
            point = self._factor(point, used)
        # Copies of a column may be in use together, so the rows limit only how many more enter.
        room = min(len(chosen), (size := len(self.free)) + len(regression.b) + 1)
        free, upper = np.resize(self.free, room), np.empty((room, room))
        upper[:size, :size] = self.upper
        rows = np.outer(weights, regression.penalties[chosen] * scales)
        state = upper, free, size, point.x[chosen] / scales, point.correlations[chosen] * scales
        limits = regression.positive, point.slack * regression.margins[chosen] * scales, most_steps
        size, steps = follow_weights(self.gram, *state, *limits, rows)
        self.free, self.upper = free[:size], upper[:size, :size]
        xs = np.zeros((len(weights), len(point.x)))
        xs[:, chosen] = rows * scales
        return xs, steps

    def _factor(self, point: Point, used: Array) -> Point:
        """Factor the columns in use, and return the point to step from.

        A start or a gradient round may use dependent columns. If they are unpenalised, a Newton
        step can fly off among them, and if they are many, each must be pushed out in turn. Then
        it is better to begin again from x = 0.
        """
        is_own = np.isin(used, self.free).all()
        if is_own or len(used) <= MOST_USED_A_ROW * len(self.regression.b):
            is_unpenalised = self.regression.unpenalised[self.indices[used]]
            # With those first, their pivots tell whether they depend on each other.
            self.free = np.concatenate([used[is_unpenalised], used[~is_unpenalised]])
            self.upper = _cholesky(self.gram[np.ix_(self.free, self.free)])
            if is_own or np.all(self.upper.diagonal()[: is_unpenalised.sum()] ** 2 > DEPENDENT):
                return point
        self.free, self.upper = used[:0], np.empty((0, 0))
        return self.regression.origin


def _cholesky(gram: Array) -> Array:
    """The upper factor of `gram`, with as small a shift of its diagonal as rounding allows."""
    shift = FIRST_SHIFT
    while True:
        shifted = gram + shift * np.eye(len(gram))
        lower, failed = scipy.linalg.lapack.dpotrf(shifted.T, lower=1, clean=0, overwrite_a=1)
        if not failed:
            return np.asarray(lower.T)
        shift *= SHIFT_GROWTH
