import warnings
from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from admmlib import Block, Problem, methods, prox, solve
from admmlib.papers import timing

PROBLEM = Problem([Block(prox.SquaredDistance(np.arange(4.0))), Block(prox.L1(), -1.0)])


def test_the_steps_are_those_of_solve():
    method, start = methods.Substitution(penalty=0.5), [np.ones(4), -np.ones(4)]
    result = solve(PROBLEM, method, tol=0, max_iter=5, start=start)
    times = []
    for state, seconds in islice(timing.steps(PROBLEM, method, start), 5):
        assert state.notes["step"] == result.history["step"][state.iteration - 1]
        times.append(seconds)
    assert_array_equal(state.x, result.x)
    assert times == sorted(set(times))


def test_the_steps_refuse_what_solve_refuses():
    three = Problem([*PROBLEM.blocks, Block(prox.Zero())])
    with pytest.raises(ValueError, match="step <"):
        next(timing.steps(three, methods.Substitution("forward", 0.9, penalty=1)))


def test_the_steps_of_a_diverging_method_overflow_in_silence():
    class Exploding(methods.Classic):
        def iterate(self, state):
            while True:
                state.dual[...] = np.full(4, 1e308) * 10 - np.inf
                yield

    with warnings.catch_warnings(action="error"):
        state, _ = next(timing.steps(PROBLEM, Exploding(penalty=1)))
    assert np.isnan(state.dual).all() and state.notes == {}


def test_the_steps_leave_out_the_time_between_them(monkeypatch):
    monkeypatch.setattr(timing, "now", iter([5, 6, 20, 22]).__next__)
    taken = islice(timing.steps(PROBLEM, methods.Classic(penalty=1)), 2)
    assert [seconds for _, seconds in taken] == [1, 3]
