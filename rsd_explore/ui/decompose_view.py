"""R = S + L as heat maps, beside the paper's heuristic, the frontier and the proof."""

from html import escape

import numpy as np

from rsd_explore.core.problem import units
from rsd_explore.core.split import ACCURACY
from rsd_explore.plots import search, style
from rsd_explore.plots.matrices import Mask, heat_map
from rsd_explore.sparsest.proofs.records import Explanation
from rsd_explore.sparsest.result import Decomposition
from rsd_explore.ui import narration
from rsd_explore.ui.elements import Slider, Table
from rsd_explore.ui.parts import TEXT, View, band, column, key, row, waiting, words
from rsd_explore.ui.store import Store
from rsd_explore.ui.widgets import button, control

GAMMAS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10]
SHOWN_PAIRS = 200


class DecomposeView(View):
    """Find a split with exact zeros, and see how good it provably is."""

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        decomposer = store.decomposer
        self.go = button("Decompose", decomposer.search, "Search with these settings.", main=True)
        self.stop = button("Stop", decomposer.stop, "End the search and keep the best so far.")
        self.suggestion = button("", self._take_suggestion, "Allow a remainder E of this size.")
        controls = row(
            control(store.param.split_rank, width=120),
            control(store.param.tolerance, width=150),
            control(store.param.time_limit, width=110),
            control(store.param.start, width=160),
            self.go,
            self.stop,
            self.suggestion,
        )
        self.status = words(TEXT | {"min-height": "41px"}, "verdict")
        self.R, self.L, self.E = self.plot("map-R"), self.plot("map-L"), self.plot("map-E")
        self.S = self.plot("map-S", on_tap=self._explain)
        self.paper = self.plot("map-paper")
        self.gamma = Slider(
            "γ", start=0, end=len(GAMMAS) - 1, value=_nearest_gamma(store.gamma), width=130
        )
        self.gamma.param.watch(self._slide_gamma, "value")
        self.frontier = self.plot("frontier", self.gamma, on_tap=self._show_point, share=1.25)
        self.gap = self.plot("closing", share=0.75)
        self.pairs = Table(head=["Pair in S", "", "Value"], max_height=420, css_classes=["pairs"])
        self.loadings = Table(max_height=420, css_classes=["loadings"])
        self.layout = column(
            controls,
            self.status,
            band(self.R, self.S, self.L, self.E, height="calc(50vh - 92px)"),
            band(self.paper, self.frontier, self.gap, height="calc(50vh - 104px)"),
            row(self.pairs, self.loadings, styles={"align-items": "start", "gap": "24px"}),
        )
        shown = (decomposer.param.result, decomposer.param.frontier, store.param.shown_rank)
        self._drawn: object = None
        self.draw(self._search_once, decomposer.param.asked, store.session.param.lanes)
        self.draw(self._draw_split, *shown, store.param.problem)
        self.draw(self._draw_proof, decomposer.param.explanation, *shown, store.param.problem)
        self.draw(
            self._draw_status, *shown, decomposer.param.explanation, store.session.param.lanes
        )
        self.draw(self._draw_frontier, *shown, store.param.gamma)
        self.draw(decomposer.compare, store.param.cursor, store.stepper.param.state)
        self.draw(self._draw_paper, decomposer.param.comparison, store.param.problem)

    def _search_once(self) -> None:
        waits_for_steps = self.store.start == "iteration" and self.store.stepper.busy
        if not self.store.decomposer.asked and not waits_for_steps:
            self.store.decomposer.search()

    def _take_suggestion(self) -> None:
        if (shown := self.store.decomposer.shown) and shown.suggested_tolerance:
            self.store.tolerance = min(
                shown.suggested_tolerance, self.store.param.tolerance.bounds[1]
            )

    def _slide_gamma(self, event: object) -> None:
        if self.gamma.value != _nearest_gamma(self.store.gamma):
            self.store.gamma = GAMMAS[self.gamma.value]

    def _show_point(self, x: float, _: float) -> None:
        if ranks := [point.max_rank for point in self.store.decomposer.points]:
            self.store.shown_rank = min(ranks, key=lambda rank: abs(rank - x))

    def _explain(self, x: float, y: float) -> None:
        i, j = round(y) - 1, round(x) - 1
        if 0 <= i < self.store.problem.n and 0 <= j < self.store.problem.n:
            self.store.decomposer.explain(i, j)

    def _planted(self) -> Mask | None:
        return self.store.instance.S != 0 if self.store.instance else None

    def _draw_split(self) -> None:
        decomposer, labels = self.store.decomposer, self.store.problem.labels
        shown, blank = decomposer.shown, np.zeros_like(self.store.problem.R)
        self.gap.show(search.closing_gap(shown))
        legend = key("●", style.SOLUTION, "solution") + key("▲", style.BOUND, "lower bound")
        self.gap.describe("Closing in", caption=legend)
        content = (
            self.store.problem,
            shown and (shown.max_rank, shown.nonzeros, shown.L.tobytes()),
        )
        if content == self._drawn:
            return
        self._drawn = content
        decomposer.forget_explanation()
        decomposer.compare()
        self.L.show(heat_map(shown.L if shown else blank, labels), labels)
        share = f"{shown.explained_variance:.1%} of the variance" if shown else ""
        self.L.describe("+ L", f"rank {shown.rank}" if shown else "", share)
        self.E.layout.visible = bool(shown and shown.tolerance)
        if shown and shown.tolerance:
            self.E.show(heat_map(shown.E, labels), labels)
            self.E.describe(
                "+ E", "the remainder", f"within τ = {shown.tolerance:g} as correlations"
            )
        self._draw_tables(shown)

    def _draw_tables(self, shown: Decomposition | None) -> None:
        self.pairs.visible = self.loadings.visible = shown is not None
        if shown:
            pairs, box = shown.pairs, units(self.store.problem)[:, None]
            U = np.where(np.abs(shown.U) > ACCURACY * box, shown.U, 0.0)
            rest = [[f"and {len(pairs) - SHOWN_PAIRS} more", "", ""]] * (len(pairs) > SHOWN_PAIRS)
            self.pairs.rows = [[a, b, style.number(v)] for a, b, v in pairs[:SHOWN_PAIRS]] + rest
            self.loadings.param.update(
                head=["Loadings", *(f"factor {k + 1}" for k in range(shown.rank)), "Own variance"],
                rows=[
                    [label, *(f"{value:.3g}" for value in (*U[i], shown.S[i, i]))]
                    for i, label in enumerate(shown.labels)
                ],
            )

    def _draw_proof(self) -> None:
        problem, shown = self.store.problem, self.store.decomposer.shown
        why, marked = self.store.decomposer.explanation, np.zeros(problem.R.shape, bool)
        if isinstance(why, Explanation):
            marked[np.ix_(why.rows, why.columns)] = True
        self.R.show(heat_map(problem.R, problem.labels, marked=marked), problem.labels)
        self.R.describe(
            "R", f"{problem.n}×{problem.n}", "Tap a nonzero of S to see what forces it."
        )
        S = shown.S if shown else np.zeros_like(problem.R)
        frame = heat_map(S, problem.labels, planted=self._planted(), marked=marked)
        self.S.show(frame, problem.labels)
        detail = f"{shown.nonzeros} nonzeros" if shown else ""
        self.S.describe("= S", detail, _against(S, self._planted()) if shown else "")

    def _draw_paper(self) -> None:
        found, problem = self.store.decomposer.comparison, self.store.problem
        S = found.split.S if found and found.split else np.zeros_like(problem.R)
        self.paper.show(heat_map(S, problem.labels, planted=self._planted()), problem.labels)
        detail, caption = "", "Needs an iteration of Algorithm 1."
        if found and found.split:
            detail = f"iteration {found.iteration}: {found.split.nonzeros} nonzeros"
            caption = _against(S, self._planted())
        elif found:
            caption = escape(found.failure)
        self.paper.describe("Paper's S", detail, caption)

    def _draw_frontier(self) -> None:
        decomposer, gamma = self.store.decomposer, self.store.gamma
        shown, best = decomposer.shown, decomposer.best
        self.gamma.value = _nearest_gamma(gamma)
        self.frontier.show(
            search.frontier(
                decomposer.points,
                shown=shown.max_rank if shown else None,
                best=best.max_rank if best else None,
            )
        )
        legend = key("●", style.SOLUTION, "solution") + key("★", style.SOLUTION, "proven")
        legend += key("▲", style.BOUND, "bound")
        if best:
            legend += f"γ‖S‖₀ + rank = {style.number(gamma * best.nonzeros + best.rank)}"
        self.frontier.describe("Frontier", f"at γ = {gamma:g}", legend)

    def _draw_status(self) -> None:
        decomposer, place = self.store.decomposer, self.store.session.lanes.get("split")
        shown, why = decomposer.shown, decomposer.explanation
        self.go.disabled, self.stop.disabled = place is not None, place is None
        advice = shown.suggested_tolerance if shown else None
        self.suggestion.param.update(visible=bool(advice), label=f"Try τ = {advice or 0:g}")
        lines = [f"<b>{escape(narration.verdict(shown))}</b>"] if shown else []
        if place is not None:
            done = decomposer.result and decomposer.result.stop_reason != "running"
            lines.append(
                waiting(place) if place else "Tracing the frontier." if done else "Searching."
            )
        if why:
            lines.append(f"<br>{escape(why if isinstance(why, str) else why.sentence)}")
        elif shown:
            lines += map(escape, shown.notes)
        self.status.object = " ".join(lines)


def _nearest_gamma(gamma: float) -> int:
    return int(np.abs(np.log(np.divide(GAMMAS, gamma))).argmin())


def _against(S: np.ndarray, planted: Mask | None) -> str:
    """How the support of S compares with the planted one, as HTML."""
    if planted is None:
        return narration.counted(int(np.count_nonzero(np.triu(S, 1))), "pair") + " off the diagonal"
    ours = S != 0
    found, missed, extra = (
        int(m.sum()) for m in (ours & planted, planted & ~ours, ours & ~planted)
    )
    return f"{key('□', style.NEUTRAL, 'planted:')}{found} found, {missed} missed, {extra} extra"
