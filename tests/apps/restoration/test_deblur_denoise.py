"""`denoise` and `deblur` on what users bring."""

import io
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.ndimage
import scipy.signal
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from admmlib import ConvergenceWarning, deblur, denoise, methods, psf
from admmlib.apps.restoration import weight_search
from admmlib.apps.restoration.quick import trial
from admmlib.papers import psnr

PHOTO = skimage.data.camera()[80:176, 190:286] / 255
KERNEL = psf.motion(7, 30)


def with_noise(image, deviation):
    return image + deviation * np.random.default_rng(0).standard_normal(image.shape)


def sharpen(image, weight=None, **options):
    return deblur(image, psf.disk(1), weight, **options)


both = pytest.mark.parametrize("model", [denoise, sharpen])
SMALL = with_noise(PHOTO[::4, ::4], 0.02)


def test_denoise_finds_nearly_the_best_weight():
    noisy = with_noise(PHOTO, 0.05)
    best = max(psnr(denoise(noisy, w).x, PHOTO) for w in np.geomspace(0.01, 0.1, 8))
    assert psnr(denoise(noisy).x, PHOTO) > best - 0.3


@pytest.mark.parametrize("prior", ["tv", "framelet"])
@pytest.mark.slow
def test_deblur_finds_nearly_the_best_weight_and_does_not_ring(prior):
    blurred = with_noise(scipy.signal.convolve(PHOTO, KERNEL, "valid"), 0.005)
    truth = PHOTO[2:-2, 3:-3]
    result = deblur(blurred, KERNEL, prior=prior)
    weights = result.settings["weight"] * np.array([0.25, 0.5, 2, 4])
    best = max(psnr(deblur(blurred, KERNEL, w, prior=prior).x, truth) for w in weights)
    wrapped = deblur(blurred, KERNEL, result.settings["weight"], prior=prior, boundary="periodic")
    assert psnr(result.x, truth) > max(best - 0.5, psnr(wrapped.x, truth) + 5)


@pytest.mark.parametrize("fault", ["jpeg", "wrong kernel"])
@pytest.mark.slow
def test_deblur_still_helps_where_the_noise_is_not_white(fault):
    photo, kernel = skimage.data.camera()[60:316, 140:396], psf.motion(21, 30)
    blurred = with_noise(scipy.ndimage.convolve(photo / 1.0, kernel), 0.5).clip(0, 255)
    if fault == "jpeg":
        file = io.BytesIO()
        Image.fromarray(blurred.round().astype(np.uint8)).save(file, "jpeg", quality=75)
        blurred = np.array(Image.open(file))
    else:
        kernel = psf.motion(20, 33)
    result = deblur(blurred.astype(np.float32), kernel)
    assert psnr(result.x, photo / 1.0, 255) > psnr(blurred, photo / 1.0, 255) + 2


def test_the_search_ends_between_its_steps_at_the_least_risk(monkeypatch):
    noisy, typical = with_noise(PHOTO, 0.05), weight_search.typical_weight
    weights = []
    for shift in (0.85, 1, 1.2):

        def moved(*arguments, shift=shift):
            return shift * typical(*arguments)

        monkeypatch.setattr(weight_search, "typical_weight", moved)
        weights.append(denoise(noisy).settings["weight"])
    assert max(weights) < 1.08 * min(weights)


@pytest.mark.slow
def test_a_large_image_is_judged_on_tiles(monkeypatch):
    sizes = []

    def recorded(problem, start, iterations):
        sizes.append(problem.data.size)
        return trial(problem, start, iterations)

    monkeypatch.setattr(weight_search, "trial", recorded)
    photo = skimage.data.camera() / 255
    noisy = with_noise(photo, 0.05).astype(np.float32)
    result = denoise(noisy)
    assert max(sizes) < 0.6 * photo.size
    others = [denoise(noisy, factor * result.settings["weight"]).x for factor in (0.6, 1.6)]
    assert psnr(result.x, photo) > max(psnr(x, photo) for x in others)


@both
@pytest.mark.parametrize(("unit", "offset"), [(1e-8, 0), (1e8, 1e12)])
def test_units_do_not_matter(model, unit, offset):
    plain, scaled = model(SMALL), model(unit * SMALL + offset)
    assert_allclose((scaled.x - offset) / unit, plain.x, atol=1e-4)
    assert scaled.settings["weight"] / unit == pytest.approx(plain.settings["weight"], rel=1e-3)
    assert abs(scaled.iterations - plain.iterations) <= 2


@both
@pytest.mark.parametrize("tol", [1e-3, 1e-5])
@pytest.mark.slow
def test_a_restart_ends_at_once(model, tol):
    first = model(SMALL, 0.02, tol=tol)
    again = model(SMALL, 0.02, tol=tol, start=first)
    assert again.iterations <= 2
    assert_allclose(again.x, first.x, atol=2e-3)


@both
@pytest.mark.parametrize("factor", [1e-3, 1e3])
@pytest.mark.filterwarnings("ignore::admmlib.ConvergenceWarning")
def test_a_bad_penalty_is_never_a_wrong_success(model, factor):
    good = model(SMALL, 0.02)
    bad = model(SMALL, 0.02, method=methods.Classic(penalty=factor * good.penalty), max_iter=500)
    assert not bad.converged or bad.objective == pytest.approx(good.objective, rel=5e-3)


@both
def test_max_iter_warns(model):
    with pytest.warns(ConvergenceWarning, match="2 iterations"):
        assert model(SMALL, 0.02, max_iter=2).status == "max_iter"


@both
@pytest.mark.parametrize("weight", [None, 0, 0.5])
@pytest.mark.parametrize("level", [0.0, 0.3])
def test_a_constant_image_is_its_own_answer(model, weight, level):
    result = model(np.full((7, 11), level), weight)
    assert result.converged
    assert_allclose(result.x, level, atol=1e-14)


def test_weight_zero_and_a_huge_weight():
    assert_allclose(denoise(SMALL, 0).x, SMALL, atol=1e-12)
    assert_allclose(denoise(SMALL, 1e6).x, SMALL.mean(), atol=1e-6)
    kernel = np.array([[0.1, 0.7, 0.2]])
    blurred = scipy.ndimage.convolve(SMALL, kernel, mode="wrap")
    assert_allclose(deblur(blurred, kernel, 0, boundary="periodic").x, SMALL, atol=1e-9)


@pytest.mark.parametrize("shape", [(1,), (2,), (97,), (1, 1), (1, 9), (2, 2), (13, 17), (3, 5, 7)])
@pytest.mark.slow
def test_any_shape_comes_back(shape):
    image = np.random.default_rng(0).random(shape)
    kernel = np.ones([min(length, 2) for length in shape])
    for result in (denoise(image), deblur(image, kernel)):
        assert result.converged
        assert result.x.shape == shape
        assert np.isfinite(result.x).all()


@both
def test_types_and_layouts(model):
    levels = (255 * SMALL.clip(0, 1)).astype(np.uint8)
    expected = model(levels.astype(float), 5).x
    frozen = levels.astype(float)
    frozen.flags.writeable = False
    strided = np.repeat(frozen, 2, axis=1)[:, ::2]
    forms = (
        levels,
        frozen,
        strided,
        np.asfortranarray(frozen),
        levels.tolist(),
        pd.DataFrame(levels),
    )
    for form in forms:
        answer = model(form, 5).x
        assert answer.dtype == np.float64
        assert_array_equal(answer, expected)
        assert_array_equal(form, levels)
    single = model(levels.astype(np.float32), 5).x
    assert single.dtype == np.float32
    assert_allclose(single, expected, atol=0.5)


@both
@pytest.mark.parametrize("axis", [1, -1])
def test_channels_stay_apart(model, axis):
    channels = [SMALL[:20], SMALL[:20][::-1], 0 * SMALL[:20]]
    fixed = {"method": methods.Relaxed(1.5, penalty=1), "tol": 0, "max_iter": 100}
    together = model(np.stack(channels, axis), 0.02, channel_axis=axis, **fixed).x
    apart = [model(channel, 0.02, **fixed).x for channel in channels]
    assert_allclose(together, np.stack(apart, axis), atol=2e-3)


def test_colour_without_channel_axis_is_pointed_out():
    with pytest.warns(UserWarning, match="channel_axis=-1"):
        denoise(np.zeros((8, 8, 3)), 0.1)
    with pytest.raises(ValueError, match="channel_axis"):
        deblur(np.zeros((8, 8, 3)), psf.disk(1))


@pytest.mark.parametrize("size", [(2, 4), (5, 3)])
@pytest.mark.parametrize("boundary", ["periodic", "reflect", "unknown"])
@pytest.mark.slow
def test_no_shift_no_flip_and_the_same_brightness(size, boundary):
    kernel = 7 * np.random.default_rng(0).random(size) ** 3
    truth = np.pad(np.tri(4), 5)
    blurred = scipy.ndimage.convolve(truth, kernel / kernel.sum())
    assert_allclose(deblur(blurred, kernel, 1e-4, boundary=boundary).x, truth, atol=0.02)


@both
def test_masked_pixels_are_filled_and_their_values_ignored(model):
    known = np.random.default_rng(0).random(PHOTO.shape) > 0.3
    with_nan, with_junk = (model(np.where(known, PHOTO, v), mask=known).x for v in (np.nan, 1e9))
    assert_array_equal(with_nan, with_junk)
    assert psnr(with_nan, PHOTO) > 24


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"image": np.full((9, 9), np.nan)}, "image contains NaN.*mask="),
        ({"image": np.full((9, 9), np.inf), "mask": np.eye(9)}, "where mask is true"),
        ({"image": SMALL + 1j}, "image is complex"),
        ({"image": 3.0}, "no spatial axis"),
        ({"image": []}, "image is empty"),
        ({"psf": np.ones((30, 3))}, "larger than the image"),
        ({"psf": np.zeros((3, 3))}, "all zero"),
        ({"psf": np.ones((3, 3, 3))}, "psf has 3 dimensions"),
        ({"psf": [[1, -1]]}, "positive sum"),
        ({"psf": [[np.nan]]}, "psf contains NaN"),
        ({"psf": None}, "use denoise"),
        ({"weight": -1}, "weight must not be negative"),
        ({"weight": np.nan}, "weight must be a finite"),
        ({"noise": np.inf}, "noise must be a finite"),
        ({"prior": "wavelet"}, "'tv', 'framelet'"),
        ({"boundary": "wrap"}, "'periodic', 'reflect', 'unknown'"),
        ({"channel_axis": 2}, "channel_axis is 2"),
        ({"mask": np.ones((3, 3))}, "mask has shape"),
        ({"mask": 0 * SMALL}, "no known pixel"),
        ({"mask": SMALL}, "only true"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        deblur(**{"image": SMALL, "psf": KERNEL} | arguments)


@pytest.mark.parametrize("kernel", [np.ones((1, 1)), psf.disk(3)])
@pytest.mark.slow
def test_a_rising_penalty_gets_nearer_than_a_fixed_one(kernel):
    clean = skimage.data.coins()[40:88, 20:68] / 255
    noise = 0.05 * np.random.default_rng(0).standard_normal(clean.shape)
    image = scipy.ndimage.convolve(clean, kernel) + noise
    model = denoise if kernel.size == 1 else partial(deblur, psf=kernel)
    run = partial(model, image, weight=0.15 if kernel.size == 1 else 0.02, boundary="reflect")
    least = run(tol=1e-5).objective
    rising, fixed = (run(tol=0, max_iter=45, method=m) for m in (None, methods.Relaxed(1.9)))
    assert abs(rising.objective - least) < 0.5 * (fixed.objective - least)
    assert_allclose(rising.penalty, 27 / 8 * fixed.penalty)


def test_only_a_rough_run_works_in_single_precision():
    image = 1e6 + skimage.data.coins()[:256, :256] / 255
    rough, fine = (denoise(image, 0.05, tol=0, max_iter=count) for count in (60, 61))
    assert (rough.blocks[0].dtype, fine.blocks[0].dtype) == (np.float32, np.float64)
    assert_allclose(rough.x, fine.x, rtol=0, atol=2e-4)
    for options in ({"method": methods.Relaxed()}, {"tol": 1e-4}, {"weight": 5}):
        options = {"weight": 0.05, "max_iter": 1} | options
        with pytest.warns(Warning, match="did not converge"):
            assert denoise(image, **options).blocks[0].dtype == np.float64
