"""`allocate`: against closed forms and CVXPY, and on what users bring."""

from functools import cache

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from admmlib import ConvergenceWarning, allocate, methods, prox
from admmlib.models.allocation.model import Allocation
from admmlib.papers.allocations import twelve_costs

# x², 2x² and a flat rate of 4: the rate caps the price, so the first two stop at 2 and 1.
PLANTS = [prox.Power(1, 2), prox.Power(2, 2), prox.NonnegativeLinear(4)]
SUPPLY, SHARES, PRICES = [1.5, 10.0], [[1, 2], [0.5, 1], [0, 7]], [2, 4]


class OwnSquare:
    """A user's function, weight·x²."""

    def __init__(self, weight):
        self.weight = weight

    def __call__(self, x):
        return self.weight * np.sum(x**2)

    def prox(self, x, step):
        return x / (1 + 2 * step * self.weight)


def test_closed_form():
    result = allocate(PLANTS, SUPPLY)
    assert result.converged and result.x[2, 0] == 0.0
    np.testing.assert_allclose(result.x, SHARES, rtol=1e-13)
    np.testing.assert_allclose(result.multiplier, PRICES, rtol=1e-13)
    assert result.objective == pytest.approx(1.5 + 34)


@cache
def small_instance():
    """The twelve costs on two resources, at sizes that a cone solver can take."""
    costs = twelve_costs(2) | {"xi": prox.InversePower([30.0, 50.0], [1.5, 2.5])}
    x, log = cp.Variable((12, 2), nonneg=True), cp.log

    def power(s, q):
        return cp.power(s, q, max_denom=2**20)

    formulas = [
        lambda s, lo, hi: 0,
        lambda s, lo, hi: hi * s,
        lambda s, k, q: k * power(s, q),
        lambda s, k, w: k * cp.huber(s, w / np.sqrt(2 * k)),
        lambda s, w, t, k, q: w * s + t * s**2 + k * power(s, q),
        lambda s, w: w * s,
        lambda s, w, q: -w * power(s, 1 / q),
        lambda s, w, q: w * power(s, -q),
        lambda s, k, t, a: -k * log(s) + t * s**2 / 2 + a * s,
        lambda s, k, a, w: -k * log(s) + a * s + w * cp.inv_pos(s),
        lambda s, k, w, q: -k * log(s) + w * power(s, q),
        lambda s, lo, hi, a, b: -a * log(s - lo) - b * log(hi - s),
    ]
    total = sum(
        formula(x[i, j], *(float(array[j]) for array in cost.broadcast_parameters().values()))
        for i, (formula, cost) in enumerate(zip(formulas, costs.values(), strict=True))
        for j in range(2)
    )
    constraints = [cp.sum(x, axis=0) == 6, x[0] <= costs["i"].upper]
    return list(costs.values()), cp.Problem(cp.Minimize(total), constraints).solve(cp.CLARABEL)


@pytest.mark.filterwarnings("ignore:Power atom")
@pytest.mark.parametrize(
    "method",
    [
        None,
        methods.Sequential(),
        methods.Sequential(1, 1.8, metric="identity", penalty=1),
        methods.Substitution("forward"),
        methods.Substitution("backward"),
        methods.GaussianBack(),
        methods.ProximalGradient(),
        methods.Linearized(),
    ],
    ids=repr,
)
def test_proven_methods_agree_with_cvxpy(method):
    costs, optimum = small_instance()
    assert allocate(costs, 6, method=method).objective == pytest.approx(optimum, rel=2e-5)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(0, 99), st.floats(-3, 6))
def test_the_paper_s_costs_meet_the_optimality_conditions(seed, exponent):
    costs, supply = list(twelve_costs(5, seed).values()), 10**exponent
    shares, prices = Allocation(costs, supply).optimum()
    np.testing.assert_allclose(shares.sum(axis=0), supply, rtol=1e-13)
    for j, price in enumerate(prices):
        step = supply / abs(price)
        for cost, x in zip(costs, shares, strict=True):
            moved = max(cost.prox(x + step * prices, step)[j], 0)
            assert moved == pytest.approx(x[j], abs=1e-12 * supply)
    result = allocate(costs, supply)
    assert result.converged
    np.testing.assert_allclose(result.x, shares, atol=1e-12 * supply)


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize(("amount", "money"), [(1e-8, 1), (1e8, 1e-8), (1, 1e8), (1e8, 1e8)])
def test_units_do_not_matter(own, amount, money):
    def run(amount, money):
        square = OwnSquare if own else lambda weight: prox.Power(weight, 2)
        costs = [square(k * money / amount**2) for k in (1, 2)]
        return allocate([*costs, prox.L1(4 * money / amount)], amount * np.array(SUPPLY))

    result = run(amount, money)
    np.testing.assert_allclose(result.x / amount, SHARES, atol=1e-4)
    assert result.iterations <= 1.5 * run(1, 1).iterations


@pytest.mark.parametrize("method", [None, methods.Substitution(), methods.Sequential()], ids=repr)
def test_a_restart_ends_at_once(method):
    first = allocate(PLANTS, SUPPLY, method=method, tol=1e-8)
    again = allocate(PLANTS, SUPPLY, method=method, start=first)
    assert again.iterations <= 2
    np.testing.assert_allclose(again.x, first.x, atol=1e-6)


def test_a_start_is_kept_if_it_is_optimal_and_only_then():
    free = [prox.Zero(), prox.Zero()]
    np.testing.assert_allclose(allocate(free, [4]).x, [[2], [2]])
    np.testing.assert_allclose(allocate(free, [4], start=np.array([[1], [3]])).x, [[1], [3]])
    np.testing.assert_allclose(allocate(PLANTS, SUPPLY, start=allocate(PLANTS, [3, 3])).x, SHARES)


@pytest.mark.filterwarnings("ignore::admmlib.ConvergenceWarning")
@pytest.mark.parametrize("penalty", [1e-3, 1e3])
def test_a_bad_penalty_gives_no_wrong_answer(penalty):
    result = allocate(PLANTS, SUPPLY, method=methods.Sequential(penalty=penalty), max_iter=500)
    assert not result.converged or np.allclose(result.x, SHARES, atol=1e-3)


def test_max_iter_warns():
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        assert not allocate(PLANTS, SUPPLY, method=methods.Sequential(), max_iter=3).converged


class OwnCap:
    def __call__(self, x):
        return 0.0 if np.all(x <= 1) else np.inf

    def prox(self, x, step):
        return np.minimum(x, 1)


@pytest.mark.parametrize(
    ("costs", "supply"),
    [
        ([prox.Box(0, 1), prox.Box(0, 2)], [1, 3.001]),
        ([prox.Box(2, 3), prox.Zero()], [1]),
        ([prox.Box(-2, -1), prox.Zero()], [1]),
        ([prox.InversePower(1, 2), prox.Zero()], [1, 0]),
        ([prox.Box(0, 1), OwnCap()], [3]),
        (PLANTS, [1, -1]),
    ],
)
def test_no_solution_is_a_status(costs, supply):
    with pytest.warns(ConvergenceWarning, match="no allocation|no solution"):
        assert allocate(costs, supply).status == "infeasible"


@pytest.mark.parametrize(
    ("costs", "supply", "shares"),
    [
        (PLANTS, [0, 0], np.zeros((3, 2))),
        ([prox.NegativeRoot(1, 2), prox.L1(1)], [0, 2], [[0, 2], [0, 0]]),
        ([prox.Box(0, 0.1), prox.Box(0, 0.7)], [0.8], [[0.1], [0.7]]),
        ([prox.Box(0.1, 1), prox.Box(0.2, 1)], [0.3], [[0.1], [0.2]]),
        ([prox.SquaredDistance(5), prox.SquaredDistance(3)], 4, [3, 1]),
        ([prox.Power([1, 2], 2)], 3, [[3, 3]]),
        ([prox.Box(0, [[1], [2]]), prox.L1(1)], [3, 3], [[1, 2], [2, 1]]),
        ([prox.L1(1), prox.L1(2)], np.ones((2, 2)), [np.ones((2, 2)), np.zeros((2, 2))]),
        (PLANTS, [1.5e-9, 1e9], [[1e-9, 2], [5e-10, 1], [0, 1e9 - 3]]),
    ],
)
def test_edge_cases_are_exact(costs, supply, shares):
    result = allocate(costs, supply)
    assert result.converged and result.x.shape == np.shape(shares)
    np.testing.assert_allclose(result.x, shares, rtol=1e-6, atol=1e-100)


def test_arrays_of_any_kind_are_taken_and_left_alone():
    strided = np.array([1.5, -1, 10, -1])[::2]
    strided.flags.writeable = False
    for supply in (strided, pd.Series(SUPPLY), tuple(SUPPLY)):
        np.testing.assert_allclose(allocate(iter(PLANTS), supply).x, SHARES)
        assert list(supply) == SUPPLY
    assert allocate(PLANTS, np.float32(SUPPLY)).x.dtype == np.float32
    assert allocate(PLANTS, np.uint8([200, 250])).objective == pytest.approx(12 + 4 * 444)


@pytest.mark.parametrize(
    ("costs", "supply", "message"),
    [
        (PLANTS, [1, np.nan], "supply contains NaN"),
        (PLANTS, [1j], "supply is complex"),
        (PLANTS, [], "supply is empty"),
        ([], [1], "costs must be a list"),
        (PLANTS[0], [1], "costs must be a list"),
        ([prox.Zero(), prox.Power([1, 2], 2)], [1, 2, 3], r"costs\[1\] does not fit"),
        ([prox.L1([1, 2, 3]), prox.Power([1, 2], 2)], 1, "differ in shape"),
        ([prox.Zero(), prox.GroupL1(1e3)], [1, 2], r"costs\[1\] must be a sum"),
        ([prox.Power(1, 50), prox.Power(2, 50)], [1e4], "marginal cost is beyond"),
    ],
)
def test_bad_input_is_named(costs, supply, message):
    with pytest.raises(ValueError, match=message):
        allocate(costs, supply)


@pytest.mark.parametrize(
    ("costs", "supply", "price"),
    [
        # Every price from 0 to 3 clears this market.
        ([prox.L1(3), prox.Box(0, 2)], 2, 0),
        ([prox.SquaredDistance(5), prox.SquaredDistance(3)], 4, -2),
        ([prox.Power(1e90, 2), prox.Power(1e90, 2)], 2, 2e90),
        ([prox.Power(1e-90, 2), prox.Power(1e-90, 2)], 2, 2e-90),
        ([prox.L1(3), prox.L1(5)], 0, 0),
    ],
)
def test_the_price_is_the_marginal_cost_that_is_nearest_zero(costs, supply, price):
    result = allocate(costs, [supply])
    assert result.multiplier == pytest.approx([price], rel=1e-12, abs=0) and result.iterations == 1
    assert result.method == "PriceSearch()"


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("error", [[1e-9, -1e-9], [1e-9, 0]])
def test_a_start_that_is_almost_optimal_is_mended(unit, error):
    costs = [prox.Power(1, 2), prox.Power(1, 2)]
    start = allocate(costs, [2 * unit])
    start.blocks = [block * (1 + e) for block, e in zip(start.blocks, error, strict=True)]
    np.testing.assert_allclose(allocate(costs, [2 * unit], start=start).x, unit, rtol=1e-13)


def test_a_start_is_kept_at_a_price_that_is_not_zero():
    first = allocate([prox.L1(2), prox.L1(2)], [4e6, 4])
    first.blocks = [np.array([1e6, 3]), np.array([3e6, 1])]
    again = allocate([prox.L1(2), prox.L1(2)], [4e6, 4], start=first)
    np.testing.assert_allclose(again.x, first.blocks)


def test_the_problem_has_two_blocks_and_no_negative_share():
    problem = Allocation([prox.Power(3, 2)], 2)
    assert [len(problem.blocks), *problem.blocks_at([2.0])] == [2, 2, 0]
    assert allocate([prox.Power(3, 2)], 2, start=[2.0]).x == pytest.approx([2], rel=1e-13)
    cost, own = problem.blocks[0].function, prox.Power(3, 2)
    assert [cost(np.array([x])) for x in (-1e-9, 0, 2)] == [np.inf, 0, 12]
    assert (repr(cost), cost.strong_convexity) == (repr(own.fitted((1,))), own.strong_convexity)
    assert len(Allocation(PLANTS, SUPPLY).blocks_at(SHARES)) == 3


@pytest.mark.parametrize(("costs", "supply"), [([OwnSquare(1)] * 2, 1), (PLANTS, -0.5)])
def test_an_exact_optimum_is_refused_where_there_is_none_to_find(costs, supply):
    problem = Allocation(costs, supply)
    assert problem.suggest_method() is None and problem.is_infeasible == (supply < 0)
    with pytest.raises(ValueError, match="needs feasible costs"):
        problem.optimum()


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_cost_that_couples_resources_is_found_in_any_units(unit):
    with pytest.raises(ValueError, match="couples them"):
        Allocation([prox.Zero(), prox.GroupL1(1.0)], [unit, 2 * unit])
    assert not Allocation([OwnSquare(unit), OwnCap()], [0, 0]).is_infeasible


def test_each_share_is_exact_at_its_own_scale():
    prices = np.array([1e-30, 1, 1e30])
    result = allocate([prox.Power(k * prices, 2) for k in (1, 3)], [4, 4, 4])
    np.testing.assert_allclose(result.x, [[3] * 3, [1] * 3], rtol=1e-13)
    result = allocate([prox.L1(prices), prox.L1(2 * prices)], [4, 4, 4])
    np.testing.assert_allclose(result.x, [[4] * 3, [0] * 3], rtol=1e-13)
    np.testing.assert_allclose(allocate(PLANTS, [1e12]).x[:2, 0], [2, 1], rtol=1e-13)


def test_a_small_resource_is_judged_at_its_own_scale():
    costs, supply = [prox.Power(1, 2), prox.Power(3, 2)], np.array([4e-20, 4e20])
    start = allocate(costs, supply)
    np.testing.assert_allclose(start.x, np.outer([0.75, 0.25], supply), rtol=1e-13)
    start.blocks = [np.array([2e-20, block[1]]) for block in start.blocks]
    np.testing.assert_allclose(allocate(costs, supply, start=start).x, start.x, rtol=1e-13)
