"""The lessons as pages that need no server, with every alternative solved in advance."""

from collections.abc import Callable
from html import escape
from typing import Any

import numpy as np

from rsd_explore.algorithm1.steps import run as run_steps
from rsd_explore.least_norm.branching.minimize import minimize_l1
from rsd_explore.plots.page import branch, narration, split
from rsd_explore.plots.page.nodes import band, bold, box, button, screen, shell, text
from rsd_explore.plots.page.run import Run, solve_heuristic, solved
from rsd_explore.plots.page.scene import Node, Piece, pick
from rsd_explore.plots.page.standalone import opening, run_views, standalone
from rsd_explore.plots.tree import Growth
from rsd_explore.sparsest.decompose import decompose, frontier
from rsd_explore.sparsest.explain import explain_entry
from rsd_explore.ui.state.controls import Controls
from rsd_explore.ui.state.lessons import LESSONS, Lesson
from rsd_explore.ui.state.store import generated

# A page holds at least this many iterations, so that Step has somewhere to go.
LEAST_STEPS = 6


def course(on_lesson: Callable[[Lesson], object] = lambda _: None) -> dict[str, str]:
    """The HTML of each lesson and of their index, by file name."""
    files = {"index.html": _index()}
    for name, lesson in LESSONS.items():
        on_lesson(lesson)
        files[f"{name}.html"] = lesson_html(lesson)
    return files


def lesson_html(lesson: Lesson) -> str:
    """One lesson's page."""
    alternatives = lesson.alternatives or {"": {}}
    settings = [Controls(**lesson.controls | changes) for changes in alternatives.values()]
    runs = [_run(controls, lesson) for controls in settings]
    bodies, choices = [], []
    for k, (label, controls, run) in enumerate(zip(alternatives, settings, runs, strict=True)):
        views = run_views(run, branch.BRANCH if lesson.branches else None)
        if lesson.branches:
            views["steps"] = pick("branch", {True: _tree(run)}, views["steps"])
        if controls.view == "decompose":
            views["decompose"] = _decomposition(controls, run, lesson.steps)
        bodies.append(Piece(pick("view", views)))
        pressed = pick("alternative", {k: True}, False)
        choices.append(button(label, "Solved in advance.", "alternative", k, pressed=pressed))
    notices = [
        text("question", lesson.question.replace(*lesson.offline)),
        box("row alternatives", *choices) if lesson.alternatives else None,
    ]
    scene = shell(lesson.title, list(views), notices, pick("alternative", bodies))
    values: dict[str, Any] = {"view": settings[0].view, "cursor": lesson.steps, "alternative": 0}
    return standalone(lesson.title, scene, opening(runs[0]) | values, escape(lesson.question))


def _run(controls: Controls, lesson: Lesson) -> Run:
    problem, planted = generated(controls.n, controls.planted_rank, controls.density, controls.seed)
    state = run_steps(problem, controls.settings(), iterations=max(lesson.steps, LEAST_STEPS))
    return solved(state, (0, *lesson.ranks), planted)


def _tree(run: Run) -> Node:
    state = run.state
    found = minimize_l1(state.problem, state.settings.rank, gap=branch.GAP, workers=1)
    growth = Growth.of(found)
    top = box("playback", box("row", branch.BACK), text("status", branch.story(growth)))
    return screen(top, *branch.pictures(state.problem, growth, state, range(found.nodes)))


def _decomposition(controls: Controls, run: Run, iteration: int) -> Node:
    """Decompose, with each point of the frontier, and each entry of the chosen split explained."""
    problem, planted, rank = run.state.problem, run.planted, controls.split_rank
    result = decompose(problem, rank=rank, time_limit=controls.time_limit)
    traced = frontier(problem, max_rank=rank + 1, time_limit=controls.time_limit / 2)
    points = [result if point.max_rank == rank else point for point in traced]
    best = min(points, key=lambda point: controls.gamma * point.nonzeros + point.rank)
    marks, sentences = {}, {}
    for i, j in np.argwhere(np.triu(result.S)).tolist():
        why = explain_entry(problem, result, i, j)
        for cell in (i * problem.n + j, j * problem.n + i):
            marks[cell] = Piece(split.submatrix(problem.n, why))
            sentences[cell] = why.sentence if why else split.UNEXPLAINED
    sentences = dict.fromkeys(range(problem.n**2), split.EXACTLY_ZERO) | sentences
    # Each alternative has its own selections.
    entry, shown_rank = f"entry {rank}", f"rank {rank}"
    screens = {}
    for point in points:
        mine = point is result
        paper = solve_heuristic(problem, run.state.history[: iteration + 1][-1], point.max_rank)
        verdict = bold(narration.verdict(point))
        screens[point.max_rank] = [
            screen(
                text("verdict", verdict, " ", mine and pick(entry, sentences), role="status"),
                split.equation(
                    problem, point, planted, *((pick(entry, marks), entry) if mine else ())
                ),
                band(
                    split.papers_split(problem, paper, planted),
                    split.frontier(points, point, best, controls.gamma, tap=shown_rank),
                    split.closing(point),
                ),
            ),
            split.tables(problem, point),
        ]
    return pick(shown_rank, screens, screens[rank])


def _index() -> str:
    items = "".join(
        f"<h2><a href='{name}.html'>{escape(lesson.title)}</a></h2>"
        f"<p>{escape(lesson.question.replace(*lesson.offline))}</p>"
        for name, lesson in LESSONS.items()
    )
    return (
        "<!DOCTYPE html><html lang='en'><head><meta charset='utf-8'><title>Lessons</title>"
        "<meta name='viewport' content='width=device-width'><link rel='icon' href='data:,'></head>"
        "<body style='font:18px/1.4 system-ui,sans-serif;max-width:42em;margin:2em auto;"
        "padding:0 1em'><h1>Splitting R into a sparse S and a low-rank L</h1>"
        f"<p>Each lesson is one file that needs no network.</p>{items}</body></html>"
    )
