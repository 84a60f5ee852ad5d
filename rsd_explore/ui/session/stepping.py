"""Running Algorithm 1 for one visitor: Step, Run, Pause, pinned runs and what goes with them."""

import weakref
from collections import deque
from collections.abc import Hashable, Sequence, Set
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from rsd_explore.algorithm1.records import Iteration, State, StepProgress
from rsd_explore.algorithm1.settings import RESTARTING, Settings, declared_values
from rsd_explore.algorithm1.steps import start, step
from rsd_explore.core.errors import SolverError
from rsd_explore.parallel.pool import Claim
from rsd_explore.ui.session.controls import MAX_HISTORY
from rsd_explore.ui.session.jobs import Report, Work, digest
from rsd_explore.ui.session.run import Levels, cut_along, find_levels
from rsd_explore.ui.session.session import streamed
from rsd_explore.ui.session.ticking import ticking
from rsd_explore.ui.session.workspace import Controller, Workspace

MAX_PINNED = 8
# The solves for the levels end by themselves, so in a lesson the clock need only guard the server.
LEVEL_SECONDS, LESSON_LEVEL_SECONDS = 20, 200
# Cuts are dense, so a visitor's run and pinned runs may hold only this much in all.
MAX_MEGABYTES = 200


@dataclass(frozen=True)
class Move:
    """What one step is asked to do. Without `eigenvectors` it takes each block's top MaxCuts."""

    settings: Settings
    eigenvectors: tuple[int, ...] | None = None

    @classmethod
    def of(cls, iteration: Iteration) -> "Move":
        """The move that gives this iteration."""
        chosen = cut_along(iteration)
        usual = chosen == tuple(range(iteration.settings.max_cuts))
        return cls(iteration.settings, None if usual else chosen)


class Stepper(Controller):
    """The run on screen. `state` is None until iteration 0 is solved."""

    kept = ("state", "pinned", "replaying", "landing")

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        self.state: State | None = None
        self.pinned: tuple[State, ...] = ()
        self.levels = Levels()
        # An iteration, and the eigenvectors to redo it along.
        self.choice: tuple[Iteration | None, tuple[int, ...]] = (None, ())
        self.progress: StepProgress | None = None
        self.paused = False
        # Why the run could not start, or why its last step failed.
        self.failure: Exception | None = None
        # The moves of a restart, until all are made, and where the cursor is to go then.
        self.replaying: list[Move] | None = None
        self.landing: int | None = None
        self._plan: deque[Move] = deque()
        # Whether the plan holds moves that the visitor has asked for.
        self._asked = False

    @property
    def refusal(self) -> str:
        """Why the run could not start, if it could not."""
        return str(self.failure) if self.failure and not self.state else ""

    @property
    def ready(self) -> bool:
        """Whether Step and Run may be pressed. During a restart, they wait for their turn."""
        return not (self.refusal or self._asked)

    @property
    def busy(self) -> bool:
        """Whether a step is running or waiting."""
        return "step" in self.session.lanes

    @property
    def iteration(self) -> Iteration | None:
        """The iteration under the cursor."""
        history = self.state.history if self.state else ()
        return history[self.controls.cursor] if history else None

    @property
    def moves(self) -> list[Move]:
        """The settings of each step that was made, or that is being replayed."""
        made = [Move(item.settings) for item in self.state.history[1:]] if self.state else []
        return made if self.replaying is None else self.replaying

    def adjust(self, changed: Set[str]) -> None:
        """Start a new run if a setting needs that, and pin the old one."""
        if not changed.isdisjoint(RESTARTING):
            self._pin_if_stepped()
            self.restart()

    def clear(self) -> None:
        """Forget the run and the pinned runs."""
        self._forget_run()
        self.session.cancel("pinned")
        self.pinned = ()

    def resume(self) -> None:
        """Finish a restart that was under way, or else show the run as it was."""
        if self.state is None or self.replaying is not None:
            self.restart(self.replaying or (), self.landing)
        else:
            self.show(self.state)

    def stop(self) -> None:
        """Pause. A restart goes on, since it only brings back steps that the visitor had."""
        if self.replaying is None:
            self.pause()

    def restart(self, moves: Sequence[Move] = (), cursor: int | None = None) -> None:
        """Solve iteration 0, replay `moves` and leave the cursor at `cursor` or the end."""
        self._forget_run()
        self._plan.extend(moves)
        self.landing, self.replaying = cursor, list(moves)

        def started(state: State) -> None:
            self._show(state)
            self._advance(state)
            self._find_levels()

        job = self._start_job(self.space.settings())
        self.session.run("step", *job, result=started, error=self._fail)

    def reset(self) -> None:
        """Go back to iteration 0."""
        self.space.message = None
        self.restart()

    def step(self) -> None:
        """Take one step from the cursor. A double click takes only one."""
        if self.ready:
            self.take([Move(self.space.settings())])

    def run(self) -> None:
        """Take as many steps as the Iterations control says."""
        if self.ready:
            self.take([Move(self.space.settings())] * self.controls.iterations)

    def take(self, moves: Sequence[Move]) -> None:
        """Make these moves from the cursor, or after those that are under way."""
        if self.refusal:
            return
        self.space.message = self.failure = self.landing = None
        self.paused, self._asked = False, True
        self._plan.extend(moves)
        if self.replaying is not None:
            self.replaying = [*self.replaying, *moves]
        if self.state and not self.busy:
            self._advance(self.state, self.controls.cursor)

    def compare(self) -> None:
        """Pin the run, and take as many steps again from iteration 0 with the present settings."""
        self.space.message = None
        self._pin_if_stepped()
        earlier = self.state if self.state and len(self.state.history) > 1 else None
        earlier = earlier or (self.pinned[-1] if self.pinned else None)
        count = len(earlier.history) - 1 if earlier else self.controls.iterations
        self.restart([Move(self.space.settings())] * count)
        self._asked = True

    def redo(self, eigenvectors: Sequence[int]) -> None:
        """Compute the iteration on screen again, along these eigenvectors."""
        if not self.busy:
            self.space.preset(cursor=max(self.controls.cursor - 1, 0))
            self.take([Move(self.space.settings(), tuple(sorted(eigenvectors)))])

    def pause(self) -> None:
        """Stop now. The step under way is given up; all finished ones stay."""
        self._drop_plan()
        if self.state and self.busy:
            self.session.cancel("step")
            self.progress, self.paused = None, True

    def pin(self) -> None:
        """Keep the run, so that it stays in the plot of the lower bound."""
        if self.state and all(run.history != self.state.history for run in self.pinned):
            if len(self.pinned) >= MAX_PINNED:
                self.space.tell(f"Only the last {MAX_PINNED} pinned runs are kept.")
            self.pinned = (*self.pinned, self.state)[-MAX_PINNED:]

    def unpin(self) -> None:
        """Remove all pins."""
        self.pinned = ()

    def pin_another(self, settings: Settings, moves: Sequence[Move]) -> None:
        """Solve another run of the same matrix, and pin it."""
        plan = deque(moves)

        def reached(state: State) -> None:
            if state.stop_reason or not plan:
                self.pinned = (state,)
                return
            self.session.run(
                "pinned",
                *self._step_job(state, plan.popleft()),
                result=lambda outcome: reached(_extended(state, outcome)),
                error=self.space.warn,
            )

        job = self._start_job(settings)
        self.session.run("pinned", *job, result=reached, error=self.space.warn)

    def adopt(self, state: State) -> None:
        """Put another run of this matrix on screen with its settings, and pin the one before."""
        self.space.change(declared_values(state.settings))
        if state is not self.state:
            self._pin_if_stepped()
        self.show(state)

    def show(self, state: State, cursor: int | None = None) -> None:
        """Put a run that was made earlier on screen."""
        self._forget_run()
        self._show(state, cursor)
        self._find_levels()

    def next_job(self) -> tuple[Hashable, Work] | None:
        """The key and the work of the step that a press at the end of the run would take."""
        state = self.state
        if not state or state.stop_reason or self.busy or len(state.history) > MAX_HISTORY:
            return None
        return self._step_job(state, Move(self.space.settings()))

    def _start_job(self, settings: Settings) -> tuple[Hashable, Work]:
        problem, key = self.space.problem, ("start", self.space.fingerprint, settings)
        return key, lambda claim, _: start(problem, settings, executor=claim)

    def _step_job(self, base: State, move: Move) -> tuple[Hashable, Work]:
        key = ("step", self.space.fingerprint, history_key(base), move)
        return key, partial(_take_step, base, move)

    def _pin_if_stepped(self) -> None:
        if self.state and len(self.state.history) > 1:
            self.pin()

    def _drop_plan(self) -> None:
        self._plan.clear()
        self.landing = self.replaying = self.progress = None
        self._asked = False

    def _forget_run(self) -> None:
        self._drop_plan()
        self.session.cancel("step", "levels")
        self.state = self.failure = None
        self.levels, self.paused = Levels(), False
        self.space.preset(cursor=0)

    def _advance(self, state: State, index: int | None = None) -> None:
        """Make the next planned move from iteration `index` of the run, by default the last."""
        history = state.history
        index = len(history) - 1 if index is None else index
        # Moves that the history already holds only carry the cursor along.
        while self._plan and index + 1 < len(history):
            move, ahead = self._plan[0], history[index + 1]
            same = Move.of(ahead).eigenvectors, cut_along(ahead)
            if move.settings != ahead.settings or move.eigenvectors not in same:
                break
            self._plan.popleft()
            index += 1
            self.space.preset(cursor=index)
        if self._plan and index >= MAX_HISTORY:
            self._fail(SolverError(f"The dashboard runs at most {MAX_HISTORY} iterations."))
        elif self._plan and megabytes(state.at(index), *self.pinned) > MAX_MEGABYTES:
            limit = f"Your runs have reached the dashboard's limit of {MAX_MEGABYTES} MB."
            advice = "Clear any pins, or save the run and continue with `rsd-explore run`."
            self._fail(SolverError(f"{limit} {advice}"))
        elif self._plan:
            base, move = state.at(index), self._plan.popleft()
            self.session.run(
                "step",
                *self._step_job(base, move),
                result=partial(self._stepped, state, base),
                progress=partial(setattr, self, "progress"),
                error=self._fail,
            )
        else:
            if self.landing is not None:
                self.space.preset(cursor=min(self.landing, index))
            self._drop_plan()

    def _stepped(self, state: State, base: State, outcome: Iteration | str) -> None:
        """Take the outcome of a step from `base`, which is the run `state` up to some iteration."""
        self.progress = None
        replaces_later = len(base.history) < len(state.history)
        if isinstance(outcome, str):
            self._plan.clear()
            if replaces_later:
                self.space.tell(f"No step was taken: {outcome[0].lower()}{outcome[1:]}")
            else:
                self.state = state = _extended(base, outcome)
        else:
            if replaces_later:
                self.pin()
            self._show(state := _extended(base, outcome))
        self._advance(state)

    def _fail(self, error: Exception) -> None:
        self.failure = error
        # If the run could not start, its moves stay, for when the cause has been mended.
        if self.state:
            self._drop_plan()
            self.space.warn(f"{error} All finished iterations are kept.")

    def _show(self, state: State, cursor: int | None = None) -> None:
        self.state, last = state, len(state.history) - 1
        # A slider that Panel makes for the cursor then ends where the run does.
        self.controls.param.cursor.bounds = (0, max(last, 1))
        self.space.preset(cursor=last if cursor is None else min(cursor, last))

    def _find_levels(self) -> None:
        rank = self.controls.rank
        seconds = LEVEL_SECONDS if self.controls.lesson == "none" else LESSON_LEVEL_SECONDS
        self.session.run(
            "levels",
            ("levels", self.space.fingerprint, rank, seconds),
            streamed(find_levels, self.space.problem, rank, seconds),
            result=partial(setattr, self, "levels"),
            progress=partial(setattr, self, "levels"),
            error=self.space.warn,
        )


def _take_step(base: State, move: Move, claim: Claim, report: Report) -> Iteration | str:
    """The new iteration, or the reason why there is none."""
    with ticking(claim, report) as tell:
        after = step(
            base, move.settings, eigenvectors=move.eigenvectors, executor=claim, progress=tell
        )
    return after.stop_reason or after.history[-1]


def megabytes(*runs: State) -> float:
    """The size of the runs' matrices. An iteration that runs share counts once."""
    iterations = {item for run in runs for item in run.history}
    cuts = [cut.inequality for item in iterations for cut in item.cuts if cut.inequality]
    arrays = [value for record in (*iterations, *cuts) for value in vars(record).values()]
    return sum(getattr(value, "nbytes", 0) for value in arrays) / 2**20


def _extended(base: State, outcome: Iteration | str) -> State:
    """The run `base` after the outcome of `_take_step`."""
    if isinstance(outcome, str):
        return replace(base, stop_reason=outcome)
    return replace(base, history=(*base.history, outcome))


_content_keys: weakref.WeakKeyDictionary[Iteration, str] = weakref.WeakKeyDictionary()


def history_key(state: State) -> str:
    """Names a run by its content."""
    return digest(*map(content_key, state.history))


def content_key(iteration: Iteration) -> str:
    """Names an iteration by its content, so that an opened file cannot pose as another's run."""
    if iteration not in _content_keys:
        parts: list[Any] = [iteration.index, iteration.lower_bound]
        parts += [iteration.x, iteration.X, iteration.L, iteration.Z]
        split = iteration.split
        parts += [iteration.anchors, iteration.anchor_ranges, None if split is None else split.S]
        for cut in iteration.cuts:
            parts += [cut.block, cut.direction, cut.breakpoints]
            parts += vars(cut.inequality).values() if cut.inequality else [None]
        _content_keys[iteration] = digest(*parts)
    return _content_keys[iteration]
