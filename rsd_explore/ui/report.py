"""The views with no server behind them, and the report: one HTML file that holds them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from rsd_explore.core.problem import Problem
from rsd_explore.estimation.result import Estimate
from rsd_explore.plots.tree import Growth
from rsd_explore.saving.runs import SavedRun
from rsd_explore.ui.branch.drawing import BACK, branching
from rsd_explore.ui.cut.drawing import MAX_NU, inside_a_cut
from rsd_explore.ui.decompose.drawing import Splits, Taps, decomposition
from rsd_explore.ui.estimate.drawing import estimation
from rsd_explore.ui.page.nodes import axes, band, box, button, cells, heat_map, screen, shell, words
from rsd_explore.ui.page.scene import Node, pick
from rsd_explore.ui.page.standalone import standalone
from rsd_explore.ui.session.controls import DEFAULTS
from rsd_explore.ui.session.run import Run, completed, cut_along, probed, solved
from rsd_explore.ui.steps.drawing import steps
from rsd_explore.ui.steps.playback import BRANCH, replay

MAX_BYTES = 5_000_000
PIECE_SECONDS = 3
# The first nodes of a tree keep their matrices, up to this many entries of L̂ in all.
NODE_ENTRIES = 100_000
# The planes along this many leading eigenvectors are in the file, beside those that were cut.
EIGENVECTORS = 6
# And those of this many blocks.
BLOCKS = 3


@dataclass(frozen=True)
class Results:
    """What there is to show of one problem."""

    problem: Problem
    run: Run | None = None
    growth: Growth | None = None
    splits: Splits | None = None
    estimate: Estimate | None = None


def offline_views(results: Results, split: Node = None) -> dict[str, Node]:
    """Each view that has something to show. `split` replaces the plain screen of the splits."""
    problem, run, views = results.problem, results.run, dict[str, Node]()
    if run:
        chosen = [cut_along(item) for item in run.state.history]
        offered = min(EIGENVECTORS, problem.n)
        positions = sorted(set(range(offered)).union(*chosen))
        held = list(
            product(range(min(run.state.settings.rank, problem.rank or 1, BLOCKS)), positions)
        )
        ranks = [rank for rank in run.heuristics if rank and len(run.heuristics) > 1]
        views["steps"] = steps(replay(run, BRANCH if results.growth else None), run, ranks)
        views["cut"] = inside_a_cut(replay(run), run, held, offered, chosen)
    if results.growth:
        nodes, state = range(NODE_ENTRIES // problem.n**2), run.state if run else None
        tree = branching(problem, results.growth, state, nodes, [BACK] if run else [])
        views["steps"] = pick("branch", {True: tree}, views["steps"]) if run else tree
    answers = {"Sample": estimation(results.estimate)} if results.estimate else {}
    if results.splits and results.splits.shown:
        answers["Exact matrix"] = split or decomposition(results.splits, Taps())
    return views | ({"decompose": _either(answers)} if answers else {})


def saved_report(saved: SavedRun) -> str:
    """The report on a saved run."""
    problem, split = saved.problem, saved.decomposition
    points = saved.frontier or (split.frontier if split else ())
    gamma = split.gamma if split else None
    results = Results(
        problem,
        solved(saved.state, saved.instance) if saved.state else None,
        Growth.of(saved.minimum) if saved.minimum else None,
        Splits(problem, split, saved.instance, points, split if gamma else None, gamma),
        saved.estimate,
    )
    return report_html(results, saved.name)


def report_html(results: Results, title: str) -> str:
    """A page with R and its results.

    A run that is too long for the file's size keeps the matrices of only some iterations.
    """
    problem, title = results.problem, title or "Report"
    run = results.run and probed(completed(results.run), PIECE_SECONDS)
    R = screen(band(heat_map("map-preview", axes(problem.labels), cells(problem.R), words("R"))))
    answers = results.estimate, results.splits and results.splits.shown
    summary = "".join(item._repr_html_() for item in answers if item)
    while True:
        views = offline_views(replace(results, run=run)) | {"data": R}
        first = "decompose" if "decompose" in views else next(iter(views))
        values = {"active": first, "branch": bool(results.growth), **(_opening(run) if run else {})}
        scene = shell(title, list(views), [], pick("active", views))
        page = standalone(title, scene, values, summary)
        if len(page.encode()) < MAX_BYTES or not run or run.stride >= len(run.state.history):
            return page
        run = replace(run, stride=2 * run.stride)


def _opening(run: Run) -> Mapping[str, Any]:
    """The values of the controls that show the end of `run`."""
    return {
        "cursor": len(run.state.history) - 1,
        "nu": min(run.state.settings.nu, MAX_NU),
        "heuristic_rank": next(iter(run.heuristics)),
        **{
            name: DEFAULTS[name]
            for name in ("log_scale", "timed", "threshold", "eigenvector", "block")
        },
    }


def _either(answers: dict[str, Node]) -> Node:
    """The one answer, or a switch between them."""
    first = next(iter(answers))
    if len(answers) == 1:
        return answers[first]
    pressed = {
        name: pick("mode", {k: k == name for k in answers}, name == first) for name in answers
    }
    switch = (button(name, "", "mode", name, pressed=pressed[name]) for name in answers)
    return [box("row alternatives", *switch), pick("mode", answers, answers[first])]
