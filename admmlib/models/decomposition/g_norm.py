"""Cartoon and texture by Meyer's G-norm: model (96) of He, Tao and Yuan.

Minimise τ·TV(x) + ½‖M(K(x + div g) − f)‖² + μ·max|g| over the cartoon x and a vector
field g, whose divergence is the texture. K is the blur and M keeps the known pixels.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from admmlib.core.problem import Block, Problem
from admmlib.methods import Method, Substitution
from admmlib.models.imaging.observation import Observation
from admmlib.operators import Identity, Operator, Stack, Zeros
from admmlib.operators.base import Product
from admmlib.operators.spectrum import Spectrum
from admmlib.prox import GroupL1, MaxLength, Separable, SquaredDistance, Zero
from admmlib.support.checks import Array, nonnegative

# Fitted by trial on the papers' synthetic pictures: the numbers in `default_weights`.
TAU_SHARE, FINENESS, LEAST_SIDE, HOLE_FACTOR = 0.02, 20, 64, 4
# The penalties' factor is fitted by trial runs. The floor under a weight of zero is set by hand.
PENALTY, LEAST_SHARE = 15, 1e-4


def _has_holes(scene: Observation) -> bool:
    """Whether there are pixels on which the data has no bearing at all."""
    return scene.known is not None and scene.psf is None


def default_weights(scene: Observation) -> tuple[float, float]:
    """(τ, μ) for the scene's range and size.

    Features go to the texture while their mean squared ratio of perimeter to area, over all
    pixels, exceeds μ/(τ·pixels). That bound falls as the image grows, so that a larger image
    gives up coarser features.
    """
    pixels = math.prod(scene.space)
    side = max(pixels ** (1 / scene.ndim), LEAST_SIDE)
    tau = TAU_SHARE * scene.spread
    mu = tau * len(scene.data) * pixels * FINENESS / side
    if _has_holes(scene):
        # The field can end in a hole at no cost, which makes every texture cheaper.
        mu *= 1 + HOLE_FACTOR * math.sqrt(1 - np.asarray(scene.known).mean())
    return tau, mu


class _BlurredDivergence(Product):
    """K·div. Its outer Gram matrix is diagonal wherever K is, so the g-step stays exact."""

    def outer_gram_spectrum(self) -> Spectrum | None:
        blur, laplacian = self.outer.outer_gram_spectrum(), self.inner.outer_gram_spectrum()
        return blur and laplacian and blur.times(laplacian.values)


class GNorm(Problem):
    """Three blocks: x, g, and the copies (∇x, K(x + div g), g). `weights` is (τ, μ).

    The blur stands in the constraint, so that a mask and a blur together cost no inner loop.
    """

    adapts_penalty = False

    def __init__(self, scene: Observation, weights: Sequence[float] | None = None) -> None:
        if weights is None:
            weights = default_weights(scene)
        if np.shape(weights) != (2,):
            raise ValueError(f"weights must be a pair (tau, mu), not {weights!r}")
        tau, mu = (nonnegative(weight, "weights") for weight in weights)
        self.scene, self.weights = scene, (tau, mu)
        self._gradient, blur = scene.gradient(), scene.blur()
        image, field = self._gradient.in_shape, self._gradient.out_shape
        self._blur: Operator = Identity(image) if blur is None else blur
        divergence = -self._gradient.T
        observed = divergence if blur is None else _BlurredDivergence(blur, divergence)
        misfit = SquaredDistance(scene.data, 1.0 if scene.known is None else scene.known)
        self._terms = [GroupL1(tau), misfit, MaxLength(mu)]
        super().__init__(
            [
                Block(Zero(), Stack([self._gradient, self._blur, Zeros(image, field)])),
                Block(Zero(), Stack([Zeros(field, field), observed, Identity(field)])),
                Block(Separable(self._terms, [field, image, field]), -1.0),
            ]
        )

    def parts(self, blocks: Sequence[Array]) -> tuple[Array, Array]:
        """The cartoon and the texture, on the scene's grid.

        In a hole div g only balances the field, so there the texture is the mean of its
        known neighbours. The objective is the same either way.
        """
        texture = -self._gradient.adjoint(blocks[1])
        if _has_holes(self.scene):
            from scipy.ndimage import uniform_filter

            known, window = np.asarray(self.scene.known, texture.dtype), (1, *[3] * self.scene.ndim)
            share = np.maximum(uniform_filter(known, window), 1 / math.prod(window))
            texture = np.where(known, texture, uniform_filter(known * texture, window) / share)
        return blocks[0], texture

    def answer(self, blocks: Sequence[Array]) -> Array:
        """Cartoon plus texture, in the image's own layout."""
        return self.scene.restore(np.add(*self.parts(blocks)))

    def blocks_at(self, x: Array) -> list[Array]:
        return self.completed({0: self.scene.place(x), 1: np.zeros(())})

    def objective(self, blocks: Sequence[Array]) -> float:
        """The model's value at x and g, whatever their copies hold."""
        cartoon, texture = self.parts(blocks)
        points = self._gradient.apply(cartoon), self._blur.apply(cartoon + texture), blocks[1]
        return sum(term(point) for term, point in zip(self._terms, points, strict=True))

    def suggest_penalty(self) -> Any:
        # Each is in proportion to its multiplier: τ, then about √(τμ/pixels), then μ/pixels.
        tau, mu = (weight / self.scene.spread for weight in self.weights)
        tau = max(tau, LEAST_SHARE)
        mu = max(mu / self.scene.data.size, LEAST_SHARE * tau)
        return PENALTY * tau, min(PENALTY * math.sqrt(tau * mu), 1.0), PENALTY * mu

    def suggest_method(self) -> Method:
        return Substitution("backward")
