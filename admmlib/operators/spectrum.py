"""Matrices that are diagonal in a basis with a fast transform."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import scipy

from admmlib.support.checks import Array, Shape
from admmlib.support.threads import GRAIN, in_parts, thread_count

Basis = Literal["any", "entries", "fourier", "cosine"]
# Set by hand: an eigenvalue of AᵀA below this share of the largest is rounding in A.
LEAST_EIGENVALUE = 1e-26


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues, and the basis over the last `ndim` axes that they belong to.

    A multiple of the identity has one value, and the basis "any".
    """

    values: Any
    basis: Basis = "any"
    ndim: int = 0

    def times(self, factor: Any) -> "Spectrum":
        return replace(self, values=factor * self.values)

    def shares_basis(self, other: "Spectrum") -> bool:
        same = (self.basis, self.ndim) == (other.basis, other.ndim)
        return same or "any" in (self.basis, other.basis)

    def moved(self, own: Shape, shape: Shape) -> "Spectrum | None":
        """The same matrix for arrays reshaped from `own` to `shape`, if it stays diagonal."""
        if self.basis == "entries":
            return replace(self, values=np.broadcast_to(self.values, own).reshape(shape))
        return self if self.basis == "any" or own[-self.ndim :] == shape[-self.ndim :] else None

    def pseudo_inverse(self, dtype: Any) -> "Spectrum":
        """Invert the eigenvalues, and send those lost in rounding to zero."""
        values = np.asarray(self.values)
        inverse = np.zeros(values.shape, dtype)
        np.divide(1, values, out=inverse, where=values > LEAST_EIGENVALUE * values.max())
        return replace(self, values=inverse)

    def analyse(self, x: Array, out: Array | None = None) -> Array:
        """The coefficients of x in this basis. They may be put in `out`, an earlier result.

        That pays in a loop, since a fresh large array can cost as much as its transform.
        """
        options = self._options(x)
        if self.basis != "fourier":
            out = x.copy() if out is None else _filled(out, x)
            is_cosine = self.basis == "cosine"
            return scipy.fft.dctn(out, overwrite_x=True, **options) if is_cosine else out
        if out is None:
            return np.asarray(scipy.fft.rfftn(x, **options))
        _by_rows(np.fft.rfft, x, out, x.shape[-1], options["norm"])
        options["axes"] = options["axes"][:-1]
        return np.asarray(scipy.fft.fftn(out, overwrite_x=True, **options))

    def synthesise(self, coefficients: Array, shape: Shape, out: Array | None = None) -> Array:
        """The array of `shape` with these coefficients, which are overwritten."""
        options: dict[str, Any] = self._options(coefficients) | {"overwrite_x": True}
        if self.basis != "fourier":
            x = scipy.fft.idctn(coefficients, **options) if self.basis == "cosine" else coefficients
            return x if out is None else _filled(out, x)
        # Axis by axis, because irfftn copies its input whatever overwrite_x says.
        for axis in options.pop("axes")[:-1]:
            coefficients = scipy.fft.ifft(coefficients, axis=axis, **options)
        if out is None:
            return np.asarray(scipy.fft.irfft(coefficients, shape[-1], **options))
        return _by_rows(np.fft.irfft, coefficients, out, shape[-1], options["norm"])

    def multiply(self, x: Array) -> Array:
        """The matrix times x."""
        coefficients = self.analyse(x)
        coefficients *= self.values
        return self.synthesise(coefficients, x.shape)

    def _options(self, x: Array) -> dict[str, Any]:
        workers = thread_count() if 2 * x.size >= GRAIN else 1
        # Unless it is asked to scale, NumPy does a float32 transform in float64.
        norm = "backward" if self.basis == "fourier" and x.real.itemsize == 8 else "ortho"
        return {"axes": tuple(range(-self.ndim, 0)), "norm": norm, "workers": workers}


def _filled(out: Array, x: Array) -> Array:
    out[...] = x
    return out


def _by_rows(transform: Callable[..., Any], x: Array, out: Array, length: int, norm: str) -> Array:
    """NumPy's real transforms take an output array, as SciPy's do not, but use no threads."""
    rows, new_rows = x.reshape(-1, x.shape[-1]), out.reshape(-1, out.shape[-1])

    def part(start: int, stop: int) -> None:
        transform(rows[start:stop], length, norm=norm, out=new_rows[start:stop])

    in_parts(part, len(rows), 2 * (x.size + out.size))
    return out


def add_spectra(spectra: Iterable[Spectrum | None]) -> Spectrum | None:
    """The sum, or None unless all are known and share a basis."""
    total = Spectrum(0.0)
    for spectrum in spectra:
        if spectrum is None or not total.shares_basis(spectrum):
            return None
        leader = total if spectrum.basis == "any" else spectrum
        total = replace(leader, values=total.values + spectrum.values)
    return total
