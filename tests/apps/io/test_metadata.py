"""A file keeps what gives it meaning, or one line says what was dropped."""

import contextlib
import io
import itertools
import struct
import warnings
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, PngImagePlugin

from admmlib.apps.io.writing import with_values
from admmlib.io import Picture, read_image, write_image
from tests.apps.io.packed import write_packed

pytestmark = pytest.mark.filterwarnings("error:not kept")
RANDOM = np.random.default_rng(0).integers(0, 65536, (2, 5, 6, 8), dtype=np.uint16)
DEEP, RGBA = RANDOM[0, 0], RANDOM[0, :, :, :4].astype(np.uint8)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def copy(source, name):
    picture = read_image(source)
    write_image(name, picture.values(), like=picture)
    return read_image(name)


@pytest.mark.parametrize("codec", [None, "lzw", "zstd", "packbits"])
def test_white_is_zero_and_resolution_under_any_codec(codec):
    scale = {"resolution": (100, 200), "resolutionunit": "centimeter"}
    turn = [(274, 3, 1, 6, True)]
    tifffile.imwrite("a.tif", DEEP, photometric=0, compression=codec, extratags=turn, **scale)
    for name in ("b.tif", "b.png"):
        again = copy("a.tif", name)
        np.testing.assert_array_equal(again.pixels, np.rot90(~DEEP, -1))
        assert again.dpi == pytest.approx((508, 254))


@pytest.mark.parametrize(("bits", "dtype", "scale"), [(4, "u1", 17), (12, "u2", 1)])
def test_unusual_depths(bits, dtype, scale):
    pixels = (DEEP % 2**bits).astype(dtype)
    write_packed("a.tif", pixels, bits)
    np.testing.assert_array_equal(read_image("a.tif").pixels, pixels * scale)


@pytest.mark.parametrize(
    "extra", [[], [("ImageDescription", 2, 0, "ImageJ=1.5\nchannels=2\nslices=5\n", True)]]
)
def test_ome_keeps_its_scale_axes_and_names(extra):
    xml = tifffile.OmeXml()
    about = {"PhysicalSizeX": 250, "PhysicalSizeXUnit": "nm", "Channel": {"Name": ["α", "GFP"]}}
    xml.addimage("u2", RANDOM.shape, (10, 1, 1, 6, 8, 1), axes="CZYX", PhysicalSizeZ=2, **about)
    text = xml.tostring(declaration=True).encode()
    tifffile.imwrite("a.tif", RANDOM, description=text, metadata=None, extratags=extra)
    with pytest.warns(UserWarning, match="ImageJ") if extra else contextlib.nullcontext():
        again = copy("a.tif", "b.tif")
    assert (again.axes, again.channel_names) == ("CZYX", ("α", "GFP"))
    assert again.spacing == {"X": 0.25, "Z": 2}
    np.testing.assert_array_equal(tifffile.imread("b.tif"), RANDOM)


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_imagej_keeps_its_colour_map_and_scale(dtype):
    stack, table = RANDOM[0].astype(dtype), np.arange(768, dtype="u2").reshape(3, 256) * 80
    about = {"axes": "ZYX", "unit": "um", "spacing": 3, "Labels": list("abcde")}
    colours = (
        {"colormap": table} if dtype == "u1" else {"extratags": [(320, 3, 768, table.ravel())]}
    )
    tifffile.imwrite("a.tif", stack, imagej=True, resolution=(4, 4), metadata=about, **colours)
    assert copy("a.tif", "b.tif").spacing == {"X": 0.25, "Y": 0.25, "Z": 3}
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile("b.tif") as after:
        assert after.imagej_metadata == before.imagej_metadata
        np.testing.assert_array_equal(after.pages.first.colormap, table)
        np.testing.assert_array_equal(after.asarray(), stack)


@pytest.mark.parametrize("name", ["b.tif", "b.jpg", "b.webp"])
def test_gamma_is_kept_or_becomes_a_profile(name):
    info = PngImagePlugin.PngInfo()
    info.add(b"gAMA", struct.pack(">I", 100_000))
    grey = Image.new("RGB", (4, 4), (55, 55, 55))
    grey.save("a.png", pnginfo=info, dpi=(300, 150))
    copy("a.png", "b.png")
    with Image.open("b.png") as image:
        assert image.info["gamma"] == 1
    again = copy("a.png", name)
    shown = ImageCms.profileToProfile(
        grey, io.BytesIO(again.profile), ImageCms.createProfile("sRGB")
    )
    assert shown.getpixel((0, 0)) == pytest.approx((128, 128, 128), abs=1)
    assert again.dpi == pytest.approx((300, 150), abs=0.02)


@pytest.mark.parametrize("name", ["a.webp", "a.bmp"])
@pytest.mark.parametrize("channels", [3, 4])
def test_webp_and_bmp_are_exact(name, channels):
    write_image(name, RGBA[..., :channels])
    np.testing.assert_array_equal(read_image(name).pixels, RGBA[..., :channels])


@pytest.mark.parametrize("dtype", [bool, "u1", "u2"])
def test_a_transparent_grey_becomes_alpha(dtype):
    Image.fromarray(np.array([[0, 1]], dtype)).save("a.png", transparency=0)
    again = copy("a.png", "b.png")
    assert again.pixels[..., 1].tolist() == [[0, again.white]]


def test_one_line_names_what_is_dropped():
    place = [(33550, 12, 3, (1.0, 1.0, 0.0), True)]
    tifffile.imwrite("a.tif", DEEP, extratags=place, resolution=(300, 300), description="Mine")
    with pytest.warns(UserWarning, match="georeferencing$"):
        assert copy("a.tif", "b.tif").dpi == (300, 300)
    with pytest.warns(UserWarning, match="georeferencing; the resolution"):
        copy("a.tif", "b.npy")


def test_a_stack_with_absent_planes_is_refused(tmp_path):
    tifffile.imwrite("a.tif", RANDOM[0], imagej=True)
    (tmp_path / "b.tif").write_bytes((tmp_path / "a.tif").read_bytes()[:650])
    with pytest.raises(ValueError, match="cut short"):
        read_image("b.tif")
    tifffile.imwrite("a.tif", RANDOM[0], ome=True, metadata={"axes": "ZYX"})
    tifffile.tiffcomment("a.tif", tifffile.tiffcomment("a.tif").replace('SizeZ="5"', 'SizeZ="7"'))
    with pytest.raises(ValueError, match="absent"):
        read_image("a.tif")


@pytest.mark.parametrize("photometric", ["rgb", "cielab", "ycbcr"])
@pytest.mark.parametrize("orientation", [3, 5, 6, 8])
def test_the_resolution_turns_with_the_pixels(photometric, orientation):
    options = {"photometric": photometric, "resolution": (100, 200), "resolutionunit": "inch"}
    options |= {"subsampling": (1, 1), "compression": "lzw"} if photometric == "ycbcr" else {}
    tifffile.imwrite("plain.tif", RGBA[..., :3], **options)
    tifffile.imwrite("a.tif", RGBA[..., :3], extratags=[(274, 3, 1, orientation, True)], **options)
    plain, again = read_image("plain.tif").pixels, copy("a.tif", "b.tif")
    turned = {3: plain[::-1, ::-1], 5: plain.swapaxes(0, 1), 6: np.rot90(plain, -1)}
    np.testing.assert_array_equal(again.pixels, turned.get(orientation, np.rot90(plain)))
    assert again.dpi == ((100, 200) if orientation == 3 else (200, 100))


@pytest.mark.parametrize(("orientation", "x", "y"), [(1, 1, 2), (3, 1, 2), (5, 2, 1), (8, 2, 1)])
def test_a_microscopes_steps_turn_with_the_pixels(orientation, x, y):
    about = {"axes": "YX", "PhysicalSizeX": 1, "PhysicalSizeY": 2}
    turn = [(274, 3, 1, orientation, True)]
    tifffile.imwrite("a.tif", DEEP, ome=True, metadata=about, extratags=turn)
    for picture in (read_image("a.tif"), copy("a.tif", "b.tif")):
        assert picture.spacing == {"X": x, "Y": y} and picture.dpi == (25400 / x, 25400 / y)
        assert picture.pixels.shape == (DEEP.shape if x == 1 else DEEP.shape[::-1])


def test_a_caption_survives_every_copy():
    info, text = PngImagePlugin.PngInfo(), {"Description": "Zürich, 1911", "Author": "Me"}
    for key, value in text.items():
        info.add_text(key, value)
    Image.fromarray(RGBA).save("0.png", pnginfo=info)
    for source, name in itertools.pairwise(["0.png", "1.tif", "2.tif", "3.tif", "4.png"]):
        assert copy(source, name).text == text


@pytest.mark.parametrize("kind", [{"imagej": True}, {"ome": True}, {"byteorder": ">"}])
def test_a_caption_and_a_name_are_kept_beside_a_programs_description(kind):
    tags = [("ImageDescription", 2, 0, "Mine", True), (269, 2, 0, "Plate 3", True)]
    tifffile.imwrite("a.tif", DEEP, extratags=tags, **kind)
    assert copy("a.tif", "b.tif").text == {"Description": "Mine"}
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile("b.tif") as after:
        assert after.pages.first.tags.valueof(269) == "Plate 3" and after.flags == before.flags


def test_the_captions_of_later_pages_are_named():
    with tifffile.TiffWriter("a.tif") as tiff:
        for caption in ("first", "second"):
            tiff.write(DEEP, description=caption, metadata=None)
    with pytest.warns(UserWarning, match="later pages' captions"):
        assert copy("a.tif", "b.tif").text == {"Description": "first"}


def test_every_comment_of_a_jpeg_is_kept(tmp_path):
    Image.new("L", (8, 8)).save("a.jpg", comment="Zoë".encode("latin-1"))
    data = (tmp_path / "a.jpg").read_bytes()
    (tmp_path / "a.jpg").write_bytes(data[:2] + b"\xff\xfe\0\4hi" + data[2:])
    assert copy("a.jpg", "b.jpg").text == {"Comment": "hi\nZoë"}


def test_a_png_may_have_a_large_profile_and_large_text(monkeypatch):
    info, large, limit = PngImagePlugin.PngInfo(), "x" * 1_500_000, PngImagePlugin.MAX_TEXT_CHUNK
    info.add_itxt("XML:com.adobe.xmp", large, zip=True)
    Image.fromarray(RGBA).save("a.png", pnginfo=info, icc_profile=large.encode())
    again = copy("a.png", "b.png")
    assert again.profile == again.xmp == large.encode() and limit == PngImagePlugin.MAX_TEXT_CHUNK
    monkeypatch.setattr(PngImagePlugin, "MAX_TEXT_MEMORY", 1 << 20)
    with pytest.raises(ValueError, match="profile or text passes the limit of 1 MB"):
        read_image("a.png")


@pytest.mark.parametrize("dtype", ["f2", ">f4"])
@pytest.mark.parametrize(("name", "white"), [("a.png", 65535), ("a.bmp", 255)])
def test_any_float_spans_the_range(dtype, name, white):
    with pytest.warns(UserWarning, match="the depth"):
        write_image(name, np.array([[[0, 0.25, 1, 0.75]]], dtype))
    assert read_image(name).pixels.ravel().tolist() == [0, white // 4 + 1, white, 3 * white // 4]


@pytest.mark.parametrize(("dtype", "top"), [("i4", 2**31 - 1), ("u2", 65535), ("f2", 65504)])
def test_a_narrow_type_never_wraps_or_overflows(dtype, top):
    write_image("a.npy", np.float32([[1e12]]), like=Picture(np.zeros((1, 1), dtype)))
    assert np.load("a.npy").item() == top


def test_a_bmp_with_alpha_is_read_by_another_decoder(tmp_path):
    write_image("a.bmp", Picture(RGBA[..., :2], 2, True, dpi=(100, 200)))
    again = read_image("a.bmp")
    np.testing.assert_array_equal(again.pixels, RGBA[..., [0, 0, 0, 1]])
    assert again.dpi == pytest.approx((100, 200), abs=0.02)
    data = (tmp_path / "a.bmp").read_bytes()
    assert int.from_bytes(data[2:6], "little") == len(data)


DESCRIBED = Picture(
    RGBA[..., :3],
    2,
    profile=ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(),
    exif=b"Exif\0\0MM\0*\0\0\0\x08\0\1\1\x0f\0\2\0\0\0\2Z\0\0\0\0\0\0\0",
    xmp=b"<x/>",
    dpi=(10, 10),
    text={"Comment": "c", "Author": "a"},
    channel_names=("r", "g", "b"),
)


@pytest.mark.parametrize(
    ("name", "lost", "text"),
    [
        ("a.png", "channel_names", "Comment Author"),
        ("a.tif", "exif", "Author"),
        ("a.jpg", "dpi channel_names", "Comment"),
        ("a.webp", "channel_names", ""),
        ("a.bmp", "profile exif xmp channel_names", ""),
        ("a.npy", "profile exif xmp dpi channel_names", ""),
    ],
)
def test_each_format_keeps_a_thing_or_names_it(name, lost, text):
    with pytest.warns(UserWarning) as caught:
        write_image(name, DESCRIBED)
    again, said = read_image(name), str(caught[0].message)
    words = {"profile": "profile", "exif": "EXIF", "xmp": "XMP", "dpi": "resolution"}
    for field, word in words.items():
        assert (word in said) == (field in lost) != bool(getattr(again, field)), field
    assert ("channel names" in said) == ("channel_names" in lost)
    assert list(again.text) == text.split()
    assert [key for key in DESCRIBED.text if key not in said] == text.split()


def test_a_turned_jpeg_is_upright_in_its_metadata_too():
    exif = Image.Exif()
    exif.update({274: 6, 282: 40, 283: 80, 296: 3})
    Image.fromarray(RGBA[..., :3]).save("a.jpg", exif=exif, xmp=b'<x tiff:Orientation="6"/>')
    picture = read_image("a.jpg")
    assert picture.dpi == pytest.approx((203.2, 101.6))
    assert picture.xmp == b'<x tiff:Orientation="1"/>'
    exif.load(picture.exif)
    assert dict(exif) == {282: 80, 283: 40, 296: 3}


@pytest.mark.parametrize(
    ("shape", "asked", "axis", "description"),
    [
        ((5, 6, 4), "auto", 2, "6×5 colour with alpha, 0–255"),
        ((5, 6, 4), -1, 2, "6×5 in 4 channels, 0–255"),
        ((5, 6, 3), None, None, "3×6×5 grey, 0–255"),
        ((5, 6, 2), "auto", None, "2×6×5 grey, 0–255"),
        ((5, 3), "auto", None, "3×5 grey, 0–255"),
        ((3, 5), "-2", 0, "5 colour, 0–255"),
    ],
)
def test_which_axis_holds_channels(shape, asked, axis, description):
    np.save("a.npy", np.ones(shape, bool))
    picture = read_image("a.npy", asked)
    assert (picture.channel_axis, picture.describe()) == (axis, description)
    assert picture.pixels.min() == 255
    with pytest.raises(ValueError, match="does not fit the shape"):
        read_image("a.npy", len(shape))


def test_an_alpha_of_nothing_hides_nothing():
    assert Picture(np.uint8([[[9, 0], [8, 0]]]), 2, True).known().all()


@pytest.mark.parametrize(
    ("name", "image", "message"),
    [
        ("a.gif", DEEP, "must end in one of"),
        ("a.png", np.full((2, 2), np.nan), "NaN or infinity"),
        ("a.png", np.full((2, 2), -1.5), "would clip"),
        ("a.jpg", np.zeros((1, 65501), "u1"), "side past 65500"),
        ("a.npy", np.ones(2, complex), "only real numbers"),
    ],
)
def test_what_cannot_be_written_is_refused(tmp_path, name, image, message):
    with pytest.raises(ValueError, match=message):
        write_image(name, image)
    with pytest.raises(ValueError, match=r"shape \(8, 6\), but"):
        write_image("a.png", DEEP.T, like=Picture(DEEP))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("alpha", [[], [77]])
def test_each_ink_takes_its_share_of_the_light(alpha):
    options = {
        "photometric": "separated",
        "planarconfig": "contig",
        "extrasamples": [2] * len(alpha),
    }
    tifffile.imwrite("a.tif", np.uint8([[[0, 55, 255, 51, *alpha]]]), **options)
    picture = read_image("a.tif")
    assert picture.pixels.tolist() == [[[204, 160, 0, *alpha]]] and "CMYK" in picture.dropped[0]


def test_a_palettes_no_data_becomes_transparent():
    table = np.arange(768, dtype="u2").reshape(3, 256) % 256 * 257
    tifffile.imwrite("a.tif", np.uint8([[3, 9]]), colormap=table, extratags=[(42113, 2, 0, "3")])
    assert read_image("a.tif").pixels.tolist() == [[[3, 3, 3, 0], [9, 9, 9, 255]]]


@pytest.mark.parametrize(("dtype", "kept"), [("f4", [9, 9.25, 5]), ("u1", [9, 8, 5])])
def test_no_data_stays_marked_and_no_measurement_is_rounded_into_the_mark(dtype, kept):
    picture = Picture(np.array([[9, 1, 2]], dtype), no_data=9)
    result = with_values(picture, np.reshape([3, 9.25, 5], (1, 3, 1)), np.dtype(dtype), False)
    assert (result.pixels.tolist(), result.no_data) == ([kept], 9)


def test_a_grey_profile_suits_only_a_file_that_stays_grey():
    picture = Picture(RGBA[..., 0], profile=bytes(16) + b"GRAY" + bytes(200))
    write_image("a.jpg", picture)
    assert read_image("a.jpg").profile == picture.profile
    with pytest.warns(UserWarning, match="the colour profile"):
        write_image("a.webp", picture)


@pytest.mark.parametrize(
    ("length", "microns", "time", "seconds"),
    [
        ("pm", 1e-6, "µs", 1e-6),
        ("Å", 1e-4, "ms", 1e-3),
        ("mm", 1e3, "min", 60),
        ("cm", 1e4, "h", 3600),
        ("m", 1e6, "s", 1),
        ("in", 25400, "s", 1),
    ],
)
def test_a_microscopes_units_become_microns_and_seconds(length, microns, time, seconds):
    about = {"PhysicalSizeX": 2, "PhysicalSizeXUnit": length}
    about |= {"axes": "TYX", "TimeIncrement": 3, "TimeIncrementUnit": time}
    tifffile.imwrite("a.tif", RANDOM[0], ome=True, metadata=about)
    assert read_image("a.tif").spacing == pytest.approx({"X": 2 * microns, "T": 3 * seconds})


def said(name, picture):
    """What writing `picture` to `name` says is lost."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        write_image(name, picture)
    return "".join(str(found.message).removeprefix(f"not kept in {name}: ") for found in caught)


@pytest.mark.parametrize(
    ("name", "fields", "lost"),
    [
        ("a.png", {"png": {b"cICP": b"abcd"}}, ""),
        ("a.tif", {"png": {b"cICP": b"abcd"}}, "the HDR colour data"),
        ("a.bmp", {"png": {b"sRGB": b"\0"}}, "the gamma"),
        ("a.npy", {"profile": b"p"}, "the colour profile"),
        ("a.jpg", {"profile": bytes(100_000), "dpi": (20, 65535)}, ""),
        ("a.jpg", {"xmp": bytes(65500), "text": {"Comment": "é" * 32750}}, ""),
        ("a.jpg", {"xmp": bytes(65501), "exif": bytes(65501)}, "the EXIF data; the XMP data"),
        ("a.jpg", {"text": {"Comment": "é" * 32751, "A": "b"}}, "the text under Comment, A"),
        ("a.jpg", {"dpi": (72, 1e6), "spacing": {"X": 1}}, "the pixel size"),
        ("a.tif", {"dpi": (72, 1e12)}, "the resolution"),
        ("a.jpg", {"no_data": 0}, "the no-data value"),
        ("a.png", {"tiff": {"colormap": 1}}, "the colour map"),
        ("a.png", {"tiff": {"photometric": 0}}, "the colour map"),
        ("a.png", {"tiff": {"metadata": {"a": 1}}}, "the axes and the TIFF's description"),
        (
            "a.png",
            {"tiff": {"description": b"d", "extratags": [1]}},
            "the axes and the TIFF's description",
        ),
        ("a.png", {"tiff": {"extratags": [1]}}, "the TIFF's other tags"),
        ("a.png", {"tiff": {"resolution": (1, 2)}}, "the pixels' scale"),
        ("a.png", {"tiff": {"resolution": (1, 1)}}, ""),
        ("a.png", {"tiff": {"resolution": (1, 2)}, "dpi": (1, 2)}, ""),
        ("a.png", {"channel_names": ("a",), "dropped": ("this",)}, "this; the channel names"),
    ],
)
def test_the_warning_names_exactly_what_is_lost(name, fields, lost):
    assert said(name, Picture(RGBA[..., 0], **fields)) == lost


@pytest.mark.parametrize(
    ("chunks", "lost"),
    [
        ({b"sCAL": b"\1"}, ("the calibration",)),
        ({b"pCAL": b"\1"}, ("the calibration",)),
        ({b"pHYs": struct.pack(">2IB", 1, 1, 0)}, ()),
        ({b"pHYs": struct.pack(">2IB", 1, 2, 0)}, ("the pixels' aspect ratio",)),
    ],
)
def test_a_pngs_other_chunks_are_noted_on_reading(chunks, lost):
    write_image("a.png", Picture(DEEP, png=chunks))
    assert read_image("a.png").dropped == lost


@pytest.mark.parametrize(
    ("mode", "name", "options", "lost"),
    [
        ("CMYK", "a.jpg", {"icc_profile": b"inks"}, ("the CMYK inks and their profile",)),
        (
            "L",
            "a.jpg",
            {"extra": b"\xff\xed\0\x10Photoshop 3.0\0"},
            ("the IPTC and Photoshop data",),
        ),
        (
            "RGB",
            "a.mpo",
            {"save_all": True, "append_images": [Image.new("RGB", (2, 2))]},
            ("the further images in the file",),
        ),
    ],
)
def test_what_no_output_can_keep_is_noted_on_reading(mode, name, options, lost):
    Image.new(mode, (2, 2)).save(name, **options)
    picture = read_image(name)
    assert (picture.dropped, picture.profile, picture.dpi, picture.text) == (lost, None, None, {})


@pytest.mark.parametrize(
    ("options", "lost"),
    [
        ({"extratags": [(33723, 1, 8, b"the iptc")]}, "the IPTC and Photoshop data"),
        ({"extratags": [(42113, 2, 0, "none")]}, "the no-data value"),
        ({"extratags": [(60000 + n, 3, 1, 1) for n in range(2)]}, "the tags 60000 60001"),
        ({"extratags": [(318, 5, 2, (1, 3, 1, 3))], "byteorder": ">"}, "the tags WhitePoint"),
        ({"extratags": [(318, 5, 2, (1, 3, 1, 3)), (33432, 2, 0, "Me")]}, ""),
        ({"bits": 12}, "the depth of 12 bits (the values are the same, in uint16)"),
    ],
)
def test_a_tiffs_tags_are_kept_or_named(options, lost):
    (write_packed if "bits" in options else tifffile.imwrite)("a.tif", DEEP >> 4, **options)
    assert said("b.tif", read_image("a.tif")) == lost


def test_a_thumbnail_is_named_and_pages_must_be_alike():
    for kind in (1, 0):
        with tifffile.TiffWriter(f"{kind}.tif") as tiff:
            tiff.write(DEEP, metadata=None)
            tiff.write(DEEP[:2], subfiletype=kind, metadata=None)
    assert read_image("1.tif").dropped == ("the reduced copies",)
    with pytest.raises(ValueError, match="pages differ in size"):
        read_image("0.tif")


@pytest.mark.parametrize("name", ["a.png", "a.webp"])
def test_an_animation_is_refused(name):
    Image.new("L", (2, 2)).save(name, save_all=True, append_images=[Image.new("L", (2, 2), 99)])
    with pytest.raises(ValueError, match="animations are not read"):
        read_image(name)


def test_a_jpegs_step_is_that_of_its_lowest_frequencies():
    Image.new("L", (8, 8)).save("a.jpg", qtables=[list(range(1, 65))])
    assert read_image("a.jpg").jpeg_step == (1 + 2 + 9 + 10) / 4


@pytest.mark.parametrize(
    ("tags", "dpi"),
    [({282: 5, 283: 6}, (5, 6)), ({282: 5}, None), ({282: 5, 283: 0}, None), ({296: 1}, None)],
)
def test_a_resolution_in_exif_counts_only_if_it_is_whole(tags, dpi):
    (exif := Image.Exif()).update(tags)
    Image.new("L", (2, 2)).save("a.jpg", exif=exif)
    assert read_image("a.jpg").dpi == dpi


@pytest.mark.parametrize("unit", ["inch", "centimeter"])
def test_a_jpeg_states_its_resolution_in_either_unit(tmp_path, unit):
    Image.new("L", (2, 2)).save("a.jpg", dpi=(50, 100))
    data = (tmp_path / "a.jpg").read_bytes()
    (tmp_path / "a.jpg").write_bytes(data[:13] + bytes([1 + (unit != "inch")]) + data[14:])
    assert read_image("a.jpg").dpi == ((50, 100) if unit == "inch" else (127, 254))


def test_a_profile_made_of_primaries_has_them_and_no_date():
    swapped = struct.pack(">8I", 31270, 32900, 30000, 60000, 64000, 33000, 15000, 6000)
    write_image("a.tif", Picture(RGBA[..., :3], 2, png={b"cHRM": swapped}))
    profile, srgb = read_image("a.tif").profile, ImageCms.createProfile("sRGB")
    shown = ImageCms.profileToProfile(
        Image.new("RGB", (1, 1), (128, 0, 0)), io.BytesIO(profile), srgb
    )
    assert shown.getpixel((0, 0)) == pytest.approx((0, 128, 0), abs=2)
    assert struct.unpack_from(">6H", profile, 24) == (2000, 1, 1, 0, 0, 0)
    for chunks, channels, space in [
        ({b"sRGB": b"\0"}, 1, b"GRAY"),
        ({b"sRGB": b"\0", b"cHRM": swapped}, 3, b"RGB "),
    ]:
        write_image("a.tif", Picture(RGBA[..., :channels], 2, png=chunks))
        profile = read_image("a.tif").profile
        assert profile[16:20] == space
    assert "sRGB" in ImageCms.getProfileDescription(io.BytesIO(profile))
    write_image("a.tif", Picture(DEEP, png={b"cHRM": bytes(32)}))
    assert read_image("a.tif").profile is None


def test_imagej_gives_each_axis_its_own_unit():
    about = {"axes": "TZCYX", "unit": "mm", "yunit": "um", "zunit": "nm", "spacing": 500}
    about |= {"finterval": 2, "Labels": ["red", "green"] * 4}
    stack = np.zeros((2, 2, 2, 3, 4), "u1")
    for more, seconds in [({}, 2), ({"tunit": "min"}, 120)]:
        tifffile.imwrite("a.tif", stack, imagej=True, resolution=(4, 2), metadata=about | more)
        again = copy("a.tif", "b.tif")
        assert again.spacing == {"X": 250, "Y": 0.5, "Z": 0.5, "T": seconds}
        assert (again.axes, again.channel_names) == ("TZCYX", ("red", "green"))


def test_several_ome_images_are_written_to_one_little_endian_file():
    with tifffile.TiffWriter("a.tif", ome=True, byteorder=">") as tiff:
        for stack in RANDOM:
            tiff.write(stack, metadata={"axes": "ZYX"})
    text = tifffile.tiffcomment("a.tif").replace("<Pixels ", '<Pixels BigEndian="true" ')
    tifffile.tiffcomment("a.tif", text)
    again = copy("a.tif", "b.tif")
    np.testing.assert_array_equal(again.pixels, RANDOM)
    assert (again.axes, again.channel_names) == ("IZYX", ())
    root = ElementTree.fromstring(tifffile.tiffcomment("b.tif"))
    assert root.tag == ElementTree.fromstring(text).tag and "UUID" not in root.attrib
    for pixels, first in zip(root.findall(".//{*}Pixels"), "05", strict=True):
        assert [part.tag.partition("}")[2] for part in pixels] == ["Channel", "TiffData"]
        assert pixels[1].attrib == {"IFD": first, "PlaneCount": "5"}
        assert pixels.get("BigEndian") == "false"


def test_tifffiles_own_metadata_and_named_axes_are_kept():
    tifffile.imwrite("a.tif", RANDOM[0], metadata={"axes": "ZYX", "who": "me"}, truncate=True)
    copy("a.tif", "b.tif")
    with tifffile.TiffFile("b.tif") as tiff:
        assert tiff.shaped_metadata == ({"axes": "ZYX", "who": "me", "shape": [5, 6, 8]},)
    for letter in "CZT":
        with tifffile.TiffWriter("a.tif") as tiff:
            for stack in RANDOM:
                tiff.write(stack, metadata={"axes": f"{letter}YX"})
        assert copy("a.tif", "b.tif").axes == f"I{letter}YX"


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_a_written_tiff_declares_its_colours_and_alpha(channels):
    write_image(
        "a.tif", Picture(RGBA[..., :channels], 2, channels % 2 == 0, dpi=(3, 4), xmp=b"<x/>")
    )
    with Image.open("a.tif") as image:
        assert (image.mode, image.info["dpi"]) == (["L", "LA", "RGB", "RGBA"][channels - 1], (3, 4))
        assert image.tag_v2[700] == b"<x/>"


def test_a_palette_keeps_its_alpha():
    table = np.tile(np.arange(256, dtype="u2")[::-1], (3, 1))
    options = {"planarconfig": "contig", "extrasamples": [2], "photometric": 1, "metadata": None}
    tifffile.imwrite(
        "a.tif", np.uint8([[[3, 51]]]), extratags=[(320, 3, 768, table.ravel())], **options
    )
    with tifffile.TiffFile("a.tif", mode="r+") as tiff:
        tiff.pages.first.tags["PhotometricInterpretation"].overwrite(3)
    picture = read_image("a.tif")
    assert picture.pixels.tolist() == [[[252, 252, 252, 51]]]
    assert (picture.channel_axis, picture.has_alpha, picture.axes) == (2, True, "YXS")


def test_a_bmps_header_is_as_the_format_lays_it_out(tmp_path):
    write_image("a.bmp", RGBA)
    head = struct.unpack_from("<IIiiHHIIii", (tmp_path / "a.bmp").read_bytes(), 10)
    assert head == (122, 108, 6, 5, 1, 32, 3, RGBA.size, 0, 0)
