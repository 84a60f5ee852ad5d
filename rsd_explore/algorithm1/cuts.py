"""The secant (10) and the disjunctive cut (16) along one direction: lines 10 to 15."""

import time
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from types import ModuleType

import numpy as np

from rsd_explore.algorithm1.anchors import (
    RANGE_MARGIN,
    anchor_axes,
    anchor_of,
    anchored_factor,
    full_ranges,
)
from rsd_explore.algorithm1.conic.programs import MIN_DEPTH, Separation, Separator
from rsd_explore.algorithm1.conic.region import Region
from rsd_explore.algorithm1.records import FIRST_ORDER, INTERIOR_POINT, Cut, Inequality
from rsd_explore.algorithm1.relaxation import Relaxation, RelaxedPoint, capped, placed
from rsd_explore.algorithm1.rules import Direction
from rsd_explore.core.checks import Array
from rsd_explore.core.errors import SolverError
from rsd_explore.core.problem import cones, factor, units
from rsd_explore.core.split import Split
from rsd_explore.parallel.blas import single_threaded_blas

# A solved range may be too wide by this share.
RANGE_GAP = 1e-4
# An end that is within this share of the full range from the best split is left as it is.
NARROW = 1e-4


@dataclass(frozen=True, eq=False)
class Range:
    """The `ends` of cᵀx for the splits that a cut must keep, and its `full` range."""

    full: tuple[float, float]
    ends: tuple[float, float]
    notes: tuple[str, ...] = ()
    seconds: float = 0.0


def closed_form_range(relaxation: Relaxation, block: int, c: Array) -> tuple[float, float]:
    """[η_L, η_U] without the sets 𝒮 and 𝓛: x = Fw for w in half of a unit ball."""
    problem, F = relaxation.problem, factor(relaxation.problem)
    if relaxation.anchors is None:
        anchor = anchor_of(problem, relaxation.settings)
        along, normal = c @ F, F[anchor] / units(problem)[anchor]
    else:
        along = c @ F @ anchor_axes(problem, relaxation.anchors)[:, block:]
        normal = np.eye(len(along))[0]
    lean = along @ normal
    free, blocked = np.linalg.norm(along), np.linalg.norm(along - lean * normal)
    return -float(blocked if lean > 0 else free), float(blocked if lean < 0 else free)


def solved_end(
    backend: ModuleType, region: Region, rows: Array, block: int, c: Array, sign: int
) -> float:
    """The least cᵀx (sign 1) or the largest (sign −1) within the rows, from an SDP's safe bound."""
    size = float(np.linalg.norm(c * region.units))
    objective = (sign * c * region.units / size) @ region.x[block]
    return sign * size * backend.minimize(region, rows, objective, aim=RANGE_GAP).bound


def range_needs_solves(relaxation: Relaxation) -> bool:
    """Whether `find_range` is worth a task of its own."""
    return bool(cones(relaxation.problem)) or relaxation.split is not None


def find_range(
    relaxation: Relaxation,
    point: RelaxedPoint,
    direction: Direction,
    known: Range | None = None,
) -> Range:
    """Line 10, starting from a `known` range. A failed solve leaves an end as it is."""
    started, block, c = time.perf_counter(), direction.block, direction.c
    margin = RANGE_MARGIN * float(np.linalg.norm(c @ factor(relaxation.problem)))
    notes, earlier = (list(known.notes), known.seconds) if known else ([], 0.0)

    def moved(end: float, limit: float, region: Region, rows: Array) -> float:
        """One end, moved towards the `limit` as far as the rows allow."""
        solve = partial(solved_end, region=region, rows=rows, block=block, c=c)
        try:
            found, _, changes = relaxation.solved(
                region, partial(solve, sign=1 if end < limit else -1)
            )
        except SolverError as error:
            notes.append(
                f"A range of cᵀx could not be narrowed ({error}). The cut is valid, but it may be "
                "weaker."
            )
            return end
        notes.extend(changes)
        return float(np.clip(found, min(end, limit), max(end, limit)))

    with single_threaded_blas():
        full = ends = closed_form_range(relaxation, block, c)
        if relaxation.split is not None and relaxation.anchors is not None:
            region, rows = _under_cutoff(relaxation, relaxation.split, point)
            ends = known.ends if known else full
            inside = np.clip(
                anchored_factor(relaxation.split.U, relaxation.anchors)[block] @ c, *ends
            )

            def narrowed(end: float) -> float:
                # Only the splits between this end and the best split can move it. So it is enough
                # to search that piece, whose secant is much tighter than that of the whole range.
                if abs(end - inside) <= NARROW * (full[1] - full[0]):
                    return end
                secant = region.secant(block, c, end, inside)
                return moved(end, inside, region, np.vstack([rows, secant]))

            ends = narrowed(ends[0]), narrowed(ends[1])
        elif cones(relaxation.problem):
            region = relaxation.region(block)
            rows = np.zeros((0, region.width))
            low = moved(*full, region, rows)
            full = ends = low, moved(full[1], low, region, rows)
    full = full[0] - margin, full[1] + margin
    ends = max(ends[0] - margin, full[0]), min(ends[1] + margin, full[1])
    return Range(full, ends, tuple(notes), earlier + time.perf_counter() - started)


def _under_cutoff(
    relaxation: Relaxation, split: Split, point: RelaxedPoint
) -> tuple[Region, Array]:
    region = relaxation.region()
    if region.first_order:
        region.centre = placed(region, relaxation.problem, point)
    cutoff = relaxation.cutoff_row(region, split)
    return region, np.vstack([relaxation.rows(region), capped(region, -cutoff), cutoff])


def narrowed_anchors(relaxation: Relaxation, point: RelaxedPoint) -> Array | None:
    """Each block's range along its own anchor, for the splits under the cutoff.

    The slack along an anchor is too small for that direction to be chosen. But it lets the blocks
    turn into each other, which keeps every other range wide.
    """
    if (anchors := relaxation.anchors) is None:
        return None
    known = relaxation.anchor_ranges
    ranges = full_ranges(relaxation.problem, anchors) if known is None else known.copy()
    for k, (a, (low, high)) in enumerate(zip(anchors, ranges, strict=True)):
        so_far = replace(relaxation, anchor_ranges=ranges)
        found = find_range(so_far, point, Direction(0, 0.0, a, k), Range((low, high), (low, high)))
        ranges[k] = np.clip(found.ends, low, high)
    return ranges


def secant_cut(point: RelaxedPoint, direction: Direction, found: Range, breakpoints: Array) -> Cut:
    """Line 11: the cut with its secant alone, for `find_cut` to complete."""
    k, c, (low, high) = direction.block, direction.c, found.ends
    excess = c @ point.X[k] @ c - (low + high) * (c @ point.x[k]) + low * high
    return Cut(
        block=k,
        eigenvector=direction.position,
        direction=c,
        eigenvalue=direction.eigenvalue,
        breakpoints=breakpoints,
        full_range=found.full,
        secant_violation=max(float(excess), 0.0),
        violation=0.0,
        inequality=None,
        status="not violated",
        backend="fast",
        seconds=found.seconds,
    )


def separation(
    relaxation: Relaxation,
    point: RelaxedPoint,
    block: int,
    c: Array,
    breakpoints: Array,
) -> Separation:
    """Problem (20) for this block along c."""
    region = relaxation.region(block)
    secants = np.array([region.secant(block, c, *ends) for ends in pairwise(breakpoints)])
    target = placed(region, relaxation.problem, point)
    return Separation(region, secants, target, relaxation.settings.normalization)


def find_cut(relaxation: Relaxation, point: RelaxedPoint, cut: Cut) -> tuple[Cut, tuple[str, ...]]:
    """Line 15: the cut with its inequality, and notes for the user. A failed solve is no error.

    Raises InfeasibleError on proof that every piece is empty.
    """
    started = time.perf_counter()
    with single_threaded_blas():
        task = separation(relaxation, point, cut.block, cut.direction, cut.breakpoints)
        region = task.region
        cut = replace(cut, method=FIRST_ORDER if region.first_order else INTERIOR_POINT)
        try:
            separator, backend, notes = relaxation.solved(region, lambda by: by.separate(task))
        except SolverError as error:
            relaxation.refuse_if_empty(region, task.secants[:, None], error)
            cut = replace(cut, status="failed", backend="fast" if region.first_order else "cvxpy")
            where = f" of block {cut.block + 1}" if relaxation.settings.rank > 1 else ""
            notes = (
                f"The cut along eigenvector {cut.eigenvector + 1}{where} was skipped: {error}.",
            )
        else:
            cut = replace(cut, backend=backend)
            if separator.depth > MIN_DEPTH:
                inequality = _inequality(region, separator)
                cut = replace(cut, status="added", violation=separator.depth, inequality=inequality)
    return replace(cut, seconds=cut.seconds + time.perf_counter() - started), notes


def _inequality(region: Region, separator: Separator) -> Inequality:
    """Restate a cut in the units of R."""
    n, box = len(region.units), region.box
    on_x, packed = separator.coefficients[1 : n + 1], separator.coefficients[n + 1 :]
    *on_X, on_S, on_Z = (
        region.triangle.unpack(part / region.triangle.multiplicity)
        for part in packed.reshape(-1, len(region.triangle.rows))
    )
    bound = separator.bound
    if not on_X:
        bound -= float(np.sum(on_S * region.correlations))
        on_X, on_S = [-on_S], np.zeros((n, n))
    return Inequality(on_x / region.units, on_X[0] / box, on_Z / box, bound, on_S / box)
