"""The relaxation of Algorithm 1: (SDP+RLT) with the cuts found so far."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from types import ModuleType
from typing import TypeVar

import numpy as np

from rsd_explore.algorithm1.anchors import anchor_axes, anchor_of
from rsd_explore.algorithm1.conic import reference
from rsd_explore.algorithm1.conic.programs import MIN_UNIT, EmptyError
from rsd_explore.algorithm1.conic.region import Region
from rsd_explore.algorithm1.first_order import admm
from rsd_explore.algorithm1.interior import fast
from rsd_explore.algorithm1.records import Cut, Inequality, Iteration, State
from rsd_explore.algorithm1.scales import SPREAD, working_units
from rsd_explore.algorithm1.settings import Settings, without_rules
from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InfeasibleError, SolverError
from rsd_explore.core.monitor import check_task
from rsd_explore.core.problem import Problem, cones, factor, units
from rsd_explore.core.split import Split
from rsd_explore.parallel.blas import single_threaded_blas

T = TypeVar("T")

# From this n on, the fast backend uses the first-order method.
FIRST_ORDER_FROM = 31
# That method inverts a dense matrix with one row for each piece and each constraint on a sum.
MAX_SUMS = 2000
# It also solves a relaxation whose blocks have more variables than this, at any n.
MAX_INTERIOR_CORE = 1800
# Cuts hold for the splits with up to this multiple of the best split's ‖S‖₁. The room above that
# split keeps an interior in the programs.
CUTOFF_ROOM = 1.001
# The interior-point methods allow a larger spread in the objective than the working units have.
COST_SPREAD = 100.0


@dataclass(frozen=True, eq=False)
class RelaxedPoint:
    """A safe bound on ‖S‖₁ and the blocks x and X that attain it with Z, in the units of R."""

    bound: float
    x: Array
    X: Array
    Z: Array | None
    status: str
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Relaxation:
    """All that a worker needs to know of a run. Its settings hold no function.

    With a cutoff, the `cuts` and `anchor_ranges` may hold only for the splits that are about as
    good as `split`.
    """

    problem: Problem
    settings: Settings
    anchors: Array | None
    cuts: tuple[Cut, ...] = ()
    split: Split | None = None
    anchor_ranges: Array | None = None

    @classmethod
    def of(cls, state: State, settings: Settings) -> "Relaxation":
        """The relaxation of a run's latest iteration, to be solved with these settings."""
        last, plain = state.history[-1], without_rules(settings)
        return cls(state.problem, plain, last.anchors, state.cuts, last.split, last.anchor_ranges)

    def region(self, block: int | None = None) -> Region:
        """(SDP+RLT) with all blocks, or with one `block` and the sum of the others."""
        problem, settings = self.problem, self.settings
        anchors = anchor_of(problem, settings) if self.anchors is None else self.anchors
        first_order = uses_first_order(problem, settings, whole=block is None)
        return Region(
            problem,
            settings.rank,
            anchors,
            hull=settings.hull,
            ranges=self.anchor_ranges,
            block=block,
            first_order=first_order,
        )

    def rows(self, region: Region) -> Array:
        """The secants and the disjunctive cuts on the region's blocks, as `rows @ q ≥ 0`."""
        cuts = [cut for cut in self.cuts if cut.block in region.x]
        rows = [region.secant(cut.block, cut.direction, *cut.breakpoints[[0, -1]]) for cut in cuts]
        rows += [_row(region, cut.block, cut.inequality) for cut in cuts if cut.inequality]
        return np.reshape(rows, (-1, region.width))

    def objective(self, region: Region, spread: float | None = None) -> tuple[Array, float]:
        """A row and a unit whose product is ΣZ, or less if a variable is beyond the `spread`."""
        if spread is None:
            spread = SPREAD if region.first_order else COST_SPREAD
        weights = working_units(self.problem, self.settings.rank, spread)
        unit = float(region.working_units.max() if spread < np.inf else weights.max()) ** 2
        return region.triangle.functional(np.outer(weights, weights) / unit) @ region.Z, unit

    def cutoff_row(self, region: Region, split: Split) -> Array:
        """ΣZ ≤ CUTOFF_ROOM times the ‖S‖₁ of the split, as a row."""
        objective, unit = self.objective(region)
        row = -objective
        row[region.offset] += CUTOFF_ROOM * split.l1_norm / unit
        return row

    def solved(
        self, region: Region, solve: Callable[[ModuleType], T]
    ) -> tuple[T, str, tuple[str, ...]]:
        """Call `solve` with the chosen backend, or with cvxpy where the fast one cannot serve.

        Returns the result, the name of the backend that gave it, and a note on any change.
        """
        if region.first_order:
            return solve(admm), "fast", ()  # At this size cvxpy is too slow to fall back on.
        notes: tuple[str, ...] = ()
        if self.settings.backend == "fast" and not fast_covers(self.problem):
            notes = ("cvxpy was used, because the fast solver cannot handle matrix inequalities.",)
        elif self.settings.backend == "fast":
            try:
                return solve(fast), "fast", ()
            except EmptyError:
                raise
            except SolverError as error:
                notes = (f"cvxpy was used, because the fast solver failed ({error}).",)
        return solve(reference), "cvxpy", notes

    def refuse_if_empty(
        self, region: Region, cases: Iterable[Array], error: SolverError | None = None
    ) -> None:
        """Raise InfeasibleError on proof that the region has no point with any one set of rows.

        The `error` of a failed solve may be that proof.
        """
        if self.split is not None:
            return  # That split is in the sets.
        if isinstance(error, EmptyError):
            raise self.infeasible() from None
        if region.first_order or not cones(self.problem):
            return  # For a first-order region, the reference solver would take far too long.
        try:
            empty = all(reference.proves_empty(region, rows) for rows in cases)
        except SolverError:
            return
        if empty:
            raise self.infeasible()

    def infeasible(self) -> InfeasibleError:
        """The error for a problem that is proven to have no split."""
        return InfeasibleError(
            f"The problem is infeasible: no split with rank(L) ≤ {self.settings.rank} satisfies "
            "the constraint sets."
        )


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


def uses_first_order(problem: Problem, settings: Settings, *, whole: bool = False) -> bool:
    """Whether the first-order method finds the cuts, or solves the `whole` relaxation."""
    core = min(settings.rank, problem.rank) * (problem.n + 1) * (problem.n + 2) // 2
    large = problem.n >= FIRST_ORDER_FROM or (whole and core > MAX_INTERIOR_CORE)
    return large and not first_order_obstacle(problem, settings)


def point_of(last: Iteration) -> RelaxedPoint:
    """An iteration's solution, without the settings, which a worker may be unable to receive."""
    return RelaxedPoint(last.lower_bound, last.x, last.X, last.Z, last.status, ())


def placed(region: Region, problem: Problem, point: RelaxedPoint) -> Array:
    """The point in the region's plain coordinates."""
    S = problem.R - point.X.sum(axis=0)
    return region.point(point.x, point.X, S, np.abs(S) if point.Z is None else point.Z)


def capped(region: Region, objective: Array) -> Array:
    """Raising an almost free Zᵢⱼ would satisfy any cut, so those get their box as rows."""
    return region.cap(np.flatnonzero(region.Z @ objective < MIN_UNIT))


def solve_relaxation(
    relaxation: Relaxation, last: RelaxedPoint | None = None
) -> RelaxedPoint | str:
    """Lines 1 and 17. Returns the reason, as text, if no solver gives an answer.

    The first-order method starts from the `last` solution. Raises InfeasibleError on proof that no
    split of this rank lies in the constraint sets.
    """
    problem, settings = relaxation.problem, relaxation.settings
    with single_threaded_blas():
        plain = not (relaxation.cuts or settings.hull or cones(problem))
        if plain and uses_first_order(problem, settings, whole=True):
            return _without_sparse_part(relaxation)
        region = relaxation.region()
        if region.first_order and last is not None:
            region.centre = placed(region, problem, last)
        found = _minimum(relaxation, region, None)
        if cones(problem) and np.any(region.working_units < units(problem)):
            # The sets may force a large variable into S, and then its full weight counts.
            other = _minimum(relaxation, region, np.inf)
            if isinstance(found, str) or (not isinstance(other, str) and other.bound > found.bound):
                return other
        return found


def _minimum(relaxation: Relaxation, region: Region, spread: float | None) -> RelaxedPoint | str:
    objective, unit = relaxation.objective(region, spread)
    rows = np.vstack([relaxation.rows(region), capped(region, objective)])
    try:
        minimum, _, notes = relaxation.solved(
            region, lambda backend: backend.minimize(region, rows, objective)
        )
    except SolverError as error:
        relaxation.refuse_if_empty(region, [rows], error)
        return str(error)
    if cones(relaxation.problem) and minimum.bound > objective.sum():
        # No S with 0 ⪯ S ⪯ R is that large.
        relaxation.refuse_if_empty(region, [rows], EmptyError())
    if not minimum.accurate:
        relaxation.refuse_if_empty(region, [rows])
    q, found = minimum.point, empty_point(relaxation.problem, relaxation.settings.rank)
    for k in region.x:
        found.x[k] = region.x[k] @ q * region.units
        found.X[k] = region.triangle.unpack(region.X[k] @ q) * region.box
    Z = region.triangle.unpack(np.maximum(region.Z @ q, np.abs(region.S @ q))) * region.box
    status = "solved" if minimum.accurate else "almost solved"
    return replace(found, bound=max(minimum.bound, 0.0) * unit, Z=Z, status=status, notes=notes)


def empty_point(problem: Problem, rank: int) -> RelaxedPoint:
    """L = 0, with the bound 0."""
    x, X = np.zeros((rank, problem.n)), np.zeros((rank, problem.n, problem.n))
    return RelaxedPoint(0.0, x, X, None, "solved", ())


def _without_sparse_part(relaxation: Relaxation) -> RelaxedPoint:
    """S = 0 solves the first relaxation, and the first-order method would only come near that.

    Each block takes all of R along its own anchor, and an equal share of what no anchor reaches.
    """
    problem, anchors = relaxation.problem, relaxation.anchors
    found, count = empty_point(problem, relaxation.settings.rank), 1
    if anchors is not None:
        count = len(anchors)
        found.x[:count] = (factor(problem) @ anchor_axes(problem, anchors)).T[:count]
    rest = (problem.R - found.x.T @ found.x) / count
    found.X[:count] = [np.outer(x, x) + rest for x in found.x[:count]]
    return replace(found, Z=np.zeros_like(rest))


def _row(region: Region, block: int, cut: Inequality) -> Array:
    check_task()  # A long run has hundreds of cuts.
    box, functional = region.box, region.triangle.functional
    row = (cut.x * region.units) @ region.x[block]
    for coefficients, entries in ((cut.X, region.X[block]), (cut.S, region.S), (cut.Z, region.Z)):
        row += functional(coefficients * box) @ entries
    row[region.offset] -= cut.bound
    return row
