"""Check a proof in rational arithmetic, with only the records and the standard library."""

from collections.abc import Iterator, Sequence

from admmlib.proofs.checker.cells import Cell
from admmlib.proofs.checker.convergence import falls
from admmlib.proofs.checker.divergence import grows, repeats
from admmlib.proofs.records import Cycle, Evidence, Example, Scheme

__all__ = ["Cell", "pieces", "proves"]
POINT = Cell()


def proves(verdict: str, schemes: Sequence[Scheme], evidence: Evidence, cell: Cell = POINT) -> bool:
    """Whether the evidence proves the verdict of each scheme, at every point of the cell."""

    def holds(piece: Cell, found: Evidence) -> bool:
        match verdict, found:
            case "converges", Evidence(functions, None, None):
                return all(falls(*pair, piece) for pair in zip(schemes, functions, strict=True))
            case "diverges", Evidence((), Example() as example, None):
                return all(grows(scheme, example, piece) for scheme in schemes)
            case "diverges", Evidence((), None, Cycle() as cycle):
                return all(repeats(scheme, cycle, piece) for scheme in schemes)
        return False

    try:
        return all(holds(*piece) for piece in pieces(cell, evidence))
    except (LookupError, ValueError):
        return False


def pieces(cell: Cell, evidence: Evidence) -> Iterator[tuple[Cell, Evidence]]:
    """The parts into which the evidence cuts the cell, each with its own."""
    if evidence.halves:
        for half, part in zip(cell.halves(), evidence.halves, strict=True):
            yield from pieces(half, part)
    else:
        yield cell, evidence
