"""Symmetric ADMM on the TV model of a 2-D image: the plain iterates, in fewer passes."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from admmlib.core.state import Distances, Iterate
from admmlib.kernels import total_variation as kernels
from admmlib.kernels import vectors
from admmlib.models.imaging.systems import Deconvolution, ShiftedLaplacian
from admmlib.support.checks import Array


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
    """The state of a `TotalVariation`."""

    def run(self, method: Any) -> Iterator[None]:
        problem, r, s = self.problem, method.r, method.s
        x, data, known = self.variables[0], problem.data, problem.known
        # Between iterations these hold ∇ᵀ(d + u), and what Kx should be near: f, or else z + u.
        adjoint = np.empty_like(x)
        fit = data if known is None else np.add(*self.rows(1)).reshape(data.shape)
        edges = kernels.gradient_rows(*self.rows(0), adjoint, problem.scene.periodic)
        for k in itertools.count():
            if k in problem.rises:
                self.penalty = self.penalty * problem.rises[k]
                edges.u[...] /= problem.rises[k]
            if k in problem.rises or not k:
                kernels.gradient_adjoint(edges)
                step = self._image_step(adjoint, fit)
            step()
            level = problem.weight / self.penalty[0]
            self._sums, self._s = [kernels.update_gradient_split(x, edges, r, s, level)], s
            if known is not None:
                arrays = fit, *self.rows(1), data, known
                self._sums.append(kernels.update_fit_split(*arrays, r, s, self.penalty[1]))
            yield None

    def _image_step(self, adjoint: Array, fit: Array) -> Callable[[], None]:
        """What solves (∇ᵀ∇ + ratio·KᵀK)x = adjoint + ratio·Kᵀfit. With a mask, fit becomes Kx."""
        problem, x, is_masked = self.problem, self.variables[0], self.problem.known is not None
        ratio = float((self.penalty[1] if is_masked else 1) / self.penalty[0])
        if problem.blur is not None:
            spectra = problem.transform.gram_spectrum(), problem.blur.own_spectrum()
            system = Deconvolution(*spectra, ratio, problem.dtype)
            if is_masked:
                return partial(system.solve_and_blur, adjoint, fit, x, fit)
            return partial(system.solve, adjoint, self._data_coefficients, x)
        laplacian = ShiftedLaplacian(problem.transform, ratio)

        def step() -> None:
            vectors.accumulate(adjoint.ravel(), [(ratio, fit.ravel())])
            laplacian.solve(adjoint, x)
            if is_masked:
                fit[...] = x

        return step

    @cached_property
    def _data_coefficients(self) -> Array:
        return np.asarray(self.problem.blur.own_spectrum().analyse(self.problem.data))
