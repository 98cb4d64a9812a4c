"""Constraints: functions that are zero on a set and infinite outside it."""

import math
from typing import Any

import numpy as np

from admmlib.prox.base import Function, ordered_bounds
from admmlib.support.checks import Array, data_array


class Box(Function):
    """lower ≤ x ≤ upper. Each bound is a number or an array. None or infinity means no bound."""

    is_entrywise = True
    _parameters = "lower", "upper"

    def __init__(self, lower: Any = -math.inf, upper: Any = math.inf) -> None:
        bounds = _bound(lower, "lower", -math.inf), _bound(upper, "upper", math.inf)
        message = "lower exceeds upper, so the box is empty"
        self.lower, self.upper = ordered_bounds(*bounds, np.greater, message)
        if np.any(self.lower == math.inf) or np.any(self.upper == -math.inf):
            raise ValueError("lower is +inf or upper is -inf, so the box is empty")

    def value_at(self, x: Array) -> float:
        # The bounds as x's precision holds them, since the prox can do no better.
        inside = (x >= self.lower.astype(x.dtype)) & (x <= self.upper.astype(x.dtype))
        return 0.0 if inside.all() else math.inf

    def prox_into(self, x: Array, step: Any, out: Array) -> None:
        np.clip(x, self.lower, self.upper, out=out)


def _bound(value: Any, name: str, infinity: float) -> Array:
    def filled(item: Any) -> Any:
        if isinstance(item, list | tuple):
            return list(map(filled, item))
        return infinity if item is None else item

    bound = data_array(filled(value), name, finite=False)
    if np.isnan(bound).any():
        raise ValueError(f"{name} contains NaN")
    return bound
