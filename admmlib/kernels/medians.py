"""The adaptive median filter.

H. Hwang, R. A. Haddad. Adaptive median filters: new algorithms and results.
IEEE Trans. Image Process. 4(4), 1995.
"""

import numpy as np

from admmlib.kernels.jit import kernel
from admmlib.support.checks import Array, kernel_ready
from admmlib.support.threads import in_parts

# Set by hand: the most values that one window holds, 19 × 19 in a plane, 7³ in a stack.
MOST_VALUES = 19 * 19


@kernel
def _median(values: Array, count: int, low: float, high: float) -> float:
    """The median of the first `count` values, which lies strictly between their extremes."""
    for k in range(count):
        if low < values[k] < high:
            not_above = 0
            for j in range(count):
                not_above += values[j] <= values[k]
            low, high = (low, values[k]) if not_above > count // 2 else (values[k], high)
    return high


@kernel
def _filter(
    start: int, stop: int, padded: Array, centres: Array, offsets: Array, ends: Array, out: Array
) -> None:
    values = np.empty(len(offsets), padded.dtype)
    for line in range(start, stop):
        for column in range(out.shape[1]):
            centre = centres[line] + column
            here = low = high = padded[centre]
            count = at_low = at_high = 0
            for end in ends:
                # Each window adds a ring to the one before.
                for k in range(count, end):
                    value = values[k] = padded[centre + offsets[k]]
                    at_low = 1 if value < low else at_low + (value == low)
                    at_high = 1 if value > high else at_high + (value == high)
                    low, high = min(low, value), max(high, value)
                count = end
                median_is_inside = max(at_low, at_high) <= count // 2
                if median_is_inside:
                    break
            if median_is_inside:
                out[line, column] = here if low < here < high else _median(values, count, low, high)
            else:
                out[line, column] = low if at_low > at_high else high


def adaptive_median(image: Array, widest: int = 19) -> Array:
    """Replace each pixel that is an extreme of its window by the window's median.

    The window grows from 3 pixels a side until its median is no extreme, or to `widest`.
    Borders are mirrored, and every axis is space.
    """
    reach = max(min(widest, round(MOST_VALUES ** (1 / image.ndim))) // 2, 1)
    padded = kernel_ready(np.pad(image, reach, "symmetric"))
    strides = np.cumprod([1, *padded.shape[:0:-1]])[::-1]
    shifts = np.indices([2 * reach + 1] * image.ndim).reshape(image.ndim, -1) - reach
    offsets = (strides @ shifts)[np.argsort(np.abs(shifts).max(axis=0), kind="stable")]
    ends = np.arange(3, 2 * reach + 2, 2) ** image.ndim
    centres = strides @ (np.indices((*image.shape[:-1], 1)).reshape(image.ndim, -1) + reach)
    out = np.empty((len(centres), image.shape[-1]), image.dtype)
    in_parts(_filter, len(out), 9 * out.size, padded.ravel(), centres, offsets, ends, out)
    return out.reshape(image.shape)
