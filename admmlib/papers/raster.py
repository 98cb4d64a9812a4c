"""A figure as pixels: whole for its file, and lighter for the notebook."""

import io
from typing import Any

import numpy as np
from IPython.display import Image
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image as Raster
from PIL import ImageOps

# Set by hand, as are the JPEG's quality and the PNG's colours below.
FILE_DPI, SCREEN_DPI = 130, 100
# Axes of a fixed aspect can push their labels off the canvas.
WHOLE: dict[str, Any] = {"bbox_inches": "tight", "pad_inches": 0.05}


def rendered(figure: Figure) -> Raster.Image:
    """The figure's ink and a margin. It is drawn a second time only if it spills over its edge."""
    figure.set_dpi(FILE_DPI)
    (canvas := FigureCanvasAgg(figure)).draw()
    raster = Raster.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    left, top, right, bottom = ink = ImageOps.invert(raster).getbbox() or (0, 0, 0, 0)
    has_fixed_aspect = any(ax.axison and ax.get_aspect() != "auto" for ax in figure.axes)
    if has_fixed_aspect or min(left, top, raster.width - right, raster.height - bottom) == 0:
        figure.savefig(whole := io.BytesIO(), format="png", dpi=FILE_DPI, **WHOLE)
        return Raster.open(whole).convert("RGB")
    return ImageOps.expand(raster.crop(ink), round(WHOLE["pad_inches"] * FILE_DPI), "white")


def for_screen(raster: Raster.Image, alt: str, has_pictures: bool) -> Image:
    """A lighter copy for the notebook's own file."""
    width, copy = raster.width * SCREEN_DPI // FILE_DPI, io.BytesIO()
    if has_pictures:
        raster.save(copy, "jpeg", quality=75)
    else:
        raster.convert("RGB").quantize(128, Raster.Quantize.FASTOCTREE).save(copy, "png")
    kind = "jpeg" if has_pictures else "png"
    return Image(copy.getvalue(), format=kind, width=width, alt=alt or None)
