"""A problem as one long vector of variables, for the code that looks at single entries."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from admmlib.core.problem import Problem
from admmlib.operators import Operator
from admmlib.operators.stack import consecutive_slices
from admmlib.prox import Function, LeastSquares, Separable
from admmlib.prox.quadratics import QuadraticForm
from admmlib.support.checks import Array, Shape

# Budgets of time and memory, set by hand.
# Single entries are looked at up to this many rows and columns, and this many nonzeros.
MOST_LINES = 200_000
MOST_ENTRIES = 2_000_000
# An operator that holds no matrix is written out if neither side is longer than this.
WRITTEN_OUT = 400
# Also set by hand: the share of nonzeros above which a matrix is multiplied as a dense one, and
# the share of its row and column below which a written-out entry is rounding.
DENSE_SHARE, NOISE = 0.1, 1e-14


class Part(NamedTuple):
    """One function, and the entries that it takes."""

    function: Function
    shape: Shape
    entries: slice

    def prox(self, x: Array, step: Any) -> Array:
        """A probe, flat and in float64. It is NaN if the function cannot cope so far out."""
        out = np.empty(self.shape)
        step = step.reshape(self.shape) if np.ndim(step) else step
        try:
            self.function.prox_into(np.array(x, np.float64).reshape(self.shape), step, out)
        except (ArithmeticError, ValueError, RuntimeError):
            out.fill(np.nan)
        return out.ravel()


class StackedProblem:
    """The blocks end to end, with each `Separable` taken apart."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.operators: list[Operator] = [block.operator for block in problem.blocks]
        self.slices = consecutive_slices([A.shape[1] for A in self.operators])
        self.columns, self.rows = self.slices[-1].stop, problem.b.size
        # The groups of rows, in a vector that holds the variables first.
        self.groups = [slice(self.columns + s.start, self.columns + s.stop) for s in problem.groups]
        pairs = [pair for b in problem.blocks for pair in _parts(b.function, b.operator.in_shape)]
        places = consecutive_slices([math.prod(shape) for _, shape in pairs])
        parts = [Part(*pair, entries) for pair, entries in zip(pairs, places, strict=True)]
        self.quadratics: list[Any] = [p for p in parts if isinstance(p.function, QuadraticForm)]
        self.others = [p for p in parts if not isinstance(p.function, QuadraticForm)]

    @cached_property
    def b(self) -> Array:
        return self.join([self.problem.b])

    @cached_property
    def is_picture(self) -> bool:
        """Whether a transform over several axes solves a step, as it does for pictures."""
        terms = [A for f, shape, _ in self.quadratics for _, A in f.curvature_terms(shape)]
        parts = [p for A in self.operators + terms for p in getattr(A, "parts", [A])]
        grams = [A.gram_spectrum() for A in parts if A.shape[1] > WRITTEN_OUT]
        return any(gram and gram.ndim > 1 for gram in grams)

    def join(self, blocks: Sequence[Array]) -> Array:
        return np.concatenate(blocks, axis=None, dtype=np.float64)

    def split(self, x: Array) -> list[Array]:
        return [x[s].reshape(A.in_shape) for s, A in zip(self.slices, self.operators, strict=True)]

    def apply(self, x: Array) -> Array:
        """Σ Aᵢxᵢ."""
        if self.matrix is not None:
            return np.asarray(self.matrix @ x)
        pairs = zip(self.operators, self.slices, strict=True)
        return np.asarray(sum(A.apply(x[s]).ravel() for A, s in pairs))

    def adjoint(self, y: Array) -> Array:
        if self.matrix is not None:
            return np.asarray(self._transpose @ y)
        return self.join([A.adjoint(y) for A in self.operators])

    def hessian_times(self, x: Array) -> Array:
        """Qx, where Q is the Hessian of all the quadratics."""
        if self.matrix is not None and self.hessian is not None:
            return np.atleast_1d(self.hessian @ x)
        out = np.zeros(self.columns)
        for function, shape, entries in self.quadratics:
            if function.hessian is not None:
                out[entries] = function.hessian @ x[entries]
            for weight, A in function.curvature_terms(shape):
                out[entries] += weight * A.adjoint(A.apply(x[entries])).ravel()
        return out

    @cached_property
    def linear(self) -> Array:
        """c, where the quadratics add up to ½xᵀQx − cᵀx."""
        out = np.zeros(self.columns)
        for function, shape, entries in self.quadratics:
            if isinstance(function, LeastSquares):
                # Rounded to float32, a large weight·Aᵀb would pull on the null space of A.
                out[entries] = function.weight * function.A.adjoint(self.join([function.b])).ravel()
            else:
                out[entries] = function.linear_term_on(shape).ravel()
        return out

    @property
    def is_detailed(self) -> bool:
        """Whether single entries get sizes of their own. A picture's are all in one unit."""
        return self.rows + self.columns <= MOST_LINES and not self.is_picture

    @cached_property
    def matrices(self) -> list[Any]:
        """Each Aᵢ in coordinate form, or None if its entries are out of reach."""
        return [_entries(A) if self.is_detailed else None for A in self.operators]

    @cached_property
    def matrix(self) -> Any:
        """[A₁ A₂ …] in compressed rows, or None."""
        if any(matrix is None for matrix in self.matrices):
            return None
        return scipy.sparse.hstack(self.matrices, format="csr")

    @cached_property
    def _transpose(self) -> Any:
        return self.matrix.T

    @cached_property
    def hessian(self) -> Any:
        """Q as a sparse matrix, or None if that is out of reach."""
        pieces = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
        for function, shape, entries in self.quadratics:
            terms = [] if function.hessian is None else [function.hessian]
            for weight, A in function.curvature_terms(shape):
                if (M := _entries(A)) is None:
                    return None
                if M.nnz > DENSE_SHARE * math.prod(M.shape) and M.shape[1] ** 2 <= MOST_ENTRIES:
                    M = M.toarray()
                elif np.sum(np.bincount(M.row) ** 2.0) > MOST_ENTRIES:
                    return None
                terms.append(weight * (M.T @ M))
            for term in map(scipy.sparse.coo_array, terms):
                pieces.append((term.data, term.row + entries.start, term.col + entries.start))
        values, rows, columns = map(np.concatenate, zip(*pieces, strict=True))
        return scipy.sparse.coo_array((values, (rows, columns)), (self.columns, self.columns))


def _parts(function: Function, shape: Shape) -> Iterator[tuple[Function, Shape]]:
    if isinstance(function, Separable):
        for pair in zip(function.functions, function.shapes, strict=True):
            yield from _parts(*pair)
    elif math.prod(shape):
        yield function, shape


def _entries(A: Operator) -> Any:
    matrix = A.stored_matrix() if all(A.shape) else np.zeros(A.shape)
    if matrix is None and max(A.shape) <= WRITTEN_OUT:
        matrix = np.array([A.apply(e).ravel() for e in np.eye(A.shape[1])]).T
        # A transform leaves rounding errors where its matrix has zeros.
        size = np.abs(matrix)
        matrix[size < NOISE * np.minimum(size.max(axis=0), size.max(axis=1)[:, None])] = 0
    if matrix is None or matrix.size > MOST_ENTRIES:
        return None
    matrix = scipy.sparse.coo_array(matrix, dtype=np.float64, copy=True)
    matrix.eliminate_zeros()
    return matrix
