"""Verdicts, files and pictures, as the notebooks make them."""

import os
import time
from functools import partial

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from admmlib.papers import Pictures, Report, plots, psnr, snr, timing
from admmlib.papers.catalogue import PAPERS
from admmlib.papers.claims import count_verdicts
from admmlib.papers.run.parameters import notebook_path
from admmlib.papers.run.runner import read_claims


@pytest.fixture
def shown(monkeypatch):
    monkeypatch.setattr("admmlib.papers.report.display", (outputs := []).append)
    return outputs


def verdicts(report):
    report.finish()
    return [row["verdict"] for row in read_claims(report.folder / "claims.csv")]


def test_verdicts_follow_from_the_tolerance(tmp_path):
    report = Report("paper", tmp_path)
    report.compare("Table 1", "near", 10, 10.9, within=1)
    report.compare("Table 1", "far", 10, 11.1, within=1, corrected=True)
    report.compare("Table 1", "lost", 10, np.nan, within=1)
    report.compare("Table 1", "mended", 10, 9.5, within=1, corrected=True)
    report.compare("Table 1", "stand-in", 10, 10, within=1, comparable=False)
    expected = ["matches", "differs", "differs", "matches after correction", "not comparable"]
    assert verdicts(report) == expected


def test_the_claims_are_shown_and_counted(tmp_path, shown):
    report = Report("paper", tmp_path)
    report.compare("Table 1", "on the edge", 10, 11, within=1)
    report.finish()
    assert "on the edge" in shown[-1].data
    counts = count_verdicts(report.folder / "claims.csv")
    assert (counts.total(), counts["matches"], "differs" in counts) == (1, 1, True)


def test_a_quick_run_still_checks_theorems(tmp_path):
    report = Report("paper", tmp_path, quick=True)
    report.claim("Figure 1", "faster", "yes", "yes", True)
    for _ in range(2):
        report.check("Lemma 1", "falls", 0.9, True)
    with pytest.raises(AssertionError, match="Lemma 2 fails"):
        report.check("Lemma 2", "falls", 1.1, False)
    assert verdicts(report) == ["not comparable", "matches"]


@pytest.mark.parametrize("figure_format", ["png", "pdf", "svg"])
def test_the_same_figure_gives_the_same_bytes(tmp_path, figure_format):
    files = []
    for folder in ("first", "second"):
        report = Report("paper", tmp_path / folder, figure_format)
        report.figure("3.1", plots.gallery({"ramp": np.tri(8)}))
        files.append((report.folder / f"fig_3_1.{figure_format}").read_bytes())
    assert files[0] == files[1]
    assert b"Matplotlib" not in files[0]


def test_a_folder_replaces_only_the_pictures_that_it_has(tmp_path):
    Image.fromarray(np.full((40, 60), 51, np.uint8)).save(tmp_path / "Cameraman.PNG")
    own, other = (Pictures(tmp_path).load(name, 16) for name in ("cameraman", "barbara"))
    assert (own.label, own.is_classic) == ("Cameraman", True)
    assert (other.label, other.is_classic, other.pixels.shape) == ("astronaut", False, (16, 16))
    np.testing.assert_allclose(own.pixels, np.full((16, 16), 0.2))


def test_quality_measures():
    truth = np.full(4, 0.1)
    assert snr(truth + 0.01, truth) == pytest.approx(20)
    assert psnr(truth + 0.01, truth) == pytest.approx(40)
    assert psnr(truth + 0.01, truth, peak=10) == pytest.approx(60)


def test_every_kind_of_row_keeps_its_source_in_the_seventh_column(tmp_path):
    report = Report("paper", tmp_path)
    report.claim("Figure 1", "faster", "yes", "yes", True, source="§7.1, Figure 1")
    report.compare("Table 1", "near", 10, 10, within=1, source="§7.2, Table 1")
    report.redrawn("Figure 2", "the pictures", source="§7.2, Figure 2")
    report.check("Lemma 1", "falls", 0.9, True, source="§3, (12)")
    assert verdicts(report) == ["matches", "matches", "not comparable", "matches"]
    last = [list(row.values())[6] for row in read_claims(report.folder / "claims.csv")]
    assert last == ["§7.1, Figure 1", "§7.2, Table 1", "§7.2, Figure 2", "§3, (12)"]


def test_claims_without_a_source_still_load(tmp_path):
    path = tmp_path / "claims.csv"
    path.write_text("item,claim,published,measured,verdict,note\nTable 1,near,1,2,differs,why\n")
    (row,) = read_claims(path)
    assert list(row.values()) == ["Table 1", "near", "1", "2", "differs", "why", *[""] * 5]


@pytest.mark.skipif(os.name == "nt", reason="Windows keeps the wall clock")
def test_timed_runs_take_turns_and_leave_out_waiting():
    order = []

    def wait(name):
        began = timing.now()
        order.append(name)
        time.sleep(0.1)
        return timing.now() - began

    seconds = timing.in_turn({name: partial(wait, name) for name in "ab"}, rounds=2)
    assert order == list("abab")
    assert seconds.shape == (2, 2)
    assert seconds.max().max() < 0.1 <= wait("outside")


@pytest.mark.parametrize("name", PAPERS)
def test_a_stored_notebook_shows_the_present_run_of_record(name, shown):
    """If this fails, run `make notebooks`."""
    stored = []
    for cell in nbformat.read(notebook_path(name), 4).cells:
        last = cell.source.splitlines()[-1]
        if last.startswith(("report.summary(", "report.of_record(")):
            exec(last, {"report": Report(name)})
            stored.append(cell.outputs[-1].data["text/html"])
    assert len(stored) > 1
    assert [table.data for table in shown] == stored


def test_each_kind_of_row_is_written_in_full(tmp_path, shown):
    report = Report("paper", tmp_path, quick=True)
    report.compare("Table 1", "near", 10, 10.123456, within=1 / 3, note="Why.", timed=True)
    report.claim("Figure 1", "faster", True, None, True)
    report.redrawn("Figure 2", "pictures", note="Ours.")
    report.check("Lemma 1", "falls", 20000.0, True, note="Exact.")
    report.finish()
    quick, undecided = "Quick run, at reduced size.", "not comparable"
    why = f"Rests on timings. Tolerance ±0.333. Why. {quick}"
    assert [list(row.values())[:7] for row in read_claims(report.folder / "claims.csv")] == [
        ["Table 1", "near", "10", "10.12", undecided, why, ""],
        ["Figure 1", "faster", "True", "", undecided, quick, ""],
        ["Figure 2", "pictures", "shown only", "redrawn", undecided, "Ours.", ""],
        ["Lemma 1", "falls", "proven", "20000.0", "matches", "Exact.", ""],
    ]
    report.timed_claims()
    repeatable, timed = (table.data for table in shown)
    assert "Lemma 1" in repeatable and "Table 1" not in repeatable
    assert "Table 1" in timed and "Lemma 1" not in timed


def test_a_table_is_written_to_six_digits_and_only_another_run_s_files_are_named(tmp_path):
    report = Report("paper", tmp_path / "made" / "anew")
    report.table("3.1", pd.DataFrame({"third": [1 / 3]}))
    report.figure(1, plots.gallery({"ramp": np.tri(8)}))
    for name in ("table_2.csv", "fig_2.svg", "paper.ipynb", "notes.txt"):
        (report.folder / name).touch()
    with pytest.warns(UserWarning, match=r"not from this run: fig_2.svg, table_2.csv$"):
        report.finish()
    assert (report.folder / "table_3_1.csv").read_bytes() == b"third\n0.333333\n"


def test_a_figure_is_saved_shown_and_closed(tmp_path, shown):
    report, open_before = Report("paper", tmp_path), plt.get_fignums()
    report.figure("grey", plots.gallery({"ramp": np.tri(8)}), "a ramp")
    report.figure("red", plt.subplots(figsize=(1, 1))[1].plot([0, 1], "r")[0].figure, show=False)
    assert [(image.alt, image.format) for image in shown] == [("a ramp", "jpeg")]
    assert plt.get_fignums() == open_before
    for name, mode, holds in (("grey", "L", "yes"), ("red", "RGB", "no")):
        with Image.open(report.folder / f"fig_{name}.png") as file:
            assert (file.mode, file.text["Holds pictures"]) == (mode, holds)
            assert file.info["dpi"] == pytest.approx((130, 130), abs=0.01)


def test_a_run_with_no_claims_still_writes_the_columns(tmp_path):
    Report("paper", tmp_path).finish()
    assert (tmp_path / "paper" / "claims.csv").read_text().startswith("item,claim,published,")
