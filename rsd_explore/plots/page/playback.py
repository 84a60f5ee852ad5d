"""The iteration cursor, with the buttons beside it and the line that says what happened."""

from rsd_explore.plots.page import narration
from rsd_explore.plots.page.nodes import bold, box, button, field, row, text
from rsd_explore.plots.page.run import Run
from rsd_explore.plots.page.scene import Node, Span, pick, shared

STEP = "Take one iteration of Algorithm 1, from the one on screen (key S)."
RUN = "Take several iterations in a row (key R)."
PAUSE = "Stop now, and keep the finished iterations (key P)."
RESET = "Go back to iteration 0."

_story = shared(narration.story)


def playback(run: Run | None, buttons: list[Node], status: Span = None, prefix: Span = "") -> Node:
    """`status` replaces the story of the iteration under the cursor, and `prefix` precedes it."""
    indices = range(len(run.state.history) if run else 1)
    last = indices[-1]
    position = pick("cursor", [bold(str(i)) for i in indices])
    if run and not status:
        status = pick("cursor", [_story(run.state, i) for i in indices])
    notes = [run.state.caveat, *(f"Hull bound: {note}" for note in run.levels.notes)] if run else []
    return box(
        "playback",
        row(
            *buttons,
            text("position", "Iteration ", position, f" of {last}"),
            field("cursor", "Iteration", "slider", max=last, bare=True, keys=True),
        ),
        text("status", prefix, status, [f" {note}" for note in notes], role="status"),
    )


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
    return playback(run, buttons)
