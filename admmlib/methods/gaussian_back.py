"""ADMM with Gaussian back substitution (ADMM-GB, ADM-G), for any number of blocks.

B. He, M. Tao, X. Yuan. Alternating direction method with Gaussian back substitution for
separable convex programming. SIAM J. Optim. 22(2), 2012.
"""

from typing import Any

from admmlib.core.problem import Problem
from admmlib.core.state import State
from admmlib.methods.base import parameter
from admmlib.methods.substitution import PredictAndCorrect
from admmlib.support.checks import Array


class GaussianBack(PredictAndCorrect):
    """Correct the blocks from last to second, each by a least-squares solve."""

    def __init__(self, step: float = 0.9, *, penalty: Any = None, unproven: bool = False) -> None:
        self.step = parameter(step, "step")
        super().__init__(penalty=penalty, unproven=unproven)
        self.require(0 < self.step <= 1, "0 < step < 1 (1 for two blocks)")

    def check(self, problem: Problem) -> None:
        self.require(self.step < 1 or len(problem.blocks) == 2, "step < 1")

    def correct(self, state: State, d: list[Array], residual: Array, change: float) -> float:
        state.add(state.dual, [(-self.step, residual)])
        state.add(state.carried[-1], [(self.step, d[-1])])
        # Σ AⱼΔxⱼ/step over the later blocks, and its projection; both reuse spent vectors.
        later, projection = d[-1], residual
        for j in range(len(d) - 2, -1, -1):
            state.project(j + 1, later, projection)
            state.add(state.carried[j], [(self.step, d[j]), (-self.step, projection)])
            if j:
                state.add(later, [(1.0, d[j]), (-1.0, projection)])
        return self.step
