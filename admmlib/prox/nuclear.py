"""The nuclear norm, through the Gram matrix of the small side."""

import math
from typing import Any

import numpy as np

from admmlib.prox.norms import AxisNorm
from admmlib.support.checks import Array


def _wide(matrix: Array) -> Array:
    if matrix.ndim != 2:
        raise ValueError(f"the nuclear norm takes a matrix, not shape {matrix.shape}")
    return matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T


def _gram(wide: Array) -> Array:
    # In float64, because squaring halves the digits of the small singular values.
    double = wide.astype(np.float64, copy=False)
    return np.asarray(double @ double.T)


class Nuclear(AxisNorm):
    """weight·Σ of the singular values of a matrix. Its prox thresholds them.

    Only the small side is factored. A threshold below about 1e-8 of the largest singular
    value is lost in rounding, and the prox may then be off by as much as the threshold.
    """

    def value_at(self, x: Array) -> float:
        wide = _wide(x)
        gram = _gram(wide)
        if not np.isfinite(gram).all():
            return math.nan
        # Near zero, roots of eigenvalues keep only 8 digits. The rotated rows' lengths keep all.
        rotated = np.linalg.eigh(gram)[1].T @ wide
        return self.weight * float(np.linalg.norm(rotated, axis=1).sum())

    def prox_into(self, x: Array, step: Any, out: Array) -> None:
        wide, level = _wide(x), step * self.weight
        gram = _gram(wide)
        if level == 0 or not np.isfinite(gram).all():
            out[...] = x
            return
        squares, vectors = np.linalg.eigh(gram)
        kept = squares > level**2
        basis = vectors[:, kept].astype(x.dtype)
        shrunk = basis * (1 - level / np.sqrt(squares[kept])).astype(x.dtype)
        np.linalg.multi_dot([shrunk, basis.T, x] if wide is x else [x, basis, shrunk.T], out=out)
