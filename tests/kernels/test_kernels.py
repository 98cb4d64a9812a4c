"""The vector and stencil kernels, each against plain NumPy."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from admmlib.kernels import shrinkage, vectors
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


@pytest.mark.slow
def test_a_kernel_compiles_where_it_cannot_be_cached():
    # A function with no source file has no cache folder, like one in a read-only install.
    program = "from admmlib.kernels.jit import kernel; print(kernel(lambda x: x + 1)(1))"
    run = subprocess.run([sys.executable, "-c", program], capture_output=True)
    assert run.stdout.strip() == b"2"
