"""One image, from its file to its outputs. This is what a worker runs."""

import shutil
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from admmlib.apps.commands.memory import solve_within_memory
from admmlib.apps.commands.options import ImageOptions
from admmlib.apps.commands.reports import run_model
from admmlib.apps.io.picture import Picture
from admmlib.apps.io.reading import read_image
from admmlib.apps.io.writing import losses, stored_type, with_values, write_picture
from admmlib.cli.messages import counted
from admmlib.cli.workers import Outcome
from admmlib.support.checks import Array
from admmlib.support.files import draft_in, nearest_existing, replacing


@dataclass(frozen=True)
class Job:
    """One input and its outputs, as the user named them from `folder`."""

    source: Path
    output: Path
    texture: Path | None
    comparison: Path | None
    folder: Path

    @property
    def outputs(self) -> list[Path]:
        return [path for path in (self.output, self.texture, self.comparison) if path]


def restore_file(
    function: str, settings: dict[str, Any], options: ImageOptions, job: Job, progress: bool | None
) -> Outcome:
    """Read, solve and write. No output is replaced until all of them are ready."""
    try:
        before = read_image(job.folder / job.source, options.channel_axis)
    except OSError as error:
        # The report names the file already.
        error.filename = None
        raise
    picture, known, kept = _gaps(before, settings.get("mask"), options.fill)
    dtype = stored_type(picture, job.output)
    _rehearse(picture, dtype, job)
    settings = _shaped(settings, picture, known) | {"leave_out": not options.fit_all}
    solve = partial(solve_within_memory, function, progress=progress)
    result, summary, notes = run_model(solve, picture.values(), **settings)
    if picture.jpeg_step and function == "denoise" and not {"weight", "noise"} & set(settings):
        notes.insert(0, "JPEG hides noise from the estimate; if grain remains, raise --noise")
    if kept is not None:
        summary += f", {counted(int(kept.any(axis=-1).sum()), 'missing pixel')} kept"

    def stored(values: Array, signed: bool = False) -> Picture:
        if kept is not None:
            values = np.where(kept, picture.values(), values)
        return with_values(picture, values, dtype, signed)

    if job.texture:
        parts = {"cartoon": stored(result.cartoon), "texture": stored(result.texture, True)}
    else:
        parts = {"after": stored(result.x)}
        if dtype.kind == "u" and np.array_equal(parts["after"].pixels, picture.pixels):
            notes.append(f"no pixel changed; weights and noise are in units of 0–{picture.white}")
    del result

    with ExitStack() as stack:
        drafts = [stack.enter_context(replacing(job.folder / path)) for path in job.outputs]
        for part, draft in zip(parts.values(), drafts, strict=False):
            write_picture(part, draft, job.output.suffix)
        if job.comparison:
            from admmlib.apps.commands.comparison import draw_comparison

            draw_comparison({"before": before, **parts}, drafts[-1], job.comparison.suffix)
        for draft in drafts:
            draft.flush()
    notes += losses(picture, job.output)
    written = ", ".join(map(str, job.outputs))
    return Outcome(f"{job.source} → {written}: {picture.describe()}; {summary}", notes)


def _rehearse(picture: Picture, dtype: Any, job: Job) -> None:
    """Write the input as the result will be written, so that no solve is lost to a failure."""
    if dtype.kind != "f" and not np.isfinite(picture.pixels).all():
        raise ValueError(f"{job.output} cannot hold NaN or infinity; write .tif, or add --fill")
    size = picture.pixels.size * dtype.itemsize * (2 if job.texture else 1)
    folder = nearest_existing((job.folder / job.output).resolve().parent)
    if (free := shutil.disk_usage(folder).free) < size:
        raise ValueError(
            f"{job.output} may need {size / 1e6:.1f} MB, and its disk has {free / 1e6:.1f}"
        )
    with draft_in(folder) as file:
        trial = with_values(picture, picture.values(), dtype, False)
        write_picture(trial, file, job.output.suffix)


def _gaps(picture: Picture, mask: Array | None, fill: bool) -> tuple[Picture, Any, Any]:
    """The picture that the output is to be like, the values to fit, and those to leave missing.

    Each mask has the shape of the values, or is None where it would change nothing.
    """
    present, asked = picture.known(), np.array(fill)
    known = present
    if mask is not None:
        if mask.shape != picture.grid[-mask.ndim :]:
            sizes = ("×".join(map(str, shape[::-1])) for shape in (mask.shape, picture.grid))
            raise ValueError("the mask is {}, but the image is {}".format(*sizes))
        known, asked = present & mask[..., None], asked | ~mask[..., None]
    if not known.any():
        raise ValueError("every pixel is missing or masked")
    kept, filled = ~present & ~asked, ~present & asked
    if filled.any():
        picture = replace(picture, pixels=picture.pixels.copy())
        # Any measured value takes the mark away.
        picture.colours()[filled] = picture.values()[known][0]
        if picture.has_alpha and not kept.any():
            alpha = picture.planes()[..., -1]
            alpha[alpha == 0] = alpha.max()
    return picture, None if known.all() else known, kept if kept.any() else None


def _shaped(settings: dict[str, Any], picture: Picture, known: Array | None) -> dict[str, Any]:
    """`settings`, with the kernel and the mask in the shapes that a model takes."""
    settings, axes = {k: v for k, v in settings.items() if k != "mask"}, len(picture.grid)
    if (psf := settings.get("psf")) is not None:
        # A flat kernel blurs each slice of a stack, and a single row blurs a signal.
        row = axes == 1 and psf.ndim == 2 and len(psf) == 1
        settings["psf"] = psf[0] if row else psf[(None,) * (axes - psf.ndim)]
    if known is not None:
        settings["mask"] = known[..., 0] if (known == known[..., :1]).all() else known
    return settings
