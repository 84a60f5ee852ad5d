"""The lower bounds of runs of Algorithm 1, against the iteration or against time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import holoviews as hv
import numpy as np

from rsd_explore.algorithm1.records import State
from rsd_explore.algorithm1.settings import DECLARED, Settings, declared_values, unusual
from rsd_explore.plots import style
from rsd_explore.plots.picture import Axis, Columns, Frame, Layer, Picture, columns, framed, label
from rsd_explore.studies.records import processor_elapsed

_ALL = slice(None)

TRAJECTORY = Picture(
    Axis("iteration", "iteration", "whole"),
    Axis("lower_bound", "‖S‖₁"),
    {
        "gap": Layer(hv.Polygons, color=style.NEUTRAL, fill_alpha=0.13, line_alpha=0),
        "feasible": Layer(hv.Curve, color=style.SOLUTION, line_width=2),
        "hull": Layer(hv.Curve, color=style.BOUND, line_dash="dashed", line_width=2),
        "changes": Layer(hv.Segments, color=style.NEUTRAL, line_dash="dotted", line_width=2),
        "notes": label(style.NEUTRAL, text_align="left", text_baseline="bottom"),
        "cursor": Layer(hv.Curve, color=style.SELECTED, line_width=2),
        # The hull's line is the lower one, so no line passes through either name.
        "feasible_name": label(
            style.SOLUTION, text_align="right", text_baseline="bottom", shift=-3
        ),
        "hull_name": label(style.BOUND, text_align="left", text_baseline="top", shift=4),
        "lines": Layer(hv.Path, "name", "color", "line_dash", "line_width", legend=True),
        "bounds": Layer(
            hv.Scatter,
            *("name", "color", "marker", "fill_alpha"),
            hover={"run": "name", "lower bound": "y"},
            legend=True,
            size=9,
        ),
    },
)
BY_TIME = replace(TRAJECTORY, x=Axis("processor_seconds", "seconds of processor time"))


class Line(NamedTuple):
    """A run, with its name and its look."""

    name: str
    run: State
    look: style.Look = style.Look.numbered(0)


def described(settings: Settings, names: Iterable[str]) -> str:
    """These of the settings, in words."""
    values, words = declared_values(settings), []
    for name in names:
        brief = DECLARED[name].brief.format(values[name])
        words.append(
            f"not {brief}".replace("not with", "without") if values[name] is False else brief
        )
    return ", ".join(words)


def setting_changes(state: State) -> list[tuple[int, str]]:
    """Each iteration that ran with other settings than the one before, and what changed."""
    changes = []
    for before, after in pairwise(state.history[1:]):
        was, now = declared_values(before.settings), declared_values(after.settings)
        if names := [name for name in now if now[name] != was[name]]:
            changes.append((after.index, described(after.settings, names)))
    return changes


def run_name(state: State) -> str:
    """ν, MaxCuts and the unusual settings of the first step, and then each change."""
    first = state.history[:2][-1].settings
    names = [name for name in DECLARED if name in ("nu", "max_cuts", *unusual(first))]
    later = [f"; {words} from iteration {index}" for index, words in setting_changes(state)]
    return described(first, names) + "".join(later)


def curve(
    name: str, look: style.Look, x: Sequence[float], y: Sequence[float], marked: slice = _ALL
) -> dict[str, Columns]:
    """The layers "lines" and "bounds" for one run or one setting, with some points `marked`."""
    line = {"xs": np.array(x, float), "ys": np.array(y, float), "name": name}
    line |= {"color": look.colour, "line_dash": look.dash, "line_width": look.width}
    marks = (name, look.colour, look.marker, 0 if look.hollow else 1)
    return {
        "lines": {column: [value] for column, value in line.items()},
        "bounds": columns(
            [(*point, *marks) for point in zip(x[marked], y[marked], strict=True)],
            "x y name color marker fill_alpha",
        ),
    }


def merged(parts: Iterable[Mapping[str, Columns]]) -> dict[str, Columns]:
    """Layers whose rows are those of all the parts."""
    layers: dict[str, Columns] = {}
    for part in parts:
        for name, given in part.items():
            for column, values in given.items():
                layers.setdefault(name, {}).setdefault(column, []).extend(values)
    return layers


def levels(
    x: style.Limits, hull: float | None, feasible: float | None, name: str
) -> dict[str, Columns]:
    """Lines across the picture at the `hull` bound, and at a `feasible` ‖S‖₁ with its `name`."""
    layers = {}
    if hull is not None:
        layers["hull"] = columns((edge, hull) for edge in x)
        layers["hull_name"] = columns([(0, hull, f" hull bound {style.lower(hull)} ")], "x y text")
    if feasible is not None:
        layers["feasible"] = columns((edge, feasible) for edge in x)
        words = f" {name} {style.number(feasible)} "
        layers["feasible_name"] = columns([(x[1], feasible, words)], "x y text")
    return layers


def places(state: State, timed: bool) -> Sequence[float]:
    """Where the iterations lie along the horizontal axis."""
    return processor_elapsed(state) if timed else range(len(state.history))


def trajectory(
    lines: Sequence[Line],
    *,
    main: State | None = None,
    timed: bool = False,
    hull: float | None = None,
    feasible: float | None = None,
    feasible_name: str = "best split",
    horizon: int = 1,
) -> Frame:
    """The runs beside the `hull` bound and a split.

    The `main` run has its gap shaded and its changes of settings marked, and takes the taps.
    """
    last = max(places(run, timed)[-1] for _, run, _ in lines)
    last = (last or 1.0) if timed else max(last, horizon)
    known = [value for value in (hull, feasible) if value is not None]
    reached = [run.lower_bound for _, run, _ in lines]
    # Runs from the hull move little, and would look flat on an axis from 0.
    first = min(run.trajectory[0] for _, run, _ in lines)
    first = first if first < 0.99 * max([*known, *reached]) else 0
    x, y = (-0.03 * last, 1.04 * last), style.padded([first, *known, *reached], above=0.16)
    layers = levels(x, hull, feasible, feasible_name) | merged(
        curve(name, look, places(run, timed), run.trajectory) for name, run, look in lines
    )
    frame = framed(x, y, layers, xticks=None if timed else style.whole_ticks(0, int(last)))
    frame["xlabel"] = (BY_TIME if timed else TRAJECTORY).x.title
    if main is None:
        return frame
    at, bounds = places(main, timed), main.trajectory
    changes = [((at[i - 1] + at[i]) / 2, bounds[i], words) for i, words in setting_changes(main)]
    layers["changes"] = columns([(t, y[0], t, top) for t, top, _ in changes], "x0 y0 x1 y1")
    row = 0.11 * (y[1] - first)
    notes = [(t, first + row * (k % 3), f" {words}") for k, (t, _, words) in enumerate(changes)]
    layers["notes"] = columns(notes, "x y text")
    if feasible is not None:
        rim = [(x[1], bounds[-1]), (x[1], feasible), (at[0], feasible)]
        layers["gap"] = columns([*zip(at, bounds, strict=True), *rim])
    return frame | {"targets": [(place, None, i) for i, place in enumerate(at)]}
