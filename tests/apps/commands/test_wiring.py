"""What the commands hand to a model, and make of its answer. A stand-in takes the model's place."""

import io
import shutil
from contextlib import redirect_stdout
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image

import admmlib
from admmlib.apps.commands import comparison, memory
from admmlib.apps.commands.blurs import read_mask, read_psf
from admmlib.apps.commands.regression import _draw
from tests.apps.commands.test_images import load, run, save

GREY = np.arange(20, 140, 10, dtype=np.uint8).reshape(3, 4)
USUAL = {"channel_axis": -1, "leave_out": True, "progress": None}


@pytest.fixture(autouse=True)
def calls(tmp_path, monkeypatch):
    """The arguments of each call. The answer is the image plus 1, and its texture is −3."""
    monkeypatch.chdir(tmp_path)
    save("in.png", GREY)
    made = []

    def model(image, *target, **settings):
        made.append({"data": (image, *target), **settings})
        x = np.arange(image.shape[1]) if target else image + 1
        status = "max_iter" if not target and image.min() == 99 else "converged"
        answer = {"x": x, "cartoon": x, "texture": 0 * x - 3, "intercept": 9, "iterations": 2}
        ending = {"status": status, "converged": status == "converged", "validation": None}
        return SimpleNamespace(**answer, **ending, settings={"weight": len(made)})

    for name in ("deblur", "denoise", "remove_impulses", "decompose", "lasso"):
        monkeypatch.setitem(vars(admmlib), name, model)
    return made


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("denoise", {"prior": "tv"}),
        ("denoise --prior framelet --fit-all", {"prior": "framelet", "leave_out": False}),
        ("denoise --tol 0 --max-iter 1", {"prior": "tv", "tol": 0, "max_iter": 1}),
        ("deblur --psf disk:1 --gain 0 --noise 2", {"prior": "tv", "gain": 0, "noise": 2}),
        ("remove-impulses --psf disk:1 --weight 3 --noise 2", {"weight": 3, "noise": 2}),
        ("remove-impulses --boundary periodic", {"boundary": "periodic"}),
        ("decompose", {"model": "patch-rank"}),
        ("decompose --psf disk:1 --model g-norm", {"model": "g-norm"}),
        ("decompose --weights 1 2", {"model": "patch-rank", "weights": (1, 2)}),
    ],
)
def test_each_flag_reaches_the_model(calls, line, expected):
    assert run(f"{line} in.png -o out.png") == 0
    (given,) = calls
    np.testing.assert_array_equal(given.pop("data")[0], np.float32(GREY[..., None]), strict=True)
    if "--psf" in line:
        np.testing.assert_array_equal(given.pop("psf"), admmlib.psf.disk(1))
    assert given == USUAL | expected
    np.testing.assert_array_equal(load("out.png"), GREY + 1)


@pytest.mark.parametrize("flag", ["--max-iter 0", "--tol inf", "--weights 1 -0.5"])
def test_a_number_out_of_range_is_named_by_its_flag(capsys, flag):
    assert run(f"decompose in.png -o out.png {flag}") == 1
    assert f"error: {flag.split()[0]} must be finite" in capsys.readouterr().err


def test_the_report_and_the_names_of_a_batch(capsys):
    save("shots/a.b.png", GREY)
    Path("shots/more").mkdir()
    for name in (".hidden.png", "notes.txt"):
        Path("shots", name).touch()
    Path("shots/link.png").symlink_to("nowhere")
    line = "decompose shots shots/a.b.png -o out.v2 --compare both --skip-existing"
    assert run(line) == 0
    out, err = (text.replace("\\", "/") for text in capsys.readouterr())
    written = "out.v2/a.b.png, out.v2/a.b_texture.png, both/a_b_png_compare.png"
    assert out == f"shots/a.b.png → {written}: 4×3 grey, 0–255; weight 1, 2 iterations\n"
    assert err.splitlines() == [
        "warning: shots/.hidden.png: skipped, as it is hidden",
        "warning: shots/link.png: skipped, as it is not an ordinary file",
        "warning: shots/more: skipped, as it is a folder",
        "warning: shots/notes.txt: skipped, as it is not named as a PNG, JPEG, TIFF, WebP, BMP "
        "or .npy file",
    ]
    assert (load("out.v2/a.b_texture.png") == 125).all()
    assert run(line) == 0 and capsys.readouterr().out == "skipped 1 file already done\n"
    Path("out.v2/a.b_texture.png").unlink()
    assert run(line) == 0 and capsys.readouterr().out.startswith("shots")


@pytest.mark.parametrize(
    ("output", "written"),
    [("new", "new/in.png"), ("old.png", "old.png/in.png"), ("a.PNG", "a.PNG")],
)
def test_an_output_is_a_folder_unless_it_is_named_as_a_file(output, written):
    Path("old.png").mkdir()
    assert run(f"denoise in.png -o {output}") == 0 and Path(written).is_file()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("denoise empty -o out", "empty holds no PNG"),
        ("denoise shots -o out.png", "with several inputs -o names a folder"),
        ("denoise in.png -o out --compare a.gif", "--compare a.gif: the name must end in"),
        ("denoise in.png -o a.png --compare A.png", "A.png is also the result"),
        ("denoise é.png shots/e\u0301.png -o out", "would both be written"),
        ("decompose in.png shots/in_texture.png -o shots --overwrite", "is an input, and in.png"),
        ("denoise in.png -o empty", "not an ordinary file"),
        ("deblur in.png -o shots/a.png --psf shots/a.png", "add --overwrite"),
        ("denoise in.png -o out.png --mask black.png", "--mask black.png: the mask is all black"),
        ("deblur in.png -o out.png --psf black.png", "--psf black.png: the kernel's sum"),
        ("denoise absent.png -o out.png", "error: absent.png: no such file or directory\n"),
    ],
)
def test_what_cannot_work_is_refused_before_any_solve(calls, capsys, line, message):
    Path("empty/in.png").mkdir(parents=True)
    save("shots/a.png", GREY)
    save("black.png", 0 * GREY)
    assert run(line) == 1 and message in capsys.readouterr().err and not calls


@pytest.mark.parametrize(("command", "size"), [("denoise", 24), ("decompose", 48)])
def test_the_disk_must_hold_the_result(monkeypatch, command, size):
    np.save("in.npy", np.uint16(GREY))
    for free in (size - 1, size):
        monkeypatch.setattr(shutil, "disk_usage", lambda _, free=free: SimpleNamespace(free=free))
        assert run(f"{command} in.npy -o out.npy") == (free < size)


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("denoise in.jpg -o out.png", "JPEG hides noise from the estimate; if grain remains"),
        ("denoise in.jpg -o out.png --weight 1", ""),
        ("denoise in.jpg -o out.png --noise 1", ""),
        ("remove-impulses in.jpg -o out.png", ""),
        ("denoise in.tif -o out.jpg", "not kept in out.jpg: the depth (uint16 becomes uint8)"),
        ("denoise white.png -o out.png", "no pixel changed"),
    ],
)
def test_a_file_gets_the_warning_that_it_deserves(capsys, line, warning):
    save("in.jpg", GREY)
    save("white.png", 0 * GREY + 255)
    tifffile.imwrite("in.tif", np.uint16(GREY), metadata=None)
    assert run(line) == 0
    err = capsys.readouterr().err
    assert warning in err and len(err.splitlines()) == bool(warning)


@pytest.mark.parametrize(
    ("image", "kernel", "given"),
    [((9,), (1, 3), (3,)), ((9,), (3,), (3,)), ((9,), (2, 3), (2, 3)), ((9, 9), (1, 3), (1, 3))],
)
def test_a_kernel_gets_the_images_axes(calls, image, kernel, given):
    np.save("in.npy", np.ones(image))
    np.save("psf.npy", np.ones(kernel))
    assert run("deblur in.npy -o out.npy --psf psf.npy") == 0 and calls[0]["psf"].shape == given


def test_a_mask_is_given_only_where_it_hides_something(calls):
    np.save("in.npy", np.stack([GREY] * 2), allow_pickle=False)
    save("all.png", 0 * GREY + 255)
    save("some.png", 255 * (GREY > 20))
    for name in ("all", "some"):
        assert run(f"denoise in.npy -o out.npy --channel-axis none --mask {name}.png") == 0
    assert "mask" not in calls[0]
    np.testing.assert_array_equal(calls[1]["mask"], np.stack([GREY > 20] * 2), strict=True)


@pytest.mark.parametrize(
    ("command", "weights"), [("denoise", [None] * 3), ("remove-impulses", [None, 1, 2])]
)
def test_channels_in_turn_share_a_weight_and_a_verdict(
    calls, monkeypatch, capsys, command, weights
):
    save("in.png", colours := np.dstack([GREY, 0 * GREY + 99, GREY + 1]))
    needed = memory.copies(command.replace("-", "_"), {}) * 4 * colours.size
    monkeypatch.setattr(memory, "MOST_AT_ONCE", needed - 1)
    monkeypatch.setattr(memory, "installed_memory", lambda: memory.OVERHEAD + needed / 3)
    assert run(f"{command} in.png -o out.png") == 0
    assert [call.get("weight") for call in calls] == weights
    np.testing.assert_array_equal(load("out.png"), colours + 1)
    out, err = capsys.readouterr()
    assert "weight 1," in out and "not converged; raise --max-iter or loosen --tol\n" in err
    monkeypatch.setattr(memory, "MOST_AT_ONCE", needed)
    assert run(f"{command} in.png -o out.png") == 1


@pytest.mark.parametrize(
    ("name", "settings", "model", "is_degraded"),
    [
        ("denoise", {"prior": "tv"}, "tv", False),
        ("denoise", {"prior": "framelet", "mask": 1}, "framelet", True),
        ("deblur", {"psf": 1}, "tv", True),
        ("remove_impulses", {}, "remove_impulses", False),
        ("decompose", {}, "patch-rank", False),
        ("decompose", {"model": "g-norm"}, "g-norm", False),
    ],
)
def test_the_guard_reckons_with_the_model_that_will_run(name, settings, model, is_degraded):
    assert memory.copies(name, settings) == memory.COPIES[model][is_degraded]


def test_each_flag_of_lasso_reaches_the_table_or_the_model(calls, capsys):
    Path("t.csv").write_bytes("é;n;w;b;y\n1.000;x;2;3;4\n5;x;6;7;8\n".encode("cp1252"))
    reading = "--target y --ignore n --encoding cp1252 --decimal , --sample-weight W"
    assert run(f"lasso t.csv {reading} --folds 2 --seed 3 --tol 1 --positive --intercept") == 0
    (given,) = calls
    frame, target = given.pop("data")
    pd.testing.assert_frame_equal(frame, pd.DataFrame({"é": [1e3, 5], "b": [3.0, 7]}))
    assert (target.tolist(), given.pop("sample_weight").tolist()) == ([4, 8], [2, 6])
    options = {"intercept": True, "standardize": False, "positive": True}
    assert given == {"folds": 2, "seed": 3, "tol": 1, **options}
    out, err = capsys.readouterr()
    assert out == "column,coefficient\né,0\nb,1\n(intercept),9\n"
    assert err == "2 rows, 2 columns; weight 1, 2 iterations\n"
    assert run(f"lasso t.csv {reading} -o t.csv --overwrite") == 0
    assert Path("t.csv").read_text("utf-8-sig") == "column,coefficient\né,0\nb,1\n"
    assert run("lasso t.csv --target z") == 1
    assert "error: t.csv: no column" in capsys.readouterr().err


def test_coefficients_are_utf_8_whatever_the_streams_code_page():
    Path("t.csv").write_text("ж,y\n1,2\n", "utf-8")
    legacy, text = io.TextIOWrapper(io.BytesIO(), "cp1252"), io.StringIO()
    for stream in (legacy, text):
        with redirect_stdout(stream):
            assert run("lasso t.csv --target y") == 0
    assert legacy.buffer.getvalue().decode() == text.getvalue() == "column,coefficient\nж,0\n"


def test_the_plot_has_two_panels_over_one_axis_of_weights():
    panels = []
    _draw(SimpleNamespace(plot=panels.extend), Path("path.PNG"))
    assert panels[0].get_shared_x_axes().joined(*panels) and load("path.PNG").shape[:2] == (
        900,
        1125,
    )


@pytest.mark.parametrize(
    ("command", "parts"), [("denoise", ["after"]), ("decompose", ["cartoon", "texture"])]
)
def test_the_comparison_shows_the_input_and_each_part(monkeypatch, command, parts):
    shown = {}
    monkeypatch.setattr(comparison, "draw_comparison", lambda pictures, *_: shown.update(pictures))
    assert run(f"{command} in.png -o out.png --compare both.pdf") == 0
    assert list(shown) == ["before", *parts]
    np.testing.assert_array_equal(shown["before"].pixels, GREY)


@pytest.mark.parametrize(
    ("widest", "wider"),
    [
        ("motion:2001", "motion:2002,3"),
        ("disk:1000.5", "disk:1001"),
        ("gaussian:250", "gaussian:251"),
    ],
)
def test_the_widest_named_kernels(monkeypatch, widest, wider):
    monkeypatch.setattr(admmlib.psf, widest.partition(":")[0], lambda *numbers: np.array(numbers))
    assert read_psf(widest)[0] in (2001, 1000.5)
    with pytest.raises(ValueError, match="at most 2001 pixels"):
        read_psf(wider)


@pytest.mark.parametrize("text", ["disk", "disk:1,2", "motion:1,2,3", "gaussian:a", "disk:1:2"])
def test_a_misspelt_kernel_is_shown_the_spellings(text):
    with pytest.raises(ValueError, match="neither a file nor one of motion"):
        read_psf(text)


def test_a_drawn_kernel_is_its_brightness_over_black():
    Image.fromarray(np.uint8([[[3, 6, 9, 10], [255, 255, 255, 0], [1, 1, 1, 20]]])).save("k.png")
    assert read_psf("k.png").tolist() == [[60, 0, 20]]
    np.save("k.npy", [[0.25, 0.25]])
    assert read_psf("k.npy").tolist() == [[0.25, 0.25]]


@pytest.mark.parametrize(
    ("grey", "alpha", "known", "warned"),
    [
        ([0, 100, 101, *[200] * 9], None, [0, 0, *[1] * 10], False),
        ([0, 40, 160, 200], None, [0, 0, 1, 1], False),
        ([0, 60, 140, 200], None, [0, 0, 1, 1], True),
        ([0, 1], None, [0, 1], False),
        ([10, 20, 30, 40], [0, 99, 100, 200], [0, 0, 1, 1], False),
        ([0, 9, 9, 9, 1, 9], [9, 9, 9, 9, 9, 0], [1, 1, 1, 1, 1, 0], False),
        ([0, 9, 9, 9, 9, 1, 9], [9, 9, 9, 9, 9, 9, 0], [0, 1, 1, 1, 1, 0, 0], True),
    ],
)
def test_which_pixels_a_mask_calls_known(capsys, grey, alpha, known, warned):
    save("mask.png", np.dstack([grey] * 3 + [alpha] * bool(alpha)))
    assert read_mask("mask.png").tolist() == [known]
    assert bool(capsys.readouterr().err) == warned
