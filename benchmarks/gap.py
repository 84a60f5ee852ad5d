"""How much of its gap Algorithm 1 closes, at each rank, with the cutoff and without it.

    python benchmarks/gap.py [--only SECTION]

All runs have ν = 4 and MaxCuts 3, and use one core. Times are processor time. A share is of the
best split that the descent or any run of that matrix found. No seed here was used for tuning.

shares   The bound after ten iterations, on the paper's matrices and on signed ones.
cost     The time in which the cutoff reaches the bound of ten plain iterations, and the time of a
         step at r = 2, each as a ratio within one process.
time     The bound against time at r = 1, beside branch and bound. At planted rank 5 it starts from
         the hull. Only finished iterations count.
clarabel The first iteration at n = 25 and planted rank 1, with Clarabel as the solver.
large    As shares, for the cutoff at n = 25 and r ≥ 2, which takes much longer.
"""

import argparse
import time

import numpy as np
from printing import head, row

import rsd_explore as rsd

SEED = 9100
# n, planted rank, settings, and how many matrices of each kind.
CASES = [
    (12, 3, rsd.Settings(rank=3), 2),
    (25, 1, rsd.Settings(cutoff=True), 2),
    (12, 2, rsd.Settings(rank=2, cutoff=True), 2),
    (9, 3, rsd.Settings(rank=3, cutoff=True), 2),
    (10, 5, rsd.Settings(rank=2, hull=True, cutoff=True), 2),
    (25, 5, rsd.Settings(hull=True, cutoff=True), 2),
    (25, 2, rsd.Settings(rank=2), 1),
]
LARGE = [(25, rank, rsd.Settings(rank=rank, cutoff=True), 1) for rank in (2, 3)]
# For each n, the seconds that a method gets.
BUDGETS = {25: 9, 50: 18, 100: 36}
Curve = list[tuple[float, float]]


def shares(cases: list[tuple[int, int, rsd.Settings, int]] = CASES) -> None:
    head("n", "Planted rank", "r", "Hull", "Cutoff", "Paper's matrices", "Signed", "Seconds")
    for n, planted, settings, count in cases:
        cells, started = [], time.process_time()
        for signed in (False, True):
            seeds = range(SEED + 10 * signed, SEED + 10 * signed + count)
            found = [
                share(rsd.generate(n, planted, seed=k, signed=signed).R, settings) for k in seeds
            ]
            cells.append(", ".join(f"{value:.1%}" for value in found))
        seconds = (time.process_time() - started) / (2 * count)
        row(n, planted, settings.rank, settings.hull, settings.cutoff, *cells, f"{seconds:.0f}")


def share(R: np.ndarray, settings: rsd.Settings) -> float:
    """The share of the way to the best split, from 0 or else from the hull bound."""
    state = rsd.run(R, settings, workers=1)
    best = min(split.l1_norm for split in (rsd.descend_l1(R, settings.rank), state.split) if split)
    floor = rsd.hull_bound(R, settings.rank).lower_bound if settings.hull else 0.0
    return (state.lower_bound - floor) / (best - floor)


def curve(R: np.ndarray, settings: rsd.Settings, **limit: object) -> tuple[Curve, rsd.State]:
    points, started = [], time.process_time()

    def note(state: rsd.State) -> None:
        points.append((time.process_time() - started, state.lower_bound))

    return points, rsd.run(R, settings, workers=1, on_iteration=note, **limit)


def cost() -> None:
    head("Matrix", "Bound", "Ten plain iterations", "With the cutoff", "Ratio", "Step at r = 2")
    for name, seed, signed in (("Opening example", 1, False), ("Signed", SEED, True)):
        R = rsd.generate(25, 1, seed=seed, signed=signed).R
        plain, _ = curve(R, rsd.Settings())
        seconds, bound = plain[-1]
        narrowed, _ = curve(R, rsd.Settings(cutoff=True), iterations=3)
        sooner = next((at for at, value in narrowed if value >= bound), np.inf)
        R = rsd.generate(25, 2, seed=seed, signed=signed).R
        one, two = (curve(R, rsd.Settings(rank=rank), iterations=2)[0] for rank in (1, 2))
        steps = (two[-1][0] - two[0][0]) / (one[-1][0] - one[0][0])
        times = f"{seconds:.1f} s", f"{sooner:.1f} s", f"{sooner / seconds:.2f}"
        row(name, f"{bound:.0f}", *times, f"{steps:.1f} steps at r = 1")


def against_time(ranks: tuple[int, ...] = (1, 5)) -> None:
    head("n", "Planted rank", "Seconds", "Algorithm 1", "With the cutoff", "Branch and bound")
    for planted in ranks:
        for n, budget in BUDGETS.items():
            row(n, planted, f"{budget / 3:g} / {budget}", *race(n, planted, budget))


def clarabel() -> None:
    """Clarabel cannot finish an iteration within any of the budgets, so it gets one in full."""
    R = rsd.generate(25, 1, seed=SEED).R
    [*_, (seconds, bound)], _ = curve(R, rsd.Settings(backend="cvxpy"), iterations=1)
    print(f"\nClarabel, n = 25: {bound / rsd.descend_l1(R, 1).l1_norm:.1%} after {seconds:.0f} s")


def race(n: int, planted: int, budget: float) -> list[str]:
    R, hull = rsd.generate(n, planted, seed=SEED).R, planted > 1

    def deadline() -> object:
        end = time.process_time() + budget
        return lambda: time.process_time() > end

    methods = [rsd.Settings(hull=hull), rsd.Settings(hull=hull, cutoff=True)]
    runs = [curve(R, chosen, iterations=100, should_stop=deadline()) for chosen in methods]
    tree, started = [], time.process_time()
    least = rsd.minimize_l1(
        R,
        1,
        gap=1e-3,
        time_limit=None,
        workers=1,
        should_stop=deadline(),
        progress=lambda at: tree.append((time.process_time() - started, at.lower_bound)),
    )
    best = min(least.l1_norm, runs[1][1].split.l1_norm)

    def cell(points: Curve) -> str:
        reached = (
            max((b for at, b in points if at <= end), default=0) for end in (budget / 3, budget)
        )
        return " / ".join(f"{value / best:.1%}" for value in reached)

    return [*(cell(points) for points, _ in runs), cell(tree)]


SECTIONS = {
    "shares": shares,
    "cost": cost,
    "time": against_time,
    "clarabel": clarabel,
    "large": lambda: shares(LARGE),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--only", choices=SECTIONS)
    only = parser.parse_args().only
    for name, section in SECTIONS.items():
        if only in (None, name):
            section()
