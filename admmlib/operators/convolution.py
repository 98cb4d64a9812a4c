"""Convolution with a blur kernel."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from admmlib.operators.base import Operator
from admmlib.operators.spectrum import Spectrum
from admmlib.support.checks import Array, Shape, as_shape, one_of, real_array

# Set by hand: a kernel is symmetric if it is so to within this share of its largest entry.
ASYMMETRY = 1e-14


def checked_psf(psf: Any, space: Shape) -> Array:
    """`psf` as a float64 array, if it can blur an image whose spatial shape is `space`."""
    kernel = real_array(psf, "psf").astype(np.float64)
    if kernel.ndim != len(space):
        raise ValueError(
            f"psf has {kernel.ndim} dimensions, but the image has {len(space)} spatial dimensions"
        )
    if any(np.greater(kernel.shape, space)):
        raise ValueError(f"psf of shape {kernel.shape} is larger than the image, {space}")
    if not kernel.any():
        raise ValueError("psf is all zero")
    return kernel


def _transfer_function(psf: Array, space: Shape) -> Array:
    """Padded one axis at a time, so that no line of zeros is transformed."""
    values = psf
    for axis in reversed(range(psf.ndim)):
        k, shape = psf.shape[axis], (*values.shape[:axis], space[axis], *values.shape[axis + 1 :])
        placed = np.zeros(shape, values.dtype)
        np.moveaxis(placed, axis, 0)[np.arange(k) - k // 2] = np.moveaxis(values, axis, 0)
        transform = scipy.fft.rfft if axis == psf.ndim - 1 else scipy.fft.fft
        values = transform(placed, axis=axis, overwrite_x=True)
    return values


def _cosine_eigenvalues(psf: Array, space: Shape) -> Array:
    values = psf
    for k, n in zip(psf.shape, space, strict=True):
        cosines = np.cos(np.pi * np.outer(np.arange(k) - k // 2, np.arange(n)) / n)
        values = np.tensordot(values, cosines, axes=(0, 0))
    return values


def is_mirror_symmetric(psf: Array) -> bool:
    """Whether `psf` is its own mirror image about its centre, along every axis."""
    rounding = ASYMMETRY * np.abs(psf).max()
    return all(
        length % 2 == 1 and np.abs(psf - np.flip(psf, axis)).max() <= rounding
        for axis, length in enumerate(psf.shape)
    )


class Convolution(Operator):
    """Convolution of the last `psf.ndim` axes with `psf`, whose centre is at `size // 2`.

    It agrees with `scipy.ndimage.convolve`, in mode "wrap" for `boundary="periodic"` and
    in mode "reflect" for `boundary="reflect"`. Earlier axes are channels.
    """

    def __init__(self, psf: Any, shape: int | Shape, *, boundary: str = "periodic") -> None:
        self.in_shape = self.out_shape = as_shape(shape)
        space = self.in_shape[-max(np.ndim(psf), 1) :]
        self.psf = checked_psf(psf, space)
        # A lopsided kernel has no fast transform at a mirror: it runs on a padded grid.
        self._margins: list[tuple[int, int]] = []
        if one_of(boundary, "boundary", "periodic", "reflect") == "reflect":
            if is_mirror_symmetric(self.psf):
                eigenvalues = _cosine_eigenvalues(self.psf, space)
                self._filter = Spectrum(eigenvalues, "cosine", len(space))
                return
            self._margins = [(k - 1 - k // 2, k // 2) for k in self.psf.shape]
            space = tuple(n + k - 1 for n, k in zip(space, self.psf.shape, strict=True))
        self._filter = Spectrum(_transfer_function(self.psf, space), "fourier", len(space))

    def apply_into(self, x: Array, out: Array) -> None:
        if not self._margins:
            out[...] = self._filter.multiply(x)
            return
        blurred = self._filter.multiply(self._pad(x, "symmetric"))
        inside = [slice(before, -after or None) for before, after in self._margins]
        out[...] = blurred[..., *inside]

    def adjoint_into(self, y: Array, out: Array) -> None:
        flipped = replace(self._filter, values=self._filter.values.conj())
        spread = flipped.multiply(self._pad(y, "constant") if self._margins else y)
        for axis, (before, after) in enumerate(self._margins, -len(self._margins)):
            lines = np.moveaxis(spread, axis, 0)
            end = len(lines) - after
            lines[before : 2 * before] += lines[:before][::-1]
            lines[end - after : end] += lines[end:][::-1]
            spread = np.moveaxis(lines[before:end], 0, axis)
        out[...] = spread

    def _pad(self, x: Array, mode: Any) -> Array:
        return np.pad(x, [(0, 0)] * (x.ndim - self.psf.ndim) + self._margins, mode)

    def own_spectrum(self) -> Spectrum | None:
        return None if self._margins else self._filter

    def gram_spectrum(self) -> Spectrum | None:
        return (symbol := self.own_spectrum()) and replace(
            symbol, values=np.abs(symbol.values) ** 2
        )

    def outer_gram_spectrum(self) -> Spectrum | None:
        return self.gram_spectrum()
