"""Norms of entries, and of the vectors along an array's first axis."""

from typing import Any

import numpy as np

from admmlib.kernels.shrinkage import shrink_groups
from admmlib.prox.base import Function, number_or_array
from admmlib.support.checks import Array, nonnegative


class L1(Function):
    """Σ weight·|x|. The weight is a number, or an array that broadcasts to x."""

    is_entrywise = True
    _parameters = ("weight",)

    def __init__(self, weight: Any = 1.0) -> None:
        self.weight = number_or_array(weight, "weight")

    def value_at(self, x: Array) -> float:
        return float(np.sum(self.weight * np.abs(x), dtype=np.float64))

    def prox_into(self, x: Array, step: Any, out: Array) -> None:
        level = np.asarray(step * self.weight, x.dtype)
        np.subtract(x, x.clip(-level, level, out), out)


class AxisNorm(Function):
    """A number times a norm that depends on how the entries are laid out."""

    reads_axes = True

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = nonnegative(weight, "weight")


class GroupL1(AxisNorm):
    """weight·Σ of the Euclidean lengths along the first axis. Of a gradient, it is TV."""

    def value_at(self, x: Array) -> float:
        return self.weight * float(np.sum(lengths(x), dtype=np.float64))

    def prox_into(self, x: Array, step: Any, out: Array) -> None:
        shrink_groups(x, out, step * self.weight)


class MaxLength(AxisNorm):
    """weight·max of the Euclidean lengths along the first axis: the dual norm of GroupL1.

    The prox clips the lengths at the level that projects them onto an ℓ₁ ball.
    """

    def value_at(self, x: Array) -> float:
        return self.weight * float(lengths(x).max())

    def prox_into(self, x: Array, step: Any, out: Array) -> None:
        sizes = lengths(x)
        level = x.dtype.type(_clipping_level(sizes.ravel(), step * self.weight))
        np.divide(level, np.maximum(sizes, level or 1, out=sizes), out=sizes)
        np.multiply(x, sizes, out=out)


def lengths(x: Array) -> Array:
    """The Euclidean lengths of the vectors along the first axis."""
    squares = np.atleast_1d(np.einsum("i...,i...->...", x, x))
    return np.asarray(np.sqrt(squares, out=squares))


def _clipping_level(sizes: Array, total: float) -> float:
    """The t with Σ max(size − t, 0) = total, or 0 if the sizes add up to less.

    The sum is convex and piecewise linear in t, so Newton's method ends on the exact root.
    """
    while True:
        level = (sizes.sum(dtype=np.float64) - total) / len(sizes)
        above = sizes.compress(sizes > level)
        if len(above) in (0, len(sizes)):
            return max(float(level), 0.0)
        sizes = above
