"""SUSLM and its baselines, against the papers' formulas in NumPy and against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from admmlib import Block, Problem, methods, prox, solve, stops
from admmlib.core.steps import IteratedStep
from admmlib.operators import Stack, Zeros
from tests.judges import as_matrix, iterates, normal

ROWS, STEPS = 7, 8


class Quadratics:
    """Σ ½‖xᵢ − cᵢ‖² subject to Σ Aᵢxᵢ = b, with a penalty for each of two groups of rows."""

    def __init__(self, m, seed, penalty=(0.7, 0.7)):
        rng = np.random.default_rng(seed)
        self.A = [rng.standard_normal((ROWS, 4)) for _ in range(m)]
        self.c = [rng.standard_normal(4) for _ in range(m)]
        self.b, self.h = rng.standard_normal(ROWS), np.repeat(penalty, [3, 4])
        blocks = [Block(prox.SquaredDistance(c), A) for c, A in zip(self.c, self.A, strict=True)]
        self.problem = Problem(blocks, self.b, groups=[3, 4])
        self.x, self.multiplier = np.zeros((m, 4)), np.zeros(ROWS)

    def residual(self, x):
        return np.einsum("irc,ic->r", self.A, x) - self.b

    def step(self, i, p, mu=1.0):
        """The minimiser of θᵢ(x) − pᵀAᵢx + (μ/2)‖Aᵢ(x − xᵢ)‖²_H."""
        A = self.A[i]
        gram = mu * A.T * self.h @ A
        return np.linalg.solve(np.eye(4) + gram, self.c[i] + A.T @ p + gram @ self.x[i])

    def lagrangian_step(self, i):
        self.x[i] = self.step(i, self.multiplier - self.h * self.residual(self.x))

    def update_multiplier(self):
        self.multiplier -= self.h * self.residual(self.x)

    def assert_reached_by(self, method, x=None):
        result = solve(self.problem, method, tol=0, max_iter=STEPS)
        np.testing.assert_allclose(result.blocks, self.x if x is None else x, rtol=1e-8, atol=1e-9)
        np.testing.assert_allclose(result.multiplier, self.multiplier, rtol=1e-8, atol=1e-9)
        return result


counts, seeds = st.integers(2, 5), st.integers(0, 99)
penalties = st.tuples(st.floats(0.2, 3), st.floats(0.2, 3))


@pytest.mark.parametrize("metric", ["identity", "scaled"])
@given(counts, seeds, penalties, st.floats(1, 3), st.floats(0.1, 1.9))
def test_sequential_is_algorithm_1(metric, m, seed, penalty, mu, gamma):
    run, alphas, changes, descents = Quadratics(m, seed, penalty), [], [], []
    for _ in range(STEPS):
        p, predicted = run.multiplier - run.h * run.residual(run.x), run.x.copy()
        for i, A in enumerate(run.A):
            predicted[i] = run.step(i, p, mu)
            p += mu * run.h * (A @ (run.x[i] - predicted[i]))
        d, d_multiplier = run.x - predicted, run.h * run.residual(predicted)
        moves = np.einsum("irc,ic->ir", run.A, d)
        changes.append(max(map(np.linalg.norm, [*moves, d_multiplier])))
        sums = np.cumsum(moves, axis=0)
        Md, Md_multiplier = mu * np.einsum("irc,ir->ic", run.A, run.h * sums), d_multiplier / run.h
        q = np.vdot(d, Md) + d_multiplier @ (Md_multiplier + sums[-1])
        descents.append(q)
        move, move_multiplier = Md, Md_multiplier
        if metric == "scaled":
            grams = [A.T * run.h @ A for A in run.A]
            move, move_multiplier = np.linalg.solve(grams, Md[..., None])[..., 0], d_multiplier
        alphas.append(q / (np.vdot(Md, move) + Md_multiplier @ move_multiplier))
        run.x -= gamma * alphas[-1] * move
        run.multiplier -= gamma * alphas[-1] * move_multiplier
    method = methods.Sequential(mu, gamma, metric=metric, penalty=penalty)
    history = run.assert_reached_by(method, predicted).history
    np.testing.assert_allclose(history["step"], alphas)
    np.testing.assert_allclose(history["descent"], descents)
    np.testing.assert_allclose(history["prediction_change"], changes)


@pytest.mark.parametrize("penalty", [(0.1, 0.1), (0.3, 5.0)])
def test_scaled_metric_is_the_identity_metric_in_the_penalty_s_units(penalty):
    rng, root = np.random.default_rng(0), np.sqrt(np.repeat(penalty, [3, 4]))
    c, b = rng.standard_normal((3, ROWS)), rng.standard_normal(ROWS)
    plain = Problem([Block(prox.SquaredDistance(ci)) for ci in c], b, groups=[3, 4])
    rescaled = Problem([Block(prox.SquaredDistance(root * ci, root**-2)) for ci in c], root * b)
    ours = solve(plain, methods.Sequential(penalty=penalty), tol=0, max_iter=STEPS)
    paper = solve(rescaled, methods.Sequential(metric="identity", penalty=1), tol=0, max_iter=STEPS)
    np.testing.assert_allclose(root * ours.blocks, paper.blocks)


def test_scaled_metric_ignores_the_units_of_a_block():
    run = Quadratics(3, 0)
    blocks = list(run.problem.blocks)
    blocks[1] = Block(prox.SquaredDistance(run.c[1] / 1e4, 1e8), 1e4 * run.A[1])
    first, second = (
        solve(problem, methods.Sequential(penalty=0.7), tol=0, max_iter=STEPS)
        for problem in (run.problem, Problem(blocks, run.b))
    )
    np.testing.assert_allclose(first.multiplier, second.multiplier)


@given(counts, seeds, penalties)
def test_seadm_updates_the_multiplier_after_each_block(m, seed, penalty):
    run = Quadratics(m, seed, penalty)
    for i in list(range(m)) * STEPS:
        run.lagrangian_step(i)
        run.update_multiplier()
    run.assert_reached_by(methods.SequentialDirect(penalty=penalty))


@given(counts, seeds, penalties, st.integers(1, 3))
def test_split_bregman_sweeps_and_then_updates(m, seed, penalty, sweeps):
    run = Quadratics(m, seed, penalty)
    for _ in range(STEPS):
        for i in list(range(m)) * sweeps:
            run.lagrangian_step(i)
        run.update_multiplier()
    run.assert_reached_by(methods.SplitBregman(sweeps, penalty=penalty))


@given(counts, seeds, st.floats(0.2, 3))
def test_apgm_takes_one_proximal_gradient_step_a_group(m, seed, beta):
    run, steps = Quadratics(m, seed, (beta, beta)), (0.005, 0.008)
    for _ in range(STEPS):
        for r, group in zip(steps, np.array_split(range(m), 2), strict=True):
            direction = run.residual(run.x) - run.multiplier / beta
            for i in group:
                point = run.x[i] - r * run.A[i].T @ direction
                run.x[i] = (point + r / beta * run.c[i]) / (1 + r / beta)
        run.update_multiplier()
    run.assert_reached_by(methods.ProximalGradient(steps, penalty=beta))


def mixed(m, inexact=False):
    """A problem with m unlike blocks, and its optimum by CVXPY."""
    rng = np.random.default_rng(m)
    c, A, B = rng.standard_normal(4), *rng.standard_normal((2, ROWS, 4))
    sparse = B if inexact else np.eye(ROWS)
    terms = [
        (prox.SquaredDistance(c), A, lambda x: cp.sum_squares(x - c) / 2),
        (prox.L1(0.5), sparse, lambda x: 0.5 * cp.norm1(x)),
        (prox.Power(1, 3), -np.eye(ROWS), lambda x: cp.sum(cp.abs(x) ** 3)),
        (prox.Huber(1, 1), 2 * np.eye(ROWS), lambda x: cp.sum(cp.huber(x, 0.5**0.5))),
        (prox.SquaredDistance(-c), B, lambda x: cp.sum_squares(x + c) / 2),
        (prox.LogQuadratic(1, 2), np.eye(ROWS), lambda x: cp.sum(x**2 - cp.log(x))),
    ][:m]
    b, value, total = 3 * rng.standard_normal(ROWS), 0, 0
    for _, matrix, cost in terms:
        x = cp.Variable(matrix.shape[1])
        value, total = value + cost(x), total + matrix @ x
    optimum = cp.Problem(cp.Minimize(value), [total == b]).solve(cp.CLARABEL)
    return Problem([Block(function, matrix) for function, matrix, _ in terms], b), optimum


@pytest.mark.slow
@pytest.mark.parametrize("m", range(3, 7))
@pytest.mark.parametrize(
    "method",
    [methods.Sequential(), methods.Sequential(1.5, 1.5), methods.ProximalGradient()],
    ids=repr,
)
def test_agrees_with_cvxpy(m, method):
    problem, optimum = mixed(m)
    assert solve(problem, method).objective == pytest.approx(optimum, rel=2e-5)


def test_algorithm_2_keeps_its_error_bound_and_converges():
    problem, optimum = mixed(3, inexact=True)
    result = solve(problem, methods.Sequential(accuracy=lambda k: 0.9 / k**1.5))
    assert result.objective == pytest.approx(optimum, rel=2e-5)
    assert np.all(result.history["error_bound"] < 0.9 / result.history["iteration"] ** 1.5)


def test_algorithm_2_bounds_the_true_error_and_shortens_the_step():
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((ROWS, 4)), rng.standard_normal(ROWS)
    problem = Problem([Block(prox.L1(0.5), A), Block(prox.SquaredDistance())], b)
    rough, exact = (
        solve(problem, methods.Sequential(accuracy=accuracy, penalty=1), tol=0, max_iter=1)
        for accuracy in (lambda k: 0.5, lambda k: 0.0)
    )
    x = cp.Variable(4)
    cp.Problem(cp.Minimize(0.5 * cp.norm1(x) + cp.sum_squares(A @ x - b) / 2)).solve(cp.CLARABEL)
    np.testing.assert_allclose(exact.x, x.value, atol=1e-6)
    assert 1e-6 < np.linalg.norm(rough.x - x.value) <= rough.history["error_bound"][0]
    assert rough.history["step"] == pytest.approx(exact.history["step"] / 2, rel=0.1)


@pytest.mark.parametrize("penalty", [0.2, 1])
def test_the_paper_s_stop_rule_ends_at_the_optimum(penalty):
    problem, optimum = mixed(4)
    operators, before, largest = [block.operator for block in problem.blocks], [], []

    def measure(state):
        old = before or [0 * x for x in state.carried]
        moves = [A @ (x - new) for A, x, new in zip(operators, old, state.blocks, strict=True)]
        largest.append(max(map(np.linalg.norm, [*moves, penalty * state.residual])))
        before[:] = [x.copy() for x in state.carried]

    method, rule = methods.Sequential(penalty=penalty), stops.prediction_change(1e-6)
    result = solve(problem, method, stop=rule, callback=measure)
    assert largest[-1] <= 1e-6 < min(largest[:-1])
    assert result.objective == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: methods.Sequential(0.9), "mu ≥ 1"),
        (lambda: methods.Sequential(0, unproven=True), "mu must be positive"),
        (lambda: methods.Sequential(1, 2), "0 < gamma < 2"),
        (lambda: methods.Sequential(metric="euclid"), "metric must be one of"),
        (lambda: methods.Sequential(accuracy=0.1), "accuracy must be a function"),
        (lambda: methods.Sequential(accuracy=lambda k: 1), r"accuracy\(1\) must lie in"),
        (lambda: methods.Sequential(accuracy=lambda k: None), r"accuracy\(1\) must be a"),
        (lambda: methods.ProximalGradient((0.001, 1)), r"steps\[1\] < 1"),
        (lambda: methods.ProximalGradient(0.1), "steps must be a pair"),
        (lambda: methods.SplitBregman(0), "sweeps"),
        (lambda: methods.DoubleSweep(0), "step must be positive"),
    ],
)
def test_refusals_name_their_cause(make, message):
    with pytest.raises(ValueError, match=message):
        solve(mixed(3, inexact=True)[0], make(), tol=0, max_iter=1)


def test_algorithm_2_refuses_a_block_with_no_error_bound():
    wide = np.random.default_rng(0).standard_normal((3, 5))
    problem = Problem([Block(prox.L1(), wide), Block(prox.SquaredDistance())], np.ones(3))
    with pytest.raises(ValueError, match="full column rank"):
        solve(problem, methods.Sequential())


@pytest.mark.parametrize("mu", [1.0, 1.7])
def test_a_constant_step_moves_as_a_dynamic_one_of_the_same_length(mu):
    problem, penalty = Quadratics(3, 0).problem, (0.7, 2.0)
    dynamic = methods.Sequential(mu, 1.3, penalty=penalty)
    first, second = (solve(problem, dynamic, tol=0, max_iter=k) for k in (1, 2))
    step = 1.3 * first.history["step"][0]
    constant = methods.Sequential(mu, step=step, penalty=penalty, unproven=True)
    once, twice = (solve(problem, constant, tol=0, max_iter=k) for k in (1, 2))
    np.testing.assert_allclose(once.multiplier, first.multiplier)
    np.testing.assert_allclose(twice.blocks, second.blocks)
    with pytest.raises(ValueError, match="needs the dynamic step"):
        methods.Sequential(step=step)
    with pytest.raises(ValueError, match='needs metric="scaled"'):
        methods.Sequential(step=step, metric="identity", unproven=True)


class OwnSquare:
    """½‖x‖², which the library does not know to be quadratic, and so must iterate."""

    def __call__(self, x):
        return x @ x / 2

    def prox(self, x, step):
        return x / (1 + step)


@pytest.mark.parametrize(("columns", "error"), [(4, 1e-10), (9, 1e-2)])
def test_algorithm_2_with_no_slack_is_algorithm_1(columns, error):
    def run(function):
        blocks = [Block(prox.L1(0.5)), Block(function, normal(ROWS, columns) / 3)]
        method = methods.Sequential(1.7, accuracy=lambda k: 0, penalty=1, unproven=True)
        return iterates(Problem(blocks, normal(ROWS)), method, 3)

    np.testing.assert_allclose(run(OwnSquare()), run(prox.SquaredDistance()), atol=error)


def test_algorithm_2_by_default_stops_at_a_summable_slack_or_a_tenth_of_its_move(monkeypatch):
    A, refine, before, limits, counts = normal(ROWS, 4), IteratedStep.refine, [0.0], [], []
    modulus = np.linalg.eigvalsh(A.T @ A)[0]

    def watched(step, target, x, product, enough):
        asked = []
        error = refine(step, target, x, product, lambda *errors: asked.append(1) or enough(*errors))
        counts.append(len(asked))
        limits.append([0.5 / len(counts) ** 2, np.linalg.norm(x - before[0]) / 10])
        edge = min(limits[-1]) * modulus
        assert [enough(e, 1) for e in (error, 0.999 * edge, 1.001 * edge)] == [True, True, False]
        assert not enough(0.5 * step.modulus, 1)
        return error

    def note(state):
        before[0] = state.carried[0].copy()

    monkeypatch.setattr(IteratedStep, "refine", watched)
    problem = Problem([Block(prox.L1(0.5), A), Block(prox.SquaredDistance())], 10 * normal(ROWS))
    history = solve(
        problem, methods.Sequential(penalty=1), tol=0, max_iter=12, callback=note
    ).history
    assert set(np.argmin(limits[1:], axis=1)) == {0, 1}
    assert np.all(history["error_bound"] <= np.min(limits, axis=1))
    assert list(history["inner_steps"]) == list(np.cumsum(counts))


def test_rows_in_which_a_block_has_no_part_count_for_nothing():
    stacks = [Stack([normal(3, 2), Zeros((2,), (4,))]), Stack([normal(3, 5), normal(4, 5)])]

    def run(operators):
        blocks = [Block(prox.SquaredDistance(), A) for A in operators]
        return iterates(Problem(blocks, normal(ROWS)), methods.Sequential(penalty=0.7), 4)

    np.testing.assert_allclose(run(stacks), run(map(as_matrix, stacks)))


def test_at_the_solution_the_step_is_one_and_nothing_moves():
    problem = Problem([Block(prox.L1())] * 3, np.zeros(4))
    result = solve(problem, methods.Sequential(penalty=1), tol=0, max_iter=1)
    assert list(result.history["step"]) == [1]
    assert not np.any(result.blocks)
