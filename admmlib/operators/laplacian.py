"""Solve (∇ᵀ∇ + shift)·x = rhs, with one transform fewer than the image has axes."""

from typing import Any

import numpy as np

from admmlib.kernels import spectral
from admmlib.operators.gradient import Gradient
from admmlib.operators.spectrum import Spectrum
from admmlib.support.checks import Array


class ShiftedLaplacian:
    """A transform along the later axes leaves a tridiagonal system down each column."""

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
