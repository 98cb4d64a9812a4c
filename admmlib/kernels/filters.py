"""Three-tap filters along one axis of an array: differences, and the bands of a framelet."""

import math
from typing import NamedTuple

import numpy as np

from admmlib.kernels.jit import kernel
from admmlib.support.checks import Array
from admmlib.support.threads import in_parts

# The length of the axis, the entries in one step along it, and the steps between two taps.
Layout = tuple[int, int, int]
# Whether the border wraps round, whether to apply the adjoint, and whether to add to `out`.
Flags = tuple[bool, bool, bool]


@kernel
def _tap(i: int, side: int, taps: Array, layout: Layout, flags: Flags) -> tuple[float, int]:
    """The tap behind (−1) or ahead (1) of place i, and how many entries away it reads."""
    (length, stride, reach), (wrap, adjoint, _) = layout, flags
    place, is_mirrored = i + side * reach, False
    if not 0 <= place < length:
        is_mirrored = not wrap and place // length % 2 == 1
        place = length - 1 - place % length if is_mirrored else place % length
    # The adjoint has the taps in reverse, and a mirror turns them back.
    tap = taps[1 - side if adjoint and not is_mirrored else 1 + side]
    # A tap of zero must not spread a NaN.
    return tap, (place - i) * stride if tap else 0


@kernel
def _filter(start: int, stop: int, arrays: tuple[Array, ...], layout: Layout, flags: Flags) -> None:
    (x, out, taps), (length, stride, reach) = arrays, layout
    add, zero, b = flags[2], x.dtype.type(0), taps[1]
    while start < stop:
        i = start % length
        # Away from the border, a whole run of places has its neighbours equally far off.
        places = min(length - reach - i, stop - start) if reach <= i < length - reach else 1
        (a, back), (c, forth) = _tap(i, -1, taps, layout, flags), _tap(i, 1, taps, layout, flags)
        first = start * stride
        here, behind, ahead = np.uint64(first), np.uint64(first + back), np.uint64(first + forth)
        for j in range(np.uint64(places * stride)):
            total = out[here + j] if add else zero
            out[here + j] = total + b * x[here + j] + a * x[behind + j] + c * x[ahead + j]
        start += places


class Filter(NamedTuple):
    """y[i] = taps·(x[i − reach], x[i], x[i + reach]), with a border that wraps or else mirrors."""

    taps: Array
    reach: int
    wrap: bool

    def apply(
        self, x: Array, out: Array, axis: int, adjoint: bool = False, add: bool = False
    ) -> None:
        """Write, or else `add`, to `out` what the filter or its `adjoint` makes of x."""
        stride = math.prod(x.shape[axis:][1:])
        arrays = x.ravel(), out.ravel(), self.taps.astype(x.dtype)
        layout, flags = (x.shape[axis], stride, self.reach), (self.wrap, adjoint, add)
        in_parts(_filter, x.size // stride, 2 * x.size, arrays, layout, flags)
