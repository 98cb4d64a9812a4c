"""The vector and stencil kernels, each against plain NumPy."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from admmlib.kernels import anderson, optimality, shrinkage, vectors
from admmlib.operators import Gradient
from admmlib.support import threads
from tests.judges import PRECISIONS, assert_close, normal

precisions = pytest.mark.parametrize("dtype", PRECISIONS)
shapes = st.lists(st.integers(1, 5), min_size=1, max_size=4).map(tuple)


def plain_gradient(x, ndim, wrap):
    edge = 0 if wrap else -1
    return np.stack([np.diff(x, axis=k, append=x.take([edge], k)) for k in range(-ndim, 0)])


def plain_gradient_adjoint(field, wrap):
    total = np.zeros_like(field[0])
    for axis, part in enumerate(field.copy(), -len(field)):
        if not wrap:
            np.moveaxis(part, axis, 0)[-1] = 0
        total += np.roll(part, 1, axis) - part
    return total


@precisions
@given(size=st.integers(1, 70), count=st.integers(1, 4))
def test_combinations_and_their_norms(dtype, size, count):
    factors, rows = normal(count), normal(count, size, dtype=dtype)
    terms, expected = list(zip(factors, rows, strict=True)), factors @ rows
    out = np.full(size, np.nan, dtype)
    vectors.combine(out, terms)
    assert_close(out, expected, dtype)
    vectors.accumulate(out, terms)
    assert_close(out, 2 * expected, dtype)
    assert_close(vectors.squared_norm(terms), expected @ expected, dtype)


def test_no_terms_is_zero():
    out = np.ones(3)
    vectors.accumulate(out, [])
    assert out.tolist() == [1, 1, 1]
    vectors.combine(out, [])
    assert not out.any()
    assert vectors.squared_norm([]) == 0


@precisions
def test_sums(dtype):
    target, product, dual = rows = normal(3, 101, dtype=dtype)
    exact = rows.astype(float)
    assert_close(vectors.inner(target, product), exact[0] @ exact[1])
    size, mismatch = vectors.block_sums_pass((2, -3), (target, product, dual), None)()
    assert_close(size, exact[1] @ exact[1])
    assert_close(mismatch, np.sum(([2, -3, -1] @ exact) ** 2), dtype)


def test_float32_squares_do_not_overflow():
    huge = np.full(4, 1e30, np.float32)
    assert vectors.squared_norm([(1.0, huge)]) == pytest.approx(4e60)


@precisions
@given(shape=shapes, ndim=st.integers(1, 4), wrap=st.booleans())
def test_stencils(dtype, shape, ndim, wrap):
    ndim = min(ndim, len(shape))
    x, field = normal(*shape, dtype=dtype), normal(ndim, *shape, dtype=dtype)
    differences, total = np.full_like(field, np.nan), np.full_like(x, np.nan)
    gradient = Gradient(shape, boundary="periodic" if wrap else "reflect", ndim=ndim)
    gradient.apply(x, differences)
    np.testing.assert_array_equal(differences, plain_gradient(x, ndim, wrap))
    gradient.adjoint(field, total)
    expected = plain_gradient_adjoint(field, wrap)
    np.testing.assert_allclose(total, expected, atol=50 * np.finfo(dtype).eps)


def test_nan_is_never_swallowed():
    x = np.array([[1.0, np.nan], [2.0, 3.0]])
    assert np.isnan(vectors.squared_norm([(1.0, x.ravel())]))
    assert np.isnan(vectors.inner(x, x))


def every_kernel(dtype, side):
    """Calls that cover all kernels, and the array that they write."""
    field, out = normal(2, side, side, dtype=dtype), np.zeros((2, side, side), dtype)
    a, b, flat = field[0].ravel(), field[1].ravel(), out[0].ravel()
    terms = [(0.3, a), (-1.7, b)]
    return out, [
        lambda: vectors.combine(flat, terms),
        lambda: vectors.accumulate(flat, terms),
        lambda: vectors.squared_norm(terms),
        lambda: vectors.inner(a, b),
        vectors.block_sums_pass((2, -3), (a, b, flat), None),
        lambda: shrinkage.shrink_groups(field, out, 0.5),
        lambda: Gradient((side, side), boundary="reflect").apply_into(field[0], out),
        lambda: Gradient((side, side)).adjoint_into(field, out[0]),
    ]


@precisions
def test_the_same_bytes_at_any_thread_count(dtype, monkeypatch):
    def outcomes(count):
        monkeypatch.setattr(threads, "thread_count", lambda: count)
        out, calls = every_kernel(dtype, 101)
        return [(call(), out.tobytes()) for call in calls]

    whole = outcomes(1)
    for module in (threads, vectors):
        monkeypatch.setattr(module, "GRAIN", 1000)
    in_parts = outcomes(1)
    assert [written for _, written in in_parts] == [written for _, written in whole]
    for (total, _), (expected, _) in zip(in_parts, whole, strict=True):
        assert total is None or total == pytest.approx(expected, rel=1e-11)
    assert outcomes(2) == outcomes(3) == outcomes(16) == in_parts


@precisions
def test_no_array_is_allocated(dtype):
    # numba allocates through Python's allocator, so tracemalloc sees inside the kernels too.
    out, calls = every_kernel(dtype, 300)
    for call in calls:
        call()
        tracemalloc.start()
        call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < out.nbytes / 50


def test_weights_multiply_each_square():
    target, product, dual, weights = normal(4, 9)
    sums = vectors.block_sums_pass((2, -3), (target, product, dual), weights)()
    assert_close(sums, [weights @ product**2, weights @ (2 * target - 3 * product - dual) ** 2])
    assert_close(vectors.squared_norm_pass([(2, dual)], weights)(), weights @ (2 * dual) ** 2)


def test_extrapolation_is_a_ridge_fit_to_the_last_few_steps():
    memory, ridge, weights = 3, 0.1, 1 + normal(5) ** 2
    points, images, steps = normal(6, 5), normal(6, 5, seed=1), np.empty((6, 5))
    held, gram, out = np.zeros((2, memory + 1, 5)), np.zeros((memory, memory)), np.empty(5)
    for k in range(6):
        length = anderson.weighted_step(points[k], images[k], weights, steps[k])
        assert_close(steps[k], weights * (images[k] - points[k]))
        assert_close(length, np.linalg.norm(steps[k]))
        jump = anderson.extrapolate(images[k], steps[k], weights, *held, gram, k, ridge, out)
        Y, S = (np.diff(rows[max(k - memory, 0) : k + 1], axis=0) for rows in (images, steps))
        system = S @ S.T + ridge * np.diag(np.sum(S**2 + (weights * Y) ** 2, axis=1))
        assert_close(out, images[k] - np.linalg.solve(system, S @ steps[k]) @ Y)
        assert_close(jump, np.linalg.norm(weights * (out - images[k])))
    # An iteration that stands still leaves nothing to fit.
    assert anderson.extrapolate(images[k], steps[k], weights, *held, gram, 6, ridge, out) == np.inf


def test_the_optimality_conditions_and_their_largest_terms():
    K = scipy.sparse.csr_array(normal(12, 12) * (normal(12, 12, seed=1) > 0.5))
    offset, penalty, before, point, defect, scale = normal(6, 12)
    arguments = K.indptr, K.indices, K.data, offset, penalty, before, point
    optimality.conditions(*arguments, defect, scale)
    terms = np.column_stack([offset, -K.toarray() * point, penalty * (point - before)])
    assert_close(defect, terms.sum(axis=1))
    assert_close(scale, np.abs(terms).max(axis=1))


@pytest.mark.parametrize(("floor", "rounding"), [(2.0, 0.1), (0.004, 0.3), (0.5, 9.0)])
def test_the_worst_defect_and_the_level_of_the_terms(floor, rounding):
    defect, scale, usual, point = arrays = normal(4, 20)
    scale, usual, part = np.abs(scale, out=scale), np.abs(usual, out=usual), slice(2, 17)
    excess = np.maximum(np.abs(defect) - rounding * (scale + min(100 * floor, 1) * usual), 0)
    expected = (
        (excess / np.maximum(scale, floor * usual))[part].max(),
        (excess * abs(point))[part].sum(),
    )
    assert_close(optimality.worst(*arrays, 2, 17, floor, rounding), expected)
    for stop in 3, 17:
        assert_close(
            optimality.level(scale, usual, 2, stop), (scale / usual)[2:stop].clip(0, 1).mean()
        )
    assert optimality.level(scale, usual, 2, 2) == 0
    defect[5] = np.nan
    assert np.isnan(optimality.worst(*arrays, 2, 17, floor, rounding)[1])
