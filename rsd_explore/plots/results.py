"""A result's pictures in one call, for notebooks."""

import sys
from collections.abc import Sequence
from dataclasses import replace

import holoviews as hv
import numpy as np

from rsd_explore.algorithm1.heuristic import suggest_rank
from rsd_explore.algorithm1.records import State
from rsd_explore.core.checks import Array, wrong_type
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import Problem
from rsd_explore.core.split import Split
from rsd_explore.estimation.result import Estimate
from rsd_explore.least_norm.branching.records import Minimum
from rsd_explore.least_norm.records import HullBound
from rsd_explore.plots import estimates, matrices, search, spectra, sweep, tree
from rsd_explore.plots.picture import Frame, Picture
from rsd_explore.plots.trajectory import TRAJECTORY, trajectory
from rsd_explore.sparsest.result import Decomposition
from rsd_explore.studies.comparison import Comparison, compare_settings
from rsd_explore.studies.sweep import SweepRun

Plottable = State | HullBound | Split | Comparison | Sequence[Decomposition] | Sequence[SweepRun]
_Pictures = dict[str, tuple[Picture, Frame]]


def plot(result: Plottable) -> hv.Layout:
    """The pictures of any solver's result, of a frontier or of a sweep."""
    items = list(result) if isinstance(result, list | tuple) else []
    splits = [item for item in items if isinstance(item, Decomposition)]
    runs = [item for item in items if isinstance(item, SweepRun)]
    if isinstance(result, State):
        pictures = _of_run(result)
    elif isinstance(result, HullBound):
        pictures = _of_hull(result)
    elif isinstance(result, Decomposition):
        pictures = _of_split(result) | _of_search(result)
    elif isinstance(result, Estimate):
        pictures = _of_estimate(result)
    elif isinstance(result, Minimum):
        growth, limit = tree.Growth.of(result), f"for rank ≤ {result.max_rank}"
        pictures = {
            f"Search tree {limit}": (tree.TREE, tree.tree(growth)),
            f"Lower bound and best split {limit}": (tree.CLOSING, tree.closing(growth, None)),
        }
    elif isinstance(result, Split):
        pictures = _of_split(result)
    elif isinstance(result, Comparison):
        pictures = _of_sweep(result, f"Bound after {result.budget:.3g} s")
    elif items and len(splits) == len(items):
        pictures = {"Frontier": (search.FRONTIER, search.frontier(splits, shown=None, best=None))}
    elif items and len(runs) == len(items):
        pictures = _of_sweep(_unjudged(runs), "Bound reached")
    else:
        expected = "a solver's result, or that of frontier, sweep or compare_settings"
        raise wrong_type("What plot takes", expected, result)
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell and not getattr(hv.extension, "_loaded", False):
        hv.extension("bokeh", inline=True, logo=False)
    plots = [picture.plot(frame, title) for title, (picture, frame) in pictures.items()]
    return hv.Layout(plots).opts(shared_axes=False).cols(2)


def _of_run(state: State) -> _Pictures:
    bound = {f"Lower bound for rank ≤ {state.settings.rank}": (TRAJECTORY, trajectory(state))}
    return bound | _of_relaxation(state.problem, state.history[-1].L)


def _of_hull(result: HullBound) -> _Pictures:
    if result.problem is None:
        raise InputError("This HullBound does not hold its problem, so it cannot be drawn.")
    return _of_relaxation(result.problem, result.L)


def _of_relaxation(problem: Problem, L: Array) -> _Pictures:
    values, top = spectra.eigenvalues(L), spectra.eigenvalues(problem.R)[0]
    spectrum = spectra.spectrum(
        values, top=top, planted=np.zeros(0), kept=suggest_rank(L), log=True
    )
    noise = matrices.NOISE * matrices.colour_limit(problem.R)
    pattern = matrices.axes(problem.labels) | matrices.cells(problem.R - L) | {"floor": noise}
    return {
        "Eigenvalues of L̂": (spectra.SPECTRUM, spectrum),
        "Pattern of Ŝ": (matrices.HEAT_MAP, pattern),
    }


def _of_split(result: Split) -> _Pictures:
    axes = matrices.axes(result.labels)
    parts = {"S": result.S, "L": result.L}
    if isinstance(result, Decomposition) and result.tolerance:
        parts["E"] = result.E
    return {
        f"{name} of the split at rank {result.rank}": (matrices.HEAT_MAP, axes | matrices.cells(M))
        for name, M in parts.items()
    }


def _of_search(result: Decomposition) -> _Pictures:
    if result.frontier:
        frame = search.frontier(result.frontier, shown=None, best=result.max_rank)
        return {"Frontier": (search.FRONTIER, frame)}
    title = f"Progress of the search at rank ≤ {result.max_rank}"
    return {title: (search.CLOSING, search.closing_gap(result))}


def _of_estimate(result: Estimate) -> _Pictures:
    # The loadings have a column for each rank, and no room for a longer title.
    loadings = "Loadings" if result.rank else "No factors"
    pairs = "Residual correlations" if result.pairs else "No residual correlation"
    return {
        loadings: (matrices.HEAT_MAP, estimates.loadings(result)),
        f"{pairs} at rank {result.rank}": (estimates.INTERVALS, estimates.intervals(result)),
        "Evidence by rank": (estimates.EVIDENCE, estimates.evidence(result)),
    }


def _unjudged(runs: list[SweepRun]) -> Comparison:
    """The runs at their ends. They took different times, so none is marked as the best."""
    result = compare_settings(runs, max(run.processor_seconds for run in runs))
    standings = tuple(replace(item, tied=False, short=False) for item in result.standings)
    return replace(result, standings=standings, best=None)


def _of_sweep(result: Comparison, title: str) -> _Pictures:
    if not result.standings:
        raise InputError("Every run of this sweep failed, so there is nothing to plot.")
    nu = sorted({item.nu for item in result.standings})
    rows = sorted({(item.normalization, item.max_cuts) for item in result.standings})
    states = [run.state for item in result.standings for run in item.runs if run.state]
    limit = f"for rank ≤ {min(state.settings.rank for state in states)}"
    return {
        f"{title} {limit}": (sweep.SWEEP_MAP, sweep.sweep_map(result, nu, rows)),
        f"By iteration, {limit}": (sweep.BY_ITERATION, sweep.sweep_curves(result, timed=False)),
        f"By time, {limit}": (sweep.BY_TIME, sweep.sweep_curves(result, timed=True)),
    }
