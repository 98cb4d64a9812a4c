"""The package as a whole: its manifests, its wheel, and where its kernels must work."""

import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import yaml
from packaging.requirements import Requirement

import admmlib
from admmlib.kernels import vectors
from admmlib.papers.catalogue import NOTEBOOKS, PAPERS

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
DEVELOPMENT = PROJECT["dependencies"] + EXTRAS["lab"] + EXTRAS["cluster"] + EXTRAS["test"]
CACHE_UNSET = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_CACHE")}


def python(*arguments, **options):
    run = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert run.returncode == 0, run.stderr
    return run.stdout


def test_environment_yml_is_in_step_with_pyproject():
    *listed, rest = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    # Binder's builder, repo2docker, reads only "python=VERSION".
    expected = [
        f"python={PROJECT['requires-python'].removeprefix('>=')}",
        *DEVELOPMENT,
        "pip",
        "-e .",
    ]
    assert sorted(name.replace("_", "-") for name in listed + rest["pip"]) == sorted({*expected})


@pytest.mark.parametrize(
    ("lock", "wanted"),
    [
        ("requirements.lock", DEVELOPMENT + EXTRAS["site"]),
        ("benchmarks/requirements.lock", PROJECT["dependencies"] + EXTRAS["bench"]),
    ],
)
def test_the_lock_satisfies_pyproject(lock, wanted):
    pins = re.findall(r"^([\w.-]+)==(\S+)", (ROOT / lock).read_text("utf-8"), re.MULTILINE)
    for requirement in map(Requirement, wanted):
        versions = [version for name, version in pins if name == requirement.name]
        assert versions, requirement
        assert all(version in requirement.specifier for version in versions)


def test_the_citation_has_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == admmlib.__version__


@pytest.mark.slow
def test_the_library_loads_no_plotting_notebook_or_image_package():
    program = "import sys; from admmlib import *; print(*sys.modules)"
    loaded = {name.split(".")[0] for name in python("-c", program).split()}
    assert "numba" in loaded
    assert not loaded & {"matplotlib", "IPython", "papermill", "skimage", "PIL", "pandas"}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The wheel's files, away from the checkout."""
    folder = tmp_path_factory.mktemp("a wheel")
    python("-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(folder / "site")
    return folder / "site"


def lend_compiled_kernels(site):
    """Spare their compilation. An older numba knows a source file by its size and time."""
    kernels = site / "admmlib" / "kernels"
    for source in (ROOT / "admmlib" / "kernels").glob("*.py"):
        shutil.copystat(source, kernels / source.name)
    shutil.copytree(vectors._combine._cache.cache_path, kernels / "__pycache__", dirs_exist_ok=True)


@pytest.mark.slow
def test_the_wheel_reproduces_with_no_registered_kernel(installed, tmp_path):
    assert {path.stem for path in installed.glob("admmlib/notebooks/*")} == set(NOTEBOOKS)
    assert {path.parent.name for path in installed.glob("admmlib/record/*/*.csv")} == set(PAPERS)
    lend_compiled_kernels(installed)
    env = CACHE_UNSET | {"PYTHONPATH": str(installed), "JUPYTER_DATA_DIR": str(tmp_path)}
    where = python("-c", "import admmlib; print(admmlib.__file__)", cwd=tmp_path, env=env)
    assert where.startswith(str(installed))
    python("-m", "admmlib", "reproduce", "symmetric_admm", "--quick", cwd=tmp_path, env=env)
    assert (tmp_path / "figures" / "symmetric_admm" / "fig_4.png").stat().st_size > 10_000


@pytest.mark.slow
def test_kernels_run_where_no_cache_can_be_written(installed, tmp_path):
    site = shutil.copytree(installed, tmp_path / "site", ignore=shutil.ignore_patterns("__py*"))
    # Files in the way of the cache folders stop even root, as permissions would not.
    for blocked in (site / "admmlib" / "kernels" / "__pycache__", tmp_path / "home"):
        blocked.touch()
    env = CACHE_UNSET | dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home"))
    program = "from admmlib import prox; print(prox.L1().prox([3.0], 1))"
    assert python("-c", program, cwd=site, env=env).strip() == "[2.]"
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.slow
def test_kernels_run_from_threads_and_in_worker_processes():
    # In a process of its own, so that the kernels have two threads whatever this one has.
    python(__file__, env=os.environ | {"NUMBA_NUM_THREADS": "2"}, timeout=600)


def denoised(seed):
    image = np.random.default_rng(seed).random((512, 512))
    return admmlib.denoise(image, 0.1, tol=0, max_iter=3).x


if __name__ == "__main__":
    expected = [denoised(seed) for seed in range(4)]
    pools = [ThreadPoolExecutor(4)]
    for start in {"fork", "spawn"} & set(multiprocessing.get_all_start_methods()):
        pools.append(ProcessPoolExecutor(2, multiprocessing.get_context(start)))
    for pool in pools:
        with pool:
            np.testing.assert_array_equal(list(pool.map(denoised, range(4))), expected)
