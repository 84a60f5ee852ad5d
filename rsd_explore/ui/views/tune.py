"""Sweep ν × MaxCuts and see which setting pays."""

from functools import partial
from itertools import product

from rsd_explore.plots import sweep
from rsd_explore.plots.page.narration import waiting
from rsd_explore.plots.page.nodes import band, bold, box, figure, key, row, screen, text, words
from rsd_explore.plots.page.scene import Action, Node
from rsd_explore.plots.style import SELECTED, number
from rsd_explore.studies.sweep import SweepRun, best_within, sweep_csv
from rsd_explore.ui.kit.controls import button, control, download, toggles
from rsd_explore.ui.state.controls import Controls
from rsd_explore.ui.state.store import Store


def draw(store: Store) -> Node:
    """A map of the bound reached, which fills in as runs finish."""
    tuner, runs, busy = store.tuner, store.tuner.cells, "sweep" in store.session.lanes
    found = best_within(runs, store.budget)
    return screen(
        row(
            _values(store, "sweep_nu"),
            _values(store, "sweep_max_cuts"),
            control("sweep_both", bare=True),
        ),
        box(
            "row form",
            control("sweep_iterations"),
            control("sweep_seeds", disabled=store.source != "generated" or bool(store.samples)),
            control("budget"),
            button("Sweep", tuner.start, "Run every combination.", not busy, main=True),
            button("Cancel", tuner.cancel, "Stop; finished runs stay.", busy),
            download("CSV", "sweep.csv", partial(sweep_csv, runs) if runs else None),
        ),
        text("sweep-status", _status(store, found), role="status"),
        tuner.grid and _pictures(store, runs, found[0] if found else None),
    )


def _values(store: Store, name: str) -> Node:
    def flip(value: int) -> None:
        setattr(store, name, sorted(set(getattr(store, name)) ^ {value}))

    item = Controls.param[name]
    return toggles(item.label, list(item.objects), getattr(store, name), flip)


def _pictures(store: Store, runs: list[SweepRun], best: SweepRun | None) -> Node:
    grid = store.tuner.grid
    rows = list(product(grid["normalizations"], grid["max_cuts"]))
    cells = sweep.sweep_map(runs, grid["nu"], rows, best)
    cells |= words("Bound reached", "", "Tap a cell to open that run under Steps.")
    by_iteration = sweep.sweep_curves(runs, timed=False, best=best)
    by_iteration |= words("By iteration", "", "Each run is named ν×MaxCuts.")
    by_time = sweep.sweep_curves(runs, timed=True, best=best, budget=store.budget)
    by_time |= words("By time", "", key("━", SELECTED, "best within the budget"))
    reopen = Action("open", lambda k: store.tuner.open(runs[k]), range(len(runs)))
    return band(
        figure("sweep-map", sweep.SWEEP_MAP, cells, tap=reopen),
        figure("sweep-iterations", sweep.BY_ITERATION, by_iteration),
        figure("sweep-seconds", sweep.BY_TIME, by_time),
    )


def _status(store: Store, found: tuple[SweepRun, int] | None) -> Node:
    tuner = store.tuner
    if tuner.grid is None:
        return [
            "Choose values of ν and MaxCuts and press ",
            bold("Sweep"),
            ". Each combination runs Algorithm 1 on the matrix on screen, with the other settings "
            "from the side panel.",
        ]
    said: list[Node] = [f"{len(tuner.finished)} of {tuner.total} runs finished. "]
    if place := store.session.lanes.get("sweep"):
        said.append(f"{waiting(place)} ")
    if found:
        run, iteration = found
        said.append(bold(f"Best within {store.budget:g} s: {sweep.run_name(run)}"))
        said.append(
            f", which reaches {number(run.trajectory[iteration])} at iteration {iteration}."
        )
    failed = [run for _, run in tuner.finished if run.error]
    return said + [f" {sweep.run_name(run)} failed: {run.error}" for run in failed[:2]]
