"""Step through Algorithm 1."""

from rsd_explore.plots.page import branch, narration
from rsd_explore.plots.page.nodes import box, row, screen, table, text
from rsd_explore.plots.page.scene import Action, Node
from rsd_explore.plots.page.steps import steps
from rsd_explore.plots.trajectory import settings_name
from rsd_explore.plots.tree import Growth
from rsd_explore.ui.kit.controls import button, zeroing
from rsd_explore.ui.state.stepping import Stepper
from rsd_explore.ui.state.store import Store
from rsd_explore.ui.views import playback


def draw(store: Store) -> Node:
    """The pictures of the run, with the pinned runs under them."""
    if store.branch:
        return _branching(store)
    run, stepper = store.run, store.stepper
    stage = None
    if progress := stepper.progress:
        stage = 2 if progress.done < progress.total else 3
    elif stepper.busy:
        stage = 1
    taps = {on: zeroing(store, on) for on in "SL"}
    pictures = steps(run, range(1, store.problem.n + 1), stage, taps) if run else []
    top = playback.draw(store, branch.BRANCH)
    return [screen(top, *pictures), _pins(stepper) if stepper.pinned else None]


def _branching(store: Store) -> Node:
    brancher, place = store.brancher, store.session.lanes.get("branch")
    growth, state = brancher.growth or Growth(store.rank), store.stepper.state
    again = growth.stop_reason == "stopped" and button("Restart", brancher.search, "Start again.")
    stop = button("Stop", brancher.stop, "End the search and keep the tree.", place is not None)
    said = narration.waiting(place) if place else branch.story(growth)
    # A run of `minimize` may have been made at another rank than the cuts beside it.
    if growth.rank != store.rank:
        state = None
    return screen(
        box("playback", row(branch.BACK, again or stop), text("status", said, role="status")),
        *branch.pictures(store.problem, growth, state, [store.node]),
    )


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
        button("Clear pins", lambda: stepper.param.update(pinned=()), "Remove all pins."),
    )
