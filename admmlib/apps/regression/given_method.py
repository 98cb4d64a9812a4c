"""Run a method that the caller chose on all the columns, and stop it by the duality gap."""

from dataclasses import replace

import numpy as np

from admmlib.apps.regression.objective import Point, Regression
from admmlib.core.result import Result
from admmlib.core.state import Iterate
from admmlib.methods import Linearized, Method, ProximalGradient
from admmlib.models.lasso import Lasso
from admmlib.operators import Diagonal
from admmlib.operators.base import Product
from admmlib.operators.spectrum import Spectrum
from admmlib.solver.driver import solve


class ScaledColumns(Product):
    """Columns times scales that bring them near unit length."""

    def rough_gram(self) -> Spectrum:
        return Spectrum(1.0)


def solve_by(
    method: Method,
    regression: Regression,
    weight: float,
    start: Result | None,
    tol: float,
    max_iter: int,
    progress: bool | None,
) -> tuple[Result, Point]:
    """The method's result and its Point. A `start` is on the split x = y, in A's own units."""
    split = "fit" if isinstance(method, Linearized | ProximalGradient) else "coefficients"
    # A penalty or a step that the caller chose belongs to the columns as they are.
    is_tuned = method.penalty is not None or getattr(method, "steps", None) is not None
    scales = np.where(is_tuned | ~regression.usable, 1.0, regression.scales)
    A, weights = (
        ScaledColumns(regression.columns, Diagonal(scales)),
        weight * regression.penalties * scales,
    )
    if start is not None:
        y = start.x / scales
        first = A.apply(y) if split == "fit" else y
        multiplier = first - regression.b if split == "fit" else scales * start.multiplier
        start = replace(start, blocks=[first, y], multiplier=multiplier, penalty=np.empty(0))
    notes = {}

    def measure(state: Iterate) -> dict[str, float]:
        with np.errstate(over="ignore", invalid="ignore"):
            notes["gap"] = regression.gap(regression.point(scales * state.x), weight)
        return notes

    result = solve(
        Lasso(A, regression.b, weights, split, positive=regression.positive),
        method,
        tol=0,
        max_iter=max_iter,
        start=start,
        stop=(lambda state: notes["gap"] <= tol) if tol else None,
        callback=measure,
        progress=progress,
    )
    with np.errstate(over="ignore", invalid="ignore"):
        result.blocks[1] *= scales
        if split == "coefficients":
            result.blocks[0] *= scales
            result.multiplier /= scales
        result.settings["split"] = split
        return result, regression.point(result.blocks[1])
