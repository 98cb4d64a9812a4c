"""The chunks of a PNG that describe its pixels. imagecodecs codes the pixels themselves."""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import imagecodecs

from admmlib.apps.io.picture import Picture

METRES_AN_INCH = 0.0254
DISPLAY_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI")
XMP_KEY = "XML:com.adobe.xmp"
# From the PNG standard: sRGB's gamma, and its white, red, green and blue, in units of 1e-5.
SRGB_GAMMA = 45455
SRGB_POINTS = (31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)
# The signature and IHDR, after which every descriptive chunk may stand.
HEAD = 33


def chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    start = 8
    while start + 12 <= len(data):
        size, name = struct.unpack_from(">I4s", data, start)
        if name != b"IDAT":
            yield name, data[start + 8 : start + 8 + size]
        start += size + 12


def write_png(picture: Picture, file: BinaryIO) -> None:
    extra = dict(picture.png)
    if picture.profile:
        extra[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(picture.profile)
    if picture.exif:
        extra[b"eXIf"] = picture.exif.removeprefix(b"Exif\0\0")
    if picture.dpi:
        extra[b"pHYs"] = struct.pack(">2IB", *(round(n / METRES_AN_INCH) for n in picture.dpi), 1)
    texts = {key: value.encode() for key, value in picture.text.items()}
    texts |= {XMP_KEY: picture.xmp} if picture.xmp else {}
    notes = [(b"iTXt", k.encode("latin-1", "replace") + bytes(5) + v) for k, v in texts.items()]
    data = bytes(imagecodecs.png_encode(picture.planes().copy()))
    file.write(data[:HEAD])
    for name, body in [*extra.items(), *notes]:
        file.write(struct.pack(">I", len(body)) + name + body)
        file.write(struct.pack(">I", zlib.crc32(name + body)))
    file.write(data[HEAD:])


def equivalent_profile(png: dict[bytes, bytes], grey: bool) -> bytes | None:
    """An ICC profile that says what the gamma and primaries do, for a format without them."""
    gamma = int.from_bytes(png.get(b"gAMA", b"")) or SRGB_GAMMA
    points = struct.unpack(">8I", png[b"cHRM"]) if len(png.get(b"cHRM", b"")) == 32 else SRGB_POINTS
    if not {b"gAMA", b"cHRM", b"sRGB"} & set(png) or not all(points[1::2]):
        return None
    if b"sRGB" in png and not grey:
        profile = imagecodecs.cms_profile("srgb")
    else:
        xyy = [n for k in range(0, 8, 2) for n in (points[k] / 1e5, points[k + 1] / 1e5, 1.0)]
        profile = imagecodecs.cms_profile(
            "gray" if grey else "rgb", whitepoint=xyy[:3], primaries=xyy[3:], gamma=1e5 / gamma
        )
    # With the time of its making, no two runs would write the same file.
    return bytes(profile[:24]) + struct.pack(">6H", 2000, 1, 1, 0, 0, 0) + bytes(profile[36:])
