"""The chosen weight and the path, beside scikit-learn's LassoCV."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import datasets, model_selection
from sklearn.linear_model import LassoCV
from sklearn.model_selection import PredefinedSplit, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from admmlib import ConvergenceWarning, lasso, lasso_path, methods
from admmlib.apps.regression import Validation
from admmlib.apps.regression.folds import Folds
from tests.apps.regression.test_lasso import KINDS, awkward_tables, outside_gap, regression


@pytest.mark.parametrize(
    ("kind", "shape"),
    [("rows", (90, 8)), ("columns", (45, 30)), ("csr", (24, 205)), ("scipy", (30, 12))],
)
@pytest.mark.parametrize("flags", ["", "IPW"])
def test_the_same_folds_give_sklearns_errors(kind, shape, flags):
    A, b, _ = regression(*shape)
    rng, labels = np.random.default_rng(1), np.arange(len(b)) % 3
    b = b + rng.standard_normal(len(b)) + 2
    # One column is constant without the first fold.
    A[:, 6] = np.arange(len(b)) == 0
    shares = rng.uniform(0.5, 2, len(b)) if "W" in flags else np.ones(len(b))
    options = {"intercept": "I" in flags, "positive": "P" in flags, "sample_weight": shares}
    result = lasso(KINDS[kind](A), b, folds=labels, **options)
    found = result.validation
    theirs = LassoCV(
        alphas=found.weights[:60] / shares.sum(),
        cv=PredefinedSplit(labels),
        fit_intercept="I" in flags,
        positive="P" in flags,
        tol=1e-10,
        max_iter=10**6,
    ).fit(A, b, shares)
    assert_allclose(found.fold_errors[:, :60], theirs.mse_path_.T, rtol=1e-4)
    assert_allclose(found.error, np.bincount(labels, shares) @ found.fold_errors / shares.sum())
    assert result.weight == found.weights[found.error.argmin()] and result.converged
    for k in (10, found.error.argmin(), 59):
        alone = lasso(A, b, found.weights[k], **options)
        assert_allclose(found.coefficients.toarray()[k], alone.x, atol=1e-6)
    alone = lasso(A, b, result.weight, **options)
    assert_allclose([*result.x, result.intercept], [*alone.x, alone.intercept], atol=1e-6)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", ["diabetes", "breast_cancer", "wine", "digits"])
@pytest.mark.slow
def test_unseen_rows_of_real_tables_are_predicted_as_well_as_by_sklearn(name):
    raw = {"scaled": False} if name == "diabetes" else {}
    table, errors = getattr(datasets, f"load_{name}")(return_X_y=True, **raw), np.zeros(2)
    for seed in range(2):
        A, unseen, b, truth = train_test_split(*table, random_state=seed)
        ours = lasso(A, b, intercept=True, standardize=True)
        theirs = make_pipeline(StandardScaler(), LassoCV()).fit(A, b).predict(unseen)
        errors += np.mean((np.array([unseen @ ours.x + ours.intercept, theirs]) - truth) ** 2, 1)
    assert errors[0] < 1.03 * errors[1]


SPLITTERS = [
    model_selection.KFold(5),
    model_selection.ShuffleSplit(3, train_size=30, test_size=12, random_state=0),
    model_selection.TimeSeriesSplit(3),
    model_selection.RepeatedKFold(n_splits=2, n_repeats=2, random_state=0),
    PredefinedSplit(np.where(np.arange(60) < 20, 0, -1)),
]


@pytest.mark.parametrize("splitter", SPLITTERS, ids=lambda splitter: type(splitter).__name__)
def test_sklearns_ways_to_give_folds_give_its_errors(splitter):
    A, b, _ = regression(60, 6)
    b, shares = b + np.sin(np.arange(60)) + 2, np.arange(60) % 7.0
    options = {"intercept": True, "sample_weight": shares}
    found = lasso(A, b, folds=splitter, **options).validation
    theirs = LassoCV(alphas=found.weights / shares.sum(), cv=splitter, tol=1e-10).fit(A, b, shares)
    assert_allclose(found.fold_errors, np.atleast_2d(theirs.mse_path_.T), rtol=1e-5)
    lists = [[list(part) for part in pair] for pair in splitter.split(A)]
    masks = [tuple(np.isin(range(60), part) for part in pair) for pair in lists]
    # An operator is slow, and needs only one trial of each kind of fold.
    last = "scipy" if len(lists) < 4 else "rows"
    for kind, folds in (("columns", splitter.split(A)), ("csr", lists), (last, masks)):
        assert_allclose(
            lasso(KINDS[kind](A), b, folds=folds, **options).validation.error, found.error
        )
    if len(lists) == 1:
        found.plot(Figure().subplots(2))


def in_large_units(rows, columns, factor, coefficient):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((rows + 500, columns))
    A[:, 0] *= factor
    b = A[:, :4] @ [coefficient, 1, -1, 1] + 0.3 * rng.standard_normal(len(A))
    return A[:rows], b[:rows], A[rows:], b[rows:]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(80, 200), (200, 8)])
@pytest.mark.parametrize(("factor", "coefficient"), [(1e3, 1e-3), (1e3, 1), (1e8, 1e-8)])
def test_the_path_reaches_the_columns_in_small_units(shape, factor, coefficient):
    A, b, unseen, truth = in_large_units(*shape, factor, coefficient)
    assert np.mean((unseen @ lasso(A, b).x - truth) ** 2) < 2 * 0.3**2


def test_a_column_that_its_units_keep_out_is_named():
    A, b, unseen, truth = in_large_units(80, 200, 1e-4, 1e4)
    with pytest.warns(UserWarning, match="column 0 would improve .* standardize"):
        lasso(A, b)
    with warnings.catch_warnings(action="error"):
        assert np.mean((unseen @ lasso(A, b, standardize=True).x - truth) ** 2) < 2 * 0.3**2


@pytest.mark.parametrize(("shape", "noise", "decades"), [((30, 60), 1, 2), ((90, 40), 1, 3)])
def test_the_path_ends_once_the_error_has_risen(shape, noise, decades):
    A, b, _ = regression(*shape)
    weights = lasso(A, b + noise * np.sin(np.arange(len(b)) ** 2)).validation.weights
    assert_allclose(weights, weights[0] * np.logspace(0, -decades, 33 * decades + 1))


def test_the_path_ends_once_the_fit_is_exact():
    A = regression(60, 8)[0]
    result = lasso(A, A[:, 0])
    assert len(result.validation.weights) <= 7 * 33 + 1 and result.x[0] == pytest.approx(1)


def test_the_seed_fixes_the_folds():
    A, b, _ = regression(40, 20)
    first, again, other = (lasso(A, b, seed=seed).validation for seed in (None, 0, 1))
    assert_array_equal(first.fold_errors, again.fold_errors)
    assert not np.allclose(first.fold_errors, other.fold_errors)
    assert len(first.fold_errors) == 5 and len(lasso(A, b, folds=40).validation.fold_errors) == 40


@pytest.mark.parametrize("kind", ["rows", "csr", "scipy"])
def test_rows_of_weight_zero_take_no_part(kind):
    A, b, _ = regression(60, 6)
    kept = np.arange(60) % 4 > 0
    weighted = lasso(KINDS[kind](A), np.where(kept, b, 1e6), intercept=True, sample_weight=kept)
    assert_allclose(
        weighted.validation.error, lasso(A[kept], b[kept], intercept=True).validation.error, 1e-6
    )


def test_the_path_goes_on_while_the_error_falls():
    A, b, _ = regression(200, 8)
    A[:, 0] *= 3e3
    result = lasso(A, b)
    assert result.weight < 1e-4 * result.validation.weights[0]
    assert result.validation.error.min() < 1.5 * 0.1**2


@pytest.mark.parametrize("name", awkward_tables())
def test_awkward_tables_are_certified_along_the_path(name):
    A, b = awkward_tables()[name]
    for result in [*lasso_path(A, b, intercept=True), lasso(A, b, intercept=True)]:
        assert result.converged and outside_gap(A, b, result.weight, result, True) < 2e-8


@settings(max_examples=12)
@given(st.integers(2, 25), st.integers(1, 240), st.booleans(), st.integers(0, 99))
def test_any_shape_with_ties_is_certified(rows, columns, intercept, seed):
    rng = np.random.default_rng(seed)
    A, b = rng.integers(-1, 2, (rows, columns)).astype(float), rng.standard_normal(rows)
    result = lasso(A, b, intercept=intercept)
    assert outside_gap(A, b, result.weight, result, intercept) <= 1.01e-8


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csc_array])
def test_nothing_to_fit_gives_the_mean(kind):
    A, b, _ = regression(40, 5)
    for matrix, target in [(A, np.full(40, 0.3)), (np.ones((40, 5)), b)]:
        result = lasso(kind(matrix), target, intercept=True, standardize=True)
        assert not result.x.any() and result.intercept == pytest.approx(target.mean())
        result.validation.plot()


def test_a_given_method_makes_the_last_fit():
    A, b, _ = regression(60, 8)
    result, plain = lasso(A, b, method=methods.Classic()), lasso(A, b)
    assert result.weight == plain.weight and result.iterations > 1
    assert_allclose(result.x, plain.x, atol=1e-4)


def test_unfinished_folds_are_reported_once(monkeypatch):
    monkeypatch.setattr("admmlib.apps.regression.working_set.MOST_STEPS", 1)
    with pytest.warns(ConvergenceWarning) as caught:
        lasso(*regression(30, 40)[:2], max_iter=1)
    assert sum("cross-validation" in str(warning.message) for warning in caught) == 1


def test_the_plot_shows_the_path_the_curve_and_the_names():
    frame, b = datasets.load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    frame = frame.rename(columns={"bmi": "_$a^$"})
    result = pickle.loads(pickle.dumps(lasso(frame, b, intercept=True, standardize=True)))
    found, (top, bottom) = result.validation, result.validation.plot()
    top.figure.canvas.draw()
    assert top.get_shared_x_axes().joined(top, bottom) and top.figure.get_layout_engine()
    assert r"_\$a^\$" in [text.get_text() for text in top.get_legend().texts]
    drawn = [line.get_ydata()[found.error.argmin()] for line in top.lines[:-1]]
    assert_allclose(sorted(drawn), sorted(result.x * frame.std(ddof=0)), atol=1e-6)
    assert_array_equal(bottom.lines[0].get_xydata().T, [found.weights, found.error])
    assert "held_out_error" in repr(result) and "5 folds" in repr(found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "folds must be a whole number of at least 2"),
        ({"folds": 5}, "only 4 rows"),
        ({"folds": [0, 1]}, "folds has 2 entries"),
        ({"folds": list("aaaa")}, "2 different labels"),
        ({"folds": [0, 1, np.nan, 1]}, "missing value in row 2"),
        ({"folds": [([0, 1], [2]), ([0], [4])]}, r"folds\[1\] must index some of the 4 rows"),
        ({"folds": [([], [0, 1])]}, r"folds\[0\] must index"),
        ({"folds": [([0, 1], [3])], "sample_weight": [1, 1, 1, 0]}, "and some to test"),
        ({"folds": "abc"}, "folds must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"sample_weight": [0, 0, 1, 0]}, "at least 2 rows"),
    ],
)
def test_bad_folds_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        lasso(np.eye(4), np.arange(4), **options)


@pytest.mark.parametrize(
    "options",
    [
        {"folds": 3, "weight": 1},
        {"seed": 3, "weight": 1},
        {"start": np.ones(4)},
        {"seed": 3, "folds": [0, 0, 1, 1]},
    ],
)
def test_an_argument_without_effect_is_named(options):
    with pytest.warns(UserWarning, match=f"{next(iter(options))} is ignored"):
        lasso(np.eye(4), np.arange(4), **options)


def test_the_result_tells_how_its_weight_was_chosen():
    A, b, _ = regression(60, 8)
    frame = pd.DataFrame(A * np.arange(1, 9), columns=list("abcdefgh"))
    result = lasso(frame, b, folds=np.array(list("cab"))[np.arange(60) % 3], standardize=True)
    found = result.validation
    assert (result.settings["folds"], result.settings["held_out_error"]) == (3, found.error.min())
    assert (found.weight, found.names, result.iterations) == (result.weight, tuple(frame), 1)
    assert_allclose(found.scales, frame.std(ddof=0))
    assert repr(found) == (
        f"Validation: weight {result.weight:.6g} is the best of {len(found.weights)} on 3 folds, "
        f"with mean squared error {found.error.min():.6g}"
    )
    # The folds come in the order of their labels. At first each predicts almost 0.
    assert_allclose(found.fold_errors[:, 0], [np.mean(b[k::3] ** 2) for k in (1, 2, 0)], rtol=0.3)
    numbered = lasso(frame, b, folds=(np.arange(60) + 2) % 3, standardize=True)
    assert_array_equal(numbered.validation.fold_errors, found.fold_errors)


def test_a_row_that_a_fold_names_twice_is_fitted_twice():
    A, b, _ = regression(30, 4)
    fit, held = np.r_[0:20, 0:5], np.arange(20, 30)
    found = lasso(A, b, folds=[(fit, held)], intercept=True).validation
    fitted = lasso(A[fit], b[fit], found.weights[40] * 25 / 30, intercept=True)
    expected = np.mean((A[held] @ fitted.x + fitted.intercept - b[held]) ** 2)
    assert found.error[40] == pytest.approx(expected)


@pytest.mark.parametrize("rows", [20, 200])
def test_the_errors_do_not_depend_on_how_the_work_is_divided(rows, monkeypatch):
    A, b, _ = regression(rows, 6)
    expected = lasso(A, b, intercept=True).validation.fold_errors
    monkeypatch.setattr("admmlib.apps.regression.objective.MOST_BATCH_ENTRIES", 30 * rows)
    monkeypatch.setattr("admmlib.apps.regression.folds.GRAIN", 1)
    assert_allclose(lasso(A, b, intercept=True).validation.fold_errors, expected)


@pytest.mark.parametrize(
    ("rows", "folds", "is_read_once"), [(40, 5, 1), (39, 5, 0), (40, SPLITTERS[0], 1)]
)
def test_a_tall_table_is_not_copied_for_each_fold(rows, folds, is_read_once, monkeypatch):
    copies, training = [], Folds.training
    monkeypatch.setattr(Folds, "training", lambda *given: copies.append(1) or training(*given))
    lasso(*regression(rows, 6)[:2], folds=folds)
    assert bool(copies) != is_read_once


@pytest.mark.parametrize(("spare", "decades"), [(0, 4), (1, 6)])
def test_a_level_error_ends_the_path_unless_columns_are_unused(spare, decades):
    # Every fold has the same rows, so the error only falls. A column that is not needed stays out.
    A, b, _ = regression(12, 3)
    A = np.c_[A, np.zeros(12), A[:, :spare] / 2]
    found = lasso(np.tile(A, (2, 1)), np.tile(b, 2), folds=np.arange(24) // 12).validation
    assert len(found.weights) == 33 * decades + 1


@pytest.mark.filterwarnings("error")
def test_a_small_column_is_named_only_if_it_would_help():
    A, b, _, _ = in_large_units(200, 8, 1e-20, 0)
    lasso(A, b)
    A, b, _, _ = in_large_units(200, 8, 1e-20, 1e20)
    with pytest.warns(UserWarning, match="column 'a' would improve"):
        lasso(pd.DataFrame(A, columns=list("abcdefgh")), b)
    lasso(A * np.r_[-1, np.ones(7)], b, positive=True)


def drawn(error, coefficients, names=None, scales=None):
    """The two axes of a validation's plot, with three weights and two folds."""
    coefficients = scipy.sparse.csr_array(np.array(coefficients, float))
    return Validation(
        weight=2.0,
        weights=np.array([4.0, 2, 1]),
        error=np.array(error),
        fold_errors=np.add(error, [[-0.5], [0.5]]),
        coefficients=coefficients,
        names=names,
        scales=np.ones(coefficients.shape[1]) if scales is None else np.array(scales),
    ).plot(Figure().subplots(2))


def test_the_plot_names_the_largest_coefficients_and_marks_the_weight():
    top, bottom = drawn([3.0, 1, 2], np.outer([0, 1, 2], [0, *range(-1, -11, -1)]))
    named = [text.get_text() for text in top.get_legend().texts]
    assert named == [f"column {j}" for j in range(10, 2, -1)]
    assert [line.get_ydata()[1] for line in top.lines[:-1]] == [-1, -2, *range(-10, -2)]
    assert all(list(line.get_xdata()) == [4, 2, 1] for line in top.lines[:-1])
    assert [line.get_color() for line in top.lines].count("0.7") == 2
    for ax in (top, bottom):
        marker = ax.lines[-1]
        assert (marker.get_xdata()[0], marker.get_color(), marker.get_ls()) == (2, "black", ":")
        assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
        # The legend stands clear of the curves, to the right of the axes' top.
        legend = ax.get_legend()
        box, frame = legend.get_window_extent(), ax.get_window_extent()
        assert 0 <= box.x0 - frame.x1 < 20 and 0 <= frame.y1 - box.y1 < 20
        assert not legend.get_frame_on()
    labels = top.get_ylabel(), bottom.get_xlabel(), bottom.get_ylabel()
    assert labels == ("coefficient", "weight", "held-out mean squared error")
    entries = [text.get_text() for text in bottom.get_legend().texts]
    assert entries == ["mean of 2 folds", "± standard error", "weight 2"]
    (band,) = bottom.collections
    corners = {(4, 2.5), (4, 3.5), (2, 0.5), (2, 1.5), (1, 1.5), (1, 2.5)}
    assert set(map(tuple, band.get_paths()[0].vertices)) == corners and band.get_alpha() < 0.5


def test_the_plot_suits_wide_errors_scaled_columns_and_long_names():
    top, bottom = drawn([10.5, 1, 2], [[0, 0], [1, 0], [2, 1]], ["n" * 30, "late"], [3.0, 1])
    assert [text.get_text() for text in top.get_legend().texts] == ["n" * 24]
    assert (top.get_ylabel(), bottom.get_yscale()) == ("coefficient × deviation", "log")
    assert [list(line.get_ydata()) for line in top.lines[:-1]] == [[0, 0, 1], [0, 3, 6]]
    assert drawn([10.5, 0, 2], [[0], [0], [0]])[1].get_yscale() == "linear"


def test_a_splitter_sees_the_target():
    A, b = regression(30, 3)[0], np.arange(30) // 20
    splitter = model_selection.StratifiedKFold(2)
    found, expected = (lasso(A, b, folds=f).validation for f in (splitter, splitter.split(A, b)))
    assert_array_equal(found.fold_errors, expected.fold_errors)


def test_the_path_ends_where_weights_are_rounding():
    A, b, _, _ = in_large_units(200, 8, 1e-20, 1e20)
    with pytest.warns(UserWarning, match="would improve"):
        weights = lasso(A, b).validation.weights
    assert weights[-1] / weights[0] == pytest.approx(1e-15, abs=0)
