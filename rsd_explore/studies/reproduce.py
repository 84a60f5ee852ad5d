"""The experiment of the paper's section 4, with the published averages beside ours."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from functools import partial
from statistics import fmean
from typing import Any

from tabulate import tabulate

from rsd_explore.algorithm1.arguments import check_size
from rsd_explore.algorithm1.heuristic import paper_heuristic, spectral_differences, suggest_rank
from rsd_explore.algorithm1.settings import Settings
from rsd_explore.core.checks import Array, whole_number
from rsd_explore.core.errors import RsdError, SolverError
from rsd_explore.core.instances import generate
from rsd_explore.core.monitor import INTERRUPTED, Monitor, adapter
from rsd_explore.core.problem import Problem
from rsd_explore.least_norm.branching.minimize import minimize_l1
from rsd_explore.least_norm.hull import hull_bound
from rsd_explore.parallel.executors import completed_with_retries
from rsd_explore.studies.sweep import MAX_RUNS, distinct, run_cell

# The paper's averages by planted rank: the bound, dif.l in per cent, and dif.v.
PUBLISHED = {1: (19.78, 0.22, 0.01), 5: (391.6, 3.18, 0.59), 12: (313.4, 1.98, 0.52)}
PAPER_DESIGN = {"n": 25, "instances": 3, "iterations": 10}
CUTS = {"paper": Settings.paper(), "euclidean": Settings()}
TITLES = {
    "published": "Published",
    "paper": "Paper preset",
    "euclidean": "Euclidean cuts",
    "hull": "Hull",
    "branching": "Branch and bound",
}
BRANCHING_GAP = 5e-3


@dataclass(frozen=True, kw_only=True)
class ReproductionRow:
    """Averages over the instances of one planted rank, by one `method`.

    The method is "published", "paper", "euclidean", "hull" or "branching". `lower_bound` is on ‖S‖₁
    at r = 1. `dif_l` (per cent) and `dif_v` compare the L of heuristic (21) with the planted one,
    over the planted rank's eigenpairs; for "branching" they compare its own L, over the first. The
    paper gives none of the rest. `bounds` and `suggested_ranks`, the r_heur that the gap in L̂'s
    spectrum suggests, are per instance. `seconds` is the average time for the bound. `l1_norm` is
    that of the best splits that branching found, once it has finished on all the row's instances.
    """

    planted_rank: int
    method: str
    lower_bound: float
    dif_l: float
    dif_v: float
    seconds: float | None = None
    bounds: tuple[float, ...] = ()
    suggested_ranks: tuple[int, ...] = ()
    l1_norm: float | None = None


@dataclass(frozen=True, kw_only=True)
class Reproduction:
    """The design of the experiment and its `rows`, by planted rank and then by method.

    If it was `interrupted`, a row averages only the instances that had finished.
    """

    n: int
    instances: int
    iterations: int
    seed: int
    rows: tuple[ReproductionRow, ...]
    interrupted: bool = False

    def table(self) -> str:
        """The rows as a Markdown table."""
        head = ["Planted rank", "Method", "Bound on ‖S‖₁ at r = 1", "dif.l (%)", "dif.v"]
        head += ["Suggested r_heur", "Seconds", "Bound / best ‖S‖₁"]
        lines = []
        for row in self.rows:
            done = len(row.bounds)
            share = f" ({done} of {self.instances} instances)" if 0 < done < self.instances else ""
            cells = (
                row.planted_rank,
                TITLES[row.method] + share,
                f"{row.lower_bound:.2f}" if row.lower_bound < 100 else f"{row.lower_bound:.1f}",
                f"{row.dif_l:.2f}",
                f"{row.dif_v:.2f}",
                ", ".join(map(str, row.suggested_ranks)),
                "" if row.seconds is None else f"{row.seconds:.1f}",
                f"{row.lower_bound / row.l1_norm:.1%}" if row.l1_norm else "",
            )
            lines.append(cells)
        align = ["right", "left", *["right"] * 3, "left", "right", "right"] if lines else None
        return tabulate(lines, head, "pipe", disable_numparse=True, colalign=align)

    def as_dict(self) -> dict[str, Any]:
        """The same data in types that JSON can hold."""
        rows = [
            {name: list(v) if isinstance(v, tuple) else v for name, v in asdict(row).items()}
            for row in self.rows
        ]
        return asdict(replace(self, rows=())) | {"rows": rows}

    def _repr_markdown_(self) -> str:
        return self.table()


def reproduce(
    *,
    n: int = 25,
    ranks: Iterable[int] = (1, 5, 12),
    instances: int = 3,
    iterations: int = 10,
    seed: int = 0,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Reproduction:
    """Repeat the paper's experiment, and put the published averages beside the new ones.

    Four methods bound ‖S‖₁ at r = 1 on generated instances: Algorithm 1 with the paper's cuts and
    with Euclidean cuts, the hull bound, and branch and bound. The paper's heuristic gets the
    planted rank as r_heur, as it did in the paper. Ctrl-C returns what has finished.

    Parameters
    ----------
    n : int
        The order of the matrices.
    ranks : list of int
        The ranks of the planted L.
    instances : int
        The number of matrices for each rank.
    iterations : int
        The number of iterations of Algorithm 1.
    seed : int
        The matrices of each rank have the seeds `seed`, `seed` + 1, …
    executor : Executor, optional
        Where the work is done; see `open_executor`.
    workers : int, optional
        The number of local processes to use in place of an `executor`.
    progress : callable, optional
        Called as `progress(done, total)` when a method finishes on a matrix.

    Returns
    -------
    Reproduction
        One row for each rank and method; `table()` formats them. The published rows appear only if
        `n`, the rank, `instances` and `iterations` are the paper's, which are the defaults.

    Examples
    --------
    >>> small = rsd.reproduce(n=4, ranks=[1], instances=1, iterations=1, workers=1)
    >>> [row.method for row in small.rows]
    ['paper', 'euclidean', 'hull', 'branching']
    """
    n = whole_number("n", n, 2)
    check_size(n)
    planted = [whole_number("A planted rank", rank, 1, n) for rank in distinct("ranks", ranks)]
    design = {
        "n": n,
        "instances": whole_number("The number of instances", instances, 1, MAX_RUNS),
        "iterations": whole_number("The number of iterations", iterations, 0),
    }
    seed = whole_number("The seed", seed, 0)
    seeds, methods = range(seed, seed + design["instances"]), [*CUTS, "hull", "branching"]
    tasks = {
        (method, rank, each): partial(_trial, method, n, rank, each, design["iterations"])
        for rank in planted
        for method in methods
        for each in seeds
    }
    monitor = Monitor(listener=adapter("progress", progress, lambda at: (at.done, at.total)))
    monitor.report(total=len(tasks))
    trials: dict[tuple[str, int, int], ReproductionRow] = {}
    results = completed_with_retries(tasks, executor, workers, monitor)
    with monitor.watching(ctrl_c=True), closing(results):
        for (method, rank, each), result in results:
            if isinstance(result, RsdError):
                raise SolverError(f"{TITLES[method]}, planted rank {rank}, seed {each}: {result}")
            trials[method, rank, each] = result
            monitor.report(result, len(trials), len(tasks))
    rows = []
    for rank in planted:
        best = partial(_best_norm, trials, rank)
        rows += [replace(row, l1_norm=best(seeds)) for row in published_rows(rank, **design)]
        for method in methods:
            if done := [each for each in seeds if (method, rank, each) in trials]:
                row = _average([trials[method, rank, each] for each in done])
                rows.append(replace(row, l1_norm=best(done)))
    return Reproduction(**design, seed=seed, rows=tuple(rows), interrupted=len(trials) < len(tasks))


def published_rows(rank: int, **design: int) -> list[ReproductionRow]:
    """The paper's row for this planted rank, if it ran this design."""
    if design != PAPER_DESIGN or rank not in PUBLISHED:
        return []
    bound, dif_l, dif_v = PUBLISHED[rank]
    return [
        ReproductionRow(
            planted_rank=rank, method="published", lower_bound=bound, dif_l=dif_l, dif_v=dif_v
        )
    ]


def _best_norm(
    trials: dict[tuple[str, int, int], ReproductionRow], rank: int, seeds: Iterable[int]
) -> float | None:
    found = [trials.get(("branching", rank, seed)) for seed in seeds]
    norms = [row.l1_norm for row in found if row and row.l1_norm is not None]
    return fmean(norms) if len(norms) == len(found) else None


def _trial(
    method: str, n: int, rank: int, seed: int, iterations: int
) -> ReproductionRow | RsdError:
    """One method on one instance."""
    instance = generate(n, rank, seed=seed)
    problem = Problem(instance.R)
    try:
        if method == "branching":
            # A limit on nodes, unlike one on time, gives the same table on every run.
            least = minimize_l1(
                problem,
                1,
                gap=BRANCHING_GAP,
                time_limit=None,
                node_limit=n * n,
                workers=1,
            )
            if least.stop_reason == INTERRUPTED:
                raise KeyboardInterrupt
            bound, L, seconds, norm = least.lower_bound, least.L, least.seconds, least.l1_norm
            differences = spectral_differences(L, instance.L, 1)
        else:
            (bound, L, seconds), norm = _relaxed(problem, method, iterations), None
            differences = spectral_differences(
                paper_heuristic(problem, L, rank).L, instance.L, rank
            )
    except RsdError as error:
        return error
    dif_l, dif_v = differences
    return ReproductionRow(
        planted_rank=rank,
        method=method,
        lower_bound=float(bound),
        dif_l=float(dif_l.mean()),
        dif_v=float(dif_v.mean()),
        seconds=seconds,
        suggested_ranks=(suggest_rank(L),),
        l1_norm=norm,
    )


def _relaxed(problem: Problem, method: str, iterations: int) -> tuple[float, Array, float]:
    if method == "hull":
        hull = hull_bound(problem, 1)
        return hull.lower_bound, hull.L, hull.seconds
    state = run_cell(problem, CUTS[method], iterations)
    if isinstance(state, RsdError):
        raise state
    return state.lower_bound, state.history[-1].L, state.seconds


def _average(trials: list[ReproductionRow]) -> ReproductionRow:
    return replace(
        trials[0],
        lower_bound=fmean(trial.lower_bound for trial in trials),
        dif_l=fmean(trial.dif_l for trial in trials),
        dif_v=fmean(trial.dif_v for trial in trials),
        seconds=fmean(trial.seconds or 0.0 for trial in trials),
        bounds=tuple(trial.lower_bound for trial in trials),
        suggested_ranks=tuple(trial.suggested_ranks[0] for trial in trials),
    )
