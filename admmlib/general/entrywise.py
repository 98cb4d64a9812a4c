"""What "converged" means for a user's own problem: no entry may hide behind a larger one."""

import math
from functools import cached_property, reduce
from typing import Any

import numpy as np

from admmlib.core.monitor import STALLED, ConvergenceMonitor
from admmlib.core.state import State
from admmlib.general.kkt import KKTSplitting
from admmlib.general.scaling import ScaledProblem
from admmlib.kernels import optimality
from admmlib.operators.norms import term_sizes
from admmlib.support.checks import Array

# These are all set by hand.
# A condition whose own terms vanish is judged against this share of its usual size,
VANISHING = 1e-2
# and against this share of the run's peak if the solution or its multiplier is zero.
ZERO = 1e-5
# A margin: so many rounding errors in a condition's largest term count as no defect.
ROUNDINGS = 16
# Defects that have stalled are put down to rounding below this many times eps^(2/3).
STALLED_DEFECT = 100
# A row's right-hand side lowers its usual size, but not below this share.
SMALLEST_ROW = 1e-6
# Outside the KKT splitting a look costs several iterations, so it may come this share late.
LATENESS = 0.04


class EntrywiseMonitor(ConvergenceMonitor):
    """Once the norms are small, it measures a point (x, −λ) by each optimality condition's defect.

    The first conditions are 0 ∈ ∂θ(x) − Aᵀλ, one for each variable; the others are Ax = b.
    """

    def __init__(self, scaled: ScaledProblem, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.scaled, self.has_norms = scaled, isinstance(self.state, State)
        self.eps = float(np.finfo(scaled.problem.dtype if self.has_norms else np.float64).eps)
        self.highest_level, self.due = 0.0, 0
        self.best = self.earlier_best = math.inf

    def measure(self) -> tuple[float, float]:
        """The worst relative defect of any row and of any variable, unless the norms are worse."""
        if isinstance(state := self.state, KKTSplitting):
            self.distances, self.norms = None, (0.0, 0.0)
            self._measure(0.0 if self.stop else self.tol, state.point, state.defect, state.scale)
            self.residuals = self.worst
            return self.residuals
        # With no peak, the constraint sees nothing of the point, as when it has no rows.
        if super().measure()[0] < math.inf and not self.peak:
            self.residuals = self.norms = 0.0, 0.0
        if self.tol and not self.stop and max(self.norms) <= self.tol:
            if state.iteration >= self.due:
                self.due = state.iteration + int(LATENESS * state.iteration)
                self._measure(self.tol, *self._conditions())
            self.residuals = max(self.norms[0], self.worst[0]), max(self.norms[1], self.worst[1])
        return self.residuals

    def _is_at_rounding(self) -> bool:
        if self.has_norms:
            if not super()._is_at_rounding() and max(self.norms) > self.tol:
                return False
            self._measure(0, *self._conditions())
        stalled = self.best > STALLED * self.earlier_best
        self.earlier_best, self.best = min(self.best, self.earlier_best), math.inf
        return stalled and max(self.worst) <= STALLED_DEFECT * self.eps ** (2 / 3)

    @cached_property
    def usual(self) -> Array:
        """The size to expect of each condition's terms."""
        (columns, rows, cost), b = self.scaled.scales, self.scaled.b
        # A row with a right-hand side has a scale of its own, however small.
        rows = np.where(b, np.clip(np.abs(b) / VANISHING, SMALLEST_ROW * rows, rows), rows)
        return np.concatenate([cost / columns, rows])

    def _measure(self, tol: float, point: Array, defect: Array, scale: Array) -> None:
        usual, n, end = self.usual, self.scaled.columns, len(point)
        levels = optimality.level(scale, usual, n, end), optimality.level(scale, usual, 0, n)
        self.highest_level = peak = max(self.highest_level, *levels)
        of_rows = max(VANISHING * levels[0], ZERO * peak)
        of_columns = max(VANISHING * levels[1], ZERO * peak)
        arrays, rounding = (defect, scale, usual, point), ROUNDINGS * self.eps
        primal, first = optimality.worst(*arrays, n, end, of_rows, rounding)
        dual, second = optimality.worst(*arrays, 0, n, of_columns, rounding)
        # How far the defects can move the objective, to first order. That must be small too.
        if not math.isfinite(effect := first + second):
            primal = dual = math.inf
        elif effect and max(primal, dual) <= tol:
            size, least = abs(self.state.objective), self.scaled.scales.cost * of_rows * of_columns
            dual = max(dual, effect / max(size if size < math.inf else 0.0, least, 1e-300))
        self.worst, self.best = (primal, dual), min(self.best, max(primal, dual))

    def _conditions(self) -> tuple[Array, Array, Array]:
        """The point, the defects and the sizes of their terms, after a step of any method."""
        stacked, state = self.scaled, self.state
        assert isinstance(state, State)
        x, multiplier = stacked.join(state.variables), stacked.join([state.multiplier])
        subgradient = stacked.join(state.subgradients())
        gradient = stacked.hessian_times(x) - stacked.linear
        for part in stacked.quadratics:
            subgradient[part.entries] = gradient[part.entries]
        defect = np.append(subgradient - stacked.adjoint(multiplier), stacked.apply(x) - stacked.b)
        products = term_sizes(stacked.hessian_times, x), term_sizes(stacked.adjoint, multiplier)
        of_columns = subgradient, stacked.linear, *products
        of_rows = *state.products, stacked.b, term_sizes(stacked.apply, x)
        scale = np.concatenate([reduce(np.maximum, map(np.abs, s)) for s in (of_columns, of_rows)])
        if stacked.is_picture:
            # Pixels share one unit, so each block and each group of rows is judged as a whole.
            for part in stacked.slices + stacked.groups:
                for vector in (defect, scale):
                    vector[part] = math.sqrt(np.mean(vector[part] ** 2))
        return np.concatenate([x, multiplier]), defect, scale
