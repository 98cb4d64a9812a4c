"""A stop rule means the same under every method that it accepts."""

import numpy as np
import pytest
from numpy.linalg import norm

from admmlib import Block, Problem, methods, prox, solve, stops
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
