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
