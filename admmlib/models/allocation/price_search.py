"""The exact optimum of an allocation: for each resource, the price at which demand meets supply."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from admmlib.core.state import State
from admmlib.methods import Method
from admmlib.prox import Function
from admmlib.support.checks import Array

# Derived from float64: the square of any price stays in its range.
LOWEST_PRICE, HIGHEST_PRICE = 1e-120, 1e120
# Derived too: from this many supplies away, a prox's pull towards its point is lost in rounding.
REACH = 2.0**50
# Set by hand: the share of the supply that is rounding in a sum of shares, and in a final check.
ROUNDING, CLEARED = 1e-14, 1e-12


def _bits(number: float) -> int:
    return int(np.float64(number).view(np.int64))


def _price(rank: Array) -> Array:
    """The floats in order, with those between ±LOWEST_PRICE as one: rank 0."""
    return np.asarray(np.sign(rank) * (np.abs(rank) + _bits(LOWEST_PRICE)).view(np.float64))


class Market:
    """Costs on x ≥ 0 whose proxes take a step for each entry, and the supply that they share."""

    def __init__(self, costs: Sequence[Function], supply: Array) -> None:
        self.costs, self.supply = costs, supply
        self.scale = np.where(supply > 0, supply, supply.max() or 1.0)
        self._slack = ROUNDING * np.abs(supply)

    def is_feasible(self) -> bool:
        """Whether the supply lies between the least and the most that the costs allow."""
        least = self._proxes(np.zeros_like(self.supply), LOWEST_PRICE) * (self.supply != 0)
        most = self._proxes(self.supply, LOWEST_PRICE**2)
        return bool(
            np.all(least.sum(axis=0) <= self.supply + self._slack)
            and np.all(most.sum(axis=0) >= self.supply - self._slack)
            and all(cost(x) < np.inf for cost, x in zip(self.costs, least, strict=True))
        )

    def is_cleared(self, shares: Array, prices: Array) -> bool:
        """Whether each resource is optimal to rounding, at its own scale."""
        moved = self._proxes(shares + np.sign(prices) * self.scale, self._step(prices)) - shares
        errors = np.abs(moved).sum(axis=0) + np.abs(shares.sum(axis=0) - self.supply)
        return bool(np.all(errors <= CLEARED * self.scale))

    def clear(self) -> tuple[Array, Array]:
        """The optimal shares and prices, by bisection down to neighbouring floats."""
        top = _bits(HIGHEST_PRICE) - _bits(LOWEST_PRICE)
        low, high = np.full(self.supply.shape, -top), np.full(self.supply.shape, top)
        for _ in range((2 * top).bit_length()):
            middle = (low + high) // 2
            excess = self._demand(_price(middle)).sum(axis=0) - self.supply
            # Where a range of prices clears the market, the one nearest zero is taken.
            too_high = np.where(np.abs(excess) <= self._slack, middle > 0, excess > 0)
            low, high = np.where(too_high, low, middle), np.where(too_high, middle, high)
        less, more = self._demand(_price(low)), self._demand(_price(high))
        # Demand jumps where a cost is linear, and every point of the jump is optimal.
        missing, jump = self.supply - less.sum(axis=0), (more - less).sum(axis=0)
        part = (missing / np.where(jump > 0, jump, np.inf)).clip(0, 1)
        shares = np.minimum(less + part * (more - less), np.maximum(less, more)) * (self.supply > 0)
        if not np.all(np.abs(shares.sum(axis=0) - self.supply) <= CLEARED * np.abs(self.supply)):
            raise ValueError(f"a marginal cost is beyond ±{HIGHEST_PRICE:g}; use larger units")
        return shares, _price(np.where(high > 0, low, high))

    def _demand(self, prices: Array) -> Array:
        """Each cost's minimiser of θ(x) − price·x, capped where it is plainly too much."""
        far = REACH * self.scale * np.sign(prices)
        return np.asarray(np.minimum(self._proxes(far, REACH * self._step(prices)), 2 * self.scale))

    def _step(self, prices: Array) -> Array:
        return np.asarray(self.scale / np.maximum(np.abs(prices), LOWEST_PRICE))

    def _proxes(self, points: Array, step: Any) -> Array:
        """A row for each cost, from one point for all or a row for each."""
        out = np.empty((len(self.costs), *self.supply.shape))
        for cost, point, row in zip(self.costs, np.full_like(out, points), out, strict=True):
            cost.prox_into(point, step, row)
        return out


class PriceSearch(Method):
    """Clear the market, unless the start has. A step on each block then measures the residuals."""

    def __init__(self, market: Market) -> None:
        self._market = market

    def argument_names(self) -> list[str]:
        return []

    def iterate(self, state: State) -> Iterator[None]:
        market = self._market
        while True:
            shares, prices = np.array(state.variables), state.multiplier
            if not market.is_cleared(shares, prices):
                shares, prices = market.clear()
            # With so short a step, no share is lost in the rounding of price/penalty.
            steepest = np.max(np.abs(prices) / market.scale, where=market.supply > 0, initial=0)
            if steepest:
                state.set_penalty(np.array([steepest]))
            state.load(list(shares), prices)
            for i, product in enumerate(state.products):
                state.minimise(i, [(1.0, product), (1.0, state.dual)])
            yield None
