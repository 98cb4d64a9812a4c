"""The mixed-noise model, its fused path and its median filter, each against an outside twin."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from admmlib import Problem, methods, psf, solve
from admmlib.kernels.medians import adaptive_median
from admmlib.models.imaging.observation import prepare
from admmlib.models.mixed_noise.fused import FusedIterate
from admmlib.models.mixed_noise.model import MixedNoise
from benchmarks.twins import mixed_noise as twin
from tests.proven import proven_methods

PENALTY = (0.3, 0.7, 1.4)
LOPSIDED = np.array([[1.0, 4], [2, 0], [0.5, 1]]) / 8.5
FUSED = [
    methods.Substitution("forward", penalty=PENALTY),
    methods.Substitution("forward", 0.5, penalty=PENALTY),
    methods.Substitution("backward", penalty=PENALTY),
    methods.Substitution("backward", 0.5, penalty=PENALTY),
    methods.GaussianBack(0.6, penalty=PENALTY),
    methods.Direct(penalty=PENALTY),
]


def model(shape, kernel, dtype=np.float64, **options):
    rng = np.random.default_rng(0)
    scene = prepare(rng.random(shape).astype(dtype), kernel, **options)
    return MixedNoise(scene, 0.1, 2.0, rng.random(scene.data.shape) > 0.3)


def trace(problem, method, count=4, start=None):
    def record(state):
        blocks = np.concatenate(state.blocks, axis=None)
        fused = isinstance(state, FusedIterate)
        return {"blocks": blocks, "multiplier": state.multiplier, "fused": fused}

    return solve(problem, method, tol=0, max_iter=count, start=start, callback=record)


@pytest.mark.parametrize(
    ("shape", "kernel", "options"),
    [
        ((9, 8), LOPSIDED, {"boundary": "periodic"}),
        ((5, 7), LOPSIDED, {"boundary": "periodic"}),
        ((2, 6, 7), LOPSIDED, {"channel_axis": 0}),
        ((8, 9), psf.disk(1), {"boundary": "reflect"}),
        ((7, 9), None, {"boundary": "periodic"}),
        ((4, 5, 6), None, {}),
        ((13,), [1, 2, 3], {}),
    ],
)
def test_the_fused_path_gives_the_plain_iterates(shape, kernel, options):
    problem = model(shape, kernel, **options)
    plain = Problem(problem.blocks, problem.b)
    earlier = solve(plain, FUSED[0], tol=0, max_iter=3)
    for start, chosen in ((None, FUSED[2:3]), (earlier, FUSED)):
        for method in chosen:
            fast, slow = (trace(p, method, start=start).history for p in (problem, plain))
            assert fast.pop("fused").all() and not slow.pop("fused").any()
            assert fast.keys() == slow.keys()
            for name in fast.keys() - {"time", "correction_time"}:
                np.testing.assert_allclose(fast[name], slow[name], 1e-9, 1e-11, err_msg=name)


def test_looking_at_the_iterates_does_not_change_them():
    problem = model((9, 8), LOPSIDED)
    watched, alone = trace(problem, FUSED[2]), solve(problem, FUSED[2], tol=0, max_iter=4)
    for left, right in zip(watched.blocks, alone.blocks, strict=True):
        np.testing.assert_array_equal(left, right)
    np.testing.assert_array_equal(watched.multiplier, alone.multiplier)


@pytest.mark.parametrize("shape", [(9, 8), (260, 270)])
def test_the_numpy_twin_has_the_same_iterates(shape):
    problem = model(shape, LOPSIDED, boundary="periodic")
    run = solve(problem, FUSED[2], tol=0, max_iter=6, callback=lambda state: {"x": state.x})
    f, trusted = problem.scene.data[0], problem.trusted[0]
    twins = twin.backward_substitution(f, LOPSIDED, trusted, 0.1, 2.0, PENALTY)
    for k, (x, tol) in zip(range(6), twins, strict=False):
        np.testing.assert_allclose(run.history["x"][k], x, atol=1e-11)
        assert run.history["relative_change"][k] == pytest.approx(tol)


@pytest.mark.parametrize("kernel", [None, LOPSIDED])
def test_single_precision_is_kept_and_measures_the_same(kernel):
    single, double = (trace(model((6, 8), kernel, dtype), FUSED[4]) for dtype in ("f4", "f8"))
    assert {part.dtype for part in (*single.blocks, single.multiplier)} == {np.dtype("f4")}
    for name in ("blocks", "multiplier", "relative_change", "primal_residual", "dual_residual"):
        np.testing.assert_allclose(single.history[name], double.history[name], 1e-4, 1e-5)


def test_a_lopsided_blur_at_a_mirror_takes_the_plain_path():
    problem = model((6, 7), LOPSIDED, boundary="reflect")
    assert not trace(problem, FUSED[2], 2).history["fused"].any()


@pytest.mark.slow
def test_every_proven_method_agrees_with_cvxpy():
    problem = model((5, 4), LOPSIDED, boundary="periodic")
    f, trusted = problem.scene.data.ravel(), problem.trusted.ravel()
    units = np.eye(20).reshape(20, 5, 4)
    K = np.array([ndimage.convolve(e, LOPSIDED, mode="wrap").ravel() for e in units]).T
    D = np.array([twin.gradient(e).reshape(2, 20) for e in units]).transpose(1, 2, 0)
    x, y = cp.Variable(20), cp.Variable(20)
    variation = cp.sum(cp.norm(cp.vstack([D[0] @ x, D[1] @ x]), axis=0))
    total = 0.1 * variation + cp.sum_squares(x - y) + cp.norm1((K @ y - f)[trusted])
    optimum = cp.Problem(cp.Minimize(total)).solve(solver=cp.CLARABEL)
    for method in proven_methods(3, PENALTY):
        result = solve(problem, method, tol=3e-4)
        assert result.objective == pytest.approx(optimum, rel=1e-3), method


@given(
    shape=st.tuples(st.integers(5, 14), st.integers(5, 14)) | st.tuples(st.integers(5, 40)),
    levels=st.sampled_from([2, 3, 1000]),
    density=st.floats(0, 1),
    widest=st.sampled_from([3, 5, 9]),
    seed=st.integers(0, 100),
)
def test_the_adaptive_median_is_its_twin(shape, levels, density, widest, seed):
    rng = np.random.default_rng(seed)
    image = rng.integers(0, levels, shape) / (levels - 1)
    image = np.where(rng.random(shape) < density, rng.integers(0, 2, shape), image)
    expected = twin.adaptive_median(image, widest)
    np.testing.assert_array_equal(adaptive_median(image, widest), expected)


@pytest.mark.parametrize(("axes", "side"), [(1, 19), (2, 19), (3, 7)])
def test_the_adaptive_median_s_window_grows_as_far_as_its_limit(axes, side):
    # These are the white cubes that fill just under and just over half of the widest window.
    widest_removed = int(side * 0.5 ** (1 / axes) - 1) | 1
    for white, expected in ((widest_removed, 0), (widest_removed + 2, 1)):
        image = np.pad(np.ones([white] * axes), side)
        assert adaptive_median(image)[(side + white // 2,) * axes] == expected
