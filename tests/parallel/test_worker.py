import os
import stat
from functools import partial

from rsd_explore.parallel.worker import Worker


def test_nothing_waits_on_a_workers_standard_input():
    """On Windows, a thread that waited there would deadlock the loading of a Fortran library."""
    worker = Worker(only="rsd_explore.core.errors")
    try:
        assert stat.S_ISCHR(worker.call(partial(os.fstat, 0)).st_mode)
        assert worker.call(partial(os.read, 0, 1)) == b""
    finally:
        worker.close()


def test_a_kill_that_comes_just_after_a_call_does_not_fail_the_next_one():
    """The pool may kill for a cancelled task at the moment when that task ends by itself."""
    worker = Worker(only="rsd_explore.core.errors")
    try:
        first = worker.call(os.getpid)
        worker.kill()
        assert worker.call(os.getpid) != first
    finally:
        worker.close()
