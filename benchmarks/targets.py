"""The time of `make figures` with no kernel compiled yet. `--beside CHECKOUT` prints a ratio."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks import harness


def run(checkout):
    """How many figures it draws, and its seconds."""
    make = partial(subprocess.run, cwd=checkout, check=True, stdout=subprocess.DEVNULL)
    make(["make", ".venv/.installed"])
    with tempfile.TemporaryDirectory() as scratch:
        env = os.environ | {"NUMBA_CACHE_DIR": f"{scratch}/kernels"}
        seconds = harness.seconds(
            lambda: make(["make", "figures", f"ARGS=--out {scratch}"], env=env)
        )
        return len(list(Path(scratch).glob("*/fig_*"))), seconds


if __name__ == "__main__":
    count, seconds = run(harness.DOCS.parent)
    harness.report("performance", "figures", f"It draws {count} figures in {seconds:.0f} s.")
    if "--beside" in sys.argv:
        count, other = run(sys.argv[sys.argv.index("--beside") + 1])
        print(f"The other draws {count} in {other:.0f} s. The ratio is {seconds / other:.2f}.")
