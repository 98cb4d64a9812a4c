"""The two linear systems of the fused paths. Their solvers write into the caller's arrays."""

from typing import Any

import numpy as np

from admmlib.kernels import spectral
from admmlib.operators import Gradient
from admmlib.operators.spectrum import Spectrum
from admmlib.support.checks import Array, kernel_ready


class ShiftedLaplacian:
    """(∇ᵀ∇ + shift)·x = rhs, with one transform fewer than there are axes.

    A transform along the later axes leaves a tridiagonal system down each column.
    """

    _coefficients: Any = None

    def __init__(self, gradient: Gradient, shift: float) -> None:
        space = gradient.in_shape[-gradient.ndim :]
        self._height, later = space[0], space[1:]
        self._wrap, boundary = gradient.periodic, "periodic" if gradient.periodic else "reflect"
        self._along = Gradient(later, boundary=boundary).gram_spectrum() if later else Spectrum(0.0)
        # A complex column is two real ones.
        self._shifts = np.repeat(self._along.values + shift, 2 if self._wrap and later else 1)

    def solve(self, rhs: Array, x: Array) -> None:
        self._coefficients = self._along.analyse(rhs, self._coefficients)
        columns = self._coefficients.view(x.dtype).reshape(-1, self._height, len(self._shifts))
        spectral.solve_columns(columns, self._shifts, self._wrap)
        self._along.synthesise(self._coefficients, x.shape, x)


class Deconvolution:
    """(Q + ratio·KᵀK)·x = rhs + ratio·Kᵀ·seen, where Q is diagonal in the basis of the blur K."""

    _own: Any = None
    _seen: Any = None

    def __init__(self, Q: Spectrum, K: Spectrum, ratio: float, dtype: Any) -> None:
        self._basis, self._ratio = K, ratio
        blur = kernel_ready(K.values, np.result_type(dtype, 1j if K.basis == "fourier" else 1.0))
        diagonal = Q.values + ratio * (K.values.real**2 + K.values.imag**2)
        self._spectra = blur, kernel_ready(1 / diagonal, dtype)

    def solve(self, rhs: Array, coefficients: Array, x: Array, blurs: bool = False) -> None:
        """Given the `coefficients` of what is seen. With `blurs` they become those of Kx."""
        self._own = self._basis.analyse(rhs, self._own)
        spectral.deconvolve(self._own, coefficients, *self._spectra, self._ratio, blurs)
        self._basis.synthesise(self._own, x.shape, x)

    def solve_and_blur(self, rhs: Array, seen: Array, x: Array, Kx: Array) -> None:
        """Given `seen` in pixels. Kx costs only one more transform."""
        self._seen = self._basis.analyse(seen, self._seen)
        self.solve(rhs, self._seen, x, blurs=True)
        self._basis.synthesise(self._seen, x.shape, Kx)
