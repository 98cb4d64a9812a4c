"""The prediction-correction methods against the paper's formulas, and all against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from admmlib import Block, Problem, domains, methods, prox, solve, stops
from admmlib.operators import Diagonal, Identity, as_operator
from tests.judges import as_matrix
from tests.proven import proven_methods

ROWS, GROUPS, PENALTY = 9, [4, 5], (0.4, 2.5)


def quadratic_problem(m, seed=0):
    """½‖xᵢ − aᵢ‖² for each block, so that a step is one small linear solve."""
    rng = np.random.default_rng(seed)
    A, a = rng.standard_normal((m, ROWS, 3)), rng.standard_normal((m, 3))
    b = rng.standard_normal(ROWS)
    blocks = [Block(prox.SquaredDistance(centre), M) for centre, M in zip(a, A, strict=True)]
    return Problem(blocks, b, groups=GROUPS), A, a, b


def textbook(A, a, b, correction, step, count, gamma=1.5):
    """Each iteration's predicted blocks, λ, TOL, ‖d‖² and step, from the matrices S, N, P and L."""
    m, root = len(A), np.sqrt(np.repeat(PENALTY, GROUPS))
    A, b = root[:, None] * A, root * b
    S = np.append(np.ones(m - 1), -1.0)
    N, P = np.vstack([np.eye(m)[:-1], -S]), np.tri(m)
    P[-1, :-1] = 0
    u = np.zeros((m, ROWS))
    for _ in range(count):
        x, products = [], [np.zeros(ROWS), *u[:-1]]
        for i in range(m):
            target = u[-1] + b - sum(products) + products[i]
            x.append(np.linalg.solve(np.eye(3) + A[i].T @ A[i], a[i] + A[i].T @ target))
            products[i] = A[i] @ x[i]
        d = np.array([*products[1:], u[-1] - (products[0] + u[:-1].sum(0) - b)]) - u
        tol, move = np.sum(d**2) / (np.sum(u**2) + 1), N @ d
        measured = P @ move if correction == "forward" else move
        alpha = step or gamma * (np.sum(d**2) + np.sum((S @ d) ** 2)) / (2 * np.sum(measured**2))
        if correction == "forward":
            move = P @ move
        elif correction == "backward":
            move = np.linalg.solve(P.T, move)
        elif correction == "gaussian":
            for i in range(m - 3, -1, -1):
                move[i] -= A[i + 1] @ np.linalg.lstsq(A[i + 1], move[i + 1 : -1].sum(0))[0]
        u = u + alpha * move
        yield np.array(x), root * u[-1], tol, np.sum(d**2), alpha


def trace(problem, method, count):
    def record(state):
        return {"x": np.array(state.blocks), "multiplier": state.multiplier}

    return solve(problem, method, tol=0, max_iter=count, callback=record).history


@pytest.mark.parametrize("m", [2, 3, 5])
@pytest.mark.parametrize(
    ("correction", "step"),
    [
        ("forward", None),
        ("forward", 0.1),
        ("backward", None),
        ("backward", 0.7),
        ("gaussian", 0.7),
        ("none", 1.0),
    ],
)
def test_iterates_are_the_papers(m, correction, step):
    problem, *data = quadratic_problem(m)
    if correction == "none":
        method = methods.Direct(penalty=PENALTY)
    elif correction == "gaussian":
        method = methods.GaussianBack(step, penalty=PENALTY)
    else:
        method = methods.Substitution(correction, step, penalty=PENALTY)
    history = trace(problem, method, 12)
    expected = zip(*textbook(*data, correction, step, 12), strict=True)
    names = "x", "multiplier", "relative_change", "prediction_change", "step"
    for name, values in zip(names, expected, strict=True):
        np.testing.assert_allclose(history[name], values, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize(
    "method",
    [
        methods.Substitution("forward", 1, penalty=PENALTY),
        methods.Substitution("backward", 1, penalty=PENALTY),
        methods.GaussianBack(1, penalty=PENALTY),
        methods.Direct(penalty=PENALTY),
    ],
    ids=repr,
)
def test_two_blocks_with_step_one_are_classic_admm(method):
    problem = quadratic_problem(2)[0]
    ours, classic = trace(problem, method, 20), trace(problem, methods.Classic(penalty=PENALTY), 20)
    for name in ("x", "multiplier"):
        np.testing.assert_allclose(ours[name], classic[name], atol=1e-11)


def test_the_correction_is_timed(monkeypatch):
    monkeypatch.setattr("admmlib.methods.substitution.now", iter([1, 3, 10, 15]).__next__)
    history = trace(quadratic_problem(3)[0], methods.Direct(penalty=PENALTY), 2)
    assert list(history["correction_time"]) == [2, 5]


def test_forward_bound_has_its_closed_forms():
    assert domains.forward_step_bound(2) == pytest.approx(1)
    assert domains.forward_step_bound(3) == pytest.approx(2 - np.sqrt(2))


@given(st.integers(2, 30))
def test_forward_bound_is_where_definiteness_ends(m):
    S = np.append(np.ones(m - 1), -1.0)
    L = np.array([*(np.arange(m) <= row for row in range(m - 1)), -S])
    below, above = (
        np.linalg.eigvalsh(np.eye(m) + np.outer(S, S) - alpha * L.T @ L)[0]
        for alpha in domains.forward_step_bound(m) * np.array([0.999, 1.001])
    )
    assert above < 0 < below


@pytest.mark.parametrize(
    ("make", "bound"),
    [
        (lambda **options: methods.Substitution("forward", 0.6, **options), "step < 0.5858"),
        (lambda **options: methods.Substitution("backward", 1, **options), "step < 1"),
        (lambda **options: methods.Substitution(step=-0.1, **options), "0 < step"),
        (lambda **options: methods.Substitution(gamma=2, **options), "gamma < 2"),
        (lambda **options: methods.GaussianBack(1, **options), "step < 1"),
    ],
)
def test_steps_outside_the_proof_are_refused_unless_asked_for(make, bound):
    problem = quadratic_problem(3)[0]
    with pytest.raises(ValueError, match=bound):
        solve(problem, make(), tol=0, max_iter=2)
    assert solve(problem, make(unproven=True), tol=0, max_iter=2).iterations == 2


def test_the_counterexample_diverges_until_it_is_corrected():
    columns = np.array([[1.0, 1, 1], [1, 1, 2], [1, 2, 2]])
    problem = Problem([Block(prox.Zero(), columns[:, [i]]) for i in range(3)], np.zeros(3))
    with pytest.warns(UserWarning, match="diverged"):
        assert solve(problem, methods.Direct(penalty=1), start=[1, 1, 1]).status == "diverged"
    for method in (None, methods.Substitution("forward"), methods.GaussianBack()):
        result = solve(problem, method, start=[1, 1, 1])
        assert result.converged
        np.testing.assert_allclose(result.blocks, 0, atol=1e-5)


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_a_dynamic_step_at_the_solution_divides_by_no_zero(direction):
    problem = Problem([Block(prox.L1(), 1.0)] * 3, np.zeros(4))
    result = solve(problem, methods.Substitution(direction), tol=0, max_iter=3)
    assert np.isfinite(result.history["step"]).all()
    assert not np.any(result.blocks)


def test_the_papers_stop_rule_fires_on_its_first_chance():
    problem, *data = quadratic_problem(3)
    tols = np.array([tol for _, _, tol, *_ in textbook(*data, "backward", None, 400)])
    method = methods.Substitution(penalty=PENALTY)
    result = solve(problem, method, stop=stops.relative_prediction(1e-6))
    assert result.iterations == 1 + np.argmax(tols < 1e-6)


def mixed_problem(m):
    """Least squares, norms and a box, with the optimum that CVXPY finds."""
    normal = np.random.default_rng(m).standard_normal
    M, d, centre, scales = normal((6, 4)), normal(6), normal(3), 1 + np.tanh(normal(ROWS)) / 2
    first, second, third = (normal((ROWS, columns)) / 3 for columns in (4, 3, 2))
    terms = [
        (prox.LeastSquares(M, d), lambda x: cp.sum_squares(M @ x - d) / 2, first),
        (prox.L1(0.7), lambda x: 0.7 * cp.norm1(x), Diagonal(scales)),
        (prox.SquaredDistance(centre, 2.0), lambda x: cp.sum_squares(x - centre), second),
        (
            prox.Box(-0.2, 0.3),
            lambda x: cp.transforms.indicator([x >= -0.2, x <= 0.3]),
            Identity(ROWS, -1),
        ),
        (prox.Zero(), lambda x: 0, third),
        (prox.L1(0.9), lambda x: 0.9 * cp.norm1(x), Diagonal(1 / scales)),
    ][:m]
    b, x = 3 * normal(ROWS), [cp.Variable(A.shape[1]) for *_, A in terms]
    total = sum(value(v) for (_, value, _), v in zip(terms, x, strict=True))
    constraint = (
        sum(as_matrix(as_operator(A)) @ v for (*_, A), v in zip(terms, x, strict=True)) == b
    )
    optimum = cp.Problem(cp.Minimize(total), [constraint]).solve(solver=cp.CLARABEL)
    problem = Problem([Block(function, A) for function, _, A in terms], b, groups=GROUPS)
    return problem, optimum, -constraint.dual_value


@pytest.mark.slow
@pytest.mark.parametrize("m", [3, 4, 5, 6])
def test_every_proven_method_agrees_with_cvxpy(m):
    problem, optimum, multiplier = mixed_problem(m)
    for method in proven_methods(m, (0.2, 0.4)):
        result = solve(problem, method, tol=1e-5)
        assert result.objective == pytest.approx(optimum, rel=1e-4), method
        np.testing.assert_allclose(result.multiplier, multiplier, atol=2e-3, err_msg=repr(method))
