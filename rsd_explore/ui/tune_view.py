"""Sweep ν × MaxCuts and see which setting pays."""

from html import escape
from itertools import product

from rsd_explore.plots import style
from rsd_explore.plots.sweep import Row, run_name, sweep_curves, sweep_map
from rsd_explore.studies.sweep import best_within, sweep_csv
from rsd_explore.ui.elements import Toggles
from rsd_explore.ui.parts import TEXT, View, band, column, key, row, waiting, words
from rsd_explore.ui.store import Store
from rsd_explore.ui.widgets import button, control, download


class TuneView(View):
    """A heat map of the bound reached, which fills in as runs finish."""

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        tuner = store.tuner
        self.go = button("Sweep", tuner.start, "Run every combination.", main=True)
        self.cancel = button("Cancel", tuner.cancel, "Stop; finished runs stay.")
        self.save = download("CSV", "sweep.csv", lambda: sweep_csv(tuner.cells), store)
        self.seeds = control(store.param.sweep_seeds, width=130)
        self.status = words(TEXT | {"min-height": "41px"}, "sweep-status")
        self.map = self.plot("sweep-map", on_tap=self._open)
        self.by_iteration, self.by_time = self.plot("sweep-iterations"), self.plot("sweep-seconds")
        self.plots = band(
            self.map, self.by_iteration, self.by_time, height="calc(100vh - 310px)", tallest="36vw"
        )

        def values(name: str, label: str) -> list[object]:
            return [words(html=label, wide=False), Toggles.of(store.param[name])]

        self.layout = column(
            row(
                *values("sweep_nu", "ν"),
                *values("sweep_max_cuts", "MaxCuts"),
                control(store.param.sweep_both, description="", width=220, align="center"),
            ),
            row(
                control(store.param.sweep_iterations, width=130),
                self.seeds,
                control(store.param.budget, width=140),
                self.go,
                self.cancel,
                self.save,
            ),
            self.status,
            self.plots,
        )
        results = (tuner.param.finished, tuner.param.grid, store.param.budget)
        self.draw(self._draw_plots, *results)
        self.draw(self._draw_status, *results, store.session.param.lanes, store.param.source)

    def _axes(self) -> tuple[tuple[int, ...], list[Row]]:
        grid = self.store.tuner.grid
        return grid["nu"], list(product(grid["normalizations"], grid["max_cuts"]))

    def _open(self, x: float, y: float) -> None:
        for run in self.store.tuner.cells:
            nu, rows = self._axes()
            if (nu.index(run.nu), rows.index((run.normalization, run.max_cuts))) == (
                round(x),
                round(y),
            ):
                self.store.tuner.open(run)

    def _draw_plots(self) -> None:
        tuner, budget = self.store.tuner, self.store.budget
        self.plots.visible = tuner.grid is not None
        if tuner.grid is None:
            return
        runs = tuner.cells
        best = found[0] if (found := best_within(runs, budget)) else None
        self.map.show(sweep_map(runs, *self._axes(), best))
        self.by_iteration.show(sweep_curves(runs, best, None))
        self.by_time.show(sweep_curves(runs, best, budget))
        self.map.describe("Bound reached", caption="Tap a cell to open that run under Steps.")
        self.by_iteration.describe("By iteration", caption="Each run is named ν×MaxCuts.")
        legend = key("━", style.SELECTED, "best within the budget")
        self.by_time.describe("By time", caption=legend)

    def _draw_status(self) -> None:
        store, tuner = self.store, self.store.tuner
        place = store.session.lanes.get("sweep")
        self.go.disabled, self.cancel.disabled = place is not None, place is None
        self.save.disabled = not tuner.finished
        self.seeds.disabled = store.source != "generated"
        if tuner.grid is None:
            self.status.object = (
                "Choose values of ν and MaxCuts and press <b>Sweep</b>. Each combination runs "
                "Algorithm 1 on the matrix on screen, with the other settings from the side panel."
            )
            return
        lines = [f"{len(tuner.finished)} of {tuner.total} runs finished."]
        if place:
            lines.append(waiting(place))
        if found := best_within(tuner.cells, store.budget):
            run, iteration = found
            lines.append(
                f"<b>Best within {store.budget:g} s: {run_name(run)}</b>, which reaches "
                f"{style.number(run.trajectory[iteration])} at iteration {iteration}."
            )
        failed = [run for _, run in tuner.finished if run.error]
        lines += [escape(f"{run_name(run)} failed: {run.error}") for run in failed[:2]]
        self.status.object = " ".join(lines)
