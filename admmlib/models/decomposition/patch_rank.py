"""Cartoon and texture by the low patch-rank model.

Minimise τ₁TV(u) + τ₂‖Pv‖_* + (τ₃/2)‖SB(u + v) − f‖² over the cartoon u and the texture v.
P cuts v into patches, B is the scene's blur, and S keeps its known pixels.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from admmlib.core.problem import Block, Problem
from admmlib.methods import Method, Relaxed, Symmetric
from admmlib.models.decomposition.fused_patch_rank import FusedPatchRank
from admmlib.models.imaging.observation import Observation
from admmlib.operators import Identity, Operator, Patches, Stack, Zeros
from admmlib.prox import GroupL1, Nuclear, Separable, SquaredDistance, Zero
from admmlib.support.checks import Array, Shape, nonnegative, positive

Weights = tuple[float, float, float]
# The side of a patch, as published in the papers' experiments.
PATCH = 11
# Fitted by trial on the papers' synthetic pictures: τ₁ over the range, and the factor in τ₂/τ₁.
SHARP_SHARE, BLURRED_SHARE, BALANCE = 0.01, 0.002, 0.6
# Fitted by trial runs: the relaxation, the factor in the penalties of x and y, and that of z over
# τ₃, for a plain image and for the rest. The floor under a weight of zero is set by hand.
RELAXATION, PENALTY, PLAIN_FIT, OTHER_FIT, LEAST_PENALTY = 1.8, 25, 0.5, 0.1, 1e-6


def _balanced_ratio(patches: Patches) -> float:
    """The τ₂/τ₁ at which an irregular detail costs about the same in either part.

    That takes the nuclear norm's dual ball to be as large as TV's, whose members look like
    noise. The norm of a matrix of noise goes with √rows + √columns.
    """
    return BALANCE * sum(map(math.sqrt, patches.out_shape))


def default_weights(scene: Observation, patches: Patches) -> Weights:
    """Weights for the scene's range and size. A blur weakens the data, so they are lower."""
    tv = (SHARP_SHARE if scene.psf is None else BLURRED_SHARE) * scene.spread
    return tv, _balanced_ratio(patches) * tv, 1.0


def with_whole_patches(scene: Observation) -> Observation:
    """A scene with mirrored borders, on a grid that unknown pixels fill out to whole patches.

    A patch padded with zeros is like no other, so its texture would stay in the cartoon.
    """
    margins = [(0, 0), *((0, -n % PATCH if n > PATCH else 0) for n in scene.space)]
    if not np.any(margins):
        return scene
    known = np.ones(scene.data.shape, bool) if scene.known is None else scene.known
    return replace(scene, data=np.pad(scene.data, margins, "edge"), known=np.pad(known, margins))


def _checked_weights(weights: Sequence[float]) -> Weights:
    if np.ndim(weights) != 1 or len(weights) != 3:
        raise ValueError(f"weights must be three numbers (τ₁, τ₂, τ₃), not {weights!r}")
    tv, rank, fit = weights
    return nonnegative(tv, "τ₁"), nonnegative(rank, "τ₂"), positive(fit, "τ₃")


class PatchRank(Problem):
    """The blocks are u, v and (x, y, z); the groups of rows are ∇u = x, Pv = y, B(u + v) = z.

    With the blur in the constraint and the mask in the data term, every step is exact.
    """

    def __init__(
        self, scene: Observation, weights: Sequence[float] | None = None, patch: int = PATCH
    ) -> None:
        shape = scene.data.shape
        self.scene, self.gradient = scene, scene.gradient()
        self.patches = Patches(shape, patch, ndim=scene.ndim)
        self.blur = scene.blur() or Identity(shape)
        self.weights = (
            default_weights(scene, self.patches) if weights is None else _checked_weights(weights)
        )
        tv, rank, fit = self.weights
        trust = fit if scene.known is None else scene.known * scene.data.dtype.type(fit)
        shapes = [self.gradient.out_shape, self.patches.out_shape, shape]
        self.terms = Separable(
            [GroupL1(tv), Nuclear(rank), SquaredDistance(scene.data, trust)], shapes
        )
        super().__init__(
            [
                Block(Zero(), Stack([self.gradient, Zeros(shape, shapes[1]), self.blur])),
                Block(Zero(), Stack([Zeros(shape, shapes[0]), self.patches, self.blur])),
                Block(self.terms, -1.0),
            ]
        )

    def parts(self, blocks: Sequence[Array]) -> tuple[Array, Array]:
        """The cartoon and the texture, on the scene's grid."""
        return blocks[0], blocks[1]

    def rough_split(self, data: Array | None = None) -> list[Array]:
        """Blocks to start from: the data's local mean, and the rest.

        From zero, a cartoon takes long to reach its level where the pixels are unknown.
        """
        from scipy.ndimage import uniform_filter

        data = self.scene.data if data is None else data
        u = uniform_filter(data, (1, *self.patches.sides))
        v = data - u if self.scene.known is None else (data - u) * self.scene.known
        splits = self.gradient @ u, self.patches @ v, self.blur @ (u + v)
        return [u, v, np.concatenate(splits, axis=None)]

    def blocks_at(self, x: Array) -> list[Array]:
        return self.rough_split(self.scene.place(x))

    def objective(self, blocks: Sequence[Array]) -> float:
        u, v = self.parts(blocks)
        variation, rank, fit = self.terms.functions
        return variation(self.gradient @ u) + rank(self.patches @ v) + fit(self.blur @ (u + v))

    def answer(self, blocks: Sequence[Array]) -> Array:
        """Cartoon plus texture, in the image's own shape."""
        return self.scene.restore(blocks[0] + blocks[1])


class _Mix(Operator):
    """(u, v) ↦ a·u + b·v."""

    def __init__(self, shape: Shape, a: int, b: int) -> None:
        self.in_shape, self.out_shape, self.factors = (2, *shape), shape, (a, b)

    def apply_into(self, x: Array, out: Array) -> None:
        np.add(self.factors[0] * x[0], self.factors[1] * x[1], out=out)

    def adjoint_into(self, y: Array, out: Array) -> None:
        for factor, part in zip(self.factors, out, strict=True):
            np.multiply(y, factor, out=part)


class JointPatchRank(Problem):
    """The same model and rows in two blocks, (u, v) and (x, y, z), for symmetric ADMM."""

    adapts_penalty = False

    def __init__(self, model: PatchRank) -> None:
        self.model, shape = model, model.scene.data.shape
        self.scene, self.weights, self.terms = model.scene, model.weights, model.terms
        self.gradient, self.patches, self.blur = model.gradient, model.patches, model.blur
        rows = [
            model.gradient @ _Mix(shape, 1, 0),
            model.patches @ _Mix(shape, 0, 1),
            model.blur @ _Mix(shape, 1, 1),
        ]
        super().__init__([Block(Zero(), Stack(rows)), Block(model.terms, -1.0)])

    @property
    def is_fused(self) -> bool:
        """Whether the joint step is a transform. Otherwise it takes conjugate gradients."""
        scene = self.scene
        return scene.ndim == 2 and (scene.psf is None or self.blur.own_spectrum() is not None)

    def objective(self, blocks: Sequence[Array]) -> float:
        return self.model.objective(list(blocks[0]))

    def answer(self, blocks: Sequence[Array]) -> Array:
        return self.model.answer(list(blocks[0]))

    def suggest_penalty(self) -> Any:
        # Each threshold, weight/penalty, does best at a fixed share of the range.
        scene, (tv, rank, fit) = self.scene, self.weights
        levels = np.array([tv, rank / _balanced_ratio(self.patches)]) / scene.spread
        share = PLAIN_FIT if scene.psf is None and scene.known is None else OTHER_FIT
        return *np.maximum(PENALTY * levels, LEAST_PENALTY * fit), share * fit

    def suggest_method(self) -> Method:
        return Relaxed(RELAXATION)

    def fast_path(self, method: Any, penalty: Array) -> Any:
        symmetric = type(method).iterate is Symmetric.iterate
        return FusedPatchRank(self, penalty) if symmetric and self.is_fused else None
