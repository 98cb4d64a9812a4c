"""The notebooks' form, the files that they leave, and the check on their outputs."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from admmlib.papers.catalogue import (
    CONTROL_FAILS,
    NOTEBOOKS,
    PAPERS,
    PROVEN,
    SHOWN,
    VERDICTS,
    WIDGET,
    file_stem,
)
from admmlib.papers.claims import is_timed, read_claims, record_of
from admmlib.papers.run.parameters import Parameter, assign_parameters, notebook_path, parameters_of

FIGURES = Path(__file__).parents[2] / "figures"


def missing_items(name, folder):
    """Each numbered figure or table that has no file, or no row among the claims."""
    rows = {row["item"] for row in read_claims(folder / "claims.csv")}
    items = [(f"Figure {n}", f"{file_stem('fig', n)}.png") for n in PAPERS[name].figures]
    items += [(f"Table {n}", f"{file_stem('table', n)}.csv") for n in PAPERS[name].tables]
    return [item for item, file in items if item not in rows or not (folder / file).is_file()]


def test_the_catalogue_has_43_figures_and_7_tables():
    assert sum(len(paper.figures) for paper in PAPERS.values()) == 43
    assert sum(len(paper.tables) for paper in PAPERS.values()) == 7


@pytest.mark.parametrize("name", PAPERS)
def test_every_figure_and_table_has_a_file_and_a_claim(name):
    assert missing_items(name, FIGURES / name) == []
    for row in read_claims(FIGURES / name / "claims.csv"):
        assert row["verdict"] in VERDICTS
        assert "§" in row["source"] or "Abstract" in row["source"], row


@pytest.mark.parametrize("name", PAPERS)
def test_the_run_of_record_has_the_notebook_s_claims(name):
    """If this fails, run `make originals`."""
    stored, current = record_of(name), read_claims(FIGURES / name / "claims.csv")
    stated = "item", "claim", "source", "experiment", "reading"
    assert [[row[c] for c in stated] for row in stored] == [[r[c] for c in stated] for r in current]
    for old, new in zip(stored, current, strict=True):
        # What needs no picture must come out the same.
        if new["verdict"] != "not comparable" and not is_timed(new):
            assert old["verdict"] == new["verdict"], new


@pytest.mark.parametrize("name", PAPERS)
def test_every_row_of_record_has_its_controls_and_names_what_it_lacks(name):
    rows = [row for row in record_of(name) if row["published"] not in (PROVEN, SHOWN)]
    assert rows
    for row in rows:
        assert row["control"].startswith(CONTROL_FAILS), row
        assert (row["verdict"] == "not comparable") == bool(row["missing"]), row


def outcome_could_decide(source):
    """The calls through which a result could choose whether its own row is decided."""
    calls = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]
    found = [ast.unparse(call.func) for call in calls]
    computed = [
        keyword.arg
        for call in calls
        for keyword in call.keywords
        if keyword.arg in ("missing", "corrected")
        and ast.unparse(call.func).endswith((".experiment", ".judge", ".compare"))
        and not isinstance(keyword.value, ast.Constant)
    ]
    return [name for name in found if name in ("report.claim", "report.compare")] + computed


def test_a_row_that_is_decided_only_if_it_holds_is_noticed():
    assert outcome_could_decide('e.judge(missing="" if holds else "x")') == ["missing"]
    assert outcome_could_decide("report.claim(comparable=holds)") == ["report.claim"]


@pytest.mark.parametrize("name", PAPERS)
def test_no_outcome_chooses_whether_it_counts(name):
    code = [c.source for c in nbformat.read(notebook_path(name), 4).cells if c.cell_type == "code"]
    assert outcome_could_decide("\n".join(code)) == []


def test_a_missing_file_or_claim_is_noticed(tmp_path):
    for file in ("fig_3_1.png", "fig_3_2.png", "fig_3_3.png", "table_3_1.csv"):
        (tmp_path / file).touch()
    items = "item", "Figure 3.1", "Figure 3.2", "Figure 3.3", "Figure 3.4"
    (tmp_path / "claims.csv").write_text("\n".join(items))
    assert missing_items("iterative_regularization", tmp_path) == ["Figure 3.4", "Table 3.1"]


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_is_committed_whole_and_clean(name):
    path = notebook_path(name)
    assert path.stat().st_size < 3_000_000
    code = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    # nbval passes over a cell that has no count.
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    tags = [tag for cell in code for tag in cell.metadata.get("tags", [])]
    assert tags.count("parameters") == 1
    assert set(tags) <= {"parameters", "nbval-ignore-output", "hide-input", "solution"}
    assert 4 * tags.count("nbval-ignore-output") < len(code)
    outputs = [output for cell in code for output in cell.outputs]
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]
    assert not [output for output in outputs if WIDGET in output.get("data", ())]
    declared = parameters_of(name)
    common = {key: declared[key].default for key in ("seed", "quick", "images", "out")}
    assert common == {"seed": 0, "quick": False, "images": None, "out": None}
    assert all(parameter.meaning for parameter in declared.values())


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_has_short_cells_and_describes_its_figures(name):
    code = [c for c in nbformat.read(notebook_path(name), 4).cells if c.cell_type == "code"]
    assert f'report = begin("{name}", globals())' in code[1].source
    for cell in code:
        is_hidden = "hide-input" in cell.metadata.get("tags", ())
        assert len(cell.source.splitlines()) <= (70 if is_hidden else 45), cell.source
    outputs = [output for cell in code for output in cell.outputs]
    images = [(o, kind) for o in outputs for kind in o.get("data", ()) if kind.startswith("image/")]
    assert images
    assert all(output.metadata[kind].get("alt") for output, kind in images)


@pytest.mark.parametrize("name", PAPERS)
def test_a_paper_s_notebook_cites_it_and_keeps_its_verdicts_apart(name):
    cells = nbformat.read(notebook_path(name), 4).cells
    assert re.findall(r"\(https://doi.org/([^)]+)\)", cells[0].source) == PAPERS[name].doi.split()
    assert parameters_of(name)["fetch"].default is False
    solutions = [c for c in cells if "solution" in c.metadata.get("tags", ()) and "outputs" in c]
    assert len(solutions) >= 3
    assert all("assert" in cell.source for cell in solutions)
    teaching = "\n".join(cell.source for cell in cells).partition("## The verdicts")[0]
    assert not re.search(r"\.(judge|compare|check|redrawn)\(", teaching)


@pytest.mark.slow
def test_nbval_fails_on_a_changed_number(tmp_path):
    printed = [nbformat.v4.new_output("stream", text=f"{value}\n") for value in (2, 3)]
    cells = [nbformat.v4.new_code_cell("print(2)", outputs=[o], execution_count=1) for o in printed]
    notebook = nbformat.v4.new_notebook(cells=cells)
    nbformat.write(notebook, tmp_path / "changed.ipynb")
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "changed.ipynb"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 1
    assert "Cell outputs differ" in run.stdout
    assert re.search(r"\b1 failed, \d+ passed", run.stdout)


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [("quick", "false", False), ("seed", "3", 3), ("r", "1", 1), ("epsilon", "1e-4", 1e-4)],
)
def test_a_parameter_is_read_as_a_value(name, text, value):
    read = assign_parameters(["symmetric_admm"], {name: text})["symmetric_admm"][name]
    assert (read, type(read)) == (value, type(value))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sede": "1"}, "no parameter 'sede'; choose from seed, quick"),
        ({"seed": "print(1)"}, "needs a value such as 0"),
        ({"quick": "maybe"}, "needs a value such as False"),
        ({"r": "1e999"}, "needs a value such as 0.8"),
        ({"figure_format": "gif"}, "'png', 'pdf', 'svg'"),
        ({"images": "no such folder"}, "images must be a folder"),
    ],
)
def test_a_bad_parameter_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        assign_parameters(["symmetric_admm"], given)


@pytest.mark.parametrize(
    ("default", "given", "value"),
    [
        *((False, word, True) for word in ("True", "yes", "1", 1)),
        *((True, word, False) for word in ("FALSE", "no", "0")),
        (None, "none", None),
        (None, "text", "text"),
        ("plain", "1", "1"),
        ((1, 2), "3", [3]),
        ([(1, 0.5)], "[(2, 3), (4, 5.0)]", [[2, 3], [4, 5.0]]),
        ([], "('a', 1)", ["a", 1]),
        *((default, given, ValueError) for default, given in [(False, 2), (1, 0.5), (0.5, True)]),
        *(([(1, 2)], given, ValueError) for given in ("[]", "[1]", "[(1, 'a')]", "[()]")),
    ],
)
def test_a_parameter_takes_the_kind_of_its_default(monkeypatch, default, given, value):
    declared = {"own": Parameter(default, "")}
    monkeypatch.setattr("admmlib.papers.run.parameters.parameters_of", lambda name: declared)
    if value is ValueError:
        with pytest.raises(ValueError, match="needs a value such as"):
            assign_parameters(["tour"], {"own": given})
    else:
        assert repr(assign_parameters(["tour"], {"own": given})["tour"]["own"]) == repr(value)


def test_each_notebook_gets_its_own_parameters_and_whole_paths(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assigned = assign_parameters(
        ["tour", "symmetric_admm"], {"r": 0.5, "out": 2024, "images": None}
    )
    folders = {"out": str(tmp_path.resolve() / "2024"), "images": None}
    assert assigned == {"tour": folders, "symmetric_admm": folders | {"r": 0.5}}


def test_a_parameter_means_what_the_comment_on_its_last_line_says(tmp_path, monkeypatch):
    cell = nbformat.v4.new_code_cell("a = 1  # first\nb = [\n    2,\n]  # second\nc = 3")
    cell.metadata.tags = ["parameters"]
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), path := tmp_path / "own.ipynb")
    monkeypatch.setattr("admmlib.papers.run.parameters.notebook_path", lambda name: path)
    assert parameters_of("own") == {"a": (1, "first"), "b": ([2], "second"), "c": (3, "")}


def test_the_tour_has_no_run_of_record():
    assert record_of("tour") == []
