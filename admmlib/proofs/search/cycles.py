"""Look for polytopes round whose corners a scheme runs for ever.

Some schemes converge on every quadratic, and yet not on these. Let an iteration rotate the
entries of every vector by one place. Each frequency then has its own amplitudes, and that each
step lands on the next corner is linear in their products: a semidefinite program.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from admmlib.proofs.checker.cells import Point
from admmlib.proofs.polynomials import evaluated
from admmlib.proofs.records import Cycle, Scheme, Stage
from admmlib.proofs.search.program import widest_margin
from admmlib.support.checks import Array

# Set by hand: the periods that are tried, and the sizes to which the corners are rounded.
PERIODS, SIZES = (6, 8, 12, 20, 32, 48), 2 ** np.arange(3, 17)
# Set by hand: the next corner must lead by this much, so that a run in floats stays on the corners.
LEAST_LEAD = 1e-6


def on_polytopes(scheme: Scheme, points: Sequence[Point] = ({},)) -> Iterator[Cycle]:
    """The shortest first. It needs a scheme that remembers only the products and the multiplier."""
    stage, m = scheme.opening, scheme.blocks
    is_plain = sorted((s.block, s.kind) for s in stage.steps) == [(i, "minimise") for i in range(m)]
    if is_plain and all(form == stage.dual or sum(map(bool, form)) == 1 for form in stage.memory):
        for period in PERIODS:
            yield from _cycles(stage, points, period)


def _cycles(stage: Stage, points: Sequence[Point], period: int) -> Iterator[Cycle]:
    """One pair of polytopes for all these values of the parameters."""
    m = len(stage.steps)
    order = [step.block for step in stage.steps]
    turns = np.exp(-2j * np.pi * np.arange(1, period // 2 + 1) / period)
    # A basis of the Hermitian matrices, which hold the products of one frequency's amplitudes.
    units = np.eye(m * m).reshape(-1, m, m)
    basis = (units + units.transpose(0, 2, 1)) + 1j * (units - units.transpose(0, 2, 1))
    real = np.block([[basis.real, -basis.imag], [basis.imag, basis.real]])

    def leads(at: Stage, turn: complex) -> Array:
        """⟨push, corner − each other corner⟩, for each step."""
        known = np.vstack([np.eye(m), np.zeros(m), turn * np.eye(m)[order]])
        known[m] = np.array(at.dual, float) @ known / (turn - 1)
        results = known[m + 1 :]
        pushes = np.array([step.argument for step in at.steps], float) @ known - results
        work = np.einsum("si,bij,sj->sb", results, basis, pushes.conj())
        return np.multiply.outer(1 - turn ** np.arange(1, period), work).real.reshape(-1, m * m)

    signs = np.block([[leads(evaluated(stage, point), turn) for turn in turns] for point in points])
    cones = [(np.kron(row[:, None, None], real), 0 * real[0]) for row in np.eye(len(turns))]
    x, margin = widest_margin(signs[:0], signs, cones)
    if not margin:
        return

    waves = np.zeros((m, period))
    for turn, products in zip(
        turns, np.tensordot(x.reshape(len(turns), -1), basis, 1), strict=True
    ):
        # The wave that alternates has no phase, and twice the mean square.
        sizes, vectors = np.linalg.eigh(products.real / 2 if np.isclose(turn, -1) else products)
        wave = turn ** -np.arange(period)
        waves += np.sqrt(max(sizes[-1], 0)) * np.outer(vectors[:, -1], wave).real
    for size in SIZES:
        # Rounding the running sums keeps each total at zero.
        sums = np.rint(np.cumsum(size * waves / abs(waves).max(), axis=1))
        whole = np.diff(sums, axis=1, prepend=0).astype(int).astype(object)
        known = np.vstack([whole, 0 * whole[0], np.roll(whole[order], 1, axis=1)])
        known[m] = -np.cumsum(np.array(stage.dual) @ known)
        pushes = np.array([step.argument for step in stage.steps]) @ known - known[m + 1 :]
        exact = tuple(map(tuple, pushes))
        floats = np.array([evaluated(exact, point) for point in points], float)
        results = known[m + 1 :].astype(float)
        reach = np.array([np.sum(floats * np.roll(results, j, 1), 2) for j in range(period)])
        if np.all(reach[1:] < reach[0] - LEAST_LEAD):
            yield Cycle(tuple(tuple(map(Fraction, corner)) for corner in whole), tuple(known[m]))
