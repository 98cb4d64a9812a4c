"""Recognise the forms in which instruments and other tools give a blur kernel.

The thresholds are set by hand.
"""

from typing import Any

import numpy as np

from admmlib.core.result import warn_caller
from admmlib.support.checks import Array, Shape, real_array

# A kernel may lose this share of its sum without a word.
NEGLIGIBLE = 1e-3
# A kernel that is centred on its corner has these shares of its peak there and at the far ends.
# Rolled, it keeps at most the third share of its second moment.
AT_CORNER, AT_FAR_END, NARROWER = 0.5, 0.02, 0.25
# A kernel is off centre by more than both so many pixels and this share of its side.
OFF_PIXELS, OFF_SHARE = 2, 0.25
# A background needs so many pixels, holds this share of the sum, and is below this of the peak.
FEWEST, BACKGROUND, LOW = 26, 0.2, 0.25
# It is level within these factors: between the rim's quartiles, and from the rim to the whole.
EVEN_RIM, EVEN_WHOLE = 1.5, 1.2


def usable_psf(psf: Any, space: Shape, boundary: str | None, may_roll: bool) -> Array:
    """`psf`, centred and cut to suit an image of shape `space`. `prepare` refuses the rest."""
    kernel = real_array(psf, "psf").astype(np.float64)
    while kernel.ndim > len(space) and 1 in kernel.shape:
        kernel = kernel.squeeze(kernel.shape.index(1))
    if kernel.ndim != len(space) or not kernel.max() > 0:
        return kernel
    kernel = _centred(kernel / kernel.max(), may_roll)
    if kernel.sum() > 0:
        _point_out_background(kernel)
        kernel = _trimmed(kernel, space, grid_grows=boundary in (None, "unknown"))
    return kernel


def _moments(kernel: Array) -> tuple[Array, float]:
    """The centre of mass, from `size // 2`, and the mean squared distance from that index."""
    mass = np.maximum(kernel - np.median(kernel), 0) ** 2
    offsets = np.indices(kernel.shape).reshape(kernel.ndim, -1).T - np.floor_divide(kernel.shape, 2)
    mass = mass.ravel() / (mass.sum() or 1.0)
    return mass @ offsets, float(mass @ np.sum(offsets**2, axis=1))


def _centred(kernel: Array, may_roll: bool) -> Array:
    (offset, width), rolled = _moments(kernel), np.fft.fftshift(kernel)
    # A causal kernel starts in the corner too, but does not go on at the far end.
    far_ends = [kernel.take(-1, axis).max() for axis, n in enumerate(kernel.shape) if n > 4]
    wraps = kernel.flat[0] > AT_CORNER and max(far_ends, default=0) > AT_FAR_END
    if wraps and _moments(rolled)[1] < NARROWER * width:
        message = "psf is centred on its corner, not at size // 2, and needs numpy.fft.fftshift"
        message += ", which is applied" if may_roll else ""
        warn_caller(message, UserWarning)
        return rolled if may_roll else kernel
    if (np.abs(offset) > np.maximum(OFF_PIXELS, np.multiply(OFF_SHARE, kernel.shape))).any():
        warn_caller(
            f"psf has its mass {np.abs(offset).max():.0f} pixels from its centre at size // 2, "
            "so the result is shifted by as much; pad or roll psf to centre it",
            UserWarning,
        )
    return kernel


def _point_out_background(kernel: Array) -> None:
    rim = np.ones(kernel.shape, bool)
    rim[tuple(slice(1, -1) if n > 2 else slice(None) for n in kernel.shape)] = False
    low, level, high = np.quantile(kernel[rim], [0.25, 0.5, 0.75]) if rim.any() else (0, 0, 0)
    # The tail of a blur keeps falling towards the rim and its corners, and a background is level.
    is_level = high < EVEN_RIM * low and np.median(kernel) < EVEN_WHOLE * level and level < LOW
    share = level * kernel.size / kernel.sum()
    if is_level and kernel.size >= FEWEST and share > BACKGROUND:
        warn_caller(
            f"{min(share, 1):.0%} of psf is a level background, as a camera's offset leaves; "
            "subtract it from psf unless it is part of the blur",
            UserWarning,
        )


def _trimmed(kernel: Array, space: Shape, grid_grows: bool) -> Array:
    lengths = zip(kernel.shape, map(min, kernel.shape, space), strict=True)
    middle = kernel[tuple(slice(k // 2 - n // 2, k // 2 - n // 2 + n) for k, n in lengths)]
    lost = 1 - np.abs(middle).sum() / np.abs(kernel).sum()
    if lost <= NEGLIGIBLE:
        return middle
    is_only_deeper = kernel.ndim > 2 and middle.shape[1:] == kernel.shape[1:]
    if grid_grows or not is_only_deeper:
        return kernel
    warn_caller(
        f"psf of shape {kernel.shape} is cut to fit the image, and loses {lost:.1%} of its sum; "
        'boundary="unknown" keeps it whole',
        UserWarning,
    )
    return middle
