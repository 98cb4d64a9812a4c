"""The twelve costs: values against their formulas, proxes against 60-digit optimality tests."""

import itertools
from decimal import Decimal, localcontext

import numpy as np
import pytest

from admmlib import prox
from admmlib.kernels import roots


def size(rng):
    return 10 ** rng.choice([rng.uniform(-9, 9), rng.uniform(-1, 1), rng.choice([-9, 0, 9.0])])


def weight(rng):
    return size(rng) * (rng.random() > 0.15)


def signed(rng):
    return weight(rng) * rng.choice([-1, 1])


def below(rng):
    return -size(rng)


def power(rng):
    return rng.choice([1.0, 1 + 1e-9, 1.001, 2.0, 40.0, *rng.uniform(1, 5, 3)])


def any_power(rng):
    return rng.choice([power(rng), rng.uniform(1e-3, 1)])


INFINITY = Decimal("Infinity")


def odd(slope):
    return lambda s, *parameters: slope(abs(s), *parameters).copy_sign(s)


def on_positives(slope):
    return lambda s, *parameters: slope(s, *parameters) if s > 0 else -INFINITY


def between(slope):
    return lambda s, lo, hi, *k: slope(s, lo, hi, *k) if lo < s < hi else INFINITY.copy_sign(s)


# For each cost: its parameters, and its derivative away from zero and from a box's ends.
COSTS = {
    prox.Box: ((below, size), between(lambda s, lo, hi: 0)),
    prox.TwoSlopes: ((below, size), lambda s, lo, hi: hi if s > 0 else lo),
    prox.Power: ((weight, power), odd(lambda s, k, q: k * q * s ** (q - 1))),
    prox.Huber: ((weight, weight), odd(lambda s, k, w: min(2 * k * s, w * (2 * k).sqrt()))),
    prox.ElasticPower: (
        (weight, weight, weight, power),
        odd(lambda s, w, t, k, q: w + 2 * t * s + k * q * s ** (q - 1)),
    ),
    prox.NonnegativeLinear: ((signed,), on_positives(lambda s, w: w)),
    prox.NegativeRoot: ((weight, power), on_positives(lambda s, w, q: -w / q * s ** (1 / q - 1))),
    prox.InversePower: (
        (size, any_power),
        on_positives(lambda s, w, q: -w * q * s ** (-q - 1)),
    ),
    prox.LogQuadratic: (
        (size, weight, signed),
        on_positives(lambda s, k, t, a: -k / s + t * s + a),
    ),
    prox.LogInverse: (
        (weight, signed, size),
        on_positives(lambda s, k, a, w: -k / s + a - w / s**2),
    ),
    prox.LogPower: (
        (size, weight, power),
        on_positives(lambda s, k, w, q: -k / s + w * q * s ** (q - 1)),
    ),
    prox.LogBarrier: (
        (below, size, size, size),
        between(lambda s, lo, hi, a, b: -a / (s - lo) + b / (hi - s)),
    ),
}


def assert_is_root(kind, parameters, v, step):
    """s + step·φ′(s) − v changes sign within 13 digits of the prox, given 14 digits of v."""
    s = float(kind(*parameters).prox(v, step))
    # Between two poles, the terms that cancel at s are as large as the interval.
    floor = 1e-15 * (parameters[1] - parameters[0]) if kind is prox.LogBarrier else 1e-300
    with localcontext(prec=60):
        exact = [Decimal(parameter) for parameter in parameters]
        left, right = (
            point + Decimal(step) * COSTS[kind][1](point, *exact) - Decimal(v)
            for point in (Decimal(s) + Decimal(side * (1e-13 * abs(s) + floor)) for side in (-1, 1))
        )
    slack = 1e-14 * abs(v)
    assert left <= slack and right >= -slack


@pytest.mark.parametrize("kind", COSTS)
def test_prox_solves_its_optimality_condition(kind):
    rng = np.random.default_rng(0)
    for _ in range(80):
        assert_is_root(kind, [draw(rng) for draw in COSTS[kind][0]], signed(rng), size(rng))


@pytest.mark.parametrize(
    ("cost", "s", "value"),
    [
        (prox.TwoSlopes(-2, 3), [2, -4], 14),
        (prox.Power(2, 3), [-2], 16),
        (prox.Huber(2, 4), [1, -3], 2 + 16),
        (prox.Huber(0, 4), [5], 0),
        (prox.ElasticPower(1, 2, 3, 3), [-2], 2 + 8 + 24),
        (prox.NonnegativeLinear(3), [0, 2], 6),
        (prox.NonnegativeLinear(3), [-1], np.inf),
        (prox.NegativeRoot(2, 3), [0, 8], -4),
        (prox.NegativeRoot(2, 3), [-8], np.inf),
        (prox.InversePower(8, 2), [2], 2),
        (prox.InversePower(8, 2), [0], np.inf),
        (prox.LogQuadratic(1, 2, 3), [2], 10 - np.log(2)),
        (prox.LogInverse(1, 2, 3), [2], 5.5 - np.log(2)),
        (prox.LogPower(1, 2, 3), [2], 16 - np.log(2)),
        (prox.LogPower(1, 2, 3), [-2], np.inf),
        (prox.LogBarrier(-1, 4, 2, 3), [1], -2 * np.log(2) - 3 * np.log(3)),
        (prox.LogBarrier(-1, 4), [5], np.inf),
    ],
)
def test_value(cost, s, value):
    assert cost(s) == pytest.approx(value)


@pytest.mark.parametrize("kind", COSTS)
def test_arrays_broadcast_and_float32_stays_in_the_domain(kind):
    rng = np.random.default_rng(1)
    v = np.array([[-1e3], [0.0], [0.5], [2.0], [-1e-3]], np.float32).repeat(12, axis=1)
    for step in 1e-9, 0.1, 1.0, 1e3, 1e9:
        columns = [[draw(rng) for draw in COSTS[kind][0]] for _ in range(12)]
        cost = kind(*np.transpose(columns))
        s = cost.prox(v, step)
        assert s.dtype == np.float32 and cost(s) < np.inf
        alone = [kind(*parameters).prox(v[:, 0], step) for parameters in columns]
        np.testing.assert_allclose(s.T, alone, rtol=1e-6)


@pytest.mark.parametrize("c", [-1e8, -1e-8, 1e-8, 1e8])
@pytest.mark.parametrize("b", [0, 1e-8, 1e8])
def test_newton_sets_out_near_the_root(c, b):
    # From there a few steps are enough, whatever the sizes.
    for p, v in itertools.product(np.sign(c) * np.array([0.5, 3]), [-1e8, -1e-8, 1e-8, 1e8]):
        if root := roots.power_roots(c, p, b, np.array([v]))[0]:
            assert roots._power_start(c, p, float(b), v) == pytest.approx(root, rel=8, abs=0)
            assert roots._power_start(c, p, float(b), v) > root / 9


def test_nan_passes_through_so_that_divergence_is_seen():
    for cost in (prox.Power(1, 3), prox.InversePower(1, 2), prox.LogBarrier(0, 1)):
        assert np.isnan(cost.prox(np.nan, 1.0))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: prox.Power(1, 0.5), "q must be at least 1"),
        (lambda: prox.Power(np.nan, 2), "kappa contains NaN"),
        (lambda: prox.Power(1j, 2), "kappa is complex"),
        (lambda: prox.Power([1, 2], [2, 2, 2]), "q has shape"),
        (lambda: prox.Power([1, 2], 2).prox(np.ones(3), 1), "kappa of Power has shape"),
        (lambda: prox.InversePower([1, 0], 2), "omega must be above 0"),
        (lambda: prox.TwoSlopes(2, 1), "not convex"),
        (lambda: prox.LogBarrier(1, 1), "lower must be below upper"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
