"""The state's moves and measures, against dense formulas."""

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose

from admmlib import Block, Problem, prox
from admmlib.core.state import Iterate, State
from admmlib.operators import Identity, Stack, Zeros
from tests.judges import as_matrix, normal, soft

FIRST, SECOND = Stack([normal(4, 3), 2.0]), Stack([Zeros((3,), (4,)), Identity(3, -1)])
A, B, b, PENALTY = as_matrix(FIRST), as_matrix(SECOND), normal(7), np.array([0.5, 3.0])
PROBLEM = Problem([Block(prox.SquaredDistance(), FIRST), Block(prox.L1(0.3), SECOND)], b)
START = normal(3, seed=1), normal(3, seed=2), normal(7, seed=3)


@pytest.fixture(params=[None, 1 + normal(7) ** 2], ids=["by group", "by row"])
def started(request):
    """A state at START, and its penalty for each row."""
    state = State(PROBLEM, PENALTY, request.param)
    state.load(START[:2], START[2])
    return state, np.repeat(PENALTY, [4, 3]) * (1 if request.param is None else request.param)


def test_iterations_and_their_distances(started):
    (state, H), (x, y, multiplier) = started, START
    # More step sizes than the state keeps ready.
    for step in np.linspace(0.5, 1.5, 14):
        x = np.linalg.solve(np.eye(3) + A.T * H @ A, A.T @ (multiplier + H * (b - B @ y)))
        first = multiplier - H * (A @ x + B @ y - b)
        y = soft((A @ x - b - multiplier / H)[4:], 0.3 / H[4:])
        residual = A @ x + B @ y - b
        second, multiplier = multiplier - H * residual, multiplier - step * H * residual
        state.minimise(0)
        state.minimise(1)
        state.update_multiplier(step)
        assert_allclose(np.hstack([*state.blocks, state.multiplier]), np.hstack([x, y, multiplier]))
        root = np.sqrt(H)
        dual = max(norm((first - multiplier) / root), norm(((second - multiplier) / root)[4:]))
        scale = max(norm(root * v) for v in (A @ x, B @ y, b))
        assert_allclose(
            state.distances(), [norm(root * residual), scale, dual, norm(multiplier / root)]
        )
        assert_allclose(state.subgradients(), [x, B.T @ second], atol=1e-12)
        # A method may put another array in the dual's place.
        state.dual = state.dual.copy() if step > 1.3 else state.dual


def test_norms_and_sums(started):
    (state, H), u, v = started, normal(7, seed=4), normal(7, seed=5)
    assert state.inner(u, v) == pytest.approx(u @ (H * v))
    assert state.squared_norm([(2, u), (-1, v)], -1) == pytest.approx((2 * u - v) ** 2 @ (1 / H))
    state.assign(out := state.zeros(), state.residual_terms(3))
    state.add(out, u)
    assert_allclose(out, 3 * (A @ START[0] + B @ START[1] - b) + u)
    with pytest.raises(ValueError, match=r"needs shape \(7,\)"):
        state.assign(out, u[:3])


def test_a_projection_may_overwrite_its_input(started):
    (state, H), v = started, normal(7, seed=4)
    expected = A @ np.linalg.solve(A.T * H @ A, A.T @ (H * v))
    state.project(0, v, v)
    assert_allclose(v, expected)


def test_a_new_penalty_keeps_the_multiplier(started):
    state, _ = started
    state.set_penalty(np.array([7.0, 0.1]))
    assert_allclose(state.multiplier, START[2])


def test_a_linearized_step_and_the_bound_for_its_weight():
    state, H, v = State(PROBLEM, PENALTY), np.repeat(PENALTY, [4, 3]), normal(7, seed=4)
    state.load(START[:2], None)
    state.linearize(1, v, 5.0)
    point = START[1] + B.T @ (H * v) / 5
    assert_allclose(state.variables[1], soft(point, 0.3 / 5))
    assert_allclose(state.subgradients()[1], 5 * (point - state.variables[1]))
    whole = np.sqrt(H)[:, None] * np.hstack([A, B])
    assert state.operator_norm([0]) == pytest.approx(norm(whole[:, :3], 2))
    assert norm(whole, 2) <= state.operator_norm([0, 1]) * (1 + 1e-12) < 1.05 * norm(whole, 2)


@pytest.mark.parametrize("function", [prox.L1(0.3), prox.GroupL1(0.3)], ids=repr)
@pytest.mark.parametrize("weights", [None, np.ones(7), 1 + normal(7) ** 2], ids=np.shape)
def test_a_linearized_step_in_its_metric(function, weights):
    state = State(Problem([Block(function, A)], b), np.array([2.0]), weights)
    H, (x, _, multiplier), v = (
        2 * (np.ones(7) if weights is None else weights),
        START,
        normal(7, seed=4),
    )
    columns = H @ A**2
    metric = columns if function.is_entrywise else state.penalised[0].whole.mean_gain()
    metric = np.ones(3) * (1 if weights is None else metric)
    state.load([x], multiplier)
    state.linearize(0, v, 5.0)
    point, new = x + A.T @ (H * v) / (5 * metric), state.variables[0]
    if function.is_entrywise:
        assert_allclose(new, soft(point, 0.3 / (5 * metric)))
    assert_allclose(state.subgradients()[0], 5 * metric * (point - new))
    assert_allclose(state.products[0], A @ new)
    bound = norm(np.sqrt(H)[:, None] * A / np.sqrt(metric), 2)
    assert state.operator_norm([0]) == pytest.approx(bound)
    slack = 5 * norm(np.sqrt(metric) * (new - x)) / bound
    assert state.distances().dual == pytest.approx(norm(np.sqrt(H) * (v - multiplier / H)) + slack)
    held, scales = zip(*state.memory(), strict=True)
    assert_allclose(np.hstack(held), np.hstack([multiplier / H, new, A @ new]))
    assert_allclose(np.hstack(scales) ** 2, np.hstack([H, 5 * metric, 0 * H]))


def test_the_memory_is_the_dual_and_what_the_first_step_reads(started):
    state, H = started
    held, scales = zip(*state.memory(), strict=True)
    assert list(map(id, held)) == list(map(id, [state.dual, *state.products]))
    assert_allclose(np.square(scales), [H, 0 * H, H])
    state.carried = [state.zeros()]
    assert [id(vector) for vector, _ in state.memory()] == [id(state.dual), id(state.carried[0])]
    assert_allclose(state.memory()[1][1] ** 2, H)


@pytest.mark.parametrize("function", [prox.SquaredDistance(), prox.L1(0.1)], ids=repr)
def test_a_scaled_step_reports_its_subgradient_and_its_distance(function):
    state, target = State(Problem([Block(function, A)], b), np.array([2.0])), normal(7, seed=4)
    state.load(START[:1], START[2])
    error = state.solve_step(0, target, 3.0, state.step_solver(0, 3.0))
    x = state.variables[0]
    assert_allclose(state.subgradients()[0], 0.1 * np.sign(x) if error else x)
    own = norm(6 * (target - A @ x) - START[2]) / 2**0.5
    assert state.distances().dual == pytest.approx(own + error / norm(2**0.5 * A, 2), rel=1e-12)
    assert state.step_solver(0, 3.0) is state.step_solver(0, 3.0)


def test_any_iterate_derives_its_products_and_residual():
    fused = type("Fused", (Iterate,), {"run": None})(PROBLEM, PENALTY)
    assert (fused.iteration, fused.notes, fused.objective, fused.dual.any()) == (0, {}, 0, False)
    fused.load(START[:2], START[2])
    assert_allclose(fused.residual, A @ START[0] + B @ START[1] - b)
    assert_allclose(fused.dual, START[2] / np.repeat(PENALTY, [4, 3]))
    assert [State(PROBLEM, PENALTY).is_one_prox(i) for i in range(2)] == [False, True]
