"""What every convex function offers: a value and a prox."""

import copy
import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from admmlib.released import AcceptsReleasedHooks
from admmlib.support.checks import Array, Shape, data_array, is_reshaping, kernel_ready, positive

# Set by hand: a point this many rounding errors from its projection counts as inside the set.
PROJECTION_ROUNDINGS = 64


class Function(AcceptsReleasedHooks, ABC):
    """A closed convex function. Call it for its value."""

    # The precision and the shape of the data that it holds. None if it has no say.
    dtype: Any = None
    shape: Shape | None = None
    # A sum over entries, whose prox can take a step for each entry.
    is_entrywise = False
    # Its value depends on how the entries are laid out along axes.
    reads_axes = False
    # The function less (modulus/2)‖x‖² is still convex.
    strong_convexity = 0.0
    # The attributes that must broadcast to x.
    _parameters: tuple[str, ...] = ()

    @abstractmethod
    def value_at(self, x: Array) -> float:
        """The value at an array that has been checked already."""

    @abstractmethod
    def prox_into(self, x: Array, step: Any, out: Array) -> None:
        """Write the prox into `out`, which is contiguous like x and does not overlap it."""

    def broadcast_parameters(self) -> dict[str, Any]:
        """By name, the parameters that must broadcast to x."""
        return {name: getattr(self, name) for name in self._parameters}

    def check_shape(self, shape: Shape) -> None:
        """Raise ValueError unless this function can take an x of `shape`."""
        for name, array in self.broadcast_parameters().items():
            if not _broadcasts(own := np.shape(array), shape):
                raise ValueError(f"{name} of {self!r} has shape {own}, but x has shape {shape}")

    def fitted(self, shape: Shape) -> "Function":
        """This function for an x of `shape`, checked. A parameter may be a row or a column."""
        fitted = self
        for name, array in self.broadcast_parameters().items():
            if not _broadcasts(own := np.shape(array), shape) and is_reshaping(own, shape):
                fitted = copy.copy(fitted)
                setattr(fitted, name, np.reshape(array, shape))
        fitted.check_shape(shape)
        return fitted

    def __call__(self, x: Any) -> float:
        point = _point(x)
        return float(self.fitted(point.shape).value_at(point))

    def prox(self, x: Any, step: float) -> Array:
        """The minimiser of f(y) + ‖y − x‖²/(2·step)."""
        point = _point(x)
        out = np.empty_like(point)
        self.fitted(point.shape).prox_into(point, positive(step, "step"), out)
        return out.reshape(np.shape(x))

    def __repr__(self) -> str:
        return type(self).__name__


def _point(x: Any) -> Array:
    return kernel_ready(np.atleast_1d(data_array(x, "x", finite=False)))


def _broadcasts(own: Shape, shape: Shape) -> bool:
    pairs = zip(reversed(own), reversed(shape), strict=False)
    return len(own) <= len(shape) and all(length in (1, wanted) for length, wanted in pairs)


def ordered_bounds(lower: Any, upper: Any, is_wrong: Any, message: str) -> tuple[Any, Any]:
    """The bounds, unless `is_wrong(lower, upper)` at some entry. One may be a column."""
    try:
        if not np.any(is_wrong(lower, upper)):
            return lower, upper
    except ValueError:
        message = f"lower has shape {np.shape(lower)}, but upper {np.shape(upper)}"
    if np.shape(lower) == np.shape(upper) or not is_reshaping(np.shape(lower), np.shape(upper)):
        raise ValueError(message)
    shape = max(np.shape(lower), np.shape(upper), key=len)
    return ordered_bounds(np.reshape(lower, shape), np.reshape(upper, shape), is_wrong, message)


def least_of(parameter: Any) -> float:
    """Its smallest entry, or 0 if it has none."""
    return float(np.min(parameter)) if np.size(parameter) else 0.0


def number_or_array(value: Any, name: str, *, signed: bool = False) -> Any:
    """A parameter that may differ from entry to entry. A number stays a plain float."""
    array = data_array(value, name)
    if not signed and np.any(array < 0):
        raise ValueError(f"{name} must not be negative, but is {array.min():g}")
    return array if array.ndim else float(array)


class Foreign(Function):
    """Another library's function, or the user's own."""

    def __init__(self, function: Any) -> None:
        self.function = function
        self._evaluate = function if callable(function) else getattr(function, "value", None)
        if not callable(self._evaluate) or not callable(getattr(function, "prox", None)):
            raise TypeError(
                f"{function!r} is no convex function: it needs a value, f(x), and f.prox(x, step)"
            )
        # PyProximal works on flat vectors.
        self._flat = any(c.__module__.startswith("pyproximal") for c in type(function).__mro__)

    def value_at(self, x: Array) -> float:
        value = self._evaluate(x.ravel() if self._flat else x)  # type: ignore[misc]
        if isinstance(value, bool | np.bool_):
            # PyProximal's indicator functions answer whether x is in the set.
            value = 0.0 if value else math.inf
        return 0.0 if value == math.inf and self._is_rounded_projection(x) else float(value)

    def _is_rounded_projection(self, x: Array) -> bool:
        """Whether this is a constraint, and only rounding keeps x outside it."""
        if not np.isfinite(x).all():
            return False
        rounding = PROJECTION_ROUNDINGS * np.finfo(x.dtype).eps * np.linalg.norm(x)
        if not np.linalg.norm(self.prox(x, 1.0) - x) <= rounding:
            return False
        # A projection is the same for every step. These two are set by hand, far apart.
        return all(np.array_equal(self.prox(y, 1e-6), self.prox(y, 1e6)) for y in (x / 2, 2 * x))

    def prox_into(self, x: Array, step: Any, out: Array) -> None:
        # On a copy, because some work in place.
        result = np.asarray(self.function.prox(x.flatten() if self._flat else x.copy(), step))
        if result.size != x.size:
            raise ValueError(f"{self!r}.prox returned shape {result.shape} for shape {x.shape}")
        out[...] = result.reshape(x.shape)

    def __repr__(self) -> str:
        return type(self.function).__name__


def as_function(value: Any) -> Function:
    """Anything with a value and a prox, as a Function."""
    if isinstance(value, type):
        raise TypeError(f"{value.__name__} is a class; pass an instance, {value.__name__}(…)")
    return value if isinstance(value, Function) else Foreign(value)
