"""The model of the noise, on noise whose level, spectrum, growth and clipping are known."""

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal

from admmlib import psf
from admmlib.apps.restoration.blur_noise import is_lopsided, with_correlated
from admmlib.apps.restoration.noise import Noise, measure_noise, steps
from admmlib.models.imaging import prepare
from benchmarks.cases import picture, shake

pytestmark = pytest.mark.filterwarnings("error")

CAMERA = skimage.data.camera()[60:188, 180:308] / 255
RAMP = np.tile(np.linspace(0, 1, 128), (128, 1))


def grain(shape=(128, 128), length=0, seed=0):
    """Noise of deviation 1, under a Gaussian blur of this length."""
    white = np.random.default_rng(seed).standard_normal(shape)
    blurred = np.fft.ifftn(ndimage.fourier_gaussian(np.fft.fftn(white), length)).real
    return blurred / blurred.std()


def measured(image, noise=None, gain=None, **options):
    return measure_noise(prepare(image, **options), noise, gain)


@pytest.mark.parametrize(
    "shape", [(6000,), (96, 96), (3, 2000), (1, 20_000), (2, 4000), (20, 22, 24), (8, 9, 10, 11)]
)
def test_white_noise_is_measured_beside_edges(shape):
    found = measured(np.indices(shape).sum(axis=0) // 40 + 0.03 * grain(shape))
    assert found.deviation == pytest.approx(0.03, rel=0.05)
    assert found == Noise(found.deviation)


@pytest.mark.parametrize(("name", "most"), [("camera", 1.08), ("brick", 1.08)])
def test_texture_is_hardly_taken_for_noise(name, most):
    found = measured(picture(name) + 0.01 * grain((192, 192)))
    assert 0.0097 < found.deviation < 0.01 * most
    assert not found.correlated


@pytest.mark.parametrize("unknown", [0.2, 0.5, 0.8, 0.88])
def test_noise_is_measured_among_few_known_pixels(unknown):
    known = np.random.default_rng(1).random(RAMP.shape) > unknown
    found = measured(RAMP + 0.05 * grain(), mask=known)
    assert found.deviation == pytest.approx(0.05, rel=0.12)
    assert found.is_doubtful == (unknown > 0.7)


@pytest.mark.parametrize("unknown", [0.3, 0.6])
def test_texture_between_unknown_pixels_is_no_photon_noise(unknown):
    known = np.random.default_rng(1).random((96, 96)) > unknown
    found = measured(CAMERA[:96, :96], mask=known)
    assert found.deviation < 0.02
    assert not found.gain


@pytest.mark.parametrize("period", [2, 5, 8])
def test_patches_skip_the_gaps_of_a_regular_mask(period):
    known = np.indices((64, 400))[1] % period == 0
    known[0, :20] = True
    found = measured(np.indices(known.shape)[1] / 10 + 0.01 * grain(known.shape), mask=known)
    assert found.deviation == pytest.approx(0.01, rel=0.1)


def test_steps_count_only_between_valid_pixels_that_are_not_clipped():
    data, valid = np.array([[0, 1, 3, 2, 7, 4, 9.0]]), np.arange(7)[None] != 3
    assert_array_equal(steps(data, valid), [[[0, 2, 0, 0, 3, 0]], [[0, 1, 0, 0, 1, 0]]])


@pytest.mark.parametrize(
    "spoil", ["padding", "a large flat area", "stripes of paint", "hot pixels"]
)
def test_what_holds_no_noise_or_too_much_does_not_count(spoil):
    image = RAMP[:64, :64] + 0.02 * grain((64, 64))
    if spoil == "padding":
        image = np.pad(image, 20, "edge")
    elif spoil == "a large flat area":
        image = np.pad(image, 190, constant_values=0.1)
    elif spoil == "stripes of paint":
        image[:30:3] = 0.2
    else:
        image[::16, ::16] = 1e9
    assert measured(image).deviation == pytest.approx(0.02, rel=0.12)


@pytest.mark.parametrize("limits", [(0.45, None), (None, 0.55), (0.42, 0.58), (None, None)])
def test_clipping_is_recognised_and_allowed_for(limits):
    image = (0.5 + 0.05 * grain()).clip(limits[0] or -9, limits[1] or 9)
    assert measured(image).clipped == measured(image, 0.1).clipped == limits
    assert measured(image).deviation == pytest.approx(0.05, rel=0.06)


def test_noise_estimate_ignores_clipped_and_unknown_pixels():
    image = (0.2 + 1.4 * RAMP + 0.02 * grain()).clip(0, 1)
    known = np.random.default_rng(1).random(image.shape) > 0.2
    found = measured(np.where(known, image, np.nan), mask=known)
    assert found.deviation == pytest.approx(0.02, rel=0.1)


def test_unclipping_recovers_the_level_from_the_mean_of_clipped_pixels():
    levels = np.array([2.02, 2.1, 2.2, 2.27, 2.5, 2.8, 2.95])
    draws = 0.1 * np.random.default_rng(0).standard_normal(20_000)
    means = np.add.outer(levels, np.append(draws, -draws)).clip(2, 3).mean(axis=1)
    Noise(0.1, clipped=(2, 3)).unclip(means)
    assert_allclose(means, levels, atol=1.5e-3)


@pytest.mark.parametrize("stated", [{}, {"gain": 2}, {"gain": 2, "noise": 7}])
def test_a_variance_that_grows_with_brightness_is_fitted(stated):
    truth = 10 + 200 * RAMP
    found = measured(truth + np.sqrt(49 + 2 * truth) * grain(), **stated)
    assert (found.gain, found.deviation**2) == pytest.approx((2, 49 + 2 * 110), rel=0.06)
    assert found.base == pytest.approx(49, rel=0.15)
    assert type(found.base) in (float, int)


@pytest.mark.parametrize(
    ("variance", "stated"),
    [
        (1 + 0.6 * RAMP, {}),
        (4 - 3 * RAMP, {}),
        (1 + 30 * (RAMP > 0.5), {}),
        (1 + 9 * RAMP, {"gain": 0}),
        (1 + 9 * RAMP, {"noise": 1}),
    ],
)
def test_other_uneven_noise_has_no_gain(variance, stated):
    assert not measured(200 * RAMP + np.sqrt(variance) * grain(), **stated).gain


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_a_few_counts_come_in_steps_of_the_gain_and_clipped_noise_does_not(unit):
    scene = skimage.data.camera()[96:352, 96:352] / 255
    found = measured(unit * np.random.default_rng(0).poisson(3 * scene))
    assert found.gain == pytest.approx(unit, rel=0.25)
    assert not measured(unit * (3 * RAMP**2 + grain()).clip(0)).gain


def test_a_stated_gain_needs_no_patches():
    assert measured(np.array([[2.0, 6.0]]), gain=4) == Noise(4.0, 4, 0.0)
    assert measured(np.zeros((1, 2)), gain=4).deviation == pytest.approx(0.4)


def test_a_pixel_is_trusted_by_its_deviation_at_the_local_brightness():
    noise, image = Noise(10.0, gain=2.0, base=-4.0), 100 * RAMP[:8] + grain((8, 128))
    assert_allclose(noise.at(np.array([0, 10, 52])), [1.5, 4, 10])
    assert_allclose([Noise(1.0, gain).at(np.zeros(1))[0] for gain in (1, 9)], [0.5, 1])
    expected = (noise.at(ndimage.uniform_filter(image, 5)) / 10) ** -1.5
    assert_allclose(noise.weigh(prepare([image, image + 9], channel_axis=0)).trust[0], expected)


@pytest.mark.parametrize(("added", "length"), [(0, 0), (12, 1.0), (4, 2.0)])
def test_a_draw_has_the_models_covariance(added, length):
    draw = Noise(2.0).plus(added, length).draw((2, 150, 151))
    for axis, lag in ((1, 0), (1, 1), (2, 2), (0, 1)):
        shared = added * np.exp(-(lag**2) / (4 * length**2)) if added and axis else 0
        covariance = np.mean(draw * np.roll(draw, lag, axis))
        assert covariance == pytest.approx(shared + 4 * (lag == 0), abs=0.35)


@pytest.mark.parametrize("length", [0.7, 1.2])
def test_correlated_noise_is_measured_across_gaps(length):
    found = measured(RAMP + 0.03 * grain(length=length))
    assert found.deviation == pytest.approx(0.03, rel=0.1)
    assert found.length == pytest.approx(length, rel=0.35)
    assert found.correlated > 0.85
    assert not found.is_doubtful


@pytest.mark.parametrize(("strength", "is_doubtful"), [(0.003, False), (0.03, True)])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_banding_is_doubted(strength, is_doubtful, turn):
    image = RAMP[:50] + 0.02 * grain((50, 128)) + strength * grain((50, 1), seed=1)
    assert measured(turn(image)).is_doubtful == is_doubtful


def blurred(kernel, noise, name="camera"):
    image = signal.fftconvolve(picture(name), kernel, "valid")
    return image + 0.002 * grain(image.shape) + noise * grain(image.shape, 0.7, seed=1)


@pytest.mark.parametrize("kernel", [psf.disk(5), psf.motion(21, 30)], ids=["disk", "streak"])
@pytest.mark.parametrize("spoil", [None, "hole", "star"])
def test_correlated_noise_is_measured_in_the_gaps_of_a_blur(kernel, spoil):
    image = blurred(kernel, 0.01)
    known = np.ones(image.shape, bool)
    known[60:100, 50:90] = spoil != "hole"
    observed = prepare(image, kernel, mask=known)
    if spoil == "star":
        observed.data[0, 80:84, 80:84] = 3.5
    found = with_correlated(observed, Noise(0.002))
    assert found.deviation == pytest.approx(np.hypot(0.01, 0.002), rel=0.12)
    assert found.length == pytest.approx(0.7, rel=0.12)


@pytest.mark.parametrize("name", ["camera", "brick", "coins", "page"])
@pytest.mark.parametrize("kernel", [psf.disk(5), psf.gaussian(13, 2)], ids=["disk", "gaussian"])
def test_under_a_blur_white_noise_stays_white(name, kernel):
    observed = prepare(blurred(kernel, 0, name), kernel)
    assert with_correlated(observed, Noise(0.002)).deviation < 0.00225


@pytest.mark.parametrize("image", [RAMP[:20, :20], 0 * RAMP[:64, :64]], ids=["small", "flat"])
def test_too_few_bins_add_no_noise(image):
    assert with_correlated(prepare(image, psf.disk(2)), Noise(0.01)) == Noise(0.01)


def test_a_large_image_is_fitted_on_some_bins_of_some_tiles():
    scene, kernel = np.tile(skimage.data.camera() / 255, (1, 2)), psf.disk(4)
    image = signal.fftconvolve(scene, kernel, "valid")
    image += 0.002 * grain(image.shape) + 0.006 * grain(image.shape, 0.7, seed=1)
    found = with_correlated(prepare(image, kernel), Noise(0.002))
    assert (found.deviation, found.length) == pytest.approx((np.hypot(0.002, 0.006), 0.7), rel=0.1)


def test_a_measured_kernel_for_eight_bits_is_not_trusted_fully():
    levels = np.arange(16 * 17).reshape(16, 17)
    eight_bits, kernel = levels.clip(max=255), shake(1, 9)
    found = with_correlated(prepare(eight_bits, kernel), Noise(0.5))
    assert (found.deviation, found.length) == pytest.approx((0.004 * 255, 0.6))
    for image, blur, white in ((levels, kernel, 0.5), (eight_bits, psf.disk(2), 0.5)):
        assert with_correlated(prepare(image, blur), Noise(white)) == Noise(white)
    assert with_correlated(prepare(eight_bits, kernel), Noise(1.1)) == Noise(1.1)
    assert [is_lopsided(np.array([0.5 - d, 0.5 + d])) for d in (0.02, 0.03)] == [False, True]


def test_far_more_noise_in_the_gaps_than_a_camera_leaves_is_named():
    observed = prepare(blurred(psf.disk(5), 0.03), psf.disk(5))
    with pytest.warns(UserWarning, match="1[3-7] times its noise"):
        with_correlated(observed, Noise(0.002))
