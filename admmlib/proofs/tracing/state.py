"""A stand-in for State, on which the moves are recorded instead of made."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from admmlib.core.state import State
from admmlib.proofs.checker.cells import Cell
from admmlib.proofs.checker.vectors import ONE, minus
from admmlib.proofs.records import Step
from admmlib.proofs.tracing import symbols
from admmlib.proofs.tracing.parameters import Branch, Refusal, check_divisor, rational
from admmlib.proofs.tracing.symbols import Measured, Norm, read, write
from admmlib.support.checks import Array


class Hidden:
    """A part of the problem that a proof for every problem may count, but not look into."""

    def __init__(self, name: str, **known: Any) -> None:
        vars(self).update(known, _name=name)

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        """What isinstance asks."""
        raise Refusal(f"it asks the type of {self._name}, which differs between problems")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        raise Refusal(f"it uses {self._name}.{name}, which a proof for every problem cannot know")


def any_problem(blocks: int) -> Any:
    return Hidden("problem", blocks=[Hidden(f"problem.blocks[{i}]") for i in range(blocks)])


class SymbolicState(Hidden):
    """Its vectors are sums of symbols, for a saddle point and for the distances from it.

    ("solution", i) is Aᵢxᵢ* and, after the last block, λ*. ("input", k) is an unknown at the
    start of a stage, and ("result", s) what move s gives. `branch(i)` answers `is_one_prox`.

    `moves` holds Steps, with terms in place of forms. Each argument is measured from the one that
    would keep its block at the saddle point.
    """

    # What it is in a run, so that isinstance goes the same way.
    __class__: Any = State

    def __init__(self, blocks: int, cell: Cell, branch: Branch) -> None:
        super().__init__("state", problem=any_problem(blocks), is_one_prox=branch, _cell=cell)
        starts = [{("solution", k): ONE, ("input", k): ONE} for k in range(blocks + 1)]
        *self.products, self.dual = map(symbols.vector, starts)
        self.b = symbols.vector({("solution", i): ONE for i in range(blocks)})
        self.variables = [Hidden(f"state.variables[{i}]") for i in range(blocks)]
        self.carried: list[Array] = []
        self.iteration = Measured("its step depends on the number of the iteration")
        self.penalty = symbols.Penalty()
        self.objective = Measured("its step depends on the objective")
        self.moves: list[Any] = []
        self.settle()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self) and name in ("problem", "penalty", "iteration", "variables"):
            raise Refusal(f"it changes state.{name}")
        vars(self)[name] = value

    def settle(self) -> None:
        """Take the products and b as they now stand for the true ones."""
        self._true = [read(vector) for vector in (*self.products, self.b)]

    def check_untouched(self) -> None:
        if [read(vector) for vector in (*self.products, self.b)] != self._true:
            raise Refusal("it writes to state.products or state.b; only the moves may")

    @property
    def residual(self) -> Array:
        return symbols.vector(read(self.residual_terms()))

    def residual_terms(self, factor: Any = 1) -> list[tuple[Any, Array]]:
        return [(factor, product) for product in self.products] + [(-factor, self.b)]

    def zeros(self) -> Array:
        return symbols.vector({})

    def assign(self, out: Array, vector: Any) -> None:
        write(out, read(vector))

    def add(self, out: Array, vector: Any) -> None:
        write(out, read([(1, out), (1, vector)]))

    def squared_norm(self, vector: Any, power: float = 1) -> Measured:
        return Measured()

    def inner(self, left: Array, right: Array) -> Measured:
        return Measured()

    def operator_norm(self, indices: Sequence[int]) -> Norm:
        return Norm(tuple(sorted(map(self._block, indices))))

    def update_multiplier(self, step: Any = 1) -> None:
        self.add(self.dual, self.residual_terms(-step))

    def minimise(self, i: int, target: Any = None, scale: Any = 1) -> None:
        if target is None:
            target = [(1, self.dual), (1, self.products[self._block(i)]), *self.residual_terms(-1)]
        i, weight = self._block(i), self._weight(i, scale)
        still = {("solution", i): ONE, ("solution", len(self.products)): 1 / weight}
        self._move("minimise", i, minus(read(target), still), weight, (), ())

    def linearize(self, i: int, direction: Any, weight: Any) -> None:
        i = self._block(i)
        if not isinstance(weight, Norm) or weight.power != 2 or i not in weight.group:
            raise Refusal(
                f"the weight of its linearized step is not a number times "
                f"state.operator_norm([{i}]) ** 2"
            )
        argument = minus(read(direction), {("solution", len(self.products)): ONE})
        factor, before = self._weight(i, weight.factor), read(self.products[i])
        self._move("linearize", i, argument, factor, before, weight.group)

    def project(self, i: int, vector: Array, out: Array) -> None:
        if np.shares_memory(np.asarray(vector), np.asarray(out)):
            raise Refusal("it projects a vector into itself; give state.project another `out`")
        argument: Any = read(vector)
        write(out, {("result", len(self.moves)): ONE})
        self.moves.append(Step("project", self._block(i), argument, ONE, (), ()))

    def _block(self, i: int) -> int:
        if not 0 <= i < len(self.products):
            raise Refusal(f"it moves block {i}, but there are {len(self.products)}; pass blocks=")
        return int(i)

    def _weight(self, i: int, number: Any) -> Any:
        if not self._cell.is_positive(weight := rational(number)):
            raise Refusal(f"a step of block {i} has the weight {weight}, not above 0")
        check_divisor(weight, self._cell)
        return weight

    def _move(self, kind: Any, i: int, *fields: Any) -> None:
        self.check_untouched()
        self._true[i] = {("solution", i): ONE, ("result", len(self.moves)): ONE}
        write(self.products[i], self._true[i])
        self.moves.append(Step(kind, i, *fields))
