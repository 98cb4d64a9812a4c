"""Tasks in processes and on a cluster: each fails alone, and a lost worker loses nothing."""

import logging
import multiprocessing
import os
import signal
import socket
import sys
import time
from concurrent.futures import CancelledError
from contextlib import nullcontext
from functools import partial
from unittest.mock import MagicMock

import pytest

from admmlib.cli import workers
from admmlib.cli.options import Workers
from admmlib.cli.workers import Outcome, run_all
from admmlib.support import threads
from tests.local_cluster import local_cluster


def succeed(name, progress):
    return Outcome(f"{name} done")


def refuse(progress):
    raise ValueError("bad\nfile")


def die(progress):
    os._exit(1)


def die_once(marker, progress):
    if not marker.exists():
        marker.touch()
        die(progress)
    return Outcome("second try done")


def count_threads(progress):
    from threadpoolctl import threadpool_info

    blas = max((pool["num_threads"] for pool in threadpool_info()), default=1)
    return Outcome(f"kernels {threads.thread_count()}, BLAS {blas}, bar {progress}")


def outlast_ctrl_c(progress):
    signal.raise_signal(signal.SIGINT)
    return Outcome("b done")


def name_process(progress):
    return Outcome(str(os.getpid()))


def terminate(progress):
    signal.raise_signal(signal.SIGTERM)


def linger(marker, progress):
    time.sleep(10)
    marker.touch()


@pytest.fixture
def forked(monkeypatch):
    """Start workers as copies of this process where that is safe, which spares their imports."""
    if sys.platform == "linux":
        context = multiprocessing.get_context("fork")
        monkeypatch.setattr(multiprocessing, "get_context", {"spawn": context}.__getitem__)


def test_each_task_here_is_reported_and_fails_alone(capsys):
    def buggy(progress):
        return {}["key"]

    tasks = {"z": refuse, "b": lambda progress: Outcome(f"bar {progress}", ["odd"]), "a": buggy}
    assert run_all(tasks, Workers(), "file") == 1
    errors = ["error: z: bad file", "warning: b: odd", "error: a: KeyError: 'key'"]
    out, err = capsys.readouterr()
    assert (out, err.splitlines()) == ("bar None\n", [*errors, "error: 2 of 3 files failed: z, a"])
    assert run_all({"a": buggy}, Workers(jobs=2), "file") == 1
    assert capsys.readouterr().err == "error: a: KeyError: 'key'\n"
    assert run_all({}, Workers(scheduler="unused"), "file") == 0


def test_a_task_here_has_every_core(capsys, monkeypatch):
    monkeypatch.setattr(threads, "_available", lambda: 4)
    assert run_all({"a": count_threads}, Workers(), "file") == 0
    assert capsys.readouterr().out == "kernels 4, BLAS 1, bar None\n"


@pytest.mark.parametrize(("names", "bars"), [("a", [False]), ("ab", [None])])
def test_only_several_tasks_get_a_bar(monkeypatch, names, bars):
    def with_progress(items, progress, **options):
        assert [progress] == bars and options == {"total": len(names), "unit": "file"}
        return items

    monkeypatch.setattr(workers, "with_progress", with_progress)
    assert run_all({name: partial(succeed, name) for name in names}, Workers(), "file") == 0


@pytest.mark.parametrize("options", [{"jobs": 0}, {"jobs": 2, "scheduler": "unused"}])
def test_workers_that_cannot_be(options):
    with pytest.raises(ValueError, match="--jobs"):
        Workers(**options)


@pytest.mark.usefixtures("forked")
def test_a_killed_process_fails_its_own_task_only(capsys):
    tasks = {"a": die, "b": outlast_ctrl_c, "c": refuse, "d": partial(succeed, "d")}
    tasks |= {"e": terminate, "f": partial(succeed, "f")}
    assert run_all(tasks, Workers(jobs=2), "file") == 1
    out, err = capsys.readouterr()
    assert sorted(out.splitlines()) == ["b done", "d done", "f done"]
    assert "error: a: its process was killed; out of memory?\n" in err
    assert "error: c: bad file\n" in err
    assert err.endswith("error: 3 of 6 files failed: a, c, e\n")


@pytest.mark.usefixtures("forked")
@pytest.mark.parametrize(("cores", "each"), [(4, 2), (1, 1)])
def test_processes_divide_the_cores(capsys, monkeypatch, cores, each):
    monkeypatch.setattr(threads, "_available", lambda: cores)
    for variable in ("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.setenv(variable, "4")
    assert run_all({"a": count_threads, "b": count_threads}, Workers(jobs=3), "file") == 0
    assert capsys.readouterr().out == f"kernels {each}, BLAS 1, bar False\n" * 2


@pytest.mark.usefixtures("forked")
def test_a_process_takes_one_task_after_another(capsys):
    assert run_all(dict.fromkeys("abcd", name_process), Workers(jobs=2), "file") == 0
    assert len(set(capsys.readouterr().out.split()) - {str(os.getpid())}) == 2


def test_a_worker_leaves_only_when_the_command_ends_it(monkeypatch):
    handlers = {}
    monkeypatch.setattr(signal, "signal", handlers.__setitem__)
    workers._start_process()
    assert set(handlers) == {signal.SIGINT, *workers.ENDINGS}
    with pytest.raises(SystemExit):
        handlers.pop(signal.SIGTERM)(signal.SIGTERM, None)
    for ending, handler in handlers.items():
        handler(ending, None)


@pytest.mark.usefixtures("forked")
def test_an_interrupt_ends_the_processes_at_work(monkeypatch, tmp_path):
    def interrupt(line):
        started.extend(set(multiprocessing.active_children()) - others)
        raise KeyboardInterrupt

    started, others = [], set(multiprocessing.active_children())
    tasks = {"a": partial(linger, tmp_path / "marker"), "b": partial(succeed, "b")}
    monkeypatch.setattr(workers, "say", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run_all(tasks, Workers(jobs=2), "file")
    assert not (tmp_path / "marker").exists()
    assert len(started) == 2 and not any(process.is_alive() for process in started)


@pytest.mark.slow
def test_a_lost_workers_task_is_run_again(tmp_path, capsys):
    tasks = {name: partial(succeed, name) for name in "abc"}
    tasks |= {"lost": partial(die_once, tmp_path / "marker"), "bad": refuse, "n": count_threads}
    with local_cluster(1) as cluster:
        assert run_all(tasks, Workers(scheduler=cluster.scheduler_address), "file") == 1
    out, err = capsys.readouterr()
    done = ["a done", "b done", "c done", "kernels 1, BLAS 1, bar False", "second try done"]
    assert sorted(out.splitlines()) == done
    assert "error: 1 of 6 files failed: bad\n" in err


@pytest.mark.parametrize(
    ("error", "message"),
    [
        ("KilledWorker", "error: a: every worker that took it died; out of memory?\n"),
        (ImportError("no admmlib"), "error: a: the worker could not run it (no admmlib); is admm"),
        (CancelledError(), "lost the scheduler"),
        (OSError(), "lost the scheduler"),
    ],
)
def test_what_a_cluster_reports_is_put_in_a_line(monkeypatch, capsys, error, message):
    distributed = pytest.importorskip("distributed")
    if error == "KilledWorker":
        error = distributed.KilledWorker("a", MagicMock(), 3)
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client")]
    for logger in loggers:
        logger.setLevel(logging.WARNING)
    client = MagicMock(
        **{"nthreads.return_value": {}, "submit.return_value.result.side_effect": error}
    )
    monkeypatch.setattr(distributed, "Client", lambda address, timeout, set_as_default: client)
    monkeypatch.setattr(distributed, "as_completed", lambda futures, loop: futures)
    with pytest.raises(ValueError, match=message) if "lost" in message else nullcontext():
        assert run_all({"a": refuse}, Workers(scheduler="tcp://127.0.0.1:0"), "file") == 1
    err = capsys.readouterr().err
    assert err.startswith("warning: no worker has joined") and ("lost" in message or message in err)
    assert client.submit.call_args.args == (workers._attempt, refuse, 1)
    assert client.submit.call_args.kwargs == {"pure": False}
    assert not any(logger.isEnabledFor(logging.ERROR) for logger in loggers)


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.05)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(ValueError, match="no Dask scheduler answers"):
            run_all({"a": refuse}, Workers(scheduler=address), "file")


@pytest.mark.parametrize("address", ["", "127.0.0.1", "tpc://127.0.0.1:0", "127.0.0.1:port"])
def test_a_malformed_address(address):
    pytest.importorskip("distributed")
    with pytest.raises(ValueError, match="no address such as"):
        run_all({"a": refuse}, Workers(scheduler=address), "file")


def test_tls_without_certificates():
    pytest.importorskip("distributed")
    with pytest.raises(ValueError, match="certificates"):
        run_all({"a": refuse}, Workers(scheduler="tls://127.0.0.1:0"), "file")


def test_without_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ValueError, match="pip install distributed"):
        run_all({"a": refuse}, Workers(scheduler="unused"), "file")
