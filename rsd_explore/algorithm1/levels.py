"""What a run takes from the solvers of problem (3): the hull bound below it, and splits above it.

Each is limited by its work and never by the clock, so a run is repeatable.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import Monitor, check_task, task_monitor
from rsd_explore.core.problem import Problem, entry_scale
from rsd_explore.core.split import Split
from rsd_explore.fitting.model import build_model, given_factor, inside_cone, to_split
from rsd_explore.least_norm.descent import descend_l1, penalized
from rsd_explore.least_norm.hull import solve_hull
from rsd_explore.least_norm.records import HullBound
from rsd_explore.parallel.blas import single_threaded_blas

# A run with a cutoff stops when its bound is within this share of its best split.
GAP = 1e-3
# A split attains a bound if it is within this share of it.
EXACT_GAP = 1e-4
# A split replaces the best one only if it is better by this share.
LEAST_GAIN = 1e-6


def closes(bound: float, split: Split | None, gap: float = GAP) -> bool:
    """Whether the bound is within the `gap` of the split's ‖S‖₁."""
    return split is not None and bound >= (1 - gap) * split.l1_norm


def hull_of(problem: Problem, rank: int) -> HullBound:
    """The hull bound, from its own solver, which is accurate at any scale."""
    hull = solve_hull(problem, rank, False, _monitor())
    check_task()
    return hull


def descended(problem: Problem, rank: int, L: Array | None) -> Split | None:
    """The checked split at which the descent from L ends; by default, from R's eigenvectors."""
    split = descend_l1(problem, rank, start=L, should_stop=_monitor().over)
    check_task()
    return split and Split(split.S, split.L, split.U, split.E, labels=split.labels)


def rounded(problem: Problem, rank: int, L: Array) -> Split | None:
    """A checked split near the leading part of L. This is much quicker than the descent."""
    model, box = replace(build_model(problem, rank), monitor=_monitor()), entry_scale(problem)
    with single_threaded_blas(), model.monitor.watching():
        factors = [inside_cone(model, given_factor(model, L))]
        with suppress(np.linalg.LinAlgError):
            factors += penalized(model, box / box.mean(), factors[0], np.random.default_rng(0))
        return best_of(to_split(model, U) for U in factors)
    check_task()
    return None


def best_of(splits: Iterable[Split | None]) -> Split | None:
    """The split with the least ‖S‖₁. Among about equal ones it is the first."""
    best = None
    for split in filter(None, splits):
        if best is None or split.l1_norm < (1 - LEAST_GAIN) * best.l1_norm:
            best = split
    return best


def _monitor() -> Monitor:
    """One that ends when the executor gives up this task."""
    return (task_monitor.get() or Monitor()).within()
