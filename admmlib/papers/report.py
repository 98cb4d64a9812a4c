"""A notebook's figures, tables and claims: shown in place, and written to its folder."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import HTML, display
from matplotlib.figure import Figure
from PIL.PngImagePlugin import PngInfo

from admmlib.papers import catalogue, claims, plots
from admmlib.papers.catalogue import PROVEN, SHOWN, TIMED, VERDICTS, file_stem
from admmlib.papers.experiment import Experiment
from admmlib.papers.raster import FILE_DPI, WHOLE, for_screen, rendered
from admmlib.support.checks import one_of

RECORD = "the stored run of record, on the papers' own pictures"
# Matplotlib would stamp its version and the date.
_NO_STAMPS: dict[str, dict[str, Any]] = {
    "pdf": {"Creator": None, "Producer": None, "CreationDate": None},
    "svg": {"Creator": None, "Date": None},
}


class Report:
    """Collects what the notebook `name` finds. With `out=None` it writes no file.

    A `quick` run is not at the papers' sizes, so none of its claims is comparable.
    """

    def __init__(
        self, name: str, out: str | None = None, figure_format: str = "png", quick: bool = False
    ) -> None:
        self.figure_format = one_of(figure_format, "figure_format", *catalogue.FIGURE_FORMATS)
        self.folder = None if out is None else Path(out) / name
        self.name, self.quick = name, quick
        self._claims = claims.Claims()
        self._written: set[str] = set()
        if self.folder:
            self.folder.mkdir(parents=True, exist_ok=True)
        plots.use_style()

    def figure(self, number: int | str, figure: Figure, alt: str = "", show: bool = True) -> None:
        """Save, show and close a figure. One beyond the paper has a word for its number.

        `alt` says what it shows, to a reader who cannot see it. With `show` off it is only saved.
        """
        plots.thin_ticks(figure)
        raster, has_pictures = rendered(figure), any(ax.images for ax in figure.axes)
        if (grey := raster.convert("L")).convert("RGB").tobytes() == raster.tobytes():
            raster = grey
        if self.folder:
            path = self.folder / f"{file_stem('fig', number)}.{self.figure_format}"
            self._written.add(path.name)
            if self.figure_format == "png":
                text = PngInfo()
                text.add_text(catalogue.HOLDS_PICTURES, "yes" if has_pictures else "no")
                raster.save(path, dpi=(FILE_DPI, FILE_DPI), pnginfo=text)
            else:
                figure.savefig(path, dpi=200, metadata=_NO_STAMPS[self.figure_format], **WHOLE)
        plt.close(figure)
        if show:
            display(for_screen(raster, alt, has_pictures))

    def table(self, number: int | str, runs: pd.DataFrame) -> None:
        """Save a table that has one row a run."""
        self._write(file_stem("table", number), runs)

    def experiment(
        self,
        title: str,
        *,
        reading: str,
        corrected: bool = False,
        pictures: Iterable[Any] = (),
        missing: str = "",
    ) -> Experiment:
        """Begin the rows of one experiment, which its `judge` and `compare` then record.

        `reading` says how we fill in what the paper leaves out, and `corrected` that it departs
        from a printed setting. No row is decided if one of `pictures` is a stand-in, or if
        `missing` names something that the experiment needs.
        """
        shared = title, reading, corrected, tuple(pictures), missing
        return Experiment(self._claims, *shared, self.quick)

    def claim(
        self,
        item: str,
        claim: str,
        published: Any,
        measured: Any,
        holds: Any,
        *,
        corrected: bool = False,
        comparable: bool = True,
        timed: bool = False,
        note: str = "",
        source: str = "",
    ) -> None:
        """Record a claim with no controls. The papers' notebooks use `experiment` instead.

        `corrected` says that the run departs from a printed setting, and `timed` that the
        verdict rests on a clock. `note` states the tolerance, and `source` where the paper
        makes the claim.
        """
        verdict = VERDICTS[int(corrected)] if holds else "differs"
        if self.quick or not comparable:
            verdict = "not comparable"
        notes = [TIMED if timed else "", note, "Quick run, at reduced size." if self.quick else ""]
        note = " ".join(filter(None, notes))
        self._add(item, claim, published, measured, verdict, note, source)

    def compare(
        self,
        item: str,
        claim: str,
        published: float,
        measured: float,
        *,
        within: float,
        note: str = "",
        **options: Any,
    ) -> None:
        """Record a published number, which matches if the measured one is `within` of it."""
        holds, note = abs(measured - published) <= within, f"Tolerance ±{within:.3g}. {note}"
        self.claim(item, claim, published, measured, holds, note=note.strip(), **options)

    def redrawn(self, item: str, shows: str, *, note: str = "", source: str = "") -> None:
        """Record a figure of which the text claims nothing, so that there is nothing to judge."""
        self._add(item, shows, SHOWN, "redrawn", "not comparable", note, source)

    def check(
        self, item: str, claim: str, measured: Any, holds: Any, *, note: str = "", source: str = ""
    ) -> None:
        """Record something proven. If it fails the library is wrong, so the notebook stops."""
        if not holds:
            raise AssertionError(f"{item} fails: {claim} (measured: {measured})")
        self._add(item, claim, PROVEN, measured, "matches", note, source)

    def summary(self) -> None:
        """Show how each experiment's claims came out in the run of record."""
        cells = []
        for title, rows in claims.by_experiment(claims.record_of(self.name)).items():
            counts = Counter(row["verdict"] for row in rows if row["published"] != SHOWN)
            if title:
                cells.append((title, "; ".join(f"{v}: {counts[v]}" for v in VERDICTS if counts[v])))
        caption = f"The paper's claims, counted by their verdicts in {RECORD}."
        display(HTML(claims.html_table(caption, ("experiment", "verdicts"), cells)))

    def of_record(self, *items: str) -> None:
        """Show the rows of the run of record for some figures or tables, whatever this run uses."""
        rows = [
            row | {"measured": "timed; see the ledger"} if claims.is_timed(row) else row
            for row in claims.record_of(self.name)
            if row["item"] in items and row["published"] != SHOWN
        ]
        display(HTML(claims.claims_table(f"Not from this run, but from {RECORD}:", rows)))

    def timed_claims(self) -> None:
        """Show the claims that rest on timings, which differ from run to run."""
        self._show(timed=True)

    def finish(self) -> None:
        """Write claims.csv, and show the claims that every run repeats."""
        rows = self._claims.rows.values()
        self._write("claims", pd.DataFrame(rows, columns=catalogue.CLAIM_COLUMNS))
        if numbers := [row for listed in self._claims.numbers.values() for row in listed]:
            self.table("published", pd.DataFrame(numbers, columns=claims.NUMBER_COLUMNS))
        self._show(timed=False)
        if self.folder:
            catalogue.warn_of_earlier_files(self.folder, [*self._written, f"{self.name}.ipynb"])

    def _add(self, *values: Any) -> None:
        self._claims.add(**dict(zip(catalogue.CLAIM_COLUMNS, values, strict=False)))

    def _show(self, timed: bool) -> None:
        shown = [row for row in self._claims.rows.values() if claims.is_timed(row) == timed]
        tables = [
            claims.claims_table(f"{title}. {rows[0]['reading']}" if title else "", rows)
            for title, rows in claims.by_experiment(shown).items()
        ]
        display(HTML("".join(tables)))

    def _write(self, stem: str, frame: pd.DataFrame) -> None:
        if self.folder:
            path = self.folder / f"{stem}.csv"
            self._written.add(path.name)
            frame.to_csv(path, index=False, float_format="%.6g", lineterminator="\n")
