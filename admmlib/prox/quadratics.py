"""Quadratic functions. A block that has one is minimised by a linear solve."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from admmlib.operators import Diagonal, Identity, Matrix, Operator, as_operator
from admmlib.operators.normal import NormalEquations
from admmlib.operators.saddle import SaddleSystem
from admmlib.prox.base import Function, least_of, number_or_array
from admmlib.support.checks import Array, Shape, data_array, float_type, nonnegative

# Derived: a few hundred entries a row, rounded to six digits, can leave an eigenvalue this far
# below zero.
CURVATURE_SLACK = 1e-4
# Set by hand: P may be unsymmetric by this share, or by so many rounding errors if that is more.
ASYMMETRY, ROUNDINGS = 1e-9, 100
# Set by hand: a diagonal entry that is not positive is scaled as this share of the largest entry.
LEAST_DIAGONAL = 1e-12


class QuadraticForm(Function):
    """½xᵀQx − cᵀx + constant, with Q = `hessian` + Σ wAᵀA."""

    # A dense or sparse matrix, for a part of Q that is not known as a product.
    hessian: Any = None
    _cached: tuple[Any, NormalEquations, Array] | None = None

    def curvature_terms(self, shape: Shape) -> list[tuple[float, Operator]]:
        """The pairs (w, A) that make up Q."""
        return []

    def linear_term(self) -> Any:
        """c, an array or a number."""
        return 0.0

    def linear_term_on(self, shape: Shape) -> Array:
        """c, with an entry for each of an x of `shape`."""
        term = np.asarray(self.linear_term())
        fits = term.size == math.prod(shape)
        return term.reshape(shape) if fits else np.broadcast_to(term, shape)

    def prox_into(self, x: Array, step: Any, out: Array) -> None:
        cached = self._cached
        if cached is None or cached[0] != (step, x.dtype):
            shape = self.shape or x.shape
            terms = [*self.curvature_terms(shape), (1 / step, Identity(shape))]
            equations = NormalEquations(terms, shape, x.dtype, self.hessian)
            cached = self._cached = (step, x.dtype), equations, self.linear_term().astype(x.dtype)
        _, equations, constant = cached
        point = x.reshape(constant.shape)
        rhs = constant + point / step
        solution = equations.solve(rhs, point)
        if not equations.is_exact:
            # A prox has no way to report an error, so a second round removes it.
            solution = equations.solve(rhs, solution)
        out[...] = solution.reshape(x.shape)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_cached": None}


class Zero(QuadraticForm):
    """The zero function."""

    is_entrywise = True

    def value_at(self, x: Array) -> float:
        return 0.0

    def prox_into(self, x: Array, step: Any, out: Array) -> None:
        out[...] = x


class SquaredDistance(QuadraticForm):
    """½ Σ weight·(x − data)². The weight is a number, or an array such as a mask."""

    is_entrywise = True
    _parameters = "data", "weight"

    def __init__(self, data: Any = 0.0, weight: Any = 1.0) -> None:
        self.data = number_or_array(data, "data", signed=True)
        self.weight = number_or_array(weight, "weight")
        self.strong_convexity = least_of(self.weight)
        if np.ndim(self.data):
            self.dtype, self.shape = self.data.dtype, self.data.shape

    def value_at(self, x: Array) -> float:
        return 0.5 * float(np.sum(self.weight * (x - self.data) ** 2, dtype=np.float64))

    def prox_into(self, x: Array, step: Any, out: Array) -> None:
        # Not data + (x − data)/(1 + weight), which loses an x much smaller than the data.
        weight = step * self.weight
        np.multiply(weight, self.data, out=out)
        out += x
        out /= 1 + weight

    def curvature_terms(self, shape: Shape) -> list[tuple[float, Operator]]:
        if np.ndim(self.weight) == 0:
            return [(self.weight, Identity(shape))]
        return [(1.0, Diagonal(np.broadcast_to(np.sqrt(self.weight), shape)))]

    def linear_term(self) -> Any:
        return self.weight * self.data


class LeastSquares(QuadraticForm):
    """(weight/2)‖Ax − b‖², for any operator A."""

    def __init__(self, A: Any, b: Any, weight: float = 1.0) -> None:
        b = data_array(b, "b")
        self.A = as_operator(A, b.shape, "A")
        if b.size != self.A.shape[0]:
            raise ValueError(f"A has {self.A.shape[0]} rows, but b has {b.size} entries")
        self.b, self.weight = b.reshape(self.A.out_shape), nonnegative(weight, "weight")
        self.dtype, self.shape = float_type(self.A.dtype, b.dtype), self.A.in_shape

    def value_at(self, x: Array) -> float:
        misfit = self.A.apply(x.ravel())
        misfit -= self.b
        return 0.5 * self.weight * float(np.sum(np.square(misfit, out=misfit), dtype=np.float64))

    def curvature_terms(self, shape: Shape) -> list[tuple[float, Operator]]:
        return [(self.weight, self.A)]

    def linear_term(self) -> Array:
        return self.weight * self.A.adjoint(self.b.astype(self.dtype, copy=False))


class Linear(QuadraticForm):
    """Σ cost·x. The cost is a number, or an array that broadcasts to x."""

    is_entrywise = True
    _parameters = ("cost",)

    def __init__(self, cost: Any) -> None:
        self.cost = number_or_array(cost, "cost", signed=True)

    def value_at(self, x: Array) -> float:
        return float(np.sum(self.cost * x, dtype=np.float64))

    def prox_into(self, x: Array, step: Any, out: Array) -> None:
        np.subtract(x, step * self.cost, out=out)

    def linear_term(self) -> Any:
        return -self.cost


class Quadratic(QuadraticForm):
    """½xᵀPx + qᵀx, for a dense or sparse P that is symmetric and positive semidefinite."""

    def __init__(self, P: Any, q: Any = 0.0) -> None:
        P, q = Matrix(P, name="P").matrix, data_array(q, "q")
        if P.shape[0] != P.shape[1]:
            raise ValueError(f"P must be square, but has shape {P.shape}")
        if q.ndim and q.size != P.shape[0]:
            raise ValueError(f"P has {P.shape[0]} rows, but q has {q.size} entries")
        self.dtype, self.shape = float_type(P.dtype, q.dtype if q.ndim else None), P.shape[:1]
        self.hessian = _checked_hessian(P)
        self.q = np.broadcast_to(q.astype(np.float64).ravel(), P.shape[:1])

    def value_at(self, x: Array) -> float:
        return float(x.ravel() @ (self.hessian @ x.ravel() / 2 + self.q))

    def linear_term(self) -> Array:
        return -self.q


def _checked_hessian(P: Any) -> Any:
    """P in float64. It is judged with a unit diagonal, so that no large entry hides a fault."""
    rounding = max(ASYMMETRY, ROUNDINGS * float(np.finfo(P.dtype).eps))
    P = P.astype(np.float64)
    diagonal = P.diagonal()
    lengths = np.sqrt(np.where(diagonal > 0, diagonal, LEAST_DIAGONAL * abs(P).max() or 1.0))
    unit = P * (1 / lengths) * (1 / lengths[:, None])
    if abs(unit - unit.T).max() > rounding:
        raise ValueError("P is not symmetric; if it holds one triangle, add the other")
    shift = np.full(len(diagonal), CURVATURE_SLACK)
    try:
        if scipy.sparse.issparse(P):
            system = SaddleSystem(unit, np.zeros((0, len(shift))))
            system.factor(shift, np.zeros(0))
            pivots = system.pivots()
        else:
            pivots = np.linalg.cholesky(unit + np.diag(shift)).diagonal()
    except (np.linalg.LinAlgError, RuntimeError):
        pivots = -shift
    if not pivots.min() > 0:
        raise ValueError("P has a negative eigenvalue, so the function is not convex")
    return (P + P.T) / 2
