"""Forged evidence, on which one condition of the checker is the only one to fail."""

from fractions import Fraction

import numpy as np
import pytest

from admmlib import methods
from admmlib.proofs.checker import Cell
from admmlib.proofs.checker.convergence import Window, memory_in_range
from admmlib.proofs.checker.divergence import has_root_beyond
from admmlib.proofs.polynomials import variable
from admmlib.proofs.records import Example, Scheme, Stage, Step
from admmlib.proofs.tracing import trace
from tests.proofs.judging import proves_convergence, proves_divergence

ONE, TINY = Fraction(1), Fraction(1, 10**9)


def scheme_of(r, s):
    return trace(methods.Symmetric(r, s, unproven=True), 2)[0]


def with_step(scheme, k, **changes):
    steps = list(scheme.loop.steps)
    steps[k] = steps[k]._replace(**changes)
    return scheme._replace(loop=scheme.loop._replace(steps=tuple(steps)))


def failures(r, s, proof):
    """The conditions that fail, worked out from symmetric ADMM's own formulas."""
    free = np.eye(2 * proof.history + 4)
    duals, slope = [free[0]], {}
    for k in range(2, len(free), 2):
        old, a, b = free[k - 1 : k + 2]
        halfway = duals[-1] - r * (a + old)
        slope[k], slope[k + 1] = duals[-1] - old - a, halfway - a - b
        duals.append(halfway - s * (a + b))
    Q = np.array(
        [[*row, *[0] * (len(free) - 3 - i)] for i, row in enumerate(proof.quadratic)], float
    )
    now, later, dual = free[:-2], np.vstack([duals[1], free[3:]]), duals[-1]
    sides = {
        "fall": (proof.falls, 1, [a + b, slope[k] - dual, slope[k + 1] - dual]),
        "bound": (proof.bounds, 0, [dual, a, b]),
    }
    failed = set()
    for name, (facts, falling, floor) in sides.items():
        M = now.T @ Q @ now - falling * later.T @ Q @ later - np.transpose(floor) @ np.array(floor)
        F = sum((float(c) * (free[i] - falling * free[i + 2]) for i, c in proof.values), 0 * a)
        for i, j, mu in facts:
            move = (0 if i is None else free[i]) - free[j]
            M, F = M + float(mu) * np.outer(slope[j], move), F - float(mu) * move
        lowest = {
            "": np.linalg.eigvalsh(M + M.T)[0],
            " F": F.min(),
            " μ": min([0, *(f[2] for f in facts)]),
        }
        failed |= {name + part for part, value in lowest.items() if value < -1e-10}
    return failed


def scaled(proof, c):
    return proof._replace(
        quadratic=[[c * x for x in row] for row in proof.quadratic],
        values=[(i, c * x) for i, x in proof.values],
        falls=[(i, j, c * mu) for i, j, mu in proof.falls],
        bounds=[(i, j, c * mu) for i, j, mu in proof.bounds],
    )


def test_each_condition_on_a_function_fails_alone(certified):
    alone = set()
    for r, s in [(0.05, 0.05), (-0.3, 1.5), (0.5, 0.5)]:
        certificate = certified(methods.Symmetric(r, s, unproven=True))
        (scheme,), (proof,) = certificate.schemes, certificate.functions
        forged = [scaled(proof, Fraction(4, 5) ** k) for k in range(16)]
        forged.append(proof._replace(bounds=[*proof.bounds, (None, 2, -TINY)]))
        (first,), *rows = proof.quadratic
        forged.append(proof._replace(quadratic=[[first + 1], *rows]))
        for i, j, mu in proof.falls if proof.history else ():
            forged.append(proof._replace(falls=[*proof.falls, (i, j, -TINY), (i, j, TINY)]))
            forged.append(proof._replace(bounds=[*proof.bounds, (i, j, mu / 100)]))
            forged.append(proof._replace(values=[*proof.values, (2, -mu), (3, mu / 3)]))
            forged.append(proof._replace(values=[*proof.values, (2 + j % 2, mu)]))
        for each in forged:
            failed = failures(r, s, each)
            assert proves_convergence(scheme, each) == (not failed)
            alone |= failed if len(failed) == 1 else set()
    assert alone >= {"fall", "bound", "fall μ", "bound μ", "fall F", "bound F"}


def test_a_function_fits_its_scheme_exactly(certified):
    certificate = certified(methods.Classic())
    (scheme,), (proof,) = certificate.schemes, certificate.functions
    assert not proves_convergence(scheme._replace(blocks=3), proof)
    for change in (
        {"quadratic": (*proof.quadratic, (0,))},
        {"values": (*proof.values, (0, TINY))},
        {"values": (*proof.values, (4, TINY))},
        # No fact joins two blocks, unless they are linearized together.
        {"bounds": (*proof.bounds, (2, 3, TINY))},
    ):
        assert not proves_convergence(scheme, proof._replace(**change))


def test_a_linearized_step_is_known_by_its_formula():
    """The vectors are λ, a, b, Cx and Cy, and then the new a, b, Cx and Cy."""
    (scheme, *_) = trace(methods.Linearized(1, 2 / 1.001, first_step="linearized"), 2)
    window, w = Window(scheme, (), 0), Fraction("1.001")
    assert window.positions == [{0: 1, 5: -1, 6: -1}, {5: 1}, {7: 1}, {6: 1}, {8: 1}]
    v = scheme.loop.steps[1].weight
    assert window.residuals == [
        [
            {5: 1, 6: 1},
            {1: w - 1, 2: -1, 5: 1 - w, 6: 1},
            {2: v - 1, 6: 1 - v},
            {3: w, 7: -w},
            {4: v, 8: -v},
        ]
    ]


def test_only_a_linearized_group_is_orthogonal_and_it_must_agree_on_its_members(certified):
    certificate = certified(methods.Linearized(), 3)
    scheme, proof = certificate.schemes[0], certificate.functions[0]
    first = len(Window(scheme, (), 0).states[0])

    def holds_with(i, j):
        bounds = (*proof.bounds, (first + i, first + j, -TINY))
        return proves_convergence(scheme, proof._replace(bounds=bounds))

    assert [holds_with(0, 1), holds_with(0, 2), holds_with(2, 0)] == [True, False, False]
    with pytest.raises(ValueError, match="does not fit"):
        Window(with_step(scheme, 0, group=(1, 0)), (), 0)


def test_a_total_belongs_to_a_projection_of_its_own_change(certified):
    certificate = certified(methods.GaussianBack(), 3)
    scheme, ((s, u),) = certificate.schemes[0], certificate.functions[0].totals
    Window(scheme, [(s, u)], 0)
    for other, total in [(with_step(scheme, s, kind="minimise"), u), (scheme, [2 * c for c in u])]:
        with pytest.raises(ValueError, match="does not fit"):
            Window(other, [(s, total)], 0)


def test_a_vector_is_in_a_range_only_if_nothing_else_ever_reaches_it():
    steps = tuple(Step("minimise", i, (), ONE, (), ()) for i in (0, 1))
    # From a₁, a₂ and λ, and the two results.
    opening = [
        (1, 0, 0, 1, 0),
        (0, 1, 0, 0, 0),
        (0, 0, 1, 0, 0),
        (0, 1, 0, 1, 0),
        *[(0, 0, 0, 0, 1)] * 3,
    ]
    loop = np.eye(7, 9, dtype=int)
    # The last takes in the first block's result, and passes that on, one iteration at a time.
    loop[6, 7] = loop[5, 6] = loop[4, 5] = loop[1, 8] = 1
    scheme = Scheme(2, Stage(steps, opening, ()), Stage(steps, loop.tolist(), ()))
    assert memory_in_range(scheme) == {0: 0, 1: 1}


def line(*curvatures, growth=ONE, start=(0, 0), multiplier=(ONE,), columns=((ONE,), (ONE,))):
    return Example(columns, curvatures, start, multiplier, Fraction(growth))


@pytest.mark.parametrize(
    ("s", "example", "refutes"),
    [
        # With one block free and one held, λ is multiplied by 1 − s.
        (3, line(0, None, growth=2), True),
        (3, line(0, None, growth=2 + TINY), False),
        (2, line(0, None), True),
        (2, line(0, None, growth=1 + TINY), False),
        (1.9, line(0, None), False),
        (1.9, line(0, None, growth="1/2"), False),
        # With the curvature q it is multiplied by 1 − s·c²/(c² + q), for a column c.
        (9, line(4, None, growth="7/2", columns=((2 * ONE,), (ONE,))), True),
        (9, line(4, None, growth=TINY + Fraction(7, 2), columns=((2 * ONE,), (ONE,))), False),
        (1, line(-Fraction(2, 3), None, growth=2), False),
        # λ stays where it is, but at another solution.
        (1, line(None, None), False),
        (3, line(0, None, columns=((ONE,), (0,))), False),
        (3, line(0, None, columns=((ONE,), (ONE, ONE))), False),
        (3, line(0, None, 0), False),
        (3, line(0, None, 0, start=(0, 0, 0), columns=((ONE,),) * 3), False),
    ],
)
def test_an_example_on_a_line(s, example, refutes):
    assert proves_divergence(scheme_of(0, s), example) == refutes


@pytest.mark.parametrize(
    ("method", "blocks"),
    [
        (methods.Linearized(0.5, 0.3, first_step="linearized", unproven=True), 3),
        (methods.Sequential(1.5, step=0.9, unproven=True), 3),
    ],
    ids=repr,
)
def test_the_stated_growth_is_that_of_a_real_run(method, blocks):
    rng, scheme = np.random.default_rng(0), trace(method, blocks)[0]
    columns = tuple(tuple(map(Fraction, row)) for row in rng.integers(1, 4, (blocks, 2)).tolist())
    example = Example(columns, (ONE / 2, 3 * ONE, ONE / 7), (ONE, 0, -ONE), (ONE, 2 * ONE), ONE)
    A, q = np.array(columns, float), np.array(example.curvatures, float)
    memory = np.vstack([A * np.array(example.start, float)[:, None], [1, 2]])
    sizes = []
    for stage in [scheme.opening, *[scheme.loop] * 200]:
        known = np.vstack([memory, np.zeros((len(stage.steps), 2))])
        for k, step in enumerate(stage.steps, len(memory)):
            a, w, v = A[step.block], float(step.weight), np.array(step.argument, float) @ known
            if step.kind == "linearize":
                w *= np.sum(A[list(step.group)] ** 2)
                x = (np.array(step.before, float) @ known @ a / (a @ a) + a @ v / w) / (
                    1 + q[step.block] / w
                )
            else:
                x = a @ v / (a @ a + (step.kind == "minimise") * q[step.block] / w)
            known[k] = x * a
        memory = np.array(stage.memory, float) @ known
        sizes.append(np.linalg.norm(memory))
    rate = Fraction((sizes[-1] / sizes[-101]) ** 0.01).limit_denominator(1000)
    for factor, refutes in [("0.99", True), ("1.01", False)]:
        claimed = example._replace(growth=rate * Fraction(factor))
        assert proves_divergence(scheme, claimed) == refutes


def test_a_root_that_the_start_misses_at_one_point_refutes_no_cell_around_it():
    x = variable("x")
    (scheme,) = trace(methods.Symmetric(0, 3, unproven=True), 2)
    memory = (tuple(c * x for c in scheme.opening.memory[0]), scheme.opening.memory[1])
    scheme = scheme._replace(opening=scheme.opening._replace(memory=memory))
    for low, high, refutes in [(1, 2, True), (-2, -1, True), (-1, 1, False), (0, 1, False)]:
        cell = Cell([{"x": Fraction(low)}, {"x": Fraction(high)}])
        assert proves_divergence(scheme, line(0, None), cell) == refutes


@pytest.mark.parametrize("sign", [1, -1])
def test_a_real_root_is_followed_across_a_cell(sign):
    # The roots are ±x and ±1/2, and their product passes through 1.
    x = variable("x")
    c = [ONE, -sign * (x + ONE / 2), x / 2]
    for low, beyond in [(ONE, True), (1 - TINY, False)]:
        assert has_root_beyond(ONE, c, Cell([{"x": low}, {"x": 3 * ONE}])) == beyond


def test_each_condition_on_a_cycle_fails_alone(certified):
    certificate = certified(methods.FortinGlowinski(1.95, unproven=True))
    scheme, cycle = certificate.schemes[0], certificate.example
    x, y = cycle.corners
    assert proves_divergence(scheme, cycle)
    assert not proves_divergence(with_step(scheme, 0, kind="project"), cycle)
    assert not proves_divergence(with_step(scheme, 0, kind="linearize"), cycle)
    assert not proves_divergence(scheme._replace(blocks=3), cycle)
    # The same run, moved away from zero: the polytopes need no longer hold a solution.
    moved = cycle._replace(corners=(tuple(c + 1 for c in x), tuple(c - 1 for c in y)))
    assert not proves_divergence(scheme, moved)
    # It still turns with a shorter step, but the next corner is no longer the nearest point.
    shorter = cycle._replace(multiplier=tuple(c / Fraction("1.95") for c in cycle.multiplier))
    assert not proves_divergence(scheme_of(0, 1), shorter)
    # The corners are still the nearest, but λ does not come back.
    assert not proves_divergence(scheme_of(0, 1.9500001), cycle)
    assert not proves_divergence(scheme, cycle._replace(multiplier=(*cycle.multiplier, 0)))
