"""The time of `make figures` or `make test` from cold caches, alone or beside another checkout."""

import argparse
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks import harness


def run(target, checkout):
    """Its seconds with no kernel compiled yet, and how many figures it draws."""
    make = partial(subprocess.run, cwd=checkout, check=True, stdout=sys.stderr)
    make(["make", ".venv/.installed"])
    with tempfile.TemporaryDirectory() as scratch:
        env = os.environ | {
            "NUMBA_CACHE_DIR": f"{scratch}/kernels",
            "MYPY_CACHE_DIR": f"{scratch}/types",
        }
        seconds = harness.seconds(lambda: make(["make", target, f"ARGS=--out {scratch}"], env=env))
        return seconds, len(list(Path(scratch).glob("*/fig_*")))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=("figures", "test"))
    parser.add_argument("--beside", metavar="CHECKOUT")
    parser.add_argument("--publish", action="store_true")
    given = parser.parse_args()
    seconds, count = run(given.target, harness.DOCS.parent)
    work = f"draws {count} figures in" if count else "takes"
    harness.report("performance", given.target, f"`make {given.target}` {work} {seconds:.0f} s.")
    if given.beside:
        other, _ = run(given.target, given.beside)
        print(f"The other checkout takes {other:.0f} s. The ratio is {seconds / other:.2f}.")
