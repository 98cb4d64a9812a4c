"""A verdict holds in any units, and a lack of solution comes with a direction that shows it."""

import warnings

import numpy as np
import pylops
import pyproximal
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

from admmlib import Block, ConvergenceWarning, Problem, methods, prox, solve
from admmlib.operators import Gradient
from tests.judges import iterates, normal, problem_t
from tests.random_problems import draw


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return solve(*arguments, **options)


def two_rows(scale, lower):
    return Problem([Block(prox.SquaredDistance(), np.diag([scale, 1])), Block(prox.Box(lower), -1)])


@pytest.mark.slow
def test_random_problems_in_random_units():
    cases = [case.in_units("all", seed) for seed in range(1000, 1040) if (case := draw(seed))]
    verdicts = [case.verdict(quietly(case.problem(), max_iter=500)) for case in cases]
    assert "false" not in verdicts
    assert verdicts.count("right") >= 0.85 * len(cases)


@pytest.mark.parametrize("which", ["rows", "columns", "blocks", "weights"])
def test_units_hardly_change_the_iterations(which):
    case = next(
        c
        for c in map(draw, range(1, 50))
        if {t.kind for t in c.terms} & {"l1", "box"}
        and c.status == "converged"
        and "own" not in {t.kind for t in c.terms}
    )
    usual, result = solve(case.problem()), solve(case.in_units(which).problem())
    assert abs(result.iterations - usual.iterations) <= 2 + usual.iterations / 5


@pytest.mark.parametrize(
    "method", [None, methods.Classic(), methods.Linearized(), methods.Sequential()], ids=repr
)
@pytest.mark.parametrize(("scale", "first"), [(1e5, 0), (1e7, 1), (1e3, 1), (1e-9, 1)])
def test_a_large_row_hides_no_small_one(scale, first, method):
    assert_allclose(solve(two_rows(scale, [first * scale, 1]), method).x, [first, 1], atol=1e-5)


def test_nor_does_it_under_a_penalty_that_was_given():
    result = quietly(two_rows(1e7, [1e7, 1]), methods.Classic(penalty=1e-14), max_iter=100)
    assert result.status == "max_iter"


@pytest.mark.parametrize("method", [None, methods.Classic(penalty=1)], ids=repr)
def test_the_direction_of_an_infeasible_problem_separates(method):
    upper, b = np.array([1e7, 0]), np.array([1e7, 1])
    with pytest.warns(ConvergenceWarning, match="no solution"):
        result = solve(Problem([Block(prox.Box(0, upper)), Block(prox.Box(0, 0))], b), method)
    assert result.status == "infeasible"
    assert result.direction @ b > np.maximum(result.direction, 0) @ upper


@pytest.mark.parametrize("method", [None, methods.Classic(penalty=1)], ids=repr)
def test_the_direction_of_an_unbounded_problem_descends(method):
    A, cost = np.array([[1.0, -2.0], [1.0, 0.0]]), np.array([-1.0, 1.0])
    problem = Problem([Block(prox.Linear(cost), A), Block(prox.Box([0, 0], [1, np.inf]), -1)])
    with pytest.warns(ConvergenceWarning, match="falls without end"):
        result = solve(problem, method)
    dx, dz = result.direction
    assert result.status == "unbounded"
    assert_allclose(A @ dx, dz, atol=1e-10 * dz[1])
    assert cost @ dx < 0 == dz[0] < dz[1]


def test_a_ray_with_no_feasible_point_is_not_unbounded():
    blocks = [Block(prox.Linear(-1), [[1.0], [0.0]]), Block(prox.Box(0), -1)]
    assert quietly(Problem(blocks, [0, 1])).status == "infeasible"


def test_a_distant_bound_is_still_a_bound():
    def up_to(bound):
        return Problem([Block(prox.Linear(-1)), Block(prox.Box(0, bound), -1)], [1.0])

    assert solve(up_to(1e6)).objective == pytest.approx(-1e6, rel=1e-5)
    assert quietly(up_to(1e15), max_iter=300).status == "max_iter"


@pytest.mark.parametrize("wrap", [np.asarray, aslinearoperator])
def test_least_squares_on_columns_of_all_sizes(wrap):
    A = (3 + normal(60, 8)) * np.logspace(-4, 4, 8)
    b = A @ (normal(8) / np.logspace(-4, 4, 8)) + normal(60)
    result = solve(Problem([Block(prox.Box(0)), Block(prox.LeastSquares(wrap(A), b), -1)]))
    assert result.objective == pytest.approx(scipy.optimize.nnls(A, b)[1] ** 2 / 2, rel=1e-5)


def test_a_heavy_fit_in_float32_leaves_its_null_space_alone():
    A, b = normal(20, 200, dtype=np.float32), normal(20, dtype=np.float32)
    blocks = [Block(prox.SquaredDistance()), Block(prox.LeastSquares(A, b, 1e4), -1)]
    least = b @ np.linalg.solve(A.astype(float) @ A.T + 1e-4 * np.eye(20), b) / 2
    assert solve(Problem(blocks)).objective == pytest.approx(least, rel=1e-5)


def test_a_large_matrix_free_operator_with_rows_of_all_sizes():
    A, x, rows = normal(450, 20), normal(20), np.logspace(-4, 4, 450)
    operator, b = aslinearoperator(rows[:, None] * A), rows * (A @ x)
    result = solve(Problem([Block(prox.L1(), operator), Block(prox.Box(0, 0))], b))
    assert "form" not in result.settings
    assert_allclose(result.x, x, atol=1e-4)


@pytest.mark.parametrize(
    "method", [methods.Symmetric(), methods.Substitution(), methods.Linearized()], ids=repr
)
def test_acceleration_shortens_any_methods_run(method):
    problem = Problem([Block(prox.SquaredDistance(normal(8))), Block(prox.L1(0.3), normal(8, 5))])
    fast, plain = (solve(problem, method, accelerate=on, tol=1e-9) for on in (None, False))
    assert (fast.settings["accelerate"], plain.settings) == (True, {"equilibrate": True})
    assert fast.iterations < plain.iterations
    assert_allclose(fast.x, plain.x, atol=1e-7)


def test_a_given_penalty_turns_the_aids_off():
    method, off = methods.Classic(penalty=2), {"equilibrate": False, "accelerate": False}
    assert_array_equal(iterates(problem_t(), method), iterates(problem_t(), method, **off))
    assert solve(problem_t(), method).settings == {}
    with pytest.raises(ValueError, match="chooses the penalties"):
        solve(problem_t(), method, equilibrate=True)


def test_a_callback_sees_the_users_units():
    seen = []
    result = solve(two_rows(1e7, [1e7, 1]), callback=lambda s: seen.append(s.multiplier))
    assert_array_equal(seen[-1], result.multiplier)
    assert_allclose(result.multiplier, [1e-7, 1], rtol=1e-4)


@pytest.mark.parametrize("equilibrate", [None, False])
def test_one_block_alone(equilibrate):
    problem = Problem([Block(prox.L1(), [[1.0, 2.0]])], [2.0])
    assert_allclose(solve(problem, equilibrate=equilibrate).x, [0, 1], atol=1e-5)


def test_bounds_tell_the_shape():
    result = solve(Problem([Block(prox.Box([0, 1], [0, 1])), Block(prox.Box([0, 0], 5))], 3.0))
    assert_allclose(result.blocks[1], [3, 2], rtol=1e-5)


def test_a_pylops_gradient_keeps_its_axes():
    fit = prox.SquaredDistance(np.tile([0.0, 1.0], (4, 1)))
    gradient = pylops.Gradient((4, 2), kind="forward")
    result = solve(Problem([Block(fit, gradient), Block(prox.GroupL1(0.1), -1)]))
    assert_allclose(result.x, np.tile([0.1, 0.9], (4, 1)), atol=1e-5)


@pytest.mark.parametrize(
    ("domain", "least"),
    [(pyproximal.EuclideanBall(np.zeros(3), 1), 8), (pyproximal.Simplex(3, 1.0), 9)],
)
def test_rounding_does_not_put_a_projection_outside_its_set(domain, least):
    problem = Problem([Block(prox.SquaredDistance([3, 4, 0])), Block(domain, -1)])
    assert solve(problem).objective == pytest.approx(least, rel=1e-4)


def test_a_picture_keeps_its_transform_and_is_judged_as_a_whole():
    fit = Block(prox.SquaredDistance(normal(24, 24)), Gradient((24, 24)))
    problem = Problem([fit, Block(prox.GroupL1(0.5), -1)])
    result, exact = solve(problem, tol=1e-3), solve(problem, tol=1e-5, equilibrate=True)
    assert result.settings == {}
    assert result.objective == pytest.approx(exact.objective, rel=1e-3)
