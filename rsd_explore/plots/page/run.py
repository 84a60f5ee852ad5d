"""A run of Algorithm 1 with all that a page shows beside it, and the solves that give that."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from rsd_explore.algorithm1.heuristic import paper_heuristic, suggest_rank
from rsd_explore.algorithm1.records import Iteration, State
from rsd_explore.core.errors import RsdError
from rsd_explore.core.instances import Instance
from rsd_explore.core.problem import Problem
from rsd_explore.core.split import Split
from rsd_explore.least_norm.descent import descend_l1
from rsd_explore.least_norm.hull import hull_bound


class Levels(NamedTuple):
    """The hull bound with its `notes`, and the least ‖S‖₁ of a split that was found."""

    hull: float | None = None
    feasible: float | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Heuristic:
    """Problem (21) on the L̂ of `iteration`: its split, or else the reason for none."""

    iteration: int
    rank: int
    split: Split | None
    failure: str = ""


@dataclass(frozen=True)
class Run:
    """What Steps and Inside a cut draw.

    `heuristics` has a row for each r_heur on offer, where 0 follows the gap in the spectrum, with
    None for an iteration that is not solved yet. Only every `stride`-th iteration and the last are
    drawn in full.
    """

    state: State
    heuristics: Mapping[int, Sequence[Heuristic | None]]
    levels: Levels
    planted: Instance | None = None
    branches: Sequence[State] = ()
    stride: int = 1

    @property
    def feasible(self) -> float | None:
        """The least ‖S‖₁ known. The planted split counts, though no solver is told of it."""
        known = [] if self.levels.feasible is None else [self.levels.feasible]
        if self.planted and self.planted.rank <= self.state.settings.rank:
            known.append(float(abs(self.planted.S).sum()))
        return min(known, default=None)

    def in_full(self, index: int) -> bool:
        """Whether this iteration's matrices and cuts are drawn."""
        return index % self.stride == 0 or index == len(self.state.history) - 1


def solve_heuristic(problem: Problem, iteration: Iteration, rank: int | None) -> Heuristic:
    """Solve (21) on an iteration's L̂. The default rank follows the gap in its spectrum."""
    rank = suggest_rank(iteration.L) if rank is None else rank
    try:
        return Heuristic(iteration.index, rank, paper_heuristic(problem, iteration.L, rank))
    except RsdError as error:
        return Heuristic(iteration.index, rank, None, str(error))


def find_levels(
    problem: Problem, rank: int, seconds: float, progress: Callable[[Levels], object] | None = None
) -> Levels:
    """The two levels between which the optimum lies. Each of three solves may take `seconds`."""
    hull = hull_bound(problem, rank, time_limit=seconds)
    if progress:
        progress(Levels(hull.lower_bound, None, hull.notes))
    splits = (descend_l1(problem, rank, start=L, time_limit=seconds) for L in (None, hull.L))
    least = min((split.l1_norm for split in splits if split), default=None)
    return Levels(hull.lower_bound, least, hull.notes)


def solved(state: State, ranks: Sequence[int] = (0,), planted: Instance | None = None) -> Run:
    """The run with its levels, and its heuristics at each r_heur in `ranks`."""
    try:
        levels = find_levels(state.problem, state.settings.rank, seconds=3)
    except RsdError:
        levels = Levels()
    unsolved = dict.fromkeys(ranks, [None] * len(state.history))
    return completed(Run(state, unsolved, levels, planted))


def completed(run: Run) -> Run:
    """The run with the heuristics that it lacks."""
    heuristics = {
        rank: [
            found or solve_heuristic(run.state.problem, iteration, rank or None)
            for found, iteration in zip(row, run.state.history, strict=True)
        ]
        for rank, row in run.heuristics.items()
    }
    return replace(run, heuristics=heuristics)
