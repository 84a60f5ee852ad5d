"""The secant (10) and the disjunctive cut (16) along one direction: lines 9 to 15."""

import time
from dataclasses import dataclass
from itertools import pairwise
from types import ModuleType

import numpy as np

from rsd_explore.algorithm1.conic.programs import MIN_DEPTH, Separation, Separator
from rsd_explore.algorithm1.conic.region import Region
from rsd_explore.algorithm1.records import FIRST_ORDER, INTERIOR_POINT, Cut, Inequality, Iteration
from rsd_explore.algorithm1.relaxation import (
    anchor_of,
    point_of,
    refuse_if_empty,
    region_of,
    secant_row,
    with_fallback,
)
from rsd_explore.algorithm1.settings import Settings
from rsd_explore.core.checks import Array
from rsd_explore.core.errors import SolverError
from rsd_explore.core.problem import Problem, cones, factor, units
from rsd_explore.parallel.blas import single_threaded_blas

# Eigenvalues of X̂ − x̂x̂ᵀ below this share of R's largest entry are the solver's noise.
MIN_EIGENVALUE = 1e-6
# The range of cᵀx is widened by this share of √(cᵀRc), for rounding.
RANGE_MARGIN = 1e-9
# A solved range may be too wide by this share.
RANGE_GAP = 1e-4


@dataclass(frozen=True, eq=False)
class Direction:
    """An eigenvector c of X̂ − x̂x̂ᵀ."""

    position: int
    eigenvalue: float
    c: Array


def directions(problem: Problem, x: Array, X: Array) -> list[Direction]:
    """Lines 5 and 6: the eigenvectors with a positive eigenvalue, largest first."""
    with single_threaded_blas():
        values, vectors = np.linalg.eigh(X - np.outer(x, x))
    found = []
    for position, (value, c) in enumerate(zip(values[::-1], vectors.T[::-1], strict=True)):
        if value > MIN_EIGENVALUE * problem.R.max():
            found.append(Direction(position, float(value), c * np.sign(c[np.abs(c).argmax()])))
    return found


def closed_form_range(problem: Problem, anchor: int, c: Array) -> tuple[float, float]:
    """[η_L, η_U] without the sets 𝒮 and 𝓛: x = Fw for w in half of the unit ball."""
    F = factor(problem)
    along, normal = c @ F, F[anchor] / units(problem)[anchor]
    lean = along @ normal
    free, blocked = np.linalg.norm(along), np.linalg.norm(along - lean * normal)
    return -float(blocked if lean > 0 else free), float(blocked if lean < 0 else free)


def solved_range(backend: ModuleType, region: Region, c: Array) -> tuple[float, float]:
    """[η_L, η_U] from the safe bounds of two SDPs."""
    size = float(np.linalg.norm(c * region.units))
    objective, no_rows = (c * region.units / size) @ region.x, np.zeros((0, region.width))
    low, high = (
        backend.minimize(region, no_rows, sign * objective, aim=RANGE_GAP).bound for sign in (1, -1)
    )
    return low * size, -high * size


def separation(
    problem: Problem, settings: Settings, last: Iteration, c: Array, breakpoints: Array
) -> Separation:
    """Problem (20) along c, for the solution of the `last` iteration."""
    region = region_of(problem, settings, averaged=False)
    ends = pairwise(breakpoints)
    secants = np.array([secant_row(region, c, low, high) for low, high in ends])
    return Separation(region, secants, point_of(region, last), settings.normalization)


def find_cut(
    problem: Problem, settings: Settings, last: Iteration, direction: Direction
) -> tuple[Cut, tuple[str, ...]]:
    """The cuts along one direction, with notes for the user. A failed solve is not an error.

    Raises InfeasibleError on proof that every piece is empty.
    """
    started = time.perf_counter()
    with single_threaded_blas():
        (low, high), notes = _range(problem, settings, direction.c)
        breakpoints = np.linspace(low, high, settings.nu + 1)
        task = separation(problem, settings, last, direction.c, breakpoints)
        first_order = task.region.first_order
        inequality, depth, status = None, 0.0, "not violated"
        backend = "fast" if first_order else "cvxpy"
        try:
            separator, backend, changes = with_fallback(
                problem, settings, lambda solver: solver.separate(task)
            )
        except SolverError as error:
            refuse_if_empty(problem, settings, task.region, task.secants[:, None], error)
            status = "failed"
            notes += (f"The cut along eigenvector {direction.position + 1} was skipped: {error}.",)
        else:
            notes += changes
            if separator.depth > MIN_DEPTH:
                depth, status = separator.depth, "added"
                inequality = _inequality(task.region, separator)
        along, square = direction.c @ last.x[0], direction.c @ last.X[0] @ direction.c
    cut = Cut(
        block=0,
        eigenvector=direction.position,
        direction=direction.c,
        eigenvalue=direction.eigenvalue,
        breakpoints=breakpoints,
        secant_violation=max(float(square - (low + high) * along + low * high), 0.0),
        violation=depth,
        inequality=inequality,
        status=status,
        backend=backend,
        method=FIRST_ORDER if first_order else INTERIOR_POINT,
        seconds=time.perf_counter() - started,
    )
    return cut, notes


def _range(
    problem: Problem, settings: Settings, c: Array
) -> tuple[tuple[float, float], tuple[str, ...]]:
    low, high = closed_form_range(problem, anchor_of(problem, settings), c)
    margin = RANGE_MARGIN * max(-low, high)
    notes: tuple[str, ...] = ()
    if cones(problem):
        region = region_of(problem, settings, averaged=False)
        try:
            solved, _, notes = with_fallback(
                problem, settings, lambda backend: solved_range(backend, region, c)
            )
            low, high = sorted((max(low, solved[0]), min(high, solved[1])))
        except SolverError as error:
            notes = (
                f"The range of cᵀx was found without the constraint sets ({error}). The cut is "
                "valid, but it may be weaker.",
            )
    return (low - margin, high + margin), notes


def _inequality(region: Region, separator: Separator) -> Inequality:
    """Restate a cut in the units of R."""
    n, box = len(region.units), region.box
    on_x, packed = separator.coefficients[1 : n + 1], separator.coefficients[n + 1 :]
    *on_X, on_S, on_Z = (
        region.triangle.unpack(part / region.triangle.multiplicity)
        for part in packed.reshape(-1, len(region.triangle.rows))
    )
    bound = separator.bound
    if not region.merged:
        bound -= float(np.sum(on_S * region.correlations))
        on_X, on_S = [-on_S], np.zeros((n, n))
    return Inequality(on_x / region.units, on_X[0] / box, on_Z / box, bound, on_S / box)
