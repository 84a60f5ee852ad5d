"""A sweep as CSV text."""

from collections.abc import Iterable, Sequence

from rsd_explore.core.errors import InputError
from rsd_explore.saving.exports import csv_text
from rsd_explore.studies.comparison import bounds_at, compare_settings
from rsd_explore.studies.records import SweepRun, checked_runs


def sweep_csv(
    runs: Iterable[SweepRun],
    *,
    details: bool = False,
    budget: float | None = None,
    seeds: Sequence[int] | None = None,
) -> str:
    """Write the runs of a sweep as CSV text, with one row for each run.

    Parameters
    ----------
    runs : list of SweepRun
        The result of `sweep`.
    details : bool
        Add the columns processor_seconds, matrix, note, cutoff, breakpoints and seed. Then follow
        budget, bound_at_budget (the number that `compare_settings` compares), and the time
        processor_elapsed_k up to each iteration k. They are always added if the runs could not be
        told apart without them, if one is unfinished, or if `budget` or `seeds` is given.
    budget : float, optional
        As in `compare_settings`.
    seeds : list of int, optional
        The seed that each matrix was generated from.

    Returns
    -------
    str
        The column bound_k is the bound after iteration k. It is empty if the run ended earlier.

    Examples
    --------
    >>> runs = rsd.sweep(rsd.generate(5, 1).R, nu=[2], max_cuts=[1], iterations=1, workers=1)
    >>> print(rsd.sweep_csv(runs))
    "nu","max_cuts","normalization","lower_bound","seconds","error","bound_0","bound_1"
    2,1,"euclidean",...
    """
    runs = checked_runs("sweep_csv", runs)
    varied = len({(run.cutoff, run.breakpoints) for run in runs}) > 1
    details = details or varied or budget is not None or seeds is not None
    details = details or any(run.matrix or not run.finished for run in runs)
    if seeds is not None and any(run.matrix >= len(seeds) for run in runs):
        raise InputError(f"seeds must hold one seed for each matrix, but it has only {len(seeds)}.")
    budget = compare_settings(runs, budget).budget
    longest = max((len(run.trajectory) for run in runs), default=0)
    header = ["nu", "max_cuts", "normalization", "lower_bound", "seconds", "error"]
    header += [f"bound_{k}" for k in range(longest)]
    plain = len(header)
    header += ["processor_seconds", "matrix", "note", "cutoff", "breakpoints", "seed", "budget"]
    header += ["bound_at_budget", *(f"processor_elapsed_{k}" for k in range(longest))]
    rows: list[list[object]] = [[*header]]
    for run in runs:
        compared = bounds_at([run], budget)[0] if run.state else 0.0
        figures = (run.lower_bound, run.seconds, run.processor_seconds, compared)
        bound, seconds, processor, at_budget = (float(v) if run.state else "" for v in figures)
        blanks = [""] * (longest - len(run.trajectory))
        note = " ".join(run.notes) if run.finished else "Not finished."
        row = [run.nu, run.max_cuts, run.normalization, bound, seconds, run.error or ""]
        row += [*map(float, run.trajectory), *blanks, processor, run.matrix, note]
        row += [run.cutoff, run.breakpoints, "" if seeds is None else seeds[run.matrix], budget]
        rows.append([*row, at_budget, *run.processor_elapsed, *blanks])
    return csv_text(rows if details else [row[:plain] for row in rows])
