"""Equilibration: the size to expect of every variable and row, read from the data.

Each datum gives an equation, such as |Aⱼₖ|·size(xₖ) ≈ size(row j). The logarithms of the sizes are
fitted to them all by least squares. A change of units shifts them, and changes nothing else.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from admmlib.core.problem import Problem
from admmlib.general.stacked import Part, StackedProblem
from admmlib.operators.norms import term_sizes
from admmlib.support.checks import Array

# By the convention of QP files, a bound this large is a way to write infinity.
INFINITE = 1e19
# The rest are set by hand, but for the last.
# With the shortest step a prox projects onto its function's domain, and with the longest it
# minimises. A probe has settled if a longer step, or a farther point, moves it by these shares.
SHORTEST_STEP, LONGEST_STEP, SETTLED_MINIMUM, SETTLED_END = 1e-40, 1e24, 0.01, 1e-3
# A domain's end is looked for from here. A slope's step lies within this many decades of 1.
BEYOND, DECADES = 1e3 * INFINITE, 30
# The weight of a bound, which may be far from where its variable lies; the logarithm by which an
# equation may miss before it counts for less; and the rounds of the fit that find such misses.
LOOSE_BOUND, OUTLIER, ROUNDS = 0.2, 2.0, 3
# Data is noise below this share of its largest entry, which counts for at most LARGEST_DATUM.
NOISE, LARGEST_DATUM = 1e-12, 100
# The weight that draws to 1 any size of which the data says nothing; and a logarithm's limit.
RIDGE, LARGEST_LOGARITHM = 1e-9, 150
# Up to this many unknowns a dense solve is quicker than conjugate gradients, with their limits.
DENSE_FIT, CG_TOL, CG_STEPS = 150, 1e-6, 300
# Derived: slopes are found by bisection over sixty decades, so eleven halvings leave 3%. Without
# the aids even that would let the units show, since balancing has a threshold.
ROUGH_HALVINGS, FINE_HALVINGS = 11, 22


class Scales(NamedTuple):
    """The sizes of the variables, of the rows' terms, and of one variable's share of the cost."""

    columns: Array
    rows: Array
    cost: float


class ScaledProblem(StackedProblem):
    """A stacked problem with its sizes, which are found at their first use."""

    halvings = ROUGH_HALVINGS

    @cached_property
    def scales(self) -> Scales:
        return find_scales(self, self.halvings)

    @cached_property
    def penalties(self) -> tuple[Array, Array]:
        """The penalty that those sizes suggest for each group, and each row's factor on it."""
        logarithms = np.log(self.scales.cost / self.scales.rows**2)
        means = [logarithms[s].sum() / max(s.stop - s.start, 1) for s in self.problem.groups]
        for rows, mean in zip(self.problem.groups, means, strict=True):
            logarithms[rows] -= mean
        return np.exp(means), np.exp(logarithms)


def typical_penalty(problem: Problem) -> Array:
    """The same penalties for a run with no aids."""
    scaled = ScaledProblem(problem)
    scaled.halvings = FINE_HALVINGS
    return scaled.penalties[0]


class _LogLeastSquares:
    """Equations u[first] − share·u[second] = log(value), in the logarithms u of the sizes."""

    def __init__(self, unknowns: int) -> None:
        self.unknowns = unknowns
        self.lists: list[list[Array]] = []

    def add(self, first: Any, second: Any, share: float, value: Any, weight: Any = 1.0) -> None:
        value = np.abs(value)
        kept = (value > 0) & (value < np.inf)
        fields = first, second, share, np.log(np.where(kept, value, 1)), weight
        self.lists.append([np.broadcast_to(field, kept.shape)[kept] for field in fields])

    def fit(self, rounds: int) -> Array:
        first, second, share, target, weight = map(np.concatenate, zip(*self.lists, strict=True))
        size, diagonal = self.unknowns, np.arange(self.unknowns)
        rows = np.concatenate([first, first, second, second, diagonal])
        columns = np.concatenate([first, second, first, second, diagonal])
        u, w = np.zeros(size), weight
        for _ in range(rounds):
            values = np.concatenate([w, -w * share, -w * share, w * share**2, np.full(size, RIDGE)])
            rhs = np.bincount(first, w * target, size) - np.bincount(
                second, w * share * target, size
            )
            if size <= DENSE_FIT:
                normal = np.bincount(rows * size + columns, values).reshape(size, size)
                u = np.linalg.solve(normal, rhs)
            else:
                from scipy.sparse.linalg import cg

                sparse = scipy.sparse.csr_array((values, (rows, columns)), (size, size))
                jacobi = scipy.sparse.diags_array(1 / sparse.diagonal())
                u = cg(sparse, rhs, u, rtol=CG_TOL, maxiter=CG_STEPS, M=jacobi)[0]
            miss = np.abs(u[first] - share * u[second] - target)
            w = weight * OUTLIER / np.maximum(miss, OUTLIER)
        return np.asarray(np.exp(np.clip(u, -LARGEST_LOGARITHM, LARGEST_LOGARITHM)))


def find_scales(stacked: StackedProblem, halvings: int) -> Scales:
    """Variables share a size if their function or operator cannot be seen entry by entry."""
    column, row = _unknowns(stacked)
    cost = np.append(column, row)[-1] + 1
    equations = _LogLeastSquares(cost + 1)

    def add(owners: Array, second: int, share: float, values: Array, weight: float = 1) -> None:
        if not owners.size:
            return
        # Entries that share an unknown give one equation, their root mean square.
        values = np.where(np.abs(values) < np.inf, values, 0)
        counts = np.bincount(owners - owners[0], values != 0)
        squares = np.bincount(owners - owners[0], values**2) / np.maximum(counts, 1)
        equations.add(
            owners[0] + np.arange(len(counts)), second, share, squares**0.5, weight * counts
        )

    with np.errstate(all="ignore"):
        for A, matrix, entries in zip(
            stacked.operators, stacked.matrices, stacked.slices, strict=True
        ):
            if matrix is None:
                add(row, column[entries.start], 1, term_sizes(A.apply, np.ones(A.shape[1])))
            else:
                equations.add(row[matrix.row], column[entries][matrix.col], 1, matrix.data)
        add(row, cost, 0, _without_noise(stacked.b))
        add(column, cost, 1, 1 / _without_noise(stacked.linear))
        add(column, cost, 0.5, _curvatures(stacked) ** -0.5)
        for part in stacked.others:
            for sizes, weight in _minimiser_and_bounds(part):
                add(column[part.entries], cost, 0, sizes, weight)
        sizes = equations.fit(1)
        for part in stacked.others:
            owners = column[part.entries]
            add(owners, cost, 1, 1 / _slopes(part, sizes[owners], halvings))
        sizes = equations.fit(ROUNDS)
    return Scales(sizes[column], sizes[row], float(sizes[cost]))


def _without_noise(data: Array) -> Array:
    """Data that was computed holds rounding errors in place of zeros. They tell no size."""
    largest = min(np.abs(data).max(initial=0), LARGEST_DATUM)
    return np.where(np.abs(data) > NOISE * largest, data, 0)


def _unknowns(stacked: StackedProblem) -> tuple[Array, Array]:
    """For each variable and then each row, the number of its size."""
    is_new = np.ones(stacked.columns + stacked.rows, int)
    shared = [p.entries for p in stacked.others if not p.function.is_entrywise]
    shared += [
        s for s, matrix in zip(stacked.slices, stacked.matrices, strict=True) if matrix is None
    ]
    if not stacked.is_detailed:
        shared += stacked.groups
    for entries in shared:
        is_new[entries.start + 1 : entries.stop] = 0
    numbers = np.cumsum(is_new) - 1
    return numbers[: stacked.columns], numbers[stacked.columns :]


def _curvatures(stacked: StackedProblem) -> Array:
    """The diagonal of the quadratics' Hessian."""
    if stacked.is_detailed and stacked.hessian is not None:
        return np.asarray(stacked.hessian.diagonal())
    out = np.zeros(stacked.columns)
    for function, shape, entries in stacked.quadratics:
        if function.hessian is not None:
            out[entries] = function.hessian.diagonal()
        for weight, A in function.curvature_terms(shape):
            out[entries] += weight * term_sizes(A.adjoint, np.ones(A.shape[0])) ** 2
    return out


def _minimiser_and_bounds(part: Part) -> Iterator[tuple[Array, float]]:
    """Where the function is least, and where its domain ends; each with its weight in the fit."""
    zero = np.zeros(part.shape).ravel()
    resting, nearer = part.prox(zero, LONGEST_STEP), part.prox(zero, LONGEST_STEP / 10)
    # A function with no minimum runs off with the step, and tells no size.
    found = [np.where(np.abs(resting - nearer) <= SETTLED_MINIMUM * np.abs(nearer), resting, 0)]
    for far in (-BEYOND, BEYOND):
        end, other = part.prox(zero + far, SHORTEST_STEP), part.prox(zero + 2 * far, SHORTEST_STEP)
        is_end = (np.abs(end) < INFINITE) & (np.abs(end - other) <= SETTLED_END * np.abs(end))
        found.append(np.where(is_end & (np.abs(end) > SHORTEST_STEP), end, 0))
    return zip(_without_noise(np.array(found)), (1.0, LOOSE_BOUND, LOOSE_BOUND), strict=True)


def _slopes(part: Part, sizes: Array, halvings: int) -> Array:
    """How steep the function is at these sizes: from the step whose prox moves by a quarter."""
    slopes, each = np.zeros_like(sizes), part.function.is_entrywise
    noise = np.ones(sizes.size) if each else np.random.default_rng(0).standard_normal(sizes.size)
    for point in (sizes * noise, -sizes * noise):
        nearest = part.prox(point, SHORTEST_STEP)

        def moves_far(exponent: Any, point: Array = point, nearest: Array = nearest) -> Any:
            move = ((part.prox(point, 10.0**exponent) - nearest) / sizes) ** 2
            return (move if each else move.mean()) > 1 / 16

        # A constraint's prox is the same for every step.
        if np.any(moves := moves_far(DECADES)):
            exponent: Any = 0.0
            for halving in range(1, halvings + 1):
                exponent += np.where(moves_far(exponent), -DECADES, DECADES)[()] / 2**halving
            slopes = np.maximum(slopes, moves * sizes / (4 * 10.0**exponent))
    return slopes
