"""Chromium against a real server. Any console error or outside request fails the test."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright
from support.gates import wait_for

ROOT = Path(__file__).parents[2]
PATIENCE = 45_000
IN_A_BROWSER = [pytest.mark.end_to_end, pytest.mark.browser, pytest.mark.xdist_group("browser")]
_FIGURE = """(name) => [...window.Bokeh?.index.all_views() ?? []].find(
    (view) => view.model.type === "Figure" && view.model.css_classes.includes(name))"""
_TWO_FRAMES = "() => new Promise((f) => requestAnimationFrame(() => requestAnimationFrame(f)))"


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        names = (os.environ.get("CHROMIUM"), "chromium", "chromium-browser", "google-chrome")
        found = (shutil.which(n) for n in (*names, playwright.chromium.executable_path) if n)
        if not (path := next(filter(None, found), None)):
            end = pytest.fail if os.environ.get("RSD_EXPLORE_REQUIRE_BROWSER") else pytest.skip
            end("Chromium is not installed; put it on PATH or name it in CHROMIUM.")
        expect.set_options(timeout=PATIENCE)
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def panel_serve(log, port=None, folder=ROOT, **environment):
    """Yields the address and the process."""
    port = port or free_port()
    command = [sys.executable, "-m", "panel", "serve", "app.py", "--address", "127.0.0.1"]
    command += ["--port", str(port), "--allow-websocket-origin", f"127.0.0.1:{port}"]
    with (
        log.open("w") as out,
        subprocess.Popen(
            command, cwd=folder, stdout=out, stderr=out, env=os.environ | environment
        ) as server,
    ):
        try:
            wait_for(lambda: "process id" in log.read_text("utf-8", "replace"))
            yield f"http://127.0.0.1:{port}/app", server
        finally:
            server.terminate()


class Tab:
    def __init__(self, context, address):
        self.page = page = context.new_page()
        self.faults = []
        inside = ("/".join(address.split("/")[:3]), "data:", "blob:")
        page.set_default_timeout(PATIENCE)
        page.on("console", lambda line: line.type == "error" and self.faults.append(line.text))
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("request", lambda r: r.url.startswith(inside) or self.faults.append(r.url))
        page.goto(address)

    def says(self, css_class, text):
        expect(self.page.locator(f".{css_class}:visible").first).to_contain_text(text)

    def shows(self, text):
        expect(self.page.get_by_text(text).locator("visible=true").first).to_be_visible()

    def button(self, label):
        return self.page.get_by_role("button", name=label, exact=True)

    def view(self, label):
        self.page.get_by_role("tab", name=label).click()

    def type(self, label, text):
        field = self.page.get_by_role("spinbutton", name=label, exact=True).first
        field.fill(text)
        field.press("Enter")
        field.blur()

    def upload(self, name, content):
        file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
        self.page.locator(".side-upload input").set_input_files(file)

    def download(self, label):
        with self.page.expect_download() as pending:
            self.button(label).click()
        return Path(pending.value.path()).read_bytes()

    def point(self, plot, x, y=None):
        """The pixel of a data point; without y, halfway up the plot. It waits for the plot."""
        code = f"""([name, x, y]) => {{
            const view = ({_FIGURE})(name)
            if (!view?.has_finished() || !view.el.checkVisibility()) return null
            const box = view.canvas_view.el.getBoundingClientRect(), frame = view.frame
            const down = y === null ? frame.bbox.vcenter : frame.y_scale.compute(y)
            return [box.left + frame.x_scale.compute(x), box.top + down]
        }}"""
        return self.page.wait_for_function(code, arg=[plot, x, y]).json_value()

    def tap(self, plot, x, y=None, *, to_see, hold=0):
        """Tap once, for `hold` milliseconds, when the plot has stopped moving. Never try again."""
        before, at = None, self.point(plot, x, y)
        while at != before:
            self.page.evaluate(_TWO_FRAMES)
            before, at = at, self.point(plot, x, y)
        self.page.mouse.click(*at, delay=hold)
        self.shows(to_see)

    def data(self, plot):
        """What each layer of a plot draws."""
        self.point(plot, 1)
        code = f"""(name) => JSON.stringify(Object.fromEntries(({_FIGURE})(name).model.renderers
            .map((renderer) => [renderer.name, renderer.data_source.data])))"""
        return json.loads(self.page.evaluate(code, plot))

    def wait_for_ink(self, plot, x, y):
        """Wait until a mark is painted at a data point. Having the data does not prove that."""
        code = f"""([name, x, y]) => {{
            const view = ({_FIGURE})(name), {{ctx, pixel_ratio}} = view.canvas_view.primary
            const [across, down] = [view.frame.x_scale.compute(x), view.frame.y_scale.compute(y)]
            const opacity = ctx.getImageData(across * pixel_ratio, down * pixel_ratio, 1, 1).data[3]
            return opacity === 255
        }}"""
        self.point(plot, x, y)
        self.page.wait_for_function(code, arg=[plot, x, y])

    def cell_shape(self, plot):
        """The width and height of a heat map's cell, in pixels."""
        (left, top), (right, bottom) = self.point(plot, 1, 1), self.point(plot, 2, 2)
        return right - left, bottom - top
