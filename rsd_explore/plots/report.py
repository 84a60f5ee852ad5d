"""The report: one HTML file that steps through a run and shows its decomposition, offline."""

from dataclasses import replace

from rsd_explore.algorithm1.records import State
from rsd_explore.core.instances import Instance
from rsd_explore.core.problem import Problem
from rsd_explore.estimation.result import Estimate
from rsd_explore.least_norm.branching.records import Minimum
from rsd_explore.plots.page import branch, split
from rsd_explore.plots.page import estimate as estimated
from rsd_explore.plots.page.nodes import (
    axes,
    band,
    box,
    button,
    cells,
    heat_map,
    screen,
    shell,
    text,
    words,
)
from rsd_explore.plots.page.run import Run, completed, probed, solved
from rsd_explore.plots.page.scene import Node, pick
from rsd_explore.plots.page.standalone import opening, run_views, standalone
from rsd_explore.plots.tree import Growth
from rsd_explore.sparsest.result import Decomposition

MAX_BYTES = 5_000_000
PIECE_SECONDS = 3
# The first nodes of a tree keep their matrices, up to this many entries of L̂ in all.
NODE_ENTRIES = 100_000


def report_html(
    problem: Problem,
    title: str,
    state: State | Run | None = None,
    result: Decomposition | None = None,
    planted: Instance | None = None,
    estimate: Estimate | None = None,
    minimum: Minimum | None = None,
) -> str:
    """A page with R and, where given, its decomposition, estimate, minimum and run of Algorithm 1.

    A run that is too long for the file's size keeps the matrices of only some iterations.
    """
    run = solved(state, planted=planted) if isinstance(state, State) else state and completed(state)
    run = run and probed(run, PIECE_SECONDS)
    R = heat_map("map-preview", axes(problem.labels), cells(problem.R), words("R"))
    answers = {"Sample": estimated.finished(estimate)} if estimate else {}
    answers |= {"Exact matrix": _decomposition(problem, result, planted)} if result else {}
    answers |= {"Least ‖S‖₁": _minimum(minimum)} if minimum else {}
    others = {"decompose": _either(answers)} if answers else {}
    others["data"] = screen(band(R))
    summary = "".join(item._repr_html_() for item in (estimate, result) if item)
    while True:
        views = (run_views(run) if run else {}) | others
        values = (opening(run) if run else {}) | {
            "view": "decompose" if answers else next(iter(views))
        }
        scene = shell(title or "Report", list(views), [], pick("view", views))
        page = standalone(title or "Report", scene, values, summary)
        if len(page.encode()) < MAX_BYTES or not run or run.stride >= len(run.state.history):
            return page
        run = replace(run, stride=2 * run.stride)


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


def _minimum(result: Minimum) -> Node:
    growth, offered = Growth.of(result), range(NODE_ENTRIES // result.problem.n**2)
    pictures = branch.pictures(result.problem, growth, None, offered)
    return screen(text("verdict", branch.story(growth)), *pictures)


def _decomposition(problem: Problem, result: Decomposition, planted: Instance | None) -> Node:
    frontier = split.frontier(result.frontier, result, result, result.gamma, tap=None)
    return [
        screen(
            split.verdict(result, result.notes),
            split.equation(problem, result, planted),
            band(frontier if result.frontier else None, split.closing(result)),
        ),
        split.listings(result),
    ]
