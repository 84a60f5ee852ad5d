"""The dashboard as the whole of a served page: it has a seat and a link, and outlives a reload."""

import asyncio
import contextvars
import logging
from functools import lru_cache
from typing import Any
from urllib.parse import urlencode

import panel as pn
from tornado.process import task_id

from rsd_explore.plots.matrices import HEAT_MAP
from rsd_explore.plots.picture import warm_up
from rsd_explore.plots.spectra import SPECTRUM
from rsd_explore.plots.trajectory import TRAJECTORY
from rsd_explore.ui.lessons.teaching import LessonStore
from rsd_explore.ui.page.nodes import box, text
from rsd_explore.ui.page.scene import Node
from rsd_explore.ui.server import private
from rsd_explore.ui.server.capacity import capacity
from rsd_explore.ui.server.connections import limit_connections
from rsd_explore.ui.server.links import link, open_link, return_to, step_link
from rsd_explore.ui.server.restart import RESTORE, Restorer
from rsd_explore.ui.server.room import KEPT_SECONDS, shared_room
from rsd_explore.ui.server.screen import Intent, Screen
from rsd_explore.ui.session.session import poster

# A page that has gone keeps its seat this long, since it may be reloading.
SEAT_SECONDS = 10
# A page that finds no seat has this long to receive the notice, and then loses its connection.
REFUSAL_SECONDS = 2
# A new server leaves the processor to its first visitor's opening steps for this long.
OPENING_SECONDS = 5
FULL = box(
    "notice",
    text("", "The dashboard is full", tag="h1"),
    text("", "It has as many visitors as it can serve well. Please reload this page in a minute."),
)
SEVERAL_PROCESSES = (
    "This server runs as several processes, so a reload may lose pinned runs and sweeps, and a "
    "class's votes are divided among them. Start it without --num-procs: it uses all cores anyway."
)
# Without a websocket none of our scripts arrive, so this is in the page's own HTML. It appears
# after some seconds, unless component.js has removed it.
_UNANSWERED = """{% block contents %}
<style>@keyframes rsd-appear { to { visibility: visible } }</style>
<p id="rsd-unanswered" role="alert" style="position: fixed; inset: 30% 20% auto; visibility: hidden;
  font: 20px/1.4 sans-serif; animation: rsd-appear 0s 8s forwards">
The page is waiting for its server. If this message stays, no Python is behind the page: it could
not open a websocket. A proxy may not pass websockets on, or the server may not allow the name in
your address bar.</p>
{{ super() }}{% endblock %}"""


class ServedScreen(Screen):
    """The whole dashboard on a server. If the page shows nothing else, it takes the page over.

    With `linked`, it then opens the page's link, and keeps the address bar up to date.
    """

    def __init__(self, store: LessonStore, document: Any, linked: bool) -> None:
        super().__init__(store)
        self.component.served = True
        self._document, self._linked = document, linked
        # Unlike the location, these outlive a session that expired while its page loaded.
        self.query = urlencode(pn.state.session_args, doseq=True)
        self._token: str | None = None
        self._restorer = Restorer(store)

    def draw(self) -> Node:
        """The scene."""
        return self._restorer.notice or super().draw()

    def fields(self) -> dict[str, Any]:
        """Adds what the browser must remember in order to get its work back."""
        store, fields = self.store, super().fields()
        if self._token is None:
            return fields
        if self._restorer.notice:
            return fields | {"whole": True, "restore": RESTORE}
        fields |= {"whole": True, "token": self._token}
        if self._linked:
            # Half-way through a replay, the link would lack the remaining steps.
            settled = store.stepper.replaying is None or store.stepper.refusal
            fields["link"] = link(store) if settled else step_link(store)
            file = store.own.file if store.own else None
            fields["copy"] = file and {"key": file.key, "options": file.options}
        return fields

    def greet(self, greeting: Intent) -> Node:
        """Take a seat, and bring back the visitor's work or open the link."""
        store, room = self.store, shared_room()
        if store.is_open and not private.is_alone(self.component, self._document):
            return None
        known = greeting.resume and room.knows(greeting.token)
        self._token = room.enter(store, greeting.token, greeting.resume)
        if self._token is None:
            _later(REFUSAL_SECONDS, private.disconnect, self._document)
            return FULL
        self._watch(self._token)
        if self._linked and not known:
            if greeting.resume:
                self._restorer.start(self.query, greeting.options)
            elif self.query or not store.is_open:
                open_link(store, self.query)
            if greeting.resume and task_id() is not None:
                store.warn(SEVERAL_PROCESSES)
        return None

    def go_to(self, address: str) -> None:
        """Follow the browser's Back or Forward, if the address bar is ours."""
        if self._linked and self._token and not self._restorer.notice:
            return_to(self.store, address)

    def _watch(self, token: str) -> None:
        """Stop the visitor's work as soon as the tab is gone, and then free the seat."""
        if private.is_connected(self._document):
            _later(1, self._watch, token)
            return
        self.store.halt()
        self.store.session.close()
        _later(SEAT_SECONDS, shared_room().leave, token)
        _later(SEAT_SECONDS + KEPT_SECONDS + 1, shared_room().kept.expire)


def own_page() -> Any:
    """One visitor's page on a server that is ours, which it tunes for a class."""
    document = pn.state.curdoc
    server, post = document.session_context.server_context, poster(private.loop_of(document))
    _tune(server)
    document.template = _UNANSWERED
    # The link waits for its browser, which may have work to resume or find no seat.
    screen = ServedScreen(LessonStore(post=post), document, linked=True)
    pn.state.on_session_destroyed(lambda _: screen.store.session.close())
    if not screen.query:
        _start_opening_steps(server)
    return screen.component


@lru_cache(1)
def _tune(_server: object) -> None:
    """Done once for each server, on its first visit."""
    if task_id() is not None:
        logging.getLogger(__name__).warning(SEVERAL_PROCESSES)
    limit_connections()
    shared_room().seats = capacity().seats
    warm_up(SPECTRUM, TRAJECTORY, HEAT_MAP, pause=OPENING_SECONDS)


@lru_cache(1)
def _start_opening_steps(_server: object) -> None:
    """Start the default page's jobs while the first browser loads. Its own store joins them."""
    store = LessonStore()
    with store.session.turn():
        open_link(store, "")


def _later(seconds: float, *call: Any) -> None:
    asyncio.get_running_loop().call_later(seconds, *call, context=contextvars.Context())
