"""A sweep over ν and MaxCuts."""

from collections.abc import Sequence

import holoviews as hv
import numpy as np

from rsd_explore.plots import style
from rsd_explore.studies.sweep import SweepRun

MAX_NAMED = 12

Row = tuple[str, int]


def run_name(run: SweepRun) -> str:
    """The settings that a run stands for."""
    paper = ", paper's normalization" * (run.normalization == "paper")
    return f"ν = {run.nu}, MaxCuts = {run.max_cuts}{paper}"


def sweep_map(
    runs: Sequence[SweepRun], nu: Sequence[int], rows: Sequence[Row], best: SweepRun | None
) -> hv.Overlay:
    """The bound reached in each cell. `rows` are (normalization, MaxCuts); `best` is outlined."""

    def cell(run: SweepRun) -> tuple[float, float, float, float]:
        x, y = nu.index(run.nu), rows.index((run.normalization, run.max_cuts))
        return x - 0.48, y - 0.48, x + 0.48, y + 0.48

    def label(run: SweepRun) -> tuple[float, float, str]:
        left, bottom, *_ = cell(run)
        seconds = f"\n{run.seconds:.1f} s" * (len(rows) <= 5)
        return left + 0.48, bottom + 0.48, style.number(run.lower_bound) + seconds

    mixed = len({normalization for normalization, _ in rows}) > 1
    layers = [
        hv.Rectangles(
            [(*cell(run), run.lower_bound, run_name(run)) for run in runs], vdims=["bound", "name"]
        ).opts(
            color="bound",
            cmap=style.solid_fading(style.BOUND),
            clim=style.padded([run.lower_bound for run in runs] or [0]),
            line_alpha=0,
            tools=[style.hover(setting="@name", bound="@bound")],
        ),
        hv.Rectangles([cell(best)] if best else []).opts(
            fill_alpha=0, line_color=style.SELECTED, line_width=5
        ),
        style.text([label(run) for run in runs], "black"),
    ]
    return style.frame(
        layers,
        ("ν", (-0.55, len(nu) - 0.45)),
        ("MaxCuts", (-0.55, len(rows) - 0.45)),
        xticks=[(x, str(value)) for x, value in enumerate(nu)],
        yticks=[
            (y, "paper, " * (mixed and name == "paper") + str(cuts))
            for y, (name, cuts) in enumerate(rows)
        ],
        show_grid=False,
    )


def sweep_curves(
    runs: Sequence[SweepRun], best: SweepRun | None, budget: float | None
) -> hv.Overlay:
    """Each run's bound against seconds, with a line at `budget`; without one, against iteration."""

    def points(run: SweepRun) -> np.ndarray:
        at = range(len(run.trajectory)) if budget is None else run.elapsed
        return np.column_stack([at, run.trajectory])

    every = np.vstack([np.zeros((1, 2)), *map(points, runs)])
    x, y = style.padded(every[:, 0], 0.03, 0.24), style.padded(every[:, 1])
    ends = [(*points(run)[-1], run_name(run)) for run in runs]
    layers = [
        hv.Path([points(run) for run in runs]).opts(color=style.BOUND, alpha=0.6, line_width=2),
        hv.Curve(points(best) if best else []).opts(color=style.SELECTED, line_width=4),
        hv.Scatter(ends, vdims=["bound", "name"]).opts(
            color=style.BOUND, size=9, tools=[style.hover(setting="@name", bound="@bound")]
        ),
        style.text(_end_names(runs, ends, x, y), style.NEUTRAL, text_align="left"),
        hv.Curve([] if budget is None else [(budget, edge) for edge in y]).opts(
            color=style.SELECTED, line_dash="dashed"
        ),
    ]
    ticks = style.whole_ticks(0, int(every[:, 0].max())) if budget is None else None
    title = "iteration" if budget is None else "seconds"
    return style.frame(layers, (title, x), ("bound on ‖S‖₁", y), xticks=ticks)


def _end_names(
    runs: Sequence[SweepRun], ends: Sequence[tuple], x: style.Limits, y: style.Limits
) -> list[tuple[float, float, str]]:
    """Name each curve at its end, lowering a name that would cover another."""
    names: list[tuple[float, float, str]] = []
    if len(runs) <= MAX_NAMED:
        for run, (at, height, _) in sorted(zip(runs, ends, strict=True), key=lambda p: -p[1][1]):
            near = [other[1] for other in names if abs(other[0] - at) < 0.16 * (x[1] - x[0])]
            height = min([height, *(other - 0.045 * (y[1] - y[0]) for other in near)])
            mark = "p" * (run.normalization == "paper")
            names.append((at, height, f"  {run.nu}×{run.max_cuts}{mark}"))
    return names
