"""A sweep's settings: their bounds over time, side by side, and matrix by matrix."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import holoviews as hv
import numpy as np

from rsd_explore.core.checks import Array, rounded_down
from rsd_explore.plots import style
from rsd_explore.plots.picture import (
    Axis,
    Columns,
    Frame,
    Layer,
    Picture,
    columns,
    framed,
    label,
    paths,
)
from rsd_explore.plots.trajectory import BY_TIME, TRAJECTORY, curve, levels, merged, places
from rsd_explore.studies.comparison import Comparison, SettingScore, has_settled
from rsd_explore.studies.records import variation

# The values that the dashboard offers keep their looks from one sweep to the next.
_USUAL_NU, _USUAL_MAX_CUTS = (4, 2, 8, 1, 6, 3, 12, 16), (3, 1, 5, 2, 8)
# The line's width and whether the marker is hollow, for each variation of the other settings.
_VARIATIONS = ((2.5, False), (1.3, True), (4.5, True), (4.5, False))
MOST_MARKS = 8
# The strip of leaders takes this share of the picture's height.
STRIP = 0.09

_LIT = Layer(hv.Curve, color=style.SELECTED, line_width=13, line_alpha=0.45)
_SERIES = {name: TRAJECTORY.layers[name] for name in ("lines", "bounds")}
_LAYERS = {
    "leaders": Layer(hv.Rectangles, "color", fill_alpha=0.55, line_alpha=0),
    "leader_names": label("black"),
    "lit": _LIT,
    **TRAJECTORY.layers,
}
SWEEP_BY_TIME = replace(BY_TIME, y=Axis("lower_bound", "lower bound on ‖S‖₁"), layers=_LAYERS)
SWEEP_BY_ITERATION = replace(SWEEP_BY_TIME, x=TRAJECTORY.x)
SWEEP_MAP = Picture(
    Axis("column", "ν", "named"),
    Axis("row", "MaxCuts", "named"),
    {
        "cells": Layer(
            hv.Rectangles,
            *("color", "nu", "max_cuts", "lower_bound", "setting"),
            hover={"setting": "setting", "lower bound": "lower_bound"},
            line_alpha=0,
        ),
        "lit": _LIT,
        "best": Layer(hv.Curve, color=style.SELECTED, line_width=4),
        "numbers": label("black"),
        "sample_lines": Layer(hv.Path, *_SERIES["lines"].extra),
        "sample_marks": Layer(hv.Scatter, *_SERIES["bounds"].extra, size=9),
    },
    grid=False,
)
DIFFERENCES = Picture(
    Axis("difference", "bound − the best setting's bound"),
    Axis("setting", "", "named"),
    {
        "lit": _LIT,
        "zero": Layer(hv.Curve, color=style.NEUTRAL, line_width=1),
        "sample_lines": SWEEP_MAP.layers["sample_lines"],
        "sample_marks": Layer(
            hv.Scatter,
            *_SERIES["bounds"].extra,
            hover={"setting": "name", "difference": "x"},
            size=9,
        ),
    },
)


def short_name(item: SettingScore) -> str:
    """ν × MaxCuts, and a word for each other setting that is not the usual one."""
    return " ".join([f"{item.nu}×{item.max_cuts}", *variation(item)])


def looks(result: Comparison) -> dict[str, style.Look]:
    """Each setting's look, by its name. ν gives the colour and the marker, and MaxCuts the dash."""

    def order(values: set[int], usual: tuple[int, ...]) -> list[int]:
        return list(usual) if values <= set(usual) else sorted(values)

    nu = order({item.nu for item in result.standings}, _USUAL_NU)
    cuts = order({item.max_cuts for item in result.standings}, _USUAL_MAX_CUTS)
    variations, found = _variations(result), {}
    for item in result.standings:
        dash = list(style.DASHES)[cuts.index(item.max_cuts) % len(style.DASHES)]
        width, hollow = _VARIATIONS[variations.index(variation(item)) % len(_VARIATIONS)]
        look = style.Look.numbered(nu.index(item.nu))
        found[item.name] = look._replace(dash=dash, width=width, hollow=hollow)
    return found


def mean_curve(item: SettingScore, timed: bool) -> tuple[Array, Array]:
    """Places along the axis, as far as all the setting's runs are known, and their mean bound."""
    states = [run.state for run in item.runs if run.state]
    axes = [places(state, timed) for state in states]
    going = [axis[-1] for run, axis in zip(item.runs, axes, strict=True) if not has_settled(run)]
    at = np.unique(np.concatenate(axes))
    at = at[at <= min(going, default=at[-1])]
    bounds = [np.interp(at, axis, s.trajectory) for s, axis in zip(states, axes, strict=True)]
    return at, np.mean(bounds, axis=0)


def setting_curve(item: SettingScore, look: style.Look, timed: bool) -> dict[str, Columns]:
    """The layers that draw one setting in `curves`."""
    at, bounds = mean_curve(item, timed)
    marked = slice(None, None, -(1 + (len(at) - 1) // MOST_MARKS))
    return curve(item.name, look, at.tolist(), bounds.tolist(), marked)


def curves(
    result: Comparison,
    *,
    timed: bool,
    hull: float | None = None,
    feasible: float | None = None,
    leaders: Sequence[Comparison] = (),
) -> Frame:
    """The frame for each `setting_curve`, with the `hull` bound and the best `feasible` ‖S‖₁.

    A strip under the curves shows the best setting of each comparison in `leaders`, up to its time.
    """
    lines = [mean_curve(item, timed) for item in result.standings]
    last = max((at[-1] for at, _ in lines), default=0)
    if leaders:
        last = leaders[-1].budget
    known = [value for value in (hull, feasible) if value is not None]
    top = max([*known, *(bounds[-1] for _, bounds in lines)], default=0) or 1.0
    x, y = (
        style.padded([0, last or 1], 0.02, 0.04),
        (-(0.05 + STRIP * bool(leaders)) * top, 1.2 * top),
    )
    layers = levels(x, hull, feasible, "best split")
    strip, names, start, look = [], [], 0.0, looks(result)
    for name, group in groupby(leaders, lambda item: item.best and item.best.name):
        *_, final = group
        if name and final.best:
            # A gap parts two leaders that have the same ν.
            left = start + 0.004 * last
            strip.append((left, y[0], final.budget, y[0] + STRIP * top, look[name].colour))
            words = short_name(final.best)
            if final.budget - start > 0.022 * len(words) * last:
                names.append(((start + final.budget) / 2, y[0] + STRIP * top / 2, words))
        start = final.budget
    layers["leaders"] = columns(strip, "left bottom right top color")
    layers["leader_names"] = columns(names, "x y text")
    return framed(x, y, layers, xticks=None if timed else style.whole_ticks(0, int(last)))


def cell_places(result: Comparison) -> tuple[list[tuple[int, int]], Frame]:
    """Each setting's column and row in the map, and the map's frame without its cells."""
    nu, variations = sorted({item.nu for item in result.standings}), _variations(result)
    keys = [(variations.index(variation(item)), item.max_cuts) for item in result.standings]
    rows = sorted(set(keys))
    at = [
        (nu.index(item.nu), rows.index(k)) for item, k in zip(result.standings, keys, strict=True)
    ]
    # A word that every row has says nothing about any of them.
    names = [" ".join([str(cuts), *(variations[k] if variations[1:] else ())]) for k, cuts in rows]
    frame = framed((-0.55, len(nu) - 0.45), (-0.55, len(rows) - 0.45))
    return at, frame | {"xticks": list(enumerate(map(str, nu))), "yticks": list(enumerate(names))}


def outline(x: int, y: int) -> list[tuple[float, float]]:
    """The line around a cell of the map."""
    left, bottom, right, top = _cell(x, y)
    return [(x, top), (right, top), (right, bottom), (left, bottom), (left, top), (x, top)]


def sweep_map(result: Comparison) -> Frame:
    """Each setting's bound at the budget, under its look. One that is short of it has "≥"."""
    at, frame = cell_places(result)
    low, high = style.padded([item.mean for item in result.standings if item.stepped] or [0])
    cells, numbers, samples, look, best = [], [], [], looks(result), []
    wide = len(frame["xticks"]) <= 5
    for item, (x, y) in zip(result.standings, at, strict=True):
        strength = 0.5 * (item.mean - low) / (high - low) if item.stepped else 0
        cells.append(
            (
                *_cell(x, y),
                style.tint(style.NEUTRAL, strength),
                item.nu,
                item.max_cuts,
                item.mean,
                item.name,
            )
        )
        words = style.lower(item.mean if wide else rounded_down(item.mean, 3))
        words = f"≥ {words}" if item.short and wide else words
        numbers.append((x, y - 0.16, words if item.stepped else "–"))
        samples.append(
            curve(item.name, look[item.name], [x - 0.32, x, x + 0.32], [y + 0.22] * 3, slice(1, 2))
        )
        best += [outline(x, y)] if item is result.best else []
    frame["layers"] = _samples(samples) | {
        "cells": columns(cells, "left bottom right top color nu max_cuts lower_bound setting"),
        "best": paths(best),
        "numbers": columns(numbers, "x y text"),
    }
    return frame


def differences(result: Comparison) -> Frame:
    """A mark for each setting on each matrix: its bound minus the best setting's there."""
    best = np.array(result.best.bounds) if result.best else 0.0
    look, samples, ends = looks(result), [], [0.0]
    for row, item in enumerate(result.standings):
        if item.stepped:
            gaps = sorted((np.array(item.bounds) - best).tolist())
            samples.append(curve(item.name, look[item.name], gaps, [row] * len(gaps)))
            ends += gaps
    y = (len(result.standings) - 0.4, -0.6)
    layers = _samples(samples) | {"zero": columns((0, edge) for edge in y)}
    names = list(enumerate(map(short_name, result.standings)))
    return framed(style.padded(ends), y, layers, yticks=names)


def _variations(result: Comparison) -> list[list[str]]:
    found = {tuple(variation(item)) for item in result.standings}
    return [list(words) for words in sorted(found, key=lambda words: (len(words), words))]


def _samples(curves: Sequence[dict[str, Columns]]) -> dict[str, Columns]:
    """Settings' lines and marks, where a legend would only repeat the axis."""
    layers = merged(curves)
    return {"sample_lines": layers.get("lines", {}), "sample_marks": layers.get("bounds", {})}


def _cell(x: int, y: int) -> tuple[float, float, float, float]:
    return x - 0.46, y - 0.46, x + 0.46, y + 0.46
