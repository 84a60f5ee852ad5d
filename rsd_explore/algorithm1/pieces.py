"""Why a cut works: what the relaxation gives within each piece, and its shape at n = 2."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rsd_explore.algorithm1.anchors import anchor_of
from rsd_explore.algorithm1.conic.programs import Solution
from rsd_explore.algorithm1.conic.region import Region
from rsd_explore.algorithm1.cuts import closed_form_range
from rsd_explore.algorithm1.records import Iteration, State
from rsd_explore.algorithm1.relaxation import CUTOFF_ROOM, Relaxation, capped
from rsd_explore.algorithm1.rules import breakpoints_of, directions
from rsd_explore.algorithm1.settings import Settings
from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InfeasibleError, SolverError
from rsd_explore.core.problem import Problem
from rsd_explore.parallel.blas import single_threaded_blas

# The lower boundary is traced to this share of R's largest entry.
BOUNDARY_ACCURACY = 5e-4
# The steepest slope that is traced, which stands for the lower boundary's two ends.
STEEPEST = 100.0


@dataclass(frozen=True, eq=False)
class Aim:
    """A direction c, and the range of cᵀx that is divided into pieces, for the x of one block.

    `full_range` is the range before a cutoff narrowed it. `breakpoints` are those of the cut that
    was made with `nu`, if one was. `centre` is cᵀx̂ if the rule for other ν is "centred".
    """

    c: Array
    low: float
    high: float
    block: int = 0
    full_range: tuple[float, float] | None = None
    breakpoints: Array | None = None
    nu: int = 0
    centre: float | None = None

    def ends(self, nu: int) -> Array:
        """The ends of the pieces at this ν. A user's rule may have made fewer than ν pieces."""
        if self.breakpoints is not None and nu == self.nu:
            return self.breakpoints
        rule = Settings(nu=nu, breakpoints="equal" if self.centre is None else "centred")
        return breakpoints_of(rule, self.low, self.high, self.centre or 0.0)

    def slack(self, nu: int = 1) -> float:
        """How far above the parabola the secant of the widest piece reaches."""
        return float(np.diff(self.ends(nu)).max()) ** 2 / 4

    def pieces(self, nu: int) -> list["Aim"]:
        """The parts of the range, from left to right."""
        return [Aim(self.c, low, high, self.block) for low, high in pairwise(self.ends(nu))]


def aim(problem: Problem, before: Iteration, now: Iteration, k: int, block: int = 0) -> Aim | None:
    """Direction k of a block of `before`, as `now` cut along it or could have.

    It is None if it has no slack. Where no cut was made, the range is the full one.
    """
    x, settings = before.x[block], now.settings
    made = [cut for cut in now.cuts if (cut.block, cut.eigenvector) == (block, k)]
    if made:
        [cut, *_] = made
        low, high = cut.breakpoints[[0, -1]]
        full = cut.full_range or (low, high)
        way = Aim(cut.direction, low, high, block, full, cut.breakpoints, settings.nu)
    else:
        offered = directions(problem, x, before.X[block], settings.rank)
        if k >= len(offered):
            return None
        relaxation = Relaxation(problem, settings, before.anchors)
        full = closed_form_range(relaxation, block, offered[k].c)
        way = Aim(offered[k].c, *full, block, full)
    return replace(way, centre=float(way.c @ x)) if settings.breakpoints == "centred" else way


def piece_bound(state: State, piece: Aim) -> float:
    """A safe bound on ‖S‖₁ over the splits in `piece`, given the cuts so far; inf if it has none.

    Every split that a cut must keep lies in some piece, so the least of a disjunction's bounds
    holds for all. The cuts of a run with a cutoff say nothing of the splits above that cutoff, so
    once there are such cuts, no bound is higher than it.
    """
    relaxation, most = _quickly(state), math.inf
    if state.split is not None and state.cuts:
        most = CUTOFF_ROOM * state.split.l1_norm
    with single_threaded_blas():
        # An older run at r ≥ 2 has no anchors, and its cuts hold for any block.
        region, block = relaxation.region(), 0 if relaxation.anchors is None else piece.block
        rows, objective, unit = _program(relaxation, region)
        rows = np.vstack([rows, region.secant(block, piece.c, piece.low, piece.high)])
        try:
            found = _least(relaxation, region, rows, objective)
        except SolverError as error:
            try:
                replace(relaxation, split=None).refuse_if_empty(region, [rows], error)
            except InfeasibleError:
                return most
            return state.lower_bound
    if found.bound > objective.sum():
        return most  # No S with 0 ⪯ S ⪯ R is that large.
    return min(max(found.bound * unit, state.lower_bound), most)


def sign_anchor(problem: Problem, iteration: Iteration) -> Array:
    """The vector a for which the relaxation keeps aᵀx ≥ 0 in its first block."""
    if iteration.anchors is None:
        return np.eye(problem.n)[anchor_of(problem, iteration.settings)]
    return iteration.anchors[0]


def drawable(state: State) -> bool:
    """Whether each split is a point x of an ellipse, so that the whole problem can be drawn."""
    problem = state.problem
    if problem.n != 2 or state.settings.rank != 1 or problem.constraints:
        return False
    return bool(np.linalg.cond(problem.R) < 1e6)


def floor(state: State) -> Array:
    """The points (L₁₂, least ΣZ) of the relaxation, from left to right.

    That function is convex, so the point furthest below a chord has the chord's slope.
    """
    with single_threaded_blas():
        relaxation = _quickly(state)
        region = relaxation.region()
        rows, objective, scale = _program(relaxation, region)
        where = region.triangle.position[0, 1]
        entry = region.X[0][[where]].toarray()[0] * region.box[0, 1] / scale

        def touching(slope: float) -> Array:
            tilted = (objective - slope * entry) / math.hypot(1, slope)
            found = _least(relaxation, region, rows, tilted)
            return np.array([entry @ found.point, objective @ found.point])

        def between(left: Array, right: Array) -> list[Array]:
            width, rise = right - left
            if width < BOUNDARY_ACCURACY:
                return []
            middle = touching(rise / width)
            depth = rise / width * (middle[0] - left[0]) - (middle[1] - left[1])
            if depth < BOUNDARY_ACCURACY * math.hypot(1, rise / width):
                return []
            return [*between(left, middle), middle, *between(middle, right)]

        left, lowest, right = map(touching, (-STEEPEST, 0.0, STEEPEST))
        points = [left, *between(left, lowest), lowest, *between(lowest, right), right]
    return scale * np.array(points)


def _quickly(state: State) -> Relaxation:
    return Relaxation.of(state, replace(state.settings, backend="fast"))


def _program(relaxation: Relaxation, region: Region) -> tuple[Array, Array, float]:
    objective, unit = relaxation.objective(region)
    return np.vstack([relaxation.rows(region), capped(region, objective)]), objective, unit


def _least(relaxation: Relaxation, region: Region, rows: Array, objective: Array) -> Solution:
    return relaxation.solved(region, lambda by: by.minimize(region, rows, objective))[0]
