"""The examples of Boyd, Parikh, Chu, Peleato and Eckstein (2011), judged by CVXPY."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

from admmlib import Block, Problem, methods, prox, solve
from admmlib.operators import Gradient, Identity, Stack, Zeros
from tests.judges import minimum, normal

A, b, WIDE, ROOT = normal(20, 6), normal(20), normal(3, 6), normal(4, 6)
LABELS, COST, SUPPLY = np.sign(b), 1 + normal(6) ** 2, WIDE @ np.ones(6)
P, S = ROOT.T @ ROOT, np.cov(A.T)
x, X = cp.Variable(6), cp.Variable((6, 6), symmetric=True)
margins, FIT = cp.multiply(LABELS, A @ x), prox.LeastSquares(A, b)
squares = cp.sum_squares(A @ x - b) / 2
SHARDS = [prox.LeastSquares(A[k::2], b[k::2]) for k in range(2)]
BOTH = Stack([Identity(6), 1.0])


def residuals_under(loss, prior, rhs=0.0):
    return Problem([Block(prior, A), Block(loss, -1)], rhs)


def tied(f, g):
    return Problem([Block(f), Block(g, -1)])


# A problem, and its objective and constraints for CVXPY.
EXAMPLES = {
    "least absolute deviations": (residuals_under(prox.L1(), prox.Zero(), b), cp.norm1(A @ x - b)),
    "huber": (
        residuals_under(prox.Huber(0.5, 1), prox.Zero(), b),
        cp.sum(cp.huber(A @ x - b)) / 2,
    ),
    "basis pursuit": (Problem([Block(prox.L1(), WIDE)], SUPPLY), cp.norm1(x), WIDE @ x == SUPPLY),
    "lasso": (tied(FIT, prox.L1()), squares + cp.norm1(x)),
    "group lasso": (
        tied(FIT, prox.Separable([prox.GroupL1(2)] * 2, [2, 4])),
        squares + 2 * cp.norm(x[:2]) + 2 * cp.norm(x[2:]),
    ),
    "total variation": (
        Problem([Block(FIT, Gradient(6, boundary="reflect")), Block(prox.L1(), -1)]),
        squares + cp.tv(x),
    ),
    "logistic regression": (
        residuals_under(prox.Logistic(LABELS), prox.L1(0.5)),
        cp.sum(cp.logistic(-margins)) + cp.norm1(x) / 2,
    ),
    "support vector machine": (
        residuals_under(prox.Hinge(LABELS), prox.SquaredDistance()),
        cp.sum(cp.pos(1 - margins)) + cp.sum_squares(x) / 2,
    ),
    "sparse inverse covariance": (
        tied(prox.LogDet(S), prox.L1(0.1)),
        cp.trace(S @ X) - cp.log_det(X) + 0.1 * cp.sum(cp.abs(X)),
    ),
    "nearest semidefinite matrix": (
        tied(prox.SquaredDistance(A[:6]), prox.Semidefinite()),
        cp.sum_squares(X - A[:6]) / 2,
        X >> 0,
    ),
    "linear program": (
        Problem([Block(prox.NonnegativeLinear(COST), WIDE)], SUPPLY),
        COST @ x,
        WIDE @ x == SUPPLY,
        x >= 0,
    ),
    "quadratic program": (
        Problem([Block(prox.Quadratic(P, COST), A), Block(prox.Box(-1, 1), -1)]),
        cp.sum_squares(ROOT @ x) / 2 + COST @ x,
        cp.abs(A @ x) <= 1,
    ),
    "consensus": (
        Problem([Block(prox.L1(), BOTH), Block(prox.Separable(SHARDS, [6, 6]), -1)]),
        squares + cp.norm1(x),
    ),
    "sharing": (
        Problem(
            [*(Block(prox.L1(), A[:, k::2]) for k in range(2)), Block(prox.SquaredDistance(b), -1)]
        ),
        squares + cp.norm1(x),
    ),
    "intersection of sets": (
        Problem([Block(prox.Box(0, 2), WIDE)], SUPPLY),
        0,
        WIDE @ x == SUPPLY,
    ),
}


@cache
def least(name):
    _, objective, *constraints = EXAMPLES[name]
    return minimum(objective, constraints)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example(name):
    assert solve(EXAMPLES[name][0]).objective == pytest.approx(least(name), rel=1e-5)


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csc_array])
@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csr_array, aslinearoperator])
def test_a_singular_quadratic_under_a_given_method(kind, wrap):
    operator = Stack([wrap(A), Zeros((6,), (1,))])
    problem = Problem([Block(prox.Quadratic(kind(P), COST), operator), Block(prox.Box(-1, 1), -1)])
    result = solve(problem, methods.Symmetric(penalty=1), tol=1e-5)
    assert result.objective == pytest.approx(least("quadratic program"), rel=1e-5)


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csc_array])
def test_a_quadratics_prox_and_refusals(kind):
    expected = np.linalg.solve(P + 2 * np.eye(6), 2 * b[:6] - COST)
    assert_allclose(prox.Quadratic(kind(P), COST).prox(b[:6], 0.5), expected, rtol=1e-10)
    for bad, message in [
        (np.triu(P), "not symmetric"),
        (np.diag([1e6, -1e-2]), "negative eigenvalue"),
        (np.array([[0.0, 1], [1, 0]]), "negative eigenvalue"),
        (WIDE, "square"),
    ]:
        with pytest.raises(ValueError, match=message):
            prox.Quadratic(kind(bad))


@pytest.mark.parametrize("step", [1e-6, 1.0, 1e6])
def test_the_logistic_prox_is_stationary(step):
    v = 10 * b
    s = prox.Logistic(LABELS).prox(v, step)
    assert_allclose(s - v, step * LABELS / (1 + np.exp(LABELS * s)), rtol=1e-9, atol=1e-14)


def test_labels_of_zero_and_one_are_refused():
    with pytest.raises(ValueError, match="−1 or 1"):
        prox.Logistic([0, 1])
