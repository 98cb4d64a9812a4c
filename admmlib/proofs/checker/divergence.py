"""Check an example, by running the scheme on it."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from admmlib.proofs.checker.cells import Cell
from admmlib.proofs.checker.vectors import ONE, ZERO, Vector, combine, inner, minus, require
from admmlib.proofs.polynomials import terms_of
from admmlib.proofs.records import Cycle, Example, Scheme, Stage, Step

# Gives a step's result, from its argument and the block's old product.
Solver = Callable[[Step, Vector, Vector], Vector]
# Set by hand, to save time: the test for roots doubles the degree at each step, and gives up here.
MOST_TERMS = 30


def run(stage: Stage, inputs: list[Vector], solve: Solver) -> tuple[list[Vector], list[Vector]]:
    """The memory that a stage leaves; and the multiplier, then the products."""
    known, products = inputs + [{} for _ in stage.steps], {}
    for k, step in enumerate(stage.steps, len(inputs)):
        before = combine(step.before, known) if step.before else {}
        known[k] = solve(step, combine(step.argument, known), before)
        if step.kind != "project":
            products[step.block] = known[k]
    seen = [combine(stage.dual, known), *products.values()]
    return [combine(form, known) for form in stage.memory], seen


def repeats(scheme: Scheme, cycle: Cycle, cell: Cell) -> bool:
    """Whether an iteration only rotates the memory's entries, and leaves a residual."""
    (rows,) = {len(cycle.multiplier), *map(len, cycle.corners)}
    # Then each polytope holds zero, the mean of its corners, and so zero is a saddle point.
    require(len(cycle.corners) == scheme.blocks and not any(map(sum, cycle.corners)))

    def rotated(vector: Vector, places: int = 1) -> Vector:
        return {(k + places) % rows: x for k, x in vector.items()}

    at = [dict(enumerate(corner)) for corner in cycle.corners]

    def solve(step: Step, target: Vector, _: Vector) -> Vector:
        # The next corner is the polytope's nearest point if no corner lies beyond it.
        at[step.block] = corner = rotated(at[step.block])
        push = minus(target, corner)
        reach = [inner(push, rotated(corner, places)) for places in range(rows)]
        require(step.kind == "minimise" and cell.is_nonnegative(*(reach[0] - x for x in reach)))
        return corner

    memory, _ = run(scheme.opening, [*at, dict(enumerate(cycle.multiplier))], solve)
    later, (_, *products) = run(scheme.loop, memory, solve)
    return later == list(map(rotated, memory)) and bool(combine([1] * len(products), products))


def grows(scheme: Scheme, example: Example, cell: Cell) -> bool:
    """Whether an entry of λ or of some Aᵢxᵢ grows by the stated factor an iteration.

    A factor of 1 proves nothing of those, and must be shown of the residual.
    """
    columns = [dict(enumerate(column)) for column in example.columns]
    squares = [inner(column, column) for column in columns]
    (rows,) = {len(example.multiplier), *map(len, columns)}
    require(len(columns) == len(example.curvatures) == scheme.blocks and all(squares))
    require(example.growth >= 1 and all(q is None or q >= 0 for q in example.curvatures))

    def solve(step: Step, argument: Vector, before: Vector) -> Vector:
        i, w = step.block, step.weight
        pull, q = inner(columns[i], argument), example.curvatures[i]
        if step.kind == "project":
            x = pull / squares[i]
        elif q is None:
            x = ZERO
        elif step.kind == "minimise":
            x = w * pull / (w * squares[i] + q)
        else:
            w *= sum(squares[j] for j in step.group)
            x = (w * inner(columns[i], before) / squares[i] + pull) / (w + q)
        return combine([x], [columns[i]])

    start = [combine([x], [column]) for x, column in zip(example.start, columns, strict=True)]
    memory, _ = run(scheme.opening, [*start, dict(enumerate(example.multiplier))], solve)
    history = []
    # The loop is a matrix, and twice its order in terms settles a recurrence for ever.
    for _ in range(2 * rows * len(memory)):
        memory, seen = run(scheme.loop, memory, solve)
        if example.growth == 1:
            seen = [combine([1] * scheme.blocks, seen[1:])]
        history.append([vector.get(k, ZERO) for vector in seen for k in range(rows)])
    return any(
        (cell.is_positive(minor) or cell.is_positive(-minor))
        and has_root_beyond(example.growth, recurrence, cell)
        for recurrence, minor in map(shortest_recurrence, zip(*history, strict=True))
    )


def shortest_recurrence(terms: Sequence[Any]) -> tuple[list[Any], Any]:
    """The shortest c, with c₀ = 1, for which Σ cᵢ·terms[k − i] = 0; and a minor.

    Wherever that minor of the Hankel matrix is not zero, there is no shorter c, and so every
    root of c shows in the terms. Bareiss's elimination finds both with no remainder.
    """
    order = len(terms) // 2
    done: list[tuple[int, list[Any]]] = []
    while True:
        n, minor = len(done), ONE
        row = [*terms[n : n + order], *(ONE * (k == n) for k in range(order + 1))]
        for k, other in done:
            row = [(other[k] * x - row[k] * y) / minor for x, y in zip(row, other, strict=True)]
            minor = other[k]
        if not any(row[:order]):
            return [row[order + n - i] / minor for i in range(n + 1)], minor
        done.append((next(k for k, x in enumerate(row) if x), row))


def has_root_beyond(radius: Fraction, c: list[Any], cell: Cell) -> bool:
    """Whether zⁿ + c₁zⁿ⁻¹ + … + cₙ has a root with |z| ≥ radius, all over the cell."""
    c = [x / radius**i for i, x in enumerate(c)]
    # Divided by zⁿ it is positive far out, so a sign at 1 or −1 can show a real root.
    if any(cell.is_nonnegative(-sum(x * z**i for i, x in enumerate(c))) for z in (1, -1)):
        return True
    # The test of Schur and Cohn: if all the roots lie inside, each new c₀ is positive.
    while len(c) > 1 and len([*terms_of(c[0])]) <= MOST_TERMS:
        c = [c[0] * x - c[-1] * y for x, y in zip(c[:-1], reversed(c), strict=False)]
        if cell.is_nonnegative(-c[0]):
            return True
        if isinstance(c[0], Fraction):
            # This only keeps the numbers short.
            c = [x / c[0] for x in c]
    return False
