"""`solve`: check the arguments, choose where to start, run the loop, and report."""

import numpy as np

from admmlib.core import loop
from admmlib.core.loop import Callback
from admmlib.core.monitor import Stop
from admmlib.core.problem import Problem
from admmlib.core.result import Result, warn_caller
from admmlib.methods import Method
from admmlib.solver.choice import check_method, choose_method
from admmlib.solver.layer import GeneralLayer
from admmlib.solver.start import Start, balancer_for, first_state
from admmlib.support.checks import nonnegative, whole_number
from admmlib.support.threads import now

WARNINGS = {
    "max_iter": "did not converge in {} iterations; raise max_iter or loosen tol",
    "diverged": "diverged after {} iterations; choose a proven method and parameters",
    "infeasible": "stopped after {} iterations: the constraints have no solution",
    "unbounded": "stopped after {} iterations: the objective falls without end",
}
# What else to try on a user's own problem, if the aids were on and if they were not.
ADVICE = {
    True: ". If the residuals in result.plot() stand still, it may have no solution",
    False: ", or leave the method and the penalty to solve, which then equilibrates the problem",
}


def solve(
    problem: Problem,
    method: Method | None = None,
    *,
    tol: float = 1e-6,
    max_iter: int = 10_000,
    start: Start = None,
    stop: Stop | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
    equilibrate: bool | None = None,
    accelerate: bool | None = None,
) -> Result:
    """Solve `problem`, with a proven method if none is given.

    Parameters
    ----------
    method
        An instance from `admmlib.methods`.
    tol
        The bound on the relative primal and dual residuals. 0 runs to `max_iter`, with no warning.
    start
        An earlier `Result`, whose multiplier is kept too; a list of blocks; or an answer such as
        `result.x`, to which the other blocks are fitted. By default zero.
    stop
        `stop(state)` ends the run when true, in place of the test on `tol`.
    callback
        `callback(state)` runs after each iteration. A mapping that it returns joins the history.
    progress
        Force the bar on or off. By default it shows on a terminal, once a run is long.
    equilibrate, accelerate
        Give rows and variables penalties of their own, and add Anderson's extrapolation. Both are
        on unless a penalty is given or a model brings its own.
    """
    tol, max_iter = nonnegative(tol, "tol"), whole_number(max_iter, "max_iter")
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem, not {type(problem).__name__}")
    if method is not None and not isinstance(method, Method):
        raise TypeError(f"method must be an instance such as methods.Classic(), not {method!r}")
    for name, hook in (("stop", stop), ("callback", callback)):
        if hook is not None and not callable(hook):
            raise TypeError(f"{name} must be a function of the state, not {hook!r}")
    for name, switch in (("equilibrate", equilibrate), ("accelerate", accelerate)):
        if switch not in (None, True, False):
            raise TypeError(f"{name} must be True, False or None, not {switch!r}")

    began = now()
    chosen = method or choose_method(problem)
    check_method(chosen, problem)
    layer = GeneralLayer(problem, chosen, stop, equilibrate, accelerate)
    if layer.aids:
        state = layer.first_state(method is None, start)
    else:
        state = first_state(problem, chosen, start)
    chosen, aids, monitor = layer.method, layer.aids, layer.monitor(state, tol, max_iter, solve)
    balancer = balancer_for(problem, chosen)
    status, history = loop.run(state, chosen, monitor, balancer, callback, progress, now() - began)

    if status != "converged" and (monitor.must_converge or status != "max_iter"):
        advice = ADVICE[bool(aids)] if status == "max_iter" and not problem.is_model else ""
        warn_caller(f"{chosen!r} {WARNINGS[status].format(state.iteration)}{advice}")
    blocks, penalty, direction = state.variables, state.penalty, monitor.search.direction
    multiplier = state.weigh(state.dual).reshape(problem.b.shape)
    # The work arrays go before the objective takes memory of its own.
    del state, monitor, layer
    with np.errstate(over="ignore", invalid="ignore"):
        objective = np.nan if status == "diverged" else problem.objective(blocks)
    return Result(
        x=problem.answer(blocks),
        blocks=blocks,
        multiplier=multiplier,
        objective=float(objective),
        iterations=len(history["time"]),
        status=status,
        history=history,
        penalty=penalty,
        method=repr(chosen),
        settings=aids,
        direction=direction,
    )
