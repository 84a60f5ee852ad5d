"""Running Algorithm 1 for one visitor: Step, Run, Pause, branches and what goes with them."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import param

from rsd_explore.algorithm1.heuristic import paper_heuristic, suggest_rank
from rsd_explore.algorithm1.records import Iteration, Settings, State
from rsd_explore.algorithm1.steps import start, step
from rsd_explore.core.errors import SolverError
from rsd_explore.core.problem import Problem
from rsd_explore.core.split import Split
from rsd_explore.least_norm.descent import descend_l1
from rsd_explore.least_norm.hull import hull_bound
from rsd_explore.parallel.pool import Claim
from rsd_explore.ui.controls import MAX_HISTORY
from rsd_explore.ui.jobs import Report, digest
from rsd_explore.ui.session import in_worker

if TYPE_CHECKING:
    from rsd_explore.ui.store import Store

MAX_BRANCHES = 8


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


@dataclass(frozen=True)
class Heuristic:
    """Problem (21) on the L̂ of `iteration`: its split, or else the reason for none."""

    iteration: int
    rank: int
    split: Split | None
    failure: str = ""


class Stepper(param.Parameterized):
    """The run on screen. `state` is None until iteration 0 is solved."""

    state = param.Parameter(None)
    branches = param.Parameter((), doc="Pinned runs.")
    levels = param.Parameter((None, None), doc="The hull bound and the best feasible ‖S‖₁.")
    heuristic = param.Parameter(None)
    progress = param.Parameter(None, doc="The StepProgress of the step under way.")
    paused = param.Boolean(False)
    refusal = param.String("", doc="Why the run could not start.")

    def __init__(self, store: "Store") -> None:
        super().__init__()
        self.store, self.session = store, store.session
        self._plan: deque[Move] = deque()
        self._landing: int | None = None
        store.on_edit(self._start_over, "rank", "hull", "anchor")
        store.on_edit(self._solve_heuristic, "cursor", "heuristic_rank")

    @property
    def busy(self) -> bool:
        """Whether a step is running or waiting."""
        return "step" in self.session.lanes

    @property
    def heuristic_rank(self) -> int:
        """r_heur for the iteration on screen: the visitor's choice, or the gap in the spectrum."""
        assert self.store.iteration is not None
        chosen = min(self.store.heuristic_rank, self.store.problem.n)
        return chosen or suggest_rank(self.store.iteration.L)

    def clear(self) -> None:
        """Forget the run and its branches."""
        self._forget_run()
        self.branches = ()

    def restart(self, moves: Sequence[Move] | int = 0, cursor: int | None = None) -> None:
        """Solve iteration 0, replay `moves` and leave the cursor at `cursor` or the end."""
        self._forget_run()
        problem, settings = self.store.problem, self.store.settings()
        self._plan.extend([Move(settings)] * moves if isinstance(moves, int) else moves)
        self._landing = cursor

        def started(state: State) -> None:
            self._show(state)
            self._advance()
            self._find_levels()

        self.session.run(
            "step",
            ("start", self.store.fingerprint, settings),
            lambda claim, _: start(problem, settings, executor=claim),
            result=started,
            error=lambda error: self.param.update(refusal=str(error)),
        )

    def reset(self) -> None:
        """Go back to iteration 0."""
        self.store.message = None
        self.restart()

    def step(self) -> None:
        """Take one step from the cursor."""
        self._go([Move(self.store.settings())])

    def run(self) -> None:
        """Take as many steps as the Iterations control says."""
        self._go([Move(self.store.settings())] * self.store.iterations)

    def redo(self, eigenvectors: Sequence[int]) -> None:
        """Compute the iteration on screen again, along these eigenvectors."""
        if not self.busy:
            self.store.cursor = max(self.store.cursor - 1, 0)
            self._go([Move(self.store.settings(), tuple(sorted(eigenvectors)))])

    def pause(self) -> None:
        """Stop now. The step under way is given up; all finished ones stay."""
        self._plan.clear()
        self._landing = None
        if self.state and self.busy:
            self.session.cancel("step")
            self.param.update(progress=None, paused=True)

    def pin(self) -> None:
        """Keep the run as a branch that stays in the trajectory plot."""
        if self.state and all(run.history != self.state.history for run in self.branches):
            if len(self.branches) >= MAX_BRANCHES:
                self.store.message = ("info", f"Only the last {MAX_BRANCHES} pins are kept.")
            self.branches = (*self.branches, self.state)[-MAX_BRANCHES:]

    def adopt(self, state: State, controls: dict[str, Any] | None = None) -> None:
        """Put another run of the same matrix on screen, pinning the one that it replaces."""
        if self.state and len(self.state.history) > 1 and state is not self.state:
            self.pin()
        self._forget_run()
        self.store.preset(**vars(state.settings) if controls is None else controls)
        self._show(state)
        self._find_levels()

    def solve_heuristic(self, lane: str, rank: int, then: Any) -> None:
        """Solve (21) on the L̂ on screen, and pass a Heuristic to `then`."""
        iteration = self.store.iteration
        assert iteration is not None
        self.session.run(
            lane,
            ("heuristic", self.store.fingerprint, digest(iteration.L), rank),
            in_worker(paper_heuristic, self.store.problem, iteration.L, rank),
            result=lambda split: then(Heuristic(iteration.index, rank, split)),
            error=lambda error: then(Heuristic(iteration.index, rank, None, str(error))),
        )

    def _start_over(self) -> None:
        if self.state and len(self.state.history) > 1:
            self.pin()
        self.restart()

    def _forget_run(self) -> None:
        self._plan.clear()
        self._landing = None
        self.session.cancel("step", "levels", "heuristic")
        self.param.update(
            state=None, levels=(None, None), heuristic=None, progress=None, paused=False, refusal=""
        )

    def _go(self, moves: list[Move]) -> None:
        if self.state and not self.busy:
            self.store.message, self.paused = None, False
            self._plan.extend(moves)
            self._advance(self.store.cursor)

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
            index = self.store.cursor = index + 1
        if self._plan and index >= MAX_HISTORY:
            self._fail(SolverError(f"The dashboard runs at most {MAX_HISTORY} iterations."))
        elif self._plan:
            base, move = self.state.at(index), self._plan.popleft()
            self.session.run(
                "step",
                ("step", self.store.fingerprint, _history_key(base), move),
                partial(_take_step, base, move),
                result=partial(self._stepped, base),
                progress=lambda progress: self.param.update(progress=progress),
                error=self._fail,
            )
        elif self._landing is not None:
            self.store.cursor, self._landing = min(self._landing, index), None

    def _stepped(self, base: State, outcome: Iteration | str) -> None:
        self.progress = None
        branching = len(base.history) < len(self.state.history)
        if isinstance(outcome, str):
            self._plan.clear()
            if branching:
                self.store.message = ("info", outcome)
            else:
                self.state = replace(base, stop_reason=outcome)
        else:
            if branching:
                self.pin()
            self._show(replace(base, history=(*base.history, outcome)))
        self._advance()

    def _fail(self, error: Exception) -> None:
        self._plan.clear()
        self.progress = self._landing = None
        self.store.warn(f"{error} All finished iterations are kept.")

    def _show(self, state: State) -> None:
        self.state = state
        self.store.preset(cursor=len(state.history) - 1)
        self._solve_heuristic()

    def _solve_heuristic(self) -> None:
        if self.state:
            self.solve_heuristic(
                "heuristic", self.heuristic_rank, lambda found: self.param.update(heuristic=found)
            )

    def _find_levels(self) -> None:
        problem, rank, planted = self.store.problem, self.state.settings.rank, self.store.instance

        def found(levels: tuple[float, float | None]) -> None:
            # The planted split is known to be feasible, though no solver is told of it.
            known = [float(abs(planted.S).sum())] if planted and planted.rank <= rank else []
            known += [] if levels[1] is None else [levels[1]]
            self.levels = (levels[0], min(known, default=None))

        self.session.run(
            "levels",
            ("levels", self.store.fingerprint, rank),
            lambda claim, report: claim.stream(partial(_levels, problem, rank), report),
            result=found,
            progress=found,
            error=self.store.warn,
        )


def _take_step(base: State, move: Move, claim: Claim, report: Report) -> Iteration | str:
    """The new iteration, or the reason why there is none."""
    after = step(
        base, move.settings, eigenvectors=move.eigenvectors, executor=claim, progress=report
    )
    return after.stop_reason or after.history[-1]


def _history_key(state: State) -> str:
    """Names a run by its content, so that an opened file cannot pose as another visitor's run."""
    parts: list[Any] = []
    for iteration in state.history:
        parts += [iteration.lower_bound, iteration.x, iteration.X]
        for cut in iteration.cuts:
            parts += [cut.direction, cut.breakpoints]
            parts += vars(cut.inequality).values() if cut.inequality else [None]
    return digest(*parts)


def _levels(problem: Problem, rank: int, progress: Report) -> tuple[float, float | None]:
    hull = hull_bound(problem, rank, time_limit=20)
    progress((hull.lower_bound, None))
    splits = (descend_l1(problem, rank, start=start) for start in (None, hull.L))
    return hull.lower_bound, min((split.l1_norm for split in splits if split), default=None)
