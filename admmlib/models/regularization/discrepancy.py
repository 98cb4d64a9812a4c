"""The discrepancy stop, rule (2.33) of Jiao, Jin, Lu and Wang."""

import math
import warnings
from typing import Any

import numpy as np

from admmlib.core.result import Result, warn_caller
from admmlib.core.state import Iterate
from admmlib.methods import Classic, Method
from admmlib.models.regularization.model import InverseProblem
from admmlib.solver.driver import solve
from admmlib.solver.start import Start, first_state
from admmlib.support.checks import Array, positive

# The paper's margin over the noise level.
TAU = 1.0001
# A trend is judged from this many iterations on, and is hopeless if the noise level lies
# further off than this many doublings of them. Both are set by hand.
TREND_ITERATIONS = 100
HOPELESS_DOUBLINGS = 10
ADVICE = {
    "unreachable": "noise_norm is too small ever to be reached{}, and x now fits noise",
    "max_iter": "did not reach noise_norm{}; raise max_iter, or noise_norm if it may be too small",
}


def solve_to_noise(
    problem: InverseProblem,
    method: Method | None = None,
    *,
    tau: float = TAU,
    max_iter: int = 2000,
    start: Start = None,
    **options: Any,
) -> Result:
    """Algorithm 1: run ADMM until the misfit falls to `tau` times the problem's `noise_norm`.

    The history gains "misfit" and "discrepancy". Other options go to `solve`.
    """
    method = method or Classic()
    # Given penalties are in the caller's units, and so is the paper's rule.
    gains = problem.gains if method.penalty is None else (1.0, 1.0)
    stop = DiscrepancyStop(positive(tau * problem.noise_norm, "tau·noise_norm"), gains)
    if result := _start_if_it_fits(problem, method, stop, start):
        return result
    with warnings.catch_warnings():
        # The advice below says what these two endings mean here.
        warnings.filterwarnings("ignore", ".*(the constraints have no solution|did not converge)")
        result = solve(problem, method, max_iter=max_iter, start=start, stop=stop, **options)
    if result.status == "diverged":
        return result
    misfits, discrepancies = np.transpose(stop.measured)
    result.history |= {"misfit": misfits, "discrepancy": discrepancies}
    if not result.converged:
        if result.status == "infeasible" or _falls_too_slowly(discrepancies):
            result.status = "unreachable"
        count, times = result.iterations, discrepancies[-1]
        reached = f": after {count} iterations the residual is {times:.3g} times as large"
        warn_caller(ADVICE[result.status].format(reached))
    return result


def _falls_too_slowly(discrepancies: Array) -> bool:
    """Whether a run that has used up its iterations would, at its pace, need hopelessly many.

    This is a forecast, and no test of infeasibility, which `solve` makes. Under an invertible
    blur Ax = b has a solution, and yet the misfit can all but stand still.
    """
    now, halfway = np.log(discrepancies[[-1, (len(discrepancies) - 1) // 2]])
    return len(discrepancies) >= TREND_ITERATIONS and now > HOPELESS_DOUBLINGS * (halfway - now)


class DiscrepancyStop:
    """ρ₁²‖Ax − b‖² + ρ₂²‖Wx − y‖² ≤ max(ρ₁, ρ₂)²·limit², once A and W are divided by `gains`."""

    def __init__(self, limit: float, gains: tuple[float, float]) -> None:
        self.limit, self.gains = limit, np.array(gains)
        self.measured: list[tuple[float, float]] = []

    def measure(self, state: Iterate) -> tuple[float, float]:
        """‖Ax − b‖, and the discrepancy: the root of the rule's left side over its right."""
        residual = state.residual
        lengths = [float(np.linalg.norm(residual[rows])) for rows in state.problem.groups]
        penalty = state.penalty * self.gains**2
        left = math.hypot(*(penalty / penalty.max() * lengths / self.gains))
        return lengths[0], left * self.gains[0] / self.limit

    def __call__(self, state: Iterate) -> bool:
        self.measured.append(self.measure(state))
        return self.measured[-1][1] <= 1


def _start_if_it_fits(
    problem: InverseProblem, method: Method, stop: DiscrepancyStop, start: Start
) -> Result | None:
    """One more iteration would only fit more noise."""
    state = first_state(problem, method, start)
    if stop.measure(state)[1] > 1 or problem.misfit(state.x) > stop.limit:
        return None
    names = ("iteration", "time", "primal_residual", "dual_residual", "misfit", "discrepancy")
    return Result(
        x=state.x,
        blocks=state.blocks,
        multiplier=state.multiplier,
        objective=state.objective,
        iterations=0,
        status="converged",
        history={name: np.empty(0) for name in names},
        penalty=state.penalty,
        method=repr(method),
    )
