"""The LASSO, judged by CVXPY, closed forms and a duality gap computed here."""

import tracemalloc
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pandas as pd
import pylops
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from admmlib import ConvergenceWarning, lasso, lasso_path, methods, operators, solve
from admmlib.models.lasso import Lasso

T = np.eye(3), np.array([3, -0.5, 1.5]), 1.0
KINDS = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "csr": scipy.sparse.csr_matrix,
    "scipy": aslinearoperator,
}
# These become one of the above as they come in.
ALL_KINDS = KINDS | {"coo": scipy.sparse.coo_array, "pylops": pylops.MatrixMult}
every_kind = pytest.mark.parametrize("kind", ALL_KINDS.values(), ids=ALL_KINDS)
any_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


def regression(rows=40, columns=90, share=0.05, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rows, columns)) * (rng.random((rows, columns)) < 0.5)
    b = A[:, :5].sum(axis=1) + 0.1 * rng.standard_normal(rows)
    return A, b, share * np.abs(A.T @ b).max()


def outside_gap(A, b, weight, result, intercept=False):
    residual = b - A @ result.x - result.intercept
    primal = residual @ residual / 2 + weight * np.abs(result.x).sum()
    if intercept:
        b, residual = b - b.mean(), residual - residual.mean()
    dual = residual * weight / max(weight, np.abs(A.T @ residual).max())
    return (primal - dual @ b + dual @ dual / 2) / (b @ b / 2)


def by_cvxpy(A, b, weight, intercept=False):
    lengths = np.linalg.norm(A, axis=0) + (~A.any(axis=0))
    y, level = cp.Variable(A.shape[1]), cp.Variable() if intercept else 0
    misfit = cp.sum_squares(A / lengths @ y + level - b) / 2
    value = cp.Problem(cp.Minimize(misfit + weight / lengths @ cp.abs(y))).solve(cp.CLARABEL)
    return y.value / lengths, value


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("shape", [(60, 12), (40, 300)])
def test_agrees_with_cvxpy(intercept, shape):
    A, b, weight = regression(*shape)
    A[:, 0], A[:, 7], b = A[:, 0] + 30, 2.0, b + 5
    x, value = by_cvxpy(A, b, weight, intercept)
    for kind in KINDS.values():
        result = lasso(kind(A), b, weight, intercept=intercept)
        assert result.converged and result.gap <= 1e-8
        assert result.objective == pytest.approx(value, rel=1e-6)
        assert_allclose(result.x, x, atol=2e-4)
        assert outside_gap(A, b, weight, result, intercept) <= 1e-8


@given(
    st.integers(1, 30), st.integers(1, 260), st.floats(-5, 0.2), st.booleans(), st.integers(0, 99)
)
def test_any_shape_and_weight_is_certified(rows, columns, exponent, intercept, seed):
    rng = np.random.default_rng(seed)
    A = rng.integers(-1, 3, (rows + 1, columns)).astype(float)
    b = rng.standard_normal(rows + 1)
    weight = 10**exponent * (np.abs(A.T @ b).max() or 1)
    result = lasso(A, b, weight, intercept=intercept)
    assert outside_gap(A, b, weight, result, intercept) <= 1.01e-8


def awkward_tables():
    rng = np.random.default_rng(1)
    A, t = rng.standard_normal((120, 15)), np.linspace(0, 3, 120)
    b = A.sum(axis=1) + np.sin(3 * t) + 0.1 * rng.standard_normal(120)
    return {
        "units": (A * np.geomspace(1e-4, 1e4, 15), b),
        "copies": (np.c_[A, A, A + 1e-7 * rng.standard_normal(A.shape), 0 * t], b),
        "powers": (t[:, None] ** np.arange(8), b),
        "dummies": (np.c_[np.eye(4)[rng.integers(4, size=120)], np.ones(120), A], b),
        "smooth": (np.exp(-((t[:, None] - np.linspace(0, 3, 300)) ** 2) / 0.02), b),
    }


@pytest.mark.parametrize("name", awkward_tables())
@pytest.mark.parametrize(("intercept", "weight"), [(False, 0.05), (True, 5.0), (True, 0.05)])
def test_badly_scaled_and_collinear_columns(name, intercept, weight):
    A, b = awkward_tables()[name]
    result = lasso(A, b, weight, intercept=intercept)
    # The gap that is computed here vouches for the wide table, on which CVXPY takes long.
    if name == "smooth":
        assert outside_gap(A, b, weight, result, intercept) <= 1e-8
    else:
        assert result.objective == pytest.approx(by_cvxpy(A, b, weight, intercept)[1], rel=1e-6)
    assert result.iterations < 500


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csc_array])
def test_a_column_of_timestamps_keeps_its_spread(kind):
    A, b, weight = regression(80, 6)
    moved = A + np.eye(6)[0] * 1.7e9
    result = lasso(kind(moved), b, weight, intercept=True)
    assert_allclose(result.x, lasso(A, b, weight, intercept=True).x, atol=1e-6)
    assert abs(np.mean(b - moved @ result.x) - result.intercept) < 1e-5


@every_kind
def test_the_small_example_is_exact(kind):
    result = lasso(kind(T[0]), *T[1:])
    assert_allclose(result.x, [2, 0, 0.5], atol=1e-12)
    assert result.x[1] == 0.0 and result.intercept == 0.0
    assert result.objective == pytest.approx(3.625)


@pytest.mark.parametrize("method", [None, methods.Classic(), methods.Linearized()], ids=repr)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("form", [lambda r: r, lambda r: r.blocks, lambda r: r.x])
def test_a_restart_ends_at_once(method, dtype, form):
    A, b = T[0].astype(dtype), T[1].astype(dtype)
    first = lasso(A, b, 1, method=method)
    again = lasso(A, b, 1, method=method, start=form(first))
    assert again.iterations <= 1 and again.iterations < first.iterations
    assert_allclose(again.x, first.x, atol=1e-6)


@pytest.mark.parametrize("method", [None, methods.Classic()], ids=repr)
def test_a_near_start_saves_iterations_and_a_far_one_does_no_harm(method):
    A, b, weight = regression(60, 40 if method else 300)
    cold = lasso(A, b, weight, method=method)
    near = lasso(A, b, weight, method=method, start=lasso(A, b, 1.001 * weight))
    far = lasso(A, b, weight, method=method, start=np.full(A.shape[1], 5.0))
    assert near.iterations < cold.iterations
    assert far.objective == pytest.approx(cold.objective, rel=1e-6)


@pytest.mark.parametrize("method", [None, methods.Linearized()], ids=repr)
@pytest.mark.parametrize(("of_A", "of_b"), [(1e-8, 1e-8), (1e8, 1e8), (1e8, 1e-8), (1, 1e8)])
def test_units_do_not_matter(method, of_A, of_b):
    A, b, weight = regression(40, 20 if method else 90)
    plain = lasso(A, b, weight, method=method)
    scaled = lasso(of_A * A, of_b * b, of_A * of_b * weight, method=method)
    assert_allclose(scaled.x * of_A / of_b, plain.x, atol=1e-6)
    assert scaled.iterations == pytest.approx(plain.iterations, rel=0.2)


@pytest.mark.filterwarnings("ignore::admmlib.ConvergenceWarning")
@pytest.mark.parametrize("penalty", [1e-2, 1e4])
def test_a_bad_penalty_never_passes_a_wrong_answer(penalty):
    A, b, weight = regression()
    result = lasso(A, b, weight, method=methods.Classic(penalty=penalty), max_iter=200)
    assert result.converged == (outside_gap(A, b, weight, result) <= 1e-8)


@pytest.mark.parametrize(
    ("method", "split"),
    [
        (methods.Classic(penalty=9.0), "coefficients"),
        (methods.Symmetric(0.5, 1.1, penalty=9.0), "coefficients"),
        (methods.Sequential(penalty=9.0), "coefficients"),
        (methods.Linearized(0.9, penalty=0.8), "fit"),
    ],
    ids=repr,
)
def test_a_given_method_is_the_one_that_runs(method, split):
    A, b, weight = regression()
    result = lasso(A, b, weight, method=method, tol=0, max_iter=12)
    plain = solve(Lasso(A, b, weight, split), method, tol=0, max_iter=12)
    assert result.method == repr(method) and result.iterations == 12
    assert_allclose(result.x, plain.x, atol=1e-12)
    assert_allclose(result.multiplier, plain.multiplier, atol=1e-11)
    assert result.gap == pytest.approx(Lasso(A, b, weight).gap(plain.x))


@any_kind
@pytest.mark.parametrize("method", [methods.Relaxed(), methods.Linearized()], ids=repr)
def test_a_given_method_copes_with_any_matrix_and_unlike_units(kind, method):
    A, b, weight = regression(50, 6)
    A *= np.geomspace(100, 0.01, 6)
    result = lasso(kind(A), b, weight, intercept=True, method=method)
    assert outside_gap(A, b, weight, result, intercept=True) <= 1.01e-8


@pytest.mark.parametrize(("dtype", "unit"), [("f8", 1), ("f8", 1e150), ("f4", 1e30)])
def test_a_blow_up_is_reported_once(dtype, unit):
    (A, b, weight), method = regression(), methods.Linearized(1, 0.05, unproven=True)
    A, b = A.astype(dtype), (unit * b).astype(dtype)
    with pytest.warns(ConvergenceWarning, match="diverged") as caught:
        result = lasso(A, b, unit * weight, method=method, intercept=True)
    assert result.status == "diverged" and len(caught) == 1


@pytest.mark.parametrize("method", [None, methods.Classic()], ids=repr)
def test_max_iter_warns_and_returns_the_last_iterate(method):
    A, b, weight = regression()
    with pytest.warns(ConvergenceWarning, match="max_iter") as caught:
        result = lasso(A, b, weight, method=method, max_iter=2)
    assert caught[0].filename == __file__
    assert (result.status, result.iterations) == ("max_iter", 2) and result.x.any()
    assert result.gap == pytest.approx(outside_gap(A, b, weight, result))
    assert result.history["gap"][-1] == pytest.approx(result.gap)


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
def test_integers_do_not_overflow(kind):
    result = lasso(kind(200 * np.eye(3, dtype=np.uint8)), np.uint8([200, 100, 0]), 4000)
    assert result.x.dtype == np.float64
    assert_allclose(result.x, [0.9, 0.4, 0], atol=1e-12)


@every_kind
@pytest.mark.parametrize("intercept", [False, True])
def test_float32_stays_float32(kind, intercept):
    A, b, weight = regression(40, 250)
    single = A.astype(np.float32)
    operator = kind(single, dtype="float32") if kind is pylops.MatrixMult else kind(single)
    result = lasso(operator, b.astype(np.float32), weight, intercept=intercept)
    assert result.converged and result.x.dtype == result.multiplier.dtype == np.float32
    assert_allclose(result.x, lasso(A, b, weight, intercept=intercept).x, atol=1e-4)


@any_kind
@pytest.mark.parametrize("method", [None, methods.Classic()], ids=repr)
def test_degenerate_problems_have_exact_answers(kind, method):
    A, b, _ = regression(30, 8)
    for matrix, target, weight in [(A, 0 * b, 1), (A, 0 * b, 0), (0 * A, b, 1), (A, b, 1e3)]:
        result = lasso(kind(matrix), target, weight, method=method, start=np.ones(8))
        assert result.converged and not result.x.any() and result.gap == 0
    level = lasso(kind(A), np.full(30, 0.1), 1, intercept=True, method=method)
    assert level.intercept == 0.1 and not level.x.any()


@any_kind
def test_weight_zero_is_least_squares(kind):
    A, b, _ = regression(30, 8)
    expected = np.linalg.lstsq(np.c_[A, np.ones(30)], b)[0]
    result = lasso(kind(np.c_[A, np.full(30, 0.1)]), b, 0, intercept=True)
    assert result.converged and result.x[-1] == 0
    assert_allclose([*result.x[:-1], result.intercept], expected, atol=1e-9)
    iterated = lasso(kind(A), b, 0, intercept=True, method=methods.Classic())
    assert_allclose(iterated.x, expected[:-1], atol=1e-3)
    assert_allclose(A.T @ lasso(kind(A.T), b[:8], 0).x, b[:8], atol=1e-9)


def test_unused_coefficients_are_exactly_zero():
    A, b, weight = regression(60, 300)
    x = by_cvxpy(A, b, weight)[0]
    assert_array_equal(lasso(A, b, weight).x != 0, np.abs(x) > 1e-5)
    assert_array_equal(lasso(np.eye(2), [1.0, 3.0], 1).x == 0, [True, False])


def peak_bytes(job):
    job()
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize("shape", [(20_000, 8), (8, 20_000)])
@pytest.mark.parametrize("method", [None, methods.Classic()], ids=repr)
def test_only_the_small_side_is_factored(shape, method):
    A, b, weight = regression(*shape)
    assert peak_bytes(lambda: lasso(A, b, weight, method=method, tol=0, max_iter=20)) < 8 * A.nbytes


@pytest.mark.slow
def test_sparse_stays_sparse_with_an_intercept():
    rng = np.random.default_rng(0)
    A = scipy.sparse.random_array((8000, 20_000), density=5e-4, rng=rng, format="csc")
    b = A[:, :900].sum(axis=1) + 7
    weight = 0.05 * np.abs(A.T @ (b - b.mean())).max()
    assert peak_bytes(lambda: lasso(A, b, weight, intercept=True)) < 20e6
    assert outside_gap(A, b, weight, lasso(A, b, weight, intercept=True), True) <= 1e-8


def test_a_large_operator_is_only_multiplied():
    size, products = 50_000, []

    def reverse(x):
        products.append(1)
        return 2 * x[::-1]

    b = np.random.default_rng(0).standard_normal(size)
    result = lasso(LinearOperator((size, size), reverse, reverse, dtype=float), b, 5.0)
    assert_allclose(result.x[::-1], (b - np.clip(b, -2.5, 2.5)) / 2, atol=1e-4)
    assert len(products) < 1000


def test_an_operator_on_images_gives_an_image():
    image = np.random.default_rng(0).standard_normal((6, 7))
    result = lasso(operators.Identity((6, 7)), image, 0.5)
    assert_allclose(result.x, image - np.clip(image, -0.5, 0.5), atol=1e-10)


@pytest.mark.parametrize("intercept", [False, True])
def test_inputs_of_any_layout_are_accepted_and_left_alone(intercept):
    A, b, weight = regression(20, 7)
    expected, frozen = lasso(A, b, weight, intercept=intercept).x, A.copy()
    frozen.flags.writeable = False
    sparse, kept = scipy.sparse.csc_array(A), (A.copy(), b.copy())
    for matrix, target in [
        (frozen, b),
        (sparse, b[:, None]),
        (np.repeat(A, 2, axis=1)[:, ::2], np.repeat(b, 2)[::2]),
        (A.tolist(), b.tolist()),
        (pd.DataFrame(A), pd.Series(b)),
    ]:
        assert_allclose(lasso(matrix, target, weight, intercept=intercept).x, expected, atol=1e-10)
    for now, before in [(A, kept[0]), (sparse.toarray(), kept[0]), (b, kept[1])]:
        assert_array_equal(now, before)


@any_kind
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_matrix_that_is_not_finite_is_refused(kind, intercept, value):
    with pytest.raises(ValueError, match="A contains NaN or infinity"):
        lasso(kind(np.array([[1, value], [2, 3]])), [1, 2], 1, intercept=intercept)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"b": [1, np.nan, 2]}, "b contains NaN"),
        ({"b": [1j, 0, 0]}, "b is complex"),
        ({"b": [1, 2]}, "3 rows, but b has 2"),
        ({"b": np.ones((3, 2))}, "one target at a time"),
        ({"b": [1e200, 0, 0]}, "too large"),
        ({"b": [1e-200, 0, 0]}, "too small"),
        ({"A": 1e-200 * np.eye(3)}, "too small"),
        ({"A": 1j * np.eye(3)}, "A is complex"),
        ({"A": 1j * scipy.sparse.eye_array(3)}, "A is complex"),
        ({"A": [1, 2, 3]}, "two dimensions"),
        ({"A": scipy.sparse.csr_array((3, 0))}, "A is empty"),
        ({"weight": -1}, "weight must not be negative"),
        ({"weight": np.inf}, "weight must be a finite"),
        ({"intercept": "no"}, "intercept must be"),
        ({"tol": -1}, "tol"),
        ({"max_iter": 0}, "max_iter"),
        ({"start": np.ones(4)}, "start has shape"),
        ({"start": [1, np.nan, 0]}, "start contains NaN"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        lasso(**dict(zip(("A", "b", "weight"), T, strict=True)) | change)


@pytest.mark.parametrize("weight", [1, 9])
def test_a_result_prints_and_plots(weight):
    result = lasso(*T[:2], weight, intercept=True, progress=True)
    assert "intercept" in repr(result) and "gap" in repr(result)
    ax = result.plot()
    assert ax.get_xlabel() == "iteration"
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines}
    # At the larger weight zero is the answer, and there is no iteration to draw.
    assert bool(drawn) == (weight == 1)
    for label, values in drawn.items():
        np.testing.assert_array_equal(values, result.history[label.replace(" ", "_")])


@any_kind
def test_the_default_path_is_certified_from_zero_on(kind):
    A, b, _ = regression(40, 250)
    path = lasso_path(kind(A), b, count=12, intercept=True)
    assert len(path) == 12 and not path[0].x.any() and path[1].x.any()
    assert path[-1].weight == pytest.approx(path[0].weight / 100)
    assert max(outside_gap(A, b, result.weight, result, True) for result in path) <= 1.01e-8


@pytest.mark.parametrize("method", [None, methods.Relaxed()], ids=repr)
def test_a_path_keeps_the_given_order_and_starts_warm(method):
    A, b, weight = regression(40, 30 if method else 250)
    weights = weight * np.array([1.0, 1.04, 1.02, 1.03, 1.01])
    path = lasso_path(A, b, weights, method=method)
    cold = [lasso(A, b, weight, method=method) for weight in weights]
    assert_allclose([r.objective for r in path], [r.objective for r in cold], rtol=1e-6)
    assert sum(r.iterations for r in path) < sum(r.iterations for r in cold)


@pytest.mark.parametrize("weights", [[1, -1], [np.nan], [], [[1, 2]]])
def test_bad_weights_are_named(weights):
    with pytest.raises(ValueError, match="weights"):
        lasso_path(*T[:2], weights)


@pytest.mark.parametrize("method", [None, methods.Classic(), methods.Linearized()], ids=repr)
def test_every_field_is_in_the_units_of_the_data(method):
    A, b, weight = regression(30, 6)
    A, b = A * [1, 30, 0.1, 5, 1, 0], b + 2
    result = lasso(A, b, weight, intercept=True, method=method, tol=1e-12)
    centred, x = A - A.mean(axis=0), result.x
    residual = b - A @ x - result.intercept
    split = {"Linearized": "fit", "Classic": "coefficients"}.get(type(method).__name__)
    first, multiplier = (centred @ x, -residual) if split == "fit" else (x, -A.T @ residual)
    assert_allclose(np.concatenate(result.blocks), np.r_[first, x], atol=1e-6)
    assert_allclose(result.multiplier, multiplier, atol=1e-5)
    assert result.objective == pytest.approx(residual @ residual / 2 + weight * abs(x).sum())
    shown = {"weight": weight, "nonzeros": np.count_nonzero(x), "gap": result.gap}
    assert result.settings == shown | {"intercept": result.intercept} | (
        {"split": split} if split else {}
    )
    assert result.history["gap"][-1] == pytest.approx(result.gap, abs=1e-15)
    assert method is None or result.history["gap"][:-1].min() > 1e-12 >= result.gap
    assert "intercept" not in lasso(A, b, weight).settings


@pytest.mark.parametrize("method", [methods.Classic(), methods.Linearized()], ids=repr)
def test_a_method_that_starts_at_the_answer_stays_there(method):
    A, b, weight = regression(30, 6)
    A *= [1, 30, 0.1, 5, 1, 2]
    exact = lasso(A, b, weight)
    result = lasso(A, b, weight, method=method, start=exact, tol=0, max_iter=2)
    assert result.iterations == 2 and np.allclose(result.x, exact.x, 1e-9, 1e-12)
    done = lasso(A, b, weight, method=method, start=exact)
    assert (done.iterations, done.method, done.status) == (0, repr(method), "converged")


def test_a_method_with_no_penalty_sees_unit_columns_and_one_with_steps_does_not():
    A, b, weight = regression(30, 6)
    A *= [1, 30, 0.1, 5, 1, 2]
    lengths, run = np.linalg.norm(A, axis=0), {"tol": 0, "max_iter": 5}
    plain = solve(Lasso(A / lengths, b, weight / lengths), methods.Classic(), **run)
    assert_allclose(lasso(A, b, weight, method=methods.Classic(), **run).x, plain.x / lengths)
    method = methods.ProximalGradient(steps=[0.1, 1e-6])
    plain = solve(Lasso(A, b, weight, "fit"), method, **run)
    assert_allclose(lasso(A, b, weight, method=method, **run).x, plain.x)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda **bar: lasso(*T, **bar), "lasso"),
        (lambda **bar: lasso(*T, method=methods.Classic(), **bar), "it/s"),
        (lambda **bar: lasso(*T[:2], **bar), "cross-validation"),
        (lambda **bar: lasso_path(*T[:2], count=7, **bar), "lasso_path"),
    ],
)
def test_a_bar_shows_only_if_it_is_asked_for(call, name, capsys):
    call()
    assert not capsys.readouterr().err
    call(progress=True)
    shown = capsys.readouterr().err
    assert name in shown
    assert name != "lasso_path" or ("0/7" in shown and "lasso:" not in shown)


@pytest.mark.parametrize(("shape", "fall"), [((9, 9), 1000), ((9, 10), 100)])
def test_the_default_path_falls_less_far_on_a_wide_table(shape, fall):
    A, b, _ = regression(*shape)
    weights = [result.weight for result in lasso_path(A, b)]
    assert_allclose(weights, abs(A.T @ b).max() / np.geomspace(1, fall, 50))


def test_a_paths_own_arguments_are_checked():
    with pytest.warns(UserWarning, match="count is ignored"):
        assert [result.weight for result in lasso_path(*T[:2], [0, 2, 2], count=5)] == [0, 2, 2]
    with pytest.raises(ValueError, match="count must be"):
        lasso_path(*T[:2], count=0)
    with pytest.raises(TypeError, match="method must be an instance"):
        lasso_path(*T[:2], method=methods.Classic)
    with pytest.warns(ConvergenceWarning, match="weight 1 did not converge in 1 iter"):
        lasso_path(*regression()[:2], 1, max_iter=1)
    assert lasso_path(*T[:2], 1, start=[2, 0, 0.4], tol=0.1)[0].iterations == 0


def test_with_no_tolerance_a_fit_runs_on_in_silence():
    result = lasso(*regression(), tol=0, max_iter=3)
    assert (result.status, result.iterations) == ("max_iter", 3)


def test_repeated_entries_of_a_sparse_matrix_are_summed_in_a_copy():
    A = scipy.sparse.csc_array(([1.0, 1, 3], [0, 0, 1], [0, 2, 3]), (2, 2))
    assert_allclose(lasso(A, [4, 6], 1).x, [7 / 4, 17 / 9])
    assert A.nnz == 3


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csc_array])
def test_least_squares_copes_with_nearly_dependent_and_copied_columns(kind):
    t = np.linspace(0, 1, 40)
    A, b = np.c_[t[:, None] ** np.arange(7), t], np.sin(9 * t)
    result = lasso(kind(A), b, 0)
    assert result.objective == pytest.approx(np.linalg.lstsq(A[:, :7], b)[1][0] / 2, rel=1e-6)
    assert result.x[1] == pytest.approx(result.x[7]) and result.gap == 0
    early = lasso(kind(A), b, 0, start=np.ones(8), tol=1e3)
    assert_array_equal(early.x, 1)
    assert early.gap == pytest.approx((early.objective - result.objective) / (b @ b / 2))


def test_least_squares_that_is_cut_short_is_not_called_solved(monkeypatch):
    monkeypatch.setattr("admmlib.apps.regression.objective.LSMR_STEPS", 1)
    A, b, _ = regression(30, 8)
    with pytest.warns(ConvergenceWarning):
        result = lasso(scipy.sparse.csc_array(A), b, 0, max_iter=1)
    assert result.gap == pytest.approx(result.objective / (b @ b / 2))


def test_a_matrix_too_large_to_write_out_is_refused_for_nonnegative_least_squares():
    with pytest.raises(ValueError, match="needs a dense A"):
        lasso(scipy.sparse.eye_array(6000), np.ones(6000), 0, positive=True)


def test_the_gap_allows_for_the_rounding_of_a_very_long_column():
    A, b, weight = regression(30, 8)
    A[:, 0] *= 1e13
    result = lasso(A, b, weight, max_iter=50)
    A[:, 0] /= 1e13
    assert_allclose(result.x[1:], lasso(A, b, np.r_[0, np.full(7, weight)]).x[1:], atol=1e-9)


@pytest.mark.parametrize("split", ["coefficients", "fit"])
def test_the_problem_class_has_the_gap_and_objective_of_the_formula(split):
    A, b, weight = regression(12, 5)
    problem, x = Lasso(A, b, weight, split), np.linspace(-1, 1, 5)
    point = SimpleNamespace(x=x, intercept=0)
    assert problem.gap(x) == pytest.approx(outside_gap(A, b, weight, point))
    blocks = problem.blocks_at(x)
    assert_allclose(np.concatenate(blocks), np.r_[A @ x if split == "fit" else x, x])
    value = np.sum((A @ x - b) ** 2) / 2 + weight * abs(x).sum()
    assert problem.objective([0 * blocks[0], x]) == pytest.approx(value)
    assert problem.answer([0 * blocks[0], x]) is x and problem.weight == weight
    assert Lasso(np.eye(2), [0, 0], 1, split).gap(np.array([2.0, 0])) == 2 + 2 + 0.5
    single = Lasso(A.astype("f4"), b.astype("f4"), weight, split)
    assert single.b.dtype == np.float32 and single.gap(x) == pytest.approx(problem.gap(x))


def test_the_problem_class_takes_images_and_names_a_bad_split():
    image = np.array([[3.0, -0.5], [0, 2]])
    problem = Lasso(operators.Identity((2, 2)), image, [[1, 1], [1, 0.5]], positive=True)
    assert problem.gap(np.array([2, 0, 0, 1.5])) == 0
    assert problem.objective([image, abs(image)]) == 0.5 + 3 + 0.5 + 1
    assert problem.objective([image, image]) == np.inf
    with pytest.raises(ValueError, match="split must be one of"):
        Lasso(*T, "both")
