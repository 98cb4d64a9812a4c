"""Judge a paper's claims by a rule that can say yes and can say no."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from admmlib.papers.catalogue import CONTROL_FAILS, CONTROL_PASSES, TIMED, VERDICTS
from admmlib.papers.claims import Claims, as_text

OWN_PICTURES = "the paper's own pictures"
FULL_SIZE = "a run at the paper's sizes"


@dataclass(frozen=True)
class Experiment:
    """Rows that share one `reading` of the paper. `Report.experiment` makes one.

    What is `missing`, and which `pictures` are stand-ins, settle whether a row can be decided
    before its test is run. So a stand-in can neither confirm a claim nor refute it.
    """

    claims: Claims = field(repr=False)
    title: str
    reading: str
    corrected: bool
    pictures: tuple[Any, ...]
    missing: str
    quick: bool

    def judge(
        self,
        item: str,
        claim: str,
        *,
        source: str,
        test: Callable[[Any], Any],
        measured: Any,
        published: Any,
        wrong: tuple[str, Any],
        show: Callable[[Any], Any] = as_text,
        says: str = "",
        note: str = "",
        timed: bool = False,
        missing: str = "",
        pictures: Iterable[Any] | None = None,
    ) -> None:
        """Record a claim, which holds if `test(measured)` is true.

        Two controls run first. The paper's `published` data must pass the test, and `wrong`,
        a name and plainly wrong data, must fail it. To swap two methods, swap them in the
        published data, so that the control does not depend on our result.
        `show` puts data into words, and `says` replaces the words for the published data.
        `missing` and `pictures` are this row's own, in place of the experiment's.
        """
        if not isinstance(missing, str):
            raise TypeError(f"missing must name what is missing, not be {missing!r}")
        shown = self.pictures if pictures is None else pictures
        has_stand_in = not all(getattr(picture, "is_classic", picture) for picture in shown)
        missing = missing or self.missing or OWN_PICTURES * has_stand_in or FULL_SIZE * self.quick
        if not test(published):
            raise AssertionError(f"{item}: the paper's own numbers fail the test of: {claim}")
        wrong_passes, holds = bool(test(wrong[1])), bool(test(measured))
        if wrong_passes and holds and not missing:
            warnings.warn(f"{item}: {wrong[0]} also passes the test of: {claim}", stacklevel=2)
            missing = f"a test that fails with {wrong[0]}"
        verdict = VERDICTS[int(self.corrected)] if holds else "differs"
        self.claims.add(
            item=item,
            claim=claim,
            published=says or show(published),
            measured=show(measured),
            verdict="not comparable" if missing else verdict,
            note=f"{TIMED * timed} {note}".strip(),
            source=source,
            experiment=self.title,
            reading=self.reading,
            missing=missing,
            control=f"{CONTROL_PASSES if wrong_passes else CONTROL_FAILS} {wrong[0]}",
        )

    def compare(
        self,
        item: str,
        claim: str,
        *,
        unit: str,
        published: Any,
        measured: Any,
        wrong: tuple[str, Any],
        within: float | None = None,
        relative: float | None = None,
        digits: int = 4,
        note: str = "",
        **options: Any,
    ) -> None:
        """Record published numbers, which match if every measured one is near its own.

        Near is `within` a distance or a `relative` share. The data are a number, a sequence
        or a dict, and are shown to so many significant `digits`. See `judge` for the rest.
        """
        if (within is None) == (relative is None):
            raise ValueError("give the tolerance as within or as relative, and not as both")
        cases = _cases(published)
        theirs = np.array(list(cases.values()))
        allowed = np.full(len(theirs), within or 0.0) + (relative or 0.0) * abs(theirs)

        def numbers(data: Any) -> Any:
            if (given := _cases(data)).keys() != cases.keys():
                raise ValueError(f"{item} needs the cases {list(cases)}, not {list(given)}")
            return np.array([given[case] for case in cases])

        def near(data: Any) -> Any:
            return abs(numbers(data) - theirs) <= allowed

        def show(data: Any) -> str:
            values = numbers(data)
            if len(values) <= 8:
                return ", ".join(f"{value:.{digits}g}" for value in values)
            span = f"{values.min():.{digits}g} to {values.max():.{digits}g}"
            count = len(values) if data is published else f"{near(data).sum()} of {len(values)}"
            return f"{span} ({count} {'numbers' if data is published else 'within tolerance'})"

        named = f" {unit}" * (unit in ("dB", "iterations"))
        tolerance = f"{within:.3g}{named}" if relative is None else f"{100 * relative:.3g}%"
        self.judge(
            item,
            claim,
            test=lambda data: near(data).all(),
            measured=measured,
            published=published,
            wrong=wrong,
            note=f"Tolerance ±{tolerance}. {note}".strip(),
            show=options.pop("show", show),
            **options,
        )
        rows = zip(cases, theirs, numbers(measured), allowed, strict=True)
        judged = item, claim, self.claims.rows[item, claim]["verdict"]
        self.claims.numbers[item, claim] = [(*judged, case, unit, *rest) for case, *rest in rows]


def _cases(data: Any) -> dict[str, float]:
    if isinstance(data, Mapping) or hasattr(data, "items"):
        return {str(case): float(value) for case, value in data.items()}
    return {str(place): float(value) for place, value in enumerate(np.ravel(data), 1)}
