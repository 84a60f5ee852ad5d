"""A running clock for a step whose cuts take many seconds."""

import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from rsd_explore.algorithm1.records import StepProgress
from rsd_explore.parallel.pool import Claim
from rsd_explore.ui.session.jobs import Report

# While a cut is being found, the time on screen is renewed this often.
TICK_SECONDS = 1.0


@contextmanager
def ticking(claim: Claim, report: Report) -> Iterator[Report]:
    """Passes reports on, and repeats the latest with its times renewed while no other comes."""
    news: queue.SimpleQueue[StepProgress | None] = queue.SimpleQueue()

    def relay() -> None:
        latest = news.get()
        while latest:
            # In the queue, the page shows its place, and a full class must not be redrawn.
            if not claim.place:
                report(latest)
            latest = _next(news, latest)

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    try:
        yield news.put
    finally:
        news.put(None)
        thread.join()


def _next(
    news: queue.SimpleQueue[StepProgress | None], latest: StepProgress
) -> StepProgress | None:
    try:
        return news.get(timeout=TICK_SECONDS)
    except queue.Empty:
        spent, left = latest.seconds + TICK_SECONDS, (latest.seconds_left or 0) - TICK_SECONDS
        return replace(latest, seconds=spent, seconds_left=left if left > 0 else None)
