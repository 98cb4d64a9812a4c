"""Undecimated tensor-product framelets."""

import math

import numpy as np

from admmlib.kernels.filters import Filter
from admmlib.operators.base import Operator
from admmlib.operators.spectrum import Spectrum
from admmlib.support.checks import Array, Shape, as_shape, one_of, spatial_axes, whole_number

# Taps on the entries behind, here and ahead. The low-pass filter comes first.
FILTERS = {
    "haar": np.array([[0, 1, 1], [0, 1, -1]]) / 2,
    "linear": np.array([[1, 2, 1], [math.sqrt(2), 0, -math.sqrt(2)], [-1, 2, -1]]) / 4,
}
# Set by hand: taps 2³⁰ apart already span any array.
MOST_LEVELS = 30


class Framelet(Operator):
    """A tight frame, WᵀW = I, on the last `ndim` axes. Earlier axes are channels.

    `kind` is "linear", for the linear B-spline, or "haar". The bands are stacked along a new
    first axis: the low-pass band, then each level's details from the coarsest to the finest.
    `prox.L1(W.weights)` is the usual sparsity penalty on them.
    """

    def __init__(
        self,
        shape: int | Shape,
        kind: str = "linear",
        levels: int = 1,
        *,
        boundary: str = "periodic",
        ndim: int | None = None,
    ) -> None:
        self.in_shape = as_shape(shape)
        self.ndim = spatial_axes(self.in_shape, ndim)
        self.kind, self.levels = one_of(kind, "kind", *FILTERS), whole_number(levels, "levels")
        if self.levels > MOST_LEVELS:
            raise ValueError(f"levels must be at most {MOST_LEVELS}, not {levels}")
        self.periodic = one_of(boundary, "boundary", "periodic", "reflect") == "periodic"
        if kind == "haar" and not self.periodic:
            raise ValueError('a Haar frame is not tight at a reflecting border; use kind="linear"')
        self._filters = FILTERS[kind]
        self._details = len(self._filters) ** self.ndim - 1
        self.out_shape = (1 + self.levels * self._details, *self.in_shape)

    @property
    def weights(self) -> Array:
        """A weight for each band: 0 on the low-pass, 1 on the finest level, halving from there."""
        details = np.repeat(0.5 ** np.arange(self.levels)[::-1], self._details)
        return np.append(0.0, details).reshape(-1, *(1,) * len(self.in_shape))

    def apply_into(self, x: Array, out: Array) -> None:
        for level in range(self.levels):
            bands = self._bands(out, level)
            self._split(x, bands, -self.ndim, 2**level)
            # The next level writes over this one's low-pass band.
            x = bands[0].copy() if level + 1 < self.levels else x

    def adjoint_into(self, y: Array, out: Array) -> None:
        low = y[0]
        for level in reversed(range(self.levels)):
            merged = np.empty_like(out) if level else out
            self._merge([low, *self._bands(y, level)[1:]], merged, -self.ndim, 2**level)
            low = merged

    def gram_spectrum(self) -> Spectrum:
        return Spectrum(1.0)

    def _bands(self, coefficients: Array, level: int) -> Array:
        """A level's details, after one slot for its low-pass band."""
        first = (self.levels - 1 - level) * self._details
        return coefficients[first : first + self._details + 1]

    def _split(self, x: Array, bands: Array, axis: int, reach: int) -> None:
        """Filter x along `axis` and all later axes, in every combination."""
        share, scratch = len(bands) // len(self._filters), np.empty_like(x)
        for k, taps in enumerate(self._filters):
            Filter(taps, reach, self.periodic).apply(x, bands[k] if axis == -1 else scratch, axis)
            if axis < -1:
                self._split(scratch, bands[k * share : (k + 1) * share], axis + 1, reach)

    def _merge(self, bands: list[Array], out: Array, axis: int, reach: int) -> None:
        """The adjoint of `_split`."""
        share, scratch = len(bands) // len(self._filters), np.empty_like(out)
        for k, taps in enumerate(self._filters):
            if axis < -1:
                self._merge(bands[k * share : (k + 1) * share], scratch, axis + 1, reach)
            band = bands[k] if axis == -1 else scratch
            Filter(taps, reach, self.periodic).apply(band, out, axis, adjoint=True, add=k > 0)
