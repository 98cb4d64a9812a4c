"""Classic ADMM with the changes that the paper on iterative regularization leaves open.

Y. Jiao, Q. Jin, X. Lu, W. Wang. Alternating direction method of multipliers for linear
inverse problems. No proof says that these still regularize.
"""

from collections.abc import Iterator
from typing import Any

from admmlib.core.state import State
from admmlib.core.steps import LinearStep
from admmlib.methods.base import Method
from admmlib.methods.linearized import MARGIN, linearized_step

# Set by hand: the steps of conjugate gradients in one x-step.
PRECONDITIONED_STEPS = 5
# Set by hand. Beyond this the x-step would lose its conditioning.
MOST_GROWTH = 1e4


class Extended(Method):
    """`growth` multiplies the first group's penalty after each iteration.

    `x_step` is "exact"; "linearized", one gradient step; or "preconditioned", a few steps of
    preconditioned conjugate gradients wherever the exact step would need many.
    """

    def __init__(self, growth: float, x_step: str, *, penalty: Any = None) -> None:
        self.growth, self.x_step = growth, x_step
        super().__init__(penalty=penalty, unproven=True)

    def iterate(self, state: State) -> Iterator[None]:
        ceiling = MOST_GROWTH * state.penalty[0]
        while True:
            self._move_x(state)
            state.minimise(1)
            state.update_multiplier()
            yield None
            if self.growth > 1 and self.growth * state.penalty[0] <= ceiling:
                state.set_penalty(state.penalty * [self.growth, 1])

    def _move_x(self, state: State) -> None:
        if self.x_step == "linearized":
            move = linearized_step(state, range(1), MARGIN)
            move([(1.0, state.dual), *state.residual_terms(-1.0)])
            return
        if self.x_step == "preconditioned" and isinstance(step := state.step_solver(0), LinearStep):
            step.equations.most_steps = PRECONDITIONED_STEPS
        state.minimise(0)
