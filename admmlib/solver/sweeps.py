"""Run a function over a grid of settings, here or on any executor."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

from admmlib.support.progress import with_progress
from admmlib.support.threads import limit_threads

if TYPE_CHECKING:
    import pandas as pd

Point = Mapping[str, Any]


def sweep(
    function: Callable[..., Any],
    grid: Mapping[str, Iterable[Any]] | Iterable[Point],
    executor: Executor | None = None,
    *,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """Call `function(**point)` at each point of `grid`, and return a row for each, in order.

    `grid` maps names to values, of which every combination is run, or is a list of points.
    A mapping that the function returns becomes columns; anything else, the column "value".
    `executor` is any `concurrent.futures` executor, or a Dask client. There each call has
    one thread, so that workers do not compete for the cores.
    """
    import pandas as pd

    points = _points(grid)
    if executor is None:
        outcomes = [_call(function, p) for p in with_progress(points, progress, desc="sweep")]
    else:
        outcomes = _on_executor(function, points, executor, progress)
    rows = [outcome if isinstance(outcome, Mapping) else {"value": outcome} for outcome in outcomes]
    return pd.DataFrame([{**point, **row} for point, row in zip(points, rows, strict=True)])


def _on_executor(
    function: Callable[..., Any], points: list[Point], executor: Any, progress: bool | None
) -> list[Any]:
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise ValueError(f"executor must be an Executor or a Dask client, not {executor!r}")
    # Held here too, since threadpoolctl lets only one thread of a process set BLAS's limit.
    with limit_threads(1):
        futures = [executor.submit(_call, function, point, True) for point in points]
        try:
            return [future.result() for future in with_progress(futures, progress, desc="sweep")]
        finally:
            for future in futures:
                future.cancel()


def _points(grid: Any) -> list[Point]:
    if isinstance(grid, Mapping):
        for name, values in grid.items():
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise ValueError(f"grid[{name!r}] must be a list of values, not {values!r}")
        return [dict(zip(grid, row, strict=True)) for row in itertools.product(*grid.values())]
    points = list(grid) if isinstance(grid, Iterable) else [grid]
    if not all(isinstance(point, Mapping) for point in points):
        raise ValueError("grid must map names to lists of values, or be a list of mappings")
    return points


def _call(function: Callable[..., Any], point: Point, one_thread: bool = False) -> Any:
    try:
        with limit_threads(1) if one_thread else nullcontext():
            return function(**point)
    except Exception as error:
        error.add_note(f"at the grid point {dict(point)}")
        raise
