"""One worker process, and its parent's handle on it.

A worker is a fresh interpreter that imports only what its tasks need. Forked pools hang Bokeh
servers, and `multiprocessing`'s spawn would run the user's main script again. In the pools of
`concurrent.futures` and loky, a worker that dies or is killed fails the tasks of all the others.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from pathlib import Path
from typing import IO, Any

import psutil

from rsd_explore.core.errors import SolverError
from rsd_explore.parallel.blas import ONE_THREAD_ENVIRONMENT

# Ctrl-C reaches the whole process group; the parent alone decides what happens then.
_PROGRAM = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    f"{{prelude}}from {__name__} import serve; serve({{niceness}})"
)
# Half of a worker's start is the package's `__init__`, which imports the whole library.
_ONLY = (
    "import importlib.util as util, sys; "
    "sys.modules['rsd_explore'] = util.module_from_spec(util.find_spec('rsd_explore')); "
    "import {module}; "
)


class WorkerLostError(SolverError):
    """The process died while it ran a task."""


class Worker:
    """Runs one call at a time in its own process, which starts when needed, and again if it dies.

    With `only`, it loads that module of ours, and its tasks cannot use the package's own names.
    """

    def __init__(self, niceness: int = 0, only: str = "") -> None:
        prelude = _ONLY.format(module=only) if only else ""
        self._program = _PROGRAM.format(niceness=niceness, prelude=prelude)
        self._guard = threading.Lock()
        self._ended = self._killed = False
        self.process: subprocess.Popen[bytes] | None = None

    def start(self) -> subprocess.Popen[bytes]:
        """The process, launched now unless it is running. This does not wait until it is ready."""
        with self._guard:
            if self._ended:
                raise CancelledError
            # A process that was just killed still seems to be running.
            if self.process is None or self._killed or self.process.poll() is not None:
                self._release()
                self.process, self._killed = self._launch(), False
            return self.process

    def call(
        self, function: Callable[..., Any], on_progress: Callable[[Any], None] | None = None
    ) -> Any:
        """Return `function()`; with `on_progress`, `function(progress=...)` may report to it."""
        process = self.start()
        assert process.stdin and process.stdout
        task = pickle.dumps((function, on_progress is not None))
        try:
            _send(process.stdin, task)
            kind, value = pickle.load(process.stdout)
            while kind == "progress" and on_progress:
                on_progress(value)
                kind, value = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self._release()
            raise WorkerLostError("A worker process died, so its computation was lost.") from None
        if kind == "error":
            raise value
        return value

    def kill(self) -> None:
        """End the process. Any thread may do this; a call under way then fails."""
        if self.process is not None:
            self._killed = True
            self.process.kill()

    def end(self) -> None:
        """Kill the process, and start no other."""
        with self._guard:
            self._ended = True
            self.kill()

    def close(self) -> None:
        """End the process and release its pipes, once no call is under way."""
        self.end()
        self._release()

    def _release(self) -> None:
        if self.process is not None:
            self.process.kill()
            with contextlib.suppress(OSError), self.process:
                self.process.wait()

    def _launch(self) -> subprocess.Popen[bytes]:
        # `panel serve app.py` may have found the package through the script's folder alone.
        path = [*map(os.path.abspath, sys.path), str(Path(__file__).parents[2])]
        return subprocess.Popen(
            [sys.executable, "-P", "-c", self._program],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD_ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(path)},
        )


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def serve(niceness: int) -> None:
    """A worker's life: answer tasks from standard input until the parent closes it or dies."""
    if sys.platform != "win32":
        os.nice(niceness)
    elif niceness:
        psutil.Process().nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
    # On Windows, loading a Fortran library deadlocks while a thread waits on descriptor 0.
    requests = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a solver prints must stay out of the replies.
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                tasks.put(pickle.load(requests))
        finally:
            os._exit(0)

    def report(value: object) -> None:
        _send(replies, ("progress", value))

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            function, reports = pickle.loads(tasks.get())
            _send(replies, ("result", function(progress=report) if reports else function()))
        except Exception as error:
            _send(replies, ("error", error))
