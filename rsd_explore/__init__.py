"""Split a PSD matrix into a sparse and a low-rank PSD part, with bounds and proofs.

The names in `__all__` are the public interface; the modules behind them may move.
"""

from typing import TYPE_CHECKING, Any

from rsd_explore import examples
from rsd_explore.algorithm1.heuristic import paper_heuristic, spectral_differences, suggest_rank
from rsd_explore.algorithm1.records import State
from rsd_explore.algorithm1.settings import Settings
from rsd_explore.algorithm1.steps import run, start, step
from rsd_explore.core.constraints import (
    Constraint,
    entry_bounds,
    forced_zeros,
    linear_equation,
    matrix_inequality,
    trace_bounds,
)
from rsd_explore.core.errors import InfeasibleError, InputError, RsdError, SolverError
from rsd_explore.core.instances import Instance, generate
from rsd_explore.core.problem import Problem
from rsd_explore.core.split import Split
from rsd_explore.estimation.estimate import estimate
from rsd_explore.estimation.result import Estimate
from rsd_explore.least_norm.branching.check import check_minimum
from rsd_explore.least_norm.branching.minimize import minimize_l1
from rsd_explore.least_norm.branching.records import Minimum
from rsd_explore.least_norm.certificate import check_bound
from rsd_explore.least_norm.descent import descend_l1
from rsd_explore.least_norm.hull import hull_bound
from rsd_explore.least_norm.records import HullBound
from rsd_explore.parallel.executors import open_executor
from rsd_explore.quadratic.reformulate import Reformulation, reformulate
from rsd_explore.quadratic.split import QuadraticSplit, split_quadratic
from rsd_explore.reading.inputs import MatrixLike
from rsd_explore.reading.reader import NotPsdError, Reading, read, read_text
from rsd_explore.saving.exports import loadings_csv, matrix_csv, pairs_csv, trajectory_csv
from rsd_explore.saving.runs import SavedRun, open_run, save_run
from rsd_explore.sparsest.decompose import decompose, frontier
from rsd_explore.sparsest.explain import check_proof, explain_entry
from rsd_explore.sparsest.result import Decomposition
from rsd_explore.studies.comparison import best_within, compare_settings
from rsd_explore.studies.reproduce import reproduce
from rsd_explore.studies.sweep import sweep
from rsd_explore.studies.tables import sweep_csv

if TYPE_CHECKING:
    import holoviews as hv

    from rsd_explore.plots.results import Plottable
    from rsd_explore.ui.app import Dashboard

__version__ = "1.0.0"
__all__ = [
    "Constraint",
    "Decomposition",
    "Estimate",
    "HullBound",
    "InfeasibleError",
    "InputError",
    "Instance",
    "Minimum",
    "NotPsdError",
    "Problem",
    "QuadraticSplit",
    "Reading",
    "Reformulation",
    "RsdError",
    "SavedRun",
    "Settings",
    "SolverError",
    "Split",
    "State",
    "best_within",
    "check_bound",
    "check_minimum",
    "check_proof",
    "compare_settings",
    "dashboard",
    "decompose",
    "descend_l1",
    "entry_bounds",
    "estimate",
    "examples",
    "explain_entry",
    "forced_zeros",
    "frontier",
    "generate",
    "hull_bound",
    "linear_equation",
    "loadings_csv",
    "matrix_csv",
    "matrix_inequality",
    "minimize_l1",
    "open_executor",
    "open_run",
    "pairs_csv",
    "paper_heuristic",
    "plot",
    "read",
    "read_text",
    "reformulate",
    "reproduce",
    "run",
    "save_run",
    "spectral_differences",
    "split_quadratic",
    "start",
    "step",
    "suggest_rank",
    "sweep",
    "sweep_csv",
    "trace_bounds",
    "trajectory_csv",
]


def dashboard(R: MatrixLike | State | SavedRun | None = None, /, **settings: Any) -> "Dashboard":
    """Build the dashboard, a Panel object to show in a notebook or in an app.

    Parameters
    ----------
    R : array, DataFrame, Problem, Reading, Instance, path, State or SavedRun, optional
        The matrix, the run or the saved work to open, or its file. The default is an example.
    **settings
        The settings under the names that the dashboard's links use, such as `n=10`. `steps` is
        the number of iterations to take first.

    Returns
    -------
    Dashboard
        The settings are its parameters, which you can set, watch and bind to. The one for the
        view is called `active`, and `state` is the run on screen. Its methods are `step`, `run`,
        `pause`, `reset` and `pin`, `view(name)` for one view alone, and `snapshot()` for all the
        work on screen.

    Examples
    --------
    >>> board = rsd.dashboard(n=4, steps=1)
    >>> board.nu = 2
    >>> board.step()
    >>> board.state.to_frame()["nu"].tolist()
    [4, 4, 2]
    """
    from rsd_explore.ui.session.jobs import shared_jobs

    shared_jobs()  # The workers start while this process loads the plotting libraries.
    from rsd_explore.ui.app import Dashboard

    return Dashboard(R, **settings)


def plot(result: "Plottable", *, planted: Instance | None = None) -> "hv.Layout":
    """Draw a result as HoloViews plots, which hold its true values and compose with your own.

    Parameters
    ----------
    result : State, HullBound, Split, or a collection of results
        What any solver returned, or the result of `frontier`, `sweep` or `compare_settings`.
        A dict of runs, such as `{"coarse": a, "fine": b}`, compares them under those names.
    planted : Instance, optional
        The generated instance, to show its planted split beside a run, a split or an estimate.

    Returns
    -------
    holoviews.Layout
        The pictures. `holoviews.save` writes them as HTML, or with `backend="matplotlib"` as PDF
        or SVG.

    Examples
    --------
    >>> pictures = rsd.plot(rsd.hull_bound(rsd.generate(4, 1), 1))
    >>> len(pictures)
    2
    """
    from rsd_explore.plots.results import plot

    return plot(result, planted)


def __getattr__(name: str) -> Any:
    # Not in `__all__`, since it needs scikit-learn, an optional extra.
    if name == "FactorCovariance":
        from rsd_explore.estimation.covariance import FactorCovariance

        return FactorCovariance
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
