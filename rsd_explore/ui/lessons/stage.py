"""What a lesson's step can show: parts of a view, chosen by name, and sketches to move."""

from collections.abc import Sequence

from rsd_explore.algorithm1.pieces import drawable, sign_anchor
from rsd_explore.plots import style
from rsd_explore.ui.lessons.sketching import MAX_ROWS, SketchedRun
from rsd_explore.ui.page.nodes import element, excerpt, text
from rsd_explore.ui.page.scene import Node, Piece
from rsd_explore.ui.session.run import Parts, Run, aim_of

_SKETCHES = ("playground", "lifting", "secant", "disjunction", "tradeoff", "differences")
# Each name that a lesson file may show: the views that have it, and the nodes that it stands for.
PARTS: dict[str, tuple[list[str], list[str]]] = {
    **{name: (["steps", "cut"], [name]) for name in _SKETCHES},
    "covered": (["steps", "cut"], []),
    "rlt": (["steps", "cut"], []),
    "cursor": (["steps", "cut"], ["position", "cursor"]),
    "playback": (["steps", "cut"], ["playback"]),
    "picture-controls": (["steps", "cut", "decompose"], []),
    "hull": (["steps", "cut"], []),
    "planted": (["steps"], []),
    "bound": (["steps"], ["trajectory"]),
    "gap": (["steps"], ["both-bounds"]),
    "node": (["steps"], ["node-L"]),
    **{n: (["steps"], [n]) for n in ("spectrum", "pattern", "heuristic-S", "heuristic-L", "tree")},
    "nu": (["cut"], ["nu"]),
    "plane": (["cut"], ["plane"]),
    "directions": (["cut"], ["slack"]),
    "pieces": (["cut"], ["forced"]),
    "relaxation": (["cut"], ["floors"]),
    **{name: (["decompose"], [f"map-{name}"]) for name in ("R", "S", "L", "E", "loadings")},
    **{name: (["decompose"], [name]) for name in ("verdict", "frontier")},
}
# What a view shows in a sketch's place while the sketch is being solved.
_STAND_INS = {"disjunction": "forced", "tradeoff": "trajectory"}


def stage(scene: Node, run: Run | None, names: Parts, later: bool) -> Node:
    """The parts that `names` lists, out of a view's `scene`. The answer shows some `later`."""
    if not names:
        return text("absent", "The picture appears when you have chosen.") if later else None
    wanted = [node for name in names for node in PARTS[name][1]]
    if "picture-controls" in names and "verdict" not in names:
        # What a tap on S explains is a part of the verdict.
        wanted.append("explanation")
    sketches = {name: _sketch(name, run, names) for name in names if run and name in _SKETCHES}
    wanted += [_STAND_INS[name] for name, sketch in sketches.items() if sketch is None]
    return excerpt([*sketches.values(), scene], wanted, controls="picture-controls" in names)


def _sketch(name: str, run: Run, names: Sequence[str]) -> Node:
    """The node for a module of the browser that has this name, or None until it is solved."""
    state, last = run.state, run.state.history[-1]
    if name in ("playground", "secant", "disjunction") and not drawable(state):
        return text(name, f"The {name} needs r = 1, no sets and a nonsingular 2×2 R.")
    if name == "tradeoff" and state.problem.n > MAX_ROWS:
        return text(name, f"The tradeoff needs a matrix with at most {MAX_ROWS} rows.")
    R, nu, given = state.problem.R, last.settings.nu, dict[str, object]()
    match name:
        case "playground":
            bound = None if run.levels.hull is None else style.lower(run.levels.hull)
            return element(name, name=name, R=R.tolist(), bound=bound, covered="covered" in names)
        case "lifting":
            given = {"variance": float(R[0, 0]), "rlt": "rlt" in names}
        case "secant":
            given = {"R": R.tolist(), "anchor": sign_anchor(state.problem, last).tolist(), "nu": nu}
            given |= {"x": last.x[0].tolist(), "X": last.X[0].tolist()}
        case "disjunction":
            if (way := aim_of(state, (last, (0, 0), nu))) is None:
                return text(name, "The relaxation's solution is a split, so there is no cut.")
            before = state.history[max(last.index - 1, 0)]
            given = {"p": [float(way.c @ before.x[0]), before.lower_bound], "nu": nu}
        case "tradeoff":
            given = {"best": run.feasible, "nu": nu, "maxCuts": last.settings.max_cuts}
    if name in _STAND_INS:
        if not isinstance(run, SketchedRun) or name not in run.sketches:
            return None
        given["solved"] = run.sketches[name]
    return Piece(element("sketch", name=name, covered="covered" in names, **given))
