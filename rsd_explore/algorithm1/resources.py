"""The memory that a cut needs, and the cores that a run uses."""

from concurrent.futures import Executor

from rsd_explore.algorithm1.conic.region import needs_whitening
from rsd_explore.algorithm1.relaxation import fast_covers, uses_first_order
from rsd_explore.algorithm1.settings import Settings
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import Problem
from rsd_explore.parallel.team import Team
from rsd_explore.parallel.threads import Threads, usable_cores

MEMORY_LIMIT = 2e9
# Below this n a run is over before a worker process is of use.
WORKERS_PAY_FROM = 16
# A worker loads this module before it takes its first task.
TASK_MODULE = "rsd_explore.algorithm1.steps"


def cut_executor(problem: Problem, settings: Settings, workers: int | None) -> Executor:
    """The threads or processes that find the cuts of one iteration side by side."""
    cores, large = usable_cores(), problem.n >= WORKERS_PAY_FROM
    size = workers or (cores if large else 1)
    if size == cores > 1:
        size += 1  # So that no core idles during the last of three cuts on two.
    affordable = max(1, int(0.8 * MEMORY_LIMIT / bytes_per_cut(problem, settings)))
    size = min(size, settings.max_cuts * settings.rank, affordable)
    # Clarabel releases the GIL throughout, but the fast solver needs it every few microseconds.
    fast = settings.backend == "fast" and fast_covers(problem)
    return Team(min(size, cores + 1), cores, TASK_MODULE) if fast and large else Threads(size)


def check_room_for_cuts(problem: Problem, settings: Settings, count: int) -> None:
    """Refuse a relaxation with so many cuts that their dense rows would not fit in memory."""
    width = (settings.rank + 1) * problem.n * (problem.n + 3) / 2
    # Each cut has two rows, and a solver holds about three copies of them.
    if (needed := 2 * 3 * 8 * count * width) > MEMORY_LIMIT:
        raise InputError(
            f"A relaxation with {count} cuts at n = {problem.n}, r = {settings.rank} needs about "
            f"{needed / 1e9:.1f} GB of memory, above the limit of {MEMORY_LIMIT / 1e9:g} GB. Use "
            "fewer iterations, or a lower MaxCuts."
        )


def bytes_per_cut(problem: Problem, settings: Settings) -> float:
    """The memory for one cut: its largest arrays, times a measured allowance for all else."""
    if uses_first_order(problem, settings):
        return 700 * (settings.nu + 2) * problem.n**2
    pairs = problem.n * (problem.n + 1) / 2
    core = 1 + problem.n + pairs * min(settings.rank, 2)
    allowance = 2 if settings.backend == "fast" and fast_covers(problem) else 10
    allowance += 3 * needs_whitening(problem)
    entries = allowance * ((settings.nu + 2) * core**2 + (core + pairs) ** 2)
    if not uses_first_order(problem, settings, whole=True):
        entries = max(entries, 2 * (settings.rank * pairs) ** 2)  # The relaxation has every block.
    return 8 * entries
