"""The papers and the proofs need none of the tools for one's own data."""

import os
import subprocess
import sys

import pytest

from admmlib.papers.catalogue import PAPERS

# One process for all, so that the imports and the kernels load once.
PROGRAM = """
import sys
sys.modules["admmlib.apps"] = None
import json
import matplotlib.pyplot as plt
from admmlib.papers.report import Report
from admmlib.papers.run.parameters import notebook_path
from admmlib.proofs.certificate import Certificate

# nbval's run draws every figure and verifies every certificate, which would double the time.
Certificate.verify = lambda *_, **__: True
Report.figure = lambda self, number, figure, *_, **__: plt.close(figure)
for name in sys.argv[1:]:
    names = {"display": lambda *_, **__: None}
    for cell in json.loads(notebook_path(name).read_bytes())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
            names["quick"] = True
    print("ran", name)
try:
    from admmlib import deblur
except ImportError:
    print("ran without apps")
"""


@pytest.mark.slow
def test_the_papers_and_the_proofs_run_with_apps_unimportable():
    command = [sys.executable, "-c", PROGRAM, *PAPERS, "proofs"]
    env = os.environ | {"MPLBACKEND": "Agg", "PYTHONUTF8": "1"}
    run = subprocess.run(command, capture_output=True, encoding="utf-8", env=env)
    assert run.returncode == 0, run.stderr
    ran = [line[4:] for line in run.stdout.splitlines() if line.startswith("ran ")]
    assert ran == [*PAPERS, "proofs", "without apps"]
