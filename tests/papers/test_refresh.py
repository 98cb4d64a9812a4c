"""`make notebooks`, with a run that is made up."""

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from admmlib.papers.run import refresh


def test_the_run_replaces_the_notebook_without_papermill_s_cell(tmp_path, monkeypatch):
    def run_notebook(name, out, *, keep_notebook, progress):
        assert keep_notebook
        outputs = [new_output("stream", text="a"), new_output("execute_result", execution_count=2)]
        cells = [new_code_cell(id="injected-parameters"), new_markdown_cell("text")]
        cells += [new_code_cell("1", outputs=outputs, execution_count=2)]
        (out / name).mkdir(parents=True)
        nbformat.write(new_notebook(cells=cells), out / name / f"{name}.ipynb")

    (tmp_path / "notebooks").mkdir()
    monkeypatch.setattr(refresh, "notebook_path", lambda name: tmp_path / f"notebooks/{name}.ipynb")
    monkeypatch.setattr(refresh, "run_notebook", run_notebook)
    refresh.refresh("tour")
    _, code = nbformat.read(tmp_path / "notebooks/tour.ipynb", 4).cells
    assert [part.get("execution_count") for part in (code, *code.outputs)] == [1, None, 1]
    assert not list((tmp_path / "figures/tour").iterdir())
