"""The LASSO's kernels, its stores of columns and its two inner methods, beside plain NumPy."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls

from admmlib import lasso, operators
from admmlib.apps.regression import columns
from admmlib.apps.regression.columns import as_columns
from admmlib.apps.regression.conjugate_gradients import conjugate_gradients
from admmlib.apps.regression.inputs import Data
from admmlib.apps.regression.kernels.active_set import descend_within_signs, follow_weights
from admmlib.apps.regression.objective import Regression
from admmlib.operators.base import dense

STORES = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "sparse": scipy.sparse.csc_array,
    "operator": operators.as_operator,
}


def assert_acts_as(store, A, rng):
    (rows, count), exact = A.shape, {"rtol": 0, "atol": 1e-12 * len(A)}
    indices, ys = np.arange(0, count, 2), rng.random((2, rows))
    for share in (0.1, 1):
        xs = rng.random((2, count)) * (np.arange(count) < share * count)
        assert_allclose(store.apply_each(xs), xs @ A.T, **exact)
    assert_allclose(store.adjoint_each(ys), ys @ A, **exact)
    assert_allclose([store.adjoint(ys[0]), store.survey(ys[0])[0]], [ys[0] @ A] * 2, **exact)
    old, new = indices[2:90], indices[:2]
    assert_allclose(store.gram(old, new), A[:, new].T @ A[:, np.r_[old, new]], **exact)
    scales, y = rng.random((2, len(indices)))
    expected = y @ (A[:, indices] * scales).T @ (A[:, indices] * scales)
    found = store.gram_times(indices, scales)(1e100 * y) / 1e100
    assert_allclose(found, expected, 0, 1e-5 * abs(expected).max())


@pytest.mark.parametrize("kind", STORES)
@pytest.mark.parametrize(("centre", "weighted"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_each_store_is_the_centred_and_weighted_matrix(kind, centre, weighted):
    rng = np.random.default_rng(0)
    A, shares = rng.random((11, 30)) * (rng.random((11, 30)) < 0.6), rng.uniform(0.5, 2, 11)
    A[:, 0], shares = 5 + rng.random(11), shares if weighted else np.ones(11)
    store = as_columns(STORES[kind](A), shares if weighted else None, bool(centre))
    means = np.average(A, 0, shares)
    A = np.sqrt(shares)[:, None] * (A - centre * means)
    assert_acts_as(store, A, rng)
    assert not centre or np.allclose(store.means, means)
    ratios = store.survey(np.ones(11))[1] / (A**2).sum(axis=0)
    assert ratios == pytest.approx(1) if kind != "operator" else 0.7 < ratios.mean() < 1.4
    if kind == "operator" or (kind == "sparse" and centre):
        assert store.stored_matrix() is None
    else:
        assert_allclose(dense(store.stored_matrix()), A, atol=1e-14)


@pytest.mark.parametrize("shape", [(1, 1), (302, 7000)])
@pytest.mark.parametrize(("order", "dtype"), [("C", "f4"), ("C", "f8"), ("F", "f8")])
def test_dense_products_hold_in_parts_and_in_float32(shape, order, dtype):
    rng = np.random.default_rng(0)
    A = np.array(rng.random(shape), dtype, order=order)
    store, exact = as_columns(A, None, False), A.astype(float)
    assert_acts_as(store, exact, rng)
    assert_allclose(store.survey(np.ones(len(A)))[1], (exact**2).sum(axis=0), rtol=1e-13)


def test_the_costs_that_choose_a_method_count_the_work():
    A, chosen = np.kron(np.eye(4), np.ones((6, 10))), np.arange(0, 40, 2)
    used = A[:, chosen] != 0
    kinds = A, scipy.sparse.csc_array(A), operators.as_operator(A)
    full, sparse, free = (as_columns(kind, None, False).costs(chosen) for kind in kinds)
    # A step reads float32, which halves its work.
    assert full == (used.size / 2, used.size * 20 / columns.FLOPS_AN_ENTRY)
    products = used.sum() + (used.sum(axis=1) ** 2).sum()
    assert_allclose(sparse, columns.SPARSE_ENTRY_COST * np.array([used.sum() / 2, products]))
    assert free == (columns.OPERATOR_ENTRY_COST * 64, columns.OPERATOR_ENTRY_COST * 64 * 20)


def by_gradients(A, b, weight, aim, steps=500, start=None, positive=False, curvature=np.inf):
    regression = Regression(Data(A, b), False, positive)
    point, indices = regression.point(0 * A[0] if start is None else start), np.arange(A.shape[1])
    return conjugate_gradients(regression, indices, point, weight, aim, steps, curvature)


def gaussian(rows=60, count=80):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((rows, count)) * rng.uniform(0.5, 2, count)
    return A, A[:, :20] @ rng.standard_normal(20)


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("unit", [1e-90, 1e90])
def test_gradients_reach_the_exact_answer_with_its_zeros_and_stop_at_their_aim(positive, unit):
    A, b = gaussian()
    expected = lasso(A, b, 10, positive=positive).x
    rough, fine, finest = (
        by_gradients(A, unit * b, unit * 10, aim, positive=positive) for aim in (1e-2, 1e-6, 0)
    )
    assert rough[1] < 25 and rough[1] + 10 < fine[1] < 95 and fine[1] < finest[1] < 130
    assert_allclose(fine[0] / unit, expected, atol=2e-5)
    assert_array_equal(fine[0] != 0, expected != 0)


def test_each_gradient_step_lowers_the_objective():
    A, b = gaussian()
    A += A[:, :1]
    xs = [by_gradients(A, b, 10, 0, steps)[0] for steps in range(1, 30)]
    assert np.all(np.diff([np.sum((A @ x - b) ** 2) / 2 + 10 * abs(x).sum() for x in xs]) < 0)


def test_with_settled_signs_the_gradients_are_conjugate():
    # The Gram matrix has three distinct eigenvalues, so three steps end the search.
    rng = np.random.default_rng(0)
    gram = np.kron(np.eye(2), 0.4 * np.eye(8) + 0.4) + 0.2
    A, x = np.linalg.cholesky(gram).T, rng.uniform(5, 6, 16)
    found, steps = by_gradients(A, A @ x, 0.1, 0, 3, start=x + rng.uniform(0, 0.01, 16))
    assert steps == 3
    assert_allclose(found, x - np.linalg.solve(gram, np.full(16, 0.1)), atol=1e-5)


def test_gradients_give_up_on_correlated_columns():
    # Along the ones, this Gram matrix has the curvature 0.5 + 8 · 0.5.
    A = np.linalg.cholesky(0.5 * np.eye(8) + 0.5).T
    assert by_gradients(A, 3 * A.sum(axis=1), 1, 1e-6, curvature=4.4) is None
    assert by_gradients(A, 3 * A.sum(axis=1), 1, 1e-6, curvature=4.6)[1] == 2


@given(st.integers(1, 12), st.integers(1, 20), st.booleans(), st.integers(0, 999))
def test_the_followed_weights_meet_the_optimality_conditions(rows, count, positive, seed):
    rng = np.random.default_rng(seed)
    A, b = rng.standard_normal((rows, count)), rng.standard_normal(rows)
    A /= np.linalg.norm(A, axis=0)
    penalties, weights = rng.uniform(0.5, 2, count), np.geomspace(2, 0.01, 9)
    upper, free = np.empty((count, count)), np.empty(count, np.intp)
    state, answers = (np.zeros(count), A.T @ b), np.outer(weights, penalties)
    size, _ = follow_weights(
        A.T @ A, upper, free, 0, *state, positive, np.full(count, 1e-14), 200, answers
    )
    for weight, y in zip(weights, answers, strict=True):
        point, levels = y + A.T @ (b - A @ y), weight * penalties
        assert_allclose(
            y, point - np.clip(point, -np.inf if positive else -levels, levels), 0, 1e-9
        )
    factor, used = np.triu(upper[:size, :size]), A[:, free[:size]]
    assert_allclose(factor.T @ factor, used.T @ used, atol=1e-9)


@given(st.integers(1, 12), st.integers(0, 999))
def test_the_descent_is_newton_with_dropped_entries(size, seed):
    rng = np.random.default_rng(seed)
    A, b, start = rng.standard_normal((15, size)), rng.standard_normal(15), rng.normal(size=size)
    expected, free = start.copy(), list(range(size))
    while free:
        step = np.linalg.lstsq(A[:, free], b - A @ expected)[0]
        shares = np.where(step * start[free] < 0, -expected[free] / step, np.inf)
        expected[free] += min(shares.min(), 1) * step
        if shares.min() >= 1:
            break
        expected[free.pop(shares.argmin())] = 0
    y, upper = start.copy(), np.linalg.cholesky(A.T @ A).T.copy()
    descend_within_signs(upper, np.arange(size), np.sign(y), A.T @ (b - A @ y), y, np.empty(size))
    assert_allclose(y, expected, atol=1e-9)
    assert np.array_equal(y == 0, expected == 0)


def test_exact_steps_correct_a_wrong_support():
    rng = np.random.default_rng(0)
    A, b, weights = rng.standard_normal((30, 10)), rng.standard_normal(30), np.full(10, 3.0)
    # The dual is a projection onto |Aᵀθ| ≤ weight, whose multipliers NNLS finds.
    stacked = np.vstack([np.c_[A, -A], np.r_[A.T @ b - weights, -A.T @ b - weights]])
    u = nnls(stacked, np.eye(31)[30])[0]
    expected = (u[:10] - u[10:]) / (1 - stacked[30] @ u)
    assert_allclose(lasso(A, b, 3.0, start=rng.standard_normal(10)).x, expected, atol=1e-10)
