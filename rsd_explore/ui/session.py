"""One visitor's link to the shared jobs: results arrive on that visitor's own event loop."""

import asyncio
import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import panel as pn
import param
from panel.io.state import set_curdoc

from rsd_explore.ui.jobs import Jobs, Listener, Work
from rsd_explore.ui.notebook import exclusively

Post = Callable[[Callable[[], None]], Any]


@dataclass(eq=False)
class _Request:
    key: Hashable
    handlers: dict[str, Callable[[Any], None]]
    listener: Listener = field(init=False)
    unread: dict[str, Any] = field(default_factory=dict)


class Session(param.Parameterized):
    """Runs one job per lane. A new job in a lane replaces the old one, whose result is dropped."""

    lanes = param.Dict({}, doc="Each busy lane's place in the queue; 0 while it runs.")

    def __init__(self, jobs: Jobs, post: Post | None = None) -> None:
        super().__init__()
        self._jobs = jobs
        self._post = post or _event_loop()
        self._requests: dict[str, _Request] = {}
        self._held: deque[Callable[[], None]] | None = None
        self._lock = threading.RLock()
        self._closed = False

    def post(self, callback: Callable[[], None]) -> None:
        """Call `callback` soon, on the visitor's event loop. Any thread may ask."""
        with self._lock:
            if self._held is not None:
                self._held.append(callback)
                return
        if not self._closed:
            self._post(callback)

    @contextlib.contextmanager
    def opening(self, patience: float = 0.0) -> Iterator[None]:
        """Apply results before the block ends, so that the first paint has them.

        Cached ones are always applied, and others if they come within `patience` seconds.
        """
        deadline = time.monotonic() + patience
        held = self._held = deque()
        try:
            yield
        finally:
            while self._held is not None:
                while held:
                    held.popleft()()
                if self.lanes and time.monotonic() < deadline:
                    time.sleep(0.02)
                    continue
                with self._lock:
                    if not held:
                        self._held = None

    def run(
        self,
        lane: str,
        key: Hashable,
        work: Work,
        *,
        result: Callable[[Any], None],
        error: Callable[[Exception], None],
        progress: Callable[[Any], None] = lambda _: None,
        long: bool = False,
    ) -> None:
        """Start `work` in `lane`, or join the equal job of another visitor."""
        if self._closed:
            return
        previous = self._requests.get(lane)
        request = _Request(key, {"result": result, "error": error, "progress": progress})
        request.handlers["place"] = partial(self._set_place, lane)
        request.listener = partial(self._hear, lane, request)
        self._requests[lane] = request
        # Joining comes first, so that a cached result is in before the views next draw.
        self._jobs.join(key, work, request.listener, long=long)
        if self._requests.get(lane) is request:
            self._set_place(lane, 0)
        if previous:
            self._jobs.leave(previous.key, previous.listener)

    def cancel(self, *lanes: str) -> None:
        """Give up the jobs in these lanes."""
        for lane in lanes:
            if request := self._requests.pop(lane, None):
                self._jobs.leave(request.key, request.listener)
        self.lanes = {lane: place for lane, place in self.lanes.items() if lane not in lanes}

    def close(self) -> None:
        """Give up all jobs for good. The page is gone, so nothing is told to it."""
        self._closed = True
        while self._requests:
            _, request = self._requests.popitem()
            self._jobs.leave(request.key, request.listener)

    def _set_place(self, lane: str, place: int) -> None:
        self.lanes = self.lanes | {lane: place}

    def _hear(self, lane: str, request: _Request, kind: str, value: Any) -> None:
        # Only the newest report of a kind is delivered, so a slow page never falls behind.
        with self._lock:
            first = kind not in request.unread
            request.unread[kind] = value
        if first:
            self.post(partial(self._deliver, lane, request, kind))

    def _deliver(self, lane: str, request: _Request, kind: str) -> None:
        with self._lock:
            value = request.unread.pop(kind)
        if self._requests.get(lane) is request:
            if kind in ("result", "error"):
                self.cancel(lane)
            request.handlers[kind](value)


def in_worker(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Work:
    """A job that is one call in a worker process."""
    return lambda claim, _: claim.submit(function, *args, **kwargs).result()


def close_with_tab(session: Session, halt: Callable[[], None]) -> None:
    """Call `halt` as soon as the tab is gone, and close the session once it cannot come back."""
    document = pn.state.curdoc
    if not (document and document.session_context):
        return

    def check() -> None:
        served = getattr(document.session_context, "session", None)
        if served is not None and served.connection_count == 0 and session.lanes:
            halt()

    pn.state.on_session_destroyed(lambda _: session.close())
    document.on_event("document_ready", lambda _: document.add_periodic_callback(check, 1000))


def _event_loop() -> Post:
    """The way to reach the current page from a thread: on a server, in Jupyter, or in a script."""
    document = pn.state.curdoc
    if document and document.session_context:

        def within_document(callback: Callable[[], None]) -> None:
            with set_curdoc(document):
                callback()

        return lambda callback: document.add_next_tick_callback(partial(within_document, callback))
    try:
        loop = asyncio.get_running_loop()
    except RuntimeError:
        loop = asyncio.new_event_loop()
        threading.Thread(target=loop.run_forever, daemon=True).start()
    return lambda callback: loop.call_soon_threadsafe(partial(exclusively, callback))
