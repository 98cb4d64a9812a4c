"""Where a run sets out from: its first state and penalty, and whether that may change."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from admmlib.core.penalty import Balancer, from_curvature
from admmlib.core.problem import Problem
from admmlib.core.result import Result
from admmlib.core.state import Iterate, State
from admmlib.general.scaling import typical_penalty
from admmlib.methods import Method, Sequential
from admmlib.support.checks import Array, with_shape

Start = Result | Sequence[Any] | Array | None

# Fitted on five problems of three and four blocks: Sequential does best with its primal residual
# at about this share of its dual one.
SEQUENTIAL_BALANCE = 0.4


def first_state(problem: Problem, method: Method, start: Start) -> Iterate:
    """The state from which `method` sets out with no aids: a model's fused one, or a State."""
    penalty = first_penalty(problem, method, start)
    return started(problem.fast_path(method, penalty) or State(problem, penalty), start)


def first_penalty(problem: Problem, method: Method, start: Start, guess: Any = None) -> Array:
    """The method's own, an earlier result's, `guess`, a model's, or one read from the data."""
    penalty, groups = method.penalty, len(problem.groups)
    if penalty is None and isinstance(start, Result) and problem.adapts_penalty:
        penalty = start.penalty if len(start.penalty) == groups else None
    if penalty is None:
        penalty = problem.suggest_penalty() if guess is None else guess
    if penalty is None:
        penalty = from_curvature(problem) or typical_penalty(problem)
    if np.size(penalty) not in (1, groups):
        raise ValueError(
            f"penalty has {len(penalty)} entries, but the problem has {groups} group(s) of rows"
        )
    return np.full(groups, penalty, dtype=np.float64)


def balancer_for(problem: Problem, method: Method) -> Balancer | None:
    """What adapts the penalty during the run, unless the method or the problem fixes it."""
    if method.penalty is not None or not problem.adapts_penalty:
        return None
    is_sequential = isinstance(method, Sequential) and not problem.is_model
    return Balancer(problem.dtype, SEQUENTIAL_BALANCE if is_sequential else 1.0)


def started(state: Iterate, start: Start) -> Iterate:
    if start is not None:
        state.load(*checked_start(state.problem, start))
    return state


def checked_start(problem: Problem, start: Any) -> tuple[list[Array], Array | None]:
    """The blocks of a start in their own shapes, and its multiplier if it has one."""
    if isinstance(start, np.ndarray):
        start = problem.blocks_at(start)
    given = start.blocks if isinstance(start, Result) else start
    if not isinstance(given, Sequence) or len(given) != len(problem.blocks):
        raise ValueError(
            f"start must be a Result, its x, or a list of {len(problem.blocks)} blocks"
        )

    blocks = [
        with_shape(value, block.operator.in_shape, f"block {i} of start")
        for i, (value, block) in enumerate(zip(given, problem.blocks, strict=True))
    ]
    if isinstance(start, Result):
        return blocks, with_shape(start.multiplier, problem.b.shape, "the multiplier of start")
    return blocks, None
