"""What `certify` reaches, and that `solve` bears it out."""

from fractions import Fraction

import numpy as np
import pytest

from admmlib import ConvergenceWarning, certify, solve
from admmlib.methods import (
    Classic,
    Direct,
    FortinGlowinski,
    GaussianBack,
    Linearized,
    PeacemanRachford,
    Relaxed,
    Sequential,
    SequentialDirect,
    Substitution,
    Symmetric,
)
from admmlib.proofs.tracing.state import any_problem
from tests.proofs.own_methods import Damped, Inertial, Lagging


def symmetric(r, s, **options):
    return Symmetric(r, s, unproven=True, **options)


def linearized(gamma, tau, first_step="exact"):
    return Linearized(gamma, tau, first_step=first_step, unproven=True)


def check(method, blocks):
    method.check(any_problem(blocks))


def substitution(direction, step):
    return Substitution(direction, step, unproven=True)


@pytest.mark.parametrize(
    ("method", "blocks", "history"),
    [
        (symmetric(-0.8, 1.5), 2, 1),
        (symmetric(0, 1.7), 2, 2),
        (symmetric(0, 1.8), 2, 3),
        (symmetric(0, 1.85), 2, 4),
        (symmetric(0.4, 1.55), 2, 2),
        (linearized(0.1, 0.53), 2, 1),
        (linearized(0.5, 0.63), 2, 1),
        (linearized(1.4, 0.853), 2, 1),
        (substitution("forward", 0.63), 3, 1),
        (substitution("backward", 0.99), 3, 0),
        (Classic(), 2, 1),
        (Relaxed(), 2, 1),
        (PeacemanRachford(), 2, 1),
        (Linearized(), 2, 1),
        (Linearized(), 3, 1),
        (Direct(), 2, 1),
        (GaussianBack(), 4, 0),
        (Sequential(step=0.4, unproven=True), 3, 1),
        (Damped(), 2, 1),
    ],
    ids=repr,
)
def test_it_proves(method, blocks, history, certified):
    certificate = certified(method, blocks)
    assert certificate.verdict == "converges"
    assert certificate.history <= history
    assert certificate.verify()
    with pytest.raises(ValueError, match="no diverging problem"):
        _ = certificate.problem


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "blocks"),
    [
        (symmetric(-0.8, 1.56), 2),
        (symmetric(0, 2.01), 2),
        (symmetric(0.4, 1.61, penalty=7), 2),
        (symmetric(-0.5, 0.45), 2),
        (linearized(0.1, 0.52), 2),
        (linearized(0.5, 0.62), 2),
        (linearized(1.4, 0.845), 2),
        (linearized(1, 0.7, None), 2),
        (linearized(1, 0.5, None), 3),
        (substitution("forward", 0.64), 3),
        (substitution("backward", 1.01), 3),
        (Direct(), 3),
        (Direct(penalty=0.2), 4),
        (GaussianBack(1.05, unproven=True), 3),
        (Sequential(step=0.45, unproven=True), 3),
        (SequentialDirect(), 3),
        (Inertial(1.2), 2),
        (Lagging(-1.0), 2),
    ],
    ids=repr,
)
def test_solve_diverges_on_the_example_as_fast_as_stated(method, blocks, certified):
    certificate = certified(method, blocks)
    assert certificate.verdict == "diverges"
    assert certificate.verify()
    with pytest.warns(ConvergenceWarning, match="diverged"):
        result = solve(certificate.problem, method)
    # The driver stops at a growth of 10⁷.
    assert float(certificate.example.growth) ** result.iterations < 1e11


@pytest.mark.parametrize(("step", "penalty"), [(1.89, None), (1.95, 3.0)])
def test_classic_admm_cycles_with_a_step_below_two(step, penalty, certified):
    method = FortinGlowinski(step, penalty=penalty, unproven=True)
    certificate = certified(method)
    assert certificate.verdict == "diverges"
    assert certificate.verify()
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        result = solve(
            certificate.problem,
            method,
            max_iter=100,
            callback=lambda state: {"residual": np.linalg.norm(state.residual)},
        )
    corners = np.array(certificate.example.corners, float)
    np.testing.assert_allclose(result.history["residual"], np.linalg.norm(corners.sum(axis=0)))
    assert np.isfinite(result.objective)
    # The problem itself is sound: a proven step solves it.
    assert solve(certificate.problem, Classic(penalty=penalty)).status == "converged"


def test_one_iteration_of_history_ends_at_the_golden_ratio():
    assert certify(symmetric(0, 1.618), history=1).verdict == "converges"
    beyond = certify(symmetric(0, 1.619), history=1)
    assert (beyond.verdict, beyond.verify(), beyond.history) == ("open", False, None)
    assert "nothing is claimed" in str(beyond)


@pytest.mark.parametrize(("r", "s"), [(0.5, -0.5), (1, 1), (0, 0), (-1, 1.5)])
def test_on_an_edge_the_residual_stays(r, s, certified):
    certificate = certified(symmetric(r, s))
    assert (certificate.verdict, certificate.example.growth) == ("diverges", 1)
    assert "does not tend to zero" in " ".join(str(certificate).split())
    with pytest.warns(ConvergenceWarning):
        result = solve(
            certificate.problem,
            symmetric(r, s),
            max_iter=40,
            callback=lambda state: {"residual": np.linalg.norm(state.residual)},
        )
    assert result.history["residual"][-1] == pytest.approx(result.history["residual"][1])


def test_it_says_which_rational_it_certified(certified):
    certificate = certified(Relaxed(1.6))
    assert certificate.parameters == {"alpha": Fraction(8, 5)}
    assert certificate.schemes == certified(Symmetric(0.6, 1)).schemes
    for text in (repr(certificate), str(certificate), certificate._repr_markdown_()):
        assert "Relaxed(alpha=8/5), 2 blocks: converges" in text
    assert r"\begin{array}" in certificate._repr_markdown_()
    assert "saddle point" in str(certificate)


def test_it_leaves_the_method_alone_and_keeps_its_own_copy():
    method = Damped(0.7)
    certificate = certify(method)
    assert vars(method) == {"step": 0.7}
    assert type(method.step) is float
    method.step = 0.9
    assert certificate.verify()
    assert not certificate.verify(method)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"method": Classic}, TypeError, "an instance"),
        ({"blocks": 1}, ValueError, "^blocks must be"),
        ({"blocks": 3}, ValueError, "takes two blocks"),
        ({"history": -1}, ValueError, "^history must be"),
        ({"over": {"s": 1}}, ValueError, "over must list"),
        ({"over": [{"s": 1}] * 4}, ValueError, "over must list"),
        ({"over": [{"s": 1}, {"r": 1}]}, ValueError, "the same parameters"),
        ({"over": [{"s": 1}, {"s": np.nan}]}, ValueError, "s in over must be"),
        ({"over": [{"t": 1}, {"t": 2}]}, ValueError, "'t', which is no parameter"),
        ({"over": [{"penalty": 1}, {"penalty": 2}]}, ValueError, "which is no parameter"),
        ({"left_out": -1}, ValueError, "^left_out must be a whole number"),
        ({"left_out": 1}, ValueError, "left_out must be less"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        certify(**{"method": Classic()} | arguments)


@pytest.mark.parametrize(
    ("build", "verdict"),
    [
        (lambda: Symmetric(0, 1.7), "prove that it converges"),
        (lambda: FortinGlowinski(1.9), "refute it"),
        (lambda: FortinGlowinski(1.8865), "leave it open"),
        (lambda: Linearized(0.1, 0.53), "prove that it converges"),
        (lambda: Linearized(0.1, 0.52), "refute it"),
        (lambda: check(Substitution("forward", 0.6), 3), "prove that it converges"),
        (lambda: check(Substitution("forward", 0.6), 4), "refute it"),
        (lambda: check(Substitution("forward", 0.6), 6), "leave it open"),
        (lambda: Damped(1.2), "leave it open"),
    ],
)
def test_a_refusal_says_what_our_theorems_say(build, verdict):
    with pytest.raises(ValueError, match=rf"{verdict}.*admmlib\.certify"):
        build()
