"""`minimize_l1`: check the arguments, run the search and return its result."""

import math
from collections.abc import Callable

from numpy.typing import ArrayLike

from rsd_explore.core.checks import real_number, whole_number
from rsd_explore.core.errors import InfeasibleError, SolverError
from rsd_explore.core.monitor import Monitor, adapter
from rsd_explore.core.problem import Problem, as_problem, checked_rank
from rsd_explore.least_norm.branching.check import under_split
from rsd_explore.least_norm.branching.records import Minimum, Standing
from rsd_explore.least_norm.branching.search import Search
from rsd_explore.parallel.blas import single_threaded_blas
from rsd_explore.parallel.executors import MAX_WORKERS
from rsd_explore.parallel.threads import usable_cores

GAP_REACHED = "gap reached"
USUAL_WORKERS = 8


def minimize_l1(
    problem: Problem | ArrayLike,
    rank: int,
    *,
    gap: float = 1e-4,
    time_limit: float | None = 60.0,
    node_limit: int | None = None,
    workers: int | None = None,
    progress: Callable[[Standing], object] | None = None,
    should_stop: Callable[[], object] | None = None,
) -> Minimum:
    """Solve problem (3): the split of least ‖S‖₁ with rank(L) ≤ `rank`, and a bound that proves it.

    It returns once the bound is within the share `gap` of the best split, or with the best so far
    after `time_limit` seconds, at `node_limit` nodes, when `should_stop()` is true or on Ctrl-C.
    `workers` counts the processes, this one included (default: one a core, up to 8). With one, and
    no stop by the clock, the result is deterministic. `progress(standing)` is called a few times a
    second and at the end, with `seconds`, `l1_norm`, `lower_bound`, `nodes` and `changed` nodes.
    Raises InfeasibleError on proof that no such split satisfies the constraint sets, and
    SolverError if it stops before it has found one.
    """
    monitor = Monitor(time_limit, should_stop, adapter("progress", progress))
    problem = as_problem(problem)
    search = Search(
        problem, checked_rank(problem, rank, 0), real_number("The gap", gap, 0, 1), monitor
    )
    limit = math.inf if node_limit is None else whole_number("The node limit", node_limit, 1)
    workers = min(usable_cores(), USUAL_WORKERS) if workers is None else workers
    workers = whole_number("The number of workers", workers, 1, MAX_WORKERS)
    with single_threaded_blas():
        with monitor.watching(ctrl_c=True):
            search.begin()
            search.branch(limit, workers)
        return _result(search)


def _result(search: Search) -> Minimum:
    """The best split with the tree as it stands."""
    bound, reason = search.tree.bound(), search.monitor.reason
    if (best := search.best) is None:
        if bound >= search.cutoff:
            raise InfeasibleError(
                f"No split with rank(L) ≤ {search.rank} satisfies the constraint sets."
            )
        raise SolverError(
            f"No split with rank(L) ≤ {search.rank} was found that satisfies the constraint "
            f"sets ({reason}). If one exists, it has ‖S‖₁ ≥ {bound:.6g}."
        )
    with search.monitor.watching(ctrl_c=True):
        search.record(last=True)
    return Minimum(
        best.S,
        best.L,
        best.U,
        best.E,
        problem=search.problem,
        max_rank=search.rank,
        lower_bound=under_split(search.problem, bound, search.value),
        stop_reason=GAP_REACHED if bound >= search.cutoff else str(reason),
        seconds=search.trace[-1][0],
        trace=tuple(search.trace),
        tree=search.tree.finished(search.cutoff),
        hull=search.hull,
        factor=search.factor,
        notes=(*(search.hull.notes if len(search.tree.nodes) == 1 else ()), *search.notes),
    )
