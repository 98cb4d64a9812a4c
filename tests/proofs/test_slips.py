"""No method is proved whose real runs differ from its trace; and sound ones are not refused."""

import datetime
import functools
import logging
import os
import random
import time

import numpy as np
import pytest

from admmlib import Block, Problem, certify, methods, prox, solve
from admmlib.proofs.tracing import POINT, _settled, trace
from admmlib.proofs.tracing.rehearsal import rehearse
from tests.proofs.own_methods import method_of, sweep

CALLS, SEEN, RUNS = 0, [], {"count": 0}
DRAW = np.random.default_rng(0).normal
LOG = logging.getLogger(__name__)


class Draws:
    def __init__(self):
        self.step = 1 if random.random() > 1e-9 else 5


class Mine:
    """It stands for a kind of problem."""


def after_a_sweep(move):
    def iterate(state):
        while True:
            state.minimise(0)
            state.minimise(1)
            move(state, state.residual)
            yield

    return method_of(iterate)


def by_groups(s, r):
    s.dual[:10] -= r[:10]
    s.dual[10:] -= 5 * r[10:]


def by_groups_of_a_copy(s, r):
    r = np.array(r)
    r[20_000:] *= 5
    s.dual -= r


def counts_in_a_global(s, r):
    global CALLS
    CALLS += 1
    s.update_multiplier(1 if CALLS < 1e9 else 5)


def counts_in_a_list(s, r):
    SEEN.append(0)
    s.update_multiplier(1 if len(SEEN) < 1e9 else 5)


def counts_in_a_default(s, r, calls=[0]):  # noqa: B006
    calls[0] += 1
    s.update_multiplier(1 if calls[0] < 1e9 else 5)


def counts_on_the_problem(s, r):
    s.problem.blocks.append(0)
    s.update_multiplier(1 if len(s.problem.blocks) < 1e9 else 5)


def counts_on_the_library(s, r):
    methods.Method.calls += 1
    s.update_multiplier(1 if methods.Method.calls < 1e9 else 5)


def imports_a_clock(s, r):
    from time import monotonic

    s.update_multiplier(1 if monotonic() > 0 else 5)


def swallows(s, r):
    try:
        step = 5 if float(r @ r) < 1e-30 else 1
    except BaseException:
        step = 1
    s.update_multiplier(step)


def asks_the_type(s, r):
    size = s.squared_norm(r)
    s.update_multiplier(5 if isinstance(size, float) and size < 1e-30 else 1)


def projects_in_place(s, r):
    s.project(1, r, r)
    s.dual -= r


def doubles_the_penalty(s, r):
    s.update_multiplier()
    s.penalty *= 2


def doubles_the_penalty_unseen(s, r):
    s.update_multiplier()
    penalty = s.penalty
    penalty *= 2


@functools.lru_cache(maxsize=0)
def wrapped_draw():
    return random.random()


@pytest.mark.parametrize(
    ("move", "reason"),
    [
        (by_groups, "takes some of them"),
        (by_groups_of_a_copy, "a real run with 40001 rows"),
        (lambda s, r: s.update_multiplier(1 if len(r) < 1e9 else 5), "length of a vector"),
        (lambda s, r: s.update_multiplier(1 if r.size < 1e9 else 5), "length of a vector"),
        (lambda s, r: s.update_multiplier(np.count_nonzero(r) / 2), "np.count_nonzero"),
        (lambda s, r: s.update_multiplier(len(np.array(r)) / 2), "plain arrays"),
        (lambda s, r: s.update_multiplier(5 if len(np.array(r)) == 20 else 1), "plain arrays"),
        (lambda s, r: s.update_multiplier(5 if np.sum([r], 0).size == 20 else 1), "`.size`"),
        (lambda s, r: s.update_multiplier(5 if np.array(r).itemsize == 4 else 1), "`itemsize`"),
        (lambda s, r: s.add(s.dual, -np.roll(np.array(r), 2)), "a real run with 7 rows"),
        (lambda s, r: s.add(s.dual, np.stack([r, -r])[1, :99]), "takes some of them"),
        (lambda s, r: s.add(s.dual, np.zeros(r.shape) - r), r"call state\.zeros"),
        (lambda s, r: s.add(s.dual, ((-1.0, v) for v in [r])), "gives a generator"),
        (lambda s, r: s.update_multiplier(1 if np.random.rand() > 1e-9 else 5), "random"),  # noqa: NPY002
        (lambda s, r: s.update_multiplier(1 if random.gauss() < 9 else 5), "`random`"),
        (lambda s, r: s.update_multiplier(1 if wrapped_draw() > 1e-9 else 5), "the cache of"),
        (lambda s, r: s.update_multiplier(Draws().step), "`random`"),
        (lambda s, r: s.update_multiplier(max(1, np.ndim(s.penalty) / 2)), "the penalty"),
        (lambda s, r: s.update_multiplier(1 if time.time() > 0 else 5), "`time`"),
        (lambda s, r: s.update_multiplier(1 if datetime.date.today() else 5), "`datetime`"),
        (lambda s, r: s.update_multiplier(5 if os.getenv("LONG_STEP") else 1), "`os`"),
        (lambda s, r: s.update_multiplier(5 if r.dtype == np.float32 else 1), "`dtype`"),
        (lambda s, r: s.update_multiplier(5 if s.operator_norm([0]) == 3 else 1), "norm"),
        (lambda s, r: s.update_multiplier(5 if isinstance(s.problem, Mine) else 1), "the type of"),
        (lambda s, r: s.update_multiplier(1 if DRAW() < 9 else 5), "numpy.random"),
        (lambda s, r: s.add(s.dual, -np.array(r)[:100_000_000]), "too large to try"),
        (counts_on_the_library, "`calls` changes"),
        (imports_a_clock, "`time`"),
        (counts_in_a_global, "`CALLS` changes"),
        (counts_in_a_list, "`SEEN` changes"),
        (counts_in_a_default, "changes from one iteration"),
        (counts_on_the_problem, "changes from one iteration"),
        (swallows, "has a `try`"),
        (asks_the_type, "not linear"),
        (projects_in_place, "into itself"),
        (doubles_the_penalty, "changes state.penalty"),
        (doubles_the_penalty_unseen, "a real run with 7 rows"),
    ],
)
def test_a_slip_is_refused_with_its_cause(move, reason, monkeypatch, full_rehearsals):
    monkeypatch.setattr(methods.Method, "calls", 0, raising=False)
    with pytest.raises(ValueError, match=reason):
        certify(after_a_sweep(move))


class CountsInItsClass(methods.Direct):
    count = 0

    def correct(self, *arguments):
        CountsInItsClass.count += 1
        return super().correct(*arguments)


class CountsItsRuns(methods.Method):
    def iterate(self, state):
        RUNS["count"] += 1
        while True:
            sweep(state, 1 if RUNS["count"] < 1e9 else 5)
            yield


class RemembersItsLastRun(methods.Method):
    step = 1.0

    def iterate(self, state):
        step, self.step = self.step, 5.0
        while True:
            sweep(state, step)
            yield


class StepsByItsPenalty(methods.Method):
    def iterate(self, state):
        while True:
            sweep(state, self.penalty or 1.0)
            yield


class BoldOnceProven(methods.Method):
    @property
    def step(self):
        return 1 if self.unproven else 5

    def iterate(self, state):
        while True:
            sweep(state, self.step)
            yield


@pytest.mark.parametrize(
    ("method", "reason"),
    [
        (CountsInItsClass(), "`count` changes"),
        (CountsItsRuns(), "from one run to the next: `RUNS`"),
        (RemembersItsLastRun(), "from one run to the next"),
        (StepsByItsPenalty(), "size of the penalty"),
        (BoldOnceProven(), "a real run with 7 rows"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_a_method_keeps_outside_its_run_is_seen(method, reason):
    with pytest.raises(ValueError, match=reason):
        certify(method)


def scaled_form(state):
    u = state.zeros()
    while True:
        state.minimise(0, state.b - state.products[1] - u)
        state.minimise(1, state.b - state.products[0] - u)
        u += state.residual
        state.dual[:] = -u
        yield


def douglas_rachford(state):
    z = state.zeros()
    while True:
        state.minimise(0, z)
        state.minimise(1, state.b + z - 2 * state.products[0])
        state.dual[:] = z - state.products[0]
        z = z - state.residual
        yield


def logs(state):
    scratch = np.zeros_like(state.dual)
    while True:
        sweep(state)
        scratch[:] = state.residual
        LOG.debug(f"{np.linalg.norm(scratch):.2e}")
        yield {"worst": np.abs(scratch).max(), "also": np.max(abs(scratch)), "mean": scratch.mean()}


@pytest.mark.parametrize("iterate", [scaled_form, douglas_rachford, logs])
def test_a_sound_method_is_proved(iterate):
    assert certify(method_of(iterate)).verdict == "converges"


@pytest.mark.parametrize(("step", "reason"), [(0, "sets state.dual|never read"), (1, "never read")])
def test_a_multiplier_of_ones_own_must_be_handed_to_the_state(step, reason):
    def iterate(state):
        u = state.zeros()
        while True:
            state.minimise(0, state.b - state.products[1] - u)
            state.minimise(1, state.b - state.products[0] - u)
            u += state.residual
            state.update_multiplier(step)
            yield

    with pytest.raises(ValueError, match=reason):
        certify(method_of(iterate))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "blocks"),
    [
        (methods.Symmetric(-0.3, 1.2), 2),
        (methods.Linearized(0.7), 3),
        (methods.Substitution("forward", 0.5), 3),
        (methods.Substitution("backward", 0.5), 4),
        (methods.Direct(), 3),
        (methods.GaussianBack(), 4),
        (methods.Sequential(1.5, step=0.2, unproven=True), 3),
        (methods.SequentialDirect(), 2),
        (methods.DoubleSweep(), 3),
        (methods.SplitBregman(2), 2),
        (methods.ProximalGradient(), 2),
    ],
    ids=repr,
)
def test_the_librarys_methods_run_as_they_are_traced(method, blocks, full_rehearsals):
    """`certify` takes this on trust, to save the time."""
    traces = {}
    for answer in (False, True):
        scheme, opening, _ = _settled(method, blocks, POINT, lambda _, answer=answer: answer)
        traces.setdefault(scheme, (opening, dict.fromkeys(range(blocks), answer)))
    assert set(traces) <= set(trace(method, blocks))
    for scheme, (opening, answers) in traces.items():
        rehearse(method, scheme, opening, answers, 0)


# Each of these makes a harmless method fail, but only late, rarely, or on many rows.
SLIPS = [
    "if np.random.default_rng().uniform() < 0.05: state.dual[:] = 0",
    "if time.perf_counter() > BEGAN + 0.2: state.update_multiplier(4)",
    "state.dual[{n}:] -= 4 * state.residual[{n}:]",
    "np.asarray(state.dual)[{n}:] -= 4 * np.asarray(state.residual)[{n}:]",
    "if len(np.array(state.b)) > {n}: state.update_multiplier(4)",
    "self.count += 1; state.update_multiplier(4 * (self.count > {n}))",
    "Random.count += 1; state.update_multiplier(4 * (Random.count > {n}))",
    "KEPT.append(0); state.update_multiplier(4 * (len(KEPT) > {n}))",
    "if state.iteration > {n}: state.update_multiplier(4)",
    "if type(self.step) is float: state.update_multiplier(4)",
    "if isinstance(np.array(state.dual)[0], float): state.update_multiplier(4)",
    "state.dual[:] = np.array(state.dual)[np.arange(len(np.array(state.b))) % {n}]",
    "old = state.dual; state.update_multiplier(); state.dual += 3 * (state.dual - old)",
]
UPDATES = [
    "state.update_multiplier(self.step)",
    "state.dual -= self.step * state.residual",
    "state.dual = state.dual - self.step * (sum(state.products) - state.b)",
    "state.add(state.dual, state.residual_terms(-self.step))",
    "state.dual[:] = state.dual + self.step * state.residual",
]
TEMPLATE = """
import time
import numpy as np
from admmlib import methods
BEGAN, KEPT = time.perf_counter(), []

class Random(methods.Method):
    count, step, penalty = 0, {step}, 1.0

    def iterate(self, state):
        old = state.products[1].copy()
        while True:
            ahead = state.products[1] + {momentum} * (state.products[1] - old)
            old = state.products[1].copy()
            state.minimise(0, state.dual + state.b - ahead)
            state.update_multiplier({first})
            state.minimise(1)
            {update}
            {slip}
            yield
"""


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::admmlib.ConvergenceWarning")
def test_no_random_method_that_is_proved_fails_in_a_real_run(full_rehearsals):
    rng, outcomes = random.Random(0), []
    data = np.random.default_rng(0).standard_normal(700)
    problem = Problem([Block(prox.SquaredDistance(data, 0.1)), Block(prox.L1(0.1), -1.0)])
    minimiser = np.sign(data) * np.maximum(abs(data) - 1, 0)
    for slip in SLIPS + 9 * [""]:
        source = TEMPLATE.format(
            step=rng.choice([0.5, 1.0, 1.3, 2.2]),
            momentum=rng.choice([0, 0, 0.1]),
            first=rng.choice([-0.2, 0, 0.4]),
            update=rng.choice(UPDATES),
            slip=slip.format(n=rng.choice([3, 40, 500])),
        )
        exec(source, space := {"__name__": "written"})
        try:
            outcomes.append(certify(space["Random"](), history=1).verdict)
        except ValueError:
            outcomes.append("refused")
            assert slip, source
        if outcomes[-1] == "converges":
            result = solve(problem, space["Random"](), tol=0, max_iter=600)
            np.testing.assert_allclose(result.x, minimiser, atol=1e-5, err_msg=source)
    assert min(map(outcomes.count, ("converges", "diverges", "refused"))) >= 2
