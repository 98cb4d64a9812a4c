"""The loop that runs every method."""

from collections.abc import Callable, Mapping
from itertools import chain
from typing import Any

import numpy as np

from admmlib.core.monitor import ConvergenceMonitor
from admmlib.core.penalty import Balancer
from admmlib.core.state import Iterate
from admmlib.support.checks import Array
from admmlib.support.progress import with_progress
from admmlib.support.threads import now

Callback = Callable[[Iterate], Any]


def run(
    state: Iterate,
    method: Any,
    monitor: ConvergenceMonitor,
    balancer: Balancer | None,
    callback: Callback | None,
    progress: bool | None,
    seconds: float,
) -> tuple[str, dict[str, Array]]:
    """Move `state` until the monitor has a verdict. Return that verdict, and the history.

    A `balancer` may change the penalty on the way. `seconds` is the time that setting up took.
    """
    iterations, history = state.run(method), []
    # A blow-up is reported by the verdict, not by NumPy.
    advance = np.errstate(over="ignore", invalid="ignore")(next)
    # max_iter is only a cap on a run that may converge, and would forecast far too long a wait.
    total = np.inf if monitor.must_converge else monitor.max_iter
    counter = range(1, monitor.max_iter + 1)
    for k in with_progress(counter, progress, desc=type(method).__name__, total=total):
        began = now()
        notes = advance(iterations)
        seconds += now() - began
        state.iteration, state.notes = k, notes or {}
        primal, dual = monitor.measure()
        row = {"iteration": k, "time": seconds, "primal_residual": primal, "dual_residual": dual}
        history.append(row)
        if notes:
            row |= _copies(notes)
        if callback and isinstance(extra := callback(state), Mapping):
            row |= _copies(extra)
        if status := monitor.verdict():
            break
        if balancer and monitor.distances and (factor := balancer.update(monitor.distances)) != 1:
            state.set_penalty(factor * state.penalty)
            monitor.restart()
            iterations = state.run(method)
    return status or "max_iter", _columns(history)


def _copies(extra: Mapping[str, Any]) -> dict[str, Any]:
    return {name: v.copy() if isinstance(v, np.ndarray) else v for name, v in extra.items()}


def _columns(rows: list[dict[str, Any]]) -> dict[str, Array]:
    """An array for each name, with NaN in the rows that lack it."""
    examples = dict(chain.from_iterable(map(dict.items, rows)))
    gaps = {name: np.full(np.shape(value), np.nan) for name, value in examples.items()}
    return {name: np.array([row.get(name, gap) for row in rows]) for name, gap in gaps.items()}
