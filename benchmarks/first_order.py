"""Algorithm 1 at n = 25 to 150: the first-order method beside the interior-point method and SCS.

    python benchmarks/first_order.py --data FOLDER --cache FILE
    python benchmarks/first_order.py --only cores    # under a minute; needs a quiet machine

Times are processor time on one core, except in `cores`. Unless a row says otherwise, r = 1, ν = 4,
MaxCuts = 3 and the norm is Euclidean. `--data` holds ind49_m_vw_rets.csv; without it only the
planted matrices run. The method's constants were tuned on other seeds.

bound     Ten iterations by each method at n = 50. `--cache` keeps the interior-point bounds, which
          take three minutes for each matrix. For the ratio of times, both methods take the sixth
          step from the same state.
scs       One cut of iteration 2 at n = 50, with SCS in place of Clarabel in the cvxpy backend.
size      Three steps in a fresh process, with its peak memory and the size of the saved run. The
          heuristic then gets the last relaxation's L.
small     At n = 25, the time that each method needs for the bound of ten interior-point iterations.
settings  The bound of the last iteration that ends within a budget, for each ν and MaxCuts.
cores     The wall time of three steps at n = 100, on one core and on all, with the workers' start.
"""

import argparse
import json
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager
from functools import partial
from itertools import accumulate, product
from multiprocessing import get_context
from pathlib import Path
from statistics import mean
from unittest.mock import patch

from peak import peak_megabytes
from printing import head, row

import rsd_explore as rsd
from rsd_explore.algorithm1 import relaxation
from rsd_explore.algorithm1.conic import reference
from rsd_explore.core.checks import Array

SEED = 7300
run = partial(rsd.run, workers=1)


def method(*, first_order: bool) -> AbstractContextManager[object]:
    return patch.object(relaxation, "FIRST_ORDER_FROM", 1 if first_order else 1000)


def planted(n: int) -> dict[str, Array]:
    return {
        "Paper, rank 1": rsd.generate(n, 1, seed=SEED).R,
        "Signed, rank 5": rsd.generate(n, 5, seed=SEED, signed=True).R,
        "Paper, rank 5": rsd.generate(n, 5, seed=SEED + 1).R,
    }


def elapsed(state: rsd.State) -> list[float]:
    return list(accumulate(at.processor_seconds for at in state.history))


def bound(options: argparse.Namespace) -> None:
    matrices, cache = planted(options.n), options.cache
    if options.data:
        matrices["49 industries"] = rsd.read(options.data / "ind49_m_vw_rets.csv").matrix
    known = json.loads(cache.read_text()) if cache and cache.exists() else {}
    head("Matrix", "Interior point", "First order", "Ratio", "Bound after 5", "Bound after 10")
    shares = []
    for name, R in matrices.items():
        with method(first_order=True):
            state = run(R, iterations=10)
        with method(first_order=False):
            if (key := f"{name}, n = {len(R)}") not in known:
                known[key] = run(R, iterations=10).trajectory
                if cache:
                    cache.write_text(json.dumps(known, indent=1))
            slow = rsd.step(state.at(5)).history[6].processor_seconds
        quick = state.history[6].processor_seconds
        shares.append([state.trajectory[k] / known[key][k] for k in (5, 10)])
        times = f"{slow:.1f} s", f"{quick:.2f} s", f"{slow / quick:.1f}×"
        row(name, *times, *(f"{share:.1%}" for share in shares[-1]))
    row("Mean", "", "", "", *(f"{mean(column):.1%}" for column in zip(*shares, strict=True)))


def scs(options: argparse.Namespace) -> None:
    state = run(planted(options.n)["Paper, rank 1"], iterations=1)

    def measure(name: str, backend: str) -> None:
        cut = rsd.step(state, eigenvectors=[0], backend=backend).cuts[-1]
        row(name, f"{cut.seconds:.2f} s", f"{cut.violation:.3f}")

    run(rsd.generate(3, 1).R, rsd.Settings(backend="cvxpy"), iterations=1)  # Loads cvxpy.
    head("Solver", "One cut", "Its safe depth")
    for name, first_order in (("First order", True), ("Interior point", False)):
        with method(first_order=first_order):
            measure(name, "fast")
    for eps in (1e-3, 1e-4):
        solve = partial(reference.solve, solver="SCS", eps_abs=eps, eps_rel=eps)
        with patch.object(reference, "solve", solve):
            measure(f"SCS, tolerance {eps:g}", "cvxpy")


def three_steps(n: int) -> tuple[float, float, float, float]:
    state = run(planted(n)["Paper, rank 1"], iterations=3)
    megabytes, started = peak_megabytes(), time.process_time()
    rsd.paper_heuristic(state.problem, state.history[-1].L)
    heuristic = time.process_time() - started
    with tempfile.TemporaryDirectory() as folder:
        rsd.save_run(path := Path(folder) / "run.rsd", state)
        saved = path.stat().st_size / 1e6
    return (elapsed(state)[3] - elapsed(state)[0]) / 3, megabytes, saved / 3, heuristic


def size(options: argparse.Namespace) -> None:
    head("n", "One step", "Over the first row", "Peak memory", "Saved, per step", "Heuristic")
    first = None
    for n in (6,) if options.quick else (25, 50, 100, 150):
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            seconds, megabytes, saved, heuristic = pool.submit(three_steps, n).result()
        first = first or seconds
        sizes = f"{megabytes:.0f} MB", f"{saved:.2f} MB"
        row(n, f"{seconds:.2f} s", f"{seconds / first:.1f}×", *sizes, f"{heuristic:.2f} s")


def within(R: Array, chosen: rsd.Settings, seconds: float) -> rsd.State:
    """The iterations that end within this much processor time."""
    end = time.process_time() + seconds
    return run(R, chosen, iterations=1000, should_stop=lambda: time.process_time() > end)


def small(options: argparse.Namespace) -> None:
    head("Matrix", "Bound", "Interior point", "First order")
    for name, R in planted(min(options.n, 25)).items():
        with method(first_order=False):
            exact = run(R, iterations=10)
        with method(first_order=True):
            state = within(R, rsd.Settings(), 2 * elapsed(exact)[-1])
        points = zip(elapsed(state), state.trajectory, strict=True)
        reached = (f"{at:.1f} s" for at, value in points if value >= exact.lower_bound)
        ours = next(reached, "not in twice the time")
        row(name, f"{exact.lower_bound:.0f}", f"{elapsed(exact)[-1]:.1f} s", ours)


def settings(options: argparse.Namespace) -> None:
    grid = list(product((2, 4, 8), (1, 3)))
    head("Matrix", "n", "Budget", *(f"ν = {nu}, MaxCuts {cuts}" for nu, cuts in grid))
    for n, seconds in ((6, 0.1),) if options.quick else ((50, 6), (100, 20)):
        for name, R in list(planted(n).items())[:2]:
            states = (within(R, rsd.Settings(nu=nu, max_cuts=cuts), seconds) for nu, cuts in grid)
            row(name, n, f"{seconds} s", *(f"{state.lower_bound:.0f}" for state in states))


def cores(options: argparse.Namespace) -> None:
    head("Matrix", "One core", "All cores", "Ratio")
    R, times = planted(2 * options.n)["Paper, rank 1"], []
    for workers in (1, None):
        started = time.perf_counter()
        rsd.run(R, iterations=3, workers=workers)
        times.append(time.perf_counter() - started)
    row("Paper, rank 1", *(f"{seconds:.1f} s" for seconds in times), f"{times[0] / times[1]:.2f}×")


def main() -> None:
    sections = {part.__name__: part for part in (bound, scs, size, small, settings, cores)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", choices=sections, default=sections)
    parser.add_argument("--quick", action="store_true", help="a smoke run at n = 8")
    parser.add_argument("--data", type=Path, help="the folder with the public data")
    parser.add_argument("--cache", type=Path, help="a JSON file for the interior-point bounds")
    options = parser.parse_args()
    options.n = 8 if options.quick else 50
    for name in options.only:
        print(f"\n### {name}")
        sections[name](options)


if __name__ == "__main__":
    main()
