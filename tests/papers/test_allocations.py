"""The costs and the start of the sequential paper's allocation."""

import inspect

import numpy as np
import pytest

from admmlib import methods, prox, solve
from admmlib.models.allocation import Allocation
from admmlib.papers.allocations import all_ones, twelve_costs

# From the paper's Table 1. Every other parameter is uniform on (1, 5).
BOUNDS = {"lower": (-1e3, -1e2), "upper": (1e2, 1e3)}
RANGES = {
    "i": BOUNDS,
    "ii": BOUNDS,
    "xi": {"omega": (1e7, 1e8)},
    "xvii": {"lower": (-1e4, -1e3), "upper": (1e3, 1e4)}
    | dict.fromkeys(("kappa_lower", "kappa_upper"), (1e-3, 1e-1)),
}


def test_each_parameter_fills_its_published_range():
    costs = twelve_costs(20_000)
    assert " ".join(costs) == "i ii v vi vii ix x xi xiv xv xvi xvii"
    for label, cost in costs.items():
        for name in inspect.signature(type(cost)).parameters:
            drawn, (low, high) = getattr(cost, name), RANGES.get(label, {}).get(name, (1, 5))
            assert low <= drawn.min() and drawn.max() <= high
            assert np.ptp(drawn) == pytest.approx(high - low, rel=5e-4)


def test_the_seed_fixes_the_costs():
    default, same, other = (twelve_costs(3, *seed)["ix"].omega for seed in ([], [0], [1]))
    assert default.tolist() == same.tolist() != other.tolist()


def test_the_shares_and_the_prices_start_at_one():
    problem = Allocation([prox.NonnegativeLinear(3.0)] * 2, np.full(4, 10.0))
    result = solve(problem, methods.Direct(penalty=2), tol=0, max_iter=1, start=all_ones(problem))
    # The first share is supply − the other share + (price − slope)/penalty.
    np.testing.assert_allclose(result.x[0], 10 - 1 + (1 - 3) / 2)


def test_the_start_describes_itself():
    start = all_ones(Allocation([prox.NonnegativeLinear(3.0)] * 2, np.full(4, 10.0)))
    assert (start.objective, start.iterations, start.status) == (3 * 2 * 4, 0, "max_iter")
    assert np.array_equal(start.x, np.ones((2, 4)))
