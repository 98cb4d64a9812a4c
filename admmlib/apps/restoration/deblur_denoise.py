"""Denoising and deblurring, with the weight chosen from the image."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from admmlib.apps.restoration.blur_noise import with_correlated
from admmlib.apps.restoration.channels import by_noise_level, fitting_start
from admmlib.apps.restoration.noise import ROUNDING, Noise, measure_noise
from admmlib.apps.restoration.preprocessing import PreparedImage, Restoration
from admmlib.apps.restoration.quick import quick_solve, trial, unseen_change, working_type
from admmlib.apps.restoration.symptoms import point_out_turned_psf
from admmlib.apps.restoration.weight_search import least_risk_weight, typical_weight
from admmlib.core.result import Result, warn_caller, warn_unused
from admmlib.methods import Method
from admmlib.models.imaging import Observation
from admmlib.models.total_variation.model import USUAL_TOL, FrameletSparsity, TotalVariation
from admmlib.solver.driver import Start, solve
from admmlib.support.checks import Array, nonnegative, one_of, whole_number
from admmlib.support.progress import begin_stage, one_bar

PRIORS = {"tv": TotalVariation, "framelet": FrameletSparsity}
# Inverting a blur or filling a gap needs some weight. So this share of the range is
# taken as noise even where none is found. Set by hand.
LEAST_NOISE = 5e-4
# The most iterations that bright sources get. Set by hand.
SOURCE_ITERATIONS = 100
# So few iterations end far above the rounding of single precision, and on so many pixels that
# precision halves the time. Both are set by hand.
FEW_STEPS, LARGE = 60, 256**2


def denoise(
    image: Any,
    weight: float | None = None,
    *,
    noise: float | None = None,
    gain: float | None = None,
    prior: str = "tv",
    channel_axis: int | None = None,
    mask: Any = None,
    boundary: str | None = None,
    leave_out: bool = True,
    method: Method | None = None,
    tol: float | None = None,
    max_iter: int = 10_000,
    start: Start = None,
    progress: bool | None = None,
) -> Restoration:
    """Minimise ½‖x − image‖² + weight·TV(x).

    The result's `settings` has the weight, the boundary and any estimated noise and gain. Where
    channels differ, these are means, beside "channel_weights" and "channel_noise".

    Parameters
    ----------
    image
        A signal, an image or a stack, in any units. float32 stays float32, and integers
        become float64.
    weight
        In the image's units; larger is smoother. By default the one of least estimated error.
    noise, gain
        A pixel's variance is `noise`² + `gain`·value, where `gain` is the value of one photon.
        Both are estimated if absent.
    prior
        "tv", or "framelet" for the ℓ₁ norm of linear B-spline framelet details, which is slower
        and gives no staircases.
    channel_axis
        The axis of colours or frames. Channels are independent, and share a chosen weight if
        their noise is alike. Without it every axis is space.
    mask
        True where a pixel is known. Other pixels are filled in. A NaN that no mask marks is
        missing data: it is left out, and stays NaN.
    boundary
        "reflect" (the default) or "periodic".
    leave_out
        Keep fill values, and pixels that would spoil the rest, out of the fit. They come back as
        given, and are marked in the result's `left_out`.
    tol
        The relative residuals. With no `weight`, `method` or `tol`, the run stops once its steps
        are too small to see beside the noise. Otherwise the default is 1e-3, which leaves the
        objective within about 10⁻⁴ of its minimum. A run that stops so early may work in single
        precision, unless a `method` is given.
    method, max_iter, start, progress
        As for `solve`. The default method is `Relaxed`. One bar covers the whole call.
    """
    options = {"method": method, "tol": tol, "max_iter": max_iter, "start": start}
    with one_bar(progress):
        prepared = PreparedImage(image, None, channel_axis, mask, boundary, leave_out)
        return _restore(prepared, weight, noise, gain, prior, options)


def deblur(
    image: Any,
    psf: Any,
    weight: float | None = None,
    *,
    noise: float | None = None,
    gain: float | None = None,
    prior: str = "tv",
    channel_axis: int | None = None,
    mask: Any = None,
    boundary: str | None = None,
    leave_out: bool = True,
    method: Method | None = None,
    tol: float | None = None,
    max_iter: int = 10_000,
    start: Start = None,
    progress: bool | None = None,
) -> Restoration:
    """Minimise ½‖psf∗x − image‖² + weight·TV(x).

    `psf` has its centre at `size // 2`, and is scaled to sum to 1, so brightness is kept.
    `boundary` says what lies beyond the edges: "unknown" (the default, right for a
    photograph), "reflect" or "periodic". The other arguments are those of `denoise`.
    """
    if psf is None:
        raise ValueError("psf is None; to remove noise alone, use denoise")
    options = {"method": method, "tol": tol, "max_iter": max_iter, "start": start}
    with one_bar(progress):
        prepared = PreparedImage(image, psf, channel_axis, mask, boundary, leave_out)
        return _restore(prepared, weight, noise, gain, prior, options)


def _restore(
    image: PreparedImage, weight: Any, noise: Any, gain: Any, prior: str, options: dict[str, Any]
) -> Restoration:
    """The work of both functions. `options` are those of `solve`."""
    model = PRIORS[one_of(prior, "prior", *PRIORS)]
    weight, noise, gain = image.amounts(weight=weight, noise=noise, gain=gain)
    if weight is not None and noise is not None and not gain:
        warn_unused("noise", "it serves only to choose the weight, which is given")
    method, max_iter = options["method"], whole_number(options["max_iter"], "max_iter")
    may_stop_early = options["tol"] is None and method is None
    tol = USUAL_TOL if options["tol"] is None else nonnegative(options["tol"], "tol")
    is_rough = tol >= USUAL_TOL or (not tol and max_iter <= FEW_STEPS)

    def restore(observed: Observation, left_out: Array, start: Start) -> Result:
        # A weight without a gain states the whole objective.
        found = measure_noise(observed, noise, gain) if weight is None or gain else Noise(0.0)
        observed, chosen, error = found.weigh(observed), weight, 0.0
        if weight is None:
            begin_stage("choosing the weight")
            found = _to_remove(observed, found, is_stated=noise is not None)
            chosen, error = least_risk_weight(model, observed, found)
        if may_stop_early and error:
            dtype = working_type(observed, found.deviation, image.full_range)
            problem = model(observed, chosen, dtype=dtype)
            stop = unseen_change(observed, error, left_out)
            start = fitting_start(start, problem, observed)
            result = quick_solve(problem, start, stop=stop, max_iter=max_iter)
        else:
            rising = method is None and start is None and chosen > 0
            # A weight near the range flattens the image, and its rounding would count as variation.
            may_round = is_rough and observed.data.size >= LARGE and 2 * chosen < observed.spread
            dtype = (
                working_type(observed, chosen, image.full_range) if rising and may_round else None
            )
            problem = model(observed, chosen, tol=tol, dtype=dtype, rising=rising)
            start = fitting_start(start, problem, observed)
            result = solve(problem, method, tol=tol, max_iter=max_iter, start=start)
        found.unclip(result.x)
        if error:
            point_out_turned_psf(observed, typical_weight(observed, found.deviation))
        result.settings = {"weight": chosen, "noise": found.deviation}
        if found.gain:
            result.settings |= {"noise": math.sqrt(max(found.base, 0)), "gain": found.gain}
        elif weight is not None:
            del result.settings["noise"]
        return result

    def sharpen_sources(whole: Observation) -> Array:
        # No one penalty suits both them and the picture, so they get a run of their own.
        problem = model(whole, result.settings["weight"])
        return trial(problem, None, min(max_iter, SOURCE_ITERATIONS)).x

    # A wrong kernel must not slow a stated model, and a first mask doubles the work.
    image.leave_out_too_sharp(with_edges=weight is None or image.observed.known is not None)
    is_stated = weight is not None or noise is not None or bool(gain)
    result = by_noise_level(restore, image, image.units.inward_start(options["start"]), is_stated)
    if not (is_stated or result.settings["weight"]) and np.ptp(image.observed.data):
        message = "no noise was found, so nothing is removed; if there is some, give noise="
        warn_caller(message, UserWarning)
    return image.finish(result, sharpen=sharpen_sources)


def _to_remove(observed: Observation, found: Noise, is_stated: bool) -> Noise:
    """The noise that the weight is chosen for."""
    if found.is_doubtful:
        warn_caller(
            "the noise cannot be told from the image's own grain or stripes, so the weight may be "
            "far off; if the result is too smooth or too grainy, give noise= or weight=",
            UserWarning,
        )
    if observed.psf is None and observed.known is None:
        return found if found.deviation > ROUNDING * observed.spread else Noise(0.0)
    found = replace(found, deviation=max(found.deviation, LEAST_NOISE * observed.spread))
    return found if observed.psf is None or is_stated else with_correlated(observed, found)
