"""The G-norm model and the prox of its last term."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from admmlib import prox, solve
from admmlib.core.state import State
from admmlib.models.decomposition.g_norm import GNorm
from admmlib.models.imaging.observation import prepare
from admmlib.prox import MaxLength
from benchmarks.twins.mixed_noise import gradient
from tests.proven import proven_methods

KERNEL = np.array([[1.0, 4], [2, 1]]) / 8


@given(
    parts=st.integers(1, 3),
    count=st.integers(1, 30),
    weight=st.floats(0.01, 30),
    ties=st.booleans(),
    seed=st.integers(0, 100),
)
def test_the_prox_of_the_largest_length_obeys_moreau(parts, count, weight, ties, seed):
    """What the prox removes is the projection onto the ball of the dual norm."""
    x = np.random.default_rng(seed).standard_normal((parts, count))
    x = x.round() if ties else x
    kept = MaxLength(weight).prox(x, 0.5)
    removed = prox.GroupL1()(x - kept)
    assert removed == pytest.approx(min(weight / 2, prox.GroupL1()(x)))
    assert np.vdot(x - kept, kept) == pytest.approx(MaxLength(weight / 2)(kept), abs=1e-12)


def test_the_prox_at_its_extremes():
    x = np.float32([[3, 0, 1], [4, 0, 0]])
    np.testing.assert_array_equal(MaxLength(0).prox(x, 1), x)
    np.testing.assert_array_equal(MaxLength(6).prox(x, 1), 0)
    np.testing.assert_allclose(MaxLength(2.5).prox(x, 1), [[1.5, 0, 1], [2, 0, 0]])
    assert MaxLength().prox(x, 1).dtype == np.float32


def with_optimum(channels, kernel, masked, weights=(0.05, 0.8)):
    rng = np.random.default_rng(1)
    f = rng.random((channels, 4, 5))
    known = rng.random(f.shape) > (0.25 if masked else 0)
    units = np.eye(20).reshape(20, 4, 5)
    D = np.array([gradient(e).reshape(2, 20) for e in units]).transpose(1, 2, 0)
    K = np.eye(20)
    if kernel is not None:
        K = np.array([ndimage.convolve(e, kernel, mode="wrap").ravel() for e in units]).T
    total, longest = 0, []
    for channel, seen in zip(f.reshape(-1, 20), known.reshape(-1, 20), strict=True):
        x, g = cp.Variable(20), cp.Variable((2, 20))
        misfit = K @ (x - D[0].T @ g[0] - D[1].T @ g[1]) - channel
        total += weights[0] * cp.sum(cp.norm(cp.vstack([D[0] @ x, D[1] @ x]), axis=0))
        total += cp.sum_squares(misfit[seen]) / 2
        longest.append(cp.norm(g, axis=0))
    total += weights[1] * cp.max(cp.hstack(longest))
    scene = prepare(f, kernel, channel_axis=0, mask=known, boundary="periodic")
    return GNorm(scene, weights), cp.Problem(cp.Minimize(total)).solve(solver=cp.CLARABEL)


@pytest.mark.slow
def test_every_proven_method_agrees_with_cvxpy():
    problem, optimum = with_optimum(1, None, False)
    for method in proven_methods(3, (0.5, 1.0, 0.4)):
        result = solve(problem, method, tol=1e-5)
        assert result.objective == pytest.approx(optimum, rel=1e-4), method


@pytest.mark.parametrize(
    ("channels", "kernel", "masked"),
    [(3, None, False), (1, None, True), (1, KERNEL, False), (2, KERNEL, True)],
)
@pytest.mark.slow
def test_colour_masks_and_blurs_agree_with_cvxpy(channels, kernel, masked):
    problem, optimum = with_optimum(channels, kernel, masked)
    assert solve(problem, tol=1e-5).objective == pytest.approx(optimum, rel=1e-4)
    state = State(problem, np.ones(3))
    state.dual[:] = np.arange(state.dual.size)
    # Only an exact step reports no error.
    assert [state.solve_step(i, None, 1, state.step_solver(i)) for i in range(3)] == [0, 0, 0]


def striped_disc(size=64):
    y, x = np.mgrid[:size, :size]
    disc = 0.2 + 0.5 * (np.hypot(x - size / 2, y - size / 2) < 0.3 * size)
    return disc, 0.12 * np.sin(x + y / 2)


@pytest.mark.parametrize("missing", [0, 0.1])
def test_the_default_weights_find_a_known_split(missing):
    disc, stripes = striped_disc()
    known = np.random.default_rng(0).random(disc.shape) >= missing
    problem = GNorm(prepare(disc + stripes, mask=known))
    cartoon, texture = problem.parts(solve(problem, tol=2e-3).blocks)
    assert np.std(cartoon - disc) < 0.2 * disc.std()
    assert np.std(texture - stripes) < 0.5 * stripes.std()


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_the_split_does_not_depend_on_units(unit):
    image = sum(striped_disc(12))
    one, other = (solve(GNorm(prepare(scale * image)), tol=2e-2) for scale in (1, unit))
    assert abs(one.iterations - other.iterations) <= 1
    np.testing.assert_allclose(other.blocks[0] / unit, one.blocks[0], atol=1e-4)


@pytest.mark.parametrize("weights", [1.0, (1, 2, 3), (-1, 1), (1, np.nan)])
def test_bad_weights_are_named(weights):
    with pytest.raises(ValueError, match="weights"):
        GNorm(prepare(np.eye(4)), weights)
