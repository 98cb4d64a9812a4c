"""The memory guard's figures are the measured need, and it sees a container's limit."""

import os
import tracemalloc

import numpy as np
import pytest
import skimage.data

import admmlib
from admmlib.apps.commands import memory

SET = {"weight": 5.0}
# Estimating it would take more than the solve, in an image this small.
NOISE = {"noise": 8.0}
BLUR = {"psf": admmlib.psf.disk(2)}
CASES = {
    "tv": ("denoise", SET),
    "tv, blurred": ("deblur", SET | BLUR),
    "framelet": ("denoise", SET | {"prior": "framelet"}),
    "framelet, blurred": ("deblur", SET | BLUR | {"prior": "framelet"}),
    "impulses": ("remove_impulses", SET | NOISE),
    "impulses, blurred": ("remove_impulses", SET | NOISE | BLUR),
    "patch-rank": ("decompose", {}),
    "patch-rank, blurred": ("decompose", BLUR),
    "g-norm": ("decompose", {"model": "g-norm"}),
    "g-norm, blurred": ("decompose", BLUR | {"model": "g-norm"}),
}


@pytest.mark.filterwarnings("ignore::admmlib.ConvergenceWarning", "ignore:the result rings")
@pytest.mark.filterwarnings("ignore:noise is ignored")
@pytest.mark.parametrize(("name", "settings"), CASES.values(), ids=CASES)
@pytest.mark.slow
def test_the_guard_knows_each_models_need(name, settings):
    image = skimage.data.camera()[:256, :256].astype(np.float32)

    def solve():
        getattr(admmlib, name)(image, max_iter=3, leave_out=False, **settings)

    # The first run loads modules and kernels.
    solve()
    tracemalloc.start()
    try:
        solve()
        measured = 1 + tracemalloc.get_traced_memory()[1] / image.nbytes
    finally:
        tracemalloc.stop()
    assert measured <= memory.copies(name, settings) <= 1.5 * measured + 4


@pytest.mark.parametrize(
    ("group", "file"),
    [
        ("0::/", "memory.max"),
        ("0::/jobs/7", "jobs/memory.max"),
        ("4:cpu,memory:/jobs", "memory/jobs/memory.limit_in_bytes"),
        ("4:memory:/docker/abc", "memory/memory.limit_in_bytes"),
    ],
)
def test_a_containers_limit_counts(tmp_path, group, file):
    limit = tmp_path / "sys/fs/cgroup" / file
    for path, text in ((tmp_path / "proc/self/cgroup", group), (limit, "5000")):
        path.parent.mkdir(parents=True)
        path.write_text(text + "\n")
    assert memory.installed_memory(tmp_path) == 5000
    limit.write_text("max\n")
    assert memory.installed_memory(tmp_path) > 1e8


@pytest.mark.parametrize("lack", [AttributeError, ValueError, OSError])
def test_the_machines_own_memory_counts_where_it_is_known(tmp_path, monkeypatch, lack):
    def refuse(name):
        raise lack

    sizes = {"SC_PAGE_SIZE": 4096, "SC_PHYS_PAGES": 10}
    monkeypatch.setattr(os, "sysconf", sizes.get, raising=False)
    assert memory.installed_memory(tmp_path) == 40960
    monkeypatch.setattr(os, "sysconf", refuse)
    assert memory.installed_memory(tmp_path) == np.inf
