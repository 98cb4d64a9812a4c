"""Measure the correlated part of the noise under a blur.

Demosaicing, compression and an inexact kernel put their error at middle frequencies, where it
shows in the gaps of the kernel's spectrum. So the periodogram is fitted, by Whittle's
likelihood, as a picture's smooth spectrum through the kernel, plus the spectrum of a `Noise`.
The constants are set by hand, on the tuning pictures, unless they say otherwise.
"""

import math
from functools import reduce
from itertools import combinations

import numpy as np
import scipy.fft
from scipy import ndimage
from scipy.linalg import block_diag

from admmlib.apps.restoration import tiles
from admmlib.apps.restoration.noise import Noise
from admmlib.apps.restoration.outliers import middle_half, sampled
from admmlib.core.result import warn_caller
from admmlib.models.imaging import Observation
from admmlib.support.checks import Array
from admmlib.support.threads import one_blas_thread

SAMPLE_PIXELS = 6 << 16
# A tile leaves out what lies more than so many ranges from its median, with a margin that fades
# out over this width. It must keep this share of its weight.
FARTHEST, FADE, LEAST_KEPT = 2, 5, 0.3
# Frequencies in cycles a pixel. Above the middle one, only a sample of the bins is fitted.
LOWEST, MIDDLE, HIGHEST = 0.025, 0.15, 0.5
FEWEST_BINS, MOST_BINS = 400, 12_000
# The picture's level is first judged where the kernel passes this share of the power.
PASSED = 0.1
# Bounds on the logarithms of the white and the correlated noise, and on how much the latter falls
# from zero to the frequency FALL.
NOISE_BOUNDS, FALL = ((-1, 0.2), (-12, 14), (0, 6)), 0.3
# The logarithm of the picture's spectrum is a cubic in that of the frequency, plus a line for each
# harmonic of the direction. These bound the coefficients.
RADIAL_BOUNDS, ANGULAR_BOUNDS = ((-9, 9), (-2, 2), (-0.5, 0), (-0.4, 0.4)), ((-3, 3), (-1, 1))
# What a unit of log(1 + correlated/white) must add to a bin's log-likelihood, so that little
# correlated noise is found where there is none.
PRICE = 0.005
# A lopsided kernel for an 8-bit photograph has been measured, and its error can hide where its
# spectrum has no deep gaps. So the noise is at least this share of the range, with this length.
# Both are fitted on the tuning part of the real camera shake.
MEASURED_KERNEL = 0.004, 0.6
# A camera or its compression leaves less than this multiple of the white noise, or this share of
# the range.
WRONG_BLUR = 2, 0.02
# Half a turn moves more than this share of a lopsided kernel.
LOPSIDED = 0.1


def with_correlated(observed: Observation, white: Noise) -> Noise:
    """The `white` noise of the flattest patches, with what the periodogram adds to it."""
    assert observed.psf is not None
    values, noise = sampled(observed.crop(observed.data), observed.seen())[0], white
    if bins := _periodogram(observed, white.deviation):
        variance, length = _fit(*bins)
        # A few bright stars mislead the fit. Noise is no wider than the middle half of the values.
        most = max(middle_half(observed) ** 2 / 4 - white.deviation**2, 0)
        noise = white.plus(min(variance * white.deviation**2, most), length)
    if noise.deviation > max(WRONG_BLUR[0] * white.deviation, WRONG_BLUR[1] * observed.spread):
        warn_caller(
            f"where psf removes detail, the image holds {noise.deviation / white.deviation:.0f} "
            "times its noise, so psf may not be its blur; check psf, or give noise= to accept it",
            UserWarning,
        )
    least, length = MEASURED_KERNEL[0] * observed.spread, MEASURED_KERNEL[1]
    if noise.deviation < least and is_lopsided(observed.psf) and len(np.unique(values)) <= 256:
        return white.plus(max(least**2 - white.deviation**2, 0), length)
    return noise


def is_lopsided(psf: Array) -> bool:
    """Whether half a turn changes the kernel."""
    return bool(np.abs(psf - np.flip(psf)).sum() > LOPSIDED)


def _periodogram(observed: Observation, white: float) -> tuple[Array, Array, Array] | None:
    """Bins of the image in units of `white`, of a 1/f² picture under the blur, and their places."""
    sample = tiles.sample(observed, SAMPLE_PIXELS, tiles.LARGE)
    assert sample.psf is not None
    tile = sample.space
    hann = reduce(np.multiply, np.ix_(*(np.hanning(n + 2)[1:-1] for n in tile)))
    power, smear = np.zeros(tile), np.zeros(tile)
    for values, valid in zip(sample.crop(sample.data), sample.seen(), strict=True):
        seen, window = (
            valid & (np.abs(values - np.median(values)) <= FARTHEST * sample.spread),
            hann,
        )
        if not seen.all():
            inner = ndimage.minimum_filter(seen, 2 * FADE - 1).astype(np.float64)
            window = hann * ndimage.uniform_filter(ndimage.uniform_filter(inner, FADE), FADE)
        if window.sum() > LEAST_KEPT * hann.sum():
            power += _power(window * (values - np.average(values, weights=window)) / white)
            smear += _power(window)
    if not smear.any() or any(np.greater(sample.psf.shape, tile)):
        return None
    frequency = np.array(np.meshgrid(*map(scipy.fft.fftfreq, tile), indexing="ij"))
    radius = np.linalg.norm(frequency, axis=0)
    gain = np.abs(scipy.fft.fftn(sample.psf, tile)) ** 2
    picture = gain / np.maximum(radius, 2 / max(tile)) ** 2
    picture = scipy.fft.irfftn(scipy.fft.rfftn(picture) * scipy.fft.rfftn(smear), tile)
    chance = np.random.default_rng(0).random(tile) * radius
    used = (radius > LOWEST) & (radius < HIGHEST) & (frequency[-1] >= 0) & (chance < MIDDLE)
    if used.sum() > MOST_BINS:
        used &= chance <= np.partition(chance[used], MOST_BINS)[MOST_BINS]
    passed = used & (gain > PASSED)
    if used.sum() < FEWEST_BINS or not power[passed].any():
        return None
    power /= smear.mean()
    picture = np.maximum(picture, 1e-14 * picture.max())
    return power[used], picture[used] * np.mean(power[passed] / picture[passed]), frequency[:, used]


@one_blas_thread()
def _fit(power: Array, picture: Array, frequency: Array) -> tuple[float, float]:
    """The variance of the correlated noise, and its length."""
    from scipy.optimize import minimize

    radius = np.linalg.norm(frequency, axis=0)
    slope, flat = np.log(radius / MIDDLE), np.ones(len(radius))
    shapes, bounds = [slope**k for k in range(4)], [*NOISE_BOUNDS, *RADIAL_BOUNDS]
    for y, x in combinations(frequency / radius, 2):
        for harmonic in (y * y - x * x, 2 * x * y, 8 * (x * y) ** 2 - 1):
            shapes += [harmonic, slope * harmonic]
            bounds += ANGULAR_BOUNDS
    # The logarithms of the three spectra lie end to end: white, correlated, and the picture's.
    design = block_diag(flat, [flat, 0.25 - (radius / FALL) ** 2], shapes)

    def loss(p: Array) -> tuple[float, Array]:
        spectra = np.exp(p @ design).reshape(3, -1) * [flat, flat, picture]
        total = spectra.sum(axis=0)
        gradient = design @ np.ravel(spectra * (1 - power / total) / total) / len(total)
        gradient[1] += PRICE / (1 + math.exp(-p[1]))
        return np.mean(np.log(total) + power / total) + PRICE * np.logaddexp(0, p[1]), gradient

    start = np.append([0, 1, 1], np.zeros(len(shapes)))
    level, fall = minimize(loss, start, jac=True, bounds=bounds, tol=1e-6).x[1:3].tolist()
    length = math.sqrt(fall) / (2 * math.pi * FALL)
    bell = ndimage.fourier_gaussian(np.ones(1000), length) ** 2
    return math.exp(level + fall / 4) * float(bell.mean()) ** len(frequency), length


def _power(x: Array) -> Array:
    return np.asarray(np.abs(scipy.fft.fftn(x)) ** 2)
