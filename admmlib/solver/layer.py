"""The one place where `admmlib.general` is laid over the plain loop."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from admmlib import methods
from admmlib.core.monitor import ConvergenceMonitor, Stop
from admmlib.core.problem import Problem
from admmlib.core.state import Iterate, State
from admmlib.core.steps import has_direct_step
from admmlib.general.acceleration import AcceleratedState
from admmlib.general.entrywise import EntrywiseMonitor
from admmlib.general.infeasibility import InfeasibilitySearch
from admmlib.general.kkt import KKTSplitting, kkt_system
from admmlib.general.scaling import ScaledProblem
from admmlib.operators.matrices import Matrix, MatrixFree
from admmlib.prox.quadratics import QuadraticForm
from admmlib.solver.start import Start, first_penalty, started

# The proven methods whose whole memory is in the state, where acceleration can move it.
ACCELERATED = (
    methods.Symmetric,
    methods.Linearized,
    methods.ProximalGradient,
    methods.Substitution,
    methods.GaussianBack,
)
# Derived: acceleration keeps some twenty copies of the state, which then take about 50 MB.
MOST_ACCELERATED_ROWS = 100_000
# Set by hand: the search for a feasible point gets at least this many iterations.
FEASIBILITY_ITERATIONS = 1000


class GeneralLayer:
    """What one solve adds for a problem of one's own.

    `aids` names those that were asked for, and those that suit where it was left open. With a
    penalty given there are none, and the layer only looks at the iterates.
    """

    def __init__(
        self, problem: Problem, method: Any, stop: Stop | None, equilibrate: Any, accelerate: Any
    ) -> None:
        if equilibrate and method.penalty is not None:
            raise ValueError("equilibrate=True chooses the penalties, so the method must have none")
        if accelerate and isinstance(method, methods.Sequential):
            raise ValueError(
                "Sequential keeps a point outside the state, so it cannot be accelerated"
            )
        # This works out nothing until it is asked.
        self.scaled = ScaledProblem(problem)
        self.method, self.stop, self.must_equilibrate = method, stop, bool(equilibrate)
        # Step sizes that a user gives, or works out in a method, are in the user's own units.
        is_ours = type(method).__module__.startswith("admmlib.")
        is_free = is_ours and method.penalty is None and getattr(method, "steps", None) is None
        # A picture's iterations are so cheap that the aids cost more than they gain.
        is_free = is_free and not problem.is_model and not self.scaled.is_picture
        self.aids: dict[str, Any] = {}
        if equilibrate or (equilibrate is None and is_free):
            self.aids["equilibrate"] = True
        if accelerate or (accelerate is None and is_free and self._suits_acceleration()):
            self.aids["accelerate"] = True

    def first_state(self, is_default: bool, start: Start) -> Iterate:
        """A state that carries out the aids. If the method `is_default`, another may replace it."""
        scaled, problem, accelerate = self.scaled, self.scaled.problem, "accelerate" in self.aids
        kind, weights, typical = AcceleratedState if accelerate else State, None, None
        if "equilibrate" in self.aids:
            # A stop rule may read what only the chosen method records.
            may_split = is_default and (self.stop is None or self.must_equilibrate)
            if may_split and (system := kkt_system(scaled)):
                self.method, self.aids = methods.Relaxed(), {"form": "joint"} | self.aids
                return started(KKTSplitting(scaled, system, accelerate), start)
            typical, weights = scaled.penalties
            if scaled.is_picture or any(map(self._needs_equal_rows, range(len(problem.blocks)))):
                weights = np.ones(scaled.rows)
        penalty = first_penalty(problem, self.method, start, typical)
        return started(kind(problem, penalty, weights), start)

    def monitor(
        self, state: Iterate, tol: float, max_iter: int, solve: Callable[..., Any]
    ) -> ConvergenceMonitor:
        """A model is judged by its norms, and any other problem by its entries too."""
        is_model, is_given = state.problem.is_model, self.method.penalty is not None
        is_own = not is_model and isinstance(state, State | KKTSplitting)
        kind: Any = ConvergenceMonitor
        if is_own or self.must_equilibrate:
            kind = partial(EntrywiseMonitor, self.scaled)
        monitor: ConvergenceMonitor = kind(state, tol, max_iter, self.stop, is_given)
        solve_again = partial(solve, max_iter=max(max_iter, FEASIBILITY_ITERATIONS), progress=False)
        is_steady = is_model or (is_given and not self.aids)
        monitor.search = InfeasibilitySearch(self.scaled, state, is_steady, solve_again)
        return monitor

    def _suits_acceleration(self) -> bool:
        is_proven = isinstance(self.method, ACCELERATED) and not self.method.unproven
        # The papers' stop rules compare an iterate with the one before, so they need the plain run.
        is_papers_rule = getattr(self.stop, "__module__", None) == "admmlib.stops"
        return is_proven and not is_papers_rule and self.scaled.rows <= MOST_ACCELERATED_ROWS

    def _needs_equal_rows(self, i: int) -> bool:
        """Whether a penalty for each row would cost block i its fast step."""
        scaled, block = self.scaled, self.scaled.problem.blocks[i]
        gram = block.operator.gram_spectrum()
        if gram and gram.basis in ("fourier", "cosine"):
            return True
        if scaled.matrices[i] is None and not gram:
            return not isinstance(block.operator, Matrix | MatrixFree)
        if isinstance(block.function, QuadraticForm):
            return scaled.hessian is None
        return not block.function.is_entrywise and has_direct_step(block, scaled.problem)
