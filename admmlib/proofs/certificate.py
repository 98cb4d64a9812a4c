"""`certify`, and the Certificate that it returns."""

import copy
import os
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from admmlib.core.problem import Problem
from admmlib.methods import Method
from admmlib.proofs import checker, display, naming, storage
from admmlib.proofs.diverging import DivergingProblem
from admmlib.proofs.polynomials import evaluated
from admmlib.proofs.records import Contents, Cycle, Evidence, Example, Lyapunov, Scheme
from admmlib.proofs.tracing import trace
from admmlib.proofs.tracing.parameters import rational
from admmlib.support.checks import finite_number, whole_number


class Certificate:
    """Whether a method converges on every convex problem, with evidence that anyone can check.

    Get one from `certify` or `Certificate.load`. Printing it states what it claims.
    """

    def __init__(
        self, contents: Contents, method: Method | None = None, digest: str | None = None
    ) -> None:
        self._contents, self._method, self._digest = contents, method, digest

    @property
    def verdict(self) -> str:
        """One of "converges", "diverges" and "open"."""
        return self._contents.verdict

    @property
    def blocks(self) -> int:
        """The number of blocks in the problems that it speaks of."""
        return self._contents.blocks

    @property
    def parameters(self) -> dict[str, Any]:
        """The method's parameters, with the Fraction that was certified for each float."""
        return dict(self._contents.parameters)

    @property
    def over(self) -> list[dict[str, Fraction]]:
        """The corners of the cell in which further parameters vary; none for a single point."""
        return [dict(corner) for corner in self._contents.over]

    @property
    def cell(self) -> checker.Cell:
        """All the values of those parameters that the verdict speaks of."""
        return checker.Cell(self.over, range(self._contents.left_out))

    @property
    def pieces(self) -> list[tuple[checker.Cell, Evidence]]:
        """The parts into which the cell was cut, each with its own functions or example."""
        return list(checker.pieces(self.cell, self._contents.evidence))

    @property
    def schemes(self) -> tuple[Scheme, ...]:
        """The steps that the method was seen to take: one scheme for each way that it can go."""
        return self._contents.schemes

    @property
    def functions(self) -> tuple[Lyapunov, ...]:
        """The Lyapunov function of each scheme, piece by piece, if the method converges."""
        return tuple(function for _, found in self.pieces for function in found.functions)

    @property
    def history(self) -> int | None:
        """How many iterations the Lyapunov function looks back over, if there is one."""
        return max((function.history for function in self.functions), default=None)

    @property
    def example(self) -> Example | Cycle | None:
        """The rational problem on which the method diverges, if any: at a cell's first corner."""
        corner = self.cell.corners[0]
        found = next(found for cell, found in self.pieces if corner in cell.corners)
        example: Example | Cycle | None = evaluated(found.example or found.cycle, corner)
        return example

    @property
    def problem(self) -> Problem:
        """The example, moved so that `solve(certificate.problem, method)` diverges from zero."""
        if self.example is None:
            raise ValueError(f'the verdict is "{self.verdict}", so there is no diverging problem')
        penalty = self._method and self._method.penalty
        return DivergingProblem(self.example, float(np.ravel(penalty or 1.0)[0]))

    def verify(self, method: Method | None = None) -> bool:
        """Whether the evidence proves the verdict for the stated method, in exact arithmetic.

        The method's code is traced again. Pass a `method` to ask whether the certificate is
        about that one; a loaded certificate of a method of your own needs it. An open
        certificate proves nothing, and so gives False.
        """
        name, parameters, blocks, verdict, schemes, *_ = self._contents
        method = self._method if method is None else _checked(method)
        if self._digest not in (None, storage.digest_of(self._contents)):
            return False
        if method is None and name not in naming.LIBRARY:
            raise ValueError(
                f"{name!r} is not one of admmlib's methods, and a file cannot supply code; "
                f"pass the method, as in verify({name}(...))"
            )
        if not schemes or any(len(s.opening.dual) <= blocks for s in schemes):
            return False
        try:
            cell = _cell(self.over or None, self._contents.left_out)
            corner = dict(cell.corners[0])
            method = method or naming.LIBRARY[name](**parameters | corner, unproven=True)
            true_name, true_parameters = naming.statement(method, corner)
            stated = true_name == name and parameters.items() <= true_parameters.items()
            if not stated or trace(method, blocks, cell) != schemes:
                return False
        except (TypeError, ValueError, OverflowError):
            return False
        return checker.proves(verdict, schemes, self._contents.evidence, cell)

    def to_json(self) -> str:
        """What `save` writes."""
        return storage.to_json(self._contents, self._digest)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Certificate":
        """Read what `to_json` gave. This runs no code and checks no proof: call `verify`."""
        return cls._parse(text, "the text")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON."""
        Path(path).write_text(self.to_json() + "\n", "utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Certificate":
        """Read what `save` wrote. This runs no code and checks no proof: call `verify`."""
        return cls._parse(Path(path).read_bytes(), os.fspath(path))

    @classmethod
    def _parse(cls, text: str | bytes, source: str) -> "Certificate":
        try:
            contents, digest = storage.from_json(text)
        except ValueError as error:
            raise ValueError(f"{source} is not a readable certificate: {error}") from None
        return cls(contents, digest=digest)

    def __repr__(self) -> str:
        return f"<Certificate: {display.headline(self._contents)}>"

    def __str__(self) -> str:
        return display.describe(self._contents, markdown=False)

    def _repr_markdown_(self) -> str:
        return display.describe(self._contents, markdown=True)


def certify(
    method: Method,
    blocks: int = 2,
    *,
    history: int | None = None,
    over: Sequence[Mapping[str, Any]] | None = None,
    left_out: int = 0,
) -> Certificate:
    """Prove that `method` converges on every convex problem of `blocks` blocks, or refute it.

    Build a method outside its paper's domain with `unproven=True`. `history` is the most
    iterations that the Lyapunov function may look back over; by default, as many as can be
    tried in a few seconds. A method whose step is not linear in the state raises ValueError.

    `over` lists two or three corners, such as [{"s": 1.6}, {"s": 1.8}], and the verdict is then
    about every point of their convex hull. The hull of the first `left_out` is no part of it.
    """
    # Here, so that loading and verifying never import the solver.
    from admmlib.proofs.search import search

    method, blocks = copy.deepcopy(_checked(method)), whole_number(blocks, "blocks", minimum=2)
    history = None if history is None else whole_number(history, "history", minimum=0)
    cell = _cell(over, whole_number(left_out, "left_out", minimum=0))
    statement, schemes = naming.statement(method, cell.corners[0]), trace(method, blocks, cell)
    evidence = search(schemes, cell, history) or Evidence()
    _, first = next(checker.pieces(cell, evidence))
    verdict: Any = "converges" if first.functions else "diverges" if any(first) else "open"
    corners = tuple(dict(corner) for corner in cell.corners if corner)
    claim = *statement, blocks, verdict
    return Certificate(Contents(*claim, schemes, *evidence, corners, len(cell.left_out)), method)


def _cell(over: Any, left_out: int) -> checker.Cell:
    corners = [{}] if over is None else over
    is_listed = isinstance(corners, Sequence) and all(isinstance(c, Mapping) for c in corners)
    if over is not None and not (is_listed and len(corners) in (1, 2, 3) and corners[0]):
        raise ValueError(f"over must list one to three dicts of parameters, not {over!r}")
    if any(corner.keys() != corners[0].keys() for corner in corners):
        raise ValueError(f"the corners in over must all name the same parameters: {over!r}")
    if left_out not in range(len(corners)):
        raise ValueError(f"left_out must be less than the number of corners, not {left_out}")
    for name, value in (pair for corner in corners for pair in corner.items()):
        finite_number(value, f"{name} in over")
    exact = [{name: rational(corner[name]) for name in sorted(corner)} for corner in corners]
    return checker.Cell(exact, range(left_out))


def _checked(method: Any) -> Method:
    if not isinstance(method, Method):
        raise TypeError(f"method must be an instance such as methods.Classic(), not {method!r}")
    return method
