"""What ν and MaxCuts buy, whether load changes that answer, and how soon Tune shows something.

All parts use the paper's generator at planted rank 1, with r = 1, and need two idle cores.

settings: every run gets 5 s of processor time on one core, on each of three instances. Bounds are
those of `compare_settings` at three budgets, in per cent of the planted ‖S‖₁.

load: the dashboard's default sweep on two workers, alone and then beside four processes that
multiply matrices. "By the clock" compares the same runs by their wall times instead.

workers: one sweep on one local worker and on two, by the clock and with the workers' start.

opening: in Chromium on a warm server, a visitor with a seed of their own waits for the three
opening steps and presses Tune. Times run from that press, and are medians.
"""

import argparse
import contextlib
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean, median

import numpy as np
import printing
from page import painted, served
from playwright.sync_api import sync_playwright

import rsd_explore as rsd
from rsd_explore.parallel.blas import ONE_THREAD_ENVIRONMENT
from rsd_explore.studies.comparison import Comparison
from rsd_explore.studies.records import SweepRun

SEEDS = (7101, 7102, 7103)
BUDGETS = (1, 2, 5)
DEFAULT_GRID = {"nu": (2, 4, 8), "max_cuts": (1, 3)}
BURN = "import numpy as np\nA = np.ones((400, 400))\nwhile True: A @ A"
DRAWN = """() => [...Bokeh.index.all_views()].some((view) =>
    view.model.css_classes?.includes("sweep-seconds") && view.has_finished() &&
    view.model.renderers.find((layer) => layer.name === "steps").data_source.data.x.length > 1
) && performance.now()"""


def print_table(head: list[str], rows: list[list[object]]) -> None:
    printing.head(*head)
    for row in rows:
        printing.row(*row)


def timed_sweep(R: np.ndarray, **options: object) -> tuple[list[SweepRun], float]:
    began = time.perf_counter()
    runs = rsd.sweep(R, **options)
    if errors := [run.error for run in runs if run.error]:
        raise SystemExit(f"A run failed: {errors[0]}")
    return runs, time.perf_counter() - began


def settings(n: int, seeds: list[int]) -> None:
    instances = [rsd.generate(n, 1, seed=seed) for seed in seeds]
    first, *others = (instance.R for instance in instances)
    planted = [np.abs(instance.S).sum() / 100 for instance in instances]
    grid = {"nu": (2, 4, 8), "max_cuts": (1, 3, 6), "iterations": 100, "budget": BUDGETS[-1]}
    runs, _ = timed_sweep(first, others=others, workers=2, **grid)
    results, rows = [rsd.compare_settings(runs, budget) for budget in BUDGETS], []
    for items in zip(*(result.standings for result in results), strict=True):
        steps = [it.processor_seconds for run in items[0].runs for it in run.state.history[1:]]
        row = [items[0].nu, items[0].max_cuts, f"{fmean(steps):.2f}"]
        for item, result in zip(items, results, strict=True):
            shares = np.divide(item.bounds, planted)
            share = f"{shares.mean():.0f} ± {shares.std(ddof=len(seeds) > 1):.0f}"
            share = f"**{share}**" if item is result.best else share
            if item.tied:
                share += " ≈"
            row.append(share if item.stepped else "no step")
        rows.append(row)
    head = ["ν", "MaxCuts", "A step (s)"]
    print_table([*head, *(f"In {budget} s (%)" for budget in BUDGETS)], rows)


@contextlib.contextmanager
def burning(count: int) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for _ in range(count):
            burner = subprocess.Popen([sys.executable, "-c", BURN], env=ONE_THREAD_ENVIRONMENT)
            stack.callback(stack.enter_context(burner).kill)
        yield


def by_the_clock(run: SweepRun) -> SweepRun:
    history = tuple(replace(it, processor_seconds=None) for it in run.state.history)
    return replace(run, state=replace(run.state, history=history))


def advice(result: Comparison) -> str:
    leaders = [result.best, *result.tied] if result.best else []
    return " ≈ ".join(f"{item.nu}×{item.max_cuts}" for item in leaders) or "none"


def load(n: int, seeds: list[int]) -> None:
    rows = []
    for seed in seeds:
        R, both = rsd.generate(n, 1, seed=seed).R, []
        for burners in (0, 4):
            with burning(burners):
                both.append(timed_sweep(R, workers=2, iterations=40, budget=2, **DEFAULT_GRID)[0])
        alone, loaded = both
        same_steps = [
            pair
            for a, b in zip(alone, loaded, strict=True)
            for pair in zip(a.state.history, b.state.history, strict=False)
        ]
        ratios = [
            sum(getattr(b, name) for _, b in same_steps)
            / sum(getattr(a, name) for a, _ in same_steps)
            for name in ("seconds", "processor_seconds")
        ]
        sweeps = (alone, loaded, map(by_the_clock, loaded))
        said = [advice(rsd.compare_settings(runs, 2)) for runs in sweeps]
        rows.append([seed, *(f"{ratio:.2f}×" for ratio in ratios), *said])
    head = ["Seed", "Wall time under load", "Processor time under load"]
    print_table([*head, "Best alone", "Best under load", "Under load, by the clock"], rows)


def workers(n: int, seeds: list[int]) -> None:
    R = rsd.generate(n, 1, seed=seeds[0]).R
    (alone, one), (shared, two) = (
        timed_sweep(R, workers=count, iterations=6, **DEFAULT_GRID) for count in (1, 2)
    )
    same = all(a.trajectory == b.trajectory for a, b in zip(alone, shared, strict=True))
    print_table(
        ["One worker (s)", "Two workers (s)", "Speed-up", "Same bounds"],
        [[f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}×", "yes" if same else "no"]],
    )


def opening(n: int, seeds: list[int]) -> None:
    rows = []
    with sync_playwright() as playwright, served("app.py") as (address, _):
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu"]
        )
        # The first visit warms the server.
        for seed in (0, *seeds):
            with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
                page = context.new_page()
                page.set_default_timeout(120_000)
                page.goto(f"{address}?n={n}&seed={seed}")
                page.get_by_text("Heuristic S iteration 3").wait_for()
                page.evaluate("addEventListener('click', (e) => { began = e.timeStamp }, true)")
                page.get_by_role("tab", name="Tune").click()
                times = [painted(page, "sweep-seconds")]
                times.append(page.wait_for_function(DRAWN, polling=20).json_value() / 1000)
                if not seed:
                    continue
                page.get_by_text("6 of 6 runs finished").wait_for()
                times.append(page.evaluate("performance.now()") / 1000)
                rows.append([at - page.evaluate("began") / 1000 for at in times])
    head = ["Axes (s)", "First step drawn (s)", "All runs at the budget (s)"]
    print_table(head, [[f"{median(column):.2f}" for column in zip(*rows, strict=True)]])


def main() -> None:
    parts = {part.__name__: part for part in (settings, load, workers, opening)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=parts, help="default: all")
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS)
    parser.add_argument("--quick", action="store_true", help="a smoke run on small matrices")
    options = parser.parse_args()
    for name in [options.part] if options.part else parts:
        parts[name](*((5, options.seeds[:1]) if options.quick else (25, options.seeds)))


if __name__ == "__main__":
    main()
