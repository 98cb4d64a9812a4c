"""The image commands, run as a user runs them."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import skimage.data
import tifffile
from PIL import Image
from scipy.ndimage import convolve

import admmlib
from admmlib.apps import commands
from admmlib.apps.commands import memory
from admmlib.cli import main
from tests.local_cluster import local_cluster

CLEAN = skimage.data.camera()[100:164, 200:280]
GRAIN = np.random.default_rng(0).normal(size=CLEAN.shape)


def save(name, values):
    Path(name).parent.mkdir(exist_ok=True)
    Image.fromarray(np.clip(np.rint(values), 0, 255).astype(np.uint8)).save(name)


def load(name):
    with Image.open(name) as image:
        return np.asarray(image)


def error(name):
    return np.sqrt(np.mean((load(name) - CLEAN.astype(float)) ** 2))


def run(line):
    return main(shlex.split(line))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def photograph(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("in.png", CLEAN + 15 * GRAIN)


@pytest.mark.slow
def test_help_has_examples_and_loads_no_numerical_library():
    names = [command.__name__.replace("_", "-") for command in commands.ALL]
    script = (
        f"import sys, admmlib.cli; [admmlib.cli.main([name, '--help']) for name in {names}]; "
        "assert not {'numba', 'numpy'} & set(sys.modules)"
    )
    legacy = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, env=legacy, check=True
    )
    assert re.findall(r"Example: admmlib ([a-z-]+)", done.stdout.decode(errors="replace")) == names


def test_denoise_is_the_function_in_the_files_units(capsys):
    assert run("denoise in.png -o out.png --weight 12 --boundary periodic") == 0
    expected = admmlib.denoise(load("in.png"), 12, boundary="periodic").x
    assert np.abs(load("out.png") - expected).max() < 0.6
    (report,) = capsys.readouterr().out.splitlines()
    assert report.startswith("in.png → out.png: 80×64 grey, 0–255; ")
    assert "weight 12" in report


def test_deblur_takes_a_lopsided_kernel_from_a_file():
    kernel = np.zeros((7, 7))
    kernel[3, 3:], kernel[:3, 6] = 250, 150
    save("kernel.png", kernel)
    save("in.png", convolve(CLEAN.astype(float), kernel / kernel.sum()) + GRAIN)
    assert run("deblur in.png -o out.png --psf kernel.png --noise 1") == 0
    assert error("out.png") < error("in.png") / 3


def test_deblur_allows_for_jpeg_compression():
    save("in.jpg", convolve(CLEAN.astype(float), admmlib.psf.disk(3)) + GRAIN)
    assert run("deblur in.jpg -o out.png --psf disk:3") == 0
    assert error("out.png") < 0.8 * error("in.jpg")


def test_a_frame_is_reported_and_warnings_name_the_file_and_the_flag(capsys):
    framed = convolve(CLEAN.astype(float), admmlib.psf.disk(3)) + GRAIN
    framed[:4] = 255
    save("in.png", framed)
    assert run("deblur in.png -o out.png --psf disk:3") == 0
    assert "left out" in capsys.readouterr().out
    assert run("deblur in.png -o all.png --psf disk:3 --fit-all --gain 0") == 0
    assert "left out" not in capsys.readouterr().out
    save("drawing.png", 255 * np.tri(40))
    assert run("denoise drawing.png -o same.png") == 0
    assert "drawing.png: no noise was found" in (warned := capsys.readouterr().err)
    assert "give --noise" in warned


def test_remove_impulses():
    save("in.png", np.where(np.abs(GRAIN) > 1.5, 255 * (GRAIN > 0), CLEAN))
    assert run("remove-impulses in.png -o out.png") == 0
    assert error("out.png") < error("in.png") / 4


@pytest.mark.parametrize("model", ["patch-rank", "g-norm"])
@pytest.mark.slow
def test_decompose_writes_both_parts(model):
    weave = 20 * np.sin(np.indices(CLEAN.shape).sum(axis=0) * 1.3)
    save("in.png", 30 + 0.75 * CLEAN + weave)
    assert run(f"decompose in.png -o out.png --model {model} --compare both.png") == 0
    texture = load("out_texture.png") - 128.0
    assert np.corrcoef(texture.ravel(), weave.ravel())[0, 1] > 0.7
    assert np.abs(load("out.png") + texture - load("in.png")).mean() < 5
    cartoon = admmlib.decompose(load("in.png").astype(np.float32), model=model).cartoon
    np.testing.assert_allclose(load("out.png"), cartoon.clip(0, 255), atol=1)
    assert load("both.png").shape[1] > 3 * CLEAN.shape[1]


def test_a_mask_fills_in_and_alpha_is_kept():
    known, alpha = GRAIN < 1, np.arange(CLEAN.size).reshape(CLEAN.shape) % 256
    save("mask.png", 255 * known)
    save("in.png", np.dstack([CLEAN * known, 0 * CLEAN, 255 * known, alpha]))
    assert run("denoise in.png -o out.png --mask mask.png --weight 1") == 0
    red, green, blue, kept = np.moveaxis(load("out.png"), 2, 0)
    assert np.abs(red - CLEAN.astype(float))[~known].mean() < 8
    assert (green.max(), blue.min()) == (0, 255)
    np.testing.assert_array_equal(kept, alpha)


def test_a_flat_kernel_blurs_each_slice_of_a_deep_stack():
    stack = np.stack([CLEAN[:20, :24] * np.uint16(200)] * 3)
    blurred = convolve(stack, admmlib.psf.disk(1)[None], mode="wrap")
    tifffile.imwrite("in.tif", blurred, photometric="minisblack")
    assert run("deblur in.tif -o out.tif --psf disk:1 --weight 2 --boundary periodic") == 0
    out = tifffile.imread("out.tif")
    assert (out.shape, out.dtype) == (stack.shape, np.uint16)
    assert np.std(out - stack.astype(float)) < np.std(blurred - stack.astype(float)) / 2


def test_a_float_signal_is_not_clipped():
    np.save("in.npy", np.repeat([-300.0, 300.0], 4))
    assert run("denoise in.npy -o out.npy --weight 8 --tol 1e-9 --compare both.svg") == 0
    np.testing.assert_allclose(np.load("out.npy"), np.repeat([-298.0, 298.0], 4), atol=1e-4)


@pytest.mark.parametrize(
    ("options", "warning"), [("--weight 20 --max-iter 1", "--max-iter"), ("--weight .05", "0–255")]
)
def test_a_doubtful_result_is_written_with_a_warning(capsys, options, warning):
    assert run(f"denoise in.png -o out.png {options}") == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("warning: in.png: ") and warning in line


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sharpen in.png", "sharpen"),
        ("denoise in.png", "--output"),
        ("denoise -o out.png", "at least one"),
        ("denoise in.png -o out.png --wieght 3", "--wieght"),
        ("denoise in.png -o out.png --weight -3", "--weight"),
        ("denoise in.png -o out.png --weight nan", "--weight"),
        ("denoise in.png -o out.png --jobs 0", "--jobs"),
        ("denoise in.png -o out.png --channel-axis 5", "--channel-axis"),
        ("denoise absent.png -o out.png", "absent.png: no such file"),
        ("denoise in.png -o out.gif", ".png"),
        ("denoise in.png -o in.png/out.png", "not a folder"),
        ("denoise in.png -o in.png", "--overwrite"),
        ("denoise in.png -o .", "--overwrite"),
        ("denoise in.png -o link.png", "--overwrite"),
        ("denoise in.png -o out.png --compare in.png", "--overwrite"),
        ("denoise in.png -o out.png --compare out.png", "--compare"),
        ("denoise in.png -o other/IN.png --mask other/IN.png", "--overwrite"),
        ("denoise in.png -o out.png --mask other/IN.png", "mask is 3×2, but the image is 80×64"),
        ("denoise in.png other/IN.png -o out", "both be written"),
        ("denoise in.png other -o out.png", "names a folder"),
        ("deblur in.png -o out.png --psf shake:3", "motion:LENGTH"),
        ("deblur in.png -o out.png --psf disk:0", "radius"),
        ("deblur in.png -o out.png --psf disk:1e9", "at most"),
        ("deblur in.png -o out.png --psf disk:60", "larger"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(capsys, line, message):
    save("other/IN.png", np.ones((2, 3)))
    Path("link.png").hardlink_to("in.png")
    before = contents(".")
    assert run(line) != 0
    (said,) = capsys.readouterr().err.splitlines()
    assert said.startswith("error: ") and message in said
    assert contents(".") == before


def test_an_input_is_replaced_when_asked():
    before = error("in.png")
    assert run("denoise in.png -o in.png --overwrite") == 0
    assert error("in.png") < 0.7 * before


def test_no_output_is_replaced_unless_all_are_ready(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("admmlib.apps.commands.comparison.draw_comparison", interrupt)
    Path("out.png").write_bytes(b"earlier")
    before = contents(".")
    assert run("denoise in.png -o out.png --weight 9 --compare both.png") == 130
    assert contents(".") == before


def test_a_bad_file_fails_alone_and_the_batch_resumes(capsys):
    Path("bad.png").write_bytes(b"junk")
    assert run("denoise bad.png in.png -o out --weight 9") == 1
    assert capsys.readouterr().err.endswith("1 of 2 files failed: bad.png\n")
    assert list(contents("out")) == ["in.png"]
    save("bad.png", CLEAN)
    Path("out/in.png").write_bytes(b"done")
    assert run("denoise . -o out --weight 9 --skip-existing") == 0
    assert contents("out")["in.png"] == b"done"
    assert load("out/bad.png").shape == CLEAN.shape


@pytest.mark.slow
def test_results_do_not_depend_on_the_workers():
    for index in range(3):
        np.save(f"{index}.npy", np.float32(CLEAN + 5 * index * GRAIN))
    line = "denoise 0.npy 1.npy 2.npy --weight 9 -o"
    with local_cluster(1, threads_per_worker=2, processes=False) as cluster:
        assert run(f"{line} cluster --scheduler {cluster.scheduler_address}") == 0
    assert run(f"{line} here") == run(f"{line} processes --jobs 2") == 0
    assert len(contents("here")) == 3
    assert contents("here") == contents("processes") == contents("cluster")


@pytest.mark.parametrize(
    "command", ["denoise --weight 8", "remove-impulses --weight 4", "decompose"]
)
def test_a_large_image_is_solved_channel_by_channel(command, monkeypatch):
    # Three different pictures of one range, from which `decompose` takes its weights.
    grey = CLEAN + 5 * GRAIN
    channels = [grey, grey[::-1, ::-1], 255 - grey]
    save("in.png", np.dstack(channels))
    for k, channel in enumerate(channels):
        save("grey.png", channel)
        assert run(f"{command} grey.png -o {k}.png") == 0
    monkeypatch.setattr(memory, "MOST_AT_ONCE", 1)
    assert run(f"{command} in.png -o three.png") == 0
    alone = np.dstack([load(f"{k}.png") for k in range(3)])
    np.testing.assert_allclose(load("three.png").astype(int), alone, atol=1)


def test_an_image_beyond_the_memory_is_refused(monkeypatch, capsys):
    save("in.png", CLEAN)
    monkeypatch.setattr(memory, "installed_memory", lambda: 1000)
    assert run("denoise in.png -o out.png") == 1
    assert "GB of memory" in capsys.readouterr().err
    assert not Path("out.png").exists()


def test_a_folder_names_what_it_skips_and_a_slash_means_a_folder(capsys):
    save("shots/a.webp", CLEAN)
    Path("shots/b.heic").touch()
    assert run("denoise shots -o out --weight 9") == 0
    assert "b.heic: skipped" in capsys.readouterr().err
    assert run("denoise in.png -o weight_0.5/ --weight 9") == 0
    assert (list(contents("out")), list(contents("weight_0.5"))) == (["a.webp"], ["in.png"])


@pytest.mark.parametrize("output", ["wide.webp", f"new/{'n' * 300}.png", "a.png --compare a.png/"])
def test_a_write_that_would_fail_is_found_before_the_solve(monkeypatch, capsys, output):
    save("in.png", np.zeros((2, 17000)))
    monkeypatch.setattr(
        "admmlib.apps.commands.job.solve_within_memory", lambda *_, **__: pytest.fail()
    )
    assert run(f"denoise in.png -o {output}") == 1
    assert capsys.readouterr().err.startswith("error: ")
