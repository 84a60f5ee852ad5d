"""The one place that holds a visitor's matrix, settings and results. Views only read it.

The page, a link and Python change it in the same way: the whole change is checked, then it is
applied, and only then do watchers hear of it.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

from rsd_explore.algorithm1.settings import RESTARTING, Settings, declared_values
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import Problem
from rsd_explore.saving.runs import SavedRun
from rsd_explore.ui.branch.work import Brancher
from rsd_explore.ui.cut.work import Prober
from rsd_explore.ui.data.work import Loader
from rsd_explore.ui.decompose.work import Decomposer
from rsd_explore.ui.estimate.work import Estimator
from rsd_explore.ui.session.controls import (
    DEFAULTS,
    GENERATOR,
    LOOKING,
    NO_LESSON,
    PERSONAL,
    Controls,
    checked,
)
from rsd_explore.ui.session.jobs import Jobs, digest, shared_jobs
from rsd_explore.ui.session.local import LocalJobs
from rsd_explore.ui.session.queries import Query
from rsd_explore.ui.session.run import Run
from rsd_explore.ui.session.saved import opened, saved_view
from rsd_explore.ui.session.session import Post, Session
from rsd_explore.ui.session.sources import Source, described, misfits
from rsd_explore.ui.session.stepping import Move, Stepper
from rsd_explore.ui.session.workspace import Workspace
from rsd_explore.ui.steps.work import Follower
from rsd_explore.ui.tune.work import Tuner

# The controls that describe a matrix, for each source that has any.
DESCRIBING = {"generated": GENERATOR, "typed": ("matrix",)}
# What belongs to one matrix, and says nothing of another.
_PARTICULAR = {name: DEFAULTS[name] for name in ("samples", "sets", "expected", "ordinal")}
# What stays as it is when only the sets change, or the way in which the same file is read.
_STAYING = ("split_rank", "tolerance", "mode", "factors", "heuristic_rank", "eigenvector")


class Viewer(Protocol):
    """Something that shows a store."""

    @property
    def showing(self) -> str:
        """The view that it shows."""

    def redraw(self) -> None:
        """Show what has changed."""


@dataclass(frozen=True)
class Kept:
    """All that a reloaded page gets back. `work` has the `kept` attributes of each controller."""

    values: dict[str, Any]
    source: Source
    own: Source | None
    work: list[dict[str, Any]]


class Store(Workspace):
    """The workspace, with one controller for each kind of work on it.

    After each batch of changes it starts the work that its `viewers` lack, and has them redraw.
    """

    def __init__(
        self,
        jobs: Jobs | LocalJobs | None = None,
        post: Post | None = None,
        controls: Controls | None = None,
    ) -> None:
        super().__init__(Session(jobs or shared_jobs(), post), controls or Controls())
        stepper = self.stepper = Stepper(self)
        self.follower, self.prober = Follower(self, stepper), Prober(self, stepper)
        self.decomposer, self.tuner = Decomposer(self, stepper), Tuner(self, stepper)
        self.estimator, self.brancher = Estimator(self), Brancher(self)
        self.loader = Loader(self, self.use, self.restore)
        self.controllers = [
            *(stepper, self.follower, self.prober, self.decomposer, self.tuner),
            *(self.estimator, self.brancher, self.loader),
        ]
        self.viewers: list[Viewer] = []
        # The visitor's own matrix, which stays at hand while another is on screen.
        self.own: Source | None = None
        self.session.after = self._refresh

    @property
    def is_open(self) -> bool:
        """Whether there is a matrix. A served page has none until its browser has called."""
        return hasattr(self, "problem")

    @property
    def run(self) -> Run | None:
        """The run on screen, with all that is known beside it."""
        stepper, prober = self.stepper, self.prober
        if stepper.state is None:
            return None
        heuristics = {self.controls.heuristic_rank: self.follower.heuristics}
        beside = stepper.levels, self.source.instance, stepper.pinned, prober.pieces, prober.floors
        return Run(stepper.state, heuristics, *beside)

    def keep_up(self, views: set[str]) -> None:
        """Start the work that these views lack."""
        if "decompose" in views:
            (self.estimator if self.controls.mode == "sample" else self.decomposer).keep_up()
        if "steps" in views and self.controls.branch:
            self.brancher.keep_up()
        if "tune" in views:
            self.tuner.keep_up()
        if "cut" in views:
            self.prober.keep_up()
        # A lesson's text may quote the heuristic in any view.
        if views & {"steps", "cut"} or (views and self.controls.lesson != "none"):
            self.follower.keep_up()

    def halt(self) -> None:
        """Stop all long work, keeping its results so far."""
        for controller in self.controllers:
            controller.stop()

    def change(self, values: Mapping[str, Any]) -> None:
        """Set controls as a visitor would, or raise InputError and change nothing."""
        self.prepared(values)()

    def prepared(self, values: Mapping[str, Any]) -> Callable[[], None]:
        """Check a change, and return the function that applies it."""
        given, now = {name: checked(name, value) for name, value in values.items()}, self.values()
        changes = {name: value for name, value in given.items() if value != now[name]}
        after = now | (_PARTICULAR if "source" in changes else {}) | given
        for kind, names in DESCRIBING.items():
            if after["source"] != kind and (idle := [name for name in names if name in changes]):
                raise InputError(f"{idle[0]} describes another matrix. Set source to {kind!r} too.")
        drawn = ("samples",) if after["source"] == "generated" else ()
        if changes.keys() & {"source", "matrix", *GENERATOR, *drawn}:
            carried = {name: after[name] for name in _PARTICULAR}
            return self._replacing(self._source(after), carried, given)
        if "sets" in changes:
            carried = {name: now[name] for name in _STAYING}
            return self._replacing(self.source, carried, given, self.stepper.moves)
        restarts = not changes.keys().isdisjoint(RESTARTING)
        state = None if restarts else self.stepper.state
        _refuse(misfits(self.problem, changes, len(state.history) - 1 if state else 0))
        if changes.get("samples") and self.problem.samples:
            raise InputError(f"This matrix came with its own N, which is {self.problem.samples}.")
        return partial(self._adjust, given, changes)

    def opening(
        self, query: Query, under: Query | None = None, strict: bool = False
    ) -> Callable[[], None]:
        """Check a link, and return the function that shows its screen and takes its steps.

        What the link leaves out comes from `under`. Its parts that cannot be used are named in a
        message, and the rest applies. If it is `strict`, they raise InputError instead.
        """
        asked, complaints = (under or Query()) | query, []

        def refuse(cause: object, outcome: str = "") -> None:
            if strict:
                raise InputError(str(cause)) from None
            complaints.append(f"{cause} {outcome}".strip())

        values = dict(asked.values)
        try:
            source = self._source(DEFAULTS | values)
        except InputError as error:
            refuse(error, "The default example is shown instead.")
            unusable = ("source", "samples", "sets", *GENERATOR)
            values = {name: value for name, value in values.items() if name not in unusable}
            source = self._source(DEFAULTS)
        try:
            problem = source.problem(values.get("sets", ""))
        except InputError as error:
            refuse(error, "The matrix is shown without the constraints on S and L.")
            problem, values["sets"] = source.problem(), ""
        for name, cause in misfits(problem, query.values, len(asked.moves())).items():
            refuse(cause)
            values.pop(name, None)
        personal = {name: getattr(self.controls, name) for name in PERSONAL}
        values = DEFAULTS | personal | source.settings(problem, values)

        def apply() -> None:
            self.message = None
            self._show(source, problem, values)
            self.stepper.restart(Query(values, asked.steps).moves(), asked.values.get("cursor"))
            if complaints:
                self.warn(" ".join(complaints))

        return apply

    def open_paper_setting(self) -> None:
        """The paper's section 4: its instances at n = 25, and its settings."""
        controls, lost = self.controls, self.work_at_stake()
        rank = controls.planted_rank if controls.planted_rank in (1, 5, 12) else 1
        values = {"planted_rank": rank, "seed": controls.seed, "active": controls.active}
        self.opening(Query(values | declared_values(Settings.paper())))()
        self.tell(lost)

    def use(self, source: Source, query: Query | None = None, again: bool = False) -> None:
        """Put the visitor's own matrix on screen. A sample opens on its estimate.

        If the same file was read `again`, the visitor's choices stay as far as they still apply.
        """
        carried, now, dropped = _PARTICULAR | NO_LESSON, self.values(), ""
        if again:
            carried = {name: now[name] for name in (*_PARTICULAR, *_STAYING)}
            # Constraints may name variables by their positions.
            if now["sets"] and source.problem().labels != self.problem.labels:
                dropped = f"The variables changed, so these constraints were removed: {now['sets']}"
                carried["sets"] = ""
        if source.data.samples:
            carried["samples"] = 0
            if not again and now["active"] != "data":
                carried["active"] = "decompose"
        given = {**(query.values if query else {}), "source": "own"}
        moves = Query(now | given, query.steps).moves() if query else []
        self._replacing(source, carried, given, moves)()
        self.own = source
        self.tell(dropped)

    def snapshot(self) -> SavedRun:
        """All that is on screen."""
        return SavedRun(
            self.problem,
            state=self.stepper.state,
            settings=self.settings(),
            instance=self.source.instance,
            decomposition=self.decomposer.result,
            frontier=self.decomposer.frontier,
            estimate=self.estimator.result,
            minimum=self.brancher.result,
            branches=self.stepper.pinned,
            name=self.source.title,
            view=saved_view(self.values()),
        )

    def restore(self, run: SavedRun, key: str = "") -> None:
        """Put a saved run on screen. `key` names the browser's copy of its file."""
        source, values = opened(run, self.settings(), key)
        problem, lost = source.problem(values["sets"]), self.work_at_stake()
        self.message = None
        self._show(source, problem, source.settings(problem, values))
        if values["source"] == "own":
            self.own = source
        if run.state:
            self.stepper.show(run.state, values.get("cursor"))
        else:
            self.stepper.restart()
        split, self.stepper.pinned = run.decomposition, run.branches
        self.decomposer.restore(split)
        self.decomposer.frontier = run.frontier or (split.frontier if split else ())
        self.estimator.restore(run.estimate)
        self.brancher.restore(run.minimum)
        self.tell(f"Opened: {source.title}.", lost)

    def kept(self) -> Kept:
        """What another store needs in order to go on from here."""
        work = [{name: getattr(item, name) for name in item.kept} for item in self.controllers]
        return Kept(self.values(), self.source, self.own, work)

    def resume(self, kept: Kept) -> None:
        """Go on from where another store was. Work that was under way there is stopped."""
        self._show(kept.source, kept.source.problem(kept.values["sets"]), kept.values)
        self.own = kept.own
        for controller, attributes in zip(self.controllers, kept.work, strict=True):
            vars(controller).update(attributes)
            controller.resume()
        if state := self.stepper.state:
            self.preset(cursor=min(kept.values["cursor"], len(state.history) - 1))

    def work_at_stake(self, run_stays: bool = False) -> str:
        """The sentence that says what is lost if the problem is replaced now, if anything is."""
        state = self.stepper.state
        work = {
            "the run": not run_stays and state and len(state.history) > 1,
            "the pinned runs": self.stepper.pinned,
            "the sweep": self.tuner.finished,
            "the file that was being read": self.loader.pending,
        }
        lost = ", ".join(name for name, there in work.items() if there)
        return f"Removed with the earlier problem: {lost}." if lost else ""

    def _adjust(self, given: Mapping[str, Any], changes: Mapping[str, Any]) -> None:
        about = self.message.about if self.message else ()
        if any(name in about or name not in LOOKING for name in given):
            self.message = None
        self.preset(**changes)
        for controller in self.controllers:
            controller.adjust(changes.keys())

    def _replacing(
        self,
        source: Source,
        carried: Mapping[str, Any],
        given: Mapping[str, Any],
        moves: Sequence[Move] = (),
    ) -> Callable[[], None]:
        """Check the change to another problem. The `carried` values are fitted to it."""
        now = self.values()
        values = {name: now[name] for name in ("rank", "sets", "expected")} | {**carried, **given}
        problem = source.problem(values["sets"])
        _refuse(misfits(problem, given, len(moves)))
        notes = [self.work_at_stake(run_stays=bool(moves))]
        if values["rank"] > problem.n:
            notes.append(f"The rank limit was lowered to n = {problem.n}.")
        pairs = [pair.strip() for pair in re.split("[,;\n]", values["expected"]) if pair.strip()]
        if gone := [pair for pair in pairs if misfits(problem, {"expected": pair})]:
            notes.append(f"These expected pairs no longer apply: {', '.join(gone)}.")
            values["expected"] = ", ".join(pair for pair in pairs if pair not in gone)

        def apply() -> None:
            self.message = None
            self._show(source, problem, source.settings(problem, values))
            fixed = {name: getattr(self.controls, name) for name in RESTARTING}
            again = [Move(replace(move.settings, **fixed)) for move in moves]
            self.stepper.restart(again, given.get("cursor"))
            self.tell(*notes)

        return apply

    def _source(self, values: Mapping[str, Any]) -> Source:
        if values["source"] == "own" and self.own:
            return self.own
        if values["source"] == "own" and self.is_open:
            raise InputError("To use your own matrix, upload a file, or paste it under Data.")
        return described(values)

    def _show(self, source: Source, problem: Problem, values: Mapping[str, Any]) -> None:
        """Replace the problem, and forget all that was computed for the old one."""
        for controller in self.controllers:
            controller.clear()
        self.preset(**{**values, "cursor": 0})
        self.source, self.problem = source, problem
        self.fingerprint = digest(problem.R, problem.labels, problem.constraints, problem.samples)

    def _refresh(self) -> None:
        if self.is_open:
            self.keep_up({viewer.showing for viewer in self.viewers})
        # What was cached arrives at once, and is then drawn together with the rest.
        if not self.session.has_news:
            for viewer in self.viewers:
                viewer.redraw()


def _refuse(causes: Mapping[str, str]) -> None:
    if causes:
        raise InputError(" ".join(causes.values()))
