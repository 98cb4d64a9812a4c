"""The checker, judged from outside."""

import ast
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from admmlib import Block, Problem, certify, methods, solve
from admmlib.proofs import checker
from admmlib.proofs.checker.convergence import is_semidefinite
from admmlib.proofs.checker.divergence import has_root_beyond, shortest_recurrence
from admmlib.proofs.search import cycles, examples, lyapunov
from admmlib.proofs.tracing import trace
from tests.proofs.judging import proves_convergence, proves_divergence
from tests.proofs.own_methods import Inertial


def symmetric(r, s):
    return methods.Symmetric(r, s, unproven=True)


def scheme_of(method, blocks=2):
    return trace(method, blocks)[0]


class TiltedL1:
    """‖x‖₁ + ⟨tilt, x⟩."""

    def __init__(self, tilt):
        self.tilt = tilt

    def __call__(self, x):
        return abs(x).sum() + self.tilt @ x

    def prox(self, x, step):
        x = x - step * self.tilt
        return np.sign(x) * np.maximum(abs(x) - step, 0)


class Recorded:
    """A real run on a random problem with a known saddle point, as the scheme's vectors."""

    def __init__(self, method, scheme, seed, monkeypatch):
        rng, self.rows, width = np.random.default_rng(seed), 6, 3
        self.groups = {s.block: s.group for s in scheme.loop.steps if s.kind == "linearize"}
        self.dual = rng.standard_normal(self.rows)
        self.A, self.x, self.functions = [], [], []
        for i in range(scheme.blocks):
            A = rng.standard_normal((self.rows, width))
            # With orthonormal columns the inner iteration of an exact step ends at once.
            self.A.append(A if i in self.groups else np.linalg.qr(A)[0])
            self.x.append(3 * rng.standard_normal(width) * (rng.random(width) < 0.6))
            slope = np.where(self.x[i], np.sign(self.x[i]), rng.uniform(-1, 1, width))
            self.functions.append(TiltedL1(self.A[i].T @ self.dual - slope))
        self.moves, self.duals = [], []
        for name in ("minimise", "linearize", "project"):
            monkeypatch.setattr(methods.State, name, self.watched(name))
        method.penalty = 1.0
        b = sum(map(np.dot, self.A, self.x))
        problem = Problem(list(map(Block, self.functions, self.A)), b)
        solve(problem, method, tol=0, max_iter=40, callback=self.note)
        monkeypatch.undo()

    def note(self, state):
        self.state = state
        self.duals.append(state.dual - self.dual)

    def watched(self, name):
        original = getattr(methods.State, name)

        def move(state, i, *arguments, **options):
            original(state, i, *arguments, **options)
            x = state.variables[i] - self.x[i]
            value = self.functions[i](state.variables[i]) - self.functions[i](self.x[i])
            a = arguments[1].copy() if name == "project" else self.A[i] @ x
            self.moves.append((a, x, value - self.dual @ a))

        return move

    def hidden(self, i, x):
        """Cx, padded to the length of the other vectors."""
        group = self.groups[i]
        A = np.hstack([self.A[j] for j in group])
        squares, axes = np.linalg.eigh(
            self.state.operator_norm(group) ** 2 * np.eye(len(A.T)) - A.T @ A
        )
        C = np.split((axes * np.sqrt(squares.clip(0))).T, len(group), axis=1)[group.index(i)]
        return np.pad(C @ x, (0, self.rows - len(C)))

    def iterations(self, scheme, proof):
        """For each iteration: the vectors before it, its own, their values, and its residual."""
        moves, latest = iter(self.moves), [-x for x in self.x]
        memory = [*map(np.dot, self.A, latest), -self.dual]
        opening = len(scheme.opening.steps) // len(scheme.loop.steps)
        for k, dual in enumerate(self.duals[opening - 1 :]):
            stage, before = scheme.loop if k else scheme.opening, list(memory)
            before += [self.hidden(i, latest[i]) for i in sorted(self.groups)]
            for s, u in proof.totals if k else ():
                A = self.A[stage.steps[s].block]
                before.append(A @ np.linalg.pinv(A) @ (np.array(u, float) @ memory))
            results, xs, values = zip(*(next(moves) for _ in stage.steps), strict=True)
            hidden = []
            for step, x in zip(stage.steps, xs, strict=True):
                latest[step.block] = x
                hidden += [self.hidden(step.block, x)] if step.block in self.groups else []
            known = np.array([*memory, *results])
            np.testing.assert_allclose(np.array(stage.dual, float) @ known, dual, atol=1e-9)
            memory = np.array(stage.memory, float) @ known
            residual = sum(map(np.dot, self.A, latest))
            yield before, [*results, *hidden], [*values, *[0] * len(hidden)], residual


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "blocks"),
    [
        (symmetric(-0.8, 1.5), 2),
        (symmetric(0, 1.85), 2),
        (methods.Linearized(0.1, 0.53, first_step="exact", unproven=True), 2),
        (methods.Linearized(1.4, 0.86), 3),
        (methods.Substitution("forward", 0.63, unproven=True), 3),
        (methods.GaussianBack(0.99), 4),
        (methods.Sequential(1.5, step=0.2, unproven=True), 3),
        (Inertial(0.2), 2),
    ],
    ids=repr,
)
def test_the_function_falls_along_real_runs(method, blocks, monkeypatch, certified):
    certificate = certified(method, blocks)
    scheme, proof = certificate.schemes[0], certificate.functions[0]
    Q = np.zeros((len(proof.quadratic),) * 2)
    Q[np.tril_indices(len(Q))] = [c for row in proof.quadratic for c in row]
    for seed in range(2):
        run = list(Recorded(method, scheme, seed, monkeypatch).iterations(scheme, proof))[1:]
        V = []
        for k in range(len(run) - proof.history):
            window = run[k : k + proof.history]
            v = np.array([*run[k][0], *(vector for entry in window for vector in entry[1])])
            F = [0] * len(run[k][0]) + [value for entry in window for value in entry[2]]
            V.append(np.sum(Q * (v @ v.T)) + sum(float(c) * F[i] for i, c in proof.values))
        residuals = np.array([entry[3] for entry in run[proof.history : -1]])
        assert np.all(-np.diff(V) >= np.sum(residuals**2, axis=1) - 1e-11 * V[0])
        assert V[0] > 1.2 * V[-1] >= -1e-11 * V[0]


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(-12, 22), st.integers(-12, 22))
def test_no_point_is_both_proved_and_refuted(r, s):
    scheme = scheme_of(symmetric(r / 10, s / 10))
    offers = [*examples.on_a_line((scheme,)), next(cycles.on_polytopes(scheme), None)]
    refuted = any(proves_divergence(scheme, offer) for offer in offers if offer)
    proved = any(proves_convergence(scheme, f) for f in lyapunov.candidates(scheme, 2))
    assert not (proved and refuted)
    if not 0 <= r + s <= 20:
        assert refuted


@pytest.mark.parametrize(
    ("good", "bad", "blocks"),
    [
        (symmetric(0.4, 1.55), symmetric(0.4, 1.61), 2),
        (symmetric(0, 1.85), symmetric(0, 1.89), 2),
        (methods.GaussianBack(0.99), methods.GaussianBack(1.01, unproven=True), 3),
        (methods.Substitution("backward", 0.9), methods.Direct(), 3),
    ],
    ids=repr,
)
def test_evidence_does_not_carry_across_an_edge(good, bad, blocks, certified):
    proved, refuted = certified(good, blocks), certified(bad, blocks)
    assert not proves_convergence(refuted.schemes[0], proved.functions[0])
    assert not proves_divergence(proved.schemes[0], refuted.example)


def test_a_wrong_sign_or_multiplier_fails():
    certificate = certify(symmetric(0, 1.7))
    scheme, proof = certificate.schemes[0], certificate.functions[0]
    wrong = [proof._replace(history=h) for h in (-1, 1, 3, 10**9)]
    wrong += [proof._replace(falls=()), proof._replace(bounds=((None, 99, 1),))]
    for k, (i, j, mu) in enumerate(proof.falls):
        for changed in ((i, j, -mu), (i, j, mu + 1), (i, j + 1, mu)):
            wrong.append(proof._replace(falls=(*proof.falls[:k], changed, *proof.falls[k + 1 :])))
    wrong.append(proof._replace(quadratic=[[-c for c in row] for row in proof.quadratic]))
    # However small, and where the proof has room to spare, a negative multiplier is no proof.
    wrong.append(proof._replace(bounds=(*proof.bounds, (None, 2, Fraction(-1, 10**9)))))
    assert not any(proves_convergence(scheme, each) for each in wrong)
    spare = proof._replace(bounds=(*proof.bounds, (None, 2, Fraction(1, 10**9))))
    assert proves_convergence(scheme, spare)


def test_a_fact_that_does_not_hold_cannot_be_used(certified):
    certificate = certified(methods.GaussianBack(), 3)
    scheme, proof = certificate.schemes[0], certificate.functions[0]

    def holds_with(i, j):
        bounds = (*proof.bounds, (i, j, Fraction(1, 10**9)))
        return proves_convergence(scheme, proof._replace(bounds=bounds))

    # Vectors 0 to 2 are λ and the corrected products, 3 is a projected total, 4 to 6 are the
    # steps, and 7 is the projection onto the second block's range.
    assert [i for i in range(8) if holds_with(i, 7)] == [1, 3, 5, 7]
    assert [i for i in range(8) if holds_with(i, 5)] == [5]
    ((s, total),) = proof.totals
    doubled = proof._replace(totals=((s, tuple(2 * c for c in total)),))
    assert not proves_convergence(scheme, doubled)


def test_a_wrong_example_fails(certified):
    certificate = certified(methods.Direct(), 3)
    scheme, example = certificate.schemes[0], certificate.example
    for change in (
        {"growth": Fraction(11, 10)},
        {"growth": Fraction(99, 100)},
        {"start": (0, 0, 0), "multiplier": (0, 0, 0)},
        {"curvatures": (Fraction(-1, 10**6), 0, 0)},
        {"columns": ((1, 0, 0), (0, 1, 0), (0, 0, 1))},
        {"columns": example.columns[:2]},
    ):
        assert not proves_divergence(scheme, example._replace(**change))


def test_a_wrong_cycle_fails(certified):
    certificate = certified(symmetric(0, 1.95))
    scheme, cycle = certificate.schemes[0], certificate.example
    x, y = cycle.corners
    for wrong in (
        cycle._replace(corners=(y, x)),
        cycle._replace(corners=(tuple(c + 1 for c in x), y)),
        cycle._replace(multiplier=(cycle.multiplier[0] + Fraction(1, 1000), *cycle.multiplier[1:])),
        cycle._replace(corners=((0,) * 6,) * 2, multiplier=(0,) * 6),
    ):
        assert not proves_divergence(scheme, wrong)


@given(st.lists(st.integers(-2, 2), min_size=12, max_size=12), st.integers(0, 1))
def test_semidefiniteness_agrees_with_numpy(entries, shift):
    factor = np.reshape(entries, (4, 3))
    matrix = factor @ factor.T - shift * np.diag([0, 1, 0, 0])
    rows = [[Fraction(int(x)) for x in row[: i + 1]] for i, row in enumerate(matrix)]
    assert is_semidefinite(rows) == (np.linalg.eigvalsh(matrix)[0] > -1e-9)


@given(
    st.lists(
        st.tuples(st.integers(-15, 15), st.integers(-2, 2)), max_size=5, unique_by=lambda p: p[0]
    )
)
def test_the_growth_of_a_sum_of_powers_is_found(modes):
    terms = [sum((c * Fraction(z, 10) ** k for z, c in modes), Fraction(0)) for k in range(10)]
    present = [abs(z) for z, c in modes if c]
    recurrence, _ = shortest_recurrence(terms)
    assert len(recurrence) == len(present) + 1
    beyond = has_root_beyond(Fraction(11, 10), recurrence, checker.POINT)
    assert beyond == any(z >= 11 for z in present)


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=5))
def test_the_test_for_roots_agrees_with_numpy(tenths):
    c = [Fraction(1), *(Fraction(x, 10) for x in tenths)]
    radius = abs(np.roots(np.array(c, float))).max(initial=0)
    assert has_root_beyond(Fraction(1), c, checker.POINT) == (radius > 1 - 1e-6)


def test_the_checker_imports_only_the_records_and_the_standard_library():
    folder, allowed = Path(checker.__file__).parent, ("checker", "records", "polynomials")
    for path in [*folder.glob("*.py"), *map(folder.with_name, ("records.py", "polynomials.py"))]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            assert not isinstance(node, ast.Import)
            if isinstance(node, ast.ImportFrom):
                own = node.module.startswith(tuple(f"admmlib.proofs.{name}" for name in allowed))
                assert own or node.module.split(".")[0] in sys.stdlib_module_names


@pytest.mark.slow
def test_verifying_loads_neither_the_search_nor_a_solver():
    program = (
        "import sys; from admmlib.proofs import maps;"
        "assert maps.theorem('forward 3'); print(*sys.modules)"
    )
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert not {"clarabel", "admmlib.proofs.search"} & set(run.stdout.split())
