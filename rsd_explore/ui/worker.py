"""One worker process, and the server's handle on it.

A worker is a fresh interpreter that imports only this package: forked pools hang Bokeh servers,
and `multiprocessing`'s spawn would run the user's main script again.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from rsd_explore.errors import RsdError, SolverError

_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class WorkerLostError(SolverError):
    """The process died while it ran a task."""


class Worker:
    """Runs one call at a time in its own process, which is replaced if it dies."""

    def __init__(self) -> None:
        self.process = _launch()

    def call(self, function: Callable[[], Any], on_progress: Callable[[Any], None] | None) -> Any:
        """Return `function()`; with `on_progress`, `function(progress=...)` may report to it."""
        if self.process.poll() is not None:
            self._replace()
        assert self.process.stdin and self.process.stdout
        try:
            _send(self.process.stdin, (function, on_progress is not None))
            kind, value = pickle.load(self.process.stdout)
            while kind == "progress" and on_progress:
                on_progress(value)
                kind, value = pickle.load(self.process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self._replace()
            raise WorkerLostError(
                "A worker process died, so this computation was lost. Everything before it is "
                "kept; try again."
            ) from None
        if kind == "error":
            raise value
        return value

    def close(self) -> None:
        """End the process and release its pipes."""
        with contextlib.suppress(OSError), self.process:
            self.process.kill()

    def _replace(self) -> None:
        self.close()
        self.process = _launch()


def _launch() -> subprocess.Popen[bytes]:
    # `panel serve app.py` may have found the package through the script's folder alone.
    path = [*filter(None, sys.path), str(Path(__file__).parents[2])]
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(path)},
    )


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(5)  # Drawing comes before solving.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a solver prints must stay out of the replies.

    def report(value: object) -> None:
        _send(replies, ("progress", value))

    while True:
        function, reports = pickle.load(sys.stdin.buffer)
        try:
            _send(replies, ("result", function(progress=report) if reports else function()))
        except RsdError as error:
            _send(replies, ("error", error))
        except BrokenPipeError:
            raise
        except Exception as error:
            traceback.print_exc()
            _send(replies, ("error", SolverError(f"The computation failed: {error!r}")))


if __name__ == "__main__":
    with contextlib.suppress(EOFError, BrokenPipeError):
        _serve()
