"""The lower bound of Algorithm 1 against the iteration."""

from collections.abc import Mapping
from itertools import pairwise

import holoviews as hv

from rsd_explore.algorithm1.records import Settings, State
from rsd_explore.plots import style
from rsd_explore.plots.picture import Frame, Layer, Picture, columns, framed, label, paths

_SHOWN = {"nu": "ν={}", "max_cuts": "MaxCuts={}", "normalization": "{}", "backend": "{}"}

TRAJECTORY = Picture(
    "iteration",
    "‖S‖₁",
    {
        "gap": Layer(hv.Polygons, color=style.NEUTRAL, fill_alpha=0.13, line_alpha=0),
        "feasible": Layer(hv.Curve, color=style.SOLUTION, line_width=2),
        "hull": Layer(hv.Curve, color=style.BOUND, line_dash="dashed", line_width=2),
        "pinned": Layer(hv.Curve, color=style.NEUTRAL, line_width=2),
        "changes": Layer(hv.Segments, color=style.NEUTRAL, line_dash="dotted", line_width=2),
        "notes": label(style.NEUTRAL, text_align="left", text_baseline="bottom"),
        "cursor": Layer(hv.Curve, color=style.SELECTED, line_width=2),
        # The hull's line is the lower one, so no line passes through either name.
        "feasible_name": label(
            style.SOLUTION, text_align="right", text_baseline="bottom", shift=-3
        ),
        "hull_name": label(style.BOUND, text_align="left", text_baseline="top", shift=4),
        "line": Layer(hv.Curve, color=style.BOUND, line_width=3),
        "bounds": Layer(
            hv.Scatter, hover={"iteration": "@x", "lower bound": "@y"}, color=style.BOUND, size=9
        ),
    },
)


def settings_name(settings: Settings) -> str:
    """The settings that tell runs apart."""
    name = f"ν={settings.nu}, MaxCuts={settings.max_cuts}"
    if settings.normalization == "paper":
        name += ", paper's normalization"
    if settings.hull:
        name += ", from the hull"
    return name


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
    hull: float | None = None,
    feasible: float | None = None,
    pinned: Mapping[str, State] | None = None,
    horizon: int = 1,
) -> Frame:
    """The bounds beside the `hull` bound and the best `feasible` ‖S‖₁, with the gap shaded."""
    bounds, pinned = state.trajectory, pinned or {}
    last = max(horizon, *(len(run.history) - 1 for run in (state, *pinned.values())))
    levels = [value for value in (hull, feasible) if value is not None]
    reached = [run.lower_bound for run in (state, *pinned.values())]
    x, y = (-0.03 * last, 1.04 * last), style.padded([0, *levels, *reached], above=0.16)
    changes = setting_changes(state)
    notes = [(i - 0.5, 0.11 * y[1] * (k % 3), f" {name}") for k, (i, name) in enumerate(changes)]
    notes += [(len(run.history) - 1, run.lower_bound, f" {k}") for k, run in pinned.items()]
    layers = {
        "pinned": paths(enumerate(run.trajectory) for run in pinned.values()),
        "changes": columns(
            [(i - 0.5, y[0], i - 0.5, bounds[i]) for i, _ in changes], "x0 y0 x1 y1"
        ),
        "notes": columns(notes, "x y text"),
        "line": columns(enumerate(bounds)),
        "bounds": columns(enumerate(bounds)),
    }
    if hull is not None:
        layers["hull"] = columns((edge, hull) for edge in x)
        layers["hull_name"] = columns([(0, hull, f" hull bound {style.lower(hull)} ")], "x y text")
    if feasible is not None:
        name = f" best split {style.number(feasible)} (rank ≤ {state.settings.rank}) "
        layers["feasible"] = columns((edge, feasible) for edge in x)
        layers["feasible_name"] = columns([(x[1], feasible, name)], "x y text")
        rim = [(x[1], bounds[-1]), (x[1], feasible), (0, feasible)]
        layers["gap"] = columns([*enumerate(bounds), *rim])
    targets = [(i, None, i) for i in range(len(bounds))]
    return framed(x, y, layers, xticks=style.whole_ticks(0, last), targets=targets)
