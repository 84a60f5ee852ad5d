"""The iteration cursor, with the buttons beside it and the line that says what happened."""

from typing import Any

from rsd_explore.algorithm1.records import Iteration
from rsd_explore.algorithm1.settings import declared_values
from rsd_explore.ui.page.nodes import bold, box, button, field, row, text, waiting
from rsd_explore.ui.page.scene import Node, Span, pick, shared
from rsd_explore.ui.session import widgets
from rsd_explore.ui.session.run import Run
from rsd_explore.ui.session.stepping import Move, Stepper
from rsd_explore.ui.steps import narration

STEP = "Take one iteration of Algorithm 1, from the one on screen (key S)."
RUN = "Take several iterations in a row (key R)."
PAUSE = "Stop now, and keep the finished iterations (key P)."
RESET = "Go back to iteration 0."
COMPARE = "Move a slider, then press this: a second run grows beside the first (key C)."
BRANCH = button("Branch", "Use branch and bound to close the gap that is left.", "branch", True)

_story = shared(narration.story)


def replay(run: Run, *more: Node) -> Node:
    """Playback for a page with no server, where Step and Run go through the finished run."""
    last = len(run.state.history) - 1
    ahead = pick("cursor", ["cursor"] * last + [None])
    following = pick("cursor", range(1, last + 2))
    buttons = [
        button("Step", STEP, ahead, following, main=True, key="s"),
        button("Run", RUN, "playing" if last else None, True, key="r"),
        button("Pause", PAUSE, pick("playing", {True: "playing"}), False, key="p"),
        button("Reset", RESET, "cursor", 0),
        *more,
    ]
    return _playback(run, buttons, [])


def live(stepper: Stepper, run: Run | None, *more: Node) -> Node:
    """The controls that move a run along, and `more` buttons."""
    later = stepper.state.history[1:] if stepper.state else ()
    shortcut: dict[str, Any] = {}
    if stepper.state and not stepper.busy:
        shortcut["set"] = pick("cursor", [*map(_replays, later), None])
        shortcut["value"] = pick("cursor", [*(item.index for item in later), None])
    pin = "Keep this run in the plot, to compare it with the next."
    buttons = [
        widgets.button("Step", stepper.step, STEP, stepper.ready, main=True, key="s", **shortcut),
        widgets.button("Run", stepper.run, RUN, stepper.ready, key="r"),
        widgets.button("Pause", stepper.pause, PAUSE, stepper.state and stepper.busy, key="p"),
        widgets.button("Reset", stepper.reset, RESET),
        widgets.button("Pin", stepper.pin, pin, later),
        *more,
    ]
    same = later and all(item.settings == stepper.space.settings() for item in later)
    comparable = stepper.ready and not same and bool(later or stepper.pinned)
    sliders = [
        widgets.control("nu", style="slider", label="ν", bare=True, reads=True),
        widgets.control("max_cuts", style="slider", bare=True, reads=True),
        # It stays enabled, since a slider that has just moved may not have reached the server.
        widgets.button(
            "Compare", stepper.compare, COMPARE, stepper.ready, main=comparable, key="c"
        ),
    ]
    status = stepper.refusal
    if place := stepper.session.lanes.get("step"):
        status = waiting(place)
    elif stepper.progress:
        status = narration.doing(stepper.progress)
    elif stepper.busy:
        status = "Choosing directions." if stepper.state else "Solving the first relaxation."
    return _playback(run, buttons, sliders, status, bold("Paused. ") if stepper.paused else "")


@shared
def _replays(ahead: Iteration) -> object:
    """While the settings are those that made the next iteration, Step only moves the cursor."""
    node: object = None if Move.of(ahead).eigenvectors else "cursor"
    for name, value in declared_values(ahead.settings).items():
        node = pick(name, {value: node})
    return node


def _playback(
    run: Run | None,
    buttons: list[Node],
    sliders: list[Node],
    status: Span = None,
    prefix: Span = "",
) -> Node:
    """`status` replaces the story of the iteration under the cursor, and `prefix` precedes it."""
    indices = range(len(run.state.history) if run else 1)
    last = indices[-1]
    position = pick("cursor", [bold(str(i)) for i in indices])
    if run and not status:
        status = pick("cursor", [_story(run.state, i) for i in indices])
    notes = [run.state.caveat, *(f"Hull bound: {note}" for note in run.levels.notes)] if run else []
    return box(
        "playback",
        row(*buttons, box("row tuning", *sliders) if sliders else None),
        box(
            "row progress",
            text("position", "Iteration ", position, f" of {last}"),
            field("cursor", "Iteration", "slider", max=last, bare=True, keys=True),
            text("status", prefix, status, [f" {note}" for note in notes], role="status"),
        ),
    )
