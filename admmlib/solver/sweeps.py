"""Run a function over a grid of settings, here or on any executor."""

import itertools
import operator
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import nullcontext
from functools import partial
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

    if executor is not None and hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if executor is not None and not hasattr(executor, "submit"):
        raise ValueError(f"executor must be an Executor or a Dask client, not {executor!r}")
    points, here = _points(grid), executor is None
    calls = [partial(_call, function, point, here) for point in points]
    # Held here too, since threadpoolctl lets only one thread of a process set BLAS's limit.
    with nullcontext() if here else limit_threads(1):
        # An executor's `map` keeps the order, and cancels the rest once a call has failed.
        running = (map if executor is None else executor.map)(operator.call, calls)
        outcomes = list(with_progress(running, progress, total=len(calls), desc="sweep"))
    rows = [outcome if isinstance(outcome, Mapping) else {"value": outcome} for outcome in outcomes]
    return pd.DataFrame([{**point, **row} for point, row in zip(points, rows, strict=True)])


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


def _call(function: Callable[..., Any], point: Point, all_threads: bool) -> Any:
    try:
        with nullcontext() if all_threads else limit_threads(1):
            return function(**point)
    except Exception as error:
        error.add_note(f"at the grid point {dict(point)}")
        raise
