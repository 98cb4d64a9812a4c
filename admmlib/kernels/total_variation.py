"""Everything in an iteration of symmetric ADMM for TV that is not a transform.

Images are seen as lines, channel after channel. The constraint is ∇x = d, with the scaled
multiplier u. Each update returns five sums of squares: of the residual, of its two sides,
of u, and of the distance between u and the multiplier for which x is optimal.
"""

from typing import NamedTuple

import numpy as np

from admmlib.kernels.jit import kernel, summing_kernel
from admmlib.support.checks import Array
from admmlib.support.threads import in_parts

# Set by hand: so many entries are summed in the data's precision before float64 takes over.
RUN = 4096


class GradientRows(NamedTuple):
    """The rows ∇x = d, as lines of images that are `height` lines high."""

    d: Array
    u: Array
    adjoint: Array  # It receives ∇ᵀ(d + u).
    height: int
    wrap: bool


def gradient_rows(d: Array, u: Array, adjoint: Array, wrap: bool) -> GradientRows:
    """Views of a flat d and u, and of an `adjoint` in the image's shape."""
    lines = adjoint.reshape(-1, adjoint.shape[-1])
    field = 2, *lines.shape
    return GradientRows(d.reshape(field), u.reshape(field), lines, adjoint.shape[-2], wrap)


@kernel
def _below(line: int, height: int, wrap: bool) -> int:
    row = line % height
    return line + 1 if row < height - 1 else (line - row if wrap else line)


@summing_kernel
def _update_span(
    x: Array, rows: GradientRows, line: int, columns: tuple[int, ...], settings: Array, sums: Array
) -> None:
    """Update columns[0] ≤ j < columns[1] of a line; the first has columns[2] on its right."""
    r, s, level = settings[0], settings[1], settings[2]
    d, u, below = rows.d, rows.u, _below(line, rows.height, rows.wrap)
    zero, one = x.dtype.type(0), x.dtype.type(1)
    residual = gradient = split = dual = mismatch = zero
    i, first, right = np.uint64(line), np.uint64(columns[0]), np.uint64(columns[2])
    for k in range(np.uint64(columns[1] - columns[0])):
        j = first + k
        down, across = x[np.uint64(below), j] - x[i, j], x[i, right + k] - x[i, j]
        gap0, gap1 = down - d[0, i, j], across - d[1, i, j]
        u0, u1 = u[0, i, j], u[1, i, j]
        half0, half1 = u0 - r * gap0, u1 - r * gap1
        v0, v1 = down - half0, across - half1
        length = np.sqrt(v0 * v0 + v1 * v1)
        kept = zero if length <= level else one - level / length
        d0, d1 = kept * v0, kept * v1
        left0, left1 = down - d0, across - d1
        new0, new1 = half0 - s * left0, half1 - s * left1
        d[0, i, j], d[1, i, j], u[0, i, j], u[1, i, j] = d0, d1, new0, new1
        residual += left0 * left0 + left1 * left1
        gradient += down * down + across * across
        split += d0 * d0 + d1 * d1
        dual += new0 * new0 + new1 * new1
        off0, off1 = u0 - gap0 - new0, u1 - gap1 - new1
        mismatch += off0 * off0 + off1 * off1
    for k, total in enumerate((residual, gradient, split, dual, mismatch)):
        sums[k] += total


@kernel
def _adjoint_line(rows: GradientRows, line: int) -> None:
    """One line of ∇ᵀ(d + u)."""
    d, u, out, height, wrap = rows
    zero, one = out.dtype.type(0), out.dtype.type(1)
    row, last = line % height, np.uint64(out.shape[1] - 1)
    i, above = np.uint64(line), np.uint64(line - 1 if row else line + height - 1)
    from_above = one if wrap or row > 0 else zero
    from_here = one if wrap or row < height - 1 else zero
    for k in range(last):
        j = k + np.uint64(1)
        upper, lower = d[0, above, j] + u[0, above, j], d[0, i, j] + u[0, i, j]
        along = (d[1, i, k] + u[1, i, k]) - (d[1, i, j] + u[1, i, j])
        out[i, j] = along + from_above * upper - from_here * lower
    upper, lower = d[0, above, 0] + u[0, above, 0], d[0, i, 0] + u[0, i, 0]
    out[i, 0] = from_above * upper - from_here * lower - (d[1, i, 0] + u[1, i, 0])
    # What leaves the last column enters the first, or at a mirror never leaves.
    out[i, np.uint64(0) if wrap else last] += d[1, i, last] + u[1, i, last]


@kernel
def _adjoint(start: int, stop: int, rows: GradientRows) -> None:
    for line in range(start, stop):
        _adjoint_line(rows, line)


@kernel
def _update(
    start: int, stop: int, x: Array, rows: GradientRows, settings: Array
) -> tuple[int, Array]:
    last, sums = x.shape[1] - 1, np.zeros(5)
    spans = (0, last, 1), (last, last + 1, 0 if rows.wrap else last)
    for line in range(start, stop):
        for columns in spans:
            _update_span(x, rows, line, columns, settings, sums)
        # While the line is in cache. One whose upper neighbour is not ready must wait.
        if line % rows.height and line > start:
            _adjoint_line(rows, line)
    return start, sums


@summing_kernel
def _update_fit(start: int, stop: int, arrays: tuple[Array, ...], settings: Array) -> Array:
    blurred, z, u, data, known = arrays
    r, s, beta = settings[0], settings[1], settings[2]
    sums = np.zeros(5)
    for first in range(start, stop, RUN):
        residual = product = split = dual = mismatch = z.dtype.type(0)
        for i in range(np.uint64(first), np.uint64(min(first + RUN, stop))):
            fit, old = blurred[i], u[i]
            gap = fit - z[i]
            half = old - r * gap
            v = fit - half
            trust = z.dtype.type(known[i])
            moved = v + trust / (trust + beta) * (data[i] - v)
            left = fit - moved
            new = half - s * left
            z[i], u[i], blurred[i] = moved, new, moved + new
            off = old - gap - new
            residual += left * left
            product += fit * fit
            split += moved * moved
            dual += new * new
            mismatch += off * off
        for k, total in enumerate((residual, product, split, dual, mismatch)):
            sums[k] += total
    return sums


@summing_kernel
def _variation(start: int, stop: int, x: Array, height: int, wrap: bool) -> float:
    total, last = 0.0, x.shape[1] - 1
    for line in range(start, stop):
        here, below = x[line], x[_below(line, height, wrap)]
        for j in range(np.uint64(last)):
            down, across = below[j] - here[j], here[j + np.uint64(1)] - here[j]
            total += np.sqrt(down * down + across * across)
        total += np.hypot(below[last] - here[last], here[0 if wrap else last] - here[last])
    return total


def variation(x: Array, wrap: bool) -> float:
    """TV(x), with no array in between."""
    lines = x.reshape(-1, x.shape[-1])
    return float(sum(in_parts(_variation, len(lines), x.size, lines, x.shape[-2], wrap)))


def gradient_adjoint(rows: GradientRows) -> None:
    """Fill `rows.adjoint`."""
    in_parts(_adjoint, len(rows.adjoint), 5 * rows.adjoint.size, rows)


def update_gradient_split(x: Array, rows: GradientRows, r: float, s: float, level: float) -> Array:
    """Step u by r, shrink into d, step u by s, and fill `rows.adjoint`."""
    lines, settings = x.reshape(rows.adjoint.shape), np.array([r, s, level], x.dtype)
    parts = in_parts(_update, len(lines), 6 * x.size, lines, rows, settings)
    starts, sums = zip(*parts, strict=True)
    for line in {*starts, *range(0, len(lines), rows.height)}:
        _adjoint(line, line + 1, rows)
    return np.asarray(np.sum(sums, axis=0))


def update_fit_split(
    blurred: Array, z: Array, u: Array, data: Array, known: Array, r: float, s: float, beta: float
) -> Array:
    """The same for Kx = z, where z is drawn to the data by `known`. `blurred` becomes z + u."""
    flat = tuple(array.reshape(-1) for array in (blurred, z, u, data, known))
    parts = in_parts(_update_fit, z.size, 4 * z.size, flat, np.array([r, s, beta], z.dtype))
    return np.asarray(np.sum(parts, axis=0))
