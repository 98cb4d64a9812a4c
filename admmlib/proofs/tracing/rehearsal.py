"""Run a method on real problems beside its scheme, and refuse it unless the two agree.

This catches what tracing cannot see by looking, such as code that tells a symbol from a number.
"""

from collections.abc import Iterator, Mapping
from itertools import chain, repeat
from typing import Any

import numpy as np

from admmlib.core.problem import Block, Problem
from admmlib.core.state import State
from admmlib.methods import Method
from admmlib.operators import Diagonal
from admmlib.proofs.diverging import Parabola
from admmlib.proofs.records import Scheme
from admmlib.proofs.tracing.parameters import Refusal
from admmlib.support.checks import Array

# Set by hand, to be unlike each other: the rows, the iterations, and the size of the solution.
RUNS = [(7, 300, 1.0), (1, 10, 1e-9), (64, 10, 1e9), (1001, 10, 1.0)]
# Set by hand: the iterations of a longer run, and the growth at which a run is left.
LONG_COUNT, MOST_GROWTH = 6, 1e6
# Set by hand, relative to the largest entry so far. Rounding stays a thousand times below it.
TOLERANCE = 1e-10


def rehearse(
    method: Method, scheme: Scheme, opening: int, one_prox: Mapping[Any, bool], longest: int
) -> None:
    """`opening` counts the opening's iterations. A last run has `longest` rows, if longer."""
    rng = np.random.default_rng(0)
    for rows, count, size in RUNS + [(longest, LONG_COUNT, 1.0)] * (longest > RUNS[-1][0]):
        if rows == 1 and not all(one_prox.values()):
            continue
        is_whole = [one_prox.get(i, rows == 1) for i in range(scheme.blocks)]
        problem, penalty, solution = _problem(rng, rows, size, is_whole)
        state, twin = (State(problem, penalty.copy()) for _ in range(2))
        largest = size
        try:
            was, vars(method)["unproven"] = method.unproven, True
            method.check(problem)
            vars(method)["unproven"] = was
            iterations = iter(method.iterate(state))
            for steps, wanted in zip(
                [opening] + [1] * count, _replay(scheme, twin, solution), strict=False
            ):
                for _ in range(steps):
                    next(iterations)
                    state.iteration += 1
                got = np.array([*state.products, state.multiplier / twin.weigh(np.ones(rows))])
                largest = max(largest, abs(wanted).max())
                if not abs(got - wanted).max() <= TOLERANCE * largest:
                    raise Refusal(
                        f"a real run with {rows} rows leaves its traced steps at iteration "
                        f"{state.iteration}; it must treat every entry and every problem alike"
                    )
                if largest > MOST_GROWTH * size:
                    break
        except Exception as error:
            raise Refusal(f"a real run with {rows} rows fails with {error!r}") from error


def _problem(
    rng: Any, rows: int, size: float, is_whole: list[bool]
) -> tuple[Problem, Array, Array]:
    """Quadratics in two groups of rows, their penalties, and the saddle point (Aᵢxᵢ, …, λ/β)."""
    groups = [rows // 3, rows - rows // 3] if rows > 2 else [rows]
    penalty, dual = rng.uniform(0.5, 2, len(groups)), size * rng.standard_normal(rows)
    blocks, products = [], []
    for i, whole in enumerate(is_whole):
        a, x = rng.uniform(0.5, 2, rows), size * rng.standard_normal(rows)
        # With zeros the step is not one prox, and a projection has something to do.
        a[i % rows :: 5] *= whole
        pull = x - a * np.repeat(penalty, groups) * dual
        blocks.append(Block(Parabola(1.0, pull), Diagonal(a)))
        products.append(a * x)
    return Problem(blocks, sum(products), groups=groups), penalty, np.array([*products, dual])


def _replay(scheme: Scheme, state: State, solution: Array) -> Iterator[Array]:
    """Take the scheme's steps on a real state. Yield the products and λ/β after each stage."""
    memory, dual = -solution, solution[-1]
    for stage in chain([scheme.opening], repeat(scheme.loop)):
        known = np.vstack([memory, np.zeros((len(stage.steps), len(dual)))])
        for k, step in enumerate(stage.steps, len(memory)):
            i, w, v = step.block, float(step.weight), np.array(step.argument, float) @ known  # type: ignore[arg-type]
            if step.kind == "project":
                state.project(i, v, known[k])
                continue
            if step.kind == "minimise":
                state.minimise(i, v + solution[i] + dual / w, w)
            else:
                state.linearize(i, v + dual, w * state.operator_norm(step.group) ** 2)
            known[k] = state.products[i] - solution[i]
        memory = np.array(stage.memory, float) @ known
        yield np.array([*state.products, dual + np.array(stage.dual, float) @ known])
