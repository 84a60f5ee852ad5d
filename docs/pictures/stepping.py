"""Record the README's animation: press Step in the real dashboard, and keep its pictures.

pip install ".[pictures]"
python docs/pictures/stepping.py

It uses Chromium from PATH, or else the one that `playwright install chromium` fetches.
"""

import io
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image, ImageOps
from playwright.sync_api import Page, sync_playwright

LINK = "lesson=none&n=25&planted_rank=1&seed=1&steps=0"
STEPS = 10
WINDOW = {"width": 1366, "height": 860}
# The page says nothing when its pictures have finished drawing.
DRAWING_MILLISECONDS = 4000


@contextmanager
def dashboard() -> Iterator[str]:
    """Serve the dashboard on a free local port, and yield its address."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "rsd_explore", "serve", "--port", str(port)]
    with subprocess.Popen(command) as server:
        try:
            while not is_listening(port):
                if server.poll() is not None:
                    raise RuntimeError("The dashboard did not start.")
                time.sleep(0.5)
            yield f"http://localhost:{port}"
        finally:
            server.terminate()


def is_listening(port: int) -> bool:
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


def screen_at(page: Page, iteration: int) -> Image.Image:
    """The top row of pictures, once it shows this iteration."""
    page.get_by_text(f"Iteration {iteration} of").first.wait_for()
    first = page.locator("figure[data-name=spectrum]")
    last = page.locator("figure[data-name=pattern]")
    last.wait_for()
    page.wait_for_timeout(DRAWING_MILLISECONDS)
    left, right = first.bounding_box(), last.bounding_box()
    row = left | {"width": right["x"] + right["width"] - left["x"]}
    picture = Image.open(io.BytesIO(page.screenshot(clip=row))).convert("RGB")
    return ImageOps.expand(picture, border=10, fill="white")


def main() -> None:
    with dashboard() as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport=WINDOW)
        page.set_default_timeout(120_000)
        page.goto(f"{address}/?{LINK}")
        screens = [screen_at(page, 0)]
        for iteration in range(1, STEPS + 1):
            page.get_by_role("button", name="Step", exact=True).click()
            screens.append(screen_at(page, iteration))
    # The row's height depends on how many lines the text above it takes.
    screens = [ImageOps.pad(screen, screens[-1].size, color="white") for screen in screens]
    # With one palette for all frames, the file stores only the pixels that change.
    palette = screens[-1].quantize(128, Image.Quantize.FASTOCTREE)
    first, *others = (s.quantize(palette=palette, dither=Image.Dither.NONE) for s in screens)
    durations = [1500, *[800] * (STEPS - 1), 3000]
    path = Path(__file__).with_suffix(".gif")
    first.save(path, save_all=True, append_images=others, duration=durations, loop=0, optimize=True)


if __name__ == "__main__":
    main()
