"""Refresh the multiplier after every block (SUSLM), for any number of blocks.

Y.-H. Dai, D. Han, X. Yuan, W. Zhang. A sequential updating scheme of the Lagrange
multiplier for separable convex programming. Math. Comp. 86(303), 2017. Algorithms 1 and 2.

The paper's u is (`state.carried`, λ). The blocks themselves are the predictor.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from admmlib.core.result import warn_unused
from admmlib.core.state import Notes, State
from admmlib.core.steps import IteratedStep, make_step
from admmlib.kernels import vectors
from admmlib.methods.base import Method, parameter
from admmlib.prox import Zero
from admmlib.support.checks import finite_number, one_of

# Set by hand: the default accuracy at iteration 1, and the least ratio of a move to its error.
FIRST_SLACK, MOVE_OVER_ERROR = 0.5, 10


def _summable(iteration: int) -> float:
    return FIRST_SLACK / iteration**2


class Sequential(Method):
    """SUSLM, with `mu` ≥ 1 and 0 < `gamma` < 2.

    `metric` is G: "identity", as in the paper's experiments, or "scaled", which does not
    depend on units: diag(AᵢᵀHAᵢ, H⁻¹), which is diag(βI, I/β) if each Aᵢ is orthonormal.

    If a block has no exact step this is Algorithm 2: the block is iterated until it is
    provably within `accuracy(k)` of its minimiser, a summable sequence below 1.

    A constant `step` takes the place of γα, in the scaled metric. The paper has no such
    variant, but `certify` can judge it. It records no history of its own.

    The history has "step", α; "descent", q; and "prediction_change", the largest of
    ‖Aᵢdᵢ‖ and ‖d_λ‖. Algorithm 2 adds "error_bound" and "inner_steps".
    """

    def __init__(
        self,
        mu: float = 1.0,
        gamma: float = 1.0,
        *,
        step: float | None = None,
        metric: str = "scaled",
        accuracy: Callable[[int], float] | None = None,
        penalty: Any = None,
        unproven: bool = False,
    ) -> None:
        self.mu, self.gamma = parameter(mu, "mu"), parameter(gamma, "gamma")
        self.metric = one_of(metric, "metric", "scaled", "identity")
        self.step = None if step is None else parameter(step, "step")
        if step is not None and (metric != "scaled" or accuracy is not None):
            raise ValueError('a constant step needs metric="scaled", and takes no accuracy')
        if accuracy is not None and not callable(accuracy):
            raise ValueError(f"accuracy must be a function of the iteration, not {accuracy!r}")
        self.accuracy = accuracy
        super().__init__(penalty=penalty, unproven=unproven)
        if self.mu <= 0:
            raise ValueError(f"mu must be positive, and at least 1 for the proof, not {mu:g}")
        self.require(self.mu >= 1, "mu ≥ 1")
        self.require(0 < self.gamma < 2, "0 < gamma < 2")
        self.require(step is None, "the dynamic step, step=None")
        if step is not None and gamma != 1:
            warn_unused("gamma", "it stretches only a dynamic step, and step is given")

    def argument_names(self) -> list[str]:
        return [name for name in super().argument_names() if name != "gamma" or self.step is None]

    def iterate(self, state: State) -> Iterator[Notes]:
        return self._dynamic(state) if self.step is None else self._constant(state, self.step)

    def _constant(self, state: State, step: float) -> Iterator[None]:
        """With no lengths to measure, u need only hold the products Aᵢxᵢ."""
        state.carried = old = [product.copy() for product in state.products]
        mu, (start, total, move) = self.mu, (state.zeros() for _ in range(3))
        while True:
            state.assign(
                start, [(1 / mu, state.dual), (1 / mu, state.b), *((-1 / mu, p) for p in old)]
            )
            total.fill(0)
            for i, product in enumerate(state.products):
                state.minimise(i, [(1.0, old[i]), (1.0, start), (1.0, total)], mu)
                state.add(total, [(1.0, old[i]), (-1.0, product)])
                state.project(i, total, move)
                state.add(old[i], [(-step * mu, move)])
            state.update_multiplier(step)
            yield None

    def _dynamic(self, state: State) -> Iterator[Notes]:
        mu, blocks = self.mu, range(len(state.variables))
        state.carried = [x.copy() for x in state.variables]
        old = [product.copy() for product in state.products]
        moves = [np.zeros_like(x) for x in state.variables]
        start, total, gap, residual = (state.zeros() for _ in range(4))
        scaled = self.metric == "scaled"
        fits = [make_step(Zero(), A) for A in state.penalised] if scaled else []
        iterated = {i: s for i in blocks if isinstance(s := state.step_solver(i, mu), IteratedStep)}
        dual_power = 0 if scaled else -1
        while True:
            slack = self._slack(state.iteration + 1) if iterated else 0.0
            # p/β is μ(start + total) throughout, where total = Σ Aⱼdⱼ over the blocks so far.
            state.assign(
                start, [(1 / mu, state.dual), (1 / mu, state.b), *((-1 / mu, p) for p in old)]
            )
            total.fill(0)
            descent = length = change = bound = 0.0
            for i in blocks:
                target = [(1.0, old[i]), (1.0, start), (1.0, total)]
                if i in iterated:
                    bound = max(bound, self._refine(state, i, target, iterated[i], slack))
                else:
                    state.minimise(i, target, mu)
                state.assign(gap, [(1.0, old[i]), (-1.0, state.products[i])])
                state.add(total, gap)
                descent += mu * state.inner(gap, total)
                change = max(change, vectors.inner(gap, gap))
                # moves[i] is G⁻¹(Md)ᵢ/μ, where (Md)ᵢ = μAᵢᵀH·total.
                if scaled:
                    gap.fill(0)
                    fits[i](total, moves[i], gap)
                    length += mu**2 * state.squared_norm(gap)
                else:
                    state.penalised[i].weighted_adjoint(total, moves[i])
                    length += mu**2 * vectors.inner(moves[i], moves[i])

            # The predictor's residual is H⁻¹d_λ, which is also (Md)_λ.
            state.assign(residual, state.residual_terms())
            descent += state.squared_norm(residual) + state.inner(residual, total)
            change = max(change, state.squared_norm(residual, power=2))
            length += state.squared_norm(residual, power=1 + dual_power)
            alpha = (1 - slack) * descent / length if length else 1.0
            for i in blocks:
                move = [(-self.gamma * alpha * mu, moves[i].ravel())]
                vectors.accumulate(state.carried[i].ravel(), move)
                state.penalised[i].apply(state.carried[i], old[i])
            state.add(state.dual, [(-self.gamma * alpha, state.weigh(residual, dual_power))])
            notes = {"step": alpha, "descent": descent, "prediction_change": math.sqrt(change)}
            if iterated:
                inner_steps = sum(step.steps_taken for step in iterated.values())
                notes |= {"error_bound": bound, "inner_steps": inner_steps}
            yield notes

    def _slack(self, iteration: int) -> float:
        slack = finite_number((self.accuracy or _summable)(iteration), f"accuracy({iteration})")
        if not 0 <= slack < 1:
            raise ValueError(f"accuracy({iteration}) must lie in [0, 1), but is {slack:g}")
        return slack

    def _refine(self, state: State, i: int, target: Any, step: IteratedStep, slack: float) -> float:
        """Iterate block i, and return a bound on its distance from the exact minimiser."""
        if not step.modulus:
            if not self.unproven:
                raise ValueError(
                    f"block {i} has no exact step, and its operator is not known to have full "
                    "column rank; use methods.Linearized, or pass unproven=True"
                )
            state.minimise(i, target, self.mu)
            return math.inf

        def enough(error: float, first: float) -> bool:
            # The second test keeps the slack in proportion once the steps are shorter than it.
            move = float(np.linalg.norm(state.variables[i] - state.carried[i]))
            return error / step.modulus < min(slack, move / MOVE_OVER_ERROR)

        return (
            state.solve_step(i, target, self.mu, partial(step.refine, enough=enough)) / step.modulus
        )


class SequentialDirect(Method):
    """SEADM (1.10): a full multiplier update after each block. A baseline with no proof."""

    def iterate(self, state: State) -> Iterator[None]:
        while True:
            for i in range(len(state.variables)):
                state.minimise(i)
                state.update_multiplier()
            yield None
