"""A scene as one HTML file that needs no network and no server."""

import base64
import gzip
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

from bokeh.settings import settings

from rsd_explore.ui.page.assets import script
from rsd_explore.ui.page.scene import Node, Piece, message


def standalone(title: str, scene: Node, values: Mapping[str, Any], summary: str = "") -> str:
    """The page that shows `scene` with its controls at `values`, or without scripts `summary`."""
    packed = gzip.compress(message(Piece(scene), values=dict(values)).encode(), 6, mtime=0)
    # Bokeh's own inline resources would also link to the files of any Panel component in use.
    library = (settings.bokehjs_path() / "js" / "bokeh.min.js").read_text("utf-8")
    code = script(Path(__file__).with_name("browser") / "standalone.js")
    return (
        "<!DOCTYPE html><html lang='en'><head><meta charset='utf-8'>"
        f"<title>{escape(title)}</title>"
        "<link rel='icon' href='data:,'></head><body style='margin:0'>"
        f"<noscript><h1>{escape(title)}</h1>{summary}</noscript>"
        f"<script type='text/plain' id='scene'>{base64.b64encode(packed).decode()}</script>"
        f"<script>{library}</script><script type='module'>{code}</script></body></html>"
    )
