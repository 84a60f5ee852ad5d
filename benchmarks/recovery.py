"""The hull bound and the search for exact zeros, beside heuristic (21) and robust PCA.

    python benchmarks/recovery.py --workers 2

The instances are those of families.py. Except in tight, they come from 20 seeds that were not used
for tuning. r is the planted rank, and every process uses one BLAS thread.

bound   The hull bound as a share of the planted ‖S‖₁, and its time beside a direct cvxpy model
        solved by Clarabel (built and solved, imports warmed up) on the same instance.
zeros   `decompose` for 5 s of processor time. An instance counts as recovered if S has no more
        nonzeros than planted. The benchmark watches `progress` and then ends the search through
        `should_stop`; the search never learns the count. "Without structure" is the count left once
        the degrees of freedom of L have each bought a zero pair.
peers   Heuristic (21) starts from the hull's L̂ with r_heur = r. Robust PCA is `pyrpca` at the best
        of 13 values of λ, chosen with hindsight: the fewest nonzeros among results whose L has rank
        at most r. Neither gives exact zeros or an exact rank, so for both, entries and singular
        values under 10⁻⁴ of R's largest entry count as 0; robust PCA need not be PSD.
tight   `decompose` on 500 small problems with tight constraint sets, until its first split or for
        5 s of processor time. The search was tuned on the six hardest of these problems.
large   n = 250 at rank 5 with a limit of 30 s, each in a fresh process, with its peak memory.

The times in bound and large are wall times.
"""

import argparse
import itertools
import math
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from statistics import mean, median

import cvxpy as cp
import numpy as np
from families import FAMILIES, tightly_constrained
from peak import peak_megabytes
from printing import head, row
from pyrpca import rpca_pcp_ialm
from threadpoolctl import threadpool_limits

import rsd_explore as rsd

FIRST_SEED = 41000
N = 25
GENERATED = {"paper": False, "signed": True}
RANKS = (1, 5, 8, 10, 12)
# The family, n and the rank of each row.
CASES = [
    *((family, N, rank) for family in GENERATED for rank in RANKS),
    *((family, N, 8) for family in ("weak loadings", "weak variances", "simple structure")),
    *((family, N, 8) for family in ("small L", "banded", "blocks", "hubs")),
    *((family, 100, rank) for family in ("weak loadings", "weak variances") for rank in (5, 8)),
    ("unrelated diagonal", N, 10),
]


def table(title: str, *columns: str) -> None:
    print(f"\n### {title}")
    head(*columns)


def prepare_worker() -> None:
    threadpool_limits(1)
    direct_hull(rsd.generate(4, 1).R, 1)


def direct_hull(R: np.ndarray, rank: int) -> float:
    L = cp.Variable(R.shape, symmetric=True)
    rules = [L >> 0, R - L >> 0, cp.trace(np.linalg.inv(R) @ L) <= rank]
    model = cp.Problem(cp.Minimize(cp.sum(cp.abs(R - L))), rules)
    return model.solve(solver=cp.CLARABEL, max_threads=1)


def measure_bound(rank: int, signed: bool, seed: int) -> tuple[float, ...]:
    instance = rsd.generate(N, rank, seed=seed, signed=signed)
    planted = np.abs(instance.S).sum()
    hull = rsd.hull_bound(instance.R, rank)
    began = time.perf_counter()
    direct = direct_hull(instance.R, rank)
    seconds = time.perf_counter() - began
    feasible = rsd.descend_l1(instance.R, rank).l1_norm
    return hull.lower_bound / planted, direct / planted, feasible / planted, hull.seconds, seconds


def robust_pca_nonzeros(R: np.ndarray, rank: int, small: float) -> int | None:
    counts = []
    for factor in np.geomspace(0.25, 4, 13):
        L, S = rpca_pcp_ialm(R, factor / len(R) ** 0.5, verbose=False)
        if np.linalg.matrix_rank(L, tol=small) <= rank:
            counts.append(int(np.sum(np.abs(S) > small)))
    return min(counts, default=None)


def search(R: rsd.Problem | np.ndarray, rank: int, enough: float, limit: float) -> tuple:
    """The count after `limit` processor seconds or on reaching `enough`, and when it was found."""
    began, count, seconds = time.process_time(), math.inf, 0.0

    def watch(result: rsd.Decomposition) -> None:
        nonlocal count, seconds
        if result.nonzeros < count:
            count, seconds = result.nonzeros, time.process_time() - began

    def should_stop() -> bool:
        return count <= enough or time.process_time() - began > limit

    with suppress(rsd.SolverError):
        rsd.decompose(R, rank=rank, time_limit=1e6, progress=watch, should_stop=should_stop)
    return count, seconds


def measure_zeros(family: str, n: int, rank: int, seed: int, limit: float) -> tuple:
    S, L = FAMILIES[family](n, rank, seed)
    planted = np.count_nonzero(S)
    return planted, *search(S + L, rank, planted, limit)


def measure_peers(family: str, rank: int, seed: int) -> tuple:
    S, L = FAMILIES[family](N, rank, seed)
    R = S + L
    small = 1e-4 * R.max()
    paper = rsd.paper_heuristic(R, rsd.hull_bound(R, rank).L, rank)
    others = int(np.sum(np.abs(paper.S) > small)), robust_pca_nonzeros(R, rank, small)
    return np.count_nonzero(S), *others


def measure_tight(seed: int, limit: float) -> tuple:
    problem, rank = tightly_constrained(seed)
    return search(problem, rank, problem.n**2, limit)


def measure_large(n: int, signed: bool) -> tuple:
    instance = rsd.generate(n, 5, seed=FIRST_SEED, signed=signed)
    reports = []
    hull = rsd.hull_bound(instance.R, 5, progress=lambda seconds, _: reports.append(seconds))
    split = rsd.decompose(instance.R, rank=5, time_limit=30)
    seconds = next(seconds for seconds, value, _ in split.trace if value == split.nonzeros)
    return (
        f"{hull.lower_bound / np.abs(instance.S).sum():.2%}",
        f"{hull.seconds:.1f}",
        f"{np.diff([0, *reports]).max():.2f}",
        f"{split.nonzeros} / {np.count_nonzero(instance.S)}",
        "yes" if np.array_equal(split.S != 0, instance.S != 0) else "no",
        f"{seconds:.1f}",
        f"{peak_megabytes():.0f}",
    )


def pool(workers: int, **options: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(workers, get_context("spawn"), prepare_worker, **options)


def bound_section(workers: int, seeds: range) -> None:
    table(
        f"Hull bound as a share of the planted ‖S‖₁ (means of {len(seeds)} instances)",
        *("Family", "Rank", "Bound", "Direct model", "ℓ₁ descent", "Seconds", "Direct, seconds"),
        "No slower",
    )
    with pool(workers) as processes:
        for family, signed in GENERATED.items():
            for rank in (1, 5, 12):
                jobs = [processes.submit(measure_bound, rank, signed, seed) for seed in seeds]
                results = np.array([job.result() for job in jobs])
                means = results.mean(axis=0)
                row(
                    *(family, rank),
                    *(f"{share:.2%}" for share in means[:3]),
                    *(f"{seconds:.3f}" for seconds in means[3:]),
                    f"{np.sum(results[:, 3] <= results[:, 4])}/{len(seeds)}",
                )


def summary(counts: tuple, planted: int) -> str:
    found = [count for count in counts if count is not None]
    average = f"{mean(found):.0f}" if found else "none of this rank"
    return f"{sum(count <= planted for count in found)}/{len(counts)} ({average})"


def zeros_section(workers: int, seeds: range, limit: float) -> None:
    table(
        f"Exact zeros within {limit:g} processor seconds: instances recovered (mean nonzeros)",
        *("Family", "n", "Rank", "Planted", "`decompose`", "Worst"),
        *("Without structure", "Median seconds"),
    )
    with pool(workers) as processes:
        for family, n, rank in CASES:
            jobs = [processes.submit(measure_zeros, family, n, rank, s, limit) for s in seeds]
            planted, counts, seconds = zip(*(job.result() for job in jobs), strict=True)
            row(
                *(family, n, rank, planted[0], summary(counts, planted[0]), max(counts)),
                *((n - rank) ** 2 - rank, f"{median(seconds):.2f}"),
            )


def peers_section(workers: int, seeds: range) -> None:
    table("Instances recovered (mean nonzeros)", "Family", "Rank", "Heuristic (21)", "Robust PCA")
    with pool(workers) as processes:
        for family, rank in itertools.product(GENERATED, RANKS):
            jobs = [processes.submit(measure_peers, family, rank, seed) for seed in seeds]
            planted, *others = zip(*(job.result() for job in jobs), strict=True)
            row(family, rank, *(summary(counts, planted[0]) for counts in others))


def tight_section(workers: int, count: int, limit: float) -> None:
    table("Tight constraint sets", "Problems", "No split found", "Median seconds")
    with pool(workers) as processes:
        jobs = [processes.submit(measure_tight, FIRST_SEED + k, limit) for k in range(count)]
        counts, seconds = np.array([job.result() for job in jobs]).T
    found = np.isfinite(counts)
    row(count, np.sum(~found), f"{np.median(seconds[found]):.2f}")


def large_section(workers: int, n: int) -> None:
    table(
        f"n = {n}, rank 5",
        *("Family", "Bound / planted", "Bound, seconds", "Longest wait for progress, seconds"),
        *("Nonzeros / planted", "Planted support", "Search, seconds", "Peak MB"),
    )
    with pool(workers, max_tasks_per_child=1) as processes:
        jobs = [processes.submit(measure_large, n, signed) for signed in GENERATED.values()]
        for family, job in zip(GENERATED, jobs, strict=True):
            row(family, *job.result())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--only", nargs="+", choices=("bound", "zeros", "peers", "tight", "large"))
    parser.add_argument("--workers", type=int, default=1, help="processes that share the seeds")
    parser.add_argument("--quick", action="store_true", help="a smoke run")
    options = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + (1 if options.quick else 20))
    limit = 0.5 if options.quick else 5
    sections = {
        "bound": lambda: bound_section(options.workers, seeds),
        "zeros": lambda: zeros_section(options.workers, seeds, limit),
        "peers": lambda: peers_section(options.workers, seeds),
        "tight": lambda: tight_section(options.workers, 5 if options.quick else 500, limit),
        "large": lambda: large_section(options.workers, 60 if options.quick else 250),
    }
    for name in options.only or sections:
        sections[name]()


if __name__ == "__main__":
    main()
