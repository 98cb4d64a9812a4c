"""Look for a small problem on which a scheme diverges, in floating point.

Each block is one number, with a column for its operator and a quadratic for its function. The
iteration is then a matrix. Nothing here is trusted: the checker judges what it offers.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np

from admmlib.proofs.records import Example, Scheme, Stage
from admmlib.support.checks import Array

# All of these are set by hand. They decide what is found and how soon, but not what is true.
# An eigenvalue must clear the unit circle by this much to be more than rounding. A squared
# distance from 1 below STALL is a stall, and a claim of growth leaves this share to SPARE.
LEAST_GROWTH, STALL, SPARE = 1e-7, 1e-6, 1e-6
# A block's freedoms on a line. With more blocks than this, only a sample of the choices is tried.
FREEDOMS, MOST_BLOCKS = (1, 0, 0.5), 6
# The breeding: how many there are, the first freedoms' mean, and how the children's spread shrinks.
FOUNDERS, POPULATION, PARENTS, GENERATIONS = 300, 60, 10, 30
FIRST_FREEDOM, FIRST_SPREAD, SHRINKING = 1.5, 0.4, 0.88
# The largest entry of a rounded column, which is also the denominator of a rounded freedom.
SIZES = (1, 2, 3, 4, 6, 10, 20, 50, 200, 1000)


def _matrix(stage: Stage, columns: Array, freedom: Array) -> Array:
    """The stage on many problems at once. `freedom` is ‖A‖²/(‖A‖² + curvature) for each block."""
    count, _, rows = columns.shape
    inputs = len(stage.dual) - len(stage.steps)
    known = np.zeros((len(stage.dual), count, rows, inputs * rows))
    known[:inputs] = np.eye(inputs * rows).reshape(inputs, 1, rows, -1)
    squares = np.sum(columns**2, axis=2)
    for s, step in enumerate(stage.steps):
        column, free, square = (part[:, step.block] for part in (columns, freedom, squares))
        point = np.tensordot(np.array(step.argument, float), known, 1)
        w: float | Array = np.array(step.weight, float)
        if step.kind == "linearize":
            w = w * squares[:, step.group].sum(axis=1) / square
            point = np.tensordot(np.array(step.before, float), known, 1) + (point.T / w).T
        share = 1 if step.kind == "project" else w * free / (w * free + 1 - free)
        along = np.einsum("n,nr,nrk->nk", share / square, column, point)
        known[inputs + s] = column[:, :, None] * along[:, None]
    memory = np.tensordot(np.array(stage.memory, float), known, 1)
    return memory.transpose(1, 0, 2, 3).reshape(count, -1, inputs * rows)


def _scores(schemes: tuple[Scheme, ...], columns: Array, freedom: Array) -> Array:
    """The spectral radius where it exceeds 1, and elsewhere a measure of how near that is."""
    scores = []
    for scheme in schemes:
        z = np.linalg.eigvals(_matrix(scheme.loop, columns, freedom))
        radius, gap = abs(z).max(axis=1), abs(z - 1) ** 2
        # The radius itself is greatest where the iteration merely stalls, with z near 1.
        nearness = np.where(gap > STALL, (abs(z) ** 2 - 1) / (gap + STALL), -np.inf).max(axis=1)
        scores.append(np.where(radius > 1 + LEAST_GROWTH, radius, np.minimum(nearness, 0)))
    return np.min(scores, axis=0)


def _examples(schemes: tuple[Scheme, ...], columns: Array, freedom: Array) -> Iterator[Example]:
    """One problem with whole columns, from one simple start after another, unless it converges."""
    radius = _scores(schemes, columns[None], freedom[None])[0]
    if radius < -LEAST_GROWTH:
        return
    growth = Fraction(1)
    if radius > 1:
        # Two digits of the growth, rounded down.
        unit = Fraction(10) ** (math.floor(math.log10(radius - 1)) - 1)
        growth += unit * math.floor((radius - 1) * (1 - SPARE) / unit)
    exact = tuple(tuple(Fraction(int(x)) for x in column) for column in columns)
    shares = [Fraction(share).limit_denominator(SIZES[-1]) for share in freedom]
    curvatures = tuple(
        sum(x * x for x in column) * (1 / share - 1) if share else None
        for column, share in zip(exact, shares, strict=True)
    )
    yield from _started(exact, curvatures, growth)


def _started(columns: Any, curvatures: Any, growth: Fraction) -> Iterator[Example]:
    blocks, rows = len(columns), len(columns[0])
    for k in reversed(range(blocks + rows)):
        start = tuple(Fraction(i == k) for i in range(blocks + rows))
        yield Example(columns, curvatures, start[:blocks], start[blocks:], growth)


def stalling(blocks: int) -> Iterator[Example]:
    """One constraint and one free block, where a method may stand still short of a solution."""
    curvatures = (Fraction(0), *[None] * (blocks - 1))
    return _started(((Fraction(1),),) * blocks, curvatures, Fraction(1))


def on_a_line(schemes: tuple[Scheme, ...]) -> Iterator[Example]:
    """Problems of one constraint, in which each block is free, held still, or in between."""
    blocks = schemes[0].blocks
    if blocks <= MOST_BLOCKS:
        freedom = np.array(list(product(FREEDOMS, repeat=blocks)))
    else:
        freedom = np.random.default_rng(0).choice(FREEDOMS, (len(FREEDOMS) ** MOST_BLOCKS, blocks))
    columns = np.ones((*freedom.shape, 1))
    # Rounded, so that the first of those that tie is taken.
    best = np.argmax(_scores(schemes, columns, freedom).round(9))
    yield from _examples(schemes, columns[best], freedom[best])


def in_space(schemes: tuple[Scheme, ...], rows: int) -> Iterator[Example]:
    """Problems of several constraints, bred for growth, and rounded to small whole numbers."""
    rng, blocks = np.random.default_rng(0), schemes[0].blocks
    # For each block a column, and last its freedom, which is clipped so that 0 and 1 are common.
    genes = rng.standard_normal((FOUNDERS, blocks, rows + 1))
    genes[..., -1] += FIRST_FREEDOM
    for generation in range(GENERATIONS):
        genes[..., :-1] /= np.linalg.norm(genes[..., :-1], axis=2, keepdims=True)
        genes[..., -1] = genes[..., -1].clip(0, 1)
        parents = genes[np.argsort(-_scores(schemes, genes[..., :-1], genes[..., -1]))[:PARENTS]]
        spread = FIRST_SPREAD * SHRINKING**generation * rng.random((POPULATION, 1, 1))
        children = parents[rng.integers(PARENTS, size=POPULATION)]
        genes = np.vstack([parents, children + spread * rng.standard_normal(children.shape)])
    columns, freedom = parents[0, :, :-1], parents[0, :, -1]
    best = _scores(schemes, columns[None], freedom[None])[0]
    for size in SIZES:
        whole = np.rint(size * columns / abs(columns).max(axis=1, keepdims=True))
        shares = np.rint(size * freedom) / size
        if _scores(schemes, whole[None], shares[None])[0] - 1 > (best - 1) / 2 > 0:
            yield from _examples(schemes, whole, shares)
