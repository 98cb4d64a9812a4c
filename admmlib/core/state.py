"""The iterate that callbacks see, and the few moves from which methods are built."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from admmlib.core.problem import Problem
from admmlib.core.steps import Penalised, Step, make_step, prox_curvature
from admmlib.kernels import vectors
from admmlib.kernels.vectors import Pass, Terms
from admmlib.prox.quadratics import Zero
from admmlib.support.checks import Array, kernel_ready

# What a method yields after each iteration: nothing, or numbers for the history.
Notes = Mapping[str, float] | None
Vector = Array | Terms

# Set by hand. A method whose steps vary must not fill the memory with passes.
SPARE_PASSES = 8


class Distances(NamedTuple):
    """How far an iterate is from the optimality conditions, all in the penalty's norm."""

    primal: float  # ‖Σ Aᵢxᵢ − b‖
    primal_scale: float  # the largest of ‖Aᵢxᵢ‖ and ‖b‖
    dual: float  # between the multiplier and those for which each block is optimal
    dual_scale: float  # ‖λ/β‖


class Iterate(ABC):
    """A run's current point, as `callback` and `stop` receive it."""

    # Each row's factor on its group's penalty, if they differ.
    row_weights: Array | None = None

    def __init__(self, problem: Problem, penalty: Array) -> None:
        self.problem, self.penalty = problem, penalty
        self.iteration = 0
        self.notes: Mapping[str, float] = {}
        # Not np.zeros: a page of those that is read before it is written faults twice.
        self.variables = [np.full(b.operator.in_shape, 0, problem.dtype) for b in problem.blocks]
        # The multiplier over the penalty, flat. With it no update mentions the penalty.
        self.dual = np.full(problem.b.size, 0, problem.dtype)

    @property
    def blocks(self) -> list[Array]:
        """Copies of x₁, x₂, …"""
        return [x.copy() for x in self.variables]

    @property
    def x(self) -> Array:
        """A copy of the answer so far."""
        return self.problem.answer(self.variables).copy()

    @property
    def multiplier(self) -> Array:
        """A copy of λ."""
        return self.weigh(self.dual.copy()).reshape(self.problem.b.shape)

    @property
    def objective(self) -> float:
        return self.problem.objective(self.variables)

    @property
    def products(self) -> list[Array]:
        """A₁x₁, A₂x₂, …, flat."""
        pairs = zip(self.problem.blocks, self.variables, strict=True)
        return [block.operator.apply(x).ravel() for block, x in pairs]

    @property
    def residual(self) -> Array:
        """Σ Aᵢxᵢ − b, flat."""
        return np.asarray(sum(self.products) - self.problem.b.ravel())

    def weigh(self, vector: Array, power: float = 1.0) -> Array:
        """Multiply a flat vector by a power of the penalty, in place."""
        for rows, penalty in zip(self.problem.groups, self.penalty.tolist(), strict=True):
            if penalty**power != 1:
                vector[rows] *= penalty**power
        if self.row_weights is not None and power:
            vector *= self.row_weights**power
        return vector

    def load(self, blocks: Sequence[Array], multiplier: Array | None) -> None:
        """Move to these blocks, and to this λ if one is given."""
        for x, start in zip(self.variables, blocks, strict=True):
            x[...] = start
        if multiplier is not None:
            self.dual[:] = multiplier.ravel()
            self.weigh(self.dual, -1)

    def set_penalty(self, penalty: Array) -> None:
        """Change H, a number for each group of rows, and keep λ. Factorisations are lost."""
        self.weigh(self.dual)
        self.penalty = penalty
        self.weigh(self.dual, -1)

    @abstractmethod
    def run(self, method: Any) -> Iterator[Notes]:
        """The method's endless iteration, from this point."""

    def distances(self) -> Distances | None:
        """How far the last iteration's point is from optimal. None if only its entries tell."""
        raise NotImplementedError


class State(Iterate):
    """What a method works on.

    Vectors are flat, with an entry for each constraint row. Wherever one is taken, a list
    of (factor, vector) terms stands for its sum, which is then formed in a single pass.

    With `row_weights` the state is equilibrated. They multiply the penalty, and a step with no
    formula measures each variable by the length of its column in H^½A.
    """

    def __init__(self, problem: Problem, penalty: Array, row_weights: Array | None = None) -> None:
        super().__init__(problem, penalty)
        self._is_equilibrated = row_weights is not None
        if row_weights is not None and np.any(row_weights != 1):
            self.row_weights = row_weights.astype(problem.dtype)
        self._products = [self.zeros() for _ in problem.blocks]
        self._targets = [self.zeros() for _ in problem.blocks]
        self.b = np.array(problem.b).ravel() if problem.b.any() else self.zeros()
        # Where a prediction-correction method keeps its corrected point.
        self.carried: list[Array] = []
        # Block i is optimal for the dual factors·(target, product), up to its error.
        self._factors = [(0.0, 0.0)] * len(problem.blocks)
        self._errors = [0.0] * len(problem.blocks)
        # If the last step on a block was linearized: the prox's step and input.
        self._linearized: list[Any] = [None] * len(problem.blocks)
        self.set_penalty(penalty)
        # Vectors that stay zero on a group of rows are never read there.
        self._zero_on = [
            {id(p) for p, A in zip(self._products, self.penalised, strict=True) if A.is_absent[j]}
            | (set() if self.b[rows].any() else {id(self.b)})
            for j, rows in enumerate(problem.groups)
        ]

    @property
    def products(self) -> list[Array]:
        return self._products

    def zeros(self) -> Array:
        """A new vector."""
        return np.zeros(self.dual.size, self.dual.dtype)

    def residual_terms(self, factor: float = 1.0) -> list[tuple[float, Array]]:
        """factor·(Σ Aᵢxᵢ − b), as terms."""
        return [(factor, product) for product in self._products] + [(-factor, self.b)]

    def assign(self, out: Array, vector: Vector) -> None:
        """out = vector."""
        for j, rows in enumerate(self.problem.groups):
            vectors.combine_pass(out[rows], self._on_group(vector, j))()

    def add(self, out: Array, vector: Vector) -> None:
        """out += vector."""
        for j, rows in enumerate(self.problem.groups):
            vectors.combine_pass(out[rows], self._on_group(vector, j), adds=True)()

    def squared_norm(self, vector: Vector, power: float = 1) -> float:
        """vectorᵀH·vector, where H is the penalty; or the same with a power of H."""
        squares = 0.0
        for j, (h, _, weights) in enumerate(self._groups):
            raised = None if weights is None else weights**power
            squares += h**power * vectors.squared_norm_pass(self._on_group(vector, j), raised)()
        return squares

    def inner(self, left: Array, right: Array) -> float:
        """leftᵀH·right."""
        right = right if self.row_weights is None else right * self.row_weights
        return sum(h * vectors.inner(left[rows], right[rows]) for h, rows, _ in self._groups)

    def minimise(self, i: int, target: Vector | None = None, scale: float = 1.0) -> None:
        """xᵢ ← the minimiser of θᵢ(x) + (scale/2)‖Aᵢx − target‖²_H.

        With no target, this minimises the augmented Lagrangian over block i.
        """
        self.solve_step(i, target, scale, self.step_solver(i, scale))

    def linearize(self, i: int, direction: Vector, weight: float) -> None:
        """xᵢ ← the prox of θᵢ/weight at xᵢ + AᵢᵀH·direction/weight."""
        x, penalised = self.variables[i], self.penalised[i]
        before, point = x.copy(), np.empty_like(x)
        penalised.weighted_adjoint(self._aim(i, direction), point, 1 / weight)
        if self._is_equilibrated:
            point /= penalised.metric
        point += x
        step = 1 / (weight * penalised.metric)
        self.problem.blocks[i].function.prox_into(point, step, x)
        penalised.apply(x, self._products[i])
        before -= x
        move = vectors.inner(before, before * penalised.metric if self._is_equilibrated else before)
        self._linearized[i] = step, point
        self._factors[i], self._errors[i] = (1.0, 0.0), weight * math.sqrt(move)

    def update_multiplier(self, step: float = 1.0) -> None:
        """λ ← λ − step·H(Σ Aᵢxᵢ − b)."""
        if step:
            for add in self._kept(State._multiplier_passes, float(step)):
                add()

    def operator_norm(self, indices: Sequence[int]) -> float:
        """An upper bound on ‖H^½[Aᵢ for i in indices]‖, which for one block is its norm."""
        chosen = [self.penalised[i] for i in indices]
        if len(chosen) < 2 or self._is_equilibrated or not all(A.is_grouped for A in chosen):
            return math.hypot(*(A.norm for A in chosen))
        # A block matrix is no larger than the matrix of its blocks' norms.
        norms = [[part.norm() for part in self.problem.blocks[i].operator.parts] for i in indices]
        return float(np.linalg.norm(np.sqrt(self.penalty) * norms, 2))

    def is_one_prox(self, i: int) -> bool:
        """Whether block i's exact step is a single prox."""
        return prox_curvature(self.problem.blocks[i].function, self.penalised[i]) is not None

    def project(self, i: int, vector: Array, out: Array) -> None:
        """out = the H-orthogonal projection of `vector` onto the range of Aᵢ."""
        if i not in self._projectors:
            step = make_step(Zero(), self.penalised[i])
            self._projectors[i] = step, np.zeros_like(self.variables[i])
        step, x = self._projectors[i]
        target = vector.copy() if np.may_share_memory(vector, out) else vector
        out.fill(0)
        step(target, x, out)

    def step_solver(self, i: int, scale: float = 1.0) -> Step:
        """What `minimise` solves block i with, made at its first use."""
        if (step := self._steps.get((i, scale))) is None:
            penalised = self.penalised[i] if scale == 1 else self._penalise(i, scale)
            step = self._steps[i, scale] = make_step(self.problem.blocks[i].function, penalised)
        return step

    def solve_step(self, i: int, target: Vector | None, scale: float, step: Any) -> float:
        """`minimise` by a given `step(target, x, product)`. Return the error that it reports."""
        self._errors[i] = step(self._aim(i, target), self.variables[i], self._products[i])
        self._factors[i], self._linearized[i] = (scale, -scale), None
        return self._errors[i]

    def subgradients(self) -> list[Array]:
        """For each block, the subgradient of θᵢ at xᵢ that its last step found."""
        found = []
        for i, (x, (scale, _)) in enumerate(zip(self.variables, self._factors, strict=True)):
            if self._linearized[i]:
                step, point = self._linearized[i]
                found.append((point - x) / step)
                continue
            misfit, subgradient = self._targets[i] - self._products[i], np.empty_like(x)
            self.penalised[i].weighted_adjoint(misfit, subgradient, scale or 1.0)
            found.append(subgradient + getattr(self._steps.get((i, scale)), "defect", 0))
        return found

    def memory(self) -> list[tuple[Array, Array]]:
        """Flat views of all that the next iteration may read, each with its weights in a norm."""
        root = self.weigh(np.ones(self.dual.size), 0.5)
        held = [(self.dual, root), *((product, root) for product in self.carried)]
        for i, (x, product) in enumerate(zip(self.variables, self._products, strict=True)):
            if last := self._linearized[i]:
                held.append((x.reshape(-1), np.broadcast_to(last[0] ** -0.5, x.shape).ravel()))
            if not self.carried:
                held.append((product, root * (i > 0 and not last)))
        return held

    def load(self, blocks: Sequence[Array], multiplier: Array | None) -> None:
        super().load(blocks, multiplier)
        for A, x, product in zip(self.penalised, self.variables, self._products, strict=True):
            A.apply(x, product)

    def set_penalty(self, penalty: Array) -> None:
        super().set_penalty(penalty)
        # Each Aᵢ with H: `apply` gives Aᵢx, and `weighted_adjoint` gives AᵢᵀH·vector.
        self.penalised = [self._penalise(i) for i in range(len(self.variables))]
        self._steps: dict[tuple[int, float], Step] = {}
        self._projectors: dict[int, tuple[Step, Array]] = {}
        self._passes: dict[Any, Any] = {}
        # For each group: its penalty, its rows, and their weights if they have any.
        self._groups = [
            (h, rows, None if self.row_weights is None else self.row_weights[rows])
            for h, rows in zip(penalty.tolist(), self.problem.groups, strict=True)
        ]

    def run(self, method: Any) -> Iterator[Notes]:
        return iter(method.iterate(self))

    def distances(self) -> Distances:
        norms, blocks, largest = self._kept(State._distance_passes, tuple(self._factors))
        primal = dual = worst = 0.0
        for h, of_residual, of_dual in norms:
            primal, dual = primal + h * of_residual(), dual + h * of_dual()
        for i, passes in enumerate(blocks):
            size = mismatch = 0.0
            for h, block_sums in passes:
                sums = block_sums()
                size, mismatch = size + h * sums[0], mismatch + h * sums[1]
            error = self._errors[i] and self._errors[i] / (self.penalised[i].norm or 1.0)
            largest, worst = max(largest, size), max(worst, math.sqrt(mismatch) + error)
        return Distances(math.sqrt(primal), math.sqrt(largest), worst, math.sqrt(dual))

    def _penalise(self, i: int, scale: float = 1.0) -> Penalised:
        block, problem = self.problem.blocks[i], self.problem
        equilibration = (self.row_weights, block.function) if self._is_equilibrated else ()
        return Penalised(
            block.operator, problem.groups, scale * self.penalty, problem.dtype, *equilibration
        )

    def _aim(self, i: int, vector: Vector | None) -> Array:
        is_plain = vector is None
        for write in self._kept(State._aim_passes, i) if is_plain else self._aim_passes(i, vector):
            write()
        return self._targets[i]

    # The rest only serves speed: it turns sums of vectors into passes over each group of rows.

    def _kept(self, make: Callable[..., Any], argument: Any) -> Any:
        """Passes that every iteration repeats. On a small problem, making them takes the time."""
        if (key := (make, argument, id(self.dual))) not in self._passes:
            if len(self._passes) > len(self._products) + SPARE_PASSES:
                self._passes.clear()
            self._passes[key] = make(self, argument)
        return self._passes[key]

    def _aim_passes(self, i: int, vector: Vector | None = None) -> list[Pass]:
        if vector is None:
            others = [(-1.0, product) for j, product in enumerate(self._products) if j != i]
            vector = [(1.0, self.dual), (1.0, self.b), *others]
        return [
            vectors.combine_pass(self._targets[i][rows], self._on_group(vector, j))
            for j, rows in enumerate(self.problem.groups)
            if not self.penalised[i].is_absent[j]
        ]

    def _multiplier_passes(self, step: float) -> list[Pass]:
        move = self.residual_terms(-step)
        return [
            vectors.combine_pass(self.dual[rows], self._on_group(move, j), adds=True)
            for j, rows in enumerate(self.problem.groups)
        ]

    def _distance_passes(self, factors: Sequence[tuple[float, float]]) -> tuple[Any, Any, float]:
        """Those for the residual and the dual, those for each block's own groups, and ‖b‖²_H."""
        norms: list[Any] = []
        blocks: list[Any] = [[] for _ in self._products]
        for j, (h, rows, weights) in enumerate(self._groups):
            both = self._on_group(self.residual_terms(), j), self._on_group(self.dual, j)
            norms.append((h, *(vectors.squared_norm_pass(terms, weights) for terms in both)))
            for i, passes in enumerate(blocks):
                if not self.penalised[i].is_absent[j]:
                    own = self._targets[i][rows], self._products[i][rows], self.dual[rows]
                    passes.append((h, vectors.block_sums_pass(factors[i], own, weights)))
        return norms, blocks, self.inner(self.b, self.b)

    def _on_group(self, vector: Vector, j: int) -> Terms:
        rows, zero, dtype = self.problem.groups[j], self._zero_on[j], self.dual.dtype
        shape, is_whole, terms = self.dual.shape, len(self._zero_on) == 1, []
        for factor, term in [(1.0, vector)] if isinstance(vector, np.ndarray) else vector:
            if term.shape != shape:
                raise ValueError(f"a vector needs shape {shape}, not {term.shape}")
            if factor and id(term) not in zero:
                terms.append((factor, kernel_ready(term if is_whole else term[rows], dtype)))
        return terms
