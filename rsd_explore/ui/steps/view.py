"""Step through Algorithm 1."""

from rsd_explore.plots.style import Look, lower
from rsd_explore.plots.trajectory import run_name
from rsd_explore.ui.page.nodes import box, key, row, screen, table
from rsd_explore.ui.page.scene import Action, Node
from rsd_explore.ui.session.run import Run
from rsd_explore.ui.session.stepping import Stepper
from rsd_explore.ui.session.widgets import button, zeroing
from rsd_explore.ui.steps import narration, playback
from rsd_explore.ui.steps.drawing import steps


def draw(stepper: Stepper, run: Run | None) -> Node:
    """The pictures of the run, with the pinned runs beside them."""
    stage = None
    if progress := stepper.progress:
        stage = 2 if progress.done < progress.total else 3
    elif stepper.busy:
        stage = 1
    taps = {on: zeroing(stepper.space, on) for on in "SL"}
    top, ranks = playback.live(stepper, run, playback.BRANCH), range(1, stepper.space.problem.n + 1)
    if run is None:
        return screen(top)
    return steps(top, run, ranks, stage, taps, _pins(stepper, run) if stepper.pinned else None)


def _pins(stepper: Stepper, shown: Run) -> Node:
    runs, rows = shown.compared, []
    for k, run in enumerate(runs):
        look, bound = Look.numbered(k), lower(run.lower_bound) + narration.unchecked(run)
        name = key(look.symbol, look.colour, run_name(run))
        rows.append([name, str(run.settings.rank), str(len(run.history) - 1), bound])

    def reopen(k: int) -> None:
        if runs[k] is not stepper.state:
            stepper.adopt(runs[k])

    head, lit = ["Run (click to open)", "r", "Steps", "Bound"], runs.index(shown.state)
    return box(
        "outline column",
        table("pins", head, rows, Action("reopen", reopen, range(len(runs))), lit=lit),
        row(button("Clear pins", stepper.unpin, "Remove all pins.")),
    )
