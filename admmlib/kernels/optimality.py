"""The optimality conditions, entry by entry: first one for each variable, then one for each row."""

import numpy as np

from admmlib.kernels.jit import kernel
from admmlib.support.checks import Array

# Derived: it undoes the hundredth in `general.entrywise.VANISHING`, which the floor contains.
FLOOR_TO_LEVEL = 100


@kernel
def conditions(
    starts: Array,
    columns: Array,
    values: Array,
    offset: Array,
    penalty: Array,
    before: Array,
    point: Array,
    defect: Array,
    scale: Array,
) -> None:
    """defect = offset − K·point − penalty·(before − point), for K in compressed rows.

    `scale` gets the largest term of each sum.
    """
    for i in range(len(point)):
        slope = penalty[i] * (before[i] - point[i])
        total, largest = offset[i] - slope, max(abs(offset[i]), abs(slope))
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            term = values[k] * point[np.uint64(columns[k])]
            total -= term
            largest = max(largest, abs(term))
        defect[i], scale[i] = total, largest


@kernel
def level(scale: Array, usual: Array, start: int, stop: int) -> float:
    """The mean of scale/usual, where no entry counts for more than 1."""
    total = 0.0
    for i in range(start, stop):
        total += min(scale[i] / usual[i], 1.0)
    return total / max(stop - start, 1)


@kernel
def worst(
    defect: Array,
    scale: Array,
    usual: Array,
    point: Array,
    start: int,
    stop: int,
    floor: float,
    rounding: float,
) -> tuple[float, float]:
    """The largest |defect|/max(scale, floor·usual), and Σ|defect·point|, both less rounding."""
    largest = effect = 0.0
    for i in range(start, stop):
        expected = min(FLOOR_TO_LEVEL * floor, 1.0) * usual[i]
        excess = abs(defect[i]) - rounding * (scale[i] + expected)
        if not excess <= 0:
            largest = max(largest, excess / max(scale[i], floor * usual[i], 1e-300))
            effect += excess * abs(point[i])
    return largest, effect
