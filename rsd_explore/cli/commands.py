"""The commands that work on one matrix."""

import contextlib
import math
import time
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

import rsd_explore as rsd
from rsd_explore.cli.support import (
    Outcome,
    first_interrupt,
    load,
    printable,
    read_input,
    result_writes,
    say,
    settings_from,
    table,
)
from rsd_explore.saving.exports import write_atomically

SHOWN_PAIRS = 20
SHOWN_VARIABLES = 40
LARGE = 100


def generate(options: Namespace) -> Outcome:
    """Write R; the planted parts are only summarized."""
    instance = rsd.generate(options.n, options.rank, density=options.density, seed=options.seed)
    write_atomically(options.output, rsd.matrix_csv(instance.R))
    count, norm = int(np.count_nonzero(instance.S)), float(np.abs(instance.S).sum())
    return Outcome(
        {"file": options.output, "planted_nonzeros": count, "planted_l1_norm": norm},
        f"Wrote {options.output}. The planted S has {count} nonzeros and ‖S‖₁ = {norm:g}.",
    )


def inspect(options: Namespace) -> Outcome:
    """Show the matrix that a file gives."""
    reading, _ = read_input(options)
    R, labels, values = reading.matrix, reading.labels, np.linalg.eigvalsh(reading.matrix)
    corner = table(["", *labels[:6]], [[labels[i], *R[i, :6]] for i in range(min(len(R), 6))])
    summary = f"n = {len(R)}, eigenvalues {max(values[0], 0):.4g} to {values[-1]:.4g}."
    return Outcome(
        {
            "matrix": R.tolist(),
            "labels": labels,
            "read_as": reading.read_as,
            "notes": reading.notes,
        },
        "\n".join([*map(printable, reading.notes), summary, "", corner]),
    )


def run(options: Namespace) -> Outcome:
    """Algorithm 1, continuing the run in a saved file if there is one."""
    saved = load(options)
    earlier = saved.settings or (saved.state.settings if saved.state else None)
    settings = settings_from(options, earlier, "nu", "max_cuts", "normalization")
    state, finished = saved.state, False

    def keep(latest: rsd.State) -> None:
        nonlocal state
        state, last = latest, latest.history[-1]
        for line in (f"iteration {last.index}: ‖S‖₁ ≥ {last.lower_bound:.6g}", *last.notes):
            say(line)

    with contextlib.suppress(KeyboardInterrupt):
        state = rsd.run(
            state or saved.problem,
            settings,
            iterations=options.iterations,
            workers=options.workers,
            on_iteration=keep,
        )
        finished = True
    if state is None:
        raise KeyboardInterrupt
    reason = state.stop_reason if finished else "Interrupted."
    count = state.nonzeros_lower_bound
    data = {
        "lower_bound": state.lower_bound,
        "trajectory": state.trajectory,
        "seconds": state.seconds,
        "nonzeros_lower_bound": count,
        "stop_reason": reason,
        "notes": [note for iteration in state.history for note in iteration.notes],
    }
    text = (
        f"‖S‖₁ ≥ {state.lower_bound:.6g} and ‖S‖₀ ≥ {count} at rank ≤ {settings.rank}, after "
        f"{len(state.history) - 1} iterations in {state.seconds:.2f} s. {reason or ''}"
    )
    writes = result_writes(options, replace(saved, state=state, settings=settings))
    return Outcome(data, text.strip(), writes, not finished)


def bound(options: Namespace) -> Outcome:
    """The hull bound and its certificate."""
    problem, due = load(options).problem, _EverySecond()
    with first_interrupt() as interrupted:
        hull = rsd.hull_bound(
            problem,
            options.rank,
            time_limit=options.time_limit,
            progress=lambda seconds, value: due.say(f"{seconds:.0f} s: ‖S‖₁ ≥ {value:.6g}"),
            should_stop=interrupted,
        )
    data = {
        "lower_bound": hull.lower_bound,
        "certificate": hull.certificate.tolist(),
        "multipliers": [vector.tolist() for vector in hull.multipliers],
        "seconds": hull.seconds,
    }
    text = f"‖S‖₁ ≥ {hull.lower_bound:.6g} at rank ≤ {hull.rank}, in {hull.seconds:.2f} s."
    return Outcome(data, text, interrupted=interrupted())


def decompose(options: Namespace) -> Outcome:
    """The best split at a rank or for a γ."""
    saved, due = load(options), _EverySecond()
    usual_limit = 60.0 if saved.problem.n > LARGE else 10.0
    with first_interrupt() as interrupted:
        result = rsd.decompose(
            saved.problem,
            rank=options.rank,
            gamma=options.gamma,
            tolerance=options.tolerance,
            time_limit=usual_limit if options.time_limit is None else options.time_limit,
            seed=options.seed,
            start=options.start,
            progress=lambda so_far: due.say(f"{so_far.seconds:.1f} s: {_standing(so_far)}"),
            should_stop=interrupted,
        )
    data = _figures(result) | {name: getattr(result, name).tolist() for name in "SLUE"}
    for name in ("labels", "pairs", "tolerance", "explained_variance", "notes", "seconds"):
        data[name] = getattr(result, name)
    if result.gamma is not None:
        data |= {
            "objective": result.objective,
            "objective_lower_bound": result.objective_lower_bound,
        }
        data["frontier"] = [_figures(point) for point in result.frontier]
    writes = result_writes(options, replace(saved, decomposition=result, frontier=(), view={}))
    return Outcome(data, _described(result), writes, interrupted())


def check(options: Namespace) -> Outcome:
    """Verify a saved decomposition's certificate without a solver."""
    saved = rsd.open_run(options.file)
    if (result := saved.decomposition) is None:
        raise rsd.InputError("This run holds no decomposition. Make one with `decompose --save`.")
    proven = rsd.check_proof(saved.problem, result)
    optimal = proven >= result.nonzeros
    verdict = (
        "which is optimal" if optimal else "which the certificate alone does not prove optimal"
    )
    return Outcome(
        {"nonzeros": result.nonzeros, "nonzeros_lower_bound": proven, "optimal": optimal},
        f"Verified: ‖S‖₀ ≥ {proven} at rank ≤ {result.max_rank}. "
        f"The saved S has {result.nonzeros} nonzeros, {verdict}.",
    )


class _EverySecond:
    """Passes on at most one line of progress a second."""

    def __init__(self) -> None:
        self._last = -math.inf

    def say(self, line: str) -> None:
        if time.monotonic() - self._last >= 1:
            self._last = time.monotonic()
            say(line)


def _figures(result: rsd.Decomposition) -> dict[str, Any]:
    names = ("rank", "max_rank", "nonzeros", "nonzeros_lower_bound", "optimal", "stop_reason")
    return {name: getattr(result, name) for name in names}


def _standing(result: rsd.Decomposition) -> str:
    line = f"rank {result.rank}, {result.nonzeros} nonzeros (bound {result.nonzeros_lower_bound})"
    if result.gamma is not None:
        line += f", objective {result.objective:.6g} (bound {result.objective_lower_bound:.6g})"
    return line


def _described(result: rsd.Decomposition) -> str:
    status = "Proven optimal" if result.optimal else f"Not proven optimal ({result.stop_reason})"
    parts = [
        f"{status}: {_standing(result)}, in {result.seconds:.2f} s.\n"
        f"L holds {result.explained_variance:.1%} of the variance.",
        *map(printable, result.notes),
    ]
    if result.frontier:
        rows = [
            [p.max_rank, p.nonzeros, p.nonzeros_lower_bound, p.stop_reason] for p in result.frontier
        ]
        parts.append(table(["rank limit", "nonzeros", "bound", "status"], rows))
    if pairs := result.pairs:
        shown = pairs[:SHOWN_PAIRS]
        title = f"Largest pairs in S ({len(shown)} of {len(pairs)}):"
        parts.append(f"{title}\n{table(['first', 'second', 'value'], shown)}")
    if result.rank and len(result.S) <= SHOWN_VARIABLES:
        head = ["variable", *(f"factor {k + 1}" for k in range(result.rank))]
        loadings = [[label, *row] for label, row in zip(result.labels, result.U, strict=True)]
        parts.append(f"Loadings:\n{table(head, loadings)}")
    return "\n\n".join(parts)
