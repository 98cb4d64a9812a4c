"""Which of a picture's metadata each format can hold."""

from dataclasses import replace

from admmlib.apps.io.picture import Picture
from admmlib.apps.io.png import equivalent_profile
from admmlib.apps.io.tiff import TEXT_TAGS

# JPEG counts whole dots an inch, PNG and BMP whole dots a metre, and the others fractions. The
# ranges are set by hand within what each can store, and so is the length of a JPEG's segment.
DPI_RANGE = {"JPEG": (20.0, 65535.0), "PNG": (1, 5e7), "BMP": (1, 5e7), "NPY": (0, 0)}
DPI_RANGE |= {"TIFF": (1e-9, 4e9), "WebP": (1e-9, 4e9)}
JPEG_SEGMENT = 65500


def suited(picture: Picture, kind: str) -> tuple[Picture, list[str]]:
    """`picture` with only what a file of that `kind` holds, and the names of the rest."""
    bare, lost = kind in ("NPY", "BMP"), []
    most = 0 if bare else JPEG_SEGMENT if kind == "JPEG" else 1 << 31
    # WebP stores grey as colour.
    grey = picture.channels == 1 and kind != "WebP"
    profile, dpi = picture.profile, picture.dpi
    if kind != "PNG":
        profile = profile or equivalent_profile(picture.png, grey)
        lost += ["the HDR colour data"] * (b"cICP" in picture.png)
    # A JPEG's profile has up to 255 segments.
    if profile and (len(profile) > 255 * most or (profile[16:20] == b"GRAY" and not grey)):
        profile = None
        lost.append("the colour profile" if picture.profile else "the gamma")
    low, high = DPI_RANGE[kind]
    if dpi and not all(low <= n <= high for n in dpi) and not (kind == "TIFF" and picture.tiff):
        dpi = None
        lost.append("the pixel size" if picture.spacing else "the resolution")
    exif = picture.exif if kind != "TIFF" and len(picture.exif or b"") <= most else None
    xmp = picture.xmp if len(picture.xmp or b"") <= most else None
    keys = {"PNG": [*picture.text], "TIFF": [*TEXT_TAGS], "JPEG": ["Comment"]}.get(kind, [])
    text = {k: v for k, v in picture.text.items() if k in keys and len(v.encode()) <= most}
    lost += ["the EXIF data"] * bool(picture.exif and not exif)
    lost += ["the no-data value"] * (picture.no_data is not None and kind in ("JPEG", "NPY"))
    lost += ["the XMP data"] * bool(picture.xmp and not xmp)
    if others := [key for key in picture.text if key not in text]:
        lost.append(f"the text under {', '.join(others)}")
    if kind != "TIFF":
        own = picture.tiff
        held = {
            "the channel names": picture.channel_names,
            "the colour map": "colormap" in own or own.get("photometric") == 0,
            "the axes and the TIFF's description": own.get("description") or own.get("metadata"),
            "the TIFF's other tags": own.get("extratags") and not own.get("description"),
            "the pixels' scale": not picture.dpi and set(own.get("resolution", [1])) != {1},
        }
        lost += [name for name, there in held.items() if there]
    return replace(picture, profile=profile, dpi=dpi, exif=exif, xmp=xmp, text=text), lost
