"""remove_impulses on what users bring."""

from functools import partial

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from admmlib import ConvergenceWarning, methods, psf, remove_impulses
from admmlib.kernels.medians import adaptive_median

PHOTO = data.camera()[60:252:2, 150:342:2] / 255
SMALL = PHOTO[20:52, 30:62]


def salted(image, density, low=0.0, high=1.0):
    rng = np.random.default_rng(0)
    hit = rng.random(image.shape) < density
    return np.where(hit, rng.choice([low, high], image.shape), image)


def psnr(x, truth):
    return -10 * np.log10(np.mean((x - truth) ** 2) + 1e-30)


@pytest.mark.parametrize("density", [0.01, 0.1, 0.5, 0.9])
def test_it_beats_the_median_filter_at_any_density(density):
    noisy = salted(PHOTO, density)
    result = remove_impulses(noisy)
    assert result.converged
    assert result.settings["impulses"] == pytest.approx(density, abs=0.015)
    assert psnr(result.x, PHOTO) > psnr(adaptive_median(noisy), PHOTO) + 2


def test_pixels_that_no_impulse_hit_hardly_move():
    noisy = salted(PHOTO, 0.02)
    assert np.quantile(np.abs(remove_impulses(noisy).x - PHOTO)[noisy == PHOTO], 0.99) < 2 / 255
    assert psnr(remove_impulses(PHOTO).x, PHOTO) > 42


@pytest.mark.parametrize("density", [0, 0.05, 0.5, 0.8])
def test_saturated_areas_are_kept(density):
    image = np.full((80, 120), 0.5) + 0.1 * np.sin(np.arange(120) / 7)
    image[15:65, 5:55], image[15:65, 65:115] = 1, 0
    x = remove_impulses(salted(image, density)).x
    assert x[22:58, 12:48].mean() > 0.97
    assert x[22:58, 72:108].mean() < 0.03


def test_thin_black_lines_are_not_pepper():
    page = np.ones((60, 60))
    page[10, 5:55] = page[20:55, 30] = 0
    x = remove_impulses(salted(page, 0.01)).x
    assert np.mean(np.abs(x - page) > 0.5) < 0.002
    assert x[10, 6:54].mean() < 0.1


def test_hot_pixels_of_any_value_are_removed():
    noisy, rng = PHOTO.copy(), np.random.default_rng(0)
    noisy.flat[rng.choice(noisy.size, 30, replace=False)] += rng.uniform(1, 50, 30)
    assert psnr(remove_impulses(noisy).x, PHOTO) > 35


def test_dense_impulses_of_random_value_are_removed():
    rng = np.random.default_rng(0)
    noisy = np.where(rng.random(PHOTO.shape) < 0.05, rng.random(PHOTO.shape), PHOTO)
    assert psnr(remove_impulses(noisy).x, PHOTO) > psnr(ndimage.median_filter(noisy, 3), PHOTO) + 1


def test_gaussian_noise_may_reach_beyond_the_salt():
    grainy = PHOTO + 0.05 * np.random.default_rng(1).standard_normal(PHOTO.shape)
    result = remove_impulses(salted(grainy, 0.1))
    assert grainy.min() < 0
    assert result.settings["noise"] == pytest.approx(0.05, rel=0.25)
    assert psnr(result.x, PHOTO) > psnr(grainy, PHOTO) + 1.5


@pytest.mark.parametrize("kernel", [psf.disk(3), 5 * np.tri(4, 6)], ids=["disk", "lopsided"])
def test_a_blur_is_undone_with_no_shift_and_no_ringing_at_the_borders(kernel):
    wide = data.camera()[40:272:2, 130:362:2] / 255
    blurred = ndimage.convolve(wide, kernel / kernel.sum())[10:-10, 10:-10]
    blurred += 0.005 * np.random.default_rng(1).standard_normal(blurred.shape)
    x = remove_impulses(salted(blurred, 0.3), kernel).x
    frame = np.ones(PHOTO.shape, bool)
    frame[4:-4, 4:-4] = False
    assert psnr(x, PHOTO) > psnr(blurred, PHOTO) + 2
    assert psnr(x[frame], PHOTO[frame]) > psnr(blurred[frame], PHOTO[frame])
    assert x.mean() == pytest.approx(PHOTO.mean(), abs=0.003)


@pytest.mark.parametrize("kernel", [None, psf.disk(1)])
@pytest.mark.parametrize(("unit", "offset"), [(1e-8, 0), (1e8, -1e11)])
@pytest.mark.slow
def test_units_do_not_matter(kernel, unit, offset):
    noisy, run = salted(SMALL, 0.3), partial(remove_impulses, psf=kernel, tol=0.02)
    one, other = run(noisy), run(unit * noisy + offset)
    assert abs(one.iterations - other.iterations) <= 2
    np.testing.assert_allclose((other.x - offset) / unit, one.x, atol=2e-3)
    assert other.settings["weight"] == pytest.approx(unit * one.settings["weight"])
    given = run(unit * noisy + offset, weight=other.settings["weight"])
    np.testing.assert_allclose(given.x, other.x, atol=1e-6 * unit)


@pytest.mark.parametrize("kernel", [None, psf.disk(1)])
def test_a_restart_from_the_result_ends_at_once(kernel):
    noisy = salted(SMALL, 0.3)
    first = remove_impulses(noisy, kernel)
    again = remove_impulses(noisy, kernel, start=first)
    assert again.iterations <= 2 < first.iterations
    np.testing.assert_allclose(again.x, first.x, atol=0.01)


@pytest.mark.filterwarnings("ignore::admmlib.ConvergenceWarning")
@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_a_poor_penalty_never_passes_a_wrong_answer(factor):
    noisy = salted(SMALL, 0.3)
    good = remove_impulses(noisy, weight=0.02)
    method = methods.Substitution(penalty=factor * good.penalty)
    poor = remove_impulses(noisy, weight=0.02, method=method, max_iter=500)
    assert not poor.converged or psnr(poor.x, good.x) > 40


def test_max_iter_is_reported():
    with pytest.warns(ConvergenceWarning):
        result = remove_impulses(salted(SMALL, 0.3), max_iter=2)
    assert (result.converged, result.x.shape) == (False, SMALL.shape)


@pytest.mark.parametrize("kernel", [None, psf.disk(1)])
@pytest.mark.parametrize("value", [0, 0.3, 255])
def test_a_constant_image_comes_back_exactly(value, kernel):
    np.testing.assert_array_equal(remove_impulses(np.full((9, 7), value), kernel).x, value)


@pytest.mark.slow
def test_weight_zero_keeps_the_other_pixels_and_a_large_weight_smooths():
    truth = SMALL[:12, :12]
    noisy = salted(truth, 0.2)
    spared = (noisy > 0) & (noisy < 1)
    np.testing.assert_allclose(remove_impulses(noisy, weight=0).x[spared], truth[spared], atol=1e-6)
    assert remove_impulses(noisy, weight=100).x.std() < 0.01


def test_types_and_layouts_are_accepted_and_left_alone():
    noisy = np.round(255 * salted(SMALL, 0.3))
    run = partial(remove_impulses, tol=0, max_iter=5)
    expected = run(noisy).x
    frozen = np.asfortranarray(noisy)
    frozen.flags.writeable = False
    for image in (frozen, noisy.astype(np.uint8), noisy.tolist(), noisy.repeat(2, 1)[:, ::2]):
        before = np.array(image)
        np.testing.assert_array_equal(run(image).x, expected, strict=True)
        np.testing.assert_array_equal(image, before)
    for kernel in (None, psf.disk(1)):
        assert run(noisy.astype(np.float32), kernel).x.dtype == np.float32


@pytest.mark.parametrize("shape", [(1,), (2,), (1, 1), (2, 2), (1, 7), (7, 1), (3, 2), (2, 2, 2)])
def test_tiny_images(shape):
    image = np.random.default_rng(0).random(shape)
    x = remove_impulses(image).x
    assert x.shape == shape
    assert image.min() - 0.01 <= x.min() <= x.max() <= image.max() + 0.01


@pytest.mark.parametrize("shape", [(211,), (23, 37), (7, 11, 13)])
def test_signals_images_and_stacks(shape):
    smooth = 0.5 + 0.3 * np.sin(np.indices(shape).sum(axis=0) / 15)
    assert psnr(remove_impulses(salted(smooth, 0.2)).x, smooth) > 35


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_colour_along_any_axis(axis):
    planes = np.array([SMALL, SMALL.T, 1 - SMALL])
    noisy = salted(planes, 0.3)
    x = remove_impulses(np.moveaxis(noisy, 0, axis), channel_axis=axis, weight=0.002).x
    for plane, channel in zip(np.moveaxis(x, axis, 0), noisy, strict=True):
        assert psnr(plane, remove_impulses(channel, weight=0.002).x) > 45


def test_masked_pixels_are_never_read():
    noisy, mask = salted(SMALL, 0.2), np.ones(SMALL.shape, bool)
    mask[10:16, 5:25] = False
    results = [remove_impulses(np.where(mask, noisy, junk), mask=mask) for junk in (np.nan, 1e9)]
    np.testing.assert_array_equal(results[0].x, results[1].x)
    assert psnr(results[0].x[mask], SMALL[mask]) > psnr(adaptive_median(noisy)[mask], SMALL[mask])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"image": np.full((5, 5), np.nan)}, "image contains NaN.*mask"),
        ({"image": 1j * SMALL}, "complex"),
        ({"psf": [[np.inf]]}, "psf contains NaN"),
        ({"psf": np.ones((40, 3))}, "larger than the image"),
        ({"psf": np.zeros((3, 3))}, "all zero"),
        ({"psf": np.ones((3, 3, 3))}, "dimensions"),
        ({"weight": -1}, "weight"),
        ({"weight": np.nan}, "weight"),
        ({"boundary": "wrap"}, "boundary"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        remove_impulses(**{"image": SMALL} | arguments)
