"""Step, Run, Pause, Reset and Pin, with a line on what is happening."""

from typing import Any

from rsd_explore.algorithm1.records import Iteration
from rsd_explore.plots.page import narration
from rsd_explore.plots.page.nodes import bold
from rsd_explore.plots.page.playback import PAUSE, RESET, RUN, STEP, playback
from rsd_explore.plots.page.scene import Node, pick, shared
from rsd_explore.ui.kit.controls import button
from rsd_explore.ui.state.stepping import Move
from rsd_explore.ui.state.store import Store


def draw(store: Store, *more: Node) -> Node:
    """The controls that move a run along, and `more` buttons."""
    stepper = store.stepper
    later = stepper.state.history[1:] if stepper.state else ()
    ready = stepper.state and not stepper.busy
    replay: dict[str, Any] = {}
    if ready:
        replay["set"] = pick("cursor", [*map(_replays, later), None])
        replay["value"] = pick("cursor", [*(item.index for item in later), None])
    pin = "Keep this run in the plot, to compare it with the next."
    buttons = [
        button("Step", stepper.step, STEP, ready, main=True, key="s", **replay),
        button("Run", stepper.run, RUN, ready, key="r"),
        button("Pause", stepper.pause, PAUSE, stepper.state and stepper.busy, key="p"),
        button("Reset", stepper.reset, RESET),
        button("Pin", stepper.pin, pin, later),
        *more,
    ]
    status = stepper.refusal
    if place := store.session.lanes.get("step"):
        status = narration.waiting(place)
    elif stepper.progress:
        status = narration.doing(stepper.progress)
    elif stepper.busy:
        status = "Choosing directions." if stepper.state else "Solving the first relaxation."
    return playback(store.run, buttons, status, bold("Paused. ") if stepper.paused else "")


@shared
def _replays(ahead: Iteration) -> object:
    """While the settings are those that made the next iteration, Step only moves the cursor."""
    node: object = None if Move.of(ahead).eigenvectors else "cursor"
    for name in ("nu", "max_cuts", "normalization", "backend"):
        node = pick(name, {getattr(ahead.settings, name): node})
    return node
