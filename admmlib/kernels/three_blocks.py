"""Prediction and correction on rows of the form u + v − z = 0, in one pass each.

u and v are the products of the first two blocks, with b taken into u, and z is the third
block. c2 and c3 are the carried products, and w is the multiplier over the penalty. With
d₂ = v − c2, d₃ = −z − c3 and the residual r, a correction is a few multiples of these.
All arrays are flat, and None stands for one that is zero or not wanted.
"""

from typing import Any, NamedTuple

import numpy as np

from admmlib.kernels.jit import summing_kernel
from admmlib.support.checks import Array
from admmlib.support.threads import in_parts

Parts = tuple[Array, ...]
Sums = tuple[float, ...]
NO_SUMS: Sums = (0.0,) * 9


class Rows(NamedTuple):
    """One group of rows. `aim` receives the target that the next sweep starts from.

    The last two may be None. Kernels take them apart, so that numba drops the unused branch.
    """

    u: Array
    z: Array
    c2: Array
    c3: Array
    w: Array
    v: Any
    aim: Any


@summing_kernel
def _with_row(sums: Sums, u: Any, v: Any, z: Any, c2: Any, c3: Any) -> Sums:
    first, second, third = np.float64(u), np.float64(v), np.float64(z)
    d2, d3, r = second - c2, -third - c3, first + second - third
    s22, s23, s2r, s33, s3r, srr, suu, svv, szz = sums
    gram = s22 + d2 * d2, s23 + d2 * d3, s2r + d2 * r, s33 + d3 * d3, s3r + d3 * r, srr + r * r
    return (*gram, suu + first * first, svv + second * second, szz + third * third)


@summing_kernel
def _predict_groups(
    start: int, stop: int, u: Parts, z: Parts, c2: Parts, c3: Parts, w: Parts, level: Any
) -> Sums:
    zero, one = u[0].dtype.type(0), u[0].dtype.type(1)
    sums = NO_SUMS
    for i in range(np.uint64(start), np.uint64(stop)):
        squares = zero
        for k in range(len(u)):
            squares += (u[k][i] - w[k][i]) * (u[k][i] - w[k][i])
        length = np.sqrt(squares)
        kept = zero if length <= level else one - level / length
        for k in range(len(u)):
            new = z[k][i] = kept * (u[k][i] - w[k][i])
            sums = _with_row(sums, u[k][i], zero, new, c2[k][i], c3[k][i])
    return sums


@summing_kernel
def _predict_entries(start: int, stop: int, rows: Parts, v: Array, where: Any, amount: Any) -> Sums:
    u, z, c2, c3, w = rows
    sums, zero = NO_SUMS, u.dtype.type(0)
    for i in range(np.uint64(start), np.uint64(stop)):
        point = u[i] + v[i] - w[i]
        if where is None:
            new = amount * point
        else:
            level = amount if where[i] else zero
            new = point - min(max(point, -level), level)
        sums = _with_row(sums, u[i], v[i], new, c2[i], c3[i])
        z[i] = new
    return sums


@summing_kernel
def _correct(
    start: int, stop: int, rows: Parts, v: Any, aim: Any, projected: Any, factors: Array
) -> Sums:
    u, z, c2, c3, w = rows
    step, back, forth = factors[0], factors[1], factors[2]
    carried = dual = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        d2 = -c2[i] if v is None else v[i] - c2[i]
        r = u[i] - z[i] if v is None else u[i] + v[i] - z[i]
        d3 = -z[i] - c3[i]
        new2 = c2[i] + step * d2 - back * (d3 if projected is None else projected[i])
        new3, new = c3[i] + step * d3 + forth * d2, w[i] - step * r
        if aim is not None:
            aim[i] = new - new3 - (new2 if v is None else u[i])
        c2[i], c3[i], w[i] = new2, new3, new
        carried += np.float64(new2) * np.float64(new2) + np.float64(new3) * np.float64(new3)
        dual += np.float64(new) * np.float64(new)
    return carried, dual


def _total(parts: list[Sums]) -> Array:
    """12 sums: the Gram matrix of d₂, d₃ and r, and then ‖u‖², ‖v‖² and ‖z‖²."""
    return np.asarray(np.sum(parts, axis=0)[[0, 1, 2, 1, 3, 4, 2, 4, 5, 6, 7, 8]])


def predict_groups(rows: Rows, parts: int, level: float) -> Array:
    """z = u − w, with each vector of `parts` components shortened by `level`. Return the sums."""
    arrays = [tuple(a.reshape(parts, -1)) for a in rows[:5]]
    size, level = len(rows.u), rows.u.dtype.type(level)
    return _total(in_parts(_predict_groups, size // parts, 5 * size, *arrays, level))


def predict_entries(rows: Rows, amount: float, where: Array | None = None) -> Array:
    """z = u + v − w, shrunk by `amount` where `where` is true, or else times `amount`."""
    size, amount = len(rows.u), rows.u.dtype.type(amount)
    return _total(in_parts(_predict_entries, size, 6 * size, rows[:5], rows.v, where, amount))


def correct(rows: Rows, step: float, back: float, forth: float, projected: Array | None) -> Array:
    """c2 += step·d₂ − back·d₃, c3 += step·d₃ + forth·d₂ and w −= step·r.

    `projected` stands in for d₃ in the first. Return ‖c2‖² + ‖c3‖² and ‖w‖².
    """
    size, factors = len(rows.u), np.array([step, back, forth], rows.u.dtype)
    parts = in_parts(_correct, size, 7 * size, rows[:5], rows.v, rows.aim, projected, factors)
    return np.sum(parts, axis=0)
