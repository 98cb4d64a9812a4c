"""What products alone tell of a matrix, beside what its entries tell."""

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from admmlib.operators import Matrix, as_operator, norms
from tests.judges import assert_close, normal


def test_the_sizes_of_terms_are_right_on_average_and_repeatable():
    M, x = np.diag(np.linspace(1, 9, 400)), 3 + normal(400) ** 2
    sizes = norms.term_sizes(M.dot, x)
    assert np.mean((sizes / (M @ x)) ** 2) == pytest.approx(1, abs=0.08)
    assert np.mean(abs(np.log2(sizes / (M @ x))) < 1) > 0.93
    assert np.array_equal(sizes, norms.term_sizes(M.dot, x))


def test_least_squares_finds_the_shortest_answer_in_the_steps_allowed():
    M, target = normal(8, 5) * np.logspace(0, -9, 5) @ np.eye(5, 7), normal(8)
    x, steps = norms.least_squares(M.dot, M.T.dot, target, 7, 99, 1e-15)
    np.testing.assert_allclose(x, np.linalg.pinv(M, 1e-14) @ target, rtol=1e-4)
    assert norms.least_squares(M.dot, M.T.dot, target, 7, 2, 1e-15)[1] == 2
    for easy in (target, M @ normal(7)):
        assert norms.least_squares(M.dot, M.T.dot, easy, 7, 99, 1e-2)[1] <= 3 < steps


@pytest.mark.parametrize("size", [1, 300, 10**4, 10**9])
def test_lanczos_takes_the_fewest_steps_that_its_theorem_allows(size):
    def chance(steps):
        return 1.648 * size**0.5 * np.exp(-(0.01**0.5) * (2 * steps - 1))

    assert chance(norms.lanczos_steps(size)) <= 1e-10 < chance(norms.lanczos_steps(size) - 1)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_lanczos_stops_once_it_has_every_eigenvalue(unit):
    products = []

    def multiply(x):
        products.append(x)
        return unit * np.tile([0.1, 0.5], 200) * x

    assert norms.bound_largest_eigenvalue(multiply, 400) / unit == pytest.approx(0.5 / 0.99)
    assert len(products) == 2


@pytest.mark.parametrize("shape", [(200, 150), (3, 2500), (2500, 3)])
def test_the_small_side_of_a_matrix_gives_its_exact_norm(shape):
    M = normal(*shape)
    for A in (Matrix(M), as_operator(aslinearoperator(M[:100]))):
        assert_close(A.norm(), np.linalg.norm(M[: A.shape[0]], 2))


def test_an_estimated_norm_is_repeatable():
    M = aslinearoperator(scipy.sparse.diags_array(np.linspace(0, 1, 5000)))
    assert as_operator(M).norm() == as_operator(M).norm()


def test_nothing_has_no_norm():
    assert Matrix(np.zeros((0, 3))).norm() == Matrix(np.zeros((3, 0))).norm() == 0
    assert norms.largest_eigenvalue(-np.eye(2)) == 0
