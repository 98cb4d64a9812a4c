"""A user's image, checked and laid out on the grid where an image model is solved."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import scipy.fft

from admmlib.core.result import warn_caller
from admmlib.operators import Convolution, Gradient
from admmlib.operators.convolution import checked_psf
from admmlib.released import moved_names
from admmlib.support.checks import Array, Shape, masked_real_array, one_of, real_array, with_shape

MASK_HINT = "; mark unknown pixels with mask=, which is true where a pixel is known"
# Set by hand: unseen pixels beyond the blur's reach, so that opposite borders do not pull on each
# other; and the share of a kernel's size below which its sum counts as zero.
SEAM, LEAST_SUM = 4, 1e-9


@dataclass(frozen=True, eq=False)
class Observation:
    """An image with its channels first, on a grid that may be larger than the image.

    `data` has a plausible value wherever `known` is false. It may be the caller's own
    array, so never write to it. Where the noise is uneven, `trust` weighs each pixel's misfit.
    """

    data: Array
    known: Array | None
    psf: Array | None
    boundary: str
    space: Shape
    channel_axis: int | None
    spread: float
    trust: Array | None = None

    @property
    def ndim(self) -> int:
        return len(self.space)

    @property
    def periodic(self) -> bool:
        return self.boundary != "reflect"

    def gradient(self) -> Gradient:
        return Gradient(self.data.shape, boundary=self._grid_boundary, ndim=self.ndim)

    def blur(self) -> Convolution | None:
        if self.psf is None:
            return None
        return Convolution(self.psf, self.data.shape, boundary=self._grid_boundary)

    def crop(self, x: Array) -> Array:
        """The part of a grid array that the image covers, as a view."""
        return x[_corner(self.space)]

    def seen(self) -> Array:
        """True at the known pixels of the image, channels first. It may be read-only."""
        shape = (len(self.data), *self.space)
        return np.broadcast_to(True, shape) if self.known is None else self.crop(self.known)

    def without(self, pixels: Array) -> "Observation":
        """The scene with these pixels unknown too. They are laid out as `seen` is."""
        options: dict[str, Any] = {"mask": self.seen() & ~pixels, "boundary": self.boundary}
        scene = prepare(self.crop(self.data), self.psf, channel_axis=0, **options)
        return replace(scene, channel_axis=self.channel_axis)

    def restore(self, x: Array, offset: float = 0.0, dtype: Any = None) -> Array:
        """A grid array plus `offset`, in the image's own shape and layout."""
        inside = self.crop(x.reshape(self.data.shape))
        image = np.empty(self.as_given(inside).shape, dtype or x.dtype)
        # A channel at a time, since NumPy is slow along an axis as short as the colours'.
        for out, channel in zip(channels_first(image, self.channel_axis), inside, strict=True):
            np.add(channel, offset, out=out, dtype=image.dtype)
        return image

    def as_given(self, x: Array) -> Array:
        """A view of an array with its channels first, in the image's own layout."""
        return x[0] if self.channel_axis is None else np.moveaxis(x, 0, self.channel_axis)

    def place(self, image: Array) -> Array:
        """A start of the image's shape, on the grid."""
        shape = list(self.space)
        if self.channel_axis is not None:
            shape.insert(self.channel_axis % (self.ndim + 1), len(self.data))
        image = with_shape(image, tuple(shape), "start").astype(self.data.dtype, copy=False)
        return _extend(channels_first(image, self.channel_axis), self.data.shape[1:])

    @property
    def _grid_boundary(self) -> str:
        return "periodic" if self.periodic else "reflect"


def prepare(
    image: Any,
    psf: Any = None,
    *,
    channel_axis: int | None = None,
    mask: Any = None,
    boundary: str | None = None,
) -> Observation:
    """Check an image model's arguments. The kernel is scaled to sum to 1."""
    image, channel_axis, known = checked_image(image, channel_axis, mask)
    data = channels_first(image, channel_axis)
    space = data.shape[1:]
    if psf is not None:
        psf = _unit_psf(psf, space, channel_axis, boundary in (None, "unknown"))
    elif channel_axis is None and image.ndim == 3 and image.shape[2] in (3, 4):
        warn_caller(
            f"an image of shape {image.shape} is taken as a 3-D stack; "
            "for colour pass channel_axis=-1",
            UserWarning,
        )
    boundary = one_of(
        "unknown" if boundary is None else boundary, "boundary", "periodic", "reflect", "unknown"
    )
    if boundary == "unknown" and (psf is None or psf.size == 1):
        # With no blur, nothing beyond the border reaches the image.
        boundary = "reflect"

    if known is None:
        low, high = float(image.min()), float(image.max())
        real_array([low, high], "image", hint=MASK_HINT)
    else:
        seen = real_array(image[known], "image", hint=" where mask is true")
        low, high = float(seen.min()), float(seen.max())
        known = np.ascontiguousarray(channels_first(known, channel_axis))
        data = _fill_from_nearest(data, known)
    if boundary == "unknown":
        lengths = zip(space, psf.shape, strict=True)
        grid = tuple(scipy.fft.next_fast_len(n + k - 1 + SEAM, real=True) for n, k in lengths)
        inside = np.zeros((len(data), *grid), bool)
        inside[_corner(space)] = True if known is None else known
        data, known = _extend(data, grid), inside
    spread = high - low or abs(high) or 1.0
    return Observation(
        np.ascontiguousarray(data), known, psf, boundary, space, channel_axis, spread
    )


def checked_image(
    image: Any, channel_axis: Any, mask: Any
) -> tuple[Array, int | None, Array | None]:
    """The image as floats, its channel axis, and true at its known pixels unless all are."""
    image, hidden = masked_real_array(image, "image")
    channel_axis = _checked_channel_axis(image, channel_axis)
    known = None if mask is None else _checked_mask(mask, image, channel_axis)
    if hidden is not None:
        known = ~hidden if known is None else known & ~hidden
    if known is None or known.all():
        return image, channel_axis, None
    if not all(channel.any() for channel in channels_first(known, channel_axis)):
        raise ValueError("mask leaves no known pixel; it must be true where a pixel is known")
    return image, channel_axis, known


def _checked_channel_axis(image: Array, axis: Any) -> int | None:
    if image.ndim < (1 if axis is None else 2):
        raise ValueError(f"image of shape {image.shape} has no spatial axis")
    if axis is None:
        return None
    whole = isinstance(axis, Integral) and not isinstance(axis, bool)
    if not whole or not -image.ndim <= int(axis) < image.ndim:
        raise ValueError(f"channel_axis is {axis!r}, but the image has {image.ndim} axes")
    return int(axis)


def _corner(space: Shape) -> Any:
    return (..., *map(slice, space))


def channels_first(image: Array, axis: int | None) -> Array:
    return image[None] if axis is None else np.moveaxis(image, axis, 0)


def _unit_psf(psf: Any, space: Shape, channel_axis: int | None, grid_grows: bool) -> Array:
    psf = real_array(psf, "psf")
    if channel_axis is None and psf.ndim == len(space) - 1 > 0:
        raise ValueError(
            f"psf has {psf.ndim} dimensions, but the image has {len(space)}; "
            "for colour or a series of frames pass channel_axis"
        )
    # A microscope's kernel is often deeper than the stack.
    if grid_grows and psf.ndim == len(space) > 2:
        space = (max(space[0], len(psf)), *space[1:])
    psf = checked_psf(psf, space)
    if psf.sum() <= LEAST_SUM * np.abs(psf).sum():
        raise ValueError(f"psf sums to {psf.sum():.3g}, but a blur needs a positive sum")
    return np.asarray(psf / psf.sum())


def _checked_mask(mask: Any, image: Array, channel_axis: int | None) -> Array:
    values, hidden = masked_real_array(mask, "mask")
    values = values if hidden is None else np.where(hidden, 0, values)
    if not ((values == 0) | (values == 1)).all():
        raise ValueError("mask must hold only true (known) and false (unknown)")
    if values.shape not in (image.shape, channels_first(image, channel_axis).shape[1:]):
        raise ValueError(f"mask has shape {values.shape}, but the image has {image.shape}")
    if values.shape != image.shape and channel_axis is not None:
        values = np.expand_dims(values, channel_axis)
    return np.broadcast_to(values == 1, image.shape)


def _fill_from_nearest(data: Array, known: Array) -> Array:
    from scipy.ndimage import distance_transform_edt

    filled = np.array(data, order="C")
    for channel, seen in zip(filled, known, strict=True):
        if not seen.all():
            nearest = distance_transform_edt(~seen, return_distances=False, return_indices=True)
            channel[~seen] = channel[tuple(nearest[:, ~seen])]
    return filled


def _extend(data: Array, grid: Shape) -> Array:
    """Pad each axis at its end with a ramp that leads back round to its start."""
    space = data.shape[1:]
    if space == grid:
        return data
    extended = np.empty((len(data), *grid), data.dtype)
    extended[_corner(space)] = data
    for axis, n in enumerate(space, 1):
        lines = np.moveaxis(extended[_corner(space[axis:])], axis, 0)
        share = np.arange(1, len(lines) - n + 1, dtype=data.dtype) / (len(lines) - n + 1)
        lines[n:] = lines[n - 1] + np.multiply.outer(share, lines[0] - lines[n - 1])
    return extended


__getattr__ = moved_names(__name__)
