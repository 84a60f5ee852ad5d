"""Running Algorithm 1 for one visitor: Step, Run, Pause, pinned runs and what goes with them."""

import weakref
from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import param

from rsd_explore.algorithm1.records import Iteration, State
from rsd_explore.algorithm1.settings import RESTARTING, Settings, declared_values
from rsd_explore.algorithm1.steps import start, step
from rsd_explore.core.errors import SolverError
from rsd_explore.parallel.pool import Claim
from rsd_explore.plots.page.run import Levels, find_levels
from rsd_explore.ui.state.controls import MAX_HISTORY
from rsd_explore.ui.state.jobs import Report, Work, digest
from rsd_explore.ui.state.session import streamed
from rsd_explore.ui.state.ticking import ticking
from rsd_explore.ui.state.workspace import Workspace

MAX_PINNED = 8
LEVEL_SECONDS = 20
# Cuts are dense, so a visitor's run and pinned runs may hold only this much in all.
MAX_MEGABYTES = 200


@dataclass(frozen=True)
class Move:
    """What one step is asked to do. Without `eigenvectors` it takes the top MaxCuts."""

    settings: Settings
    eigenvectors: tuple[int, ...] | None = None

    @classmethod
    def of(cls, iteration: Iteration) -> "Move":
        """The move that gives this iteration."""
        chosen = tuple(cut.eigenvector for cut in iteration.cuts)
        usual = chosen == tuple(range(iteration.settings.max_cuts))
        return cls(iteration.settings, None if usual else chosen)


class Stepper(param.Parameterized):
    """The run on screen. `state` is None until iteration 0 is solved."""

    state = param.Parameter(None)
    pinned = param.Parameter((), doc="Pinned runs.")
    levels = param.Parameter(Levels())
    choice = param.Parameter((None, ()), doc="An iteration, and the eigenvectors to redo it along.")
    progress = param.Parameter(None, doc="The StepProgress of the step under way.")
    paused = param.Boolean(False)
    refusal = param.String("", doc="Why the run could not start.")

    def __init__(self, space: Workspace) -> None:
        super().__init__()
        self.space, self.session = space, space.session
        self._plan: deque[Move] = deque()
        self._landing: int | None = None
        # The moves of a restart, until all are made.
        self.replaying: list[Move] | None = None
        space.on_edit(self._start_over, *RESTARTING)

    @property
    def busy(self) -> bool:
        """Whether a step is running or waiting."""
        return "step" in self.session.lanes

    @property
    def iteration(self) -> Iteration | None:
        """The iteration under the cursor."""
        history = self.state.history if self.state else ()
        return history[min(self.space.cursor, len(history) - 1)] if history else None

    @property
    def moves(self) -> list[Move]:
        """The settings of each step that was made, or that is being replayed."""
        made = [Move(item.settings) for item in self.state.history[1:]] if self.state else []
        return made if self.replaying is None else self.replaying

    def clear(self) -> None:
        """Forget the run and the pinned runs."""
        self._forget_run()
        self.session.cancel("pinned")
        self.pinned = ()

    def restart(self, moves: Sequence[Move] = (), cursor: int | None = None) -> None:
        """Solve iteration 0, replay `moves` and leave the cursor at `cursor` or the end."""
        self._forget_run()
        self._plan.extend(moves)
        self._landing, self.replaying = cursor, list(moves)

        def started(state: State) -> None:
            self._show(state)
            self._advance()
            self._find_levels()

        self.session.run(
            "step",
            *self._start_job(self.space.settings()),
            result=started,
            error=lambda error: self.param.update(refusal=str(error)),
        )

    def reset(self) -> None:
        """Go back to iteration 0."""
        self.space.message = None
        self.restart()

    def step(self) -> None:
        """Take one step from the cursor."""
        self._go([Move(self.space.settings())])

    def run(self) -> None:
        """Take as many steps as the Iterations control says."""
        self._go([Move(self.space.settings())] * self.space.iterations)

    def redo(self, eigenvectors: Sequence[int]) -> None:
        """Compute the iteration on screen again, along these eigenvectors."""
        if not self.busy:
            self.space.cursor = max(self.space.cursor - 1, 0)
            self._go([Move(self.space.settings(), tuple(sorted(eigenvectors)))])

    def pause(self) -> None:
        """Stop now. The step under way is given up; all finished ones stay."""
        self._drop_plan()
        if self.state and self.busy:
            self.session.cancel("step")
            self.param.update(progress=None, paused=True)

    def pin(self) -> None:
        """Keep the run, so that it stays in the plot of the lower bound."""
        if self.state and all(run.history != self.state.history for run in self.pinned):
            if len(self.pinned) >= MAX_PINNED:
                self.space.message = ("info", f"Only the last {MAX_PINNED} pinned runs are kept.")
            self.pinned = (*self.pinned, self.state)[-MAX_PINNED:]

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

        self.session.run(
            "pinned", *self._start_job(settings), result=reached, error=self.space.warn
        )

    def adopt(self, state: State, controls: dict[str, Any] | None = None) -> None:
        """Put another run of the same matrix on screen, pinning the one that it replaces."""
        if self.state and len(self.state.history) > 1 and state is not self.state:
            self.pin()
        self._forget_run()
        self.space.preset(**declared_values(state.settings) if controls is None else controls)
        self._show(state)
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

    def _start_over(self) -> None:
        if self.state and len(self.state.history) > 1:
            self.pin()
        self.restart()

    def _drop_plan(self) -> None:
        self._plan.clear()
        self._landing = self.replaying = None

    def _forget_run(self) -> None:
        self._drop_plan()
        self.session.cancel("step", "levels")
        self.param.update(state=None, levels=Levels(), progress=None, paused=False, refusal="")

    def _go(self, moves: list[Move]) -> None:
        if self.state and not self.busy:
            self.space.message, self.paused = None, False
            self._plan.extend(moves)
            self._advance(self.space.cursor)

    def _advance(self, index: int | None = None) -> None:
        """Make the next planned move from iteration `index`, by default the last."""
        history = self.state.history
        index = len(history) - 1 if index is None else min(index, len(history) - 1)
        # Moves that the history already holds only carry the cursor along.
        while self._plan and index + 1 < len(history):
            move, ahead = self._plan[0], history[index + 1]
            cut = tuple(cut.eigenvector for cut in ahead.cuts)
            if move.settings != ahead.settings or move.eigenvectors not in (
                Move.of(ahead).eigenvectors,
                cut,
            ):
                break
            self._plan.popleft()
            index = self.space.cursor = index + 1
        if self._plan and index >= MAX_HISTORY:
            self._fail(SolverError(f"The dashboard runs at most {MAX_HISTORY} iterations."))
        elif self._plan and megabytes(self.state.at(index), *self.pinned) > MAX_MEGABYTES:
            limit = f"Your runs have reached the dashboard's limit of {MAX_MEGABYTES} MB."
            advice = "Clear any pins, or save the run and continue with `rsd-explore run`."
            self._fail(SolverError(f"{limit} {advice}"))
        elif self._plan:
            base, move = self.state.at(index), self._plan.popleft()
            self.session.run(
                "step",
                *self._step_job(base, move),
                result=partial(self._stepped, base),
                progress=lambda progress: self.param.update(progress=progress),
                error=self._fail,
            )
        else:
            if self._landing is not None:
                self.space.cursor = min(self._landing, index)
            self._drop_plan()

    def _stepped(self, base: State, outcome: Iteration | str) -> None:
        self.progress = None
        replaces_later = len(base.history) < len(self.state.history)
        if isinstance(outcome, str):
            self._plan.clear()
            if replaces_later:
                self.space.message = ("info", outcome)
            else:
                self.state = _extended(base, outcome)
        else:
            if replaces_later:
                self.pin()
            self._show(_extended(base, outcome))
        self._advance()

    def _fail(self, error: Exception) -> None:
        self._drop_plan()
        self.progress = None
        self.space.warn(f"{error} All finished iterations are kept.")

    def _show(self, state: State) -> None:
        self.state = state
        self.space.preset(cursor=len(state.history) - 1)

    def _find_levels(self) -> None:
        rank = self.state.settings.rank
        self.session.run(
            "levels",
            ("levels", self.space.fingerprint, rank),
            streamed(find_levels, self.space.problem, rank, LEVEL_SECONDS),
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
        for cut in iteration.cuts:
            parts += [cut.direction, cut.breakpoints]
            parts += vars(cut.inequality).values() if cut.inequality else [None]
        _content_keys[iteration] = digest(*parts)
    return _content_keys[iteration]
