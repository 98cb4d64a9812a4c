"""Symmetric ADMM on the two-block patch-rank model of a 2-D image, in few passes.

Since PᵀP = I, the texture can be eliminated from the joint step for (u, v). What is left
for u is diagonal under the gradient's own transform.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from admmlib.kernels import total_variation as kernels
from admmlib.kernels import vectors
from admmlib.models.total_variation.fused import SymmetricIterate
from admmlib.operators.laplacian import ShiftedLaplacian
from admmlib.support.checks import Array

# Given each group's split plus its scaled multiplier, under its operator's adjoint, it overwrites
# u and v, and the last of the three with B(u + v).
JointStep = Callable[[Array, Array, Array], None]


class FusedPatchRank(SymmetricIterate):
    """The state of a `JointPatchRank`."""

    def run(self, method: Any) -> Iterator[None]:
        model, r, s = self.problem, method.r, method.s
        data, wrap, patches = model.scene.data, model.scene.periodic, model.patches
        known = np.ones(data.shape, bool) if model.scene.known is None else model.scene.known
        (tv, _, fit), (beta_x, beta_y, beta_z) = model.weights, self.penalty.tolist()
        (u, v), nuclear = self.variables[0], model.terms.functions[1]
        (y, dual_y), (z, dual_z) = self.rows(1), self.rows(2)

        adjoint, tiles = np.empty_like(u), patches.adjoint(y + dual_y)
        sums = (z + dual_z).reshape(u.shape)
        edges = kernels.gradient_rows(*self.rows(0), adjoint, wrap)
        kernels.gradient_adjoint(edges)
        cut, point, low_rank = np.empty((3, *patches.out_shape), u.dtype)
        everywhere = np.ones(y.size, bool)
        step = self._plain_step() if model.scene.psf is None else self._blurred_step()
        while True:
            step(adjoint, tiles, sums)
            of_z = kernels.update_fit_split(sums, z, dual_z, data, known, r, s, beta_z / fit)
            of_x = kernels.update_gradient_split(u, edges, r, s, tv / beta_x)
            patches.apply(v, cut)
            vectors.combine(point.ravel(), [(1 + r, cut.ravel()), (-1, dual_y), (-r, y)])
            nuclear.prox_into(point, 1 / beta_y, low_rank)
            # With no penalty to hold it back, y is drawn all the way to the prox.
            of_y = kernels.update_fit_split(cut, y, dual_y, low_rank, everywhere, r, s, 0.0)
            patches.adjoint(cut, tiles)
            self._sums, self._s = [of_x, of_y, of_z], s
            yield None

    def _plain_step(self) -> JointStep:
        u, v = self.variables[0]
        beta_x, beta_y, beta_z = self.penalty.tolist()
        share = beta_z / (beta_y + beta_z)
        shift = share * beta_y / beta_x
        laplacian = ShiftedLaplacian(self.problem.gradient, shift)
        flat_u, flat_v = u.ravel(), v.ravel()

        def step(adjoint: Array, tiles: Array, sums: Array) -> None:
            flat_tiles, flat_sums = tiles.ravel(), sums.ravel()
            vectors.accumulate(adjoint.ravel(), [(shift, flat_sums), (-shift, flat_tiles)])
            laplacian.solve(adjoint, u)
            vectors.combine(flat_v, [(1 - share, flat_tiles), (share, flat_sums), (-share, flat_u)])
            np.add(u, v, out=sums)

        return step

    def _blurred_step(self) -> JointStep:
        model, (u, v) = self.problem, self.variables[0]
        beta_x, beta_y, beta_z = self.penalty.tolist()
        basis, laplacian = model.blur.own_spectrum(), model.gradient.gram_spectrum()
        blur = basis.values
        # v = tiles + to_v·(sums − B(tiles + u)), whatever u is.
        to_v = beta_z * blur.conj() / (beta_y + beta_z * np.abs(blur) ** 2)
        to_u = to_v * beta_y / beta_x
        inverse = 1 / (laplacian.values + (to_u * blur).real)
        kind = np.result_type(u, 1j if basis.basis == "fourier" else 1.0)
        blur, to_u, to_v, inverse = np.array([blur, to_u, to_v, inverse], kind)

        def step(adjoint: Array, tiles: Array, sums: Array) -> None:
            of_u, of_v, misfit = map(basis.analyse, (adjoint, tiles, sums))
            misfit -= blur * of_v
            of_u += to_u * misfit
            of_u *= inverse
            misfit -= blur * of_u
            of_v += to_v * misfit
            for coefficients, image in ((blur * (of_u + of_v), sums), (of_u, u), (of_v, v)):
                basis.synthesise(coefficients, u.shape, image)

        return step
