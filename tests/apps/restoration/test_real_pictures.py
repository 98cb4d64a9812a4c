"""What real pictures bring, in every image function: frames, clipping, photons, odd kernels."""

from contextlib import nullcontext
from functools import partial

import dask.array
import numpy as np
import pytest
import scipy.ndimage
import scipy.signal
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal

from admmlib import (
    deblur,
    decompose,
    denoise,
    lasso,
    operators,
    psf,
    regularize,
    remove_impulses,
    solve,
)
from admmlib.apps.restoration import deblur_denoise, quick
from admmlib.models.imaging import prepare
from admmlib.models.total_variation import TotalVariation
from admmlib.papers import psnr
from benchmarks.cases import demosaiced, misjudged, shake

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CAMERA = skimage.data.camera() / 255
TRUTH, KERNEL = CAMERA[60:188, 180:308], psf.gaussian(9, 1.5)
GRAIN = np.random.default_rng(0).standard_normal(TRUTH.shape)
SMOOTH = scipy.ndimage.convolve(CAMERA, KERNEL)[60:188, 180:308]
NOISY, BLURRED = TRUTH + 0.05 * GRAIN, SMOOTH + 0.01 * GRAIN
CENTRE, CORNER = np.s_[16:-16, 16:-16], np.s_[40:88, 40:88]


def recover(image, **options):
    """`regularize`, on a blur with mirrored borders."""
    blur = operators.Convolution(KERNEL, np.shape(image), boundary="reflect")
    gradient = operators.Gradient(np.shape(image), boundary="reflect")
    length = options.pop("unit", 1.0) * 0.0115 * np.sqrt(np.ma.count(image))
    return regularize(blur, image, length, transform=gradient, **options)


SHARPENERS = {
    "deblur": lambda image, **options: deblur(image, KERNEL, **options),
    "weighted": lambda image, **options: deblur(image, KERNEL, 7e-4, **options),
    "impulses": lambda image, **options: remove_impulses(image, KERNEL, **options),
    "decompose": lambda image, **options: decompose(image, psf=KERNEL, **options),
    "regularize": recover,
}
SMOOTHERS = {
    "denoise": denoise,
    "impulses": remove_impulses,
    "decompose": decompose,
    "g-norm": partial(decompose, model="g-norm"),
}


def changed(image, where, value):
    image = image.copy()
    image[where] = value
    return image


@pytest.mark.parametrize("name", SHARPENERS)
def test_a_frame_is_left_out_and_spoils_nothing(name):
    frame = changed(np.zeros((48, 48), bool), np.r_[:4, -4:0], True)
    clean, inside = BLURRED[CORNER], np.s_[12:-12, 12:-12]
    plain, result = SHARPENERS[name](clean), SHARPENERS[name](changed(clean, frame, 0))
    assert not plain.left_out.any()
    assert_array_equal(result.left_out, frame)
    assert result.settings["left_out"] == frame.mean()
    truth = TRUTH[CORNER][inside]
    assert psnr(result.x[inside], truth) > psnr(plain.x[inside], truth) - 0.7


@pytest.mark.parametrize("kind", ["frame", "scanned frame", "caption", "hot pixel", "star"])
@pytest.mark.slow
def test_deblur_passes_over_what_the_blur_cannot_explain(kind):
    if "frame" in kind:
        image = changed(BLURRED, np.r_[:4, -4:0], 0) + 0.003 * GRAIN.T * (kind != "frame")
    elif kind == "caption":
        image = BLURRED.copy()
        image[112:127, 10:110][skimage.data.page()[14:29, 6:106] < 90] = 1
    elif kind == "hot pixel":
        image = changed(BLURRED, (5, 5), 1e5)
    else:
        star = scipy.ndimage.convolve(changed(0 * TRUTH, (6, 6), 1e4), KERNEL)
        image = np.minimum(BLURRED + star, 1)
    # Without paint of one value, the cause may as well be the kernel.
    with pytest.warns(match="sharper than psf") if kind == "scanned frame" else nullcontext():
        result = deblur(image, KERNEL)
    assert psnr(result.x[CENTRE], TRUTH[CENTRE]) > 28
    assert_array_equal(result.x[result.left_out], image[result.left_out])
    assert 0 < result.left_out.mean() < 0.15


@pytest.mark.parametrize("kernel", [psf.disk(2), psf.motion(15, 30), shake(1)])
def test_paint_is_found_under_other_kernels_and_beside_a_mask(kernel):
    image = scipy.ndimage.convolve(TRUTH, kernel) + 0.005 * GRAIN
    paint = changed(np.zeros(TRUTH.shape, bool), np.s_[:, -6:], True)
    paint[92:107, 10:110] = skimage.data.page()[14:29, 6:106] < 90
    known = np.random.default_rng(0).random(TRUTH.shape) > 0.3
    for mask in (known | True, known):
        result = deblur(changed(image, paint, 1), kernel, 1e-2, mask=mask, tol=0, max_iter=10)
        assert_array_equal(result.left_out, paint & mask)


@pytest.mark.parametrize("value", [2.5, -3, 1e5])
def test_a_given_weight_is_protected_from_hot_pixels(value):
    image = changed(BLURRED, np.s_[8::50, 8::50], value)
    result = deblur(image, KERNEL, 1e-2, boundary="reflect", tol=0, max_iter=5)
    assert_array_equal(result.left_out, image == value)


def test_a_ruined_result_is_not_silent():
    with pytest.warns(UserWarning, match="rings"):
        result = deblur(changed(BLURRED[CORNER], np.r_[:4], 0), KERNEL, 1e-4, leave_out=False)
    assert not result.left_out.any()


def test_areas_and_channels_without_noise_do_not_hide_it():
    assert psnr(denoise(np.pad(NOISY, 64)).x[64:-64, 64:-64], TRUTH) > 31
    assert psnr(denoise(np.pad(NOISY, 64, "edge")).x[64:-64, 64:-64], TRUTH) > 31
    channels = np.stack([NOISY, 0 * NOISY, 0 * NOISY + 0.5, 0 * NOISY + 1])
    assert psnr(denoise(channels, channel_axis=0).x[0], TRUTH) > 31


def test_a_drawing_is_left_alone_and_the_caller_is_told():
    drawing = skimage.data.shepp_logan_phantom()[::2, ::2]
    with pytest.warns(UserWarning, match="noise="):
        assert_allclose(denoise(drawing).x, drawing, atol=1e-12)


@pytest.mark.parametrize("sign", [1, -1])
def test_clipping_neither_hides_the_noise_nor_shifts_the_level(sign):
    truth = changed(0 * TRUTH, np.s_[40:90, 30:100], 0.6)
    result = denoise(sign * (truth + 0.05 * GRAIN).clip(0))
    assert result.settings["noise"] == pytest.approx(0.05, rel=0.2)
    assert psnr(sign * result.x, truth) > 38


@pytest.mark.parametrize("name", SMOOTHERS)
@pytest.mark.parametrize("value", [1e5, -1e30])
def test_an_outlier_does_not_change_the_rest(name, value):
    clean = NOISY[CORNER]
    images = clean, changed(clean, (3, 3), value)
    plain, result = (SMOOTHERS[name](image, tol=0, max_iter=20) for image in images)
    assert psnr(result.x[12:, 12:], plain.x[12:, 12:]) > 42
    assert (result.x[3, 3] == value) == (name != "impulses")


def test_an_outlier_with_a_given_weight():
    assert psnr(denoise(changed(NOISY, (5, 5), 1e5), 0.035).x[CENTRE], TRUTH[CENTRE]) > 31


@pytest.mark.parametrize(("kernel", "count"), [(KERNEL, 12), (psf.disk(3), 30)])
@pytest.mark.slow
def test_stars_are_sharpened_not_left_out(kernel, count):
    stars, places = np.zeros((96, 96)), np.random.default_rng(0).integers(5, 91, (2, count))
    stars[tuple(places)] = np.geomspace(0.5, 300, count)
    image = scipy.ndimage.convolve(stars, kernel) + 0.01 * GRAIN[:96, :96]
    result = deblur(image, kernel)
    assert not result.left_out.any()
    assert psnr(result.x, stars) > psnr(image, stars) + 2


def test_photon_noise_is_recognised_or_stated():
    counts = np.random.default_rng(0).poisson(100 * TRUTH)
    found, stated = (denoise(counts, gain=gain) for gain in (None, 1))
    with pytest.warns(UserWarning, match="may be far off"):
        flat = denoise(counts, gain=0)
    assert found.settings["gain"] == pytest.approx(1, rel=0.15)
    assert min(psnr(result.x / 100, TRUTH) for result in (found, stated)) > 29.5
    assert "gain" not in flat.settings | denoise(NOISY).settings
    assert psnr(remove_impulses(counts).x / 100, TRUTH) > 27.5
    # A call with a weight weighs all pixels alike, and still takes the earlier result.
    assert denoise(counts, 4.0, start=found).converged


def test_a_few_counts_are_not_taken_for_clipped_noise():
    counts = np.random.default_rng(0).poisson(3 * CAMERA[96:352, 96:352])
    assert denoise(counts / 3).settings["gain"] == pytest.approx(1 / 3, rel=0.25)


def test_photon_noise_under_a_blur():
    counts = np.random.default_rng(0).poisson(1000 * SMOOTH)
    result = deblur(counts, KERNEL)
    assert result.settings["gain"] == pytest.approx(1, rel=0.15)
    assert psnr(result.x / 1000, TRUTH) > 27.5


@pytest.mark.parametrize("name", [*SMOOTHERS, "deblur", "regularize"])
@pytest.mark.parametrize(("dtype", "power"), [("f4", 127), ("f8", -1000)])
def test_extreme_units_give_the_same_picture(name, dtype, power):
    model = SMOOTHERS.get(name) or SHARPENERS[name]
    image = (NOISY if name in SMOOTHERS else BLURRED)[40:72, 40:72].astype(dtype)
    options = {"unit": 2.0**power} if name == "regularize" else {}
    model = partial(model, tol=0, max_iter=10) if name in SMOOTHERS else model
    scaled = model(np.ldexp(image, power), **options).x
    assert scaled.dtype == dtype
    assert_allclose(np.ldexp(scaled, -power), model(image).x, atol=5e-3)


@pytest.mark.parametrize("model", [denoise, remove_impulses, decompose])
def test_a_masked_arrays_mask_is_the_mask(model):
    image, rows = NOISY[:24, :24], np.arange(24)[:, None] != np.full(24, 7)
    model = partial(model, tol=0, max_iter=5)
    hidden = np.ma.masked_array(changed(image, np.eye(24, dtype=bool), 50), np.eye(24))
    expected = model(image, mask=np.eye(24) == 0).x
    for form in (hidden, list(hidden), [list(row) for row in hidden]):
        assert_array_equal(model(form).x, expected)
    assert_array_equal(model(hidden, mask=rows).x, model(image, mask=rows & ~hidden.mask).x)


def test_masked_measurements_are_ignored_and_elsewhere_refused():
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((30, 10)), np.eye(10)[3]
    b = np.ma.masked_array(changed(A @ x, 4, 1e3), np.arange(30) == 4)
    assert_allclose(regularize(A, list(b), 1e-3).x, x, atol=1e-2)
    with pytest.raises(ValueError, match="masked entries"):
        lasso(A, list(b), 0.1)


def test_kernels_as_other_tools_give_them():
    image = BLURRED[CORNER]
    expected = deblur(image, KERNEL, 1e-3).x
    with pytest.warns(UserWarning, match="fftshift"):
        assert_allclose(deblur(image, np.fft.ifftshift(KERNEL), 1e-3).x, expected, atol=1e-9)
    assert_allclose(deblur(image, KERNEL[None], 1e-3).x, expected, atol=1e-9)
    wide = deblur(image, np.pad(KERNEL, 40), 1e-3).x
    assert psnr(wide[CENTRE], expected[CENTRE]) > 40
    for kernel, cause in ((np.pad(KERNEL, (0, 20)), "shifted"), (KERNEL + 0.01, "background")):
        with pytest.warns(UserWarning) as caught:
            deblur(image, np.pad(kernel, 3, "edge"), 1e-2)
        assert cause in str(caught[0].message)


def test_a_kernel_deeper_than_the_stack():
    kernel = np.multiply.outer(psf.gaussian(9, 1.5)[4], psf.gaussian(3, 0.7))
    scene = np.broadcast_to(TRUTH[40:66, 40:66], (13, 26, 26))
    stack = scipy.signal.convolve(scene, kernel / kernel.sum(), "valid")
    truth = scene[:5, 1:-1, 1:-1]
    assert psnr(deblur(stack, kernel, 1e-4).x, truth) > psnr(stack, truth) + 2
    with pytest.warns(UserWarning, match="cut to fit"):
        deblur(stack, kernel, 1e-2, boundary="reflect")


def shaken(kernel):
    scene = skimage.data.astronaut()[30:230, 130:330, 1] / 255
    return scipy.signal.fftconvolve(scene, kernel, "valid"), scene[10:-10, 10:-10]


@pytest.mark.slow
def test_a_cameras_coloured_error_gets_nearly_the_best_weight():
    rng, kernel = np.random.default_rng(0), shake(3)
    image, truth = shaken(kernel)
    image, kernel = demosaiced(image, 0.01, rng).astype("f4"), misjudged(kernel, 0.2, rng)
    result = deblur(image, kernel)
    weights = result.settings["weight"] * np.array([0.25, 0.5, 2])
    best = max(psnr(deblur(image, kernel, weight).x, truth) for weight in weights)
    assert psnr(result.x, truth) > best - 0.5


@pytest.mark.parametrize(
    ("wrong", "cause"), [(np.flip, "half a turn"), (np.transpose, "check psf")]
)
@pytest.mark.slow
def test_a_wrong_kernel_is_named(wrong, cause):
    image = shaken(shake(2))[0]
    image += 0.003 * np.random.default_rng(0).standard_normal(image.shape)
    with pytest.warns(UserWarning) as caught:
        deblur(image, wrong(shake(2)))
    assert any(cause in str(warning.message) for warning in caught)


@pytest.mark.parametrize("name", ["denoise", "deblur"])
@pytest.mark.slow
def test_the_default_stop_is_early_and_loses_nothing_visible(name):
    model, image = (denoise, NOISY) if name == "denoise" else (SHARPENERS[name], BLURRED)
    quick, exact = model(image), model(image, tol=1e-4)
    assert quick.x.dtype == exact.blocks[0].dtype == np.float64
    assert quick.iterations < exact.iterations / 3
    assert max(exact.history[f"{side}_residual"][-1] for side in ("primal", "dual")) <= 1e-4
    assert psnr(quick.x, TRUTH) > psnr(exact.x, TRUTH) - 0.1


def test_one_bar_covers_the_whole_call(capsys):
    deblur(BLURRED[CORNER], KERNEL, progress=True)
    shown = capsys.readouterr().err
    assert shown.index("checking") < shown.index("choosing the weight") < shown.index("Relaxed")
    deblur(BLURRED[CORNER], KERNEL, progress=False)
    assert not capsys.readouterr().err


def test_the_early_stop_flattens_a_sky():
    sky = skimage.data.rocket()[60:188, 120:248].mean(axis=2) / 255
    noisy = sky + 0.02 * GRAIN
    quick = denoise(noisy)
    assert psnr(quick.x, sky) > psnr(denoise(noisy, quick.settings["weight"]).x, sky) - 0.1


@pytest.mark.parametrize("wrong", [psf.motion(11, 120), psf.motion(21, 30)])
def test_a_wrong_kernel_under_weak_noise_is_not_silent(wrong):
    blurred = scipy.ndimage.convolve(CAMERA[50:198, 170:318], psf.motion(11, 30))[10:-10, 10:-10]
    with pytest.warns(UserWarning, match="psf"):
        deblur(blurred + 0.003 * GRAIN, wrong)


HOLE = np.add(*np.indices((48, 48))) < 19
EVERY = [*SMOOTHERS, "deblur", "weighted"]


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize("value", [-9999, -3e38, np.nan])
def test_missing_pixels_spoil_nothing_and_stay_missing(name, value):
    model, clean = (SMOOTHERS[name], NOISY) if name in SMOOTHERS else (SHARPENERS[name], BLURRED)
    unit = 1 if name == "weighted" else 1500
    heights, model = np.float32(unit * clean[CORNER] + 300), partial(model, tol=0, max_iter=10)
    result, masked = model(changed(heights, HOLE, value)), model(np.ma.masked_array(heights, HOLE))
    assert_array_equal(result.left_out, HOLE)
    assert_array_equal(result.x[HOLE], np.float32(value))
    assert np.abs(result.x - masked.x)[~HOLE].mean() < 0.003 * unit


def test_two_fill_values_beside_impulses():
    hit = np.random.default_rng(1).random(HOLE.shape)
    salted = np.where(hit < 0.1, 65535 * (hit < 0.05), 200 * TRUTH[CORNER] + 20)
    image = changed(changed(salted, HOLE, -3e38), np.flip(HOLE), -9999)
    result, valid = remove_impulses(image), ~(HOLE | np.flip(HOLE))
    assert_array_equal(result.left_out, ~valid)
    assert_allclose(result.x[valid], remove_impulses(salted, mask=valid).x[valid], atol=1)


@pytest.mark.parametrize("value", [-9999, np.nan])
def test_missing_measurements_are_left_out(value):
    A, x = np.random.default_rng(0).standard_normal((30, 10)), np.eye(10)[3]
    result = regularize(A, changed(A @ x, np.s_[4:8], value), 1e-3)
    assert_allclose(result.x, x, atol=1e-2)
    assert_array_equal(np.flatnonzero(result.left_out), [4, 5, 6, 7])


def test_a_lazy_array_keeps_the_mask_of_its_chunks():
    hidden = np.ma.masked_array(changed(NOISY[CORNER], HOLE, 0.9), HOLE)
    lazy = dask.array.from_array(hidden, chunks=24, asarray=False)
    assert_array_equal(denoise(lazy, 0.03).x, denoise(hidden, 0.03).x)


@pytest.mark.parametrize(
    ("kernel", "brightness"),
    [(KERNEL, 1e4), (psf.disk(7), 1e4), (psf.disk(7), 1e7), (psf.motion(15, 30), 1e7)],
)
@pytest.mark.slow
def test_a_bright_source_leaves_the_far_field_alone(kernel, brightness):
    truth = TRUTH[:96, :96]
    plain, lit = (
        scipy.ndimage.convolve(scene, kernel) + 0.01 * GRAIN[:96, :96]
        for scene in (truth, changed(truth, (12, 12), brightness))
    )
    result, far = deblur(lit, kernel), np.s_[36:, 36:]
    assert result.converged
    assert result.x[11:14, 11:14].sum() == pytest.approx(brightness, rel=0.2)
    assert psnr(result.x[far], truth[far]) > psnr(deblur(plain, kernel).x[far], truth[far]) - 0.3


@pytest.mark.parametrize("name", ["impulses", "decompose"])
def test_a_bright_source_that_stays_blurred_is_named(name):
    source = scipy.ndimage.convolve(changed(0 * TRUTH[CORNER], (8, 8), 1e5), KERNEL)
    with pytest.warns(UserWarning, match="leave_out=False"):
        result = SHARPENERS[name](BLURRED[CORNER] + source)
    assert psnr(result.x[24:, 24:], SHARPENERS[name](BLURRED[CORNER]).x[24:, 24:]) > 38


@pytest.mark.parametrize(
    "known",
    [
        np.indices(TRUTH.shape)[0] % 2 == 0,
        np.indices(TRUTH.shape)[1] % 3 > 0,
        np.indices(TRUTH.shape).sum(axis=0) % 2 == 0,
    ],
    ids=["rows", "columns", "checkerboard"],
)
@pytest.mark.slow
def test_a_regular_mask_does_not_hide_the_noise(known):
    sharpened, smoothed = deblur(BLURRED, KERNEL, mask=known), denoise(NOISY, mask=known)
    assert sharpened.settings["noise"] == pytest.approx(0.01, rel=0.25)
    assert smoothed.settings["noise"] == pytest.approx(0.05, rel=0.25)
    assert psnr(sharpened.x, TRUTH) > psnr(BLURRED, TRUTH) + 2


@pytest.mark.parametrize("name", ["denoise", "impulses", "deblur"])
@pytest.mark.slow
def test_each_channel_gets_the_weight_for_its_noise(name):
    model, clean = (SMOOTHERS[name], TRUTH) if name in SMOOTHERS else (SHARPENERS[name], SMOOTH)
    levels, grain = np.array([0.02, 0.01, 0.1]), np.stack([GRAIN, GRAIN.T, GRAIN[::-1]], -1)
    image = (clean[..., None] + levels * grain)[:64, 64:]
    result = model(image, channel_axis=-1)
    assert_allclose(result.settings["channel_noise"], levels, rtol=0.25)
    assert result.settings["weight"] == pytest.approx(np.mean(result.settings["channel_weights"]))
    assert_allclose(result.x[..., 2], model(image[..., 2]).x)
    # It serves as a start, both where the channels are solved apart and where they are not.
    for weight in (None, 0.01):
        assert model(image, channel_axis=-1, weight=weight, start=result).converged


@pytest.mark.parametrize(("factor", "order", "gain"), [(2, 3, 4), (1.5, 1, 3), (4, 3, 3)])
def test_noise_is_removed_from_an_enlarged_picture(factor, order, gain):
    part = np.s_[:64, 64:] if factor == 4 else ...
    image, truth = (scipy.ndimage.zoom(x[part], factor, order=order) for x in (NOISY, TRUTH))
    assert psnr(denoise(image).x, truth) > psnr(image, truth) + gain


def test_grain_that_may_be_texture_is_not_removed_in_silence():
    truth = skimage.data.grass()[:128, :128] / 255
    image, truth = (scipy.ndimage.zoom(x, 2) for x in (truth + 0.01 * GRAIN, truth))
    with pytest.warns(UserWarning, match="weight="):
        assert psnr(denoise(image).x, truth) > psnr(image, truth) - 0.5


def test_a_smooth_micrograph_gets_nearly_the_best_weight():
    scene, kernel = skimage.data.cell()[:138, :138] / 255, psf.disk(5)
    image, truth = scipy.signal.convolve(scene, kernel, "valid") + 0.002 * GRAIN, scene[5:-5, 5:-5]
    result = deblur(image, kernel)
    weights = result.settings["weight"] * np.array([0.5, 2, 4])
    best = max(psnr(deblur(image, kernel, weight, tol=1e-2).x, truth) for weight in weights)
    assert psnr(result.x, truth) > best - 0.4


@pytest.mark.parametrize("kernel", [psf.disk(4), psf.motion(15, 30), KERNEL])
def test_a_given_weight_is_one_solve_of_the_stated_model(kernel, monkeypatch):
    for module, name in ((deblur_denoise, "measure_noise"), (quick, "solve")):
        monkeypatch.delattr(module, name)
    options = {"tol": 0, "max_iter": 5}
    with pytest.warns(UserWarning, match="rings"):
        result = deblur(TRUTH, kernel, 1e-3, boundary="periodic", **options)
    stated = TotalVariation(prepare(TRUTH, kernel, boundary="periodic"), 1e-3, rising=True)
    assert_allclose(result.x, solve(stated, **options).x, atol=1e-12)


@pytest.mark.parametrize(
    "shared",
    [0.03 * GRAIN[:, :1], 0.03 * GRAIN[:1], 0.14 * scipy.ndimage.gaussian_filter(GRAIN.T, 1)],
    ids=["rows", "columns", "blotches"],
)
def test_noise_that_is_only_partly_white_is_not_left_in_silence(shared):
    image = skimage.data.moon()[:128, :128] / 255 + 0.02 * GRAIN
    denoise(image)
    with pytest.warns(UserWarning, match="give noise= or weight="):
        denoise(image + shared)
