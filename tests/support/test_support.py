"""The checks of input, threads, the progress bar and the search path."""

import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from unittest.mock import Mock, call

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse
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


@pytest.mark.parametrize(
    ("check", "message"),
    [
        (lambda: checks.real_array([], "x"), "^x is empty$"),
        (lambda: checks.masked_real_array([], "x"), "^x is empty$"),
        (lambda: checks.real_array([1j], "x"), "^x is complex"),
        (lambda: checks.real_array([np.nan], "x"), "infinity$"),
        (lambda: checks.real_array([np.nan], "x", hint="; so"), "infinity; so$"),
        (lambda: checks.real_array([b"ab"], "x"), "rectangular"),
        (lambda: checks.one_of("c", "x", "a", "b"), "^x must be one of 'a', 'b', not 'c'"),
        (lambda: checks.one_of(np.array(["a"]), "x", "a"), "^x must be one of"),
        (lambda: checks.positive(None, "x"), "^x must be a finite"),
        (lambda: checks.nonnegative(None, "x"), "^x must be a finite"),
        (lambda: checks.as_shape([2, 0]), "^each length in shape .* at least 1"),
        (lambda: checks.spatial_axes((2, 2), 3), "^ndim is 3"),
        (lambda: checks.spatial_axes((2, 2), 0), "^ndim must"),
        (lambda: checks.with_shape([1, 2], (3,), "x"), r"^x has shape \(2,\)"),
        (lambda: checks.with_shape(np.nan, (3,), "x"), "^x contains NaN"),
    ],
)
def test_refusals(check, message):
    with pytest.raises(ValueError, match=message):
        check()


def test_shapes():
    assert (checks.as_shape(3), checks.as_shape([2.0, 0], 0)) == ((3,), (2, 0))
    assert [checks.spatial_axes((2, 2), ndim) for ndim in (None, 1, 2)] == [2, 1, 2]
    assert checks.with_shape(2, (1, 2), "x").tolist() == [[2, 2]]
    assert checks.with_shape([1, 2], (2, 1), "x").tolist() == [[1], [2]]
    for shape, fits in (
        ((6,), True),
        ((1, 6), True),
        ((2, 1, 3), True),
        ((3, 2), False),
        ((5,), False),
    ):
        assert checks.is_reshaping(shape, (2, 3)) == checks.is_reshaping((2, 3), shape) == fits
    assert checks.one_of("b", "x", "a", "b") == "b"


def test_arrays_are_copied_only_if_they_must_be():
    x = np.ones((2, 3), np.float32)
    assert checks.real_array(x, "x") is checks.kernel_ready(x) is checks.kernel_ready(x, "f") is x
    for array, dtype in (x.T, None), (x, "d"), (np.broadcast_to(x, x.shape), None):
        ready = checks.kernel_ready(array, dtype)
        assert (ready.flags.carray, ready.dtype) == (True, dtype or "f")
    assert checks.real_array(np.ones(1, "u1"), "x").dtype == np.float64
    assert checks.data_array(scipy.sparse.csr_array([[np.inf]]), "x", finite=False) == np.inf


def test_masks_inside_lists_are_kept():
    row = np.ma.masked_equal([1, 2], 2)
    values, hidden = checks.masked_real_array([[3, 4], row], "x")
    assert (values.tolist(), hidden.tolist()) == ([[3, 4], [1, 2]], [[False, False], [False, True]])
    assert hidden.dtype == bool
    assert checks.masked_real_array([[3, 4], np.ma.array([1, 2])], "x")[1] is None
    assert np.isnan(checks.masked_real_array(np.array([1, None]), "x")[0][1])


@pytest.mark.parametrize(
    ("numba", "openmp", "count"), [("3", "5", 3), ("", "5", 5), ("0", "5", 1), ("all", "", 7)]
)
def test_the_environment_limits_the_threads(numba, openmp, count, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", numba)
    monkeypatch.setenv("OMP_NUM_THREADS", openmp)
    monkeypatch.setattr(os, "sched_getaffinity", {0: range(7)}.get, raising=False)
    monkeypatch.setattr(threads, "_available", threads._available.__wrapped__)
    assert threads.thread_count() == count
    with threads.limit_threads(2):
        assert threads.thread_count() == min(count, 2)
    assert threads.thread_count() == count


def test_without_an_affinity_every_processor_is_used(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    for reported, count in (6, 6), (None, 1):
        monkeypatch.setattr(os, "cpu_count", lambda reported=reported: reported)
        assert threads._available.__wrapped__() == count


@pytest.mark.parametrize("allowed", [1, 3, 99])
@pytest.mark.parametrize(
    ("count", "grains", "parts"),
    [(40, 1.9, 1), (40, 2, 2), (40, 7, 4), (40, 99, 16), (2, 9, 2), (1, 9, 1)],
)
def test_the_parts_depend_on_the_size_alone(count, grains, parts, allowed, monkeypatch):
    def task(start, stop):
        return start, stop, threading.current_thread() is threading.main_thread()

    monkeypatch.setattr(threads, "thread_count", lambda: allowed)
    done = threads.in_parts(task, count, int(grains * threads.GRAIN))
    own = max(parts // allowed, 1)
    assert done == [(count * k // parts, count * (k + 1) // parts, k < own) for k in range(parts)]


def test_the_pool_has_a_thread_for_each_processor_but_the_callers(monkeypatch):
    for available, workers in (1, 1), (4, 3):
        monkeypatch.setattr(threads, "_available", lambda available=available: available)
        assert threads._pool.__wrapped__()._max_workers == workers


def test_processor_time_leaves_out_waiting_and_holds_to_one_thread(monkeypatch):
    monkeypatch.setattr(threads, "_available", lambda: 4)
    monkeypatch.setattr(time, "thread_time", lambda: -1.0)
    with threads.processor_time():
        assert (threads.now() == -1, threads.thread_count()) == (os.name != "nt", 1)
        assert {pool["num_threads"] for pool in threadpool_info()} == {1}
    assert (threads.now() > 0, threads.thread_count()) == (True, 4)


def test_the_bar_s_settings(monkeypatch):
    bars = []
    monkeypatch.setattr(
        "tqdm.tqdm", lambda *given, **options: bars.append(Mock(**options)) or bars[-1]
    )
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    for choice, delay in (True, 0), (None, 1):
        with progress.one_bar(choice):
            progress.begin_stage("next")
        bar = bars.pop()
        assert (bar.desc, bar.delay, bar.leave, bar.miniters) == ("checking", delay, False, 0)
        # A bar that is not yet due must not be drawn for a new name.
        named = call.set_description("next", refresh=not delay)
        assert bar.mock_calls == [named, call.update(0), call.close()]
    assert progress.with_progress("ab", True, unit="letter").unit == "letter"
    monkeypatch.setattr(sys, "stderr", None)
    with progress.one_bar(None):
        progress.begin_stage("unseen")
        assert progress.with_progress("ab", None) == "ab"
