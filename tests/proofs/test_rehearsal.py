"""The real runs beside a scheme are those that the manual describes."""

import logging
from fractions import Fraction

import numpy as np
import pytest

from admmlib import methods, solve
from admmlib.proofs import tracing
from admmlib.proofs.checker import Cell
from admmlib.proofs.tracing import rehearsal, trace
from admmlib.proofs.tracing.parameters import Refusal
from tests.proofs.own_methods import Stepping, method_of, sweep

# Tracing takes a logger on trust, so only a real run can show what is counted on one.
LOG = logging.getLogger(__name__)


class Watched(methods.Symmetric):
    def iterate(self, state):
        self.states.append(state)
        return super().iterate(state)


def states(step=1, opening=1, one_prox=None, longest=0):
    method = Watched(0, step, unproven=True)
    method.states, (scheme,) = [], trace(methods.Symmetric(0, step, unproven=True), 2)
    rehearsal.rehearse(method, scheme, opening, one_prox or {}, longest)
    return method.states


def test_the_runs_vary_the_rows_the_scale_and_the_penalty(full_rehearsals):
    runs = states(longest=1002)
    sizes = [(7, 301), (1, 11), (64, 11), (1001, 11), (1002, 7)]
    assert [(run.dual.size, run.iteration) for run in runs] == sizes
    for run, scale in zip(runs, (1, 1e-9, 1e9, 1, 1), strict=True):
        for vector in (run.b, run.dual):
            assert scale / 100 < abs(vector).max() < 100 * scale
        assert len({1, *run.penalty}) == (2 if run.dual.size == 1 else 3)
        assert run.is_one_prox(0) == run.is_one_prox(1) == (run.dual.size == 1)


def test_the_blocks_are_of_the_kind_for_which_the_scheme_was_traced(monkeypatch):
    monkeypatch.setattr(rehearsal, "RUNS", [(1, 1, 1.0), (7, 1, 1.0)])
    (run,) = states(one_prox={0: True, 1: False}, longest=7)
    assert (run.is_one_prox(0), run.is_one_prox(1)) == (True, False)
    assert len(states(one_prox={0: True})) == 2


def test_the_stated_solution_is_the_problems():
    problem, penalty, solution = rehearsal._problem(np.random.default_rng(0), 9, 1, [True, False])
    result = solve(problem, methods.Classic(penalty=penalty), tol=1e-9)
    np.testing.assert_allclose(result.multiplier, np.repeat(penalty, [3, 6]) * solution[2], 1e-5)


def test_a_run_that_blows_up_is_left_early(monkeypatch):
    monkeypatch.setattr(rehearsal, "RUNS", [(7, 300, 1e9)])
    (run,) = states(step=5)
    assert 1e15 < abs(run.dual).max() < 1e16


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_the_steps_must_agree_to_ten_digits(size, monkeypatch):
    monkeypatch.setattr(rehearsal, "RUNS", [(7, 3, size)])
    (scheme,) = trace(methods.Classic(), 2)
    rehearsal.rehearse(methods.Symmetric(0, 1 + 1e-12), scheme, 1, {}, 0)
    with pytest.raises(Refusal, match="7 rows leaves its traced steps at iteration 1;"):
        rehearsal.rehearse(methods.Symmetric(0, 1 + 1e-8), scheme, 1, {}, 0)


def test_a_slip_that_shows_late_is_caught(full_rehearsals, monkeypatch):
    def iterate(state):
        LOG.calls = 0
        while True:
            LOG.calls += 1
            sweep(state)
            state.dual *= 1 + (LOG.calls == 290)
            yield

    monkeypatch.setattr(LOG, "calls", 0, raising=False)
    with pytest.raises(ValueError, match="at iteration 290"):
        trace(method_of(iterate), 2)


def test_an_error_in_a_real_run_is_reported():
    class Checks(methods.Classic):
        def check(self, problem):
            return 1 / repr(problem).count("Hidden")

    with pytest.raises(ValueError, match="7 rows fails with ZeroDivisionError") as raised:
        trace(Checks(), 2)
    assert isinstance(raised.value.__cause__, ZeroDivisionError)


@pytest.fixture
def rehearsed(monkeypatch):
    calls = []
    monkeypatch.setattr(tracing, "rehearse", lambda *arguments: calls.append(arguments))
    return calls


def test_a_cell_is_run_at_its_corners_and_centre_and_the_librarys_methods_are_not(rehearsed):
    corners = [{"a": Fraction(1)}, {"a": Fraction(2)}]
    trace(Stepping(abs), 2, Cell(corners))
    trace(Stepping(abs), 2, Cell(corners[1:]))
    trace(methods.Classic(), 2)
    assert [method.a for method, *_ in rehearsed] == [1, 2, 1.5, 2]


@pytest.mark.parametrize(
    ("held", "rows"), [(-7000.5, 14001), (2**20 - 1, 2**21 - 1), ([2**20, 9000], 18001)]
)
def test_the_longest_run_passes_each_number_that_is_held(held, rows, rehearsed):
    trace(Stepping(lambda _: 1, held), 2)
    assert rehearsed[0][-1] == rows


def test_each_branch_is_run_on_its_own_kind_of_block(rehearsed):
    def iterate(state):
        while True:
            sweep(state, 1 + state.is_one_prox(1) / 2 + state.is_one_prox(0) / 4)
            yield

    steps = [-scheme.loop.dual[-1] for scheme in trace(method_of(iterate), 2)]
    assert steps == [1, 1.5, 1.25, 1.75]
    for _, scheme, _, kinds, _ in rehearsed:
        assert -scheme.loop.dual[-1] == 1 + kinds[1] / 2 + kinds[0] / 4
