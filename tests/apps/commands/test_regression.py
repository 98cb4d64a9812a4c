"""The lasso command's choice of weight, its options and its plot."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_diabetes

from admmlib import lasso
from admmlib.cli import main


def test_a_workbook_needs_no_weight(tmp_path, capsys):
    frame, b = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    shares = 1 + frame.index.to_numpy() % 3
    frame.assign(y=b, Count=shares).to_excel(tmp_path / "table.xlsx", index=False)
    flags = "--target y --intercept --standardize --positive --sample-weight count --folds 4"
    files = [tmp_path / "table.xlsx", "-o", tmp_path / "x.csv", "--plot", tmp_path / "path.svg"]
    assert main(["lasso", *map(str, files), *flags.split(), "--seed", "2"]) == 0
    report = capsys.readouterr().err
    options = {"intercept": True, "standardize": True, "positive": True, "folds": 4, "seed": 2}
    expected, written = lasso(frame, b, sample_weight=shares, **options), pd.read_csv(files[2])
    assert list(written["column"]) == [*frame, "(intercept)"]
    assert_allclose(written["coefficient"], [*expected.x, expected.intercept], rtol=1e-8)
    assert f"weight {expected.weight:.4g}," in report and "bmi" in files[4].read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--weight 1 --plot p.png", "leave out --weight"),
        ("--plot p.txt", "must end in .png"),
        ("--sample-weight y --plot p.png", "neither the target nor ignored"),
    ],
)
def test_options_that_cannot_work_are_refused(tmp_path, monkeypatch, capsys, flags, message):
    monkeypatch.chdir(tmp_path)
    (table := tmp_path / "table.csv").write_text("a,y\n1,2\n2,5\n4,7\n")
    assert main(["lasso", "table.csv", "--target", "y", *flags.split()]) == 1
    assert message in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [table]
