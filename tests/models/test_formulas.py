"""The picture models at a given point, beside their formulas, with no solve."""

import numpy as np
import pytest
from scipy import ndimage

from admmlib.models.decomposition.g_norm import GNorm
from admmlib.models.decomposition.patch_rank import JointPatchRank, PatchRank
from admmlib.models.imaging.observation import prepare
from admmlib.models.total_variation.model import TotalVariation
from tests.judges import assert_close, normal

IMAGE, KERNEL = normal(4, 5), np.array([[1.0, 4], [2, 1]]) / 8


def total_variation(x):
    return np.hypot(*(np.diff(x, axis=k, append=x.take([-1], k)) for k in (0, 1))).sum()


def test_the_g_norm_model_reads_x_and_g_and_not_their_copies():
    scene = prepare(IMAGE)
    model, x = GNorm(scene, (0.3, 0.7)), normal(1, 4, 5)
    g = normal(*scene.gradient().out_shape)
    misfit = x - scene.gradient().adjoint(g) - IMAGE
    expected = 0.3 * total_variation(x[0]) + np.sum(misfit**2) / 2 + 0.7 * np.hypot(*g).max()
    assert model.objective([x, g, np.zeros(model.b.size)]) == pytest.approx(expected)


def test_the_joint_model_has_the_rows_of_the_one_in_three_blocks():
    model, both = (
        PatchRank(prepare(IMAGE, KERNEL, boundary="periodic"), (1, 1, 1), 2),
        normal(2, 1, 4, 5),
    )
    joint = JointPatchRank(model).blocks[0].operator
    apart = sum(block.operator @ x for block, x in zip(model.blocks, both, strict=False))
    assert_close(joint @ both, apart)


def test_a_lopsided_blur_at_a_mirror_is_fitted_only_on_the_picture():
    model = TotalVariation(prepare(IMAGE, KERNEL, boundary="reflect"), 0.3)
    x, (image, splits) = normal(1, 4, 5), model.blocks
    misfit = ndimage.convolve(x[0], KERNEL, mode="reflect") + model.offset - IMAGE
    expected = 0.3 * total_variation(x[0]) + np.sum(misfit**2) / 2
    assert splits.function(image.operator @ x) == pytest.approx(expected)


def test_a_mask_keeps_single_precision():
    model = TotalVariation(prepare(IMAGE.astype("f4"), mask=IMAGE > 0), 0.3)
    assert model.dtype == model.blocks[1].function.functions[1].weight.dtype == np.float32
