"""Symmetric ADMM, for θ₁(x) + θ₂(y) subject to Ax + By = b, and its special cases.

B. He, F. Ma, X. Yuan. Convergence study on the symmetric version of ADMM with larger step
sizes. SIAM J. Imaging Sci. 9(3), 2016. Scheme (1.9).
"""

from collections.abc import Iterator
from typing import Any

from admmlib import domains
from admmlib.core.problem import Problem
from admmlib.core.state import State
from admmlib.methods.base import Method, parameter, require_two_blocks


class Symmetric(Method):
    """Update the multiplier after each of the two blocks, with steps r and s."""

    def __init__(
        self, r: float = 0.8, s: float = 1.0, *, penalty: Any = None, unproven: bool = False
    ) -> None:
        self.r, self.s = parameter(r, "r"), parameter(s, "s")
        super().__init__(penalty=penalty, unproven=unproven)
        if not self.unproven and not domains.in_symmetric_or_mirror(self.r, self.s):
            # Name the bound of whichever is nearer: D, or its mirror image.
            nearer = (self.r, self.s, "rs") if self.r <= self.s else (self.s, self.r, "sr")
            for bound, holds in domains.symmetric_bounds(*nearer).items():
                self.require(holds, bound)

    def check(self, problem: Problem) -> None:
        require_two_blocks(self, problem)

    def iterate(self, state: State) -> Iterator[None]:
        while True:
            state.minimise(0)
            state.update_multiplier(self.r)
            state.minimise(1)
            state.update_multiplier(self.s)
            yield None


class Classic(Symmetric):
    """Classic ADMM: (r, s) = (0, 1)."""

    def __init__(self, *, penalty: Any = None, unproven: bool = False) -> None:
        super().__init__(0.0, 1.0, penalty=penalty, unproven=unproven)


class FortinGlowinski(Symmetric):
    """One longer multiplier step: (r, s) = (0, step), with step < (1 + √5)/2."""

    def __init__(self, step: float = 1.618, *, penalty: Any = None, unproven: bool = False) -> None:
        self.step = parameter(step, "step")
        super().__init__(0.0, self.step, penalty=penalty, unproven=unproven)


class Relaxed(Symmetric):
    """Eckstein and Bertsekas's relaxation: (r, s) = (alpha − 1, 1), with 0 < alpha < 2."""

    def __init__(self, alpha: float = 1.6, *, penalty: Any = None, unproven: bool = False) -> None:
        self.alpha = parameter(alpha, "alpha")
        super().__init__(self.alpha - 1, 1.0, penalty=penalty, unproven=unproven)


class PeacemanRachford(Symmetric):
    """r = s = step. Strictly contractive below 1; the original, at 1, is unproven."""

    def __init__(self, step: float = 0.9, *, penalty: Any = None, unproven: bool = False) -> None:
        self.step = parameter(step, "step")
        super().__init__(self.step, self.step, penalty=penalty, unproven=unproven)
