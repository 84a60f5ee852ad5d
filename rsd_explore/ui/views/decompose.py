"""Find a split with exact zeros, and see how good it provably is."""

from rsd_explore.plots.page import narration, split
from rsd_explore.plots.page.nodes import band, box, field, screen
from rsd_explore.plots.page.scene import Action, Node
from rsd_explore.ui.kit.controls import button, control, zeroing
from rsd_explore.ui.state.store import Store
from rsd_explore.ui.views import estimate

GAMMAS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10]


def draw(store: Store) -> Node:
    """The controls, the verdict, the matrices and the frontier, with the tables under them."""
    if store.mode == "sample":
        return estimate.draw(store)
    decomposer, problem, planted = store.decomposer, store.problem, store.instance
    shown, n = decomposer.shown, problem.n
    explain = Action("explain", lambda k: decomposer.explain(*divmod(k, n)), range(n * n))
    hint, stops = store.param.gamma.doc, [(str(gamma), gamma) for gamma in GAMMAS]
    gamma = field("gamma", "γ", "slider", hint, options=stops, bare=True)
    return [
        screen(
            _controls(store),
            _verdict(store),
            split.equation(
                problem,
                shown,
                planted,
                split.submatrix(n, decomposer.explanation),
                zeroing(store, "S") or explain,
                zeroing(store, "L"),
            ),
            band(
                split.papers_split(problem, decomposer.comparison, planted),
                split.frontier(decomposer.points, shown, decomposer.best, store.gamma, gamma),
                split.closing(shown),
            ),
        ),
        split.listings(shown, estimate.SHOWN_PAIRS) if shown else None,
    ]


def _controls(store: Store) -> Node:
    decomposer, busy = store.decomposer, "split" in store.session.lanes
    advice = decomposer.shown.suggested_tolerance if decomposer.shown else None
    tolerance = min(advice or 0, store.param.tolerance.bounds[1])
    suggestion = button(
        f"Try τ = {tolerance:g}",
        lambda: store.param.update(tolerance=tolerance),
        "Let S + L differ from R by this much in each entry, which gives a sparser S.",
    )
    return box(
        "row form",
        *(
            control(name, bare=True)
            for name in ("mode", "split_rank", "tolerance", "time_limit", "start")
        ),
        button("Decompose", decomposer.search, "Search with these settings.", not busy, main=True),
        button("Stop", decomposer.stop, "End the search and keep the best so far.", busy),
        suggestion if advice else None,
    )


def _verdict(store: Store) -> Node:
    decomposer, place = store.decomposer, store.session.lanes.get("split")
    shown, why = decomposer.shown, decomposer.explanation
    said = []
    if place is not None:
        done = decomposer.result and decomposer.result.stop_reason != "running"
        doing = "Searching at the other ranks." if done else "Searching for a sparser S."
        said.append(narration.waiting(place) if place else doing)
    if shown and not why:
        said += shown.notes
    return split.verdict(shown, said, split.explanation(store.problem, why))
