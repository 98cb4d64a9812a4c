"""Share resources among activities: minimise Σ θᵢ(xᵢ) subject to Σ xᵢ = supply and xᵢ ≥ 0."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from admmlib.core.problem import Block, Problem
from admmlib.methods import Method
from admmlib.models.allocation.price_search import Market, PriceSearch
from admmlib.prox import Box, Function
from admmlib.prox.base import as_function
from admmlib.released import moved_names
from admmlib.support.checks import Array, Shape, real_array

__getattr__ = moved_names(__name__)
# Set by hand: the steps at which a cost is probed, and the relative change that shows a coupling.
PROBED_STEPS, COUPLED = np.logspace(-12, 12, 9), 1e-6


class OnNonnegative(Function):
    """A sum over entries, restricted to x ≥ 0. In one dimension that only clips the prox."""

    def __init__(self, cost: Function) -> None:
        self.cost, self.is_entrywise = cost, cost.is_entrywise
        self.strong_convexity = cost.strong_convexity

    def value_at(self, x: Array) -> float:
        return np.inf if (x < 0).any() else self.cost.value_at(x)

    def prox_into(self, x: Array, step: Any, out: Array) -> None:
        self.cost.prox_into(x, step, out)
        np.maximum(out, 0, out=out)

    def __repr__(self) -> str:
        return repr(self.cost)


class Allocation(Problem):
    """A block for each cost, and a row for each resource. The multiplier holds the prices."""

    def __init__(self, costs: Iterable[Any], supply: Any) -> None:
        if not isinstance(costs, Iterable) or not (costs := list(costs)):
            raise ValueError("costs must be a list with a convex function for each activity")
        functions = [as_function(cost) for cost in costs]
        supply = real_array(supply, "supply")
        self._precision, self._shape = supply.dtype, supply.shape or _parameter_shape(functions)
        supply = np.full(self._shape or 1, supply, np.float64)
        functions = [_checked_cost(f, f"costs[{i}]", supply) for i, f in enumerate(functions)]
        self.activity_count = len(functions)
        # The methods need two blocks, so a lone cost gets a partner that takes nothing.
        self.costs = [
            OnNonnegative(f) for f in functions + [Box(0, 0)] * (self.activity_count == 1)
        ]
        super().__init__([Block(cost) for cost in self.costs], supply)
        self._market = (
            Market(self.costs, supply) if all(f.is_entrywise for f in functions) else None
        )

    @cached_property
    def is_infeasible(self) -> bool:
        """Whether it is known, before any iteration, that no allocation exists."""
        return bool(self.b.min() < 0 or (self._market and not self._market.is_feasible()))

    def optimum(self) -> tuple[Array, Array]:
        """The exact shares, a row for each block, and the prices."""
        if self._market is None or self.is_infeasible:
            raise ValueError("an exact optimum needs feasible costs from admmlib.prox")
        return self._market.clear()

    def answer(self, blocks: Sequence[Array]) -> Array:
        return np.array(blocks[: self.activity_count], self._precision).reshape(
            self.activity_count, *self._shape
        )

    def blocks_at(self, x: Any) -> list[Any]:
        return [*x, *[0.0] * (len(self.blocks) - self.activity_count)]

    def suggest_method(self) -> Method | None:
        return PriceSearch(self._market) if self._market and not self.is_infeasible else None


def _parameter_shape(functions: list[Function]) -> Shape:
    """The resources that a single number of supply stands for."""
    shapes = [
        np.shape(array)
        for function in functions
        for array in function.broadcast_parameters().values()
    ]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(f"the costs' parameters differ in shape: {sorted(set(shapes))}") from None


def _checked_cost(function: Function, name: str, supply: Array) -> Function:
    try:
        function = function.fitted(supply.shape)
    except ValueError as error:
        raise ValueError(f"{name} does not fit the supply: {error}") from None
    if not function.is_entrywise and _couples_entries(function, supply):
        raise ValueError(
            f"{name} must be a sum over the resources, but {function!r} couples them; "
            "write the model as a Problem and call solve"
        )
    return function


def _couples_entries(function: Function, supply: Array) -> bool:
    """Whether moving half of a point's entries moves the prox of the others, at any scale."""
    rng, size = np.random.default_rng(0), np.abs(supply).max() or 1.0
    point = size * rng.random(supply.shape)
    for step in PROBED_STEPS:
        kept = rng.permutation(supply.size).reshape(supply.shape) % 2 == 0
        before, after = (function.prox(x, step) for x in (point, np.where(kept, point, 3 * point)))
        if np.max(np.abs(after - before)[kept]) > COUPLED * (size + np.abs(before).max()):
            return True
    return False
