"""Restore channels that differ in their noise apart, and join the results."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from admmlib.apps.restoration.noise import white_noise
from admmlib.apps.restoration.preprocessing import PreparedImage, with_pixels, with_robust_spread
from admmlib.core.problem import Problem
from admmlib.core.result import Result
from admmlib.models.imaging import Observation
from admmlib.support.checks import Array

# Channels share a weight if their noise is within this factor. Set by hand: the weight is then
# within about a fifth of each channel's own.
ALIKE = 1.3
# The patches on which each channel is measured for this. Set by hand.
PATCHES = 2000

# From an observation, true at its pixels that are left out, and a start, to its result.
Restore = Callable[[Observation, Array, Any], Result]


def by_noise_level(restore: Restore, image: PreparedImage, start: Any, is_stated: bool) -> Result:
    """Restore each group of channels that are alike, or all as one if the noise `is_stated`.

    Joined, the blocks and multipliers follow each other, and the history is the longest run's.
    """
    observed, left_out = image.observed, image.left_out
    if is_stated or len(observed.data) == 1 or isinstance(start, list | tuple):
        return restore(observed, left_out, start)
    data, valid = observed.crop(observed.data), observed.seen()
    if len(groups := _groups(data, valid)) == 1:
        return restore(observed, left_out, start)
    if start is not None:
        start = observed.crop(observed.place(start.x if isinstance(start, Result) else start))
    results = []
    for g in groups:
        part = replace(with_pixels(observed, data[g], valid[g]), channel_axis=0)
        first = None if start is None else start[g]
        results.append(restore(with_robust_spread(part), left_out[g], first))
    order = np.argsort(np.concatenate(groups))
    joined = replace(
        max(results, key=lambda result: (not result.converged, result.iterations)),
        x=np.ascontiguousarray(observed.as_given(np.concatenate([r.x for r in results])[order])),
        blocks=[block for result in results for block in result.blocks],
        multiplier=np.concatenate([result.multiplier for result in results], axis=None),
        objective=sum(result.objective for result in results),
        settings={},
    )
    for name in dict.fromkeys(name for result in results for name in result.settings):
        values = [result.settings.get(name, 0.0) for result in results]
        each = np.repeat(values, list(map(len, groups)))[order]
        joined.settings[name] = float(each.mean())
        if plural := {"weight": "channel_weights", "noise": "channel_noise"}.get(name):
            joined.settings[plural] = tuple(each.tolist())
    return joined


def fitting_start(start: Any, problem: Problem, observed: Observation) -> Any:
    """A result of a call that grouped or masked otherwise has other blocks, so its `x` serves."""
    if not isinstance(start, Result) or start.x.shape != observed.as_given(observed.seen()).shape:
        return start
    fits = (start.multiplier.size, len(start.blocks)) == (problem.b.size, len(problem.blocks))
    return start if fits else start.x


def _groups(data: Array, valid: Array) -> list[list[int]]:
    levels = [white_noise(data[c, None], valid[c, None], PATCHES) for c in range(len(data))]
    groups: list[list[int]] = []
    for c in np.argsort(levels).tolist():
        if not groups or levels[c] > ALIKE * levels[groups[-1][0]]:
            groups.append([])
        groups[-1].append(c)
    return groups
