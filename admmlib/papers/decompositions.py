"""Test data for splitting a picture into cartoon and texture."""

from dataclasses import dataclass

import numpy as np
from skimage import draw

from admmlib.papers.pictures import PaperPicture, Pictures
from admmlib.support.checks import Array, finite_number, one_of

# The proportions in which the linearized paper mixes the two parts.
CARTOON_SHARE, TEXTURE_SHARE = 0.7, 0.3
# The size of the authors' mask, and the published share of pixels that it hides.
MASK_SHAPE, MASK_SHARE = (256, 256), 0.0912

# Drawn in order on the unit square. An ellipse is (grey, x, y, half width, half height),
# and a polygon is (grey, corners).
_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
_CIRCLES = [
    (0.15, _SQUARE),
    (0.9, 0.3, 0.3, 0.21, 0.21),
    (0.45, 0.3, 0.3, 0.1, 0.1),
    (0.6, 0.74, 0.27, 0.15, 0.15),
    (0.4, 0.26, 0.76, 0.14, 0.14),
    (1.0, 0.69, 0.7, 0.22, 0.22),
    (0.0, 0.75, 0.66, 0.07, 0.07),
]
_FACE = [
    (0.6, _SQUARE),
    (0.3, 0.5, 1.05, 0.38, 0.3),
    (0.05, 0.5, 0.36, 0.3, 0.27),
    (0.95, 0.5, 0.5, 0.25, 0.27),
    (0.05, [(0.25, 0.38), (0.4, 0.17), (0.68, 0.19), (0.76, 0.4), (0.55, 0.3)]),
    (0.1, 0.4, 0.47, 0.035, 0.045),
    (0.1, 0.6, 0.47, 0.035, 0.045),
    (0.35, 0.5, 0.63, 0.11, 0.06),
    (0.95, 0.5, 0.59, 0.12, 0.04),
]
_CAT = [
    (0.85, _SQUARE),
    (0.6, [(0, 0.8), (1, 0.8), (1, 1), (0, 1)]),
    (0.3, 0.14, 0.66, 0.04, 0.2),
    (0.3, 0.36, 0.66, 0.2, 0.24),
    (1.0, 0.39, 0.71, 0.09, 0.15),
    (0.3, [(0.22, 0.3), (0.23, 0.06), (0.37, 0.2), (0.53, 0.06), (0.54, 0.3)]),
    (0.3, 0.38, 0.32, 0.17, 0.15),
    (1.0, 0.31, 0.29, 0.04, 0.045),
    (1.0, 0.45, 0.29, 0.04, 0.045),
    (0.0, 0.325, 0.3, 0.018, 0.028),
    (0.0, 0.465, 0.3, 0.018, 0.028),
    (0.0, [(0.35, 0.36), (0.41, 0.36), (0.38, 0.4)]),
    (0.1, 0.82, 0.8, 0.11, 0.07),
    (0.1, [(0.63, 0.8), (0.76, 0.74), (0.76, 0.86)]),
    (0.4, 0.76, 0.71, 0.04, 0.04),
]
# For each picture: what its drawn cartoon shows, the shapes, and the texture's plane waves
# in cycles a pixel. Each wave adds two to the rank of the patch matrix.
_SYNTHETIC: dict[str, tuple[str, list[tuple], list[tuple[float, float]]]] = {
    "circles": ("circles", _CIRCLES, [(1 / 8, 1 / 8)]),
    "boy": ("face", _FACE, [(1 / 6, 0), (0, 1 / 6)]),
    "tomjerry": ("cat", _CAT, [(1 / 9, 1 / 13), (-1 / 13, 1 / 9), (1 / 5, 0)]),
}


@dataclass(frozen=True, eq=False)
class Synthetic:
    """A picture whose parts are known. `cartoon` and `texture` already carry their shares."""

    cartoon: Array
    texture: Array
    label: str
    is_classic: bool = False

    @property
    def pixels(self) -> Array:
        return np.asarray(self.cartoon + self.texture)

    def errors(self, cartoon: Array, texture: Array) -> dict[str, float]:
        """The relative error of each part, less its mean."""
        return {
            "cartoon_error": centred_error(cartoon, self.cartoon),
            "texture_error": centred_error(texture, self.texture),
        }


def synthetic(name: str, size: int, pictures: Pictures | None = None) -> Synthetic:
    """0.7 cartoon + 0.3 texture, for "circles", "boy" or "tomjerry".

    Files such as boy_cartoon and boy_texture among `pictures` replace the drawn parts, and a
    file named boy alone replaces the cartoon. Only with both parts is it the paper's picture.
    """
    label, shapes, waves = _SYNTHETIC[one_of(name, "name", *_SYNTHETIC)]
    pictures = pictures or Pictures()
    file = f"{name}_cartoon" if f"{name}_cartoon" in pictures else name
    cartoon = pictures.load(file, size, stand_in=lambda: (_drawing(shapes, size), label))
    texture = pictures.load(f"{name}_texture", size, stand_in=lambda: (_waves(waves, size), label))
    parts = CARTOON_SHARE * cartoon.pixels, TEXTURE_SHARE * texture.pixels
    return Synthetic(*parts, cartoon.label, cartoon.is_classic and texture.is_classic)


def _waves(waves: list[tuple[float, float]], size: int) -> Array:
    y, x = np.mgrid[:size, :size]
    return 0.5 + 0.5 * np.mean([np.cos(2 * np.pi * (a * x + b * y)) for a, b in waves], axis=0)


def _drawing(shapes: list[tuple], size: int) -> Array:
    canvas = np.zeros((size, size))
    for grey, *outline in shapes:
        if len(outline) == 1:
            x, y = size * np.transpose(outline[0])
            canvas[draw.polygon(y, x, canvas.shape)] = grey
        else:
            x, y, across, down = size * np.array(outline)
            canvas[draw.ellipse(y, x, down, across, canvas.shape)] = grey
    return canvas


def paper_mask(
    shape: tuple[int, ...], pictures: Pictures | None = None, seed: int = 0
) -> PaperPicture:
    """True where a pixel is known: the authors' mask, or scratches that hide as many pixels."""
    if pictures is not None and "mask" in pictures and tuple(shape[:2]) == MASK_SHAPE:
        return PaperPicture(pictures.load("mask", MASK_SHAPE).pixels > 254.5 / 255, "Mask", True)
    return PaperPicture(scratch_mask(shape[:2], MASK_SHARE, seed), "scratches", False)


def scratch_mask(shape: tuple[int, ...], missing: float, seed: int = 0) -> Array:
    """True where a pixel is known: all but a `missing` share, lost to scratches 2 pixels wide."""
    if not 0 <= finite_number(missing, "missing") <= 0.9:
        raise ValueError(f"missing must be a share between 0 and 0.9, not {missing:g}")
    rng, known = np.random.default_rng(seed), np.ones(shape, bool)
    left = round(missing * known.size)
    while left:
        start = rng.integers(shape)
        end = start + rng.integers(-20, 21, 2)
        line = np.transpose(draw.line(*start, *end))
        wide = (line[:, None] + [(0, 0), (0, 1), (1, 0), (1, 1)]).reshape(-1, 2)
        touched = np.unique(np.ravel_multi_index(tuple(wide.T), shape, mode="wrap"))
        lost = touched[known.flat[touched]][:left]
        known.flat[lost] = False
        left -= len(lost)
    return known


def centred_error(part: Array, truth: Array) -> float:
    """‖part − truth‖/‖truth‖, each less its mean, since a grey level can sit in either part."""
    difference = part.reshape(truth.shape) - truth
    return float(difference.std() / truth.std())
