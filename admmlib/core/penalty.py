"""Choose and adjust a penalty that was not given, in a way that does not depend on units."""

import math
from typing import Any

import numpy as np

from admmlib.core.problem import Problem
from admmlib.core.state import Distances
from admmlib.prox.base import Function
from admmlib.prox.quadratics import QuadraticForm
from admmlib.prox.separable import Separable

# Convergence proofs hold from the last change on, so the changes must come to an end. That much
# is derived. The numbers here are neither derived nor fitted, but round ones set by hand.
MOST_CHANGES = 16
FIRST_INTERVAL, INTERVAL_GROWTH = 5.0, 1.4
# A change costs a factorisation, so a smaller one than this is not made.
SMALLEST_CHANGE, LARGEST_CHANGE = 2.0, 10.0
# A scale that has fallen below this share of its own peak is on its way to zero. No penalty
# balances residuals that are measured against it.
BALANCE_FLOOR = 0.03


def from_curvature(problem: Problem) -> float | None:
    """The geometric mean of the quadratics' curvatures, as the constraint sees them; or None."""
    curvatures = [
        _curvature(block.function, block.operator.in_shape) / gain
        for block in problem.blocks
        if (gain := block.operator.mean_gain()) > 0
    ]
    logarithms = [math.log(c) for c in curvatures if 0 < c < math.inf]
    return math.exp(np.mean(logarithms)) if logarithms else None


def _curvature(function: Function, shape: tuple[int, ...]) -> float:
    """The mean eigenvalue of a quadratic's Hessian; 0 for any other function."""
    if isinstance(function, Separable):
        return max(map(_curvature, function.functions, function.shapes))
    if not isinstance(function, QuadraticForm):
        return 0.0
    if function.hessian is not None:
        return float(function.hessian.diagonal().mean())
    return sum(weight * A.mean_gain() for weight, A in function.curvature_terms(shape))


class Balancer:
    """Residual balancing: rescale the penalty until the primal residual is `ratio` of the dual."""

    def __init__(self, dtype: Any = np.float64, ratio: float = 1.0) -> None:
        self.rounding, self.ratio = 2 * float(np.finfo(dtype).eps), ratio
        self.changes, self.interval = 0, FIRST_INTERVAL
        self.primal_peak = self.dual_peak = 0.0
        self.imbalances: list[float] = []

    def update(self, distances: Distances) -> float:
        """What to multiply the penalty by, after an iteration that ended at these distances."""
        primal, primal_scale, dual, dual_scale = distances
        self.primal_peak = max(self.primal_peak, primal_scale)
        self.dual_peak = max(self.dual_peak, dual_scale)
        noise = self.rounding * max(primal_scale, dual_scale)

        def relative(distance: float, scale: float, peak: float) -> float:
            return max(distance, noise) / max(scale, BALANCE_FLOOR * peak, noise, 1e-300)

        factor = self._factor(
            relative(primal, primal_scale, self.primal_peak),
            relative(dual, dual_scale, self.dual_peak) * self.ratio,
        )
        # The peaks carry over into the new penalty's norm.
        self.primal_peak *= math.sqrt(factor)
        self.dual_peak /= math.sqrt(factor)
        return factor

    def _factor(self, primal: float, dual: float) -> float:
        """The same from relative residuals. It is 1 except at the end of ever longer intervals."""
        if self.changes == MOST_CHANGES:
            return 1.0
        self.imbalances.append(math.log((primal + 1e-300) / (dual + 1e-300) or 1e-300))
        if len(self.imbalances) < self.interval:
            return 1.0
        # The first half of the interval still shows the last change.
        exponent = float(np.median(self.imbalances[len(self.imbalances) // 2 :])) / 2
        self.imbalances.clear()
        self.interval *= INTERVAL_GROWTH
        if abs(exponent) < math.log(SMALLEST_CHANGE):
            return 1.0
        self.changes += 1
        return math.exp(math.copysign(min(abs(exponent), math.log(LARGEST_CHANGE)), exponent))
