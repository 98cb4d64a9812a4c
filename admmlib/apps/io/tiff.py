"""TIFF files, decoded by tifffile and imagecodecs."""

import io
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from PIL import TiffImagePlugin
from tifffile import PHOTOMETRIC

from admmlib.apps.io.microscopy import calibration, descriptions, further_description
from admmlib.apps.io.picture import SIDEWAYS, Picture, check_size, check_type, turned
from admmlib.support.checks import Array

TEXT_TAGS = {"Description": 270, "Make": 271, "Model": 272, "Author": 315, "Copyright": 33432}
UNITS_AN_INCH = {2: 1.0, 3: 2.54, 4: 25.4, 5: 25400.0}
# Tags that are copied as they are: names, date and colour response.
COPIED_TAGS = (269, 285, 301, 306, 318, 319)
ORIENTATION, NO_DATA = 274, 42113
LOST_TAGS = {
    "the georeferencing": (33550, 33922, 34264, 34735),
    "the EXIF data": (34665, 34853),
    "the IPTC and Photoshop data": (33723, 34377, 37724),
}
OWN_TAGS = (32997, 32998, 34675, NO_DATA, 50838, 50839)
# Set by hand: a no-data value past this share of the largest float means that float.
NEARLY_ALL = 0.9999


def read_tiff(path: Path) -> Picture:
    # Micro-Manager's own index would order the axes otherwise than its OME description does.
    with tifffile.TiffFile(path, is_mmstack=False) as tiff:
        parts: list[Any] = [series for series in tiff.series if not series.keyframe.is_reduced]
        if any(series.keyframe.is_mask for series in parts):
            raise ValueError("a TIFF's mask page is not read; save it as alpha, or as no-data")
        if not parts:
            raise ValueError("the TIFF holds no full-size image, or is cut short")
        if len({(series.shape, series.dtype) for series in parts}) > 1:
            raise ValueError("the TIFF's pages differ in size or depth; save them one to a file")
        page, shape, axes = parts[0].keyframe, parts[0].shape, parts[0].axes
        if len(parts) > 1:
            shape, axes = (len(parts), *shape), "I" + axes
        axis = next((axes.index(name) for name in "SC" if name in axes), None)
        if axes.endswith("XQ"):
            # An array saved with one channel last.
            axis = len(axes) - 1
        check_size(shape, axis)
        _check_whole(tiff, parts)
        if page.dtype is None:
            raise ValueError(f"{page.bitspersample}-bit samples of this kind are not read")
        check_type(page.dtype)
        if page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW):
            raise ValueError("this is a camera's raw file; develop it to TIFF or PNG first")
        if _suits_tifffile(page):
            pixels = np.stack([series.asarray() for series in parts]).reshape(shape)
            alpha = page.extrasamples[-1:] in ((1,), (2,))
            raw = Picture(pixels, axis, alpha, page.iccprofile, axes=axes, no_data=_no_data(page))
            picture = _as_shown(raw, page)
        else:
            picture = _read_with_pillow(path, page, axes)
        orientation = page.tags.valueof(ORIENTATION)
        picture = turned(_with_metadata(picture, tiff, page), orientation)
        return descriptions(picture, tiff, len(parts), orientation in SIDEWAYS)


def _no_data(page: Any) -> float | None:
    """The value that marks a missing pixel, as the page's own type holds it."""
    try:
        value = float(page.tags.valueof(NO_DATA, "").replace(",", "."))
    except ValueError:
        return None
    if page.dtype.kind != "f" or not np.isfinite(value):
        return value
    # Programs write the lowest float with too few digits, or that of a wider type.
    most = float(np.finfo(page.dtype).max)
    is_extreme = abs(value) > NEARLY_ALL * most
    return float(page.dtype.type(np.copysign(most, value) if is_extreme else value))


def _check_whole(tiff: Any, parts: list[Any]) -> None:
    """tifffile fills absent planes with zeros, or leaves them out, and only logs it."""
    if parts[0].kind == "ome" and any(page is None for part in parts for page in part):
        raise ValueError("some planes are absent; is a file of this OME set missing, or cut short?")
    found = sum(part.size // part.keyframe.size for part in parts)
    if not tiff.is_ome and found < (stated := (tiff.imagej_metadata or {}).get("images", 0)):
        raise ValueError(f"the file is cut short: it holds {found} of its {stated} images")


def _suits_tifffile(page: Any) -> bool:
    from_jpeg = page.photometric == PHOTOMETRIC.YCBCR and page.compression in (6, 7, 33003, 34892)
    plain = page.photometric <= PHOTOMETRIC.SEPARATED
    return bool((plain or from_jpeg) and page.compression in tifffile.TIFF.DECOMPRESSORS)


def _read_with_pillow(path: Path, page: Any, axes: str) -> Picture:
    """Pillow converts Lab and YCbCr, and brings some old codecs."""
    kind = "/".join(getattr(n, "name", str(n)) for n in (page.photometric, page.compression))
    refusal = ValueError(f"a TIFF of the kind {kind} is not read; save it as plain grey or RGB")
    if page.bitspersample > 8 or set(axes) - set("YXS"):
        raise refusal
    data = bytearray(path.read_bytes())
    if tag := page.tags.get(ORIENTATION):
        # Pillow would turn the pixels and not their scale, and some versions turn them twice.
        upright = struct.pack(page.parent.byteorder + tag.dataformat, 1)
        data[tag.valueoffset : tag.valueoffset + len(upright)] = upright
    try:
        with TiffImagePlugin.TiffImageFile(io.BytesIO(data)) as image:
            pixels = np.asarray(image.convert("RGB" if "S" in axes else "L"))
    except (SyntaxError, OSError, KeyError) as error:
        raise refusal from error
    profile = page.iccprofile if page.photometric <= PHOTOMETRIC.YCBCR else None
    return Picture(pixels, 2 if "S" in axes else None, False, profile, axes="YXS"[: pixels.ndim])


def _as_shown(picture: Picture, page: Any) -> Picture:
    """Grey or RGB with white at the top of the range, but for an instrument's own counts."""
    pixels, bits, options = picture.pixels, page.bitspersample, {}
    if pixels.dtype.kind == "b" and page.photometric != PHOTOMETRIC.PALETTE:
        pixels, bits = pixels * np.uint8(255), 8
    measured = page.parent.is_imagej or page.parent.is_ome
    if page.photometric == PHOTOMETRIC.PALETTE and not (measured and bits in (8, 16)):
        table = page.colormap >> (8 if page.colormap.max() > 255 else 0)
        index = (picture.planes()[..., 0] if "S" in picture.axes else pixels).astype(np.uint16)
        colours, axes = table.T.astype(np.uint8)[index], picture.axes.replace("S", "") + "S"
        if picture.has_alpha or picture.no_data is not None:
            alpha = picture.planes()[..., -1] / (2**bits - 1) if picture.has_alpha else 1
            alpha = np.rint(255 * alpha * (index != picture.no_data)).astype(np.uint8)
            colours = np.concatenate([colours, alpha[..., None]], axis=-1)
        return Picture(colours, len(axes) - 1, colours.shape[-1] == 4, picture.profile, axes=axes)
    top = 2**bits - 1 if pixels.dtype.kind == "u" and isinstance(bits, int) else None
    picture = replace(picture, pixels=pixels)
    if top and top != picture.white:
        if bits > 8 and picture.channels != 3 and not picture.has_alpha:
            lost = f"the depth of {bits} bits (the values are the same, in {pixels.dtype})"
            picture = replace(picture, dropped=(lost,))
        else:
            stretched = np.rint(pixels * (picture.white / top)).astype(pixels.dtype)
            no_data = picture.no_data and np.rint(picture.no_data * (picture.white / top))
            picture, top = replace(picture, pixels=stretched, no_data=no_data), int(picture.white)
    if page.photometric == PHOTOMETRIC.MINISWHITE and top:
        np.subtract(top, picture.colours(), out=picture.colours())
        if picture.no_data is not None:
            picture = replace(picture, no_data=top - picture.no_data)
    elif page.photometric in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE):
        options["photometric"] = int(page.photometric)
    elif page.photometric == PHOTOMETRIC.YCBCR:
        options["photometric"] = int(PHOTOMETRIC.RGB)
    elif page.photometric == PHOTOMETRIC.SEPARATED:
        return _from_inks(picture)
    if "S" in picture.axes:
        options |= {"planarconfig": page.planarconfig, "extrasamples": page.extrasamples}
    if page.colormap is not None:
        options["colormap"] = page.colormap
    return replace(picture, tiff={"photometric": 1} | options)


def _from_inks(picture: Picture) -> Picture:
    if picture.channels < 4:
        raise ValueError("inks other than CMYK are not read; save the image as RGB")
    planes, white = picture.planes(), np.float32(picture.white)
    light: Array = (white - planes[..., :3]) * (1 - planes[..., 3:4] / white)
    light = (light if planes.dtype.kind == "f" else np.rint(light)).astype(planes.dtype)
    pixels = np.concatenate([light, planes[..., -1:]], axis=-1) if picture.has_alpha else light
    axes, lost = picture.axes.replace("S", "") + "S", ("the CMYK inks and their profile",)
    return Picture(pixels, len(axes) - 1, picture.has_alpha, axes=axes, dropped=lost)


def _with_metadata(picture: Picture, tiff: Any, page: Any) -> Picture:
    tags, options = page.tags, picture.tiff or _plain_layout(picture)
    spacing, channel_names = calibration(tiff, page)
    dpi, per_inch = None, UNITS_AN_INCH.get(page.resolutionunit)
    if 282 in tags and min(page.resolution) > 0:
        options = options | {"resolution": page.resolution, "resolutionunit": page.resolutionunit}
        dpi = per_inch and tuple(n * per_inch for n in page.resolution)
    if "X" in spacing:
        dpi = 25400 / spacing["X"], 25400 / spacing.get("Y", spacing["X"])
    text = {k: v for k, code in TEXT_TAGS.items() if isinstance(v := tags.valueof(code), str) and v}
    text.pop("Description", None)
    if captions := _captions(page):
        text["Description"] = "\n".join(captions)
    # Only text reads the same in either order of bytes.
    copied = [tags[c].astuple() for c in COPIED_TAGS if c in tags]
    copied = [tag for tag in copied if tiff.byteorder == "<" or tag[1] == tifffile.DATATYPE.ASCII]
    lost = [name for name, codes in LOST_TAGS.items() if any(code in tags for code in codes)]
    if NO_DATA in tags and picture.no_data is None and page.photometric != PHOTOMETRIC.PALETTE:
        lost.append("the no-data value")
    if len(tiff.pages) > 1 and set(_captions(tiff.pages.get(-1, aspage=True))) - set(captions):
        lost.append("the later pages' captions")
    if any(series.is_pyramidal or series.keyframe.is_reduced for series in tiff.series):
        lost.append("the reduced copies")
    unusual = {*COPIED_TAGS, *(tag.code for tag in tags if tag.code > 32767)}
    known = {*OWN_TAGS, *(tag[0] for tag in copied)}.union(*LOST_TAGS.values(), TEXT_TAGS.values())
    if others := [t.name for t in tags if t.code not in known and t.code in unusual]:
        lost.append(f"the tags {' '.join(others[:6])}")
    xmp = tags.valueof(700)
    return replace(
        picture,
        dpi=dpi or None,
        spacing=spacing,
        channel_names=channel_names,
        text=text,
        xmp=xmp.encode() if isinstance(xmp, str) else xmp,
        tiff=options | {"extratags": copied},
        dropped=(*picture.dropped, *lost),
    )


def _captions(page: Any) -> list[str]:
    """The page's descriptions, less those in which a program states the layout."""
    texts = (tag.value for tag in page.tags.getall(TEXT_TAGS["Description"], ()))
    layouts = "", page.shaped_description, page.imagej_description, page.parent.ome_metadata
    return [text for text in texts if isinstance(text, str) and text not in layouts]


def _plain_layout(picture: Picture) -> dict[str, Any]:
    """The options for pixels whose channels come last."""
    options: dict[str, Any] = {"photometric": 2 if picture.channels == 3 else 1}
    if picture.planes().shape[-1] > 1:
        options["planarconfig"] = "contig"
    return options | ({"extrasamples": [2]} if picture.has_alpha else {})


def write_tiff(picture: Picture, file: BinaryIO) -> None:
    pixels, options = picture.pixels, dict(picture.tiff)
    if not options:
        options, pixels = _plain_layout(picture), picture.planes()
        pixels = pixels[..., 0] if pixels.shape[-1] == 1 else pixels
        if picture.dpi:
            options |= {"resolution": picture.dpi, "resolutionunit": "inch"}
    tags = list(options.pop("extratags", ()))
    text = {name: value.encode() for name, value in picture.text.items() if name in TEXT_TAGS}
    if "Description" in text and "description" in options:
        tags.append(further_description(text.pop("Description")))
    elif "Description" in text:
        options["description"] = text.pop("Description")
    if picture.no_data is not None:
        tags.append((NO_DATA, 2, 0, f"{picture.no_data:.17g}", True))
    tags += [(TEXT_TAGS[name], 2, 0, value, True) for name, value in text.items()]
    if picture.xmp:
        tags.append((700, 1, len(picture.xmp), picture.xmp, True))
    if options["photometric"] != PHOTOMETRIC.PALETTE and "colormap" in options:
        # ImageJ gives deep grey a table of 256 colours, which the standard does not foresee.
        table = options.pop("colormap").ravel()
        tags.append((320, 3, table.size, table, True))
    tifffile.imwrite(
        file,
        pixels,
        byteorder="<",
        ome=False,
        iccprofile=picture.profile,
        extratags=tags,
        **options,
    )
