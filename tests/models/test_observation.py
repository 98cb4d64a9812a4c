"""How a user's image is checked and laid out on a model's grid."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from admmlib.models.imaging import prepare
from tests.judges import assert_close, normal

IMAGE, KERNEL = normal(4, 5), np.array([[1.0, 4], [2, 1]])


@pytest.mark.parametrize("axis", [0, 1, 2, -1, -3])
@pytest.mark.parametrize("kernel", [None, KERNEL])
def test_an_image_goes_to_the_grid_and_back(axis, kernel):
    image = normal(2, 3, 5, dtype=np.float32)
    scene = prepare(image, kernel, channel_axis=axis)
    assert_array_equal(scene.crop(scene.data), np.moveaxis(image, axis, 0))
    assert scene.data.flags.c_contiguous and scene.ndim == 2
    placed = scene.place(image.astype(float))
    assert_array_equal(placed, scene.data, strict=True)
    assert_array_equal(scene.restore(placed.ravel()), image, strict=True)
    assert_array_equal(scene.restore(placed, 1e9, float), image.astype(float) + 1e9, strict=True)
    assert_array_equal(scene.as_given(scene.seen()), np.ones(image.shape, bool), strict=True)


def test_an_unknown_border_is_a_ramp_back_to_the_start():
    scene = prepare([0.0, 1, 6], [1, 1, 1])
    assert_close(scene.data, [[0, 1, 6, 36 / 7, 30 / 7, 24 / 7, 18 / 7, 12 / 7, 6 / 7]])
    assert scene.known.tolist() == [[True] * 3 + [False] * 6]
    plane = prepare(IMAGE, KERNEL).data[0]
    assert plane.shape == (9, 10)
    assert_close(plane[4:], np.linspace(plane[3], plane[0], 7)[1:-1])
    assert_close(plane.T[5:], np.linspace(plane.T[4], plane.T[0], 7)[1:-1])


@pytest.mark.parametrize("boundary", ["reflect", "unknown"])
def test_unknown_pixels_take_the_nearest_value_and_set_no_range(boundary):
    image = np.ma.masked_invalid([[2.0, 99, np.nan, 7], [3, 4, 5, 6]])
    mask = np.ma.array([[1, 1, 1, 1], [1, 1, 1, 0]], mask=[[0, 1, 0, 0], [0, 0, 0, 0]])
    scene = prepare(image, [1, 1], channel_axis=0, mask=mask, boundary=boundary)
    assert scene.crop(scene.data).tolist() == [[2, 2, 7, 7], [3, 4, 5, 5]]
    assert scene.seen().tolist() == [[1, 0, 0, 1], [1, 1, 1, 0]]
    assert scene.spread == 5 and image.data[0, 1] == 99
    assert prepare(image, channel_axis=0).known.sum() == 7


@pytest.mark.parametrize("boundary", ["periodic", "reflect", "unknown"])
def test_more_pixels_can_be_made_unknown(boundary):
    image, known, more = normal(4, 5, 2), IMAGE < 1, IMAGE < -1
    options = {"channel_axis": -1, "boundary": boundary}
    scene = prepare(image, KERNEL, mask=known, **options).without(more)
    for name, value in vars(prepare(image, KERNEL, mask=known & ~more, **options)).items():
        assert_array_equal(getattr(scene, name), value)


@pytest.mark.parametrize(("boundary", "mode"), [("periodic", "wrap"), ("reflect", "reflect")])
def test_the_operators_have_the_scenes_borders_and_a_kernel_of_sum_one(boundary, mode):
    scene = prepare(IMAGE, KERNEL, boundary=boundary, mask=np.ones((4, 5)))
    assert scene.known is None
    assert_close(scene.blur() @ scene.data, [ndimage.convolve(IMAGE, KERNEL / 8, mode=mode)])
    slopes = [[ndimage.correlate1d(IMAGE, [0, -1, 1], axis, mode=mode)] for axis in (0, 1)]
    assert_close(scene.gradient() @ scene.data, slopes)


def test_with_no_blur_an_unknown_border_is_a_mirror():
    assert prepare(IMAGE).boundary == prepare(IMAGE, [[0.5]]).boundary == "reflect"
    assert prepare(IMAGE).blur() is None


@pytest.mark.parametrize(("value", "spread"), [(0, 1), (-3, 3)])
def test_a_flat_image_has_a_range_too(value, spread):
    assert prepare(np.full(4, value)).spread == spread


@pytest.mark.filterwarnings("error")
def test_only_a_stack_that_looks_like_colour_is_pointed_out():
    for depth in (3, 4):
        with pytest.warns(UserWarning, match="channel_axis=-1"):
            prepare(np.ones((2, 2, depth)))
    prepare(np.ones((3, 3, 5)))
    prepare(np.ones((3, 3, 3, 3)))
    prepare(np.ones((2, 2, 3)), channel_axis=0)
    prepare(np.ones((2, 2, 3)), np.ones((1, 1, 1)))


def test_a_mask_must_be_true_or_false_and_the_channels_must_have_an_axis():
    assert prepare(IMAGE, boundary="unknown").boundary == "reflect"
    assert prepare(IMAGE, mask=np.eye(4, 5)).known.sum() == 4
    with pytest.raises(ValueError, match="mask must hold only"):
        prepare(IMAGE, mask=2 * np.eye(4, 5))
    for axis in (2, -3):
        with pytest.raises(ValueError, match=f"channel_axis is {axis}"):
            prepare(IMAGE, channel_axis=axis)


def test_one_mask_serves_every_channel():
    scene = prepare(normal(4, 5, 2), channel_axis=-1, mask=IMAGE > 0)
    assert np.array_equal(scene.known, [IMAGE > 0] * 2)


def test_a_kernel_may_be_deeper_than_a_stack_whose_border_is_unknown():
    assert prepare(normal(2, 5, 5), np.ones((3, 2, 2)), boundary="unknown").psf.shape == (3, 2, 2)


def test_an_unknown_border_leaves_room_for_the_blur():
    scene = prepare(IMAGE, KERNEL)
    assert np.all(np.greater(scene.data.shape[1:], IMAGE.shape))
    assert scene.known.sum() == scene.known[0, :4, :5].sum() == IMAGE.size


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (1.0, {}, "no spatial axis"),
        ([1.0, 2], {"channel_axis": 0}, "no spatial axis"),
        ("text", {}, "^image must be"),
        (IMAGE, {"channel_axis": True}, "channel_axis is True"),
        (IMAGE, {"channel_axis": 1.0}, "channel_axis is 1.0"),
        (IMAGE, {"boundary": "wrap"}, "^boundary must be"),
        ([1, np.nan], {}, "^image contains NaN.*mask="),
        ([1, np.inf, 2], {"mask": [1, 1, 0]}, "^image contains.* where mask is true$"),
        (IMAGE, {"mask": "text"}, "^mask must be"),
        (IMAGE, {"mask": np.ones(5)}, "mask has shape"),
        (np.eye(2), {"mask": [[1, 0], [1, 0]], "channel_axis": 1}, "no known pixel"),
        (IMAGE, {"psf": [[np.nan]]}, "^psf contains NaN"),
        (IMAGE, {"psf": [1, 1]}, "pass channel_axis"),
        ([1, 2], {"psf": 1}, "spatial dimensions"),
        (IMAGE, {"psf": [[1e9, 1e-3 - 1e9]]}, "positive sum"),
        (IMAGE, {"psf": np.ones((5, 2))}, "larger than the image"),
        (normal(2, 5, 5), {"psf": np.ones((3, 6, 2))}, "larger than the image"),
        (normal(2, 5, 5), {"psf": np.ones((3, 2, 2)), "boundary": "periodic"}, "larger than"),
    ],
)
def test_refusals(image, options, message):
    with pytest.raises(ValueError, match=message):
        prepare(image, **options)
