"""Worker processes that solve batches of nodes beside the search's own."""

from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait

from rsd_explore.core.monitor import POLL_SECONDS
from rsd_explore.least_norm.branching.nodes import NodeSolver, Solved, Start
from rsd_explore.parallel.processes import Processes

# With a second batch in its queue, a worker does not idle while the search solves its own.
QUEUED = 2


class Helpers:
    """Nothing waits for a process to start, and the search goes on alone if one is lost."""

    def __init__(self, count: int, solver: NodeSolver) -> None:
        self._count, self._solver = count, solver
        self._pool: Processes | None = None
        self._greetings: list[Future[str]] = []
        self.pending: dict[Future[list[Solved]], dict[int, Start]] = {}
        self.lost = False

    def start(self) -> None:
        """Launch the processes, unless that is done. Receiving the solver makes each import it."""
        if self._count and self._pool is None:
            self._pool = Processes(self._count)
            self._greetings = [self._pool.submit(repr, self._solver) for _ in range(self._count)]

    def have_room(self) -> bool:
        """Whether a process is ready for another batch."""
        ready = sum(greeting.done() for greeting in self._greetings)
        return not self.lost and len(self.pending) < QUEUED * ready

    def submit(self, taken: dict[int, Start], starts: Sequence[Start], cutoff: float) -> None:
        """Have the children of the nodes `taken` solved."""
        assert self._pool is not None
        self.pending[self._pool.submit(self._solver.solve, starts, cutoff)] = taken

    def collect(self, *, patient: bool) -> Iterator[tuple[dict[int, Start], list[Solved] | None]]:
        """Each batch that has ended, with None for the children if it failed."""
        for future in wait(self.pending, POLL_SECONDS * patient, FIRST_COMPLETED).done:
            failed = future.exception() is not None
            self.lost |= failed
            yield self.pending.pop(future), None if failed else future.result()

    def close(self) -> None:
        """End the processes."""
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
