"""Checks on a saved run's anchors and cutoff. Each failure is a ValueError."""

import numpy as np

from rsd_explore.algorithm1.records import Iteration, State
from rsd_explore.core.problem import Problem, factor
from rsd_explore.core.split import checked_split
from rsd_explore.saving.recheck import require, require_parts, validating


def check_anchored(state: State) -> None:
    """The run keeps one set of anchors, and each of its splits is valid."""
    require(len({item.settings.cutoff for item in state.history}) == 1, "its cutoff changes")
    # An older run gets its anchors when it is continued.
    first = next((item for item in state.history if item.anchors is not None), None)
    for item in state.history:
        if first is None or item.index < first.index:
            plain = item.split is None and item.anchor_ranges is None
            require(plain, f"iteration {item.index} has a cutoff but no anchors")
        else:
            same = np.array_equal(np.asarray(item.anchors), np.asarray(first.anchors))
            require(same, "its anchors change")
            _check_iteration(state.problem, item)


def _check_iteration(problem: Problem, item: Iteration) -> None:
    owner, n, count = f"iteration {item.index}", problem.n, min(item.settings.rank, problem.rank)
    anchors, ranges, split = np.asarray(item.anchors), item.anchor_ranges, item.split
    require(anchors.shape == (count, n), f"the anchors of {owner} have the wrong shape")
    require(np.all((anchors @ factor(problem)).any(axis=1)), f"an anchor of {owner} is 0")
    require(all(cut.block < count for cut in item.cuts), f"a cut of {owner} is out of range")
    require(ranges is None or ranges.shape == (count, 2), f"{owner} has the wrong shape")
    if split is not None:
        owner = f"the split of {owner}"
        shapes = {split.S.shape, split.L.shape, split.E.shape, (len(split.U), len(split.labels))}
        require(shapes == {(n, n)} and split.U.ndim == 2, f"{owner} has the wrong shape")
        with validating(owner):
            rebuilt = checked_split(problem, split.S, split.U, item.settings.rank)
        require_parts(problem, owner, rebuilt, split)
        require(item.lower_bound <= split.l1_norm * (1 + 1e-12), f"a bound is above {owner}")
