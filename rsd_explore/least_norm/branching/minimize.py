"""`minimize_l1`: check the arguments, run the search and return its result."""

import math
from collections.abc import Callable

from rsd_explore.core.checks import real_number, whole_number
from rsd_explore.core.display import bound_text
from rsd_explore.core.errors import InfeasibleError, SolverError
from rsd_explore.core.monitor import Monitor, adapter
from rsd_explore.core.problem import checked_rank
from rsd_explore.least_norm.branching.check import under_split
from rsd_explore.least_norm.branching.records import Minimum, TreeProgress
from rsd_explore.least_norm.branching.search import Search
from rsd_explore.parallel.blas import single_threaded_blas
from rsd_explore.parallel.executors import MAX_WORKERS
from rsd_explore.parallel.threads import usable_cores
from rsd_explore.reading.inputs import MatrixLike, as_problem

GAP_REACHED = "gap reached"
USUAL_WORKERS = 8


def minimize_l1(
    problem: MatrixLike,
    rank: int,
    *,
    gap: float = 1e-4,
    time_limit: float | None = 60.0,
    node_limit: int | None = None,
    workers: int | None = None,
    progress: Callable[[TreeProgress], object] | None = None,
    should_stop: Callable[[], object] | None = None,
) -> Minimum:
    """Find the split with the least ‖S‖₁, and prove it by branch and bound.

    This is problem (3) of the paper. Its time grows quickly with n and with the rank.

    Parameters
    ----------
    problem : array, DataFrame, Problem, Reading, Instance or path
        The matrix R.
    rank : int
        The largest rank that L may have.
    gap : float
        The search ends when the lower bound is within this share of the best ‖S‖₁.
    time_limit, should_stop
        As in `decompose`. They, or Ctrl-C, end the search with the best split so far.
    node_limit : int, optional
        End the search when the tree has this many nodes.
    workers : int, optional
        The number of processes, this one included. The default is one for each core, up to 8.
        With one process, a search that the clock does not end gives the same result every time.
    progress : callable, optional
        Called a few times a second and at the end. Its argument has `seconds`, `l1_norm`,
        `lower_bound`, `nodes` and the `changed` nodes.

    Returns
    -------
    Minimum
        The best split found, the lower bound, and the tree that proves it.

    Raises
    ------
    InfeasibleError, SolverError
        As in `decompose`.

    Examples
    --------
    >>> result = rsd.minimize_l1([[2, 1], [1, 2]], 1, workers=1)
    >>> round(result.l1_norm, 3), result.gap < 0.001
    (1.5, True)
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
            f"sets ({reason}). If one exists, it has ‖S‖₁ ≥ {bound_text(bound)}."
        )
    with search.monitor.watching(ctrl_c=True):
        search.record(last=True)
    hull_notes = search.hull.notes if len(search.tree.nodes) == 1 else ()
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
        notes=(*search.problem.notes, *hull_notes, *search.notes),
    )
