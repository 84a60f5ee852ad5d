"""The one place that holds a visitor's matrix, settings and results. Views only read it."""

import contextlib
from dataclasses import replace
from typing import Any, Protocol

from rsd_explore.algorithm1.settings import RESTARTING, declared_values
from rsd_explore.core.errors import InputError
from rsd_explore.core.instances import Instance
from rsd_explore.core.problem import Problem
from rsd_explore.core.sets import with_zero_toggled
from rsd_explore.plots.page.run import Run
from rsd_explore.reading.reader import Reading
from rsd_explore.saving.runs import SavedRun
from rsd_explore.ui.lessons.facts import Shown
from rsd_explore.ui.lessons.stage import visible
from rsd_explore.ui.state.branching import Brancher
from rsd_explore.ui.state.controls import (
    DEFAULTS,
    GENERATOR,
    LESSON,
    MAX_HISTORY,
    NO_LESSON,
    checked,
    sift,
)
from rsd_explore.ui.state.decomposing import Decomposer
from rsd_explore.ui.state.estimating import Estimator
from rsd_explore.ui.state.following import Follower
from rsd_explore.ui.state.jobs import Jobs, digest, shared_jobs
from rsd_explore.ui.state.loading import Loader
from rsd_explore.ui.state.local import LocalJobs
from rsd_explore.ui.state.probing import Prober
from rsd_explore.ui.state.queries import Query
from rsd_explore.ui.state.session import Post, Session
from rsd_explore.ui.state.sources import Source, described, generated, without_sets
from rsd_explore.ui.state.stepping import Stepper
from rsd_explore.ui.state.teaching import Teacher
from rsd_explore.ui.state.tuning import Tuner
from rsd_explore.ui.state.workspace import Workspace

_UNSAVED = (*LESSON, "theme", "zeroing")
# What stays as it is when only the sets change.
_KEPT = ("split_rank", "tolerance", "mode", "heuristic_rank", "eigenvector")


class Viewer(Protocol):
    """Something that shows a store."""

    @property
    def showing(self) -> str:
        """The view that it shows."""

    def redraw(self) -> None:
        """Show what has changed."""


class Store(Workspace):
    """The workspace, with one small object for each kind of work on it.

    After each batch of changes it starts the work that its `viewers` lack, and has them redraw.
    """

    def __init__(self, jobs: Jobs | LocalJobs | None = None, post: Post | None = None) -> None:
        super().__init__(Session(jobs or shared_jobs(), post))
        self.stepper = Stepper(self)
        self.teacher = Teacher(self, self.stepper, self.open)
        self.follower = Follower(self, self.stepper, self.teacher)
        self.prober, self.tuner = Prober(self, self.stepper), Tuner(self, self.stepper)
        self.decomposer = Decomposer(self, self.stepper, self.teacher)
        self.estimator, self.brancher = Estimator(self), Brancher(self)
        self.searchers = (self.decomposer, self.estimator, self.brancher)
        self.loader = Loader(self, self.use, self.restore)
        self.viewers: list[Viewer] = []
        self.own: Source | None = None
        # The controls that gave the matrix on screen. A mistyped text stays in its field.
        self._applied = {name: getattr(self, name) for name in ("source", "sets")}
        self.session.after = self._refresh
        self.on_edit(self._reload, "source", "matrix", *GENERATOR)
        self.on_edit(self._draw_again, "samples")
        self.on_edit(self.apply_sets, "sets")

    @property
    def run(self) -> Run | None:
        """The run on screen, with all that is drawn beside it."""
        run = self._whole_run()
        return run and visible(run, self.teacher.names())

    @property
    def facts(self) -> Shown:
        """What a lesson's text may quote, which includes what its step keeps out of the pictures.

        Work that is under way is left out, so that an answer never reads as false.
        """
        run = self._whole_run() if self.stepper.replaying is None else None
        results: list[Any] = [self.decomposer.shown, self.brancher.growth, self.estimator.result]
        ended = [item if item and item.stop_reason != "running" else None for item in results]
        return Shown(self, run, self.cursor, *ended)

    @property
    def truth(self) -> Instance | None:
        """The planted model that the sample on screen was drawn from. It is no split of that R."""
        if self.source != "generated" or not self.problem.samples:
            return None
        with contextlib.suppress(InputError):
            return generated(self.n, self.planted_rank, self.density, self.seed)[1]
        return None

    def keep_up(self, views: set[str]) -> None:
        """Start the work that these views lack."""
        if "decompose" in views:
            (self.estimator if self.mode == "sample" else self.decomposer).keep_up()
        if "steps" in views and self.branch:
            self.brancher.keep_up()
        if "tune" in views:
            self.tuner.keep_up()
        if "cut" in views:
            self.prober.keep_up()
        # A lesson's text may quote the heuristic in any view.
        if views & {"steps", "cut"} or (views and self.lesson != "none"):
            self.follower.keep_up()

    def halt(self) -> None:
        """Stop all long work, keeping its results so far."""
        self.stepper.pause()
        for searcher in self.searchers:
            searcher.stop()
        self.tuner.cancel()

    def values(self) -> dict[str, Any]:
        """The controls that give this screen."""
        return {name: getattr(self, name) for name in DEFAULTS} | {"sets": self._applied["sets"]}

    def open(self, query: Query) -> None:
        """Take these settings, load their matrix and replay their steps."""
        values = dict(query.values)
        self.preset(**values)
        try:
            source = self._source()
        except InputError as error:
            self.preset(**{name: DEFAULTS[name] for name in ("source", "samples", *GENERATOR)})
            values = {k: v for k, v in values.items() if k not in ("source", "samples", *GENERATOR)}
            source, values["sets"] = self._source(), ""
            self.warn(f"{error} The default example is shown instead.")
        try:
            self._show(source, values)
        except InputError as error:
            self._show(source, values | {"sets": ""})
            self.warn(f"{error} The matrix is shown without the constraints on S and L.")
        self.stepper.restart(Query(self.values(), query.steps).moves(), values.get("cursor"))

    def open_paper_setting(self) -> None:
        """The paper's section 4: its instances at n = 25, and its settings."""
        published = ("source", "samples", "sets", "n", "density", "rank", "nu", "max_cuts", "hull")
        rank = self.planted_rank if self.planted_rank in (1, 5, 12) else 1
        values = {name: DEFAULTS[name] for name in (*published, "iterations")} | NO_LESSON
        self.message = None
        self.open(
            Query(values | {"planted_rank": rank, "normalization": "paper", "anchor": "first"})
        )

    def apply_sets(self) -> None:
        """Impose the sets in their field, and take the run again to where it was."""
        if self.sets == self._applied["sets"]:
            return
        moves, pinned = self.stepper.moves, self.stepper.pinned
        try:
            self._show(self.shown, {name: getattr(self, name) for name in _KEPT})
        except InputError as error:
            self.warn(error)
        else:
            dropped = "The pinned runs were solved with other constraints, so they were removed."
            self.message = ("info", dropped) if pinned else None
            self.stepper.restart(moves)

    def toggle_zero(self, on: str, cell: int) -> None:
        """Force a cell of S or L to 0, or free it. Cells count row by row."""
        self.sets = checked("sets", with_zero_toggled(self.sets, on, *divmod(cell, self.problem.n)))

    def keep_sample(self, data: Problem | Reading) -> None:
        """Keep the observations behind the matrix on screen, if `data` has them."""
        rows = data if isinstance(data, Reading) and data.read_as == "observations" else None
        self.sample = rows
        self.sample_fingerprint = ""
        if rows:
            self.sample_fingerprint = digest(rows.observations, rows.all_rows, rows.weights)

    def use(self, data: Problem | Reading, title: str, **controls: Any) -> None:
        """Put the visitor's own matrix on screen. A sample opens on its estimate."""
        first = {"samples": 0, "sets": "", "expected": "", "ordinal": "auto"} | (
            {"view": "decompose"} if data.samples and self.view != "data" else {}
        )
        source = Source(data, title)
        self._show(source, first | controls | NO_LESSON | {"source": "own"})
        self.own = source
        self.loader.reading = data if isinstance(data, Reading) else None
        self.stepper.restart()

    def snapshot(self) -> SavedRun:
        """All that is on screen."""
        return SavedRun(
            self.problem,
            state=self.stepper.state,
            settings=self.settings(),
            instance=self.instance,
            decomposition=self.decomposer.result,
            frontier=self.decomposer.frontier,
            estimate=self.estimator.result,
            minimum=self.brancher.result,
            branches=self.stepper.pinned,
            name=self.title,
            view={name: value for name, value in self.values().items() if name not in _UNSAVED},
        )

    def restore(self, run: SavedRun) -> None:
        """Put a saved run on screen."""
        split = run.decomposition
        settings = run.settings or (run.state.settings if run.state else self.settings())
        begun = run.state.settings if run.state else settings
        fixed = {name: getattr(begun, name) for name in RESTARTING}
        if run.minimum and not run.state:
            fixed["rank"] = max(run.minimum.max_rank, 1)
        values, complaints = sift(declared_values(settings) | fixed)
        if any(len(s.history) > MAX_HISTORY + 1 for s in filter(None, [run.state, *run.branches])):
            complaints.append(f"It has more than {MAX_HISTORY} iterations.")
        if complaints:
            raise InputError(
                f"This run is beyond the dashboard's limits. {complaints[0]} "
                "The library and the command line can open it."
            )
        found: dict[str, Any] = (
            {"split_rank": split.max_rank, "tolerance": split.tolerance} if split else {}
        )
        found |= {"samples": 0} | ({"mode": "split"} if split else {})
        if fitted := run.estimate:
            found |= {name: getattr(fitted, name) for name in ("level", "min_size", "rotation")}
            found |= {"mode": "sample", "samples": 0 if run.problem.samples else fitted.samples}
            found |= {} if run.state else {"view": "decompose"}
        found |= {"branch": True, "view": "steps"} if run.minimum else {}
        view = sift({"source": "own"} | found | run.view)[0] | NO_LESSON
        problem, view["sets"] = without_sets(run.problem, view.get("sets", ""))
        source = Source(problem, run.name or "Saved run", run.instance)
        self._show(source, view | values)
        if self.source == "own":
            self.own, self.loader.reading = replace(source, instance=None), None
        if run.state:
            self.stepper.adopt(run.state, {})
            self.cursor = min(view.get("cursor", self.cursor), self.cursor)
        else:
            self.stepper.restart()
        self.stepper.pinned = run.branches
        self.decomposer.restore(split)
        self.decomposer.frontier = run.frontier or (split.frontier if split else ())
        self.estimator.restore(run.estimate)
        self.brancher.restore(run.minimum)
        self.message = ("info", f"Opened: {source.title}.")

    def _whole_run(self) -> Run | None:
        stepper, prober = self.stepper, self.prober
        if stepper.state is None:
            return None
        heuristics = {min(self.heuristic_rank, self.problem.n): self.follower.heuristics}
        beside = stepper.levels, self.instance, stepper.pinned, prober.pieces, prober.floors
        return Run(stepper.state, heuristics, *beside)

    def _refresh(self) -> None:
        self.keep_up({viewer.showing for viewer in self.viewers})
        # What was cached arrives at once, and is then drawn together with the rest.
        if not self.session.has_news:
            for viewer in self.viewers:
                viewer.redraw()

    def _source(self) -> Source:
        return self.own if self.source == "own" and self.own else described(self)

    def _show(self, source: Source, controls: dict[str, Any]) -> None:
        """Replace the matrix and forget all that was computed for the old one."""
        controls = {"rank": self.rank, "sets": self.sets} | controls
        problem = source.problem(controls["sets"])
        for work in (self.stepper, self.follower, self.prober, self.tuner, *self.searchers):
            work.clear()
        self.preset(**source.settings(problem, controls))
        self._applied |= {name: getattr(self, name) for name in self._applied}
        self.shown, self.instance, self.title = source, source.instance, source.title
        self.keep_sample(source.data)
        self.fingerprint = digest(problem.R, problem.labels, problem.constraints, problem.samples)
        self.problem = problem

    def _reload(self) -> None:
        self.session.cancel("read")
        if self.source == "own" and not self.own:
            self.preset(source=self._applied["source"], view="data")
            self.message = ("info", "To use your own matrix, upload a file or paste it below.")
            return
        # The count and the sets of one matrix say nothing of another.
        same = self.source == self._applied["source"]
        try:
            self.preset(samples=self.samples if same else 0)
            self._show(self._source(), {} if same else {"sets": ""})
        except InputError as error:
            self.warn(error)
        else:
            self.message = None
            self.stepper.restart()

    def _draw_again(self) -> None:
        if self.source == "generated":
            self._reload()
