"""A run of Algorithm 1 with all that a page shows beside it, and the solves that give that.

Workers import this, so it must not import a picture: HoloViews takes seconds to load.
"""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from rsd_explore.algorithm1.heuristic import paper_heuristic, suggest_rank
from rsd_explore.algorithm1.pieces import Aim, aim, drawable, floor, piece_bound
from rsd_explore.algorithm1.records import Iteration, State
from rsd_explore.core.checks import Array
from rsd_explore.core.errors import RsdError, SolverError
from rsd_explore.core.instances import Instance
from rsd_explore.core.monitor import TIME_LIMIT, Monitor
from rsd_explore.core.problem import Problem
from rsd_explore.core.split import Split, broken_side
from rsd_explore.least_norm.descent import descend_l1
from rsd_explore.least_norm.hull import hull_bound
from rsd_explore.parallel import executors

# A page with no server traces the floors of this many iterations.
MOST_FLOORS = 12
# A block of L, and the position of one of its eigenvectors.
Along = tuple[int, int]
# The iteration that a disjunction leads to, its direction and its ν.
Disjunction = tuple[Iteration, Along, int]
# The names of the parts of a view that a lesson's step shows, or None for the whole dashboard.
Parts = tuple[str, ...] | None


class Levels(NamedTuple):
    """The hull bound with its `notes`, and the least ‖S‖₁ of a split that was found.

    `stop_reason` is "time limit" if that ended one of their solves.
    """

    hull: float | None = None
    feasible: float | None = None
    notes: tuple[str, ...] = ()
    stop_reason: str | None = None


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
    None for an iteration that is not solved yet. `pieces` and `floors` hold those that are. Only
    every `stride`-th iteration and the last are drawn in full.
    """

    state: State
    heuristics: Mapping[int, Sequence[Heuristic | None]]
    levels: Levels
    planted: Instance | None = None
    pinned: Sequence[State] = ()
    pieces: Mapping[Disjunction, tuple[float, ...]] = field(default_factory=dict)
    floors: Mapping[Iteration, Array] = field(default_factory=dict)
    stride: int = 1

    @property
    def feasible(self) -> float | None:
        """The least ‖S‖₁ known. The planted split counts, though no solver is told of it."""
        known = [] if self.levels.feasible is None else [self.levels.feasible]
        known += [self.state.split.l1_norm] if self.state.split else []
        planted, problem = self.planted, self.state.problem
        fits = planted and planted.rank <= self.state.settings.rank
        if planted and fits and not broken_side(problem, planted.S, planted.L):
            known.append(float(abs(planted.S).sum()))
        return min(known, default=None)

    @property
    def compared(self) -> list[State]:
        """The pinned runs and this one, in the order of their colours."""
        runs = [self.state if pin.history == self.state.history else pin for pin in self.pinned]
        return runs if self.state in runs else [*runs, self.state]

    def showing(self, parts: Parts) -> "Run":
        """The run without the hull bound and the planted split, unless `parts` asks for them."""
        if parts is None:
            return self
        levels = self.levels if "hull" in parts else self.levels._replace(hull=None, notes=())
        return replace(self, levels=levels, planted=self.planted if "planted" in parts else None)

    def in_full(self, index: int) -> bool:
        """Whether this iteration's matrices and cuts are drawn."""
        return index % self.stride == 0 or index == len(self.state.history) - 1


def cut_along(iteration: Iteration) -> tuple[int, ...]:
    """The positions of the eigenvectors that this iteration cut any block along."""
    return tuple(sorted({cut.eigenvector for cut in iteration.cuts}))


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
    monitor = Monitor(seconds)
    hull = hull_bound(problem, rank, time_limit=seconds)
    # A hull that ran out of time close to its end still says that it has finished.
    late = monitor.over()
    if progress:
        progress(Levels(hull.lower_bound, None, hull.notes))
    monitor = Monitor(seconds)
    splits = [descend_l1(problem, rank, start=L, time_limit=seconds) for L in (None, hull.L)]
    least = min((split.l1_norm for split in splits if split), default=None)
    cut_short = late or monitor.over()
    return Levels(hull.lower_bound, least, hull.notes, TIME_LIMIT if cut_short else None)


def solved(state: State, planted: Instance | None = None) -> Run:
    """The run with its levels, and its heuristics at the gap in each spectrum."""
    try:
        levels = find_levels(state.problem, state.settings.rank, seconds=3)
    except RsdError:
        levels = Levels()
    return completed(Run(state, {0: [None] * len(state.history)}, levels, planted))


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


def aim_of(state: State, disjunction: Disjunction) -> Aim | None:
    """The direction and the range that a disjunction divides, or None if it has no slack."""
    now, (block, eigenvector), _ = disjunction
    return aim(state.problem, state.history[max(now.index - 1, 0)], now, eigenvector, block)


def solve_pieces(
    state: State, disjunction: Disjunction, executor: Executor | None, monitor: Monitor
) -> tuple[float, ...]:
    """The bound in each piece of a disjunction, from left to right, reporting progress."""
    now, _, nu = disjunction
    before, way = state.at(max(now.index - 1, 0)), aim_of(state, disjunction)
    pieces = way.pieces(nu) if way else []
    tasks = {k: partial(piece_bound, before, piece) for k, piece in enumerate(pieces)}
    bounds = {}
    for k, bound in executors.completed(tasks, executor, monitor):
        bounds[k] = bound
        monitor.report(done=len(bounds), total=len(tasks))
    return tuple(bounds[k] for k in tasks)


def probed(run: Run, seconds: float) -> Run:
    """The run with its floors, and the pieces of as many of its cuts as usually fit in `seconds`.

    The pieces are counted and not timed, so a page holds the same ones on any machine.
    """
    state, pieces = run.state, dict(run.pieces)
    # Measured: about this many seconds go into one piece.
    left = seconds / (0.04 + 0.4 * (state.problem.n / 50) ** 3)
    made = [
        (now, (cut.block, cut.eigenvector), now.settings.nu)
        for now in state.history
        for cut in now.cuts
    ]
    # A page opens on the last iteration and the first eigenvector.
    made = sorted(
        [(state.history[0], (0, 0), state.settings.nu), *made],
        key=lambda d: (d[1][::-1], -d[0].index),
    )
    for key in made:
        if key not in pieces and key[2] <= left and aim_of(state, key):
            pieces[key] = solve_pieces(state, key, None, Monitor())
            left -= key[2]
    floors = dict(run.floors)
    for item in state.history[:MOST_FLOORS] if drawable(state) else ():
        if item not in floors:
            with contextlib.suppress(SolverError):
                floors[item] = floor(state.at(item.index))
    return replace(run, pieces=pieces, floors=floors)
