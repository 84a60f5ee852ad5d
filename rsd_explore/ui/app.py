"""One visitor's dashboard, in a notebook or on a server."""

import asyncio
import contextvars
import os
from functools import lru_cache, partial
from typing import Any
from urllib.parse import urlencode

import panel as pn

from rsd_explore.core.checks import one_of
from rsd_explore.core.problem import Problem
from rsd_explore.plots.matrices import HEAT_MAP
from rsd_explore.plots.page.scene import Node
from rsd_explore.plots.picture import warm_up
from rsd_explore.plots.spectra import SPECTRUM
from rsd_explore.plots.trajectory import TRAJECTORY
from rsd_explore.reading.inputs import MatrixLike, as_problem, as_reading
from rsd_explore.reading.reader import Reading
from rsd_explore.saving.runs import SavedRun
from rsd_explore.ui.kit import private
from rsd_explore.ui.kit.component import Screen
from rsd_explore.ui.kit.connections import limit_connections
from rsd_explore.ui.kit.restart import RESTORE, Restorer
from rsd_explore.ui.state.controls import checked
from rsd_explore.ui.state.links import link, open_link
from rsd_explore.ui.state.queries import Query
from rsd_explore.ui.state.room import KEPT_SECONDS, shared_room
from rsd_explore.ui.state.store import Store
from rsd_explore.ui.views import shell

# A notebook cell waits this many seconds at most for the first steps.
NOTEBOOK_PATIENCE = 15
# A page that has gone keeps its seat this long, since it may be reloading.
SEAT_SECONDS = 10
# A page that finds no seat has this long to receive the notice, and then loses its connection.
REFUSAL_SECONDS = 2
# A new server leaves the processor to its first visitor's opening steps for this long.
OPENING_SECONDS = 5


class Dashboard(pn.viewable.Viewer):
    """One visitor's dashboard. Show it, serve it, or take one `view` of it."""

    def __init__(self, R: MatrixLike | SavedRun | None = None, /, **settings: Any) -> None:
        super().__init__()
        self._values = {name: checked(name, value) for name, value in settings.items()}
        self._given = R if R is None or isinstance(R, SavedRun) else _matrix(R)
        document = pn.state.curdoc
        self._document = document if document and document.session_context else None
        store = self._store = Store()
        self._token: str | None = None
        self._query: str | None = None
        self._page: Screen | None = None
        self._restorer = Restorer(store)
        if not self._document:
            pn.extension(inline=True)  # So that a notebook needs no network.
        else:
            _prepare(self._document.session_context.server_context)
            pn.state.on_session_destroyed(lambda _: store.session.close())
            # Unlike the location, these outlive a session that expired while its page loaded.
            self._query = urlencode(pn.state.session_args, doseq=True)
            if not self._query and self._given is None and not self._values:
                _start_opening_steps(self._document.session_context.server_context)
        # A served link waits for its browser, which may have work to resume or find no seat.
        if not self._document or self._given is not None or self._values:
            with store.session.opening(0 if self._document else NOTEBOOK_PATIENCE):
                self._open()

    def view(self, name: str) -> Any:
        """One view alone: "steps", "cut", "decompose", "tune" or "data". Views stay linked."""
        name = one_of("The view", name, tuple(shell.DRAW))
        return self._shown(Screen(self._store, partial(shell.alone, name), only=name)).component

    def snapshot(self) -> SavedRun:
        """The matrix, the run and the results on screen, as `save_run` takes them."""
        with self._store.session.opening():
            self._open()
            return self._store.snapshot()

    def __panel__(self) -> Any:
        if self._page is None:
            self._page = self._shown(Screen(self._store, self._draw, whole=bool(self._document)))
            if self._document:
                self._page.extras = self._address
        return self._page.component

    def _draw(self, store: Store) -> Node:
        return self._restorer.notice or shell.whole(store)

    def _shown(self, screen: Screen) -> Screen:
        if self._document:
            screen.greet = self._greet
        else:
            screen.prefill(patience=1)
        return screen

    def _open(self) -> None:
        store, given, values = self._store, self._given, self._values
        if store.problem is not None:
            return
        if isinstance(given, SavedRun):
            store.restore(given)
            store.param.update(**values)
        elif given is not None:
            store.use(given, "Your matrix", **values)
        elif self._query is not None and not values:
            open_link(store, self._query)
        else:
            store.teacher.visit(Query(values))

    def _greet(self, old: str, resume: bool, options: dict[str, Any] | None = None) -> Node:
        if self._token is None:
            forgotten = resume and not shared_room().knows(old)
            self._token = shared_room().enter(self._store, old, resume)
            if self._token is None:
                _later(REFUSAL_SECONDS, private.disconnect, self._document)
                return shell.FULL
            self._watch(self._token)
            if forgotten:
                self._restorer.start(self._query or "", options)
        self._open()
        return None

    def _address(self) -> dict[str, Any]:
        """What the browser must remember in order to get its work back."""
        if self._restorer.notice:
            return {"restore": RESTORE}
        store = self._store
        # Half-way through a replay, the link would lack the remaining steps.
        settled = store.stepper.replaying is None or store.stepper.refusal
        address = link(store) if settled else None
        return {"token": self._token, "link": address, "copy": store.loader.copy}

    def _watch(self, token: str) -> None:
        """Stop the visitor's work as soon as the tab is gone, and then free the seat."""
        if private.is_connected(self._document):
            _later(1, self._watch, token)
            return
        self._store.halt()
        self._store.session.close()
        _later(SEAT_SECONDS, shared_room().leave, token)
        _later(SEAT_SECONDS + KEPT_SECONDS + 1, shared_room().kept.expire)


def _matrix(R: MatrixLike) -> Problem | Reading:
    """The matrix as the solvers take it. A file's observations are kept, for the estimate."""
    return as_reading(R) if isinstance(R, Reading | str | os.PathLike) else as_problem(R)


@lru_cache(1)
def _prepare(_server: object) -> None:
    """Done once for each server, on its first visit."""
    limit_connections()
    warm_up(SPECTRUM, TRAJECTORY, HEAT_MAP, pause=OPENING_SECONDS)


@lru_cache(1)
def _start_opening_steps(_server: object) -> None:
    """Start the default page's jobs while the first browser loads. Its own store joins them."""
    store = Store()
    with store.session.opening():
        open_link(store, "")


def _later(seconds: float, *call: Any) -> None:
    asyncio.get_running_loop().call_later(seconds, *call, context=contextvars.Context())
