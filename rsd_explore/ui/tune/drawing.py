"""Tune: the settings over time, side by side, matrix by matrix, and in a table.

Three controls belong to the browser alone, so they need no server: the time, the setting that is
`lit` under the pointer, and for each setting whether it is hidden.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from rsd_explore.plots import style, sweep
from rsd_explore.plots.picture import Frame, columns
from rsd_explore.studies.comparison import Comparison, SettingScore, standing
from rsd_explore.ui.page.nodes import (
    Intent,
    absent,
    band,
    bold,
    box,
    field,
    figure,
    how_to,
    key,
    table,
    text,
    words,
)
from rsd_explore.ui.page.scene import Node, Part, Pick, Span, join, pick, shared

T = TypeVar("T")
# A curve can be pointed at in this many places.
SPOTS = 30


@dataclass(frozen=True)
class Timeline:
    """A sweep, compared at rising times. The slider starts at the comparison for the `budget`.

    `hull` and `feasible` are the means, over the matrices, of the hull bound and the best split.
    """

    moments: Sequence[Comparison]
    budget: float
    rank: int
    hull: float | None = None
    feasible: float | None = None

    @property
    def control(self) -> str:
        """The slider's name. A new budget gets a new slider, which starts there."""
        return f"moment-{self.budget:g}"

    @property
    def start(self) -> int:
        """The slider's first position."""
        return [item.budget for item in self.moments].index(self.budget)

    def at_each_time(self, build: Callable[[Comparison], T]) -> Pick[T]:
        """What `build` gives for the comparison that the slider is on."""
        built = dict(enumerate(map(build, self.moments)))
        return pick(self.control, built, built[self.start])


def verdict(timeline: Timeline) -> Span:
    """The best setting at the slider's time, and its lead."""
    return timeline.at_each_time(lambda result: bold(result.verdict))


def slider(timeline: Timeline) -> Node:
    """The slider for the time at which the settings are compared."""
    stops = [(f"{item.budget:g} s", k) for k, item in enumerate(timeline.moments)]
    hint = "Compare the settings after this much processor time. Nothing is solved again."
    look = {"options": stops, "initial": timeline.start, "reads": True, "bare": True}
    return box("moment", field(timeline.control, "Compare at time", "slider", hint, **look))


def pictures(timeline: Timeline, adopt: Intent) -> list[Node]:
    """The two bands. A tap on a cell of the map passes its setting's position to `adopt`."""
    whole = timeline.moments[-1]
    if not whole.standings:
        empty = absent("Bound by time", "No run of the sweep has a result so far.")
        return [band(figure("sweep-seconds", sweep.SWEEP_BY_TIME, empty))]
    scope = f"for rank ≤ {timeline.rank}"
    if (matrices := len(whole.standings[0].runs)) > 1:
        scope += f", mean of {matrices} matrices"
    levels = timeline.hull, timeline.feasible
    timed = join(
        _curves(whole, True, *levels, *timeline.moments),
        words("Bound by time", scope, "The strip shows which ν×MaxCuts leads at each time."),
        timeline.at_each_time(lambda item: {"layers": {"cursor": _cursor(item, whole, levels)}}),
    )
    cells = join(timeline.at_each_time(_map), _map_marks(whole))
    if matrices > 1:
        paired = timeline.at_each_time(_differences)
        third = figure("sweep-differences", sweep.DIFFERENCES, paired, points="lit")
    else:
        stepwise = join(_curves(whole, False, *levels), words("Bound by iteration", scope))
        third = figure("sweep-iterations", sweep.SWEEP_BY_ITERATION, stepwise, points="lit")
    return [
        band(
            figure("sweep-seconds", sweep.SWEEP_BY_TIME, timed, points="lit", share=1.6),
            figure("sweep-map", sweep.SWEEP_MAP, cells, tap=adopt, points="lit"),
        ),
        band(
            box("ranking", timeline.at_each_time(lambda item: _table(item, timeline.feasible))),
            third,
        ),
    ]


def _hidden(item: SettingScore) -> str:
    return f"hidden {item.name}"


def _lit(lines: Sequence[Sequence[Sequence[float]]]) -> Part:
    """A broad line under the setting that is pointed at."""
    return pick("lit", {k: {"layers": {"lit": columns(line)}} for k, line in enumerate(lines)})


@shared
def _curves(
    result: Comparison,
    timed: bool,
    hull: float | None,
    feasible: float | None,
    *moments: Comparison,
) -> Part:
    frame = sweep.curves(result, timed=timed, hull=hull, feasible=feasible, leaders=moments)
    looks, lines, parts = sweep.looks(result), [], []
    for k, item in enumerate(result.standings):
        at, bounds = sweep.mean_curve(item, timed)
        lines.append(list(zip(at, bounds, strict=True)))
        along = np.linspace(at[0], min(at[-1], frame["x"][1]), SPOTS)
        spots = np.c_[along, np.interp(along, at, bounds)].round(4).tolist()
        shown = {"layers": sweep.setting_curve(item, looks[item.name], timed)}
        parts.append(pick(_hidden(item), {True: None}, shown | {"spots": [[*s, k] for s in spots]}))
    return join(frame, *parts, _lit(lines))


def _cursor(result: Comparison, whole: Comparison, levels: Sequence[float | None]) -> Frame:
    top = max(
        *filter(None, levels), *(run.lower_bound for s in whole.standings for run in s.runs), 0
    )
    return {"x": [result.budget] * 2, "y": [0, top]}


@shared
def _map(result: Comparison) -> Part:
    legend = key("□", style.SELECTED, "best."), how_to("Tap a cell to adopt it.")
    return sweep.sweep_map(result) | words(f"Bound after {result.budget:g} s", "", *legend)


@shared
def _map_marks(result: Comparison) -> Part:
    at, _ = sweep.cell_places(result)
    spots = [(x, y, k) for k, (x, y) in enumerate(at)]
    return join(
        {"targets": spots, "spots": spots, "reach": 200}, _lit([sweep.outline(*p) for p in at])
    )


@shared
def _differences(result: Comparison) -> Part:
    title = "Matrix by matrix"
    if result.best is None:
        return sweep.differences(result) | absent(title, "No setting is ahead at this time.")
    frame = sweep.differences(result)
    rows = range(len(result.standings))
    across = np.linspace(frame["x"][0], frame["x"][1], SPOTS).round(4).tolist()
    frame["spots"] = [(x, k, k) for k in rows for x in across[::2]]
    said = "Each mark is one matrix. Left of 0, the setting is lower than the best."
    lit = _lit([[(edge, k) for edge in frame["x"]] for k in rows])
    return join(frame | words(title, f"after {result.budget:g} s", said), lit)


@shared
def _table(result: Comparison, feasible: float | None) -> Node:
    looks, rows = sweep.looks(result), []
    for item in result.standings:
        look, said = looks[item.name], standing(result, item)
        if result.best and len(item.runs) > 1 and item.stepped and item is not result.best:
            lower = sum(np.array(item.bounds) < result.best.bounds)
            said = f"lower on {lower} of {len(item.runs)}: {said}"
        gap = f"{max(1 - item.mean / feasible, 0):.1%}" if feasible else "…"
        name = key(look.symbol, look.colour, sweep.short_name(item))
        rows.append(
            [name, style.lower(item.mean), gap, bold(said) if item is result.best else said]
        )
    head = ["ν×MaxCuts", "Bound", "Gap left", "Against the best"]
    lit = pick("lit", {k: k for k in range(len(rows))})
    switches = [_hidden(item) for item in result.standings]
    return [
        table("standings", head, rows, lit=lit, points="lit", switches=switches, symbols=True),
        text("small", "Click a row to hide its curve, or to show it again."),
    ]
