"""One visitor's link to the shared jobs: results arrive on that visitor's own event loop."""

import asyncio
import contextlib
import contextvars
import functools
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import param

from rsd_explore.ui.state.jobs import Jobs, Listener, Work
from rsd_explore.ui.state.local import LocalJobs

Post = Callable[[Callable[[], None]], Any]


@dataclass(eq=False)
class _Request:
    key: Hashable
    handlers: dict[str, Callable[[Any], None]]
    listener: Listener = field(init=False)
    spare: bool
    unread: dict[str, Any] = field(default_factory=dict)


class Session(param.Parameterized):
    """Runs one job per lane. A new job in a lane replaces the old one, whose result is dropped.

    `after` is called once after each batch of posted callbacks.
    """

    lanes = param.Dict({}, doc="Each busy lane's place in the queue; 0 while it runs.")

    def __init__(self, jobs: Jobs | LocalJobs, post: Post | None = None) -> None:
        super().__init__()
        self._jobs = jobs
        self._post = post or _event_loop()
        self._requests: dict[str, _Request] = {}
        self._posted: deque[Callable[[], None]] = deque()
        self._due = self._closed = False
        self._lock, self._turn = threading.Lock(), threading.RLock()
        self.after: Callable[[], None] = lambda: None

    @property
    def has_news(self) -> bool:
        """Whether posted callbacks are waiting for their turn."""
        return bool(self._posted)

    def post(self, callback: Callable[[], None]) -> None:
        """Call `callback` soon, on the visitor's event loop. Any thread may ask."""
        with self._lock:
            self._posted.append(callback)
            due, self._due = self._due, True
        if not due and not self._closed:
            self._post(self._drain)

    @contextlib.contextmanager
    def opening(self, patience: float = 0.0) -> Iterator[None]:
        """Use the store from outside the event loop, and apply results before the block ends.

        Cached ones are always applied, and others if they come within `patience` seconds.
        """
        deadline = time.monotonic() + patience
        with self._turn:
            yield
            self._drain()
            while self.lanes and time.monotonic() < deadline:
                time.sleep(0.02)
                self._drain()

    def run(
        self,
        lane: str,
        key: Hashable,
        work: Work,
        *,
        result: Callable[[Any], None],
        error: Callable[[Exception], None],
        progress: Callable[[Any], None] = lambda _: None,
        **kind: bool,
    ) -> None:
        """Start `work` in `lane`, or join the equal job of another visitor. See `Jobs.join`.

        A spare job does not make its lane busy, and reports only its end.
        """
        if self._closed:
            return
        previous = self._requests.get(lane)
        handlers = {"result": result, "error": error, "progress": progress}
        request = _Request(key, handlers, kind.get("spare", False))
        request.handlers["place"] = partial(self._set_place, lane)
        request.listener = partial(self._hear, lane, request)
        self._requests[lane] = request
        # Joining comes first, so that a job that both requests share is not cancelled.
        self._jobs.join(key, work, request.listener, **kind)
        if not request.spare:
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

    def _drain(self) -> None:
        with self._turn:
            try:
                while self._posted and not self._closed:
                    self._posted.popleft()()
                    if not self._posted:
                        self.after()
            finally:
                with self._lock:
                    due = self._due = bool(self._posted) and not self._closed
                if due:
                    self._post(self._drain)

    def _set_place(self, lane: str, place: int) -> None:
        self.lanes = self.lanes | {lane: place}

    def _hear(self, lane: str, request: _Request, kind: str, value: Any) -> None:
        if request.spare and kind in ("place", "progress"):
            return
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


def streamed(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Work:
    """A job that is one call in a worker process, which reports through its `progress` argument."""
    return lambda claim, report: claim.stream(partial(function, *args, **kwargs), report)


def _event_loop() -> Post:
    """The way to reach the visitor from a thread: on a server, in Jupyter, or in a script."""
    try:
        loop = asyncio.get_running_loop()
    except RuntimeError:
        loop = _background_loop()
    # In the caller's context, Panel would take its document for locked.
    return lambda callback: loop.call_soon_threadsafe(callback, context=contextvars.Context())


@functools.cache
def _background_loop() -> asyncio.AbstractEventLoop:
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return loop
