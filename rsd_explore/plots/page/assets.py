"""The browser's code as one script, put together without Node."""

import functools
import json
import re
from pathlib import Path

_FOLDER = Path(__file__).with_name("browser")
# Each comes after those that it imports.
_MODULES = ("scene", "dom", "shortcuts", "plot", "tapping", "slide", "figure", "controls", "page")


@functools.cache
def script(entry: Path) -> str:
    """The style sheet as `STYLE`, the modules, and `entry`, which alone keeps its exports."""
    modules = "\n".join((_FOLDER / f"{name}.js").read_text("utf-8") for name in _MODULES)
    code = re.sub(r"^export ", "", modules, flags=re.MULTILINE) + entry.read_text("utf-8")
    code = re.sub(r"^import .*\n|^ */\*\*(?s:.*?)\*/\n", "", code, flags=re.MULTILINE)
    return f"const STYLE = {json.dumps((_FOLDER / 'page.css').read_text('utf-8'))}\n{code}"
