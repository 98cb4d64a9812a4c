"""A notebook gives the same results under papermill's own command, whatever the user has set."""

import os
import subprocess
import sys
from unittest import mock

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
from IPython.core.formatters import PlainTextFormatter
from nbformat.v4 import new_code_cell, new_notebook

from admmlib.papers import begin
from admmlib.papers.run.parameters import notebook_path

BODY = """\
import numpy as np, pandas as pd
from admmlib.papers import plots
report.figure(1, plots.gallery({"ramp": np.tri(8)}))
"not the last expression"
print(repr(quick), np.ones(2) / 3, pd.DataFrame({"third": [1 / 3] * 5}))
1 / 3
"""
OWN_FILES = {
    "matplotlibrc": "image.origin: lower\nfont.family: serif\nsavefig.facecolor: red\n",
    "pandas.py": "raise ImportError('a script of my own')",
    "ipython/profile_default/ipython_config.py": (
        "c.InteractiveShell.ast_node_interactivity = 'all'\n"
        "c.PlainTextFormatter.float_precision = '%.2f'\n"
        "c.InlineBackend.rc = {'axes.titlecolor': 'green'}\n"
    ),
    "ipython/profile_default/startup/mine.py": "import numpy\nnumpy.set_printoptions(2)\n",
}


def run(folder, quick, files):
    """The real notebook's first two cells, and then a small body."""
    folder.mkdir()
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    real = nbformat.read(notebook_path("symmetric_admm"), 4)
    cells = [*[cell for cell in real.cells if cell.cell_type == "code"][:2], new_code_cell(BODY)]
    nbformat.write(new_notebook(cells=cells, metadata=real.metadata), folder / "in.ipynb")
    options = ["-p", "quick", quick, "-p", "out", "results"]
    command = [sys.executable, "-P", "-m", "papermill", "in.ipynb", "out.ipynb", *options]
    env = os.environ | {"IPYTHONDIR": str(folder / "ipython")}
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


@pytest.mark.slow
def test_own_settings_and_scripts_change_nothing(tmp_path):
    results = []
    for folder, quick, files in (("plain", "False", {}), ("own", "false", OWN_FILES)):
        ended = run(tmp_path / folder, quick, files)
        assert ended.returncode == 0, ended.stderr
        outputs = nbformat.read(tmp_path / folder / "out.ipynb", 4).cells[-1].outputs
        figure = tmp_path / folder / "results" / "symmetric_admm" / "fig_1.png"
        results.append((outputs, figure.read_bytes()))
    assert results[0] == results[1]
    assert results[1][0][1].text.startswith("False [0.33333333")


@pytest.mark.slow
def test_a_parameter_that_cannot_be_read_is_refused_by_name(tmp_path):
    assert "parameter quick needs a value such as False" in run(tmp_path / "a", "maybe", {}).stderr


@pytest.fixture
def shell(monkeypatch):
    """A stand-in for IPython's. What `begin` changes in this process is put back afterwards."""
    shell = mock.MagicMock()
    shell.display_formatter.formatters = {"text/plain": mock.MagicMock()}
    monkeypatch.setattr("IPython.get_ipython", lambda: shell)
    monkeypatch.setattr(plt, "switch_backend", shell.switch_backend)
    monkeypatch.setattr("admmlib.support.threads.limit_blas", shell.limit_blas)
    monkeypatch.setattr(sys, "path", [*sys.path])
    with mock.patch.dict(os.environ):
        yield shell


def test_the_libraries_and_the_shell_go_back_to_their_defaults(shell):
    defaults = np.get_printoptions(), np.geterr(), pd.get_option("display.precision")
    own = {"precision": 2, "threshold": 3, "edgeitems": 1, "linewidth": 9, "suppress": True}
    own |= {"sign": "+", "floatmode": "fixed", "legacy": "1.13"}
    with (
        np.printoptions(**own),
        np.errstate(all="raise"),
        pd.option_context("display.precision", 1),
    ):
        begin("tour", {"images": None, "out": None, "figure_format": "png", "quick": False})
        assert (np.get_printoptions(), np.geterr(), pd.get_option("display.precision")) == defaults
    text, default = shell.display_formatter.formatters["text/plain"], PlainTextFormatter()
    for setting in ("float_precision", "pprint", "max_width"):
        assert getattr(text, setting) == getattr(default, setting)
    assert shell.ast_node_interactivity == "last_expr"
    shell.switch_backend.assert_called_once_with("module://matplotlib_inline.backend_inline")
    shell.limit_blas.assert_called_once()


def test_only_what_papermill_passed_is_read_as_a_value(shell, tmp_path, capsys):
    (tmp_path / "boy_texture.png").touch()
    names = {"images": tmp_path, "out": tmp_path, "figure_format": "svg"}
    names |= {
        "quick": "yes",
        "seed": "3",
        "In": ["seed = '3'", "# Parameters\nquick = mine = 'yes'"],
    }
    report = begin("tour", names)
    assert (names["quick"], names["seed"]) == (True, "3")
    assert (report.folder, report.figure_format, report.quick) == (tmp_path / "tour", "svg", True)
    assert ": boy_texture.png; stand-ins replace cameraman, barbara" in capsys.readouterr().out
