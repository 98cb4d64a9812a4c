"""Find the pixels that impulses have hit.

Salt and pepper take two values, which the adaptive median filter reveals. A pixel of such a
value is an impulse, unless it lies in a patch of its like that is too large for chance.
Impulses of any other value, such as hot pixels, are found by how far they stand out.
The constants are set by hand, on photographs with simulated impulses.
"""

import math

import numpy as np
from scipy import ndimage, special

from admmlib.apps.restoration.outliers import neighbours
from admmlib.kernels.medians import adaptive_median
from admmlib.support.checks import Array

# A value is a level if it makes up this share of all that the filter removes on its side.
LEVEL_SHARE = 0.25
# Where salt and pepper hit more pixels than this, too few neighbours are left to judge others.
DENSE_LEVELS = 0.1
# How far a stray must stand out: shares of the range, and multiples of the local roughness.
CLEAR, LIKELY, COMMON = (0.2, 10.0), (0.05, 4.0), 0.01
# That roughness is a median over a window of this side: in a signal, and otherwise.
ROUGHNESS_SIDES = 15, 5
# A patch is no chance if it is this many times the largest in a simulation of so many pixels.
BEYOND_CHANCE, CHANCE_SAMPLE = 1.5, 1 << 20
# Diagonal links keep thin slanted lines whole, but from this rate on they join impulses too.
DIAGONAL_RATE = 0.05
# Chance explains no company that is rarer than the first number, and no void rarer than the second.
RARE_COMPANY, RARE_VOID = 0.05, 1e-6
# A vote on a void is clear by this many deviations, at rates up to the second number.
CLEAR_VOTE, DENSEST = 3, 0.95


def without_impulses(data: Array, valid: Array) -> tuple[Array, Array, int]:
    """Copies of channels and of their mask, without the impulses; and the number of those."""
    data, valid, found = data.copy(), valid.copy(), 0
    for channel, seen in zip(data, valid, strict=True):
        impulses, density = _find_impulses(channel, seen)
        found += int(np.sum(impulses & seen))
        if density > DENSE_LEVELS:
            _settle_voids(channel, impulses, min(density, DENSEST))
        # A tiny image may be all extremes.
        if (seen & ~impulses).any():
            seen &= ~impulses
    return data, valid, found


def in_patches(marked: Array, seen: Array) -> Array:
    """The marked pixels of each channel that lie together too closely to be impulses."""
    if not marked.any():
        return marked
    return np.array([_is_saturated(m, _rate(m, s)) for m, s in zip(marked, seen, strict=True)])


def _find_impulses(image: Array, seen: Array) -> tuple[Array, float]:
    """True at each impulse of one channel, and the rate at which salt and pepper fall."""
    filtered = adaptive_median(image)
    impulses, density = np.zeros(image.shape, bool), 0.0
    for level in _levels(image, filtered):
        at_level = seen & (image == level)
        rate = _rate(at_level, seen)
        impulses |= at_level & ~_is_saturated(at_level, rate)
        density += rate
    if density < DENSE_LEVELS:
        salted = np.sum(impulses & (np.abs(image - filtered) > CLEAR[0] * np.ptp(filtered)))
        strays = _strays(np.where(impulses, filtered, image))
        # Beside more salt and pepper than that, the strays are likelier to be detail.
        if strays.sum() > salted:
            impulses |= strays
    return impulses, density


def _settle_voids(image: Array, impulses: Array, density: float) -> None:
    """Where no pixel is left over too wide an area, the picture is black or white: vote."""
    side = math.ceil((math.log(RARE_VOID) / math.log(density)) ** (1 / image.ndim)) | 1
    void = ndimage.maximum_filter(ndimage.minimum_filter(impulses, side), side)
    if void.any():
        low, high = image[void].min(), image[void].max()
        votes = (image == high).astype(np.float64) - (image == low)
        voters = math.ceil((CLEAR_VOTE / (1 - density)) ** (2 / image.ndim)) | 1
        image[void] = np.where(ndimage.uniform_filter(votes, voters)[void] > 1e-9, high, low)
        impulses &= ~void


def _levels(image: Array, filtered: Array) -> set[float]:
    """The extremes, and any value that impulses favour: noise can reach beyond salt and pepper."""
    levels = {float(image.min()), float(image.max())}
    for side in (image < filtered, image > filtered):
        values, index = np.unique(image[side], return_inverse=True)
        removed = np.bincount(index, np.square(image[side] - filtered[side], dtype=np.float64))
        if len(values) and removed.max() > LEVEL_SHARE * removed.sum():
            levels.add(float(values[removed.argmax()]))
    return levels


def _rate(at_level: Array, seen: Array) -> float:
    """Impulses fall independently, so their rate shows where no neighbour is at the level."""
    cross = ndimage.generate_binary_structure(at_level.ndim, 1)
    cross.flat[cross.size // 2] = False
    apart = at_level[seen & ~ndimage.binary_dilation(at_level, cross)]
    return float(apart.mean()) if apart.size else 0.0


def _is_saturated(at_level: Array, rate: float) -> Array:
    """Which pixels at a level belong to the picture."""
    around = np.ones([3] * at_level.ndim)
    links = around if rate < DIAGONAL_RATE else None
    sides = np.minimum(at_level.shape, round(CHANCE_SAMPLE ** (1 / at_level.ndim)))
    by_chance = _patch_sizes(np.random.default_rng(0).random(sides) < rate, links).max()
    saturated = _patch_sizes(at_level, links) > BEYOND_CHANCE * by_chance + 1
    if not saturated.any():
        return saturated
    # An impulse that touches a patch joins it, but has few neighbours there.
    others = 3**at_level.ndim - 1
    fewest = 1 + np.argmax(special.bdtrc(np.arange(others + 1), others, rate) < RARE_COMPANY)
    company = ndimage.correlate(at_level.astype(np.int16), around) - 1
    return np.asarray(saturated & (company >= min(fewest, others)))


def _patch_sizes(marked: Array, links: Array | None) -> Array:
    """The size of the connected patch at each marked pixel, and 0 elsewhere."""
    labels, _ = ndimage.label(marked, links)
    sizes = np.bincount(labels.ravel())
    sizes[0] = 0
    return sizes[labels]


def _strays(image: Array) -> Array:
    median = ndimage.median_filter(image, 3, mode="mirror")
    distance, spread = np.abs(image - median), float(np.ptp(median))
    roughness = ndimage.median_filter(distance, ROUGHNESS_SIDES[image.ndim > 1], mode="mirror")

    def beyond(share: float, multiple: float, company: int) -> Array:
        limit = share * spread + multiple * roughness
        strays = np.asarray(distance > limit)
        steps = np.abs(neighbours(image[None], strays[None]) - image[strays, None])
        # A pixel of a thin line stands out as well, but has neighbours like itself.
        strays[strays] = np.sum(steps <= limit[strays, None] / 2, axis=1) <= company
        return strays

    strays = beyond(*CLEAR, 0)
    # Many strays within the picture's range mean that others hide closer to it.
    if np.mean(strays & (distance <= spread)) > COMMON:
        strays |= beyond(*LIKELY, int(image.ndim > 1))
    return strays
