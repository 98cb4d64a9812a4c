"""Solve (P + Σ wₖAₖᵀAₖ)x = rhs in the cheapest way that the operators' structure allows."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from admmlib.operators.base import Operator
from admmlib.operators.saddle import SaddleSystem
from admmlib.operators.spectrum import Spectrum, add_spectra
from admmlib.support.checks import Array, Shape

Solver = Callable[[Array], Array]
WeightedOperators = Sequence[tuple[float, Operator]]
WeightedMatrices = Sequence[tuple[float, Any]]

# All of these are set by hand.
# Larger orders fill in when factored, unless the matrix is as sparse as a stencil.
FACTOR_LIMIT = 4096
STENCIL_ENTRIES_A_ROW = 10
# Conjugate gradients shrink the residual of their warm start by this factor.
CG_REDUCTION = 1e-6
CG_MOST_STEPS = 2000
# They stop at so many roundings of the right-hand side.
CG_ROUNDINGS = 4
# This share of its diagonal makes a singular system definite. Refinement takes it out again.
REGULARISATION, REFINEMENTS = 1e-9, 3
# A pivot below this share means a singular system.
LEAST_PIVOT = 1e-13
# This share keeps a preconditioner definite where it has a null vector and the system none.
PRECONDITIONER_FLOOR = 1e-8


class NormalEquations:
    """The system for `terms`, pairs (wₖ, Aₖ), on arrays of `shape`. P is `hessian`, if given.

    `route` is "transform", "factorisation" or "conjugate gradients". A singular system
    gets a least-squares solution. `error` is the residual that the last solve left.
    """

    most_steps, reduction = CG_MOST_STEPS, CG_REDUCTION

    def __init__(
        self, terms: WeightedOperators, shape: Shape, dtype: Any, hessian: Any = None
    ) -> None:
        self.terms = [(weight, operator) for weight, operator in terms if weight > 0]
        self.shape, self.dtype, self.error = shape, dtype, 0.0
        self.hessian = hessian
        grams = [
            (gram := A.gram_spectrum_on(shape)) and gram.times(weight) for weight, A in self.terms
        ]
        # Terms that are multiples of the identity add up to one shift.
        shifts = {k: gram.values for k, gram in enumerate(grams) if gram and gram.basis == "any"}
        others = [term for k, term in enumerate(self.terms) if k not in shifts]
        shift = float(sum(shifts.values()))
        total = add_spectra(grams) if hessian is None else None
        self.route, inverse = "transform", total.pseudo_inverse(dtype) if total else None
        self._direct = inverse.multiply if inverse else self._by_small_side(others, shift)
        if self._direct is None:
            self.route = "factorisation"
            self._direct = _factor(others, shift, hessian)
        if self._direct is None:
            self.route = "conjugate gradients"
            self._preconditioner = self._rough_inverse()

    @property
    def is_exact(self) -> bool:
        return self._direct is not None

    def solve(self, rhs: Array, guess: Array | None = None) -> Array:
        """The solution. Conjugate gradients start from `guess`."""
        rhs = rhs.reshape(self.shape)
        if self._direct is None:
            return self._iterate(rhs, np.zeros_like(rhs) if guess is None else guess)
        return self._direct(rhs).reshape(self.shape).astype(self.dtype, copy=False)

    def multiply(self, x: Array) -> Array:
        total = np.zeros(x.size, x.dtype)
        if self.hessian is not None:
            total += self.hessian @ x.ravel()
        for weight, operator in self.terms:
            total += weight * operator.adjoint(operator.apply(x.ravel())).ravel()
        return total

    def _by_small_side(self, others: WeightedOperators, shift: float) -> Solver | None:
        """(c + wAᵀA)⁻¹ = (1 − Aᵀ(c/w + AAᵀ)⁻¹A)/c, where AAᵀ is the easier matrix."""
        if len(others) != 1 or shift == 0 or self.hessian is not None:
            return None
        weight, operator = others[0]
        rows, columns = operator.shape
        inner: Solver | None = None
        if outer := operator.outer_gram_spectrum():
            inner = replace(outer, values=1 / (outer.values + shift / weight)).multiply
        elif rows < columns:
            self.route = "factorisation"
            inner = _factor([(1.0, operator.T)], shift / weight)
        if inner is None:
            return None

        def solve(rhs: Array) -> Array:
            correction = operator.adjoint(inner(operator.apply(rhs.ravel())))
            return np.asarray((rhs - correction.reshape(self.shape)) / shift)

        return solve

    def _rough_inverse(self) -> Spectrum:
        total = Spectrum(0.0)
        if self.hessian is not None:
            total = Spectrum(self.hessian.diagonal().reshape(self.shape), "entries")
        for weight, operator in self.terms:
            gram = operator.rough_gram().times(weight)
            mean = Spectrum(float(np.mean(gram.values)))
            fitted = gram.moved(operator.in_shape, self.shape)
            total = add_spectra([total, fitted]) or add_spectra([total, mean]) or total
        floored = np.maximum(total.values, PRECONDITIONER_FLOOR * np.max(total.values))
        return Spectrum(floored, total.basis, total.ndim).pseudo_inverse(self.dtype)

    def _iterate(self, rhs: Array, guess: Array) -> Array:
        from scipy.sparse.linalg import LinearOperator, cg

        def as_scipy(multiply: Solver) -> Any:
            return LinearOperator(
                (rhs.size, rhs.size), lambda x: multiply(x.reshape(self.shape)), dtype=self.dtype
            )

        residual = rhs.ravel() - self.multiply(guess)
        change, _ = cg(
            as_scipy(self.multiply),
            residual,
            rtol=self.reduction,
            atol=CG_ROUNDINGS * np.finfo(self.dtype).eps * float(np.linalg.norm(rhs)),
            maxiter=self.most_steps,
            M=as_scipy(self._preconditioner.multiply),
        )
        self.error = float(np.linalg.norm(residual - self.multiply(change)))
        return np.asarray(guess + change.reshape(self.shape), self.dtype)


def _factor(terms: WeightedOperators, shift: float, hessian: Any = None) -> Solver | None:
    """A factorisation of P + shift·I + Σ wAᵀA in float64; None with no matrices, or huge ones."""
    matrices = [(weight, operator.stored_matrix()) for weight, operator in terms]
    if any(matrix is None for _, matrix in matrices):
        return None
    if scipy.sparse.issparse(hessian):
        return _factor_saddle(matrices, shift, hessian)
    order = terms[0][1].shape[1] if hessian is None else len(hessian)
    held = sum(matrix.size for _, matrix in matrices if not scipy.sparse.issparse(matrix))
    if hessian is None and order > FACTOR_LIMIT and order**2 > held:
        return None if held else _factor_stencil(matrices, shift)
    system = np.diag(np.full(order, shift))
    if hessian is not None:
        system += hessian
    for weight, operator in terms:
        system += weight * operator.gram_matrix()
    try:
        upper = scipy.linalg.cholesky(system.T, check_finite=False)
        if np.all(np.diag(upper) ** 2 > LEAST_PIVOT * np.diag(system)):
            # For one right-hand side, two vector solves are far quicker than LAPACK's potrs.
            triangular = scipy.linalg.blas.dtrsv
            return lambda rhs: triangular(upper, triangular(upper, rhs.ravel(), trans=1))
    except np.linalg.LinAlgError:
        pass
    inverse = scipy.linalg.pinvh(system)
    return lambda rhs: inverse @ rhs.ravel()


def _factor_saddle(matrices: WeightedMatrices, shift: float, hessian: Any) -> Solver:
    """The same for a sparse P, through the KKT system, in which AᵀA is never formed."""
    order = hessian.shape[0]
    parts = [scipy.sparse.csr_array(M, dtype=np.float64) * weight**0.5 for weight, M in matrices]
    B = scipy.sparse.vstack([scipy.sparse.csr_array((0, order)), *parts], format="csr")
    diagonal = hessian.diagonal() + (B * B).sum(axis=0)
    system, padding = SaddleSystem(hessian, B), np.zeros(B.shape[0])
    system.factor(shift + REGULARISATION * np.where(diagonal > 0, diagonal, not shift), padding + 1)
    adjoint = B.T.tocsr()

    def solve(rhs: Array) -> Array:
        x = np.zeros(order)
        for _ in range(REFINEMENTS):
            rest = rhs.ravel() - hessian @ x - shift * x - adjoint @ (B @ x)
            x += system.solve(np.concatenate([rest, padding]))[:order]
        return x

    return solve


def _factor_stencil(matrices: WeightedMatrices, shift: float) -> Solver | None:
    from scipy.sparse.linalg import splu

    order = matrices[0][1].shape[1]
    entries = sum(np.sum(np.diff(M.tocsr().indptr).astype(float) ** 2) for _, M in matrices)
    if entries > STENCIL_ENTRIES_A_ROW * order:
        return None
    system = shift * scipy.sparse.eye_array(order)
    for weight, matrix in matrices:
        matrix = matrix.astype(np.float64, copy=False)
        system += weight * (matrix.T @ matrix)
    # Scattered entries fill in as badly as many do; a stencil's lie on a few diagonals.
    scattered = system.tocoo()
    if len(np.unique(scattered.row - scattered.col)) > 2 * STENCIL_ENTRIES_A_ROW:
        return None
    try:
        factors = splu(system.tocsc(), permc_spec="MMD_AT_PLUS_A")
    except RuntimeError:
        return None
    pivots = np.abs(factors.U.diagonal())
    if pivots.min() <= LEAST_PIVOT * pivots.max():
        return None
    return lambda rhs: factors.solve(rhs.ravel().astype(np.float64))
