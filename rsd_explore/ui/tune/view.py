"""Sweep ν × MaxCuts and see which setting raises the bound fastest."""

from functools import partial

from rsd_explore.core.checks import counted
from rsd_explore.plots import sweep
from rsd_explore.plots.picture import Frame
from rsd_explore.plots.style import NEUTRAL, SELECTED
from rsd_explore.studies.comparison import Comparison, SettingScore, setting_name
from rsd_explore.studies.sweep import sweep_csv
from rsd_explore.ui.page.nodes import (
    absent,
    band,
    bold,
    box,
    figure,
    how_to,
    key,
    row,
    screen,
    text,
    waiting,
    words,
)
from rsd_explore.ui.page.scene import Action, Node, Part, Span, shared
from rsd_explore.ui.session.controls import Controls
from rsd_explore.ui.session.widgets import button, control, download, toggles
from rsd_explore.ui.tune.work import Grid, Tuner


def draw(tuner: Tuner) -> Node:
    """All runs as they advance, and the setting that gets furthest in the time allowed."""
    result, busy = tuner.comparison, "sweep" in tuner.session.lanes
    runs = tuner.finished
    due = tuner.grid != tuner.wanted or not (busy or (runs and all(r.finished for r in runs)))
    return screen(
        row(
            _values(tuner, "sweep_nu"),
            _values(tuner, "sweep_max_cuts"),
            control("sweep_both", bare=True),
        ),
        box(
            "row form",
            control("budget"),
            control("sweep_iterations"),
            control("sweep_seeds", disabled=not tuner.has_seeds),
            button("Sweep", tuner.start, "Try each setting.", due or not busy, main=due),
            button("Cancel", tuner.stop, "Stop, and keep the finished iterations.", busy),
            download("CSV", "sweep.csv", partial(sweep_csv, runs, details=True) if runs else None),
        ),
        box(
            "sweep-verdict",
            text("sweep-advice", _advice(tuner, result)),
            _adopt(tuner, result.best, main=not due),
        ),
        _pictures(tuner, result),
        text("sweep-status", _status(tuner), role="status"),
    )


def _values(tuner: Tuner, name: str) -> Node:
    def flip(value: int) -> None:
        tuner.space.change({name: sorted(set(getattr(tuner.controls, name)) ^ {value})})

    item = Controls.param[name]
    return toggles(item.label, list(item.objects), getattr(tuner.controls, name), flip)


def _adopt(tuner: Tuner, best: SettingScore | None, main: bool) -> Node:
    def adopt() -> None:
        if best:
            tuner.adopt(best.nu, best.max_cuts, best.normalization)

    hint = "Use the best ν, MaxCuts and normalization, and show their run under Steps."
    return button("Adopt the best", adopt, hint, best, main=main)


def _pictures(tuner: Tuner, result: Comparison) -> Node:
    grid = tuner.grid or tuner.wanted
    cells = [(nu, cuts, normalization) for normalization, cuts in grid.rows for nu in grid.nu]
    reopen = (
        Action("open", lambda k: tuner.adopt(*cells[k]), range(len(cells))) if tuner.grid else None
    )
    return band(
        figure("sweep-seconds", sweep.BY_TIME, _by_time(result, grid), share=1.25),
        figure("sweep-iterations", sweep.BY_ITERATION, _by_iteration(result, grid)),
        figure("sweep-map", sweep.SWEEP_MAP, _map(result, grid), tap=reopen, share=0.9),
    )


@shared
def _by_time(result: Comparison, grid: Grid) -> Part:
    legend = [
        key("━", SELECTED, "best setting"),
        key("- -", SELECTED, "tied with it"),
        key("▒", NEUTRAL, "past the budget"),
    ]
    if result.best and len(result.best.runs) > 1:
        legend.append(key("▒", SELECTED, "range over seeds"))
    return sweep.sweep_curves(result, timed=True) | _words("Bound by time", result, grid, legend)


@shared
def _by_iteration(result: Comparison, grid: Grid) -> Part:
    frame = sweep.sweep_curves(
        result, timed=False, iterations=5 if grid.budget else grid.iterations
    )
    said = "A label such as 4×3 means ν = 4 and MaxCuts = 3."
    if "paper" in grid.normalizations:
        said += " A p marks the paper's normalization."
    return frame | _words("Bound by iteration", result, grid, said)


@shared
def _map(result: Comparison, grid: Grid) -> Part:
    several = any(item.spread is not None for item in result.standings)
    said = "± is the standard deviation. " if several else "", how_to("Tap a cell to use it.")
    around = _words(f"Bound after {result.budget:g} s", result, grid, *said)
    return sweep.sweep_map(result, grid.nu, grid.rows) | around


def _words(title: str, result: Comparison, grid: Grid, *caption: Span) -> Frame:
    if not result.standings:
        return absent(title, "No run of the sweep has a result so far.")
    return words(title, f"for rank ≤ {grid.settings.rank}", *caption)


def _advice(tuner: Tuner, result: Comparison) -> Span:
    busy = "sweep" in tuner.session.lanes
    if result.best is None and (busy or not result.standings):
        return [
            bold("Which ν and MaxCuts raise the bound most in the time that you would wait?"),
            " An iteration adds up to MaxCuts disjunctive cuts, each made from ν pieces. A sweep "
            "runs Algorithm 1 with each combination, and compares them by processor time.",
        ]
    first, *rest = result.sentences()
    if result.best is None:
        runs = [run.state for item in result.standings for run in item.runs if run.state]
        reasons = [state.stop_reason for state in runs if state.stop_reason]
        rest = reasons[:1] or ["Try a larger budget, or switch on “Start from the hull”."]
    elif len(result.best.runs) == 1 and tuner.has_seeds:
        rest.append("Raise Seeds to try more matrices.")
    rank = (tuner.grid or tuner.wanted).settings.rank
    return [bold(first), " ", " ".join(rest), f" All bounds are for rank ≤ {rank}."]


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
