"""The prediction-correction methods on the mixed-noise model: the plain iterates, sooner.

Each group of rows takes one pass to predict and one to correct.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from admmlib.core.state import Distances, Iterate, Notes
from admmlib.kernels import three_blocks, vectors
from admmlib.kernels.three_blocks import Rows
from admmlib.methods import Direct, GaussianBack
from admmlib.methods.substitution import correction_notes
from admmlib.models.imaging.systems import Deconvolution, ShiftedLaplacian
from admmlib.operators.spectrum import Spectrum
from admmlib.support.checks import Array
from admmlib.support.threads import now


class FusedIterate(Iterate):
    """The state of a `MixedNoise` whose blur, if it has one, is diagonal under a transform."""

    problem: Any

    def run(self, method: Any) -> Iterator[Notes]:
        problem, penalty, (x, y, _) = self.problem, self.penalty, self.variables
        shift, self._ratio = float(penalty[1] / penalty[0]), float(penalty[2] / penalty[1])
        laplacian, blur = ShiftedLaplacian(problem.gradient, shift), problem.blur.own_spectrum()
        self._system = blur and Deconvolution(Spectrum(1.0), blur.times(-1), self._ratio, x.dtype)
        edges, tie, data = self._rows()
        trusted, ndim, sums = problem.trusted.ravel(), problem.scene.ndim, np.empty((3, 12))
        size = sum(
            h * vectors.inner(part, part)
            for h, rows in zip(penalty.tolist(), (edges, tie, data), strict=True)
            for part in (rows.c2, rows.c3, rows.w)
        )
        rhs = np.empty_like(x)
        while True:
            problem.gradient.adjoint(edges.aim, rhs)
            vectors.accumulate(rhs.ravel(), [(shift, tie.w), (-shift, tie.c2), (-shift, tie.c3)])
            laplacian.solve(rhs, x)
            self._fit([(1, tie.w), (-1, tie.u), (-1, tie.c3)], data.aim, tie.v, data.v)
            np.negative(tie.v, out=y.reshape(-1))
            # The correction takes the groups in the opposite order, while they are in cache.
            sums[1] = three_blocks.predict_entries(tie, 1 / (1 + problem.rho / penalty[1]))
            sums[2] = three_blocks.predict_entries(data, 1 / penalty[2], trusted)
            problem.gradient.apply(x, edges.u)
            sums[0] = three_blocks.predict_groups(edges, ndim, problem.tau / penalty[0])
            sums *= penalty[:, None]
            began = now()
            change, step, sizes = self.correct(method, (edges, tie, data), sums)
            notes = correction_notes(change, size, step, now() - began)
            size = float(sizes.sum())
            self._latest = sums, step, float(sizes[1])
            yield notes

    def _fit(self, target: vectors.Terms, seen: Array, minus_y: Array, Ky: Array) -> None:
        """Write −y and Ky, for the y with −y nearest `target` and Ky nearest `seen`."""
        if self._system:
            vectors.combine(minus_y, target)
            images = (a.reshape(self.variables[0].shape) for a in (minus_y, seen, minus_y, Ky))
            self._system.solve_and_blur(*images)
        else:
            terms = [*target, (-self._ratio, seen)]
            vectors.combine(minus_y, [(factor / (1 + self._ratio), term) for factor, term in terms])
            np.negative(minus_y, out=Ky)

    def _rows(self) -> tuple[Rows, Rows, Rows]:
        """The rows ∇x, x − y and Ky − f, at the current point."""
        problem, (x, y, _) = self.problem, self.variables
        (z1, z2, z3), (w1, w2, w3) = (
            [vector[rows] for rows in problem.groups] for vector in (self.variables[2], self.dual)
        )
        Ky, minus_f = problem.blur.apply(y).ravel(), -problem.scene.data.ravel()
        return (
            Rows(np.empty_like(z1), None, z1, np.zeros_like(z1), -z1, w1, w1 + z1),
            Rows(x.ravel(), np.empty_like(z2), z2, -y.ravel(), -z2, w2, None),
            Rows(minus_f, np.empty_like(z3), z3, Ky, -z3, w3, w3 + z3 - minus_f),
        )

    def correct(
        self, method: Any, groups: tuple[Rows, Rows, Rows], sums: Array
    ) -> tuple[float, float, Array]:
        """Return ‖d‖², the step, and the squared sizes of the new carried products and dual."""
        gram = sums[:, :9].sum(axis=0).reshape(3, 3)
        # d_λ = d₂ + d₃ − r.
        change = float(gram[0, 0] + gram[1, 1] + _form(gram, 1, 1, -1))
        projected: list[Any] = [None] * 3
        backs, forth = [0.0] * 3, 0.0
        if isinstance(method, Direct):
            step = 1.0
        elif isinstance(method, GaussianBack):
            # The projection of d₃ on the second block's range is the y-step over again.
            step, (_, tie, data) = method.step, groups
            backs[1:], projected[1:] = (step, step), np.empty((2, tie.z.size), tie.z.dtype)
            self._fit([(-1, tie.z), (-1, tie.c3)], -data.z - data.c3, *projected[1:])
        else:
            is_forward = method.direction == "forward"
            length = gram[0, 0] + _form(gram, is_forward, 1, 0)
            step = method.step
            if step is None:
                step = float(method.dynamic_step(change, gram[2, 2], length))
            backs, forth = ([0.0] * 3, step) if is_forward else ([step] * 3, 0.0)
        sizes = np.empty((3, 2))
        for j in (0, 2, 1):
            sizes[j] = three_blocks.correct(groups[j], step, backs[j], forth, projected[j])
        return change, step, self.penalty @ sizes

    def distances(self) -> Distances:
        sums, step, dual = self._latest
        grams, (first, second, third) = sums[:, :9].reshape(3, 3, 3), sums[:, 9:].T
        # Each block is optimal for a multiplier this far off, on the rows that it meets.
        mismatches = (
            _form(grams[0] + grams[1], 1, 1, step - 1),
            _form(grams[1] + grams[2], 0, 1, step - 1),
            _form(grams.sum(axis=0), 0, 0, step - 1),
        )
        largest = max(first[:2].sum(), second.sum(), third.sum(), first[2])
        return Distances(*map(math.sqrt, (grams[:, 2, 2].sum(), largest, max(mismatches), dual)))


def _form(gram: Array, *factors: float) -> float:
    """‖factors·(d₂, d₃, r)‖², from their Gram matrix."""
    return max(float(factors @ gram @ factors), 0.0)
