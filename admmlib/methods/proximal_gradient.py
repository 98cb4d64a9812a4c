"""The alternating proximal gradient method (APGM), a baseline of two of the papers.

S. Ma. Alternating proximal gradient method for convex minimization. Preprint, 2012.
"""

from collections.abc import Iterator
from typing import Any

from admmlib.core.state import State
from admmlib.methods.base import Method
from admmlib.methods.linearized import MARGIN, linearized_step, two_groups
from admmlib.support.checks import positive, whole_number

# Set by hand: a step that is within this share of its bound is taken to be on it.
ROUNDING = 1e-12


class ProximalGradient(Method):
    """APGM: one proximal gradient step for each of two groups of blocks, then the multiplier.

    `steps` is (r₁, r₂), proven for rᵢ < 1/‖AᵢᵀAᵢ‖ and by default just below. With unequal
    penalties, Aᵢ's rows are weighted relative to the largest. Where a group is one block
    with a diagonal AᵢᵀAᵢ, each entry takes that same share of its own bound. `split` is the
    number of blocks in the first group.
    """

    def __init__(
        self,
        steps: tuple[float, float] | None = None,
        *,
        split: int | None = None,
        penalty: Any = None,
        unproven: bool = False,
    ) -> None:
        if steps is not None and (not hasattr(steps, "__len__") or len(steps) != 2):
            raise ValueError(f"steps must be a pair (r₁, r₂), not {steps!r}")
        self.steps = None if steps is None else tuple(positive(r, "steps") for r in steps)
        self.split = None if split is None else whole_number(split, "split")
        super().__init__(penalty=penalty, unproven=unproven)

    def iterate(self, state: State) -> Iterator[None]:
        moves = []
        for k, group in enumerate(two_groups(state.problem, self.split)):
            factor = MARGIN
            if self.steps is not None:
                bound = state.penalty.max() / (state.operator_norm(group) ** 2 or 1.0)
                self.require(self.steps[k] < bound * (1 - ROUNDING), f"steps[{k}] < {bound:.6g}")
                factor = bound / self.steps[k]
            moves.append(linearized_step(state, group, factor))
        while True:
            for move in moves:
                move([(1.0, state.dual), *state.residual_terms(-1.0)])
            state.update_multiplier()
            yield None
