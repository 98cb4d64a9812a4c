"""The commands for one's own data. The work is imported only when one runs."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from admmlib.apps.commands.options import ImageOptions, Smoothing, TableOptions

Inputs = Annotated[
    Path, Parameter(name="IN", help="PNG, JPEG, TIFF, WebP, BMP or .npy files, or folders of them.")
]
KERNELS = "motion:LENGTH,DEGREES, disk:RADIUS, gaussian:SIGMA (in pixels), or an image file."
Psf = Annotated[str, Parameter(help=f"The blur: {KERNELS}", metavar="KERNEL")]
AnyPsf = Annotated[str | None, Parameter(help=f"A blur to undo too: {KERNELS}", metavar="KERNEL")]
SMOOTHING = Smoothing()


def _restore(*arguments: Any, **settings: Any) -> int:
    from admmlib.apps.commands.batch import run_images

    return run_images(*arguments, **settings)


def deblur(
    *inputs: Inputs, psf: Psf, smoothing: Smoothing = SMOOTHING, options: ImageOptions
) -> int:
    """Undo a known blur.

    Example: `admmlib deblur shaken.jpg -o sharp.png --psf motion:35,50`
    """
    return _restore("deblur", inputs, options, psf=psf, **vars(smoothing))


def denoise(*inputs: Inputs, smoothing: Smoothing = SMOOTHING, options: ImageOptions) -> int:
    """Remove grain and keep edges.

    Example: `admmlib denoise night.png -o clean.png --compare before_after.png`
    """
    return _restore("denoise", inputs, options, **vars(smoothing))


def remove_impulses(
    *inputs: Inputs,
    psf: AnyPsf = None,
    weight: float | None = None,
    noise: float | None = None,
    options: ImageOptions,
) -> int:
    """Remove salt-and-pepper specks, with any grain and blur beneath them.

    Example: `admmlib remove-impulses scans/*.tif -o cleaned --jobs 4`

    Parameters
    ----------
    weight
        The weight of the total variation. Larger is smoother. In the file's units (0–255 for
        8 bits); by default set from the noise.
    noise
        The deviation of the grain beneath the specks. By default it is estimated.
    """
    return _restore("remove_impulses", inputs, options, psf=psf, weight=weight, noise=noise)


def decompose(
    *inputs: Inputs,
    model: Literal["patch-rank", "g-norm"] = "patch-rank",
    psf: AnyPsf = None,
    weights: Annotated[tuple[float, float] | None, Parameter(metavar="CARTOON TEXTURE")] = None,
    options: ImageOptions,
) -> int:
    """Split an image into a cartoon and a texture.

    Example: `admmlib decompose cloth.png -o parts.png` writes the cartoon to `parts.png`, and
    the texture, around mid-grey, to `parts_texture.png`.

    Parameters
    ----------
    model
        Whether texture is what repeats (patch-rank) or what oscillates (g-norm).
    weights
        The price of each part, in the file's units (0–255 for 8 bits). By default they follow
        the image's size and range.
    """
    return _restore("decompose", inputs, options, psf=psf, model=model, weights=weights)


def lasso(table: Path, /, *, options: TableOptions) -> None:
    """Fit one column of a table with few of the others.

    It minimises ½‖Ax − b‖² + weight·‖x‖₁, and gives the coefficients x as CSV.

    Example: `admmlib lasso houses.csv --target price --intercept --standardize --ignore id`

    Parameters
    ----------
    table
        A CSV or TSV file, or an .xlsx workbook, with a header.
    """
    from admmlib.apps.commands.regression import fit_table

    fit_table(table, options)


ALL: tuple[Callable[..., int | None], ...] = (deblur, denoise, remove_impulses, decompose, lasso)
