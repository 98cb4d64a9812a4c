"""The LASSO as a Problem, and the duality gap that certifies an answer to it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from admmlib.core.problem import Block, Problem
from admmlib.kernels.lasso import duality_gap
from admmlib.prox import L1, LeastSquares, SquaredDistance
from admmlib.support.checks import Array, one_of


class NonnegativeL1(L1):
    """Σ weight·x, for x ≥ 0."""

    def value_at(self, x: Array) -> float:
        return math.inf if x.min() < 0 else super().value_at(x)

    def prox_into(self, x: Array, step: Any, out: Array) -> None:
        np.maximum(x - step * self.weight, 0, out=out)


class Lasso(Problem):
    """½‖Ay − b‖² + weight·‖y‖₁, as a smooth block x and the ℓ₁ block y.

    `split` is "coefficients" for the constraint x = y, or "fit" for x = Ay: (46) and (45)
    of Chang, Liu, Zhao and Song. The weight is a number, or one for each coefficient.
    `positive` adds the constraint y ≥ 0.
    """

    def __init__(
        self, A: Any, b: Any, weight: Any, split: str = "coefficients", *, positive: bool = False
    ) -> None:
        self.misfit, sparsity = LeastSquares(A, b), (NonnegativeL1 if positive else L1)(weight)
        A, b, self.weight = self.misfit.A, self.misfit.b, sparsity.weight
        if one_of(split, "split", "coefficients", "fit") == "fit":
            blocks, shape = [Block(SquaredDistance(b), 1.0), Block(sparsity, -A)], A.out_shape
        else:
            blocks, shape = [Block(self.misfit, 1.0), Block(sparsity, -1.0)], A.in_shape
        super().__init__(blocks, np.zeros(shape, self.misfit.dtype))

    def answer(self, blocks: Sequence[Array]) -> Array:
        return blocks[1]

    def blocks_at(self, x: Array) -> list[Array]:
        return self.completed({1: x})

    def objective(self, blocks: Sequence[Array]) -> float:
        return self.misfit(blocks[1]) + self.blocks[1].function(blocks[1])

    def gap(self, x: Array) -> float:
        """The duality gap at the coefficients x, over ½‖b‖²."""
        A, b = self.misfit.A, self.misfit.b
        residual = b - A.apply(x)
        x, correlations, weights = (
            np.broadcast_to(part, A.in_shape).astype(np.float64).ravel()
            for part in (np.reshape(x, A.in_shape), A.adjoint(residual), self.weight)
        )
        positive = isinstance(self.blocks[1].function, NonnegativeL1)
        misfit, null_misfit = (float(np.vdot(r, r)) / 2 for r in (residual, b))
        gap = duality_gap(x, correlations, misfit, 1.0, weights, 0.0, weights, positive)
        return gap / (null_misfit or 1.0)
