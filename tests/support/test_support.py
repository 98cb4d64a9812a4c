"""The checks of input, threads, the progress bar and the search path."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from admmlib.support import checks, progress, surroundings, threads


@pytest.mark.parametrize(
    ("check", "good", "bad"),
    [
        (checks.finite_number, [-1, np.float32(2), np.array(3.0)], [True, np.inf, "1", [1], 1j]),
        (checks.nonnegative, [0, 0.5], [-1e-9]),
        (checks.positive, [1e-9], [0, -1]),
        (checks.whole_number, [1, 2.0, np.int8(3)], [0, 1.5, True, "2"]),
        (
            checks.real_array,
            [[1, 2], True],
            [[], None, [[1], [1, 2]], [1, None], "a", [-np.inf, 0]],
        ),
        (checks.data_array, [[], [1]], [[0, np.inf], [np.ma.masked_equal([1, 2], 1)]]),
    ],
)
def test_a_check_returns_the_value_or_names_the_argument(check, good, bad):
    for value in good:
        assert np.array_equal(check(value, "size"), value)
    for value in bad:
        with pytest.raises(ValueError, match=r"^size "):
            check(value, "size")


def test_only_narrow_floats_alone_are_single_precision():
    assert checks.float_type("f2", None, "f4") == np.float32
    for dtypes in [(), ("f4", "f8"), ("f4", "i2")]:
        assert checks.float_type(*dtypes) == np.float64


def test_blas_is_held_until_the_last_caller_leaves():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    first, second = threads.one_blas_thread(), threads.one_blas_thread()
    import scipy.linalg  # noqa: F401

    with threadpool_limits(2):
        before = counts()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert counts() == {1}
        assert counts() == before


def test_blas_is_freed_by_another_thread_than_the_one_that_held_it():
    def count():
        return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    def set_count(limit):
        # On a thread that ends, so that no living one controls the limit.
        with ThreadPoolExecutor(1) as passing:
            passing.submit(threadpool_limits, limit, "blas").result()

    holds, original = [threads.one_blas_thread() for _ in range(2)], count()
    set_count(2)
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        callers, before = list(zip((first, second), holds, strict=True)), count()
        for thread, hold in callers:
            thread.submit(hold.__enter__).result()
        seen = [second.submit(count).result()]
        for thread, hold in callers:
            thread.submit(hold.__exit__, None, None, None).result()
            seen.append(second.submit(count).result())
    set_count(original)
    assert seen == [1, 1, before]


def test_missing_values_are_found_in_lazy_arrays_and_in_pandas_marks():
    lazy = SimpleNamespace(__dask_graph__=None, compute=lambda: np.ma.masked_equal([1, 2], 1))
    assert checks.masked_real_array(lazy, "x")[1].tolist() == [True, False]
    assert np.isnan(checks.masked_real_array([1, pd.NA, None], "x")[0]).tolist() == [0, 1, 1]


@pytest.mark.parametrize("grains", [1, 2, 5, 1000])
def test_the_parts_of_a_task_cover_its_range_in_order(grains):
    def task(start, stop, offset):
        return [k + offset for k in range(start, stop)]

    parts = threads.in_parts(task, 11, grains * threads.GRAIN, 100)
    assert [k for part in parts for k in part] == list(range(100, 111))
    assert (len(parts) > 1) == (grains > 1)


def test_one_bar_counts_the_items_of_every_stage(capsys):
    with progress.one_bar(True):
        assert list(progress.with_progress("abc", None, desc="first")) == ["a", "b", "c"]
        assert list(progress.with_progress("de", False, desc="quiet")) == ["d", "e"]
        progress.begin_stage("last")
    shown = capsys.readouterr().err
    assert "first: : 0it" in shown
    assert "last: : 5it" in shown
    assert "quiet" not in shown


def test_the_working_folder_is_searched_last(monkeypatch):
    monkeypatch.setattr(sys, "path", ["", "first", os.getcwd(), "second"])
    surroundings.search_working_folder_last()
    assert sys.path == ["first", "second", "", os.getcwd()]
