"""Fetching pictures from a loopback mirror, and using them as the authors do."""

import hashlib
import re
import socket
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pooch
import pytest
from PIL import Image

from admmlib.cli import main
from admmlib.papers import Pictures, Report
from admmlib.papers.decompositions import paper_mask, synthetic
from admmlib.papers.originals import ORIGINALS
from tools.originals import may_be_stored


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A server with a small picture of our own at each pinned path, and checksums to match."""
    files, asked = {}, []
    for seed, (name, original) in enumerate(ORIGINALS.items()):
        file = files[name] = tmp_path / "mirror" / original.commit / original.path
        file.parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(np.random.default_rng(seed).integers(256, size=(8, 8), dtype="u1")).save(
            file
        )
        checksum = hashlib.sha256(file.read_bytes()).hexdigest()
        monkeypatch.setitem(ORIGINALS, name, original._replace(sha256=checksum))

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(Handler, directory=tmp_path / "mirror")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        url, folder = f"http://127.0.0.1:{server.server_port}/", tmp_path / "pictures"
        fetch = partial(main, ["fetch-pictures", str(folder), "--mirror", url])
        yield SimpleNamespace(url=url, files=files, asked=asked, folder=folder, fetch=fetch)
        server.shutdown()


def names_in(folder):
    return {file.name for file in folder.iterdir()}


def test_every_picture_is_fetched_once_and_credited(mirror, capsys):
    assert mirror.fetch() == 0
    printed = capsys.readouterr().out
    assert "not ours to give" in printed
    assert "[1/13] cameraman.png: fetched (MIT; from GitHub's cszn/KAIR)" in printed
    assert names_in(mirror.folder) == set(ORIGINALS)
    assert Pictures(mirror.folder).load("man", 8).is_classic
    mirror.asked.clear()
    assert mirror.fetch() == 0
    assert mirror.asked == []
    assert capsys.readouterr().out.count("already there") == len(ORIGINALS)


def test_a_missing_or_altered_file_is_named_and_the_rest_are_kept(mirror, capsys):
    mirror.files["peppers.png"].unlink()
    mirror.files["mask.bmp"].write_bytes(b"something else")
    assert mirror.fetch() == 1
    printed, error = capsys.readouterr()
    assert "peppers.png: failed (" in printed
    assert f"peppers.png: {mirror.url[:-1]} answered 404" in error
    assert "mask.bmp: the download has the wrong SHA-256" in error
    assert names_in(mirror.folder) == set(ORIGINALS) - {"peppers.png", "mask.bmp"}


def test_a_picture_of_the_user_s_own_is_not_replaced(mirror, capsys):
    mirror.folder.mkdir()
    (mirror.folder / "barbara.png").write_bytes(b"mine")
    assert mirror.fetch() == 1
    assert "barbara.png: a different file has that name" in capsys.readouterr().err
    assert (mirror.folder / "barbara.png").read_bytes() == b"mine"


def test_no_network_gets_one_clear_error(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        assert main(["fetch-pictures", str(tmp_path), "--mirror", url]) == 1
    assert capsys.readouterr().err.count("cannot be reached; check the network") == 1
    assert names_in(tmp_path) == set()


def test_a_mirror_that_is_no_address_is_refused(tmp_path, capsys):
    assert main(["fetch-pictures", str(tmp_path), "--mirror", "pictures"]) == 1
    assert "must start with http" in capsys.readouterr().err


def test_one_parameter_fetches_in_a_notebook(mirror, monkeypatch):
    from admmlib.papers import beginning

    monkeypatch.setenv("ADMMLIB_MIRROR", mirror.url)
    monkeypatch.setattr("pooch.os_cache", {"admmlib": mirror.folder}.get)
    # The rest of `begin` would change this process's settings.
    for reset in ("_reset_libraries", "search_working_folder_last", "ONE_BLAS_THREAD"):
        monkeypatch.setattr(beginning, reset, mock.MagicMock())
    given = {"fetch": True, "images": None, "out": None, "figure_format": "png", "quick": True}
    beginning.begin("symmetric_admm", given)
    assert Pictures(given["images"]).load("cameraman", 8).is_classic


def test_the_authors_crop_mixture_and_mask(tmp_path):
    rng = np.random.default_rng(0)
    sizes = {"barbara": 16, "boy_cartoon": 8, "boy_texture": 8, "tomjerry": 8, "mask": 256}
    pixels = {name: rng.integers(250, 256, (n, n), "u1") for name, n in sizes.items()}
    for name, values in pixels.items():
        Image.fromarray(values).save(tmp_path / f"{name}.png")
    pictures = Pictures(tmp_path)
    assert pictures.load("barbara", 8, quarter=True).pixels == pytest.approx(
        pixels["barbara"][8:, 8:] / 255
    )
    boy = synthetic("boy", 8, pictures)
    mixture = 0.7 * pixels["boy_cartoon"] + 0.3 * pixels["boy_texture"]
    assert (boy.label, boy.is_classic) == ("Boy", True)
    assert paper_mask((256, 256), pictures)[1:] == ("Mask", True)
    assert boy.pixels == pytest.approx(mixture / 255)
    # A folder may hold the cartoon alone, under the mixture's name.
    tomjerry = synthetic("tomjerry", 8, pictures)
    assert not tomjerry.is_classic
    assert tomjerry.cartoon == pytest.approx(0.7 * pixels["tomjerry"] / 255)
    np.testing.assert_array_equal(paper_mask((256, 256), pictures).pixels, pixels["mask"] == 255)
    scratches = paper_mask((50, 50), pictures)
    assert not scratches.is_classic
    assert 1 - scratches.pixels.mean() == pytest.approx(0.0912, abs=1e-3)


def test_a_figure_that_shows_a_picture_is_never_stored(tmp_path):
    report = Report("paper", tmp_path)
    report.figure(1, plt.subplots()[1].imshow(np.eye(2)).figure)
    report.figure(2, plt.subplots()[1].plot([1, 2])[0].figure)
    Image.new("L", (2, 2)).save(report.folder / "fig_3.png")
    assert [file.name for file in report.folder.iterdir() if may_be_stored(file)] == ["fig_2.png"]


def test_each_address_is_pinned_and_a_silent_server_is_given_up(tmp_path, monkeypatch):
    monkeypatch.delenv("ADMMLIB_MIRROR", raising=False)
    monkeypatch.setattr(pooch, "retrieve", retrieve := mock.Mock())
    assert main(["fetch-pictures", str(tmp_path)]) == 0
    assert retrieve.call_count == len(ORIGINALS)
    for (address, *_), options in retrieve.call_args_list:
        assert re.match("https://raw.githubusercontent.com/[^/]+/[^/]+/[0-9a-f]{40}/", address)
        assert 0 < options["downloader"].kwargs["timeout"] < 60
        assert options["downloader"].progressbar is False
