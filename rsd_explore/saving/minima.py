"""The check of a saved branch and bound."""

import math
from itertools import pairwise

import numpy as np

from rsd_explore.core.errors import InputError, SolverError
from rsd_explore.core.problem import Problem, entry_scale
from rsd_explore.core.split import ACCURACY, checked_split
from rsd_explore.least_norm.branching.check import check_minimum
from rsd_explore.least_norm.branching.records import CLOSED, DIVIDED, OPEN, Minimum
from rsd_explore.saving.recheck import require, same_problem


def check_saved_minimum(problem: Problem, result: Minimum) -> None:
    """The split is valid, the tree proves its bounds, and what is only shown fits them."""
    n, parts = problem.n, (result.S, result.L, result.E)
    require(same_problem(result.problem, problem), "the minimum belongs to another problem")
    factors = (result.U, *(node.loadings for node in result.tree))
    require(
        all(part.shape == (n, n) for part in (*parts, result.hull.L))
        and all(part.ndim == 2 and len(part) == n for part in factors)
        and all(
            d.shape == (n, result.max_rank)
            for node in result.tree
            if (d := node.direction) is not None
        ),
        "the minimum has the wrong shape",
    )
    try:
        split = checked_split(problem, result.S, result.U, result.max_rank)
        check_minimum(problem, result)
    except (SolverError, InputError) as error:
        raise ValueError(f"the minimum is not valid: {str(error).rstrip('.')}") from None
    apart = np.abs(np.subtract((split.S, split.L, split.E), parts)) / entry_scale(problem)
    require(apart.max() <= 10 * ACCURACY, "the parts of the minimum disagree")
    require(0 <= result.lower_bound <= result.l1_norm, "a bound is above its solution")
    require(
        all(node.state in (OPEN, DIVIDED, CLOSED) and node.bound >= 0 for node in result.tree),
        "a node is misstated",
    )
    times, values, bounds = np.reshape(result.trace, (-1, 3)).T
    require(
        len(times)
        and 0 <= result.seconds < math.inf
        and np.isfinite(result.trace).all()
        and all(a <= b for a, b in pairwise(times))
        and values.min() >= result.l1_norm * (1 - ACCURACY)
        and bounds.max() <= result.lower_bound * (1 + ACCURACY),
        "the trace of the minimum is misstated",
    )
