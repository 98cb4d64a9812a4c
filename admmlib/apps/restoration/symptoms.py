"""Notice a deblurring that has gone wrong. The thresholds are set by hand, on wrong kernels."""

from dataclasses import replace

import numpy as np

from admmlib.apps.restoration import tiles
from admmlib.apps.restoration.blur_noise import is_lopsided
from admmlib.apps.restoration.quick import trial
from admmlib.core.result import warn_caller
from admmlib.models.imaging import Observation
from admmlib.models.total_variation import TotalVariation
from admmlib.support.checks import Array

# Sharpening takes stars above the image's range and print below it. Ringing goes both ways, by
# the first share of the range, at the second share of the pixels.
BEYOND, RINGING_SHARE = 0.1, 0.003
# Both ways round, a kernel gets so many iterations on so many pixels. Turned, it is clearly better
# if its objective is below the third share.
TRIAL_ITERATIONS, TRIAL_PIXELS, CLEARLY_CHEAPER = 15, 1 << 15, 0.98


def point_out_ringing(observed: Observation, x: Array) -> None:
    """Warn if the result `x` rings."""
    low, high = float(observed.data.min()), float(observed.data.max())
    margin = BEYOND * observed.spread
    if min(map(np.count_nonzero, (x < low - margin, x > high + margin))) > RINGING_SHARE * x.size:
        warn_caller(
            "the result rings far beyond the image's range, so it may be worse than the image; "
            "check psf and boundary, or give a larger weight=",
            UserWarning,
        )


def point_out_turned_psf(observed: Observation, weight: float) -> None:
    """Warn if the kernel is the wrong way round, as one made for correlation is.

    Its spectrum has the right size, so no estimate of noise objects. But the picture that it
    implies is full of ghosts, and costs the model more.
    """
    if (psf := observed.psf) is None or not is_lopsided(psf):
        return
    sample = tiles.sample(observed, TRIAL_PIXELS)
    problems = (TotalVariation(replace(sample, psf=k), weight) for k in (psf, np.flip(psf)))
    given, turned = (trial(problem, None, TRIAL_ITERATIONS) for problem in problems)
    if turned.objective < CLEARLY_CHEAPER * given.objective:
        warn_caller(
            "psf explains the image better after half a turn, so the result may have ghosts; "
            "try numpy.flip(psf)",
            UserWarning,
        )
