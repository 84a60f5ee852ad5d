"""Retake the manual's pictures of the dashboard's views, as `stepping.py` does its animation."""

import io
import shutil
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright
from stepping import DRAWING_MILLISECONDS, dashboard

# For each picture: its link, the words that show that it is solved, and the part that is kept.
PICTURES = {
    "dashboard": ("steps=6", "Heuristic S iteration 6", "body"),
    "cut": ("n=10&steps=1&view=cut", "even the lowest piece", ".view"),
    "tune": ("n=12&view=tune&sweep_seeds=3&budget=1", "18 of 18 runs finished", ".view"),
}

with dashboard() as address, sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    for name, (link, words, part) in PICTURES.items():
        page = browser.new_page(viewport={"width": 1366, "height": 800})
        page.set_default_timeout(240_000)
        page.goto(f"{address}/?{link}")
        page.get_by_text(words).first.wait_for()
        page.wait_for_timeout(DRAWING_MILLISECONDS)
        box = None if part == "body" else page.locator(part).first.bounding_box()
        picture = Image.open(io.BytesIO(page.screenshot(clip=box))).convert("RGB")
        picture.quantize(256, Image.Quantize.FASTOCTREE).save(
            Path(__file__).with_name(f"{name}.png"), optimize=True
        )
        page.close()
