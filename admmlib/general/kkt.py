"""The KKT splitting, or joint form: any number of blocks as two, from their matrices.

One block is the constraint together with every quadratic, and its step is one KKT solve. The
other is a copy of the variables under the remaining functions, and its step is their proxes.
This is Douglas and Rachford's form of relaxed ADMM. A variable's copy has a penalty of its own.
"""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np
import scipy.sparse

from admmlib.core.state import Iterate, Notes
from admmlib.general.acceleration import Anderson
from admmlib.general.scaling import ScaledProblem
from admmlib.kernels import optimality
from admmlib.operators.saddle import SaddleSystem
from admmlib.support.checks import Array

# Set by hand: the most multiplications in a factorisation. Their count is loose for a sparse
# system, which is one with at most this share of nonzeros.
DENSE_WORK, SPARSE_WORK, SPARSE_DENSITY = 1e8, 1e10, 0.05
# Set by hand: rows and quadratics need no penalty, but this much keeps the KKT system definite.
REGULARISATION = 1e-7
# The limits on the penalties were fitted on the benchmark's 25 Maros-Meszaros problems.
# Penalties change at growing intervals and finitely often, so the proof holds from the last on.
FIRST_INTERVAL, INTERVAL_GROWTH, MOST_CHANGES = 10, 1.05, 200
# The largest factor of one change, and of all of them together.
LARGEST_CHANGE, REACH = 10.0, 1e7
# A variable and its subgradient are kept as one sum, in which neither is this much the smaller.
LOPSIDED = 1e5
# Set by hand: a move below this share of the point is rounding.
NOISE = 1e-14


def kkt_system(stacked: ScaledProblem) -> SaddleSystem | None:
    """The KKT system, unless a matrix is missing or it would take too long to factor."""
    if stacked.matrix is None or stacked.hessian is None:
        return None
    system = SaddleSystem(stacked.hessian, stacked.matrix)
    # A sparse P needs this factorisation in any form.
    if system.matrix.shape[0] ** 3 / 3 > DENSE_WORK and not any(
        scipy.sparse.issparse(part.function.hessian) for part in stacked.quadratics
    ):
        work, density = system.work()
        if work > (DENSE_WORK if density > SPARSE_DENSITY else SPARSE_WORK):
            return None
    return system


class KKTSplitting(Iterate):
    """Its vectors hold x and then −λ, in the user's units and in float64."""

    def __init__(self, stacked: ScaledProblem, system: SaddleSystem, accelerate: bool) -> None:
        self.problem, self.iteration, self.notes = stacked.problem, 0, {}
        self.stacked, self.system, self.accelerate = stacked, system, accelerate
        self.penalty, scales = stacked.penalties[0], stacked.scales
        self.offset = np.concatenate([stacked.linear, stacked.b])
        # `point` is the prox of `before`, and the difference times `metric` is a subgradient.
        self.before, self.point, self.defect, self.scale = np.zeros((4, len(self.offset)))
        self.sizes = np.concatenate([scales.columns, scales.cost / scales.rows])
        self.usual = scales.cost / self.sizes**2
        self.metric = REGULARISATION * self.usual
        for part in stacked.others:
            self.metric[part.entries] = self.usual[part.entries]

    @property
    def variables(self) -> list[Array]:  # type: ignore[override]
        return self.stacked.split(self.point[: self.stacked.columns].astype(self.problem.dtype))

    @property
    def dual(self) -> Array:  # type: ignore[override]
        return self.weigh(-self.point[self.stacked.columns :], -1).astype(self.problem.dtype)

    def distances(self) -> None:
        return None

    def load(self, blocks: Sequence[Array], multiplier: Array | None) -> None:
        n = self.stacked.columns
        self.point[:n] = self.stacked.join(blocks)
        self.point[n:] = 0 if multiplier is None else -multiplier.ravel()
        subgradient = -(self.system.matrix @ self.point)
        self.before[:] = self.point
        for _, _, entries in self.stacked.others:
            self.before[entries] += subgradient[entries] / self.metric[entries]

    def run(self, method: Any) -> Iterator[Notes]:
        before, point, metric, n = self.before, self.point, self.metric, self.stacked.columns
        K, relaxation = self.system.matrix, 1 + method.r
        arguments = K.indptr, K.indices, K.data, self.offset, metric, before, point
        interval, earlier = float(FIRST_INTERVAL), None
        for change in count():
            self.system.factor(metric[:n], metric[n:])
            mixer = Anderson(np.sqrt(metric)) if self.accelerate else None
            proxes = [self._prox(*part) for part in self.stacked.others]
            adapts = change < MOST_CHANGES and proxes
            for k in count(1):
                point[:] = before
                for prox, x, step, out in proxes:
                    prox(x, step, out)
                optimality.conditions(*arguments, self.defect, self.scale)
                yield None
                if k == 1 and earlier is None:
                    earlier = point.copy(), metric * (before - point)
                if adapts and k >= interval:
                    break
                # The solve is for the change, so its rounding errors do not stay in the answer.
                image = self.system.solve(self.defect)
                image *= relaxation
                image += before
                if mixer:
                    mixer.advance(before, image)
                else:
                    before[:] = image
            earlier = self._adapt(earlier)
            interval *= INTERVAL_GROWTH

    def _prox(self, function: Any, shape: tuple[int, ...], entries: slice) -> tuple[Any, ...]:
        steps = 1 / self.metric[entries].reshape(shape)
        step = steps if function.is_entrywise else float(steps.item(0))
        x, out = self.before[entries].reshape(shape), self.point[entries].reshape(shape)
        return function.prox_into, x, step, out

    def _adapt(self, earlier: Any) -> tuple[Array, Array]:
        """Move each penalty towards its function's curvature between the last two looks."""
        point, metric = self.point, self.metric
        subgradient = metric * (self.before - point)
        moved, turned = np.abs(point - earlier[0]), np.abs(subgradient - earlier[1]) / metric
        noise = NOISE * (np.abs(point) + np.abs(self.before)) + 1e-300
        for function, _, entries in self.stacked.others:
            rise, run = turned[entries] + noise[entries], moved[entries] + noise[entries]
            ratio = rise / run if function.is_entrywise else rise.sum() / run.sum()
            change = np.clip(np.sqrt(ratio), 1 / LARGEST_CHANGE, LARGEST_CHANGE)
            usual, size = self.usual[entries], self.sizes[entries]
            x, slope = np.abs(point[entries]), np.abs(subgradient[entries])
            if not function.is_entrywise:
                x, slope = x.max(), slope.max()
            least = np.maximum(usual / REACH, slope / (LOPSIDED * (x + size)))
            most = LOPSIDED * (slope + usual * size) / (x + size * LOPSIDED / REACH)
            metric[entries] = np.clip(change * metric[entries], least, most)
        self.before[:] = point + subgradient / metric
        return point.copy(), subgradient
