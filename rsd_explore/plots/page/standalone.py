"""A scene as one HTML file that needs no network and no server."""

import base64
import gzip
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

from bokeh.settings import settings

from rsd_explore.plots.page.assets import script
from rsd_explore.plots.page.cut import MAX_NU, cut_along, inside_a_cut
from rsd_explore.plots.page.nodes import screen
from rsd_explore.plots.page.playback import replay
from rsd_explore.plots.page.run import Run
from rsd_explore.plots.page.scene import Node, Piece, message
from rsd_explore.plots.page.steps import steps

# The planes along this many leading eigenvectors are in the file, beside those that were cut.
EIGENVECTORS = 6


def run_views(run: Run, *buttons: Node) -> dict[str, Node]:
    """Steps and Inside a cut, for a run that is finished. Steps gets the further `buttons`."""
    chosen = [cut_along(item) for item in run.state.history]
    offered = min(EIGENVECTORS, run.state.problem.n)
    held = sorted(set(range(offered)).union(*chosen))
    ranks = [rank for rank in run.heuristics if rank and len(run.heuristics) > 1]
    return {
        "steps": screen(replay(run, *buttons), *steps(run, ranks)),
        "cut": inside_a_cut(replay(run), run, held, offered, chosen),
    }


def opening(run: Run) -> dict[str, Any]:
    """The values of the controls that show the end of `run`."""
    return {
        "cursor": len(run.state.history) - 1,
        "nu": min(run.state.settings.nu, MAX_NU),
        "log_scale": True,
        "threshold": 10,
        "heuristic_rank": next(iter(run.heuristics)),
        "eigenvector": 0,
    }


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
