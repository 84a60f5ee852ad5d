"""Use the dashboard and the plots in a real JupyterLab, with no network, on both of its channels.

Panel's own channel is the default. The ipywidgets channel is the one that Panel picks in VS Code.
With a folder as its argument, this also leaves a screenshot of each notebook there.
"""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nbformat
import numpy as np
from playwright.sync_api import Page, expect, sync_playwright

MOST_BYTES = 8_000_000
CHANNELS = {
    "default": "",
    "ipywidgets": "import panel as pn\npn.extension(comms='ipywidgets', inline=True)\n",
}
CELLS = [
    "import rsd_explore as rsd\nboard = rsd.dashboard(n=6, steps=2)\nboard",
    "board.view('cut')",
    "import panel as pn\npn.panel(pn.bind('Python sees iteration {}.'.format, board.param.cursor))",
    "board.nu = 2\nboard.step()\nrsd.plot(board.state)",
]


def use(page: Page, notebook: Path) -> None:
    """Run the cells, step from Python and from the page, upload a large file, and save."""
    expect(page.get_by_text("(ipykernel) | Idle")).to_be_visible()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.get_by_text("Run All Cells", exact=True).click()
    cells = page.locator(".jp-CodeCell:visible")
    whole, alone, bound, plots = (cells.nth(k) for k in range(len(CELLS)))
    expect(plots.locator(".bk-Figure")).to_have_count(3)
    expect(whole.locator(".position")).to_have_text("Iteration 3 of 3")
    whole.get_by_role("button", name="Step", exact=True).click()
    for output in (whole, alone):
        expect(output.locator(".position")).to_have_text("Iteration 4 of 4")
    page.keyboard.press("ArrowLeft")
    expect(alone.locator(".position")).to_have_text("Iteration 3 of 4")
    expect(bound.get_by_text("Python sees iteration 3.")).to_be_visible()
    if sys.argv[1:]:
        page.screenshot(path=Path(sys.argv[1], f"{notebook.stem}.png"))

    # Jupyter closes the kernel's socket on a message above 10 MiB.
    table = notebook.with_suffix(".csv")
    np.savetxt(table, np.random.default_rng(0).normal(size=(200_000, 5)), delimiter=",")
    whole.locator(".side-upload input").set_input_files(table)
    expect(whole.locator(".message").first).to_contain_text("observations of 5 variables")

    page.get_by_role("menuitem", name="File", exact=True).click()
    page.get_by_text("Save Notebook", exact=True).click()
    deadline = time.monotonic() + 60
    while notebook.stat().st_size < 100_000 and time.monotonic() < deadline:
        page.wait_for_timeout(500)
    page.wait_for_timeout(1000)
    sizes = [len(json.dumps(cell.outputs)) for cell in nbformat.read(notebook, 4).cells]
    print(f"Bytes of output in each cell, on the {notebook.stem} channel:", sizes)
    assert 1000 < max(sizes) < MOST_BYTES


with socket.socket() as probe:
    probe.bind(("127.0.0.1", 0))
    port = probe.getsockname()[1]
with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    token = secrets.token_hex()
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    for channel, opening in CHANNELS.items():
        cells = [nbformat.v4.new_code_cell(source) for source in [opening + CELLS[0], *CELLS[1:]]]
        notebook = nbformat.v4.new_notebook(cells=cells, metadata=kernel)
        nbformat.write(notebook, Path(folder, f"{channel}.ipynb"))
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1"]
    command += [f"--port={port}", f"--IdentityProvider.token={token}", "--LabApp.news_url=None"]
    command += ["--LabApp.extension_manager=readonly"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    homes = {f"JUPYTER_{name}_DIR": f"{folder}/.{name}" for name in ("CONFIG", "RUNTIME")}
    log = Path(folder, "log")
    with (
        log.open("wb") as out,
        subprocess.Popen(command, cwd=folder, env=os.environ | homes, stderr=out) as server,
    ):
        try:
            while "is running at" not in log.read_text("utf-8") and server.poll() is None:
                time.sleep(0.2)
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            expect.set_options(timeout=120_000)
            for channel in CHANNELS:
                tab = browser.new_page(viewport={"width": 1280, "height": 3200})
                tab.route(lambda url: "//127.0.0.1:" not in url, lambda route: route.abort())
                tab.set_default_timeout(120_000)
                path = f"lab/workspaces/{channel}/tree/{channel}.ipynb"
                tab.goto(f"http://127.0.0.1:{port}/{path}?token={token}")
                try:
                    use(tab, Path(folder, f"{channel}.ipynb"))
                except AssertionError:
                    if sys.argv[1:]:
                        tab.screenshot(path=Path(sys.argv[1], "failure.png"))
                    raise
                tab.close()
        finally:
            server.terminate()
print("The dashboard works in JupyterLab.")
