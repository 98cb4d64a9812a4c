"""A verdict on a cell speaks of every point of it."""

import json
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from admmlib import Certificate, certify, methods
from admmlib.proofs import checker
from admmlib.proofs.checker import Cell
from admmlib.proofs.polynomials import evaluated, polynomial, times, variable
from admmlib.proofs.tracing import trace
from tests.proofs.judging import proves_convergence
from tests.proofs.own_methods import Damped, Inertial, Stepping, sweep
from tests.proofs.test_files import passes, resealed

X, Y = variable("x"), variable("y")
POLYNOMIALS = st.lists(st.tuples(*[st.integers(-2, 2)] * 3), max_size=4).map(
    lambda terms: polynomial((times((), (("x", i), ("y", j))), Fraction(c)) for c, i, j in terms)
)


def cell_of(*corners, left_out=()):
    return Cell([dict(zip("xy", map(Fraction, c), strict=False)) for c in corners], left_out)


def along(name, *values):
    return [{name: value} for value in values]


@settings(max_examples=40)
@given(POLYNOMIALS, POLYNOMIALS)
def test_polynomials_compute_as_their_values_do(p, q):
    point = {"x": Fraction(3, 7), "y": Fraction(-5, 11)}
    a, b = evaluated((p, q), point)
    assert evaluated((p + q, p - q, p * q, 2 - p, p / 3), point) == (
        a + b,
        a - b,
        a * b,
        2 - a,
        a / 3,
    )
    assert p - p == 0
    assert not q or p * q / q == p


def test_a_remainder_is_an_error():
    with pytest.raises(ValueError, match="remainder"):
        (X * X + Y) / (X + Y)


def test_signs_are_about_the_inside_and_not_only_the_corners():
    cell = cell_of((1, 1), (3, 1), (1, 2))
    assert not cell.is_nonnegative((X - 2) * (X - 2) - Fraction(1, 1000))
    assert not cell.is_nonnegative(X, 2 - X)
    assert cell.is_nonnegative((X - 1) * (3 - X), 5 - X - 2 * Y, 1 / (X * X) - Fraction(1, 3) / X)
    assert not cell.is_nonnegative(1 / (X * X) - Fraction(34, 100) / X)
    assert cell.is_positive(X * Y)
    assert not cell.is_positive(3 - X)
    assert not cell.is_positive(-X)
    for lowest in (0, -1):
        with pytest.raises(ValueError, match="does not fit"):
            cell_of((lowest,), (1,)).is_nonnegative(1 / X)


def test_halves_cover_the_cell_and_leave_out_no_more_than_it():
    whole = cell_of((0, 0), (1, 4), (2, 1), left_out=(0, 1))
    wanted = [cell_of(("1/2", 2), (1, 4), (2, 1)), cell_of((0, 0), ("1/2", 2), (2, 1))]
    assert [(h.corners, h.left_out) for h in whole.halves()] == [
        (c.corners, {0, 1}) for c in wanted
    ]
    assert [h.left_out for h in Cell(whole.corners, [0]).halves()] == [set(), {0}]
    assert (whole.depth, Cell(whole.corners).depth) == (variable("#2"), 1)
    assert whole.centre() == {"x": 1, "y": Fraction(5, 3)}


@pytest.fixture(scope="module")
def interval():
    return certify(methods.FortinGlowinski(), over=along("step", 1.5, 1.7))


@pytest.fixture(scope="module")
def to_the_edge():
    corners = [{"r": 0.6, "s": 1.4}, {"r": 0.6, "s": 1}]
    return certify(methods.Symmetric(), over=corners, left_out=1)


@pytest.mark.parametrize(
    ("method", "blocks"),
    [(methods.GaussianBack(), 3), (methods.Substitution(), 3), (methods.PeacemanRachford(), 2)],
    ids=repr,
)
def test_a_method_is_proved_over_its_step(method, blocks):
    certificate = certify(method, blocks, over=along("step", 0.5, 0.9))
    assert certificate.verdict == "converges"
    assert Certificate.from_json(certificate.to_json()).verify()


def test_a_cells_function_is_a_proof_at_each_point(interval):
    assert repr(interval).endswith("over (step=3/2) to (step=17/10), 2 blocks: converges>")
    assert "every point" in str(interval)
    ((_, found),) = interval.pieces
    for t in (Fraction(k, 3) for k in range(4)):
        step = Fraction("1.5") + t / 5
        (scheme,) = trace(methods.Symmetric(0, float(step), unproven=True), 2)
        assert evaluated(interval.schemes[0], {"step": step}) == scheme
        assert proves_convergence(scheme, evaluated(found.functions[0], {"#0": 1 - t, "#1": t}))


def test_an_edge_is_reached_only_if_it_is_left_out(to_the_edge):
    assert (to_the_edge.verdict, to_the_edge.verify()) == ("converges", True)
    assert "but for (r=3/5, s=7/5)" in repr(to_the_edge)
    assert certify(methods.Symmetric(), over=to_the_edge.over).verdict == "open"
    data = json.loads(to_the_edge.to_json())
    assert passes(resealed(data))
    assert not any(passes(resealed(data | {"left_out": k})) for k in (-1, 2))
    del data["left_out"]
    assert not passes(resealed(data))


def test_a_saved_cell_is_bound_to_its_corners(interval):
    data = json.loads(interval.to_json())
    assert data["version"] == 2
    assert Certificate.from_json(json.dumps(data)).verify()
    for over in (along("step", "3/2", "19/10"), along("step", "3/2"), along("r", "3/2", "17/10")):
        assert not passes(resealed(data | {"over": over}))
    assert not passes(resealed(data | {"version": 1}))
    with pytest.raises(ValueError, match="keyed by monomials"):
        Certificate.from_json(interval.to_json().replace("step^1", "step^1000"))


def test_every_half_needs_evidence_of_the_one_verdict(interval):
    schemes, cell, whole = interval.schemes, interval.cell, interval.pieces[0][1]
    first, second = (
        certify(methods.FortinGlowinski(), over=half.corners).pieces[0][1] for half in cell.halves()
    )
    cycle = certify(methods.FortinGlowinski(1.95, unproven=True)).example

    def proves(verdict="converges", **changes):
        return checker.proves(verdict, schemes, whole._replace(**changes), cell)

    assert proves()
    assert proves(functions=(), halves=(first, second))
    for halves in [(first,), (second, first), (first, first), (first, second, second)]:
        assert not proves(halves=halves)
    assert not proves(halves=(first, second._replace(functions=())))
    assert not proves(cycle=cycle)
    assert not proves("open")
    assert not proves("diverges")


def test_a_refutation_is_one_example_and_nothing_else():
    refuted = certify(methods.FortinGlowinski(), over=along("step", 2, 3))
    (cell, found), (scheme,) = refuted.pieces[0], refuted.schemes
    assert checker.proves("diverges", [scheme], found, cell)
    assert not checker.proves("converges", [scheme], found, cell)
    assert not checker.proves("open", [scheme], found, cell)
    assert not checker.proves("diverges", [scheme, *trace(methods.Classic(), 2)], found, cell)
    assert not checker.proves("diverges", [scheme], found._replace(functions=[None]), cell)
    assert not checker.proves("diverges", [scheme], found._replace(cycle=found.example), cell)


@pytest.mark.parametrize(("steps", "wider"), [((1.95, 1.99), (1.8, 1.99)), ((2, 3), (1.999, 3))])
def test_an_example_refutes_its_cell_and_no_wider_one(steps, wider):
    refuted = certify(methods.FortinGlowinski(), over=along("step", *steps))
    assert (refuted.verdict, refuted.verify()) == ("diverges", True)
    assert refuted.problem.blocks
    cell = Cell(along("step", *(Fraction(str(step)) for step in wider)))
    assert not checker.proves("diverges", refuted.schemes, refuted.pieces[0][1], cell)


@pytest.mark.parametrize("steps", [(1, 2.5), (-0.5, 2.5), (0, 1)])
def test_a_cell_with_both_kinds_is_open(steps, monkeypatch):
    monkeypatch.setattr("admmlib.proofs.search.MOST_CUTS", 1)
    assert (
        certify(methods.FortinGlowinski(), over=along("step", *steps), history=1).verdict == "open"
    )


@dataclass(frozen=True)
class Frozen(methods.Method):
    step: float = 1.0

    def iterate(self, state):
        while True:
            sweep(state, self.step)
            yield


class Derives(Stepping):
    def __init__(self, rule, a=1.0):
        super().__init__(rule, a)
        self.step = rule(a)

    def iterate(self, state):
        return Stepping(lambda _: self.step).iterate(state)


class MakesAFloat(Stepping):
    def __init__(self, rule, a=1.0):
        super().__init__(rule, float(a))


class LimitsAFloat(Stepping):
    def __init__(self, rule, a=1.0):
        super().__init__(rule, 5.0 if isinstance(a, float) and 1.1 < float(a) < 1.2 else a)


class RoundsIfItCan(Derives):
    def __init__(self, rule, a=1.0):
        super().__init__(rule, a)
        try:
            self.step = 5 if round(10 * a) == 11 else 1
        except TypeError:
            self.step = 1


class Forgets(Stepping):
    def __init__(self, rule, a=1.0, factor=3):
        super().__init__(lambda _: rule(factor * a), a)


class PassesOn(Derives):
    def __init__(self, *arguments):
        super().__init__(*arguments)


class Caches(Stepping):
    @cached_property
    def step(self):
        return self.rule(self.a)

    iterate = Derives.iterate


class Requires(Derives):
    """Its constructor does not pass `unproven` on."""

    def __init__(self, rule, a=1.0):
        super().__init__(rule, a)
        self.require(a < 2, "a < 2")


def test_a_cell_may_leave_the_domain_that_a_constructor_requires():
    assert certify(Requires(abs), over=along("a", 2, 3)).verdict == "diverges"


def test_what_a_method_has_cached_is_not_taken_for_the_whole_cell():
    method = Caches(abs)
    assert method.step == 1
    assert certify(method, over=along("a", 2, 3)).verdict == "diverges"
    method.extra = 1
    with pytest.raises(ValueError, match="does not set `extra`"):
        certify(method, over=along("a", 2, 3))


def test_a_library_constructor_that_derives_a_parameter_is_not_passed_by():
    with pytest.raises(ValueError, match="in its constructor it divides"):
        certify(methods.Indefinite(), over=along("gamma", 1, 1.5))


def window(a):
    return 5 if 1.2341 < a < 1.2342 else 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "over", "verdict"),
    [
        (Damped(), along("step", 0.5, 1.5), "converges"),
        (Frozen(), along("step", 2, 3), "diverges"),
        (Inertial(0.1), along("momentum", 0, 0.2), "converges"),
        (Stepping(lambda a: a**2 / 2 if a > 0.5 else 9), along("a", 1, 1.5), "converges"),
        (Stepping(lambda a: max(a, 0.5) + 1 / a), along("a", 2, 3), "diverges"),
        (Derives(lambda a: 3 * a), along("a", 1, 1.5), "diverges"),
        (MakesAFloat(lambda a: 3 * a), along("a", 1, 1.5), "diverges"),
    ],
)
def test_a_readers_own_method(method, over, verdict):
    certificate = certify(method, over=over)
    assert certificate.verdict == verdict
    assert Certificate.from_json(certificate.to_json()).verify(method)


@pytest.mark.parametrize(
    ("method", "reason"),
    [
        (Stepping(window), "branches inside the cell, where a - 6171/5000 = 0"),
        (Derives(window), "branches inside the cell"),
        (Stepping(lambda a: 5 if a == 1.25 else 1), "branches inside the cell"),
        (Stepping(lambda a: 1 if a > 1 else 5), "branches inside the cell"),
        (Stepping(lambda a: 1 if a - 1.25 else 5), "branches inside the cell"),
        (Stepping(math.sqrt), "needs the value"),
        (Stepping(np.sqrt), "needs the value"),
        (Stepping(lambda a: a**0.5), "not a whole number"),
        (Forgets(abs), "must keep the argument"),
        (PassesOn(abs), "must take an argument of that name"),
        (Stepping(lambda a: {"1.1": 5}.get(f"{a:.1f}", 1)), "needs the value"),
        (Stepping(round), "more than add"),
        (Stepping(lambda a: 1 / (1 + a)), "a product of positive parameters"),
        (Derives(lambda a: window(float(a))), "in its constructor it needs the value"),
        (LimitsAFloat(abs), "branches inside the cell"),
        (RoundsIfItCan(abs), "__init__ has a `try`"),
    ],
)
def test_what_is_no_polynomial_on_the_cell_is_refused(method, reason):
    with pytest.raises(ValueError, match=reason):
        certify(method, over=along("a", 1, 1.5))
