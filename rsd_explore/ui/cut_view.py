"""Inside one cut: the plane (cᵀx, cᵀXc), the eigenvectors on offer and the cuts made."""

from typing import Any

import numpy as np

from rsd_explore.algorithm1.cuts import closed_form_range, directions
from rsd_explore.algorithm1.records import Iteration
from rsd_explore.algorithm1.relaxation import anchor_of
from rsd_explore.core.checks import Array
from rsd_explore.plots import style
from rsd_explore.plots.cut import cut_plane
from rsd_explore.plots.spectra import eigenvalues, slack_spectrum
from rsd_explore.ui.controls import MAX_CUTS
from rsd_explore.ui.elements import Slider, Table, Toggles
from rsd_explore.ui.parts import View, band, column, key, row, words
from rsd_explore.ui.store import Store
from rsd_explore.ui.transport import Transport
from rsd_explore.ui.widgets import button

COLUMNS = ["Eigenvector", "Eigenvalue", "η_L", "η_U", "ν", "Secant violated by", "Cut depth"]


class CutView(View):
    """The cuts that led to the iteration on screen; at iteration 0, the ones about to be made."""

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        stepper = store.stepper
        nu, self.pieces = Slider.of(store.param.nu, width=200), words(wide=False)
        self.plane = self.plot("plane", self.pieces, nu, share=3)
        self.spectrum = self.plot("slack", on_tap=self._look_along, share=2)
        self.table = Table(head=[*COLUMNS, "Status", "Seconds"], css_classes=["cuts"])
        self.table.on_pick(self._pick)
        self.sentence = words(css_class="slack-sentence")
        self.choice = Toggles("choice")
        self.redo = button(
            "Redo",
            lambda: stepper.redo([position - 1 for position in self.choice.value]),
            "Compute this iteration along the chosen eigenvectors, with the current ν.",
        )
        prompt = words(html="Cut along eigenvectors", wide=False)
        self.body = column(
            band(self.plane, self.spectrum, height="calc(100vh - 400px)", tallest="36vw"),
            self.sentence,
            row(prompt, self.choice, self.redo),
            self.table,
        )
        self.layout = column(Transport(store), self.body)
        shown = (stepper.param.state, store.param.cursor)
        self.draw(self._draw_choice, *shown)
        self.draw(self._draw_spectrum, *shown, store.param.eigenvector, self.choice.param.value)
        self.draw(self._draw_plane, *shown, store.param.eigenvector, store.param.nu)
        self.draw(self._draw_redo, self.choice.param.value, store.session.param.lanes)

    def _points(self) -> tuple[Iteration, Iteration | None]:
        """The iteration that was cut, and the one that resulted."""
        now = self.store.iteration
        assert now is not None
        return (self.store.stepper.state.history[now.index - 1], now) if now.index else (now, None)

    def _directions(self) -> list[Any]:
        before, _ = self._points()
        return directions(self.store.problem, before.x[0], before.X[0])

    def _look_along(self, x: float, _: float) -> None:
        self.store.eigenvector = min(max(round(x) - 1, 0), self.store.problem.n - 1)

    def _pick(self, position: int) -> None:
        if self.store.iteration and position < len(self.store.iteration.cuts):
            self.store.eigenvector = self.store.iteration.cuts[position].eigenvector

    def _draw_redo(self) -> None:
        self.redo.disabled = self.store.stepper.busy or not self.choice.value

    def _draw_choice(self) -> None:
        self.body.visible = self.store.iteration is not None
        if self.store.iteration is None:
            return
        cuts = self.store.iteration.cuts
        offered = list(range(1, min(len(self._directions()), MAX_CUTS) + 1))
        used = [cut.eigenvector + 1 for cut in cuts] or offered[: self.store.max_cuts]
        self.choice.param.update(options=offered, value=[k for k in used if k in offered])
        self.redo.label = "Redo" if cuts else "Cut"
        self.table.visible = bool(cuts)
        self.table.rows = [
            [
                str(cut.eigenvector + 1),
                *map(style.number, (cut.eigenvalue, cut.breakpoints[0], cut.breakpoints[-1])),
                str(len(cut.breakpoints) - 1),
                *map(style.number, (cut.secant_violation, cut.violation)),
                cut.status,
                f"{cut.seconds:.2f}",
            ]
            for cut in cuts
        ]

    def _draw_spectrum(self) -> None:
        if self.store.iteration is None:
            return
        before, _ = self._points()
        values = eigenvalues(before.X[0] - np.outer(before.x[0], before.x[0]))
        shown = min(self.store.eigenvector, len(values) - 1)
        chosen = [position - 1 for position in self.choice.value]
        self.spectrum.show(slack_spectrum(values, chosen=chosen, shown=shown))
        legend = key("●", style.BOUND, "chosen") + key("◯", style.SELECTED, "drawn")
        self.spectrum.describe(
            "Spectrum of X̂ − x̂x̂ᵀ", f"at iteration {before.index}", f"{legend}Tap one to draw it."
        )

    def _draw_plane(self) -> None:
        store = self.store
        if store.iteration is None:
            return
        before, after = self._points()
        self.pieces.object = f"ν = <b>{store.nu}</b>"
        made = [cut.eigenvector for cut in store.iteration.cuts]
        self.table.lit = made.index(store.eigenvector) if store.eigenvector in made else -1
        offered = self._directions()
        self.plane.layout.visible = store.eigenvector < len(offered)
        if not self.plane.layout.visible:
            self.sentence.object = (
                "That eigenvalue is 0: X̂ = x̂x̂ᵀ along it, so nothing is left to cut."
            )
            return
        c = offered[store.eigenvector].c
        low, high = closed_form_range(store.problem, anchor_of(store.problem, before.settings), c)
        if self.table.lit >= 0:
            low, high = store.iteration.cuts[self.table.lit].breakpoints[[0, -1]]
        x, y = _projected(before, c)
        self.plane.show(
            cut_plane(low, high, store.nu, (x, y), _projected(after, c) if after else None)
        )
        legend = key("━", style.SOLUTION, "X = xxᵀ") + key("┅", style.BOUND, "secant (10)")
        legend += key("▰", style.BOUND, "what the ν pieces allow")
        self.plane.describe(f"Along eigenvector {store.eigenvector + 1}", caption=legend)
        self.sentence.object = (
            f"The point lay {style.number(y - x * x)} above the parabola. The secant allows up to "
            f"{style.number((high - low) ** 2 / 4)}, and each of ν = {store.nu} pieces only "
            f"{style.number(((high - low) / store.nu) ** 2 / 4)}. A mixture of pieces can still "
            "reach the secant here: the cut works by what each piece forces on S."
        )


def _projected(iteration: Iteration, c: Array) -> tuple[float, float]:
    return float(c @ iteration.x[0]), float(c @ iteration.X[0] @ c)
