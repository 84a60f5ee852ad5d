"""The lower bound of Algorithm 1 against the iteration."""

from collections.abc import Sequence
from itertools import pairwise

import holoviews as hv

from rsd_explore.algorithm1.records import State
from rsd_explore.algorithm1.settings import Settings
from rsd_explore.plots import style
from rsd_explore.plots.picture import Frame, Layer, Picture, columns, framed, label, paths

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
        "late_notes": label(style.NEUTRAL, text_align="right", text_baseline="top", shift=10),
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


def _described(settings: Settings) -> list[str]:
    return [
        f"ν = {settings.nu}",
        f"MaxCuts = {settings.max_cuts}",
        f"{settings.normalization} normalization",
        "with the hull" if settings.hull else "without the hull",
        f"{settings.backend} solver",
        f"{settings.anchor} anchor",
    ]


def settings_name(settings: Settings) -> str:
    """The rank limit, ν and MaxCuts, and the other settings that are not the usual ones."""
    usual = Settings(nu=settings.nu, max_cuts=settings.max_cuts)
    words = [f"r = {settings.rank}", *_described(settings)[:2], difference(settings, usual)]
    return ", ".join(filter(None, words))


def difference(settings: Settings, other: Settings) -> str:
    """Those of `settings` that are not the same in `other`, in words."""
    return ", ".join(words for words in _described(settings) if words not in _described(other))


def setting_changes(state: State) -> list[tuple[int, str]]:
    """Each iteration that ran with other settings than the one before, and what changed."""
    return [
        (after.index, words)
        for before, after in pairwise(state.history[1:])
        if (words := difference(after.settings, before.settings))
    ]


def trajectory(
    state: State,
    *,
    hull: float | None = None,
    feasible: float | None = None,
    pinned: Sequence[State] = (),
    horizon: int = 1,
) -> Frame:
    """The bounds beside the `hull` bound and the best `feasible` ‖S‖₁, with the gap shaded.

    Each `pinned` run is named by the settings in which it differs from `state`.
    """
    bounds = state.trajectory
    last = max(horizon, *(len(run.history) - 1 for run in (state, *pinned)))
    levels = [value for value in (hull, feasible) if value is not None]
    reached = [run.lower_bound for run in (state, *pinned)]
    x, y = (-0.03 * last, 1.04 * last), style.padded([0, *levels, *reached], above=0.16)
    changes = setting_changes(state)
    notes = [(i - 0.5, 0.11 * y[1] * (k % 3), f" {name}") for k, (i, name) in enumerate(changes)]
    late_notes: list[tuple[float, float, str]] = []
    for run in pinned:
        end, name = len(run.history) - 1, difference(run.settings, state.settings)
        # Near the right edge, there is room for a name only under the line.
        place = late_notes if end > 0.6 * last else notes
        place.append((end, run.lower_bound, f" {name or 'same settings'} "))
    layers = {
        "pinned": paths(enumerate(run.trajectory) for run in pinned),
        "changes": columns(
            [(i - 0.5, y[0], i - 0.5, bounds[i]) for i, _ in changes], "x0 y0 x1 y1"
        ),
        "notes": columns(notes, "x y text"),
        "late_notes": columns(late_notes, "x y text"),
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
