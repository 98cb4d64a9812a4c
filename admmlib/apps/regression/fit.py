"""The LASSO: minimise ½‖Ax − b‖² + weight·‖x‖₁."""

import math
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

from admmlib.apps.regression.given_method import solve_by
from admmlib.apps.regression.inputs import checked_data, checked_penalties
from admmlib.apps.regression.objective import Point, Regression
from admmlib.apps.regression.result import LassoResult
from admmlib.apps.regression.splits import Split, checked_splits
from admmlib.apps.regression.validation import DECADES_TALL, DECADES_WIDE, cross_validate
from admmlib.apps.regression.working_set import Answer, Record, WorkingSet
from admmlib.core.result import Result, warn_caller, warn_unused
from admmlib.methods import Method
from admmlib.operators import Operator
from admmlib.solver.driver import WARNINGS
from admmlib.support.checks import Array, nonnegative, real_array, whole_number
from admmlib.support.progress import with_progress
from admmlib.support.threads import one_blas_thread

# Set by hand: how many weights a path has by default.
PATH_LENGTH = 50


def lasso(
    A: Any,
    b: Any,
    weight: Any = None,
    *,
    intercept: bool = False,
    standardize: bool = False,
    positive: bool = False,
    sample_weight: Any = None,
    folds: Any = None,
    seed: int | None = None,
    method: Method | None = None,
    tol: float = 1e-8,
    max_iter: int = 10_000,
    start: Any = None,
    progress: bool | None = None,
) -> LassoResult:
    """Minimise ½‖Ax − b‖² + weight·‖x‖₁, with the weight given or chosen by cross-validation.

    Parameters
    ----------
    A
        An array, a data frame, a SciPy sparse matrix, or a SciPy, PyLops or admmlib operator.
    b
        One number for each row of A. Several targets are refused.
    weight
        At least 0; 0 gives least squares. It is scikit-learn's `alpha` times the number of rows,
        or times the sum of `sample_weight`. A list, or a Series with A's column names, gives each
        column its own. By default it is the number that best predicts held-out rows, and the
        result's `validation` tells how it was chosen.
    intercept
        Also fit a constant, which is not penalised. A sparse A stays sparse.
    standardize
        Penalise each column as if it had been divided by its standard deviation. The
        coefficients are still in A's own units. Only `intercept` centres the columns.
    positive
        Keep every coefficient at or above 0. The intercept stays free.
    sample_weight
        A factor of at least 0 for each row's squared error: 2 counts the row twice.
    folds
        For choosing the weight: how many folds the rows are dealt into at random (5); a label
        for each row, to hold out the rows of one label together; a scikit-learn splitter; or
        pairs of the indices to fit and to predict.
    seed
        The seed of that deal (0).
    method
        Any of `admmlib.methods`, which then runs on all columns. By default, and always in
        cross-validation, the fit runs on a working set of them.
    tol
        The largest duality gap over ½‖b‖². With an intercept, b counts without its mean.
    max_iter
        The most iterations for one weight.
    start
        For a given weight: an earlier result, its blocks, or coefficients.
    progress
        Force the progress bar on or off. By default it shows on a terminal.
    """
    if weight is not None and (folds is not None or seed is not None):
        warn_unused("seed" if folds is None else "folds", "a weight is given")
    elif weight is None and start is not None:
        warn_unused("start", "no weight is given")
    data, penalties = checked_data(A, b, sample_weight), None
    if np.ndim(weight):
        penalties = checked_penalties(weight, math.prod(data.x_shape), data.names)
        weight = float(penalties.any())
    elif weight is not None:
        weight = nonnegative(weight, "weight")
    with _threads_for(data.A, method):
        regression = Regression(data, intercept, positive, penalties, standardize)
        fitter = Fitter(regression, method, tol, max_iter)
        if weight is None:
            return fitter.fit_best(checked_splits(data, folds, seed), progress)
        (result,) = fitter.fits(np.array([weight]), fitter.starting_point(start), progress)
    if penalties is not None:
        result.weight = result.settings["weight"] = penalties.reshape(data.x_shape)
    return result


def lasso_path(
    A: Any,
    b: Any,
    weights: Any = None,
    *,
    count: int | None = None,
    intercept: bool = False,
    standardize: bool = False,
    positive: bool = False,
    sample_weight: Any = None,
    method: Method | None = None,
    tol: float = 1e-8,
    max_iter: int = 10_000,
    start: Any = None,
    progress: bool | None = None,
) -> list[LassoResult]:
    """`lasso` for each of `weights`, solved from the largest down, each from the last answer.

    The results come in the order of `weights`. By default there are `count` of them (50), evenly
    spaced in the logarithm from the least that gives x = 0 down to a thousandth of it, or a
    hundredth for a wide A. The other arguments are those of `lasso`.
    """
    if count is not None and weights is not None:
        warn_unused("count", "weights are given")
    count = PATH_LENGTH if count is None else whole_number(count, "count")
    if weights is not None:
        weights = np.atleast_1d(real_array(weights, "weights")).astype(np.float64)
        if weights.ndim != 1:
            raise ValueError(f"weights must be a list of numbers, but has shape {weights.shape}")
        nonnegative(weights.min(), "each of weights")
    data = checked_data(A, b, sample_weight)
    with _threads_for(data.A, method):
        regression = Regression(data, intercept, positive, standardize=standardize)
        fitter = Fitter(regression, method, tol, max_iter)
        if weights is None:
            rows, columns = regression.columns.shape
            decades, _ = DECADES_WIDE if columns > rows else DECADES_TALL
            weights = regression.largest_weight * np.logspace(0, -decades, count)
        order = np.argsort(-weights, kind="stable")
        fits = fitter.fits(weights[order], fitter.starting_point(start), False)
        results = list(with_progress(fits, progress, desc="lasso_path", total=len(order)))
    return [results[i] for i in np.argsort(order)]


def _threads_for(A: Any, method: Method | None) -> Any:
    """Hold BLAS to one thread, but not for the caller's operator or a method's large factors.

    BLAS's threads spin while they wait for each other. When another program holds a core, each
    of a fit's many small calls then waits out a time slice.
    """
    return nullcontext() if method or isinstance(A, Operator) else one_blas_thread()


class Fitter:
    """One regression and its settings: from a weight to a LassoResult."""

    def __init__(
        self, regression: Regression, method: Method | None, tol: float, max_iter: int
    ) -> None:
        if method is not None and not isinstance(method, Method):
            raise TypeError(f"method must be an instance such as methods.Classic(), not {method!r}")
        self.tol, self.max_iter = nonnegative(tol, "tol"), whole_number(max_iter, "max_iter")
        self.regression, self.method = regression, method

    def starting_point(self, start: Any) -> Point:
        regression = self.regression
        if start is None:
            return regression.origin
        if isinstance(start, Result):
            start = start.x
        elif isinstance(start, Sequence) and len(start) == 2 and np.ndim(start[1]):
            start = start[1]
        x, shape = real_array(start, "start"), regression.data.x_shape
        if x.shape not in (shape, regression.lengths.shape):
            raise ValueError(f"start has shape {x.shape}, but the coefficients have {shape}")
        x = x.astype(np.float64).ravel()
        return regression.point(np.maximum(x, 0) if regression.positive else x)

    def fits(self, weights: Array, point: Point, progress: bool | None) -> Iterator[LassoResult]:
        """From `point`, the fit for each of `weights`, which do not rise."""
        regression, method, tol, max_iter = self.regression, self.method, self.tol, self.max_iter
        if method is None:
            answers = WorkingSet(regression, tol, max_iter).follow(point, weights, progress)
            yield from map(self._report, weights.tolist(), answers)
            return
        for weight in weights.tolist():
            point = regression.origin if weight >= regression.largest_weight else point
            result = self._result(Answer(point, regression.gap(point, weight), [], repr(method)))
            if not (tol and result.converged):
                start = None if point is regression.origin else result
                result, point = solve_by(method, regression, weight, start, tol, max_iter, progress)
            yield self._completed(result, weight, point)

    def fit_best(self, splits: list[Split], progress: bool | None) -> LassoResult:
        """The fit at the weight that these splits choose."""
        regression = self.regression
        validation, answer = cross_validate(regression, splits, self.tol, self.max_iter, progress)
        weight, point = validation.weight, regression.origin if self.method else answer.point
        if self.method is None and answer.gap <= self.tol:
            result = self._report(weight, answer)
        else:
            (result,) = self.fits(np.array([weight]), point, progress)
        result.validation = validation
        result.settings.update(folds=len(splits), held_out_error=validation.error.min())
        return result

    def _report(self, weight: float, answer: Answer) -> LassoResult:
        if self.tol and not answer.gap <= self.tol:
            warning = WARNINGS["max_iter"].format(len(answer.records))
            warn_caller(f"lasso with weight {weight:g} {warning}")
        return self._completed(self._result(answer), weight, answer.point)

    def _result(self, answer: Answer) -> Result:
        """An answer as ADMM would give it on the split x = y, at a penalty of 1."""
        (point, gap, records, method), count = answer, len(answer.records)
        history = {name: np.array([r[i] for r in records]) for i, name in enumerate(Record._fields)}
        return Result(
            x=point.x,
            blocks=[point.x, point.x],
            multiplier=-point.correlations,
            objective=np.nan,
            iterations=count,
            status="converged" if gap <= self.tol else "max_iter",
            history={"iteration": np.arange(count) + 1, **history, "penalty": np.ones(count)},
            penalty=np.ones(1),
            method=method,
        )

    def _completed(self, result: Result, weight: float, point: Point) -> LassoResult:
        """`result` in the precision and shape of the data, with what a LassoResult adds."""
        regression, dtype = self.regression, self.regression.data.dtype
        with np.errstate(over="ignore", invalid="ignore"):
            result.x = point.x.astype(dtype).reshape(regression.data.x_shape)
            result.blocks = [block.astype(dtype) for block in result.blocks]
            result.multiplier = result.multiplier.astype(dtype, copy=False)
            result.objective = float(point.misfit + weight * (regression.penalties @ abs(point.x)))
            gap, intercept = regression.gap(point, weight), regression.intercept(result.x.ravel())
        result.settings.update(weight=weight, nonzeros=int(np.count_nonzero(result.x)), gap=gap)
        if regression.has_intercept:
            result.settings["intercept"] = intercept
        return LassoResult(**vars(result), weight=weight, intercept=intercept, gap=gap)
