"""Minimise ½‖M(Kx − f)‖² + weight·TV(x), for a blur K and a mask M.

The gradient is split off, d = ∇x, so that the x-step is one transform and the d-step a
shrinkage. A mask has no fast transform, so with one the blurred image is split off too,
z = Kx, in a second group of rows. Unknown borders are a mask too, and so are mirrored ones
under a lopsided blur. Where the noise is uneven, M² holds the trust in each pixel.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from admmlib import methods, prox
from admmlib.core.problem import Block, Problem
from admmlib.kernels import vectors
from admmlib.kernels.total_variation import variation
from admmlib.models.imaging.observation import Observation
from admmlib.models.total_variation.fused import FusedIterate
from admmlib.operators import Framelet, Gradient, Identity, Operator, Stack
from admmlib.operators.convolution import is_mirror_symmetric
from admmlib.operators.mirrored import MirroredConvolution
from admmlib.support.checks import Array, kernel_ready, nonnegative

# Set by hand: the usual tolerance, and the tightest that the penalty is suited to.
USUAL_TOL, TIGHTEST_TOL = 1e-3, 1e-10
# Fitted by trial runs on pictures, with no derivation: the relaxations, and the penalties. The
# gradient's is factor·(weight/range)·(USUAL_TOL/tol)^growth, with a (factor, growth) for plain
# denoising and one for the rest. That of a mask's rows is FIT_FACTOR times its root.
RELAXATION, RISING_RELAXATION = 1.9, 1.8
PLAIN_PENALTY, OTHER_PENALTY, FIT_FACTOR = (60.0, 0.27), (25.0, 0.13), 0.3
# Set by hand, so that a weight of zero has a penalty too.
LEAST_PENALTY = 1e-10
# Edges settle soonest under a small penalty, and flat areas under a large one. So a rising penalty
# starts at this share of the suggested one, and is multiplied by RISE after each of the first
# STAGES, which last this long without a blur and with one. Fitted on crops of five photographs.
FIRST_SHARE, RISE, STAGES, STAGE_LENGTHS = 1 / 8, 3.0, 3, (5, 8)


class TotalVariation(Problem):
    """The model for an Observation. The blocks are the image and then the splits.

    `shrink_first` swaps them, as He, Ma and Yuan have it. The suggested penalty suits a
    run to the tolerance `tol`. `dtype` is the precision to solve in, by default the scene's.
    `rising` lets the penalty start lower and end higher, for TV on a 2-D image with no mask.
    It does not pay for a tolerance tighter than the usual one, and is then ignored.
    """

    adapts_penalty = False
    # The factor on the penalty before each of these iterations.
    rises: Mapping[int, float] = {}

    def __init__(
        self,
        scene: Observation,
        weight: float,
        *,
        shrink_first: bool = False,
        tol: float = USUAL_TOL,
        dtype: Any = None,
        rising: bool = False,
    ) -> None:
        self.scene, self.weight = scene, nonnegative(weight, "weight")
        self._image_block = int(shrink_first)
        self._tightness = USUAL_TOL / max(tol, TIGHTEST_TOL) if 0 < tol < USUAL_TOL else 1.0
        # The model ignores a constant, but rounding and relative residuals do not.
        self.offset = 0.0 if shrink_first else float(scene.data.min() + scene.data.max()) / 2
        self.data = np.empty(scene.data.shape, dtype or scene.data.dtype)
        np.subtract(scene.data, self.offset, out=self.data)
        self.known = scene.known
        if scene.trust is not None:
            seen = True if scene.known is None else scene.known
            self.known = (scene.trust * seen).astype(self.data.dtype, copy=False)
        self.blur: Operator | None = scene.blur()
        if scene.psf is not None and not scene.periodic and not is_mirror_symmetric(scene.psf):
            self.blur = MirroredConvolution(scene.psf, self.data.shape)
            margins = [(0, 0), *((0, length) for length in scene.space)]
            seen = np.ones(self.data.shape, bool) if self.known is None else self.known
            self.data, self.known = np.pad(self.data, margins), np.pad(seen, margins)
        self.transform, self.prior = self._prior()
        if rising and self._is_planar and self.known is None and self._tightness == 1:
            length = STAGE_LENGTHS[self.blur is not None]
            self.rises = {k * length: RISE if k else FIRST_SHARE for k in range(STAGES + 1)}
        if self.known is None:
            fit: prox.Function = prox.SquaredDistance(self.data)
            if self.blur is not None:
                fit = prox.LeastSquares(self.blur, self.data)
            splits = Identity(self.transform.out_shape, -1.0)
            blocks = [Block(fit, self.transform), Block(self.prior, splits)]
        else:
            fit = prox.SquaredDistance(self.data, self.known.astype(self.data.dtype))
            both = prox.Separable([self.prior, fit], [self.transform.out_shape, self.data.shape])
            rows = Stack([self.transform, self.blur or 1.0])
            blocks = [Block(prox.Zero(), rows), Block(both, -1.0)]
        super().__init__(blocks[::-1] if shrink_first else blocks)

    @property
    def _is_planar(self) -> bool:
        return self.scene.ndim == 2 and isinstance(self.transform, Gradient)

    def _prior(self) -> tuple[Operator, prox.Function]:
        return self.scene.gradient(), prox.GroupL1(self.weight)

    def misfit(self, blocks: Sequence[Array]) -> Array:
        """Kx − f where the image is, and zero at its unknown pixels."""
        x = blocks[self._image_block]
        if self.blur is None:
            misfit = x - self.data
        else:
            misfit = self.blur.apply(x)
            misfit -= self.data
        if self.known is not None:
            misfit *= self.known.astype(bool, copy=False)
        return self.scene.crop(misfit)

    def objective(self, blocks: Sequence[Array]) -> float:
        misfit, x = self.misfit(blocks), blocks[self._image_block]
        if self.scene.trust is not None:
            misfit *= np.sqrt(self.scene.crop(self.scene.trust))
        return vectors.squared_norm([(1.0, misfit.ravel())]) / 2 + self._prior_at(x)

    def _prior_at(self, x: Array) -> float:
        if self._is_planar:
            return self.weight * variation(kernel_ready(x), self.scene.periodic)
        return self.prior(self.transform.apply(x))

    def answer(self, blocks: Sequence[Array]) -> Array:
        x = blocks[self._image_block]
        return self.scene.restore(x, self.offset, np.result_type(x, self.scene.data))

    def blocks_at(self, x: Array) -> list[Array]:
        return self.completed({self._image_block: self.scene.place(x) - self.offset})

    def suggest_method(self) -> methods.Method:
        relaxation = RISING_RELAXATION if self.rises else RELAXATION
        return methods.Relaxed(relaxation) if self.weight else methods.Classic()

    def suggest_penalty(self) -> Any:
        # The shrinkage's threshold, weight/penalty, does best at a fixed share of the range.
        plain = self.blur is None and self.known is None
        factor, growth = PLAIN_PENALTY if plain else OTHER_PENALTY
        if self.scene.ndim > 1:
            # Nearly flat areas settle last, and sooner under a larger penalty.
            factor *= self._tightness**growth
        penalty = max(factor * self.weight / self.scene.spread, LEAST_PENALTY)
        return penalty if self.known is None else (penalty, min(FIT_FACTOR * penalty**0.5, 1.0))

    def fast_path(self, method: Any, penalty: Array) -> Any:
        symmetric = type(method).iterate is methods.Symmetric.iterate
        diagonal = self.blur is None or self.blur.own_spectrum() is not None
        if symmetric and diagonal and self._is_planar and self._image_block == 0:
            return FusedIterate(self, penalty)
        return None


class FrameletSparsity(TotalVariation):
    """The same with the ℓ₁ norm of the linear B-spline framelet's details in place of TV."""

    def _prior(self) -> tuple[Operator, prox.Function]:
        boundary = "periodic" if self.scene.periodic else "reflect"
        frame = Framelet(self.scene.data.shape, boundary=boundary, ndim=self.scene.ndim)
        return frame, prox.L1(self.weight * frame.weights)
