"""The monitor and the balancer, on distances whose outcome can be worked out by hand."""

import math

import numpy as np
import pytest

from admmlib import Block, Problem, prox
from admmlib.core.monitor import ConvergenceMonitor
from admmlib.core.penalty import MOST_CHANGES, Balancer, from_curvature
from admmlib.core.state import Distances, State

EPS = np.finfo(float).eps


def watching(tol=0.0, is_penalty_given=False):
    """A function that shows a monitor an iteration with the given distances."""
    state = State(Problem([Block(prox.Zero())] * 2, np.zeros(1)), np.array([4.0]))
    # ‖x‖ in the penalty's norm is 2000.
    state.load([1000, -1000], None)
    monitor = ConvergenceMonitor(state, tol, 100, None, is_penalty_given)

    def show(*distances):
        state.iteration += 1
        state.distances = lambda: Distances(*distances)
        return monitor.measure(), monitor.verdict()

    return show


def test_residuals_are_relative_and_leave_out_rounding():
    show = watching()
    assert show(1, 4, 3, 30)[0] == pytest.approx((0.25, 0.1))
    assert show(60 * EPS, 4, 0, 30)[0] == (0, 0)
    assert show(64 * EPS, 4, 90 * EPS, 30)[0] == (EPS, EPS)
    # A scale that has vanished is replaced by a millionth of the run's size.
    assert show(3e-7, 0, 6e-7, 0)[0] == pytest.approx((0.01, 0.02))


@pytest.mark.parametrize("unit", [1e-20, 1])
def test_growth_beyond_the_first_five_iterations_is_divergence(unit):
    show, sizes = watching(), (1, 1, 1, 1, 100, 0.9e9, 1.1e9)
    assert [show(unit, unit * s, unit, unit)[1] for s in sizes] == [None] * 6 + ["diverged"]


def test_a_run_that_sets_out_late_has_not_diverged():
    show = watching()
    assert [show(s, s, s, s)[1] for s in [0] * 6 + [1]] == [None] * 7


@pytest.mark.parametrize("place", range(4))
def test_nan_is_divergence(place):
    assert watching()(*np.roll([math.nan, 1, 1, 1], place)) == ((math.inf, math.inf), "diverged")


@pytest.mark.parametrize(
    ("first", "second", "is_given", "ends_at"),
    [(15, 15, False, 32), (20, 15, False, 64), (17, 17, False, 100), (15, 15, True, 100)],
)
def test_rounding_holds_a_run_that_is_both_near_and_still(first, second, is_given, ends_at):
    show = watching(1e-20, is_given)
    verdicts = [show(n * 2 * EPS * 2000, 1, 0, 1)[1] for n in [first] * 16 + [second] * 84]
    ending = "converged" if ends_at < 100 else "max_iter"
    assert verdicts[:ends_at] == [None] * (ends_at - 1) + [ending]


@pytest.mark.parametrize("unit", [1e-20, 1])
@pytest.mark.parametrize(
    ("primal", "ratio", "factor"),
    [(25, 1, 5), (0.04, 1, 0.2), (3, 1, 1), (1e6, 1, 10), (4, 0.25, 4)],
)
def test_the_penalty_moves_by_the_root_of_the_imbalance(primal, ratio, factor, unit):
    balancer, distances = Balancer(ratio=ratio), Distances(*unit * np.array([primal, 10, 3, 30]))
    assert [balancer.update(distances) for _ in range(5)] == pytest.approx([1] * 4 + [factor])


def test_a_vanished_scale_is_replaced_by_its_peak_in_the_new_penalty_s_norm():
    balancer = Balancer()
    assert [balancer.update(Distances(16, 1, 1, 1)) for _ in range(5)][-1] == pytest.approx(4)
    # The peaks are now 2 and ½.
    factors = [balancer.update(Distances(36, 0, 1, 0)) for _ in range(7)]
    assert factors == pytest.approx([1] * 6 + [3])


def test_the_penalty_changes_only_finitely_often():
    balancer = Balancer()
    assert sum(balancer.update(Distances(1, 1, 1e-9, 1)) != 1 for _ in range(5000)) == MOST_CHANGES


def test_the_first_penalty_is_the_mean_curvature_that_the_constraint_sees():
    near = prox.Separable([prox.SquaredDistance(0, 8), prox.L1()], [1, 1])
    blocks = [Block(prox.L1()), Block(near, 2), Block(prox.Quadratic(np.diag([6, 30])))]
    assert from_curvature(Problem(blocks)) == pytest.approx(math.sqrt(8 / 2**2 * 18))
    assert from_curvature(Problem(blocks[:1], [1, 2])) is None


def test_a_run_of_no_size_is_not_converged_while_a_step_errs():
    assert watching(1e-6)(0, 0, 1e-9, 0)[1] is None
