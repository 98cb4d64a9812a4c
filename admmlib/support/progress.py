"""The progress bar."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Item = TypeVar("Item")
# Set by hand.
LONG_RUN_SECONDS = 1.0

_whole_call: ContextVar[Any] = ContextVar("whole_call", default=None)


def with_progress(items: Iterable[Item], progress: bool | None, **options: Any) -> Iterable[Item]:
    """`items` behind a bar: always, never, or for None on a terminal once a run is long.

    Within `one_bar` they advance that bar, whatever `progress` says.
    """
    if _whole_call.get() is not None:
        return _advancing(items, options.get("desc") if progress is not False else None)
    bar: Iterable[Item] | None = _bar(items, progress, **options)
    return items if bar is None else bar


@contextmanager
def one_bar(progress: bool | None) -> Iterator[None]:
    """Show a call of several stages, and every solve in it, on a single bar."""
    bar = _bar(None, progress, desc="checking", miniters=0)
    token = _whole_call.set(bar)
    try:
        yield
    finally:
        _whole_call.reset(token)
        if bar is not None:
            bar.close()


def begin_stage(name: str) -> None:
    """Name what the call within `one_bar` does next."""
    if (bar := _whole_call.get()) is not None:
        bar.set_description(name, refresh=not bar.delay)
        bar.update(0)


def _advancing(items: Iterable[Item], stage: str | None) -> Iterator[Item]:
    if stage:
        begin_stage(stage)
    for item in items:
        yield item
        _whole_call.get().update()


def _bar(items: Iterable[Any] | None, progress: bool | None, **options: Any) -> Any:
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (on_terminal if progress is None else progress):
        return None
    from tqdm import tqdm

    return tqdm(items, delay=0.0 if progress else LONG_RUN_SECONDS, leave=False, **options)
