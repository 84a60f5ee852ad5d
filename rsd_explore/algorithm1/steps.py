"""Algorithm 1 of the paper as a state and a step: a rising lower bound on ‖S‖₁."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from rsd_explore.algorithm1.arguments import checked_settings, continued_settings, given_settings
from rsd_explore.algorithm1.cuts import MIN_EIGENVALUE, Direction, directions, find_cut
from rsd_explore.algorithm1.records import FIRST_ORDER, Cut, Iteration, State, StepProgress
from rsd_explore.algorithm1.relaxation import RelaxedPoint, solve_relaxation
from rsd_explore.algorithm1.resources import cut_executor
from rsd_explore.algorithm1.settings import Settings
from rsd_explore.core.checks import whole_number, wrong_type
from rsd_explore.core.errors import InfeasibleError, InputError, SolverError
from rsd_explore.core.monitor import Monitor, Progress, adapter
from rsd_explore.core.problem import Problem, cones
from rsd_explore.core.result import EXACT_RELAXATION
from rsd_explore.core.split import CONSTRAINT_ACCURACY
from rsd_explore.parallel.executors import completed
from rsd_explore.reading.inputs import MatrixLike, as_problem

T = TypeVar("T")

# Up to this n, iteration 0 is so quick that it is finished even after a stop.
QUICK_SIZE = 25
UNSOLVED = "unsolved"


def start(
    problem: MatrixLike,
    settings: Settings | int | None = None,
    *,
    rank: int | None = None,
    executor: Executor | None = None,
    time_limit: float | None = None,
    should_stop: Callable[[], object] | None = None,
) -> State:
    """Begin a run of Algorithm 1 by solving its first relaxation, which is iteration 0.

    Parameters
    ----------
    problem : array, DataFrame, Problem, Reading, Instance or path
        The matrix R, with at most 150 rows.
    settings : Settings or int, optional
        How the algorithm runs. A number means the default settings with that rank.
    rank : int, optional
        The largest rank that L may have, in place of the one in `settings` (1 by default).
    executor : Executor, optional
        Where the solve runs. The default is this process.
    time_limit, should_stop
        As in `run`.

    Returns
    -------
    State
        A run with one iteration, ready for `step`.

    Raises
    ------
    InfeasibleError
        If it is proven that no split satisfies the constraint sets.

    Examples
    --------
    >>> state = rsd.start(rsd.generate(4, 1), 1)
    >>> len(state.history)
    1
    """
    monitor = Monitor(time_limit, should_stop)
    problem = as_problem(problem)
    settings = checked_settings(problem, given_settings(settings, rank, Settings()))
    state = _start_in_time(problem, settings, executor, monitor)
    return replace(state, stop_reason=monitor.reason)


def _start_in_time(
    problem: Problem, settings: Settings, executor: Executor | None, monitor: Monitor
) -> State:
    """Iteration 0, or what stands for it if the monitor ends the solve."""
    if problem.n <= QUICK_SIZE:
        monitor = Monitor()
    with monitor.watching():
        return _start(problem, settings, executor, monitor)
    # The next step solves this iteration first.
    note = "The run ended before the first relaxation was solved."
    point = RelaxedPoint(0.0, np.zeros(problem.n), 0 * problem.R, None, UNSOLVED, (note,))
    return State(problem, (_iteration(problem, settings, 0, point, (), time.perf_counter(), 0.0),))


def _start(
    problem: Problem, settings: Settings, executor: Executor | None, monitor: Monitor
) -> State:
    started, work = time.perf_counter(), 0.0
    if problem.rank == 0:
        if any(cone.violation(problem.R) > CONSTRAINT_ACCURACY for cone in cones(problem)):
            raise InfeasibleError(
                "The problem is infeasible: R = 0 allows only S = L = 0, which breaks a constraint."
            )
        relaxed: RelaxedPoint | str = RelaxedPoint(
            0.0, np.zeros(problem.n), problem.R, None, "solved", ()
        )
    else:
        relaxed, work = _solved(problem, settings, (), None, executor, monitor)
    if isinstance(relaxed, str):
        raise SolverError(f"The relaxation could not be solved: {relaxed}.")
    return State(problem, (_iteration(problem, settings, 0, relaxed, (), started, work),))


def step(
    state: State,
    settings: Settings | None = None,
    *,
    eigenvectors: Sequence[int] | None = None,
    executor: Executor | None = None,
    progress: Callable[[StepProgress], object] | None = None,
) -> State:
    """Take one iteration of Algorithm 1: find disjunctive cuts, add them, and solve again.

    Parameters
    ----------
    state : State
        The run so far. It is not changed.
    settings : Settings, optional
        New values of ν, MaxCuts, the normalization or the backend.
    eigenvectors : list of int, optional
        The directions to cut along, numbered from 0 by falling eigenvalue. The default is the
        first MaxCuts of them.
    executor : Executor, optional
        Where the solves run. The result does not depend on it.
    progress : callable, optional
        Called with a `StepProgress` at the start and after each direction.

    Returns
    -------
    State
        The run with one more iteration. If no cut was found, the history is unchanged, and
        `stop_reason` says why.

    Raises
    ------
    InfeasibleError
        If the cuts prove that no split of this rank satisfies the constraint sets.

    Examples
    --------
    >>> first = rsd.start(rsd.generate(4, 1))
    >>> rsd.step(first).lower_bound >= first.lower_bound
    True
    """
    monitor = Monitor(listener=adapter("progress", progress))
    if not isinstance(state, State):
        raise wrong_type("The run to step", "the State that start, step or run returned", state)
    settings = continued_settings(state, given_settings(settings, None, state.settings))
    if state.history[-1].status == UNSOLVED:
        state = _start(state.problem, settings, executor, monitor)
    return _step(state, settings, eigenvectors, executor, monitor)


def _step(
    state: State,
    settings: Settings,
    eigenvectors: Sequence[int] | None,
    executor: Executor | None,
    monitor: Monitor,
) -> State:
    started = time.perf_counter()
    problem, last, index = state.problem, state.history[-1], len(state.history)
    chosen = _chosen(directions(problem, last.x[0], last.X[0]), settings, eigenvectors)
    if not chosen:
        return replace(
            state,
            stop_reason=f"{EXACT_RELAXATION}: its solution has X̂ = x̂x̂ᵀ, so it is a true "
            "split, and no cut can raise the bound.",
        )

    found: dict[int, tuple[Cut, tuple[str, ...]]] = {}
    cutting = 0.0

    def report() -> None:
        spent, done, total = time.perf_counter() - started, len(found), len(chosen)
        left = _time_left(last, spent, done, total)
        monitor.report(StepProgress(index, done, total, spent, left), done, total)

    report()
    cut_along = partial(find_cut, problem, settings, last)
    tasks = {k: partial(_timed, partial(cut_along, c)) for k, c in enumerate(chosen)}
    with closing(completed(tasks, executor, monitor)) as results:
        for position, (result, work) in results:
            found[position] = result
            cutting += work
            report()
    cuts = tuple(found[position][0] for position in sorted(found))
    notes = tuple(note for position in sorted(found) for note in found[position][1])
    noise = MIN_EIGENVALUE * problem.R.max()
    if all(cut.status == "not violated" and cut.secant_violation <= noise for cut in cuts):
        return replace(state, stop_reason=_why_no_cut(settings, cuts))

    every_cut = [cut for iteration in state.history for cut in iteration.cuts] + list(cuts)
    relaxed, work = _solved(problem, settings, every_cut, last, executor, monitor)
    if isinstance(relaxed, str):
        note = f"The relaxation could not be solved ({relaxed}), so the previous bound is kept."
        relaxed = RelaxedPoint(0.0, last.x[0], last.X[0], last.Z, "failed", (note,))
    relaxed = replace(
        relaxed, bound=max(relaxed.bound, last.lower_bound), notes=notes + relaxed.notes
    )
    iteration = _iteration(problem, settings, index, relaxed, cuts, started, cutting + work)
    return State(problem, (*state.history, iteration))


def run(
    problem_or_state: MatrixLike | State,
    settings: Settings | int | None = None,
    *,
    rank: int | None = None,
    iterations: int = 10,
    workers: int | None = None,
    progress: Callable[[StepProgress], object] | None = None,
    on_iteration: Callable[[State], object] | None = None,
    time_limit: float | None = None,
    should_stop: Callable[[], object] | None = None,
) -> State:
    """Run the paper's Algorithm 1, which raises a lower bound on ‖S‖₁ with each iteration.

    Parameters
    ----------
    problem_or_state : array, DataFrame, Problem, Reading, Instance, path or State
        The matrix R, with at most 150 rows, or an earlier run to continue.
    settings, rank
        As in `start`.
    iterations : int
        How many iterations to add.
    workers : int, optional
        How many cores find the cuts. By default all are used if that is faster. The result does
        not depend on it.
    progress : callable, optional
        As in `step`.
    on_iteration : callable, optional
        Called with the State after each new iteration, iteration 0 included.
    time_limit : float, optional
        Seconds after which the step under way is given up. The finished iterations are returned.
        If iteration 0 was given up, it is marked "unsolved" and has the bound 0.
    should_stop : callable, optional
        Called often. When it returns true, the run ends as it does at the time limit.

    Returns
    -------
    State
        All iterations, with the best bound in `lower_bound`.

    Examples
    --------
    >>> state = rsd.run(rsd.generate(4, 1), 1, iterations=2)
    >>> state.trajectory == sorted(state.trajectory)
    True
    """
    listeners = {
        StepProgress: adapter("progress", progress),
        State: adapter("on_iteration", on_iteration),
    }

    def listen(report: Progress) -> None:
        if listener := listeners[type(report.result)]:
            listener(report)

    monitor = Monitor(time_limit, should_stop, listen)
    iterations = whole_number("The number of iterations", iterations, 0)
    if workers is not None:
        workers = whole_number("The number of workers", workers, 1)
    if isinstance(problem_or_state, State):
        state, problem = problem_or_state, problem_or_state.problem
        settings = continued_settings(state, given_settings(settings, rank, state.settings))
    else:
        state, problem = None, as_problem(problem_or_state)
        settings = checked_settings(problem, given_settings(settings, rank, Settings()))
    with cut_executor(problem, settings, workers if iterations else 1) as executor:
        if state is None or state.history[-1].status == UNSOLVED:
            state = _start_in_time(problem, settings, executor, monitor)
            monitor.report(state)
        with monitor.watching():
            for _ in range(iterations):
                monitor.check()
                state = _step(state, settings, None, executor, monitor)
                if state.stop_reason is not None:
                    break
                monitor.report(state)
    return replace(state, stop_reason=monitor.reason) if monitor.reason else state


def _solved(
    problem: Problem,
    settings: Settings,
    cuts: Sequence[Cut],
    last: Iteration | None,
    executor: Executor | None,
    monitor: Monitor,
) -> tuple[RelaxedPoint | str, float]:
    task = partial(_timed, partial(solve_relaxation, problem, settings, cuts, last))
    [(_, solution)] = completed({0: task}, executor, monitor)
    return solution


def _timed(task: Callable[[], T]) -> tuple[T, float]:
    """The result and its processor time. Both backends solve on the thread that calls them."""
    started = time.thread_time()
    return task(), time.thread_time() - started


def _iteration(
    problem: Problem,
    settings: Settings,
    index: int,
    relaxed: RelaxedPoint,
    cuts: tuple[Cut, ...],
    started: float,
    processor_seconds: float,
) -> Iteration:
    L = settings.rank * relaxed.X
    return Iteration(
        index=index,
        settings=settings,
        lower_bound=relaxed.bound,
        S=problem.R - L,
        L=L,
        x=np.tile(relaxed.x, (settings.rank, 1)),
        X=np.tile(relaxed.X, (settings.rank, 1, 1)),
        Z=relaxed.Z,
        cuts=cuts,
        status=relaxed.status,
        seconds=time.perf_counter() - started,
        processor_seconds=processor_seconds,
        notes=tuple(dict.fromkeys(relaxed.notes)),
    )


def _chosen(
    positive: list[Direction], settings: Settings, eigenvectors: Sequence[int] | None
) -> list[Direction]:
    if eigenvectors is None or not positive:
        return positive[: settings.max_cuts]
    if not isinstance(eigenvectors, Iterable) or not (listed := list(eigenvectors)):
        raise InputError("eigenvectors must list at least one position.")
    name = "The position of an eigenvector with a positive eigenvalue"
    positions = {whole_number(name, position, 0, len(positive) - 1) for position in listed}
    return [positive[position] for position in sorted(positions)]


def _time_left(last: Iteration, spent: float, done: int, total: int) -> float | None:
    """An estimate from the last iteration, or else from this one's finished directions."""
    if last.cuts and (expected := last.seconds * total / len(last.cuts)) > spent:
        return expected - spent
    # The re-solve takes about a quarter as long as a cut.
    return spent / done * (total - done + 0.25) if done else None


def _why_no_cut(settings: Settings, cuts: Sequence[Cut]) -> str:
    reason = "No cut along the chosen directions removes the relaxation's solution."
    if cuts[0].method == FIRST_ORDER:
        # That method can miss a very shallow cut.
        reason = "No cut was found along the chosen directions to remove the relaxation's solution."
    if settings.rank > 1 and not settings.hull:
        return (
            f"{reason} This is usual at rank r ≥ 2. L is then a sum of r terms, and when a cut "
            "restricts one term, the others can make up for it. Starting from the hull may give a "
            "higher bound."
        )
    return f"{reason} A larger ν or MaxCuts may find a cut that does."
