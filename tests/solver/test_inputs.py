"""What users bring to `solve`: other units, poor penalties, odd arrays and impossible problems."""

import warnings
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pylops
import pyproximal
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

from admmlib import Block, ConvergenceWarning, Problem, methods, prox, solve
from admmlib.operators import Gradient, Stack, Zeros
from tests.judges import PRECISIONS, T_ANSWER, T_DATA, as_matrix, minimum, normal, problem_t

A, b, IMAGE = normal(8, 14), normal(8), normal(5, 6)


def lasso(A, b, weight=1.0):
    return Problem([Block(prox.L1(weight)), Block(prox.LeastSquares(A, b), -1.0)])


def total_variation(image, weight, b=0.0):
    data = Block(prox.SquaredDistance(image), Gradient(image.shape))
    return Problem([data, Block(prox.GroupL1(weight), -1.0)], b)


# Each takes a unit and a precision. Between them they reach every default method.
PROBLEMS = {
    "T": problem_t,
    "lasso": lambda u, t: lasso(A.astype(t), (u * b).astype(t), u),
    "linearized": lambda u, t: Problem(
        [Block(prox.SquaredDistance((u * b).astype(t))), Block(prox.L1(u), -A.astype(t))]
    ),
    "total variation": lambda u, t: total_variation((u * IMAGE).astype(t), 0.1 * u),
    "no curvature": lambda u, t: Problem(
        [Block(prox.L1()), Block(prox.Box(-u, u / 2))], (u * b).astype(t)
    ),
    "three blocks": lambda u, t: Problem(
        [Block(prox.L1(u)), Block(prox.SquaredDistance()), Block(prox.Box(0, u / 3))],
        (3 * u * b).astype(t),
    ),
}
problems = pytest.mark.parametrize("build", PROBLEMS.values(), ids=PROBLEMS)
precisions = pytest.mark.parametrize("dtype", PRECISIONS)


@problems
@precisions
def test_units_do_not_matter(build, dtype):
    usual = solve(build(1.0, np.float64), tol=1e-5)
    for unit in (1e-8, 1e8):
        result = solve(build(unit, dtype), tol=1e-5)
        assert result.x.dtype == result.multiplier.dtype == dtype
        assert_allclose(result.x / unit, usual.x, atol=1e-4)
        assert abs(result.iterations - usual.iterations) <= 2 + usual.iterations / 10


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_the_units_of_a_matrix_do_not_matter(unit):
    usual, result = solve(lasso(A, b)), solve(lasso(unit * A, b, unit))
    assert_allclose(unit * result.x, usual.x, atol=1e-6)
    assert abs(result.iterations - usual.iterations) <= 2


@problems
def test_a_restart_ends_at_once(build):
    problem = build(1.0, np.float64)
    first = solve(problem)
    kept = first.x.copy()
    second = solve(problem, start=first)
    assert second.iterations <= 2 < first.iterations
    assert_allclose(second.x, kept, atol=1e-5)
    assert np.array_equal(first.x, kept)


@problems
@precisions
def test_a_poor_penalty_is_never_a_wrong_answer_called_converged(build, dtype):
    problem = build(1.0, dtype)
    right = solve(problem)
    for factor in 1e-3, 1e3:
        method = methods.Linearized(penalty=factor * right.penalty)
        # A stall would be seen at the second of the dearer tests, or the third.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            result = solve(problem, method, max_iter=64)
        assert result.penalty == factor * right.penalty
        assert result.status in ("converged", "max_iter")
        assert not result.converged or np.allclose(result.x, right.x, atol=1e-3)


@precisions
@pytest.mark.parametrize(
    ("build", "answer"),
    [
        (lambda t: problem_t(dtype=t, weight=100), np.zeros(3)),
        (lambda t: problem_t(0.0, t), np.zeros(3)),
        (lambda t: problem_t(dtype=t, weight=0), T_DATA),
        (lambda t: lasso(A.astype(t), b.astype(t), 1e3), np.zeros(14)),
        (lambda t: total_variation(np.full((5, 7), 0.7, t), 1), 0.7),
        (lambda t: total_variation((5 + IMAGE).astype(t), 100), 5 + IMAGE.mean()),
    ],
    ids=["large weight", "no data", "no weight", "large lasso weight", "constant", "flattened"],
)
def test_a_zero_solution_or_multiplier_is_recognised(build, answer, dtype):
    result = solve(build(dtype), max_iter=300)
    assert_allclose(result.x, answer, rtol=1e-5, atol=0)


def test_t_has_its_known_answer():
    result = solve(problem_t(), tol=1e-12)
    assert_allclose(result.x, T_ANSWER, rtol=1e-10, atol=0)
    assert result.objective == pytest.approx(3.625)


@pytest.fixture(scope="module")
def lasso_answer():
    x = cp.Variable(14)
    minimum(cp.sum_squares(A @ x - b) / 2 + cp.norm1(x))
    return x.value


def test_integers_do_not_overflow():
    problem = lasso(200 * np.eye(3, dtype=np.uint8), np.array([200, 100, 0], np.uint8), 4000)
    assert_allclose(solve(problem).x, [0.9, 0.4, 0], rtol=1e-5, atol=0)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda M: np.broadcast_to(M, M.shape),
        lambda M: np.repeat(M, 2, axis=1)[:, ::2],
        lambda M: M.astype(">f8"),
        np.asfortranarray,
        np.ndarray.tolist,
        pd.DataFrame,
        scipy.sparse.coo_matrix,
        scipy.sparse.csc_array,
        aslinearoperator,
        pylops.MatrixMult,
    ],
)
def test_any_kind_of_matrix_is_taken_and_left_unchanged(wrap, lasso_answer):
    matrix, data = A.copy(), pd.Series(b)
    inside = lasso(wrap(matrix), data)
    coupled = Problem([Block(prox.L1(), wrap(matrix)), Block(prox.SquaredDistance(data), -1)])
    for problem in (inside, coupled):
        assert_allclose(solve(problem).x, lasso_answer, atol=1e-4)
    assert np.array_equal(matrix, A)
    assert np.array_equal(data, b)


def test_pyproximal_functions_with_a_pylops_operator():
    D = pylops.Gradient(IMAGE.shape, kind="forward")
    blocks = [Block(pyproximal.L2(b=IMAGE.ravel()), D), Block(pyproximal.L21(2, 0.1), -1)]
    x = cp.Variable(30)
    field = (D.todense() @ x).reshape((2, 30), order="C")
    least = minimum(cp.sum_squares(x - IMAGE.ravel()) / 2 + 0.1 * cp.sum(cp.norm(field, axis=0)))
    assert solve(Problem(blocks)).objective == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("b", [0.0, np.zeros(60), np.zeros((2, 5, 6))], ids=np.shape)
def test_a_flat_b_does_not_flatten_a_gradient(b):
    x = cp.Variable(30)
    field = (as_matrix(Gradient((5, 6))) @ x).reshape((2, 30), order="C")
    least = minimum(cp.sum_squares(x - IMAGE.ravel()) / 2 + 0.1 * cp.sum(cp.norm(field, axis=0)))
    assert solve(total_variation(IMAGE, 0.1, b)).objective == pytest.approx(least, rel=1e-5)


@precisions
@pytest.mark.parametrize("unit", [1e-8, 1e8])
@pytest.mark.parametrize("method", [None, methods.Linearized()], ids=repr)
def test_constraints_with_no_solution(method, unit, dtype):
    apart = [Block(prox.Box(0, unit)), Block(prox.Box(2 * unit, 3 * unit), -1)]
    too_few = [
        Block(prox.Zero(), A[:, :2].astype(dtype)),
        Block(prox.L1(), A[:, 2:4].astype(dtype)),
    ]
    for blocks, rhs in ((apart, 0 * b), (too_few, unit * b)):
        with pytest.warns(ConvergenceWarning, match="no solution"):
            assert solve(Problem(blocks, rhs.astype(dtype)), method).status == "infeasible"


@pytest.mark.parametrize(("unit", "penalty"), [(1.0, 1e-12), (1e-8, (1e10, 1e-6))])
def test_a_stall_is_not_called_infeasible(unit, penalty):
    coupling = Stack([unit * A, 1.0]), Stack([Zeros((14,), (8,)), -1.0])
    blocks = [Block(prox.Zero(), coupling[0]), Block(prox.L1(), coupling[1])]
    problem = Problem(blocks, np.append(unit * b, np.zeros(14)))
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        solve(problem, methods.Classic(penalty=penalty), max_iter=130)


def test_a_problem_with_no_minimum_does_not_converge():
    class Slope:
        def __call__(self, x):
            return x.sum()

        def prox(self, x, step):
            return x - step

    with pytest.warns(ConvergenceWarning):
        solve(Problem([Block(Slope()), Block(prox.Zero(), -1)], np.zeros(3)), max_iter=200)


PAIR = [Block(prox.L1()), Block(prox.L1(), A)]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Problem(PAIR, [np.nan] * 8), "^b contains NaN"),
        (lambda: Problem(PAIR, 1j * b), "b is complex"),
        (lambda: Problem(PAIR, b[:3]), "block 1 has 8 rows, but b has 3"),
        (lambda: Problem([], b), "one or more"),
        (lambda: Problem([PAIR[0]] * 2), "b must be an array"),
        (lambda: Problem(PAIR, b, groups=[3, 3]), "add up to the 8 rows"),
        (lambda: Problem([PAIR[0], Block(prox.L1(), np.inf)], b), "operator of block 1"),
        (lambda: Problem([PAIR[0], Block(prox.SquaredDistance(b), A)]), "function of block 1"),
        (lambda: Problem([PAIR[0], Block(prox.L1(b**2), A)]), r"weight of L1 has shape \(8,\)"),
        (lambda: Block(prox.L1(), np.nan * A), "^operator contains NaN"),
        (lambda: Problem(PAIR, b, groups=[]), "add up to the 8 rows"),
        (lambda: Problem(PAIR, b, groups=[9, -1]), "^each size in groups .* at least 0"),
        (lambda: Problem([prox.L1()], b), "one or more"),
        (lambda: solve(problem_t(), start=b), r"^start has shape"),
        (lambda: solve(problem_t(), start=3), "start must be a Result"),
        (
            lambda: solve(problem_t(), start=replace(solve(problem_t()), multiplier=b)),
            "^the multiplier of",
        ),
        (lambda: solve(Problem(PAIR[:1], b), methods.Classic()), "^Classic needs more than one"),
        (lambda: solve(Problem(PAIR[:1], b), methods.Direct()), "^Direct needs more than one"),
        (lambda: solve(Problem(PAIR * 2, b), methods.Classic()), "two blocks, not 4"),
        (lambda: solve(problem_t(), tol=-1), "^tol must"),
        (lambda: solve(problem_t(), max_iter=0), "^max_iter must"),
        (lambda: solve(problem_t(), start=[T_DATA]), "start must be a Result"),
        (lambda: solve(problem_t(), start=[0, np.nan]), "^block 1 of start contains NaN"),
        (lambda: solve(problem_t(), start=[b, b]), r"block 0 of start has shape \(8,\)"),
        (lambda: solve(problem_t(), methods.Classic(penalty=[1, 2])), "1 group"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ValueError, match=message):
        build()
