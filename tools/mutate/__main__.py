"""Break a part of the package in one small way at a time, and list what the tests miss.

The changes are mutmut's.
"""

import argparse
import contextlib
import io
import os
import random
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PYTEST = "-q -x --assert=plain -p no:cacheprovider -p no:nbval -p no:xdist -p no:faulthandler"


def work_in_copy(folder: Path) -> None:
    """Broken code may write anywhere beside itself, so keep it out of the checkout."""
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "build", "dist")
    shutil.copytree(ROOT, folder, ignore=unwanted, dirs_exist_ok=True)
    # The compiled kernels are shared.
    for package in ROOT.glob("admmlib/**/__init__.py"):
        (cache := package.parent / "__pycache__").mkdir(exist_ok=True)
        (folder / cache.relative_to(ROOT)).symlink_to(cache)
    with open(folder / "pyproject.toml", "a") as settings:
        settings.write('\n[tool.mutmut]\nsource_paths = ["admmlib"]\n')
    os.chdir(folder)
    sys.path.insert(0, str(folder))
    os.environ["PYTHONPATH"] = str(folder)
    # A fork keeps none of its parent's threads.
    os.environ.update({f"{pool}_NUM_THREADS": "1" for pool in ("OMP", "NUMBA", "RAYON")})


def report(given: argparse.Namespace) -> None:
    from tools.mutate.mutants import mutants_of
    from tools.mutate.trials import Trials

    part = Path("admmlib", given.part)
    files = sorted(part.rglob("*.py")) if part.is_dir() else [part]
    found = [mutant for file in files for mutant in mutants_of(file)]
    chosen = mutants = [mutant for mutant in found if not mutant.is_message]
    if given.sample and given.sample < len(mutants):
        drawn = random.Random(given.seed).sample(range(len(mutants)), given.sample)
        chosen = [mutants[k] for k in sorted(drawn)]

    record = ROOT / "build" / "mutants" / f"{given.part.replace('/', '-')}.txt"
    caught = record.read_text().splitlines() if given.again and record.exists() else []
    untried = [mutant for mutant in chosen if not caught or mutant.key() not in caught]
    arguments = [*PYTEST.split(), "-m", "" if given.slow else "not slow", *given.tests]
    trials = Trials(untried, arguments)
    with contextlib.redirect_stdout(io.StringIO()) as log:
        failed = pytest.main(arguments, [trials])
    if failed:
        sys.exit(f"The tests must pass before anything is broken.\n{log.getvalue()}")

    for test in trials.unfit:
        print(f"not used, as it fails in a fork with no change: {getattr(test, 'nodeid', test)}")
    missed = 0
    for mutant, outcome in zip(untried, trials.outcomes, strict=True):
        if outcome == "failed":
            caught.append(mutant.key())
        else:
            # One that hung counts as caught, but is listed, since it may only have been slow.
            missed += outcome != "hung"
            print(f"{outcome}: {mutant}")
    record.parent.mkdir(parents=True, exist_ok=True)
    record.write_text("\n".join(caught))
    print(
        f"{given.part}: caught {len(chosen) - missed} of {len(chosen)}, from {len(mutants)}. "
        f"This run: {dict(Counter(trials.outcomes))}.\n"
        f"Left out: {len(found) - len(mutants)} changes to the messages of errors and warnings, "
        "which alter no result."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", help="a folder or file inside admmlib, such as methods")
    parser.add_argument("tests", nargs="+", help="the tests that should notice")
    parser.add_argument("--sample", type=int, help="try only so many changes, drawn at random")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--slow", action="store_true", help="use the slow tests too")
    parser.add_argument("--again", action="store_true", help="skip what the last run caught")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        work_in_copy(Path(folder).resolve())
        report(given)


if __name__ == "__main__":
    main()
