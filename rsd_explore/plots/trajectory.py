"""The lower bound of Algorithm 1 against the iteration."""

from collections.abc import Mapping
from itertools import pairwise

import holoviews as hv
import numpy as np

from rsd_explore.algorithm1.records import Settings, State
from rsd_explore.plots import style

_SHOWN = {"nu": "ν={}", "max_cuts": "MaxCuts={}", "normalization": "{}", "backend": "{}"}


def settings_name(settings: Settings) -> str:
    """A few characters that tell runs apart."""
    extras = [", paper"] * (settings.normalization == "paper") + [", hull"] * settings.hull
    return f"ν={settings.nu}, MaxCuts={settings.max_cuts}{''.join(extras)}"


def setting_changes(state: State) -> list[tuple[int, str]]:
    """Each iteration that ran with other settings than the one before, and what changed."""
    changes = []
    for before, after in pairwise(state.history[1:]):
        words = [
            form.format(getattr(after.settings, name))
            for name, form in _SHOWN.items()
            if getattr(after.settings, name) != getattr(before.settings, name)
        ]
        if words:
            changes.append((after.index, ", ".join(words)))
    return changes


def trajectory(
    state: State,
    *,
    cursor: int,
    hull: float | None = None,
    feasible: float | None = None,
    branches: Mapping[str, State],
    horizon: int = 10,
) -> hv.Overlay:
    """The bounds beside the `hull` bound and the best `feasible` ‖S‖₁, with the gap shaded."""
    bounds = np.array(state.trajectory)
    at = np.arange(len(bounds))
    last = max(horizon, *(len(run.history) - 1 for run in (state, *branches.values())))
    levels = [value for value in (hull, feasible) if value is not None]
    reached = [run.lower_bound for run in (state, *branches.values())]
    x, y = (-0.3, last + 0.4), style.padded([0, *levels, *reached], above=0.14)

    def level(value: float | None, colour: str, dash: str) -> hv.Curve:
        points = [] if value is None else [(edge, value) for edge in x]
        return hv.Curve(points).opts(color=colour, line_dash=dash, line_width=2)

    def level_name(
        value: float | None, name: str, edge: float, colour: str, side: str
    ) -> hv.Labels:
        rows = [] if value is None else [(edge, value, f" {name} {style.number(value)} ")]
        return style.text(rows, colour, text_align=side, text_baseline="bottom")

    gap: list[tuple[float, float, float]] = []
    if feasible is not None:
        gap = [(i, bound, feasible) for i, bound in enumerate(bounds)]
        gap.append((x[1], bounds[-1], feasible))
    changes = setting_changes(state)
    layers = [
        hv.Area(gap, vdims=["y", "y2"]).opts(color=style.NEUTRAL, alpha=0.13, line_alpha=0),
        level(feasible, style.SOLUTION, "solid"),
        level(hull, style.BOUND, "dashed"),
        level_name(feasible, "best feasible", x[1], style.SOLUTION, "right"),
        level_name(hull, "hull bound", 0.1, style.BOUND, "left"),
        hv.Path([list(enumerate(run.trajectory)) for run in branches.values()]).opts(
            color=style.NEUTRAL, line_width=2
        ),
        style.text(
            [(len(b.history) - 1, b.lower_bound, f" {k}") for k, b in branches.items()],
            style.NEUTRAL,
            text_align="left",
        ),
        hv.Curve([(cursor, edge) for edge in y]).opts(color=style.SELECTED, line_width=2),
        hv.Curve((at, bounds)).opts(color=style.BOUND, line_width=3),
        hv.Scatter((at, bounds), "iteration", "bound").opts(
            color=style.BOUND, size=9, tools=[style.hover(iteration="@iteration", bound="@bound")]
        ),
        hv.Segments([(i - 0.5, y[0], i - 0.5, bounds[i]) for i, _ in changes]).opts(
            color=style.NEUTRAL, line_dash="dotted", line_width=2
        ),
        style.text(
            [(i - 0.5, 0.11 * y[1] * (k % 3), f" {name}") for k, (i, name) in enumerate(changes)],
            style.NEUTRAL,
            text_align="left",
            text_baseline="bottom",
        ),
    ]
    return style.frame(layers, ("iteration", x), ("‖S‖₁", y), xticks=style.whole_ticks(0, last))
