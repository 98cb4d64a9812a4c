"""The TV model: its fused iteration beside the plain one and a NumPy twin, and CVXPY."""

from dataclasses import replace
from itertools import islice

import cvxpy as cp
import numpy as np
import pytest
import scipy.ndimage
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from admmlib import deblur, denoise, methods, operators, psf, solve
from admmlib.models.imaging.observation import prepare
from admmlib.models.total_variation.model import TotalVariation
from admmlib.support.threads import limit_threads
from benchmarks.twins import total_variation as twin


class Plain(TotalVariation):
    def fast_path(self, method, penalty):
        return None


def watched(problem, method, count=6, start=None):
    def everything(state):
        flat = [part.ravel() for part in (*state.blocks, state.multiplier)]
        return {"all": np.concatenate(flat)}

    return solve(problem, method, tol=0, max_iter=count, callback=everything, start=start)


@settings(max_examples=40)
@given(
    shape=st.tuples(st.integers(1, 3), st.integers(1, 12), st.integers(1, 12)),
    boundary=st.sampled_from(["periodic", "reflect", "unknown"]),
    blurred=st.booleans(),
    masked=st.booleans(),
    uneven=st.booleans(),
    steps=st.sampled_from([(0, 1), (0.9, 1), (0.5, 1.2), (-0.3, 0.8)]),
)
def test_fused_iterates_are_the_plain_ones(shape, boundary, blurred, masked, uneven, steps):
    rng = np.random.default_rng(0)
    kernel = psf.disk(1) if boundary == "reflect" else rng.random((3, 2))
    mask = rng.random(shape) > 0.3
    mask[:, 0, 0] = True
    scene = prepare(
        rng.random(shape),
        kernel if blurred and min(shape[1:]) >= 3 else None,
        channel_axis=0,
        mask=mask if masked else None,
        boundary=boundary,
    )
    if uneven:
        scene = replace(scene, trust=0.1 + rng.random(scene.data.shape))
    method = methods.Symmetric(*steps)
    assert TotalVariation(scene, 0.05).fast_path(method, np.ones(2)) is not None
    # A user's start may hold anything, even in the differences that a mirror keeps at zero.
    start = watched(Plain(scene, 0.2), method, 2)
    start.blocks[1] += rng.random(start.blocks[1].shape)
    start.multiplier += rng.random(start.multiplier.shape)
    fused, plain = (watched(m(scene, 0.05), method, start=start) for m in (TotalVariation, Plain))
    assert_allclose(fused.history["all"], plain.history["all"], atol=1e-10)
    for name in ("primal_residual", "dual_residual"):
        assert_allclose(fused.history[name], plain.history[name], atol=1e-7, rtol=1e-6)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_iterates_are_the_numpy_twins_when_split_over_threads(dtype):
    image, kernel = np.random.default_rng(0).random((420, 431)), psf.motion(7, 20)
    options = {"boundary": "periodic", "tol": 0, "max_iter": 4}
    options["method"] = methods.Symmetric(0.8, 1.1, penalty=0.3)
    result = deblur(image.astype(dtype), kernel, 0.01, **options)
    expected, residuals = next(islice(twin.iterates(image, kernel, 0.01, 0.3, 0.8, 1.1), 3, None))
    recorded = [result.history[name][-1] for name in ("primal_residual", "dual_residual")]
    assert_allclose(recorded, residuals, rtol=1e-3)
    assert result.x.dtype == dtype
    assert_allclose(result.x, expected, atol=1e3 * np.finfo(dtype).eps)
    judged = twin.objective(image, kernel, 0.01)(expected)
    assert result.objective == pytest.approx(judged, rel=1e3 * float(np.finfo(dtype).eps))
    with limit_threads(1):
        assert_array_equal(deblur(image.astype(dtype), kernel, 0.01, **options).x, result.x)


@pytest.mark.parametrize(("kernel", "length"), [(None, 5), (psf.disk(1), 8)])
def test_a_rising_penalty_is_a_run_in_stages(kernel, length):
    scene = prepare(np.random.default_rng(0).random((6, 7)), kernel, boundary="periodic")
    fixed, staged = Plain(scene, 0.05), None
    for stage in range(4):
        method = methods.Relaxed(1.8, penalty=fixed.suggest_penalty() / 8 * 3**stage)
        staged = solve(fixed, method, tol=0, max_iter=length, start=staged)
    rising = solve(TotalVariation(scene, 0.05, rising=True), tol=0, max_iter=4 * length)
    assert_allclose(rising.x, staged.x, atol=1e-12)
    assert_allclose(rising.multiplier, staged.multiplier, atol=1e-12)
    assert_allclose(rising.penalty, staged.penalty)


def matrix_of(function, shape):
    return np.array([function(e.reshape(shape)).ravel() for e in np.eye(np.prod(shape))]).T


def cvxpy_optimum(image, kernel, weight, mode, known):
    x = cp.Variable(image.size)
    blur = matrix_of(lambda e: scipy.ndimage.convolve(e, kernel, mode=mode), image.shape)
    differences = [
        matrix_of(
            lambda e, a=a: scipy.ndimage.correlate1d(e, [0, -1, 1], a, mode=mode), image.shape
        )
        for a in range(image.ndim)
    ]
    fit = cp.sum_squares(cp.multiply(known.ravel(), blur @ x - image.ravel())) / 2
    variation = cp.sum(cp.norm(cp.vstack([D @ x for D in differences]), axis=0))
    return cp.Problem(cp.Minimize(fit + weight * variation)).solve(cp.CLARABEL)


@pytest.mark.parametrize("shape", [(13,), (5, 6), (3, 4, 3)])
@pytest.mark.parametrize(("boundary", "mode"), [("periodic", "wrap"), ("reflect", "reflect")])
@pytest.mark.parametrize("blur", ["none", "symmetric", "lopsided"])
@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.slow
def test_optimum_is_cvxpys(shape, boundary, mode, blur, masked):
    rng = np.random.default_rng(1)
    image, known = rng.random(shape), rng.random(shape) > 0.25 * masked
    kernel = {
        "none": np.ones((1,) * len(shape)),
        "symmetric": np.ones((3,) * len(shape)),
        "lopsided": rng.random((2, 3, 2)[: len(shape)]),
    }[blur]
    options = {"mask": known, "boundary": boundary, "tol": 1e-5}
    if blur == "none":
        result = denoise(image, 0.03, **options)
    else:
        result = deblur(image, kernel, 0.03, **options)
    expected = cvxpy_optimum(image, kernel / kernel.sum(), 0.03, mode, known)
    assert result.objective == pytest.approx(expected, rel=2e-5)


def test_uneven_trust_weighs_the_squares():
    rng = np.random.default_rng(5)
    image, trust = rng.random((6, 7)), 0.1 + 3 * rng.random((6, 7))
    result = solve(TotalVariation(replace(prepare(image), trust=trust[None]), 0.05), tol=1e-7)
    expected = cvxpy_optimum(image, np.ones((1, 1)), 0.05, "reflect", np.sqrt(trust))
    assert result.objective == pytest.approx(expected, rel=2e-5)


def test_unknown_borders_are_a_masked_problem_on_a_larger_grid():
    rng = np.random.default_rng(2)
    image, kernel = rng.random((6, 7)), psf.motion(3, 45)
    result = deblur(image, kernel, 0.02, tol=1e-6)
    margins = [(0, n - m) for n, m in zip(result.blocks[0].shape[1:], image.shape, strict=True)]
    known = np.pad(np.ones(image.shape), margins)
    expected = cvxpy_optimum(np.pad(image, margins), kernel, 0.02, "wrap", known)
    assert result.objective == pytest.approx(expected, rel=2e-5)


def test_framelet_prior_is_cvxpys():
    image, frame = np.random.default_rng(3).random((6, 7)), operators.Framelet((6, 7))
    x, weights = cp.Variable(image.size), np.broadcast_to(frame.weights, frame.out_shape).ravel()
    prior = cp.norm1(cp.multiply(weights, matrix_of(frame.apply, image.shape) @ x))
    cost = cp.sum_squares(x - image.ravel()) / 2 + 0.05 * prior
    result = denoise(image, 0.05, prior="framelet", boundary="periodic", tol=1e-7)
    assert result.objective == pytest.approx(cp.Problem(cp.Minimize(cost)).solve(), rel=1e-5)


@pytest.mark.parametrize("method", [methods.Linearized(), methods.Substitution("forward")])
@pytest.mark.slow
def test_other_methods_reach_the_same_answer(method):
    image = np.random.default_rng(4).random((4, 5))
    other, own = (denoise(image, 0.1, method=m, tol=1e-5) for m in (method, None))
    assert other.method == repr(method)
    assert_allclose(other.x, own.x, atol=1e-3)
