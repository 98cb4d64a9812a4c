"""What products alone tell of a linear map: its norm, its rows' sizes, and least squares."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from admmlib.support.checks import Array

Map = Callable[[Array], Array]

# Set by hand: how far above the truth a bound may be, and the chance that it is below.
MARGIN = 0.01
FAILURE_CHANCE = 1e-10
# Set by hand: a Lanczos vector below this share of the eigenvalues is rounding, and ends the run.
BREAKDOWN = 1e-14
# Derived: six probes put a size within a factor of two of the truth, 96 times in 100.
PROBES = 6


def largest_eigenvalue(matrix: Array) -> float:
    """Exact to rounding, for a dense symmetric matrix."""
    last = len(matrix) - 1
    return max(float(scipy.linalg.eigvalsh(matrix, subset_by_index=(last, last))[0]), 0.0)


def term_sizes(multiply: Map, x: Array) -> Array:
    """About the root of Σₖ(Mⱼₖxₖ)² for each row of a linear map, by products alone."""
    rng = np.random.default_rng(0)
    probes = (x * rng.standard_normal(x.size) for _ in range(PROBES))
    return np.asarray(np.sqrt(sum(multiply(probe).ravel() ** 2 for probe in probes) / PROBES))


def least_squares(
    forward: Map, backward: Map, target: Array, columns: int, most_steps: int, tol: float
) -> tuple[Array, int]:
    """The shortest x that `forward` takes nearest to `target`, by LSQR; and the steps taken."""
    from scipy.sparse.linalg import LinearOperator, lsqr

    matrix = LinearOperator((len(target), columns), forward, backward, dtype=np.float64)
    x, _, steps = lsqr(matrix, target, atol=tol, btol=tol, conlim=0, iter_lim=most_steps)[:3]
    return x, steps


def lanczos_steps(size: int) -> int:
    """The steps after which Lanczos is within MARGIN, except with FAILURE_CHANCE.

    From a random start, k steps miss by more than a fraction ε with a chance of at most
    1.648·√size·exp(−√ε·(2k − 1)). See J. Kuczyński and H. Woźniakowski, Estimating the
    largest eigenvalue by the power and Lanczos algorithms with a random start, 1992.
    """
    exponent = math.log(1.648 * math.sqrt(size) / FAILURE_CHANCE)
    return math.ceil((exponent / math.sqrt(MARGIN) + 1) / 2)


def bound_largest_eigenvalue(multiply: Map, size: int) -> float:
    """An upper bound from products alone, at most MARGIN too high."""
    vector = np.random.default_rng(0).standard_normal(size)
    vector /= np.linalg.norm(vector)
    previous = np.zeros(size)
    diagonal, beside = [], [0.0]
    for _ in range(lanczos_steps(size)):
        image = multiply(vector) - beside[-1] * previous
        diagonal.append(float(vector @ image))
        image -= diagonal[-1] * vector
        beside.append(float(np.linalg.norm(image)))
        if beside[-1] <= BREAKDOWN * max(diagonal):
            break
        previous, vector = vector, image / beside[-1]
    estimate = scipy.linalg.eigvalsh_tridiagonal(diagonal, beside[1:-1])[-1]
    return max(float(estimate), 0.0) / (1 - MARGIN)
