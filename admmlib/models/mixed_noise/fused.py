"""The prediction-correction methods on the mixed-noise model: the plain iterates, sooner.

Each group of rows takes one pass to predict and one to correct.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from admmlib.core.state import Distances, Iterate, Notes
from admmlib.kernels import spectral, three_blocks, vectors
from admmlib.kernels.three_blocks import Rows
from admmlib.kernels.vectors import Terms
from admmlib.methods import Direct, GaussianBack
from admmlib.methods.substitution import correction_notes
from admmlib.operators.laplacian import ShiftedLaplacian
from admmlib.support.checks import Array, kernel_ready
from admmlib.support.threads import now


class _InPixels:
    """The steps for x and y with no blur, given each group's penalty over that of x − y.

    A step takes its `target` on the rows x − y, and what is `seen` on its other rows. It writes
    its product on the former, x or −y, to `held`, and the image x or Ky to `image`.
    """

    def __init__(self, problem: Any, edge_ratio: float, fit_ratio: float) -> None:
        self.shift, self.ratio = 1 / edge_ratio, fit_ratio
        self.laplacian = ShiftedLaplacian(problem.gradient, self.shift)

    def encode(self, image: Array) -> Array:
        """The form in which the rows x − y are held. Here it is a view, so `held` is x itself."""
        return image.ravel()

    def decode(self, held: Array, image: Array) -> None:
        image[...] = held.reshape(image.shape)

    def x_step(self, target: Terms, seen: Array, held: Array, image: Array) -> None:
        vectors.accumulate(seen.ravel(), [(self.shift * factor, term) for factor, term in target])
        self.laplacian.solve(seen, image)

    def y_step(self, target: Terms, seen: Array, held: Array, image: Array) -> None:
        terms = [*target, (-self.ratio, seen)]
        vectors.combine(held, [(factor / (1 + self.ratio), term) for factor, term in terms])
        np.negative(held, out=image)


class _InCoefficients:
    """The same with a blur. The prox on the rows x − y only scales, so they stay in its basis.

    An iteration then needs four transforms in place of six.
    """

    def __init__(self, problem: Any, edge_ratio: float, fit_ratio: float) -> None:
        self.basis, image = problem.blur.own_spectrum(), problem.scene.data
        self.shape, self.work = image.shape, self.basis.analyse(image)
        # Each Fourier column stands for its mirror image too, but for these, which have none.
        self.single = [0, -1][: 2 - self.shape[-1] % 2] if self.basis.basis == "fourier" else []
        blur, laplacian = self.basis.values, problem.gradient.gram_spectrum().values
        self.x_step = self._step(np.ones_like(blur), 1 + edge_ratio * laplacian, edge_ratio)
        self.y_step = self._step(-blur, 1 + fit_ratio * np.abs(blur) ** 2, fit_ratio)

    def encode(self, image: Array, out: Array | None = None) -> Array:
        """Coefficients as a flat real vector, whose length is in proportion to the image's."""
        coefficients = self.basis.analyse(image.reshape(self.shape), out)
        coefficients[..., self.single] /= math.sqrt(2)
        return np.asarray(coefficients.ravel().view(image.dtype))

    def decode(self, held: Array, image: Array) -> None:
        """It overwrites `held`."""
        coefficients = self._shaped(held)
        coefficients[..., self.single] *= math.sqrt(2)
        self.basis.synthesise(coefficients, self.shape, image.reshape(self.shape))

    def _shaped(self, held: Array) -> Array:
        return held.view(self.work.dtype).reshape(self.work.shape)

    def _step(self, K: Array, diagonal: Array, ratio: float) -> Any:
        spectra = kernel_ready(K, self.work.dtype), kernel_ready(1 / diagonal, self.work.real.dtype)

        def step(target: Terms, seen: Array, held: Array, image: Array) -> None:
            vectors.combine(held, target)
            work = self.encode(seen, self.work)
            spectral.deconvolve(self._shaped(held), self._shaped(work), *spectra, ratio, True)
            self.decode(work, image)

        return step


class FusedIterate(Iterate):
    """The state of a `MixedNoise` whose blur, if it has one, is diagonal under a transform.

    y and the rows x − y are turned back into pixels only when someone asks for them.
    """

    problem: Any

    @cached_property
    def variables(self) -> list[Array]:  # type: ignore[override]
        _, y, z = self._variables
        self._steps.decode(-self._tie.v, y)
        self._steps.decode(self._tie.z.copy(), z[self.problem.groups[1]])
        return self._variables

    @cached_property
    def dual(self) -> Array:  # type: ignore[override]
        self._steps.decode(self._tie.w.copy(), self._dual[self.problem.groups[1]])
        return self._dual

    def run(self, method: Any) -> Iterator[Notes]:
        problem, penalty = self.problem, self.penalty
        self._variables, self._dual, x = self.variables, self.dual, self.variables[0]
        edge_ratio, _, fit_ratio = (penalty / penalty[1]).tolist()
        kind = _InPixels if problem.scene.psf is None else _InCoefficients
        steps = self._steps = kind(problem, edge_ratio, fit_ratio)
        # The squared length of one bright pixel is 1 in whatever form it is held.
        pixel = steps.encode(np.eye(1, x.size, dtype=x.dtype))
        self._weights = penalty / [1, vectors.inner(pixel, pixel), 1]
        edges, tie, data = groups = self._rows()
        self._tie, adjoint = tie, np.empty_like(x)
        trusted, ndim, sums = problem.trusted.ravel(), problem.scene.ndim, np.empty((3, 12))
        squares = [sum(vectors.inner(v, v) for v in (g.c2, g.c3, g.w)) for g in groups]
        size = float(self._weights @ squares)
        while True:
            problem.gradient.adjoint(edges.aim, adjoint)
            steps.x_step([(1, tie.w), (-1, tie.c2), (-1, tie.c3)], adjoint, tie.u, x)
            steps.y_step([(1, tie.w), (-1, tie.u), (-1, tie.c3)], data.aim, tie.v, data.v)
            # The correction takes the groups in the opposite order, while they are in cache.
            sums[1] = three_blocks.predict_entries(tie, 1 / (1 + problem.rho / penalty[1]))
            sums[2] = three_blocks.predict_entries(data, 1 / penalty[2], trusted)
            problem.gradient.apply(x, edges.u)
            sums[0] = three_blocks.predict_groups(edges, ndim, problem.tau / penalty[0])
            sums *= self._weights[:, None]
            began = now()
            change, step, sizes = self.correct(method, groups, sums)
            notes = correction_notes(change, size, step, now() - began)
            size = float(sizes.sum())
            self._latest = sums, step, float(sizes[1])
            for outdated in ("variables", "dual"):
                vars(self).pop(outdated, None)
            yield notes

    def _rows(self) -> tuple[Rows, Rows, Rows]:
        """The rows ∇x, x − y and Ky − f, at the current point."""
        problem, (x, y, z), encode = self.problem, self._variables, self._steps.encode
        (z1, z2, z3), (w1, w2, w3) = ([v[rows] for rows in problem.groups] for v in (z, self._dual))
        z2, Ky, minus_f = encode(z2), problem.blur.apply(y).ravel(), -problem.scene.data.ravel()
        return (
            Rows(np.empty_like(z1), z1, np.zeros_like(z1), -z1, w1, None, w1 + z1),
            Rows(encode(x), z2, encode(-y), -z2, encode(w2), np.empty_like(z2), None),
            Rows(minus_f, z3, Ky, -z3, w3, np.empty_like(z3), w3 + z3 - minus_f),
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
            backs[1:], projected[1:] = (step, step), (np.empty_like(tie.z), np.empty_like(data.z))
            self._steps.y_step([(-1, tie.z), (-1, tie.c3)], -data.z - data.c3, *projected[1:])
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
        return change, step, self._weights @ sizes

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
