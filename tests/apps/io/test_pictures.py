"""Image files keep their depth, alpha and orientation on the way in and out."""

import base64
import io
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image, ImageCms, ImageOps

from admmlib import psf
from admmlib.apps.commands.blurs import read_mask, read_psf
from admmlib.apps.io import tiff
from admmlib.apps.io.picture import Picture, check_size
from admmlib.apps.io.reading import read_image
from admmlib.apps.io.writing import stored_type, with_values, write_picture
from admmlib.support.files import check_folder, replacing

# (np.arange(18) * 3001).reshape(2, 3, 3) as 16-bit RGB, under LZW with a predictor.
LZW_TIFF = base64.b64decode(
    "SUkqAAgAAAAOAAABBAABAAAAAwAAAAEBBAABAAAAAgAAAAIBAwADAAAAtgAAAAMBAwABAAAABQAAAAYBAwABAAAAAgAA"
    "ABEBBAABAAAA0AAAABUBAwABAAAAAwAAABYBBAABAAAAAgAAABcBBAABAAAAGgAAABoBBQABAAAAvAAAABsBBQABAAAA"
    "xAAAABwBAwABAAAAAQAAACgBAwABAAAAAQAAAD0BAwABAAAAAgAAAAAAAAAQABAAEAABAAAAAQAAAAEAAAABAAAAAAAA"
    "AIAAAAuQWcguKxHCIVCYYgTSOjq80BC4pDIC"
)


def noise(shape, dtype):
    top = 1 if np.dtype(dtype).kind == "f" else np.iinfo(dtype).max
    return (np.random.default_rng(0).random(shape) * top).astype(dtype)


def plain_png(width, height, colour_type, rows):
    """A 16-bit PNG with no filtering, straight from the specification."""
    chunks = [
        b"IHDR" + struct.pack(">2I5B", width, height, 16, colour_type, 0, 0, 0),
        b"IDAT" + zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in rows)),
        b"IEND",
    ]
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def rewrite(picture, path):
    result = with_values(picture, picture.values(), stored_type(picture, path), signed=False)
    with replacing(path) as file:
        write_picture(result, file, path.suffix)
    return read_image(path)


@pytest.mark.parametrize(("channels", "colour_type"), [(1, 0), (2, 4), (3, 2), (4, 6)])
def test_16_bit_png_keeps_every_bit(tmp_path, channels, colour_type):
    pixels = noise((5, 7, channels), np.uint16)
    (tmp_path / "in.png").write_bytes(plain_png(7, 5, colour_type, pixels))
    picture = read_image(tmp_path / "in.png")
    assert picture.values().dtype == np.float32
    assert picture.has_alpha == (channels in (2, 4))
    np.testing.assert_array_equal(picture.planes(), pixels, strict=True)
    np.testing.assert_array_equal(rewrite(picture, tmp_path / "out.png").planes(), pixels)


@given(
    pixels=arrays(
        st.sampled_from([np.uint8, np.uint16]),
        st.tuples(st.integers(1, 5), st.integers(1, 5), st.integers(1, 4)),
    ),
    suffix=st.sampled_from([".png", ".tif"]),
)
def test_what_is_written_is_read_back(tmp_path_factory, pixels, suffix):
    picture = Picture(pixels, 2, has_alpha=pixels.shape[2] in (2, 4))
    again = rewrite(picture, tmp_path_factory.getbasetemp() / f"again{suffix}")
    np.testing.assert_array_equal(again.planes(), pixels, strict=True)
    assert again.has_alpha == picture.has_alpha


def test_compressed_tiffs(tmp_path):
    path = tmp_path / "in.tif"
    path.write_bytes(LZW_TIFF)
    assert read_image(path).pixels.ravel().tolist() == list(range(0, 18 * 3001, 3001))
    stack = noise((5, 6, 7), np.uint16)
    first, *rest = map(Image.fromarray, stack)
    first.save(path, compression="tiff_lzw", save_all=True, append_images=rest)
    np.testing.assert_array_equal(read_image(path).pixels, stack, strict=True)


@pytest.mark.parametrize(
    ("shape", "options", "axis"),
    [
        ((3, 6, 4), {"photometric": "minisblack"}, None),
        ((6, 7, 1), {"photometric": "minisblack"}, 2),
        ((5, 6, 7, 3), {"photometric": "rgb", "byteorder": ">"}, 3),
        ((3, 6, 7), {"photometric": "rgb", "planarconfig": "separate"}, 0),
        ((5, 2, 6, 7), {"imagej": True, "metadata": {"axes": "ZCYX"}}, 1),
        ((2, 6, 7), {"ome": True, "metadata": {"axes": "CYX"}}, 0),
    ],
)
@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_tiff_stacks_keep_their_layout(tmp_path, shape, options, axis, dtype):
    pixels = noise(shape, dtype)
    tifffile.imwrite(tmp_path / "in.tif", pixels, **options)
    assert rewrite(read_image(tmp_path / "in.tif"), tmp_path / "out.tif").channel_axis == axis
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), pixels, strict=True)


def test_pages_written_one_by_one_are_a_stack(tmp_path):
    stack = noise((3, 6, 7), np.uint8)
    for page in stack:
        tifffile.imwrite(tmp_path / "in.tif", page, append=True)
    np.testing.assert_array_equal(read_image(tmp_path / "in.tif").pixels, stack)


@pytest.mark.parametrize(
    ("mode", "name", "options", "shown"),
    [
        ("P", "in.png", {}, "RGB"),
        ("P", "in.png", {"transparency": 0}, "RGBA"),
        ("P", "in.tif", {}, "RGB"),
        ("1", "in.png", {}, "L"),
        ("1", "in.tif", {}, "L"),
        ("1", "in.tif", {"compression": "group4"}, "L"),
        ("CMYK", "in.jpg", {}, "RGB"),
        ("CMYK", "in.tif", {}, "RGB"),
        ("RGB", "in.tif", {"compression": "jpeg"}, "RGB"),
    ],
)
def test_other_modes_become_grey_or_rgb(tmp_path, mode, name, options, shown):
    Image.fromarray(noise((16, 24, 3), np.uint8)).convert(mode).save(tmp_path / name, **options)
    with Image.open(tmp_path / name) as image:
        expected = np.asarray(image.convert(shown))
    np.testing.assert_array_equal(read_image(tmp_path / name).pixels, expected, strict=True)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("kind", [".jpg", ".png", ".tif", "_lzw.tif"])
def test_an_exif_rotation_is_applied_once(tmp_path, orientation, kind):
    exif, path = Image.Exif(), tmp_path / f"in{kind}"
    exif[0x0112] = orientation
    options = {"compression": "tiff_lzw"} if "lzw" in kind else {}
    Image.fromarray(noise((5, 8, 3), np.uint8)).save(path, exif=exif, **options)
    rewrite(read_image(path), tmp_path / "out.png")
    with Image.open(path) as before, Image.open(tmp_path / "out.png") as after:
        np.testing.assert_array_equal(*map(ImageOps.exif_transpose, (before, after)))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("suffix", [".png", ".tif", ".jpg"])
def test_the_colour_profile_and_resolution_are_kept(tmp_path, dtype, suffix):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    picture = Picture(noise((5, 8, 3), dtype), 2, profile=profile, dpi=(300, 300))
    again = rewrite(picture, tmp_path / f"out{suffix}")
    assert again.profile == profile
    assert again.dpi == pytest.approx((300, 300), abs=0.01)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.int16, np.int64])
def test_values_are_rounded_and_clipped(dtype):
    picture, limits = Picture(np.zeros(3, dtype)), np.iinfo(dtype)
    values = np.array([[-1e30], [1.6], [1e30]], picture.values().dtype)
    low, middle, high = with_values(picture, values, np.dtype(dtype), signed=False).pixels
    assert (low, middle) == (limits.min, 2)
    assert high == pytest.approx(limits.max, rel=1e-15)


def test_floats_in_a_png_span_16_bits(tmp_path):
    picture = Picture(np.array([[-0.1, 0.2, 1.1]]))
    assert rewrite(picture, tmp_path / "out.png").pixels.tolist() == [[0, 13107, 65535]]


@pytest.mark.parametrize(
    ("picture", "name", "message"),
    [
        (Picture(np.zeros((2, 2, 4), np.uint8), 2, True), "a.jpg", "alpha"),
        (Picture(np.zeros((2, 2, 2), np.uint8)), "a.png", "shape"),
        (Picture(np.zeros((2, 2, 4)), 2, True, tiff={"extrasamples": (1,)}), "a.png", "premult"),
        (Picture(np.zeros(5)), "a.tif", "write .npy"),
        (Picture(np.full((2, 2), 200.0)), "a.png", "would clip"),
        (Picture(np.zeros((2, 2), np.int16)), "a.png", "int16"),
    ],
)
def test_a_format_that_would_lose_data_is_refused(tmp_path, picture, name, message):
    with pytest.raises(ValueError, match=message):
        stored_type(picture, tmp_path / name)


def saved(write, *arguments, **options):
    file = io.BytesIO()
    write(file, *arguments, **options)
    return file.getvalue()


def resized(content, mark, offset, new):
    start = content.index(mark) + offset
    return content[:start] + new + content[start + len(new) :]


JPEG = saved(Image.fromarray(noise((64, 64), np.uint8)).save, "jpeg")
TIFF = saved(tifffile.imwrite, noise((64, 64), np.uint8), metadata=None)
NPY_HEADER = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
UNREADABLE = {
    "huge png": (plain_png(20_000, 20_000, 2, []), "400.0 megapixels is past the limit of 120"),
    "huge jpeg": (resized(JPEG, b"\xff\xc0", 5, b"\xff" * 4), "past the limit"),
    "huge tiff": (resized(TIFF, b"\0\1\4\0\1\0\0\0", 8, b"\0\0\0\1"), "past the limit"),
    "huge npy": (saved(np.lib.format.write_array_header_1_0, NPY_HEADER), "past the limit"),
    "raw": (saved(tifffile.imwrite, np.ones((4, 4), np.uint16), photometric="cfa"), "raw file"),
    "pickle": (saved(np.save, np.array([{}])), "pickled objects"),
    "complex": (saved(np.save, np.ones(3, complex)), "complex128"),
    "no pixels": (saved(np.save, np.ones((0, 3))), "empty"),
    "short png": (plain_png(64, 64, 2, noise((64, 64, 3), np.uint16))[:900], "cut short"),
    "short jpeg": (JPEG[:900], "cut short"),
    "short tiff": (TIFF[:900], "failed to read"),
    "short npy": (saved(np.save, np.ones(500))[:900], "cut short"),
    "text": (b"hello", "not a PNG"),
    "nothing": (b"", "empty"),
}


@pytest.mark.parametrize(("content", "message"), UNREADABLE.values(), ids=UNREADABLE)
def test_an_unreadable_file_is_refused_with_its_cause(tmp_path, content, message):
    (tmp_path / "in").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read_image(tmp_path / "in")


def test_the_limit_counts_pixels_and_admits_a_large_photograph():
    check_size((10_000, 12_000, 4), 2)
    with pytest.raises(ValueError, match="past the limit"):
        check_size((10_001, 12_000, 4), 2)
    with pytest.raises(ValueError, match=r"150\.0 megapixels"):
        check_size((10_000, 12_000, 5), 2)


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "out.png"
    path.write_bytes(b"earlier")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]


def test_kernels_and_masks(tmp_path):
    np.testing.assert_array_equal(read_psf("motion:35,-50"), psf.motion(35, -50))
    np.testing.assert_array_equal(read_psf("Disk:2.5"), psf.disk(2.5))
    np.testing.assert_array_equal(read_psf("gaussian:5,1"), psf.gaussian(5, 1))
    np.testing.assert_array_equal(read_psf("gaussian:1"), psf.gaussian(9, 1))
    drawn = tmp_path / "drawn.png"
    Image.fromarray(np.array([[0, 10, 250]], np.uint8)).convert("RGB").save(drawn)
    assert read_psf(str(drawn)).tolist() == [[0, 10, 250]]
    assert read_mask(drawn).tolist() == [[False, False, True]]


def test_a_protected_folder_is_tried_once(tmp_path, monkeypatch):
    # On Windows os.access calls any folder writable, and tempfile then tries name after name.
    tries = []

    def refuse(path, *_):
        tries.append(path)
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(ValueError, match=r"cannot write in .*new: permission denied"):
        check_folder(tmp_path / "new")
    assert [path.parent for path in tries] == [tmp_path]


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    (path := tmp_path / "out.png").touch(0o600)
    mode = path.stat().st_mode
    with replacing(path) as file:
        file.write(b"new")
    assert (path.stat().st_mode, path.read_bytes()) == (mode, b"new")


def test_the_longest_side_that_a_format_holds_is_written(tmp_path):
    assert rewrite(Picture(np.zeros((1, 16383), np.uint8)), tmp_path / "a.webp").grid == (1, 16383)


def test_grey_under_a_codec_that_only_pillow_has(tmp_path, monkeypatch):
    tifffile.imwrite(tmp_path / "a.tif", pixels := noise((4, 5), np.uint8), iccprofile=b"profile")
    monkeypatch.setattr(tiff, "_suits_tifffile", lambda page: False)
    picture = read_image(tmp_path / "a.tif")
    np.testing.assert_array_equal(picture.pixels, pixels, strict=True)
    assert (picture.channel_axis, picture.axes, picture.profile) == (None, "YX", b"profile")
    tifffile.imwrite(tmp_path / "a.tif", np.uint16(pixels))
    with pytest.raises(ValueError, match="save it as plain grey or RGB"):
        read_image(tmp_path / "a.tif")
