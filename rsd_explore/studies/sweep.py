"""Algorithm 1 over a grid of ν and MaxCuts, on one matrix or several."""

import logging
import math
import os
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import islice, product

from rsd_explore.algorithm1 import steps
from rsd_explore.algorithm1.arguments import check_size
from rsd_explore.algorithm1.records import State
from rsd_explore.algorithm1.settings import BreakpointRule, Settings, own_rules
from rsd_explore.core.checks import real_number, whole_number, wrong_type
from rsd_explore.core.errors import InputError, RsdError
from rsd_explore.core.instances import generate
from rsd_explore.core.monitor import Monitor, adapter, check_task
from rsd_explore.core.problem import Problem, checked_rank
from rsd_explore.parallel.executors import completed_with_retries, open_executor
from rsd_explore.parallel.threads import Threads, usable_cores
from rsd_explore.reading.inputs import MatrixLike, as_problem
from rsd_explore.saving.checkpoint import Checkpoint
from rsd_explore.saving.recheck import same_problem
from rsd_explore.studies.records import Sweep, SweepRun, processor_elapsed

MAX_RUNS = 10_000
FROM_CHECKPOINT = "From the checkpoint, and not rechecked."

# The position of a matrix, and the settings to run on it.
Cell = tuple[int, Settings]


def sweep(
    problem: MatrixLike,
    settings: Settings | None = None,
    *,
    nu: Iterable[int],
    max_cuts: Iterable[int],
    iterations: int,
    normalizations: Iterable[str] | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    checkpoint: "str | os.PathLike[str] | None" = None,
    on_run: Callable[[SweepRun], object] | None = None,
    should_stop: Callable[[], object] | None = None,
    budget: float | None = None,
    others: Iterable[MatrixLike] = (),
    on_step: Callable[[list[SweepRun]], object] | None = None,
    cutoffs: Iterable[bool] | None = None,
    breakpoints: Iterable[str | BreakpointRule] | None = None,
) -> Sweep:
    """Run Algorithm 1 with every combination of ν, MaxCuts and some other settings.

    Parameters
    ----------
    problem : array, DataFrame, Problem, Reading, Instance or path
        The matrix R.
    settings : Settings, optional
        The settings that all runs share, such as the rank.
    nu : list of int
        The values of ν, the number of pieces in a disjunction.
    max_cuts : list of int
        The values of MaxCuts, the largest number of cuts in one iteration.
    iterations : int
        The largest number of iterations in each run.
    normalizations : list of str, optional
        "euclidean", "paper" or both. The default is the one in `settings`.
    executor : Executor, optional
        Where the runs are computed; see `open_executor`. If a worker is lost, its run is repeated.
    workers : int, optional
        The number of local processes to use in place of an `executor`.
    checkpoint : path, optional
        A file to which each finished run is added. Runs that are already in it are not repeated.
        If a run cannot be added, the sweep logs a warning and goes on. A file that another sweep is
        using is refused.
    on_run : callable, optional
        Called with each run when it ends.
    should_stop : callable, optional
        Once `should_stop()` is true, the sweep returns the finished runs. Ctrl-C does the same.
    budget : float, optional
        Seconds of processor time for each run. A run ends with the iteration that passes it.
    others : list
        More matrices, on each of which all the runs are repeated.
    on_step : callable, optional
        Makes the runs advance together, one iteration at a time. It is called with the list of
        all runs after each iteration, and a stopped sweep then returns the unfinished runs too.
    cutoffs, breakpoints : list, optional
        The values of these two settings to try, such as `[False, True]` and `["equal", "centred"]`.
        The default is the one in `settings`.

    Returns
    -------
    list of SweepRun
        Ordered by matrix, then by the other settings, ν and MaxCuts. The list's `to_frame()` has
        a row for each iteration of each run.

    Examples
    --------
    >>> R = rsd.generate(5, 1).R
    >>> runs = rsd.sweep(R, nu=[2, 4], max_cuts=[1, 3], iterations=1, workers=1)
    >>> [(run.nu, run.max_cuts) for run in runs]
    [(2, 1), (2, 3), (4, 1), (4, 3)]
    """
    monitor = Monitor(None, should_stop, adapter("on_run", on_run))
    watcher = Monitor(listener=adapter("on_step", on_step))
    problems = _problems(problem, others)
    settings = Settings() if settings is None else settings
    swept = {"normalization": normalizations, "cutoff": cutoffs, "breakpoints": breakpoints}
    grid = _grid(len(problems), settings, swept | {"nu": nu, "max_cuts": max_cuts})
    has_rules = any(own_rules(cell[1]) for cell in grid)
    sweep_run = partial(_sweep_run, _rule_names(cell[1].breakpoints for cell in grid))
    iterations = whole_number("The number of iterations", iterations, 0)
    budget = None if budget is None else real_number("The time budget", budget, 0)
    for item in problems:
        check_size(item.n)
        checked_rank(item, settings.rank)
    file = None
    if checkpoint is not None:
        if has_rules:
            raise InputError("A checkpoint holds no code, so it cannot be used with your own rule.")
        file = Checkpoint(checkpoint, problems, settings, iterations, budget)
    with ExitStack() as stack:
        solver = None
        if file:
            stack.enter_context(file.held())
        if has_rules and (executor is None or workers is None):
            # A function may be unable to leave this process. So each run is led by a thread here,
            # and only its solves go to the workers.
            solver = executor or stack.enter_context(open_executor(workers))
            executor, workers = stack.enter_context(Threads(workers or usable_cores())), None
        saved = file.load() if file else {}
        runs = {cell: sweep_run(cell, saved.get(cell), cell in saved) for cell in grid}
        length = _Length(iterations, math.inf if budget is None else budget)

        def task(cell: Cell) -> Callable[[], State | RsdError] | None:
            if (run := runs[cell]).finished:
                return None
            start = run.state or problems[cell[0]]
            return partial(_advance, start, cell[1], length, bool(on_step), solver)

        # With the quickest first, a watcher soon has something to see. With the longest first, no
        # worker is left alone with a long one at the end.
        sign = 1 if on_step else -1
        order = sorted(grid, key=lambda cell: (cell[0], sign * cell[1].nu * cell[1].max_cuts))
        tasks = {cell: work for cell in order if (work := task(cell))}
        results = completed_with_retries(tasks, executor, workers, monitor, then=task)
        with monitor.watching(ctrl_c=True), closing(results):
            for run in runs.values():
                if run.finished:
                    monitor.report(run)
            for cell, result in results:
                if isinstance(result, State):
                    result = replace(result, problem=problems[cell[0]])
                run = runs[cell] = sweep_run(cell, result, length.reached(result))
                if run.finished:
                    runs[cell] = _kept(run, file)
                    monitor.report(runs[cell])
                if on_step:
                    watcher.report(list(runs.values()))
    return Sweep(run for run in runs.values() if run.finished or on_step)


def distinct(name: str, values: object) -> list:
    """The values of an argument that takes one or several, each once."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    listed = list(islice(values, MAX_RUNS + 1))
    if not 0 < len(listed) <= MAX_RUNS or not all(isinstance(v, Hashable) for v in listed):
        raise InputError(f"{name} must be a flat list of 1 to {MAX_RUNS:,} values.")
    return list(dict.fromkeys(listed))


def _problems(first: MatrixLike, others: object) -> list[Problem]:
    if isinstance(others, str) or not isinstance(others, Iterable):
        raise wrong_type("others", "a list of matrices", others)
    problems = [as_problem(first), *map(as_problem, islice(others, MAX_RUNS))]
    seen: dict[bytes, Problem] = {}
    for position, problem in enumerate(problems):
        earlier = seen.get(problem.R.tobytes())
        # A repeat would pass for independent evidence when settings are compared.
        if earlier and same_problem(earlier, problem):
            raise InputError(f"Matrix {position} of the sweep repeats an earlier one.")
        seen[problem.R.tobytes()] = problem
    return problems


def _grid(matrices: int, settings: Settings, swept: dict[str, object]) -> list[Cell]:
    if not isinstance(settings, Settings):
        raise wrong_type("settings", "a Settings record", settings)
    arguments = {"normalization": "normalizations", "cutoff": "cutoffs"}
    axes = [
        distinct(arguments.get(name, name), getattr(settings, name) if values is None else values)
        for name, values in swept.items()
    ]
    cells = list(islice(product(range(matrices), *axes), MAX_RUNS + 1))
    if len(cells) > MAX_RUNS:
        raise InputError(f"A sweep is limited to {MAX_RUNS:,} runs.")
    return [(k, replace(settings, **dict(zip(swept, values, strict=True)))) for k, *values in cells]


def _rule_names(rules: Iterable[object]) -> dict[object, str]:
    """A name for each rule for the breakpoints. A function with no name of its own is numbered."""
    names: dict[object, str] = {}
    for k, rule in enumerate(dict.fromkeys(rules), 1):
        name = rule if isinstance(rule, str) else getattr(rule, "__name__", "")
        taken = (*names.values(), "equal", "centred", "paper", "cutoff") if callable(rule) else ()
        names[rule] = name if name.isidentifier() and name not in taken else f"rule {k}"
    return names


def _sweep_run(
    rule_names: dict[object, str], cell: Cell, result: State | RsdError | None, finished: bool
) -> SweepRun:
    matrix, settings = cell
    run = SweepRun(
        *(settings.nu, settings.max_cuts, settings.normalization),
        matrix=matrix,
        finished=finished,
        cutoff=settings.cutoff,
        breakpoints=rule_names[settings.breakpoints],
    )
    if isinstance(result, State):
        return replace(run, state=result, notes=(FROM_CHECKPOINT,) if result.caveat else ())
    return replace(run, error=str(result)) if result else run


def _kept(run: SweepRun, file: Checkpoint | None) -> SweepRun:
    """Add a run to the checkpoint, or else give it a note that says why not."""
    try:
        if file and run.state:
            file.add(run.state)
    except InputError as error:
        note = f"A run was not added to the checkpoint. {error}"
        logging.getLogger("rsd_explore").warning(note)
        return replace(run, notes=(note,))
    return run


@dataclass(frozen=True)
class _Length:
    """How far a run goes."""

    iterations: int
    budget: float

    def reached(self, run: State | RsdError) -> bool:
        if isinstance(run, RsdError) or run.stop_reason or len(run.history) > self.iterations:
            return True
        return len(run.history) > 1 and processor_elapsed(run)[-1] >= self.budget


def _advance(
    start: Problem | State,
    settings: Settings,
    length: _Length,
    one_step: bool,
    solver: Executor | None,
) -> State | RsdError:
    """What a worker does for one cell: its next step, or all that are left."""
    run = run_cell(start, settings, min(length.iterations, 1), solver)
    while isinstance(run, State) and not one_step and not length.reached(run):
        check_task()
        run = run_cell(run, settings, 1, solver)
    return run


def run_cell(
    start: Problem | State, settings: Settings, iterations: int, solver: Executor | None = None
) -> State | RsdError:
    """Take steps on one core, or on the `solver`. A failure is returned, and so not tried again."""
    try:
        if solver is None:
            _warm_up(settings.backend)
            return steps.run(start, settings, iterations=iterations, workers=1)
        run = start if isinstance(start, State) else steps.start(start, settings, executor=solver)
        for _ in range(iterations):
            run = steps.step(run, executor=solver)
        return run
    except RsdError as error:
        return error


@cache
def _warm_up(backend: str) -> None:
    """Load the solver, so that its time is not counted for the first cell that a worker runs."""
    steps.run(generate(3, 1).R, Settings(nu=2, max_cuts=1, backend=backend), iterations=1)
