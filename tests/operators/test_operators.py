"""Every operator against its own matrix: adjoint, norm, and the structure that it claims."""

import pickle

import numpy as np
import pylops
import pytest
import scipy.ndimage
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from admmlib import psf
from admmlib.operators import (
    Convolution,
    Diagonal,
    Framelet,
    Gradient,
    Identity,
    Matrix,
    Stack,
    Zeros,
    as_operator,
)
from admmlib.operators.base import dense
from admmlib.operators.matrices import Reshape
from admmlib.operators.mirrored import MirroredConvolution
from admmlib.operators.patches import Patches
from tests.judges import PRECISIONS, as_matrix, assert_close, normal

GRID = (5, 6)
ORTHONORMAL = np.linalg.qr(normal(9, 4))[0]
BLUR = Convolution(normal(2, 3), GRID)
MIRRORED = Convolution(psf.gaussian(3, 1), GRID, boundary="reflect")
MASK = Diagonal(normal(*GRID) > 0)
SINGLE = Matrix(normal(3, 4, dtype=np.float32))

# Each with the basis in which it must know AᵀA to be diagonal.
OPERATORS = {
    "identity": (Identity(GRID, -2), "any"),
    "zeros": (Zeros(GRID, (4,)), "any"),
    "reshape": (Reshape(GRID, (30,)), "any"),
    "mask": (MASK, "entries"),
    "tall": (Matrix(normal(7, 4)), None),
    "wide": (Matrix(normal(4, 30), GRID), None),
    "stored by columns": (Matrix(normal(9, 130).T), None),
    "strided": (Matrix(normal(8, 12)[::2, ::2]), None),
    "sparse": (Matrix(scipy.sparse.random_array((8, 11), density=0.4, rng=0)), None),
    "orthonormal columns": (Matrix(3 * ORTHONORMAL), "any"),
    "orthogonal columns": (Matrix(ORTHONORMAL * [1, 2, 0, 1e-9]), "entries"),
    "one short column astray": (Matrix([[1, 1e-17], [0, 1e-17]]), None),
    "orthonormal rows": (Matrix(ORTHONORMAL.T), None),
    "scipy": (as_operator(aslinearoperator(normal(5, 7))), None),
    "pylops": (as_operator(pylops.FirstDerivative(GRID)), None),
    "gradient": (Gradient(GRID), "fourier"),
    "gradient, 1-D": (Gradient(7), "fourier"),
    "gradient, one pixel": (Gradient((1, 1)), "fourier"),
    "gradient, 3-D mirror": (Gradient((2, 3, 5), boundary="reflect"), "cosine"),
    "gradient, channels": (Gradient((2, 3, 5), ndim=2), "fourier"),
    "divergence": (-Gradient(GRID).T, None),
    "blur": (BLUR, "fourier"),
    "blur, channels": (Convolution(normal(3), (2, 7)), "fourier"),
    "blur, mirror": (MIRRORED, "cosine"),
    "blur, lopsided mirror": (Convolution(normal(4, 3), GRID, boundary="reflect"), None),
    "streak at a mirror": (Convolution(psf.motion(3, 45), GRID, boundary="reflect"), None),
    "half symmetric": (Convolution([[1, 2, 3]] * 3, GRID, boundary="reflect"), None),
    "even symmetric": (Convolution(np.ones((2, 3)), GRID, boundary="reflect"), None),
    "nearly symmetric": (Convolution([1e-9, 1e-9, 1.000001e-9], 6, boundary="reflect"), None),
    "blur of the mirrored image": (MirroredConvolution(normal(2, 3), GRID), "cosine"),
    "framelet": (Framelet(5, levels=2), "any"),
    "patches": (Patches((2, 3, 5), 2, ndim=2), "any"),
    "scaled blur": (-0.5 * BLUR, "fourier"),
    "blur's adjoint": (BLUR.T, "fourier"),
    "gradient of blur": (Gradient(GRID) @ BLUR, "fourier"),
    "mirror gradient of blur": (Gradient(GRID, boundary="reflect") @ BLUR, None),
    "blur of another grid": (Convolution(normal(2, 3), (6, 5)) @ BLUR, None),
    "masked blur": (MASK @ BLUR, None),
    "flat weights after a mask": (Diagonal(normal(30)) @ MASK, "entries"),
    "weighted copies": (Diagonal(normal(4)) @ Matrix([[0, 2], [3, 0], [0, -1], [0, 0]]), "entries"),
    "weighted orthonormal columns": (Diagonal(normal(9)) @ Matrix(ORTHONORMAL), None),
    "matrix product": (Matrix(normal(3, 4)) @ Matrix(normal(4, 6)), None),
    "stack": (Stack([Gradient(GRID), BLUR, 2.0]), "fourier"),
    "stack, mirror": (-Stack([Gradient(GRID, boundary="reflect"), MIRRORED]), "cosine"),
    "stack, flat and shaped": (Stack([Diagonal(normal(30)), MASK]), "entries"),
    "stack, mixed": (Stack([Gradient(GRID), normal(3, 30), MASK]), None),
    "stack, dense": (Stack([normal(2, 4), normal(3, 4)]), None),
}
operators = pytest.mark.parametrize("A", [A for A, _ in OPERATORS.values()], ids=OPERATORS)


@operators
@pytest.mark.parametrize("dtype", PRECISIONS)
def test_adjoint(A, dtype):
    x, y = normal(*A.in_shape, dtype=dtype), normal(*A.out_shape, seed=1, dtype=dtype)
    x.flags.writeable = y.flags.writeable = False
    image, back = A @ x, A.T @ y
    assert (image.shape, back.shape) == (A.out_shape, A.in_shape)
    assert image.dtype == back.dtype == dtype
    limit = 20 * np.finfo(dtype).eps * A.norm() * np.linalg.norm(x) * np.linalg.norm(y)
    assert abs(np.vdot(image, y) - np.vdot(x, back)) <= limit


@operators
def test_a_small_operator_has_its_exact_norm(A):
    assert A.norm() == pytest.approx(np.linalg.norm(as_matrix(A), 2), rel=1e-12)


def assert_structure(A, M):
    x, y = normal(*A.in_shape), normal(*A.out_shape)
    for claim, matrix, v in (
        (A.gram_spectrum(), M.T @ M, x),
        (A.outer_gram_spectrum(), M @ M.T, y),
        (A.own_spectrum(), M, x),
    ):
        if claim:
            assert_close(claim.multiply(v).ravel(), matrix @ v.ravel())
    if A.stored_matrix() is not None:
        assert_close(dense(A.stored_matrix()), M)
        assert_close(A.gram_matrix(), M.T @ M)
        assert_close(A.gram_matrix(outer=True), M @ M.T)


@pytest.mark.parametrize("name", OPERATORS)
def test_claimed_structure_is_true(name):
    A, basis = OPERATORS[name]
    assert (A.gram_spectrum() and A.gram_spectrum().basis) == basis
    assert_structure(A, M := as_matrix(A))
    mean_eigenvalue = np.sum(M**2) / M.shape[1]
    assert mean_eigenvalue / 5 <= np.mean(A.rough_gram().values) <= 5 * mean_eigenvalue


@pytest.mark.parametrize("wrap", [np.asarray, aslinearoperator])
def test_the_size_of_a_centred_matrix_is_seen(wrap):
    assert as_operator(wrap(np.eye(3) - 1 / 3)).rough_gram().values > 0.1


@pytest.mark.parametrize(
    "singular_values",
    [
        np.linspace(0, 1, 3000),
        np.append(np.linspace(0, 0.99, 2999), 1),
        np.append(np.full(2999, 0.999), 1),
        np.append(np.zeros(2999), 1),
        np.ones(3000),
        np.zeros(3000),
    ],
    ids=["even", "one apart", "one hidden", "rank one", "flat", "zero"],
)
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_an_estimated_norm_is_never_low(singular_values, unit):
    A = as_operator(aslinearoperator(scipy.sparse.diags_array(unit * singular_values)))
    exact = unit * singular_values.max()
    assert exact <= A.norm() <= 1.0051 * exact


def test_thin_factors_are_never_multiplied_out():
    u = normal(100_000, 1)
    assert 1 <= (Matrix(u) @ Matrix(u.T)).norm() / np.sum(u**2) <= 1.0051
    assert (Matrix(u) @ Matrix(u.T)).stored_matrix() is None


@given(
    sizes=st.lists(st.tuples(st.integers(1, 5), st.integers(0, 3)), min_size=1, max_size=3),
    boundary=st.sampled_from(["periodic", "reflect"]),
    symmetric=st.booleans(),
)
def test_convolution_agrees_with_scipy(sizes, boundary, symmetric):
    kernel, image = normal(*(k for k, _ in sizes)), normal(*map(sum, sizes), seed=1)
    for axis in range(kernel.ndim if symmetric else 0):
        kernel = kernel + np.flip(kernel, axis)
    A = Convolution(kernel, image.shape, boundary=boundary)
    mode = "wrap" if boundary == "periodic" else "reflect"
    assert_close(A @ image, scipy.ndimage.convolve(image, kernel, mode=mode))
    assert_close(as_matrix(A.T), as_matrix(A).T)


def test_gradient_differences_forwards():
    assert (Gradient(3) @ [1, 4, 9]).tolist() == [[3, 5, -8]]
    assert (Gradient(3, boundary="reflect") @ [1, 4, 9]).tolist() == [[3, 5, 0]]


def test_each_patch_is_a_column():
    columns = Patches((2, 3), 2) @ [[1, 2, 3], [4, 5, 6]]
    assert columns.T.tolist() == [[1, 2, 4, 5], [3, 0, 6, 0]]


def test_integers_do_not_overflow():
    A = Matrix(200 * np.eye(2, dtype=np.uint8))
    assert (A @ np.array([200, 100], np.uint8)).tolist() == [40000, 20000]


def test_an_operator_can_be_sent_to_another_process():
    A = OPERATORS["stack, mixed"][0]
    assert_close(as_matrix(pickle.loads(pickle.dumps(A))), as_matrix(A))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Matrix([[1, np.nan]]), "matrix contains NaN"),
        (lambda: Matrix(scipy.sparse.csr_array([[np.inf]])), "matrix contains NaN or infinity"),
        (lambda: Matrix([[1j]]), "complex"),
        (lambda: Matrix(scipy.sparse.csr_array([[1j]])), "complex"),
        (lambda: Matrix([1, 2]), "two dimensions"),
        (lambda: Matrix([[1, 2], [3]]), "rectangular"),
        (lambda: Matrix(np.eye(3), (2, 2)), "in_shape"),
        (lambda: as_operator(pylops.signalprocessing.FFT(4)), "complex"),
        (lambda: as_operator(aslinearoperator(np.full((2, 2), np.nan))), "NaN"),
        (lambda: as_operator(LinearOperator((2, 2), lambda x: x, dtype=float)), "no adjoint"),
        (lambda: as_operator(2.0), "shape"),
        (lambda: Convolution(np.ones((7, 2)), GRID), "larger than the image"),
        (lambda: Convolution(np.zeros((2, 2)), GRID), "all zero"),
        (lambda: Convolution(np.ones((2, 2, 2)), GRID), "3 dimensions"),
        (lambda: Gradient(GRID, boundary="wrap"), "^boundary .* 'periodic', 'reflect'"),
        (lambda: Convolution([1], 3, boundary="wrap"), "^boundary .* 'periodic', 'reflect'"),
        (lambda: Gradient(GRID, ndim=3), "fewer axes"),
        (lambda: Gradient((0, 2)), "whole number"),
        (lambda: Gradient(GRID) @ np.ones((6, 5)), r"takes shape \(5, 6\)"),
        (lambda: Gradient(GRID) @ Identity(4), "sizes differ"),
        (lambda: BLUR.apply(np.ones(GRID), np.ones((6, 5)).T), "contiguous"),
        (lambda: np.nan * BLUR, "operator's factor must be a finite"),
        (lambda: Identity(2, np.nan), "^factor must"),
        (lambda: Diagonal([np.nan]), "^values contains"),
        (lambda: Convolution([np.nan], 3), "^psf contains"),
        (lambda: as_operator(np.nan, (2,)), "^operator must"),
        (lambda: as_operator([[np.nan]], name="A"), "^A contains"),
        (lambda: as_operator(aslinearoperator(np.full((1, 1), np.nan)), name="A"), "^A contains"),
        (lambda: BLUR @ "text", "^x must"),
        (lambda: Stack([1.0, 2.0]), "has a shape"),
        (lambda: Stack([BLUR, np.eye(3)]), "same input"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize(
    ("A", "dtype"),
    [
        (BLUR @ MASK, None),
        (Stack([BLUR, 1.0]), None),
        (-SINGLE.T, np.float32),
        (SINGLE @ Identity(4), np.float32),
        (Identity(3) @ SINGLE, np.float32),
        (SINGLE @ Matrix(np.eye(4)), np.float64),
        (Matrix(np.eye(3)) @ SINGLE, np.float64),
        (Stack([SINGLE, 2.0]), np.float32),
        (Stack([SINGLE, np.eye(4)]), np.float64),
        (as_operator(aslinearoperator(SINGLE.matrix)), np.float32),
        (Matrix(scipy.sparse.eye_array(3, dtype=int)), np.float64),
    ],
)
def test_an_operator_has_the_precision_of_its_widest_data(A, dtype):
    assert A.dtype is None if dtype is None else A.dtype == dtype and A.dtype is not None


@pytest.mark.parametrize("name", OPERATORS)
def test_a_multiple_and_an_adjoint_keep_the_structure(name):
    A = OPERATORS[name][0]
    M = as_matrix(A)
    for B, matrix in ((-3 * A, -3 * M), (A.T, M.T)):
        assert_close((B @ (x := normal(B.shape[1]))).ravel(), matrix @ x)
        assert_close((B.T @ (y := normal(B.shape[0]))).ravel(), y @ matrix)
        assert_close(B.norm(), np.linalg.norm(matrix, 2))
        assert_structure(B, matrix)
        assert (B.stored_matrix() is None) == (A.stored_matrix() is None)
    for hook in ("gram_spectrum", "outer_gram_spectrum", "own_spectrum"):
        assert (getattr(-3 * A, hook)() is None) == (getattr(A, hook)() is None)
    assert (A.T.gram_spectrum() is None) == (A.outer_gram_spectrum() is None)
    assert (-3 * A).mean_gain() == pytest.approx(9 * A.mean_gain())


def test_the_structure_that_an_operator_must_know():
    for name in ("identity", "mask", "orthonormal rows", "divergence", "blur", "blur, mirror"):
        assert OPERATORS[name][0].outer_gram_spectrum(), name
    for name in ("zeros", "reshape", "mask", "gradient", "matrix product", "stack, mixed"):
        assert OPERATORS[name][0].stored_matrix() is not None, name
    assert scipy.sparse.issparse(OPERATORS["stack, mixed"][0].stored_matrix())
    assert scipy.sparse.issparse((Identity(3000) @ Identity(3000)).stored_matrix())
    assert (MASK @ BLUR).stored_matrix() is (BLUR @ MASK).stored_matrix() is None
    assert 1 * BLUR is BLUR


def test_a_rough_gram_is_exact_where_it_can_be():
    assert_close(Matrix(M := normal(7, 4)).mean_gain(), np.sum(M**2) / 4)
    assert_close(Matrix(scipy.sparse.csr_array(M)).mean_gain(), np.sum(M**2) / 4)
    assert_close(as_operator(aslinearoperator(3 * ORTHONORMAL)).mean_gain(), 9)
    masked = (MASK @ BLUR).rough_gram()
    assert_close(masked.values, MASK.values.mean() * BLUR.gram_spectrum().values)
    first, second = (as_operator(aslinearoperator(M)).mean_gain() for _ in range(2))
    assert first == second


def test_long_columns_that_meet_a_zero_are_not_read():
    M, x = np.asfortranarray(normal(130, 20)), np.zeros(20)
    x[[3, 7]] = 2, -1
    A, expected = Matrix(M), M @ x
    M[:, 0] = np.nan
    assert_close(A @ x, expected)


def test_a_single_precision_matrix_serves_double_precision_vectors():
    exact, x = SINGLE.matrix.astype(float), normal(4)
    assert_close(SINGLE @ x, exact @ x)
    assert_close(SINGLE.gram_matrix(), exact.T @ exact)
    assert SINGLE.gram_matrix(outer=True) is SINGLE.gram_matrix(outer=True)


def test_a_pylops_operator_keeps_its_shapes():
    A = as_operator(pylops.Gradient(GRID))
    assert (A.in_layout, A.out_layout, A.shape) == (GRID, (2, *GRID), (60, 30))
    plain = OPERATORS["scipy"][0]
    assert (plain.in_layout, plain.out_layout) == ((7,), (5,))


def test_a_difference_spreads_a_nan_only_to_the_pixel_before():
    assert np.isnan(Gradient(5) @ [0, 1, np.nan, 3, 4]).tolist() == [[0, 1, 1, 0, 0]]


@pytest.mark.parametrize("kernel", [normal(2, 3), normal(3)])
def test_the_corner_of_a_mirrored_blur_is_the_blur_at_a_mirror(kernel):
    x = normal(2, *GRID)
    corner = (MirroredConvolution(kernel, x.shape) @ x)[:, : GRID[0], : GRID[1]]
    assert_close(corner, Convolution(kernel, x.shape, boundary="reflect") @ x)


def test_defaults():
    assert (Identity(2) @ [3, 4]).tolist() == [3, 4]
    assert Patches((22, 5)).out_shape == (11 * 5, 2)
    assert repr(Gradient(3)) == "Gradient((3,) -> (1, 3))"
    assert Identity(0).shape == (0, 0)
    assert as_operator(np.array(2.0), (3,)).factor == 2
    assert Stack([np.ones((2, 30)), BLUR]).in_shape == GRID
