"""A result's pictures in one call, for notebooks."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import holoviews as hv
import numpy as np

from rsd_explore.algorithm1.heuristic import suggest_rank
from rsd_explore.algorithm1.records import State
from rsd_explore.core.checks import Array, wrong_type
from rsd_explore.core.errors import InputError
from rsd_explore.core.instances import Instance
from rsd_explore.core.problem import Problem
from rsd_explore.core.split import Split
from rsd_explore.estimation.result import Estimate
from rsd_explore.least_norm.branching.records import Minimum
from rsd_explore.least_norm.records import HullBound
from rsd_explore.plots import estimates, matrices, search, spectra, sweep, tree
from rsd_explore.plots.composable import backends, compose
from rsd_explore.plots.picture import Frame, Picture
from rsd_explore.plots.style import Look
from rsd_explore.plots.trajectory import BY_TIME, TRAJECTORY, Line, merged, trajectory
from rsd_explore.sparsest.result import Decomposition
from rsd_explore.studies.comparison import Comparison, compare_settings
from rsd_explore.studies.records import SweepRun

Plottable = (
    State
    | HullBound
    | Split
    | Comparison
    | Sequence[Decomposition]
    | Sequence[SweepRun]
    | Mapping[Any, State]
)
_Pictures = dict[str, tuple[Picture, Frame]]


def plot(result: Plottable, planted: Instance | None = None) -> hv.Layout:
    """The pictures of any solver's result, of a frontier, of a sweep or of several runs."""
    if planted is not None and not isinstance(planted, Instance):
        raise wrong_type("planted", "the Instance that generate returned", planted)
    pictures = _pictures(result, planted)
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell and not getattr(hv.extension, "_loaded", False):
        hv.extension("bokeh", inline=True, logo=False)
    plots = [compose(picture, frame, title) for title, (picture, frame) in pictures.items()]
    layout = hv.Layout(plots).cols(2).opts(backend="bokeh", shared_axes=False)
    if "matplotlib" in backends():
        names = [words for _, frame in pictures.values() for _, words in frame.get("yticks") or ()]
        room = 0.4 + 0.035 * max(map(len, names), default=0)
        spacing = {"sublabel_format": "", "hspace": room, "vspace": 0.3, "fig_size": 115}
        layout = layout.opts(backend="matplotlib", shared_axes=False, **spacing)
    return layout


def _pictures(result: Plottable, planted: Instance | None) -> _Pictures:
    items = list(result) if isinstance(result, list | tuple) else []
    splits = [item for item in items if isinstance(item, Decomposition)]
    runs = [item for item in items if isinstance(item, SweepRun)]
    if isinstance(result, Mapping) and result:
        return _of_runs(result, planted)
    if isinstance(result, State):
        bound = _bounds([Line("lower bound", result)], planted, timed=False)
        return bound | _of_relaxation(result.problem, result.history[-1].L, planted)
    if isinstance(result, HullBound):
        if result.problem is None:
            raise InputError("This HullBound does not hold its problem, so it cannot be drawn.")
        return _of_relaxation(result.problem, result.L, planted)
    if isinstance(result, Estimate):
        return _of_estimate(result, _checked(planted, len(result.S)))
    if isinstance(result, Decomposition):
        return _of_split(result, planted) | _of_search(result)
    if isinstance(result, Minimum):
        growth, limit = tree.Growth.of(result), f"for rank ≤ {result.max_rank}"
        return {
            f"Search tree {limit}": (tree.TREE, tree.tree(growth)),
            f"Both bounds {limit}": (tree.CLOSING, tree.closing(growth, None)),
        }
    if isinstance(result, Split):
        return _of_split(result, planted)
    if isinstance(result, Comparison):
        return _of_sweep(result, f"Bound after {result.budget:.3g} s")
    if items and len(splits) == len(items):
        return {"Frontier": (search.FRONTIER, search.frontier(splits, shown=None, best=None))}
    if items and len(runs) == len(items):
        return _of_sweep(_unjudged(runs), "Bound reached")
    expected = "a solver's result, a dict of runs, or what frontier, sweep or compare_settings gave"
    raise wrong_type("What plot takes", expected, result)


def _checked(planted: Instance | None, n: int) -> Instance | None:
    if planted and len(planted.R) != n:
        raise InputError(f"The planted split has n = {len(planted.R)}, but the result has n = {n}.")
    return planted


def _of_runs(runs: Mapping[Any, State], planted: Instance | None) -> _Pictures:
    for run in runs.values():
        if not isinstance(run, State):
            raise wrong_type("Each value of the dict", "a run of Algorithm 1", run)
    mixed = len({run.settings.rank for run in runs.values()}) > 1
    lines = [
        Line(f"{name} (rank ≤ {run.settings.rank})" if mixed else str(name), run, Look.numbered(k))
        for k, (name, run) in enumerate(runs.items())
    ]
    return _bounds(lines, planted, timed=False) | _bounds(lines, planted, timed=True)


def _bounds(lines: Sequence[Line], planted: Instance | None, timed: bool) -> _Pictures:
    first, level, name = lines[0].run, None, "best split"
    ranks = {line.run.settings.rank for line in lines}
    if _checked(planted, first.problem.n) and planted:
        # A planted split above the rank limit may lie under the bound, so its rank is named.
        level, name = float(np.abs(planted.S).sum()), f"planted split (rank {planted.rank})"
    elif len(lines) == 1 and first.split:
        level = first.split.l1_norm
    main = first if len(lines) == 1 else None
    frame = trajectory(lines, main=main, timed=timed, feasible=level, feasible_name=name)
    title = "Lower bound by time" if timed else "Lower bound"
    title += f" for rank ≤ {first.settings.rank}" if len(ranks) == 1 else ""
    return {title: (BY_TIME if timed else TRAJECTORY, frame | {"legend": main is None})}


def _of_relaxation(problem: Problem, L: Array, planted: Instance | None) -> _Pictures:
    values, top = spectra.eigenvalues(L), spectra.eigenvalues(problem.R)[0]
    planted = _checked(planted, problem.n)
    rings = spectra.eigenvalues(planted.L)[: planted.rank] if planted else np.zeros(0)
    spectrum = spectra.spectrum(values, top=top, planted=rings, kept=suggest_rank(L), log=True)
    noise = matrices.NOISE * matrices.colour_limit(problem.R)
    axes = matrices.axes(problem.labels, planted=planted.S != 0 if planted else None)
    return {
        "Eigenvalues of L̂": (spectra.SPECTRUM, spectrum),
        "Pattern of Ŝ": (
            matrices.HEAT_MAP,
            axes | matrices.cells(problem.R - L) | {"floor": noise},
        ),
    }


def _of_split(result: Split, planted: Instance | None) -> _Pictures:
    support = planted.S != 0 if _checked(planted, len(result.S)) and planted else None
    parts = {"S": result.S, "L": result.L}
    if isinstance(result, Decomposition) and result.tolerance:
        parts["E"] = result.E
    pictures = {}
    for name, M in parts.items():
        axes = matrices.axes(result.labels, planted=support if name == "S" else None)
        title = f"{name} of the split at rank {result.rank}"
        pictures[title] = (matrices.HEAT_MAP, axes | matrices.cells(M))
    return pictures


def _of_search(result: Decomposition) -> _Pictures:
    if result.frontier:
        frame = search.frontier(result.frontier, shown=None, best=result.max_rank)
        return {"Frontier": (search.FRONTIER, frame)}
    title = f"Progress of the search at rank ≤ {result.max_rank}"
    picture = search.CLOSING if result.gamma is None else search.CLOSING_OBJECTIVE
    return {title: (picture, search.closing_gap(result))}


def _of_estimate(result: Estimate, planted: Instance | None) -> _Pictures:
    # The loadings have a column for each rank, and no room for a longer title.
    loadings = "Loadings" if result.rank else "No factors"
    pairs = "Residual correlations" if result.pairs else "No residual correlation"
    return {
        loadings: (matrices.HEAT_MAP, estimates.loadings(result)),
        f"{pairs} at rank {result.rank}": (
            estimates.INTERVALS,
            estimates.intervals(result, planted.S if planted else None),
        ),
        "Evidence by rank": (estimates.EVIDENCE, estimates.evidence(result)),
    }


def _unjudged(runs: list[SweepRun]) -> Comparison:
    """The runs at their ends. They took different times, so none is marked as the best."""
    result = compare_settings(runs, max(run.processor_seconds for run in runs))
    standings = tuple(
        replace(item, tied=False, equal=False, short=False) for item in result.standings
    )
    return replace(result, standings=standings, best=None)


def _of_sweep(result: Comparison, title: str) -> _Pictures:
    if not result.standings:
        raise InputError("Every run of this sweep failed, so there is nothing to plot.")
    states = [run.state for item in result.standings for run in item.runs if run.state]
    limit, looks = f"for rank ≤ {min(state.settings.rank for state in states)}", sweep.looks(result)
    pictures = {f"{title} {limit}": (sweep.SWEEP_MAP, sweep.sweep_map(result))}
    for name, picture in (("iteration", sweep.SWEEP_BY_ITERATION), ("time", sweep.SWEEP_BY_TIME)):
        frame = sweep.curves(result, timed=name == "time")
        frame["legend"] = True
        lines = (sweep.setting_curve(s, looks[s.name], name == "time") for s in result.standings)
        frame["layers"] |= merged(lines)
        pictures[f"By {name}, {limit}"] = (picture, frame)
    if result.best and len(result.best.runs) > 1:
        pictures["Matrix by matrix"] = (sweep.DIFFERENCES, sweep.differences(result))
    return pictures
