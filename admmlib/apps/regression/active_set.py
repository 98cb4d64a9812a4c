"""Exact steps on the support, from the part of AᵀA that has been needed so far.

This is the active-set method of Osborne, Presnell and Turlach (2000), with several columns
entering at a step. All columns are scaled to unit length.
"""

import numpy as np
import scipy.linalg

from admmlib.apps.regression.kernels.active_set import follow_weights
from admmlib.apps.regression.objective import Point, Regression
from admmlib.support.checks import Array

# Set by hand: the first shift of a diagonal of ones (a few roundings), and its growth.
FIRST_SHIFT, SHIFT_GROWTH = 1e-15, 10
# Set by hand: the Gram matrix grows with room for this many more columns, to be copied seldom.
SPARE = 200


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
            self.free, self.upper = used, _cholesky(self.gram[np.ix_(used, used)])
        # Copies of a column may be in use together, so the rows limit only how many more enter.
        size, room = len(used), min(len(chosen), len(used) + len(regression.b) + 1)
        free, upper = np.resize(self.free, room), np.empty((room, room))
        upper[:size, :size] = self.upper
        rows = np.outer(weights, regression.penalties[chosen] * scales)
        state = upper, free, size, point.x[chosen] / scales, point.correlations[chosen] * scales
        limits = regression.positive, point.slack, most_steps
        size, steps = follow_weights(self.gram, *state, *limits, rows)
        self.free, self.upper = free[:size], upper[:size, :size]
        xs = np.zeros((len(weights), len(point.x)))
        xs[:, chosen] = rows * scales
        return xs, steps


def _cholesky(gram: Array) -> Array:
    """The upper factor of `gram`, with as small a shift of its diagonal as rounding allows."""
    shift = FIRST_SHIFT
    while True:
        shifted = gram + shift * np.eye(len(gram))
        lower, failed = scipy.linalg.lapack.dpotrf(shifted.T, lower=1, clean=0, overwrite_a=1)
        if not failed:
            return np.asarray(lower.T)
        shift *= SHIFT_GROWTH
