"""Remove impulses, with any Gaussian noise and blur, by the mixed-noise model."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from admmlib.apps.restoration.channels import by_noise_level, fitting_start
from admmlib.apps.restoration.impulses import without_impulses
from admmlib.apps.restoration.noise import measure_noise, steps
from admmlib.apps.restoration.preprocessing import (
    PreparedImage,
    Restoration,
    with_pixels,
    with_robust_spread,
)
from admmlib.core.result import Result, warn_unused
from admmlib.methods import Method
from admmlib.models.imaging import Observation
from admmlib.models.mixed_noise import MixedNoise
from admmlib.solver.driver import Start, solve
from admmlib.support.progress import begin_stage, one_bar

# Set by hand: a share of the range too small to move a clean pixel by half a level of 255.
LEAST_WEIGHT = 5e-4
# Set by hand: near 0.3, erasing a pixel's own detail costs less than keeping it.
LARGEST_TAU = 0.2
# The factors and powers of the rules in `_weights`, fitted to the least errors on photographs.
PLAIN_FACTOR, RHO_FACTOR, TAU_FACTOR, NOISE_POWER, BLUR_POWER = 0.8, 0.5, 2.2, 0.6, 0.3


def remove_impulses(
    image: Any,
    psf: Any = None,
    *,
    weight: float | None = None,
    noise: float | None = None,
    channel_axis: int | None = None,
    mask: Any = None,
    boundary: str | None = None,
    leave_out: bool = True,
    method: Method | None = None,
    tol: float = 3e-3,
    max_iter: int = 10_000,
    start: Start = None,
    progress: bool | None = None,
) -> Restoration:
    """Remove salt and pepper or hot pixels, with any Gaussian noise and blur.

    The impulses are found, in each channel alone, and left out of the mixed-noise model, which
    fills them in. The result's `settings` has "impulses", the share of pixels found, with the
    weight, the noise, rho and the boundary.

    Parameters
    ----------
    image, channel_axis, leave_out
        As for `denoise`.
    psf, boundary
        As for `deblur`. With no blur the default boundary is "reflect".
    weight
        τ/ρ, in the image's units; larger is smoother. With no blur it acts like the weight of
        `denoise`. By default it follows the noise.
    noise
        The deviation of the Gaussian noise, estimated if absent. Under a blur it also sets ρ.
    mask
        False at further pixels to leave out and fill in. They may hold NaN.
    method
        Any method for three blocks. By default `Substitution("backward", gamma=1.8)`.
    tol, max_iter, start, progress
        As for `solve`.
    """

    def restore(observed: Observation, _: Any, start: Start) -> Result:
        deviation = measure_noise(observed).deviation if noise is None else noise
        ratio, rho = _weights(observed, deviation, weight)
        # The model ignores a constant, but rounding and relative residuals do not.
        offset = float(observed.data.min() + observed.data.max()) / 2
        problem = MixedNoise(replace(observed, data=observed.data - offset), ratio * rho, rho)
        start = fitting_start(start, problem, observed)
        if start is None:
            start = problem.completed(dict.fromkeys((0, 1), problem.scene.data))
        elif isinstance(start, np.ndarray):
            start = start - offset
        result = solve(problem, method, tol=tol, max_iter=max_iter, start=start)
        result.x = result.x + offset
        result.settings = {"weight": ratio, "noise": deviation, "rho": rho}
        return result

    with one_bar(progress):
        prepared = PreparedImage(
            image, psf, channel_axis, mask, boundary, leave_out, has_impulses=True
        )
        weight, noise = prepared.amounts(weight=weight, noise=noise)
        if noise is not None and weight is not None and psf is None:
            reason = "with no blur it serves only to choose the weight, which is given"
            warn_unused("noise", reason)
        begin_stage("finding impulses")
        observed = prepared.observed
        data, valid, found = without_impulses(observed.crop(observed.data), observed.seen())
        far = np.count_nonzero(prepared.impulses)
        share = float((found + far) / (np.count_nonzero(observed.seen()) + far))
        prepared.observed = with_robust_spread(with_pixels(observed, data, valid))
        prepared.leave_out_too_sharp()
        start = prepared.units.inward_start(start, degree=1)
        result = by_noise_level(restore, prepared, start, noise is not None or weight is not None)
    result.settings = {"impulses": share} | result.settings
    return prepared.finish(result, degree=1)


def _weights(observed: Observation, noise: float, weight: float | None) -> tuple[float, float]:
    """τ/ρ and ρ."""
    share = float(observed.seen().mean())
    least = LEAST_WEIGHT * observed.spread
    if observed.psf is None or observed.psf.size == 1:
        if weight is None:
            distances, counted = steps(observed.crop(observed.data), observed.seen())
            mean_step = float(distances.sum() / max(counted.sum(), 1)) or math.inf
            weight = max(PLAIN_FACTOR * share * noise**2 / mean_step, least)
        return weight, LARGEST_TAU / max(weight, least)
    # Then ‖·‖₁/ρ pulls on a typical misfit about as hard as least squares would.
    noise = max(noise, least)
    rho = RHO_FACTOR / noise
    if weight is None:
        passed = share * float(np.linalg.norm(observed.psf))
        tau = TAU_FACTOR * (noise / observed.spread) ** NOISE_POWER * passed**BLUR_POWER
        weight = min(tau, LARGEST_TAU) / rho
    return weight, rho
