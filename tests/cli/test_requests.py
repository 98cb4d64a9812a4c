"""What the papers' commands ask for and print, with stand-ins for the runner and the download."""

import sys
import warnings
from pathlib import Path

import pytest

from admmlib.cli import main
from admmlib.cli.messages import say
from admmlib.papers import originals
from admmlib.papers.catalogue import NOTEBOOKS
from admmlib.papers.run import runner


@pytest.fixture(autouse=True)
def runs(tmp_path, monkeypatch):
    """The arguments of each run. One with seed 13 fails, and one with seed 7 warns."""

    def run_notebook(name, out, values, *, keep_notebook, progress):
        made.append((name, out, values, keep_notebook, progress))
        if values.get("seed") == 13:
            raise runner.NotebookError(f"{name} failed in cell 2")
        if values.get("seed") == 7:
            warnings.warn("odd", stacklevel=1)
        return {"matches": 2, "differs": 1}

    made = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(runner, "run_notebook", run_notebook)
    return made


def test_by_default_every_notebook_writes_under_figures(runs):
    assert main(["reproduce"]) == 0
    expected = [(name, Path.cwd() / "figures", {}, False, False) for name in NOTEBOOKS]
    assert sorted(runs) == sorted(expected)


def test_each_flag_reaches_the_run(runs, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    flags = "-o here --quick --format svg --images . -p seed 7"
    assert main(["reproduce", "notebooks/symmetric_admm.ipynb", *flags.split()]) == 0
    ((name, out, values, keep, bar),) = runs
    assert (name, out, keep, bar) == ("symmetric_admm", Path.cwd() / "here", True, True)
    assert Path(values.pop("images")).samefile(".")
    assert values == {"seed": 7, "quick": True, "figure_format": "svg"}
    out, err = capsys.readouterr()
    found, report = out.splitlines()
    assert "stand-ins" in found and err == "warning: symmetric_admm: odd\n"
    assert report == f"symmetric_admm → {Path('here/symmetric_admm')}: matches 2, differs 1"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tour -p seed 13", "error: tour: failed in cell 2\n"),
        ("tour -o file", "file is not a folder"),
        ("tour.txt", "tour.txt"),
    ],
)
def test_a_failure_names_its_cause(capsys, line, message):
    Path("file").touch()
    assert main(["reproduce", *line.split()]) == 1 and message in capsys.readouterr().err


def test_the_download_gets_its_folder_and_mirror(monkeypatch):
    asked = []
    monkeypatch.setattr(originals, "fetch", lambda *arguments: asked.append(arguments))
    assert main(["fetch-pictures", "here", "--mirror", "there"]) == 0
    assert asked == [(Path("here"), "there", say)]
