"""What every image function does to a real picture before its model sees it, and undoes after."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from admmlib.apps.restoration import outliers
from admmlib.apps.restoration.given_psf import usable_psf
from admmlib.apps.restoration.impulses import in_patches
from admmlib.apps.restoration.symptoms import point_out_ringing
from admmlib.apps.restoration.units import Units
from admmlib.core.result import Result, warn_caller
from admmlib.models.imaging.observation import Observation, channels_first, checked_image, prepare
from admmlib.support.checks import Array, nonnegative


@dataclass(repr=False, eq=False, kw_only=True)
class Restoration(Result):
    """A Result whose `left_out` is true at the data that is missing or would spoil the rest."""

    left_out: Array | None = None


class PreparedImage:
    """An image in safe units, with the mask of valid pixels that every estimate and solve uses.

    A pixel that is not valid is filled in if the caller masks it, or if it is one of the
    `impulses`. Otherwise it is `left_out`, and comes back as it was given. Among those are
    the `sources` that are too bright to deblur beside the rest.
    """

    def __init__(
        self,
        image: Any,
        psf: Any,
        channel_axis: int | None,
        mask: Any,
        boundary: str | None,
        leave_out: bool,
        *,
        has_impulses: bool = False,
        may_roll_psf: bool = True,
    ) -> None:
        self.image, axis, known = checked_image(image, channel_axis, mask)
        data = np.ascontiguousarray(channels_first(self.image, axis))
        if psf is not None:
            psf = usable_psf(psf, data.shape[1:], boundary, may_roll_psf)
        self.is_blurred = psf is not None and int(np.count_nonzero(psf)) > 1
        self.checks_blur = leave_out and self.is_blurred and psf.ndim == data.ndim - 1
        valid = np.isfinite(data)
        if known is not None:
            valid &= channels_first(known, axis)
        if not all(channel.any() for channel in valid):
            # This names the fault.
            prepare(self.image, psf, channel_axis=axis, mask=known, boundary=boundary)
        self.impulses, self.sources = np.zeros(data.shape, bool), np.zeros(data.shape, bool)
        limits = outliers.extremes(data, valid)
        if leave_out or has_impulses:
            reach = psf.shape if self.checks_blur else ()
            fills, far, self.sources = outliers.wild_values(data, valid, limits, reach)
            if has_impulses:
                # Salt and pepper look like fill values, but are scattered.
                fills, self.impulses = in_patches(fills, valid), far & ~in_patches(far, valid)
            if (wild := fills | far if leave_out else self.impulses).any():
                valid = outliers.without(valid, wild)
                limits = outliers.extremes(data, valid)
        self.left_out = ~(valid | self.impulses)
        if known is not None:
            self.left_out &= channels_first(known, axis)
        self.units = Units.of(limits, data.dtype)
        image = self.units.inward(data[0] if axis is None else np.moveaxis(data, 0, axis))
        known = None if valid.all() else valid[0] if axis is None else np.moveaxis(valid, 0, axis)
        observed = prepare(image, psf, channel_axis=axis, mask=known, boundary=boundary)
        self.observed, self.full_range = with_robust_spread(observed), observed.spread

    def amounts(self, **given: float | None) -> list[Any]:
        """Optional arguments that are in the image's units, checked and in the safe ones."""
        return [v if v is None else self.units.inward(nonnegative(v, k)) for k, v in given.items()]

    def leave_out_too_sharp(self, with_edges: bool = True) -> None:
        """Leave out what the blur cannot explain."""
        if self.checks_blur and (found := outliers.too_sharp(self.observed, with_edges)).any():
            self.left_out |= found
            rest = self.observed.without(found)
            self.observed, self.full_range = with_robust_spread(rest), rest.spread

    def finish(
        self, result: Result, degree: int = 2, sharpen: Callable[[Observation], Array] | None = None
    ) -> Restoration:
        """`result` in the caller's units, with the pixels that were left out put back.

        The model's objective has this `degree` in the image's units. If given, `sharpen` restores
        the image with its bright sources in, and those are taken from that.
        """
        if self.is_blurred:
            point_out_ringing(self.observed, result.x)
        if sharpen and self.sources.any():
            data = channels_first(self.units.inward(self.image), self.observed.channel_axis)
            whole = with_pixels(self.observed, data, self.observed.seen() | self.sources)
            saturated = outliers.too_sharp(whole, with_edges=False)
            fitted = self.sources & ~saturated
            np.copyto(result.x, sharpen(whole.without(saturated)), where=whole.as_given(fitted))
            self.left_out &= ~fitted
        elif (self.sources & self.left_out).any():
            message = "sources far brighter than the picture are left blurred; pass leave_out=False"
            warn_caller(f"{message} to fit them, which takes many iterations", UserWarning)
        result = self.units.outward(result, degree)
        result.settings.setdefault("boundary", self.observed.boundary)
        left_out = self.observed.as_given(self.left_out)
        if count := int(np.count_nonzero(self.left_out)):
            result.x[left_out] = self.image[left_out]
            result.settings["left_out"] = count / left_out.size
        return Restoration(**vars(result), left_out=left_out)


def with_pixels(observed: Observation, data: Array, valid: Array) -> Observation:
    """Other pixels, given with their channels first, under the same blur and borders."""
    other = prepare(data, observed.psf, channel_axis=0, mask=valid, boundary=observed.boundary)
    return replace(other, channel_axis=observed.channel_axis)


def with_robust_spread(observed: Observation) -> Observation:
    """The observation with a `spread` that a few bright values do not decide."""
    pairs = outliers.sampled(observed.crop(observed.data), observed.seen())
    return replace(observed, spread=outliers.robust_range(pairs, observed.spread)[2])
