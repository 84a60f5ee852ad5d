"""The one place that holds a visitor's matrix, settings and results. Views only read it."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import param

from rsd_explore.algorithm1.heuristic import suggest_rank
from rsd_explore.algorithm1.records import Iteration
from rsd_explore.core.errors import InputError
from rsd_explore.core.instances import Instance, generate
from rsd_explore.core.problem import Problem
from rsd_explore.examples import wine
from rsd_explore.ui.controls import DEFAULTS, GENERATOR, MAX_N, MAX_RANK, Controls
from rsd_explore.ui.decomposing import Decomposer
from rsd_explore.ui.jobs import Jobs, digest, shared_jobs
from rsd_explore.ui.lessons import LESSONS
from rsd_explore.ui.loading import Loader
from rsd_explore.ui.session import Post, Session
from rsd_explore.ui.stepping import Move, Stepper
from rsd_explore.ui.tuning import Tuner

WINE = {"split_rank": 3, "tolerance": 0.05}


class Store(Controls):
    """The controls and the matrix, with one small object for each kind of work on it."""

    problem = param.Parameter(doc="The Problem on screen.")
    message = param.Parameter(None, doc="(severity, text) for the visitor, or None.")

    def __init__(self, jobs: Jobs | None = None, post: Post | None = None) -> None:
        super().__init__()
        self.session = Session(jobs or shared_jobs(), post)
        self.instance: Instance | None = None
        self.title = self.fingerprint = ""
        self.applying = False
        self._source = self.source
        self.stepper, self.decomposer = Stepper(self), Decomposer(self)
        self.tuner, self.loader = Tuner(self), Loader(self)
        self.on_edit(self._reload, "source", *GENERATOR)
        self.on_edit(self._open_lesson, "lesson")

    @property
    def iteration(self) -> Iteration | None:
        """The iteration under the cursor."""
        state = self.stepper.state
        return state.history[min(self.cursor, len(state.history) - 1)] if state else None

    def on_edit(self, callback: Any, *names: str, owner: Any = None) -> None:
        """Call back when the visitor, rather than a preset, changes one of these controls."""
        (owner or self).param.watch(lambda *_: None if self.applying else callback(), list(names))

    @contextlib.contextmanager
    def presetting(self) -> Iterator[None]:
        """Set controls without the reactions that an edit would have."""
        before, self.applying = self.applying, True
        try:
            yield
        finally:
            self.applying = before

    def preset(self, **values: Any) -> None:
        """Set controls without restarting anything."""
        with self.presetting():
            self.param.update(**values)

    def warn(self, problem: Exception | str) -> None:
        """Show an error. The work on screen stays."""
        self.message = ("error", str(problem))

    def halt(self) -> None:
        """Stop all long work, keeping its results so far."""
        self.stepper.pause()
        self.decomposer.stop()
        self.tuner.cancel()

    def open(self, values: dict[str, Any], moves: Sequence[Move] | int = 0) -> None:
        """Take these checked settings, load their matrix and replay `moves`."""
        self.preset(**values)
        cursor = values.get("cursor")
        try:
            self._load(keep=values)
        except InputError as error:
            self.preset(**{name: DEFAULTS[name] for name in ("source", *GENERATOR)})
            self._load(keep=values)
            self.warn(f"{error} The default example is shown instead.")
        self.stepper.restart(moves, cursor)

    def open_paper_setting(self) -> None:
        """The paper's section 4: its instances at n = 25, and its settings."""
        published = ("source", "n", "density", "rank", "nu", "max_cuts", "iterations", "hull")
        rank = self.planted_rank if self.planted_rank in (1, 5, 12) else 1
        self.message = None
        self.open(
            {name: DEFAULTS[name] for name in (*published, "lesson")}
            | {"planted_rank": rank, "normalization": "paper", "anchor": "first"}
        )

    def set_matrix(
        self, problem: Problem, title: str, instance: Instance | None, controls: dict[str, Any]
    ) -> None:
        """Replace the matrix and forget all that was computed for the old one."""
        if problem.n > MAX_N:
            raise InputError(
                f"The dashboard takes matrices up to n = {MAX_N}, and this one has n = {problem.n}."
                " Choose fewer columns, or use the command line."
            )
        rank = instance.rank if instance else suggest_rank(problem.R)
        values = {"split_rank": min(rank, MAX_RANK), "tolerance": 0, "shown_rank": -1}
        values |= {"heuristic_rank": 0, "eigenvector": 0} | controls
        for name in ("rank", "split_rank", "heuristic_rank"):
            values[name] = min(values.get(name, getattr(self, name)), problem.n)
        for work in (self.stepper, self.decomposer, self.tuner):
            work.clear()
        self.preset(**values)
        self.instance, self.title, self._source = instance, title, self.source
        self.fingerprint = digest(problem.R, problem.labels, problem.constraints)
        self.problem = problem

    def _load(self, keep: dict[str, Any]) -> None:
        if self.source == "generated":
            instance = generate(self.n, self.planted_rank, density=self.density, seed=self.seed)
            title = f"Generated: n = {self.n}, planted rank {self.planted_rank}, seed {self.seed}"
            self.set_matrix(Problem(instance.R), title, instance, keep)
        elif self.source == "wine":
            title = "Correlations of 13 measurements on 178 wines (UCI, CC BY 4.0)"
            self.set_matrix(wine().problem, title, None, WINE | keep)
        elif self.loader.own:
            self.set_matrix(*self.loader.own, None, keep)
        else:
            raise InputError("A link cannot carry your own matrix: upload it under Data.")

    def _reload(self) -> None:
        self.session.cancel("read")
        if self.source == "own" and not self.loader.own:
            self.preset(source=self._source, view="data")
            self.message = ("info", "Upload a file or paste a matrix.")
            return
        try:
            self._load(keep={})
        except InputError as error:
            self.warn(error)
        else:
            self.message = None
            self.stepper.restart()

    def _open_lesson(self) -> None:
        if lesson := LESSONS.get(self.lesson):
            self.message = None
            self.preset(**DEFAULTS | {"lesson": self.lesson, "theme": self.theme})
            self.open(lesson.controls, lesson.steps)
