"""The one place that holds a visitor's matrix, settings and results. Views only read it."""

import contextlib
import functools
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from rsd_explore.algorithm1.heuristic import suggest_rank
from rsd_explore.core.checks import whole_number
from rsd_explore.core.errors import InputError
from rsd_explore.core.instances import Instance, generate
from rsd_explore.core.problem import Problem
from rsd_explore.estimation.estimate import MIN_SAMPLES
from rsd_explore.examples import wine
from rsd_explore.plots.page.run import Run
from rsd_explore.reading.reader import Reading
from rsd_explore.saving.runs import SavedRun
from rsd_explore.ui.state.branching import Brancher
from rsd_explore.ui.state.controls import DEFAULTS, GENERATOR, MAX_HISTORY, MAX_N, MAX_RANK, sift
from rsd_explore.ui.state.decomposing import Decomposer
from rsd_explore.ui.state.estimating import Estimator
from rsd_explore.ui.state.following import Follower
from rsd_explore.ui.state.jobs import Jobs, digest, shared_jobs
from rsd_explore.ui.state.lessons import LESSONS
from rsd_explore.ui.state.loading import Loader
from rsd_explore.ui.state.session import Post, Session
from rsd_explore.ui.state.stepping import Move, Stepper
from rsd_explore.ui.state.tuning import Tuner
from rsd_explore.ui.state.workspace import Workspace

WINE = {"split_rank": 3, "tolerance": 0.05}
# The most numbers that are drawn for a visitor's sample.
MAX_DRAWN = 10**6
_UNSAVED = ("lesson", "theme")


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

    def __init__(self, jobs: Jobs | None = None, post: Post | None = None) -> None:
        super().__init__(Session(jobs or shared_jobs(), post))
        self.stepper = Stepper(self)
        self.follower, self.tuner = Follower(self, self.stepper), Tuner(self, self.stepper)
        self.decomposer = Decomposer(self, self.stepper)
        self.estimator, self.brancher = Estimator(self), Brancher(self)
        self.loader = Loader(self, self.use, self.restore)
        self.viewers: list[Viewer] = []
        self.own: tuple[Problem | Reading, str] | None = None
        self._source = self.source
        self.session.after = self._refresh
        self.on_edit(self._reload, "source", *GENERATOR)
        self.on_edit(self._draw_again, "samples")
        self.on_edit(self._open_lesson, "lesson")

    @property
    def run(self) -> Run | None:
        """The run on screen, with all that is drawn beside it."""
        if (state := self.stepper.state) is None:
            return None
        heuristics = {min(self.heuristic_rank, self.problem.n): self.follower.heuristics}
        return Run(state, heuristics, self.stepper.levels, self.instance, self.stepper.branches)

    @property
    def truth(self) -> Instance | None:
        """The planted model that the sample on screen was drawn from. It is no split of that R."""
        if self.source != "generated" or not self.problem.samples:
            return None
        with contextlib.suppress(InputError):
            return generated(self.n, self.planted_rank, self.density, self.seed)[1]
        return None

    def halt(self) -> None:
        """Stop all long work, keeping its results so far."""
        self.stepper.pause()
        self.decomposer.stop()
        self.estimator.stop()
        self.brancher.stop()
        self.tuner.cancel()

    def open(self, values: dict[str, Any], moves: Sequence[Move] | int = 0) -> None:
        """Take these checked settings, load their matrix and replay `moves`."""
        self.preset(**values)
        cursor = values.get("cursor")
        try:
            self._load(keep=values)
        except InputError as error:
            self.preset(**{name: DEFAULTS[name] for name in ("source", "samples", *GENERATOR)})
            self._load(keep=values)
            self.warn(f"{error} The default example is shown instead.")
        self.stepper.restart(moves, cursor)

    def open_paper_setting(self) -> None:
        """The paper's section 4: its instances at n = 25, and its settings."""
        published = (
            "source",
            "samples",
            "n",
            "density",
            "rank",
            "nu",
            "max_cuts",
            "iterations",
            "hull",
        )
        rank = self.planted_rank if self.planted_rank in (1, 5, 12) else 1
        self.message = None
        self.open(
            {name: DEFAULTS[name] for name in (*published, "lesson")}
            | {"planted_rank": rank, "normalization": "paper", "anchor": "first"}
        )

    def set_matrix(
        self,
        data: Problem | Reading,
        title: str,
        instance: Instance | None,
        controls: dict[str, Any],
    ) -> None:
        """Replace the matrix and forget all that was computed for the old one."""
        problem = data if isinstance(data, Problem) else data.problem
        if problem.n > MAX_N:
            raise InputError(
                f"The dashboard takes matrices up to n = {MAX_N}, and this one has n = {problem.n}."
                " Choose fewer columns, or use the command line."
            )
        rank = instance.rank if instance else suggest_rank(problem.R)
        values: dict[str, Any] = {"split_rank": min(rank, MAX_RANK), "tolerance": 0}
        values |= {"mode": "sample" if problem.samples and not problem.constraints else "split"}
        values |= {"heuristic_rank": 0, "eigenvector": 0, "node": 0, "shown_rank": -1}
        values |= {"factors": -1} | controls
        for name in ("rank", "split_rank", "heuristic_rank"):
            values[name] = min(values.get(name, getattr(self, name)), problem.n)
        for work in (self.stepper, self.follower, self.decomposer, self.estimator, self.tuner):
            work.clear()
        self.brancher.clear()
        self.preset(**values)
        self.instance, self.title, self._source = instance, title, self.source
        self.keep_sample(data)
        self.fingerprint = digest(problem.R, problem.labels, problem.constraints, problem.samples)
        self.problem = problem

    def keep_sample(self, data: Problem | Reading) -> None:
        """Keep the observations behind the matrix on screen, if `data` has them."""
        self.sample = data if isinstance(data, Reading) and data.observations is not None else None
        self.sample_fingerprint = digest(self.sample.observations) if self.sample else ""

    def use(self, data: Problem | Reading, title: str, **controls: Any) -> None:
        """Put the visitor's own matrix on screen. A sample opens on its estimate."""
        first = {"samples": 0} | (
            {"view": "decompose"} if data.samples and self.view != "data" else {}
        )
        self.set_matrix(data, title, None, first | controls | {"source": "own", "lesson": "none"})
        self.own = data, title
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
            branches=self.stepper.branches,
            name=self.title,
            view={name: getattr(self, name) for name in DEFAULTS if name not in _UNSAVED},
        )

    def restore(self, run: SavedRun) -> None:
        """Put a saved run on screen."""
        split = run.decomposition
        settings = run.settings or (run.state.settings if run.state else self.settings())
        begun = run.state.settings if run.state else settings
        fixed = {name: getattr(begun, name) for name in ("rank", "hull", "anchor")}
        if run.minimum and not run.state:
            fixed["rank"] = max(run.minimum.max_rank, 1)
        values, complaints = sift(vars(settings) | fixed)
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
        view = sift({"source": "own"} | found | run.view)[0] | {"lesson": "none"}
        title = run.name or "Saved run"
        self.set_matrix(run.problem, title, run.instance, view | values)
        if self.source == "own":
            self.own, self.loader.reading = (run.problem, title), None
        if run.state:
            self.stepper.adopt(run.state, {})
            self.cursor = min(view.get("cursor", self.cursor), self.cursor)
        else:
            self.stepper.restart()
        self.stepper.branches = run.branches
        points = run.frontier or (split.frontier if split else ())
        self.decomposer.param.update(result=split, frontier=points, asked=bool(split))
        self.estimator.show(run.estimate)
        self.estimator.asked = bool(run.estimate)
        self.brancher.show(run.minimum)
        self.message = ("info", f"Opened: {title}.")

    def _refresh(self) -> None:
        views = {viewer.showing for viewer in self.viewers}
        if "decompose" in views:
            (self.estimator if self.mode == "sample" else self.decomposer).keep_up()
        if "steps" in views and self.branch:
            self.brancher.keep_up()
        if "tune" in views:
            self.tuner.keep_up()
        if views & {"steps", "cut"}:
            self.follower.keep_up()
        # What was cached arrives at once, and is then drawn together with the rest.
        if not self.session.has_news:
            for viewer in self.viewers:
                viewer.redraw()

    def _load(self, keep: dict[str, Any]) -> None:
        if self.source == "generated":
            problem, instance = generated(self.n, self.planted_rank, self.density, self.seed)
            title = f"Generated: n = {self.n}, planted rank {self.planted_rank}, seed {self.seed}"
            if self.samples:
                sample = drawn(instance, self.samples, self.seed)
                self.set_matrix(sample, f"{title}, N = {self.samples}", None, keep)
            else:
                self.set_matrix(problem, title, instance, keep)
        elif self.source == "wine":
            title = "Correlations of 13 measurements on 178 wines (UCI, CC BY 4.0)"
            self.set_matrix(wine().problem, title, None, WINE | keep)
        elif self.own:
            self.set_matrix(*self.own, None, keep)
        else:
            raise InputError("A link cannot carry your own matrix: upload it under Data.")

    def _reload(self) -> None:
        self.session.cancel("read")
        if self.source == "own" and not self.own:
            self.preset(source=self._source, view="data")
            self.message = ("info", "Upload a file or paste a matrix.")
            return
        try:
            # The count for one matrix says nothing of another.
            self.preset(samples=self.samples if self.source == self._source else 0)
            self._load(keep={})
        except InputError as error:
            self.warn(error)
        else:
            self.message = None
            self.stepper.restart()

    def _draw_again(self) -> None:
        if self.source == "generated":
            self._reload()

    def _open_lesson(self) -> None:
        if lesson := LESSONS.get(self.lesson):
            self.message = None
            self.preset(**DEFAULTS | {"lesson": self.lesson, "theme": self.theme})
            self.open(lesson.controls, lesson.steps)


# Visitors who hold the same records share the pictures made from them.
@functools.lru_cache(16)
def generated(n: int, rank: int, density: float, seed: int) -> tuple[Problem, Instance]:
    """One of the paper's instances, and its problem."""
    instance = generate(n, rank, density=density, seed=seed)
    return Problem(instance.R), instance


@functools.lru_cache(8)
def drawn(instance: Instance, size: int, seed: int) -> Reading:
    """A sample from an instance."""
    size = whole_number("N", size, MIN_SAMPLES, MAX_DRAWN // len(instance.R))
    rows = instance.sample(size, seed=seed)
    problem = Problem(np.cov(rows, rowvar=False), samples=size)
    return Reading(problem, "observations", (), problem.labels, observations=rows)
