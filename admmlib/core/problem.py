"""Minimise Σ θᵢ(xᵢ) subject to Σ Aᵢxᵢ = b."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from admmlib.operators import Identity, Operator, Stack, as_operator
from admmlib.operators.matrices import MatrixFree, Reshape, is_number
from admmlib.operators.norms import least_squares
from admmlib.operators.stack import consecutive_slices
from admmlib.prox.base import as_function
from admmlib.prox.quadratics import QuadraticForm, Zero
from admmlib.released import AcceptsReleasedHooks
from admmlib.support.checks import Array, Shape, data_array, float_type, whole_number, with_shape

# Set by hand: least squares that only serve a start may be rough.
START_STEPS, START_TOL = 50, 1e-6


class Block:
    """One variable: its convex function θ, and its operator A in the constraint.

    The function is one of `admmlib.prox`, one of PyProximal's, or anything with a value, `f(x)`,
    and `f.prox(x, step)`. The operator is a number, an array, a data frame, a sparse matrix, or a
    SciPy, PyLops or admmlib operator.
    """

    def __init__(self, function: Any, operator: Any = 1.0) -> None:
        self.function = as_function(function)
        self.operator: Any = operator if is_number(operator) else as_operator(operator)

    def __repr__(self) -> str:
        return f"Block({self.function!r}, {self.operator!r})"


class Problem(AcceptsReleasedHooks):
    """Minimise Σ θᵢ(xᵢ) subject to Σ Aᵢxᵢ = b.

    A number `b` fills every row, if some block tells the shape. `groups` lists the sizes of
    consecutive groups of rows, each of which may have its own penalty. By default they are the
    parts of the blocks' `Stack` operators, or else there is one.
    """

    # A model that knows a good penalty turns its adjustment off.
    adapts_penalty = True

    def __init__(
        self, blocks: Sequence[Block], b: Any = 0.0, *, groups: Sequence[int] | None = None
    ) -> None:
        blocks = list(blocks)
        if not blocks or not all(isinstance(block, Block) for block in blocks):
            raise ValueError("blocks must be a list of one or more Block(function, operator)")
        b = data_array(b, "b")
        operators = [block.operator for block in blocks if isinstance(block.operator, Operator)]
        shape = b.shape or (operators[0].out_shape if operators else _functions_shape(blocks))
        # The shape for a block whose operator is a number. A flat b does not flatten a gradient.
        layout = _richest(shape, [A.out_shape for A in operators])
        # The same for a function that reads axes, which looks into PyLops' flat vectors too.
        axes = _richest(layout, [A.out_layout for A in operators if isinstance(A, MatrixFree)])
        self.blocks = [_with_shape(block, i, layout, axes) for i, block in enumerate(blocks)]
        self.dtype = float_type(
            b.dtype if b.ndim else None,
            *(part.dtype for block in self.blocks for part in (block.function, block.operator)),
        )
        self.b = np.broadcast_to(b.astype(self.dtype), shape)
        self.groups = _row_groups(self.blocks, groups, self.b.size)

    @property
    def is_model(self) -> bool:
        """Whether it brings settings of its own, which `solve` then leaves alone."""
        kinds = set(type(self).__mro__) - set(Problem.__mro__)
        if not self.adapts_penalty or any(k.__module__.startswith("admmlib.") for k in kinds):
            return True
        return self.suggest_method() is not None or self.suggest_penalty() is not None

    def objective(self, blocks: Sequence[Array]) -> float:
        """Σ θᵢ(xᵢ). A model reports its own objective at its answer instead."""
        return sum(block.function(x) for block, x in zip(self.blocks, blocks, strict=True))

    def answer(self, blocks: Sequence[Array]) -> Array:
        """What `Result.x` holds: the first block, unless a model says otherwise."""
        return blocks[0]

    def blocks_at(self, x: Array) -> list[Array]:
        """Blocks to start from, whose `answer` is x."""
        return self.completed({0: x})

    def completed(self, known: Mapping[int, Array]) -> list[Array]:
        """The `known` blocks, by index, and the others fitted in turn to the constraint."""
        blocks, rest = dict(known), np.array(self.b, np.float64).ravel()
        for i in sorted(range(len(self.blocks)), key=lambda i: i not in known):
            A = self.blocks[i].operator
            if i in known:
                blocks[i] = with_shape(known[i], A.in_shape, "start")
            else:
                blocks[i] = _least_squares(A, rest).reshape(A.in_shape)
            rest = rest - A.apply(blocks[i]).ravel()
        return [blocks[i] for i in range(len(blocks))]

    def suggest_penalty(self) -> Any:
        """A model's own penalty, a number or one for each group. None asks for a guess."""
        return None

    def suggest_method(self) -> Any:
        """A model's own method. None leaves the choice to `solve`."""
        return None

    def fast_path(self, method: Any, penalty: Array) -> Any:
        """A model's fused Iterate, which gives the iterates of `method`; or None."""
        return None

    def __repr__(self) -> str:
        return f"Problem({self.blocks}, {self.b.size} rows)"


def _least_squares(A: Operator, target: Array) -> Array:
    if isinstance(A, Identity) and A.factor:
        return target / A.factor
    return least_squares(A.apply, A.adjoint, target, A.shape[1], START_STEPS, START_TOL)[0]


def _functions_shape(blocks: list[Block]) -> Shape:
    shapes = [block.function.shape for block in blocks if block.function.shape]
    parameters = [p for block in blocks for p in block.function.broadcast_parameters().values()]
    shapes += sorted((np.shape(p) for p in parameters if np.ndim(p)), key=math.prod, reverse=True)
    if not shapes:
        raise ValueError("b must be an array, because no block tells the constraint's shape")
    return tuple(shapes[0])


def _richest(shape: Shape, others: list[Shape]) -> Shape:
    """Of the shapes that are as large as `shape`, the first with the most axes."""
    return max([shape, *(s for s in others if math.prod(s) == math.prod(shape))], key=len)


def _with_shape(block: Block, i: int, shape: Shape, axes: Shape) -> Block:
    wanted: Any = block.function.shape
    if wanted is None and block.function.reads_axes:
        shape = axes
        wanted = block.operator.in_layout if isinstance(block.operator, MatrixFree) else None
    rows = math.prod(shape)
    fits = wanted is not None and math.prod(wanted) == rows
    operator = as_operator(block.operator, wanted if fits else shape, f"operator of block {i}")
    if operator.shape[0] != rows:
        raise ValueError(
            f"the operator of block {i} has {operator.shape[0]} rows, but b has {rows} entries"
        )
    if wanted is not None and math.prod(wanted) != operator.shape[1]:
        raise ValueError(
            f"the function of block {i} takes shape {wanted}, "
            f"but its operator takes {operator.in_shape}"
        )
    if wanted not in (None, operator.in_shape) and (len(wanted) > 1 or block.function.is_entrywise):
        operator = operator @ Reshape(wanted, operator.in_shape)
    function = block.function.fitted(operator.in_shape)
    # A block with no entries has nothing for its function to decide.
    return Block(
        function if operator.shape[1] or isinstance(function, QuadraticForm) else Zero(), operator
    )


def _row_groups(blocks: list[Block], sizes: Sequence[int] | None, rows: int) -> list[slice]:
    if sizes is None:
        stacks = [block.operator for block in blocks if isinstance(block.operator, Stack)]
        return stacks[0].rows if stacks else [slice(0, rows)]
    groups = consecutive_slices([whole_number(size, "each size in groups", 0) for size in sizes])
    if not groups or groups[-1].stop != rows:
        raise ValueError(f"groups must add up to the {rows} rows of b, not {sum(sizes)}")
    return groups
