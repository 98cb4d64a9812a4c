"""The pictures that stand in for the papers' own."""

import numpy as np
import pytest
from PIL import Image

from admmlib.papers import Pictures, drawings
from admmlib.papers.catalogue import PICTURES, pictures_found
from admmlib.papers.decompositions import paper_mask, scratch_mask, synthetic
from admmlib.papers.pictures import fit

# A stored notebook's numbers hold only for the very pictures that it ran on. So whoever changes
# a picture on purpose must run `make notebooks`, and then renew its projection here.
STORED = {
    "shapes": (drawings.shapes, -28.2566066),
    "plaid": (drawings.plaid, -3.4044574),
    "astronaut with cloth": (drawings.textured_scene, -95.0076782),
    "circles": (lambda: mixture("circles"), 29.1735542),
    "face": (lambda: mixture("boy"), 2.1288407),
    "cat": (lambda: mixture("tomjerry"), 7.3587609),
    "scratches": (lambda: paper_mask((90, 120, 3))[:2], -4.7313315),
    "coffee": (lambda: Pictures().load("man", (40, 50))[:2], -0.9091315),
}


def mixture(name):
    picture = synthetic(name, 100)
    return picture.pixels, picture.label


def projection(pixels):
    return np.sum(pixels * np.cos(np.arange(pixels.size) ** 2.0).reshape(pixels.shape))


@pytest.mark.parametrize("label", STORED)
def test_a_stand_in_is_the_one_that_the_stored_notebooks_ran_on(label):
    make, stored = STORED[label]
    pixels, name = make()
    assert (name, projection(pixels)) == (label, pytest.approx(stored, abs=1e-6))


def test_the_stand_in_s_checks_repeat_every_six_pixels():
    checks = drawings.textured_scene(120)[0][:72, :24]
    spectrum = np.abs(np.fft.rfft2(checks))[6:36, 2:]
    assert np.unravel_index(spectrum.argmax(), spectrum.shape) == (72 // 6 - 6, 24 // 6 - 2)


def test_a_mask_follows_its_seed_and_refuses_a_share_out_of_range():
    default, same, other = (scratch_mask((30, 30), 0.1, *seed) for seed in ([], [0], [1]))
    assert default.tolist() == same.tolist() != other.tolist()
    assert np.array_equal(paper_mask((30, 30), seed=1).pixels, scratch_mask((30, 30), 0.0912, 1))
    for share in (-0.1, 0.95, np.nan):
        with pytest.raises(ValueError, match="missing must"):
            scratch_mask((30, 30), share)


def test_each_part_has_its_own_error():
    truth = synthetic("boy", 30)
    errors = truth.errors(1.1 * truth.cartoon, 0.5 * truth.texture)
    assert errors == pytest.approx({"cartoon_error": 0.1, "texture_error": 0.5})


def test_a_picture_is_cut_to_its_middle_and_averaged_down():
    pixels = np.random.default_rng(0).random((4, 8))
    assert fit(pixels, 4) == pytest.approx(pixels[:, 2:6])
    means = pixels[:, 2:6].reshape(2, 2, 2, 2).mean((1, 3))
    assert fit(pixels, 2) == pytest.approx(means)
    assert fit(pixels, 2, colour=True) == pytest.approx(np.dstack([means] * 3))


def test_alpha_is_dropped_and_colour_is_weighed_as_luminance():
    pixels = np.random.default_rng(0).random((3, 3, 4))
    assert fit(pixels, 3, colour=True) == pytest.approx(pixels[..., :3])
    assert fit(pixels[..., :2], 3) == pytest.approx(pixels[..., 0])
    assert fit(pixels, 3) == pytest.approx(pixels[..., :3] @ [0.2125, 0.7154, 0.0721])


def test_a_small_picture_is_enlarged_by_cubics():
    def parabola(size):
        return np.tile(((np.arange(size) + 0.5) / size) ** 2, (size, 1))

    assert fit(parabola(20), 30)[:, 12:18] == pytest.approx(parabola(30)[:, 12:18], abs=1e-5)


def test_only_a_file_of_twice_the_size_is_quartered(tmp_path):
    pixels = np.random.default_rng(0).integers(256, size=(12, 16, 3), dtype="u1")
    Image.fromarray(pixels).save(tmp_path / "barbara.png")
    for size, quarter, part in ((6, False, pixels), (7, True, pixels), (6, True, pixels[6:, 8:])):
        loaded = Pictures(tmp_path).load("barbara", size, colour=True, quarter=quarter)
        assert loaded.pixels == pytest.approx(fit(part, size, colour=True))


def test_a_photograph_of_scikit_image_loads_by_its_own_name():
    assert Pictures().load("coins", 8)[1:] == ("coins", False)


def test_a_folder_with_every_picture_needs_no_stand_in(tmp_path):
    assert ": none; stand-ins replace cameraman, " in pictures_found(tmp_path)
    for name in PICTURES:
        (tmp_path / f"{name}.png").touch()
    assert pictures_found(tmp_path).endswith(", circles.png, mask.png; stand-ins replace none")
