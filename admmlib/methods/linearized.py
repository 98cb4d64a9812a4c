"""Generalized linearized ADMM (G-LADMM), for f(x) + g(y) subject to Ax + By = c.

X. Chang, S. Liu, P. Zhao, D. Song. A generalization of linearized alternating direction
method of multipliers for solving two-block separable convex programming. (15) and (43).

Each step is one prox, so only products with A, B and their adjoints are needed. More than
two blocks are taken as two groups, since a prox of a sum splits into its terms.
"""

from collections.abc import Callable, Iterator
from typing import Any

from admmlib import domains
from admmlib.core.problem import Problem
from admmlib.core.state import State
from admmlib.kernels.vectors import Terms
from admmlib.methods.base import Method, parameter
from admmlib.support.checks import one_of, positive, whole_number

# The bounds on r_A, r_B and τ are strict; the paper stays inside them by this factor.
MARGIN = 1.001


def two_groups(problem: Problem, split: int | None) -> tuple[range, range]:
    """The first `split` blocks, by default the larger half, and the rest."""
    m = len(problem.blocks)
    if split is not None and split >= m:
        raise ValueError(f"split must leave a block for the second group: it is {split} of {m}")
    return range(split or (m + 1) // 2), range(split or (m + 1) // 2, m)


def is_one_prox(state: State, group: range) -> bool:
    """Whether the group's exact step is a prox already."""
    return len(group) == 1 and state.is_one_prox(group[0])


def linearized_step(state: State, group: range, factor: float) -> Callable[[Terms], None]:
    """A group's prox-gradient step along a direction, with the weight factor·‖AᵀHA‖."""
    if is_one_prox(state, group):
        # AᵀHA is diagonal, so each entry can have its own weight, not the largest.
        product = state.products[group[0]]
        return lambda direction: state.minimise(
            group[0], [(1.0, product), *((c / factor, v) for c, v in direction)], factor
        )
    weight = factor * (state.operator_norm(group) ** 2 or 1.0)
    shared = state.zeros() if len(group) > 1 else None

    def step(direction: Terms) -> None:
        if shared is not None:
            # Fixed before the first block moves, and with it the residual.
            state.assign(shared, direction)
        for i in group:
            state.linearize(i, direction if shared is None else shared, weight)

    return step


class Linearized(Method):
    """G-LADMM, with multiplier step 0 < `gamma` < 2 and the y-step's weight shrunk by `tau`.

    By default `tau` sits just inside the proven domain. `first_step` is "linearized" for
    (15) or "exact" for (43); by default it is exact where that is one prox anyway.
    `split` is the number of blocks that make up x.
    """

    def __init__(
        self,
        gamma: float = 1.0,
        tau: float | None = None,
        *,
        first_step: str | None = None,
        split: int | None = None,
        penalty: Any = None,
        unproven: bool = False,
    ) -> None:
        self.gamma = parameter(gamma, "gamma")
        if tau is None:
            tau = min(MARGIN * domains.linearized_edge(self.gamma), 1.0)
        self.tau = parameter(tau, "tau", positive)
        self.first_step = first_step and one_of(first_step, "first_step", "linearized", "exact")
        self.split = None if split is None else whole_number(split, "split")
        super().__init__(penalty=penalty, unproven=unproven)
        if not self.unproven:
            self.require(0 < self.gamma < 2, "0 < gamma < 2")
            edge = domains.linearized_edge(self.gamma)
            self.require(domains.in_linearized(self.gamma, self.tau), f"tau > {edge:.6g}")

    def check(self, problem: Problem) -> None:
        first, _ = two_groups(problem, self.split)
        if self.first_step == "exact" and len(first) > 1:
            raise ValueError('first_step="exact" needs x to be one block; pass split=1')

    def iterate(self, state: State) -> Iterator[None]:
        first, second = two_groups(state.problem, self.split)
        exact = self.first_step == "exact" or (not self.first_step and is_one_prox(state, first))
        move_x = None if exact else linearized_step(state, first, MARGIN)
        move_y = linearized_step(state, second, self.tau * MARGIN)
        By, By_old = [state.products[i] for i in second], state.zeros()
        while True:
            if move_x is None:
                state.minimise(0)
            else:
                move_x([(1.0, state.dual), *state.residual_terms(-1.0)])
            state.update_multiplier(self.gamma)
            state.assign(By_old, [(1.0, product) for product in By])
            move_y([(1.0, state.dual)])
            state.add(state.dual, [(1.0, By_old), *((-1.0, product) for product in By)])
            yield None


class PositiveDefinite(Linearized):
    """PD-SADMM: variant (43) with τ = 1."""

    def __init__(self, gamma: float = 1.0, *, penalty: Any = None, unproven: bool = False) -> None:
        super().__init__(
            gamma, 1.0, first_step="exact", split=1, penalty=penalty, unproven=unproven
        )


class Indefinite(Linearized):
    """ID-SADMM: variant (43) with τ on the edge of H₀."""

    def __init__(self, gamma: float = 1.0, *, penalty: Any = None, unproven: bool = False) -> None:
        tau = domains.linearized_edge_h0(parameter(gamma, "gamma"))
        super().__init__(
            gamma, tau, first_step="exact", split=1, penalty=penalty, unproven=unproven
        )
