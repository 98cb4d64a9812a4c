"""What a certificate prints, and the problem that it hands to `solve`."""

import json
from fractions import Fraction

import numpy as np
import pytest

from admmlib import Certificate, certify, methods, solve
from admmlib.proofs.diverging import DivergingProblem, Parabola, TiltedPolytope
from admmlib.proofs.polynomials import variable
from admmlib.proofs.records import Cycle, Example
from tests.proofs.test_files import SAVED, saved


def altered(name, **changes):
    return Certificate.from_json(json.dumps(saved(name) | changes))


def words(certificate):
    return " ".join(str(certificate).split())


@pytest.mark.parametrize("name", ["linearized", "gaussian_back", "direct", "cycle"])
def test_a_saved_certificate_prints_as_it_always_has(name):
    certificate = Certificate.load(SAVED / f"{name}.json")
    assert f"{certificate}\n" == (SAVED / f"{name}.txt").read_text("utf-8")
    assert certificate._repr_markdown_() + "\n" == (SAVED / f"{name}.md").read_text("utf-8")


def test_function_values_are_named_and_a_long_function_is_left_out():
    (function,) = saved("symmetric")["functions"]
    text = words(altered("symmetric", functions=[function | {"values": [[2, 1], [5, "-1/2"]]}]))
    assert "V = ⟨v, Qv⟩ + F₁′ − 1/2·F₂′′ v = (λ, a₂, a₁′, a₂′, a₁′′, a₂′′)" in text
    for rows, is_shown in [(10, True), (11, False)]:
        longer = function | {"history": 10**9, "quadratic": [[0] * (i + 1) for i in range(rows)]}
        text = words(altered("symmetric", functions=[longer]))
        assert ("Q =" in text) == is_shown != (f"form in {rows} vectors" in text)


def test_a_projection_is_not_taken_for_its_blocks_product():
    (scheme,) = saved("gaussian_back")["schemes"]
    # The memory is λ, the second block's result, and the projection that follows it.
    memory = [scheme["loop"]["dual"], [0, 0, 0, 0, 1, 0, 0], [0, 0, 0, 0, 0, 0, 1]]
    schemes = [scheme | {"loop": scheme["loop"] | {"memory": memory}}]
    assert "a₂ ← a₂′ u₂ ← p₂′" in words(altered("gaussian_back", schemes=schemes))


def test_an_example_states_each_cost():
    changes = {"curvatures": [3, None, 2], "start": [1, 2, 3], "growth": 1}
    text = words(altered("direct", example=saved("direct")["example"] | changes))
    assert "the residual does not tend to zero" in text
    assert "θ₁ = 3/2·x₁², starting from x₁ = 1 θ₂ holds x₂ = 0, starting from x₂ = 2" in text
    assert "θ₃ = x₃², starting from x₃ = 3" in text


def test_parts_that_do_not_fit_are_not_printed():
    shorter = saved("direct")["example"] | {"start": [0]}
    for certificate in (altered("linearized", functions=[]), altered("direct", example=shorter)):
        assert str(certificate).endswith(", it says; but its parts do not fit together.")


@pytest.mark.parametrize(
    ("verdict", "claim"),
    [
        ("converges", "with 2 closed convex functions"),
        ("converges", "This holds at every point"),
        ("diverges", "At every point of the cell, there is a convex problem"),
        ("open", "nothing is claimed"),
    ],
)
def test_a_cell_is_stated_with_what_it_leaves_out(verdict, claim):
    over = [{"s": 1}, {"s": "1/2"}, {"s": 2}]
    text = words(altered("open", version=2, verdict=verdict, over=over, left_out=2, parameters={}))
    assert (
        f"() over (s=1) to (s=1/2) to (s=2), but for (s=1) to (s=1/2), 2 blocks: {verdict}" in text
    )
    assert claim in text
    assert ("It converges" in text) == (verdict == "converges")


def test_a_polynomial_prints_as_it_is_written():
    x, y = variable("x"), variable("y")
    assert repr(x * y * y - 2 * x / 3 - 1) == "x y^2 - 2/3 x - 1"
    assert repr(3 / x) == "3 x^-1"
    assert len({x + y, y + x, x - y}) == 2


def test_an_example_is_moved_so_that_its_start_is_zero():
    columns, start, multiplier = ((1, 2), (3, -1), (1, 1)), (1, -2, 3), (2, 5)
    problem = DivergingProblem(Example(columns, (Fraction(1, 2), 0, None), start, multiplier, 1), 4)
    result = solve(problem, methods.Substitution(), tol=1e-9)
    np.testing.assert_allclose(np.ravel(result.blocks), [-1, 2, -3], atol=1e-6)
    np.testing.assert_allclose(result.multiplier, [-8, -20], atol=1e-5)
    assert problem.blocks[0].function.curvature == 2
    assert problem.suggest_penalty() == 4


def test_a_cycle_is_moved_so_that_its_start_is_zero():
    problem = DivergingProblem(Cycle(((2, -1, -1), (0, 3, -3)), (1, 2, -3)), 2)
    assert problem.b.tolist() == [-2, -2, 4]
    polytope = problem.blocks[0].function
    assert sorted(polytope.corners.tolist()) == [[-3, 0, 3], [-3, 3, 0], [0, 0, 0]]
    assert polytope.slope.tolist() == [-2, -4, 6]


@pytest.mark.parametrize(("penalty", "used"), [(None, 1), (3, 3), ((2, 5), 2)])
def test_the_problem_has_the_methods_penalty(penalty, used):
    certificate = certify(methods.Symmetric(0, 3, penalty=penalty, unproven=True))
    assert certificate.problem.suggest_penalty() == used
    assert Certificate.from_json(certificate.to_json()).problem.suggest_penalty() == 1


def test_the_examples_functions_have_their_closed_forms():
    parabola, x = Parabola(3.0, 2.0), np.array([1.0, -2.0])
    assert parabola(x) == pytest.approx(1.5 * 5 + 2)
    np.testing.assert_allclose(parabola.prox(x, 0.5), (x + 1) / 2.5)
    square = TiltedPolytope(1e6 * np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]]), 1e6 * x)
    np.testing.assert_allclose(square.prox(1e6 * np.array([0.7, 0.9]), 0.25), [45e4, 1e6])
    assert square(np.array([1.0, 3])) == -5e6
    assert square(np.array([-1e-3, 3])) < np.inf == square(np.array([-0.1, 3]))
