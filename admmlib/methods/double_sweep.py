"""A stand-in for PC-ADMM (Chang, Liu, Zhao and Li, 2018).

The linearized paper compares with that method but does not define it. This one follows
its outline only, and has no proof.
"""

from collections.abc import Iterator
from typing import Any

from admmlib.core.state import State
from admmlib.methods.base import Method, parameter
from admmlib.support.checks import positive


class DoubleSweep(Method):
    """Sweep blocks 1, …, m, …, 2 and update the multiplier; then go `step` of the way there."""

    def __init__(self, step: float = 0.5, *, penalty: Any = None, unproven: bool = False) -> None:
        self.step = parameter(step, "step", positive)
        super().__init__(penalty=penalty, unproven=unproven)
        self.require(self.step <= 1, "step ≤ 1")

    def iterate(self, state: State) -> Iterator[None]:
        m, move = len(state.products), state.zeros()
        state.carried = [product.copy() for product in state.products[1:]]
        while True:
            latest = [state.products[0], *state.carried]
            for i in [*range(m), *range(m - 2, 0, -1)]:
                others = [(-1.0, product) for j, product in enumerate(latest) if j != i]
                state.minimise(i, [(1.0, state.dual), (1.0, state.b), *others])
                latest[i] = state.products[i]
            state.update_multiplier(self.step)
            for carried, predicted in zip(state.carried, state.products[1:], strict=True):
                state.assign(move, [(self.step, predicted), (1 - self.step, carried)])
                state.assign(carried, move)
            yield None
