"""A store that also solves what a lesson's sketches draw."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any

from rsd_explore.algorithm1.pieces import drawable
from rsd_explore.algorithm1.records import State
from rsd_explore.parallel.pool import Claim
from rsd_explore.ui.lessons.solves import piece_curves, timed_run
from rsd_explore.ui.session.jobs import Report
from rsd_explore.ui.session.run import Run, aim_of
from rsd_explore.ui.session.stepping import history_key
from rsd_explore.ui.store import Store

# The trade-off takes twelve runs, so its matrix must be small.
MAX_ROWS = 15
Task = Callable[[], dict[str, Any]]


@dataclass(frozen=True)
class SketchedRun(Run):
    """A run with the results for each sketch on screen that is solved."""

    sketches: Mapping[str, list[dict[str, Any]]] = field(default_factory=dict)


class SketchingStore(Store):
    """Starts the solves for the sketches that a step shows, and hands them on with the `run`."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # The job last started for each sketch, and its result once there is one.
        self._sketched: dict[str, tuple[Hashable, list[dict[str, Any]] | None]] = {}

    @property
    def run(self) -> Run | None:
        """The run on screen, with all that is known beside it."""
        if (run := super().run) is None:
            return None
        solved = {
            name: found
            for name, (key, found) in self._sketched.items()
            if found and key == self._key(name, run.state)
        }
        return SketchedRun(**vars(run), sketches=solved)

    def keep_up(self, views: set[str]) -> None:
        """Start the work that these views lack."""
        super().keep_up(views)
        if (state := self.stepper.state) is None or self.stepper.busy:
            return
        for name in _TASKS.keys() & set(self.parts or ()):
            key = self._key(name, state)
            if key != self._sketched.get(name, (None,))[0]:
                self._sketched[name] = key, None
                work, keep = partial(_solve, _TASKS[name](state)), partial(self._keep, name, key)
                self.session.run(name, key, work, result=keep, error=self.warn)

    def _key(self, name: str, state: State) -> Hashable:
        if name == "tradeoff":
            # Its runs start afresh with their own ν and MaxCuts, so several steps can share them.
            return name, self.fingerprint, replace(state.settings, nu=1, max_cuts=1)
        return name, self.fingerprint, history_key(state), state.settings

    def _keep(self, name: str, key: Hashable, found: list[dict[str, Any]]) -> None:
        self._sketched[name] = key, found


def _disjunctions(state: State) -> list[Task]:
    """The pieces along the first direction of the last iteration, as Inside a cut has them."""
    now = state.history[-1]
    if not drawable(state) or (way := aim_of(state, (now, (0, 0), now.settings.nu))) is None:
        return []
    before = state.at(max(now.index - 1, 0))
    return [partial(piece_curves, before, way, nu) for nu in sorted({1, 2, 4, now.settings.nu})]


def _runs(state: State) -> list[Task]:
    settings = product((1, 2, 4, 8), (1, 3, 6)) if state.problem.n <= MAX_ROWS else ()
    return [partial(timed_run, state.at(0), nu, max_cuts) for nu, max_cuts in settings]


def _solve(tasks: list[Task], claim: Claim, _: Report) -> list[dict[str, Any]]:
    futures = [claim.submit(task) for task in tasks]
    return [future.result() for future in futures]


_TASKS = {"disjunction": _disjunctions, "tradeoff": _runs}
