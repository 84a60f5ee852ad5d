"""Proofs of optimality by `decompose`, beside SCIP on a direct nonconvex model.

    python benchmarks/proofs.py --workers 2
    python benchmarks/proofs.py --only scip

Instances come from the paper's generator, with seeds that were not used for tuning, and r is the
planted rank. Each runs in a single-threaded process; times are wall times without the imports.
"Found" and "bound" are the best ‖S‖₀ and the lower bound on it when the run ended, as the mean
and, in brackets, the worst case. "Certified" counts the proofs that `check_proof` confirms in full
without a solver; the others had to refute single supports.

rank    Problem (2), ten seeds.
gamma   Problem (1) at γ = 0.01, ten seeds. Found and bound are values of the objective.
large   Problem (2) at larger n, two seeds.
scip    Both solvers on the same instances under the same limit, three seeds. SCIP gets the
        correlation matrix C and minimizes the number of nonzeros subject to C = UUᵀ + S, S = VVᵀ,
        |Sᵢⱼ| ≤ yᵢⱼ ≤ yᵢᵢ and y binary, with U and V lower triangular. It starts from S = C, as
        `decompose` does, and building its model is not timed.
"""

import argparse
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from statistics import mean, median

import numpy as np
from printing import row
from threadpoolctl import threadpool_limits

import rsd_explore as rsd

FIRST_SEED = 5500
GAMMA = 0.01
# Each case is (n, planted rank, time limit).
CASES = {
    "rank": [(25, 1, 2), (12, 2, 30), (25, 2, 20), (25, 3, 20), (25, 4, 60), (25, 5, 20)],
    "gamma": [(25, 1, 10), (25, 2, 10)],
    "large": [(100, 2, 20), (250, 1, 20), (250, 3, 20), (250, 5, 20), (1000, 1, 40)],
    "scip": [(6, 1, 2), (10, 1, 2), (25, 1, 2), (6, 2, 20), (10, 2, 20), (25, 2, 20)],
}
SEEDS = {"rank": 10, "gamma": 10, "large": 2, "scip": 3}
HEAD = ("n", "r", "limit", "solver", "planted", "found", "bound", "proven", "certified")


@dataclass(frozen=True)
class Outcome:
    planted: float
    found: float
    bound: float
    proven: bool
    certified: bool
    seconds: float


def warm_up() -> None:
    threadpool_limits(1)
    rsd.decompose(np.corrcoef(np.random.default_rng(0).normal(size=(4, 9))), rank=1, time_limit=3)


def by_rank(n: int, rank: int, limit: float, seed: int) -> Outcome:
    instance = rsd.generate(n, rank, seed=seed)
    result = rsd.decompose(instance.R, rank=rank, time_limit=limit)
    certified = rsd.check_proof(instance.R, result) == result.nonzeros
    counts = np.count_nonzero(instance.S), result.nonzeros, result.nonzeros_lower_bound
    return Outcome(*counts, result.optimal, certified, result.seconds)


def by_gamma(n: int, rank: int, limit: float, seed: int) -> Outcome:
    instance = rsd.generate(n, rank, seed=seed)
    result = rsd.decompose(instance.R, gamma=GAMMA, time_limit=limit)
    for item in result.frontier:
        rsd.check_proof(instance.R, item)
    planted = GAMMA * np.count_nonzero(instance.S) + rank
    values = planted, result.objective, result.objective_lower_bound
    return Outcome(*values, result.optimal, result.optimal and not result.caveat, result.seconds)


def by_scip(n: int, rank: int, limit: float, seed: int) -> Outcome:
    from pyscipopt import Model, quicksum

    instance = rsd.generate(n, rank, seed=seed)
    scale = np.sqrt(instance.R.diagonal())
    C, model = instance.R / np.outer(scale, scale), Model()
    lower = [(i, j) for i in range(n) for j in range(i + 1)]
    U = {(i, k): model.addVar(lb=-float(i != k), ub=1) for i, k in lower if k < rank}
    V = {(i, k): model.addVar(lb=-float(i != k), ub=1) for i, k in lower}
    S = {(i, j): model.addVar(lb=-float(i != j), ub=1) for i, j in lower}
    y = {(i, j): model.addVar(vtype="B", obj=1 if i == j else 2) for i, j in lower}
    start, root = model.createSol(), np.linalg.cholesky(C)
    for i, j in lower:
        L = quicksum(U[i, k] * U[j, k] for k in range(min(j + 1, rank)))
        model.addCons(L + S[i, j] == C[i, j])
        model.addCons(quicksum(V[i, k] * V[j, k] for k in range(j + 1)) == S[i, j])
        model.addCons(S[i, j] <= y[i, j])
        model.addCons(-S[i, j] <= y[i, j])
        if i != j:
            model.addConss([y[i, j] <= y[i, i], y[i, j] <= y[j, j]])
        start[V[i, j]], start[S[i, j]], start[y[i, j]] = root[i, j], C[i, j], C[i, j] != 0
    model.addSol(start)
    model.hideOutput()
    model.setParam("limits/time", limit)
    began = time.perf_counter()
    model.optimize()
    seconds = time.perf_counter() - began
    counts = np.count_nonzero(instance.S), model.getPrimalbound(), max(model.getDualbound(), 0)
    return Outcome(*counts, model.getStatus() == "optimal", False, seconds)


def rows(section: str, pool: Executor, quick: bool) -> Iterator[Sequence[object]]:
    yield *HEAD, "median time", "longest"
    yield ["---"] * (len(HEAD) + 2)
    solvers = {"decompose": by_gamma if section == "gamma" else by_rank}
    if section == "scip":
        solvers["SCIP"] = by_scip
    seeds = range(FIRST_SEED, FIRST_SEED + (1 if quick else SEEDS[section]))
    # All runs are queued at once, so that no worker waits for a row to finish.
    queued = [
        (case, name, pool.map(partial(solve, *case), seeds))
        for case in CASES[section][: 1 if quick else None]
        for name, solve in solvers.items()
    ]
    for (n, rank, limit), name, pending in queued:
        runs = list(pending)
        found, bounds = [run.found for run in runs], [run.bound for run in runs]
        yield (
            *(n, rank, f"{limit} s", name, f"{mean(run.planted for run in runs):g}"),
            f"{round(mean(found), 2):g} ({round(max(found), 2):g})",
            f"{round(mean(bounds), 2):g} ({round(min(bounds), 2):g})",
            f"{sum(run.proven for run in runs)} of {len(runs)}",
            "" if name == "SCIP" else sum(run.certified for run in runs),
            f"{median(run.seconds for run in runs):.2f} s",
            f"{max(run.seconds for run in runs):.2f} s",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--workers", type=int, default=1, help="single-threaded processes")
    parser.add_argument("--quick", action="store_true", help="one small run for each section")
    options = parser.parse_args()
    with ProcessPoolExecutor(options.workers, get_context("spawn"), warm_up) as pool:
        for section in options.only:
            print(f"\n### {section}\n")
            for cells in rows(section, pool, options.quick):
                row(*cells)


if __name__ == "__main__":
    main()
