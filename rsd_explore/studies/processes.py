"""An executor on local processes that outlives a lost worker and can end its work at once.

ProcessPoolExecutor can do neither. It also imports the caller's script again in each worker, which
these workers do not, so a script needs no `__main__` guard.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# Ctrl-C reaches the whole process group; the parent alone decides what happens then.
_PROGRAM = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    f"from {__name__} import serve; serve()"
)


class Processes(ThreadPoolExecutor):
    """Each thread hands its tasks to a process of its own, started when first needed.

    A task whose process dies raises BrokenExecutor, and the next task gets a new process.
    `shutdown(cancel_futures=True)` also ends the tasks that are running.
    """

    def __init__(self, workers: int) -> None:
        super().__init__(workers, thread_name_prefix="rsd-explore")
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._guard = threading.Lock()
        self._ended = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._call, partial(fn, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        super().shutdown(wait=not cancel_futures, cancel_futures=cancel_futures)
        with self._guard:
            self._ended = True
            for process in self._processes.values():
                process.kill()
        super().shutdown()
        while self._processes:
            _close(self._processes.popitem()[1])

    def _call(self, task: Callable[[], Any]) -> Any:
        message, process = pickle.dumps(task), self._process()
        assert process.stdin and process.stdout
        try:
            pickle.dump(message, process.stdin)
            process.stdin.flush()
            reply = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            _close(process)
            raise BrokenExecutor(f"a worker ended with status {process.returncode}") from None
        failed, result = pickle.loads(reply)
        if failed:
            raise result
        return result

    def _process(self) -> subprocess.Popen[bytes]:
        thread = threading.get_ident()
        with self._guard:
            if self._ended:
                raise CancelledError
            if thread in self._processes and self._processes[thread].poll() is not None:
                _close(self._processes.pop(thread))
            if thread not in self._processes:
                path = os.pathsep.join(map(os.path.abspath, sys.path))
                self._processes[thread] = subprocess.Popen(
                    [sys.executable, "-P", "-c", _PROGRAM],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | _ONE_THREAD | {"PYTHONPATH": path},
                )
            return self._processes[thread]


def _close(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with suppress(OSError), process:
        process.wait()


def serve() -> None:
    """A worker's life: answer tasks from standard input until the parent closes it or dies."""
    # Whatever a solver prints goes to standard error, not into the replies.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            reply = pickle.dumps((False, pickle.loads(tasks.get())()))
        except Exception as error:
            reply = pickle.dumps((True, error))
        pickle.dump(reply, replies)
        replies.flush()
