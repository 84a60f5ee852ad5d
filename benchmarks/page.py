"""The dashboard beside a bare Panel page, in Chromium, on warm servers on loopback.

Both run under `panel serve`. Each visit has a new browser profile, and the two pages take turns.
A visit to the dashboard opens the default link, at n = 25, and takes five cached steps. The first
picture counts once the figure with the class `pattern` is painted.
"""

import argparse
import contextlib
import os
import shutil
import socket
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import psutil
from playwright.sync_api import Browser, Locator, Page, sync_playwright

ROOT = Path(__file__).parents[1]
PAINTED = """(name) => [...window.Bokeh?.index.all_views() ?? []].some(
    (view) => view.model.css_classes?.includes(name) && view.has_finished()) && performance.now()"""
# From each action to the end of the browser's next rendering, which includes Bokeh's painting.
FRAMES = """async (elements) => {
    const times = []
    for (let k = 0; k < 16; k++) {
        const began = performance.now()
        ACTION
        await new Promise((done) => requestAnimationFrame(() => setTimeout(done)))
        await Promise.all([...Bokeh.index].map((view) => view.ready))
        times.push(performance.now() - began)
        await new Promise((done) => setTimeout(done, 100))
    }
    return times
}"""
CURSOR = """const key = k < 8 ? "ArrowLeft" : "ArrowRight"
    document.dispatchEvent(new KeyboardEvent("keydown", {key}))"""
HIGHLIGHT = """elements[k % elements.length].dispatchEvent(new PointerEvent("pointerenter"))"""
TIME_SLIDER = """elements[0].value = elements[0].max - 1 - k % 8
    elements[0].dispatchEvent(new Event("input", {bubbles: true}))"""
VIEWS = {"Inside a cut": "plane", "Data": "map-preview", "Decompose": "map-R"}


@contextlib.contextmanager
def served(script: str) -> Iterator[tuple[str, psutil.Process]]:
    """A server's address and process."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "panel", "serve", script, "--address", "127.0.0.1"]
    command += ["--port", str(port), "--allow-websocket-origin", f"127.0.0.1:{port}"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    # The warm-up must leave compiled files behind, as an installation does.
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": ""}
    with subprocess.Popen(command, cwd=ROOT, env=environment, **quiet) as server:
        try:
            process = psutil.Process(server.pid)
            while not process.net_connections():
                time.sleep(0.05)
            yield f"http://127.0.0.1:{port}/{Path(script).stem}", process
        finally:
            server.terminate()


def painted(page: Page, name: str) -> float:
    """The page's age in seconds when this figure is painted."""
    return page.wait_for_function(PAINTED, arg=name, polling=20).json_value() / 1000


def redrawing(elements: Locator, action: str) -> float:
    """The median seconds from an action on these elements until the page has been drawn."""
    return statistics.median(elements.evaluate_all(FRAMES.replace("ACTION", action))) / 1000


def visit(browser: Browser, address: str, server: psutil.Process, steps: bool) -> dict[str, float]:
    """The figures of one visit."""
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        page, before = context.new_page(), sum(server.cpu_times()[:2])
        page.set_default_timeout(300_000)
        page.goto(address, wait_until="commit")
        found = {"To the first picture, s": painted(page, "pattern")}
        for iteration in range(3, 9) if steps else ():
            page.get_by_text(f"Heuristic S iteration {iteration}").wait_for()
            if iteration < 8:
                page.get_by_role("button", name="Step", exact=True).click()
        page.wait_for_timeout(500)
        found["Server's processor time, s"] = sum(server.cpu_times()[:2]) - before
        if steps:
            found["Cursor move, s"] = redrawing(page.locator("body"), CURSOR)
            for view, name in VIEWS.items():
                tab = page.get_by_role("tab", name=view)
                began = tab.evaluate("(tab) => (tab.click(), performance.now())") / 1000
                found[f"Opening {view}, s"] = painted(page, name) - began
            # The search is then cached, and takes no processor from the next visit.
            page.get_by_role("button", name="Stop", disabled=True).wait_for()
        return found


def tuning(browser: Browser, address: str) -> dict[str, float]:
    """The figures of one visit to Tune, after its sweep has ended."""
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        page = context.new_page()
        page.set_default_timeout(300_000)
        page.goto(f"{address}?view=tune&n=12&sweep_seeds=3&budget=0.5")
        page.get_by_text("18 of 18 runs finished").wait_for()
        painted(page, "sweep-map")
        page.wait_for_timeout(2000)
        rows, slider = (
            page.locator(".standings tr:has(td)"),
            page.get_by_role("slider", name="time"),
        )
        return {
            "Highlight in Tune, s": redrawing(rows, HIGHLIGHT),
            "Move of Tune's time slider, s": redrawing(slider, TIME_SLIDER),
        }


def main() -> None:
    """Print the table of medians."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one visit after the warm-up")
    options = parser.parse_args()
    figures: dict[str, dict[bool, list[float]]] = defaultdict(lambda: defaultdict(list))
    with contextlib.ExitStack() as stack:
        playwright, path = stack.enter_context(sync_playwright()), shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        address, server = stack.enter_context(served("app.py"))
        ours = partial(visit, browser, address, server, steps=True)
        bare = stack.enter_context(served("benchmarks/plain_page.py"))
        other = partial(visit, browser, *bare, steps=False)
        for number in range(2 if options.quick else 8):
            for measure in (ours, other):
                for name, value in measure().items():
                    if number > 0:
                        figures[name][measure is ours].append(value)
        for name, value in tuning(browser, address).items():
            figures[name][True].append(value)
    print("| | Dashboard | Bare page | Ratio |\n|---|---|---|---|")
    for name, values in figures.items():
        mine, theirs = statistics.median(values[True]), statistics.median(values[False] or [0])
        beside = f"{theirs:.2f} | {mine / theirs:.2f}×" if theirs else " | "
        print(f"| {name} | {mine:.{2 if mine > 0.1 else 3}f} | {beside} |")


if __name__ == "__main__":
    main()
