"""Read PNG, JPEG, TIFF, WebP, BMP and .npy files, each known by its first bytes."""

import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import BmpImagePlugin, JpegImagePlugin, PngImagePlugin, WebPImagePlugin
from PIL.ExifTags import Base as Tag

from admmlib.apps.io import png
from admmlib.apps.io.files import KINDS
from admmlib.apps.io.picture import (
    SIDEWAYS,
    Picture,
    check_size,
    check_type,
    colour_axis,
    from_array,
    turned,
)
from admmlib.apps.io.tiff import UNITS_AN_INCH, read_tiff

# By a pattern of the file's first bytes. Image.open would bring a smaller limit on the size.
OPENERS = {
    b"\x89PNG": PngImagePlugin.PngImageFile,
    b"\xff\xd8": JpegImagePlugin.JpegImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
    b"(?s)RIFF....WEBP": WebPImagePlugin.WebPImageFile,
}
_png_limit = threading.Lock()


def read_image(path: str | PathLike[str], channel_axis: int | str | None = "auto") -> Picture:
    """Read an image at its full depth, upright, with what gives it meaning.

    Parameters
    ----------
    path
        A PNG, JPEG, TIFF, WebP, BMP or .npy file. Its content tells which.
    channel_axis
        The axis that holds channels, none of which is then alpha; None or "none" if there is no
        such axis; or "auto" to follow the file.
    """
    path = Path(path)
    with path.open("rb") as file:
        start = file.read(12)
    try:
        if opener := next((o for mark, o in OPENERS.items() if re.match(mark, start)), None):
            picture = _read_with_pillow(path, opener)
        elif start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
            picture = read_tiff(path)
        elif start.startswith(b"\x93NUMPY"):
            picture = _read_npy(path)
        else:
            raise ValueError(f"not a {KINDS} file" if start else "the file is empty")
    except (ValueError, MemoryError):
        raise
    except Exception as error:
        # Decoders meet a damaged file, and a rare kind of sound one, with errors of every type.
        lacking = ("support", "cannot handle", "not implemented", "not identified")
        if isinstance(error, NotImplementedError) or any(w in str(error).lower() for w in lacking):
            raise ValueError(f"this kind of file is not read ({error})") from error
        raise ValueError(f"the file is damaged or cut short ({error})") from error
    if channel_axis == "auto":
        return picture
    shape = picture.pixels.shape
    axis = None if channel_axis is None or channel_axis == "none" else int(channel_axis)
    if axis is not None and not (len(shape) > 1 and -len(shape) <= axis < len(shape)):
        raise ValueError(f"--channel-axis {channel_axis} does not fit the shape {shape}")
    return replace(picture, channel_axis=axis and axis % len(shape), has_alpha=False)


# The name that the first release gave it.
read_picture = read_image


def _read_npy(path: Path) -> Picture:
    npy = np.lib.format
    with path.open("rb") as file:
        first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        stored = path.stat().st_size - file.tell()
    check_type(dtype)
    if not shape:
        raise ValueError("the file holds one number, not an image")
    check_size(shape, colour_axis(shape))
    if stored < math.prod(shape) * dtype.itemsize:
        raise ValueError(f"the file is cut short of its {shape} values")
    return from_array(np.load(path, allow_pickle=False))


@contextmanager
def _room_for_metadata() -> Iterator[None]:
    """Let one chunk of a PNG fill Pillow's limit for all of them. A profile may pass its 1 MB."""
    with _png_limit:
        usual = PngImagePlugin.MAX_TEXT_CHUNK
        PngImagePlugin.MAX_TEXT_CHUNK = most = PngImagePlugin.MAX_TEXT_MEMORY
        try:
            yield
        except ValueError as error:
            if "MAX_TEXT" in str(error) or "Decompressed" in str(error):
                raise ValueError(
                    f"its profile or text passes the limit of {most >> 20} MB"
                ) from None
            raise
        finally:
            PngImagePlugin.MAX_TEXT_CHUNK = usual


def _read_with_pillow(path: Path, opener: Any) -> Picture:
    with _room_for_metadata(), opener(path) as image:
        check_size(image.size)
        if getattr(image, "n_frames", 1) > 1:
            raise ValueError("animations are not read; save the frames as a TIFF stack")
        mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
        data = path.read_bytes() if image.format == "PNG" else b""
        found = dict(png.chunks(data))
        if data and (data[24] == 16 or (data[24] < 8 and b"tRNS" in found)):
            # Pillow keeps 8 bits of a colour, and misses a shallow grey's transparency.
            pixels = imagecodecs.png_decode(data)
        else:
            pixels = np.asarray(image.convert(mode + "A" * image.has_transparency_data))
        exif, info = image.getexif(), image.info
        orientation, dpi = exif.pop(Tag.Orientation, None), _resolution(image, exif)
        if orientation in SIDEWAYS and {Tag.XResolution, Tag.YResolution} <= set(exif):
            across, down = exif[Tag.XResolution], exif[Tag.YResolution]
            exif[Tag.XResolution], exif[Tag.YResolution] = down, across
        tables = list(getattr(image, "quantization", {}).values())
        text = {k: str(v) for k, v in getattr(image, "text", {}).items() if k != png.XMP_KEY}
        if comments := [body for name, body in getattr(image, "applist", ()) if name == "COM"]:
            text["Comment"] = "\n".join(map(_decoded, comments))
        lost = {
            "the CMYK inks and their profile": image.mode == "CMYK",
            "the EXIF data": exif and not _packed(exif),
            "the IPTC and Photoshop data": "photoshop" in info,
            "the pixels' aspect ratio": len(set(info.get("aspect", ()))) > 1,
            "the further images in the file": "mp" in info,
            "the calibration": b"sCAL" in found or b"pCAL" in found,
        }
        picture = Picture(
            pixels,
            channel_axis=2 if pixels.ndim == 3 else None,
            has_alpha=pixels.shape[2:] in ((2,), (4,)),
            profile=None if image.mode == "CMYK" else info.get("icc_profile"),
            exif=_packed(exif),
            dpi=dpi,
            jpeg_step=float(np.reshape(tables[0], (8, 8))[:2, :2].mean()) if tables else None,
            # That one is in `exif`, less its orientation.
            text={key: value for key, value in text.items() if key != "Raw profile type exif"},
            xmp=info.get("xmp"),
            png={name: found[name] for name in png.DISPLAY_CHUNKS if name in found},
            dropped=tuple(name for name, held in lost.items() if held),
        )
        return turned(picture, orientation)


def _decoded(comment: bytes) -> str:
    try:
        return comment.decode()
    except UnicodeDecodeError:
        return comment.decode("latin-1")


def _resolution(image: Any, exif: Any) -> tuple[float, float] | None:
    dpi = image.info.get("dpi")
    if image.format == "JPEG":
        # Pillow makes one up for a header that has none, and older versions miss centimetres.
        scale = {1: 1.0, 2: 2.54}.get(image.info.get("jfif_unit"))
        dpi = scale and [n * scale for n in image.info["jfif_density"]]
    if not dpi and (scale := UNITS_AN_INCH.get(exif.get(Tag.ResolutionUnit, 2))):
        tags = exif.get(Tag.XResolution), exif.get(Tag.YResolution)
        dpi = [float(n) * scale for n in tags] if all(isinstance(n, Real) for n in tags) else None
    return (float(dpi[0]), float(dpi[1])) if dpi and all(n > 0 for n in dpi) else None


def _packed(exif: Any) -> bytes | None:
    """Some cameras write tags that cannot be packed again, which must not cost the picture."""
    try:
        return exif.tobytes() if exif else None
    except Exception:
        return None
