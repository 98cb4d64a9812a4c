"""A certificate's example as a Problem."""

from typing import Any

import numpy as np
import scipy.optimize

from admmlib.core.problem import Block, Problem
from admmlib.operators import Identity, Operator
from admmlib.proofs.records import Cycle, Example
from admmlib.prox import Box, Function
from admmlib.prox.quadratics import QuadraticForm
from admmlib.support.checks import Array, Shape

# Set by hand: a point this near a polytope, relative to its size, counts as inside.
INSIDE = 1e-8


class Parabola(QuadraticForm):
    """curvature·x²/2 − pull·x, which may be a straight line."""

    is_entrywise = True

    def __init__(self, curvature: float, pull: Any) -> None:
        self.curvature, self.pull = curvature, pull

    def value_at(self, x: Array) -> float:
        return float(np.sum(x * (self.curvature * x / 2 - self.pull)))

    def prox_into(self, x: Array, step: Any, out: Array) -> None:
        out[...] = (x + step * self.pull) / (1 + step * self.curvature)

    def curvature_terms(self, shape: Shape) -> list[tuple[float, Operator]]:
        return [(self.curvature, Identity(shape))]

    def linear_term(self) -> Any:
        return self.pull


class TiltedPolytope(Function):
    """⟨slope, x⟩ on the convex hull of the rows of `corners`."""

    def __init__(self, corners: Array, slope: Array) -> None:
        self.corners, self.slope, self.shape = corners, slope, slope.shape

    def _nearest(self, x: Array) -> Array:
        # Scaled to sum to 1, these weights give the hull's nearest point exactly.
        offsets = (self.corners - x).T
        matrix = np.vstack([offsets / abs(offsets).max(), np.ones(len(self.corners))])
        weights = scipy.optimize.nnls(matrix, np.eye(len(matrix))[-1])[0]
        return np.asarray(weights @ self.corners / weights.sum())

    def value_at(self, x: Array) -> float:
        inside = np.allclose(self._nearest(x), x, atol=INSIDE * abs(self.corners).max())
        return float(self.slope @ x) if inside else np.inf

    def prox_into(self, x: Array, step: Any, out: Array) -> None:
        out[...] = self._nearest(x - step * self.slope)


class DivergingProblem(Problem):
    """The example, scaled to a fixed penalty, and moved so that its start is zero."""

    adapts_penalty = False

    def __init__(self, example: Example | Cycle, penalty: float) -> None:
        self._penalty, blocks = penalty, []
        multiplier = -penalty * np.array(example.multiplier, float)
        if isinstance(example, Cycle):
            starts = np.array(example.corners, float)
            for start in starts:
                corners = np.array([np.roll(start, k) for k in range(len(start))])
                blocks.append(Block(TiltedPolytope(corners - start, multiplier)))
            b = -starts.sum(axis=0)
        else:
            columns, solution = np.array(example.columns, float), -np.array(example.start, float)
            for column, q, x in zip(columns, example.curvatures, solution, strict=True):
                curvature = penalty * float(q or 0)
                parabola = Parabola(curvature, float(curvature * x - column @ multiplier))
                blocks.append(Block(Box(x, x) if q is None else parabola, column[:, None]))
            b = solution @ columns
        super().__init__(blocks, b)

    def suggest_penalty(self) -> float:
        return self._penalty
