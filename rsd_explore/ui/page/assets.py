"""The browser's code as one script, put together without Node."""

import functools
import json
import re
from pathlib import Path

from rsd_explore.ui.page.symbols import SYMBOLS

_FOLDER = Path(__file__).with_name("browser")
# Each comes after those that it imports.
_MODULES = (
    "scene",
    "symbols",
    "dom",
    "shortcuts",
    "scales",
    "plot",
    "tapping",
    "slide",
    "figure",
    "controls",
    "excerpt",
    "chart",
    "playground",
    "lifting",
    "secant",
    "disjunction",
    "tradeoff",
    "differences",
    "sketch",
    "progress",
    "page",
)
_SHEETS = ("page.css", "lesson.css", "sketch.css")


@functools.cache
def script(entry: Path) -> str:
    """`STYLE` and `SYMBOLS`, the modules, and `entry`, which alone keeps its exports."""
    modules = "\n".join((_FOLDER / f"{name}.js").read_text("utf-8") for name in _MODULES)
    code = re.sub(r"^export ", "", modules, flags=re.MULTILINE) + entry.read_text("utf-8")
    code = re.sub(r"^import .*\n|^ */\*\*(?s:.*?)\*/\n", "", code, flags=re.MULTILINE)
    style = "".join((_FOLDER / name).read_text("utf-8") for name in _SHEETS)
    given = {"STYLE": style, "SYMBOLS": SYMBOLS}
    return "".join(f"const {name} = {json.dumps(v)}\n" for name, v in given.items()) + code
