"""What a second worker gives a sweep, and what ν and MaxCuts buy.

The first table times one sweep on one local worker and on two, by the wall clock and with the
workers' start included. It needs two idle cores.

The second sweeps instances of the paper's generator (planted rank 1, r = 1, Euclidean cuts) on two
workers, each run on one core. Bounds are in per cent of the planted ‖S‖₁, averaged over the
instances. The last columns give the bound that a run had reached within a time budget; a run that
had ended by then keeps its last bound, and is marked with *. Instances are added while the
benchmark can still end within its time limit, up to three.
"""

import argparse
import time
from statistics import fmean

import numpy as np

from rsd_explore.core.instances import generate
from rsd_explore.studies.sweep import SweepRun, best_within, sweep

FIRST_SEED = 7100
INSTANCES = 3
BUDGETS = (2, 5, 10)
TIME_LIMIT = 220


def timed_sweep(R: np.ndarray, **options: object) -> tuple[list[SweepRun], float]:
    began = time.perf_counter()
    runs = sweep(R, **options)
    if errors := [run.error for run in runs if run.error]:
        raise SystemExit(f"A run failed: {errors[0]}")
    return runs, time.perf_counter() - began


def speedup(n: int, iterations: int) -> None:
    R = generate(n, 1, seed=FIRST_SEED).R
    grid = {"nu": (2, 4, 8), "max_cuts": (1, 3), "iterations": iterations}
    (alone, one), (shared, two) = (timed_sweep(R, workers=count, **grid) for count in (1, 2))
    same = all(a.trajectory == b.trajectory for a, b in zip(alone, shared, strict=True))
    print("| Sweep | One worker (s) | Two workers (s) | Speed-up | Target | Same bounds |")
    print("|---|---:|---:|---:|---:|---|")
    print(
        f"| n = {n}, {len(alone)} runs of {iterations} iterations | {one:.1f} | {two:.1f} "
        f"| {one / two:.2f}× | 1.6× | {'yes' if same else 'no'} |\n",
        flush=True,
    )


def bound_within(run: SweepRun, seconds: float) -> float:
    best = best_within([run], seconds)
    return run.trajectory[best[1]] if best else 0.0


def settings_table(n: int, iterations: int, instances: int, deadline: float) -> None:
    grid = {"nu": (2, 4, 8), "max_cuts": (1, 3, 6), "iterations": iterations}
    sweeps, planted = [], []
    for seed in range(FIRST_SEED + 1, FIRST_SEED + 1 + instances):
        instance = generate(n, 1, seed=seed)
        runs, seconds = timed_sweep(instance.R, workers=2, **grid)
        sweeps.append(runs)
        planted.append(np.abs(instance.S).sum())
        if time.perf_counter() + seconds > deadline:
            break
    print(f"n = {n}, {iterations} iterations, instances: {len(sweeps)}\n")
    budgets = "".join(f" Within {seconds} s (%) |" for seconds in BUDGETS)
    print(f"| ν | MaxCuts | Bound (%) | Range (%) | Seconds |{budgets}")
    print("|---:" * (5 + len(BUDGETS)) + "|")
    for cell in zip(*sweeps, strict=True):
        shares = 100 * np.divide([run.lower_bound for run in cell], planted)
        row = [cell[0].nu, cell[0].max_cuts, f"{shares.mean():.1f}"]
        row += [f"{shares.min():.1f} to {shares.max():.1f}"]
        row += [f"{fmean(run.seconds for run in cell):.1f}"]
        for budget in BUDGETS:
            reached = 100 * np.divide([bound_within(run, budget) for run in cell], planted)
            ended = any(run.seconds < budget for run in cell)
            row.append(f"{reached.mean():.1f}{'*' if ended else ''}")
        print(f"| {' | '.join(map(str, row))} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run on small matrices")
    quick = parser.parse_args().quick
    deadline = time.perf_counter() + TIME_LIMIT
    speedup(*((5, 1) if quick else (25, 6)))
    settings_table(*((5, 2, 1) if quick else (25, 8, INSTANCES)), deadline)


if __name__ == "__main__":
    main()
