"""The rule for a verdict has two sides, and its controls run."""

import itertools

import numpy as np
import pandas as pd
import pytest

from admmlib.papers import Report
from admmlib.papers.claims import read_claims
from admmlib.papers.pictures import PaperPicture

FEWER = {
    "source": "§1",
    "test": lambda counts: counts[0] < counts[1],
    "published": (10, 20),
    "wrong": ("the methods swapped", (20, 10)),
}
SNR = {"source": "§1", "unit": "dB", "published": {"a": 20, "b": 30}}
NO_SOLVER = "no solver", {"a": 5, "b": 5}


def rows_of(report):
    report.finish()
    return read_claims(report.folder / "claims.csv")


@pytest.fixture
def report(tmp_path):
    return Report("paper", tmp_path)


@pytest.mark.parametrize(
    ("corrected", "measured", "verdict"),
    [
        (False, (1, 2), "matches"),
        (True, (1, 2), "matches after correction"),
        (False, (2, 1), "differs"),
        (True, (2, 1), "differs"),
    ],
)
def test_a_row_can_go_either_way(report, corrected, measured, verdict):
    experiment = report.experiment("Counts", reading="As printed.", corrected=corrected)
    experiment.judge("Table 1", "fewer", measured=measured, timed=True, note="Why.", **FEWER)
    assert list(rows_of(report)[0].values()) == [
        *("Table 1", "fewer", "(10, 20)", str(measured), verdict, "Rests on timings. Why.", "§1"),
        *("Counts", "As printed.", "", "fails with the methods swapped"),
    ]


def test_whether_a_row_is_decided_never_depends_on_its_outcome(tmp_path):
    for quick, is_classic, missing in itertools.product([0, 1], [0, 1], ["", "the radius"]):
        report = Report("paper", tmp_path, quick=bool(quick))
        pictures = [PaperPicture(None, "", bool(is_classic))]
        experiment = report.experiment("Counts", reading="", pictures=pictures, missing=missing)
        experiment.judge("Table 1", "holds", measured=(1, 2), **FEWER)
        experiment.judge("Table 1", "fails", measured=(2, 1), **FEWER)
        for row in rows_of(report):
            undecided = bool(quick or missing or not is_classic)
            assert (row["verdict"] == "not comparable") == bool(row["missing"]) == undecided


def test_a_test_that_the_paper_fails_is_refused(report):
    with pytest.raises(AssertionError, match="the paper's own numbers fail"):
        report.experiment("Counts", reading="").judge(
            "Table 1", "fewer", measured=(1, 2), **FEWER | {"published": (3, 3)}
        )


def test_a_test_that_cannot_fail_gives_no_match(report):
    with pytest.warns(UserWarning, match="the methods swapped also passes"):
        report.experiment("Counts", reading="").judge(
            "Table 1", "fewer", measured=(1, 2), **FEWER | {"test": lambda counts: True}
        )
    (row,) = rows_of(report)
    assert (row["verdict"], row["control"]) == ("not comparable", "passes with the methods swapped")


@pytest.mark.parametrize(
    ("b", "tolerance", "verdict"),
    [
        (30.4, {"within": 0.5}, "matches"),
        (30.5, {"within": 0.5}, "matches"),
        (30.6, {"within": 0.5}, "differs"),
        (29.4, {"within": 0.5}, "differs"),
        (32.9, {"relative": 0.1}, "matches"),
        (33.1, {"relative": 0.1}, "differs"),
        (float("nan"), {"within": 9}, "differs"),
    ],
)
def test_every_number_must_be_near_on_both_sides(report, b, tolerance, verdict):
    experiment = report.experiment("Quality", reading="")
    measured = {"b": b, "a": 20}
    experiment.compare("Table 2", "SNR", measured=measured, wrong=NO_SOLVER, **SNR, **tolerance)
    assert rows_of(report)[0]["verdict"] == verdict
    numbers = pd.read_csv(report.folder / "table_published.csv")
    assert numbers.published.tolist() == [20, 30]
    assert numbers.measured.tolist() == pytest.approx([20, b], nan_ok=True)


def test_a_case_that_was_not_measured_is_refused(report):
    experiment = report.experiment("Quality", reading="")
    with pytest.raises(ValueError, match="needs the cases"):
        experiment.compare("Table 2", "SNR", measured={"a": 20}, wrong=NO_SOLVER, within=1, **SNR)


TEN = list(range(10, 20))


@pytest.mark.parametrize(
    ("options", "published", "measured", "note"),
    [
        (
            {"published": [1 / 3, 2], "measured": [0.34567, 2], "within": 1 / 7, "unit": "dB"},
            *("0.3333, 2", "0.3457, 2", "Tolerance ±0.143 dB."),
        ),
        (
            {"published": 123, "measured": 124, "within": 2, "unit": "iterations", "digits": 2},
            *("1.2e+02", "1.2e+02", "Tolerance ±2 iterations."),
        ),
        (
            {"published": TEN, "measured": [*TEN[:9], 30], "relative": 0.15, "note": "Why."},
            *(
                "10 to 19 (10 numbers)",
                "10 to 30 (9 of 10 within tolerance)",
                "Tolerance ±15%. Why.",
            ),
        ),
        (
            {"published": 1, "measured": 2, "within": 1, "show": "{} s".format, "says": "soon"},
            *("soon", "2 s", "Tolerance ±1."),
        ),
    ],
)
def test_the_numbers_are_put_into_words(report, options, published, measured, note):
    wrong = "no solver", np.full(np.size(options["published"]), -99)
    options = {"unit": "s", "source": "§1", "wrong": wrong} | options
    report.experiment("Quality", reading="").compare("Table 2", "SNR", **options)
    (row,) = rows_of(report)
    assert (row["published"], row["measured"], row["note"]) == (published, measured, note)


def test_each_published_number_has_a_row_of_its_own(report):
    report.experiment("Counts", reading="").compare(
        *("Table 1", "counts"),
        **{"published": [10, -20], "measured": [11, -30], "wrong": ("none", [0, 0])},
        **{"relative": 0.1, "unit": "steps", "source": "§1"},
    )
    report.finish()
    assert (report.folder / "table_published.csv").read_text("utf-8").splitlines()[1:] == [
        "Table 1,counts,differs,1,steps,10,11,1",
        "Table 1,counts,differs,2,steps,-20,-30,2",
    ]


def test_a_row_s_own_lack_replaces_the_experiment_s(report, monkeypatch):
    monkeypatch.setattr("admmlib.papers.report.display", (shown := []).append)
    experiment = report.experiment("Counts", reading="As <printed>.", pictures=[False])
    experiment.judge("Table 1", "shared", measured=(1, 2), **FEWER)
    experiment.judge("Table 1", "own picture", measured=(1, 2), pictures=[True], **FEWER)
    experiment.judge("Table 1", "own lack", measured=(1, 2), missing="the seed", **FEWER)
    assert [row["missing"] for row in rows_of(report)] == [
        "the paper's own pictures",
        "",
        "the seed",
    ]
    assert "<p>Counts. As &lt;printed&gt;.</p>" in shown[0].data
    assert ">not comparable without the seed<" in shown[0].data


def test_a_request_that_cannot_be_judged_is_refused(report):
    experiment = report.experiment("Quality", reading="")
    with pytest.raises(TypeError, match="missing must name"):
        experiment.judge("Table 1", "fewer", measured=(1, 2), missing=True, **FEWER)
    for tolerance in ({}, {"within": 1, "relative": 0.1}):
        with pytest.raises(ValueError, match="within or as relative"):
            experiment.compare("Table 2", "SNR", measured={}, wrong=NO_SOLVER, **SNR, **tolerance)
