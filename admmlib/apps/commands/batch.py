"""The image commands: name the outputs, share out the files, and report."""

import os
import unicodedata
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from admmlib.apps.commands.blurs import read_mask, read_psf
from admmlib.apps.commands.job import Job, restore_file
from admmlib.apps.commands.options import ImageOptions, given
from admmlib.apps.io.files import FORMATS, KINDS, check_outputs
from admmlib.cli.messages import counted, say, warn
from admmlib.cli.workers import run_all

COMPARISONS = (".png", ".jpg", ".jpeg", ".pdf", ".svg")


def run_images(function: str, inputs: Sequence[Path], options: ImageOptions, **chosen: Any) -> int:
    """Run the `function` of that name on every input, and return the exit status."""
    settings = given(**chosen, **vars(options.solver), boundary=options.boundary)
    sources = _sources(inputs)
    several = len(inputs) > 1 or inputs[0].is_dir()
    jobs = [_job(source, options, several, function == "decompose") for source in sources]
    _check_clashes(jobs)
    read = sources + [Path(name) for name in (settings.get("psf"), options.mask) if name]
    check_outputs((path for job in jobs for path in job.outputs), read, options.overwrite)

    if "psf" in settings:
        settings["psf"] = read_psf(settings["psf"])
    if options.mask:
        settings["mask"] = read_mask(options.mask)
    if options.skip_existing:
        jobs = [job for job in jobs if not all(path.exists() for path in job.outputs)]
        if len(jobs) < len(sources):
            say(f"skipped {counted(len(sources) - len(jobs), 'file')} already done")
    restore = partial(restore_file, function, settings, options)
    tasks = {str(job.source): partial(restore, job) for job in jobs}
    return run_all(tasks, options.workers, "file")


def _sources(inputs: Sequence[Path]) -> list[Path]:
    """The files named, each once, with a folder standing for the images in it."""
    if not inputs:
        raise ValueError("name at least one image")
    sources = []
    for path in inputs:
        if not path.is_dir():
            sources.append(path)
            continue
        entries = sorted(path.iterdir())
        reasons = {entry: reason for entry in entries if (reason := _why_skipped(entry))}
        for entry, reason in reasons.items():
            warn(f"{entry}: skipped, as {reason}")
        if len(reasons) == len(entries):
            raise ValueError(f"{path} holds no {KINDS} file")
        sources += [entry for entry in entries if entry not in reasons]
    return list({source.absolute(): source for source in sources}.values())


def _why_skipped(entry: Path) -> str | None:
    if entry.name.startswith("."):
        return "it is hidden"
    if not entry.is_file():
        return "it is a folder" if entry.is_dir() else "it is not an ordinary file"
    return None if entry.suffix.lower() in FORMATS else f"it is not named as a {KINDS} file"


def _job(source: Path, options: ImageOptions, several: bool, with_texture: bool) -> Job:
    def place(typed: str, flag: str, suffixes: Sequence[str], name: str) -> Path:
        path = Path(typed)
        known = path.suffix.lower() in suffixes
        is_folder = typed.endswith(("/", os.sep)) or os.path.isdir(path) or not path.suffix
        if is_folder or (several and not known):
            return path / name
        if several:
            raise ValueError(f"with several inputs {flag} names a folder, not the file {path}")
        if not known:
            raise ValueError(
                f"{flag} {path}: the name must end in one of "
                f"{', '.join(suffixes)}, or in / for a folder"
            )
        return path

    known = source.suffix.lower() in FORMATS
    output = place(options.output, "-o", list(FORMATS), source.name + ("" if known else ".tif"))
    texture = output.with_stem(f"{output.stem}_texture") if with_texture else None
    name = f"{source.name.replace('.', '_')}_compare.png"
    drawing = place(options.compare, "--compare", COMPARISONS, name) if options.compare else None
    return Job(source, output, texture, drawing, Path.cwd())


def _check_clashes(jobs: list[Job]) -> None:
    """Refuse outputs that some file system would take for one, or for another job's input."""

    def key(path: Path) -> str:
        return unicodedata.normalize("NFC", str(path.resolve())).casefold()

    readers = {key(job.source): job.source for job in jobs}
    writers: dict[str, Path] = {}
    folders = {key(up) for job in jobs for path in job.outputs for up in path.parents}
    for job in jobs:
        for path in job.outputs:
            if key(path) in folders:
                raise ValueError(f"{path} would be both a file and a folder")
            if (other := writers.get(key(path))) == job.source:
                raise ValueError(f"--compare {path} is also the result; choose another name")
            if other is not None:
                raise ValueError(f"{other} and {job.source} would both be written to {path}")
            if readers.get(key(path), job.source) != job.source:
                raise ValueError(f"{path} is an input, and {job.source} would be written over it")
            writers[key(path)] = job.source
