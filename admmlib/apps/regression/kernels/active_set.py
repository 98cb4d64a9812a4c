"""The active-set method on a Gram matrix, with one Cholesky factor that is kept up to date.

y holds the coefficients of unit columns. `free[:size]` lists those in use, and the corner of that
size of `upper` is the Cholesky factor of their Gram matrix.
"""

import numpy as np

from admmlib.kernels.jit import kernel, summing_kernel
from admmlib.support.checks import Array

# These margins are set by hand, to stand clear of float64's rounding.
# A unit column whose squared distance from the others' span is below this counts as dependent.
DEPENDENT, SMALLEST_PIVOT = 1e-9, 1e-14
# A correlation must pass its weight by this share, or a copy of a column in use would enter.
ENTRY_MARGIN = 1e-11
# Set by hand. Columns that enter together may push each other out again, so at a step only this
# many may, and one more for so many in use.
FEW_ENTER, USED_AN_ENTRY = 8, 4


@summing_kernel
def _solve_transposed(upper: Array, x: Array, size: int) -> None:
    for i in range(size):
        x[i] /= upper[i, i]
        row, rest, known = upper[i, i + 1 : size], x[i + 1 : size], x[i]
        for j in range(len(row)):
            rest[j] -= known * row[j]


@summing_kernel
def _solve(upper: Array, x: Array, size: int) -> None:
    _solve_transposed(upper, x, size)
    for i in range(size - 1, -1, -1):
        row, rest, total = upper[i, i + 1 : size], x[i + 1 : size], 0.0
        for j in range(len(row)):
            total += row[j] * rest[j]
        x[i] = (x[i] - total) / upper[i, i]


@kernel
def _remove(upper: Array, position: int, size: int) -> None:
    """Delete a column of the factor, and make it triangular again by Givens rotations."""
    for i in range(size):
        row = upper[i, max(position, i - 1) : size]
        for j in range(len(row) - 1):
            row[j] = row[j + 1]
    for i in range(position, size - 1):
        top, bottom = upper[i, i : size - 1], upper[i + 1, i : size - 1]
        length = np.hypot(top[0], bottom[0])
        cosine, sine = top[0] / length, bottom[0] / length
        for j in range(len(top)):
            above, below = top[j], bottom[j]
            top[j], bottom[j] = cosine * above + sine * below, cosine * below - sine * above


@kernel
def descend_within_signs(
    upper: Array, free: Array, signs: Array, downhill: Array, y: Array, step: Array
) -> int:
    """Take Newton steps in y[free]. An entry that would change its sign stays at zero.

    The Hessian on `free` is upperᵀ·upper, and `downhill` is minus the gradient. `upper`,
    `free`, `downhill` and `step` are overwritten. Return how many entries are still free.
    """
    for size in range(len(free), 0, -1):
        for i in range(size):
            step[i] = downhill[free[i]]
        _solve(upper, step, size)
        share, blocking = 1.0, -1
        for i in range(size):
            if signs[free[i]] * step[i] < 0 and abs(y[free[i]]) < share * abs(step[i]):
                share, blocking = abs(y[free[i]] / step[i]), i
        for i in range(size):
            j = free[i]
            # Rounding must not carry an entry past zero.
            y[j] = y[j] + share * step[i] if signs[j] * (y[j] + share * step[i]) > 0 else 0.0
            downhill[j] *= 1 - share
        if blocking < 0:
            return size
        y[free[blocking]] = 0.0
        _remove(upper, blocking, size)
        for i in range(blocking, size - 1):
            free[i] = free[i + 1]
    return 0


@summing_kernel
def _enter(gram: Array, upper: Array, free: Array, size: int, excess: Array) -> int:
    """Extend the factor by the unused columns of most positive `excess`. Return the new size."""
    work, used = np.empty(len(upper)), size
    for i in range(size):
        excess[free[i]] = 0.0
    for _ in range(min(len(upper) - size, FEW_ENTER + size // USED_AN_ENTRY)):
        j = int(excess.argmax())
        if excess[j] <= 0:
            break
        for i in range(size):
            work[i] = gram[j, free[i]]
        _solve_transposed(upper, work, size)
        pivot = gram[j, j]
        for i in range(size):
            upper[i, size] = work[i]
            pivot -= work[i] * work[i]
        # Only at the optimum of the others does a dependent column's correlation show a gain.
        if pivot < DEPENDENT and size > used:
            break
        upper[size, size], free[size], excess[j] = np.sqrt(max(pivot, SMALLEST_PIVOT)), j, 0.0
        size += 1
        # It must then push another out before the next can enter.
        if pivot < DEPENDENT:
            break
    return size


@summing_kernel
def follow_weights(
    gram: Array,
    upper: Array,
    free: Array,
    size: int,
    y: Array,
    correlations: Array,
    positive: bool,
    slacks: Array,
    most_steps: int,
    rows: Array,
) -> tuple[int, int]:
    """Replace each of the `rows` of weights by the optimal y. Return `size`, and the last steps.

    A step lets the most correlated columns enter, and minimises the objective within their
    signs. A correlation must pass its weight by its entry of `slacks`.
    """
    signs, downhill, excess = np.empty(len(y)), np.empty(len(y)), np.empty(len(y))
    for k in range(len(rows)):
        weights, steps = rows[k], 0
        while steps < most_steps:
            # The first step at a weight only moves the columns in use.
            if steps or not size:
                for j in range(len(y)):
                    strength = correlations[j] if positive else abs(correlations[j])
                    excess[j] = strength - (1 + ENTRY_MARGIN) * weights[j] - slacks[j]
                used, size = size, _enter(gram, upper, free, size, excess)
                if steps and size == used:
                    break
            for j in range(len(y)):
                signs[j] = 1.0 if positive else np.sign(y[j] if y[j] != 0 else correlations[j])
                downhill[j] = correlations[j] - weights[j] * signs[j]
            before = y.copy()
            size = descend_within_signs(upper, free[:size], signs, downhill, y, excess)
            for i in range(len(y)):
                row, move = gram[i], y[i] - before[i]
                if move != 0:
                    for j in range(len(y)):
                        correlations[j] -= move * row[j]
            steps += 1
        for j in range(len(y)):
            weights[j] = y[j]
    return size, steps
