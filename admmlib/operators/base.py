"""What every linear map offers, and the algebra on maps: scaling, adjoint, composition."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from admmlib.kernels import vectors
from admmlib.operators.norms import bound_largest_eigenvalue, lanczos_steps, largest_eigenvalue
from admmlib.operators.spectrum import Spectrum
from admmlib.released import AcceptsReleasedHooks
from admmlib.support.checks import (
    Array,
    Shape,
    data_array,
    finite_number,
    float_type,
    is_reshaping,
    kernel_ready,
)

# Set by hand: up to this order, a dense eigenvalue problem is quick enough to make a norm exact.
EXACT_NORM_LIMIT = 2000


def dense(matrix: Any) -> Array:
    """A dense or sparse matrix as an array."""
    return np.asarray(matrix.toarray() if scipy.sparse.issparse(matrix) else matrix)


class Operator(AcceptsReleasedHooks, ABC):
    """A linear map from arrays of `in_shape` to arrays of `out_shape`.

    `A @ x` applies it. `A.T`, `-A`, `2 * A` and `A @ B` are operators too.
    """

    in_shape: Shape
    out_shape: Shape
    # The precision of the data that it holds. None if it follows its input.
    dtype: Any = None
    __array_ufunc__ = None

    @abstractmethod
    def apply_into(self, x: Array, out: Array) -> None:
        """out = Ax, unchecked: both are contiguous, and in the operator's shapes."""

    @abstractmethod
    def adjoint_into(self, y: Array, out: Array) -> None:
        """out = Aᵀy, likewise."""

    def apply(self, x: Any, out: Array | None = None) -> Array:
        """Ax. A given `out` is contiguous, and has the precision of x."""
        x, out = _shaped(x, self.in_shape, out, self.out_shape)
        self.apply_into(x, out)
        return out

    def adjoint(self, y: Any, out: Array | None = None) -> Array:
        """Aᵀy. A given `out` is contiguous, and has the precision of y."""
        y, out = _shaped(y, self.out_shape, out, self.in_shape)
        self.adjoint_into(y, out)
        return out

    def norm(self) -> float:
        """‖A‖₂: exact where structure or size allows, else at most 0.5% too high."""
        return self._norm

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns, as a matrix on flattened arrays."""
        return math.prod(self.out_shape), math.prod(self.in_shape)

    @property
    def T(self) -> "Operator":
        """The adjoint."""
        return Adjoint(self)

    def gram_spectrum(self) -> Spectrum | None:
        """AᵀA, if a fast transform makes it diagonal."""
        return None

    def outer_gram_spectrum(self) -> Spectrum | None:
        """AAᵀ, if a fast transform makes it diagonal."""
        return None

    def own_spectrum(self) -> Spectrum | None:
        """A itself, if it is applied by a transform that a solver can share."""
        return None

    def stored_matrix(self) -> Any:
        """A as a dense or sparse matrix, if one is at hand."""
        return None

    def gram_spectrum_on(self, shape: Shape) -> Spectrum | None:
        """`gram_spectrum`, for arrays that come in another shape of the same size."""
        return (gram := self.gram_spectrum()) and gram.moved(self.in_shape, shape)

    def gram_matrix(self, outer: bool = False) -> Array:
        """AᵀA, or AAᵀ if `outer`, dense in float64. It needs `stored_matrix`, and may be shared."""
        matrix = self.stored_matrix().astype(np.float64, copy=False)
        return dense(matrix @ matrix.T if outer else matrix.T @ matrix)

    def rough_gram(self) -> Spectrum:
        """Something near AᵀA: failing structure, its mean eigenvalue by one random probe."""
        if gram := self.gram_spectrum():
            return gram
        probe = np.random.default_rng(0).standard_normal(self.in_shape, float_type(self.dtype))
        image = self.apply(probe)
        return Spectrum(vectors.inner(image, image) / vectors.inner(probe, probe))

    def mean_gain(self) -> float:
        """Roughly the mean eigenvalue of AᵀA."""
        return float(np.mean(self.rough_gram().values))

    @cached_property
    def _norm(self) -> float:
        if not all(self.shape):
            return 0.0
        if gram := self.gram_spectrum() or self.outer_gram_spectrum():
            return math.sqrt(np.max(gram.values))
        tall = self if self.shape[0] >= self.shape[1] else self.T
        order = tall.shape[1]

        def gram_times(x: Array) -> Array:
            return tall.adjoint(tall.apply(x)).ravel()

        if order <= EXACT_NORM_LIMIT and tall.stored_matrix() is not None:
            return math.sqrt(largest_eigenvalue(tall.gram_matrix()))
        if order <= lanczos_steps(order):
            return math.sqrt(largest_eigenvalue(np.array([gram_times(e) for e in np.eye(order)])))
        return math.sqrt(bound_largest_eigenvalue(gram_times, order))

    def __matmul__(self, other: Any) -> Any:
        return Product(self, other) if isinstance(other, Operator) else self.apply(other)

    def __mul__(self, factor: float) -> "Operator":
        factor = finite_number(factor, "an operator's factor")
        return self if factor == 1 else Scaled(factor, self)

    def __rmul__(self, factor: float) -> "Operator":
        return self * factor

    def __neg__(self) -> "Operator":
        return self * -1.0

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.in_shape} -> {self.out_shape})"


def _shaped(x: Any, shape: Shape, out: Array | None, out_shape: Shape) -> tuple[Array, Array]:
    if out is None:
        x = data_array(x, "x", finite=False)
        if x.shape != shape and not is_reshaping(x.shape, shape):
            raise ValueError(f"the operator takes shape {shape}, not {x.shape}")
        out = np.empty(out_shape, x.dtype)
    elif not out.flags.c_contiguous:
        raise ValueError("out must be contiguous")
    return kernel_ready(x).reshape(shape), out.reshape(out_shape)


class Scaled(Operator):
    """A number times an operator."""

    def __init__(self, factor: float, operator: Operator) -> None:
        self.factor, self.operator = factor, operator
        self.in_shape, self.out_shape = operator.in_shape, operator.out_shape
        self.dtype = operator.dtype

    def apply_into(self, x: Array, out: Array) -> None:
        self.operator.apply_into(x, out)
        out *= self.factor

    def adjoint_into(self, y: Array, out: Array) -> None:
        self.operator.adjoint_into(y, out)
        out *= self.factor

    def norm(self) -> float:
        return abs(self.factor) * self.operator.norm()

    def gram_spectrum(self) -> Spectrum | None:
        return (gram := self.operator.gram_spectrum()) and gram.times(self.factor**2)

    def outer_gram_spectrum(self) -> Spectrum | None:
        return (gram := self.operator.outer_gram_spectrum()) and gram.times(self.factor**2)

    def rough_gram(self) -> Spectrum:
        return self.operator.rough_gram().times(self.factor**2)

    def own_spectrum(self) -> Spectrum | None:
        return (symbol := self.operator.own_spectrum()) and symbol.times(self.factor)

    def stored_matrix(self) -> Any:
        matrix = self.operator.stored_matrix()
        return None if matrix is None else self.factor * matrix

    def gram_matrix(self, outer: bool = False) -> Array:
        return self.factor**2 * self.operator.gram_matrix(outer)


class Adjoint(Operator):
    """The adjoint of an operator."""

    def __init__(self, operator: Operator) -> None:
        self.operator, self.dtype = operator, operator.dtype
        self.in_shape, self.out_shape = operator.out_shape, operator.in_shape

    def apply_into(self, x: Array, out: Array) -> None:
        self.operator.adjoint_into(x, out)

    def adjoint_into(self, y: Array, out: Array) -> None:
        self.operator.apply_into(y, out)

    def norm(self) -> float:
        return self.operator.norm()

    def gram_spectrum(self) -> Spectrum | None:
        return self.operator.outer_gram_spectrum()

    def outer_gram_spectrum(self) -> Spectrum | None:
        return self.operator.gram_spectrum()

    def stored_matrix(self) -> Any:
        matrix = self.operator.stored_matrix()
        return None if matrix is None else matrix.T

    def gram_matrix(self, outer: bool = False) -> Array:
        return self.operator.gram_matrix(not outer)


class Product(Operator):
    """One operator after another."""

    def __init__(self, outer: Operator, inner: Operator) -> None:
        if outer.shape[1] != inner.shape[0]:
            raise ValueError(f"{outer!r} cannot follow {inner!r}: their sizes differ")
        self.outer, self.inner = outer, inner
        self.in_shape, self.out_shape = inner.in_shape, outer.out_shape
        if outer.dtype is not None or inner.dtype is not None:
            self.dtype = float_type(outer.dtype, inner.dtype)

    def apply_into(self, x: Array, out: Array) -> None:
        self.outer.apply(self.inner.apply(x).ravel(), out)

    def adjoint_into(self, y: Array, out: Array) -> None:
        self.inner.adjoint(self.outer.adjoint(y).ravel(), out)

    def gram_spectrum(self) -> Spectrum | None:
        outer, inner = self.outer.gram_spectrum_on(self.inner.out_shape), self.inner.gram_spectrum()
        if outer is None or inner is None:
            return None
        symbol = self.inner.own_spectrum()
        commute = outer.basis == "any" or (symbol is not None and symbol.shares_basis(outer))
        if commute:
            leader = inner if outer.basis == "any" else outer
            return Spectrum(outer.values * inner.values, leader.basis, leader.ndim)
        if outer.basis == "entries" and inner.basis in ("any", "entries"):
            return self._weighted_gram(outer.values.ravel())
        return None

    def _weighted_gram(self, weights: Array) -> Spectrum | None:
        """Weights on the inner rows keep AᵀA diagonal if no row meets two columns."""
        matrix = self.inner.stored_matrix()
        if matrix is None or (matrix != 0).sum(axis=1).max() > 1:
            return None
        return Spectrum(((matrix**2).T @ weights).reshape(self.in_shape), "entries")

    def rough_gram(self) -> Spectrum:
        return self.gram_spectrum() or self.inner.rough_gram().times(self.outer.mean_gain())

    def stored_matrix(self) -> Any:
        outer, inner = self.outer.stored_matrix(), self.inner.stored_matrix()
        if outer is None or inner is None:
            return None
        # Two thin factors can have a product that fits in no memory.
        both_sparse = scipy.sparse.issparse(outer) and scipy.sparse.issparse(inner)
        affordable = max(2 * (outer.size + inner.size), EXACT_NORM_LIMIT**2)
        return outer @ inner if both_sparse or math.prod(self.shape) <= affordable else None
