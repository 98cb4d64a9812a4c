"""An image as the commands hold it, between reading and writing."""

import math
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from admmlib.support.checks import Array

# Set by hand, to admit the largest cameras' frames and refuse a header that is nonsense.
MOST_PIXELS = 120_000_000
MOST_CHANNELS = 4
# The EXIF orientations that exchange rows and columns, and those that then reverse each.
SIDEWAYS, REVERSING = (5, 6, 7, 8), {"Y": (3, 4, 7, 8), "X": (2, 3, 6, 7)}


@dataclass(frozen=True)
class Picture:
    """Upright pixels in the file's own type, and what an output should keep.

    Attributes
    ----------
    pixels
        The array, in the file's order of axes.
    channel_axis
        The axis that holds channels, or None.
    has_alpha
        Whether the last channel is the alpha.
    profile, exif, xmp
        The ICC colour profile, and the EXIF and XMP data.
    dpi
        Pixels an inch, across and down.
    jpeg_step
        How coarsely a JPEG stored its lowest frequencies.
    axes
        A TIFF's letter for each axis, such as "ZCYX". S is colour.
    spacing
        A microscope's step along "X", "Y" and "Z" in µm, and along "T" in seconds.
    channel_names
        A microscope's name for each channel.
    text
        Captions and credits, by keyword.
    dropped
        What the file held that no output will.
    tiff, png
        What the writers need to make the same kind of file again. Their content may change.
    no_data
        The value that marks a missing measurement, as a TIFF's GDAL_NODATA tag states it.
    """

    pixels: Array
    channel_axis: int | None = None
    has_alpha: bool = False
    profile: bytes | None = None
    exif: bytes | None = None
    dpi: tuple[float, float] | None = None
    jpeg_step: float | None = None
    tiff: dict[str, Any] = field(default_factory=dict, repr=False)
    axes: str = ""
    spacing: dict[str, float] = field(default_factory=dict)
    channel_names: tuple[str, ...] = ()
    text: dict[str, str] = field(default_factory=dict)
    xmp: bytes | None = None
    png: dict[bytes, bytes] = field(default_factory=dict, repr=False)
    dropped: tuple[str, ...] = ()
    no_data: float | None = None

    @property
    def grid(self) -> tuple[int, ...]:
        """The shape without the channels."""
        return tuple(n for axis, n in enumerate(self.pixels.shape) if axis != self.channel_axis)

    @property
    def channels(self) -> int:
        """How many channels there are, the alpha aside."""
        return self.pixels.size // math.prod(self.grid) - self.has_alpha

    @property
    def white(self) -> float:
        return 1.0 if self.pixels.dtype.kind == "f" else np.iinfo(self.pixels.dtype).max

    def planes(self) -> Array:
        """A view of every channel, the alpha included, with the channels last."""
        if self.channel_axis is None:
            return self.pixels[..., None]
        return np.moveaxis(self.pixels, self.channel_axis, -1)

    def colours(self) -> Array:
        """The same without the alpha."""
        return self.planes()[..., : self.channels]

    def values(self) -> Array:
        """What a model works on: channels last, no alpha, and float32 where that is exact."""
        exact = np.promote_types(self.pixels.dtype, np.float32)
        return self.colours().astype(exact, copy=False)

    def known(self) -> Array:
        """A mask for `values()`: false where a value is NaN, infinite, `no_data` or transparent."""
        known = np.isfinite(self.colours())
        if self.no_data is not None:
            known &= self.colours() != self.no_data
        # An alpha of 0 throughout is padding, and says nothing.
        if self.has_alpha and (alpha := self.planes()[..., -1:]).any():
            known &= alpha != 0
        return np.asarray(known)

    def describe(self) -> str:
        """Such as "640×480 colour, 0–255"."""
        colours = {1: "grey", 3: "colour"}.get(self.channels, f"in {self.channels} channels")
        unit = f"0–{self.white}" if self.pixels.dtype.kind == "u" else self.pixels.dtype.name
        size = "×".join(map(str, self.grid[::-1]))
        return f"{size} {colours}{' with alpha' * self.has_alpha}, {unit}"


def check_size(shape: tuple[int, ...], channel_axis: int | None = None) -> None:
    """Refuse, from the shape in a header, an image that is empty or past the limit."""
    values = math.prod(shape)
    if values <= 0:
        raise ValueError("the image is empty")
    channels = 1 if channel_axis is None else min(shape[channel_axis], MOST_CHANNELS)
    if values > MOST_PIXELS * channels:
        raise ValueError(
            f"{values / channels / 1e6:,.1f} megapixels is past the limit of "
            f"{MOST_PIXELS // 10**6}; crop or split the image"
        )


def check_type(dtype: Any) -> None:
    if dtype.kind not in "biuf" or dtype.itemsize > 8:
        kind = "pickled objects" if dtype.hasobject else f"{dtype} values"
        raise ValueError(f"the file holds {kind}; only real numbers are read")


def colour_axis(shape: tuple[int, ...]) -> int | None:
    """Where an array that says nothing of its axes has its channels."""
    return len(shape) - 1 if len(shape) > 2 and shape[-1] in (1, 3, 4) else None


def from_array(array: Array) -> Picture:
    """A picture of the array. Truth values become black and white, and a fourth channel alpha."""
    pixels = array * np.uint8(255) if array.dtype.kind == "b" else array
    pixels = pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
    return Picture(pixels, colour_axis(array.shape), array.ndim > 2 and array.shape[-1] == 4)


def turned(picture: Picture, orientation: Any) -> Picture:
    """`picture` as a viewer shows it, given the EXIF orientation."""
    if orientation not in range(2, 9):
        return picture
    place = (picture.axes or "YX").index
    if orientation in SIDEWAYS:
        picture = replace(
            picture,
            pixels=picture.pixels.swapaxes(place("Y"), place("X")),
            dpi=picture.dpi and picture.dpi[::-1],
            spacing={{"X": "Y", "Y": "X"}.get(k, k): step for k, step in picture.spacing.items()},
            tiff={k: v[::-1] if k == "resolution" else v for k, v in picture.tiff.items()},
        )
    backwards = tuple(place(axis) for axis in "YX" if orientation in REVERSING[axis])
    xmp = picture.xmp and re.sub(rb"(tiff:Orientation(?:=.|>))\d", rb"\g<1>1", picture.xmp)
    return replace(picture, pixels=np.flip(picture.pixels, backwards), xmp=xmp)
