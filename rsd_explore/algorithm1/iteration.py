"""One iteration of Algorithm 1. All its solves are tasks for the executor."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from rsd_explore.algorithm1 import levels
from rsd_explore.algorithm1.anchors import chosen_anchors
from rsd_explore.algorithm1.cuts import (
    Range,
    find_cut,
    find_range,
    narrowed_anchors,
    range_needs_solves,
    secant_cut,
)
from rsd_explore.algorithm1.records import FIRST_ORDER, Cut, Iteration, State, StepProgress
from rsd_explore.algorithm1.relaxation import (
    Relaxation,
    RelaxedPoint,
    empty_point,
    point_of,
    solve_relaxation,
)
from rsd_explore.algorithm1.resources import check_room_for_cuts
from rsd_explore.algorithm1.rules import (
    Direction,
    breakpoints_of,
    chosen_directions,
    eigenvectors_of,
    listed_directions,
    noise_along,
)
from rsd_explore.algorithm1.settings import Settings, without_rules
from rsd_explore.core.errors import InfeasibleError, SolverError
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import Problem, cones
from rsd_explore.core.result import EXACT_RELAXATION
from rsd_explore.core.split import CONSTRAINT_ACCURACY, Split
from rsd_explore.least_norm.branching.minimize import GAP_REACHED
from rsd_explore.parallel.executors import completed

T = TypeVar("T")

UNSOLVED = "unsolved"
# A range is wide if its secant still allows this share of the slack that it should remove.
WIDE = 0.25
_EXACT = f"{EXACT_RELAXATION}: a checked split attains its bound, so no cut can raise the bound."
_NO_DIRECTION = (
    "The relaxation's solution has X̂ = x̂x̂ᵀ as far as the solver's accuracy can tell, so no "
    "direction is left to cut along. But no split was found that attains the bound. This can "
    "happen when R is nearly singular, or its variables have very unequal scales."
)
_NO_SPLIT = "No split was found in the constraint sets at the start, so the cutoff has to wait."
_WITHOUT_ANCHORS = (
    "The earlier cuts were made without anchors, which a run at r ≥ 2 needs. Their bound is kept, "
    "and the cuts begin again."
)


class Work:
    """Runs the tasks of one iteration, and keeps its times."""

    def __init__(self, executor: Executor | None, monitor: Monitor) -> None:
        self.executor, self.monitor = executor, monitor
        self.started, self.processor_seconds = time.perf_counter(), 0.0

    @property
    def seconds(self) -> float:
        """The time by the clock so far."""
        return time.perf_counter() - self.started

    def all(
        self, tasks: Iterable[Callable[[], T]], tell: Callable[[int], None] = lambda _: None
    ) -> list[T]:
        """The results in the order of the tasks. `tell` hears how many have ended."""
        timed, found = {k: partial(_timed, task) for k, task in enumerate(tasks)}, {}
        with closing(completed(timed, self.executor, self.monitor)) as results:
            for k, (result, seconds) in results:
                found[k] = result
                self.processor_seconds += seconds
                tell(len(found))
        return [found[k] for k in timed]

    def one(self, task: Callable[[], T]) -> T:
        """The result of one task."""
        return self.all([task])[0]


def unsolved_state(problem: Problem, settings: Settings) -> State:
    """What stands for iteration 0 if its solve was given up. The next step solves it first."""
    note = "The run ended before the first relaxation was solved."
    point = replace(empty_point(problem, settings.rank), status=UNSOLVED, notes=(note,))
    relaxation = Relaxation(problem, settings, None)
    return State(problem, (_record(relaxation, settings, 0, point, (), Work(None, Monitor())),))


def first_state(problem: Problem, settings: Settings, work: Work) -> State:
    """Lines 1 and 2, with the hull bound and a good split if the settings ask for them."""
    rank, hull, split = settings.rank, None, None
    if settings.hull or settings.cutoff:
        hull = work.one(partial(levels.hull_of, problem, rank))
    if hull and settings.cutoff:
        split = work.one(partial(levels.descended, problem, rank, hull.L))
        # The hull bound shows how much a descent from elsewhere could still gain.
        if not levels.closes(hull.lower_bound, split, 10 * levels.GAP):
            other = work.one(partial(levels.descended, problem, rank, None))
            split = levels.best_of([split, other])
    anchors = chosen_anchors(problem, settings, split.U if split else None)
    relaxation = Relaxation(problem, without_rules(settings), anchors, split=split)
    if problem.rank == 0:
        if any(cone.violation(problem.R) > CONSTRAINT_ACCURACY for cone in cones(problem)):
            raise InfeasibleError(
                "The problem is infeasible: R = 0 allows only S = L = 0, which breaks a constraint."
            )
        point: RelaxedPoint | str = empty_point(problem, rank)
    else:
        point = work.one(partial(solve_relaxation, relaxation))
    if isinstance(point, str):
        raise SolverError(f"The relaxation could not be solved: {point}.")
    if hull and settings.hull:
        point = replace(point, bound=max(point.bound, hull.lower_bound))
    if settings.cutoff and split is None:
        point = replace(point, notes=(*point.notes, _NO_SPLIT))
    return State(problem, (_record(relaxation, settings, 0, point, (), work),))


def next_state(
    state: State, settings: Settings, eigenvectors: Sequence[object] | None, work: Work
) -> State:
    """Lines 4 to 17. If there is nothing to add, the same history with a `stop_reason`."""
    problem, last, index = state.problem, state.history[-1], len(state.history)
    if levels.closes(last.lower_bound, last.split):
        return replace(state, stop_reason=GAP_REACHED)
    relaxation, notes = Relaxation.of(state, settings), list[str]()
    if last.anchors is None and settings.rank > 1:
        restarted = first_state(problem, settings, work)
        relaxation, last = Relaxation.of(restarted, settings), restarted.history[0]
        notes += [_WITHOUT_ANCHORS] if state.cuts else []
    floor = max(state.lower_bound, last.lower_bound)

    offered = eigenvectors_of(problem, last)
    if not any(offered) or (problem.rank <= settings.rank and not cones(problem)):
        split = work.one(partial(levels.descended, problem, settings.rank, last.L))
        if levels.closes(state.lower_bound, split, levels.EXACT_GAP):
            return replace(state, stop_reason=_EXACT)
        if not any(offered):
            return replace(state, stop_reason=_NO_DIRECTION)
    if eigenvectors is None:
        chosen = chosen_directions(problem, settings, last, offered)
    else:
        chosen = listed_directions(offered, eigenvectors)
    check_room_for_cuts(problem, settings, len(relaxation.cuts) + len(chosen))
    if relaxation.anchor_ranges is None:
        relaxation = _anchors_narrowed(relaxation, last, work)
    cuts = _cuts(relaxation, settings, last, index, chosen, work, notes)
    if not any(_removes(problem, settings, cut) for cut in cuts):
        return replace(state, stop_reason=_why_no_cut(cuts))

    relaxation = _anchors_narrowed(replace(relaxation, cuts=relaxation.cuts + cuts), last, work)
    point = work.one(partial(solve_relaxation, relaxation, point_of(last)))
    if isinstance(point, str):
        note = f"The relaxation could not be solved ({point}), so the previous bound is kept."
        point = replace(point_of(last), status="failed", notes=(note,))
    elif settings.cutoff:
        near = work.one(partial(levels.rounded, problem, settings.rank, point.X.sum(axis=0)))
        relaxation = replace(relaxation, split=_better(relaxation.split, near, floor))
    point = replace(point, bound=max(point.bound, floor), notes=(*notes, *point.notes))
    iteration = _record(relaxation, settings, index, point, cuts, work)
    return State(problem, (*state.history, iteration))


def _cuts(
    relaxation: Relaxation,
    settings: Settings,
    last: Iteration,
    index: int,
    chosen: list[Direction],
    work: Work,
    notes: list[str],
) -> tuple[Cut, ...]:
    """Lines 8 to 15 for all directions. The ranges come back here, where a user's rule can run."""

    def report(done: int) -> None:
        left = _time_left(last, work.seconds, done, len(chosen))
        progress = StepProgress(index, done, len(chosen), work.seconds, left)
        work.monitor.report(progress, done, len(chosen))

    report(0)
    point = point_of(last)
    # The pieces leave out the earlier cuts, as in the paper. Only a cutoff's ranges need them.
    bare = replace(relaxation, cuts=())
    relaxation = relaxation if relaxation.split else bare
    tasks = [partial(find_range, relaxation, point, way) for way in chosen]
    ranges = work.all(tasks) if range_needs_solves(relaxation) else [task() for task in tasks]
    if relaxation.split is not None:
        ranges = _narrowed_again(relaxation, point, chosen, ranges, work)
    secants = []
    for way, found in zip(chosen, ranges, strict=True):
        breakpoints = breakpoints_of(settings, *found.ends, way.c @ point.x[way.block])
        secants.append(secant_cut(point, way, found, breakpoints))
        notes += found.notes
    results = work.all((partial(find_cut, bare, point, cut) for cut in secants), report)
    notes += [note for _, said in results for note in said]
    return tuple(cut for cut, _ in results)


def _narrowed_again(
    relaxation: Relaxation,
    point: RelaxedPoint,
    chosen: list[Direction],
    ranges: list[Range],
    work: Work,
) -> list[Range]:
    """Each new secant helps to narrow the other ranges, so the wide ones get a second turn."""
    pairs = list(zip(chosen, ranges, strict=True))
    secants = (secant_cut(point, way, found, np.array(found.ends)) for way, found in pairs)
    relaxation = replace(relaxation, cuts=(*relaxation.cuts, *secants))
    tasks = {
        k: partial(find_range, relaxation, point, way, found)
        for k, (way, found) in enumerate(pairs)
        if np.ptp(found.ends) ** 2 / 4 > WIDE * way.eigenvalue
    }
    again = dict(zip(tasks, work.all(tasks.values()), strict=True))
    return [again.get(k, found) for k, found in enumerate(ranges)]


def _anchors_narrowed(relaxation: Relaxation, last: Iteration, work: Work) -> Relaxation:
    if relaxation.split is None:
        return relaxation
    ranges = work.one(partial(narrowed_anchors, relaxation, point_of(last)))
    return replace(relaxation, anchor_ranges=ranges)


def _removes(problem: Problem, settings: Settings, cut: Cut) -> bool:
    """Whether the cut removes the solution, or may do so when it is tried again."""
    noise = noise_along(problem, settings.rank, cut.direction)
    return cut.status != "not violated" or cut.secant_violation > noise


def _better(best: Split | None, other: Split | None, bound: float) -> Split | None:
    """A split under the bound owes that to its own rounding errors, and is passed over."""
    return levels.best_of([best, other if other and other.l1_norm >= bound else None])


def _timed(task: Callable[[], T]) -> tuple[T, float]:
    """The result and its processor time. Both backends solve on the thread that calls them."""
    started = time.thread_time()
    return task(), time.thread_time() - started


def _record(
    relaxation: Relaxation,
    settings: Settings,
    index: int,
    point: RelaxedPoint,
    cuts: tuple[Cut, ...],
    work: Work,
) -> Iteration:
    L, split = point.X.sum(axis=0), relaxation.split
    return Iteration(
        index=index,
        settings=settings,
        # The cuts may have removed splits above the cutoff. This minimum holds for those too.
        lower_bound=point.bound if split is None else min(point.bound, split.l1_norm),
        S=relaxation.problem.R - L,
        L=L,
        x=point.x,
        X=point.X,
        Z=point.Z,
        cuts=cuts,
        status=point.status,
        seconds=work.seconds,
        processor_seconds=work.processor_seconds,
        notes=tuple(dict.fromkeys(point.notes)),
        anchors=relaxation.anchors,
        split=split,
        anchor_ranges=relaxation.anchor_ranges,
    )


def _time_left(last: Iteration, spent: float, done: int, total: int) -> float | None:
    """An estimate from the last iteration, or else from this one's finished directions."""
    if last.cuts and (expected := last.seconds * total / len(last.cuts)) > spent:
        return expected - spent
    # The re-solve takes about a quarter as long as a cut.
    return spent / done * (total - done + 0.25) if done else None


def _why_no_cut(cuts: Sequence[Cut]) -> str:
    if not cuts:
        return "The rule for directions gave none along which X̂ differs from x̂x̂ᵀ."
    reason = "No cut along the chosen directions removes the relaxation's solution."
    if cuts[0].method == FIRST_ORDER:
        # That method can miss a very shallow cut.
        reason = "No cut was found along the chosen directions to remove the relaxation's solution."
    return f"{reason} A larger ν or MaxCuts may find a cut that does."
