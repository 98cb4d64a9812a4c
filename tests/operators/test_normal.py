"""The normal equations with a Hessian, their preconditioner, and their sparse factorisations."""

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from admmlib.operators import Diagonal, Gradient, Identity, as_operator
from admmlib.operators import normal as normal_equations
from admmlib.operators.normal import NormalEquations
from admmlib.operators.saddle import SaddleSystem
from tests.judges import as_matrix, assert_close, normal

TALL, WIDE = normal(30, 20), normal(6, 20)


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("wrap", [np.asarray, aslinearoperator])
def test_a_hessian_joins_the_system(store, wrap):
    terms, rhs = [(2, as_operator(wrap(TALL))), (0.7, Identity(20))], normal(20)
    equations = NormalEquations(terms, (20,), np.float64, store(WIDE.T @ WIDE))
    assert equations.is_exact == (wrap is np.asarray)
    x = equations.solve(rhs)
    for _ in range(0 if equations.is_exact else 5):
        x = equations.solve(rhs, x)
    assert_close((WIDE.T @ WIDE + 2 * TALL.T @ TALL) @ x + 0.7 * x, rhs, roundings=1e4)


@pytest.mark.parametrize("unit", [1e-10, 1])
def test_the_preconditioner_undoes_the_units_of_the_entries(unit):
    scales = unit * np.logspace(0, 4, 20)
    terms = [(2, Diagonal(scales)), (1e-9 * unit**2, as_operator(aslinearoperator(TALL)))]
    equations = NormalEquations(terms, (20,), np.float64)
    equations.most_steps = 1
    np.testing.assert_allclose(equations.solve(2 * scales**2), 1, rtol=1e-4)


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("shift", [0, 1e-3])
def test_a_singular_hessian_with_an_empty_row_is_solved_in_any_units(store, unit, shift):
    kept = np.arange(20) > 0
    P, B = unit * (WIDE * kept).T @ (WIDE * kept), TALL[:3] * kept
    terms = [(2 * unit, as_operator(B)), (shift * unit, Identity(20))]
    system = P + 2 * unit * B.T @ B + shift * unit * np.eye(20)
    x = NormalEquations(terms, (20,), np.float64, store(P)).solve(rhs := system @ np.ones(20))
    assert_close(system @ x, rhs, roundings=1e4)
    assert abs(x).max() < 10 and x[0] == pytest.approx(1 if shift else 0)


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
def test_single_precision_matrices_are_factored_in_double(store):
    B, P, rhs = TALL.astype(np.float32), WIDE.T @ WIDE, normal(20)
    equations = NormalEquations([(0.3, as_operator(store(B)))], (20,), np.float64, store(P))
    assert_close((P + 0.3 * B.T.astype(float) @ B) @ equations.solve(rhs), rhs, roundings=1e3)
    assert equations.multiply(rhs.astype(np.float32)).dtype == np.float32


def test_a_term_of_no_weight_plays_no_part():
    terms = [(0, as_operator(aslinearoperator(TALL))), (0.5, Identity(20))]
    assert NormalEquations(terms, (20,), np.float64).solve(np.ones(20)).tolist() == [2] * 20


def test_conjugate_gradients_start_from_the_guess_and_reduce_its_residual():
    equations = NormalEquations([(2, as_operator(aslinearoperator(TALL)))], (4, 5), np.float64)
    x, rhs = normal(4, 5), 2 * TALL.T @ TALL @ normal(4, 5).ravel()
    assert np.array_equal(equations.solve(rhs, x), x)
    equations.reduction = 0.01
    equations.solve(rhs)
    assert 1e-4 < equations.error / np.linalg.norm(rhs) < 0.01
    equations.most_steps = 1
    equations.solve(rhs)
    assert equations.error / np.linalg.norm(rhs) > 0.1


def test_the_preconditioner_takes_a_hessians_diagonal_and_the_mean_of_what_does_not_fit():
    diagonal, gradient = np.logspace(-2, 2, 20), Gradient((4, 5))
    free = as_operator(aslinearoperator(2 * np.eye(20)))
    equations = NormalEquations([(3, free), (2, gradient)], (4, 5), np.float64, np.diag(diagonal))
    equations.most_steps = 1
    # One step goes along the preconditioned residual.
    step = equations.solve(np.ones(20)).ravel() * (diagonal + 12 + 2 * gradient.mean_gain())
    np.testing.assert_allclose(step, step[0])


def test_the_preconditioner_adds_a_mask_to_a_hessians_diagonal():
    diagonal, mask = np.logspace(-2, 2, 20), np.arange(20) % 2
    terms = [(5, Diagonal(mask)), (1e-12, as_operator(aslinearoperator(TALL)))]
    equations = NormalEquations(terms, (20,), np.float64, np.diag(diagonal))
    equations.most_steps = 1
    np.testing.assert_allclose(equations.solve(diagonal + 5 * mask), 1, rtol=1e-6)


@pytest.mark.parametrize("shift", [0, 0.3])
def test_a_large_stencil_is_factored_with_its_weights(shift, monkeypatch):
    monkeypatch.setattr(normal_equations, "FACTOR_LIMIT", 10)
    shape = (6, 7)
    terms = [(2, Gradient(shape)), (3, Diagonal(normal(*shape) > 0)), (shift, Identity(shape))]
    system = sum(weight * as_matrix(A).T @ as_matrix(A) for weight, A in terms)
    equations = NormalEquations(terms, shape, np.float32)
    x = equations.solve(rhs := normal(*shape, dtype=np.float32))
    assert equations.is_exact and x.dtype == np.float32
    assert_close(system @ x.ravel(), rhs.ravel(), np.float32)


def test_a_saddle_system_is_factored_anew_for_each_diagonal():
    P, B = WIDE.T @ WIDE, TALL[:4]
    system = SaddleSystem(P, B)
    assert_close(system.matrix.toarray(), np.block([[P, B.T], [B, np.zeros((4, 4))]]))
    for seed in range(2):
        D, E = 1 + normal(20, seed=seed) ** 2, 1 + normal(4, seed=seed) ** 2
        system.factor(D, E)
        full = np.block([[P + np.diag(D), B.T], [B, -np.diag(E)]])
        assert_close(full @ system.solve(normal(24)), normal(24))
        assert np.prod(system.pivots()) == pytest.approx(np.linalg.det(full))


@pytest.mark.parametrize("width", [2, 5, 29])
def test_the_work_of_a_shuffled_band_is_that_of_its_cholesky_factor(width):
    band = 1.0 * (abs(np.subtract.outer(*[np.arange(30)] * 2)) <= width) + 30 * np.eye(30)
    order = np.argsort(normal(30))
    # Slacks, and rows that hold one variable, cost nothing.
    work, density = SaddleSystem(band[order][:, order], np.eye(30)).work()
    below = np.count_nonzero(np.linalg.cholesky(band), axis=0) - 1
    assert (work, density) == (below @ below, np.mean(band > 0))
    assert SaddleSystem(np.eye(3), np.eye(3)).work() == (0, 0)
