"""Every tutorial runs in a real kernel, and prints the figures that its text quotes."""

import re

import nbformat
import pytest
from nbclient import NotebookClient

from tests.usage.checkout import NOTEBOOKS, ROOT

NUMBER = r"\d+(?:[,.]\d+)*%?"
REFRESH = "run python tutorials/refresh.py"

every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def printed(cell):
    return "\n".join(each.get("text") or each.get("data", {}).get("text/plain", "") for each in cell.outputs)


def unsupported_figures(cells):
    """The bold figures that no code cell has printed since the text before."""
    missing, shown = [], set()
    for cell in cells:
        if cell.cell_type == "code":
            shown.update(re.findall(NUMBER, printed(cell)))
        else:
            quoted = re.findall(rf"\*\*({NUMBER})[^*]*\*\*", cell.source)
            missing += [figure for figure in quoted if figure not in shown]
            shown = set()
    return missing


@every_notebook
def test_tutorial_runs_and_its_text_matches_its_output(path, tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / ".ipython"))
    notebook = nbformat.read(path, as_version=4)
    stored = [bool(cell.get("outputs")) for cell in notebook.cells]
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert unsupported_figures(notebook.cells) == []
    assert [bool(cell.get("outputs")) for cell in notebook.cells] == stored, REFRESH
    for cell in notebook.cells:
        if cell.cell_type == "code" and "\nexcept " in cell.source:
            assert printed(cell), f"the error that this cell shows was not raised:\n{cell.source}"


def test_a_stale_figure_is_noticed():
    code = nbformat.v4.new_code_cell(outputs=[nbformat.v4.new_output("stream", text="17.7 MW, 1,948 MWh")])
    text = nbformat.v4.new_markdown_cell("Build **7.7 MW** and export **1,948** MWh.")
    assert unsupported_figures([code, text]) == ["7.7"]


@every_notebook
def test_tutorial_is_stored_small_with_the_output_that_its_text_quotes(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1)), REFRESH
    assert unsupported_figures(notebook.cells) == [], REFRESH
    for cell in code:
        kinds = {kind for output in cell.outputs for kind in output.get("data", {})}
        assert kinds <= {"text/plain", "text/html", "image/png"}, REFRESH
        assert ("image/png" in kinds) == ("ies.charts." in cell.source), REFRESH
        assert "<script" not in str(cell.outputs), REFRESH
    assert "widgets" not in notebook.metadata, REFRESH
    assert path.stat().st_size < 250_000


def test_the_index_lists_every_tutorial():
    index = (ROOT / "tutorials" / "README.md").read_text(encoding="utf-8")
    assert NOTEBOOKS
    assert re.findall(r"\]\((\w+\.ipynb)\)", index) == [path.name for path in NOTEBOOKS]
