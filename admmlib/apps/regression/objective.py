"""A regression's objective, centred and weighted, and the duality gap of an answer to it."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator, lsmr

from admmlib.apps.regression.columns import DenseColumns, as_columns, prepared
from admmlib.apps.regression.inputs import Data, refuse_bad_cells, true_or_false
from admmlib.kernels.lasso import duality_gap
from admmlib.operators import Operator
from admmlib.support.checks import Array

# Derived: products of squares below this would leave the range of float64.
SMALLEST_SQUARE = 1e-250
# The rest are set by hand. A product with A is taken to be off by up to this many roundings.
ROUNDINGS = 4
# An unpenalised column is optimal once its correlation is below this share of its greatest.
UNCORRELATED = 1e-10
# The most steps of LSMR, and of nonnegative least squares (NNLS) for each column.
LSMR_STEPS, NNLS_STEPS = 20_000, 30
# The most entries of a sparse matrix or an operator that are written out for NNLS.
MOST_WRITTEN_OUT = 1 << 25
# The most entries in a batch of coefficients and their residuals.
MOST_BATCH_ENTRIES = 1 << 21


class Point(NamedTuple):
    """Coefficients x, with the misfit ½‖r‖² and the correlations Aᵀr of r = b − Ax."""

    x: Array
    misfit: float
    correlations: Array
    # How far rounding alone can move the correlation of a unit column.
    slack: float


class Regression:
    """½‖Ax − b‖² + weight·Σ penalties·|x| in float64; if `positive`, for x ≥ 0."""

    def __init__(
        self,
        data: Data,
        intercept: bool,
        positive: bool,
        penalties: Array | None = None,
        standardize: bool = False,
    ) -> None:
        self.data, self.positive = data.without_idle_rows(), true_or_false(positive, "positive")
        self.has_intercept = true_or_false(intercept, "intercept")
        A, b, weights = self.data[:3]
        precision = (A.dtype if isinstance(A, Operator) else None) or np.float64
        self.rounding = ROUNDINGS * float(np.finfo(precision).eps)
        self.batch_size = max(MOST_BATCH_ENTRIES // sum(A.shape), 1)
        with np.errstate(over="ignore", invalid="ignore"):
            self.columns = as_columns(A, weights, intercept)
            self.b, self.level = prepared(b, weights, intercept)
            correlations, squares = self.columns.survey(self.b)
            self.null_misfit = float(self.b @ self.b) / 2
        if not math.isfinite(squares.max()):
            if not isinstance(A, Operator):
                refuse_bad_cells(data.A, "A")
            raise ValueError("A contains NaN or infinity, or numbers too large to square")
        if not math.isfinite(self.null_misfit):
            raise ValueError("b contains numbers too large to square")
        if self.null_misfit < SMALLEST_SQUARE and self.b.any():
            raise ValueError("b contains only numbers too small to square; change its units")
        if np.any(correlations[squares < SMALLEST_SQUARE]):
            raise ValueError("A has a column of numbers too small to square; change its units")
        if intercept:
            constant = self._is_rounding(squares, self.columns.means)
            squares[constant] = correlations[constant] = 0
        self.lengths = np.sqrt(squares, out=squares)
        self.usable = self.lengths > 0
        self.scales = np.divide(1, self.lengths, np.zeros_like(squares), where=self.usable)
        self.penalties = np.ones_like(squares) if penalties is None else penalties
        if true_or_false(standardize, "standardize"):
            self.penalties = self.penalties * self._deviations()
        self.unpenalised = self.usable & (self.penalties == 0)
        self._per_penalty = self.usable / np.where(self.penalties > 0, self.penalties, np.inf)
        # No iteration makes a correlation exactly 0, as a penalty of 0 asks.
        leeway = max(UNCORRELATED / self.rounding, 1)
        self.margins = np.where(self.unpenalised, leeway * self.lengths, self.lengths)
        slack = self.rounding * math.sqrt(2 * self.null_misfit)
        self.origin = Point(np.zeros_like(correlations), self.null_misfit, correlations, slack)
        # The least weight at which x = 0.
        is_never = self.unpenalised.any()
        self.largest_weight = math.inf if is_never else self.entry_weights(self.origin).max()

    def _is_rounding(self, squares: Array, means: Array) -> Array:
        """Which centred columns are constants: an operator's are centred only to rounding."""
        return np.asarray(squares <= self.columns.total * (self.rounding * means) ** 2)

    def _deviations(self) -> Array:
        """Each column's standard deviation. A penalty of that size acts as dividing by it."""
        A, b, weights = self.data[:3]
        centred = self.columns if self.has_intercept else as_columns(A, weights, True)
        if isinstance(A, Operator):
            squares = np.array([np.sum(centred.column(j) ** 2) for j in range(A.shape[1])])
        else:
            squares = centred.survey(b)[1]
        # A constant has no deviation, and counts as a column of ones.
        constant = self._is_rounding(squares, centred.means)
        sizes = np.where(constant, np.abs(centred.means), np.sqrt(squares / centred.total))
        return np.where(sizes > 0, sizes, 1.0)

    def entry_weights(self, point: Point) -> Array:
        """For each penalised column, the weight below which its correlation brings it in."""
        strengths = np.maximum(point.correlations, 0) if self.positive else abs(point.correlations)
        strengths *= self._per_penalty
        return strengths

    def point(self, x: Array) -> Point:
        """The Point at x, less any coefficients of columns that are 0."""
        return self.points((x * self.usable)[None])[0] if x.any() else self.origin

    def points(self, xs: Array) -> list[Point]:
        """The Point at each row of `xs`, from one pass over a dense A."""
        residuals = self.b - self.columns.apply_each(xs)
        misfits = np.vecdot(residuals, residuals) / 2
        slacks = self.origin.slack + self.rounding * np.linalg.norm(self.lengths * xs, axis=1)
        return list(map(Point, xs, misfits, self.columns.adjoint_each(residuals), slacks))

    def gap(self, point: Point, weight: float) -> float:
        """The duality gap of the whole problem, over ½‖b‖²."""
        x, misfit, correlations, slack = point
        if weight == 0:
            # The only useful dual point is the least-squares residual.
            gap = max(float(misfit - self.least_squares[1]), 0.0)
        else:
            limits = weight, self.penalties, slack, self.margins
            gap = duality_gap(x, correlations, misfit, *limits, self.positive)
            # The allowance for rounding grows with x, but x = 0 is a bound that needs none.
            gap = max(gap, float(misfit) - self.null_misfit)
        return gap / self.null_misfit if self.null_misfit else math.inf if gap else 0.0

    @cached_property
    def least_squares(self) -> tuple[Point, float]:
        """The answer for weight 0, and a lower bound on its misfit: 0 if it was not reached."""
        A, scales, tol, reached = self.columns, self.scales, self.rounding, True
        if self.positive:
            from scipy.optimize import nnls

            y = nnls(self._written_out() * scales, self.b, maxiter=NNLS_STEPS * len(scales))[0]
        elif isinstance(A, DenseColumns):
            y = scipy.linalg.lstsq(A.A * scales, self.b, max(A.shape) * tol / ROUNDINGS)[0]
        else:
            products = (lambda y: A.apply(scales * y)), (lambda r: scales * A.adjoint(r))
            scaled = LinearOperator(A.shape, *products, dtype=float)
            y, ending, *_ = lsmr(scaled, self.b, atol=tol, btol=tol, conlim=0, maxiter=LSMR_STEPS)
            # LSMR's codes 6 and 7 say that it gave up.
            reached = ending < 6
        point = self.point(scales * y)
        return point, point.misfit if reached else 0.0

    def _written_out(self) -> Array:
        A = self.columns
        if isinstance(A, DenseColumns):
            return np.asarray(A.A)
        if math.prod(A.shape) > MOST_WRITTEN_OUT:
            raise ValueError("positive with weight 0 needs a dense A; give a small weight instead")
        return np.array([A.column(j) for j in range(A.shape[1])]).T

    def intercept(self, x: Array) -> float:
        return float(self.level - self.columns.means @ x) if self.has_intercept else 0.0
