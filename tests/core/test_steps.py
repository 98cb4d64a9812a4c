"""Every route of the normal equations and of a block's step, against a dense solve or CVXPY."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from admmlib import prox, psf
from admmlib.core.steps import IteratedStep, LinearStep, Penalised, ProxStep, make_step
from admmlib.operators import Convolution, Diagonal, Gradient, Identity, Matrix, Stack, as_operator
from admmlib.operators import Zeros as Absent
from admmlib.operators.normal import FACTOR_LIMIT, NormalEquations
from admmlib.operators.stack import consecutive_slices
from tests.judges import PRECISIONS, as_matrix, assert_close, minimum, normal, soft

GRID, SIZE = (4, 6), 24
EYE, GRADIENT, BLUR = Identity(GRID), Gradient(GRID), Convolution(normal(2, 3), GRID)
MIRROR_GRADIENT = Gradient(GRID, boundary="reflect")
MIRROR_BLUR = Convolution(psf.gaussian(3, 0.6), GRID, boundary="reflect")
MASK = Diagonal(normal(*GRID) > -0.5)
TALL, WIDE = Matrix(normal(40, SIZE)), Matrix(normal(5, SIZE))
ITERATED = "conjugate gradients"

SYSTEMS = {
    "identity": ([EYE, -EYE], "transform"),
    "entries": ([MASK, Diagonal(normal(SIZE)), EYE], "transform"),
    "fourier": ([BLUR, GRADIENT], "transform"),
    "cosine": ([MIRROR_BLUR, MIRROR_GRADIENT], "transform"),
    "singular fourier": ([GRADIENT], "transform"),
    "orthonormal rows": ([Matrix(np.linalg.qr(normal(SIZE, 5))[0].T), EYE], "transform"),
    "tall": ([TALL], "factorisation"),
    "wide": ([WIDE, EYE], "factorisation"),
    "singular": ([WIDE], "factorisation"),
    "sparse": ([MASK, GRADIENT], "factorisation"),
    "matrix-free": ([as_operator(aslinearoperator(TALL.matrix)), EYE], ITERATED),
    "masked blur": ([MASK @ BLUR, GRADIENT], ITERATED),
    "blur of the flat vector": ([Convolution(normal(3), SIZE), EYE], "transform"),
}


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("name", SYSTEMS)
def test_normal_equations(name, dtype):
    operators, route = SYSTEMS[name]
    terms = list(zip([0.7, 2.0, 0.3], operators, strict=False))
    system = sum(weight * as_matrix(A).T @ as_matrix(A) for weight, A in terms)
    rhs = system @ normal(SIZE)
    equations = NormalEquations(terms, GRID, dtype)
    x = equations.solve(rhs.astype(dtype))
    assert (equations.route, equations.is_exact) == (route, route != ITERATED)
    assert (x.shape, x.dtype) == (GRID, dtype)
    expected = np.linalg.lstsq(system, rhs, rcond=1e-12)[0]
    assert_close(x.ravel(), expected, np.float32 if route == ITERATED else dtype, 1000)
    if route == ITERATED and dtype == np.float64:
        assert equations.error == pytest.approx(np.linalg.norm(system @ x.ravel() - rhs), abs=1e-12)


LARGE = FACTOR_LIMIT + 100
SCATTERED = scipy.sparse.random_array((LARGE, LARGE), density=2 / LARGE, rng=0)


@pytest.mark.parametrize(
    ("operators", "route"),
    [
        ([Matrix(normal(6, LARGE)), Identity(LARGE)], "factorisation"),
        ([Matrix(normal(LARGE, 6))], "factorisation"),
        ([Gradient(LARGE, boundary="reflect"), Diagonal(normal(LARGE) > 0)], "factorisation"),
        ([Matrix(SCATTERED), Identity(LARGE)], ITERATED),
        ([Matrix(Gradient(LARGE, boundary="reflect").stored_matrix()[::2])], ITERATED),
    ],
    ids=["wide", "tall", "stencil", "scattered", "singular stencil"],
)
def test_the_large_side_is_never_made_dense(operators, route):
    terms, shape = [(1.0, A) for A in operators], operators[0].in_shape
    rhs = sum(A.T @ (A @ normal(*shape)) for A in operators)
    tracemalloc.start()
    equations = NormalEquations(terms, shape, np.float64)
    x = equations.solve(rhs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert equations.route == route
    assert peak < LARGE**2 / 2
    assert np.linalg.norm(equations.multiply(x) - rhs) <= 2e-6 * np.linalg.norm(rhs)


DATA, WEIGHTS = normal(*GRID, seed=2), np.abs(normal(*GRID, seed=3))
L1 = prox.L1(0.7), lambda x: 0.7 * cp.norm1(x)
ZERO = prox.Zero(), lambda x: 0
NEAR = (
    prox.SquaredDistance(DATA, WEIGHTS),
    lambda x: WEIGHTS.ravel() @ (x - DATA.ravel()) ** 2 / 2,
)
GROUPS = prox.GroupL1(0.7), lambda x: 0.7 * cp.sum(cp.norm(x.reshape(GRID, order="C"), axis=0))
HALVES = (
    prox.Separable([prox.L1(0.7), prox.GroupL1(2)], [10, 14]),
    lambda x: 0.7 * cp.norm1(x[:10]) + 2 * cp.norm(x[10:]),
)


def fit(A):
    b = normal(A.shape[0], seed=4)
    return prox.LeastSquares(A, b, 3.0), lambda x: 1.5 * cp.sum_squares(as_matrix(A) @ x - b)


# A function, an operator, the sizes of its groups of rows if it is no Stack, and the step.
STEPS = {
    "prox": (GROUPS, -2 * EYE, None, ProxStep),
    "prox, orthonormal": (L1, Matrix(np.linalg.qr(normal(30, SIZE))[0]), None, ProxStep),
    "prox, a step for each entry": (L1, Diagonal(1 + WEIGHTS), None, ProxStep),
    "prox, unequal penalties": (NEAR, -EYE, [10, 14], ProxStep),
    "prox, a step for each part": (HALVES, Identity(SIZE, -2), [10, 14], ProxStep),
    "prox, a dense diagonal": (L1, Matrix(np.diag(1 + WEIGHTS.ravel())), [10, 14], ProxStep),
    "prox, stacked": (GROUPS, Stack([EYE, Absent(GRID, (3,)), -2.0]), None, ProxStep),
    "fourier": (fit(BLUR), GRADIENT, None, LinearStep),
    "fourier, stacked": (ZERO, Stack([GRADIENT, -BLUR, 1.0]), None, LinearStep),
    "cosine, stacked": (ZERO, Stack([MIRROR_GRADIENT, MIRROR_BLUR]), None, LinearStep),
    "stencil": (NEAR, GRADIENT, None, LinearStep),
    "small side": (fit(WIDE), EYE, None, LinearStep),
    "matrix, unequal penalties": (ZERO, TALL, [15, 25], LinearStep),
    "blur, unequal penalties": (NEAR, BLUR, [10, 14], LinearStep),
    "conjugate gradients": (fit(MASK @ BLUR), GRADIENT, None, LinearStep),
    "iterated": (L1, TALL, None, IteratedStep),
    "iterated, unequal penalties": (GROUPS, EYE, [10, 14], IteratedStep),
}


@pytest.mark.parametrize("name", STEPS)
def test_a_step_minimises(name):
    (function, modelled), A, sizes, kind = STEPS[name]
    groups = A.rows if isinstance(A, Stack) else consecutive_slices(sizes or [A.shape[0]])
    penalty = np.array([0.6, 3.0, 1.4][: len(groups)])
    H = np.repeat(penalty, [rows.stop - rows.start for rows in groups])
    M, target, v = as_matrix(A), normal(A.shape[0], seed=5), cp.Variable(SIZE)
    objective = modelled(v) + H @ (M @ v - target) ** 2 / 2
    least, expected = minimum(objective), v.value

    for dtype in PRECISIONS:
        penalised = Penalised(A, groups, penalty, dtype)
        assert penalised.norm == pytest.approx(np.linalg.norm(np.sqrt(H)[:, None] * M, 2), rel=1e-6)
        step = make_step(function, penalised)
        x, product = np.zeros(A.in_shape, dtype), np.zeros(len(M), dtype)
        is_exact = step.equations.is_exact if kind is LinearStep else kind is ProxStep
        for _ in range(1 if is_exact else 4):
            error = step(target.astype(dtype), x, product)
        assert type(step) is kind
        assert error == 0 if is_exact else error < 1e-3
        np.testing.assert_allclose(x.ravel(), expected, atol=1e-4)
        assert_close(product, M @ x.ravel(), dtype)
    v.value = x.ravel()
    assert objective.value == pytest.approx(least, rel=1e-8)


@pytest.mark.parametrize("A", [TALL, WIDE, BLUR, as_operator(aslinearoperator(TALL.matrix))])
def test_an_iterated_step_never_overstates_its_convexity(A):
    penalised = Penalised(A, [slice(0, A.shape[0])], np.array([2.0]), np.float64)
    smallest = 2 * np.linalg.eigvalsh(as_matrix(A).T @ as_matrix(A))[0]
    modulus = IteratedStep(prox.ElasticPower(1, 1, 1, 2), penalised).modulus - 2
    assert smallest - 1e-9 <= modulus <= smallest + 1e-12


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("boundary", ["periodic", "reflect"])
@pytest.mark.parametrize("shape", [(10, 7), (2, 9, 8)])
@pytest.mark.parametrize("on_fields", [False, True])
def test_a_shifted_laplacian_is_solved_by_a_transform(shape, boundary, dtype, on_fields):
    gradient = Gradient(shape, boundary=boundary, ndim=2)
    A = -gradient.T if on_fields else gradient
    equations = NormalEquations([(3.0, A), (0.5, Identity(A.in_shape))], A.in_shape, dtype)
    rhs = np.random.default_rng(0).standard_normal(A.in_shape, dtype)
    x = equations.solve(rhs)
    assert (equations.route, x.dtype) == ("transform", dtype)
    assert np.abs(3 * A.adjoint(A @ x) + 0.5 * x - rhs).max() < 1000 * np.finfo(dtype).eps


def test_an_iterated_step_is_fista_with_restarts():
    M, target = TALL.matrix, normal(40, seed=5)
    step = IteratedStep(prox.L1(0.7), Penalised(TALL, [slice(0, 40)], np.ones(1), np.float64))
    L, errors, x = np.linalg.norm(M, 2) ** 2, [], normal(SIZE)
    start, ahead, streak = x.copy(), x, 0
    while not errors or errors[-1] > 1e-3 * errors[0]:
        x, last = soft(ahead - M.T @ (M @ ahead - target) / L, 0.7 / L), x
        errors.append(np.linalg.norm(L * (ahead - x) + M.T @ M @ (x - ahead)))
        streak = 0 if (ahead - x) @ (x - last) > 0 else streak + 1
        ahead = x + streak / (streak + 3) * (x - last)
    assert step(target, start, np.zeros(40)) == pytest.approx(errors[-1])
    assert step.steps_taken == len(errors)
    assert_close(start, x)
    # Asked for more than rounding allows, it still ends.
    assert step.refine(target, start, np.zeros(40), lambda *_: False) < 1e-12
    assert step.steps_taken < 500


@pytest.mark.parametrize(
    ("A", "function", "metric"),
    [
        (Matrix([[3.0, 0, 1], [4, 0, 0]]), prox.L1(), [50, 50, 2]),
        (Matrix([[0.5, 0.1, 0]]), prox.L1(), [0.5, 0.02, 0.5]),
        (Matrix(np.zeros((1, 2))), prox.L1(), [1, 1]),
        (Diagonal([1.0, 2]), prox.L1(), [2, 8]),
        (Diagonal([1.0, 2]), prox.GroupL1(), 5),
        (Identity(2, 0), prox.L1(), 1),
        (Gradient(8), prox.L1(), pytest.approx(2 * Gradient(8).mean_gain())),
        (
            as_operator(aslinearoperator(np.diag([1.0, 30]))),
            prox.L1(),
            pytest.approx([2, 1800], 0.8),
        ),
    ],
)
def test_an_equilibrated_variable_is_measured_by_its_column(A, function, metric):
    penalised = Penalised(A, [slice(0, A.shape[0])], np.array([2.0]), np.float64, None, function)
    assert np.round(penalised.metric, 9).tolist() == metric


def test_a_prox_for_each_group_needs_no_penalty_for_each_row():
    size, groups = 50_000, [slice(0, 20_000), slice(20_000, 50_000)]
    function, (target, x, product) = (
        prox.Separable([prox.L1()] * 2, [20_000, 30_000]),
        normal(3, size),
    )
    tracemalloc.start()
    penalised = Penalised(Identity(size), groups, np.array([1.0, 2]), np.float64)
    penalised.apply(x, product)
    make_step(function, penalised)(target, x, product)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * x.nbytes
