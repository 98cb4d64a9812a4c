"""The compiler's settings and its cache."""

import runpy
import sys
from types import ModuleType

import numpy as np
import pytest
from numba.core import caching

from admmlib.kernels.jit import kernel, summing_kernel


def test_a_strict_kernel_stays_strict_when_a_summing_kernel_calls_it_first():
    @kernel
    def rounded(x, large):
        return (x + large) - large

    summing_kernel(lambda x, large: rounded(x, large))(1.0, 1e20)
    # Reordered, the sum would be x.
    assert rounded(1.0, 1e20) == 0.0


def squared(x):
    return x**2


def excess(x, y):
    return x**2 - y


def test_a_power_is_fused_into_a_sum_whichever_kernel_took_one_first(monkeypatch, tmp_path):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    x = 1 + 2.0**-30
    kernel(squared)(x)
    assert summing_kernel(excess)(x, x * x) == summing_kernel(lambda x, y: x * x - y)(x, x * x)


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Define a kernel afresh from its file, as a new process does."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setitem(sys.modules, "cached", ModuleType("cached"))

    def define(factor=None):
        if factor:
            (tmp_path / "cached.py").write_text(f"def scaled(x):\n    return {factor} * x\n")
        return kernel(runpy.run_path(tmp_path / "cached.py", run_name="cached")["scaled"])

    return define


def zeroed_code(data):
    start = len(data) // 8
    return data[:start] + bytes(200) + data[start + 200 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda data: b""),
        ("nbi", lambda data: np.random.default_rng(0).bytes(len(data))),
        ("nbc", lambda data: data[: len(data) // 2]),
        ("nbc", zeroed_code),
    ],
)
def test_a_damaged_cache_is_rebuilt(load, tmp_path, suffix, damage):
    assert load(2)(3.0) == 6
    (file,) = tmp_path.glob(f"__pycache__/*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    for hits in (0, 1):
        scaled = load()
        assert scaled(3.0) == 6
        assert scaled.stats.cache_hits.total() == hits


def test_a_full_disk_neither_stops_a_kernel_nor_revives_older_code(load, monkeypatch):
    def fail(*_):
        raise OSError("No space left on device")

    assert load(2)(3.0) == 6
    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", fail)
    assert load(10)(3.0) == 30
    assert load()(3.0) == 30


def test_code_that_was_filed_under_other_types_is_not_run(load, tmp_path):
    scaled = load(2)
    assert (scaled(3), scaled(0.25)) == (6, 0.5)
    first, second = sorted(tmp_path.glob("__pycache__/*.nbc"))
    second.write_bytes(first.read_bytes())
    for hits in (0, 1):
        scaled = load()
        assert scaled(0.25) == 0.5
        assert scaled.stats.cache_hits.total() == hits


def test_a_kernel_compiles_where_it_cannot_be_cached():
    # A function with no source file has no cache folder, like one in a read-only install.
    divide = kernel(eval("lambda x: 1 / x"))
    assert (divide(2.0), divide(0.0), divide.targetoptions["nogil"]) == (0.5, np.inf, True)
