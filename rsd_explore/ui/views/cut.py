"""Look inside one cut, and make it again along other eigenvectors."""

from rsd_explore.algorithm1.cuts import directions
from rsd_explore.algorithm1.records import Iteration
from rsd_explore.plots.page.cut import cut_along, inside_a_cut
from rsd_explore.plots.page.nodes import row, screen
from rsd_explore.plots.page.scene import Node
from rsd_explore.ui.kit.controls import button, toggles
from rsd_explore.ui.state.controls import MAX_CUTS
from rsd_explore.ui.state.store import Store
from rsd_explore.ui.views import playback


def draw(store: Store) -> Node:
    """The plane along the chosen eigenvector, for every iteration and every ν."""
    run, stepper, now = store.run, store.stepper, store.stepper.iteration
    if run is None or now is None:
        return screen(playback.draw(store))
    before = run.state.history[max(now.index - 1, 0)]
    offered = range(min(len(directions(store.problem, before.x[0], before.X[0])), MAX_CUTS))

    def chosen(iteration: Iteration) -> tuple[int, ...]:
        edited, choice = stepper.choice
        usual = cut_along(iteration) or tuple(range(store.max_cuts))
        return choice if edited is iteration else usual

    picked = {k for k in chosen(now) if k in offered}

    def flip(position: int) -> None:
        current = {k for k in chosen(now) if k in offered}
        stepper.choice = (now, tuple(sorted(current ^ {position - 1})))

    choosing = row(
        toggles("Cut along eigenvectors", [k + 1 for k in offered], {k + 1 for k in picked}, flip),
        button(
            "Redo" if now.cuts else "Cut",
            lambda: stepper.redo([k for k in chosen(now) if k in offered]),
            "Compute this iteration along the chosen eigenvectors, with the current ν.",
            picked and not stepper.busy,
        ),
    )
    filled = [chosen(item) for item in run.state.history]
    shown, n = [store.eigenvector], store.problem.n
    return inside_a_cut(playback.draw(store), run, shown, n, filled, choosing, store.prober.status)
