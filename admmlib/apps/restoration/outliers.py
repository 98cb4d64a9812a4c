"""Find the pixels that are no measurements of the picture, and would spoil the rest.

Every test here is a few passes over the image, and none solves anything. Arrays have their
channels first. The constants are set by hand, and checked on the benchmarks' tuning pictures.
"""

from functools import reduce

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from admmlib.apps.restoration.noise import measure_noise
from admmlib.core.result import warn_caller
from admmlib.kernels import vectors
from admmlib.models.imaging import Observation
from admmlib.support.checks import Array, Shape

SAMPLE = 1 << 12
# A fill value lies this many ranges of all other values away from them. It is repeated, unless
# it lies at the second distance. A drawing has few levels, and any of them may lie apart.
FILL_GAP, SINGLE_GAP, FEWEST_FILLS, FEWEST_LEVELS = 3, 1e4, 3, 8
# An outlier lies this many ranges beyond the picture.
FAR = 10
# The range may leave out this share at each end, if they stretch it by more than this factor.
TAIL, STRETCH = 0.01, 3
# The middle half of a picture's values spans more mean steps than this. That of noise spans 2.2.
# In noise the few bright values are the picture, as stars are, up to the second number of steps.
PICTURE_STEPS, STAR_STEPS = 3.5, 300
# Below these shares of the full range, that half and those steps count as zero.
NOTHING, ROUNDING = 1e-9, 1e-7
# Bright sources may cover up to this share. Unlike a halo, they leave a gap between these two
# multiples of the middle half.
SOURCE_SHARE, SOURCE_GAP = 0.04, (10, 50)
# A pixel is too sharp if its error of prediction exceeds a share of the most that any scene
# within the range gives, and a multiple of the median error: for paint, and for other pixels.
PAINT, SHARP = (0.15, 3), (0.45, 9)
# Photon noise exceeds the median error wherever the picture is bright, by up to these deviations.
PHOTON_ERROR = 7
# The prediction allows for noise of this power, beside a picture of power 1/(f² + FLATTENING).
NOISE, FLATTENING = 0.5, 1e-4
# A spike stands so many times further from its neighbours than those do from each other.
SPIKE = 2
# On paint's outline, too sharp pixels exceed this count, this share, and this multiple of the
# image's own share.
FEWEST_PAINTED, PAINTED_SHARE, PAINTED_EXCESS = 7, 0.25, 2.5
# Shares of the range: a spike that no sharp picture has, the middle half of a bare background,
# and an error that is only rounding.
TALL, BARE, EXACT = 0.55, 0.05, 1e-5
# Sharp pixels within this distance form an edge, which is long from this many kernels on. If more
# than this share of the pixels is near one, the kernel is more likely wrong.
LINK, LONG_EDGE, MINOR_SHARE = 5, 3, 0.4


def extremes(data: Array, valid: Array) -> tuple[float, float]:
    values = data if valid.all() else data[valid]
    return float(values.min()), float(values.max())


def without(valid: Array, wild: Array) -> Array:
    """The `valid` pixels that are not `wild`. But what is all of a channel is the picture."""
    rest = valid & ~wild
    return rest if all(channel.any() for channel in rest) else valid


def sampled(data: Array, valid: Array) -> Array:
    """Some valid values, and below them their neighbours along the last axis."""
    places = np.arange(min(data.size, SAMPLE))
    if data.size > SAMPLE:
        places = np.random.default_rng(0).integers(data.size, size=SAMPLE)
    *rest, last = here = np.unravel_index(places, data.shape)
    beside = (*rest, np.minimum(last + 1, data.shape[-1] - 1))
    pairs = np.array([data[here], np.where(valid[beside], data[beside], data[here])], np.float64)
    return pairs[:, valid[here]] if valid[here].any() else np.array([data[valid]] * 2, np.float64)


def robust_range(pairs: Array, full: float) -> tuple[float, float, float]:
    """The ends of `sampled` values, and the `full` range without what a few bright ones add."""
    values = np.sort(pairs[0])
    inner = _ends(values, 0.25)
    width, step = inner[1] - inner[0], float(np.abs(np.diff(pairs.clip(*inner), axis=0)).mean())
    is_picture = width > PICTURE_STEPS * step
    low, high = _ends(values, TAIL)
    if is_picture and width > NOTHING * full:
        rest = values[np.abs(values - inner[0]) <= SOURCE_GAP[1] * width]
        is_most = len(rest) > (1 - SOURCE_SHARE) * len(values)
        if is_most and np.ptp(_ends(rest, TAIL)) < SOURCE_GAP[0] * width:
            low, high = _ends(rest, TAIL)
    if full <= STRETCH * (high - low) or not (is_picture or step > ROUNDING * full):
        return low, high, full
    return low, high, min(full, max(high - low, 0 if is_picture else STAR_STEPS * step))


def _ends(ordered: Array, tail: float) -> tuple[float, float]:
    cut = int(tail * len(ordered))
    return float(ordered[cut]), float(ordered[-1 - cut])


def wild_values(
    data: Array, valid: Array, limits: tuple[float, float], reach: Shape = ()
) -> tuple[Array, Array, Array]:
    """True at fill values such as −9999; at values that dwarf the picture; and at bright sources.

    Those are the latter where they lie together under a blur, with all within its `reach`.
    `limits` are the `extremes`.
    """
    # Not parts of one array, all of which would last as long as `sources` does.
    fills, far, sources = (np.zeros(data.shape, bool) for _ in range(3))
    pairs, (least, greatest) = sampled(data, valid), limits
    # A sample and the extremes, counted as repeated, clear most images.
    if _isolated(np.append(pairs[0], FEWEST_FILLS * limits)):
        fills = valid & np.isin(data, _isolated(data[valid]))
        valid = valid & ~fills
        pairs, (least, greatest) = sampled(data, valid), extremes(data, valid)
    low, high, spread = robust_range(pairs, greatest - least)
    if max(low - least, greatest - high) > FAR * spread:
        far, raised = (
            valid & ((data < low - k * spread) | (data > high + k * spread)) for k in (FAR, 1)
        )
        if reach:
            raised = _touching(raised, far)
            # A hot pixel stands alone, or beside one other.
            sources[raised] = neighbours(raised, raised).sum(axis=1) > 1
            sources = valid & ndimage.maximum_filter(sources, (1, *reach))
            far |= sources
    return fills, far, sources


def _isolated(values: Array) -> list[float]:
    levels, counts = np.unique(values, return_counts=True)
    found: list[float] = []
    while len(levels) >= FEWEST_LEVELS:
        low, second, last_but_one, high = levels[[0, 1, -2, -1]].tolist()
        gap, end = max((second - low, 0), (high - last_but_one, -1))
        least = FILL_GAP if counts[end] >= FEWEST_FILLS else SINGLE_GAP
        if gap / (last_but_one - second) <= least:
            break
        found.append(levels[end])
        levels, counts = np.delete(levels, end), np.delete(counts, end)
    return found


def too_sharp(observed: Observation, with_edges: bool) -> Array:
    """True at the paint and the hot pixels that the blur cannot explain.

    Other sharp edges and low spikes may mean a wrong kernel, and count only `with_edges`.
    """
    assert observed.psf is not None
    data, valid = observed.crop(observed.data), observed.seen()
    error, most = _prediction_error(observed)
    varies = error > EXACT * observed.spread
    edged, sharp = np.zeros((2, *data.shape), bool)
    for c, channel in enumerate(error):
        usual = np.median(sampled(channel, varies[c])[0]) if varies[c].any() else most
        edged[c], sharp[c] = (channel > np.hypot(a * most, b * usual) for a, b in (PAINT, SHARP))

    found = _paint(data, varies, edged, sharp)
    if not with_edges:
        sharp &= error > TALL * observed.spread
    elif sharp.any() and (noise := measure_noise(observed)).gain:
        sharp &= error > PHOTON_ERROR * noise.at(data)
    if sharp.any():
        # The guess is poor beside a pixel that is not valid.
        sharp[sharp] = ~found[sharp] & neighbours(valid & ~found, sharp).all(axis=1)
        found[sharp] = error[sharp] > SPIKE * np.ptp(neighbours(data, sharp), axis=1)
        # On a bare background, sharp images of stars or letters form long chains.
        if with_edges and middle_half(observed) > BARE * observed.spread:
            found |= _near_long_edges(sharp, edged, observed.psf.shape)
    return valid & ~without(valid, found) if found.any() else found


def middle_half(observed: Observation) -> float:
    """The distance between the quartiles of the valid values."""
    values = sampled(observed.crop(observed.data), observed.seen())[0]
    return float(np.ptp(np.quantile(values, [0.25, 0.75])))


def _paint(data: Array, varies: Array, edged: Array, sharp: Array) -> Array:
    """Frames, captions and saturation have one value, much of whose outline is `edged`."""
    found = np.zeros(data.shape, bool)
    usual = np.count_nonzero(edged) / (np.count_nonzero(varies) or 1)
    enough = max(PAINTED_SHARE, PAINTED_EXCESS * usual)
    places = np.flatnonzero(edged)
    values = data.take(places)
    for level in {*_suspects(values), *_suspects(values[sharp.take(places)])}:
        if (count := np.count_nonzero(values == level)) <= FEWEST_PAINTED:
            continue
        paint = data == level
        if count > (least := max(FEWEST_PAINTED, enough * np.count_nonzero(paint & varies))):
            # Clipped noise reaches its limit at scattered pixels, and paint at adjacent ones.
            outline = paint & edged & (np.roll(paint, 1, -1) | np.roll(paint, 1, 1))
            found |= _touching(paint, outline) if np.count_nonzero(outline) > least else False
    return found


def _suspects(values: Array) -> list[float]:
    """The two commonest values, and the extremes."""
    levels, counts = np.unique(values[:: len(values) // SAMPLE | 1], return_counts=True)
    return [*levels[np.argsort(counts)[-2:]], *levels[:1], *levels[-1:]]


def _prediction_error(observed: Observation) -> tuple[Array, float]:
    """Each pixel's distance from its neighbours' best guess, and the most that the blur allows."""
    psf, ndim = observed.psf, observed.ndim
    assert psf is not None
    # The guess is the best for a picture with a 1/f² spectrum under the blur, and some noise.
    shape = [max(k + 2, 16) for k in psf.shape]
    squares = reduce(np.add, np.ix_(*(scipy.fft.fftfreq(n) ** 2 for n in shape)))
    blur = scipy.fft.fftn(psf, shape)
    power = np.abs(blur) ** 2 / (squares + FLATTENING) + NOISE
    places = np.indices([3] * ndim).reshape(ndim, -1)
    covariance = scipy.fft.ifftn(power).real[tuple(places[:, None] - places[:, :, None])]
    taps = np.linalg.inv(covariance)[len(covariance) // 2]
    taps = ((taps - taps.mean()) / taps.max()).reshape([3] * ndim)
    most = np.abs(scipy.fft.ifftn(blur * scipy.fft.fftn(taps, shape))).sum() / 2 * observed.spread

    # In the flat padded image, each neighbour lies a fixed distance on.
    padded = np.pad(observed.crop(observed.data), [(0, 0)] + [(1, 1)] * ndim, "reflect")
    flat, error = np.ravel(padded), np.empty(padded.shape, padded.dtype)
    shifts = np.asarray(np.ravel_multi_index(tuple(places), padded.shape[1:]))
    out = error.ravel()[: flat.size - shifts[-1]]
    neighbours = [flat[k:][: out.size] for k in shifts]
    vectors.combine(out, list(zip(taps.flat, neighbours, strict=True)))
    np.abs(out, out=out)
    error = observed.crop(error)
    if observed.known is not None:
        error *= observed.seen()
    return error, float(most)


def _near_long_edges(seeds: Array, fainter: Array, reach: Shape) -> Array:
    """All within `reach` of the seeds. A star's image may be sharp too, but is only that wide."""
    # At the border, a steep slope meets its mirror image.
    seeds = seeds & ndimage.binary_erosion(np.ones_like(seeds), _neighbourhood(seeds.ndim))
    labels, _ = ndimage.label(ndimage.maximum_filter(seeds, (1, *[LINK] * len(reach))))
    lengths = [max(s.stop - s.start for s in box[1:]) for box in ndimage.find_objects(labels)]
    is_long = np.array([0, *lengths]) > LONG_EDGE * max(reach) + LINK
    if not is_long.any():
        return np.zeros_like(seeds)
    near = ndimage.maximum_filter(_touching(fainter, seeds & is_long[labels]), (1, *reach))
    is_minor = near.mean() < MINOR_SHARE
    warn_caller(
        f"{near.mean():.0%} of the pixels are near edges sharper than psf allows"
        f"{', and are left as given' * int(is_minor)}; check psf, mark them with mask=, or pass "
        "leave_out=False",
        UserWarning,
    )
    return np.asarray(near & is_minor)


def neighbours(data: Array, where: Array) -> Array:
    """A row for each pixel `where`, with its neighbours in its channel. Borders are mirrored."""
    ring = _neighbourhood(data.ndim)
    ring.flat[ring.size // 2] = False
    padded = np.pad(data, [(n // 2, n // 2) for n in ring.shape], "reflect")
    return np.asarray(sliding_window_view(padded, ring.shape)[where][:, ring])


def _neighbourhood(ndim: int) -> Array:
    """A pixel and its neighbours in the same channel."""
    return np.ones((1, *[3] * (ndim - 1)), bool)


def _touching(area: Array, seeds: Array) -> Array:
    """The connected parts of `area` that hold a seed."""
    return np.asarray(ndimage.binary_propagation(seeds & area, _neighbourhood(area.ndim), area))
