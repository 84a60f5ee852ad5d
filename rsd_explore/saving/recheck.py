"""Checks that the parts of a saved run fit together. Each failure is a ValueError."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rsd_explore.algorithm1.records import Cut, Iteration, State
from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InputError, SolverError
from rsd_explore.core.instances import Instance
from rsd_explore.core.problem import Problem, entry_scale
from rsd_explore.core.split import ACCURACY, Split, broken_side, checked_split
from rsd_explore.sparsest.explain import check_proof
from rsd_explore.sparsest.result import Decomposition, certified_objective

# Saved runs hold this sentence and are recognized by it, so its wording is part of the format.
OUTSIDE_SETS = "This split, from a version 1 file, is outside the constraint sets. Solve again."
# From about this γ, version 1 could take ranks with different objectives for a tie.
ROUNDED_GAMMA = 1e8


def require(condition: object, flaw: str) -> None:
    """Raise ValueError(flaw) unless the condition holds."""
    if not condition:
        raise ValueError(flaw)


def same_problem(first: Problem, second: Problem) -> bool:
    """Whether the matrices and the constraint sets are equal; the labels may differ."""
    return np.array_equal(first.R, second.R) and first.constraints == second.constraints


def _shaped(owner: str, shape: tuple[int, ...], *arrays: Array) -> None:
    require(all(array.shape == shape for array in arrays), f"{owner} has the wrong shape")


def _agree(problem: Problem, first: Array, second: Array) -> bool:
    return bool(np.all(np.abs(first - second) <= 10 * ACCURACY * entry_scale(problem)))


@contextmanager
def validating(owner: str) -> Iterator[None]:
    """Turn the error of a check into a flaw of the `owner`."""
    try:
        yield
    except (SolverError, InputError) as error:
        raise ValueError(f"{owner} is not valid: {str(error).rstrip('.')}") from None


def require_parts(problem: Problem, owner: str, split: Split, saved: Split) -> None:
    """The saved S, L and E are those of the split that was rebuilt from S and U."""
    parts = ((split.S, saved.S), (split.L, saved.L), (split.E, saved.E))
    require(all(_agree(problem, *pair) for pair in parts), f"S, L and U of {owner} disagree")


def check_instance(problem: Problem, instance: Instance) -> None:
    """The planted parts have R's shape and add up to the instance's R."""
    _shaped("the instance", problem.R.shape, instance.R, instance.S, instance.L)
    require(0 <= instance.rank <= problem.n, "the planted rank is out of range")
    require(_agree(problem, instance.S + instance.L, instance.R), "the planted S + L is not R")


def check_states(states: Iterable[State]) -> None:
    """Each history is in order, has R's shapes, and its bounds are finite and never decrease."""
    # Pinned runs share their first iterations, which are checked once.
    checked = set()
    for state in states:
        require(state.history, "the list of iterations is empty")
        for index, iteration in enumerate(state.history):
            require(iteration.index == index, "the iterations are out of order")
            if (id(state.problem), id(iteration)) not in checked:
                checked.add((id(state.problem), id(iteration)))
                _check_iteration(state.problem, iteration)
        fixed = {(it.settings.rank, it.settings.hull, it.settings.anchor) for it in state.history}
        require(len(fixed) == 1, "the rank, hull or anchor setting changes during a run")
        require(
            all(a <= b for a, b in pairwise(state.trajectory)),
            "the lower bound falls from one iteration to the next",
        )


def _check_iteration(problem: Problem, iteration: Iteration) -> None:
    n, r, owner = problem.n, iteration.settings.rank, f"iteration {iteration.index}"
    require(r <= n, "the rank is above n")
    _shaped(owner, (n, n), iteration.S, iteration.L)
    _shaped(owner, (r, n), iteration.x)
    _shaped(owner, (r, n, n), iteration.X)
    require(_agree(problem, iteration.S + iteration.L, problem.R), f"S + L is not R at {owner}")
    require(math.isfinite(iteration.lower_bound), f"the bound at {owner} is not finite")
    for seconds in (iteration.seconds, iteration.processor_seconds or 0.0):
        require(0 <= seconds < math.inf, f"the time of {owner} is out of range")
    for cut in iteration.cuts:
        _check_cut(cut, n, r, f"a cut of {owner}")


def _check_cut(cut: Cut, n: int, r: int, owner: str) -> None:
    require(0 <= cut.block < r and cut.eigenvector >= 0, f"{owner} is out of range")
    _shaped(owner, (n,), cut.direction)
    _shaped(owner, (max(2, cut.breakpoints.size),), cut.breakpoints)
    if inequality := cut.inequality:
        _shaped(owner, (n,), inequality.x)
        _shaped(owner, (n, n), inequality.X, inequality.Z, inequality.S)
        require(math.isfinite(inequality.bound), f"{owner} is not finite")


def corrected(problem: Problem, result: Decomposition, *, inner: bool = False) -> Decomposition:
    """A version 1 result, less the claims that its weaker checks let through. Its split stays."""
    _shaped("a decomposition", problem.R.shape, result.S, result.L, result.E)
    if not inner:
        frontier = tuple(corrected(problem, item, inner=True) for item in result.frontier)
        result = replace(result, frontier=frontier)
    if broken_side(problem, result.S, result.L):
        notes = (OUTSIDE_SETS, *result.notes)
        return replace(result, optimal=False, stop_reason="undecided", notes=notes)
    if (result.gamma or 0.0) >= ROUNDED_GAMMA:
        bound, optimal = certified_objective(result)
        if not optimal:
            return replace(
                result,
                optimal=False,
                stop_reason="undecided" if result.optimal else result.stop_reason,
                objective_lower_bound=bound,
                trace=tuple((at, value, min(low, bound)) for at, value, low in result.trace),
            )
    return result


def check_decompositions(problem: Problem, results: list[Decomposition]) -> None:
    """Each result, and each on its frontier, is a valid split with true counts and certificate."""
    pending, seen = list(results), set()
    while pending:
        result = pending.pop()
        if id(result) not in seen:
            seen.add(id(result))
            _check_decomposition(problem, result)
            pending += result.frontier


def _check_decomposition(problem: Problem, result: Decomposition) -> None:
    n, owner = problem.n, "a decomposition"
    _shaped(owner, (n, n), result.S, result.L, result.E)
    _shaped(owner, (n, result.rank), result.U)
    require(len(result.labels) == n, f"{owner} has the wrong number of labels")
    require(result.rank <= result.max_rank <= n, f"the rank of {owner} is out of range")
    require(0 <= result.tolerance < math.inf, "a tolerance is out of range")
    admitted = OUTSIDE_SETS in result.notes and not result.optimal
    with validating(owner):
        split = checked_split(
            Problem(problem.R) if admitted else problem,
            result.S,
            result.U,
            result.rank,
            result.tolerance,
        )
        if result.certificate is not None:
            proven = check_proof(problem, result)
            require(proven >= result.certificate.lower_bound, "its proof needs other constraints")
    require_parts(problem, owner, split, result)
    require(result.nonzeros == split.nonzeros, f"{owner} miscounts its nonzeros")
    require(0 <= result.nonzeros_lower_bound <= result.nonzeros, "a bound is above its solution")
    value, bound = float(result.nonzeros), float(result.nonzeros_lower_bound)
    if result.gamma is not None:
        require(0 < result.gamma < math.inf, "γ is out of range")
        value = result.gamma * result.nonzeros + result.rank
        require(result.objective == value, f"the objective value of {owner} is wrong")
        bound = math.nan if result.objective_lower_bound is None else result.objective_lower_bound
        require(bound <= value, "a bound is above its solution")
    require(not result.optimal or bound == value, f"{owner} is wrongly called optimal")
