"""The inverse problem's defaults, worked out by hand, and how its run to the noise ends."""

import numpy as np
import pytest

from admmlib import ConvergenceWarning, methods, prox
from admmlib.models.regularization import InverseProblem, solve_to_noise
from admmlib.operators import Gradient
from tests.judges import assert_close, normal

DATA = np.array([6.0, -12, 0, 0])


@pytest.mark.parametrize(("noise_norm", "noise"), [(0.4, 0.1), (0, 0), (100, 25)])
def test_the_defaults_follow_the_gains_the_weight_and_the_size(noise_norm, noise):
    problem = InverseProblem(2.0, DATA, noise_norm, transform=3.0, norm=prox.L1(5))
    # x is (3, −6, 0, 0), and its larger entries count for more.
    size = max(np.sqrt((3**4 + 6**4) / (3**2 + 6**2)), noise)
    first, unit = 0.25 / np.sqrt(max(noise / size, 1e-6)), 5 * 3 / size
    assert problem.nu == pytest.approx(1e-3 * 5 / (3 * size))
    assert problem.suggest_penalty() == pytest.approx(
        (unit * first / 4, unit * min(first, 0.6) / 9)
    )
    assert problem.adapts_penalty == (noise_norm == 0)


def test_what_is_zero_or_flat_still_has_a_size():
    empty = InverseProblem(0.0, DATA, 0, transform=0.0, norm=prox.Zero())
    assert (*empty.gains, empty.weight, empty.size) == (1, 1, 1, 1)
    assert InverseProblem(1.0, np.full(4, 3), 0, transform=Gradient(4)).size == pytest.approx(3e-6)
    assert InverseProblem(1.0, DATA, 0, norm=prox.Box(-1, 0)).weight == 1


@pytest.mark.parametrize("bounds", [(-1, 2), (None, 2), (-np.ones(4), None)])
def test_bounds_hold_the_answer_and_a_scaled_copy(bounds):
    problem = InverseProblem(1.0, DATA, 1, transform=3.0, nu=0.2, bounds=bounds)
    x = np.clip(DATA, *bounds)
    assert_close(problem.answer([DATA]), x)
    assert problem.objective([DATA]) == pytest.approx(3 * abs(x).sum() + 0.9 * x @ x)
    copies = (problem.blocks[0].operator @ DATA)[4:]
    assert_close(problem.blocks[1].function.prox(copies, 1.0)[4:], 3 * x)


def test_a_matrix_takes_the_shape_that_the_other_operator_asks_for():
    flat, shaped, x = normal(12, 6), Gradient((2, 3)), normal(2, 3)
    for A, W in ((flat, shaped), (shaped, flat)):
        problem = InverseProblem(A, np.ones(12, "f4"), 1, transform=W)
        assert problem.A.in_shape == problem.W.in_shape == (2, 3)
    assert problem.misfit(x) == pytest.approx(np.linalg.norm(shaped @ x - 1))
    assert InverseProblem(2.0, np.float32(3), 1).dtype == np.float32


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"b": [np.nan]}, "^b contains"),
        ({"A": [[np.nan]]}, "^A contains"),
        ({"transform": [[np.nan]]}, "^transform contains"),
        ({"noise_norm": -1}, "^noise_norm must"),
        ({"nu": -1}, "^nu must"),
        ({"A": np.eye(3)}, "3 rows"),
        ({"A": Gradient(4), "b": np.eye(2)}, "gives shape"),
        ({"transform": "tv"}, "such as operators.Gradient"),
        ({"transform": np.eye(3)}, "transform takes"),
        ({"b": np.ones((2, 3)), "transform": Gradient((3, 2))}, "transform takes"),
        ({"bounds": 1}, "a pair"),
        ({"bounds": (0, 1, 2)}, "a pair"),
        ({"bounds": (0, np.ones(3))}, "of shape"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        InverseProblem(**{"A": 1.0, "b": DATA, "noise_norm": 1} | options)


def test_the_history_has_the_misfit_and_the_rules_ratio_at_each_iterate():
    def rule(state):
        misfit, gap = np.linalg.norm(state.residual.reshape(2, 4), axis=1)
        return {"expected": np.array([misfit, np.hypot(2 * misfit, 5 * gap) / (5 * 1.5 * 0.01)])}

    problem, method = InverseProblem(2.0, DATA, 0.01), methods.Classic(penalty=(2, 5))
    result = solve_to_noise(problem, method, tau=1.5, callback=rule)
    found = np.transpose([result.history["misfit"], result.history["discrepancy"]])
    assert_close(found, result.history["expected"])
    assert result.converged and found[-1, 1] <= 1 < found[:-1, 1].min()


def test_a_start_that_fits_is_returned_as_it_is():
    problem = InverseProblem(2.0, DATA, 0.5)
    first = solve_to_noise(problem)
    again = solve_to_noise(problem, start=first)
    assert (again.iterations, again.status) == (0, "converged") and first.iterations > 0
    for name in ("x", "blocks", "multiplier", "objective", "penalty"):
        assert_close(getattr(again, name), np.array(getattr(first, name)))
    assert again.method == first.method and again.history.keys() == first.history.keys()
    assert not any(map(len, again.history.values()))


# The small entry of A makes Ax = b solvable, and its misfit fall at a pace that this sets.
@pytest.mark.parametrize(
    ("small", "max_iter", "status"),
    [(0.02, 99, "max_iter"), (0.02, 100, "unreachable"), (0.1, 100, "max_iter")],
)
def test_a_solvable_problem_is_judged_by_its_pace(small, max_iter, status):
    problem = InverseProblem(np.diag([1, small]), [1, 1], 0.1, norm=prox.Zero(), nu=1)
    with pytest.warns(ConvergenceWarning, match=f"after {max_iter} iterations") as caught:
        result = solve_to_noise(problem, methods.Classic(penalty=1), max_iter=max_iter)
    assert (result.status, result.direction, len(caught)) == (status, None, 1)
    assert f"{result.history['discrepancy'][-1]:.3g} times" in str(caught[0].message)


@pytest.mark.parametrize(("doublings", "status"), [(9.95, "max_iter"), (10.05, "unreachable")])
def test_a_run_is_hopeless_if_ten_doublings_of_it_would_not_do(doublings, status):
    def run(noise_norm):
        problem = InverseProblem(np.diag([1, 0.1]), [1, 1], noise_norm, norm=prox.Zero(), nu=1)
        with pytest.warns(ConvergenceWarning):
            return solve_to_noise(problem, methods.Classic(penalty=1), tau=1, max_iter=100)

    halfway, last = 0.01 * run(0.01).history["discrepancy"][[49, 99]]
    assert run(last * (last / halfway) ** doublings).status == status


def test_a_problem_with_no_solution_ends_early_with_the_evidence():
    with pytest.warns(ConvergenceWarning, match="too small ever") as caught:
        result = solve_to_noise(InverseProblem([[1], [1]], [1, 3], 0.1))
    assert result.status == "unreachable" and result.iterations < 100 and len(caught) == 1
    assert_close(result.direction / result.direction[1], [-1, 1, 0], roundings=1e6)


def test_a_run_that_diverges_says_so():
    with pytest.warns(ConvergenceWarning, match="diverged"):
        result = solve_to_noise(
            InverseProblem(2.0, DATA, 0.1), methods.Symmetric(3, 3, unproven=True)
        )
    assert result.status == "diverged"
