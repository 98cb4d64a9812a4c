"""The stored certificates of the theorems in `admmlib.domains`, and grids of points to look up."""

import lzma
from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise, product
from pathlib import Path
from typing import Any, NamedTuple

from admmlib import domains
from admmlib.methods import Direct, Linearized, Method, Substitution, Symmetric
from admmlib.proofs.certificate import Certificate, certify
from admmlib.support.checks import one_of

Point = dict[str, Any]


class Theorem(NamedTuple):
    """`regions` give values of the method's parameters `axes`."""

    method: Method
    blocks: int
    axes: tuple[str, ...]
    regions: list[domains.Region]

    def cells(self) -> list[domains.Region]:
        """The regions, with each polygon cut into triangles from its first corner."""
        return [
            domains.Region(verdict, (first, *side), min(left_out, 1) if k else left_out)
            for verdict, (first, *rest), left_out in self.regions
            for k, side in enumerate(list(pairwise(rest)) or [rest])
        ]

    def over(self, cell: domains.Region) -> list[Point]:
        return [dict(zip(self.axes, corner, strict=True)) for corner in cell.corners]


_REGIONS = domains.THEOREMS
THEOREMS = {
    **{
        name: Theorem(Symmetric(), 2, ("r", "s"), _REGIONS[name])
        for name in ("classic", "symmetric")
    },
    # Schemes (43) and (15) of Chang, Liu, Zhao and Song.
    **{
        name: Theorem(Linearized(first_step=step), 2, ("gamma", "tau"), _REGIONS["linearized"])
        for name, step in (("linearized", "exact"), ("linearized twice", "linearized"))
    },
    **{
        f"{way} {m}": Theorem(Substitution(way, 0.1), m, ("step",), _REGIONS[f"{way} {m}"])
        for way, m in product(("forward", "backward"), (3, 4, 5))
    },
}


def _file(name: str) -> Path:
    return Path(__file__).with_name(f"{name.replace(' ', '_')}.jsonl.xz")


@cache
def _lines(name: str) -> list[bytes]:
    return lzma.decompress(_file(name).read_bytes()).splitlines()


@cache
def _proof(name: str, k: int, search: bool) -> Certificate:
    """The certificate of a theorem's cell k, after checking that it proves just that."""
    stated = THEOREMS[name]
    cell = stated.cells()[k]
    if search:
        found = certify(
            stated.method, stated.blocks, over=stated.over(cell), left_out=cell.left_out
        )
    else:
        found = Certificate.from_json(_lines(name)[k])
    claim = found.verdict, found.blocks, found.over, len(found.cell.left_out)
    wanted = cell.verdict, stated.blocks, stated.over(cell), cell.left_out
    if claim != wanted or not found.verify(stated.method):
        raise ValueError(f"{found!r} does not prove cell {k} of {name!r}; search the map again")
    return found


def theorem(name: str, *, search: bool = False) -> list[Certificate]:
    """Verified certificates that together cover a theorem's regions: the stored ones, or new."""
    cells = THEOREMS[one_of(name, "name", *THEOREMS)].cells()
    return [_proof(name, k, search) for k in range(len(cells))]


def store(name: str) -> None:
    """Search again for a theorem, or for those of a grid, and replace the stored certificates."""
    names = {name}
    if one_of(name, "name", *THEOREMS, *MAPS) not in THEOREMS:
        cases = map(MAPS[name].case, MAPS[name].points)
        names = {each for case in cases for each, _ in domains.places(*case)}
    for each in sorted(names):
        text = "".join(found.to_json() + "\n" for found in theorem(each, search=True))
        _file(each).write_bytes(lzma.compress(text.encode(), preset=9))
    _lines.cache_clear()
    _proof.cache_clear()


class Map(NamedTuple):
    """A point holds the method's arguments and, unless there are two, `blocks`."""

    method: Callable[..., Method]
    points: list[Point]

    def case(self, point: Point) -> tuple[Method, int]:
        arguments = {name: value for name, value in point.items() if name != "blocks"}
        return self.method(**arguments, unproven=True), point.get("blocks", 2)


def _steps(first: float, step: float, count: int) -> list[float]:
    return [round(first + k * step, 6) + 0.0 for k in range(count)]


def _grid(**axes: Any) -> list[Point]:
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


_exact_x = partial(Linearized, first_step="exact")
MAPS = {
    "symmetric": Map(Symmetric, _grid(r=_steps(-1.05, 0.15, 22), s=_steps(-1.1, 0.15, 22))),
    "corner": Map(Symmetric, _grid(r=_steps(-0.2, 0.05, 9), s=_steps(1.72, 0.05, 7))),
    "linearized": Map(_exact_x, _grid(gamma=_steps(0.1, 0.2, 10), tau=_steps(0.48, 0.04, 14))),
    "substitution": Map(
        Substitution,
        _grid(direction=("forward", "backward"), blocks=(3, 4, 5), step=_steps(0.18, 0.06, 16)),
    ),
    "long_step": Map(Symmetric, _grid(r=[0], s=[1.618, 1.62, 1.7, 1.8, 1.85, 1.884, 1.887, 1.95])),
    "direct": Map(Direct, _grid(blocks=[3])),
}


def certificate(name: str, point: Point, *, search: bool = False) -> Certificate:
    """A certificate of one point alone. None is stored, so it is always searched for."""
    return certify(*MAPS[one_of(name, "name", *MAPS)].case(point))


def _evidence(name: str, point: Point, search: bool) -> tuple[str, Any]:
    """The verdict, and the evidence of the stored piece that holds the point, or else its own."""
    method, blocks = MAPS[name].case(point)
    for each, at in () if search else domains.places(method, blocks):
        for k, cell in enumerate(THEOREMS[each].cells()):
            for piece, found in _proof(each, k, False).pieces if cell.holds(at) else ():
                corners = tuple(
                    tuple(c[axis] for axis in THEOREMS[each].axes) for c in piece.corners
                )
                if domains.Region(cell.verdict, corners).holds(at):
                    return cell.verdict, found
    own = certify(method, blocks)
    if own.verdict != "open" and not own.verify():
        raise ValueError(f"the certificate of {method!r} fails")
    return own.verdict, own.pieces[0][1]


def verified(name: str, *, search: bool = False, every: int = 1) -> list[Point]:
    """Every so many of a grid's points, each with its verdict, which has been checked.

    "evidence" is "function", "growth", "cycle" or "none". "history" is the function's, and
    "period" the cycle's. With `search`, each point gets a certificate of its own.
    """
    rows = []
    for point in MAPS[one_of(name, "name", *MAPS)].points[::every]:
        verdict, found = _evidence(name, point, search)
        kinds = {"converges": "function", "diverges": "cycle" if found.cycle else "growth"}
        history = max((function.history for function in found.functions), default=None)
        row = {"verdict": verdict, "evidence": kinds.get(verdict, "none"), "history": history}
        rows.append(point | row | {"period": found.cycle and len(found.cycle.multiplier)})
    return rows
