import json
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_the_notebook_runs_and_shows_its_results(path, tmp_path, monkeypatch):
    monkeypatch.setenv("RSD_EXPLORE_SMALL", "1")
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=240, resources={"metadata": {"path": tmp_path}}).execute()
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    assert not [output for output in outputs if "Traceback" in output.get("text", "")]
    for cell in cells:
        if ".view(" in cell.source or cell.source.endswith("board"):
            kinds = [kind for output in cell.outputs for kind in output.get("data", {})]
            assert "application/vnd.holoviews_exec.v0+json" in kinds
        assert len(json.dumps(cell.outputs)) < 8_000_000
