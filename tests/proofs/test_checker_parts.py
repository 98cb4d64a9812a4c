"""The checker's parts, beside plain linear algebra and proofs made by hand."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest

from admmlib.proofs.checker import Cell, proves
from admmlib.proofs.checker.convergence import Window, is_semidefinite, matrix_of, memory_in_range
from admmlib.proofs.checker.divergence import has_root_beyond, run, shortest_recurrence
from admmlib.proofs.checker.vectors import combine, inner
from admmlib.proofs.polynomials import evaluated, polynomial, variable
from admmlib.proofs.records import Evidence, Example, Lyapunov, Scheme, Stage, Step
from tests.proofs.judging import proves_convergence, proves_divergence

ONE, X, Y = Fraction(1), variable("x"), variable("y")


def rationals(*shape, seed=0):
    return np.random.default_rng(seed).integers(-9, 10, shape).astype(object) * Fraction(1, 7)


def cell_of(*corners):
    return Cell([dict(zip("xy", map(Fraction, corner), strict=False)) for corner in corners])


def test_sparse_vectors_compute_as_dense_ones_do():
    factors, dense = [1, 2, 0, -ONE / 3], rationals(4, 6) * np.tri(4, 6, 1, int)
    sparse = [{k: x for k, x in enumerate(row) if x} for row in dense]
    assert combine(factors, sparse) == {k: x for k, x in enumerate(factors @ dense) if x}
    assert [[inner(u, v) for u in sparse] for v in sparse] == (dense @ dense.T).tolist()
    assert type(inner({}, {})) is Fraction
    with pytest.raises(ValueError, match="shorter"):
        combine(factors, sparse[1:])
    whole = dense.T * factors @ dense[::-1]
    matrix = matrix_of(list(zip(factors, sparse, sparse[::-1], strict=True)))
    assert all(matrix[i, j] == (whole + whole.T)[i, j] for i in range(6) for j in range(i + 1))


def test_every_small_matrix_is_judged_by_its_eigenvalues():
    for a, b, c, d in product((-ONE / 2, 0 * ONE, ONE / 2, ONE), repeat=4):
        rows = [[ONE], [a, b], [c, ONE / 2 * a, d]]
        lowest = np.linalg.eigvalsh(np.array([[*row, 0, 0][:3] for row in rows], float))[0]
        assert is_semidefinite(rows) == (lowest > -1e-12)


def test_a_cells_coefficients_give_the_numbers_back():
    cell = cell_of(("1/2", 1), (3, "1/3"), (2, 5))
    numbers = [X * Y - 3, 2 / (X * X) + Y / X, 1 / Y, 0 * ONE]
    shares = {"#0": ONE / 2, "#1": ONE / 3, "#2": ONE / 6}
    point = {name: np.dot([*shares.values()], [c[name] for c in cell.corners]) for name in "xy"}
    rows = cell.coefficients(numbers).items()
    for k, x in enumerate(numbers):
        form = polynomial((monomial, row[k]) for monomial, row in rows)
        assert evaluated(form, shares) == evaluated(x * X * X * Y, point)
    assert cell_of((-1,), (1,)).is_nonnegative(X + 1)
    assert cell.is_nonnegative()


@pytest.mark.parametrize("seed", range(12))
def test_a_cell_is_cut_through_its_longest_side(seed):
    corners = rationals(4, 2, seed=seed)
    a, b = max(combinations(corners, 2), key=lambda side: np.sum((side[0] - side[1]) ** 2))
    for half, end in zip(cell_of(*corners).halves(), (a, b), strict=True):
        wanted = [(a + b) / 2 if (corner == end).all() else corner for corner in corners]
        assert half.corners == cell_of(*wanted).corners


@pytest.mark.parametrize("order", range(4))
def test_a_recurrence_comes_with_its_hankel_determinant(order):
    roots, sizes = [ONE * 3, -ONE / 2, ONE * 5][:order], [2, -3, 7]
    terms = [sum((c * z**k for z, c in zip(roots, sizes, strict=False)), 0 * ONE) for k in range(6)]
    recurrence, minor = shortest_recurrence(terms)
    hankel = np.array([terms[k : k + order] for k in range(order)], float).reshape(order, order)
    assert recurrence == pytest.approx(np.atleast_1d(np.poly(np.array(roots, float))).tolist())
    assert minor == pytest.approx(np.linalg.det(hankel))


@pytest.mark.parametrize(
    ("c", "low", "high", "beyond"),
    [
        # A real root, at x or at −x, with another inside.
        ([ONE, ONE / 2 - X, -X / 2], 1, 3, True),
        ([ONE, X - ONE / 2, -X / 2], 1, 3, True),
        ([ONE, ONE / 2 - X, -X / 2], "0.99", 3, False),
        ([ONE, X - ONE / 2, -X / 2], "0.99", 3, False),
        # The roots ±i√x, alone and with one inside.
        ([ONE, 0 * ONE, X], 1, 2, True),
        ([ONE, 0 * ONE, X], "0.99", 2, False),
        ([ONE, ONE / 4, X, X / 4], "1.1", "1.2", True),
        ([ONE, ONE / 4, X, X / 4], "0.99", "1.2", False),
        # One root, whose square the test of signs can bound, though it cannot bound the root.
        ([ONE, 1 + (1 - X) * (1 - X) - X * (1 - X) / 2 + X * X], 0, 1, True),
    ],
)
def test_a_root_must_lie_beyond_all_over_the_cell(c, low, high, beyond):
    assert has_root_beyond(ONE, c, cell_of((low,), (high,))) == beyond


@pytest.mark.parametrize(("most", "beyond"), [(0, False), (1, True)])
def test_the_test_for_roots_gives_up_only_beyond_its_limit(most, beyond, monkeypatch):
    monkeypatch.setattr("admmlib.proofs.checker.divergence.MOST_TERMS", most)
    assert has_root_beyond(ONE, [ONE, 0 * ONE, X], cell_of((1,), (2,))) == beyond


def multipliers(s, projected=0):
    """The method of multipliers, λ ← λ − s·a, after a projection that it never uses."""

    def stage(*unused):
        argument, dual = (*unused, ONE, 0, 0), (*unused, ONE, 0, -s)
        moves = ("project", projected), ("minimise", 0)
        return Stage(tuple(Step(*move, argument, ONE, (), ()) for move in moves), (dual,), dual)

    return Scheme(projected + 1, stage(*[0] * (projected + 1)), stage())


def square(c, s=ONE * 3 / 2):
    """V = c‖λ‖². It falls by c·s(2 − s)‖a‖², and the residuals' squares sum to (1 + (s − 1)²)‖a‖².

    So with s = 3/2 it is a proof from c = 5/3 on. Its bound holds from c = 5/4 on.
    """
    return Lyapunov(0, (), ((c,),), (), ((None, 2, 2 * c * s),), ((None, 2, 2 * c + 2 * s - 2),))


def test_a_function_must_fall_by_the_whole_residual():
    scheme, least = multipliers(ONE * 3 / 2), ONE * 5 / 3
    assert proves_convergence(scheme, square(least))
    assert not proves_convergence(scheme, square(least - ONE / 10**9))
    # A block that is only projected onto is never solved for.
    assert not proves_convergence(multipliers(ONE * 3 / 2, 1), square(least))


def test_a_function_must_bound_the_whole_position():
    """With s = 1, ‖λ‖² − ‖λ − a‖² − ‖a‖² is 2⟨λ − a, a⟩, so no other weight of that fact serves."""
    for weight, is_proof in [(2, True), (3, False)]:
        function = square(ONE, ONE)._replace(bounds=((None, 2, weight * ONE),))
        assert proves_convergence(multipliers(ONE), function) == is_proof


def test_each_scheme_and_each_half_needs_its_own_function():
    scheme, cell = multipliers(ONE * 3 / 2), cell_of((0,), (1,))
    good, bad = (Evidence((square(c),)) for c in (2 + X, 1 + X))
    assert proves("converges", [scheme], good, cell)
    assert proves("converges", [scheme], Evidence(halves=(good, good)), cell)
    for evidence in (bad, Evidence(), Evidence(halves=(good,)), Evidence(halves=(good, bad))):
        assert not proves("converges", [scheme], evidence, cell)
    assert not proves("converges", [scheme, scheme], good, cell)
    assert not proves("open", [scheme], good, cell)


def test_growth_is_found_in_any_row_and_from_a_whole_start():
    example = Example(((0 * ONE, ONE),), (0,), (ONE,), (0 * ONE, ONE), 2 * ONE)
    assert proves_divergence(multipliers(3 * ONE), example)
    assert not proves_divergence(multipliers(3 * ONE), example._replace(start=(ONE, ONE)))
    # Here λ's first entry passes through zero.
    through = example._replace(columns=((ONE, ONE),), multiplier=(3 * ONE, -5 * ONE))
    assert proves_divergence(multipliers(3 * ONE), through)


def test_a_projection_moves_no_block():
    stage = multipliers(ONE).loop
    stage = stage._replace(steps=stage.steps[::-1])
    _, (_, *products) = run(stage, [{}], lambda step, *_: {step.kind: ONE})
    assert products == [{"minimise": ONE}]


def value_of(fact, vectors):
    """A fact's terms, with real vectors in place of the numbered ones."""
    terms, _ = fact
    dense = [[sum(x * vectors[k] for k, x in v.items()) for v in pair] for _, *pair in terms]
    return sum(c * (u @ v) for (c, *_), (u, v) in zip(terms, dense, strict=True))


def test_what_a_window_knows_of_a_projection_and_a_linearized_group():
    """The vectors are m, C₀x, C₁y and the projection of m; then a, b, p, C₀x and C₁y."""
    move, m = (0, ONE, 0, 0), (ONE, 0, 0, 0)
    steps = [Step("linearize", i, m, ONE, m, (0, 1)) for i in (0, 1)]
    loop = Stage((*steps, Step("project", 1, move, ONE, (), ())), ((ONE, ONE, 0, 0),), m)
    scheme = Scheme(2, Stage((), ((0, 0, ONE),), ()), loop)
    window, v = Window(scheme, [(2, (ONE,))], 0), rationals(9, 3)
    # The total gains a, and so its projection gains p.
    assert window.later == [{0: 1, 4: 1}, {7: 1}, {8: 1}, {3: 1, 6: 1}]
    assert value_of(window.fact(5, 6), v) == -(v[4] - v[6]) @ v[5]
    assert value_of(window.fact(4, 5), v) == -v[4] @ v[5] - v[7] @ v[8]
    with pytest.raises(ValueError, match="shorter"):
        memory_in_range(scheme._replace(opening=Stage((), ((0, 0),), ())))
