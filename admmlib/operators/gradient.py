"""The discrete gradient."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from admmlib.kernels.filters import Filter
from admmlib.operators.base import Operator
from admmlib.operators.spectrum import Spectrum
from admmlib.support.checks import Array, Shape, as_shape, one_of, spatial_axes

FORWARD_DIFFERENCE = np.array([0, -1, 1])


class Gradient(Operator):
    """Forward differences along the last `ndim` axes, stacked along a new first axis.

    Earlier axes are channels. With `boundary="reflect"` the last difference is zero.
    The divergence is `-Gradient(shape).T`.
    """

    def __init__(
        self, shape: int | Shape, *, boundary: str = "periodic", ndim: int | None = None
    ) -> None:
        self.in_shape = as_shape(shape)
        self.ndim = spatial_axes(self.in_shape, ndim)
        self.out_shape = (self.ndim, *self.in_shape)
        self.periodic = one_of(boundary, "boundary", "periodic", "reflect") == "periodic"

    def apply_into(self, x: Array, out: Array) -> None:
        difference = Filter(FORWARD_DIFFERENCE, 1, self.periodic)
        for axis in range(-self.ndim, 0):
            difference.apply(x, out[axis], axis)

    def adjoint_into(self, y: Array, out: Array) -> None:
        difference = Filter(FORWARD_DIFFERENCE, 1, self.periodic)
        for axis in reversed(range(-self.ndim, 0)):
            difference.apply(y[axis], out, axis, adjoint=True, add=axis < -1)

    def gram_spectrum(self) -> Spectrum:
        lengths = self.in_shape[-self.ndim :]
        angles = [np.pi * np.arange(n) / (n if self.periodic else 2 * n) for n in lengths]
        if self.periodic:
            angles[-1] = angles[-1][: lengths[-1] // 2 + 1]
        values = sum(4 * np.sin(angle) ** 2 for angle in np.ix_(*angles))
        return Spectrum(values, "fourier" if self.periodic else "cosine", self.ndim)

    def stored_matrix(self) -> Any:
        index = np.arange(math.prod(self.in_shape)).reshape(self.in_shape)
        identity = scipy.sparse.eye_array(index.size, format="csr")
        differences = []
        for axis in range(-self.ndim, 0):
            ahead = np.arange(1, self.in_shape[axis] + 1)
            ahead[-1] = 0 if self.periodic else ahead[-1] - 1
            differences.append(identity[index.take(ahead, axis).ravel()] - identity)
        return scipy.sparse.vstack(differences, format="csr")
