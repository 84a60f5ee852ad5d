"""Find a split with exact zeros, and see how good it provably is."""

from rsd_explore.ui.decompose.drawing import Taps, decomposition, explanation, submatrix
from rsd_explore.ui.decompose.work import Decomposer
from rsd_explore.ui.page.nodes import box, field, waiting
from rsd_explore.ui.page.scene import Action, Node
from rsd_explore.ui.session.controls import Controls
from rsd_explore.ui.session.widgets import button, control, zeroing

GAMMAS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10]


def draw(decomposer: Decomposer) -> Node:
    """The controls, the verdict, the matrices and the frontier, with the tables under them."""
    space, why, n = decomposer.space, decomposer.explanation, decomposer.space.problem.n
    explain = Action("explain", lambda k: decomposer.explain(*divmod(k, n)), range(n * n))
    hint, stops = Controls.param.gamma.doc, [(str(gamma), gamma) for gamma in GAMMAS]
    return decomposition(
        decomposer.splits,
        Taps(zeroing(space, "S") or explain, zeroing(space, "L"), "shown_rank"),
        said=_status(decomposer),
        why=(submatrix(n, why), explanation(space.problem, why)),
        controls=_controls(decomposer),
        gamma=field("gamma", "γ", "slider", hint, options=stops, bare=True),
    )


def _controls(decomposer: Decomposer) -> Node:
    busy = decomposer.place is not None
    advice = decomposer.shown.suggested_tolerance if decomposer.shown else None
    tolerance = min(advice or 0, Controls.param.tolerance.bounds[1])
    suggestion = button(
        f"Try τ = {tolerance:g}",
        lambda: decomposer.space.change({"tolerance": tolerance}),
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


def _status(decomposer: Decomposer) -> list[str]:
    said = []
    if (place := decomposer.place) is not None:
        done = decomposer.result and decomposer.result.stop_reason != "running"
        doing = "Searching at the other ranks." if done else "Searching for a sparser S."
        said.append(waiting(place) if place else doing)
    if decomposer.shown and not decomposer.explanation:
        said += decomposer.shown.notes
    return said
