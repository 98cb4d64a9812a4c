"""The LASSO's matrix, matrix-free, dense or sparse, seen as columns to choose from.

All of them act on flat float64 vectors. With an intercept, the columns are centred. Each row is
multiplied by the root of its weight, which leaves a plain sum of squares.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from admmlib.apps.regression.kernels.columns import column_sums, pick_columns, shared_work
from admmlib.operators import Operator
from admmlib.operators.matrices import SPARSE_ENOUGH
from admmlib.support.checks import Array
from admmlib.support.threads import GRAIN, in_parts

# Costs are counted in entries of a dense matrix read from memory. They only choose between
# methods, and are roughly fitted to the times of benchmarks/lasso.py.
FLOPS_AN_ENTRY, SPARSE_ENTRY_COST, OPERATOR_ENTRY_COST = 12, 6, 30
# Derived: an operator's squared lengths then have a relative deviation of √(2/16), about a third.
LENGTH_PROBES = 16


def prepared(values: Array, weights: Array | None, centre: bool) -> tuple[Array, Any]:
    """`values` centred and weighted along the first axis, and the mean that was taken away."""
    if not centre and weights is None:
        return values, np.zeros(values.shape[1:])
    # From a row that counts, so that a constant gives exactly 0.
    level = values[0 if weights is None else weights.argmax()] * centre
    values = np.subtract(values, level, dtype=np.float64)
    if centre:
        shares = np.ones(len(values)) if weights is None else weights
        mean = shares @ values / shares.sum()
        values -= mean
        level = level + mean
    if weights is not None:
        np.multiply(values.T, np.sqrt(weights), out=values.T)
    return values, level


class Columns(Operator):
    """The columns of an operator. A subclass has A's entries at hand, and does the same faster."""

    dtype = np.dtype(np.float64)

    def __init__(self, A: Any, weights: Array | None, centre: bool) -> None:
        self.A, self.weights, self.centre = A, weights, centre
        self.out_shape, self.in_shape = A.shape[:1], A.shape[1:]
        self.row_weights = np.ones(self.out_shape) if weights is None else weights
        self.total = float(self.row_weights.sum())

    @cached_property
    def roots(self) -> Array:
        return np.sqrt(self.row_weights)

    @cached_property
    def means(self) -> Array:
        """What centring takes from each column."""
        return np.asarray(self.A.adjoint(self.row_weights / self.total)).ravel()

    def _centred(self, y: Array) -> Array:
        return y - self.roots * (self.roots @ y / self.total) if self.centre else y

    def apply_each(self, xs: Array) -> Array:
        """Ax for each row x."""
        fits = (self.A.apply(x).ravel() for x in xs)
        return np.array([prepared(fit, self.weights, self.centre)[0] for fit in fits])

    def adjoint_each(self, ys: Array) -> Array:
        """Aᵀy for each row y."""
        return np.array([self.A.adjoint(self.roots * self._centred(y)).ravel() for y in ys])

    def apply_into(self, x: Array, out: Array) -> None:
        out[:] = self.apply_each(x[None])[0]

    def adjoint_into(self, y: Array, out: Array) -> None:
        out[:] = self.adjoint_each(y[None])[0]

    def column(self, j: int) -> Array:
        return self.apply(np.eye(1, self.shape[1], j)[0])

    def survey(self, b: Array) -> Array:
        """The two rows Aᵀb and the columns' squared lengths, which may be estimates."""
        rng = np.random.default_rng(0)
        probes = (self.adjoint(rng.standard_normal(len(b))) for _ in range(LENGTH_PROBES))
        return np.array([self.adjoint(b), sum(probe**2 for probe in probes) / LENGTH_PROBES])

    def gram(self, old: Array, new: Array) -> Array:
        """The products of the columns `new` with the columns `old` and `new`, a row for each."""
        both = np.concatenate([old, new])
        return np.array([self.adjoint(self.column(j))[both] for j in new])

    def gram_times(self, indices: Array, scales: Array) -> Callable[[Array], Array]:
        """The product with the Gram matrix of these columns times `scales`, which is not formed."""

        def times(y: Array) -> Array:
            x = np.bincount(indices, scales * y, self.shape[1])
            return np.asarray(scales * self.adjoint(self.apply(x))[indices])

        return times

    def costs(self, indices: Array) -> tuple[float, float]:
        """The cost of one product by `gram_times`, and that of these columns' Gram matrix."""
        # As if A were a fast transform.
        cost = OPERATOR_ENTRY_COST * sum(self.shape)
        return cost, cost * len(indices)


class DenseColumns(Columns):
    """An array in C or Fortran order. Its products are shared among admmlib's own threads."""

    def __init__(self, A: Array, weights: Array | None, centre: bool) -> None:
        A, self.means = prepared(A, weights, centre)
        super().__init__(A if A.flags.forc else np.asfortranarray(A), weights, centre)

    def stored_matrix(self) -> Any:
        return self.A

    def _piece(self, rows: slice, indices: Array) -> Any:
        piece = self.A[rows]
        if not np.array_equal(indices, np.arange(self.shape[1])):
            piece = piece.take(indices, axis=1) if self.A.flags.c_contiguous else piece.T[indices].T
        return piece.astype(np.float64, copy=False)

    def _by_rows(self, task: Callable[[slice], Any], width: int) -> list[Any]:
        """`task` for stretches of the rows, as many as suit pieces of this `width`."""
        rows = len(self.A)
        return in_parts(lambda start, stop: task(slice(start, stop)), rows, rows * width)

    def apply_each(self, xs: Array) -> Array:
        used = np.flatnonzero(xs.any(axis=0))
        # Reading the rest too then costs less than copying these.
        used = np.arange(self.shape[1]) if 2 * len(used) > self.shape[1] else used
        xs = xs[:, used]
        return np.hstack(self._by_rows(lambda rows: xs @ self._piece(rows, used).T, len(used)))

    def adjoint_each(self, ys: Array) -> Array:
        A = self.A
        if A.dtype != ys.dtype and len(ys) == 1:
            # NumPy would first copy A to float64.
            return column_sums(A, ys[0])[:1]
        # Only `dot` lets other threads run during a short product, but it copies a strided part.
        times: Any = np.dot if A.flags.f_contiguous else np.matmul
        return np.hstack(in_parts(lambda i, j: times(ys, A[:, i:j]), A.shape[1], shared_work(A)))

    def survey(self, b: Array) -> Array:
        return column_sums(self.A, b)

    def gram(self, old: Array, new: Array) -> Array:
        def products(rows: slice) -> Array:
            piece = self._piece(rows, new)
            return np.hstack([piece.T @ self._piece(rows, old), piece.T @ piece])

        # No piece is to be smaller than its product.
        width = min(len(old) + len(new), GRAIN // (2 * len(new)))
        return np.asarray(sum(self._by_rows(products, width)))

    def gram_times(self, indices: Array, scales: Array) -> Callable[[Array], Array]:
        # In float32, which halves the time. The products are of changes, whose errors die away.
        copy = np.empty_like(self.A, np.float32, shape=(len(self.A), len(indices)))
        in_parts(pick_columns, len(copy), copy.size, self.A, indices, scales, copy)

        def times(y: Array) -> Array:
            unit = abs(y).max()
            y = (y / unit).astype(np.float32)
            parts = self._by_rows(lambda rows: (copy[rows] @ y) @ copy[rows], len(y) // 2)
            return np.asarray(unit * sum(parts))

        return times

    def costs(self, indices: Array) -> tuple[float, float]:
        size = self.shape[0] * len(indices)
        return size / 2, size * len(indices) / FLOPS_AN_ENTRY


class SparseColumns(Columns):
    """A CSC matrix, whose means are subtracted in each product and never stored."""

    def __init__(self, A: Any, weights: Array | None, centre: bool) -> None:
        super().__init__(A.copy() if centre or weights is not None else A, weights, centre)
        A, self.counts, self.shifts = self.A, np.diff(A.indptr), np.zeros(A.shape[1])
        if centre:
            # Only a full column, such as a year, can have a mean that drowns its spread.
            full, levels = self.counts == A.shape[0], np.zeros(A.shape[1])
            levels[full] = A.data[A.indptr[:-1][full]]
            A.data -= np.repeat(levels, self.counts)
            self.shifts = column_sums(A, self.row_weights)[0] / self.total
            self.means = levels + self.shifts
        if weights is not None:
            A.data *= self.roots[A.indices]

    def stored_matrix(self) -> Any:
        return None if self.shifts.any() else self.A

    def apply_each(self, xs: Array) -> Array:
        used = np.flatnonzero(xs.any(axis=0))
        are_few = SPARSE_ENOUGH * len(used) < self.shape[1]
        fits = self.A[:, used] @ xs[:, used].T if are_few else self.A @ xs.T
        return np.array([self._centred(fit) for fit in fits.T])

    def adjoint_each(self, ys: Array) -> Array:
        return np.array([column_sums(self.A, self._centred(y))[0] for y in ys])

    def survey(self, b: Array) -> Array:
        sums = column_sums(self.A, self._centred(b))
        sums[1] = np.maximum(sums[1] - self.total * self.shifts**2, 0)
        return sums

    def gram(self, old: Array, new: Array) -> Array:
        both = np.concatenate([old, new])
        products: Array = (self.A[:, new].T @ self.A[:, both]).toarray()
        if self.centre:
            products -= np.outer(self.total * self.shifts[new], self.shifts[both])
        return products

    def gram_times(self, indices: Array, scales: Array) -> Callable[[Array], Array]:
        chosen = self.A[:, indices]
        return lambda y: scales * column_sums(chosen, self._centred(chosen @ (scales * y)))[0]

    def costs(self, indices: Array) -> tuple[float, float]:
        entries = float(self.counts[indices].sum())
        # As if the rows were equally full.
        pairs = entries * (1 + entries / self.shape[0])
        return SPARSE_ENTRY_COST * entries / 2, SPARSE_ENTRY_COST * pairs


def as_columns(A: Any, weights: Array | None, centre: bool) -> Columns:
    if isinstance(A, Operator):
        return Columns(A, weights, centre)
    return (DenseColumns if isinstance(A, np.ndarray) else SparseColumns)(A, weights, centre)
