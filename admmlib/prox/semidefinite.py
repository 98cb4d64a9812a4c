"""Functions of a symmetric matrix, whose prox acts on its eigenvalues."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from admmlib.prox.base import Function
from admmlib.support.checks import Array, Shape, real_array

# Set by hand: the rounding errors, for each row, by which an eigenvalue may have moved.
ROUNDINGS = 16


def _with_eigenvalues(matrix: Array, change: Callable[[Array], Array]) -> Array:
    if not np.isfinite(matrix).all():
        return matrix
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    changed = (vectors * change(values)) @ vectors.T
    return np.asarray((changed + changed.T) / 2)


def _eigenvalues(x: Array) -> tuple[Array, float]:
    """Those of x, or −∞ if it is not symmetric; and how far rounding may have moved them."""
    rounding = ROUNDINGS * len(x) * float(np.finfo(x.dtype).eps * np.abs(x).max())
    if not np.abs(x - x.T).max() <= rounding:
        return np.array([-math.inf]), 0.0
    return np.linalg.eigvalsh(x.astype(np.float64)), rounding


class Semidefinite(Function):
    """0 if the matrix is symmetric and has no negative eigenvalue; else infinity."""

    reads_axes = True

    def check_shape(self, shape: Shape) -> None:
        if len(shape) != 2 or shape[0] != shape[1]:
            raise ValueError(f"{self!r} takes a square matrix, not shape {shape}")

    def value_at(self, x: Array) -> float:
        values, rounding = _eigenvalues(x)
        return 0.0 if values[0] >= -rounding else math.inf

    def prox_into(self, x: Array, step: Any, out: Array) -> None:
        out[...] = _with_eigenvalues(x, lambda values: np.maximum(values, 0))


class LogDet(Function):
    """trace(covariance·X) − ln det X, for a symmetric, positive definite X.

    Up to a factor, it is the negative log-likelihood of a Gaussian with inverse covariance X.
    """

    def __init__(self, covariance: Any) -> None:
        self.covariance = S = real_array(covariance, "covariance")
        if S.ndim != 2 or len(S) != len(S.T) or _eigenvalues(S)[0][0] == -math.inf:
            raise ValueError("covariance must be a square, symmetric matrix")
        self.dtype, self.shape = S.dtype, S.shape

    def value_at(self, x: Array) -> float:
        x = x.reshape(self.covariance.shape)
        values, _ = _eigenvalues(x)
        if values[0] <= 0:
            return math.inf
        return float(np.vdot(self.covariance, x) - np.log(values).sum())

    def prox_into(self, x: Array, step: Any, out: Array) -> None:
        def root(values: Array) -> Array:
            # The positive root of s² − value·s − step, in the form that does not cancel.
            larger = (np.abs(values) + np.sqrt(values**2 + 4 * step)) / 2
            return np.where(values > 0, larger, step / larger)

        shifted = x.reshape(self.covariance.shape) - step * self.covariance.astype(np.float64)
        out[...] = _with_eigenvalues(shifted, root).reshape(x.shape)
