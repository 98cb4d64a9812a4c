"""ADMM for any number of blocks, as a prediction that a substitution step corrects.

B. He, M. Tao, X. Yuan. Convergence rate analysis for the alternating direction method of
multipliers with a substitution procedure for separable convex programming.
Math. Oper. Res. 42(3), 2017.

The paper's u is H^½ times (`state.carried`, `state.dual`), where carried holds the
corrected A₂x₂, …, A_m·x_m. The blocks themselves are the predictor.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

from admmlib import domains
from admmlib.core.problem import Problem
from admmlib.core.result import warn_unused
from admmlib.core.state import Notes, State
from admmlib.methods.base import Method, parameter
from admmlib.support.checks import Array, one_of
from admmlib.support.threads import now


def correction_notes(change: float, size: float, step: float, seconds: float) -> Notes:
    """An iteration's entry in the history, given ‖ũ − u‖² and ‖u‖²."""
    return {
        "prediction_change": change,
        "relative_change": change / (size + 1),
        "step": step,
        "correction_time": seconds,
    }


class PredictAndCorrect(Method):
    """The prediction (20), which four methods share.

    Their history has "prediction_change", ‖ũ − u‖²; "relative_change", the same over
    ‖u‖² + 1, which is the paper's TOL; "step"; and "correction_time".
    """

    @abstractmethod
    def correct(self, state: State, d: list[Array], residual: Array, change: float) -> float:
        """Move u, given d₂ … d_m, the predictor's residual Sd, and ‖d‖². Return the step."""

    def iterate(self, state: State) -> Iterator[Notes]:
        predicted = state.products
        state.carried = carried = [product.copy() for product in predicted[1:]]
        d, residual = [state.zeros() for _ in carried], state.zeros()
        while True:
            for i in range(len(predicted)):
                others = [(-1.0, product) for product in predicted[:i] + carried[i:]]
                state.minimise(i, [(1.0, state.dual), (1.0, state.b), *others])
            # d_λ is the residual with the old blocks 2 … m, negated.
            old = [(1.0, product) for product in [predicted[0], *carried]]
            change = state.squared_norm([*old, (-1.0, state.b)])
            for difference, new, before in zip(d, predicted[1:], carried, strict=True):
                state.assign(difference, [(1.0, new), (-1.0, before)])
                change += state.squared_norm(difference)
            state.assign(residual, state.residual_terms())
            size = sum(map(state.squared_norm, [*carried, state.dual]))
            yield correction_notes(change, size, *self._timed(state, d, residual, change))

    def _timed(self, *arguments: Any) -> tuple[float, float]:
        # Apart from `iterate`, where `certify` would find a clock among the method's memory.
        began = now()
        return self.correct(*arguments), now() - began


class Substitution(PredictAndCorrect):
    """Forward (37) or backward (49) substitution.

    With no `step`, each is chosen as the iteration runs, and stretched by 0 < `gamma` < 2,
    by default 1.5, which is set by hand.
    """

    def __init__(
        self,
        direction: str = "backward",
        step: float | None = None,
        *,
        gamma: float | None = None,
        penalty: Any = None,
        unproven: bool = False,
    ) -> None:
        self.direction = one_of(direction, "direction", "forward", "backward")
        self.step = None if step is None else parameter(step, "step")
        self.gamma = 1.5 if gamma is None else parameter(gamma, "gamma")
        if gamma is not None and step is not None:
            warn_unused("gamma", "it stretches only a dynamic step, and step is given")
        super().__init__(penalty=penalty, unproven=unproven)
        self.require(0 < self.gamma < 2, "0 < gamma < 2")
        self.require(self.step is None or 0 < self.step <= 1, "0 < step < 1 (1 for two blocks)")

    def argument_names(self) -> list[str]:
        return [name for name in super().argument_names() if name != "gamma" or self.step is None]

    def check(self, problem: Problem) -> None:
        m = len(problem.blocks)
        if self.step is not None and m > 2:
            bound = domains.forward_step_bound(m) if self.direction == "forward" else 1
            self.require(self.step < bound, f"step < {bound:.4g} for {m} blocks", m)

    def correct(self, state: State, d: list[Array], residual: Array, change: float) -> float:
        parts = [(1.0, difference) for difference in d]
        if self.direction == "forward":
            measured = moves = [parts[: j + 1] for j in range(len(d))]  # Ld
        else:
            measured = [[part] for part in parts]  # Nd
            moves = [[(1.0, d[j]), (-1.0, d[j + 1])] for j in range(len(d) - 1)] + [parts[-1:]]
        step = self.step
        if step is None:
            length = sum(map(state.squared_norm, measured))
            step = self.dynamic_step(change, state.squared_norm(residual), length)
        for product, move in zip(state.carried, moves, strict=True):
            state.add(product, [(step * factor, vector) for factor, vector in move])
        state.add(state.dual, [(-step, residual)])
        return step

    def dynamic_step(self, change: float, violation: float, primal_length: float) -> float:
        """The step, given ‖d‖², ‖Sd‖², and the squared primal parts of Ld or Nd."""
        length = primal_length + violation
        # At an exact solution this is 0/0, and any step will do.
        return self.gamma * (change + violation) / (2 * length) if length else self.gamma


class Direct(PredictAndCorrect):
    """The direct extension (3), or EADMM: the prediction with no correction.

    It is a baseline. With three or more blocks it has no proof, and can diverge.
    """

    def correct(self, state: State, d: list[Array], residual: Array, change: float) -> float:
        for product, predicted in zip(state.carried, state.products[1:], strict=True):
            state.assign(product, predicted)
        state.add(state.dual, [(-1.0, residual)])
        return 1.0
