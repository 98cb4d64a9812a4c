"""Prox functions against CVXPY and Moreau's identity, and other libraries' functions."""

import inspect
import pickle

import cvxpy as cp
import numpy as np
import pyproximal
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from admmlib import prox
from admmlib.prox.base import as_function
from tests.judges import PRECISIONS, assert_close, minimum, normal, soft

SHAPE = (2, 6)
DATA, WEIGHTS = normal(*SHAPE, seed=1), np.abs(normal(*SHAPE, seed=2))
WIDE, TALL = normal(5, 12), normal(15, 12)


def flat(x):
    return cp.vec(x, order="C")


def fit(A, wrap=np.asarray):
    b = normal(len(A))
    return prox.LeastSquares(wrap(A), b, 3.0), lambda x: 1.5 * cp.sum_squares(A @ flat(x) - b)


def within(x, lower, upper):
    return cp.transforms.indicator([x >= lower, x <= upper])


FUNCTIONS = {
    "zero": (prox.Zero(), lambda x: cp.Constant(0)),
    "l1": (prox.L1(0.7), lambda x: 0.7 * cp.norm1(x)),
    "weighted l1": (prox.L1(WEIGHTS), lambda x: cp.norm1(cp.multiply(WEIGHTS, x))),
    "group l1": (prox.GroupL1(0.7), lambda x: 0.7 * cp.sum(cp.norm(x, axis=0))),
    "max length": (prox.MaxLength(0.7), lambda x: 0.7 * cp.max(cp.norm(x, axis=0))),
    "hinge": (
        prox.Hinge(np.sign(DATA), WEIGHTS),
        lambda x: cp.sum(cp.pos(WEIGHTS - cp.multiply(WEIGHTS * np.sign(DATA), x))),
    ),
    "distance": (prox.SquaredDistance(DATA, 3), lambda x: 1.5 * cp.sum_squares(x - DATA)),
    "masked distance": (
        prox.SquaredDistance(DATA, DATA > 0),
        lambda x: cp.sum_squares((x - DATA)[DATA > 0]) / 2,
    ),
    "wide fit": fit(WIDE),
    "tall fit": fit(TALL),
    "matrix-free fit": fit(TALL, aslinearoperator),
    "box": (prox.Box(-WEIGHTS, 0.1), lambda x: within(x, -WEIGHTS, 0.1)),
    "separable": (
        prox.Separable([prox.L1(0.7), prox.GroupL1(2)], [6, (6, 1)]),
        lambda x: 0.7 * cp.norm1(x[0]) + 2 * cp.norm(x[1]),
    ),
    "PyProximal l1": (as_function(pyproximal.L1(0.7)), lambda x: 0.7 * cp.norm1(x)),
    "PyProximal l21": (as_function(pyproximal.L21(2)), lambda x: cp.sum(cp.norm(x, axis=0))),
    "PyProximal box": (as_function(pyproximal.Box(0, 1)), lambda x: within(x, 0, 1)),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_prox_and_value_match_cvxpy(name):
    function, modelled = FUNCTIONS[name]
    x, y = normal(*SHAPE), cp.Variable(SHAPE)
    for step in (0.2, 1.3):
        least = minimum(modelled(y) + cp.sum_squares(y - x) / (2 * step))
        for dtype in PRECISIONS:
            point = x.astype(dtype)
            nearest = function.prox(point, step)
            assert nearest.dtype == dtype
            np.testing.assert_array_equal(point, x.astype(dtype))
            np.testing.assert_allclose(nearest, y.value, atol=1e-4)
        assert function(nearest) + np.sum((nearest - x) ** 2) / (2 * step) == pytest.approx(
            least, abs=1e-7
        )


# The prox of each function's conjugate, in closed form.
CONJUGATES = {
    "zero": lambda y, step: 0 * y,
    "l1": lambda y, step: np.clip(y, -0.7, 0.7),
    "weighted l1": lambda y, step: np.clip(y, -WEIGHTS, WEIGHTS),
    "group l1": lambda y, step: y / np.maximum(np.linalg.norm(y, axis=0) / 0.7, 1),
    "distance": lambda y, step: (y - step * DATA) / (1 + step / 3),
    "box": lambda y, step: np.maximum(y - 0.1 * step, 0) + np.minimum(y + step * WEIGHTS, 0),
}


@pytest.mark.parametrize("name", CONJUGATES)
def test_moreau_identity(name):
    for seed, step in enumerate(np.logspace(-3, 3, 30)):
        x = normal(*SHAPE, seed=seed)
        dual_part = step * CONJUGATES[name](x / step, 1 / step)
        assert_close(FUNCTIONS[name][0].prox(x, step) + dual_part, x)


@pytest.mark.parametrize("step", [0.01, 3, 1e4])
def test_the_logistic_prox_has_no_gradient_left(step):
    labels, v = np.sign(DATA), 30 * normal(*SHAPE)
    loss = prox.Logistic(labels, WEIGHTS)
    x = loss.prox(v, step)
    assert_close(x - step * WEIGHTS * labels / (1 + np.exp(labels * x)), v, roundings=1e4)
    assert loss(x) == pytest.approx(np.sum(WEIGHTS * np.log1p(np.exp(-labels * x))))


@pytest.mark.parametrize("shape", [(3, 5), (5, 3)])
@pytest.mark.parametrize("dtype", PRECISIONS)
def test_the_nuclear_prox_shrinks_the_singular_values(shape, dtype):
    U, _, V = np.linalg.svd(normal(*shape), full_matrices=False)
    x, norm = (U * [9, 3.5, 2] @ V).astype(dtype), prox.Nuclear(1.5)
    assert_close(norm.prox(x, 2), U * [6, 0.5, 0] @ V, dtype)
    assert norm(x) == pytest.approx(1.5 * 14.5)


def test_functions_of_a_symmetric_matrix_act_on_its_eigenvalues():
    Q, skew = np.linalg.qr(normal(3, 3))[0], np.tri(3) - np.tri(3).T
    x, inside, S = (Q * values @ Q.T for values in ([2, 0.5, -1], [2, 0.5, 0], [1, 2, 3]))
    cone, likelihood = prox.Semidefinite(), prox.LogDet(S)
    assert_close(cone.prox(x + skew, 1), inside)
    assert [cone(inside), cone(x), cone(S + skew)] == [0, np.inf, np.inf]
    nearest = likelihood.prox(x, 0.3)
    assert_close(nearest + 0.3 * (S - np.linalg.inv(nearest)), x)
    assert likelihood(S / 2) == pytest.approx(7 - np.log(6 / 8))
    assert likelihood(x) == np.inf


def test_a_short_step_keeps_a_point_far_smaller_than_the_data():
    assert prox.SquaredDistance(1.0).prox(1e-20, 1e-20) == pytest.approx(2e-20, abs=0)


@pytest.mark.parametrize("box", [prox.Box(0, 0.1), as_function(pyproximal.Box(0, 0.1))])
def test_a_set_is_zero_inside_and_infinite_outside(box):
    assert (box([0.0, 0.1]), box([0.0, 0.2])) == (0, np.inf)


def test_a_projection_in_float32_lies_in_the_box():
    box = prox.Box(0, 0.1)
    assert box(box.prox(np.ones(2, np.float32), 1)) == 0


def test_a_used_fit_can_be_sent_to_another_process():
    function = fit(TALL)[0]
    expected = function.prox(DATA, 0.5)
    assert_close(pickle.loads(pickle.dumps(function)).prox(DATA, 0.5), expected)


class InPlace:
    def value(self, x):
        return np.abs(x).sum()

    def prox(self, x, step):
        x[...] = soft(x, step)
        return x


def test_a_users_function_cannot_change_its_argument():
    x, function = np.array([3.0, -0.5]), as_function(InPlace())
    assert function.prox(x, 1).tolist() == [2, 0]
    assert function(x) == 3.5


@pytest.mark.parametrize("value", [abs, 3.0, prox.L1])
def test_what_is_no_function_is_refused(value):
    with pytest.raises(TypeError, match=r"no convex function|pass an instance"):
        as_function(value)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: prox.L1(-1), "weight must not be negative"),
        (lambda: prox.L1([1, np.nan]), "weight contains NaN"),
        (lambda: prox.L1([1, 2]).prox([1, 2, 3], 1), r"weight of L1 has shape \(2,\)"),
        (lambda: prox.L1().prox([1], 0), "^step must be positive"),
        (lambda: prox.L1()([1j]), "^x is complex"),
        (lambda: prox.GroupL1(np.inf), "weight must be a finite"),
        (lambda: prox.SquaredDistance([np.inf]), "data contains NaN or infinity"),
        (lambda: prox.SquaredDistance(np.ma.array([1, 2], mask=[0, 1])), "masked entries"),
        (lambda: prox.SquaredDistance(DATA)(np.ones(6)), "data of SquaredDistance has shape"),
        (lambda: prox.LeastSquares(TALL, [1, 2]), "15 rows, but b has 2"),
        (lambda: prox.LeastSquares([[np.nan]], [1]), "A contains NaN"),
        (lambda: prox.Box(1, 0), "empty"),
        (lambda: prox.Box(np.inf), "empty"),
        (lambda: prox.Box(np.nan), "lower contains NaN"),
        (lambda: prox.Separable([prox.L1()], [1, 2]), "as many shapes"),
        (lambda: prox.Separable([prox.Box([0, 0])], [3]), "lower of Box has shape"),
        (lambda: prox.Separable([prox.L1()], [3])(np.ones(4)), "takes 3 entries"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_none_means_no_bound():
    assert prox.Box([None, -1], [1, None]).prox([-5.0, 5], 1).tolist() == [-5, 5]
    assert prox.Box(None, 1).prox([-5.0, 5], 1).tolist() == [-5, 1]


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("shape", [(), (6,), (2, 1), SHAPE], ids=str)
def test_soft_thresholding_is_exact(dtype, shape):
    x, weight = normal(*SHAPE, dtype=dtype), np.abs(normal(*shape, seed=1, dtype=dtype))
    np.testing.assert_array_equal(prox.L1(weight).prox(x, 1), soft(x, weight))


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("length", [1, 2, 3])
@pytest.mark.parametrize("level", [0.0, 0.8])
def test_short_vectors_shrink_to_exactly_zero(dtype, length, level):
    x = normal(length, 5, 7, dtype=dtype)
    x[:, 0, 0] = 0
    lengths, out = np.linalg.norm(x, axis=0), prox.GroupL1(level).prox(x, 1)
    assert_close(out, x * soft(lengths, level) / np.where(lengths, lengths, 1), dtype)
    assert not out[:, lengths <= level].any()


@pytest.mark.parametrize(
    ("total", "level"), [(0, 5), (1, 4), (5, 1.5), (8.5, 1 / 6), (9, 0), (20, 0)]
)
def test_the_longest_vectors_are_clipped_by_the_given_total(total, level):
    x = np.array([[5.0, -3, 1, 0]])
    assert_close(prox.MaxLength(total).prox(x, 1), x.clip(-level, level))


@pytest.mark.parametrize("norm", [prox.L1(), prox.GroupL1(), prox.MaxLength(), prox.Nuclear()])
def test_a_norm_never_swallows_nan(norm):
    x = [[1.0, np.nan], [2.0, 3.0]]
    assert np.isnan([norm.prox(x, 0.5)[0, 1], norm(x)]).all()


# For each parameter, a value that is allowed and one just beyond its bound.
FREE, ZERO, POSITIVE, ONE = (-2, np.nan), (0, -1e-3), (1e-3, 0), (1, 0.999)
UPPER, LABEL = (3, np.nan), (-1, np.nan)
BOUNDS = {
    prox.L1: [ZERO],
    prox.GroupL1: [ZERO],
    prox.MaxLength: [ZERO],
    prox.Nuclear: [ZERO],
    prox.Linear: [FREE],
    prox.SquaredDistance: [FREE, ZERO],
    prox.Box: [FREE, UPPER],
    prox.TwoSlopes: [FREE, UPPER],
    prox.Power: [ZERO, ONE],
    prox.Huber: [ZERO, ZERO],
    prox.ElasticPower: [ZERO, ZERO, ZERO, ONE],
    prox.NonnegativeLinear: [FREE],
    prox.NegativeRoot: [ZERO, ONE],
    prox.InversePower: [POSITIVE, POSITIVE],
    prox.LogQuadratic: [POSITIVE, ZERO, FREE],
    prox.LogInverse: [ZERO, FREE, POSITIVE],
    prox.LogPower: [POSITIVE, ZERO, ONE],
    prox.LogBarrier: [FREE, UPPER, POSITIVE, POSITIVE],
    prox.Hinge: [LABEL, ZERO],
    prox.Logistic: [LABEL, ZERO],
    prox.LeastSquares: [([[1]], [[np.nan]]), ([1], [np.nan]), ZERO],
    prox.Quadratic: [([[0]], [[np.nan]]), FREE],
    prox.LogDet: [([[1]], [[np.nan]])],
}


@pytest.mark.parametrize("kind", BOUNDS)
def test_each_parameter_is_taken_up_to_its_bound_and_named_beyond_it(kind):
    allowed = [value for value, _ in BOUNDS[kind]]
    assert np.isfinite(kind(*allowed)([[1.0]]))
    for k, name in enumerate(inspect.signature(kind).parameters):
        for bad in BOUNDS[kind][k][1], "text":
            with pytest.raises((ValueError, TypeError), match=f"^{name} "):
                kind(*allowed[:k], bad, *allowed[k + 1 :])


@pytest.mark.parametrize(
    ("function", "value"),
    [
        (prox.GroupL1(), 5),
        (prox.SquaredDistance(), 12.5),
        (prox.LeastSquares(np.eye(2), [3, 0]), 8),
        (prox.Quadratic(np.eye(2)), 12.5),
        (prox.Quadratic(np.eye(2), [[1], [2]]), 23.5),
        (prox.Linear([2, -1]), 2),
        (prox.Hinge(-1), 9),
        (prox.Logistic(), np.log1p(np.exp([-3, -4])).sum()),
        (prox.LogQuadratic(1), -np.log(12)),
        (prox.LogBarrier(2, 6), -np.log(12)),
        (prox.Box(), 0),
    ],
    ids=repr,
)
def test_the_defaults(function, value):
    assert function([3, 4]) == pytest.approx(value)


@pytest.mark.parametrize(
    ("function", "modulus"),
    [
        (prox.SquaredDistance(0, [2, 3]), 2),
        (prox.SquaredDistance(0, []), 0),
        (prox.ElasticPower(1, [2, 3], 1, 2), 4),
        (prox.LogQuadratic(1, 3), 3),
        (prox.Separable([prox.SquaredDistance(0, 2), prox.SquaredDistance(0, 5)], [1, 1]), 2),
    ],
)
def test_strong_convexity_is_the_least_curvature(function, modulus):
    assert function.strong_convexity == modulus


@pytest.mark.parametrize("dtype", PRECISIONS)
def test_a_function_tells_the_precision_and_shape_of_its_data(dtype):
    eye, single = np.eye(2, dtype=dtype), np.eye(2, dtype=np.float32)
    for function, shape in [
        (prox.SquaredDistance(eye), (2, 2)),
        (prox.LogDet(eye), (2, 2)),
        (prox.Quadratic(eye, 1.0), (2,)),
        (prox.Quadratic(single, eye[0]), (2,)),
        (prox.LeastSquares(eye, single[0]), (2,)),
        (prox.LeastSquares(single, eye[0]), (2,)),
        (prox.Separable([prox.L1(), prox.SquaredDistance(eye[0])], [1, 2]), (3,)),
    ]:
        assert (function.dtype, function.shape) == (dtype, shape)
    assert prox.Separable([prox.L1()], [1]).dtype is prox.SquaredDistance().dtype is None


@pytest.mark.parametrize("name", ["zero", "distance", "masked distance", "tall fit", "linear"])
def test_a_quadratic_s_terms_give_its_value(name):
    function = prox.Linear(WEIGHTS[0]) if name == "linear" else FUNCTIONS[name][0]
    x = normal(*SHAPE, seed=3)
    curved = sum(w * np.sum((A @ x.ravel()) ** 2) for w, A in function.curvature_terms(SHAPE))
    rise = curved / 2 - np.sum(function.linear_term_on(SHAPE) * x)
    assert function(x) - function(0 * x) == pytest.approx(rise)
    assert_close(prox.Linear(WEIGHTS).prox(x, 2), x - 2 * WEIGHTS)


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csc_array])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_hessian_is_judged_with_a_unit_diagonal(kind, unit):
    def hessian(upper, lower, dtype=float):
        return kind(np.array([[4, 2 * upper * unit], [2 * lower * unit, unit**2]], dtype))

    assert prox.Quadratic(hessian(1.00009, 1.00009))([0, 2 / unit]) == pytest.approx(2)
    assert prox.Quadratic(hessian(0, 9e-10))([1, 1 / unit]) == pytest.approx(2.5 + 9e-10, abs=1e-14)
    assert prox.Quadratic(hessian(0, 1e-5, np.float32)).hessian.dtype == np.float64
    for entries, message in [
        ((1.00011, 1.00011), "negative"),
        ((0, 1.1e-9), "not symmetric"),
        ((0, 1.3e-5, np.float32), "not symmetric"),
    ]:
        with pytest.raises(ValueError, match=message):
            prox.Quadratic(hessian(*entries))


def test_rounding_does_not_put_a_point_outside_a_set():
    eps, box = np.finfo(float).eps, as_function(pyproximal.Box(0, 4))
    assert [box([4 + 4 * k * eps]) for k in (60, 70)] + [box([np.inf])] == [0, np.inf, np.inf]
    cone = prox.Semidefinite()
    assert [cone(np.diag([4, -4 * k * eps])) for k in (30, 34)] == [0, np.inf]
    assert (cone(np.zeros((2, 2))), prox.LogDet([[1]])([0])) == (0, np.inf)


def test_a_pole_of_a_users_function_is_not_put_down_to_rounding():
    class Barrier:
        __call__ = staticmethod(lambda x: np.inf)
        prox = staticmethod(lambda x, step: x + 1e-16 * step)

    assert as_function(Barrier())([1.0]) == np.inf
    Barrier.prox = staticmethod(lambda x, step: x[1:])
    with pytest.raises(ValueError, match=r"^Barrier.prox returned shape \(1,\)"):
        as_function(Barrier()).prox([1, 2], 1)


def test_a_matrix_function_checks_its_shape_and_passes_nan_on():
    for function, shape in (
        (prox.Semidefinite(), (2, 3)),
        (prox.Semidefinite(), 2),
        (prox.Nuclear(), 2),
    ):
        with pytest.raises(ValueError, match="matrix, not shape"):
            function(np.ones(shape))
    for covariance in [1.0], np.ones((2, 3)), np.tri(2):
        with pytest.raises(ValueError, match="square, symmetric"):
            prox.LogDet(covariance)
    assert np.isnan(prox.Semidefinite().prox([[np.nan]], 1))
    assert prox.Nuclear(0).prox(DATA, 1).tolist() == DATA.tolist()


def test_a_number_stays_a_plain_float_and_so_leaves_float32_alone():
    assert type(prox.L1(2).weight) is type(prox.Huber(2, 1).kappa) is float


def test_float32_entries_are_summed_in_float64():
    x = np.array([[2**13, 2**-13]], np.float32)
    for function in prox.L1(), prox.Linear(1), prox.GroupL1():
        assert function(x) == 2**13 + 2**-13
    for function in prox.SquaredDistance(0, 2), prox.LeastSquares(1.0, 0 * x, 2):
        assert function(x) == 2**26 + 2**-26
