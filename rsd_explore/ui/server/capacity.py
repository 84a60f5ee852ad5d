"""How many connections, and so how many visitors, the operating system lets the server hold."""

import contextlib
import functools
import logging
import sys
from typing import NamedTuple

from rsd_explore.ui.session.jobs import setting, worker_count

MAX_VISITORS = 200
# On Windows, Tornado waits on its sockets with select(), which fails beyond 512 of them.
USUAL_SOCKETS = 490
# Connections that no seat may take, so that pages can always load.
LOADING_SOCKETS = 40
# The highest limit on open files that every macOS accepts.
WANTED_FILES = 10_240
# Open files kept for the server itself: its log, imports, lesson files and starting a worker.
OWN_FILES = 24


class Capacity(NamedTuple):
    """The most visitors and sockets at once, and the open files that are left for connections."""

    seats: int
    sockets: int
    files: int


def wanted_seats() -> int:
    """The number of visitors that the server is asked to hold at once."""
    return setting("RSD_EXPLORE_VISITORS", MAX_VISITORS, most=100_000)


@functools.cache
def capacity() -> Capacity:
    """Raise the limit on open files, and fit the seats that were asked for into what there is."""
    wanted = wanted_seats()
    # Each worker has two pipes.
    files = max(_raise_file_limit() - OWN_FILES - 2 * worker_count(), 4)
    sockets = min(files, max(USUAL_SOCKETS, wanted + LOADING_SOCKETS))
    if sys.platform == "win32":
        sockets = USUAL_SOCKETS
    seats = min(wanted, max(sockets - LOADING_SOCKETS, sockets // 2))
    if seats < wanted:
        logging.getLogger(__name__).warning(
            f"This system allows the server only {sockets} connections, so it will serve "
            f"{seats} visitors at once and not {wanted}."
        )
    return Capacity(seats, sockets, files)


def _raise_file_limit() -> int:
    """Raise the soft limit on open files if the hard limit allows it, and return the result."""
    if sys.platform == "win32":
        return WANTED_FILES  # Sockets do not count as open files there.
    else:
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if soft == resource.RLIM_INFINITY:
            return sys.maxsize
        wanted = WANTED_FILES if hard == resource.RLIM_INFINITY else min(WANTED_FILES, hard)
        with contextlib.suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
        return resource.getrlimit(resource.RLIMIT_NOFILE)[0]
