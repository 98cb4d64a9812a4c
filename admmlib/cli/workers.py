"""Run named tasks here, in processes or on a Dask cluster. Each fails alone."""

import logging
import signal
import threading
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

from admmlib.cli.messages import EXPECTED, counted, describe, fail, say, shorten_warnings, warn
from admmlib.cli.options import Workers
from admmlib.support.progress import with_progress
from admmlib.support.threads import limit_threads, thread_count

# Set by hand: how long a scheduler may take to answer.
CONNECT_SECONDS = 10
# Sent by `kill`, by a terminal that closes, and by Ctrl-Break; no system has all three.
ENDINGS = [getattr(signal, n) for n in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, n)]


@dataclass(frozen=True)
class Outcome:
    """A task's report, or with `failed` the cause, and any warnings."""

    line: str
    cautions: list[str] = field(default_factory=list)
    failed: bool = False


# A task's argument says whether it may show a progress bar, as `progress` does elsewhere.
Task = Callable[[bool | None], Outcome]
Outcomes = Generator[tuple[str, Outcome], None, None]


def run_all(tasks: Mapping[str, Task], workers: Workers, noun: str) -> int:
    """Run every task, print each outcome as it comes, and return the exit status."""
    if not tasks:
        return 0
    if workers.scheduler is not None:
        outcomes = _on_cluster(tasks, workers.scheduler)
    elif workers.jobs > 1 and len(tasks) > 1:
        outcomes = _in_processes(tasks, min(workers.jobs, len(tasks)))
    else:
        outcomes = ((name, _attempt(task, thread_count(), None)) for name, task in tasks.items())
    failed, bar = set(), None if len(tasks) > 1 else False
    with closing(outcomes):
        for name, outcome in with_progress(outcomes, bar, total=len(tasks), unit=noun):
            if outcome.failed:
                failed.add(name)
                fail(f"{name}: {outcome.line}")
            else:
                say(outcome.line)
            for caution in outcome.cautions:
                warn(f"{name}: {caution}")
    if failed and len(tasks) > 1:
        names = ", ".join(name for name in tasks if name in failed)
        fail(f"{len(failed)} of {counted(len(tasks), noun)} failed: {names}")
    return int(bool(failed))


def _attempt(task: Task, threads: int, progress: bool | None = False) -> Outcome:
    try:
        with limit_threads(threads):
            return task(progress)
    except Exception as error:
        kind = "" if isinstance(error, EXPECTED) else f"{type(error).__name__}: "
        return Outcome(kind + describe(error), failed=True)


@contextmanager
def interrupt_on_termination() -> Iterator[None]:
    """Make each ending act as Ctrl-C does, so that drafts are removed and workers end."""
    is_main = threading.current_thread() is threading.main_thread()
    # Only the main thread may set a handler. An ending that is ignored, as under nohup, stays so.
    heeded = [end for end in ENDINGS if is_main and signal.getsignal(end) != signal.SIG_IGN]
    earlier = {ending: signal.signal(ending, _interrupt) for ending in heeded}
    try:
        yield
    finally:
        for ending, handler in earlier.items():
            signal.signal(ending, handler)


def _interrupt(ending: int, frame: Any) -> None:
    # A closing terminal and its shell each send one, and the second would cut the clean-up short.
    signal.signal(ending, lambda *_: None)
    raise KeyboardInterrupt


def _start_process() -> None:
    def leave(*_: Any) -> None:
        raise SystemExit

    # Ctrl-C reaches every process of the terminal; the command alone answers, and ends the rest.
    for ending in (signal.SIGINT, *ENDINGS):
        signal.signal(ending, lambda *_: None)
    signal.signal(signal.SIGTERM, leave)
    shorten_warnings()


def _in_processes(tasks: Mapping[str, Task], count: int) -> Outcomes:
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import active_children, get_context

    def feed(pool: Executor | None) -> None:
        if (name := next(waiting, None)) is not None:
            # A pool each, because one killed process takes down every task of a shared pool.
            pool = pool or stack.enter_context(ProcessPoolExecutor(1, spawn, _start_process))
            running[pool.submit(_attempt, tasks[name], threads)] = name, pool

    running: dict[Any, tuple[str, Executor]] = {}
    waiting, threads = iter(tasks), max(thread_count() // count, 1)
    spawn, strangers = get_context("spawn"), set(active_children())
    killed = Outcome("its process was killed; out of memory?", failed=True)
    with ExitStack() as stack:
        try:
            for _ in range(count):
                feed(None)
            while running:
                future = wait(running, return_when=FIRST_COMPLETED).done.pop()
                name, pool = running.pop(future)
                lost = isinstance(future.exception(), BrokenExecutor | SystemExit)
                feed(None if lost else pool)
                yield name, killed if lost else future.result()
        except BaseException:
            for process in set(active_children()) - strangers:
                process.terminate()
            raise


def _on_cluster(tasks: Mapping[str, Task], address: str) -> Outcomes:
    try:
        from distributed import Client, KilledWorker, Security, as_completed
        from distributed.comm import get_address_host_port
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install distributed") from None

    try:
        get_address_host_port(address)
    except ValueError:
        raise ValueError(f"--scheduler {address!r} is no address such as tcp://HOST:8786") from None
    if address.startswith("tls:") and not Security().get_connection_args("client")["ssl_context"]:
        raise ValueError(f"{address} needs TLS certificates in Dask's configuration")
    # Dask logs a lost connection as tracebacks; the errors below say it in a line.
    for logger in ("distributed", "distributed.client"):
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise ValueError(f"no Dask scheduler answers at {address}") from None
    with client:
        if not client.nthreads():
            warn(f"no worker has joined {address} yet; waiting for one")
        names = {client.submit(_attempt, task, 1, pure=False): name for name, task in tasks.items()}
        for future in as_completed(names, loop=client.loop):
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = Outcome("every worker that took it died; out of memory?", failed=True)
            except (CancelledError, OSError):
                raise ValueError(f"lost the scheduler at {address} before the end") from None
            except Exception as error:
                cause = f"the worker could not run it ({describe(error)}); is admmlib there?"
                outcome = Outcome(cause, failed=True)
            yield names[future], outcome
