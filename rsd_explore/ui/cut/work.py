"""The solves behind Inside a cut: the bound in each piece, and the lower boundary at n = 2."""

from collections.abc import Hashable, Iterator
from functools import partial
from typing import Any

from rsd_explore.algorithm1.pieces import drawable, floor
from rsd_explore.algorithm1.records import Iteration, State
from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import Monitor, Progress
from rsd_explore.parallel.pool import Claim
from rsd_explore.ui.session.jobs import Report, Work, digest
from rsd_explore.ui.session.run import Disjunction, aim_of, solve_pieces
from rsd_explore.ui.session.session import in_worker
from rsd_explore.ui.session.stepping import Stepper, history_key
from rsd_explore.ui.session.workspace import Controller, Workspace


class Prober(Controller):
    """Solves what the iteration on screen lacks, and then its neighbours."""

    def __init__(self, space: Workspace, stepper: Stepper) -> None:
        super().__init__(space)
        self.stepper = stepper
        self.pieces: dict[Disjunction, tuple[float, ...]] = {}
        self.floors: dict[Iteration, Array] = {}
        self._failed: set[Hashable] = set()
        self._solving: Hashable = None
        self._progress: Progress | None = None

    @property
    def status(self) -> str:
        """What to say in place of the bounds in the pieces, until they are all there."""
        if self._progress is None:
            return "Solving each piece."
        return f"Solved {self._progress.done} of the {self._progress.total} pieces."

    def clear(self) -> None:
        """Forget everything."""
        self.session.cancel("probe")
        self.pieces, self.floors, self._failed, self._solving = {}, {}, set(), None
        self._progress = None

    def keep_up(self) -> None:
        """Start the first solve that is missing, once the steps have ended."""
        if (state := self.stepper.state) is None or self.stepper.busy:
            return
        self.pieces = {key: found for key, found in self.pieces.items() if key[0] in state.history}
        self.floors = {key: found for key, found in self.floors.items() if key in state.history}
        for kept, name, key, work in self._missing(state):
            if name not in self._failed:
                if name != self._solving:
                    self._solving, self._progress = name, None
                    keep, fail = partial(self._keep, kept, name), partial(self._fail, name)
                    self.session.run(
                        "probe", key, work, result=keep, error=fail, progress=self._note
                    )
                return

    def _missing(self, state: State) -> Iterator[tuple[str, Hashable, Hashable, Work]]:
        """The table that each solve belongs in and its name there, then its job's key and work."""
        space, history, at, nu = self.space, state.history, self.controls.cursor, self.controls.nu
        for now in [history[at], *history[at + 1 : at + 2], *history[max(at - 1, 0) : at]]:
            name = (now, space.along, nu)
            if name not in self.pieces and (way := aim_of(state, name)):
                before = state.at(max(now.index - 1, 0))
                ends = digest(way.c, way.block, way.ends(nu), before.settings)
                key = ("pieces", space.fingerprint, history_key(before), ends)
                yield "pieces", name, key, partial(_solve_pieces, state, name)
            for item in reversed(history[: now.index + 1] if drawable(state) else ()):
                if item not in self.floors:
                    run = state.at(item.index)
                    where = ("floor", space.fingerprint, history_key(run), run.settings)
                    yield "floors", item, where, in_worker(floor, run)

    def _note(self, progress: Progress) -> None:
        self._progress = progress

    def _keep(self, kept: str, name: Hashable, found: Any) -> None:
        getattr(self, kept)[name] = found
        self._solving = self._progress = None

    def _fail(self, name: Hashable, error: Exception) -> None:
        self._failed.add(name)
        self.space.warn(error)


def _solve_pieces(
    state: State, name: Disjunction, claim: Claim, report: Report
) -> tuple[float, ...]:
    return solve_pieces(state, name, claim, Monitor(listener=report))
