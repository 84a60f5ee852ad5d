"""A local minimum of ‖S‖₁ at a given rank: the feasible value to set against a lower bound."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InfeasibleError
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import checked_rank, entry_scale
from rsd_explore.core.split import HeuristicSplit, Split, as_result
from rsd_explore.fitting.least_squares import DampedFit
from rsd_explore.fitting.model import (
    Model,
    build_model,
    given_factor,
    inside_cone,
    leading_factor,
    to_split,
)
from rsd_explore.fitting.reweighting import freeze, meet_constraints, reweight, typical_size
from rsd_explore.least_norm.douglas_rachford import DouglasRachford
from rsd_explore.least_norm.hull import solve_hull
from rsd_explore.parallel.blas import single_threaded_blas
from rsd_explore.reading.inputs import MatrixLike, as_problem

ROUNDS, STEPS_PER_ROUND = 40, 20
CONSTRAINED_STARTS = 6


def descend_l1(
    problem: MatrixLike,
    rank: int,
    *,
    start: ArrayLike | None = None,
    time_limit: float | None = None,
    should_stop: Callable[[], object] | None = None,
) -> HeuristicSplit | None:
    """Find a split with a small ‖S‖₁ by a fast local search, which proves no bound.

    Parameters
    ----------
    problem : array, DataFrame, Problem, Reading, Instance or path
        The matrix R.
    rank : int
        The largest rank that L may have.
    start : array, optional
        A first guess at L.
    time_limit, should_stop
        As in `decompose`. Unless they end the search early, the split is the same on every call.

    Returns
    -------
    Split or None
        The best split found. It is None only if none was found in the constraint sets.

    Examples
    --------
    >>> split = rsd.descend_l1(rsd.generate(6, 1, seed=1), 1)
    >>> split.rank, split.status
    (1, 'finished')
    """
    monitor = Monitor(time_limit, should_stop)
    problem = as_problem(problem)
    model = build_model(problem, checked_rank(problem, rank, 0))
    with single_threaded_blas():
        # ‖S‖₁ is in R's units, so the leading eigenvectors are taken in them too.
        spectral = inside_cone(model, leading_factor(problem.R, model.rank) / model.scale[:, None])
        first = spectral if start is None else given_factor(model, start)
        candidates = [model.C[:, :0], spectral]
        if start is not None:
            candidates.append(inside_cone(model, first))
        if model.rank == problem.rank or not monitor.over():
            candidates.append(leading_factor(model.C, model.rank))
        if model.rank > 0 and (model.cones or model.rank < problem.rank):
            # A factorization that fails ends the descent, but what it has found stays.
            with monitor.watching(), suppress(np.linalg.LinAlgError):
                monitor.check()
                for U in _descents(replace(model, monitor=monitor), first):
                    candidates.append(U)
        best = _least(model, candidates)
    return None if best is None else as_result(best, problem, monitor)


def _least(model: Model, candidates: list[Array]) -> Split | None:
    """The valid split of least norm. A full check is dear at a large order, so few are made."""
    box = entry_scale(model.problem)
    for U in sorted(candidates, key=lambda U: np.vdot(box, np.abs(model.sparse_part(U)))):
        near = all(cone.violation(model.sparse_part(U)) < 1e-6 for _, cone in model.cones)
        if near and (split := to_split(model, U)) is not None:
            return split
    return None


def _descents(model: Model, first: Array) -> Iterator[Array]:
    box = entry_scale(model.problem)
    weights = box / box.mean()
    U = _iterate_at_rank(model, weights, first) if model.rank < model.problem.rank else first
    yield U
    if model.cones:
        random = np.random.default_rng(0)
        for origin in _constrained_starts(model, U, random):
            with suppress(np.linalg.LinAlgError):
                yield from penalized(model, weights, origin, random)
        return
    model.monitor.check()
    # Douglas–Rachford only nears a minimum. One with many zeros is reached exactly by fitting them.
    U, width = reweight(model, U, typical_size(model.C - U @ U.T) / 3, 1 - np.eye(model.n))
    if (exact := freeze(model, U, width)) is not None:
        yield exact


def _iterate_at_rank(model: Model, weights: Array, U: Array) -> Array:
    """The hull's iteration with W projected onto rank r, so that every iterate is feasible."""

    def spectrum(values: Array) -> Array:
        return np.clip(values, 0, 1) * (np.arange(len(values)) >= len(values) - model.rank)

    solver = DouglasRachford(model.C, weights, model.rank, spectrum)
    # Long first steps carry the iterates past poor local minima.
    solver.step_size *= 10
    model.monitor.check()
    V = (solver.F / solver.roots**2).T @ U
    state, least = solver.state(V @ V.T), np.inf
    for _ in range(ROUNDS):
        for _ in range(min(STEPS_PER_ROUND, 2000 // model.n)):
            move, V, Y = solver.step(state)
            state += move
            if model.monitor.over():
                break
        if (estimate := solver.estimate(V, Y)).value < least:
            U, least = estimate.U, estimate.value
        # The set is not convex, and the iterates settle only as the step shrinks.
        solver.step_size *= 0.85
        if model.monitor.over():
            break
    return np.pad(U, ((0, 0), (0, model.rank - U.shape[1])))


def _constrained_starts(model: Model, U: Array, random: np.random.Generator) -> Iterator[Array]:
    """The unconstrained minimum, then roundings of the hull's L̂ to rank r."""
    yield U
    model.monitor.check()
    try:
        L = solve_hull(model.problem, model.rank, False, model.monitor.within()).L
    except InfeasibleError:
        return
    model.monitor.check()
    root = leading_factor(L / entry_scale(model.problem), model.n)
    yield root[:, : model.rank]
    for _ in range(CONSTRAINED_STARTS - 2):
        yield root @ random.standard_normal((model.n, model.rank)) / model.rank**0.5


def penalized(
    model: Model, weights: Array, U: Array, random: np.random.Generator
) -> Iterator[Array]:
    """Reweighted least squares for ‖S‖₁, which counts ever less against the constraints."""
    fit, size = DampedFit(model, U), typical_size(model.C - U @ U.T) + 1e-3
    for share in np.geomspace(1, 1e-4, 30):
        fit.step(weights * (0.1 * size * share) / np.hypot(fit.S, size * share))
    if fit.solve(np.zeros_like(weights, dtype=bool), patience=12):
        yield fit.U
    elif (inside := meet_constraints(model, fit.U, random)) is not None:
        yield inside
