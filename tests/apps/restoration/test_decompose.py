"""`decompose` on what users bring, and its fused path beside the plain one."""

from functools import partial

import numpy as np
import pytest
import scipy.ndimage
from numpy.testing import assert_allclose, assert_array_equal

from admmlib import ConvergenceWarning, decompose, methods, solve
from admmlib.core.problem import Block, Problem
from admmlib.models.decomposition.patch_rank import JointPatchRank, PatchRank
from admmlib.models.imaging.observation import prepare
from admmlib.operators import Matrix, Stack
from admmlib.papers.decompositions import centred_error, scratch_mask, synthetic
from admmlib.prox import Zero
from benchmarks.twins import patch_rank as twin

IMAGE = synthetic("boy", 40).pixels
PATCH = IMAGE[10:24, 10:25]
LOPSIDED = np.array([[0.0, 0.1, 0.0, 0.0], [0.2, 0.6, 0.0, 0.0], [0.0, 0.05, 0.05, 0.0]])
CROSS = np.array([[0.0, 1, 0], [1, 5, 1], [0, 1, 0]])
both = pytest.mark.parametrize("model", ["patch-rank", "g-norm"])


def noise(*shape):
    return np.random.default_rng(0).random(shape)


def with_factored_step(joint):
    """The same problem, with an operator that the plain path solves exactly."""
    A = joint.blocks[0].operator
    units = np.eye(A.shape[1])
    parts = [Matrix(np.transpose([(part @ e).ravel() for e in units])) for part in A.parts]
    return Problem([Block(Zero(), Stack(parts)), Block(joint.model.terms, -1.0)])


@pytest.mark.parametrize(("r", "s"), [(0.8, 1.0), (0.3, 1.2)])
@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((7, 8), {}),
        ((9, 6), {"boundary": "periodic"}),
        ((2, 1), {}),
        ((5, 7, 2), {"channel_axis": 2, "mask": noise(5, 7) > 0.3}),
        ((7, 8), {"psf": LOPSIDED, "boundary": "periodic"}),
        ((7, 8), {"psf": CROSS, "boundary": "reflect"}),
        ((4, 5), {"psf": LOPSIDED}),
    ],
)
def test_the_fused_path_gives_the_plain_iterates(shape, options, r, s):
    joint = JointPatchRank(PatchRank(prepare(noise(*shape), **options), (0.03, 0.1, 1.5), 3))
    method = methods.Symmetric(r, s, penalty=(0.4, 0.7, 0.3))
    assert joint.fast_path(method, np.ones(3)) is not None

    def whole_state(state):
        return {"all": np.concatenate([*state.blocks, state.multiplier], axis=None)}

    start = [noise(2, *joint.model.scene.data.shape).ravel(), noise(joint.b.size)]
    fused, plain = (
        solve(problem, method, tol=0, max_iter=12, start=start, callback=whole_state).history
        for problem in (joint, with_factored_step(joint))
    )
    for name in ("all", "primal_residual", "dual_residual"):
        assert_allclose(fused[name], plain[name], atol=1e-9)


@pytest.mark.parametrize("threshold", [twin.threshold_by_svd, twin.threshold_by_gram])
@pytest.mark.parametrize("shape", [(40, 29), (400, 341)])
def test_the_numpy_twin_gives_the_same_iterates(threshold, shape):
    image, weights, penalty = noise(*shape), (0.02, 0.3, 1.5), (0.4, 0.7, 0.3)
    expected = twin.iterates(image, weights, penalty, 0.8, 1.0, threshold)
    solve(
        JointPatchRank(PatchRank(prepare(image, boundary="periodic"), weights)),
        methods.Relaxed(1.8, penalty=penalty),
        tol=0,
        max_iter=5,
        callback=lambda state: assert_allclose(state.blocks[0][:, 0], next(expected), atol=1e-9),
    )


@pytest.mark.parametrize("options", [{}, {"mask": noise(14, 15) > 0.2}, {"psf": LOPSIDED}])
@pytest.mark.slow
def test_two_blocks_and_three_reach_the_same_minimum(options):
    image, method = PATCH, methods.Substitution("backward")
    two, three = (
        decompose(image, boundary="periodic", tol=5e-5, method=m, **options) for m in (None, method)
    )
    assert three.method == repr(method) != two.method
    assert two.objective == pytest.approx(three.objective, rel=1e-3)


@pytest.mark.parametrize("size", [128, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("model", "limit"), [("patch-rank", 0.1), ("g-norm", 0.5)])
def test_the_defaults_find_known_parts(model, limit, size):
    truth = synthetic("tomjerry", size)
    result = decompose(truth.pixels, model=model)
    assert max(truth.errors(result.cartoon, result.texture).values()) < limit
    assert_array_equal(result.x, result.cartoon + result.texture)
    assert abs(result.texture.mean()) < 1e-12
    assert result.cartoon.mean() == pytest.approx(truth.pixels.mean(), abs=1e-3)


def test_the_last_partial_patches_give_up_their_texture_too():
    truth = synthetic("tomjerry", 256)
    texture = decompose(truth.pixels).texture
    assert centred_error(texture[:, -3:], truth.texture[:, -3:]) < 0.25


@both
@pytest.mark.parametrize(("unit", "level"), [(1e-8, 0), (1e8, 1e10)])
def test_units_and_grey_level_do_not_matter(model, unit, level):
    plain, scaled = decompose(IMAGE, model=model), decompose(unit * IMAGE + level, model=model)
    assert_allclose((scaled.cartoon - level) / unit, plain.cartoon, atol=1e-3)
    assert_allclose(np.divide(scaled.settings["weights"], unit), plain.settings["weights"])
    assert scaled.iterations == pytest.approx(plain.iterations, rel=0.1)


@both
def test_a_restart_ends_at_once_and_reported_weights_repeat_the_run(model):
    first = decompose(IMAGE, model=model)
    again = decompose(IMAGE, model=model, start=first)
    assert again.iterations <= 2
    assert_allclose(again.cartoon, first.cartoon, atol=5e-3)
    from_blocks = decompose(IMAGE, model=model, start=first.blocks)
    assert from_blocks.iterations < first.iterations
    assert_array_equal(decompose(IMAGE, **first.settings).texture, first.texture)


@both
@pytest.mark.filterwarnings("ignore::admmlib.ConvergenceWarning")
@pytest.mark.parametrize("penalty", [1e-4, 1e3])
def test_a_bad_penalty_never_passes_a_wrong_answer(model, penalty):
    result = decompose(
        PATCH, model=model, method=methods.Substitution(penalty=penalty), max_iter=150
    )
    assert not result.converged or np.abs(result.x - decompose(PATCH, model=model).x).max() < 0.02


@both
def test_max_iter_warns(model):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        result = decompose(IMAGE, model=model, max_iter=2)
    assert not result.converged and result.texture.any()


@both
@pytest.mark.parametrize("options", [{}, {"psf": CROSS}, {"mask": noise(13, 12) > 0.3}])
@pytest.mark.parametrize("level", [0.0, 0.3])
def test_a_constant_image_is_its_own_cartoon(model, options, level):
    result = decompose(np.full((13, 12), level), model=model, **options)
    assert result.converged and not result.texture.any()
    assert_array_equal(result.cartoon, level)


@both
def test_a_free_part_takes_all_and_a_dear_one_nothing(model):
    free_cartoon = decompose(IMAGE, model=model, weights=(0, 5))
    assert_allclose(free_cartoon.cartoon, IMAGE, atol=5e-3)
    free_texture = decompose(IMAGE, model=model, weights=(0.02, 0))
    assert_allclose(free_texture.texture, IMAGE - IMAGE.mean(), atol=5e-3)
    dear_texture = decompose(IMAGE, model=model, weights=(0.02, 1e3))
    assert np.abs(dear_texture.texture).max() < 5e-3


@both
@pytest.mark.parametrize("shape", [(1,), (37,), (1, 1), (1, 13), (2, 3), (23, 17), (5, 13, 6)])
def test_any_shape_comes_back(model, shape):
    dtype = np.float32 if len(shape) == 2 else np.uint8
    image = (255 * noise(*shape)).astype(dtype)
    result = decompose(image, model=model)
    for part in (result.x, result.cartoon, result.texture):
        assert (part.shape, part.dtype) == (shape, "f4" if dtype is np.float32 else "f8")
    assert np.sqrt(np.mean((result.x - image) ** 2)) < 0.08 * 255


@both
@pytest.mark.parametrize("axis", [0, 1])
def test_colour_along_any_axis(model, axis):
    colour = np.dstack([IMAGE, IMAGE.T, np.full_like(IMAGE, 0.5)])[:30]
    run = partial(decompose, model=model, tol=0, max_iter=8)
    last, moved = run(colour, channel_axis=-1), run(np.moveaxis(colour, 2, axis), channel_axis=axis)
    assert_array_equal(np.moveaxis(moved.texture, axis, 2), last.texture)
    assert_allclose(last.cartoon[..., 2], 0.5, atol=1e-9)


@both
def test_any_layout_is_accepted_and_left_alone(model):
    run = partial(decompose, model=model, tol=0, max_iter=5)
    expected, frozen, kept = run(IMAGE).x, IMAGE.copy(), IMAGE.copy()
    frozen.flags.writeable = False
    for image in (frozen, np.asfortranarray(IMAGE), IMAGE.repeat(2, 1)[:, ::2], IMAGE.tolist()):
        assert_array_equal(run(image).x, expected)
    assert_array_equal(IMAGE, kept)


@pytest.mark.parametrize(("model", "limit"), [("patch-rank", 0.07), ("g-norm", 0.15)])
def test_unknown_pixels_are_filled_in(model, limit):
    image, known = synthetic("boy", 96).pixels, scratch_mask((96, 96), 0.1)
    result = decompose(np.where(known, image, np.nan), model=model, mask=known)
    assert np.std((result.x - image)[~known]) < limit


@both
@pytest.mark.parametrize("boundary", [None, "reflect"])
@pytest.mark.slow
def test_a_lopsided_blur_is_undone_up_to_the_borders(model, boundary):
    image = IMAGE + np.linspace(0, 1, 40)
    blurred = scipy.ndimage.convolve(image, LOPSIDED, mode="reflect")
    error = decompose(blurred, model=model, psf=3 * LOPSIDED, boundary=boundary, tol=0.02).x - image
    assert error.std() < np.std(blurred - image) and abs(error.mean()) < 0.01
    # This kernel carries nearly all of the first column out of the picture.
    assert np.abs(error[:, [1, -1]]).max() < 0.15


@both
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"image": [[np.inf, np.nan]]}, "image contains NaN.*mask"),
        ({"image": 1j * IMAGE}, "image is complex"),
        ({"model": "meyer"}, "model must be one of"),
        ({"weights": 1.0}, "weights must be a pair"),
        ({"weights": (1, 2, 3, 4)}, "weights must be a pair"),
        ({"weights": (1, -2)}, "weights must not be negative"),
        ({"weights": (1, np.nan)}, "weights contains NaN"),
        ({"psf": np.ones((41, 3))}, "larger than the image"),
        ({"psf": np.zeros((3, 3))}, "all zero"),
        ({"psf": np.ones((3, 3, 3))}, "psf has 3 dimensions"),
        ({"mask": np.ones((3, 3))}, "mask has shape"),
        ({"boundary": "wrap"}, "boundary must be one of"),
        ({"start": [IMAGE]}, "start must be"),
        ({"tol": -1}, "tol"),
    ],
)
def test_bad_input_is_named(model, change, message):
    with pytest.raises(ValueError, match=message):
        decompose(**{"image": IMAGE, "model": model} | change)
