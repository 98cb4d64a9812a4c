"""Look for a Lyapunov function with a semidefinite program, and round it to rationals.

The checker states its conditions on a function whose numbers are unknowns, and so poses the
program. Each unknown is a form in the cell's shares. Nothing here is trusted: the checker judges
what it offers.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import combinations_with_replacement, count, islice, pairwise, product
from math import prod
from typing import Any

import numpy as np

from admmlib.proofs.checker import POINT
from admmlib.proofs.checker.cells import Cell, Point
from admmlib.proofs.checker.convergence import Window
from admmlib.proofs.checker.vectors import ONE, ZERO, Vector, combine, inner, minus
from admmlib.proofs.polynomials import Monomial, Polynomial, evaluated, polynomial, variable
from admmlib.proofs.rational import by_monomial, echelon, null_space
from admmlib.proofs.records import Form, Lyapunov, Scheme
from admmlib.proofs.search.program import widest_margin
from admmlib.support.checks import Array

# Numbers that are linear in x. The key (k, *place) gives the factor of xₖ, and k = −1 the constant.
Linear = dict[tuple[int, ...], Fraction]
# Set by hand: unevenly spaced places along an edge, at which its swinging runs are found.
ALONG_AN_EDGE = [Fraction(k, 7) for k in (1, 2, 3, 5)]
# Set by hand: the least pivot, as a share of its row's largest entry.
LEAST_PIVOT = 1 / 8
# Set by hand: the margins, in whole numbers, at which the program's answer is rounded.
MARGINS = 2.0 ** np.arange(1, 20)


def window_of(scheme: Scheme, history: int) -> Window:
    """Its totals are the projections that act on the change in some sum u of the memory."""
    loop, size = scheme.loop, len(scheme.loop.memory)
    change = np.array(loop.memory, object) - np.eye(size, size + len(loop.steps), dtype=object)
    # A method may scale a projection by its step, and then u is divided by that.
    factors = sorted({(), *by_monomial(dict(enumerate(change.flat)))})
    totals: dict[int, Form] = {}
    for (s, step), monomial in product(enumerate(loop.steps), factors):
        if step.kind == "project" and s not in totals:
            factor = polynomial([(monomial, ONE)])
            rows = np.c_[change.T, [factor * c for c in step.argument]]
            if size not in (solved := echelon(dict(enumerate(row)) for row in rows)):
                totals[s] = tuple(solved.get(k, {}).get(size, ZERO) / factor for k in range(size))
    return Window(scheme, tuple(totals.items()), history)


def _function(window: Window, history: int, numbers: Iterator[Any]) -> Lyapunov:
    """With one of the numbers for each term of V, and for each fact that a sum may need."""

    def weighted(keys: Any) -> Any:
        return tuple((*key, c) for key, c in zip(keys, numbers, strict=False) if c)

    is_inequality = {}
    for j, i in product([*window.points, *window.left_over], [None, *range(window.count)]):
        with suppress(LookupError, ValueError):
            _, values = window.fact(i, j)
            # An equation between two points is the same both ways.
            if values or j in window.left_over or (i or 0) < j:
                is_inequality[i, j] = bool(values)
    size = len(window.now)
    quadratic = tuple(tuple(islice(numbers, i + 1)) for i in range(size))
    points = [(i,) for i in window.points if i < size]
    bounding = [(i, j) for i, j in is_inequality if i is None or not is_inequality[i, j]]
    weights = map(weighted, (points, is_inequality, bounding))
    return Lyapunov(history, tuple(window.totals), quadratic, *weights)


def _standing(window: Window) -> list[Vector]:
    """The runs that stand still at some other solution."""
    motion = [v for residuals in window.residuals for v in residuals]
    motion += [v for a, b in pairwise(window.states) for v in map(minus, a, b)]
    for k, rest in window.left_over.items():
        motion += [rest, {k: ONE}] if k >= len(window.states[0]) else []
    return null_space(motion, window.count)


def _swinging(window: Window, point: Point) -> Iterator[Vector]:
    """The runs that only change sign, with each block free or held still. An edge has some."""
    swing = [combine((1, 1), v) for a, b in pairwise(window.states) for v in zip(a, b, strict=True)]
    blocks = {block for block, _ in window.points.values()}
    for is_free in product((0, 1), repeat=len(blocks)):
        zero = [pair[is_free[i]] for i, pairs in window.points.values() for pair in pairs]
        rows = [*swing, *zero, *window.left_over.values()]
        yield from null_space(
            ({k: evaluated(x, point) for k, x in v.items()} for v in rows), window.count
        )


def _level(window: Window, cell: Cell, power: Monomial) -> list[Vector]:
    """The swinging runs, if this monomial belongs to the corners left out, where V cannot fall."""
    ends = [cell.corners[i] for i in cell.left_out]
    own = {int(name[1:]) for name, _ in power}
    if not ends or not own <= cell.left_out:
        return []
    points: list[Point] = [
        {n: x + (ends[-1][n] - x) * t for n, x in ends[0].items()} for t in ALONG_AN_EDGE
    ]
    points += [cell.corners[i] for i in own if len(own) == 1]
    return [run for point in points for run in _swinging(window, point)]


def _linear(numbers: dict[Any, Any], cell: Cell, basis: list[Any]) -> dict[Monomial, Linear]:
    """Their coefficients of each monomial in the shares, if unknown u is Σ x[u, b]·basis[b]."""
    # Each of the factors, in the parameters and the shares, multiplies some of the entries.
    parts: dict[Any, Linear] = defaultdict(dict)
    for monomial, entries in by_monomial(numbers).items():
        is_unknown = bool(monomial) and monomial[0][0].startswith("!")
        first = int(monomial[0][0][1:]) * len(basis) if is_unknown else -1
        for k, form in enumerate(basis if is_unknown else [ONE], first):
            parts[monomial[is_unknown:], form] |= {(k, *place): c for place, c in entries.items()}
    factors = [polynomial([(monomial, ONE)]) * form for monomial, form in parts]
    rows = cell.coefficients(factors).items()
    return {power: combine(weights, parts.values()) for power, weights in rows}


def _dense(entries: Linear, *shape: int) -> Array:
    array = np.zeros(shape)
    array[tuple(zip(*entries, strict=True))] = [*entries.values()] or 0
    return array


def _equations(matrix: Linear, direction: Vector) -> Iterable[Vector]:
    """That the matrix times the direction is zero, exactly."""
    rows: dict[int, Vector] = defaultdict(lambda: defaultdict(Fraction))
    for (k, i, j), c in matrix.items():
        for a, b in {(i, j), (j, i)}:
            if b in direction and k >= 0:
                rows[a][k] += c * direction[b]
    return rows.values()


def _simple_pivot(row: Vector) -> int:
    """A short number, which keeps the others short, among those large enough to be accurate."""
    sizes = {k: abs(float(x)) for k, x in row.items()}
    least = LEAST_PIVOT * max(sizes.values())
    large = (k for k in row if sizes[k] >= least)
    return min(large, key=lambda k: (abs(row[k].numerator) * row[k].denominator, -k))


def candidates(
    scheme: Scheme, history: int, cell: Cell = POINT, more: int = 0
) -> Iterator[Lyapunov]:
    """Rounded answers of the program, the shortest first. There are none if it has no margin.

    The forms have the degree that most often serves, plus `more`.
    """
    window = window_of(scheme, history)
    # Fitted by trial: an interval needs the scheme's own degree, and a triangle one more.
    powers = cell.coefficients([x for v in window.residuals[0] for x in v.values()])
    degree = max(sum(k for _, k in next(iter(powers))), 1) + len(cell.shares) - 2 + more
    # To undo a division in the totals takes two more.
    degree += 2 * any(isinstance(c, Polynomial) for _, u in window.totals for c in u)
    basis = list(map(prod, combinations_with_replacement(cell.shares, degree)))
    # With "!" in its name, an unknown comes first in each monomial.
    counter = count()
    unknown = _function(window, history, (variable(f"!{u}") for u in counter))
    (signed, fall), (more_signed, bound) = window.conditions(unknown, cell)
    size, columns = window.count, next(counter) * len(basis)

    def cone(matrix: Linear, level: Any = ()) -> tuple[Array, Array]:
        """The matrix of each entry of x, and the floor, without the rows and columns `level`."""
        stack, kept = _dense(matrix, columns + 1, size, size), np.delete(range(size), [*level])
        stack = (stack + np.tril(stack, -1).swapaxes(1, 2))[:, kept][:, :, kept]
        return stack[:-1], -stack[-1]

    # The fall is zero at every other solution, so it has no margin in those directions. Ask
    # for that as equations, which can be kept exactly, and for a margin in the rest.
    cones = list(map(cone, _linear(bound, cell, basis).values()))
    standing, rows = _standing(window), list[Vector]()
    for power, matrix in _linear(fall, cell, basis).items():
        level = echelon(standing + _level(window, cell, power))
        cones.append(cone(matrix, level))
        rows += [row for run in level.values() for row in _equations(matrix, run)]
    exact = echelon(sorted(rows, key=len), _simple_pivot)
    equations = np.zeros((len(exact), columns))
    for floats, row in zip(equations, exact.values(), strict=True):
        floats[list(row)] = list(row.values())
    numbers = {(i,): x for i, x in enumerate(signed + more_signed)}
    signs = np.hstack(
        [_dense(each, columns, len(numbers)) for each in _linear(numbers, cell, basis).values()]
    ).T
    padded = [(stack, floor / (1 + np.trace(floor)) + np.eye(len(floor))) for stack, floor in cones]
    x, margin = widest_margin(equations, signs, padded)

    # Round to whole numbers, and then let the pivots restore the equations.
    for scale in MARGINS / margin if margin else ():
        near = np.rint(scale * x)
        found: Vector = {k: Fraction(int(value)) for k, value in enumerate(near)}
        near[list(exact)] -= equations @ near
        lowest = [np.linalg.eigvalsh(np.tensordot(near, M, 1) - floor)[0] for M, floor in cones]
        if min(*lowest, *(signs @ near)) >= 0:
            found |= {k: found[k] - inner(row, found) for k, row in exact.items()}
            forms = np.reshape([*found.values()], (-1, len(basis))) @ np.array(basis, object)
            yield _function(window, history, iter(forms))
