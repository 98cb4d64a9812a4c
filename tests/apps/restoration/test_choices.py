"""What the picture functions choose, pass on and report."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from admmlib import (
    ConvergenceWarning,
    deblur,
    decompose,
    denoise,
    methods,
    operators,
    prox,
    psf,
    regularize,
    remove_impulses,
)
from admmlib.apps.restoration import quick, tiles, weight_search
from admmlib.apps.restoration.noise import Noise, measure_noise
from admmlib.apps.restoration.weight_search import least_risk_weight, typical_weight
from admmlib.models.imaging import prepare
from admmlib.models.total_variation import FrameletSparsity, TotalVariation

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TRUTH, KERNEL = skimage.data.camera()[90:138, 200:248] / 255, psf.gaussian(5, 1)
GRAIN = np.random.default_rng(0).standard_normal(TRUTH.shape)
NOISY, BLURRED = TRUTH + 0.05 * GRAIN, ndimage.convolve(TRUTH, KERNEL) + 0.01 * GRAIN
SMALL, FEW = BLURRED[:20, :24], {"tol": 0, "max_iter": 4}


def sharpen(image, *arguments, **options):
    return deblur(image, KERNEL, *arguments, **options)


def same_run(one, other, unit=1.0, degree=2):
    """Whether `other` is `one` in another unit."""
    assert_allclose(other.x / unit, one.x, atol=1e-6)
    assert_allclose(other.blocks[-1] / unit, one.blocks[-1], atol=1e-6)
    assert_allclose(other.multiplier / unit ** (degree - 1), one.multiplier, atol=1e-5)
    assert_allclose(other.penalty / unit ** (degree - 2), one.penalty, rtol=1e-5)
    assert other.objective / unit**degree == pytest.approx(one.objective, rel=1e-5)


@pytest.mark.parametrize(
    ("start", "unit"),
    [("none", 2.0**400), ("x", 2.0**-400), ("blocks", 2.0**400), ("result", 2.0**-400)],
)
@pytest.mark.parametrize("name", ["denoise", "impulses", "decompose", "regularize"])
def test_arguments_starts_and_results_are_in_the_callers_units(name, start, unit):
    def run(u, start):
        if name == "denoise":
            return denoise(u * SMALL, 0.02 * u, gain=0.01 * u, noise=0.1 * u, start=start, **FEW)
        if name == "impulses":
            return remove_impulses(u * SMALL, weight=0.02 * u, start=start, **FEW)
        if name == "decompose":
            return decompose(u * SMALL, weights=(0.02 * u, 0.1 * u, 2), start=start, **FEW)
        options = {"nu": 0.1 / u, "bounds": (0, 2 * u), "unproven": True, "start": start}
        return regularize(1.0, u * SMALL, (0.5 if start is None else 0.3) * u, **options)

    def again(u):
        first = run(u, None)
        starts = {"x": first.x, "blocks": first.blocks, "result": first}
        return run(u, starts[start]) if start in starts else first

    one, other = again(1.0), again(unit)
    same_run(one, other, unit, 1 if name in ("impulses", "regularize") else 2)
    for key, value in one.settings.items():
        power = {"rho": -1, "nu": -1, "impulses": 0, "weights": np.array([1, 1, 0])}.get(key, 1)
        if not isinstance(value, str):
            assert_allclose(other.settings[key] / unit**power, value, rtol=1e-5)
    if name == "regularize":
        assert_allclose(other.history["misfit"] / unit, one.history["misfit"], rtol=1e-5)
    if name == "decompose":
        assert_allclose(other.texture / unit, one.texture, atol=1e-6)


@pytest.mark.parametrize("model", [denoise, sharpen, remove_impulses, decompose])
def test_the_options_of_solve_are_passed_on(model, capsys):
    method = methods.Classic(penalty=0.7) if model in (denoise, sharpen) else None
    method = method or methods.Substitution("forward", penalty=0.7)
    model = partial(model, weight=0.02) if model in (denoise, sharpen) else model
    run = partial(model, SMALL, method=method, boundary="periodic", tol=0)
    first, whole = run(max_iter=3, progress=True), run(max_iter=6)
    assert (first.method, first.iterations) == (repr(method), 3)
    assert first.settings["boundary"] == "periodic"
    assert capsys.readouterr().err
    assert (
        np.abs(run(max_iter=3, start=first).x - whole.x).max() < np.abs(first.x - whole.x).max() / 3
    )
    raised = model(SMALL + 9, **run.keywords, max_iter=3, start=SMALL + 9).x
    assert_allclose(raised, run(max_iter=3, start=SMALL).x + 9, atol=1e-5)
    hot = np.where(np.indices(SMALL.shape).sum(axis=0) < 5, -9999, SMALL)
    assert model(hot, **FEW).left_out.sum() == 15
    with warnings.catch_warnings(action="ignore"):
        assert not model(hot, leave_out=False, **FEW).left_out.any()


def test_the_settings_say_what_was_chosen():
    assert denoise(SMALL, 0.02, **FEW).settings == {"weight": 0.02, "boundary": "reflect"}
    stated = {"weight": 0.02, "noise": 0.1, "gain": 0.01, "boundary": "unknown"}
    assert sharpen(SMALL, 0.02, noise=0.1, gain=0.01, **FEW).settings == pytest.approx(stated)
    assert sharpen(SMALL, noise=0.03, **FEW).settings["noise"] == 0.03
    least = denoise(SMALL, noise=0, mask=np.eye(20, 24, k=23) == 0, **FEW).settings["noise"]
    assert least == pytest.approx(5e-4 * np.ptp(SMALL), rel=0.01)
    assert denoise(SMALL, noise=0, **FEW).settings["weight"] == 0
    split = decompose(SMALL, weights=(0.1, 0.2), **FEW).settings
    assert split == {"model": "patch-rank", "weights": (0.1, 0.2), "boundary": "unknown"}
    assert decompose(SMALL, model="g-norm", **FEW).settings["boundary"] == "reflect"


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (partial(denoise, SMALL, 0.02, noise=0.1, **FEW), "noise"),
        (partial(remove_impulses, SMALL, weight=0.02, noise=0.1, **FEW), "noise"),
        (partial(regularize, 1.0, SMALL, 1.0, tol=1e-3), "tol"),
        (partial(regularize, 1.0, SMALL, 0, tau=2), "tau"),
    ],
)
def test_an_argument_with_no_effect_is_named(call, name):
    with pytest.warns(UserWarning, match=f"^{name} is ignored, because (it|with|the|noise_norm) "):
        call()


def test_the_rules_for_impulses():
    image = np.tile([0.2, 0.3, 0.4, 0.5, 0.6, 0.7], (6, 1))
    image[2, 2], image[0, 0], image[5, 5] = 0, 0, 1
    settings = remove_impulses(image, noise=0.05, mask=np.eye(6, k=5) == 0, **FEW).settings
    weight = 0.8 * 32 / 36 * 0.05**2 / 0.1
    expected = {"impulses": 3 / 35, "weight": weight, "noise": 0.05, "rho": 0.2 / weight}
    assert settings == pytest.approx(expected | {"boundary": "reflect"})
    for noise in (0.002, 0.2):
        settings = remove_impulses(image, np.ones((1, 2)), noise=noise, **FEW).settings
        tau = min(2.2 * (noise / 0.5) ** 0.6 * (33 / 36 / 2**0.5) ** 0.3, 0.2)
        assert (settings["rho"], settings["weight"]) == pytest.approx(
            (0.5 / noise, 2 * noise * tau)
        )
    hot = np.where(np.eye(48, k=47), 1e6, np.where(np.eye(48, k=-46), 0, TRUTH))
    for leave_out in (True, False):
        result = remove_impulses(hot, leave_out=leave_out, **FEW)
        assert result.x.max() < 1.1 and not result.left_out.any()
        assert 2.5 < result.settings["impulses"] * hot.size < 12


def test_regularize_shrinks_the_noise_for_what_it_leaves_out():
    b = np.append(np.linspace(1, 2, 12), [-9999] * 4 + [np.nan] * 4)
    result = regularize(1.0, b, 0.4)
    assert result.settings["noise_norm"] == pytest.approx(0.4 * (12 / 16) ** 0.5)
    assert result.settings["left_out"] == 8 / 20
    for options in ({"leave_out": False}, {"method": methods.Classic(penalty=1)}):
        assert regularize(1.0, b, 1e3, **options).left_out.sum() == 4
    assert not regularize(1.0, np.append(b[:12], [1e6] * 2), 1e3).left_out.any()
    assert regularize(1.0, b[:12], 0.4, tau=3).settings["misfit"] > 0.4


def test_channels_apart_are_joined_in_their_own_order():
    image = np.stack([TRUTH[:32, :40] + level * GRAIN[:32, :40] for level in (0.2, 0.04, 0.21)], 1)
    parts = [denoise(image[:, g], channel_axis=1, **FEW) for g in ([1], [0, 2])]
    joined = denoise(image, channel_axis=1, **FEW)
    assert_array_equal(joined.x[:, [1, 0, 2]], np.concatenate([p.x for p in parts], 1))
    assert joined.objective == pytest.approx(sum(p.objective for p in parts))
    assert_array_equal(joined.multiplier, np.concatenate([p.multiplier for p in parts], None))
    weights = [p.settings["weight"] for p in parts]
    assert joined.settings["channel_weights"] == (weights[1], weights[0], weights[1])
    assert len(joined.blocks) == 4
    later = denoise(image, channel_axis=1, start=joined, **FEW).x[:, 1]
    assert_allclose(later, denoise(image[:, 1], start=joined.x[:, 1], **FEW).x)
    for stated in ({"noise": 0.1}, {"gain": 0.1}, {"weight": 0.1}):
        assert len(denoise(image, channel_axis=1, **stated, **FEW).blocks) == 2


class Shrinkage(TotalVariation):
    """A model whose misfit is known: it shrinks the data towards zero by 1/(1 + weight)."""

    def misfit(self, blocks):
        return self.scene.crop(self.scene.data) * (1 / (1 + self.weight) - 1)


@pytest.mark.parametrize("noise", [0.2, 0.5, 2.0])
def test_the_search_finds_the_wiener_filter(noise):
    data = np.hypot(1, noise) * np.sign(GRAIN)
    weight, error = least_risk_weight(Shrinkage, prepare(data), Noise(noise))
    assert weight == pytest.approx(noise**2, rel=0.12)
    assert error == pytest.approx(noise / np.sqrt(1 + noise**2), rel=0.1)


@pytest.mark.parametrize("model", [TotalVariation, FrameletSparsity])
def test_under_a_blur_the_weight_is_near_that_of_least_error(model):
    observed = prepare(3 * BLURRED, KERNEL, boundary="reflect")
    weight, error = least_risk_weight(model, observed, Noise(0.03))
    errors = [
        np.std(quick.trial(model(observed, factor * weight), None, 30).x - 3 * TRUTH)
        for factor in (0.25, 1, 2.5)
    ]
    assert np.argmin(errors) == 1
    assert error == pytest.approx(0.15 * (0.03 * observed.spread) ** 0.5)
    assert 0.4 < typical_weight(observed, 0.03) / weight < 3


@pytest.mark.parametrize(
    ("unknown", "left_out", "limit"),
    [(0, 0, 0.05), (1, 0, 0.12), (4, 0, 0.03), (4, 4, 0.12), (30, 0, 0.012)],
)
def test_the_early_stop_is_at_a_share_of_the_error(unknown, left_out, limit):
    rows = np.indices((1, 40, 5))[1]
    observed = prepare(rows[0] / 1.0, mask=rows[0] >= unknown)
    stop, x, stops = quick.unseen_change(observed, 2.0, rows < left_out), 0.0 * rows, []
    for step in (0, 1.01, 0.99):
        x = x + np.where(rows < left_out, 99, 2 * limit * step)
        stops.append(stop(type("State", (), {"variables": [x]})))
    assert stops == [False, False, True]


@pytest.mark.parametrize(
    ("options", "most"),
    [({}, 0.01), ({"psf": KERNEL}, 0.05), ({"psf": KERNEL, "boundary": "reflect"}, 0.03)],
)
def test_a_few_quick_iterations_come_near_the_minimum(options, most):
    problem = TotalVariation(
        prepare(BLURRED if options else NOISY, **options), 2e-3 if options else 0.03
    )
    rough, fine = (quick.trial(problem, None, count).objective for count in (8, 100))
    assert fine < rough < (1 + most) * fine


def test_single_precision_needs_enough_noise_and_ordinary_units():
    cases = [
        (1, 2e-4, "f4"),
        (1.5e-9, 1, "f4"),
        (9e8, 1e9, "f4"),
        (1, 5e-5, "f8"),
        (1e10, 1e9, "f8"),
        (1e-10, 1e-11, "f8"),
    ]
    for unit, least, dtype in cases:
        assert np.dtype(quick.working_type(prepare([0, unit]), least, unit)) == dtype
    assert denoise(NOISY).blocks[0].dtype == np.float32
    assert denoise(NOISY, method=methods.Classic()).blocks[0].dtype == np.float64


@pytest.mark.parametrize(("kernel", "side"), [(None, 64), (np.ones((20, 3)), 80)])
def test_tiles_are_parts_of_the_image_from_all_over_it(kernel, side):
    image = np.arange(2 * 300 * 400.0).reshape(2, 300, 400)
    observed = prepare(image, kernel, channel_axis=0, mask=image % 400 >= 100)
    sample = tiles.sample(replace(observed, spread=7.0), 12 * side * 64)
    data, valid = sample.crop(sample.data), sample.seen()
    assert (sample.space, sample.spread, sample.psf is None) == ((side, 64), 7, kernel is None)
    assert 9 <= len(data) <= 12 and valid.any(axis=(1, 2)).all() and not valid.all()
    assert_array_equal(np.diff(data, axis=1), 400)
    for places, length in zip(
        np.unravel_index(data[valid].astype(int), image.shape), image.shape, strict=True
    ):
        assert np.ptp(places) >= 0.5 * length
    assert tiles.sample(observed, image.size) is observed


@pytest.mark.parametrize(("kernel", "first", "later"), [(None, 10, 6), (KERNEL, 20, 12)])
def test_the_search_takes_a_few_short_solves(kernel, first, later, monkeypatch):
    runs = []

    def recorded(problem, start, iterations):
        runs.append((iterations, start is None))
        return quick.trial(problem, start, iterations)

    monkeypatch.setattr(weight_search, "trial", recorded)
    least_risk_weight(TotalVariation, prepare(SMALL, kernel), Noise(0.01))
    assert runs == 2 * [(first, True)] + (len(runs) - 2) * [(later, False)]
    assert len(runs) <= 12


@pytest.mark.parametrize("model", [denoise, sharpen, remove_impulses, decompose])
def test_missing_values_of_one_channel_leave_the_others_alone(model):
    image = np.stack([BLURRED, BLURRED[::-1]], -1)
    image[3:6, 4:9, 1] = np.nan
    result = model(image, channel_axis=-1, **FEW)
    assert_array_equal(result.left_out, np.isnan(image))
    assert_array_equal(np.isnan(result.x), np.isnan(image))


def test_a_huge_fill_value_in_tiny_units_comes_back_with_no_overflow():
    image = np.where(np.eye(20, 24), -1e300, 1e-200 * SMALL)
    with np.errstate(all="raise"):
        assert_array_equal(denoise(image, 1e-202, **FEW).x.diagonal(), -1e300)


@pytest.mark.parametrize("unit", [1, 2.0**-400])
def test_a_bright_source_is_sharpened_or_named(unit):
    star = np.zeros(TRUTH.shape)
    star[12, 12] = 1e4
    image = unit * (BLURRED + ndimage.convolve(star, KERNEL))
    result = sharpen(image, 1e-3 * unit, boundary="reflect")
    assert result.x[12, 12] / unit == pytest.approx(1e4, rel=0.2)
    assert not result.left_out.any()
    with pytest.warns(UserWarning, match="^sources .* blurred; .* iterations$") as caught:
        assert decompose(image, psf=KERNEL, **FEW).left_out[8:17, 8:17].all()
    assert caught[0].category is UserWarning


def test_regularize_keeps_the_units_of_the_callers_own_parts():
    b, seen = 2.0**-400 * SMALL, []
    regularize(1.0, b, 2.0**-400, callback=lambda state: seen.append(state.x.max()))
    assert 0 < max(seen) < 2.0**-390
    inside = regularize(1.0, b, 2.0**-400, norm=prox.Box(0, 2.0**-399))
    assert inside.converged


def test_regularize_leaves_out_paint_under_the_kernel_as_given():
    blur = operators.Convolution(np.fft.ifftshift(KERNEL), TRUTH.shape)
    image = blur @ TRUTH + 0.002 * GRAIN
    image[20:23] = 1.5
    with pytest.warns(UserWarning, match="fftshift$"):
        assert regularize(blur, image, 5.0).left_out[20:23].all()


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (np.eye(30), "^no noise was found, .* give noise=$"),
        (NOISY + 0.1 * GRAIN[:1], "^the noise cannot be told .* be far off; .* weight=$"),
    ],
)
def test_a_choice_that_cannot_be_trusted_is_named(image, cause):
    with pytest.warns(UserWarning, match=cause) as caught:
        denoise(image, **FEW)
    assert [warning.category for warning in caught] == [UserWarning]


def test_a_setting_of_some_channels_counts_as_zero_in_the_others():
    ramp = np.tile(np.linspace(5, 100, 64), (64, 1))
    rng = np.random.default_rng(0)
    image = np.stack([rng.poisson(ramp), ramp + rng.standard_normal(ramp.shape)])
    assert denoise(image, channel_axis=0, **FEW).settings["gain"] == pytest.approx(0.5, rel=0.2)


@pytest.mark.parametrize(
    ("model", "tol"),
    [(partial(denoise, weight=0.03), 1e-3), (remove_impulses, 3e-3), (decompose, 3e-3)],
)
def test_the_default_tolerance(model, tol):
    assert model(SMALL).iterations == model(SMALL, tol=tol).iterations
    assert model(SMALL, tol=10 * tol).iterations < model(SMALL).iterations


def test_two_blocks_go_on_from_a_result_as_if_never_stopped():
    first, whole = (decompose(SMALL, tol=0, max_iter=count) for count in (4, 8))
    assert_allclose(decompose(SMALL, start=first, **FEW).x, whole.x, atol=1e-9)


@pytest.mark.parametrize("model", [remove_impulses, decompose])
def test_the_blocks_are_about_the_middle_of_the_range(model):
    low, high = (model(SMALL + level, **FEW) for level in (0, 100))
    assert_allclose(high.blocks[0], low.blocks[0], atol=1e-9)


@pytest.mark.parametrize(("method", "rises"), [(None, True), (methods.Relaxed(1.8), False)])
def test_the_penalty_rises_only_for_the_default_method(method, rises):
    run = partial(denoise, SMALL, 0.03, method=method, tol=0)
    assert (run(max_iter=9).penalty > run(max_iter=2).penalty) == rises


@pytest.mark.parametrize(
    ("options", "factors"),
    [({}, [0.35]), ({"psf": KERNEL, "boundary": "reflect"}, [0.7]), ({"psf": KERNEL}, [0.7, 2.5])],
)
def test_a_quick_solve_has_its_own_penalties_and_a_blurred_one_starts_near(options, factors):
    problem = TotalVariation(prepare(BLURRED, **options), 2e-3)
    first = quick.trial(problem, None, 1)
    assert_allclose(first.penalty, np.multiply(factors, problem.suggest_penalty()))
    assert np.std(first.x - TRUTH) < 1.2 * np.std(BLURRED - TRUTH)


@pytest.mark.parametrize("power", [-900, 900])
def test_regularize_works_where_squares_overflow(power):
    plain, scaled = (regularize(1.0, np.ldexp(SMALL, k), 2.0**k) for k in (0, power))
    assert_allclose(np.ldexp(scaled.x, -power), plain.x, atol=1e-9)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        *((partial(denoise, SMALL), name) for name in ("weight", "gain", "tol", "max_iter")),
        *((partial(remove_impulses, SMALL), name) for name in ("weight", "noise")),
        *((partial(decompose, SMALL), name) for name in ("model", "weights", "tol")),
        *(
            (partial(regularize, 1.0, SMALL, 1.0), name)
            for name in ("nu", "tau", "growth", "max_iter", "x_step")
        ),
        (partial(regularize, 1.0, SMALL, 0), "tol"),
        (partial(regularize, b=[1, np.nan], noise_norm=1), "A"),
        (partial(regularize, 1.0, noise_norm=1), "b"),
        (partial(denoise, 1e-200 * SMALL, 1e-202), "start"),
    ],
)
def test_an_error_begins_with_the_name_of_its_argument(model, name):
    with pytest.raises((ValueError, TypeError), match=f"^{name} "):
        model(**{name: "wrong"})


@pytest.mark.parametrize(
    ("options", "is_found"),
    [({}, True), ({"weight": 0.01}, False), ({"weight": 0.01, "boundary": "unknown"}, True)],
)
def test_a_low_spike_is_sought_unless_a_first_mask_would_slow_a_given_weight(options, is_found):
    image = ndimage.gaussian_filter(TRUTH, 2) + 0.002 * GRAIN
    image[30, 30] += 0.25
    with warnings.catch_warnings(action="ignore"):
        result = deblur(image, psf.gaussian(9, 2), **{"boundary": "reflect"} | options, **FEW)
    assert result.left_out[30, 30] == is_found


@pytest.mark.parametrize("model", ["patch-rank", "g-norm"])
def test_the_parts_add_up_to_the_answer_of_the_given_method(model):
    method, known = methods.Substitution("forward"), np.indices(SMALL.shape)[0] > 5
    image = np.where(known, SMALL, np.nan)
    result = decompose(image, model=model, method=method, weights=(0.01, 0.001))
    assert result.method == repr(method)
    assert abs(np.mean((result.x - SMALL)[known])) < 1e-3
    assert abs(result.texture.mean()) < 1e-12 and not result.texture[~known].any()


@pytest.mark.parametrize("x_step", ["exact", "linearized", "preconditioned"])
def test_regularize_ignores_masked_entries_with_any_step(x_step):
    b = np.ma.masked_array([1, 2, 50, 3], [0, 0, 1, 0])
    result = regularize(1.0, b, 0.01, x_step=x_step, unproven=True)
    assert_allclose(result.x, [1, 2, 0, 3], atol=0.02)
    assert not result.left_out.any()


def test_the_early_stop_takes_a_start_of_another_layout_and_extensions_keep_a_penalty():
    earlier = denoise(NOISY, 0.03, mask=np.eye(48) == 0, **FEW)
    assert_array_equal(denoise(NOISY, start=earlier).x, denoise(NOISY, start=earlier.x).x)
    options = {"method": methods.Classic(penalty=(3, 2)), "x_step": "linearized", "unproven": True}
    assert_array_equal(regularize(1.0, SMALL, 1.0, **options).penalty, [3, 2])


def test_a_mask_follows_the_channel_axis():
    image = np.stack([NOISY, NOISY.T, 1 - NOISY])[:, :20, :24]
    mask = np.random.default_rng(1).random(image.shape) > 0.2
    first = denoise(image, 0.05, mask=mask, channel_axis=0, **FEW)
    moved = (np.moveaxis(array, 0, -1) for array in (image, mask))
    last = denoise(next(moved), 0.05, mask=next(moved), channel_axis=-1, **FEW)
    assert_allclose(np.moveaxis(last.x, -1, 0), first.x)
    assert not last.left_out.any()


def test_the_early_stop_comes_soon_and_sooner_from_its_own_answer():
    first = denoise(NOISY, max_iter=30)
    assert denoise(NOISY, start=first, max_iter=30).iterations <= 2 < first.iterations


def test_regularize_passes_its_options_on_when_the_data_is_exact():
    seen = []
    first = regularize(np.tri(4), np.arange(4.0), 0, callback=lambda state: seen.append(state.x))
    assert len(seen) == first.iterations > 2
    assert regularize(np.tri(4), np.arange(4.0), 0, start=first).iterations <= 2


def test_regularize_looks_for_paint_in_each_frame_and_not_under_its_mask():
    blurred = ndimage.convolve(TRUTH, KERNEL, mode="wrap") + 0.002 * GRAIN
    frames = np.ma.array([blurred] * 3, mask=False)
    frames[1, 10, 10], frames[2, 20:24, 5:40] = 3, 50
    frames[2, 20:24, 5:40] = np.ma.masked
    result = regularize(operators.Convolution(KERNEL, frames.shape), frames, 5.0)
    assert np.argwhere(result.left_out).tolist() == [[1, 10, 10]]


@pytest.mark.parametrize("model", [denoise, remove_impulses])
def test_channels_are_measured_apart_unless_their_noise_or_weight_is_stated(model):
    image = np.stack([TRUTH + 0.02 * GRAIN, TRUTH + 0.1 * GRAIN])
    found = model(image, channel_axis=0, **FEW).settings["channel_noise"]
    assert found == pytest.approx((0.02, 0.1), rel=0.3)
    for stated in ("noise", "weight"):
        assert "channel_noise" not in model(image, channel_axis=0, **FEW, **{stated: 0.05}).settings


def test_max_iter_caps_the_early_stop():
    with pytest.warns(ConvergenceWarning, match="in 1 iterations"):
        denoise(NOISY, max_iter=1)


def test_the_noise_of_a_large_image_is_measured_on_the_same_patches_each_time():
    observed = prepare(np.random.default_rng(0).standard_normal((200, 200)))
    assert measure_noise(observed) == measure_noise(observed)
