"""Patches, the nuclear norm, and the patch-rank model against CVXPY."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest
import scipy.ndimage
from hypothesis import given
from hypothesis import strategies as st

from admmlib import methods, prox, solve
from admmlib.models.decomposition.patch_rank import PatchRank
from admmlib.models.imaging.observation import prepare
from admmlib.operators import Patches
from admmlib.papers.patch_bregman import PatchBregman

SHAPE, PATCH, WEIGHTS = (7, 8), 3, (0.03, 0.1, 1.5)
PSF = np.array([[0.0, 0.1, 0.0], [0.2, 0.6, 0.0], [0.0, 0.05, 0.05]])
PROVEN = [
    methods.Sequential(),
    methods.Substitution("forward"),
    methods.Substitution("backward"),
    methods.GaussianBack(),
    methods.ProximalGradient(),
    methods.Linearized(),
]


@given(st.lists(st.integers(1, 9), min_size=1, max_size=4), st.integers(1, 5), st.data())
def test_patches_are_an_isometry_with_the_right_adjoint(shape, size, data):
    P = Patches(shape, size, ndim=data.draw(st.integers(1, len(shape))))
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal(P.in_shape), rng.standard_normal(P.out_shape)
    np.testing.assert_array_equal(P.T @ (P @ x), x)
    assert np.vdot(P @ x, y) == pytest.approx(np.vdot(x, P.T @ y))


def test_each_column_is_a_patch_padded_with_zeros():
    image = np.arange(1.0, 31).reshape(2, 3, 5)
    padded = np.pad(image, [(0, 0), (0, 1), (0, 1)])
    columns = [c[i : i + 2, j : j + 2].ravel() for c in padded for i in (0, 2) for j in (0, 2, 4)]
    np.testing.assert_array_equal(Patches(image.shape, 2, ndim=2) @ image, np.transpose(columns))


@given(st.integers(1, 9), st.integers(1, 9), st.integers(1, 9), st.floats(1e-3, 30))
def test_nuclear_agrees_with_the_singular_value_decomposition(rows, columns, rank, step):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((rows, rank)) @ rng.standard_normal((rank, columns))
    u, s, vt = np.linalg.svd(x, full_matrices=False)
    expected = u * np.maximum(s - 0.7 * step, 0) @ vt
    norm = prox.Nuclear(0.7)
    assert norm(x) == pytest.approx(0.7 * s.sum(), rel=1e-11)
    np.testing.assert_allclose(norm.prox(x, step), expected, atol=1e-10)
    single = norm.prox(x.astype(np.float32), step)
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, expected, atol=1e-5)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="takes a matrix"):
        prox.Nuclear().prox(np.ones(4), 1.0)
    with pytest.raises(ValueError, match="patch size"):
        Patches((4, 4), 0)
    with pytest.raises(ValueError, match="three numbers"):
        PatchRank(prepare(np.eye(4)), (1.0, 2.0))


@cache
def instance(case):
    """A small problem for K = case, and its optimum from matrices built here."""
    rng = np.random.default_rng(0)
    image = 0.5 * (np.arange(SHAPE[1]) > 3) + 0.5 * rng.random(SHAPE)
    known = rng.random(SHAPE) > (0.25 if "S" in case else -1)
    psf = PSF if "B" in case else None
    units = np.eye(image.size).reshape(-1, *SHAPE)
    if psf is not None:
        units = np.array([scipy.ndimage.convolve(unit, psf, mode="wrap") for unit in units])
    K = units[:, known].T

    u, v = cp.Variable(SHAPE), cp.Variable(SHAPE)
    down, across = (np.roll(np.eye(n), 1, axis=1) - np.eye(n) for n in SHAPE)
    slopes = cp.vstack([cp.vec(down @ u, "C"), cp.vec(u @ across.T, "C")])
    padded = np.eye(9, SHAPE[0]) @ v @ np.eye(SHAPE[1], 9)
    corners = [(i, j) for i in range(0, 9, PATCH) for j in range(0, 9, PATCH)]
    patches = cp.vstack([cp.vec(padded[i : i + PATCH, j : j + PATCH], "C") for i, j in corners])
    misfit = K @ cp.vec(u + v, "C") - image[known]
    terms = [cp.sum(cp.norm(slopes, axis=0)), cp.normNuc(patches), cp.sum_squares(misfit) / 2]
    objective = sum(weight * term for weight, term in zip(WEIGHTS, terms, strict=True))
    optimum = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    assert min(u.value.std(), v.value.std()) > 0.01
    scene = prepare(image, psf, mask=known, boundary="periodic")
    return PatchRank(scene, WEIGHTS, PATCH), optimum


@pytest.mark.parametrize("method", PROVEN, ids=repr)
@pytest.mark.parametrize("case", ["I", "S", "B", "SB"])
@pytest.mark.slow
def test_proven_methods_agree_with_cvxpy(case, method):
    problem, optimum = instance(case)
    result = solve(problem, method, tol=3e-4)
    assert result.objective == pytest.approx(optimum, rel=5e-4)


@pytest.mark.parametrize("case", ["I", "S", "B", "SB"])
@pytest.mark.slow
def test_split_bregman_reaches_the_same_optimum(case):
    problem, optimum = instance(case)
    result = solve(PatchBregman(problem, 0.3), tol=0, max_iter=120)
    assert result.objective == pytest.approx(optimum, rel=5e-4)


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((23,), {}),
        ((5, 6, 7), {}),
        ((9, 8, 3), {"channel_axis": -1}),
        ((9, 8), {"psf": PSF}),
        ((9, 8), {"psf": PSF, "boundary": "reflect"}),
    ],
)
def test_any_scene_keeps_its_shape_and_precision(shape, options):
    image = np.random.default_rng(0).random(shape, np.float32)
    problem = PatchRank(prepare(image, **options), patch=3)
    result = solve(problem, tol=0, max_iter=8)
    assert (result.x.shape, result.x.dtype) == (shape, np.float32)
    assert result.objective < problem.objective([0 * block for block in result.blocks]) / 2
