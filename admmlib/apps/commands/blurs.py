"""What --psf and --mask name."""

from pathlib import Path

import numpy as np

from admmlib import psf
from admmlib.apps.commands.reports import concerning
from admmlib.apps.io.reading import read_image
from admmlib.cli.messages import warn
from admmlib.support.checks import Array, real_array

# Set by hand: the least share of a drawn mask that is black or white, and the leeway of each.
DRAWN_SHARE, LEEWAY = 0.8, 0.25
# Set by hand: a Gaussian of no stated size is cut at this many deviations.
GAUSSIAN_REACH = 4
# A limit in pixels, set by hand.
WIDEST_KERNEL = 2001
SPELLINGS = "motion:LENGTH,DEGREES, disk:RADIUS, gaussian:SIGMA or gaussian:SIZE,SIGMA"


def read_psf(text: str) -> Array:
    """The kernel in an image file, or a named one such as "motion:35,50"."""
    with concerning(f"--psf {text}"):
        kernel = _drawn_kernel(Path(text)) if Path(text).is_file() else _named_kernel(text)
        if not kernel.sum() > 0:
            raise ValueError("the kernel's sum must be positive: draw it bright on black")
        return kernel


def read_mask(path: Path) -> Array:
    """True where a pixel is known: white in a drawing, or opaque in a picture with gaps."""
    with concerning(f"--mask {path}"):
        picture = read_image(path)
        shown = np.asarray(picture.known().all(axis=-1))
        if picture.has_alpha:
            shown &= picture.planes()[..., -1] >= picture.planes()[..., -1].max() / 2
        grey = np.where(shown[..., None], picture.values(), 0).mean(axis=-1)
        if not grey.any():
            raise ValueError("the mask is all black or transparent; paint the known pixels white")
        is_drawn = np.isin(grey[shown], (0, grey.max())).mean() > DRAWN_SHARE
        if not (is_drawn or shown.all()):
            return shown
        known = np.asarray(grey > grey.max() / 2)
        if not shown.all() and (shown & ~known).any():
            warn(f"--mask {path}: its black pixels count as unknown, like its transparent ones")
        elif np.mean(np.abs(grey / grey.max() - 0.5) > 0.5 - LEEWAY) < DRAWN_SHARE:
            warn(f"--mask {path} is not black and white; its darker half counts as unknown")
        return known


def _drawn_kernel(path: Path) -> Array:
    """The image's brightness over a black background."""
    picture = read_image(path)
    grey = real_array(picture.values(), "the image").mean(axis=-1)
    return np.asarray(grey * picture.planes()[..., -1] if picture.has_alpha else grey)


def _named_kernel(text: str) -> Array:
    name, _, rest = text.lower().partition(":")
    try:
        numbers = [float(part) for part in rest.split(",")]
    except ValueError:
        numbers = []
    if (name, len(numbers)) == ("gaussian", 1):
        numbers.insert(0, 2 * float(np.ceil(GAUSSIAN_REACH * abs(numbers[0]))) + 1)
    if (name, len(numbers)) not in {("motion", 1), ("motion", 2), ("disk", 1), ("gaussian", 2)}:
        raise ValueError(f"neither a file nor one of {SPELLINGS}")
    # The first number is the kernel's width, or a disk's radius.
    if not numbers[0] * (2 if name == "disk" else 1) <= WIDEST_KERNEL:
        raise ValueError(f"a named kernel can be at most {WIDEST_KERNEL} pixels wide")
    return getattr(psf, name)(*numbers)
