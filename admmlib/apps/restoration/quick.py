"""Solve only as far as can be seen. Accuracy far below the noise's own error is lost on it.

The constants are fitted by trial runs on photographs, for few iterations that lose less
than 0.1 dB.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from admmlib.core.result import Result
from admmlib.core.state import Iterate
from admmlib.methods import Relaxed
from admmlib.models.imaging.observation import Observation
from admmlib.models.total_variation.model import TotalVariation
from admmlib.solver.driver import solve
from admmlib.support.checks import Array

# A step is too small to see at this share of the error that the noise leaves in the result.
UNSEEN = 0.12
# Plain denoising flattens a smooth area, such as a sky, in many small steps that add up.
UNSEEN_PLAIN = 0.05
# Unknown pixels settle last. From the first share of them to the second, the stop gets tighter.
FEW_UNKNOWN, MANY_UNKNOWN = 0.025, 0.25
WATCHED_PIXELS = 1 << 17
# The model's own penalties suit the last iterations, and these multiples of them the first:
# on the gradient with no blur or mask, on the gradient with one, and on the data's split.
PLAIN_FACTOR, GRADIENT_FACTOR, DATA_FACTOR, RELAXATION = 0.35, 0.7, 2.5, 1.8
# Set by hand: float32 resolves this share of the range well, and squares ranges up to this size.
RESOLVED, WIDEST = 1e-4, 1e9


def working_type(observed: Observation, least: float, full: float) -> Any:
    """Single precision, if it resolves `least` in the `full` range, and no square overflows."""
    if least > RESOLVED * full and 1 / WIDEST < observed.spread < WIDEST:
        return np.float32
    return observed.data.dtype


def quick_solve(problem: TotalVariation, start: Any, **options: Any) -> Result:
    """`solve` with penalties for few iterations. Under a blur or a mask it starts from the data."""
    x, is_plain = problem.data, problem.blur is None and problem.known is None
    usual = problem.suggest_penalty()
    if problem.known is None:
        penalty = (PLAIN_FACTOR if is_plain else GRADIENT_FACTOR) * usual
    else:
        penalty = GRADIENT_FACTOR * usual[0], min(DATA_FACTOR * usual[1], 1.0)
    # A lopsided blur at a mirror has its data on a larger grid, and starts from zero.
    if start is None and not is_plain and x.shape == problem.scene.data.shape:
        # With the data itself in place of its blur, the first step is a Wiener filter.
        start = [x, np.concatenate([problem.transform @ x, x][: len(problem.groups)], axis=None)]
    return solve(problem, Relaxed(RELAXATION, penalty=penalty), start=start, **options)


def trial(problem: TotalVariation, start: Any, iterations: int) -> Result:
    """Exactly so many of those iterations, with no bar."""
    return quick_solve(problem, start, tol=0, max_iter=iterations, progress=False)


def unseen_change(
    observed: Observation, error: float, left_out: Array
) -> Callable[[Iterate], bool]:
    """Stop when an iteration moves the image by a small share of `error`, in root mean square."""
    known = observed.data.size if observed.known is None else np.count_nonzero(observed.known)
    share = 1 - (known + np.count_nonzero(left_out)) / observed.data.size
    unseen = UNSEEN_PLAIN if observed.psf is None and observed.known is None else UNSEEN
    limit = unseen * error * FEW_UNKNOWN / np.clip(share, FEW_UNKNOWN, MANY_UNKNOWN)
    rows = np.s_[:, :: math.ceil(math.prod(observed.space) / WATCHED_PIXELS) | 1]
    # What is left out is put back as it was, so it need not settle.
    watched, now = ~left_out[rows], None

    def stop(state: Iterate) -> bool:
        nonlocal now
        before, now = now, observed.crop(state.variables[0])[rows][watched]
        return before is not None and math.sqrt(np.mean((now - before) ** 2)) <= limit

    return stop
