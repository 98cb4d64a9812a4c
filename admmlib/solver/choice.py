"""The method that `solve` runs when it is given none, and the check of one that it is given."""

from admmlib import methods
from admmlib.core.problem import Problem
from admmlib.core.steps import has_direct_step
from admmlib.methods import Method
from admmlib.methods.substitution import PredictAndCorrect

# Set by hand: this r is a relaxation of 1.6, the customary value.
FIRST_STEP = 0.6


def choose_method(problem: Problem) -> Method:
    """Exact steps where every block has a prox or a linear solve; otherwise linearized."""
    suggested: Method | None = problem.suggest_method()
    if suggested is not None:
        return suggested
    if not all(has_direct_step(block, problem) for block in problem.blocks):
        return methods.Linearized()
    if len(problem.blocks) == 1:
        return methods.Linearized(first_step="exact")
    return methods.Symmetric(FIRST_STEP) if len(problem.blocks) == 2 else methods.Substitution()


def check_method(method: Method, problem: Problem) -> None:
    if len(problem.blocks) == 1 and isinstance(method, PredictAndCorrect | methods.Symmetric):
        raise ValueError(
            f"{type(method).__name__} needs more than one block; use methods.Linearized, or none"
        )
    method.check(problem)
