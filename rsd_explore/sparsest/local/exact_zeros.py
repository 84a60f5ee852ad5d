"""Splits whose S has exact zeros, by local search with restarts."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from rsd_explore.core.checks import Array, one_of, real_number, whole_number
from rsd_explore.core.errors import InfeasibleError, InputError
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import Problem, checked_rank
from rsd_explore.core.split import Split
from rsd_explore.fitting.least_squares import DampedFit
from rsd_explore.fitting.model import (
    Mask,
    Model,
    build_model,
    given_factor,
    leading_factor,
    to_split,
)
from rsd_explore.least_norm.hull import solve_hull
from rsd_explore.parallel.blas import single_threaded_blas
from rsd_explore.reading.inputs import as_problem
from rsd_explore.sparsest.local.pivots import pivot_out
from rsd_explore.sparsest.local.restarts import Restarts

STARTS = ("spectral", "hull")
REALIZE_ATTEMPTS = 4


def find_split(
    problem: Problem | ArrayLike,
    rank: int,
    *,
    start: str | ArrayLike | None = None,
    tolerance: float = 0.0,
    max_restarts: int | None = None,
    seed: int = 0,
    target: int = 0,
    monitor: Monitor | None = None,
) -> Split | None:
    """Search for the split with rank(L) ≤ `rank` whose S has the fewest nonzeros.

    `start` is "spectral" (the default), "hull" or an estimate of L. With a `tolerance` τ,
    R = S + L + E and |Eᵢⱼ| ≤ τ√(RᵢᵢRⱼⱼ). The search ends when the `monitor` is over, after
    `max_restarts` restarts, at `target` nonzeros, or when restarts have stopped paying. Each split
    that beats all before it is reported. Returns None only if no split in the constraint sets was
    found.
    """
    monitor = monitor or Monitor()
    problem = as_problem(problem)
    rank = checked_rank(problem, rank, 0)
    tolerance = real_number("The tolerance τ", tolerance, 0, 1)
    if max_restarts is not None:
        max_restarts = whole_number("The number of restarts", max_restarts, 0)
    seed = whole_number("The seed", seed, 0)
    target = whole_number("The target", target, 0)
    if isinstance(start, str):
        one_of("The start", start, STARTS)

    with single_threaded_blas(), monitor.watching():
        search = Restarts(build_model(problem, rank, tolerance, monitor), target)
        for _ in search_steps(search, start, seed, max_restarts):
            pass
    return search.best


def search_steps(
    search: Restarts, start: str | ArrayLike | None, seed: int, max_restarts: int | None = None
) -> Iterator[None]:
    """The work of `find_split`. It yields after each stage, so that other work can go between."""
    model = search.model
    given = None if start is None or isinstance(start, str) else given_factor(model, start)
    search.offer_closed_forms(given)
    yield
    if isinstance(start, str) and start == "hull":
        given = _hull_start(model)
    yield from search.steps(given, seed, max_restarts)


def _hull_start(model: Model) -> Array | None:
    """The hull's L̂, or None if there is no exact split in the constraint sets."""
    half = model.monitor.within(model.monitor.remaining / 2)
    try:
        hull = solve_hull(model.problem, model.rank, False, half)
    except InfeasibleError:
        return None
    return given_factor(model, hull.L)


def realize_support(
    problem: Problem | ArrayLike,
    rank: int,
    support: ArrayLike,
    *,
    start: ArrayLike | None = None,
    seed: int = 0,
    monitor: Monitor | None = None,
) -> Split | None:
    """Search for a split whose S is 0 outside the boolean matrix `support`.

    `start` is an estimate of L. None means that none was found, not that none exists.
    """
    problem = as_problem(problem)
    model = build_model(problem, checked_rank(problem, rank, 0), monitor=monitor)
    random = np.random.default_rng(whole_number("The seed", seed, 0))
    allowed = np.asarray(support, dtype=bool)
    if allowed.shape != problem.R.shape:
        raise InputError(f"The support must be a {problem.n}×{problem.n} matrix, as R is.")
    kept = allowed.diagonal()
    zeros = ~(allowed & allowed.T & np.outer(kept, kept))
    with single_threaded_blas():
        for U in _support_starts(model, kept, start, random):
            with suppress(np.linalg.LinAlgError):
                fit = DampedFit(model, U)
                if fit.solve(zeros, patience=12):
                    split = to_split(model, fit.U)
                    if split is not None and not split.S[zeros].any():
                        return split
    return None


def _support_starts(
    model: Model, kept: Mask, start: ArrayLike | None, random: np.random.Generator
) -> Iterator[Array]:
    """The rows where S is 0 fix part of L; the starts differ in the rest."""
    if start is not None:
        yield given_factor(model, start)
    fixed = pivot_out(model, model.C[:, :0], list(np.flatnonzero(~kept)))
    spare = model.rank - fixed.shape[1]
    if spare == 0:
        yield fixed
        return
    rest = leading_factor(model.C - fixed @ fixed.T, model.n)
    yield np.hstack([fixed, 0.9 * rest[:, :spare]])
    for _ in range(REALIZE_ATTEMPTS - 1):
        mix = np.linalg.qr(random.standard_normal((model.n, spare)))[0]
        yield np.hstack([fixed, rest @ mix])
