"""The first screen: the spectrum of L̂, the pattern of Ŝ and the bound, under one cursor."""

from html import escape

import numpy as np
import panel as pn

from rsd_explore.algorithm1.heuristic import spectral_differences
from rsd_explore.plots import style
from rsd_explore.plots.matrices import colour_limit, heat_map
from rsd_explore.plots.spectra import eigenvalues, spectrum
from rsd_explore.plots.trajectory import settings_name, trajectory
from rsd_explore.ui import narration
from rsd_explore.ui.elements import Slider, Table
from rsd_explore.ui.parts import SMALL, TEXT, View, band, column, key, words
from rsd_explore.ui.store import Store
from rsd_explore.ui.transport import Transport, move_cursor
from rsd_explore.ui.widgets import button, control

# An Ŝ below this share of R is the solver's noise.
NOISE = 1e-6


class StepsView(View):
    """Step through Algorithm 1."""

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        stepper = store.stepper
        self.automatic = button(
            "Auto",
            lambda: store.param.update(heuristic_rank=0),
            "Let r_heur follow the widest gap.",
            small=True,
        )
        log = control(
            store.param.log_scale, description="", width=80, margin=(0, 4), align="center"
        )
        threshold = Slider.of(store.param.threshold, width=70)
        self.spectrum = self.plot(
            "spectrum", self.automatic, log, on_tap=self._choose_rank, share=2
        )
        self.bounds = self.plot("trajectory", on_tap=lambda x, _: move_cursor(store, x), share=3)
        self.pattern = self.plot("pattern", words(SMALL, html="threshold", wide=False), threshold)
        self.sparse, self.low_rank = self.plot("heuristic-S"), self.plot("heuristic-L")
        self.outline = words(TEXT | {"font-size": "14px"}, "outline")
        aside = pn.Column(self.outline, sizing_mode="stretch_both", styles={"flex": "0.75 1 0"})
        self.pins = Table(head=["Pinned run (click to open)", "Iterations", "Bound", "Seconds"])
        self.pins.on_pick(lambda position: stepper.adopt(stepper.branches[position]))
        unpin = button("Clear pins", lambda: stepper.param.update(branches=()), "Drop all pins.")
        self.pinned = pn.Row(self.pins, unpin)
        self.plots = column(
            band(self.spectrum, self.bounds, height="calc(50vh - 96px)"),
            band(self.pattern, self.sparse, self.low_rank, aside, height="calc(50vh - 74px)"),
        )
        self.layout = column(Transport(store), self.plots, self.pinned)

        shown = (stepper.param.state, store.param.cursor)
        self.draw(self._draw_frame, stepper.param.state, stepper.param.refusal)
        self.draw(self._draw_spectrum, *shown, store.param.log_scale, store.param.heuristic_rank)
        self.draw(self._draw_bounds, *shown, stepper.param.levels, stepper.param.branches)
        self.draw(self._draw_pattern, *shown, store.param.threshold)
        self.draw(self._draw_heuristic, stepper.param.heuristic)
        self.draw(self._draw_outline, *shown, stepper.param.progress, store.session.param.lanes)
        self.draw(self._draw_pins, stepper.param.branches)

    def _choose_rank(self, x: float, _: float) -> None:
        self.store.heuristic_rank = min(max(round(x), 1), self.store.problem.n)

    def _draw_frame(self) -> None:
        stepper = self.store.stepper
        self.plots.param.update(visible=not stepper.refusal, loading=stepper.state is None)

    def _draw_spectrum(self) -> None:
        store, iteration = self.store, self.store.iteration
        if iteration is None:
            return
        planted = store.instance
        frame = spectrum(
            eigenvalues(iteration.L),
            top=eigenvalues(store.problem.R)[0],
            planted=eigenvalues(planted.L)[: planted.rank] if planted else np.zeros(0),
            kept=store.stepper.heuristic_rank,
            log=store.log_scale,
        )
        self.spectrum.show(frame, store.log_scale)
        self.automatic.visible = bool(store.heuristic_rank)
        legend = key("◯", style.NEUTRAL, "planted") if planted else ""
        self.spectrum.describe("Spectrum of L̂", caption=f"{legend}Tap an eigenvalue to set r_heur.")

    def _draw_bounds(self) -> None:
        stepper, iteration = self.store.stepper, self.store.iteration
        if iteration is None:
            return
        hull, feasible = stepper.levels
        # A bound at another rank answers another question, so it is listed but not drawn.
        branches = {
            str(k): run
            for k, run in enumerate(stepper.branches, 1)
            if run.settings.rank == iteration.settings.rank
        }
        self.bounds.show(
            trajectory(
                stepper.state,
                cursor=iteration.index,
                hull=hull,
                feasible=feasible,
                branches=branches,
            )
        )
        legend = key("━", style.BOUND, "Algorithm 1") + key("┅", style.BOUND, "hull bound")
        legend += key("━", style.SOLUTION, f"best split of rank {iteration.settings.rank} known")
        legend += key("━", style.NEUTRAL, "pinned") * bool(branches)
        summary = narration.bound_summary(stepper.state, iteration.index, feasible)
        self.bounds.describe("Lower bound", summary, f"{legend}Tap to go there.")

    def _draw_pattern(self) -> None:
        store, iteration = self.store, self.store.iteration
        if iteration is None:
            return
        floor = NOISE * colour_limit(store.problem.R)
        empty = np.abs(iteration.S).max() <= floor
        limit = colour_limit(*(item.S for item in store.stepper.state.history))
        limit = limit if limit > floor else colour_limit(store.problem.R)
        threshold = max(store.threshold / 100 * limit, floor)
        frame = heat_map(
            iteration.S,
            store.problem.labels,
            limit=limit,
            threshold=threshold,
            planted=store.instance.S != 0 if store.instance else None,
        )
        self.pattern.show(frame, store.problem.labels)
        legend = key("□", style.NEUTRAL, "planted") if store.instance else ""
        above = int(np.sum(np.abs(iteration.S) > threshold))
        self.pattern.describe(
            "Pattern of Ŝ",
            caption=legend + ("Ŝ is 0." if empty else f"{above} entries above {threshold:.2g}"),
        )

    def _draw_heuristic(self) -> None:
        store, found = self.store, self.store.stepper.heuristic
        labels, split = store.problem.labels, found.split if found else None
        blank = np.zeros_like(store.problem.R)
        S, L = (split.S, split.L) if split else (blank, blank)
        planted = store.instance
        self.sparse.show(heat_map(S, labels, planted=planted.S != 0 if planted else None), labels)
        self.low_rank.show(heat_map(L, labels), labels)
        on_S, on_L = escape(found.failure) if found else "Solving (21).", ""
        if split:
            on_S = f"{split.nonzeros} nonzeros, ‖S‖₁ = {style.number(split.l1_norm)}"
            on_L = f"rank {split.rank}"
            if planted and split.rank:
                dif_l, dif_v = spectral_differences(L, planted.L, split.rank)
                on_L += f", dif.l {dif_l.mean():.2f}%, dif.v {dif_v.mean():.3f}"
        self.sparse.describe("Heuristic S", f"iteration {found.iteration}" if found else "", on_S)
        self.low_rank.describe("Heuristic L", f"r_heur = {found.rank}" if found else "", on_L)

    def _draw_outline(self) -> None:
        stepper = self.store.stepper
        lit = narration.stage(stepper.state, self.store.cursor, stepper.progress, stepper.busy)
        self.outline.object = narration.outline(lit)

    def _draw_pins(self) -> None:
        branches = self.store.stepper.branches
        self.pinned.visible = bool(branches)
        self.pins.rows = [
            [
                f"{k}: r={run.settings.rank}, {settings_name(run.settings)}",
                str(len(run.history) - 1),
                style.number(run.lower_bound),
                f"{run.seconds:.1f}",
            ]
            for k, run in enumerate(branches, 1)
        ]
