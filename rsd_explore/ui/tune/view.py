"""Sweep ν × MaxCuts and see which setting raises the bound fastest."""

from functools import partial

import numpy as np

from rsd_explore.core.checks import counted
from rsd_explore.studies.records import setting_name
from rsd_explore.studies.tables import sweep_csv
from rsd_explore.ui.page import nodes
from rsd_explore.ui.page.nodes import bold, box, row, screen, text, waiting
from rsd_explore.ui.page.scene import Action, Node, Span
from rsd_explore.ui.session.controls import Controls
from rsd_explore.ui.session.widgets import button, control, download, toggles
from rsd_explore.ui.tune import drawing
from rsd_explore.ui.tune.work import Tuner


def draw(tuner: Tuner) -> Node:
    """All runs as they advance, and the setting that gets furthest in the time allowed."""
    runs, busy, timeline = tuner.finished, "sweep" in tuner.session.lanes, _timeline(tuner)
    due = tuner.grid != tuner.wanted or not (busy or (runs and all(r.finished for r in runs)))
    seeds = [tuner.controls.seed, *tuner.grid.seeds] if tuner.grid and tuner.has_seeds else None
    sheet = partial(sweep_csv, runs, budget=tuner.controls.budget, seeds=seeds)
    settings = timeline.moments[-1].standings
    adopt = Action("adopt", lambda k: tuner.adopt(settings[k]), range(len(settings)))
    return screen(
        row(
            _values(tuner, "sweep_nu"),
            _values(tuner, "sweep_max_cuts"),
            control("sweep_both", bare=True),
        ),
        box(
            "row form",
            control("sweep_also", bare=True),
            control("budget", bare=True),
            control("sweep_iterations", bare=True),
            control("sweep_seeds", bare=True, disabled=not tuner.has_seeds),
            button("Sweep", tuner.start, "Try each setting.", due or not busy, main=due),
            button("Cancel", tuner.stop, "Stop, and keep the finished iterations.", busy),
            download("CSV", "sweep.csv", sheet if runs else None),
        ),
        box(
            "sweep-verdict",
            text("sweep-advice", _advice(tuner, timeline)),
            _adopt_the_best(timeline, adopt, main=not due),
        ),
        drawing.slider(timeline) if settings else None,
        *drawing.pictures(timeline, adopt),
        text("sweep-status small", _status(tuner), role="status"),
    )


def _timeline(tuner: Tuner) -> drawing.Timeline:
    moments, grid = tuner.timeline, tuner.grid or tuner.wanted
    # The levels are means over the same matrices as the bounds, which may not be all of them yet.
    compared = [run.matrix for item in moments[-1].standings[:1] for run in item.runs]
    found = [tuner.levels[k] for k in compared] if tuner.levels else []

    def mean(values: list[float | None]) -> float | None:
        return float(np.mean(np.array(values))) if values and None not in values else None

    hull, feasible = mean([item.hull for item in found]), mean([item.feasible for item in found])
    return drawing.Timeline(moments, tuner.controls.budget, grid.settings.rank, hull, feasible)


def _values(tuner: Tuner, name: str) -> Node:
    def flip(value: int) -> None:
        tuner.space.change({name: sorted(set(getattr(tuner.controls, name)) ^ {value})})

    item = Controls.param[name]
    return toggles(item.label, list(item.objects), getattr(tuner.controls, name), flip)


def _adopt_the_best(timeline: drawing.Timeline, adopt: Action, main: bool) -> Node:
    hint = "Use the best setting at this time, and show its run under Steps."
    return timeline.at_each_time(
        lambda item: nodes.button(
            "Adopt the best",
            hint,
            adopt if item.best else None,
            item.standings.index(item.best) if item.best else None,
            main=main,
        )
    )


def _advice(tuner: Tuner, timeline: drawing.Timeline) -> Span:
    if any(item.best for item in timeline.moments):
        return drawing.verdict(timeline)
    if "sweep" in tuner.session.lanes or not tuner.finished:
        return bold("Which ν and MaxCuts raise the bound most in the time that you would wait?")
    reasons = [run.state.stop_reason for run in tuner.finished if run.state]
    advice = next(filter(None, reasons), "Try a larger budget, or switch on “Start from the hull”.")
    return [drawing.verdict(timeline), " ", advice]


def _status(tuner: Tuner) -> Span:
    lanes = tuner.session.lanes
    if tuner.grid is None:
        if refusal := tuner.wanted.refusal(tuner.space.problem):
            return refusal
        note = "This sweep will take a while."
        if budget := tuner.suggested_budget:
            note = f"At this size, most iterations take longer than the budget. Try {budget} s."
        return [note, " Press ", bold("Sweep"), " to start the sweep."]
    ended = sum(run.finished for run in tuner.finished)
    steps = sum(len(run.trajectory[1:]) for run in tuner.finished)
    said: list[Span] = ["Cancelled. "] if ended < tuner.total and "sweep" not in lanes else []
    said.append(
        f"{ended} of {tuner.total} runs finished, with {counted(steps, 'iteration')} in all. "
    )
    if not tuner.grid.seeds and tuner.has_seeds:
        said.append("This is one matrix: raise Seeds to try more. ")
    if place := lanes.get("sweep"):
        said.append(f"{waiting(place)} ")
    if tuner.grid != tuner.wanted:
        said += ["The settings have changed. Press ", bold("Sweep"), " to use them. "]
    if failed := [run for run in tuner.finished if run.error]:
        seed = f" on seed {tuner.controls.seed + failed[0].matrix}" if tuner.grid.seeds else ""
        said.append(
            f"{counted(len(failed), 'run')} failed. The first was {setting_name(failed[0])}{seed}: "
            f"{failed[0].error}"
        )
    return said
