"""Look inside one cut, and make it again along other eigenvectors."""

from rsd_explore.algorithm1.records import Iteration
from rsd_explore.algorithm1.rules import eigenvectors_of
from rsd_explore.ui.cut.drawing import inside_a_cut
from rsd_explore.ui.cut.work import Prober
from rsd_explore.ui.page.nodes import row, screen
from rsd_explore.ui.page.scene import Node
from rsd_explore.ui.session.controls import Controls
from rsd_explore.ui.session.run import Run, cut_along
from rsd_explore.ui.session.widgets import button, toggles
from rsd_explore.ui.steps import playback


def draw(prober: Prober, run: Run | None) -> Node:
    """The plane along the chosen eigenvector, for every iteration and every ν."""
    stepper, controls = prober.stepper, prober.controls
    top, now = playback.live(stepper, run), stepper.iteration
    if run is None or now is None:
        return screen(top)
    problem, before = run.state.problem, run.state.history[max(now.index - 1, 0)]
    most = Controls.param.max_cuts.bounds[1]
    found = eigenvectors_of(problem, before)[prober.space.along[0]]
    offered = range(min(len(found), most))

    def chosen(iteration: Iteration) -> tuple[int, ...]:
        edited, choice = stepper.choice
        usual = cut_along(iteration) or tuple(range(controls.max_cuts))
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
            "Compute this iteration along the chosen eigenvectors of each block.",
            picked and not stepper.busy,
        ),
    )
    filled = [chosen(item) for item in run.state.history]
    shown = [prober.space.along]
    return inside_a_cut(
        top,
        run,
        shown,
        problem.n,
        filled,
        choosing,
        prober.status,
        not prober.space.shows("playback"),
    )
