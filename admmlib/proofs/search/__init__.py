"""Offer the checker evidence of either kind, the cheapest first, until it accepts some."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cache
from typing import Any

from admmlib.proofs.checker import POINT, proves
from admmlib.proofs.checker.cells import Cell, Point
from admmlib.proofs.polynomials import evaluated
from admmlib.proofs.records import Evidence, Example, Scheme
from admmlib.proofs.search import cycles, examples, lyapunov

Schemes = tuple[Scheme, ...]
# These three are set by hand, so that an "open" takes seconds rather than minutes.
# By default the history grows until the program's matrices would have more rows than this.
MOST_VECTORS = 20
# A piece of a cell is halved at most so often.
MOST_CUTS = 10
# The most numbers in the memory of an example for a cell, whose recurrence holds polynomials.
LARGEST_EXAMPLE = 6
# Set by hand: a history below this is cheaper to try than the rarer examples, or a cut.
SHORT_HISTORY = 2
# Set by hand: the share of the way to a cell's centre that is just inside a corner.
JUST_INSIDE = Fraction(1, 100)
# Set by hand. A cell has no one rate of growth, so claim that the residual stays, or a little more.
LEAST_GROWTHS = Fraction(1), Fraction("1.000001")


def search(schemes: Schemes, cell: Cell, history: int | None) -> Evidence | None:
    """Evidence for all of the cell, whose functions look back at most `history` iterations."""
    windows = [lyapunov.window_of(scheme, 0) for scheme in schemes]
    fitting = [max((MOST_VECTORS - w.count) // w.shift, 1) for w in windows]
    longest = fitting if history is None else [history] * len(schemes)
    function = cache(_function)

    def prove(here: Schemes, piece: Cell, least: int, most: int) -> Evidence | None:
        """A function for each scheme, with the shortest history in that range."""
        functions: list[Any] = []
        for scheme, limit in zip(here, longest, strict=True):
            tried = range(min(least, limit), min(most, limit) + 1)
            functions.append(next((f for h in tried if (f := function(scheme, piece, h))), None))
            if not functions[-1]:
                return None
        return Evidence(tuple(functions))

    @cache
    def at_a_point(here: Schemes) -> Evidence | None:
        return (
            _refute(here, POINT, examples.on_a_line(here))
            or prove(here, POINT, 0, SHORT_HISTORY - 1)
            or _refute(here, POINT, _rarer_examples(here, POINT))
            or prove(here, POINT, 0, max(longest))
        )

    def cover(piece: Cell, cuts: int) -> Evidence | None:
        if found := _refute(schemes, piece, examples.on_a_line(_inside(schemes, piece))):
            return found
        # The corners tell which verdict the piece can have, if any, and how long a history.
        corners = enumerate(piece.corners)
        points = [_near(corner, piece) if i in piece.left_out else corner for i, corner in corners]
        samples: Any = [at_a_point(evaluated(schemes, point)) for point in points]
        if not all(samples) or len({bool(each.functions) for each in samples}) > 1:
            return None
        if needed := [f.history for each in samples for f in each.functions]:
            found = prove(schemes, piece, max(needed), max(*needed, SHORT_HISTORY))
        else:
            found = _refute(schemes, piece, _rarer_examples(schemes, piece))
        if found or not cuts:
            return found
        first, second = piece.halves()
        one = cover(first, cuts - 1)
        other = one and cover(second, cuts - 1)
        return Evidence(halves=(one, other)) if one and other else None

    return cover(cell, MOST_CUTS) if len(cell.corners) > 1 else at_a_point(schemes)


def _function(scheme: Scheme, cell: Cell, history: int) -> Any:
    # A higher degree is cheap for an interval, and dear for a triangle.
    extra = range(1 + (len(cell.corners) == 2))
    offers = (f for more in extra for f in lyapunov.candidates(scheme, history, cell, more))
    return next((f for f in offers if proves("converges", [scheme], Evidence((f,)), cell)), None)


def _refute(schemes: Schemes, cell: Cell, offers: Iterable[Any]) -> Evidence | None:
    claims = (claim for offer in offers for claim in _claims(offer, cell))
    return next((claim for claim in claims if proves("diverges", schemes, claim, cell)), None)


def _claims(offer: Any, cell: Cell) -> list[Evidence]:
    if not isinstance(offer, Example):
        return [Evidence(cycle=offer)]
    growths = LEAST_GROWTHS if len(cell.corners) > 1 else [offer.growth]
    return [Evidence(example=offer._replace(growth=g)) for g in growths if g <= offer.growth]


def _rarer_examples(schemes: Schemes, cell: Cell) -> Iterator[Any]:
    scheme = schemes[0]
    yield from examples.stalling(scheme.blocks)
    for rows in (2, 3)[: scheme.blocks - 1]:
        if len(cell.corners) == 1 or rows * len(scheme.loop.memory) <= LARGEST_EXAMPLE:
            yield from examples.in_space(_inside(schemes, cell), rows)
    yield from cycles.on_polytopes(scheme, cell.corners)


def _inside(schemes: Schemes, cell: Cell) -> Schemes:
    """The schemes just inside each corner, since on an edge an example does not yet grow."""
    return tuple(evaluated(s, _near(corner, cell)) for corner in cell.corners for s in schemes)


def _near(corner: Point, cell: Cell) -> Point:
    centre = cell.centre()
    return {name: x + (centre[name] - x) * JUST_INSIDE for name, x in corner.items()}
