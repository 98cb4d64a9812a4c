"""Symmetric ADMM on the TV model of a 2-D image: the plain iterates, in fewer passes."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from admmlib.core.state import Distances, Iterate
from admmlib.kernels import spectral, vectors
from admmlib.kernels import total_variation as kernels
from admmlib.operators.laplacian import ShiftedLaplacian
from admmlib.support.checks import Array, kernel_ready


class SymmetricIterate(Iterate):
    """A fused run, whose kernels leave five sums for each group of rows in `_sums`."""

    problem: Any
    _sums: list[Array]
    _s: float

    def rows(self, group: int) -> tuple[Array, Array]:
        """Flat views of the split and of the scaled multiplier, on a group of rows."""
        rows = self.problem.groups[group]
        return self.variables[1].reshape(-1)[rows], self.dual[rows]

    def distances(self) -> Distances:
        residual, product, split, dual, mismatch = map(math.sqrt, self.penalty @ self._sums)
        worst = max(mismatch, abs(self._s - 1) * residual)
        return Distances(residual, max(product, split), worst, dual)


class FusedIterate(SymmetricIterate):
    """The state of a `TotalVariation`.

    Its image step solves (∇ᵀ∇ + ratio·KᵀK)x = `_adjoint` + ratio·Kᵀ`_fit`. The first array holds
    ∇ᵀ(d + u). The second holds f, or with a mask z + u, which the step then turns into Kx.
    """

    # The coefficients of those two arrays.
    _own: Any = None
    _seen: Any = None

    def run(self, method: Any) -> Iterator[None]:
        problem, r, s = self.problem, method.r, method.s
        x, data, known = self.variables[0], problem.data, problem.known
        self._adjoint = np.empty_like(x)
        self._fit = data if known is None else np.add(*self.rows(1)).reshape(data.shape)
        edges = kernels.gradient_rows(*self.rows(0), self._adjoint, problem.scene.periodic)
        for k in itertools.count():
            if k in problem.rises:
                self.penalty = self.penalty * problem.rises[k]
                edges.u[...] /= problem.rises[k]
            if k in problem.rises or not k:
                kernels.gradient_adjoint(edges)
                ratio = float((1 if known is None else self.penalty[1]) / self.penalty[0])
                step = self._deblurring_step(ratio) if problem.blur else self._denoising_step(ratio)
            step(known is not None)
            level = problem.weight / self.penalty[0]
            self._sums, self._s = [kernels.update_gradient_split(x, edges, r, s, level)], s
            if known is not None:
                arrays = self._fit, *self.rows(1), data, known
                self._sums.append(kernels.update_fit_split(*arrays, r, s, self.penalty[1]))
            yield None

    def _denoising_step(self, ratio: float) -> Callable[[bool], None]:
        x, laplacian = self.variables[0], ShiftedLaplacian(self.problem.transform, ratio)

        def step(is_masked: bool) -> None:
            vectors.accumulate(self._adjoint.ravel(), [(ratio, self._fit.ravel())])
            laplacian.solve(self._adjoint, x)
            if is_masked:
                self._fit[...] = x

        return step

    def _deblurring_step(self, ratio: float) -> Callable[[bool], None]:
        x, K = self.variables[0], self.problem.blur.own_spectrum()
        gains = K.values.real**2 + K.values.imag**2
        diagonal = self.problem.transform.gram_spectrum().values + ratio * gains
        kind = np.result_type(x, 1j if K.basis == "fourier" else 1.0)
        spectra = kernel_ready(K.values, kind), kernel_ready(1 / diagonal, x.dtype)

        def step(is_masked: bool) -> None:
            self._own = K.analyse(self._adjoint, self._own)
            if is_masked or self._seen is None:
                self._seen = K.analyse(self._fit, self._seen)
            spectral.deconvolve(self._own, self._seen, *spectra, ratio, is_masked)
            K.synthesise(self._own, x.shape, x)
            if is_masked:
                K.synthesise(self._seen, x.shape, self._fit)

        return step
