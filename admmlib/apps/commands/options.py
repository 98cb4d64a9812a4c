"""The options of the commands for one's own data, each with its line of help."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

from admmlib.cli.options import Workers

FILES = Parameter(group=Group("Files", sort_key=1))
IMAGE = Parameter(group=Group("Image", sort_key=2))


@Parameter(name="*", group=Group("Smoothing", sort_key=0))
@dataclass(frozen=True, kw_only=True)
class Smoothing:
    weight: float | None = None
    "Larger is smoother. In the file's units (0–255 for 8 bits); by default set from the noise."
    noise: float | None = None
    "The deviation of a pixel's noise, in the file's units. By default it is estimated."
    gain: float | None = None
    "The value of one photon, for noise that grows with brightness, or 0. By default estimated."
    prior: Literal["tv", "framelet"] = "tv"
    "Total variation, or a slower wavelet frame that suits shading and fine detail."


@Parameter(name="*", group=Group("Solver", sort_key=3))
@dataclass(frozen=True, kw_only=True)
class Solver:
    tol: float | None = None
    "The relative tolerance at which to stop. By default the model's own."
    max_iter: int | None = None
    "The most iterations to run. By default the model's own."


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class ImageOptions:
    # Text, because a Path forgets the final slash that marks a folder.
    output: Annotated[str, FILES, Parameter(alias=("-o", "--out"), metavar="PATH")]
    "A .png, .tif, .jpg, .webp, .bmp or .npy file, or a folder in which inputs keep their names."
    compare: Annotated[str | None, FILES, Parameter(metavar="PATH")] = None
    "Also draw before and after in this file, or for several inputs in this folder."
    skip_existing: Annotated[bool, FILES] = False
    "Leave out inputs whose outputs exist, to resume a batch."
    overwrite: Annotated[bool, FILES] = False
    "Allow an output to replace an input."
    mask: Annotated[Path | None, IMAGE] = None
    "An image of the same size, black or transparent where a pixel is to be filled in."
    fill: Annotated[bool, IMAGE] = False
    "Fill in the pixels that the input marks as missing, by no-data, NaN or transparency."
    boundary: Annotated[Literal["unknown", "reflect", "periodic"] | None, IMAGE] = None
    "What lies past the edges. By default unknown under a blur, and otherwise reflect."
    fit_all: Annotated[bool, IMAGE] = False
    "Also fit the pixels that would spoil the rest, such as a frame, instead of copying them."
    channel_axis: Annotated[str, IMAGE] = "auto"
    "The axis of a .npy or TIFF array that holds channels: a number, none or auto."
    solver: Solver = Solver()
    workers: Workers = field(default_factory=Workers)

    def __post_init__(self) -> None:
        axis = self.channel_axis
        if axis not in ("auto", "none") and not axis.removeprefix("-").isdecimal():
            raise ValueError(f"--channel-axis must be a number, none or auto, not {axis!r}")


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class TableOptions:
    target: Annotated[str, Parameter(metavar="COLUMN", allow_leading_hyphen=True)]
    "The column to fit, b."
    weight: float | None = None
    """Larger leaves fewer columns in. It is scikit-learn's alpha times the number of rows.
    By default it is chosen by cross-validation."""
    intercept: bool = False
    "Also fit a constant, which carries no penalty."
    standardize: bool = False
    "Penalise all columns alike, whatever their units. The coefficients keep those units."
    positive: bool = False
    "Keep every coefficient at or above 0."
    sample_weight: Annotated[str | None, Parameter(metavar="COLUMN")] = None
    "The column that says how much each row counts."
    folds: int | None = None
    "How many folds choose the weight. By default 5."
    seed: int | None = None
    "The seed that deals the rows into folds. By default 0."
    plot: Path | None = None
    "Draw the path and the validation curve in this .png, .pdf or .svg file."
    ignore: Annotated[tuple[str, ...], Parameter(metavar="COLUMN", show_default=False)] = ()
    "A column to leave out. Repeat it for more."
    output: Annotated[Path | None, Parameter(alias=("-o", "--out"))] = None
    "Write the coefficients to this .csv, .tsv or .xlsx file instead of printing them."
    overwrite: bool = False
    "Allow the output to replace the table."
    sheet: str | None = None
    "The workbook's sheet, by name or by number from 1. By default the first with the target."
    encoding: str | None = None
    "The table's code page, such as cp1252. Unicode is detected."
    decimal: Literal[".", ","] | None = None
    "The decimal mark, for a table that does not settle it."
    solver: Solver = Solver()


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set, so that the rest keep the model's defaults."""
    chosen = {name: value for name, value in options.items() if value is not None}
    for name, value in chosen.items():
        least = 1 if name == "max_iter" else 0
        for number in value if isinstance(value, tuple) else (value,):
            if isinstance(number, int | float) and not least <= number < float("inf"):
                flag = "--" + name.replace("_", "-")
                raise ValueError(f"{flag} must be finite and at least {least}, not {number:g}")
    return chosen
