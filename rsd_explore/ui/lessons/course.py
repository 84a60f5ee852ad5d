"""Lessons as pages that need no server, with the screen of every step solved in advance."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import replace
from html import escape
from itertools import zip_longest
from typing import Any
from urllib.parse import quote

import numpy as np

from rsd_explore.algorithm1.records import Settings, State
from rsd_explore.algorithm1.steps import start, step
from rsd_explore.core.errors import InputError, RsdError
from rsd_explore.core.problem import Problem
from rsd_explore.estimation.estimate import estimate
from rsd_explore.least_norm.branching.minimize import minimize_l1
from rsd_explore.plots.page import branch, narration, split
from rsd_explore.plots.page import estimate as estimated
from rsd_explore.plots.page.nodes import band, bold, box, link, screen, shell, text
from rsd_explore.plots.page.run import Run, find_levels, probed, solve_heuristic
from rsd_explore.plots.page.scene import Node, Piece, pick
from rsd_explore.plots.page.standalone import run_views, standalone
from rsd_explore.plots.tree import Growth
from rsd_explore.sparsest.decompose import decompose, frontier
from rsd_explore.sparsest.explain import explain_entry
from rsd_explore.sparsest.result import Decomposition
from rsd_explore.ui.lessons.facts import Shown, filled
from rsd_explore.ui.lessons.files import Lesson
from rsd_explore.ui.lessons.stage import Names, stage, visible
from rsd_explore.ui.lessons.strip import strip
from rsd_explore.ui.state.branching import LIMITS
from rsd_explore.ui.state.controls import Controls
from rsd_explore.ui.state.queries import Query
from rsd_explore.ui.state.sources import Source, described
from rsd_explore.ui.state.stepping import Move

# The last screen holds at least this many iterations, so that Step has somewhere to go. On an
# earlier one they would give an answer away.
LEAST_STEPS = 6
# A lesson that sets r_heur lets a tap choose it up to this.
MOST_RANKS = 8
PIECE_SECONDS = 2
_IN_BROWSER = (
    "view",
    "nu",
    "log_scale",
    "threshold",
    "heuristic_rank",
    "eigenvector",
    "branch",
    "node",
)


def course(
    lessons: Iterable[Lesson], on_lesson: Callable[[Lesson], object] = lambda _: None
) -> dict[str, str]:
    """The HTML of each lesson and of their index, by file name."""
    files = {"index.html": _index(lessons := list(lessons))}
    for lesson, following in zip_longest(lessons, lessons[1:]):
        on_lesson(lesson)
        files[f"{lesson.name}.html"] = lesson_html(lesson, following)
    return files


def lesson_html(lesson: Lesson, following: Lesson | None = None) -> str:
    """One lesson's page, which ends with a link to the `following` lesson."""
    solver = _Solver()
    solved = solver.lesson(lesson)
    menu = box("menu", text("small", bold(lesson.title)), link("All lessons", "index.html"))
    onward = following and link("Next lesson", f"{quote(following.name)}.html", main=True)

    def controls(number: int, answered: bool) -> dict[str, Any]:
        shown = solved[number, answered]
        values = {name: getattr(shown.controls, name) for name in _IN_BROWSER}
        return values | {"cursor": shown.cursor, "screen": f"{number} {answered}", "playing": False}

    def page(number: int, answered: bool) -> Node:
        shown = solved[number, answered]
        cursors = range(len(shown.run.state.history) if shown.run else 1)

        def fill(words: str) -> Node:
            return pick("cursor", [filled(words, replace(shown, cursor=k)) for k in cursors])

        words = strip(lesson, number, answered, fill, menu, onward, screen=controls)
        part = lesson.parts[number - 1]
        names = part.names(answered)
        seen = replace(shown, run=shown.run and visible(shown.run, names))
        views = solver.views(seen, f"{number} {answered}", names)
        if names is None:
            return Piece(shell("rsd-explore", list(views), [words], pick("view", views)))
        pictures = stage(views[shown.controls.view], seen.run, names, bool(part.reveal))
        return Piece(shell("rsd-explore", [], [], box("lesson", words, pictures)))

    scene = pick("screen", {f"{place[0]} {place[1]}": page(*place) for place in solved})
    return standalone(lesson.title, scene, controls(1, False), escape(lesson.summary))


class _Solver:
    """Solves the screens of one lesson, and what they share only once."""

    def __init__(self) -> None:
        self.run, self.levels = functools.cache(self._run), functools.cache(find_levels)
        self.heuristic, self.split = functools.cache(solve_heuristic), functools.cache(decompose)
        self.frontier, self.minimum = functools.cache(frontier), functools.cache(minimize_l1)
        self.probes: dict[str, Any] = {"pieces": {}, "floors": {}}

    def lesson(self, lesson: Lesson) -> dict[tuple[int, bool], Shown]:
        """Each screen of a lesson, by the number of its step and whether it is the answer."""
        solved = {}
        for number, part in enumerate(lesson.parts, 1):
            last = number == len(lesson.parts) and part.show is None
            try:
                asked = self.screen(part.screen, part.show, last and not part.ask)
                solved[number, False] = asked
                if part.ask:
                    pinned = asked.run.state if part.compare and asked.run else None
                    solved[number, True] = self.screen(part.then, part.reveal, last, pinned)
            except RsdError as error:
                raise type(error)(f"Step {number} of the lesson {lesson.name}: {error}") from None
        return solved

    def screen(
        self, query: Query, names: Names, longer: bool, pinned: State | None = None
    ) -> Shown:
        """All that the screen of `query` shows."""
        source = described(given := Controls(**query.values))
        problem = source.problem(given.sets)
        values = source.settings(problem, {"rank": given.rank, **query.values})
        controls, moves = Controls(**values), Query(values, query.steps).moves()
        if controls.view in ("tune", "data"):
            raise InputError(f"The view {controls.view} needs a server.")
        shown = Shown(controls, None, values.get("cursor", len(moves)))
        moves += [Move(controls.settings())] * (LEAST_STEPS - len(moves)) * longer
        try:
            state = self.run(problem, controls.settings(), tuple(moves))
            shown = self._with_run(shown, source, state, pinned, names)
        except RsdError:
            # Only Decompose can do without Algorithm 1.
            if controls.view != "decompose":
                raise
        if controls.view == "decompose" and controls.mode == "sample":
            options = {"level": controls.level, "min_size": controls.min_size}
            found = estimate(
                problem if problem.constraints else source.data,
                rank=None if controls.factors < 0 else controls.factors,
                samples=problem.samples or controls.samples or None,
                rotation=controls.rotation,
                **options,
            )
            return replace(shown, estimate=found)
        if controls.view == "decompose":
            limits = {"tolerance": controls.tolerance, "time_limit": controls.time_limit}
            return replace(shown, split=self.split(problem, rank=controls.split_rank, **limits))
        if controls.branch:
            return replace(shown, growth=Growth.of(self.minimum(problem, controls.rank, **LIMITS)))
        return shown

    def views(self, shown: Shown, name: str, names: Names) -> dict[str, Node]:
        """The views of a screen. `name` keeps its selections apart from those of others."""
        views = run_views(shown.run, shown.growth and branch.BRANCH) if shown.run else {}
        if shown.run and shown.growth:
            views["steps"] = pick("branch", {True: _tree(shown.run, shown.growth)}, views["steps"])
        if shown.estimate:
            views["decompose"] = estimated.finished(shown.estimate)
        if shown.split:
            views["decompose"] = self._decomposition(shown, shown.split, name, names)
        return views

    def _run(self, problem: Problem, first: Settings, moves: tuple[Move, ...]) -> State:
        if not moves:
            return start(problem, first)
        state = self.run(problem, first, moves[:-1])
        if state.stop_reason:
            return state
        return step(state, moves[-1].settings, eigenvectors=moves[-1].eigenvectors)

    def _with_run(
        self, shown: Shown, source: Source, state: State, pinned: State | None, names: Names
    ) -> Shown:
        problem, controls = state.problem, shown.controls
        cursor = min(shown.cursor, len(state.history) - 1)
        movable = _shows(names, "cursor", "playback", "picture-controls")
        ranks = {0, controls.heuristic_rank}
        if controls.heuristic_rank and movable:
            ranks |= set(range(min(problem.n, MOST_RANKS) + 1))
        heuristics = {
            rank: [
                self.heuristic(problem, item, rank or None) if movable or k == cursor else None
                for k, item in enumerate(state.history)
            ]
            for rank in sorted(ranks)
        }
        branches = (pinned,) if pinned else ()
        levels = self.levels(problem, controls.rank, 3)
        run = Run(state, heuristics, levels, source.instance, branches, **self.probes)
        needed = [(state.history[cursor], controls.eigenvector, controls.nu)]
        seconds = PIECE_SECONDS if movable and _shows(names, "pieces") else 0
        if controls.view == "cut" or names is None:
            run = probed(run, seconds, needed if controls.view == "cut" else [])
        self.probes = {"pieces": run.pieces, "floors": run.floors}
        return replace(shown, run=run, cursor=cursor)

    def _decomposition(self, shown: Shown, result: Decomposition, name: str, names: Names) -> Node:
        """Decompose, with each point of the frontier, and each entry of its split explained."""
        controls, source = shown.controls, described(shown.controls)
        problem, planted, rank = source.problem(controls.sets), source.instance, result.max_rank
        limits = {"tolerance": controls.tolerance, "time_limit": controls.time_limit / 2}
        top = min(rank + 1, problem.n)
        traced = self.frontier(problem, max_rank=top, **limits) if _shows(names, "frontier") else ()
        points: list[Decomposition] = []
        for _, point in sorted({p.max_rank: p for p in (*traced, result)}.items()):
            # A search that ran out of time may have done worse than one at a lower rank.
            if point is result or not points or point.nonzeros <= points[-1].nonzeros:
                points.append(point)
        best = min(points, key=lambda point: controls.gamma * point.nonzeros + point.rank)
        marks, sentences = {}, {}
        nonzeros = np.argwhere(np.triu(result.S)).tolist()
        for i, j in nonzeros if _shows(names, "picture-controls") else ():
            why = explain_entry(problem, result, i, j)
            for cell in (i * problem.n + j, j * problem.n + i):
                marks[cell] = Piece(split.submatrix(problem.n, why))
                sentences[cell] = why.sentence if why else split.UNEXPLAINED
        sentences = dict.fromkeys(range(problem.n**2), split.EXACTLY_ZERO) | sentences
        entry, shown_rank = f"entry {name}", f"rank {name}"
        screens = {}
        for point in points:
            mine = point is result
            paper = (
                self.heuristic(problem, shown.iteration(), point.max_rank) if shown.run else None
            )
            verdict = narration.verdict(point)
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


def _shows(names: Names, *parts: str) -> bool:
    """Whether a step shows any of these parts. What it does not show need not be solved."""
    return names is None or any(part in names for part in parts)


def _tree(run: Run, growth: Growth) -> Node:
    top = box("playback", box("row", branch.BACK), text("status", branch.story(growth)))
    return screen(
        top, *branch.pictures(run.state.problem, growth, run.state, range(len(growth.tree)))
    )


def _index(lessons: list[Lesson]) -> str:
    items = "".join(
        f"<li><a href='{quote(lesson.name)}.html'><b>{escape(lesson.title)}</b></a>"
        f"<p style='margin:0 0 .7em'>{escape(lesson.summary)}</p></li>"
        for lesson in lessons
    )
    return (
        "<!DOCTYPE html><html lang='en'><head><meta charset='utf-8'><title>Lessons</title>"
        "<meta name='viewport' content='width=device-width'><link rel='icon' href='data:,'></head>"
        "<body style='font:18px/1.4 system-ui,sans-serif;max-width:42em;margin:2em auto;"
        "padding:0 1em'><h1>Splitting R into a sparse S and a low-rank L</h1>"
        "<p>Take the lessons in order, since each builds on those before it. Point at a word with "
        f"a dotted underline to see what it means.</p><ol>{items}</ol></body></html>"
    )
