"""Numbers, arrays, sparse matrices and other libraries' operators, as operators."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from admmlib.kernels import vectors
from admmlib.operators.base import Operator
from admmlib.operators.spectrum import Spectrum
from admmlib.support.checks import Array, Shape, as_shape, data_array, finite_number, float_type

# Set by hand: picking columns pays when they are this long, and at most one in this many is needed.
LONG_COLUMN = 128
SPARSE_ENOUGH = 5
# Set by hand: columns are orthogonal if they are so to within this many roundings.
ROUNDINGS = 50


class Identity(Operator):
    """`factor` times the identity on arrays of `shape`."""

    def __init__(self, shape: int | Shape, factor: float = 1.0) -> None:
        self.in_shape = self.out_shape = as_shape(shape, least=0)
        self.factor = finite_number(factor, "factor")

    def apply_into(self, x: Array, out: Array) -> None:
        np.multiply(x, self.factor, out)

    def adjoint_into(self, y: Array, out: Array) -> None:
        self.apply_into(y, out)

    def gram_spectrum(self) -> Spectrum:
        return Spectrum(self.factor**2)

    def outer_gram_spectrum(self) -> Spectrum:
        return self.gram_spectrum()

    def stored_matrix(self) -> Any:
        return self.factor * scipy.sparse.eye_array(self.shape[0], format="csr")

    def __mul__(self, factor: float) -> Operator:
        return Identity(self.in_shape, self.factor * factor)


class Reshape(Operator):
    """The identity between two shapes of one size."""

    def __init__(self, in_shape: Shape, out_shape: Shape) -> None:
        self.in_shape, self.out_shape = in_shape, out_shape

    def apply_into(self, x: Array, out: Array) -> None:
        out[...] = x.reshape(out.shape)

    def adjoint_into(self, y: Array, out: Array) -> None:
        self.apply_into(y, out)

    def gram_spectrum(self) -> Spectrum:
        return Spectrum(1.0)

    def stored_matrix(self) -> Any:
        return Identity(self.in_shape).stored_matrix()


class Diagonal(Operator):
    """Multiplication entry by entry. With booleans it is a mask."""

    def __init__(self, values: Any) -> None:
        self.values = np.atleast_1d(data_array(values, "values"))
        self.in_shape = self.out_shape = self.values.shape

    def apply_into(self, x: Array, out: Array) -> None:
        np.multiply(x, self.values, out=out)

    def adjoint_into(self, y: Array, out: Array) -> None:
        self.apply_into(y, out)

    def gram_spectrum(self) -> Spectrum:
        return Spectrum(self.values**2, "entries")

    def outer_gram_spectrum(self) -> Spectrum:
        return self.gram_spectrum()

    def stored_matrix(self) -> Any:
        return scipy.sparse.diags_array(self.values.ravel(), format="csr")


class Matrix(Operator):
    """A dense or sparse matrix. `in_shape` lets it act on images, flattened in C order."""

    def __init__(self, matrix: Any, in_shape: Shape | None = None, *, name: str = "matrix") -> None:
        if scipy.sparse.issparse(matrix):
            matrix = scipy.sparse.csr_array(matrix)
            data_array(matrix.data, name)
            matrix = matrix.astype(float_type(matrix.dtype), copy=False)
        else:
            matrix = data_array(matrix, name)
            # BLAS takes either order, but a strided view would be copied for each product.
            matrix = matrix if matrix.flags.forc else matrix.copy()
        if matrix.ndim != 2:
            raise ValueError(f"{name} must have two dimensions, but has shape {matrix.shape}")
        self.matrix, self.dtype = matrix, matrix.dtype
        # Stored column by column, it need not read the columns that meet a zero of x.
        by_columns = isinstance(matrix, np.ndarray) and matrix.flags.f_contiguous
        self._has_long_columns = by_columns and len(matrix) >= LONG_COLUMN
        self.out_shape = matrix.shape[:1]
        self.in_shape = matrix.shape[1:] if in_shape is None else as_shape(in_shape)
        if self.shape != matrix.shape:
            raise ValueError(f"{name} has {matrix.shape[1]} columns: too few or many for in_shape")

    def apply_into(self, x: Array, out: Array) -> None:
        matrix, x = self._matching(x), x.ravel()
        if self._has_long_columns and SPARSE_ENOUGH * np.count_nonzero(x) < x.size:
            support = np.flatnonzero(x)
            matrix, x = matrix[:, support], x[support]
        out[...] = matrix @ x

    def adjoint_into(self, y: Array, out: Array) -> None:
        out[...] = (self._matching(y).T @ y).reshape(self.in_shape)

    def _matching(self, x: Array) -> Any:
        """The matrix, widened once for float64 vectors rather than at every product."""
        return self._widened if x.dtype == np.float64 else self.matrix

    @cached_property
    def _widened(self) -> Any:
        return self.matrix.astype(np.float64, copy=False)

    def stored_matrix(self) -> Any:
        return self.matrix

    def gram_matrix(self, outer: bool = False) -> Array:
        if outer == (self.shape[0] < self.shape[1]) and not scipy.sparse.issparse(self.matrix):
            return self._small_gram
        return super().gram_matrix(outer)

    @cached_property
    def _small_gram(self) -> Array:
        """Kept, so that the norm and the factorisations for every penalty share it."""
        return super().gram_matrix(self.shape[0] < self.shape[1])

    def gram_spectrum(self) -> Spectrum | None:
        return self._orthogonality[0]

    def outer_gram_spectrum(self) -> Spectrum | None:
        return self._orthogonality[1]

    def rough_gram(self) -> Spectrum:
        return self.gram_spectrum() or Spectrum(self._squared_entries / self.shape[1])

    @cached_property
    def _squared_entries(self) -> float:
        entries = self.matrix.data if scipy.sparse.issparse(self.matrix) else self.matrix.ravel("K")
        return vectors.inner(entries, entries)

    @cached_property
    def _orthogonality(self) -> tuple[Spectrum | None, Spectrum | None]:
        return _diagonal_gram(self.matrix, self.in_shape), _diagonal_gram(self.matrix.T, (-1,))


def _diagonal_gram(matrix: Any, shape: Shape) -> Spectrum | None:
    """AᵀA if A's columns are orthogonal, which one random probe tells."""
    rows, columns = matrix.shape
    if columns > rows or not columns:
        return None if columns else Spectrum(1.0)
    if scipy.sparse.issparse(matrix):
        squares = np.asarray(matrix.multiply(matrix).sum(axis=0)).ravel()
    else:
        squares = np.einsum("ij,ij->j", matrix, matrix)
    rounding = ROUNDINGS * np.finfo(matrix.dtype).eps
    # On unit columns, so that a short column cannot hide behind a long one.
    lengths = np.sqrt(np.where(squares > 0, squares, 1))
    probe = (squares > 0) * np.random.default_rng(0).standard_normal(columns).astype(matrix.dtype)
    mismatch = matrix.T @ (matrix @ (probe / lengths)) / lengths - probe
    if np.linalg.norm(mismatch) > rounding * np.linalg.norm(probe):
        return None
    if np.ptp(squares) <= rounding * squares.max():
        return Spectrum(float(squares.max()))
    return Spectrum(squares.reshape(shape), "entries")


class MatrixFree(Operator):
    """A SciPy or PyLops linear operator."""

    def __init__(self, operator: Any, name: str) -> None:
        if np.dtype(operator.dtype).kind == "c":
            raise ValueError(f"{name} is complex; only real data is supported")
        self.operator, self.dtype = operator, float_type(operator.dtype)
        self.out_shape, self.in_shape = (int(operator.shape[0]),), (int(operator.shape[1]),)
        # PyLops works on flat vectors, and keeps the shapes that they stand for.
        self.in_layout = tuple(getattr(operator, "dims", self.in_shape))
        self.out_layout = tuple(getattr(operator, "dimsd", self.out_shape))
        data_array(operator.matvec(np.ones(self.in_shape, self.dtype)), name)
        try:
            data_array(operator.rmatvec(np.ones(self.out_shape, self.dtype)), name)
        except NotImplementedError:
            raise ValueError(f"{name} has no adjoint: give it an rmatvec") from None

    def apply_into(self, x: Array, out: Array) -> None:
        out[...] = np.ravel(self.operator.matvec(x))

    def adjoint_into(self, y: Array, out: Array) -> None:
        out[...] = np.ravel(self.operator.rmatvec(y))


def is_number(value: Any) -> bool:
    """Whether `value` stands for a multiple of the identity, of a shape still unknown."""
    return np.isscalar(value) or (isinstance(value, np.ndarray) and value.ndim == 0)


def as_operator(value: Any, shape: Shape | None = None, name: str = "operator") -> Operator:
    """Anything linear as an Operator. A number acts on arrays of `shape`."""
    if isinstance(value, Operator):
        return value
    if is_number(value):
        factor = finite_number(value, name)
        if shape is None:
            raise ValueError(f"{name} is a number, and nothing tells the shape that it acts on")
        return Identity(shape, factor)
    if hasattr(value, "matvec"):
        return MatrixFree(value, name)
    return Matrix(value, name=name)
