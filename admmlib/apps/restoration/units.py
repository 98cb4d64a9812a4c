"""Solve in units whose squares neither overflow nor vanish."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from admmlib.core.result import Result
from admmlib.support.checks import real_array

# The power of the unit in each setting that has one.
POWERS = {"rho": -1, "nu": -1} | dict.fromkeys(
    ["weight", "channel_weights", "noise", "channel_noise", "gain", "noise_norm", "misfit"], 1
)


@dataclass(frozen=True)
class Units:
    """Inside, values are 2**-exponent times the caller's, which rounds nothing."""

    exponent: int = 0

    @classmethod
    def of(cls, limits: tuple[float, float], dtype: Any) -> "Units":
        """The caller's own units, unless the cubes of these limits overflow or vanish."""
        exponent = math.frexp(max(map(abs, limits)))[1]
        return cls(exponent if abs(exponent) > np.finfo(dtype).maxexp // 3 else 0)

    def inward(self, value: Any, power: int = 1) -> Any:
        """A number, an array or a list of them, with this power of the unit. None stays None."""
        if value is None or not self.exponent * power:
            return value
        if isinstance(value, list | tuple):
            return type(value)(self.inward(each, power) for each in value)
        with np.errstate(over="ignore", under="ignore"):
            scaled = np.ldexp(value, -power * self.exponent)
        if not scaled.ndim:
            return float(scaled)
        # In an array, what is finite stays so.
        return np.where(np.isfinite(value), np.nan_to_num(scaled), value)

    def inward_start(self, start: Any, degree: int = 2) -> Any:
        """A start for a problem whose objective has this `degree` in the unit."""
        if start is None or not self.exponent:
            return start
        if isinstance(start, Result):
            return Units(-self.exponent).outward(start, degree)
        if isinstance(start, list | tuple):
            return [self.inward(real_array(block, "start")) for block in start]
        return self.inward(real_array(start, "start"))

    def outward(self, result: Result, degree: int = 2) -> Result:
        """The result of such a problem in the caller's units."""
        powers = {"x": 1, "blocks": 1, "objective": degree}
        powers |= {"multiplier": degree - 1, "penalty": degree - 2}
        fields = {name: self.inward(getattr(result, name), -k) for name, k in powers.items()}
        settings = {k: self.inward(v, -POWERS.get(k, 0)) for k, v in result.settings.items()}
        return replace(result, **fields, settings=settings)
