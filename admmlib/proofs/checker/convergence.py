"""Check a Lyapunov function, against inequalities that are derived here from the scheme."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import islice, product
from typing import Any

from admmlib.proofs.checker.cells import Cell
from admmlib.proofs.checker.vectors import ONE, ZERO, Vector, combine, minus, require
from admmlib.proofs.records import Form, Lyapunov, Multipliers, Scheme, Stage

# Terms (c, u, v), which stand for Σ c·⟨u, v⟩.
Quadratic = list[tuple[Any, Vector, Vector]]
# Numbers that must not be negative, and a matrix that must be positive semidefinite.
Condition = tuple[list[Any], dict[tuple[int, int], Any]]


def falls(scheme: Scheme, proof: Lyapunov, cell: Cell) -> bool:
    """Whether Vₖ − Vₖ₊₁ ≥ depth·Σ‖residual‖² and Vₖ ≥ Σ‖position‖², both of iteration k + 1."""
    require({s.block for s in scheme.loop.steps if s.kind != "project"} == {*range(scheme.blocks)})
    require(proof.history in range(len(proof.quadratic)))
    window = Window(scheme, proof.totals, proof.history)
    size = range(window.count)
    for signed, matrix in window.conditions(proof, cell):
        triangles = cell.coefficients([matrix[i, j] for i in size for j in range(i + 1)]).values()
        matrices = ([list(islice(flat, i + 1)) for i in size] for flat in map(iter, triangles))
        if not (cell.is_nonnegative(*signed) and all(map(is_semidefinite, matrices))):
            return False
    return True


class Window:
    """history + 1 iterations on any convex problem, and all that is known of their vectors.

    Let Fᵢ(x) = θᵢ(x) − θᵢ(x*) − ⟨λ*, Aᵢ(x − x*)⟩, which is convex, and least at Fᵢ(x*) = 0.
    A linearized group has N²I = AᵀA + CᵀC for some C, so its points have two positions, Ax
    and Cx. Vectors are numbered as they arise: the memory, Cx of each linearized block, the
    projection of each total; then, in each iteration, the steps' results and their Cx. V is a
    function of the vectors `now`, and the next V is the same function of those `later`.
    """

    def __init__(self, scheme: Scheme, totals: Sequence[tuple[int, Form]], history: int) -> None:
        self.loop, self.totals, self.count = scheme.loop, totals, 0
        steps = scheme.loop.steps
        self.groups = {s.block: s.group for s in steps if s.kind == "linearize"}
        # For a point, its block and its pairs (position, slope); Σ of Aᵀslope lies in ∂F.
        self.points: dict[int, tuple[int, list[tuple[Vector, Vector]]]] = {}
        # The block in whose range a vector lies; and for a projection, what it left over.
        self.inside = memory_in_range(scheme)
        self.left_over: dict[int, Vector] = {}
        self.memory = [self.new() for _ in scheme.loop.memory]
        self.hidden = {block: self.new() for block in sorted(self.groups)}
        self.shadows = [self.project(steps[s].block, combine(u, self.memory)) for s, u in totals]
        self.states, first = [self.state()], self.count
        self.residuals: list[list[Vector]] = []
        for _ in range(history + 1):
            self.advance()
        self.shift = (self.count - first) // (history + 1)
        self.now = [{k: ONE} for k in range(self.count - self.shift)]
        self.later = self.states[1] + [{k: ONE} for k in range(first + self.shift, self.count)]

    def new(self) -> Vector:
        self.count += 1
        return {self.count - 1: ONE}

    def project(self, block: int, vector: Vector, result: Vector | None = None) -> Vector:
        (k,) = result = result or self.new()
        self.inside[k], self.left_over[k] = block, minus(vector, result)
        return result

    def state(self) -> list[Vector]:
        return [*self.memory, *self.hidden.values(), *self.shadows]

    def advance(self) -> None:
        """Run an iteration. Note its residuals, and its positions with the multiplier."""
        steps, first = self.loop.steps, self.count
        results = [self.new() for _ in steps]
        known, positions, moves, last_moves = self.memory + results, {}, {}, {}
        for s, step in enumerate(steps):
            positions[s] = [results[s]]
            if step.kind != "project" and step.block in self.groups:
                old, self.hidden[step.block] = self.hidden[step.block], self.new()
                positions[s].append(self.hidden[step.block])
                if step.kind == "linearize":
                    move = list(map(minus, positions[s], (combine(step.before, known), old)))
                    moves[s] = last_moves[step.block] = move
        latest = {}
        for s, step in enumerate(steps):
            argument, w = combine(step.argument, known), step.weight
            if step.kind == "project":
                self.project(step.block, argument, results[s])
                continue
            if step.kind == "minimise":
                slopes = [combine((w, -w), (argument, results[s])), {}]
            else:
                # N²Δxᵢ = AᵢᵀΣAⱼΔxⱼ + CᵢᵀΣCⱼΔxⱼ, whatever moves the rest of the group make.
                require(all(self.groups[j] == step.group for j in (step.block, *step.group)))
                group = [moves[s], *(last_moves[j] for j in set(step.group) - {step.block})]
                a, c = (combine([-w] * len(group), part) for part in zip(*group, strict=True))
                slopes = [combine((1, 1), (argument, a)), c]
            latest[step.block] = list(zip(positions[s], slopes, strict=False))
            self.points[first + s] = step.block, latest[step.block]
            self.inside[first + s] = step.block

        dual, memory = combine(self.loop.dual, known), [combine(f, known) for f in self.loop.memory]
        for k, (s, u) in enumerate(self.totals):
            change = minus(combine(u, memory), combine(u, self.memory))
            require(steps[s].kind == "project" and change == combine(steps[s].argument, known))
            self.shadows[k] = combine((1, 1), (self.shadows[k], results[s]))
        self.memory, ends = memory, list(latest.values())
        residuals = [combine([1] * len(ends), (pairs[0][0] for pairs in ends))]
        residuals += [minus(pairs[0][1], dual) for pairs in ends]
        residuals += [slope for pairs in ends for _, slope in pairs[1:]]
        self.residuals.append(residuals)
        self.positions = [dual, *(position for pairs in ends for position, _ in pairs)]
        self.states.append(self.state())

    def fact(self, i: int | None, j: int) -> tuple[Quadratic, Vector]:
        """Terms + Σ c·Fₖ, which is at most zero; and is zero if it has no F."""
        if j in self.left_over:
            # What a projection leaves over is orthogonal to the range.
            require(i in self.inside and self.inside[i] == self.inside[j])
            return [(-ONE, self.left_over[j], {k: ONE}) for k in self.inside if k == i], {}
        block, pairs = self.points[j]
        other, there = (block, [({}, {})] * len(pairs)) if i is None else self.points[i]
        both = list(zip(pairs, there, strict=True))
        if other != block:
            # Between two blocks of a group, AᵀA + CᵀC is zero.
            require(other in self.groups[block])
            return [(-ONE, x, y) for (x, _), (y, _) in both], {}
        # Convexity: Fⱼ + ⟨slope at j, position i − position j⟩ − Fᵢ ≤ 0.
        tangent = [(ONE, slope, minus(y, x)) for (x, slope), (y, _) in both]
        return tangent, minus({j: ONE}, {} if i is None else {i: ONE})

    def conditions(self, proof: Lyapunov, cell: Cell) -> tuple[Condition, Condition]:
        """What shows that V falls by the residuals, and what shows that it bounds the positions."""

        def function(sign: int, v: list[Vector]) -> Quadratic:
            rows = zip(v, proof.quadratic, strict=True)
            return [(sign * c, u, v[j]) for u, row in rows for j, c in enumerate(row)]

        fall = function(1, self.now) + function(-1, self.later)
        fall += [(-cell.depth, v, v) for v in self.residuals[-1]]
        values = [*proof.values, *((i + self.shift, -c) for i, c in proof.values)]
        excess = function(1, self.now) + [(-ONE, v, v) for v in self.positions]
        return self.total(fall, values, proof.falls), self.total(excess, proof.values, proof.bounds)

    def total(self, terms: Quadratic, values: Iterable[Any], weights: Multipliers) -> Condition:
        """That terms + Σ c·Fᵢ, with multiples of the facts, is a sum of squares and of Fᵢ."""
        values, signed = list(values), []
        for i, j, mu in weights:
            more, inequality = self.fact(i, j)
            terms = terms + [(mu * c, u, v) for c, u, v in more]
            values += [(k, mu * c) for k, c in inequality.items()]
            signed += [mu] if inequality else []
        left = dict.fromkeys(self.points, ZERO)
        for k, c in values:
            left[k] += c
        return [*signed, *left.values()], matrix_of(terms)


def matrix_of(terms: Quadratic) -> dict[tuple[int, int], Any]:
    """The lower triangle of twice the terms' symmetric matrix."""
    matrix: dict[tuple[int, int], Any] = defaultdict(Fraction)
    for c, u, v in terms:
        for (i, x), (j, y) in product(combine([c], [u]).items(), v.items()):
            matrix[max(i, j), min(i, j)] += x * y if i != j else 2 * x * y
    return matrix


def memory_in_range(scheme: Scheme) -> dict[int, int]:
    """The vectors of the memory that are only ever made from one block's results."""

    def blocks_in(stage: Stage, k: int, inputs: list[int | None]) -> set[int | None]:
        sources = inputs + [step.block for step in stage.steps]
        return {block for block, c in zip(sources, stage.memory[k], strict=True) if c}

    size = range(len(scheme.loop.memory))
    found = [blocks_in(scheme.opening, k, [*range(scheme.blocks), None]) for k in size]
    homes = [blocks.pop() if len(blocks) == 1 else None for blocks in found]
    for _ in size:
        homes = [
            i if blocks_in(scheme.loop, k, homes) <= {i} else None for k, i in enumerate(homes)
        ]
    return {k: block for k, block in enumerate(homes) if block is not None}


def is_semidefinite(rows: list[list[Fraction]]) -> bool:
    """Gaussian elimination on a symmetric matrix's lower triangle, from the last row up."""
    while rows:
        *column, pivot = rows.pop()
        if pivot < 0 or (pivot == 0 and any(column)):
            return False
        for i, entry in enumerate(column):
            if entry:
                ratio = entry / pivot
                rows[i] = [x - ratio * y for x, y in zip(rows[i], column, strict=False)]
    return True
