"""Proximal conjugate gradients, which need only products with the columns.

An iteration makes a trial point by a proximal gradient step, to which it adds enough of the last
move to make the two conjugate. A line search then says how far to go. Once the signs have
settled, this is the method of Hestenes and Stiefel on the support.
"""

import numpy as np

from admmlib.apps.regression.objective import Point, Regression
from admmlib.kernels.lasso import duality_gap
from admmlib.support.checks import Array

# Derived: the relative error of the products, which may be in float32.
ROUNDING = float(np.finfo(np.float32).eps)
# Fitted to the iterations on Gaussian, correlated and sparse columns. The step is multiplied by
# this power of the line search's best share of the move, which counts as at most MOST_SHARE.
STEP_ADAPTATION, MOST_SHARE = 0.25, 2.0


def conjugate_gradients(
    regression: Regression,
    indices: Array,
    start: Point,
    weight: float,
    aim: float,
    most_steps: int,
    most_curvature: float,
) -> tuple[Array, int] | None:
    """x and the steps taken, once the gap on the columns `indices` is about `aim`.

    Orthogonal columns have a curvature of 1. It gives up if the first move finds too much.
    """
    scales, positive = regression.scales[indices], regression.positive
    gram_times = regression.columns.gram_times(indices, scales)
    # From here on the columns have unit length, and their coefficients are y.
    y, correlations = (start.x * regression.lengths)[indices], scales * start.correlations[indices]
    weights = weight * regression.penalties[indices] * scales
    limits = 1.0, weights, start.slack, regression.margins[indices] * scales, positive
    aim *= regression.null_misfit
    move, image, bend, step, most_gain = np.zeros_like(y), np.zeros_like(y), 1.0, 1.0, 0.0

    def shrunk(point: Array) -> tuple[Array, float]:
        """The proximal step, and what going there from y gains to first order."""
        levels = step * weights
        trial = point - np.minimum(point if positive else np.maximum(point, -levels), levels)
        return trial, correlations @ (trial - y) - weights @ (abs(trial) - abs(y))

    for count in range(1, most_steps + 1):
        point = y + step * correlations
        trial, gain = shrunk(point)
        carried = (y - trial) @ image / bend
        if carried > 0 and (conjugate := shrunk(point + carried * move))[1] > 0:
            trial, gain = conjugate
        most_gain = max(most_gain, gain)
        if gain <= ROUNDING**2 * most_gain:
            break
        move = trial - y
        image = gram_times(move)
        # Only a trial point has exact zeros, so the run ends on one.
        if duality_gap(trial, correlations - image, start.misfit, *limits) <= aim:
            y = trial
            break
        bend = max(move @ image, ROUNDING * (move @ move))
        if count == 1 and bend > most_curvature * (move @ move):
            return None
        # Beyond the trial point, `gain` holds only while no sign changes.
        best = gain / bend
        share = best if np.array_equal(np.sign(y + best * move), np.sign(y)) else min(best, 1.0)
        y, correlations = y + share * move, correlations - share * image
        step *= min(best, MOST_SHARE) ** STEP_ADAPTATION
    return np.bincount(indices, scales * y, len(start.x)), count
