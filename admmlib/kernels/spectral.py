"""What a linear solve does between a transform and its inverse."""

import math

import numpy as np

from admmlib.kernels.jit import kernel
from admmlib.support.checks import Array
from admmlib.support.threads import in_parts


@kernel
def _deconvolve(
    start: int, stop: int, arrays: tuple[Array, ...], ratio: float, blurs: bool
) -> None:
    x, seen, blur, inverse = arrays
    for i in range(np.uint64(start), np.uint64(stop)):
        x[i] = solved = inverse[i] * (x[i] + ratio * (np.conj(blur[i]) * seen[i]))
        if blurs:
            seen[i] = blur[i] * solved


def deconvolve(
    x: Array, seen: Array, blur: Array, inverse: Array, ratio: float, blurs: bool
) -> None:
    """x ← inverse·(x + ratio·blur*·seen) in each channel. If `blurs`, then seen ← blur·x."""
    for own, other in zip(x, seen, strict=True):
        arrays = own.ravel(), other.ravel(), blur.ravel(), inverse.ravel()
        in_parts(_deconvolve, own.size, 4 * own.size, arrays, inverse.dtype.type(ratio), blurs)


@kernel
def _smooth_columns(
    start: int, stop: int, x: Array, poles: Array, reach: int, wrap: bool, run: Array
) -> None:
    height, first, end = len(x), np.uint64(start), np.uint64(stop)
    period = height if wrap else 2 * height
    for backward in (False, True):
        if backward and not wrap:
            for j in range(first, end):
                run[j] = x[height - 1, j] / (1 - poles[j])
        else:
            # The filter starts on the rows that lie beyond the border.
            run[start:stop] = 0
            for k in range(reach - 1, -1, -1):
                i = k if backward or (not wrap and k < height) else period - 1 - k
                for j in range(first, end):
                    run[j] = x[i, j] + poles[j] * run[j]
            if reach == period:
                for j in range(first, end):
                    run[j] /= 1 - poles[j] ** period
        if backward:
            for i in range(height - 1, -1, -1):
                for j in range(first, end):
                    run[j] = x[i, j] + poles[j] * run[j]
                    x[i, j] = poles[j] * run[j]
        else:
            for i in range(height):
                for j in range(first, end):
                    x[i, j] = run[j] = x[i, j] + poles[j] * run[j]


def solve_columns(x: Array, shifts: Array, wrap: bool) -> None:
    """Overwrite each column j of x with (shifts[j] + ∇ᵀ∇)⁻¹ times it.

    The matrix is (1 − pS)(1 − pSᵀ)/p for the shift S and a pole p, so its inverse is a
    recursive filter down the column and another back up.
    """
    poles = 2 / (2 + shifts + np.sqrt(shifts * (4 + shifts)))
    forgotten = math.log(np.finfo(x.dtype).eps / 4) / math.log(poles.max())
    reach = min(math.ceil(forgotten), x.shape[-2] * (1 if wrap else 2))
    poles, run = poles.astype(x.dtype), np.empty(len(poles), x.dtype)
    for channel in x:
        in_parts(_smooth_columns, len(poles), channel.size, channel, poles, reach, wrap, run)
