"""A sweep over ν and MaxCuts."""

from collections.abc import Sequence
from dataclasses import replace

import holoviews as hv
import numpy as np

from rsd_explore.core.checks import Array, rounded_down
from rsd_explore.plots import style
from rsd_explore.plots.picture import Frame, Layer, Picture, columns, framed, label, paths
from rsd_explore.studies.comparison import Comparison, SettingScore, has_settled
from rsd_explore.studies.sweep import SweepRun

MAX_NAMED = 12
_HOVER = {"setting": "@name", "lower bound": "@bound"}

Row = tuple[str, int]

SWEEP_MAP = Picture(
    "ν",
    "MaxCuts",
    {
        "grid": Layer(hv.Rectangles, color=style.NEUTRAL, fill_alpha=0.13, line_alpha=0),
        "cells": Layer(hv.Rectangles, "color", "bound", "name", hover=_HOVER, line_alpha=0),
        "tied": Layer(hv.Curve, color=style.SELECTED, line_width=3, line_dash="dashed"),
        "best": Layer(hv.Curve, color=style.SELECTED, line_width=5),
        "names": label("black"),
        "idle": label(style.NEUTRAL),
    },
    grid=False,
)
BY_ITERATION = Picture(
    "iteration",
    "lower bound on ‖S‖₁",
    {
        "late": Layer(hv.Rectangles, color=style.NEUTRAL, fill_alpha=0.13, line_alpha=0),
        "range": Layer(hv.Polygons, color=style.SELECTED, fill_alpha=0.18, line_alpha=0),
        "runs": Layer(hv.Curve, color=style.BOUND, alpha=0.2, line_width=1),
        "others": Layer(hv.Curve, color=style.BOUND, line_width=2),
        "tied": Layer(hv.Curve, color=style.SELECTED, line_width=2, line_dash="dashed"),
        "best": Layer(hv.Curve, color=style.SELECTED, line_width=4),
        "steps": Layer(hv.Scatter, "bound", "name", hover=_HOVER, color=style.BOUND, size=5),
        "names": label(style.NEUTRAL, text_align="left"),
    },
)
BY_TIME = replace(BY_ITERATION, xlabel="seconds of processor time")


def sweep_map(result: Comparison, nu: Sequence[int], rows: Sequence[Row]) -> Frame:
    """Each setting's bound at the budget. `rows` are (normalization, MaxCuts).

    One that is short of the budget has "≥". A tap gives the cell's position, row by row.
    """
    low, high = style.padded([item.mean for item in result.standings if item.stepped] or [0])
    places = [(x, y) for y in range(len(rows)) for x in range(len(nu))]
    cells, names, idle, outlines = [], [], [], {}
    roomy, wide = len(rows) <= 6, len(nu) <= 5
    for item in result.standings:
        x, y = nu.index(item.nu), rows.index((item.normalization, item.max_cuts))
        if not item.stepped:
            idle.append((x, y, "no step" if wide else "–"))
            continue
        left, bottom, right, top = box = _cell(x, y)
        colour = style.tint(style.BOUND, (item.mean - low) / (high - low))
        cells.append((*box, colour, item.mean, item.name))
        names.append((x, y, _cell_words(item, roomy, wide)))
        corners = [(right, top), (right, bottom), (left, bottom), (left, top)]
        outlines[item] = [(x, top), *corners, (x, top)]
    mixed = len({normalization for normalization, _ in rows}) > 1
    return framed(
        (-0.55, len(nu) - 0.45),
        (-0.55, len(rows) - 0.45),
        {
            "grid": columns([_cell(x, y) for x, y in places], "left bottom right top"),
            "cells": columns(cells, "left bottom right top color bound name"),
            "tied": paths(outlines[item] for item in result.tied),
            "best": columns(outlines[result.best] if result.best else []),
            "names": columns(names, "x y text"),
            "idle": columns(idle, "x y text"),
        },
        xticks=[(x, str(value)) for x, value in enumerate(nu)],
        yticks=[
            (y, f"{cuts}p" if mixed and name == "paper" else str(cuts))
            for y, (name, cuts) in enumerate(rows)
        ],
        targets=[(x, y, position) for position, (x, y) in enumerate(places)],
    )


def _cell(x: int, y: int) -> tuple[float, float, float, float]:
    return x - 0.46, y - 0.46, x + 0.46, y + 0.46


def _cell_words(item: SettingScore, roomy: bool, wide: bool) -> str:
    mean = style.lower(item.mean if wide else rounded_down(item.mean, 3))
    if item.short and wide:
        mean = f"≥ {mean}"
    if item.spread is None or not roomy:
        return mean
    spread = style.number(float(f"{item.spread:.2g}"))
    return f"{mean}\n± {spread}" if wide else f"{mean}\n±{spread}"


def sweep_curves(result: Comparison, *, timed: bool, iterations: int = 1) -> Frame:
    """Each setting's mean bound against iteration or, if `timed`, processor time.

    With several matrices each run is a faint line, and the range of the best is shaded. The axis
    has room for the budget, or for `iterations`, from the start.
    """
    lines, dots, singles, rim = {}, [], [], []
    for item in result.standings:
        at, bounds = _aligned(item.runs, timed)
        lines[item] = list(zip(at, bounds.mean(axis=0), strict=True))
        several = len(item.runs) > 1
        # Between matrices, iterations end at different times.
        marked = lines[item][-1:] if several and timed else lines[item]
        dots += [(*point, point[1], item.name) for point in marked]
        if several:
            singles += [list(zip(_axis(r, timed), r.trajectory, strict=True)) for r in item.runs]
        if several and item is result.best:
            rim = [*zip(at, bounds.min(axis=0), strict=True)]
            rim += [*zip(at, bounds.max(axis=0), strict=True)][::-1]
    points = [point for line in (*lines.values(), *singles) for point in line]
    last = max((line[-1][0] for line in lines.values()), default=0)
    # A budget far beyond the runs would squeeze them into a corner.
    room = result.budget if not last or result.budget < 20 * last else 0
    last = max(last, room if timed else iterations)
    x = style.padded([0, last], 0.03, 0.17)
    y = style.padded([0, max((point[1] for point in points), default=0) or 1])
    leaders = [result.best, *result.tied] if result.best else []
    named = [*leaders, *lines] if len(lines) <= MAX_NAMED else leaders[:MAX_NAMED]
    ends = {item: lines[item][-1] for item in named}
    late = [(result.budget, y[0], x[1], y[1])] if timed and result.budget < x[1] else []
    layers = {
        "range": columns(rim) if rim else {},
        "runs": paths(singles),
        "late": columns(late, "left bottom right top"),
        "others": paths(
            v for item, v in lines.items() if not item.tied and item is not result.best
        ),
        "tied": paths(lines[item] for item in result.tied),
        "best": columns(lines[result.best] if result.best else []),
        "steps": columns(dots, "x y bound name"),
        "names": columns(_end_names(ends, x, y), "x y text"),
    }
    return framed(x, y, layers, xticks=None if timed else style.whole_ticks(0, int(last)))


def _axis(run: SweepRun, timed: bool) -> Sequence[float]:
    return run.processor_elapsed if timed else range(len(run.trajectory))


def _aligned(runs: Sequence[SweepRun], timed: bool) -> tuple[Array, Array]:
    """Common places along the axis, as far as all runs are known, and each run's bounds there."""
    axes = [_axis(run, timed) for run in runs]
    going = [axis[-1] for run, axis in zip(runs, axes, strict=True) if not has_settled(run)]
    at = np.unique(np.concatenate(axes))
    at = at[at <= min(going, default=at[-1])]
    pairs = zip(runs, axes, strict=True)
    return at, np.array([np.interp(at, axis, run.trajectory) for run, axis in pairs])


def _end_names(
    ends: dict[SettingScore, tuple[float, float]], x: style.Limits, y: style.Limits
) -> list[tuple[float, float, str]]:
    """Name the curves at their ends, in turn. A name with no free place there is left out."""
    names: list[tuple[float, float, str]] = []
    width, line = x[1] - x[0], 0.045 * (y[1] - y[0])
    for item, (end, height) in ends.items():
        at, mark = end + 0.015 * width, "p" if item.normalization == "paper" else ""
        taken = [other[1] for other in names if abs(other[0] - at) < 0.11 * width]
        for place in (height + line * shift for shift in (0, -0.5, 0.5, -1, 1)):
            if all(abs(place - other) > 0.99 * line for other in taken):
                names.append((at, place, f"{item.nu}×{item.max_cuts}{mark}"))
                break
    return names
