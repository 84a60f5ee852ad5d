"""One visitor's link to the shared jobs: results arrive on that visitor's own event loop."""

import asyncio
import contextlib
import contextvars
import functools
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from rsd_explore.ui.session.jobs import Jobs, Listener, Work
from rsd_explore.ui.session.local import LocalJobs

POLL_SECONDS = 0.01
Post = Callable[[Callable[[], None]], Any]


@dataclass(eq=False)
class _Request:
    key: Hashable
    handlers: dict[str, Callable[[Any], None]]
    listener: Listener = field(init=False)
    spare: bool
    unread: dict[str, Any] = field(default_factory=dict)


class Session:
    """Runs one job per lane. A new job in a lane replaces the old one, whose result is dropped.

    The store changes only in batches, one at a time. `after` is called at the end of each, and
    `batch` is the context in which each runs.
    """

    def __init__(self, jobs: Jobs | LocalJobs, post: Post | None = None) -> None:
        # Each busy lane's place in the queue; 0 while it runs.
        self.lanes: dict[str, int] = {}
        self.after: Callable[[], None] = lambda: None
        self.batch: Callable[[], contextlib.AbstractContextManager[Any]] = contextlib.nullcontext
        self._jobs = jobs
        self._post = post or poster()
        self._requests: dict[str, _Request] = {}
        self._posted: deque[Callable[[], None]] = deque()
        self._due = self._closed = False
        self._lock, self._turn = threading.Lock(), threading.RLock()
        self._batch_thread: int | None = None
        self._waiting_threads: set[int] = set()

    @property
    def in_batch(self) -> bool:
        """Whether the caller was called from within a batch, as a watcher is."""
        return self._batch_thread == threading.get_ident()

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
    def turn(self) -> Iterator[None]:
        """Use the store from outside the event loop. Cached results are applied at the end."""
        if self.in_batch:
            yield
            return
        with self._turn:
            try:
                with self._one_batch():
                    yield
            finally:
                self._drain()

    def wait(self, *lanes: str, seconds: float = math.inf) -> None:
        """Apply results in this thread, until these lanes, or else all of them, are free.

        An error, such as a watcher's, is raised only at the end, so that the work is finished.
        """
        deadline, errors = time.monotonic() + seconds, []
        self._waiting_threads.add(threading.get_ident())
        try:
            while not self._closed and time.monotonic() < deadline:
                with self._turn:
                    try:
                        self._drain()
                    except Exception as error:
                        errors.append(error)
                    if not (self.lanes.keys() & lanes if lanes else self.lanes):
                        break
                time.sleep(POLL_SECONDS)
        finally:
            self._waiting_threads.discard(threading.get_ident())
            self._post(self._drain)
        if errors:
            raise errors[0]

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
            waiting = set(self._waiting_threads)
            if waiting and threading.get_ident() not in waiting:
                return  # Watchers are called in the thread that waits for the work.
            try:
                while self._posted and not self._closed:
                    with self._one_batch():
                        pass
            finally:
                with self._lock:
                    due = self._due = bool(self._posted) and not self._closed
                if due:
                    self._post(self._drain)

    @contextlib.contextmanager
    def _one_batch(self) -> Iterator[None]:
        """The block, and then all that is posted, up to the end of the last `after`."""
        self._batch_thread = threading.get_ident()
        try:
            with self.batch():
                yield
                self._posted.append(lambda: None)  # So that `after` follows the block in any case.
                while self._posted and not self._closed:
                    self._posted.popleft()()
                    if not self._posted:
                        self.after()
        finally:
            self._batch_thread = None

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


def poster(loop: asyncio.AbstractEventLoop | None = None) -> Post:
    """How a thread reaches the visitor: on a server's `loop`, in Jupyter, or in a script."""
    try:
        target = loop or asyncio.get_running_loop()
    except RuntimeError:
        target = _background_loop()

    def post(callback: Callable[[], None]) -> None:
        # The loop may have closed, as after `asyncio.run`. Nobody is then left to tell.
        with contextlib.suppress(RuntimeError):
            # In the caller's context, Panel would take its document for locked.
            target.call_soon_threadsafe(callback, context=contextvars.Context())

    return post


@functools.cache
def _background_loop() -> asyncio.AbstractEventLoop:
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return loop
