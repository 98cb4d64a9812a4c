"""What each picture model chooses by itself, worked out by hand, and where it starts from."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from admmlib import Problem, methods, solve
from admmlib.models.decomposition import GNorm, PatchRank
from admmlib.models.decomposition.patch_rank import JointPatchRank, with_whole_patches
from admmlib.models.imaging import prepare
from admmlib.models.mixed_noise import MixedNoise
from admmlib.models.total_variation import FrameletSparsity, TotalVariation
from tests.judges import assert_close, iterates, normal

# Its range is 2, about the middle 4.
IMAGE = np.clip(4 + normal(6, 8), 3, 5)
KERNEL, KNOWN = np.array([[1.0, 4], [2, 1]]) / 8, np.arange(48).reshape(6, 8) % 4 > 0
PLAIN, MASKED = prepare(IMAGE), prepare(IMAGE, mask=KNOWN)
BLURRED = prepare(IMAGE, KERNEL, boundary="periodic")
MODELS = {
    "tv": lambda scene: TotalVariation(scene, 0.1),
    "shrink first": lambda scene: TotalVariation(scene, 0.1, shrink_first=True),
    "framelet": lambda scene: FrameletSparsity(scene, 0.1),
    "mixed": lambda scene: MixedNoise(scene, 0.1, 2),
    "g-norm": GNorm,
    "patch-rank": PatchRank,
}


def joint(scene, weights):
    # Its patches make a 4 × 12 matrix.
    return JointPatchRank(PatchRank(scene, weights, 2))


RATIO = 0.6 * (2 + 12**0.5)


@pytest.mark.parametrize(
    ("model", "penalty"),
    [
        (TotalVariation(PLAIN, 0.1), 3),
        (TotalVariation(PLAIN, 0.1, tol=1e-5), 3 * 100**0.27),
        (TotalVariation(PLAIN, 0.1, tol=1e-99), 3 * 1e7**0.27),
        (TotalVariation(PLAIN, 0.1, tol=0), 3),
        (TotalVariation(PLAIN, 0.1, tol=0.1), 3),
        (TotalVariation(prepare([3, 5]), 0.1, tol=1e-5), 3),
        (TotalVariation(PLAIN, 0), 1e-10),
        (TotalVariation(BLURRED, 0.1, tol=1e-5), 1.25 * 100**0.13),
        (TotalVariation(MASKED, 0.32), (4, 0.6)),
        (TotalVariation(MASKED, 8), (100, 1)),
        (MixedNoise(PLAIN, 0.2, 1), (0.3, 1.5, 0.8)),
        (MixedNoise(BLURRED, 0, 1), (0.003, 0.01, 0.5)),
        (GNorm(PLAIN, (0.08, 0.96)), (0.6, 0.3, 0.15)),
        (GNorm(PLAIN, (2, 96)), (15, 1, 15)),
        (GNorm(PLAIN, (0, 0)), (15e-4, 15e-6, 15e-8)),
        (joint(PLAIN, (0.2, 0.4 * RATIO, 3)), (2.5, 5, 1.5)),
        (joint(MASKED, (0, 0, 3)), (3e-6, 3e-6, 0.3)),
        (joint(BLURRED, (0, 0, 3)), (3e-6, 3e-6, 0.3)),
    ],
)
def test_suggested_penalties(model, penalty):
    np.testing.assert_allclose(model.suggest_penalty(), penalty, rtol=1e-12)


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (TotalVariation(PLAIN, 0.1), methods.Relaxed(1.9)),
        (TotalVariation(PLAIN, 0), methods.Classic()),
        (TotalVariation(PLAIN, 0.1, rising=True), methods.Relaxed(1.8)),
        (TotalVariation(PLAIN, 0.1, rising=True, tol=1e-4), methods.Relaxed(1.9)),
        (TotalVariation(MASKED, 0.1, rising=True), methods.Relaxed(1.9)),
        (FrameletSparsity(PLAIN, 0.1, rising=True), methods.Relaxed(1.9)),
        (MixedNoise(PLAIN, 0.1, 1), methods.Substitution("backward", gamma=1.8)),
        (GNorm(PLAIN), methods.Substitution("backward")),
        (joint(PLAIN, None), methods.Relaxed(1.8)),
    ],
)
def test_suggested_methods(model, method):
    assert repr(model.suggest_method()) == repr(method)


def test_default_weights():
    assert_close(PatchRank(PLAIN, patch=2).weights, (0.02, 0.02 * RATIO, 1))
    assert_close(PatchRank(BLURRED, patch=2).weights, (0.004, 0.004 * RATIO, 1))
    assert_close(GNorm(PLAIN).weights, (0.04, 0.6))
    assert_close(GNorm(MASKED).weights, (0.04, 3 * 0.6))
    assert_close(GNorm(replace(BLURRED, known=MASKED.known)).weights, (0.04, 0.6))
    large = prepare(np.resize(IMAGE, (2, 50, 200)), channel_axis=0)
    assert_close(GNorm(large).weights, (0.04, 160))


@pytest.mark.parametrize("name", MODELS)
def test_a_start_has_its_own_answer_and_meets_the_constraint(name):
    model, x = MODELS[name](prepare(IMAGE, KERNEL)), normal(6, 8)
    blocks = model.blocks_at(x)
    assert_close(model.answer(blocks), x, roundings=1e3)
    products = (b.operator.apply(v).ravel() for b, v in zip(model.blocks, blocks, strict=True))
    np.testing.assert_allclose(sum(products), model.b.ravel(), atol=1e-12)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    "scene", [PLAIN, MASKED, BLURRED, prepare(IMAGE, KERNEL, boundary="reflect", mask=KNOWN)]
)
def test_the_objective_is_that_of_the_blocks_where_the_constraint_holds(name, scene):
    model = MODELS[name](scene)
    free = [1] if name == "shrink first" else range(len(model.blocks) - 1)
    blocks = model.completed({i: normal(*model.blocks[i].operator.in_shape, seed=i) for i in free})
    assert model.objective(blocks) == pytest.approx(Problem.objective(model, blocks))


def test_the_mixed_noise_model_fits_the_known_pixels_unless_told_otherwise():
    x, y = np.ones((1, 6, 8)), normal(1, 6, 8)
    for scene, trusted, kept in (
        (PLAIN, None, True),
        (MASKED, None, KNOWN),
        (PLAIN, ~KNOWN, ~KNOWN),
    ):
        expected = 1.5 * np.sum((x - y) ** 2) + np.sum(kept * abs(y - IMAGE))
        assert MixedNoise(scene, 0.1, 3, trusted).objective([x, y]) == pytest.approx(expected)


def test_tv_works_about_the_middle_of_the_range_in_the_precision_asked_for():
    model = TotalVariation(PLAIN, 0.1, dtype=np.float32)
    assert (model.offset, model.dtype) == (4, np.float32)
    assert model.answer([model.data]).dtype == np.float64
    assert MODELS["shrink first"](PLAIN).offset == 0
    uneven = replace(MASKED, trust=np.full((1, 6, 8), 4.0))
    weighted = TotalVariation(uneven, 0, dtype=np.float32)
    assert weighted.known.dtype == np.float32
    assert_close(weighted.misfit([weighted.data + 1]), [KNOWN], np.float32)
    assert weighted.objective([weighted.data + 1]) == pytest.approx(2 * KNOWN.sum())


def test_tv_as_a_release_pickled_it_still_solves():
    model = pickle.loads(pickle.dumps(TotalVariation(PLAIN, 0.1)))
    released = "scene weight offset data known blur transform prior blocks b dtype groups"
    for name in vars(model).keys() - {*released.split(), "_image_block", "_tightness"}:
        delattr(model, name)
    assert solve(model, tol=1e-2).converged


def test_in_a_hole_the_texture_is_the_mean_of_its_known_neighbours():
    field = normal(2, 1, 6, 8)
    whole, holed = (GNorm(scene).parts([0, field])[1][0] for scene in (PLAIN, MASKED))
    means = ndimage.generic_filter(np.where(KNOWN, whole, np.nan), np.nanmean, 3)
    assert_close(holed, np.where(KNOWN, whole, means))


def test_a_rough_split_is_the_local_mean_and_the_known_rest():
    u, v, _ = PatchRank(MASKED, patch=3).rough_split()
    assert_close(u[0], ndimage.uniform_filter(MASKED.data[0], 3))
    assert_close(v, KNOWN * (MASKED.data - u))


@pytest.mark.parametrize("mask", [None, normal(11, 12) > 0])
def test_unknown_pixels_fill_out_the_last_patches(mask):
    assert with_whole_patches(PLAIN) is PLAIN
    scene = prepare(normal(11, 12), mask=mask)
    whole = with_whole_patches(scene)
    assert np.array_equal(whole.data, scene.data[..., np.minimum(np.arange(22), 11)])
    assert np.array_equal(whole.seen(), scene.seen()) and not whole.known[..., 12:].any()


@pytest.mark.parametrize(
    "scene",
    [PLAIN, MASKED, BLURRED, prepare(IMAGE, np.ones((3, 3)), boundary="reflect", mask=KNOWN)],
)
def test_the_fused_patch_rank_iterates_are_the_plain_ones(scene):
    model, method = joint(scene, (0.1, 0.4, 1.5)), methods.Symmetric(0.5, 1.2, penalty=(0.7, 2, 3))
    plain = JointPatchRank(model.model)
    plain.fast_path = lambda method, penalty: None
    assert model.fast_path(method, np.ones(3)) and not model.fast_path(methods.Linearized(), None)
    start = solve(model, method, tol=0, max_iter=2)
    fast, slow = (solve(p, method, tol=0, max_iter=2, start=start) for p in (model, plain))
    for name in ("primal_residual", "dual_residual"):
        np.testing.assert_allclose(fast.history[name], slow.history[name], rtol=1e-4)
    assert_close(*(iterates(p, method, 2, start=start) for p in (model, plain)), np.float32)
    assert fast.objective == pytest.approx(model.model.objective(list(slow.blocks[0])), rel=1e-4)
    assert_close(fast.x, slow.blocks[0].sum(axis=(0, 1)), np.float32)


@pytest.mark.parametrize("kernel", [None, KERNEL])
def test_single_precision_reaches_every_function(kernel, monkeypatch):
    scene, seen = prepare(IMAGE.astype("f4"), kernel), set()
    model = joint(scene, None)
    nuclear, threshold = model.terms.functions[1], model.terms.functions[1].prox_into

    def watched(x, step, out):
        seen.update((x.dtype.name, out.dtype.name))
        threshold(x, step, out)

    monkeypatch.setattr(nuclear, "prox_into", watched)
    assert solve(model, tol=0, max_iter=1).x.dtype == np.float32 and seen == {"float32"}
    assert MixedNoise(scene, 0.1, 2).blocks[2].function.functions[2].weight.dtype == np.float32


def test_only_a_plane_with_a_diagonal_blur_is_fused():
    for scene in (prepare(IMAGE[0]), prepare(IMAGE, KERNEL, boundary="reflect")):
        assert joint(scene, None).fast_path(methods.Classic(), np.ones(3)) is None
    for name in ("shrink first", "framelet"):
        assert MODELS[name](PLAIN).fast_path(methods.Classic(), np.ones(1)) is None
    assert MODELS["tv"](PLAIN).fast_path(methods.Linearized(), np.ones(1)) is None
    assert MODELS["mixed"](PLAIN).fast_path(methods.Sequential(), np.ones(3)) is None


@pytest.mark.parametrize(
    ("build", "name"),
    [
        (lambda: TotalVariation(PLAIN, -1), "weight"),
        (lambda: MixedNoise(PLAIN, -1, 1), "tau"),
        (lambda: MixedNoise(PLAIN, 1, 0), "rho"),
        (lambda: PatchRank(PLAIN, (-1, 1, 1)), "τ₁"),
        (lambda: PatchRank(PLAIN, (1, -1, 1)), "τ₂"),
        (lambda: PatchRank(PLAIN, (1, 1, 0)), "τ₃"),
        (lambda: GNorm(PLAIN, (1, -1)), "weights"),
    ],
)
def test_a_bad_weight_is_named(build, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        build()
