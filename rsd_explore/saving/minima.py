"""The check of a saved branch and bound."""

import math
from itertools import pairwise

import numpy as np

from rsd_explore.core.problem import Problem
from rsd_explore.core.split import ACCURACY, checked_split
from rsd_explore.least_norm.branching.check import check_minimum
from rsd_explore.least_norm.branching.records import CLOSED, DIVIDED, OPEN, Minimum
from rsd_explore.saving.recheck import require, require_parts, same_problem, validating


def check_saved_minimum(problem: Problem, result: Minimum) -> None:
    """The split is valid, the tree proves its bounds, and what is only shown fits them."""
    n, parts = problem.n, (result.S, result.L, result.E)
    require(same_problem(result.problem, problem), "the minimum belongs to another problem")
    factors = (result.U, *(node.loadings for node in result.tree))
    require(
        len(result.labels) == n
        and all(part.shape == (n, n) for part in (*parts, result.hull.L))
        and all(part.ndim == 2 and len(part) == n for part in factors)
        and all(
            d.shape == (n, result.max_rank)
            for node in result.tree
            if (d := node.direction) is not None
        ),
        "the minimum has the wrong shape",
    )
    with validating("the minimum"):
        split = checked_split(problem, result.S, result.U, result.max_rank)
        check_minimum(problem, result)
    require_parts(problem, "the minimum", split, result)
    require(0 <= result.lower_bound <= result.l1_norm, "a bound is above its solution")
    require(
        all(node.state in (OPEN, DIVIDED, CLOSED) and node.bound >= 0 for node in result.tree),
        "a node has an unknown state or a negative bound",
    )
    times, values, bounds = np.reshape(result.trace, (-1, 3)).T
    require(
        len(times)
        and 0 <= result.seconds < math.inf
        and np.isfinite(result.trace).all()
        and all(a <= b for a, b in pairwise(times))
        and values.min() >= result.l1_norm * (1 - ACCURACY)
        and bounds.max() <= result.lower_bound * (1 + ACCURACY),
        "the trace of the search does not agree with its result",
    )
