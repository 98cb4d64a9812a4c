"""pandas' labels are followed, or their neglect is named."""

import contextlib
import io

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold

from admmlib import lasso
from admmlib.cli import main

A = pd.DataFrame(np.eye(4)[:, :3], columns=list("abc"))
B = pd.Series([3.0, 3, 3, 0])


def test_a_weight_for_each_column_goes_by_its_label():
    # With orthonormal columns the answer is b, less each weight.
    assert lasso(A, B, pd.Series({"c": 9, "b": 1, "a": 0})).x == pytest.approx([3, 2, 0])
    with pytest.raises(ValueError, match="no entry for the column 'b'"):
        lasso(A, B, pd.Series({"c": 9, "B": 1, "a": 0}))


def test_rows_in_another_order_get_a_warning():
    with pytest.warns(UserWarning, match=r"give b.loc\[A.index\]"):
        assert lasso(A, B[::-1], 1).x == pytest.approx([0, 2, 2])


def test_a_splitter_that_needs_groups_says_how_to_give_them():
    with pytest.raises(ValueError, match=r"splitter.split\(A, b, groups\)"):
        lasso(A, B, folds=GroupKFold(2))


def test_the_command_prints_to_a_stream_of_text(tmp_path):
    A.assign(y=B).to_csv(table := tmp_path / "table.csv", index=False)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["lasso", str(table), "--target", "y", "--weight", "1"]) == 0
    assert pd.read_csv(io.StringIO(printed.getvalue())).iloc[:, 1].tolist() == pytest.approx(
        [2] * 3
    )


@pytest.mark.filterwarnings("error")
def test_labels_that_say_nothing_are_passed_over():
    assert lasso(A, B.set_axis([9, 2, 1, 0]), pd.Series([0, 1, 9])).x == pytest.approx([3, 2, 0])
    weights = pd.Series({"c": 0, "b": 1, "a": 9})
    assert lasso(A.to_numpy(), B[::-1], weights).x == pytest.approx([0, 2, 0])
    with pytest.warns(UserWarning, match=r"give sample_weight.loc"):
        lasso(A, B, 1, sample_weight=B[::-1])


def test_a_table_of_another_library_has_its_columns_named():
    class Table:
        columns = ("area", "rooms")

        def __array__(self, dtype=None, copy=None):
            return np.array([[1, 2], [3, np.nan]])

    with pytest.raises(ValueError, match="row 1, column 'rooms' is missing"):
        lasso(Table(), [1, 2], 1)
