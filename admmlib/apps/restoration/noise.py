"""One model of an image's noise: its level, its spectrum, its growth with brightness, and clipping.

Small patches of a picture lie near a subspace, and white noise fills every direction alike. So
it shows in the directions where patches vary least, and in the patches that are flattest along
the other directions. Neither choice may see the numbers that it selects, or the estimate would
be low. Correlated noise is white among pixels that lie far enough apart, so it shows in the
same way in patches with gaps between their pixels.

The constants are set by hand, from the benchmarks' tuning pictures.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import Polynomial
from scipy import ndimage, special
from scipy.linalg import helmert

from admmlib.models.imaging import Observation
from admmlib.support.checks import Array, Shape
from admmlib.support.threads import one_blas_thread

# The side of a patch in one, two, and three or more dimensions; and where it has gaps.
SIDES, SPARSE_SIDE = (16, 7, 4), 5
# The patches drawn, without gaps and with; and the factor on that if under a third hold noise.
PATCHES, SPARSE_PATCHES, REDRAW = 16_000, 5333, 5
# The directions are found from at least this many patches for each pixel of one.
PATCHES_A_PIXEL = 10
# The flattest share that is measured, and its least count: of all patches, and of a band.
FLATTEST, FLATTEST_IN_BAND = (0.03, 500), (0.2, 100)
# A patch holds no noise if more than these shares of it are clipped, equal their neighbours, or
# are clipped beside each other beyond chance. A drawing has fewer than the last share left.
MOST_CLIPPED, MOST_TIES, MOST_PAINT, DRAWING = 0.7, 0.55, 0.08, 0.2
# A limit clips the noise if it holds the first share of a patch in the second share of them.
CLIPPING = 0.1, 0.01
# A patch with this many times the usual range would decide every direction by itself.
WILD = 50
# Below this share of the range, an estimate is the rounding of a noise-free image.
ROUNDING = 1e-6
# Steps between pixels are averaged over tiles of so many, and the quantile LOW_TILE is taken.
# Derived: for pure noise, that is about LOW_SHARE of their mean.
STEPS_A_TILE, LOW_TILE, LOW_SHARE = 64, 0.1, 0.75
# A mask's period is sought up to this length, and keeps this share of the most valid pairs.
LONGEST_PERIOD, PAIRED = 8, 0.6
# Under white noise, the middling directions hold no more than the first number times the
# quietest. Under texture they stay below the second, and under resampled noise they do not.
WHITE, STEEP = 1.3, 2.3
# Above this ratio, a picture's own grain may well be most of what is taken for noise.
GRAINY = 1.25
# From these ratios of the loud directions to the quietest, noise may be correlated, and steep.
LOUD, VERY_LOUD = 1.15, 3
# The gaps at which correlated noise is sought. From one to the next, the variance of noise
# grows by less than LEVEL once it is white, and that of texture by more. Its length is about
# LENGTH times the first gap at which it is no longer steep.
STRIDES, LEVEL, LENGTH = (1, 2, 3, 4, 6, 9), 1.45, 0.35
# Where it is not steep, a variance that levels off between these multiples of the white noise's
# may be noise or grain. In a smaller image than this, the picture's own levels off too.
PLATEAU, SMALL = (1.7, 9.0), 100**2
# Stripes hold this share of the differences between lines, at so many places on so many lines.
STRIPED, PLACES, LINES = 0.5, 48, 256
# Growth counts if the variance of the brightest band is this many times that of the darkest, and
# a line comes within MISFIT of the share FITTED of the bands.
BANDS, CLEAR_GROWTH, MISFIT, FITTED = 10, 2.0, 0.3, 0.7
# Where no photon is expected, the deviation is still these shares of a typical one and of the gain.
# The typical one is at least the last share of the gain.
DARKEST, DIMMEST = (0.15, 0.5), 0.1
# The gain of few counts lies between these multiples of the least step in the image.
ONE_COUNT = 0.6, 1.5
# The best weight grows about as this power of the noise, at the mean brightness of such a window.
WEIGHT_POWER, WINDOW = 1.5, 5


@dataclass(frozen=True)
class Noise:
    """A pixel's variance is `base` + `gain`·value. `deviation` is that of a typical pixel.

    The share `correlated` of the variance is white noise under a Gaussian blur of deviation
    `length`, and the rest is white. `clipped` has the lowest and the highest value, each if
    noise is cut off there. It `is_doubtful` if it may be the picture's own grain,
    or may be only a part of the noise.
    """

    deviation: float
    gain: float = 0.0
    base: float = 0.0
    clipped: tuple[float | None, float | None] = (None, None)
    correlated: float = 0.0
    length: float = 0.0
    is_doubtful: bool = False

    def draw(self, shape: Shape) -> Array:
        """Channels of noise with this deviation and spectrum."""
        white = np.random.default_rng(0).choice([-self.deviation, self.deviation], shape)
        if not self.correlated:
            return white
        bell = ndimage.fourier_gaussian(np.ones(shape[1:]), self.length) ** 2
        gains = np.sqrt(1 - self.correlated + self.correlated * bell / bell.mean())
        return np.asarray(scipy.fft.ifftn(gains * scipy.fft.fftn(white, shape[1:]), shape[1:]).real)

    def plus(self, variance: float, length: float) -> "Noise":
        """This white noise, with correlated noise added."""
        total = self.deviation**2 + variance
        return replace(self, deviation=math.sqrt(total), correlated=variance / total, length=length)

    def at(self, values: Array) -> Array:
        """The deviation at these values."""
        least = max(DARKEST[0] * self.deviation, min(DARKEST[1] * self.gain, self.deviation))
        return np.sqrt(np.maximum(self.base + self.gain * values, least**2))

    def weigh(self, observed: Observation) -> Observation:
        """The observation, with less trust in its noisier pixels."""
        if not self.gain:
            return observed
        brightness = ndimage.uniform_filter(observed.data, (1, *[WINDOW] * observed.ndim))
        return replace(observed, trust=(self.deviation / self.at(brightness)) ** WEIGHT_POWER)

    def unclip(self, x: Array) -> None:
        """Clipping moves the mean of the pixels near a limit inwards. Move them back."""
        true = np.linspace(0, 3, 31)
        means = true * special.ndtr(true) + _density(true)
        for limit, inwards in zip(self.clipped, (self.deviation, -self.deviation), strict=True):
            if limit is not None:
                low, high = sorted([limit, limit + 3 * inwards])
                near = (low < x) & (x < high)
                x[near] = limit + inwards * np.interp((x[near] - limit) / inwards, means, true)


class Energies(NamedTuple):
    """Each patch's mean, its mean energy in three sets of directions, and its clipped shares.

    `kept` is the share of the noise's variance that this clipping leaves.
    """

    mean: Array
    quiet: Array
    middling: Array
    loud: Array
    clipped: Array
    kept: Array

    def flattest(self, among: Any = ..., rule: tuple[float, int] = FLATTEST) -> "Energies":
        among = np.arange(len(self.mean))[among]
        order = among[np.argsort(self.loud[among] / self.kept[among])]
        chosen = order[: max(int(rule[0] * len(order)), rule[1])]
        return Energies(*(column[chosen] for column in self))

    def variance(self) -> float:
        return float(np.sum(self.quiet / self.kept) / max(len(self.quiet), 1))

    def slope(self) -> float:
        """The energy of the middling directions over that of the quietest: 1 for white noise."""
        return float(self.middling.sum() / (self.quiet.sum() or math.inf))


def white_noise(data: Array, valid: Array, count: int) -> float:
    """The deviation of the white noise in the flattest parts, from about `count` patches."""
    valid = valid.copy()
    return _deviation(*_measured(data, valid, count), data, valid)


def measure_noise(
    observed: Observation, noise: float | None = None, gain: float | None = None
) -> Noise:
    """The noise of the valid pixels. A caller may state its constant part, its `gain`, or both.

    Under a blur, the picture itself is too smooth to tell from correlated noise in this way.
    """
    if noise is not None and gain:
        return _growing(observed, gain, noise**2)
    data, valid = observed.crop(observed.data), observed.seen().copy()
    patches, side = _measured(data, valid, PATCHES)
    # Among few patches, the flattest of each brightness still hold texture.
    may_grow = gain or (gain is None and noise is None and len(patches.mean) >= FLATTEST[1])
    if may_grow and (growing := _growth(observed, patches, gain)):
        return growing
    is_clipped = np.sum(patches.clipped > CLIPPING[0], axis=0) > CLIPPING[1] * len(patches.mean)
    low, high = (
        float(f(data)) if c else None for f, c in zip((np.min, np.max), is_clipped, strict=True)
    )
    if noise is not None:
        return Noise(noise, clipped=(low, high))
    flat = patches.flattest()
    if observed.psf is not None and side:
        return Noise(math.sqrt(flat.variance()), clipped=(low, high))
    deviation = _deviation(patches, side, data, valid)
    white = Noise(deviation, clipped=(low, high), is_doubtful=not side and not valid.all())
    if side < SIDES[-1] or deviation < ROUNDING * observed.spread:
        return white
    white = replace(white, is_doubtful=flat.slope() > GRAINY or _is_striped(data, deviation))
    loudness = flat.loud.sum() / flat.quiet.sum()
    return _with_correlated(white, data, valid, loudness > VERY_LOUD) if loudness > LOUD else white


def _is_striped(data: Array, white: float) -> bool:
    """Whether whole rows or columns stand out from their neighbours, as a sensor's banding does."""
    if data.ndim != 3 or min(data.shape[1:]) < PLACES:
        return False
    for lines in (data[0], data[0].T):
        # Fourth differences leave nothing of a smooth picture, and 5.6 deviations of white noise.
        rough = np.diff(lines[:LINES, :: lines.shape[1] // PLACES], 4, axis=0)
        usual = max(np.median(np.abs(rough)), 5.6 * white)
        if np.median(np.abs(np.median(rough, axis=1))) > STRIPED * usual:
            return True
    return False


def _with_correlated(white: Noise, data: Array, valid: Array, may_be_steep: bool) -> Noise:
    """Correlated noise has a steep spectrum, and a variance that levels off as the gaps widen."""
    strides = STRIDES if may_be_steep else STRIDES[2:]
    found = [_measured(data, valid, SPARSE_PATCHES, stride, SPARSE_SIDE) for stride in strides]
    flats = [patches.flattest() for patches, side in found if side]
    steep = [k for k, flat in enumerate(flats[:-3]) if flat.slope() > STEEP]
    levels = [flat.variance() / white.deviation**2 for flat in flats]
    if may_be_steep and steep:
        first, second = levels[steep[-1] + 2 :][:2]
        if second <= LEVEL * first and first > 1:
            variance = (max(first, second) - 1) * white.deviation**2
            both = white.plus(variance, LENGTH * (STRIDES[steep[-1]] + 1))
            return replace(both, is_doubtful=False)
    levels_off = any(PLATEAU[0] < a < PLATEAU[1] and b < LEVEL * a for a, b in pairwise(levels))
    return replace(white, is_doubtful=white.is_doubtful or (levels_off and data[0].size > SMALL))


def _deviation(patches: Energies, side: int, data: Array, valid: Array) -> float:
    """A mask that leaves only small patches lets texture in. Steps between pixels bound that."""
    # A picture's own grain shows in the middling directions too.
    smooth = patches._replace(loud=patches.loud + patches.middling / 2)
    found = math.sqrt(smooth.flattest().variance())
    if side == SIDES[min(data.ndim, 4) - 2] or valid.all():
        return found
    squares, counted = steps(data, valid)
    if not counted.any():
        return found
    tile = math.ceil((STEPS_A_TILE / counted.mean()) ** (1 / (data.ndim - 1)))
    squares **= 2
    for axis in range(1, data.ndim):
        edges = np.arange(0, squares.shape[axis], tile)
        squares, counted = (np.add.reduceat(sums, edges, axis) for sums in (squares, counted))
    full = 2 * counted >= min(counted.max(), STEPS_A_TILE)
    bound = math.sqrt(np.quantile(squares[full] / counted[full], LOW_TILE) / 2 / LOW_SHARE)
    return min(found or bound, bound)


def steps(data: Array, valid: Array) -> tuple[Array, Array]:
    """Each pixel's distance to the next along the last axis, and 1 where that counts."""
    # Clipped pixels have lost their noise.
    usable = valid & (data.min() < data) & (data < data.max())
    counted = (usable[..., 1:] & usable[..., :-1]).astype(np.float64)
    return counted * np.abs(np.diff(data)), counted


def _growth(observed: Observation, patches: Energies, gain: float | None) -> Noise | None:
    """The noise, if it grows with brightness or is stated to."""
    bands = np.array_split(np.argsort(patches.mean), BANDS)
    flats = [patches.flattest(band, FLATTEST_IN_BAND) for band in bands]
    # In a band that is not white, texture passes for noise.
    flats = [flat for flat in flats if 0 < flat.slope() < WHITE]
    means = np.array([flat.mean.mean() for flat in flats])
    # Counts of zero are not clipped, so here nothing is put back.
    variances = np.array([flat.quiet.mean() for flat in flats])
    if gain:
        bases = (variances - gain * means)[:3]
        return _growing(observed, gain, float(np.median(bases)) if len(bases) else 0.0)
    is_plain = _grows(means, np.array([flat.variance() for flat in flats]))
    if not (is_plain or _grows(means, variances)):
        return None
    (base, gain), data = _line(means, variances), observed.data
    # A few counts look like even noise that is clipped, but they come in steps of the gain.
    step = data.min(where=data > data.min(), initial=np.inf) - data.min()
    is_counted = ONE_COUNT[0] * step < gain < ONE_COUNT[1] * step
    return _growing(observed, gain, base) if is_plain or is_counted else None


def _growing(observed: Observation, gain: float, base: float) -> Noise:
    mean = float(observed.crop(observed.data).mean(dtype=np.float64, where=observed.seen()))
    return Noise(math.sqrt(max(base + gain * mean, (DIMMEST * gain) ** 2)), gain, base)


def _line(means: Array, variances: Array) -> list[float]:
    """The intercept and slope of least relative error."""
    line = Polynomial.fit(means, variances, 1, w=variances.max() / variances)
    return [float(line(0)), float(line.deriv()(0))]


def _grows(means: Array, variances: Array) -> bool:
    if len(means) < 4 or not np.ptp(means):
        return False
    fitted = Polynomial(_line(means, variances))(means)
    fits = np.mean(np.abs(variances - fitted) < MISFIT * fitted) >= FITTED
    return bool(fits and fitted[-1] > CLEAR_GROWTH * fitted[0])


def _measured(
    data: Array, valid: Array, count: int, stride: int = 1, widest: int = SIDES[0]
) -> tuple[Energies, int]:
    """The patches that hold noise, or all for a picture that has none; and their side, or 0."""
    gaps = stride * _periods(valid)
    for side in range(min(SIDES[min(data.ndim - 1, 3) - 1], widest), 1, -1):
        window = np.minimum(side, (np.array(data.shape[1:]) - 1) // gaps + 1)
        fewest = PATCHES_A_PIXEL * math.prod(window)
        for drawn in (count, REDRAW * count):
            pixels = _whole_patches(data, valid, window, gaps, drawn)
            clipped, is_noisy = _noisy_patches(pixels)
            if 3 * is_noisy.sum() >= drawn or data.size <= drawn:
                break
        if fewest == PATCHES_A_PIXEL or len(is_noisy) < fewest:
            continue
        if is_noisy.sum() >= fewest:
            noisy = _energies(pixels.compress(is_noisy, -1), clipped[is_noisy])
            # The few that vary in a drawing hold its edges, not noise.
            if is_noisy.mean() > DRAWING or 0 < noisy.flattest().slope() < WHITE:
                return noisy, side
        return _energies(pixels, 0 * clipped), side
    return Energies(*np.zeros((6, 0)))._replace(clipped=np.zeros((0, 2))), 0


def _periods(valid: Array) -> Array:
    """Along each axis, the least step from valid pixels to valid pixels: 2 for every other row."""
    periods = np.ones(valid.ndim - 1, int)
    for axis in range(0 if valid.all() else valid.ndim - 1):
        lines = np.moveaxis(valid, axis + 1, 0)
        pairs = [np.count_nonzero(lines[k:] & lines[:-k]) for k in range(1, LONGEST_PERIOD + 1)]
        periods[axis] += np.argmax(np.greater_equal(pairs, PAIRED * max(pairs)))
    return periods


def _whole_patches(data: Array, valid: Array, window: Array, gaps: Array, count: int) -> Array:
    """Wholly valid patches in the image's order, along the last axis."""
    extent, axes = tuple(((window - 1) * gaps + 1).tolist()), tuple(range(1, data.ndim))
    taps: Any = (..., *(slice(None, None, gap) for gap in gaps))
    values, known = (sliding_window_view(array, extent, axes)[taps] for array in (data, valid))
    places = values.shape[: data.ndim]
    total = math.prod(places)
    chosen = np.sort(np.random.default_rng(0).choice(total, min(total, count), replace=False))
    if not valid.all():
        chosen = chosen[known[np.unravel_index(chosen, places)].all(axes)]
    patches = values[np.unravel_index(chosen, places)]
    return np.ascontiguousarray(np.moveaxis(patches, 0, -1), np.float64)


def _noisy_patches(pixels: Array) -> tuple[Array, Array]:
    """Each patch's shares at the two limits, and whether it varies as noise would."""
    space = tuple(range(pixels.ndim - 1))
    at_limits = pixels == pixels.min(initial=np.inf), pixels == pixels.max(initial=-np.inf)
    clipped = np.stack([each.mean(space) for each in at_limits], 1)
    at_limit, share = at_limits[0] | at_limits[1], clipped.sum(axis=1)
    is_alive = share < MOST_CLIPPED
    for axis in (axis for axis in space if pixels.shape[axis] > 1):
        lines, limited = np.moveaxis(pixels, axis, 0), np.moveaxis(at_limit, axis, 0)
        ties = lines[1:] == lines[:-1]
        # Noise reaches a limit at scattered pixels, and paint at adjacent ones.
        is_alive &= (ties & limited[1:]).mean(space) < share**2 + MOST_PAINT
        is_alive &= (ties & ~limited[1:]).mean(space) < MOST_TIES
        if math.prod(ties.shape[1:-1]) >= 4:
            is_alive &= ~ties.all(space[1:]).any(axis=0)
    return clipped, is_alive


# On such small matrices BLAS's threads gain nothing, and then spin beside those of the solve.
@one_blas_thread()
def _energies(pixels: Array, clipped: Array) -> Energies:
    pixels = pixels.reshape(-1, pixels.shape[-1])
    ranges = np.ptp(pixels, axis=0)
    tame = ranges <= (WILD * np.median(ranges) or math.inf)
    patches = pixels.compress(tame, axis=1)
    means = patches.mean(axis=0)
    patches -= means
    # Each half of the patches is measured in the other's directions, among those with no mean.
    halves, details = np.array_split(patches, 2, axis=1), helmert(len(patches))
    bases = [np.linalg.eigh(details @ (h @ h.T) @ details.T)[1].T @ details for h in halves]
    energy = np.hstack([bases[1] @ halves[0], bases[0] @ halves[1]]) ** 2
    few = max(len(patches) // 4, 1)
    # The middling directions test the estimate, so they too must not choose the patches.
    parts = np.split(energy, [few, 2 * few])
    quiet, middling, loud = (part.sum(axis=0) / max(len(part), 1) for part in parts)
    share = np.maximum(clipped[tame].sum(axis=1), 1e-9)
    cut = special.ndtri(share)
    mean = cut * share + _density(cut)
    kept = 1 - share + cut * mean - mean**2
    return Energies(means, quiet, middling, loud, clipped[tame], kept)


def _density(z: Array) -> Array:
    return np.asarray(np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi))
