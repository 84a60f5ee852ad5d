"""The two choices that a cut needs: its direction (lines 5 to 9) and its breakpoints (line 14).

Any direction, and any rising breakpoints that cover the range, give a valid cut. So a user's own
rule needs only to return values of that form. Rules run in the calling process.
"""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from rsd_explore.algorithm1.anchors import oriented
from rsd_explore.algorithm1.records import Iteration
from rsd_explore.algorithm1.scales import working_units
from rsd_explore.algorithm1.settings import Settings
from rsd_explore.core.checks import Array, whole_number
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import Problem, units
from rsd_explore.parallel.blas import single_threaded_blas

# Eigenvalues of X̂ − x̂x̂ᵀ below this share of the largest squared working unit are noise.
MIN_EIGENVALUE = 1e-6
# The rule "centred" keeps its central breakpoint this share of the range from both ends.
CENTRE_MARGIN = 0.05
# A piece that is narrower than this share of the range is joined to its neighbour.
NARROWEST = 1e-6


@dataclass(frozen=True, eq=False)
class Direction:
    """A unit vector c to cut a block along. `eigenvalue` is cᵀ(X̂ − x̂x̂ᵀ)c."""

    position: int
    eigenvalue: float
    c: Array
    block: int = 0


def noise_along(problem: Problem, rank: int, c: Array) -> float:
    """The value of cᵀ(X̂ − x̂x̂ᵀ)c that cannot be told from 0."""
    working = working_units(problem, rank)
    return MIN_EIGENVALUE * float(np.sum((c * units(problem) / working * working.max()) ** 2))


def directions(
    problem: Problem, x: Array, X: Array, rank: int = 1, block: int = 0
) -> list[Direction]:
    """The eigenvectors of X − xxᵀ, in working units, with a positive eigenvalue. Largest first."""
    shrink = working_units(problem, rank) / units(problem)
    with single_threaded_blas():
        vectors = np.linalg.eigh((X - np.outer(x, x)) * np.outer(shrink, shrink))[1]
        return _with_slack(problem, rank, block, x, X, map(oriented, vectors.T[::-1] * shrink))


def eigenvectors_of(problem: Problem, last: Iteration) -> list[list[Direction]]:
    """The `directions` of each block."""
    blocks = enumerate(zip(last.x, last.X, strict=True))
    return [directions(problem, x, X, last.settings.rank, k) for k, (x, X) in blocks]


def chosen_directions(
    problem: Problem, settings: Settings, last: Iteration, offered: list[list[Direction]]
) -> list[Direction]:
    """Up to MaxCuts directions for each block: the first ones `offered`, or the rule's."""
    chosen = []
    for k, found in enumerate(offered):
        if found and settings.directions is not None:
            # A rule that changed the run's own arrays could make its cuts false.
            copy = deepcopy(last, {id(last.settings): last.settings})
            rows = _unit_rows(problem.n, settings.directions(copy, k))
            found = _with_slack(problem, settings.rank, k, last.x[k], last.X[k], rows)
        chosen += found[: settings.max_cuts]
    return chosen


def listed_directions(offered: list[list[Direction]], eigenvectors: object) -> list[Direction]:
    """Those that `step` was asked for: by a position for all blocks, or by (block, position)."""
    if not isinstance(eigenvectors, Iterable) or not (listed := list(eigenvectors)):
        raise InputError("eigenvectors must list at least one position.")
    name, wanted = "The position of an eigenvector with a positive eigenvalue", set()
    for item in listed:
        blocks = list(range(len(offered)))
        if isinstance(item, tuple | list) and len(item) == 2:
            blocks = [whole_number("The block of an eigenvector", item[0], 0, len(offered) - 1)]
            item = item[1]
        position = whole_number(name, item, 0, max(len(offered[k]) for k in blocks) - 1)
        wanted |= {(k, position) for k in blocks}
    return [way for found in offered for way in found if (way.block, way.position) in wanted]


def breakpoints_of(settings: Settings, low: float, high: float, at: float) -> Array:
    """The ends of the pieces, from `low` to `high`. The relaxation's solution has cᵀx̂ = `at`."""
    rule, nu, width = settings.breakpoints, settings.nu, high - low
    if callable(rule):
        given = rule(float(low), float(high), float(np.clip(at, low, high)), nu)
        return _covering(given, low, high, nu)
    if rule == "equal" or nu == 1:
        return np.linspace(low, high, nu + 1)
    share = float(np.clip((at - low) / width, CENTRE_MARGIN, 1 - CENTRE_MARGIN))
    centre, left = low + share * width, min(max(round(nu * share), 1), nu - 1)
    return np.r_[np.linspace(low, centre, left + 1), np.linspace(centre, high, nu - left + 1)[1:]]


def _with_slack(
    problem: Problem, rank: int, block: int, x: Array, X: Array, rows: Iterable[Array]
) -> list[Direction]:
    """Along the other rows, the solution looks like a split, and there is nothing to cut."""
    slack = X - np.outer(x, x)
    found = [Direction(k, float(c @ slack @ c), c, block) for k, c in enumerate(rows)]
    return [way for way in found if way.eigenvalue > noise_along(problem, rank, way.c)]


def _numbers(rule: str, given: object) -> Array:
    try:
        values = np.array(given)
    except (TypeError, ValueError):
        values = np.array(None)
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise InputError(
            f"The rule for {rule} must return finite real numbers, but it returned {given!r:.80}."
        )
    return values.astype(float)


def _unit_rows(n: int, given: object) -> Array:
    values = _numbers("directions", given)
    if values.size and (values.ndim not in (1, 2) or values.shape[-1] != n):
        raise InputError(
            f"The rule for directions must return rows of n = {n} numbers, but it returned the "
            f"shape {values.shape}."
        )
    rows = values.reshape(-1, n)
    if not rows.any(axis=1).all():
        raise InputError("The rule for directions returned a row of zeros.")
    rows = rows / np.abs(rows).max(axis=1, keepdims=True)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _covering(given: object, low: float, high: float, nu: int) -> Array:
    inner, gap = np.atleast_1d(_numbers("breakpoints", given)), NARROWEST * (high - low)
    if inner.ndim > 1 or np.diff(np.r_[low, inner, high]).min() < -gap:
        raise InputError(
            f"The rule for breakpoints must return rising numbers from low = {low:.6g} to "
            f"high = {high:.6g}, but it returned {given!r:.80}."
        )
    inner = inner[(np.diff(inner, prepend=low) > gap) & (low + gap < inner) & (inner < high - gap)]
    if len(inner) >= nu:
        raise InputError(
            f"The rule for breakpoints returned {len(inner)} inner breakpoints, but ν = {nu} "
            f"allows {nu - 1}."
        )
    return np.r_[low, np.sort(inner), high]
