"""What a lesson's step can show: parts of a view, chosen by name, and the playground."""

from rsd_explore.algorithm1.pieces import drawable
from rsd_explore.plots import style
from rsd_explore.ui.page.nodes import element, excerpt, text
from rsd_explore.ui.page.scene import Node
from rsd_explore.ui.session.run import Parts, Run

# Each name that a lesson file may show: the views that have it, and the nodes that it stands for.
PARTS: dict[str, tuple[list[str], list[str]]] = {
    "playground": (["steps", "cut"], ["playground"]),
    "cursor": (["steps", "cut"], ["position", "cursor"]),
    "playback": (["steps", "cut"], ["playback"]),
    "picture-controls": (["steps", "cut", "decompose"], []),
    "hull": (["steps", "cut"], []),
    "planted": (["steps"], []),
    "bound": (["steps"], ["trajectory"]),
    "gap": (["steps"], ["both-bounds"]),
    "node": (["steps"], ["node-L"]),
    **{n: (["steps"], [n]) for n in ("spectrum", "pattern", "heuristic-S", "heuristic-L", "tree")},
    "plane": (["cut"], ["plane"]),
    "directions": (["cut"], ["slack"]),
    "pieces": (["cut"], ["forced"]),
    "relaxation": (["cut"], ["floors"]),
    **{name: (["decompose"], [f"map-{name}"]) for name in ("R", "S", "L", "E", "loadings")},
    **{name: (["decompose"], [name]) for name in ("verdict", "frontier")},
}


def stage(scene: Node, run: Run | None, names: Parts, later: bool) -> Node:
    """The parts that `names` lists, out of a view's `scene`. The answer shows some `later`."""
    if not names:
        return text("absent", "The picture appears when you have chosen.") if later else None
    wanted = [node for name in names for node in PARTS[name][1]]
    if "picture-controls" in names and "verdict" not in names:
        # What a tap on S explains is a part of the verdict.
        wanted.append("explanation")
    playground = _playground(run) if run and "playground" in names else None
    return excerpt([playground, scene], wanted, controls="picture-controls" in names)


def _playground(run: Run) -> Node:
    """At n = 2, a point x to drag. The browser works out L = xxᵀ and S: see playground.js."""
    if not drawable(run.state):
        return text("playground", "The playground needs r = 1, no sets and a nonsingular 2×2 R.")
    bound = None if run.levels.hull is None else style.lower(run.levels.hull)
    R = run.state.problem.R.tolist()
    return element("playground", name="playground", R=R, bound=bound)
