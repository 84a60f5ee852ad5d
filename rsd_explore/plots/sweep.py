"""A sweep over ν and MaxCuts."""

from collections.abc import Sequence
from dataclasses import replace

import holoviews as hv
import numpy as np

from rsd_explore.plots import style
from rsd_explore.plots.picture import Frame, Layer, Picture, columns, framed, label, paths
from rsd_explore.studies.sweep import SweepRun

MAX_NAMED = 12
_HOVER = {"setting": "@name", "bound": "@bound"}

Row = tuple[str, int]

SWEEP_MAP = Picture(
    "ν",
    "MaxCuts",
    {
        "cells": Layer(hv.Rectangles, "color", "bound", "name", hover=_HOVER, line_alpha=0),
        "best": Layer(hv.Rectangles, fill_alpha=0, line_color=style.SELECTED, line_width=5),
        "names": label("black"),
    },
    grid=False,
)
BY_ITERATION = Picture(
    "iteration",
    "bound on ‖S‖₁",
    {
        "runs": Layer(hv.Curve, color=style.BOUND, alpha=0.6, line_width=2),
        "best": Layer(hv.Curve, color=style.SELECTED, line_width=4),
        "names": label(style.NEUTRAL, text_align="left"),
        "ends": Layer(hv.Scatter, "bound", "name", hover=_HOVER, color=style.BOUND, size=9),
        "budget": Layer(hv.Curve, color=style.SELECTED, line_dash="dashed"),
    },
)
BY_TIME = replace(BY_ITERATION, xlabel="seconds")


def run_name(run: SweepRun) -> str:
    """The settings that a run stands for."""
    paper = ", paper's normalization" * (run.normalization == "paper")
    return f"ν = {run.nu}, MaxCuts = {run.max_cuts}{paper}"


def sweep_map(
    runs: Sequence[SweepRun], nu: Sequence[int], rows: Sequence[Row], best: SweepRun | None
) -> Frame:
    """The bound reached in each cell. `rows` are (normalization, MaxCuts); `best` is outlined."""
    low, high = style.padded([run.lower_bound for run in runs] or [0])
    cells, names, targets = [], [], []
    for position, run in enumerate(runs):
        x, y = nu.index(run.nu), rows.index((run.normalization, run.max_cuts))
        colour = style.tint(style.BOUND, (run.lower_bound - low) / (high - low))
        box = (x - 0.48, y - 0.48, x + 0.48, y + 0.48)
        cells.append((*box, colour, run.lower_bound, run_name(run)))
        seconds = f"\n{run.seconds:.1f} s" * (len(rows) <= 5)
        names.append((x, y, style.number(run.lower_bound) + seconds))
        targets.append((x, y, position))
    chosen = [cell for cell, run in zip(cells, runs, strict=True) if run is best]
    mixed = len({normalization for normalization, _ in rows}) > 1
    return framed(
        (-0.55, len(nu) - 0.45),
        (-0.55, len(rows) - 0.45),
        {
            "cells": columns(cells, "left bottom right top color bound name"),
            "best": columns(chosen, "left bottom right top"),
            "names": columns(names, "x y text"),
        },
        xticks=[(x, str(value)) for x, value in enumerate(nu)],
        yticks=[
            (y, "paper, " * (mixed and name == "paper") + str(cuts))
            for y, (name, cuts) in enumerate(rows)
        ],
        targets=targets,
    )


def sweep_curves(
    runs: Sequence[SweepRun], *, timed: bool, best: SweepRun | None, budget: float | None = None
) -> Frame:
    """Each run's bound against iteration or, if `timed`, seconds, with a line at `budget`."""

    def points(run: SweepRun) -> list[tuple[float, float]]:
        at = run.elapsed if timed else range(len(run.trajectory))
        return list(zip(at, run.trajectory, strict=True))

    every = np.array([(0, 0), *(point for run in runs for point in points(run))])
    x, y = style.padded(every[:, 0], 0.03, 0.24), style.padded(every[:, 1])
    ends = [(*points(run)[-1], run.lower_bound, run_name(run)) for run in runs]
    layers = {
        "runs": paths(map(points, runs)),
        "best": columns(points(best) if best else []),
        "ends": columns(ends, "x y bound name"),
        "names": columns(_end_names(runs, ends, x, y), "x y text"),
        "budget": columns([] if budget is None else [(budget, edge) for edge in y]),
    }
    ticks = None if timed else style.whole_ticks(0, int(every[:, 0].max()))
    return framed(x, y, layers, xticks=ticks)


def _end_names(
    runs: Sequence[SweepRun], ends: Sequence[tuple], x: style.Limits, y: style.Limits
) -> list[tuple[float, float, str]]:
    """Name each curve at its end, lowering a name that would cover another."""
    names: list[tuple[float, float, str]] = []
    if len(runs) <= MAX_NAMED:
        for run, (at, height, *_) in sorted(zip(runs, ends, strict=True), key=lambda p: -p[1][1]):
            near = [other[1] for other in names if abs(other[0] - at) < 0.16 * (x[1] - x[0])]
            height = min([height, *(other - 0.045 * (y[1] - y[0]) for other in near)])
            mark = "p" * (run.normalization == "paper")
            names.append((at, height, f"  {run.nu}×{run.max_cuts}{mark}"))
    return names
