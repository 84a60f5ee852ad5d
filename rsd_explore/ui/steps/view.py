"""Step through Algorithm 1."""

from rsd_explore.plots.trajectory import settings_name
from rsd_explore.ui.page.nodes import box, screen, table
from rsd_explore.ui.page.scene import Action, Node
from rsd_explore.ui.session.run import Run
from rsd_explore.ui.session.stepping import Stepper
from rsd_explore.ui.session.widgets import button, zeroing
from rsd_explore.ui.steps import narration, playback
from rsd_explore.ui.steps.drawing import steps


def draw(stepper: Stepper, run: Run | None) -> Node:
    """The pictures of the run, with the pinned runs under them."""
    stage = None
    if progress := stepper.progress:
        stage = 2 if progress.done < progress.total else 3
    elif stepper.busy:
        stage = 1
    taps = {on: zeroing(stepper.space, on) for on in "SL"}
    top, ranks = playback.live(stepper, run, playback.BRANCH), range(1, stepper.space.problem.n + 1)
    pictures = steps(top, run, ranks, stage, taps) if run else screen(top)
    return [pictures, _pins(stepper) if stepper.pinned else None]


def _pins(stepper: Stepper) -> Node:
    pinned = stepper.pinned
    rows = [
        [
            settings_name(run.settings),
            str(len(run.history) - 1),
            narration.bound_summary(run),
            f"{run.seconds:.1f}",
        ]
        for run in pinned
    ]
    head = ["Pinned run (click to open)", "Iterations", "Lower bound", "Seconds"]
    reopen = Action("reopen", lambda k: stepper.adopt(pinned[k]), range(len(pinned)))
    return box(
        "tables",
        table("pins", head, rows, reopen),
        button("Clear pins", stepper.unpin, "Remove all pins."),
    )
