"""Split Bregman on the patch-rank model: a reconstruction, since the paper gives no details.

Only ∇u and Pv are split off. The data term stays in the steps for u and v, as a third group
of rows, K(u + v) = f, whose penalty is τ₃ and whose multiplier stays zero.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from admmlib.core.problem import Block, Problem
from admmlib.core.steps import LinearStep
from admmlib.methods import SplitBregman, State
from admmlib.models.decomposition.patch_rank import PatchRank
from admmlib.operators import Diagonal, Operator, Stack
from admmlib.prox import Box, Separable, Zero
from admmlib.support.checks import Array

# Set by hand: under a mask, each u-step shrinks the error of its warm start by this factor.
REDUCTION = 0.1


class KeptDataTerm(SplitBregman):
    def iterate(self, state: State) -> Iterator[None]:
        if isinstance(step := state.step_solver(0), LinearStep):
            step.equations.reduction = REDUCTION
        for _ in super().iterate(state):
            state.dual[state.problem.groups[-1]] = 0
            yield None


class _Mask(Diagonal):
    def stored_matrix(self) -> None:
        """None, since conjugate gradients solve the u-step sooner than a sparse factor does."""


class PatchBregman(Problem):
    """`model` with its own method, for `solve(PatchBregman(model), tol=0, max_iter=…)`.

    The data rows never hold exactly, so the residuals are no test of convergence.
    """

    def __init__(self, model: PatchRank, penalty: float = 1.0) -> None:
        self.model, self.penalty = model, penalty
        scene, terms = model.scene, model.blocks[2].function
        assert isinstance(terms, Separable)
        K: Operator = model.blocks[0].operator.parts[2]
        if scene.known is not None:
            mask = _Mask(scene.known.astype(model.dtype))
            K = mask if scene.psf is None else mask @ K
        b = np.zeros(model.b.size, model.dtype)
        b[model.groups[2]] = (scene.data if scene.known is None else scene.known * scene.data).flat
        parts = [Block(Zero(), Stack([*part.operator.parts[:2], K])) for part in model.blocks[:2]]
        split = Block(Separable([*terms.functions[:2], Box(0, 0)], terms.shapes), -1.0)
        super().__init__([*parts, split], b)

    def objective(self, blocks: Sequence[Array]) -> float:
        return self.model.objective(blocks)

    def answer(self, blocks: Sequence[Array]) -> Array:
        return self.model.answer(blocks)

    def suggest_method(self) -> SplitBregman:
        return KeptDataTerm(penalty=(self.penalty, self.penalty, self.model.weights[2]))
