"""ADMM for the two programs of Algorithm 1, and when to stop it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rsd_explore.algorithm1.conic.programs import (
    MIN_DEPTH,
    EmptyError,
    Norm,
    Separation,
    Separator,
    Solution,
)
from rsd_explore.algorithm1.conic.region import Region
from rsd_explore.algorithm1.first_order.certificate import Certificate
from rsd_explore.algorithm1.first_order.splitting import Splitting
from rsd_explore.core.anderson import Anderson
from rsd_explore.core.checks import Array
from rsd_explore.core.errors import SolverError
from rsd_explore.core.monitor import check_task

# Each move is lengthened by this factor, which must be below 2.
OVER_RELAXATION = 1.85
# Anderson acceleration treats this many iterations as one step, which makes it cheap.
STRIDE, MEMORY, RIDGE = 5, 5, 1e-4
# After this many iterations the bound is certified, and the penalty is reviewed.
ROUND = 20
# The penalty aims at a multiple of the multipliers' length over the distance from the start. The
# multiple grows between these two values with the force of the sides, which have short rows.
LEAST_BALANCE, MOST_BALANCE = 0.5, 3.0
# It changes only if it is off by more than the first factor, and at most by the second.
LEAST_CHANGE, MOST_CHANGE = 1.5, 5.0
# The length of a row of the link, where a row of a PSD cone has the length 1.
LINK_WEIGHT = 1.4
# For each program: the first penalty, the most rounds, and the relative gap at which it stops.
CUT_PENALTY, CUT_ROUNDS, CUT_GAP = 0.3, 12, 0.1
MINIMUM_PENALTY, MINIMUM_ROUNDS, MINIMUM_GAP = 5.0, 30, 0.005
FINEST_GAP = 1e-3


@dataclass(frozen=True, eq=False)
class Iterate:
    """The pieces `p` and the multipliers `y`.

    The pieces break their constraints slightly. `error` estimates how much objective that gains.
    """

    p: Array
    y: Array
    error: float


def iterates(
    splitting: Splitting,
    cost: Array,
    link: Callable[[Array, float], Array],
    start: Array,
    penalty: float,
    rounds: int,
) -> Iterator[Iterate]:
    """Minimize the cost plus a function of the link, and yield the iterate after each round.

    `link(values, penalty)` is that function's proximal map. The state v is the difference of the
    constraints' values z, which lie in their cones, and the multipliers over the penalty.
    """
    cost = cost.astype(np.float32)
    first = splitting.values(np.tile(start.astype(np.float32), (splitting.count, 1)))
    v = before = first = first / splitting.count
    anderson = None
    for count in range(1, rounds * ROUND + 1):
        check_task()
        z = splitting.projected(v)
        splitting.parts(z)[1][:] = link(splitting.parts(v)[1], penalty)
        scaled = z - v
        p = splitting.nearest(z + scaled, cost / penalty)
        move = splitting.values(p) - z
        if count % ROUND == 0:
            y = penalty * scaled.astype(float)
            if not np.isfinite(error := float(np.abs(y * move).sum())):
                raise SolverError("the first-order method met a number that is not finite")
            yield Iterate(p.astype(float), y, error)
            balance = np.interp(splitting.force_of_sides(y), (0, 2), (LEAST_BALANCE, MOST_BALANCE))
            change = float(balance * np.linalg.norm(scaled) / (np.linalg.norm(z - first) + 1e-9))
            if not 1 / LEAST_CHANGE < change < LEAST_CHANGE:
                change = min(max(change, 1 / MOST_CHANGE), MOST_CHANGE)
                penalty, anderson = penalty * change, None
                v = before = z - scaled / change
                continue
        v = v + OVER_RELAXATION * move
        if count % STRIDE == 0:
            if anderson is None:
                anderson = Anderson(v[None], (v - before)[None], memory=MEMORY, ridge=RIDGE)
            else:
                v = anderson.extrapolated(v[None], (v - before)[None])[0].astype(np.float32)
            before = v


def minimize(
    region: Region, rows: Array, objective: Array, *, aim: float = MINIMUM_GAP
) -> Solution:
    """Minimize `objective @ q` over the region and `rows @ q ≥ 0`, at λ = 1.

    It starts from `region.centre`, and stops at the relative gap `aim`, or at FINEST_GAP.
    """
    splitting = Splitting(region, rows[None], np.zeros(0))
    certificate = Certificate(region, splitting, rows[None])
    # No point in the box costs as much as this.
    bound, ceiling = -np.inf, np.abs(objective).sum() + 1

    def link(values: Array, penalty: float) -> Array:
        return splitting.link_weights

    for point in iterates(
        splitting, objective, link, region.centre, MINIMUM_PENALTY, MINIMUM_ROUNDS
    ):
        bound = max(bound, certificate.minimum(0, objective, point.y))
        if bound > ceiling:
            raise EmptyError("no point satisfies the constraints")
        value = float(objective @ point.p[0])
        gap = max(value - bound, point.error) / max(abs(value), 0.1)
        if gap < max(aim, FINEST_GAP):
            break
    return Solution(np.r_[1.0, point.p[0, 1:]], bound, gap < MINIMUM_GAP)


def separate(task: Separation) -> Separator:
    """Find a cut within about CUT_GAP of the deepest, or one of depth 0 if none is found."""
    region, norm, own = task.region, task.norm, task.secants[:, None]
    splitting = Splitting(region, own, LINK_WEIGHT * norm.weights)
    certificate = Certificate(region, splitting, own)
    target = (splitting.link_weights * task.point).astype(np.float32)

    def link(values: Array, penalty: float) -> Array:
        pull = _within_dual_ball(norm, penalty * (values - target)[1:])
        return np.concatenate([target[:1], values[1:] - pull / penalty])

    best = Separator(np.zeros(region.size), 0.0, 0.0)
    farthest = 2 * norm.of(norm.weights * (1 + np.abs(task.point[1:])))
    no_cost = np.zeros(region.size)
    for point in iterates(splitting, no_cost, link, task.point, CUT_PENALTY, CUT_ROUNDS):
        coefficients = -splitting.parts(point.y)[1] * splitting.link_weights
        coefficients[0] = 0.0
        # A negative coefficient on Z would make the cut false for large Z.
        coefficients[region.core :] = np.maximum(coefficients[region.core :], 0.0)
        bound = min(certificate.minimum(k, coefficients, point.y) for k in range(len(own)))
        found = task.normalized(coefficients, bound)
        best = found if found.depth > best.depth else best
        if best.depth > farthest:
            raise EmptyError("no piece of the disjunction has a feasible point")
        distance = norm.of(norm.weights * (point.p.sum(axis=0) - task.point)[1:])
        gap = max(distance - best.depth, point.error)
        if gap < CUT_GAP * best.depth or distance + point.error < MIN_DEPTH:
            break
    return best


def _within_dual_ball(norm: Norm, y: Array) -> Array:
    """The nearest point to y whose dual norm is at most 1."""
    if norm.euclidean:
        return y / max(float(np.linalg.norm(y)), 1.0)
    x, X, *others = np.split(y, np.flatnonzero(np.diff(norm.groups)) + 1)
    # The groups of x and X share one limit, and x has its own limit too.
    both = _within_l1_ball(np.concatenate([x, X]), norm.costs[:2].sum())
    if np.abs(both[: len(x)]).sum() > norm.costs[0]:
        both = np.concatenate(list(map(_within_l1_ball, (x, X), norm.costs)))
    return np.concatenate([both, *map(_within_l1_ball, others, norm.costs[2:])])


def _within_l1_ball(y: Array, radius: float) -> Array:
    sums = np.cumsum(np.sort(np.abs(y))[::-1])
    level = float(np.max((sums - radius) / np.arange(1, len(y) + 1), initial=0.0))
    return y - np.clip(y, -level, level)
