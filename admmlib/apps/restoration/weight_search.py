"""Choose the weight of a restoration by Stein's unbiased estimate of its risk.

For noise of covariance C, ‖Kx − f‖² + 2·tr(JC) estimates ‖K(x − truth)‖² up to a constant. J is
the derivative of Kx by f. One nudge of f, by a random draw of that noise, measures the trace.
"""

import math
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from admmlib.apps.restoration import tiles
from admmlib.apps.restoration.noise import WEIGHT_POWER, Noise
from admmlib.apps.restoration.quick import trial, working_type
from admmlib.core.result import Result
from admmlib.models.imaging.observation import Observation
from admmlib.models.total_variation.model import TotalVariation

# A large image is judged on tiles that hold about this many pixels. Set by hand.
SAMPLE_PIXELS = 1 << 16
# The ratio of neighbouring weights, the longest walk, and the nudge in deviations. Set by hand.
STRIDE, MOST_STRIDES, NUDGE = 1.6, 12, 0.3
# For the first weight and for each later one, without a blur or a mask, and with. Set by hand.
ITERATIONS = ((10, 6), (20, 12))
# Fitted on photographs: the factors of the typical weight without a blur and with one, and that of
# the error that noise leaves under a blur.
PLAIN_WEIGHT, BLURRED_WEIGHT, BLURRED_ERROR = 0.6, 1.5, 0.15
# No result is taken to keep less of the noise's variance than this. Set by hand.
LEAST_FREEDOM = 1e-4
# The estimate does not see what a blur removes, where too small a weight does its harm. So under
# a blur the trace counts this many times. The weight is then multiplied by mean|∇x|/rms|∇x|, which
# is 0.9 for a smooth picture and less for one of few edges, but at least by the second number.
# Both are fitted for TV, on the benchmarks' tuning pictures. Framelets get no correction.
INFLATION, LEAST_SMOOTHNESS = 2.2, 0.3


def typical_weight(observed: Observation, noise: float) -> float:
    """Where the search starts."""
    if observed.psf is None:
        return PLAIN_WEIGHT * noise
    return float(BLURRED_WEIGHT * (noise / observed.spread) ** WEIGHT_POWER * observed.spread)


def least_risk_weight(
    model: type[TotalVariation], observed: Observation, noise: Noise
) -> tuple[float, float]:
    """The weight, and roughly the error that the noise leaves in a pixel of its result.

    It walks downhill from a typical weight until the risk rises, and then fits a parabola.
    """
    if not noise.deviation:
        return 0.0, 0.0
    sample = noise.weigh(tiles.sample(observed, SAMPLE_PIXELS))
    probe = noise.draw(sample.data.shape)
    if sample.known is not None:
        probe *= sample.known
    if sample.trust is not None:
        probe *= sample.trust ** (-1 / WEIGHT_POWER)
    scenes = [replace(sample, data=sample.data + step * probe) for step in (0, NUDGE)]
    dtype = working_type(scenes[0], noise.deviation, np.ptp(sample.data))
    typical = typical_weight(observed, noise.deviation)
    counts = ITERATIONS[sample.psf is not None or sample.known is not None]
    is_corrected = observed.psf is not None and model is TotalVariation
    solved: dict[int, list[Result]] = {}
    traces: dict[int, float] = {}

    @cache
    def risk(k: int) -> float:
        starts: list[Any] = solved.get(k - 1) or solved.get(k + 1) or [None, None]
        problems = [model(scene, typical * STRIDE**k, dtype=dtype) for scene in scenes]
        solved[k] = list(map(partial(trial, iterations=counts[bool(solved)]), problems, starts))
        plain, nudged = (p.misfit(r.blocks) for p, r in zip(problems, solved[k], strict=True))
        # The misfit follows f by one less than Kx does, which only adds a constant.
        traces[k] = np.sum(sample.crop(probe) * (nudged - plain)) / NUDGE
        charge = 2 * traces[k] * (INFLATION if is_corrected else 1)
        return float(np.sum(plain**2, dtype=np.float64) + charge)

    k, direction = 0, (-1 if risk(0) <= risk(1) else 1)
    while abs(k) < MOST_STRIDES and risk(k + direction) < risk(k):
        k += direction
    below, here, above = risk(k - 1), risk(k), risk(k + 1)
    bracketed = here < min(below, above)
    shift = (below - above) / (2 * (below - 2 * here + above)) if bracketed else 0.0
    weight = float(typical * STRIDE ** (k + shift))
    if observed.psf is None:
        # A result that follows the noise in few directions has little error, and shows more.
        freedom = 1 + traces[k] / np.sum(sample.crop(probe) ** 2)
        return weight, noise.deviation * math.sqrt(max(freedom, LEAST_FREEDOM))
    if is_corrected:
        lengths = np.linalg.norm(sample.crop(sample.gradient() @ solved[k][0].blocks[0]), axis=0)
        smoothness = float(lengths.mean() / (math.sqrt(np.mean(lengths**2)) or 1.0))
        weight *= max(smoothness, LEAST_SMOOTHNESS)
    return weight, BLURRED_ERROR * math.sqrt(noise.deviation * observed.spread)
