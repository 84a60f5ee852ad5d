"""What a lesson's step can show: parts of a view, chosen by name, and the playground."""

from collections.abc import Sequence
from dataclasses import replace

from rsd_explore.algorithm1.pieces import drawable
from rsd_explore.plots import style
from rsd_explore.plots.page.nodes import excerpt, text
from rsd_explore.plots.page.run import Run
from rsd_explore.plots.page.scene import Node

# For each view, the names that a lesson file may use, and the nodes that each name stands for.
_OF_A_RUN = {
    "playground": ["playground"],
    "cursor": ["position", "cursor"],
    "playback": ["playback"],
    "picture-controls": [],
}
PARTS: dict[str, dict[str, list[str]]] = {
    "steps": _OF_A_RUN
    | {
        "spectrum": ["spectrum"],
        "bound": ["trajectory"],
        "pattern": ["pattern"],
        "heuristic-S": ["heuristic-S"],
        "heuristic-L": ["heuristic-L"],
        "tree": ["tree"],
        "gap": ["both-bounds"],
        "node": ["node-L"],
        "hull": [],
        "planted": [],
    },
    "cut": _OF_A_RUN
    | {
        "plane": ["plane"],
        "directions": ["slack"],
        "pieces": ["forced"],
        "vectors": ["vectors"],
        "relaxation": ["floors"],
    },
    "decompose": {
        "R": ["map-R"],
        "S": ["map-S"],
        "L": ["map-L"],
        "E": ["map-E"],
        "verdict": ["verdict"],
        "frontier": ["frontier"],
        "loadings": ["map-loadings"],
        "pairs": ["intervals"],
        "picture-controls": [],
    },
}


def visible(run: Run, names: Sequence[str] | None) -> Run:
    """The run without the hull bound and the planted split, unless `names` asks for them."""
    if names is None:
        return run
    levels = run.levels if "hull" in names else run.levels._replace(hull=None, notes=())
    return replace(run, levels=levels, planted=run.planted if "planted" in names else None)


def stage(view: str, scene: Node, run: Run | None, names: Sequence[str], later: bool) -> Node:
    """The parts that `names` lists, out of this view's `scene`. The answer shows some `later`."""
    if not names:
        return text("absent", "The picture appears when you have chosen.") if later else None
    wanted = [node for name in names for node in PARTS[view][name]]
    playground = _playground(run) if run and "playground" in names else None
    return excerpt([playground, scene], wanted, controls="picture-controls" in names)


def _playground(run: Run) -> Node:
    """At n = 2, a point x to drag. The browser works out L = xxᵀ and S: see playground.js."""
    if not drawable(run.state):
        return text("playground", "The playground needs r = 1, no sets and a nonsingular 2×2 R.")
    bound = None if run.levels.hull is None else style.lower(run.levels.hull)
    R = run.state.problem.R.tolist()
    return {"kind": "playground", "name": "playground", "R": R, "bound": bound}
