"""Write new values as an image like the one that was read: same depth, alpha and profile."""

import struct
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from PIL import Image
from PIL.ExifTags import Base as Tag

from admmlib.apps.io.files import FORMATS
from admmlib.apps.io.keeping import suited
from admmlib.apps.io.picture import Picture, check_type, from_array
from admmlib.apps.io.png import METRES_AN_INCH, write_png
from admmlib.apps.io.tiff import write_tiff
from admmlib.core.result import warn_caller
from admmlib.support.checks import Array
from admmlib.support.files import replacing

# Set by hand: floats this far from [0, 1] are in other units, and clipping would destroy them.
FLOAT_RANGE = (-1.0, 2.0)
# Set by hand, so that coding takes little from a restored picture.
OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WebP": {"lossless": True, "exact": True},
}
# The encoders' own limits.
LONGEST_SIDE = {"JPEG": 65500, "WebP": 16383, "PNG": 1_000_000}


def write_image(
    path: str | PathLike[str], image: Picture | Array, like: Picture | None = None
) -> None:
    """Write an image, whole or not at all. A `UserWarning` names what the format cannot keep.

    Parameters
    ----------
    path
        The file. Its ending sets the format: .png, .jpg, .tif, .webp, .bmp or .npy.
    image
        A `Picture`, or an array. An array's last axis of 3 is colour, and of 4 colour with alpha.
        Outside TIFF and .npy, floats run from 0 to 1.
    like
        The picture whose depth, alpha and metadata to keep. `image` is then an array in the shape
        and units of `like.values()`, whose last axis may be left off if it has one channel.
        A pixel that holds `like.no_data` keeps it.
    """
    path = Path(path)
    if path.suffix.lower() not in FORMATS:
        raise ValueError(f"{path}: the name must end in one of {', '.join(FORMATS)}")
    if isinstance(image, Picture):
        like, values = like or image, image.colours()
    else:
        values = np.asarray(image)
        check_type(values.dtype)
    if like is None:
        like = from_array(values)
        values = like.colours()
    values = values[..., None] if values.shape == like.grid else values
    if values.shape != (shape := (*like.grid, like.channels)):
        raise ValueError(f"the image has the shape {values.shape}, but like.values() has {shape}")
    dtype = stored_type(like, path)
    if dtype.kind != "f" and not np.isfinite(values).all():
        raise ValueError(f"the image holds NaN or infinity, which {dtype} cannot")
    with replacing(path) as file:
        write_picture(with_values(like, values, dtype, False), file, path.suffix)
    for line in losses(like, path):
        warn_caller(line, UserWarning)


def losses(picture: Picture, path: Path) -> list[str]:
    """One line that names what `path` will not keep of `picture`, or no line."""
    lost = [*picture.dropped, *suited(picture, FORMATS[path.suffix.lower()])[1]]
    if (dtype := stored_type(picture, path)) != picture.pixels.dtype:
        lost.append(f"the depth ({picture.pixels.dtype} becomes {dtype})")
    return [f"not kept in {path}: {'; '.join(lost)}"] if lost else []


def stored_type(picture: Picture, path: Path) -> np.dtype[Any]:
    """The type in which `path` will hold the picture. Raise if its format cannot."""
    kind, dtype = FORMATS[path.suffix.lower()], picture.pixels.dtype
    if kind == "NPY" or (kind == "TIFF" and picture.pixels.ndim > 1):
        return dtype
    if len(picture.grid) != 2 or picture.channels not in (1, 3):
        instead = ".npy" if len(picture.grid) == 1 else ".tif or .npy"
        raise ValueError(f"{kind} cannot hold the shape {picture.pixels.shape}; write {instead}")
    if max(picture.grid) > LONGEST_SIDE.get(kind, np.inf):
        raise ValueError(f"{kind} cannot hold a side past {LONGEST_SIDE[kind]} pixels; write .tif")
    if kind == "JPEG" and picture.has_alpha:
        raise ValueError("JPEG cannot hold the alpha channel; write .png or .tif")
    if tifffile.EXTRASAMPLE.ASSOCALPHA in picture.tiff.get("extrasamples", ()):
        raise ValueError(f"{kind} cannot hold premultiplied alpha; write .tif")
    if dtype.kind == "f":
        low, high = np.fmin.reduce(picture.pixels, None), np.fmax.reduce(picture.pixels, None)
        if low < FLOAT_RANGE[0] or high > FLOAT_RANGE[1]:
            raise ValueError(
                f"{kind} would clip values of {low:.3g} to {high:.3g} to 0–1; write .tif or .npy"
            )
    elif dtype not in (np.uint8, np.uint16):
        raise ValueError(f"{kind} cannot hold {dtype} values; write .tif or .npy")
    return np.dtype(np.uint8 if kind != "PNG" or dtype == np.uint8 else np.uint16)


def with_values(picture: Picture, values: Array, dtype: np.dtype[Any], signed: bool) -> Picture:
    """`picture` with new `values`, rounded and clipped to `dtype`.

    Values that are `signed`, as a texture's are, centre on mid-grey if `dtype` has no sign.
    """
    result = replace(picture, pixels=np.empty(picture.pixels.shape, dtype))
    scale = 1 if dtype == picture.pixels.dtype else result.white / picture.white
    middle = (result.white + 1) // 2 if signed and dtype.kind == "u" else 0
    old, new = picture.planes(), result.planes()
    for channel in range(picture.channels):
        new[..., channel] = _fitted(values[..., channel], dtype, scale, middle)
    if picture.has_alpha:
        new[..., -1] = _fitted(old[..., -1], dtype, scale)
    if picture.no_data is None:
        return result
    colours, mark = result.colours(), picture.no_data * scale
    is_missing = (picture.colours() == picture.no_data) | (values * scale + middle == mark)
    if dtype.kind != "f":
        # A mark that this type cannot hold is clipped like any value, unless no pixel has it.
        if not is_missing.any() and _fitted(np.array(mark), dtype, 1) != mark:
            return result
        # A measurement must not be rounded or clipped into the mark.
        mark = float(_fitted(np.array(mark), dtype, 1))
        colours[colours == mark] = mark - 1 if mark > 0 else mark + 1
    colours[is_missing] = mark
    return replace(result, no_data=mark)


def _fitted(values: Array, dtype: np.dtype[Any], scale: float, offset: float = 0) -> Array:
    """scale·values + offset, rounded and clipped to what `dtype` can hold."""
    if np.can_cast(values.dtype, dtype, "equiv") and scale == 1 and not offset:
        return values
    # In a narrower type the product, or the limits, could overflow.
    values = values.astype(np.float64) * scale + offset
    if dtype.kind == "f":
        most = np.finfo(dtype).max
        return np.where(np.isinf(values), values, np.clip(values, -most, most))
    limits = np.iinfo(dtype)
    # As a float the largest 64-bit integer rounds up, and would wrap.
    top = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    return np.asarray(np.clip(np.rint(values), limits.min, top))


def write_picture(picture: Picture, file: BinaryIO, suffix: str) -> None:
    """Encode `picture` into `file`, in the format that `suffix` names."""
    kind = FORMATS[suffix.lower()]
    picture = suited(picture, kind)[0]
    if picture.no_data is not None and kind in ("PNG", "WebP", "BMP"):
        picture = _with_transparent_gaps(picture)
    if kind == "NPY":
        np.save(file, picture.pixels, allow_pickle=False)
    elif kind == "TIFF":
        write_tiff(picture, file)
    elif kind == "PNG":
        write_png(picture, file)
    elif kind == "BMP" and picture.has_alpha:
        _write_bmp_with_alpha(picture, file)
    else:
        planes = picture.planes()
        image = Image.fromarray(planes[..., 0] if planes.shape[-1] == 1 else planes)
        kept = {"icc_profile": picture.profile, "exif": picture.exif, "xmp": picture.xmp}
        options: dict[str, Any] = {name: value for name, value in kept.items() if value}
        if kind == "WebP" and picture.dpi:
            options["exif"] = exif = Image.Exif()
            exif.load(picture.exif or b"")
            exif[Tag.XResolution], exif[Tag.YResolution] = picture.dpi
            exif[Tag.ResolutionUnit] = 2
        options |= {"dpi": picture.dpi or (0, 0), "comment": picture.text.get("Comment")}
        image.save(file, kind, **options | OPTIONS.get(kind, {}))


def _with_transparent_gaps(picture: Picture) -> Picture:
    """`picture` with an alpha of 0 at its pixels of no data, for a format that has no such tag."""
    planes, known = picture.planes(), picture.known().any(axis=-1, keepdims=True)
    if known.all():
        return picture
    alpha = known * (planes[..., -1:] if picture.has_alpha else planes.dtype.type(picture.white))
    pixels = np.concatenate([picture.colours(), alpha], axis=-1)
    return replace(picture, pixels=pixels, channel_axis=2, has_alpha=True)


def _write_bmp_with_alpha(picture: Picture, file: BinaryIO) -> None:
    """Write a BITMAPV4HEADER. Pillow's header does not declare the alpha, so readers ignore it."""
    planes = picture.planes()[::-1, :, [0, 0, 0, 1] if picture.channels == 1 else [2, 1, 0, 3]]
    density = [round(n / METRES_AN_INCH) for n in picture.dpi or (0, 0)]
    sizes = struct.pack("<I2i2H2I2i8x", 108, *picture.grid[::-1], 1, 32, 3, planes.size, *density)
    masks = struct.pack("<4I4s48x", 0xFF << 16, 0xFF << 8, 0xFF, 0xFF << 24, b"BGRs")
    file.write(struct.pack("<2sI4xI", b"BM", 122 + planes.size, 122) + sizes + masks)
    file.write(planes.tobytes())
