"""The before-and-after picture."""

import math
from typing import BinaryIO

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from admmlib.apps.io.picture import Picture
from admmlib.support.checks import Array

# Set by hand, in pixels: the longer side of a panel at least and at most, and the margins.
SMALLEST, LARGEST, GAP, TITLE = 400, 800, 10, 32
DPI = 100
# Set by hand, in percent: what lies between black and white in deep data, and in a texture.
DEEP_RANGE, TEXTURE_SHARE = (0.1, 99.9), 99.5
UNDATED = {".png": {"Software": None}, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


def draw_comparison(pictures: dict[str, Picture], file: BinaryIO, suffix: str) -> None:
    """Draw `pictures` side by side on the scale of the first, and a texture on its own."""
    first = next(iter(pictures.values()))
    figure = _signals(pictures) if len(first.grid) == 1 else _images(pictures, first)
    suffix = suffix.lower()
    # Unsalted, the names inside an SVG would differ from run to run.
    with rc_context({"svg.hashsalt": "admmlib"}):
        figure.savefig(file, format=suffix[1:], dpi=DPI, metadata=UNDATED.get(suffix))


def _signals(pictures: dict[str, Picture]) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    ax = figure.subplots()
    for (name, picture), colour in zip(pictures.items(), ("0.7", "C0", "C1"), strict=False):
        ax.plot(picture.planes()[:, 0], color=colour, label=name)
    ax.set(xlabel="sample", ylabel="value")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def _plane(picture: Picture) -> Array:
    """The middle slice as grey or RGB, with white at 1."""
    planes = picture.planes()
    if picture.no_data is not None:
        planes = np.where(planes == picture.no_data, np.float32("nan"), planes)
    while planes.ndim > 3:
        planes = planes[len(planes) // 2]
    shown = planes[..., : 3 if picture.channels == 3 else 1]
    return np.asarray(shown.astype(np.promote_types(shown.dtype, np.float32)) / picture.white)


def _shrunk(plane: Array, factor: int) -> Array:
    """The mean of each square of `factor` pixels."""
    down, across = (min(factor, length) for length in plane.shape[:2])
    rows, columns = plane.shape[0] // down, plane.shape[1] // across
    blocks = plane[: rows * down, : columns * across].reshape(rows, down, columns, across, -1)
    return np.asarray(blocks.mean(axis=1).mean(axis=2))


def _images(pictures: dict[str, Picture], first: Picture) -> Figure:
    """A row of whole images and, if they had to shrink, a row of their centres at full size."""
    factor = math.ceil(max(first.grid[-2:]) / LARGEST)
    zoom = math.ceil(SMALLEST / max(first.grid[-2:]))
    rows, columns = (max(length // factor, 1) for length in first.grid[-2:])
    top, left = (first.grid[-2] - rows) // 2, (first.grid[-1] - columns) // 2
    width, height = max(columns * zoom, SMALLEST // 2) + GAP, rows * zoom + TITLE
    size = (len(pictures) * width + GAP, (1 + (factor > 1)) * height + GAP)
    figure = Figure(figsize=(size[0] / DPI, size[1] / DPI), dpi=DPI)
    black, white = _levels(first)

    for column, (name, picture) in enumerate(pictures.items()):
        plane, low, high = _plane(picture), black, white
        if name == "texture":
            middle = 0.5 if picture.pixels.dtype.kind == "u" else 0.0
            reach = float(np.nanpercentile(np.abs(plane - middle), TEXTURE_SHARE)) or 1.0
            name, low, high = "texture, contrast stretched", middle - reach, middle + reach
        views = {name: _shrunk(plane, factor)}
        if factor > 1:
            views["its centre at full size"] = plane[top : top + rows, left : left + columns]
        for row, (title, view) in enumerate(views.items()):
            x, y = GAP + column * width, size[1] - (row + 1) * height
            ax = figure.add_axes(
                (x / size[0], y / size[1], columns * zoom / size[0], rows * zoom / size[1])
            )
            shown = np.clip(np.nan_to_num((view - low) / (high - low)), 0, 1)
            ax.imshow(np.broadcast_to(shown, (rows, columns, 3)), interpolation="none")
            ax.set_title(title, loc="left")
            ax.set_axis_off()
    return figure


def _levels(picture: Picture) -> tuple[float, float]:
    """Black and white. Deeper data seldom fills its type's range, so it is stretched."""
    if picture.pixels.dtype == np.uint8:
        return 0.0, 1.0
    plane = _plane(picture)
    finite = plane[np.isfinite(plane)]
    low, high = map(float, np.percentile(finite, DEEP_RANGE)) if finite.size else (0.0, 1.0)
    return low, high if high > low else low + 1
