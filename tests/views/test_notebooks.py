from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import lotsweep as ls

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


def run(notebook, folder):
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
@pytest.mark.slow
def test_a_notebook_runs_and_draws(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, 4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "clear the outputs"
    outputs = run(notebook, tmp_path)
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert any("image/png" in output.get("data", {}) for output in outputs)


def test_long_calls_show_progress_in_a_notebook(tmp_path):
    code = """
import lotsweep as ls, lotsweep.execution.progress as progress
progress._QUIET_SECONDS, progress._Notebook.close = 0, lambda self: None
ls.summarize(ls.Sweep(base="paper", axes=dict.fromkeys("hOA", range(1, 150))));
"""
    (output,) = run(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)]), tmp_path)
    assert output.data["text/html"].startswith("Summarising <progress")


def test_a_sweep_shows_its_axes_and_size():
    shown = ls.Sweep(base="paper", title="<b>", axes={"h": range(1, 1002)})._repr_html_()
    assert "&lt;b&gt;, 1,001 points" in shown
    assert "holding_cost (1,001)" in shown
