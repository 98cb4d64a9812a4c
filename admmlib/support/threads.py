"""Spread a kernel over threads.

numba's own threading layers abort under Python threads or after a fork, and their sums
depend on the thread count. Kernels here release the GIL and run on an ordinary pool, in
parts whose edges depend on the array's size alone.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from typing import Any

# Below this many array elements a part, waking a thread costs more than it saves. Both numbers
# are set by hand. They decide the order of sums, so changing one changes the last digits.
GRAIN = 1 << 18
MOST_PARTS = 16

_limit: ContextVar[int] = ContextVar("thread_limit", default=MOST_PARTS)
_clock: ContextVar[Callable[[], float]] = ContextVar("clock", default=time.perf_counter)
# BLAS has one limit a process. The first caller in sets it, and the last one out lifts it.
_blas_lock, _blas_callers = threading.Lock(), 0
_blas_limit: Any = None


@cache
def _available() -> int:
    for variable in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(variable, "").isdigit():
            return max(int(os.environ[variable]), 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(_available() - 1, 1), thread_name_prefix="admmlib")


if hasattr(os, "register_at_fork"):
    # A forked child inherits the pool, but none of its threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)


def thread_count() -> int:
    """How many threads a kernel or a transform may use now."""
    return min(_available(), _limit.get())


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> Any:
    """Finding the threaded libraries takes milliseconds, and only an import can add one."""
    # A limit reaches only the libraries already loaded, and SciPy brings a BLAS of its own.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def limit_blas(kind: str = "blas") -> Any:
    """Hold BLAS, whose sums vary with its threads, to one from now on. `kind` may be "openmp"."""
    return _libraries(len(sys.modules)).select(user_api=kind).limit(limits=1)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread for a `with` block, which several threads may be in at once."""
    global _blas_callers, _blas_limit
    with _blas_lock:
        if not _blas_callers:
            _blas_limit = limit_blas()
        _blas_callers += 1
    try:
        # MKL has a limit for each thread. OpenBLAS's belongs to the thread that set it, until that
        # thread leaves such a block.
        with limit_blas():
            yield
    finally:
        with _blas_lock:
            _blas_callers -= 1
            if not _blas_callers:
                with _blas_limit:
                    pass


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """Hold kernels and transforms to `count` threads, and BLAS and OpenMP to one."""
    token = _limit.set(count)
    try:
        with one_blas_thread(), limit_blas("openmp"):
            yield
    finally:
        _limit.reset(token)


def now() -> float:
    """Seconds on the clock that times a solve."""
    return _clock.get()()


@contextmanager
def processor_time() -> Iterator[None]:
    """Solve on one thread, and time by its processor time, which other programs hardly move."""
    # On Windows that clock ticks only 64 times a second.
    token = _clock.set(time.perf_counter if os.name == "nt" else time.thread_time)
    try:
        with limit_threads(1):
            yield
    finally:
        _clock.reset(token)


def in_parts(task: Callable[..., Any], count: int, work: int, *arguments: Any) -> list[Any]:
    """Call `task(start, stop, *arguments)` on parts that cover `range(count)`.

    `work` is the number of array elements that the whole range touches. The results come
    back in order.
    """
    if work < 2 * GRAIN or count < 2:
        return [task(0, count, *arguments)]
    return _in_threads(task, count, min(work // GRAIN, count, MOST_PARTS), arguments)


def _in_threads(task: Callable[..., Any], count: int, most: int, arguments: Any) -> list[Any]:
    parts = 1 << (most.bit_length() - 1)
    threads = min(thread_count(), parts)

    def run_share(thread: int) -> list[Any]:
        share = range(thread * parts // threads, (thread + 1) * parts // threads)
        return [task(count * k // parts, count * (k + 1) // parts, *arguments) for k in share]

    others = [_pool().submit(run_share, thread) for thread in range(1, threads)]
    return run_share(0) + [result for other in others for result in other.result()]
