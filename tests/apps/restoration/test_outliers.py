"""Which pixels are left out, and which kernels are mended, on both sides of each stated limit."""

import itertools
from contextlib import contextmanager, nullcontext

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from admmlib import psf
from admmlib.apps.restoration import outliers
from admmlib.apps.restoration.given_psf import usable_psf
from admmlib.apps.restoration.impulses import in_patches, without_impulses
from admmlib.apps.restoration.preprocessing import PreparedImage
from admmlib.apps.restoration.symptoms import point_out_ringing, point_out_turned_psf
from admmlib.models.imaging import prepare
from benchmarks.cases import shake

pytestmark = pytest.mark.filterwarnings("error")

RAMP, KERNEL = np.linspace(5, 7, 6400).reshape(80, 80), psf.gaussian(9, 1.5)
GRAIN = np.random.default_rng(0).standard_normal(RAMP.shape)
CHANCE = np.random.default_rng(1).random(RAMP.shape)
SHARP = skimage.data.camera()[60:140, 180:260] / 255
BLURRED = ndimage.convolve(SHARP, KERNEL) + 0.004 * GRAIN


def marked(where, shape=(80, 80)):
    mask = np.zeros(shape, bool)
    mask[where] = True
    return mask


def prepared(image, kernel=None, mask=None, leave_out=True, with_edges=True):
    image = PreparedImage(image, kernel, None, mask, "reflect", leave_out)
    image.leave_out_too_sharp(with_edges)
    return image


@contextmanager
def warns(cause):
    """One plain UserWarning, which a filter on ConvergenceWarning would not hide; or none."""
    with pytest.warns(UserWarning, match=cause) if cause else nullcontext([]) as caught:
        yield
    assert [warning.category for warning in caught] == [UserWarning] * bool(cause)


@pytest.mark.parametrize(
    ("ranges", "count", "is_wild"),
    [
        (2.9, 40, False),
        (3.1, 3, True),
        (3.1, 2, False),
        (9, 1, False),
        (11, 1, True),
        (4, 5000, True),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_fill_values_and_outliers_lie_so_many_ranges_away(ranges, count, is_wild, sign):
    where = marked(np.s_[100 : 100 + count], 6400).reshape(80, 80)
    image = sign * np.where(where, 7 + 2 * ranges, RAMP)
    assert_array_equal(prepared(image).left_out[0], where & is_wild)
    assert not prepared(image, leave_out=False).left_out.any()


def test_values_that_are_masked_or_missing_set_neither_units_nor_limits():
    image, known = np.where(CHANCE < 0.1, 1e300, RAMP), CHANCE >= 0.1
    image[70, 70], image[9, 9], known[70, 70] = 100, np.nan, True
    found = prepared(image, mask=known)
    assert found.units.exponent == 0
    assert_array_equal(found.left_out[0], known & marked(np.s_[[9, 70], [9, 70]]))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_what_is_too_sharp_does_not_depend_on_the_units_or_on_empty_areas(unit):
    image = np.pad(BLURRED + 0.02 * GRAIN, [(0, 0), (0, 160)], "edge")
    image[:, 80:], image[40, 40] = 0.5, 2
    found = prepared(unit * image, KERNEL).left_out[0, :, :70]
    assert_array_equal(found, marked(np.s_[40, 40], found.shape))


def test_a_drawing_has_no_fill_values_and_a_channel_is_never_all_left_out():
    for levels, is_wild in ((6, False), (7, True)):
        image = np.where(CHANCE < 0.3, 100, np.arange(80) % levels)
        assert prepared(image).left_out.any() == is_wild
    image = PreparedImage([RAMP, 0 * RAMP - 9999], None, 0, None, None, True)
    assert not image.left_out.any()


def test_the_range_is_that_of_the_picture_and_not_of_a_few_bright_values():
    def spread(image):
        return prepared(image, leave_out=False).observed.spread

    assert spread(np.where(CHANCE < 0.004, 10.5, RAMP)) == pytest.approx(5.5, rel=1e-3)
    for share, value in ((0.004, 11.5), (0.03, 100)):
        assert spread(np.where(share > CHANCE, value, RAMP)) == pytest.approx(1.96, rel=0.02)
    for share, value in ((0.06, 100), (0.03, 40)):
        assert spread(np.where(share > CHANCE, value, RAMP)) == pytest.approx(value - 5, rel=1e-3)
    # On bare noise or on nothing, the bright values are the picture.
    assert spread(np.where(CHANCE < 0.004, 50, GRAIN)) > 50
    assert spread(np.where(CHANCE < 0.004, 1e4, GRAIN)) == pytest.approx(300 * 0.6, rel=0.1)
    assert spread(np.where(CHANCE < 0.004, 50, 1e-9 * GRAIN)) == pytest.approx(50)


@pytest.mark.parametrize("shape", [(1, 5), (2, 3, 4), (2, 90, 70)])
def test_a_sample_holds_valid_values_and_their_valid_neighbours(shape):
    data = np.arange(np.prod(shape), dtype=float).reshape(shape)
    here, beside = outliers.sampled(data, data % 3 > 0)
    assert_array_equal(beside - here, (here % 3 == 1) & ((here + 1) % shape[-1] > 0))
    assert (here % 3 > 0).all()
    assert here.mean() == pytest.approx(data[data % 3 > 0].mean(), rel=0.03)
    assert outliers.middle_half(prepare(RAMP)) == pytest.approx(1, rel=0.03)


def test_neighbours_are_those_of_a_mirrored_filter():
    data = np.random.default_rng(0).random((2, 4, 5))
    sums = ndimage.correlate(data, np.ones((1, 3, 3)), mode="mirror") - data
    assert_allclose(outliers.neighbours(data, data > 0.3).sum(axis=1), sums[data > 0.3])


@pytest.mark.parametrize(("width", "reached"), [(1, None), (2, None), (3, np.s_[36:45, 37:46])])
def test_outliers_that_lie_together_under_a_blur_are_a_source(width, reached):
    image = BLURRED.copy()
    image[40, 40 : 40 + width] = [1e3, 5, 2.2][:width]
    image[10, 10:13] = [1.7, 1.8, 1.9]
    sources = PreparedImage(image, KERNEL, None, None, None, True).sources[0]
    assert_array_equal(sources, marked(reached or np.s_[:0]))


@pytest.mark.parametrize("with_edges", [True, False])
@pytest.mark.parametrize(("height", "needs_edges"), [(0.02, None), (0.3, True), (1, False)])
def test_a_spike_is_left_out_by_its_height(height, needs_edges, with_edges):
    where = marked(np.s_[[40, 5, 70], [9, 60, 20]])
    image = BLURRED + where * height * (1 + 0.1 * CHANCE)
    is_found = needs_edges is not None and with_edges >= needs_edges
    assert_array_equal(prepared(image, KERNEL, with_edges=with_edges).left_out[0], where & is_found)


@pytest.mark.parametrize("shape", [(3000,), (80, 80), (16, 20, 20)])
def test_no_blurred_scene_is_too_sharp_but_a_hot_pixel_is(shape):
    kernel = np.ones([3] * len(shape)) / 3 ** len(shape)
    scene = np.random.default_rng(0).random(shape) > 0.5
    image = ndimage.convolve(scene / 1.0, kernel)
    image += 1e-3 * np.random.default_rng(1).standard_normal(shape)
    assert not prepared(image, kernel).left_out.any()
    image.flat[777] += 4
    assert_array_equal(np.flatnonzero(prepared(image, kernel).left_out), [777])


def test_photon_noise_of_a_bright_area_is_not_too_sharp():
    scene = 20 + 3000 * ndimage.gaussian_filter(marked(np.s_[25:55, 25:55]) / 1.0, 6)
    counts = np.random.default_rng(0).poisson(scene / 100)
    assert not prepared(counts, KERNEL).left_out.any()


@pytest.mark.parametrize("value", [0.0, 0.45, 1.0])
@pytest.mark.parametrize(
    "where", [np.s_[10:30, 50:52], np.s_[66, 10:40], np.s_[10:60, 66], np.s_[8:20, 5:75]]
)
def test_paint_is_left_out_along_its_outline(where, value):
    paint = marked(where)
    found = prepared(np.where(paint, value, BLURRED), KERNEL, with_edges=False)
    assert_array_equal(found.left_out[0], paint)


def test_clipping_and_far_pixels_of_the_same_value_are_no_paint():
    assert not prepared((BLURRED + 0.03 * GRAIN).clip(0.15, 0.8), KERNEL).left_out.any()
    eight_bits, paint = np.round(255 * BLURRED), marked(np.s_[4:8, 40:75])
    assert (eight_bits[~paint] == 30).sum() > 5
    assert_array_equal(prepared(np.where(paint, 30, eight_bits), KERNEL).left_out[0], paint)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [(np.s_[20, 15:38], None), (np.s_[20, 15:50], "left as given"), (np.s_[::12], "allows; check")],
)
@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_a_long_sharp_edge_is_left_out_unless_such_edges_are_everywhere(lines, cause, unit):
    image = ndimage.gaussian_filter(SHARP, 4) + 0.002 * GRAIN + 0.6 * marked(lines)
    with warns(cause):
        found = prepared(unit * image, KERNEL).left_out[0]
    assert found.any() == (cause == "left as given")
    assert (found[16:25, 15:50].all() and found.sum() < 500) or not found.any()
    assert not prepared(unit * (0.002 * GRAIN + marked(np.s_[20, 15:50])), KERNEL).left_out.any()


@pytest.mark.parametrize(
    ("below", "above", "count", "rings"),
    [(4.7, 7.3, 20, True), (4.7, 7.3, 19, False), (4.9, 7.3, 99, False), (4.7, 7.1, 99, False)],
)
def test_ringing_goes_both_ways_by_a_tenth_of_the_range(below, above, count, rings):
    x = RAMP.copy()
    x.flat[:count], x.flat[-count:] = below, above
    with warns(rings and "^the result rings .* image; check psf .* weight=$"):
        point_out_ringing(prepare(RAMP), x)


@pytest.mark.parametrize("rate", [0.02, 0.08, 0.3, 0.6, 0.85])
def test_impulses_are_found_exactly_and_saturated_areas_are_not(rate):
    hit, area = rate > CHANCE, marked(np.s_[10:50, 10:50])
    truth = np.where(area, 9, RAMP)
    image = np.where(hit, np.where(GRAIN > 0, 9, 2), truth)[None]
    known = ~marked(np.s_[70:])[None]
    (data,), (valid,), count = without_impulses(image, known)
    outside, core = ~marked(np.s_[2:58, 2:58]) & known[0], marked(np.s_[16:44, 16:44])
    assert_array_equal(valid[outside], ~hit[outside])
    assert_array_equal(data[outside], image[0][outside])
    assert np.mean(data[core & valid] == 9) > 0.97 and valid[core].mean() > 0.25
    assert count >= np.sum(known & ~valid) >= np.sum(hit & outside)


def test_salt_and_pepper_inside_the_range_are_found():
    hit = CHANCE < 0.2
    image = np.where(hit, np.where(GRAIN > 0, 9, 2), RAMP)
    image[0, :2] = 1.9, 9.1
    _, (valid,), _ = without_impulses(image[None], np.ones((1, 80, 80), bool))
    assert_array_equal(valid[1:], ~hit[1:])


def test_patches_are_larger_than_chance_and_impulses_beside_them_are_not_part():
    line, known = np.eye(80, dtype=bool), np.ones((1, 80, 80), bool)
    assert in_patches((line | (CHANCE < 0.01))[None], known)[0][line].all()
    for rate in (0.001, 0.04, 0.25):
        assert not in_patches((rate > CHANCE)[None], known).any()
    area = marked(np.s_[20:60, 20:60])
    found = in_patches((area | (CHANCE < 0.25))[None], known)[0]
    assert found[21:59, 21:59].all() and np.sum(found & ~area) < 30


@pytest.mark.parametrize(
    ("height", "share", "is_found"), [(0.5, 0.004, True), (0.3, 0.004, False), (0.3, 0.03, True)]
)
def test_a_stray_must_stand_out_more_where_strays_are_few(height, share, is_found):
    where, image = marked(np.s_[8:70:10, 8:70:10]), RAMP.copy()
    clear = (share > CHANCE) & ~ndimage.maximum_filter(where, 3)
    image += where * height * (1 + 0.1 * CHANCE) + clear * (0.6 + 0.5 * np.abs(GRAIN.clip(-2, 2)))
    image[75, 10:60] += 0.6
    _, (valid,), _ = without_impulses(image[None], np.ones((1, 80, 80), bool))
    assert_array_equal(valid[where], not is_found)
    assert valid[75, 12:58].mean() > 0.8


@pytest.mark.parametrize("rate", [0.5, 0.8])
def test_black_and_white_areas_under_dense_impulses_are_told_apart(rate):
    truth = np.where(marked(np.s_[:, :40]), 9.0, 2.0)
    image = np.where(rate > CHANCE, np.where(GRAIN > 0, 9, 2), truth)
    (data,), (valid,), _ = without_impulses(image[None], np.ones((1, 80, 80), bool))
    assert min(valid[:, :40].mean(), valid[:, 40:].mean()) > 0.25
    assert np.mean((data == truth)[valid]) > 0.95


def test_strays_beside_a_step_are_found_and_the_step_is_not():
    truth = RAMP / 20 + marked(np.s_[20:23]) + marked(np.s_[50:])
    where = marked(np.s_[[0, 21, 49, 50, 79], [0, 30, 20, 60, 40]])
    image = truth + where * (2 + CHANCE)
    _, (valid,), _ = without_impulses(image[None], np.ones((1, 80, 80), bool))
    assert_array_equal(~valid[1:, 1:], where[1:, 1:])


@pytest.mark.parametrize(("turn", "cause"), [(np.asarray, None), (np.flip, "half a turn")])
def test_a_kernel_that_is_the_wrong_way_round_is_named(turn, cause):
    image = ndimage.convolve(SHARP, shake(2, 13)) + 0.002 * GRAIN
    with warns(cause):
        point_out_turned_psf(prepare(image, turn(shake(2, 13))), 3e-4)


def usable(kernel, space=(40, 40), boundary=None, may_roll=True):
    return usable_psf(kernel, space, boundary, may_roll)


@pytest.mark.parametrize("kernel", [KERNEL, psf.gaussian(5, 1), np.pad(psf.disk(2), 3)[1:, :]])
def test_a_kernel_in_the_corner_is_rolled(kernel):
    kernel = kernel / kernel.max()
    with warns("^psf is centred on its corner, .* numpy.fft.fftshift, which is applied$"):
        assert_allclose(usable(3 * np.fft.ifftshift(kernel)), kernel)
    with warns("fftshift$"):
        assert_allclose(usable(np.fft.ifftshift(kernel), may_roll=False), np.fft.ifftshift(kernel))


@pytest.mark.parametrize(
    ("kernel", "cause"),
    [
        (np.ones((7, 7)), None),
        (np.eye(7), None),
        (np.ones((1, 1)), None),
        (np.ones((2, 30)), None),
        (np.outer(*[0.3 ** np.arange(7)] * 2), "3 pixels from"),
        (marked(np.s_[1, 3], (7, 7)), None),
        (marked(np.s_[0, 3], (7, 7)), "3 pixels from"),
        (marked(np.s_[10, 15], (21, 21)), None),
        (marked(np.s_[10, 16], (21, 21)) + 1e-4, "6 pixels from"),
        (np.pad([[1]], 4) + 0.003, None),
        (np.pad([[1]], 4) + 0.01, "45% of psf"),
        (np.pad([[1]], 4) + 0.4, None),
        (np.pad([[1]], 2) + 0.1, None),
        (np.exp(-np.hypot(*np.indices((7, 7)) - 3) / 2), None),
        (1 / np.hypot(1, np.hypot(*np.indices((15, 15)) - 7)), None),
    ],
)
def test_only_a_shifted_kernel_or_a_level_background_is_pointed_out(kernel, cause):
    with warns(cause):
        assert_allclose(usable(kernel), kernel / kernel.max())


def test_a_kernel_is_cut_about_its_centre_if_little_is_lost():
    wide, deep = np.pad(KERNEL, 4) / KERNEL.max(), np.ones((5, 2, 2))
    assert_array_equal(usable(wide[None, ..., None], (10, 9)), wide[3:13, 4:13])
    assert usable(wide, (5, 5), "reflect").shape == wide.shape
    assert usable(deep, (3, 2, 2), "unknown").shape == usable(deep, (3, 1, 2), "reflect").shape
    with warns("loses 40.0%"):
        assert usable(deep, (3, 2, 2), "periodic").shape == (3, 2, 2)


def test_a_sample_is_the_same_each_time_and_finds_the_only_valid_pixels():
    data, everywhere = np.arange(90_000.0).reshape(300, 300), np.ones((300, 300), bool)
    assert_array_equal(outliers.sampled(data, everywhere), outliers.sampled(data, everywhere))
    assert outliers.sampled(data, marked(np.s_[0, 7], data.shape)).tolist() == [[7], [7]]


def test_only_the_spare_axes_of_a_kernel_are_dropped():
    assert usable_psf(np.ones((1, 1, 5)), (30, 30), None, True).shape == (1, 5)


def test_every_doubt_about_a_kernel_is_a_user_warning():
    with warns("centred on its corner"):
        usable_psf(np.fft.ifftshift(KERNEL), (80, 80), None, True)
    with warns("level background"):
        usable_psf(np.pad(KERNEL, 6) + 0.002, (80, 80), None, True)
    with warns("cut to fit"):
        usable_psf(np.ones((9, 3, 3)), (4, 30, 30), "reflect", True)


@pytest.mark.parametrize("kernel", [KERNEL, psf.motion(9, 30)], ids=["bell", "streak"])
def test_the_guess_of_a_pixel_is_a_mirrored_filter_that_no_scene_can_surprise(kernel):
    def error_of(image):
        return outliers._prediction_error(prepare(image, kernel, boundary="reflect"))

    sizes, most = error_of(1.0 * marked(np.s_[40, 40]))
    error, _ = error_of(CHANCE)
    # The errors at a lone pixel are the filter's taps, but for their signs.
    known = np.lib.stride_tricks.sliding_window_view(np.pad(CHANCE, 1, "reflect"), (3, 3))
    signs = itertools.product((1, -1), repeat=4)
    choices = [np.r_[s, 1, s[::-1]].reshape(3, 3) * sizes[0, 39:42, 39:42] for s in signs]
    taps = min(choices, key=lambda taps: abs(taps.sum()))
    assert_allclose(error[0], abs(np.tensordot(known, taps)), atol=1e-12)
    response = ndimage.convolve(np.pad(kernel, 1), taps, mode="constant")
    assert most == pytest.approx(response.clip(0).sum())
