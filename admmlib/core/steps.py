"""How a block's step, the minimiser of θ(x) + ½‖Ax − target‖²_H, is found.

H is the penalty: one number for each group of rows.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from admmlib.core.problem import Block, Problem
from admmlib.kernels import vectors
from admmlib.operators import Diagonal, Identity, Operator, Stack, Zeros
from admmlib.operators.base import EXACT_NORM_LIMIT, dense
from admmlib.operators.normal import NormalEquations
from admmlib.operators.norms import term_sizes
from admmlib.prox import Function, Separable
from admmlib.prox.quadratics import QuadraticForm
from admmlib.support.checks import Array, kernel_ready

# Set by hand: an iterated step shrinks the error of its warm start by this factor, if it can
# within so many steps.
INNER_REDUCTION = 1e-3
INNER_MOST_STEPS = 2000
# Set by hand: the rounding errors that are allowed for in such a step, and in an eigenvalue.
STEP_ROUNDINGS, EIGENVALUE_ROUNDINGS = 4, 100


class Penalised:
    """A block's operator A together with the penalty H.

    Once equilibrated, the rows may have `weights` too, and the block's `function` sets a metric.
    """

    def __init__(
        self,
        operator: Operator,
        groups: list[slice],
        penalty: Array,
        dtype: Any,
        weights: Array | None = None,
        function: Function | None = None,
    ) -> None:
        self.operator, self.groups, self.penalty, self.dtype = operator, groups, penalty, dtype
        self.weights, self.function = weights, function
        self.is_grouped = isinstance(operator, Stack) and operator.rows == groups
        # A in parts, each with its rows. Those of a Stack that are zero are never touched.
        self.parts: list[Any] = [(operator, slice(None))]
        self.is_absent = [False] * len(groups)
        if isinstance(operator, Stack) and self.is_grouped:
            self.is_absent = [isinstance(part, Zeros) for part in operator.parts]
            pairs = zip(operator.parts, groups, strict=True)
            self.parts = [(part, rows) for part, rows in pairs if not isinstance(part, Zeros)]

    @cached_property
    def pieces(self) -> list[tuple[Any, Operator, slice]]:
        """Each part after its penalty: a number, or an array with an entry for each row."""
        if self.is_grouped or np.ptp(self.penalty) == 0:
            penalties = self.penalty[np.logical_not(self.is_absent)].tolist()
        else:
            sizes = [rows.stop - rows.start for rows in self.groups]
            penalties = [np.repeat(self.penalty.astype(self.dtype), sizes)]
        return [
            (h if self.weights is None else h * self.weights[rows], part, rows)
            for h, (part, rows) in zip(penalties, self.parts, strict=False)
        ]

    @cached_property
    def terms(self) -> list[tuple[float, Operator]]:
        """Pairs (w, B) with AᵀHA = Σ wBᵀB."""
        return [
            (1.0, Diagonal(np.sqrt(penalty).reshape(part.out_shape)) @ part)
            if np.ndim(penalty)
            else (penalty, part)
            for penalty, part, _ in self.pieces
        ]

    @cached_property
    def whole(self) -> Operator:
        """H^½A."""
        parts = [math.sqrt(weight) * part for weight, part in self.terms]
        return parts[0] if len(parts) == 1 else Stack(parts or [0 * self.operator])

    @cached_property
    def metric(self) -> Any:
        """A step with no formula takes Σ metric·x² as the squared length of x.

        Once equilibrated, it is the squared length of each column, or else their mean.
        """
        if self.function is None:
            return 1.0
        whole, gram = self.whole, self.whole.gram_spectrum()
        if not self.function.is_entrywise or (gram and gram.basis != "entries"):
            return whole.mean_gain() or 1.0
        if (matrix := whole.stored_matrix()) is None:
            squares = term_sizes(whole.adjoint, np.ones(whole.shape[0])) ** 2
        else:
            squares = (matrix * matrix).sum(axis=0)
        squares = np.where(squares > 0, squares, squares.max() or 1.0)
        return squares.astype(self.dtype).reshape(self.operator.in_shape)

    @cached_property
    def norm(self) -> float:
        """‖H^½A‖, with x measured by the metric."""
        if np.ndim(self.metric):
            return (self.whole @ Diagonal(self.metric**-0.5)).norm()
        return self.whole.norm() / math.sqrt(self.metric)

    def apply(self, x: Array, product: Array) -> None:
        """product = Ax. Rows in which the block plays no part are left as they are."""
        x = kernel_ready(x)
        for part, rows in self.parts:
            part.apply_into(x.reshape(part.in_shape), product[rows].reshape(part.out_shape))

    def weighted_adjoint(self, vector: Array, out: Array, factor: float = 1.0) -> None:
        """out = factor·AᵀH·vector."""
        terms = []
        for penalty, part, rows in self.pieces:
            entries = vector[rows]
            if isinstance(penalty, np.ndarray):
                penalty, entries = 1.0, penalty * entries
            if type(part) is Identity:
                terms.append((factor * penalty * part.factor, entries))
                continue
            entries = kernel_ready(entries).reshape(part.out_shape)
            if len(self.pieces) == 1 and out.dtype == entries.dtype:
                part.adjoint_into(entries, out.reshape(part.in_shape))
                if factor * penalty != 1:
                    out *= float(factor * penalty)
                return
            terms.append((factor * penalty, part.adjoint(entries).ravel()))
        vectors.combine(out.ravel(), terms)

    # The name that released programs use.
    pull = weighted_adjoint


class Step(ABC):
    """A solver for one block's step, with the penalty fixed."""

    def __init__(self, function: Function, penalised: Penalised) -> None:
        self.function, self.penalised = function, penalised
        self.shape, self.dtype = penalised.operator.in_shape, penalised.dtype
        self.scratch = np.empty(self.shape, self.dtype)

    @abstractmethod
    def __call__(self, target: Array, x: Array, product: Array) -> float:
        """Overwrite x with the minimiser and `product` with Ax.

        Return the length of a subgradient at x, which is zero for an exact step.
        """


class ProxStep(Step):
    """AᵀHA is a diagonal that the prox can take as its step."""

    def __init__(self, function: Function, penalised: Penalised, curvature: Any) -> None:
        super().__init__(function, penalised)
        self.step, A = 1 / curvature, penalised.operator
        self.factors = None
        if isinstance(A, Identity):
            # NumPy multiplies by an array of its own type sooner than by a number.
            self.factors = np.array(1 / A.factor, self.dtype), np.array(A.factor, self.dtype)

    def __call__(self, target: Array, x: Array, product: Array) -> float:
        if self.factors:
            np.multiply(target, self.factors[0], self.scratch.ravel())
            self.function.prox_into(self.scratch, self.step, x)
            np.multiply(x.ravel(), self.factors[1], product)
            return 0.0
        if isinstance(self.step, np.ndarray):
            self.penalised.weighted_adjoint(target, self.scratch)
            self.scratch *= self.step
        else:
            self.penalised.weighted_adjoint(target, self.scratch, self.step)
        self.function.prox_into(self.scratch, self.step, x)
        self.penalised.apply(x, product)
        return 0.0


class LinearStep(Step):
    """θ is quadratic, so the step is a linear solve."""

    def __init__(self, function: QuadraticForm, penalised: Penalised) -> None:
        super().__init__(function, penalised)
        terms = function.curvature_terms(self.shape) + penalised.terms
        self.equations = NormalEquations(terms, self.shape, self.dtype, function.hessian)
        self.constant = None
        if np.any(term := function.linear_term_on(self.shape)):
            self.constant = term.astype(self.dtype, copy=False)

    def __call__(self, target: Array, x: Array, product: Array) -> float:
        self.penalised.weighted_adjoint(target, self.scratch)
        if self.constant is not None:
            self.scratch += self.constant
        x[...] = self.equations.solve(self.scratch, x)
        self.penalised.apply(x, product)
        return self.equations.error


class IteratedStep(Step):
    """No closed form: accelerated proximal gradient steps from the last answer."""

    steps_taken = 0

    @cached_property
    def modulus(self) -> float:
        """The strong convexity of the step's objective, or 0 if none is known."""
        whole, smallest = self.penalised.whole, 0.0
        rows, columns = whole.shape
        if gram := whole.gram_spectrum():
            smallest = float(np.min(gram.values))
        elif columns <= min(rows, EXACT_NORM_LIMIT):
            matrix = whole.stored_matrix()
            if matrix is None:
                matrix = np.array([whole.apply(e).ravel() for e in np.eye(columns)]).T
            eigenvalues = np.linalg.eigvalsh(dense(matrix.T @ matrix).astype(np.float64))
            rounding = EIGENVALUE_ROUNDINGS * np.finfo(self.dtype).eps * eigenvalues[-1]
            smallest = max(eigenvalues[0] - rounding, 0)
        return smallest + self.function.strong_convexity

    def __call__(self, target: Array, x: Array, product: Array) -> float:
        return self.refine(
            target, x, product, lambda error, first: error <= INNER_REDUCTION * first
        )

    def refine(
        self, target: Array, x: Array, product: Array, enough: Callable[[float, float], bool]
    ) -> float:
        """Iterate until `enough(error, first error)`, or until rounding ends progress."""

        def gradient_at(point: Array) -> Array:
            gradient = np.empty_like(point)
            self.penalised.apply(point, product)
            self.penalised.weighted_adjoint(product - target, gradient)
            return gradient

        lipschitz = (self.penalised.norm**2 or 1.0) * self.penalised.metric
        rounding = STEP_ROUNDINGS * np.finfo(self.dtype).eps * lipschitz
        last, last_gradient = x.copy(), gradient_at(x)
        ahead, ahead_gradient, streak, first = last, last_gradient, 0, None
        for _ in range(INNER_MOST_STEPS):
            self.steps_taken += 1
            self.function.prox_into(ahead - ahead_gradient / lipschitz, 1 / lipschitz, x)
            gradient = gradient_at(x)
            self.defect = lipschitz * (ahead - x) + gradient - ahead_gradient
            error = float(np.linalg.norm(self.defect))
            first = error if first is None else first
            if enough(error, first) or not error > np.linalg.norm(rounding * x):
                break
            # Momentum restarts whenever it points uphill.
            streak = 0 if np.vdot(ahead - x, x - last) > 0 else streak + 1
            momentum = streak / (streak + 3)
            ahead = x + momentum * (x - last)
            ahead_gradient = gradient + momentum * (gradient - last_gradient)
            last, last_gradient = x.copy(), gradient
        return error


def prox_curvature(function: Function, penalised: Penalised) -> Any:
    """AᵀHA in a form that the function's prox can take as its step; or None."""
    operator = penalised.operator
    aligned = isinstance(function, Separable) and function.slices == penalised.groups
    if isinstance(operator, Identity) and operator.factor and aligned and penalised.weights is None:
        return operator.factor**2 * penalised.penalty
    gram = penalised.whole.gram_spectrum()
    if gram is None or np.any(gram.values <= 0):
        return None
    if gram.basis == "any":
        return float(gram.values)
    return gram.values if gram.basis == "entries" and function.is_entrywise else None


def has_direct_step(block: Block, problem: Problem) -> bool:
    """Whether the block's step is one prox or one linear solve, under a single penalty."""
    function, ones = block.function, np.ones(len(problem.groups))
    penalised = Penalised(block.operator, problem.groups, ones, problem.dtype)
    return isinstance(function, QuadraticForm) or prox_curvature(function, penalised) is not None


def make_step(function: Function, penalised: Penalised) -> Step:
    """The best step that the block's structure allows."""
    if isinstance(function, QuadraticForm) and not function.is_entrywise:
        return LinearStep(function, penalised)
    if (curvature := prox_curvature(function, penalised)) is not None:
        return ProxStep(function, penalised, curvature)
    if isinstance(function, QuadraticForm):
        return LinearStep(function, penalised)
    return IteratedStep(function, penalised)
