"""`sweep` gives the same frame here, on threads, in processes and on a cluster."""

import multiprocessing
import re
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from threadpoolctl import threadpool_info, threadpool_limits

import admmlib
from admmlib import sweep
from admmlib.support import threads
from tests.local_cluster import local_cluster

GRID = {"seed": [0, 1, 2], "share": [0.5, 0.1]}


def fit(seed, share):
    generator = np.random.default_rng(seed)
    A, b = generator.normal(size=(12, 20)), generator.normal(size=12)
    prox, Block = admmlib.prox, admmlib.Block
    blocks = [Block(prox.L1(share), A), Block(prox.SquaredDistance(b), -1)]
    result = admmlib.solve(admmlib.Problem(blocks))
    return {"iterations": result.iterations, "objective": result.objective}


def blas_threads(**_):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def reciprocal(x):
    return 1 / x


OTHER_PROCESSES = [pytest.param(kind, marks=pytest.mark.slow) for kind in ("processes", "dask")]


@pytest.fixture(scope="module", params=["threads", *OTHER_PROCESSES])
def executor(request):
    if request.param == "threads":
        with ThreadPoolExecutor(3) as pool:
            yield pool
    elif request.param == "processes":
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        with (
            local_cluster(1, threads_per_worker=2, processes=False) as cluster,
            cluster.get_client() as client,
        ):
            yield client


def test_rows_come_in_the_grids_order():
    frame = sweep(lambda a, b: a * b, {"a": range(1, 3), "b": (n for n in (10, 20))})
    assert list(frame) == ["a", "b", "value"]
    assert frame.to_numpy().tolist() == [[1, 10, 10], [1, 20, 20], [2, 10, 20], [2, 20, 40]]
    assert sweep(lambda a: {"b": -a}, [{"a": 1}]).to_dict("records") == [{"a": 1, "b": -1}]


@pytest.mark.parametrize("grid", [{"a": 3}, {"a": "text"}, [1, 2], 3])
def test_a_malformed_grid_is_refused(grid):
    with pytest.raises(ValueError, match="grid"):
        sweep(dict, grid)


def test_a_worker_count_is_not_an_executor():
    with pytest.raises(ValueError, match="executor"):
        sweep(dict, GRID, 4)


def test_every_executor_gives_the_same_frame(executor):
    assert_frame_equal(sweep(fit, GRID, executor), sweep(fit, GRID), check_exact=True)


def test_points_arrive_as_they_are(executor):
    points = [{"pair": (abs, -1)}, {"pair": (abs, -1)}]
    assert sweep(dict, points, executor).to_dict("records") == points


def test_an_error_names_its_point(executor):
    with pytest.raises(ZeroDivisionError) as caught:
        sweep(reciprocal, {"x": [1, 0, 2]}, executor)
    assert caught.value.__notes__ == ["at the grid point {'x': 0}"]


def test_an_error_cancels_the_points_that_have_not_begun():
    def fail_first(turn):
        begun.append(turn)
        released.wait(60 * turn)
        return 1 / turn

    begun, released = [], threading.Event()
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(ZeroDivisionError):
            sweep(fail_first, {"turn": range(5)}, pool)
        released.set()
    assert begun in ([0], [0, 1])


def test_without_an_executor_a_call_has_every_thread(monkeypatch, capsys):
    monkeypatch.setattr(threads, "_available", lambda: 4)
    assert list(sweep(threads.thread_count, [{}], progress=True)["value"]) == [4]
    assert re.search(r"sweep: .*0/1", capsys.readouterr().err)


def test_overlapping_calls_have_one_thread_and_restore_the_rest(monkeypatch):
    import scipy.linalg  # noqa: F401

    monkeypatch.setattr(threads, "_available", lambda: 4)
    both_in, first_out = threading.Barrier(2, timeout=60), threading.Event()

    def count(turn):
        # The first call leaves while the second is at work, and the third marks that.
        if turn < 2:
            both_in.wait()
        if turn == 1:
            first_out.wait(60)
        if turn == 2:
            first_out.set()
        return {threads.thread_count(), *blas_threads()}

    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = blas_threads()
        assert list(sweep(count, {"turn": range(3)}, pool)["value"]) == [{1}] * 3
        assert blas_threads() == before


def test_a_client_is_asked_for_an_executor_that_repeats_equal_calls():
    with ThreadPoolExecutor(1) as pool:
        client = SimpleNamespace(get_executor=lambda pure: None if pure else pool)
        assert list(sweep(lambda k: 2 * k, {"k": [1, 2]}, client)["value"]) == [2, 4]


def test_an_executor_needs_only_submit_and_any_error_names_its_point():
    with ThreadPoolExecutor(1) as pool:
        for executor in (SimpleNamespace(submit=pool.submit), None):
            assert list(sweep(lambda k: 2 * k, {"k": [1, 2]}, executor)["value"]) == [2, 4]
            with pytest.raises(StopIteration, match="at the grid point"):
                sweep(lambda k: next(iter([])), {"k": [1]}, executor)
