"""The search's parts. What they offer is true, short, and as strong as is known."""

from fractions import Fraction
from itertools import islice

import numpy as np
import pytest

from admmlib import Block, Problem, certify, methods, prox
from admmlib.proofs import search
from admmlib.proofs.checker import POINT, Cell
from admmlib.proofs.polynomials import evaluated, terms_of
from admmlib.proofs.search import cycles, examples, lyapunov
from admmlib.proofs.search.program import widest_margin
from admmlib.proofs.tracing import trace
from tests.proofs.judging import proves_convergence, proves_divergence
from tests.proofs.own_methods import Inertial

# The side that is left out lies on 1.001τ = (2 + γ)/4.
CORNERS = [("1", "750/1001"), ("1/2", "625/1001"), ("1/2", "1")]
TO_THE_EDGE = Cell([{"gamma": Fraction(x), "tau": Fraction(y)} for x, y in CORNERS], [0, 1])


def symmetric(r, s):
    return methods.Symmetric(r, s, unproven=True)


def scheme_of(r, s):
    return trace(symmetric(r, s), 2)[0]


def cell_of(*corners, left_out=()):
    points = [dict(zip("rs", map(Fraction, c.split()), strict=True)) for c in corners]
    return Cell(points, left_out)


def test_the_widest_margin_has_its_closed_form(capfd):
    """With x₀ = 2x₁ and x₂ ≥ t, [[x₀, x₁], [x₁, x₀]] ⪰ 3t·I needs x₁ ≥ 3t; and 4x₁ + x₂ = 1."""
    stack = np.array([np.eye(2), 1 - np.eye(2), np.zeros((2, 2))])
    equations, signs = np.array([[1.0, -2, 0]]), np.array([[0.0, 0, 1]])
    x, margin = widest_margin(equations, signs, [(stack, 3 * np.eye(2))])
    np.testing.assert_allclose([*x, margin], np.array([6, 3, 1, 1]) / 13, atol=1e-9)
    assert widest_margin(np.array([[1.0, -1, 0]]), signs, [(stack, np.eye(2))])[1] == 0
    assert not capfd.readouterr().out


@pytest.mark.parametrize(
    "method",
    [
        methods.Linearized(0.7, 0.8, first_step="linearized"),
        methods.Sequential(1.5, step=0.3, unproven=True),
    ],
    ids=repr,
)
def test_the_matrices_of_a_scheme_repeat_a_real_run(method):
    columns, freedom = np.random.default_rng(0).standard_normal((3, 2)), np.array([0.3, 0.9, 0.6])
    curvatures = np.sum(columns**2, axis=1) * (1 / freedom - 1)
    pairs = zip(curvatures, columns, strict=True)
    blocks = [Block(prox.SquaredDistance(0, q), a[:, None]) for q, a in pairs]
    state = methods.State(Problem(blocks, np.zeros(2)), np.ones(1))
    state.dual[:] = 1, 2
    # A linearized step then has the norm that the matrices assume.
    state.operator_norm = lambda group: np.linalg.norm(columns[list(group)])
    state.is_one_prox = lambda _: False
    list(islice(method.iterate(state), 3))
    scheme = trace(method, 3)[0]
    opening, loop = (
        examples._matrix(stage, np.stack([columns + 1, columns]), np.stack([freedom] * 2))[1]
        for stage in scheme[1:]
    )
    np.testing.assert_allclose((loop @ loop @ opening[:, -2:] @ [1, 2])[:2], state.dual)


@pytest.mark.parametrize(
    ("r", "s", "growth", "held"),
    [
        # With one block free the factor is 1 − r − s, and with both (1 − r)(1 − s).
        (0.5, 1.8456, "1.34", 1),
        (0.5, 1.503456, "1.0034", 1),
        (0.5, 2, "1.49", 1),
        (0.5, 24.5, "23", 1),
        (0.5, 1.5, "1", 1),
        (-1, 1.789, "1.57", 0),
    ],
)
def test_the_worst_example_on_a_line_is_offered_with_two_digits_of_its_growth(r, s, growth, held):
    offers = list(examples.on_a_line((scheme_of(r, s),)))
    assert {offer.growth for offer in offers} == {Fraction(growth)}
    assert {offer.curvatures for offer in offers} == {(0, None) if held else (0, 0)}
    starts = [(*offer.start, *offer.multiplier) for offer in offers]
    assert starts == [(0, 0, 1), (0, 1, 0), (1, 0, 0)]
    assert {offer.columns for offer in offers} == {((1,), (1,))}


def test_nothing_is_offered_on_a_line_unless_every_scheme_fails():
    assert not list(examples.on_a_line((scheme_of(0, 1.99),)))
    assert not list(examples.on_a_line((scheme_of(0, 3), scheme_of(0, 1))))


def test_a_score_is_the_radius_or_else_how_near_the_iteration_is_to_growing():
    def score(s):
        # The eigenvalues are 1 − s and 0, of which the first is the nearer.
        return examples._scores((scheme_of(0, s),), np.ones((1, 2, 1)), np.array([[1.0, 0]]))[0]

    assert score(2.5) == pytest.approx(1.5)
    assert score(1.5) == pytest.approx((0.5**2 - 1) / 1.5**2, 1e-5)
    assert score(0) == pytest.approx(-1, 1e-5)


def test_a_freedom_becomes_the_curvature_that_has_that_growth():
    scheme = scheme_of(0, 9)
    offer = next(examples._examples((scheme,), np.array([[2.0], [1]]), np.array([1 / 3, 0])))
    assert (offer.curvatures, offer.growth) == ((8, None), Fraction("1.99"))
    assert proves_divergence(scheme, offer)


def test_many_blocks_are_sampled_and_give_the_same_example_each_time():
    schemes = trace(methods.Substitution("backward", 2.5, unproven=True), 7)
    first, again = (next(examples.on_a_line(schemes)) for _ in range(2))
    assert first == again
    assert first.growth >= 1.4


def test_breeding_beats_the_published_example_for_the_direct_extension():
    """Chen, He, Ye and Yuan's has three rows, and the spectral radius 1.0278."""
    schemes = trace(methods.Direct(), 3)
    offers = list(examples.in_space(schemes, 3))
    assert offers[0] == next(examples.in_space(schemes, 3))
    assert max(offer.growth for offer in offers) >= Fraction("1.03")
    assert min(offer.growth for offer in offers) > Fraction("1.015")
    assert np.abs(offers[0].columns).max() <= 20
    assert proves_divergence(schemes[0], offers[0])
    assert not list(examples.in_space(trace(methods.Classic(), 2), 2))


def test_a_method_that_stands_still_is_refuted_with_one_free_block():
    example = certify(symmetric(0, 0)).example
    assert example == (((1,), (1,)), (0, None), (0, 0), (1,), 1)


@pytest.mark.parametrize(("step", "period", "size"), [(1.95, 6, 1024), (1.9, 20, 1024)])
def test_each_cycle_that_is_offered_is_one_and_the_first_is_short(step, period, size):
    scheme = scheme_of(0, step)
    offers = list(islice(cycles.on_polytopes(scheme), 4))
    assert all(proves_divergence(scheme, offer) for offer in offers)
    assert len(offers[0].multiplier) <= period
    assert np.abs(offers[0].corners).max() <= size


def test_no_cycle_is_offered_for_a_method_that_converges_or_keeps_more(monkeypatch):
    monkeypatch.setattr(cycles, "PERIODS", (6,))
    assert not list(cycles.on_polytopes(scheme_of(0, 1.5)))
    monkeypatch.setattr(cycles, "_cycles", lambda *_: ["sought"])
    for method in (methods.Linearized(), methods.SplitBregman(2), Inertial(0.5)):
        assert not list(cycles.on_polytopes(trace(method, 2)[0]))


@pytest.mark.parametrize(
    ("method", "blocks", "cell", "history", "largest"),
    [
        (methods.Classic(), 2, POINT, 1, 100),
        (symmetric(-0.75, 1.45), 2, POINT, 1, 10_000),
        (methods.GaussianBack(), 3, POINT, 0, 1000),
        (methods.Linearized(first_step="exact", tau=0.8), 2, POINT, 1, 10_000),
        (methods.Symmetric(), 2, cell_of("0 0.5", "0 1.5"), 1, 10_000),
        (methods.Linearized(first_step="exact"), 2, TO_THE_EDGE, 1, 10**9),
    ],
)
def test_the_first_functions_that_are_offered_are_proofs_in_short_numbers(
    method, blocks, cell, history, largest
):
    scheme = trace(method, blocks, cell)[0]
    first, second = islice(lyapunov.candidates(scheme, history, cell), 2)
    assert proves_convergence(scheme, first, cell)
    assert proves_convergence(scheme, second, cell)
    numbers = [c for row in first.quadratic for x in row for _, c in terms_of(x)]
    assert max(map(abs, numbers)) < largest
    assert all(weight for *_, weight in (*first.values, *first.falls, *first.bounds))


def test_a_pivot_is_the_shortest_of_the_large_entries_and_the_last_of_equals():
    row = dict(enumerate(map(Fraction, ["1", "16", "-3", "3", "7/3"])))
    assert lyapunov._simple_pivot(row) == 3
    assert lyapunov._simple_pivot(row | {5: Fraction(2)}) == 5


def test_the_unknown_function_has_each_fact_once():
    """Vectors 2 to 5 are two iterations of two blocks."""
    function = lyapunov._function(lyapunov.window_of(scheme_of(0, 1), 1), 1, iter(range(1, 99)))
    solution = {(None, j) for j in (2, 3, 4, 5)}
    assert {fact[:2] for fact in function.bounds} == solution
    assert {fact[:2] for fact in function.falls} == solution | {(2, 4), (4, 2), (3, 5), (5, 3)}
    assert [i for i, _ in function.values] == [2, 3]
    window = lyapunov.window_of(trace(methods.Linearized(), 3)[0], 0)
    function = lyapunov._function(window, 0, iter(range(1, 99)))
    for facts in (function.falls, function.bounds):
        ((i, j),) = [fact[:2] for fact in facts if fact[0] is not None]
        assert (window.points[i][0], window.points[j][0]) == (0, 1)


@pytest.fixture
def tried(monkeypatch):
    """What the search asks for, in order. It is given nothing."""
    asked = []

    def candidates(scheme, history, cell, more):
        asked.append((len(cell.corners), history, more))
        return ()

    def noting(name):
        return lambda *arguments: asked.append((name, *arguments[1:2] * (name == "space"))) or ()

    monkeypatch.setattr(lyapunov, "candidates", candidates)
    monkeypatch.setattr(examples, "in_space", noting("space"))
    monkeypatch.setattr(cycles, "on_polytopes", noting("cycles"))
    return asked


@pytest.mark.parametrize(
    ("method", "blocks", "history", "longest"),
    [
        (methods.Classic(), 2, None, 8),
        (methods.Classic(), 2, 3, 3),
        (methods.Classic(), 2, 0, 0),
        (methods.Substitution("backward", 0.5), 4, None, 3),
        (methods.GaussianBack(), 5, None, 1),
    ],
)
def test_the_cheapest_evidence_is_sought_first(method, blocks, history, longest, tried):
    assert certify(method, blocks, history=history).verdict == "open"
    functions = [(1, h, 0) for h in range(longest + 1)]
    spaces = [("space", 2), ("space", 3)][: blocks - 1]
    assert tried == [*functions[:2], *spaces, ("cycles",), *functions[2:]]


@pytest.mark.parametrize(
    ("corners", "ways"),
    [
        (("0 1", "0 1.5"), [(1, 0), (1, 1), (2, 0), (2, 1)]),
        (("0 1.7", "0.2 1.7", "0 1.5"), [(2, 0)]),
    ],
)
def test_a_cell_starts_from_its_corners_history_and_is_cut_only_so_often(
    corners, ways, monkeypatch
):
    asked, cell, candidates = [], cell_of(*corners), lyapunov.candidates

    def only_at_points(scheme, history, piece, more):
        if len(piece.corners) == 1:
            return candidates(scheme, history, piece, more)
        asked.append((piece.corners, history, more))
        return ()

    monkeypatch.setattr(lyapunov, "candidates", only_at_points)
    monkeypatch.setattr(search, "MOST_CUTS", 1)
    assert search.search(trace(methods.Symmetric(), 2, cell), cell, None) is None
    assert asked == [(c.corners, *way) for c in (cell, cell.halves()[0]) for way in ways]


def test_a_cell_for_which_nothing_is_found_is_cut_until_something_is(monkeypatch):
    def only_if_short(schemes, cell, offers, refute=search._refute):
        is_short = np.ptp([corner.get("step", 0) for corner in cell.corners]) < 0.3
        return refute(schemes, cell, offers) if is_short else None

    monkeypatch.setattr(search, "_refute", only_if_short)
    certificate = certify(methods.FortinGlowinski(), over=[{"step": 2}, {"step": 3}])
    assert (certificate.verdict, certificate.verify()) == ("diverges", True)
    assert [4 * cell.corners[0]["step"] for cell, _ in certificate.pieces] == [11, 10, 9, 8]
    assert {found.example.growth for _, found in certificate.pieces} == {1}
    assert certificate.example == certificate.pieces[-1][1].example
    assert (certificate.functions, certificate.history) == ((), None)
    monkeypatch.setattr(search, "MOST_CUTS", 1)
    assert certify(methods.FortinGlowinski(), over=certificate.over).verdict == "open"


def test_a_cell_is_sampled_just_inside_its_corners():
    cell = cell_of("0 1", "0 3")
    schemes = trace(methods.Symmetric(), 2, cell)
    near = [evaluated(schemes[0], {"r": 0, "s": Fraction(s)}) for s in ("1.01", "2.99")]
    assert list(search._inside(schemes, cell)) == near
