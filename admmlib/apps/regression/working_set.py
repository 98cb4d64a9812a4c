"""Solve the LASSO in rounds on a working set of columns, and check the gap on all of them.

One routine serves a single weight, a path and the folds of a cross-validation.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from admmlib.apps.regression.active_set import ActiveSet
from admmlib.apps.regression.columns import FLOPS_AN_ENTRY
from admmlib.apps.regression.conjugate_gradients import conjugate_gradients
from admmlib.apps.regression.objective import Point, Regression
from admmlib.operators.normal import FACTOR_LIMIT
from admmlib.support.checks import Array
from admmlib.support.progress import with_progress
from admmlib.support.threads import now

EXACT_STEPS, GRADIENTS = "exact steps on the support", "conjugate gradients on working sets"
# Set by hand: the most iterations of a round, after which rounding may have the upper hand.
MOST_STEPS = 200
# Set by hand: the Gram matrix is begun anew once unwanted columns outnumber the others by this.
MOST_IDLE = 1000
# The rest are fitted to the times of benchmarks/lasso.py. They change a fit's speed, and never
# the gap at which it ends.
# The most columns that join in a round: this many, a multiple of the support, or a share of all.
FIRST_SIZE, GROWTH, WIDE_SHARE = 200, 1.5, 0.004
# With this many rows to a column, columns are seldom dependent, and all may join.
TALL = 20
# A column joins once its entry weight reaches this share of the weight.
NEAR = 0.9
# Where there is room for all columns, all join once this share of them would.
MOST = 0.5
# While more than this share of the set is newly needed, a round only shrinks the gap so far.
FEW, ROUND_GAIN = 0.05, 0.2
# The last round aims at this share of `tol`, since it only estimates its gap.
LAST_AIM = 0.5
# A round's weight is at least this share of the largest entry weight, or the support would swell.
STAGE_RATIO = 0.1
# On a path, exact steps run ahead to this share of the weight before they are checked.
REACH = 0.65
# What a gradient iteration costs besides its products, and how many a weight needs at least.
ITERATION_COST, FEWEST_ITERATIONS = 100_000, 11


class Record(NamedTuple):
    """An iteration: when its round ended, the gap as last checked, and the size of the set."""

    time: float
    gap: float
    working_set: int


class Answer(NamedTuple):
    """Where a solve ended, its gap and history, and the name of its last method."""

    point: Point
    gap: float
    records: list[Record]
    method: str


class WorkingSet:
    """The rounds for one regression, and what they keep from one weight to the next."""

    def __init__(self, regression: Regression, tol: float, max_iter: int) -> None:
        self.regression, self.tol, self.max_iter = regression, tol, max_iter
        self.active_set, self.indices = ActiveSet(regression), np.empty(0, np.intp)
        self.method, self.usable = EXACT_STEPS, np.flatnonzero(regression.usable)
        rows, columns = regression.columns.shape
        wide = min(rows, int(WIDE_SHARE * columns))
        self.room = columns if rows >= TALL * columns else max(FIRST_SIZE, wide)
        # The gradient iterations that did not reach their aim. A round is expected to need as many.
        self.spent = 0.0

    def follow(self, point: Point, weights: Array, progress: bool | None) -> Iterator[Answer]:
        """From `point`, the answer for each of `weights`, which do not rise."""
        ahead: list[Point] = []
        for k, weight in enumerate(weights):
            began, records = now(), []
            if len(weights) > 1 and (ahead := ahead or self._look_ahead(point, weights, k)):
                gap = self.regression.gap(point := ahead.pop(0), weight)
                records.append(Record(now() - began, gap, len(self.indices)))
            if not (records and gap <= self.tol):
                (point, gap), ahead = self._solve(point, weight, records, began, progress), []
            yield Answer(point, gap, records, self.method)

    def _look_ahead(self, point: Point, weights: Array, k: int) -> list[Point]:
        """Exact steps through the next few weights from the kth, if they pay, with one check."""
        regression, batch = self.regression, weights[k : k + self.regression.batch_size]
        entry_weights, near = regression.entry_weights(point), batch[batch >= REACH * batch[0]]
        if not STAGE_RATIO * entry_weights.max() < batch[0] < regression.largest_weight:
            return []
        indices = self._promising(point.x, entry_weights, near[-1])
        if self._patience(indices) > FEWEST_ITERATIONS * len(weights):
            return []
        batch = batch if len(indices) == len(self.usable) else near
        return regression.points(self._exact_steps(point, indices, batch, MOST_STEPS)[0])

    def _solve(
        self,
        point: Point,
        weight: float,
        records: list[Record],
        began: float,
        progress: bool | None,
    ) -> tuple[Point, float]:
        """Run rounds, and add to `records`, until the whole problem's gap is at most `tol`."""
        regression = self.regression
        if weight >= regression.largest_weight:
            point = regression.origin
        elif weight == 0 and regression.gap(point, weight) > self.tol:
            point = regression.least_squares[0]
        gap = regression.gap(point, weight)
        stage = weight if len(self.usable) <= self.room else math.inf
        bar = iter(with_progress(range(self.max_iter), progress, desc="lasso"))
        while gap > self.tol and (most_steps := min(self.max_iter - len(records), MOST_STEPS)):
            entry_weights = regression.entry_weights(point)
            stage = max(weight, min(stage, STAGE_RATIO * entry_weights.max()))
            indices = self._promising(point.x, entry_weights, stage)
            missing = np.setdiff1d(np.flatnonzero(entry_weights > stage), self.indices, True)
            is_growing = FEW * len(indices) < len(missing) and len(indices) < len(self.usable)
            aim = ROUND_GAIN * regression.gap(point, stage) if is_growing or stage > weight else 0
            x, steps = self._round(point, indices, stage, max(aim, LAST_AIM * self.tol), most_steps)
            for _ in islice(bar, steps):
                records.append(Record(now() - began, gap, len(self.indices)))
            gap = regression.gap(point := regression.point(x), weight)
            records[-1] = Record(now() - began, gap, len(self.indices))
        return point, gap

    def _round(
        self, point: Point, indices: Array, weight: float, aim: float, most_steps: int
    ) -> tuple[Array, int]:
        """Solve on these columns by the method that seems the cheaper. Return x and the steps."""
        patience = self._patience(indices)
        if patience > max(FEWEST_ITERATIONS, self.spent):
            most = math.ceil(min(most_steps, patience))
            limits = aim, most, patience / FEWEST_ITERATIONS
            if found := conjugate_gradients(self.regression, indices, point, weight, *limits):
                self.method, self.indices = GRADIENTS, indices
                self.spent += most if found[1] == most else 0
                return found
            self.spent = patience
        (x,), steps = self._exact_steps(point, indices, np.array([weight]), most_steps)
        return x, steps

    def _exact_steps(
        self, point: Point, indices: Array, weights: Array, most_steps: int
    ) -> tuple[Array, int]:
        if len(self.active_set.indices) > 2 * len(indices) + MOST_IDLE:
            self.active_set = ActiveSet(self.regression)
        self.active_set.cover(indices)
        self.method, self.indices = EXACT_STEPS, self.active_set.indices
        return self.active_set.follow(point, weights, most_steps)

    def _promising(self, x: Array, entry_weights: Array, weight: float) -> Array:
        """The columns in use, and the best of those that are near to entering."""
        regression, is_kept = self.regression, (x != 0) | self.regression.unpenalised
        kept = np.flatnonzero(is_kept)
        others = np.flatnonzero((entry_weights >= NEAR * weight) & ~is_kept)
        room = max(self.room, int(GROWTH * len(kept)))
        if len(self.usable) <= room:
            is_cheap = regression.columns.costs(self.usable)[1] < FEWEST_ITERATIONS * ITERATION_COST
            if is_cheap or len(kept) + len(others) > MOST * len(self.usable):
                return self.usable
        elif len(others) > room:
            units = regression.penalties[others] * regression.scales[others]
            others = others[np.argpartition((weight - entry_weights[others]) * units, room)[:room]]
        return np.sort(np.concatenate([kept, others]))

    def _patience(self, indices: Array) -> float:
        """How many gradient iterations cost as much as exact steps on these columns."""
        size, (step_cost, gram_cost) = len(indices), self.regression.columns.costs(indices)
        if size > FACTOR_LIMIT and size**2 > 2 * step_cost:
            return math.inf
        new = len(np.setdiff1d(indices, self.active_set.indices, assume_unique=True))
        factoring = size * min(size, len(self.regression.b)) ** 2 / FLOPS_AN_ENTRY
        return (new / size * gram_cost + factoring) / (step_cost + ITERATION_COST)
