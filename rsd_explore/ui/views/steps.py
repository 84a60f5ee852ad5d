"""Step through Algorithm 1."""

from rsd_explore.plots.page.narration import unchecked
from rsd_explore.plots.page.nodes import box, screen, table
from rsd_explore.plots.page.scene import Action, Node
from rsd_explore.plots.page.steps import steps
from rsd_explore.plots.style import number
from rsd_explore.plots.trajectory import settings_name
from rsd_explore.ui.kit.controls import button
from rsd_explore.ui.state.stepping import Stepper
from rsd_explore.ui.state.store import Store
from rsd_explore.ui.views import playback


def draw(store: Store) -> Node:
    """The pictures of the run, with the pinned runs under them."""
    run, stepper = store.run, store.stepper
    stage = None
    if progress := stepper.progress:
        stage = 2 if progress.done < progress.total else 3
    elif stepper.busy:
        stage = 1
    pictures = steps(run, range(1, store.problem.n + 1), stage) if run else []
    return [screen(playback.draw(store), *pictures), _pins(stepper) if stepper.branches else None]


def _pins(stepper: Stepper) -> Node:
    branches = stepper.branches
    rows = [
        [
            f"{k}: r={run.settings.rank}, {settings_name(run.settings)}",
            str(len(run.history) - 1),
            number(run.lower_bound) + unchecked(run),
            f"{run.seconds:.1f}",
        ]
        for k, run in enumerate(branches, 1)
    ]
    reopen = Action("reopen", lambda k: stepper.adopt(branches[k]), range(len(branches)))
    return box(
        "tables",
        table(
            "pins", ["Pinned run (click to open)", "Iterations", "Bound", "Seconds"], rows, reopen
        ),
        button("Clear pins", lambda: stepper.param.update(branches=()), "Drop all pins."),
    )
