"""Arithmetic on a trace's symbols gives what the same arithmetic on floats gives."""

import copy
import math
from fractions import Fraction

import numpy as np
import pytest

from admmlib import methods
from admmlib.proofs.checker import Cell
from admmlib.proofs.polynomials import evaluated
from admmlib.proofs.tracing import trace
from admmlib.proofs.tracing.parameters import Refusal, rational
from admmlib.proofs.tracing.state import SymbolicState
from tests.proofs.own_methods import Stepping, method_of, sweep

ONE = Fraction(1)


def classic(step):
    return trace(methods.Symmetric(0, step, unproven=True), 2)


def interval(low, high):
    return Cell([{"a": Fraction(low)}, {"a": Fraction(high)}])


@pytest.mark.parametrize(
    "rule",
    [
        lambda a: (0.1 + a) * 0.3 - 0.7 * (2 - a) + (a - 0.1) / 3,
        lambda a: 0.7 / a + a**-2 + a**3 + a**0 + a * a / a,
        lambda a: abs(-a) + abs(a) + (-a) / 2 + +copy.copy(a) + (a - a + 1) / 3,
        lambda a: np.float64(0.7) * a + np.mean([a, 1]) + (np.ones(2) / a)[0],
        lambda a: (a < 3) + 2 * (a <= 1.5) + 4 * (a > 0.5) + 8 * (a >= 1) + 16 * (a == 2),
        lambda a: 1 + (a < 1) + 2 * (a > 1.5) + 4 * (a != 0.9) + 8 * (a == "a") + 16 * (not a),
        lambda a: 1 + (a - a < 0) + 2 * (a == a) + 4 * (a * a >= a) + 8 * bool(a - 1 + (1 - a)),
        # Here the cell has both answers, but they lead to the same steps.
        lambda a: a if a < 1.2 else 2 * a - a,
    ],
)
def test_a_parameter_computes_as_a_float_does(rule):
    wanted = classic(rule(1.25))
    assert trace(Stepping(rule, 1.25), 2) == wanted
    assert trace(Stepping(rule), 2, Cell([{"a": Fraction(5, 4)}])) == wanted
    assert evaluated(trace(Stepping(rule), 2, interval(1, "1.5")), {"a": ONE * 5 / 4}) == wanted


@pytest.mark.parametrize(
    "rule", [np.sqrt, lambda a: a**0.5 + 2**a, lambda a: float(f"{a:.1f}") + float(repr(a)), round]
)
def test_a_single_value_may_be_used_in_any_way(rule):
    assert trace(Stepping(rule, 1.21), 2) == classic(rule(1.21))
    assert trace(Stepping(rule), 2, Cell([{"a": Fraction("1.21")}])) == classic(rule(1.21))


def test_parameters_in_a_list_stay_exact_and_infinite_ones_are_left_alone():
    x = 0.1234567891
    method = Stepping(lambda a: a[0][0] * a[1] * (a[2] > 9), [(x,), np.float64(x), math.inf])
    ((_, _, loop),) = trace(method, 2)
    assert loop.dual[-1] == -(Fraction(str(x)) ** 2)


@pytest.mark.parametrize(
    ("number", "meant"),
    [
        (1000 / 3, ONE * 1000 / 3),
        (-1 / 999_983, -ONE / 999_983),
        (1.000000000001 - 0.3, Fraction("0.700000000001")),
        (0.333333333333333, Fraction("0.333333333333333")),
        (0.1 + 6e-16, Fraction("0.10000000000000060")),
        (1e-12 + 1e-17 / 3, Fraction(repr(1e-12 + 1e-17 / 3))),
        (np.int64(3), 3),
    ],
)
def test_a_long_float_is_read_as_a_short_fraction_only_within_rounding(number, meant):
    assert rational(number) == meant


@pytest.mark.parametrize("number", [math.inf, math.nan, "1", None])
def test_what_is_no_finite_number_is_refused(number):
    with pytest.raises(Refusal):
        rational(number)


@pytest.mark.parametrize(
    ("rule", "low", "reason"),
    [
        (lambda a: 1 / a, 0, "a product of positive parameters"),
        (lambda a: a**-1, -1, "a product of positive parameters"),
        (lambda a: a**a, 1, "not a whole number"),
        (lambda a: 1 if a < 2 else 3, 1, "where a - 2 = 0"),
        (lambda a: 3 if a > 1.2 and a > 1.7 else 1, 1, "where a - 17/10 = 0"),
        (lambda a: 1 if a <= 1 else 3, 1, "where a - 1 = 0"),
        (lambda a: 1 if a >= 2 else 3, 1, "where a - 2 = 0"),
    ],
)
def test_a_cell_is_refused_for_its_ends_too(rule, low, reason):
    with pytest.raises(ValueError, match=reason):
        trace(Stepping(rule), 2, interval(low, 2))


def test_too_many_branches_are_refused(monkeypatch):
    method = Stepping(lambda a: 1 + 0 * (a < 1.2) * (a < 1.3))
    monkeypatch.setattr("admmlib.proofs.tracing.MOST_BRANCHES", 4)
    assert trace(method, 2, interval(1, 2)) == classic(1)
    monkeypatch.setattr("admmlib.proofs.tracing.MOST_BRANCHES", 3)
    with pytest.raises(ValueError, match="too often"):
        trace(method, 2, interval(1, 2))


def updating(change):
    def iterate(state):
        while True:
            state.minimise(0)
            state.minimise(1)
            state.add(state.dual, change(state, state.residual))
            yield

    return method_of(iterate)


def assigned(s, r):
    both = np.stack([r, r])
    both[0, :], both[1, ...] = -r, r / 2
    s.assign(r, [(1, row) for row in both])
    return r


@pytest.mark.parametrize(
    "change",
    [
        lambda s, r: 0 - (+r + 0) / 2,
        lambda s, r: -np.conj(r) * 1.5 + r[...].copy() - 0 * r[:],
        lambda s, r: np.array([0.25, -0.75]) @ np.stack([r, r]),
        lambda s, r: np.stack([r, -2 * r]).mean(0),
        lambda s, r: np.stack([r, -2 * r]).mean(axis=0),
        lambda s, r: np.einsum("i,ij", [0.25, -0.75], np.stack([r, r]), optimize=False),
        lambda s, r: np.average(a=np.vstack([r, -r]), weights=[1, 3], axis=0),
        lambda s, r: -r / len(np.stack([r, r])) + np.stack([s.zeros(), r])[0],
        lambda s, r: s.residual_terms(-0.5),
        lambda s, r: [(-c / 2, v) for c, v in s.residual_terms()],
        assigned,
    ],
)
def test_a_vector_computes_as_an_array_does(change):
    assert trace(updating(change), 2) == classic(0.5)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda s, r: r * r, "depends on the size of a vector"),
        (lambda s, r: r / r, "depends on the size of a vector"),
        (lambda s, r: 1 / r, "depends on the size of a vector"),
        (lambda s, r: r * r.max(), "depends on the size of a vector"),
        (lambda s, r: r * np.min(r), "depends on the size of a vector"),
        (lambda s, r: r * s.inner(r, r), "depends on the size of a vector"),
        (lambda s, r: s.objective * r, "depends on the objective"),
        (lambda s, r: r * s.penalty, "size of the penalty"),
        (lambda s, r: r * s.operator_norm([0]), "size of an operator's norm"),
        (lambda s, r: r - r.sum(), "entries of a vector differently"),
        (lambda s, r: np.array(r)[::-1], "entries of a vector differently"),
        (lambda s, r: r * np.array([1, 2]), "entries of a vector differently"),
        (lambda s, r: sum(r), "one at a time"),
        (lambda s, r: r[..., 0], "takes some of them"),
        (lambda s, r: np.stack([r, r])[..., :1], "takes some of them"),
        (lambda s, r: np.stack([r, r])[:, 0], "takes some of them"),
        (lambda s, r: r.__setitem__(0, 0), "takes some of them"),
        (lambda s, r: r * len(np.stack([r, r])[0] + r), "length of a vector"),
        (lambda s, r: r * len(np.copy(r)), "length of a vector"),
        (lambda s, r: r.astype(float), "array of floats"),
        (lambda s, r: np.zeros(3), "lacks the constraint's shape"),
        (lambda s, r: 1.0, "gives a float"),
        (lambda s, r: s.minimise(1, s.dual, 0), "block 1 has the weight 0"),
        (lambda s, r: s.minimise(-1), "moves block -1"),
        (lambda s, r: s.project(2, r, s.zeros()), "moves block 2"),
        (lambda s, r: s.problem.b, r"uses problem\.b,"),
        (lambda s, r: s.problem.blocks[1].function, r"uses problem\.blocks\[1\]\.function,"),
        (lambda s, r: s.variables[1].copy(), r"uses state\.variables\[1\]\.copy,"),
        (lambda s, r: s.multiplier, r"uses state\.multiplier,"),
        (lambda s, r: s.b.fill(0) or r, "writes to state.products or state.b"),
        (lambda s, r: setattr(s, "problem", 0), "changes state.problem"),
        (lambda s, r: setattr(s, "iteration", 0), "changes state.iteration"),
        (lambda s, r: setattr(s, "variables", 0), "changes state.variables"),
    ],
)
def test_other_uses_of_the_state_are_refused(change, reason):
    with pytest.raises(ValueError, match=reason):
        trace(updating(change), 2)


def test_a_symbol_is_of_the_type_that_it_stands_for():
    state = SymbolicState(2, Cell(), bool)
    assert isinstance(state, methods.State)
    assert isinstance(state.objective, float)
    assert f"{state.objective:.2f}" == "?"
    assert isinstance(state.operator_norm([0]), float)


def test_any_number_may_go_into_the_history():
    def iterate(s):
        while True:
            sweep(s)
            r, k = s.residual, s.iteration
            size = np.sqrt(r @ r) + np.vdot(r, r) + r.min() + np.amin(r) + np.amax(r) + r.sum()
            yield {"x": size, "y": f"{s.penalty[0] * 2**k - k % 2 + np.mean(abs(r)):.1f}"}

    assert trace(method_of(iterate), 2) == classic(1)


def weighing(weight):
    def iterate(s):
        norms = s.operator_norm([1]), s.operator_norm([0])
        while True:
            s.minimise(0)
            s.linearize(1, s.dual - s.residual, weight(*norms))
            s.update_multiplier()
            yield

    return method_of(iterate)


@pytest.mark.parametrize(
    "weight",
    [
        lambda n, _: (3 * n) * (n * 0.75),
        lambda n, _: (n * 1.5) ** 2,
        lambda n, _: 9 / (2 / n) ** 2.0,
        lambda n, _: 9 * n**3 / (2 * n) / 2,
    ],
)
def test_a_norm_computes_as_a_float_does(weight):
    (scheme,) = trace(weighing(weight), 2)
    step = scheme.loop.steps[1]
    assert (step.kind, step.weight, step.group) == ("linearize", Fraction(9, 4), (1,))


@pytest.mark.parametrize(
    ("weight", "reason"),
    [
        (lambda n, _: n, "not a number times"),
        (lambda _, other: other**2, "not a number times"),
        (lambda n, other: n * other, "size of an operator's norm"),
        (lambda n, _: (n**4) ** 0.5, "takes a root"),
        (lambda n, _: -1 * n**2, "block 1 has the weight -1"),
    ],
)
def test_another_weight_is_refused(weight, reason):
    with pytest.raises(ValueError, match=reason):
        trace(weighing(weight), 2)
