"""The dashboard as a Panel object, for a notebook, a script or an app of the user's own."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import panel as pn
import param
from param.parameterized import Parameters, batch_call_watchers, edit_constant

from rsd_explore.algorithm1.iteration import UNSOLVED, unsolved_state
from rsd_explore.algorithm1.records import State
from rsd_explore.core.checks import one_of, whole_number
from rsd_explore.core.errors import InputError
from rsd_explore.core.instances import Instance
from rsd_explore.reading.inputs import MatrixLike, as_reading
from rsd_explore.saving.runs import SavedRun, holds_a_run, open_run
from rsd_explore.ui.lessons.teaching import LessonStore
from rsd_explore.ui.page.nodes import VIEWS
from rsd_explore.ui.server import private
from rsd_explore.ui.server.screen import Screen
from rsd_explore.ui.server.served import ServedScreen
from rsd_explore.ui.session.controls import MAX_HISTORY, Controls, checked, from_outside
from rsd_explore.ui.session.queries import Query
from rsd_explore.ui.session.saved import without_functions
from rsd_explore.ui.session.session import poster
from rsd_explore.ui.session.sources import Source
from rsd_explore.ui.session.stepping import Move

# Outside a server, a new dashboard waits this many seconds at most for work that was not asked
# for, and a new view waits the second number for its own.
OPENING_SECONDS, VIEW_SECONDS = 15, 1
_USUAL = vars(param.Parameterized)["param"]


class _WholeChanges(Parameters):
    """A dashboard's `param`, whose `update` is checked as a whole before any of it applies."""

    def update(self, values: Mapping[str, Any] | Iterable[Any] = (), /, **more: Any) -> Any:
        """Set several parameters in one change. As a context manager, it sets them back."""
        board, changes = self.self, dict(values) | more
        before = {name: getattr(board, name, None) for name in changes}
        board._change(changes)
        undo = contextlib.ExitStack()
        undo.callback(board._change, before)
        return undo


class _Namespace:
    """Gives each dashboard `_WholeChanges` as its `param`, and the class its usual one."""

    def __get__(self, board: Any, kind: type) -> Any:
        return _USUAL.__get__(None, kind) if board is None else _WholeChanges(kind, self=board)


class Dashboard(Controls, pn.viewable.Viewer):
    """A dashboard whose controls are its parameters. Show it, or take one `view` of it.

    A change from Python shows on the page, and a change on the page reaches Python's watchers. A
    refused value raises InputError and changes nothing.
    """

    state = param.ClassSelector(
        class_=State,
        constant=True,
        precedence=-1,
        doc='The run on screen. Until its first relaxation is solved, iteration 0 is "unsolved".',
    )

    # From here on, the name `param` in this class's body is no longer the module.
    param = _Namespace()

    def __init__(self, R: MatrixLike | State | SavedRun | None = None, /, **settings: Any) -> None:
        super().__init__()
        steps = settings.pop("steps", None)
        values = {name: checked(name, value) for name, value in from_outside(settings).items()}
        if steps is not None and not isinstance(steps, str):
            steps = str(whole_number("steps", steps, 0, MAX_HISTORY))
        self._document = _served_document()
        post = poster(private.loop_of(self._document)) if self._document else None
        store = self._store = LessonStore(post=post, controls=self)
        self._screens: dict[str | None, Screen] = {}
        self._linked = R is None and steps is None and not values
        store.session.batch = self._batch
        if self._document:
            pn.state.on_session_destroyed(lambda _: store.session.post(store.halt))
        else:
            private.load_in_notebook()
        self._do(partial(self._open, R, Query(values, steps)))
        if steps is not None:
            self._wait()
        if self._may_wait:
            store.session.wait(seconds=OPENING_SECONDS)

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_") or name in ("name", "state"):
            super().__setattr__(name, value)
        else:
            self._change({name: value})

    def step(self) -> None:
        """Take one iteration from the one on screen, as the button Step does.

        In a script or a notebook cell, this returns when the iteration is done, and raises the
        error that ended it, if any. In a served app or in a watcher, it returns at once.
        """
        self._take(1)

    def run(self) -> None:
        """Take as many iterations as `iterations` says. See `step`.

        Ctrl-C pauses the run, and keeps the finished iterations.
        """
        self._take(self.iterations)

    def pause(self) -> None:
        """Give up the iteration under way, and keep the finished ones."""
        self._do(self._store.stepper.pause)

    def reset(self) -> None:
        """Start again at iteration 0."""
        self._do(self._store.stepper.reset)
        self._wait()

    def pin(self) -> None:
        """Keep the run in the plot of the lower bound, to compare it with the next."""
        self._do(self._store.stepper.pin)

    def view(self, name: str) -> Any:
        """One view with its controls: "steps", "cut", "decompose", "tune" or "data"."""
        return self._shown(one_of("The view", name, tuple(VIEWS.values())))

    def snapshot(self) -> SavedRun:
        """The matrix, the run and the results on screen, as `save_run` takes them."""
        with self._store.session.turn():
            return self._store.snapshot()

    def __panel__(self) -> Any:
        return self._shown(None)

    @property
    def _may_wait(self) -> bool:
        """Whether the caller can be kept waiting. A server's callback or a watcher cannot."""
        return not (self._document or _served_document() or self._store.session.in_batch)

    def _open(self, R: MatrixLike | State | SavedRun | None, query: Query) -> None:
        store = self._store
        if isinstance(R, str | os.PathLike) and holds_a_run(os.fspath(R)):
            R = open_run(R)
        if R is None:
            store.visit(query, strict=True)
        elif isinstance(R, State | SavedRun):
            run = SavedRun(R.problem, R, name="Your run") if isinstance(R, State) else R
            run, note = without_functions(run)
            store.restore(run)
            store.change(query.values)
            store.tell(note)
            if moves := Query(store.values(), query.steps).moves():
                store.stepper.take(moves)
        else:
            planted = R if isinstance(R, Instance) else None
            reading = as_reading(R)
            store.use(Source(reading, "Your matrix", planted), query)
            # The first note of a plain matrix only gives its size. Any other may be a guess.
            store.tell(*reading.notes[reading.read_as == "matrix" :])

    def _shown(self, view: str | None) -> Any:
        if view not in self._screens:
            if view is None and self._document:
                self._screens[view] = ServedScreen(self._store, self._document, self._linked)
            else:
                self._screens[view] = Screen(self._store, view)
        if self._may_wait:
            self._screens[view].prefill(VIEW_SECONDS)
        return self._screens[view].component

    def _change(self, values: Mapping[str, Any]) -> None:
        if "state" in values:
            raise InputError("state is read-only. To show a run, call rsd.dashboard(state).")
        store = self._store
        if store.session.in_batch:
            store.prepared(values)  # A watcher's change waits for its turn, but is checked now.
        self._do(partial(store.change, values))
        if store.stepper.replaying is not None:
            self._wait()

    def _take(self, count: int) -> None:
        stepper = self._store.stepper
        self._do(lambda: stepper.take([Move(self._store.settings())] * count))
        self._wait()
        if stepper.failure and (stepper.refusal or self._may_wait):
            raise stepper.failure

    def _do(self, action: Callable[[], None]) -> None:
        """Change the store now, or if a watcher is asking, as the next change."""
        store = self._store
        if store.session.in_batch:
            store.session.post(partial(store.attempt, action))
        else:
            with store.session.turn():
                action()

    def _wait(self) -> None:
        """Wait for the steps that are under way, where that is allowed."""
        try:
            if self._may_wait:
                self._store.session.wait("step")
        except KeyboardInterrupt:
            self.pause()
            raise

    @contextlib.contextmanager
    def _batch(self) -> Iterator[None]:
        """Watchers hear of a batch when it has ended, so `state` and `cursor` always agree."""
        with batch_call_watchers(self):
            yield
            self._publish()

    def _publish(self) -> None:
        store, state = self._store, self._store.stepper.state
        if state is None:
            waiting = self.state and self.state.history[0].status == UNSOLVED
            if waiting and (self.state.problem, self.state.settings) == (
                store.problem,
                store.settings(),
            ):
                return
            state = unsolved_state(store.problem, store.settings())
        if state is not self.state:
            with edit_constant(self):
                self.state = state


def _served_document() -> Any:
    """The document of the visitor for whom a server is running this code, if one is."""
    document = pn.state.curdoc
    return document if document and document.session_context else None
