"""Decide when a run ends: it has converged, diverged, or found that there is no solution."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from admmlib.core.state import Iterate
from admmlib.kernels import vectors

Stop = Callable[[Iterate], Any]

# These are all set by hand, and fitted to nothing.
# A convergent method's steps do not grow, so it cannot get this far from its early iterations.
BLOW_UP, EARLY_ITERATIONS = 1e7, 5
# Where the solution or its multiplier is zero, this share of the run's size is the scale.
SCALE_FLOOR = 1e-6
# The dearer tests run here, whenever the count of iterations has doubled since, and at the end.
FIRST_CHECK = 16
# A run has stalled if its error keeps this share from one such test to the next.
STALLED = 0.9
# It may then be held up by this many rounding errors in Aᵢxᵢ.
MOST_ROUNDINGS = 16


class ConvergenceMonitor:
    """Measures residuals that depend neither on units nor on the penalty, and gives the verdict."""

    # If set, it looks for evidence that there is no solution.
    search: Any = None

    def __init__(
        self, state: Iterate, tol: float, max_iter: int, stop: Stop | None, is_penalty_given: bool
    ) -> None:
        self.state, self.tol, self.max_iter, self.stop = state, tol, max_iter, stop
        self.must_converge, self.is_penalty_given = tol > 0 or stop is not None, is_penalty_given
        self.rounding = 2 * float(np.finfo(state.problem.dtype).eps)
        self.restart()

    def restart(self) -> None:
        """Forget all sizes, because they were measured in the norm of another penalty."""
        self.seen, self.early_size, self.peak = 0, 0.0, 0.0
        self.nearest = self.earlier_nearest = math.inf

    def measure(self) -> tuple[float, float]:
        """The relative primal and dual residuals after an iteration, which `tol` bounds."""
        self.distances: Any = self.state.distances()
        self.residuals = self.norms = self._relative_norms()
        return self.residuals

    def verdict(self) -> str | None:
        """The status with which the run ends at the point last measured; or None to go on."""
        k = self.state.iteration
        if self.residuals[0] == math.inf or self.peak > BLOW_UP * self.early_size:
            return "diverged"
        if self.stop(self.state) if self.stop else self.tol and max(self.residuals) <= self.tol:
            return "converged"
        if self.must_converge and k >= FIRST_CHECK and (k & (k - 1) == 0 or k == self.max_iter):
            if not self.stop and self._is_at_rounding():
                return "converged"
            if self.search and (status := self.search.verdict(self.norms[0], self.distances)):
                return str(status)
        return "max_iter" if k == self.max_iter else None

    def _relative_norms(self) -> tuple[float, float]:
        """Each distance over its scale, less what rounding accounts for."""
        primal, primal_scale, dual, dual_scale = self.distances
        if not math.isfinite(primal + primal_scale + dual + dual_scale):
            return math.inf, math.inf
        size = max(primal_scale, dual_scale)
        self.seen += 1
        self.nearest, self.peak = min(self.nearest, max(primal, dual)), max(self.peak, size)
        if self.seen <= EARLY_ITERATIONS or not self.early_size:
            self.early_size = self.peak
        noise, floor = self.rounding * size, SCALE_FLOOR * self.peak or 1e-300
        return (
            (primal - noise) / max(primal_scale, floor) if primal > noise else 0.0,
            (dual - noise) / max(dual_scale, floor) if dual > noise else 0.0,
        )

    def _is_at_rounding(self) -> bool:
        """Whether only rounding has kept the run from getting nearer since the last call."""
        # A penalty that was given may be so far off that it alone holds the run still.
        stalled = not self.is_penalty_given and self.nearest > STALLED * self.earlier_nearest
        self.earlier_nearest, self.nearest = self.nearest, math.inf
        if not stalled:
            return False
        # The error in Aᵢxᵢ goes with the size of xᵢ, which under a gradient can be far larger.
        primal, primal_scale, dual, dual_scale = self.distances
        size = max(primal_scale, dual_scale)
        for block, x in zip(self.state.problem.blocks, self.state.variables, strict=True):
            gain = self.state.penalty.min() * block.operator.mean_gain()
            size = max(size, math.sqrt(gain * vectors.inner(x, x)))
        return bool(max(primal, dual) <= MOST_ROUNDINGS * self.rounding * size)
