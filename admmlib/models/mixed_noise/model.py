"""Blur, Gaussian noise and impulses together: model (90) of He, Tao and Yuan.

Minimise τ·TV(x) + (ρ/2)‖x − y‖² + ‖M(Ky − f)‖₁ over x and y. K is the blur, and M keeps
the pixels that no impulse has hit. y may follow the Gaussian noise; x is y without it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from admmlib.core.problem import Block, Problem
from admmlib.methods import Direct, GaussianBack, Method, Substitution
from admmlib.models.imaging.observation import Observation
from admmlib.models.mixed_noise.fused import FusedIterate
from admmlib.operators import Identity, Operator, Stack, Zeros
from admmlib.prox import L1, GroupL1, Separable, SquaredDistance, Zero
from admmlib.released import moved_names
from admmlib.support.checks import Array, nonnegative, positive

# Fitted by trial runs on pictures, with no derivation: the stretch of the dynamic step, and the
# three penalties over τ/range. Sharpening needs the data held far more tightly than filling gaps.
GAMMA, FILLING_SHARES, SHARPENING_SHARES = 1.8, (3, 15, 8), (6, 20, 1000)
# Set by hand, so that τ = 0 has penalties too.
LEAST_TAU = 1e-3


class MixedNoise(Problem):
    """Three blocks: x, y, and the copies (∇x, x − y, Ky − f).

    `trusted` is M, an array of booleans that broadcasts to the grid. By default it is the
    scene's known pixels.
    """

    adapts_penalty = False

    def __init__(self, scene: Observation, tau: float, rho: float, trusted: Any = None) -> None:
        self.scene, self.tau, self.rho = scene, nonnegative(tau, "tau"), positive(rho, "rho")
        self.gradient, blur = scene.gradient(), scene.blur()
        image, field = self.gradient.in_shape, self.gradient.out_shape
        self.blur: Operator = Identity(image) if blur is None else blur
        if trusted is None:
            trusted = True if scene.known is None else scene.known
        self.trusted = np.array(np.broadcast_to(trusted, image), bool, order="C")
        misfit = L1(self.trusted.astype(scene.data.dtype))
        self._terms = [GroupL1(self.tau), SquaredDistance(0.0, self.rho), misfit]
        b = np.zeros((scene.ndim + 2, *image), scene.data.dtype)
        b[-1] = scene.data
        super().__init__(
            [
                Block(Zero(), Stack([self.gradient, 1.0, Zeros(image, image)])),
                Block(Zero(), Stack([Zeros(image, field), -1.0, self.blur])),
                Block(Separable(self._terms, [field, image, image]), -1.0),
            ],
            b.ravel(),
        )

    def answer(self, blocks: Sequence[Array]) -> Array:
        """x, in the image's own layout."""
        return self.scene.restore(blocks[0])

    def objective(self, blocks: Sequence[Array]) -> float:
        """The model's value at x and y, whatever the copies hold."""
        x, y = blocks[:2]
        points = self.gradient.apply(x), x - y, self.blur.apply(y) - self.scene.data
        return sum(term(point) for term, point in zip(self._terms, points, strict=True))

    def blocks_at(self, x: Array) -> list[Array]:
        return self.completed(dict.fromkeys((0, 1), self.scene.place(x)))

    def suggest_method(self) -> Method:
        return Substitution("backward", gamma=GAMMA)

    def suggest_penalty(self) -> Any:
        shares = FILLING_SHARES if self.scene.psf is None else SHARPENING_SHARES
        return np.multiply(shares, max(self.tau, LEAST_TAU) / self.scene.spread)

    def fast_path(self, method: Any, penalty: Array) -> Any:
        is_diagonal = self.scene.psf is None or self.blur.own_spectrum() is not None
        if is_diagonal and type(method) in (Substitution, Direct, GaussianBack):
            return FusedIterate(self, penalty)
        return None


__getattr__ = moved_names(__name__)
