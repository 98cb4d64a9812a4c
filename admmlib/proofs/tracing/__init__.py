"""Get a method's schemes by running its own `iterate` on a symbolic state."""

import math
from collections.abc import Iterable
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

from admmlib.methods import Method
from admmlib.proofs.checker import POINT
from admmlib.proofs.checker.cells import Cell
from admmlib.proofs.checker.vectors import ONE, combine, inner, minus
from admmlib.proofs.polynomials import evaluated
from admmlib.proofs.rational import echelon
from admmlib.proofs.records import Form, Scheme, Stage
from admmlib.proofs.tracing.memory import Memory
from admmlib.proofs.tracing.parameters import Branch, Refusal, built, symbolic
from admmlib.proofs.tracing.rehearsal import rehearse
from admmlib.proofs.tracing.state import SymbolicState, any_problem
from admmlib.proofs.tracing.symbols import NOT_LINEAR, Penalty, Terms, read, write

# Set by hand: a method may take this many iterations to fill its memory.
LONGEST_OPENING = 4
# Set by hand, to bound the time: the ways that a method may go, and the rows of a real run.
MOST_BRANCHES, MOST_ROWS = 256, 2**21
PLAIN_ARRAYS = {"array", "asarray", "ascontiguousarray", "view"}
ADRIFT = (
    "no values of the vectors that it keeps make it stay at a solution, with state.dual at the "
    "multiplier; check its signs, that it uses state.b, and that it sets state.dual"
)


class Unsettled(Refusal):
    """The iteration may yet repeat itself, after a longer opening."""


class Traces(NamedTuple):
    """A scheme, the iterations in its opening, and the memory that its loop leaves."""

    scheme: Scheme
    opening: int
    memory: Memory


def trace(method: Method, blocks: int, cell: Cell = POINT) -> tuple[Scheme, ...]:
    """A scheme for each way that the method can go, according to the blocks' structure."""
    try:
        return _schemes(method, blocks, cell)
    except Refusal as refusal:
        reason = str(refusal)
        if vars(method).get("step", 0) is None:
            reason = f"{NOT_LINEAR}: it is dynamic; give the method a constant `step`"
        raise ValueError(f"{method!r} cannot be certified, because {reason}") from refusal.__cause__
    except IndexError as error:
        raise ValueError(f"{method!r} fails on {blocks} blocks: {error}; pass blocks=") from error
    except (TypeError, AttributeError) as error:
        raise ValueError(
            f"{method!r} cannot be certified, because it does more than add and scale the state's "
            f"vectors, and add, multiply and compare its parameters: {error}"
        ) from error


def _schemes(method: Method, blocks: int, cell: Cell) -> tuple[Scheme, ...]:
    """A question is a block, which may be one prox, or a comparison of the cell's parameters."""
    points = cell.corners + [cell.centre()] * (len(cell.corners) > 1)
    # These come first, so that a constructor can name a value that it refuses.
    reals = [built(method, {name: float(x) for name, x in point.items()}) for point in points]
    found: dict[frozenset[Any], Traces] = {}
    pending: list[dict[Any, bool]] = [{}]

    def branch(question: Any) -> bool:
        if question not in answers:
            pending.append(answers | {question: True})
        if len(pending) > MOST_BRANCHES:
            raise Refusal("it branches on its parameters too often")
        return answers.setdefault(question, False)

    for answers in pending:
        traces = _settled(method, blocks, cell, branch)
        structure = frozenset(pair for pair in answers.items() if not isinstance(pair[0], tuple))
        if found.setdefault(structure, traces).scheme != traces.scheme:
            gap, _ = [question for question in answers if isinstance(question, tuple)][-1]
            raise Refusal(
                f"it branches inside the cell, where {gap} = 0; take cells that end short of that"
            )
    for structure, (scheme, opening, memory) in found.items():
        # The library's own methods are rehearsed in its tests.
        for point, real in zip(points, reals, strict=True) if memory.has_own_code else ():
            rehearse(real, evaluated(scheme, point), opening, dict(structure), _longest(memory))
    ordered = sorted(found, key=lambda structure: [answer for _, answer in sorted(structure)])
    return tuple(dict.fromkeys(found[structure].scheme for structure in ordered))


def _longest(memory: Memory) -> int:
    """Rows enough to pass each number that a method holds, which may be a length that it tests."""
    numbers: list[Any] = [x for _, x in memory.rest if isinstance(x, int | float | Fraction)]
    rows = [2 * int(abs(x)) + 1 for x in numbers if abs(x) < math.inf]
    if memory.names & PLAIN_ARRAYS and (max(rows) > MOST_ROWS or "len" in memory.names):
        raise Refusal(
            "it makes plain arrays, and uses `len` or a number too large to try as their length; "
            "copy vectors with v.copy(), and stack them with np.stack"
        )
    return max(count for count in rows if count <= MOST_ROWS)


def _settled(method: Method, blocks: int, cell: Cell, branch: Branch) -> Traces:
    """With the shortest opening that serves. A second run shows what is kept between runs."""
    for is_fitted, length in product((False, True), range(1, LONGEST_OPENING + 1)):
        traced = symbolic(method, cell, branch)
        # Even if it has none, since a proof speaks of every fixed penalty.
        vars(traced)["penalty"] = Penalty()
        try:
            second = first = _run(traced, SymbolicState(blocks, cell, branch), length, is_fitted)
            if first.memory.has_own_code:
                second = _run(traced, SymbolicState(blocks, cell, branch), length, is_fitted)
        except Unsettled as error:
            reason = str(error)
            continue
        if name := second.memory.difference(first.memory) or (first[0] != second[0] and "a vector"):
            raise Refusal(f"it keeps something from one run to the next: `{name}`")
        return first
    raise Refusal(reason)


def _run(method: Method, state: Any, length: int, is_fitted: bool) -> Traces:
    """If `is_fitted`, the memory's values at a solution need not be those that it starts with."""
    blocks = len(state.products)
    method.check(any_problem(blocks))
    iterations = iter(method.iterate(state))

    def run(count: int) -> tuple[Memory, list[Any], list[Terms]]:
        state.moves = []
        for _ in range(count):
            if next(iterations, StopIteration) is StopIteration:
                raise Refusal("its iterate comes to an end")
        state.check_untouched()
        memory = Memory(method, state, iterations)
        return memory, state.moves, [read(vector) for vector in memory.vectors]

    # Its code is read first, so that a refusal names the cause, and not what follows from it.
    Memory(method, state, iterations)
    before, first_moves, start = run(length)
    # Forget how the memory came about: from here on, it may be any vectors at all.
    inputs = _symbols("input", len(start))
    for vector, terms in zip(before.vectors, inputs, strict=True):
        if vector.ctypes.data != state.b.ctypes.data:
            write(vector, terms)
    state.settle()
    after, moves, kept = run(1)
    if name := after.difference(before):
        raise Unsettled(f"`{name}` changes from one iteration to the next, and is no vector")

    # All of these are zero at a solution.
    gaps = [*map(minus, kept, inputs), *(move.argument for move in moves)]
    gaps.append(minus(inputs[0], {("solution", blocks): ONE}))
    rest = _resting(gaps, len(kept)) if is_fitted else [_part(v, "solution") for v in start]
    for gap in gaps:
        factors = [gap.get(("input", k)) for k in range(len(rest))]
        if combine([1, *factors], [_part(gap, "solution"), *rest]):
            raise Unsettled(ADRIFT)
    if idle := set(range(blocks)) - {move.block for move in moves if move.kind != "project"}:
        raise Refusal(f"it never moves block {min(idle)} of the {blocks}")
    if is_fitted and any(move.kind == "project" for move in moves):
        raise Refusal("it projects, so each vector that it keeps must start from the state's own")

    start = list(map(minus, start, rest))
    basis = _needed(_span(start, kept), moves, kept, any(_part(v, "solution") for v in start))
    first_moves = [move._replace(argument=_from_zero(move.argument)) for move in first_moves]
    opening = _stage(first_moves, [*map(_from_zero, start)], basis, _symbols("input", blocks + 1))
    loop = _stage(moves, kept, basis, basis.values())
    return Traces(Scheme(blocks, opening, loop), length, after)


def _symbols(kind: str, count: int) -> list[Terms]:
    return [{(kind, k): ONE} for k in range(count)]


def _part(terms: Terms, *kinds: str) -> Terms:
    return {symbol: c for symbol, c in terms.items() if symbol[0] in kinds}


def _resting(gaps: list[Terms], size: int) -> list[Terms]:
    """A value for each vector of the memory, in terms of the solution, that closes the gaps."""
    rows = echelon(_part(gap, "input", "solution") for gap in gaps)
    return [minus({}, _part(rows.get(("input", k), {}), "solution")) for k in range(size)]


def _from_zero(terms: Terms) -> Terms:
    """A vector of the opening, in a run that starts at zero.

    There the solution is minus the first distance from it. That matters only to an example.
    """
    return minus(terms, {("input", k): c for (_, k), c in _part(terms, "solution").items()})


def _span(start: list[Terms], kept: list[Terms]) -> dict[Any, Terms]:
    """A basis of the memory's values: what the opening and the results put in, and its images.

    From another start than zero, the solution is no sum of the inputs, but more of them.
    """
    columns = [(start, symbol) for symbol in set().union(*start)]
    columns += [(kept, symbol) for symbol in set().union(*kept) if symbol[0] == "result"]

    def memory(vectors: list[Terms], axis: Terms) -> Terms:
        return {("input", k): inner(axis, terms) for k, terms in enumerate(vectors)}

    basis, rank = echelon(memory(vectors, {symbol: ONE}) for vectors, symbol in columns), -1
    while len(basis) > rank:
        images = [memory(kept, row) for row in basis.values()]
        basis, rank = echelon([*basis.values(), *images]), len(basis)
    return basis


def _needed(basis: dict[Any, Terms], moves: Any, kept: list[Terms], is_away: bool) -> Any:
    """The basis, less what is never read. `is_away` if the solution shifts the first memory."""

    def read_by(*vectors: Terms) -> set[Any]:
        used: set[Any] = set()
        while more := {k for k in basis for v in vectors if v and inner(basis[k], v)} - used:
            used, vectors = used | more, tuple(kept[k] for _, k in more)
        return used

    dual, steering = ("input", 0), read_by(*(v for m in moves for v in (m.argument, m.before)))
    if is_away and dual not in steering and inner(basis[dual], kept[0]) == 1:
        raise Refusal(
            "its steps never read state.dual, and it does not copy its own multiplier there; set "
            "state.dual[:] from its own in each iteration"
        )
    return {k: basis[k] for k in sorted(steering | read_by(kept[0]))}


def _stage(moves: list[Any], left: list[Terms], needed: Any, inputs: Iterable[Terms]) -> Stage:
    """Its memory is those of the vectors `left` that are `needed`, and the first is λ."""
    axes = [*inputs, *_symbols("result", len(moves))]

    def form(terms: Terms) -> Form:
        return tuple(inner(axis, terms) for axis in axes)

    steps = (
        m._replace(argument=form(m.argument), before=m.group and form(m.before)) for m in moves
    )
    return Stage(tuple(steps), tuple(form(left[k]) for _, k in needed), form(left[0]))
