"""Algorithm 1 over a grid of ν and MaxCuts, one task for each cell."""

import logging
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import accumulate, islice, product

from numpy.typing import ArrayLike

from rsd_explore.algorithm1 import steps
from rsd_explore.algorithm1.records import Settings, State
from rsd_explore.core.checks import real_number, whole_number
from rsd_explore.core.errors import InputError, RsdError
from rsd_explore.core.instances import generate
from rsd_explore.core.monitor import Monitor, adapter
from rsd_explore.core.problem import Problem, as_problem, checked_rank
from rsd_explore.parallel.executors import completed_with_retries
from rsd_explore.saving.checkpoint import Checkpoint
from rsd_explore.saving.exports import csv_text

MAX_RUNS = 10_000
FROM_CHECKPOINT = "From the checkpoint, and not rechecked."


@dataclass(frozen=True, eq=False)
class SweepRun:
    """One cell of a sweep. If it failed, `error` says why, `state` is None and the bound is 0.

    `notes` say if the run came from the checkpoint, or could not be added to it.
    """

    nu: int
    max_cuts: int
    normalization: str
    state: State | None = None
    error: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def lower_bound(self) -> float:
        """The bound on ‖S‖₁ that the run reached."""
        return self.state.lower_bound if self.state else 0.0

    @property
    def trajectory(self) -> list[float]:
        """The bound after each iteration, iteration 0 first."""
        return self.state.trajectory if self.state else []

    @property
    def elapsed(self) -> list[float]:
        """The seconds spent up to the end of each iteration."""
        return list(accumulate(it.seconds for it in self.state.history)) if self.state else []

    @property
    def seconds(self) -> float:
        """The time spent in all iterations."""
        return self.state.seconds if self.state else 0.0


def sweep(
    problem: Problem | ArrayLike,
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
) -> list[SweepRun]:
    """Run Algorithm 1 for each normalization, ν and MaxCuts, and return the runs in that order.

    `settings` gives all else. The cells run on `executor`, or on `workers` local processes.
    `on_run` gets each run as it ends. Once `should_stop()` is true, or on Ctrl-C, the runs that
    have finished are returned. Each is also added to the file `checkpoint`, and those already
    there are not run again; if it cannot grow, the sweep logs a warning and goes on. A cell whose
    worker is lost is tried again.
    """
    monitor = Monitor(None, should_stop, adapter("on_run", on_run))
    problem = as_problem(problem)
    settings = Settings() if settings is None else settings
    cells = _grid(settings, nu, max_cuts, normalizations)
    iterations = whole_number("The number of iterations", iterations, 0)
    steps.check_size(problem.n)
    checked_rank(problem, settings.rank)
    file = None if checkpoint is None else Checkpoint(checkpoint, problem, settings, iterations)
    saved = file.load() if file else {}
    runs = {cell: _sweep_run(cell, saved[cell]) for cell in cells if cell in saved}
    # With the longest first, no worker is left alone with a long one at the end.
    missing = sorted((c for c in cells if c not in runs), key=lambda c: -c.nu * c.max_cuts)
    tasks = {cell: partial(run_cell, problem, cell, iterations) for cell in missing}
    results = completed_with_retries(tasks, executor, workers, monitor)
    with monitor.watching(ctrl_c=True), closing(results):
        for done, run in enumerate(runs.values(), 1):
            monitor.report(run, done, len(cells))
        for cell, result in results:
            if isinstance(result, State):
                result = replace(result, problem=problem)
            runs[cell] = _sweep_run(cell, result)
            if file and isinstance(result, State):
                try:
                    file.add(result)
                except InputError as error:
                    note = f"A run was not added to the checkpoint. {error}"
                    logging.getLogger("rsd_explore").warning(note)
                    runs[cell] = replace(runs[cell], notes=(note,))
            monitor.report(runs[cell], len(runs), len(cells))
    return [runs[cell] for cell in cells if cell in runs]


def distinct(name: str, values: object) -> list:
    """The values of an argument that takes one or several, each once."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    listed = list(islice(values, MAX_RUNS + 1))
    if not 0 < len(listed) <= MAX_RUNS or any(isinstance(v, list | dict) for v in listed):
        raise InputError(f"{name} must be a flat list of 1 to {MAX_RUNS:,} values.")
    return list(dict.fromkeys(listed))


def _grid(
    settings: Settings, nu: object, max_cuts: object, normalizations: object
) -> list[Settings]:
    if not isinstance(settings, Settings):
        raise InputError(f"settings must be a Settings record, not {type(settings).__name__}.")
    norms = settings.normalization if normalizations is None else normalizations
    axes = distinct("normalizations", norms), distinct("nu", nu), distinct("max_cuts", max_cuts)
    cells = list(islice(product(*axes), MAX_RUNS + 1))
    if len(cells) > MAX_RUNS:
        raise InputError(f"A sweep is limited to {MAX_RUNS:,} runs.")
    return [replace(settings, normalization=a, nu=b, max_cuts=c) for a, b, c in cells]


def _sweep_run(cell: Settings, result: State | RsdError) -> SweepRun:
    if isinstance(result, State):
        notes = (FROM_CHECKPOINT,) if result.caveat else ()
        return SweepRun(cell.nu, cell.max_cuts, cell.normalization, result, notes=notes)
    return SweepRun(cell.nu, cell.max_cuts, cell.normalization, error=str(result))


def run_cell(problem: Problem, settings: Settings, iterations: int) -> State | RsdError:
    """What a worker does for one cell. A failure is returned, so that it is not tried again."""
    try:
        _warm_up(settings.backend)
        return steps.run(problem, settings, iterations=iterations, workers=1)
    except RsdError as error:
        return error


@cache
def _warm_up(backend: str) -> None:
    """Load the solver, so that this is not charged to the first cell that a worker runs."""
    steps.run(generate(3, 1).R, Settings(nu=2, max_cuts=1, backend=backend), iterations=1)


def best_within(runs: Iterable[SweepRun], seconds: float) -> tuple[SweepRun, int] | None:
    """The run and iteration with the highest bound after at most `seconds`; the quicker on a tie.

    None if no run finished even iteration 0 in that time.
    """
    seconds = real_number("The time budget", seconds, 0)
    reached = [
        ((bound, -elapsed), (run, iteration))
        for run in runs
        for iteration, (bound, elapsed) in enumerate(zip(run.trajectory, run.elapsed, strict=True))
        if elapsed <= seconds
    ]
    return max(reached, key=lambda entry: entry[0])[1] if reached else None


def sweep_csv(runs: Iterable[SweepRun]) -> str:
    """A row for each run. The last columns are its trajectory, empty after an early stop."""
    runs = list(runs)
    longest = max((len(run.trajectory) for run in runs), default=0)
    header = ["nu", "max_cuts", "normalization", "lower_bound", "seconds", "error"]
    rows: list[list[object]] = [[*header, *(f"bound_{k}" for k in range(longest))]]
    for run in runs:
        figures = [float(run.lower_bound), float(run.seconds)] if run.state else ["", ""]
        bounds = [*map(float, run.trajectory), *[""] * (longest - len(run.trajectory))]
        rows.append([run.nu, run.max_cuts, run.normalization, *figures, run.error or "", *bounds])
    return csv_text(rows)
