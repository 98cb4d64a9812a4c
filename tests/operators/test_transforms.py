"""Transforms into kept arrays, and the shifted Laplacian that is solved between two of them."""

import numpy as np
import pytest
import scipy.ndimage
from hypothesis import given
from hypothesis import strategies as st

from admmlib.kernels.spectral import solve_columns
from admmlib.operators import Gradient
from admmlib.operators.laplacian import ShiftedLaplacian
from admmlib.operators.spectrum import Spectrum, add_spectra
from admmlib.support import threads
from tests.judges import PRECISIONS, assert_close, normal


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("shape", [(2, 3, 4), (2, 4, 5)])
@pytest.mark.parametrize(
    ("basis", "ndim"), [("any", 0), ("cosine", 1), ("cosine", 2), ("fourier", 1), ("fourier", 2)]
)
def test_a_transform_and_its_inverse_use_the_arrays_given(basis, ndim, shape, dtype, monkeypatch):
    monkeypatch.setattr(threads, "GRAIN", 16)
    spectrum, x = Spectrum(1.0, basis, ndim), normal(*shape, dtype=dtype)
    x.flags.writeable = False
    fresh = spectrum.analyse(x)
    kept, back = np.full_like(fresh, np.nan), np.full_like(x, np.nan)
    assert np.shares_memory(spectrum.analyse(x, kept), kept)
    assert_close(kept, fresh, dtype)
    assert spectrum.synthesise(kept, shape, back) is back
    assert_close(back, x, dtype)
    assert_close(spectrum.synthesise(fresh, shape), x, dtype)


def test_spectra_add_up_only_in_one_basis():
    fourier = Spectrum(np.array([1.0, 2]), "fourier", 1)
    for parts in ([fourier, Spectrum(3.0)], [Spectrum(3.0), fourier]):
        total = add_spectra(parts)
        assert (total.values.tolist(), total.basis, total.ndim) == ([4, 5], "fourier", 1)
    for other in (None, Spectrum(1.0, "cosine", 1), Spectrum(1.0, "fourier", 2)):
        assert add_spectra([fourier, other]) is None


def test_a_spectrum_moves_to_another_shape_only_if_its_own_axes_stay():
    fourier = Spectrum(1.0, "fourier", 2)
    assert fourier.moved((6, 4, 5), (2, 3, 4, 5)) is fourier
    assert fourier.moved((6, 4, 5), (4, 6, 5)) is None
    entries = Spectrum(np.array([1, 2]), "entries").moved((2, 2), (4,))
    assert entries.values.tolist() == [1, 2, 1, 2]


@pytest.mark.parametrize("unit", [1e-15, 1e15])
def test_a_pseudo_inverse_drops_only_what_is_rounding(unit):
    inverse = Spectrum(unit * np.array([2, 1e-20, 1e-30, 0])).pseudo_inverse(np.float32).values
    assert inverse.dtype == np.float32
    np.testing.assert_allclose(unit * inverse.astype(float), [0.5, 1e20, 0, 0], rtol=1e-6)


@given(height=st.integers(1, 150), exponent=st.floats(-4, 6), wrap=st.booleans())
def test_column_solver_inverts_its_matrix(height, exponent, wrap):
    shifts, rhs = 10**exponent + np.arange(3.0), normal(1, height, 3)
    x = rhs.copy()
    solve_columns(x, shifts, wrap)
    mode = "wrap" if wrap else "reflect"
    product = shifts * x + scipy.ndimage.convolve1d(x, [-1, 2, -1], axis=1, mode=mode)
    np.testing.assert_allclose(product, rhs, atol=1e-8 if exponent < 0 else 1e-13)


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("boundary", ["periodic", "reflect"])
@pytest.mark.parametrize("shape", [(2, 7), (2, 60, 5), (1, 3, 4, 6)])
def test_a_shifted_laplacian_is_solved_again_and_again(shape, boundary, dtype, monkeypatch):
    monkeypatch.setattr(threads, "GRAIN", 16)
    gradient = Gradient(shape, boundary=boundary, ndim=len(shape) - 1)
    laplacian, x = ShiftedLaplacian(gradient, 0.7), np.empty(shape, dtype)
    for seed in range(2):
        laplacian.solve(rhs := normal(*shape, seed=seed, dtype=dtype), x)
        assert_close(gradient.T @ (gradient @ x) + 0.7 * x, rhs, dtype)
