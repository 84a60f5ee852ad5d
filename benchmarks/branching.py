"""The gap on ‖S‖₁ that `minimize_l1` leaves, beside SCIP on the direct nonconvex model.

    python benchmarks/branching.py
    python benchmarks/branching.py --quick

Instances come from the paper's generator, with seeds that were not used for tuning. Both get
the same gap to stop at and the same limit on wall time. `minimize_l1` runs alone on two cores, and
its processes start on its own time. SCIP has one thread, so two of its runs go side by side.

SCIP minimizes ‖R − UUᵀ‖₁ with U = FV and R = FFᵀ, for V lower triangular with a nonnegative
diagonal. It gets ‖V‖₂ ≤ 1 as one convex inequality at r = 1, and as VᵀV + TTᵀ = I above that. It
starts from the split of `descend_l1`, and neither that nor building its model is timed.

A gap is (best ‖S‖₁ − bound)/best ‖S‖₁, and each of ours is confirmed by `check_minimum`. Gaps and
seconds are the mean and, in brackets, the worst case.
"""

import argparse
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import mean
from typing import NamedTuple

import numpy as np
from tabulate import tabulate

import rsd_explore as rsd

FIRST_SEED = 8100


class Case(NamedTuple):
    n: int
    planted: int
    rank: int
    gap: float
    limit: float
    seeds: int


CASES = [
    Case(10, 3, 1, 1e-4, 5, 4),
    Case(25, 1, 1, 1e-2, 30, 2),
    Case(25, 5, 1, 1e-2, 30, 2),
    Case(25, 12, 1, 1e-2, 60, 2),
    Case(10, 4, 2, 1e-3, 15, 4),
]
QUICK = [Case(4, 2, 1, 1e-2, 1, 1), Case(4, 3, 2, 1e-2, 1, 1)]


def ours(case: Case, seed: int) -> tuple[float, float, int, float]:
    R = rsd.generate(case.n, case.planted, seed=seed).R
    result = rsd.minimize_l1(R, case.rank, gap=case.gap, time_limit=case.limit, workers=2)
    gap = 1 - rsd.check_minimum(R, result) / result.l1_norm
    return gap, result.seconds, result.nodes, 1 - result.hull.lower_bound / result.l1_norm


def scip(case: Case, seed: int) -> tuple[float, float, int]:
    from pyscipopt import Model, quicksum

    n, r = case.n, case.rank
    R = rsd.generate(n, case.planted, seed=seed).R
    R = R / R.diagonal().mean()
    values, vectors = np.linalg.eigh(R)
    F = (vectors * np.sqrt(values))[:, ::-1]
    found = rsd.descend_l1(R, r).U
    V0 = np.linalg.solve(F, np.pad(found, ((0, 0), (0, r - found.shape[1])))) * (1 - 1e-7)
    V0 = np.linalg.qr(V0.T, mode="r").T
    V0 *= np.where(V0.diagonal() < 0, -1, 1)
    U0, T0 = F @ V0, np.linalg.cholesky(np.eye(r) - V0.T @ V0)
    model, start = Model(), []

    def variable(low: float, high: float, value: float) -> object:
        start.append((model.addVar(lb=low, ub=high), value))
        return start[-1][0]

    def triangle(A: np.ndarray) -> list[list]:
        return [
            [variable(-(i > j), i >= j, value) for j, value in enumerate(row)]
            for i, row in enumerate(A)
        ]

    V, roots = triangle(V0), np.sqrt(R.diagonal())
    U = [[variable(-roots[i], roots[i], U0[i, j]) for j in range(r)] for i in range(n)]
    for i, j in np.ndindex(n, r):
        model.addCons(U[i][j] == quicksum(F[i, k] * V[k][j] for k in range(n)))
    if r == 1:
        model.addCons(quicksum(row[0] * row[0] for row in V) <= 1)
    else:
        stacked = [*V, *zip(*triangle(T0), strict=True)]
        for i, j in zip(*np.triu_indices(r), strict=True):
            model.addCons(quicksum(row[i] * row[j] for row in stacked) == float(i == j))
    terms = []
    for i, j in zip(*np.triu_indices(n), strict=True):
        entry = R[i, j] - quicksum(U[i][k] * U[j][k] for k in range(r))
        size = variable(0, roots[i] * roots[j], abs(R[i, j] - U0[i] @ U0[j]))
        model.addCons(entry <= size)
        model.addCons(-entry <= size)
        terms.append((1 if i == j else 2) * size)
    model.setObjective(quicksum(terms))
    solution = model.createSol()
    for item, value in start:
        model.setSolVal(solution, item, value)
    model.hideOutput()
    if not model.checkSol(solution, original=True):
        raise RuntimeError("SCIP refuses the starting split.")
    model.addSol(solution)
    # SCIP divides its gap by the bound.
    model.setParams({"limits/time": case.limit, "limits/gap": case.gap / (1 - case.gap)})
    began = time.perf_counter()
    model.optimize()
    gap = 1 - max(model.getDualbound(), 0) / model.getPrimalbound()
    return gap, time.perf_counter() - began, model.getNTotalNodes()


def cells(runs: Sequence[Sequence[float]]) -> list[str]:
    gaps, seconds, nodes = list(zip(*runs, strict=True))[:3]
    return [
        f"{mean(gaps):.2%} ({max(gaps):.2%})",
        f"{mean(seconds):.1f} ({max(seconds):.1f})",
        f"{mean(nodes):.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="only check that the script runs")
    rows = []
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for case in QUICK if parser.parse_args().quick else CASES:
            seeds = range(FIRST_SEED, FIRST_SEED + case.seeds)
            own = [ours(case, seed) for seed in seeds]
            peer = list(pool.map(scip, [case] * case.seeds, seeds))
            design = [
                case.n,
                case.planted,
                case.rank,
                case.seeds,
                f"{case.gap:.2%}, {case.limit} s",
            ]
            rows.append([*design, f"{mean(run[3] for run in own):.2%}", *cells(own), *cells(peer)])
    head = ["n", "Planted rank", "r", "Instances", "Stop at", "Hull's gap", "Gap", "Seconds"]
    head += ["Nodes", "SCIP's gap", "SCIP's seconds", "SCIP's nodes"]
    print(tabulate(rows, head, "pipe", disable_numparse=True))


if __name__ == "__main__":
    main()
