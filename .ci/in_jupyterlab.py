"""Use the dashboard and the plots in a real JupyterLab, with no network, and weigh the output."""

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
from playwright.sync_api import Page, expect, sync_playwright

MOST_BYTES = 8_000_000
CELLS = [
    "import rsd_explore as rsd\nboard = rsd.dashboard(n=6)\nboard",
    "board.view('cut')",
    "rsd.plot(board.snapshot().state)",
]


def use(page: Page, notebook: Path) -> None:
    """Run the cells, step, and save."""
    expect(page.get_by_text("(ipykernel) | Idle")).to_be_visible()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.get_by_text("Run All Cells", exact=True).click()
    whole, alone, plots = (page.locator(".jp-CodeCell").nth(k) for k in range(3))
    expect(plots.locator(".bk-Figure")).to_have_count(3)
    expect(whole.locator(".pattern")).to_be_attached()
    whole.get_by_role("button", name="Step", exact=True).click()
    for output in (whole, alone):
        expect(output.locator(".position")).to_have_text("Iteration 4 of 4")
    page.keyboard.press("ArrowLeft")
    expect(alone.locator(".position")).to_have_text("Iteration 3 of 4")
    page.get_by_role("menuitem", name="File", exact=True).click()
    page.get_by_text("Save Notebook", exact=True).click()
    deadline = time.monotonic() + 60
    while notebook.stat().st_size < 100_000 and time.monotonic() < deadline:
        page.wait_for_timeout(500)
    page.wait_for_timeout(1000)
    sizes = [len(json.dumps(cell.outputs)) for cell in nbformat.read(notebook, 4).cells[:3]]
    print("Bytes of output in each cell:", sizes)
    assert 1000 < min(sizes) <= max(sizes) < MOST_BYTES


with socket.socket() as probe:
    probe.bind(("127.0.0.1", 0))
    port = probe.getsockname()[1]
with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    path, token = Path(folder, "try.ipynb"), secrets.token_hex()
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    cells = [nbformat.v4.new_code_cell(source) for source in CELLS]
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), path)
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
            tab = browser.new_page(viewport={"width": 1500, "height": 2600})
            tab.route(lambda url: "//127.0.0.1:" not in url, lambda route: route.abort())
            tab.set_default_timeout(120_000)
            expect.set_options(timeout=120_000)
            tab.goto(f"http://127.0.0.1:{port}/lab/tree/{path.name}?token={token}")
            use(tab, path)
        finally:
            server.terminate()
print("The dashboard works in JupyterLab.")
