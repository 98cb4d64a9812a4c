"""A stop rule means the same under every method that it accepts."""

import inspect

import numpy as np
import pytest
from numpy.linalg import norm

from admmlib import Block, Problem, methods, prox, solve, stops
from admmlib.core.state import State
from tests.judges import normal

A, B, C = (normal(6, 4, seed=seed) for seed in range(3))
THREE = Problem([Block(prox.SquaredDistance(np.ones(4)), M) for M in (A, B, C)], normal(6))


@pytest.mark.parametrize("penalty", [0.1, 1.0, 4.0])
@pytest.mark.parametrize("kind", [methods.Substitution, methods.GaussianBack, methods.Direct])
def test_prediction_change_is_a_length_under_a_substitution(kind, penalty):
    carried, largest = [np.zeros(6)] * 2, []

    def measure(state):
        first, *predicted = state.products
        d_multiplier = penalty * (first + sum(carried) - state.b)
        largest.append(max(map(norm, [*np.subtract(predicted, carried), d_multiplier])))
        carried[:] = [product.copy() for product in state.carried]

    solve(THREE, kind(penalty=penalty), stop=stops.prediction_change(1e-2), callback=measure)
    assert 1e-4 < largest[-1] <= 1e-2


def test_relative_prediction_stops_at_its_first_chance():
    result = solve(THREE, methods.Substitution(penalty=1), stop=stops.relative_prediction(1e-8))
    changes = result.history["relative_change"]
    assert changes[-1] < 1e-8 <= changes[:-1].min()


@pytest.mark.parametrize(
    "rule", [stops.change_and_residual(1e-14), stops.primal_and_dual(1e-8, 1e-8)]
)
def test_a_still_last_block_does_not_hide_a_moving_middle_one(rule):
    # The residual and the last block are zero throughout, while the first two drift.
    target = np.full(3, 5.0)
    blocks = [Block(prox.SquaredDistance(target)), Block(prox.Zero(), -1.0), Block(prox.Box(0, 0))]
    result = solve(Problem(blocks), methods.Direct(penalty=3), stop=rule)
    np.testing.assert_allclose(result.x, target, atol=1e-6)


@pytest.mark.parametrize(("absolute", "fires"), [(1.01, True), (0.99, False)])
def test_the_absolute_tolerance_is_for_each_entry(absolute, fires):
    # Both blocks are pinned, so the residual stays at 1 in each of nine rows.
    stuck = Problem([Block(prox.Box(0, 0))] * 2, np.ones(9))
    rule, fired = stops.primal_and_dual(absolute, 0), []
    solve(
        stuck,
        methods.Classic(penalty=1),
        tol=0,
        max_iter=2,
        callback=lambda state: fired.append(rule(state)),
    )
    assert fired == [False, fires]


def after(rule, *products, penalty=(1.0,), multiplier=(0, 0), **notes):
    """The rule's answer at the last of some iterations that leave these products."""
    state = State(Problem([Block(prox.Zero(), M) for M in (2.0, 1.0)], [0, 3]), np.array(penalty))
    state.notes = notes
    for state.iteration, (first, second) in enumerate(products or [(0, 0)], 1):
        state.load([np.divide(first, 2), second], np.array(multiplier))
        fires = rule(state)
    return fires


@pytest.mark.parametrize(("margin", "fires"), [(1.01, True), (0.99, False)])
def test_each_rule_fires_at_its_published_bound(margin, fires):
    # The second block moves by 5 to a feasible point; or stays at one that is 5 from feasible.
    moving, infeasible = [(0, 0), ([-3, -1], [3, 4])], [([3, 7], 0)] * 2
    for products in moving, infeasible:
        assert after(stops.change_and_residual(25 * margin), *products) == fires
    assert after(stops.primal_and_dual(0, 5 / 58**0.5 * margin), *infeasible) == fires
    assert after(stops.primal_and_dual(0, margin), (0, 0), (0, 0)) == fires
    # The dual residual is ‖2·7·(3, 4)‖ = 70, and ‖Aᵀλ‖ = 20.
    rule = stops.primal_and_dual(30 / 2**0.5 * margin, 2 * margin)
    assert after(rule, *moving, penalty=[7.0], multiplier=[10, 0]) == fires
    assert after(stops.relative_prediction(2 * margin), relative_change=2) == fires
    assert after(stops.prediction_change(9 * margin), prediction_change=9) == fires
    for penalty in [4.0], [0.25]:
        rule = stops.prediction_change(6 * margin)
        assert after(rule, penalty=penalty, prediction_change=9, relative_change=1) == fires


@pytest.mark.parametrize("kind", [getattr(stops, name) for name in stops.__all__])
def test_a_negative_tolerance_is_named(kind):
    names = list(inspect.signature(kind).parameters)
    for name in names:
        with pytest.raises(ValueError, match=f"^{name} must not be negative"):
            kind(**dict.fromkeys(names, 0) | {name: -1})


def test_a_rule_about_predictions_names_the_methods_that_make_them():
    for kind, first in (
        (stops.relative_prediction, "Substitution"),
        (stops.prediction_change, "Sequential"),
    ):
        with pytest.raises(ValueError, match=f"predicts: {first}, .*[kt]$"):
            after(kind(1))
