"""`standardize`, `positive` and `sample_weight` beside scikit-learn, and the checks on tables."""

from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pandas as pd
import pylops
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn import linear_model
from sklearn.datasets import load_diabetes
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_info, threadpool_limits

from admmlib import lasso, lasso_path, methods, solve
from admmlib.apps.regression.objective import Regression
from admmlib.apps.regression.working_set import WorkingSet
from admmlib.models.lasso import Lasso
from tests.apps.regression.test_lasso import KINDS, any_kind, regression


def by_sklearn(A, b, weight, intercept, standardize, positive, sample_weight):
    scales = StandardScaler().fit(A, sample_weight=sample_weight).scale_ if standardize else 1
    alpha = weight / (len(b) if sample_weight is None else sample_weight.sum())
    model = linear_model.Lasso(
        alpha, fit_intercept=intercept, positive=positive, tol=1e-13, max_iter=10**6
    ).fit(A / scales, b, sample_weight)
    return model.coef_ / scales, model.intercept_


@pytest.mark.parametrize("shape", [(60, 12), (40, 260)])
@pytest.mark.parametrize("flags", ["S", "P", "IW", "SW", "ISPW"])
def test_each_option_agrees_with_sklearn(shape, flags):
    A, b, weight = regression(*shape)
    rng = np.random.default_rng(1)
    A *= rng.uniform(0.3, 3, shape[1]) * rng.choice([-1, 1], shape[1])
    A[:, 0], A[:, 7], b = A[:, 0] + 3, 1.0, b + 5
    options = {
        "intercept": "I" in flags,
        "standardize": "S" in flags,
        "positive": "P" in flags,
        "sample_weight": rng.integers(0, 4, len(b)) / 2 if "W" in flags else None,
    }
    x, level = by_sklearn(A, b, weight, **options)
    for kind in KINDS.values():
        path = lasso_path(kind(A), b, weight * np.geomspace(4, 1, 6), **options)
        for result in (lasso(kind(A), b, weight, **options), path[-1]):
            assert_allclose([*result.x, result.intercept], [*x, level], atol=1e-6)


@pytest.mark.parametrize("method", [None, methods.Relaxed(), methods.Linearized()], ids=repr)
def test_all_options_together_agree_with_cvxpy(method):
    A, b = load_diabetes(return_X_y=True, scaled=False)
    shares = np.random.default_rng(0).random(len(b))
    deviations = np.sqrt(np.cov(A.T, aweights=shares, ddof=0).diagonal())
    x, level = cp.Variable(10, nonneg=True), cp.Variable()
    cost = shares @ cp.square(A @ x + level - b) / 2 + 300 * deviations @ x
    value = cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    options = {"intercept": True, "standardize": True, "positive": True, "sample_weight": shares}
    result = lasso(A, b, 300, method=method, start=-np.ones(10), **options)
    assert result.objective == pytest.approx(value, rel=1e-6)
    assert_allclose(result.x, x.value, atol=2e-3)
    assert result.x.min() == 0


@pytest.mark.parametrize("kind", [np.asarray, np.asfortranarray, scipy.sparse.csc_array])
def test_the_options_hold_in_gradient_rounds(kind, monkeypatch):
    monkeypatch.setattr(WorkingSet, "_patience", lambda *_: np.inf)
    rng = np.random.default_rng(0)
    A = rng.standard_normal((200, 400)) * (rng.random((200, 400)) < 0.2)
    b, shares = A[:, :80] @ rng.normal(1, 1, 80) + 3, rng.uniform(0.5, 2, 200)
    options = {"intercept": True, "standardize": True, "positive": True, "sample_weight": shares}
    result = lasso(kind(A), b, 40, **options)
    assert "gradients" in result.method
    assert_allclose(result.x, by_sklearn(A, b, 40, **options)[0], atol=1e-4)
    free = lasso(kind(A), b, 10.0 * (np.arange(400) > 2))
    assert free.converged and np.abs(A[:, :3].T @ (b - A @ free.x)).max() < 1e-6


@pytest.mark.parametrize("shape", [(60, 6), (30, 210)])
@pytest.mark.parametrize("flags", ["", "IS", "P"])
def test_a_weight_for_each_column_agrees_with_cvxpy(shape, flags):
    A, b, weight = regression(*shape)
    A[:, 1] *= -1
    weights = weight * np.random.default_rng(1).uniform(0.5, 2, shape[1])
    weights[[0, 1, 5]] = 0
    x, level = cp.Variable(shape[1], nonneg="P" in flags), cp.Variable() if "I" in flags else 0
    prices = weights * (A.std(axis=0) if "S" in flags else 1)
    cost = cp.sum_squares(A @ x + level - b) / 2 + prices @ cp.abs(x)
    value = cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    options = {"intercept": "I" in flags, "standardize": "S" in flags, "positive": "P" in flags}
    runs = [(kind, None) for kind in KINDS.values()]
    for kind, method in runs + [(np.asarray, methods.Classic())] * (shape == (60, 6)):
        result = lasso(kind(A), b, list(weights), method=method, **options)
        assert result.converged and result.objective == pytest.approx(value, rel=1e-6)
        assert_allclose(result.x, x.value, atol=1e-3)
        assert_allclose(result.weight, weights)


@pytest.mark.parametrize("others", [0, 1e9])
def test_unpenalised_columns_alone_are_least_squares(others):
    A, b, _ = regression(30, 6)
    free = 2 if others else 6
    result = lasso(A, b, pd.Series([0, 0, *[others] * 4]))
    assert_allclose(result.x, np.r_[np.linalg.lstsq(A[:, :free], b)[0], np.zeros(6 - free)])
    assert "weight" in repr(result)


@pytest.mark.parametrize(
    ("weight", "message"),
    [([1, 2], "2 entries, but A has 3 .* lasso_path"), ([1, -1, 1], "not be negative")],
)
def test_bad_weights_for_the_columns_are_named(weight, message):
    with pytest.raises(ValueError, match=message):
        lasso(np.eye(3), np.ones(3), weight)


@given(st.integers(2, 20), st.integers(1, 30), st.booleans(), st.integers(0, 99))
def test_a_whole_sample_weight_repeats_the_row(rows, columns, standardize, seed):
    rng = np.random.default_rng(seed)
    A, b = rng.standard_normal((rows, columns)), rng.standard_normal(rows)
    times = np.r_[1, 2, rng.integers(0, 4, rows - 2)]
    options = {"intercept": True, "standardize": standardize}
    repeated = lasso(A.repeat(times, axis=0), b.repeat(times), 0.3, **options)
    weighted = lasso(A, b, 0.3, sample_weight=times, **options)
    assert weighted.objective == pytest.approx(repeated.objective, rel=1e-6)


@pytest.mark.parametrize("intercept", [False, True])
def test_standardized_fits_ignore_each_columns_units(intercept):
    A, b, weight = regression(50, 9)
    A[:, 8], units = 0.1, np.geomspace(1e-9, 1e9, 9)
    plain, scaled = (
        lasso(M, b + 2, weight, intercept=intercept, standardize=True) for M in (A, A * units)
    )
    assert_allclose(scaled.x * units, plain.x, atol=1e-9)


@any_kind
def test_positive_with_weight_zero_is_nonnegative_least_squares(kind):
    A, b = load_diabetes(return_X_y=True, scaled=False)
    x, level = cp.Variable(10, nonneg=True), cp.Variable()
    value = cp.Problem(cp.Minimize(cp.sum_squares(A @ x + level - b) / 2)).solve(cp.CLARABEL)
    result = lasso(kind(A), b, 0, intercept=True, positive=True)
    assert result.converged and result.objective == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("weight", [None, 0, 1])
def test_positive_gives_zero_where_no_column_helps(weight):
    result = lasso(np.eye(6), -np.arange(6.0), weight, positive=True)
    assert result.converged and not result.x.any()


@pytest.mark.parametrize("split", ["coefficients", "fit"])
def test_the_problem_class_can_be_positive(split):
    problem = Lasso(np.eye(3), [3, -4, 1.5], 1, split, positive=True)
    assert_allclose(solve(problem, tol=1e-9).x, [2, 0, 0.5], atol=1e-6)
    assert problem.gap(np.array([2, 0, 0.5])) == 0 < problem.gap(np.zeros(3))
    assert problem.gap(np.array([2, -3, 0.5])) == np.inf


@any_kind
@pytest.mark.parametrize("shape", [(2, 2), (4, 2), (2, 4), (2, 1, 2)])
@pytest.mark.parametrize("fit", [lambda A, b: lasso(A, b, 0.1), lasso, lasso_path])
def test_several_targets_are_never_flattened(kind, shape, fit):
    with pytest.raises(ValueError, match=r"4 rows, but b has shape .* one target at a time"):
        fit(kind(np.eye(4)), np.ones(shape))


def test_one_target_may_lie_either_way_or_have_an_operators_own_shape():
    b = np.arange(6.0)
    for A, shape in [(np.eye(6), (1, 6)), (pylops.Identity((2, 3)), (2, 3)), (1.0, (3, 2))]:
        assert_allclose(lasso(A, b.reshape(shape), 1).x.ravel(), np.maximum(b - 1, 0), atol=1e-9)


def houses():
    columns = {"area": [50, 70, 65, 90], "rooms": [2, 3, 3, 5], "lift": [True, False, True, True]}
    return pd.DataFrame(columns, index=list("pqrs")), np.array([1.0, 2, 2, 4])


@pytest.mark.parametrize("dtype", [float, "Float64", "Int64", object, "category"])
def test_a_missing_value_in_a_frame_is_named(dtype):
    frame, b = houses()
    assert lasso(frame.astype({"rooms": dtype}), b, 0.1).converged
    holed = pd.Series([2, 3, None, 5], frame.index, dtype)
    with pytest.raises(ValueError, match=r"^A .* in row r, column 'rooms' is missing"):
        lasso(frame.assign(rooms=holed), b, 0.1)
    with pytest.raises(ValueError, match=r"^b .* in row r is missing"):
        lasso(frame, holed)
    with pytest.raises(ValueError, match=r"^sample_weight .* in row r is missing"):
        lasso_path(frame, b, sample_weight=holed)


@pytest.mark.parametrize(
    ("A", "message"),
    [
        ([[1, 2], [None, 4]], "row 1, column 0 is missing"),
        (np.array([[1, np.inf], [3, 4]]), "row 0, column 1 is infinite"),
        (KINDS["csr"](np.array([[1, 2], [3, np.nan]])), "row 1, column 1 is missing"),
        (pd.DataFrame({"a": [1, 2], "town": ["Ayr", "Ely"]}), "'Ayr' in row 0, column 'town'"),
        (pd.DataFrame({"day": pd.to_datetime([None, "2020"])}), "column 'day' is missing"),
    ],
)
def test_any_bad_cell_is_named(A, message):
    with pytest.raises(ValueError, match=message):
        lasso(A, [1, 2], 0.1, intercept=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sample_weight": [1, 2]}, "4 rows, but sample_weight has 2"),
        ({"sample_weight": np.ones((2, 2))}, "sample_weight has shape"),
        ({"sample_weight": [1, -1, 1, 1]}, "must not be negative"),
        ({"sample_weight": np.zeros(4)}, "0 in every row"),
        ({"positive": "no"}, "positive must be True or False"),
        ({"standardize": 1}, "standardize must be True or False"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        lasso(*houses(), 0.1, **options)


def test_blas_has_one_thread_during_fits_and_its_own_after(monkeypatch):
    def threads():
        bundled = [i for i in threadpool_info() if "libscipy_openblas" in i["filepath"]]
        return {library["num_threads"] for library in bundled}

    seen, gap = set(), Regression.gap
    monkeypatch.setattr(Regression, "gap", lambda *given: seen.update(threads()) or gap(*given))
    with threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        if (before := threads()) != {2}:
            pytest.skip("BLAS is not the wheels' own, or has no threads")
        lasso(*regression())
        assert seen == {1} and threads() == before
        list(pool.map(lambda seed: lasso(*regression(seed=seed)), range(6)))
        assert threads() == before


@any_kind
@pytest.mark.parametrize("level", [0.0, -3.0])
def test_a_constant_column_is_standardized_as_a_column_of_ones(kind, level):
    A, b, weight = regression(30, 4)
    ones, other = (np.c_[A, np.full(30, value)] for value in (float(bool(level)), level))
    expected = lasso(ones, b + 9, weight * np.r_[A.std(axis=0), 1]).x
    assert_allclose(other @ lasso(kind(other), b + 9, weight, standardize=True).x, ones @ expected)


def test_a_row_of_weight_zero_does_not_blur_the_others():
    A, b, weight = regression(30, 4)
    kept, wild = np.arange(30) > 0, np.r_[1e18, b[1:]]
    result = lasso(KINDS["scipy"](A), wild, weight, intercept=True, sample_weight=kept)
    assert_allclose(result.x, lasso(A[1:], b[1:], weight, intercept=True).x)


def test_weights_for_an_image_keep_its_shape_and_all_zeros_is_least_squares():
    image, weights = np.array([[3.0, -2], [0.5, 1]]), np.array([[1, 0.5], [2, 0]])
    result = lasso(1.0, image, weights)
    assert_allclose([result.x, result.weight], [[[2, -1.5], [0, 1]], weights], atol=1e-9)
    assert result.settings["weight"] is result.weight
    assert lasso(1.0, image, weights, start=result.x.ravel()).iterations == 0
    assert_allclose(lasso([[1, 1]], [2], [0, 0]).x, [1, 1])


@pytest.mark.parametrize(
    ("A", "message"),
    [
        (np.ma.masked_invalid([[1, np.nan], [2, 3]]), "masked entries"),
        ([[1, 2], [3]], "rectangular"),
        (np.full((2, 1, 1), np.nan), "two dimensions"),
        (np.array([[1, -np.inf], [3, 4]]), "row 0, column 1 is infinite"),
        (np.array([[True, "x"], [3, 4]], object), "'x' in row 0, column 1"),
        (np.full((2, 2), 1e200), "too large to square"),
    ],
)
def test_a_table_that_is_bad_in_another_way_is_named(A, message):
    with pytest.raises(ValueError, match=message):
        lasso(A, [1, 2], 0.1)


def test_a_missing_value_is_named_even_in_a_row_of_weight_zero():
    with pytest.raises(ValueError, match="row 1, column 0 is missing"):
        lasso([[1.0], [np.nan]], [1, 2], 0.1, sample_weight=[1, 0])


def test_a_b_of_the_wrong_length_is_not_taken_for_several_targets():
    with pytest.raises(ValueError, match=r"4 rows, but b has 3 entries$"):
        lasso(np.eye(4), np.ones((3, 1)), 1)
