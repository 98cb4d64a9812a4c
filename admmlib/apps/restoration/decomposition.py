"""Split an image into a cartoon and a texture."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from admmlib.apps.restoration.preprocessing import PreparedImage, Restoration
from admmlib.core.result import Result
from admmlib.methods import Method, Symmetric
from admmlib.models.decomposition.g_norm import GNorm
from admmlib.models.decomposition.patch_rank import JointPatchRank, PatchRank, with_whole_patches
from admmlib.solver.driver import solve
from admmlib.solver.start import Start, checked_start
from admmlib.support.checks import Array, nonnegative, one_of, real_array
from admmlib.support.progress import one_bar

# The patch-rank model's own penalties are the best for this tolerance, but not a tighter one.
# Set by hand.
TUNED_TOL = 1e-4


@dataclass(repr=False, eq=False, kw_only=True)
class Decomposition(Restoration):
    """A Result whose `x` is `cartoon` + `texture`. Each channel of the texture has mean zero."""

    cartoon: Array
    texture: Array


def decompose(
    image: Any,
    *,
    model: str = "patch-rank",
    psf: Any = None,
    weights: Sequence[float] | None = None,
    channel_axis: int | None = None,
    mask: Any = None,
    boundary: str | None = None,
    leave_out: bool = True,
    method: Method | None = None,
    tol: float = 3e-3,
    max_iter: int = 10_000,
    start: Start = None,
    progress: bool | None = None,
) -> Decomposition:
    """Split an image into a cartoon, which has flat regions and sharp edges, and a texture.

    Parameters
    ----------
    image, psf, mask, boundary
        As for `deblur`. With a `psf` or a `mask`, the parts are those of the restored image.
    model
        For "patch-rank" a texture is what repeats, and for "g-norm" what oscillates.
    weights
        The price of the cartoon and of the texture, in the image's units. For "patch-rank" a
        third multiplies the data term. By default they follow the image's size and range.
    channel_axis
        The axis of colour. TV is per channel, and the texture's term is shared.
    leave_out
        Keep pixels that would spoil the rest out of the fit. They go to the cartoon.
    method
        Any method for three blocks; for "patch-rank" also `Symmetric` and its cases.
    tol, max_iter, start, progress
        As for `solve`.
    """
    model, tol = one_of(model, "model", "patch-rank", "g-norm"), nonnegative(tol, "tol")
    with one_bar(progress):
        prepared = PreparedImage(image, psf, channel_axis, mask, boundary, leave_out)
        prepared.leave_out_too_sharp()
        units, observed, kept = prepared.units, prepared.observed, ~prepared.left_out
        if weights is not None:
            weights = _checked_weights(weights, model)
            weights[:2] = units.inward(weights[:2])
        # Both models ignore a constant, but rounding and relative residuals do not.
        data, space = observed.data, tuple(range(1, observed.data.ndim))
        middle = data.min(space, keepdims=True) / 2 + data.max(space, keepdims=True) / 2
        observed, start = replace(observed, data=data - middle), units.inward_start(start)
        if isinstance(start, np.ndarray):
            start = observed.restore(observed.place(start) - middle)
        options: dict[str, Any] = {"tol": tol, "max_iter": max_iter}
        problem: GNorm | PatchRank
        borders = observed.boundary
        if model == "g-norm":
            problem = GNorm(observed, weights)
            result = solve(problem, method, start=start, **options)
        else:
            if psf is None and boundary in (None, "unknown"):
                observed, borders = with_whole_patches(observed), "unknown"
            problem = PatchRank(observed, weights)
            result = _solve_patch_rank(problem, method, start, options)

    cartoon, texture = (observed.crop(part) for part in problem.parts(result.blocks))
    level = texture.mean(space, np.float64, keepdims=True, where=kept).astype(texture.dtype)
    # A pixel that is left out has no texture.
    texture = np.ascontiguousarray(observed.as_given((texture - level) * kept))
    result.x = texture + observed.as_given(cartoon + level + middle)
    prices, fit = tuple(problem.weights[:2]), tuple(w for w in problem.weights[2:] if w != 1)
    result.settings = {
        "model": model,
        "weights": units.inward(prices, -1) + fit,
        "boundary": borders,
    }
    restored, texture = prepared.finish(result), units.inward(texture, -1)
    cartoon = restored.x - texture
    restored.x = cartoon + texture
    return Decomposition(**vars(restored), cartoon=cartoon, texture=texture)


def _checked_weights(weights: Any, model: str) -> list[float]:
    values = real_array(weights, "weights")
    has_fit = model == "patch-rank"
    if values.shape not in ((2,), (2 + has_fit,)):
        raise ValueError(
            f"weights must be a pair, for the cartoon and the texture, not {weights!r}"
        )
    return [*(nonnegative(value, "weights") for value in values), 1.0][: 2 + has_fit]


def _solve_patch_rank(
    problem: PatchRank, method: Method | None, start: Start, options: dict[str, Any]
) -> Result:
    """Solve in two blocks for a two-block method, and by default where that is fast."""
    if start is None and problem.scene.known is not None:
        start = problem.rough_split()
    joint = JointPatchRank(problem)
    if not (joint.is_fused if method is None else isinstance(method, Symmetric)):
        return solve(problem, method, start=start, **options)
    if start is not None:
        (u, v, splits), _ = checked_start(problem, start)
        blocks = [np.stack([u, v]), splits]
        start = replace(start, blocks=blocks) if isinstance(start, Result) else blocks
    joint.adapts_penalty = 0 < options["tol"] < TUNED_TOL
    result = solve(joint, method, start=start, **options)
    result.blocks = [*result.blocks[0], result.blocks[1]]
    return result
