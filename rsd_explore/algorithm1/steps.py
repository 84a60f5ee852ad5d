"""Algorithm 1 of the paper as a state and a step: a rising lower bound on ‖S‖₁."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from rsd_explore.algorithm1.arguments import (
    checked_settings,
    continued_settings,
    given_settings,
)
from rsd_explore.algorithm1.iteration import UNSOLVED, Work, first_state, next_state, unsolved_state
from rsd_explore.algorithm1.levels import closes
from rsd_explore.algorithm1.records import State, StepProgress
from rsd_explore.algorithm1.resources import cut_executor
from rsd_explore.algorithm1.settings import Settings
from rsd_explore.core.checks import whole_number, wrong_type
from rsd_explore.core.monitor import Monitor, Progress, adapter
from rsd_explore.core.problem import Problem
from rsd_explore.least_norm.branching.minimize import GAP_REACHED
from rsd_explore.reading.inputs import MatrixLike, as_problem

# Up to this n, iteration 0 is so quick that it is finished even after a stop.
QUICK_SIZE = 25


def start(
    problem: MatrixLike,
    settings: Settings | int | None = None,
    *,
    rank: int | None = None,
    executor: Executor | None = None,
    time_limit: float | None = None,
    should_stop: Callable[[], object] | None = None,
    **changes: Any,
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
    **changes
        As in `step`.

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
    settings = checked_settings(problem, given_settings(settings, rank, Settings(), changes))
    state = _start_in_time(problem, settings, executor, monitor)
    return replace(state, stop_reason=monitor.reason)


def _start_in_time(
    problem: Problem, settings: Settings, executor: Executor | None, monitor: Monitor
) -> State:
    """Iteration 0, or what stands for it if the monitor ends the solve."""
    if problem.n <= QUICK_SIZE:
        monitor = Monitor()
    with monitor.watching():
        return first_state(problem, settings, Work(executor, monitor))
    return unsolved_state(problem, settings)


def step(
    state: State,
    settings: Settings | None = None,
    *,
    eigenvectors: Sequence[int | tuple[int, int]] | None = None,
    executor: Executor | None = None,
    progress: Callable[[StepProgress], object] | None = None,
    **changes: Any,
) -> State:
    """Take one iteration of Algorithm 1: find disjunctive cuts, add them, and solve again.

    Parameters
    ----------
    state : State
        The run so far. It is not changed.
    settings : Settings, optional
        New settings in place of all the run's own.
    eigenvectors : list, optional
        The directions to cut along, numbered from 0 by falling eigenvalue. A number means that
        eigenvector of every block, and a pair (block, number) that of one block. The default is
        the first MaxCuts of each block.
    executor : Executor, optional
        Where the solves run. The result does not depend on it.
    progress : callable, optional
        Called with a `StepProgress` at the start and after each direction.
    **changes
        New values for single settings, such as `nu=8`. The others stay as they are.

    Returns
    -------
    State
        The run with one more iteration. If no cut was found, or the gap to the cutoff's split was
        already closed, the history is unchanged, and `stop_reason` says why.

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
    settings = continued_settings(state, given_settings(settings, None, state.settings, changes))
    if state.history[-1].status == UNSOLVED:
        state = first_state(state.problem, settings, Work(executor, monitor))
    return next_state(state, settings, eigenvectors, Work(executor, monitor))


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
    **changes: Any,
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
    **changes
        As in `step`.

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
        settings = given_settings(settings, rank, state.settings, changes)
        settings = continued_settings(state, settings)
    else:
        state, problem = None, as_problem(problem_or_state)
        settings = checked_settings(problem, given_settings(settings, rank, Settings(), changes))
    with cut_executor(problem, settings, workers if iterations else 1) as executor:
        if state is None or state.history[-1].status == UNSOLVED:
            state = _start_in_time(problem, settings, executor, monitor)
            monitor.report(state)
        with monitor.watching():
            for _ in range(iterations):
                monitor.check()
                state = next_state(state, settings, None, Work(executor, monitor))
                if state.stop_reason is not None:
                    break
                monitor.report(state)
    if closes(state.lower_bound, state.split):
        return replace(state, stop_reason=GAP_REACHED)
    return replace(state, stop_reason=monitor.reason) if monitor.reason else state
