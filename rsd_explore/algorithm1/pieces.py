"""Why a cut works: what the relaxation gives within each piece, and its shape at n = 2."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rsd_explore.algorithm1.conic.programs import Solution
from rsd_explore.algorithm1.conic.region import Region
from rsd_explore.algorithm1.cuts import closed_form_range, directions
from rsd_explore.algorithm1.records import Iteration, State
from rsd_explore.algorithm1.relaxation import (
    anchor_of,
    refuse_if_empty,
    relaxed_program,
    secant_row,
    with_fallback,
)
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
    """A direction c, and the range of cᵀx that is divided into pieces."""

    c: Array
    low: float
    high: float

    def slack(self, nu: int = 1) -> float:
        """How far above the parabola the secant of each of ν pieces reaches."""
        return (self.high - self.low) ** 2 / 4 / nu**2

    def pieces(self, nu: int) -> list["Aim"]:
        """The ν equal parts of the range."""
        return [Aim(self.c, *ends) for ends in pairwise(np.linspace(self.low, self.high, nu + 1))]


def aim(problem: Problem, before: Iteration, now: Iteration, k: int) -> Aim | None:
    """Eigenvector k of `before`, as `now` cut along it or could have. None if it has no slack."""
    for cut in now.cuts:
        if cut.eigenvector == k:
            return Aim(cut.direction, *cut.breakpoints[[0, -1]])
    offered = directions(problem, before.x[0], before.X[0])
    if k >= len(offered):
        return None
    c = offered[k].c
    return Aim(c, *closed_form_range(problem, anchor_of(problem, before.settings), c))


def piece_bound(state: State, piece: Aim) -> float:
    """A safe bound on ‖S‖₁ over the splits in `piece`, given the cuts so far; inf if it has none.

    Every split lies in some piece, so the least of a disjunction's bounds holds for all.
    """
    with single_threaded_blas():
        # Only one block need lie in the piece, so the mean of the blocks will not do.
        region, rows, objective = _program(state)
        rows = np.vstack([rows, secant_row(region, piece.c, piece.low, piece.high)])
        try:
            found = _least(state, region, rows, objective)
        except SolverError as error:
            try:
                refuse_if_empty(state.problem, state.settings, region, [rows], error)
            except InfeasibleError:
                return math.inf
            return state.lower_bound
    if found.bound > objective.sum():
        return math.inf  # No S with 0 ⪯ S ⪯ R is that large.
    return max(found.bound * float(region.box.max()), state.lower_bound)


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
        region, rows, objective = _program(state)
        scale, where = float(region.box.max()), region.triangle.position[0, 1]
        entry = region.X[[where]].toarray()[0] * region.box[0, 1] / scale

        def touching(slope: float) -> Array:
            tilted = (objective - slope * entry) / math.hypot(1, slope)
            found = _least(state, region, rows, tilted)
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


def _program(state: State) -> tuple[Region, Array, Array]:
    cuts = [cut for iteration in state.history for cut in iteration.cuts]
    quickly = replace(state.settings, backend="fast")
    return relaxed_program(state.problem, quickly, cuts, averaged=False)


def _least(state: State, region: Region, rows: Array, objective: Array) -> Solution:
    quickly = replace(state.settings, backend="fast")
    return with_fallback(state.problem, quickly, lambda by: by.minimize(region, rows, objective))[0]
