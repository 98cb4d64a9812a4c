"""The kernel that runs a notebook is shielded from the user's settings."""

import os
import sys
from pathlib import Path
from unittest import mock

import nbformat
import pytest

import admmlib
from admmlib.papers.run import runner

CELL = """\
import os, sys, matplotlib, IPython
print(sys.executable, sys.path[-1], sys.warnoptions, sep="|")
print(matplotlib.rcParams["image.origin"], matplotlib.get_backend().split("_")[-1])
print(os.path.samefile(IPython.paths.get_ipython_dir(), "."), "mine" in globals())
print(os.environ["NUMBA_NUM_THREADS"].isdigit(), os.environ["OPENBLAS_NUM_THREADS"])
"""


@pytest.mark.slow
def test_the_kernel_is_this_interpreter_with_nobody_s_settings(tmp_path, monkeypatch, capfd):
    cell = nbformat.v4.new_code_cell(CELL, metadata={"tags": ["parameters"]})
    kernel = {"name": "absent", "display_name": "absent", "language": "python"}
    notebook = nbformat.v4.new_notebook(cells=[cell], metadata={"kernelspec": kernel})
    nbformat.write(notebook, path := tmp_path / "own.ipynb")
    monkeypatch.setattr(runner, "notebook_path", lambda name: path)
    (tmp_path / "matplotlibrc").write_text("image.origin: lower")
    (tmp_path / "mine.py").write_text("mine = 1")
    (folder := tmp_path / "work").mkdir()
    own = dict.fromkeys(("IPYTHONDIR", "MATPLOTLIBRC"), str(tmp_path))
    own |= {"MPLBACKEND": "pdf", "PYTHONSTARTUP": str(tmp_path / "mine.py")}
    own |= {"PYTHONWARNINGS": "ignore", "OPENBLAS_NUM_THREADS": "7"}
    with mock.patch.dict(os.environ, own):
        executed = runner._execute("own", {}, str(folder), progress=False)
    assert "".join(output.text for output in executed.cells[0].outputs).splitlines() == [
        f"{sys.executable}|{Path(admmlib.__file__).parents[1]}|[]",
        "upper inline",
        "True False",
        "True 1",
    ]
    assert capfd.readouterr() == ("", "")
