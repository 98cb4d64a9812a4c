"""The rounds on working sets: which method runs, on which columns, and for how long."""

import numpy as np
import pytest
import scipy.sparse
import sklearn.linear_model
from numpy.testing import assert_allclose, assert_array_equal

from admmlib import ConvergenceWarning, lasso, lasso_path
from admmlib.apps.regression import working_set
from admmlib.apps.regression.columns import DenseColumns
from admmlib.apps.regression.objective import Regression
from tests.apps.regression.test_lasso import outside_gap, regression


def gaussian(rows, columns, used, share, shared=0.0):
    rng = np.random.default_rng(0)
    A = (rng.standard_normal((columns, rows)) + shared * rng.standard_normal(rows)).T
    b = A[:, :used] @ rng.standard_normal(used)
    return A, b, share * np.abs(A.T @ b).max()


@pytest.fixture
def passes(monkeypatch):
    """How many points each pass over A checks."""
    counts, points = [], Regression.points
    monkeypatch.setattr(
        Regression, "points", lambda self, xs: counts.append(len(xs)) or points(self, xs)
    )
    return counts


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize(("shared", "method"), [(0.0, "gradients"), (1.0, "exact steps")])
def test_a_tall_table_gets_gradients_only_if_its_columns_are_independent(shared, method, positive):
    A = gaussian(4000, 140, 1, 0, shared)[0]
    b = A @ np.linspace(-0.5, 2, 140)
    result = lasso(A, b, 400.0, positive=positive)
    assert method in result.method and result.iterations < 20
    judge = sklearn.linear_model.Lasso(
        0.1, fit_intercept=False, positive=positive, tol=1e-12, precompute=True, max_iter=10**5
    )
    assert_allclose(result.x, judge.fit(A, b).coef_, atol=1e-6)
    assert result.objective == pytest.approx(
        np.sum((A @ result.x - b) ** 2) / 2 + 400 * np.abs(result.x).sum(), rel=1e-12
    )


def test_a_wide_table_takes_few_rounds_on_sets_that_grow(passes):
    A, b, weight = gaussian(600, 1500, 300, 0.02)
    result = lasso(A, b, weight, tol=1e-5)
    sizes, gaps = result.history["working_set"], result.history["gap"]
    assert "gradients" in result.method and outside_gap(A, b, weight, result) <= 1e-5
    assert result.iterations < 145 and len(passes) <= 5 and sizes[0] == 200 and sizes.max() < 950
    assert_array_equal(result.history["iteration"], np.arange(result.iterations) + 1)
    # The gap is as last checked: at first that of x = 0.
    assert gaps[0] == pytest.approx(0.98**2) and gaps[-1] == result.gap
    assert np.count_nonzero(np.diff(gaps)) == len(passes)
    times = result.history["time"]
    assert times[0] >= 0 and np.all(np.diff(times) >= 0) and times[-1] < 600
    assert_array_equal(np.r_[result.penalty, result.history["penalty"]], np.ones(len(gaps) + 1))


def test_a_small_table_takes_few_exact_steps():
    result = lasso(*regression(60, 300))
    assert "exact steps" in result.method and result.iterations < 20


@pytest.mark.parametrize(
    ("shape", "used", "size"), [((50, 40), 2, 40), ((4400, 210), 3, 3), ((4400, 210), 210, 210)]
)
def test_all_columns_join_if_that_is_cheap_or_most_are_needed(shape, used, size, passes):
    A, b, weight = gaussian(*shape, used, 0.15 if used < 9 else 1e-3)
    assert set(lasso(A, b, weight, tol=1e-5).history["working_set"]) == {size} and passes == [1]


def test_the_columns_that_join_are_the_best_for_their_length(passes):
    # Each of the 300 would enter at first, but the 5 short ones explain all of b.
    rng = np.random.default_rng(0)
    A = np.linalg.qr(rng.standard_normal((300, 300)))[0]
    b = A[:, -5:].sum(axis=1)
    A[:, :-5] = 50 * (A[:, :-5] + 0.05 * b[:, None])
    result = lasso(A, b, np.r_[np.full(295, 10.0), np.full(5, 0.5)])
    assert_allclose(result.x, np.r_[np.zeros(295), np.full(5, 0.5)], atol=1e-12)
    assert result.history["working_set"][0] == 200 and passes == [1]


def test_gradients_that_prove_slow_give_way_to_exact_steps():
    A, b, weight = gaussian(400, 800, 250, 1e-4)
    result = lasso(A, b, weight)
    assert "exact steps" in result.method and 120 < result.iterations < 200


def test_a_sparse_set_too_large_to_factor_keeps_to_gradients(monkeypatch):
    monkeypatch.setattr(working_set, "FACTOR_LIMIT", 20)
    A, b, weight = regression(60, 300)
    A = scipy.sparse.csc_array(A * (abs(A) > 1.8))
    result = lasso(A, b, weight / 5)
    assert "gradients" in result.method and outside_gap(A, b, weight / 5, result) <= 1e-8
    with pytest.warns(ConvergenceWarning, match="in 7 iterations"):
        lasso(A, b, weight / 5, max_iter=7)
    assert "exact steps" in lasso(A[:, :20], b, weight / 5).method


@pytest.mark.parametrize("share", [0.05, 1e-7])
def test_copies_of_columns_may_outnumber_the_rows(share):
    A, b, weight = regression(20, 150, share)
    A = A.repeat(3, axis=1)
    assert outside_gap(A, b, weight, lasso(A, b, weight, max_iter=500)) <= 1.01e-8


def test_a_path_checks_several_weights_in_a_pass(passes):
    A, b, _ = regression(60, 300)
    path = lasso_path(A, b)
    assert {result.iterations for result in path[1:]} == {1} and max(passes) == 5
    assert len(passes) < 16 and path[0].iterations == 0
    assert all(0 <= r.history["time"][0] < 600 and r.history["gap"] == r.gap for r in path[1:])
    passes.clear()
    lasso_path(A[:, :20], b)
    assert passes == [49]


def test_a_steep_fall_is_solved_in_rounds():
    A, b, weight = regression(60, 300, 0.15)
    near, steep = lasso_path(A, b, [weight, weight / 100])
    assert near.iterations == 1 < steep.iterations and steep.converged


def test_a_weight_whose_check_fails_is_solved_again(monkeypatch):
    monkeypatch.setattr(working_set, "FIRST_SIZE", 2)
    A, b, _ = regression(60, 300)
    path = lasso_path(A, b, max_iter=99)
    assert max(result.iterations for result in path) > 1
    assert max(outside_gap(A, b, result.weight, result) for result in path) <= 1e-8


def test_each_product_is_computed_once_until_too_many_columns_are_idle(monkeypatch):
    (A, b, _), asked, gram = regression(30, 900), [], DenseColumns.gram
    monkeypatch.setattr(
        DenseColumns, "gram", lambda self, old, new: asked.extend(new) or gram(self, old, new)
    )
    sizes = [result.history["working_set"][-1] for result in lasso_path(A, b)[1:]]
    assert len(set(asked)) == len(asked) == sizes[-1] and sizes == sorted(sizes)
    monkeypatch.setattr(working_set, "MOST_IDLE", 100)
    A, b, weight = regression(30, 500, 0.8)
    path = lasso_path(A, b, [weight, 0.6 * weight], start=0.01 * (np.arange(500) < 250))
    assert path[0].history["working_set"][-1] >= 250 and path[1].history["working_set"][-1] < 75
    assert outside_gap(A, b, path[1].weight, path[1]) <= 1e-8
    # With no margin, the idle columns must still outnumber the others.
    monkeypatch.setattr(working_set, "MOST_IDLE", 0)
    sizes = [r.history["working_set"][-1] for r in lasso_path(*regression(60, 300)[:2])[1:]]
    assert sizes == sorted(sizes)


@pytest.mark.parametrize(
    ("shape", "size"),
    [((4199, 210), 200), ((4200, 210), 210), ((230, 55_000), 220), ((210, 55_000), 210)],
)
def test_more_columns_join_at_once_in_a_tall_or_a_very_wide_table(shape, size):
    rng = np.random.default_rng(0)
    A = scipy.sparse.random_array(shape, density=3 / shape[0], rng=rng) + scipy.sparse.eye_array(
        *shape
    )
    result = lasso(A, 1 + rng.random(shape[0]), 1e-3, tol=0, max_iter=1)
    assert result.history["working_set"][0] == size


def test_a_round_on_a_set_that_is_still_growing_is_short():
    A, b, weight = gaussian(1500, 600, 300, 0.11)
    gaps = lasso(A, b, weight, tol=1e-6).history["gap"]
    steps = np.diff(np.flatnonzero(np.diff(gaps)), prepend=-2)
    assert steps[0] <= 4 and steps[-1] >= 7


@pytest.mark.parametrize("seed", [0, 4, 6])
def test_more_unpenalised_columns_than_rows_fit_exactly_with_modest_coefficients(seed):
    rng = np.random.default_rng(seed)
    A = 1.0 * (rng.standard_normal((100, 600)) > 1.5)
    b = A[:, :20] @ rng.standard_normal(20) + rng.standard_normal(100)
    result = lasso(A, b, 0.3 * abs(A.T @ b).max() * (rng.random(600) > 0.3), intercept=True)
    assert A @ result.x + result.intercept == pytest.approx(b, abs=1e-8)
    assert abs(result.x).max() < 100


def test_unpenalised_categories_that_sum_to_the_intercept_do_not_fly_off():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        categories = np.eye(12)[rng.integers(12, size=(100, 3))].reshape(100, -1)
        A = np.c_[categories, rng.standard_normal((100, 300))]
        b = A[:, :50] @ rng.standard_normal(50) + rng.standard_normal(100)
        result = lasso(A, b, np.repeat([0, 10], [36, 300]), intercept=True)
        assert abs(categories.T @ (b - A @ result.x - result.intercept)).max() < 1e-7
        assert abs(result.x).max() < 100


def test_a_start_on_dependent_columns_takes_the_steps_of_none(monkeypatch):
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((20, 150)), rng.standard_normal(20)
    monkeypatch.setattr(working_set.WorkingSet, "_patience", lambda *_: 0)
    cold, warm = (lasso(A, b, 1.0, start=start) for start in (None, np.ones(150)))
    assert warm.iterations == cold.iterations
    assert warm.x == pytest.approx(cold.x)


def test_a_start_too_large_to_resolve_is_not_taken_for_the_optimum():
    A, b = np.array([[1.0, 1], [2, 2], [0, 0]]), np.array([1.0, 2, 3])
    result = lasso(A, b, [0, 0], start=[1e18, -1e18 + 256], intercept=False)
    assert A @ result.x == pytest.approx([1, 2, 0])
    result = lasso(np.c_[A, [0, 0, 1]], b, [0, 0, 1], start=[1e18, -1e18 + 256, 0])
    assert result.x @ [[1, 0], [1, 0], [0, 1]] == pytest.approx([1, 2])
