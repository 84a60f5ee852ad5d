"""Serve app.py from the conda environment whose folder is the argument, and take a step."""

import shutil
import socket
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

with socket.socket() as probe:
    probe.bind(("127.0.0.1", 0))
    port = probe.getsockname()[1]
command = [Path(sys.argv[1], "bin", "panel"), "serve", "app.py", "--address=127.0.0.1"]
command += [f"--port={port}", f"--allow-websocket-origin=127.0.0.1:{port}"]
log = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
with subprocess.Popen(command, **log) as server, sync_playwright() as playwright:
    try:
        assert any(b"process id" in line for line in server.stdout)
        expect.set_options(timeout=120_000)
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(f"http://127.0.0.1:{port}/app?n=6&steps=0", timeout=120_000)
        page.get_by_role("button", name="Step", exact=True).click(timeout=120_000)
        expect(page.locator(".position")).to_have_text("Iteration 1 of 1")
    finally:
        server.terminate()
        sys.stderr.buffer.write(server.stdout.read())
print("The conda environment works.")
