"""Algorithm 1: the interior-point method beside cvxpy with Clarabel and with SCS.

    python benchmarks/cuts.py                  # the timed sections; needs a quiet machine
    python benchmarks/cuts.py --only quality   # the nine instances; slow, but not timed

Unless a row says otherwise, n = 25, r = 1, ν = 4, MaxCuts = 3 and the norm is Euclidean, on the
paper's generator. The timed seeds were not used for tuning.

speed    "One cut" is the mean wall time for the three directions of iteration 2, one after the
         other. It covers building the model, solving it and the safety step, and all solvers get
         the same directions. SCS replaces Clarabel in the same cvxpy models, at a tolerance of
         1e-4. "Ten iterations" is the wall time of `run` on all cores: the fast backend starts its
         worker processes within that time, and Clarabel runs on threads. Imports are warmed up.
cores    Ten iterations on one core and on all, with the workers' start and without it.
zeros    The processor time of three iterations with forced zeros, beside the same run without.
pieces   One cut of the fast backend as ν grows.
quality  The bound after ten iterations for the paper's design: planted ranks 1, 5 and 12, three
         instances each. `--cache FILE` keeps the reference backend's bounds between calls.
"""

import argparse
import json
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from statistics import mean
from unittest.mock import patch

import numpy as np

from rsd_explore.algorithm1.conic import reference
from rsd_explore.algorithm1.records import Cut, State
from rsd_explore.algorithm1.settings import BACKENDS, Settings
from rsd_explore.algorithm1.steps import run, step
from rsd_explore.core.checks import Array
from rsd_explore.core.constraints import Constraint, forced_zeros
from rsd_explore.core.instances import generate
from rsd_explore.core.problem import Problem

SEED = 7300
SOLVERS = {"fast": "fast", "Clarabel": "cvxpy", "SCS": "cvxpy"}
Rows = Iterator[Sequence[object]]


def using(solver: str) -> AbstractContextManager[object]:
    if solver != "SCS":
        return nullcontext()
    with_scs = partial(reference.solve, solver="SCS", eps_abs=1e-4, eps_rel=1e-4)
    return patch.object(reference, "solve", with_scs)


def next_cuts(state: State, **changes: object) -> list[Cut]:
    return list(step(state, **changes).cuts[len(state.cuts) :])


def seconds_each(cuts: Sequence[Cut]) -> float:
    return mean(cut.seconds for cut in cuts)


def fallbacks(state: State) -> int:
    return sum(len(iteration.notes) for iteration in state.history)


def timed_run(
    R: Array, settings: Settings, iterations: int, workers: int | None = None
) -> tuple[float, State]:
    started = time.perf_counter()
    state = run(R, settings, iterations=iterations, workers=workers)
    return time.perf_counter() - started, state


def speed(options: argparse.Namespace) -> Rows:
    def timing(label: str, seconds: list[float]) -> list[str]:
        ratios = [f"{other / seconds[0]:.1f}×" for other in seconds[1:]]
        return [label, *(f"{value:.3g} s" for value in seconds), *ratios]

    yield "", *SOLVERS, "Clarabel / fast", "SCS / fast"
    R = generate(options.n, 1, seed=SEED).R
    state, cuts = run(R, iterations=1), []
    for solver, backend in SOLVERS.items():
        with using(solver):
            run(generate(3, 1).R, Settings(backend=backend), iterations=1)
            cuts.append(next_cuts(state, backend=backend))
    yield timing("One cut", [seconds_each(found) for found in cuts])
    depths = (mean(cut.violation for cut in found) for found in cuts)
    yield "Its safe depth", *(f"{depth:.4f}" for depth in depths), "", ""
    runs = [timed_run(R, Settings(backend=name), options.iterations) for name in BACKENDS]
    ours, theirs, ratio = timing("", [seconds for seconds, _ in runs])[1:]
    yield f"{options.iterations} iterations", ours, theirs, "", ratio, ""
    yield "Their bound", *(f"{result.lower_bound:.1f}" for _, result in runs), "", "", ""


def cores(options: argparse.Namespace) -> Rows:
    yield "Planted rank", "One core", "All cores", "Ratio", "Ratio in the last half"
    for planted in (1, 5, 12):
        R = generate(options.n, min(planted, options.n), seed=SEED).R
        runs = [timed_run(R, Settings(), options.iterations, workers) for workers in (1, None)]
        one, every = (seconds for seconds, _ in runs)
        late = [
            state.seconds - state.at((len(state.history) - 1) // 2).seconds for _, state in runs
        ]
        ratios = f"{one / every:.2f}×", f"{late[0] / late[1]:.2f}×"
        yield planted, f"{one:.2f} s", f"{every:.2f} s", *ratios


def zeros(options: argparse.Namespace) -> Rows:
    def cost(*sets: Constraint) -> tuple[float, int]:
        problem = Problem(planted.R, constraints=sets)
        state = run(problem, iterations=min(options.iterations, 3), workers=1)
        return sum(at.processor_seconds or 0.0 for at in state.history), fallbacks(state)

    yield "Forced to zero", "Without", "With", "Ratio", "Fallbacks"
    planted = generate(options.n, 1, seed=SEED)
    empty = np.argwhere(np.triu(planted.S == 0))
    for label, forced in {
        "One pair of S": forced_zeros("S", empty[:1]),
        f"All {len(empty)} planted zeros of S": forced_zeros("S", empty),
        "One pair of L": forced_zeros("L", [(0, 1)]),
        "One diagonal entry of S": forced_zeros("S", [(0, 0)]),
        "One diagonal entry of L": forced_zeros("L", [(0, 0)]),
    }.items():
        (plain, _), (seconds, notes) = cost(), cost(forced)
        yield label, f"{plain:.2f} s", f"{seconds:.2f} s", f"{seconds / plain:.2f}×", notes


def pieces(options: argparse.Namespace) -> Rows:
    yield "ν", "One cut", "Per piece"
    state = run(generate(options.n, 1, seed=SEED).R, iterations=1)
    for nu in (2, 4, 8, 16):
        seconds = seconds_each(next_cuts(state, nu=nu))
        yield nu, f"{seconds:.3f} s", f"{seconds / nu:.3f} s"


def quality(options: argparse.Namespace) -> Rows:
    yield "Planted rank", "Seed", "fast", "cvxpy", "fast / cvxpy", "Fallbacks"
    cache = options.cache
    known = json.loads(cache.read_text()) if cache and cache.exists() else {}
    ratios, notes = [], 0
    for seed in range(SEED + 1, SEED + (2 if options.quick else 4)):
        for planted in (1, 5, 12):
            R = generate(options.n, min(planted, options.n), seed=seed).R
            solve = partial(run, R, iterations=options.iterations, workers=options.workers)
            key = f"n {options.n}, rank {planted}, seed {seed}, {options.iterations} iterations"
            if key not in known:
                known[key] = solve(Settings(backend="cvxpy")).lower_bound
                if cache:
                    cache.write_text(json.dumps(known, indent=1))
            state = solve(Settings())
            ratios.append(state.lower_bound / known[key])
            notes += fallbacks(state)
            bounds = f"{state.lower_bound:.1f}", f"{known[key]:.1f}"
            yield planted, seed, *bounds, f"{ratios[-1]:.1%}", fallbacks(state)
    yield "Mean", "", "", "", f"{mean(ratios):.1%}", notes


SECTIONS = {
    "speed": ("Speed", speed),
    "cores": ("The second core", cores),
    "zeros": ("Forced zeros", zeros),
    "pieces": ("Growth with ν", pieces),
    "quality": ("Bound on the paper's nine instances", quality),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    timed = [name for name in SECTIONS if name != "quality"]
    parser.add_argument(
        "--only", nargs="+", choices=SECTIONS, default=timed, help="sections to run"
    )
    parser.add_argument("--quick", action="store_true", help="a smoke run at n = 6")
    parser.add_argument(
        "--cache", type=Path, help="quality: a JSON file for the reference's bounds"
    )
    parser.add_argument("--workers", type=int, help="quality: cores for each run")
    options = parser.parse_args()
    options.n, options.iterations = (6, 2) if options.quick else (25, 10)
    for name in options.only:
        title, section = SECTIONS[name]
        started = time.perf_counter()
        print(f"### {title}\n")
        for position, row in enumerate(section(options)):
            print("|", " | ".join(map(str, row)), "|", flush=True)
            if position == 0:
                print("|---" * len(row) + "|")
        print()
        print(f"{name}: {time.perf_counter() - started:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
