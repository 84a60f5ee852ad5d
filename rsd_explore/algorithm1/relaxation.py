"""The relaxation of Algorithm 1: (SDP+RLT) with the cuts found so far."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import TypeVar

import numpy as np

from rsd_explore.algorithm1.conic import reference
from rsd_explore.algorithm1.conic.programs import MIN_UNIT, EmptyError
from rsd_explore.algorithm1.conic.region import Region
from rsd_explore.algorithm1.first_order import admm
from rsd_explore.algorithm1.interior import fast
from rsd_explore.algorithm1.records import Cut, Inequality, Iteration
from rsd_explore.algorithm1.settings import Settings
from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InfeasibleError, SolverError
from rsd_explore.core.monitor import check_task
from rsd_explore.core.problem import Problem, cones, units
from rsd_explore.parallel.blas import single_threaded_blas

T = TypeVar("T")

# From this n on, the fast backend uses the first-order method.
FIRST_ORDER_FROM = 31
# That method inverts a dense matrix with one row for each piece and each constraint on a sum.
MAX_SUMS = 2000


@dataclass(frozen=True, eq=False)
class RelaxedPoint:
    """A safe bound on ‖S‖₁ and the point (x, X, Z) that attains it, in the units of R."""

    bound: float
    x: Array
    X: Array
    Z: Array | None
    status: str
    notes: tuple[str, ...]


def anchor_of(problem: Problem, settings: Settings) -> int:
    """The coordinate of x that is kept nonnegative to break the symmetry x → −x."""
    if settings.anchor == "first":
        return 0
    # The best x is usually near R's leading eigenvector. Rounding keeps ties free of the units.
    reach = np.abs(np.linalg.eigh(problem.R)[1][:, -1]) / units(problem)
    return int(np.argmax(np.round(reach / reach.max(), 9)))


def region_of(problem: Problem, settings: Settings, *, averaged: bool) -> Region:
    """The baseline relaxation for these settings."""
    return Region(
        problem,
        settings.rank,
        hull=settings.hull,
        anchor=anchor_of(problem, settings),
        averaged=averaged,
        first_order=uses_first_order(problem, settings),
    )


def point_of(region: Region, last: Iteration) -> Array:
    """An iteration's solution, listed entry by entry as (λ, x, [X], S, Z)."""
    Z = np.abs(last.S) if last.Z is None else last.Z
    matrices = [last.X[0], last.S, Z] if region.merged else [last.S, Z]
    entries = [region.triangle.pack(M / region.box) for M in matrices]
    return np.concatenate([[1.0], last.x[0] / region.units, *entries])


def fast_covers(problem: Problem) -> bool:
    """Whether the constraint sets are linear equations and inequalities only."""
    return all(cone.kind != "psd" for cone in cones(problem))


def first_order_obstacle(problem: Problem, settings: Settings) -> str:
    """The setting that rules out the first-order method, in words. Empty if there is none."""
    if settings.backend != "fast":
        return f'the backend "{settings.backend}"'
    if not fast_covers(problem):
        return "a matrix inequality in the constraint sets"
    upper = np.flatnonzero(np.triu(np.ones(problem.R.shape)))
    sums = sum(np.sum(np.diff(cone.matrix[:, upper].indptr) > 1) for cone in cones(problem))
    if sums * settings.nu > MAX_SUMS:
        most = MAX_SUMS // settings.nu
        return f"more than {most} constraints on sums of entries at ν = {settings.nu}"
    return ""


def uses_first_order(problem: Problem, settings: Settings) -> bool:
    """Whether the programs are solved by the first-order method."""
    return problem.n >= FIRST_ORDER_FROM and not first_order_obstacle(problem, settings)


def with_fallback(
    problem: Problem, settings: Settings, solve: Callable[[ModuleType], T]
) -> tuple[T, str, tuple[str, ...]]:
    """Call `solve` with the chosen backend, or with cvxpy where the fast one cannot serve.

    Returns the result, the name of the backend that gave it, and a note on any change.
    """
    if uses_first_order(problem, settings):
        return solve(admm), "fast", ()  # At this size cvxpy is too slow to fall back on.
    notes: tuple[str, ...] = ()
    if settings.backend == "fast":
        if not fast_covers(problem):
            notes = ("cvxpy was used, because the fast solver cannot handle matrix inequalities.",)
        else:
            try:
                return solve(fast), "fast", ()
            except EmptyError:
                raise
            except SolverError as error:
                notes = (f"cvxpy was used, because the fast solver failed ({error}).",)
    return solve(reference), "cvxpy", notes


def relaxed_program(
    problem: Problem, settings: Settings, cuts: Sequence[Cut], *, averaged: bool
) -> tuple[Region, Array, Array]:
    """The region, the cuts as `rows @ q ≥ 0`, and ΣZ as `objective @ q * region.box.max()`."""
    region = region_of(problem, settings, averaged=averaged)
    rows = [secant_row(region, cut.direction, *cut.breakpoints[[0, -1]]) for cut in cuts]
    rows += [_row(region, cut.inequality) for cut in cuts if cut.inequality is not None]
    costs = region.triangle.functional(region.box / region.box.max())
    # Raising an almost free Zᵢⱼ would satisfy any cut, so those get their box as rows.
    rows += list(region.cap(np.flatnonzero(costs < MIN_UNIT)))
    return region, np.reshape(rows, (-1, region.width)), costs @ region.Z


def solve_relaxation(
    problem: Problem, settings: Settings, cuts: Sequence[Cut], last: Iteration | None = None
) -> RelaxedPoint | str:
    """Lines 1 and 17. Returns the reason, as text, if no solver gives an answer.

    The first-order method starts from the solution of the `last` iteration. Raises InfeasibleError
    on proof that no split of this rank lies in the constraint sets.
    """
    if uses_first_order(problem, settings) and not (cuts or settings.hull or cones(problem)):
        # S = 0 is optimal, and that method would only come near it.
        zero = np.zeros_like(problem.R)
        return RelaxedPoint(0.0, zero[0], problem.R / settings.rank, zero, "solved", ())
    with single_threaded_blas():
        region, table, objective = relaxed_program(problem, settings, cuts, averaged=True)
        box = region.box
        if region.first_order and last is not None:
            region.centre = point_of(region, last)
        try:
            minimum, _, notes = with_fallback(
                problem, settings, lambda backend: backend.minimize(region, table, objective)
            )
        except SolverError as error:
            refuse_if_empty(problem, settings, region, [table], error)
            return str(error)
        if cones(problem) and minimum.bound > objective.sum():
            raise _infeasible(settings)  # No S with 0 ⪯ S ⪯ R is that large.
        if not minimum.accurate:
            refuse_if_empty(problem, settings, region, [table])
        Z = np.maximum(region.Z @ minimum.point, np.abs(region.S @ minimum.point))
        return RelaxedPoint(
            max(minimum.bound, 0.0) * float(box.max()),
            region.x @ minimum.point * region.units,
            region.triangle.unpack(region.X @ minimum.point) * box,
            region.triangle.unpack(Z) * box,
            "solved" if minimum.accurate else "almost solved",
            notes,
        )


def secant_row(region: Region, direction: Array, low: float, high: float) -> Array:
    """(10) or (11) as a row on q. With B ⪰ 0 it implies low ≤ cᵀx ≤ high."""
    c = direction * region.units
    reach = float(np.sqrt(c @ region.correlations @ c))
    c, low, high = c / reach, low / reach, high / reach
    row = (low + high) * c @ region.x - region.triangle.functional(np.outer(c, c)) @ region.X
    row[region.offset] -= low * high
    return row


def _row(region: Region, cut: Inequality) -> Array:
    check_task()  # A long run has hundreds of cuts.
    box, functional = region.box, region.triangle.functional
    row = (cut.x * region.units) @ region.x
    for coefficients, entries in ((cut.X, region.X), (cut.S, region.S), (cut.Z, region.Z)):
        row += functional(coefficients * box) @ entries
    row[region.offset] -= cut.bound
    return row


def refuse_if_empty(
    problem: Problem,
    settings: Settings,
    region: Region,
    cases: Iterable[Array],
    error: SolverError | None = None,
) -> None:
    """Raise InfeasibleError on proof that the region has no point with any one set of rows.

    The `error` of a failed solve may be that proof.
    """
    if isinstance(error, EmptyError):
        raise _infeasible(settings) from None
    if region.first_order:
        return  # The reference solver would take far too long.
    try:
        empty = cones(problem) and all(reference.proves_empty(region, rows) for rows in cases)
    except SolverError:
        return
    if empty:
        raise _infeasible(settings)


def _infeasible(settings: Settings) -> InfeasibleError:
    return InfeasibleError(
        f"The problem is infeasible: no split with rank(L) ≤ {settings.rank} satisfies the "
        "constraint sets."
    )
