import json
import re
from pathlib import Path

import nbformat
import pytest
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient

pytestmark = [pytest.mark.end_to_end, pytest.mark.xdist_group("notebooks")]
NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
LIVE = ("board.view(", "pn.Column(")
# Put after the cell that is tagged "parameters", as papermill does.
SMALL = {
    "quadratic": "n, seconds = 30, 0.3",
    "reproduction": "n, ranks, instances, iterations = 6, (1, 2), 1, 2",
    "tuning": "n, iterations, seeds, budget = 5, 2, 2, 0.1",
    "wine": "seconds = 0.2",
}


@pytest.fixture(scope="module")
def kernel():
    """One for all, since most of a notebook's time would go to imports."""
    manager = AsyncKernelManager()
    yield manager
    run_sync(manager.shutdown_kernel)(now=True)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_the_notebook_runs_and_shows_its_results(path, kernel, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", ()):
            cell.source += "\n" + SMALL[path.stem]
    fresh = f"import os\nos.chdir({str(tmp_path)!r})\n%reset -f"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(fresh))
    client = NotebookClient(notebook, km=kernel, timeout=240)
    client.execute()
    client.kc.stop_channels()
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    assert not [
        output for output in outputs if re.search("Traceback|Error", output.get("text", ""))
    ]
    for cell in cells:
        if cell.source.endswith("board") or cell.source.split("\n")[-1].startswith(LIVE):
            kinds = [kind for output in cell.outputs for kind in output.get("data", {})]
            assert "application/vnd.holoviews_exec.v0+json" in kinds
        assert len(json.dumps(cell.outputs)) < 8_000_000
