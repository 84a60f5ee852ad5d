"""The fast backend: each program laid out for the interior-point loop, and when to stop it."""

import numpy as np
import scipy.sparse as sp

from rsd_explore.algorithm1.conic.programs import (
    MIN_DEPTH,
    EmptyError,
    Norm,
    Separation,
    Separator,
    Solution,
)
from rsd_explore.algorithm1.conic.region import Region
from rsd_explore.algorithm1.conic.safe import safe_minimum
from rsd_explore.algorithm1.interior.layout import SLACK, Layout
from rsd_explore.algorithm1.interior.method import Iterate, Program, iterates
from rsd_explore.algorithm1.interior.newton import CutArrow, MinimumArrow
from rsd_explore.core.checks import Array
from rsd_explore.core.errors import SolverError

# A cut is deep enough when it is within this share of the deepest.
DEPTH_GAP = 0.01
NEGLIGIBLE_DEPTH = 5e-4
# Relative gaps of a minimum: the aim, what counts as solved, and what is still of use.
AIM, ACCURATE, USABLE = 1e-6, 1e-5, 1e-3
# From this many core variables on, a cut's first iterations are faster in single precision.
SINGLE_PRECISION_FROM = 120


def minimize(region: Region, rows: Array, objective: Array, *, aim: float = AIM) -> Solution:
    """Minimise `objective @ q` over the region and `rows @ q ≥ 0`, at λ = 1, to the gap `aim`.

    A caller with a looser aim than AIM wants only a bound, and gets one even if the method stalls.
    """
    count, blocks = len(rows), region.blocks(rows)
    links = np.vstack([np.eye(1, region.size), region.restricted(rows)])
    A = sp.csr_array(np.hstack([links, -np.eye(count + 1)[:, 1:]]))
    layout = Layout(region, np.zeros((1, 0, region.width)), sp.eye_array(count, format="csr"))
    cost = np.concatenate([region.restricted(objective), np.zeros(count)])
    program = Program(cost, A, np.eye(count + 1)[0], layout.G, layout.cones)
    v = np.concatenate([region.centre, np.maximum(links[1:] @ region.centre, SLACK)])
    first = layout.start(program, v, np.abs(objective).sum())

    def safe(point: Iterate) -> float:
        multipliers = [*layout.multipliers(point.z)[0][:-1], point.y[1:]]
        return safe_minimum(region, objective, blocks, multipliers)

    # No point in the box costs as much as this.
    ceiling = np.abs(cost).sum() + 1
    bound, best, gap, point = -np.inf, v, np.inf, first
    for point in iterates(program, MinimumArrow(region, links, A), first):
        if point.y[0] > ceiling and safe(point) > ceiling:
            raise EmptyError("no point satisfies the constraints")
        value = float(cost @ point.v)
        scale, slackness = max(abs(value), 0.1), float(point.s @ point.z)
        if slackness < USABLE * scale and point.infeasibility < max(aim, ACCURATE):
            bound = max(bound, safe(point))
            best, gap = point.v, max(value - bound, slackness) / scale
            if gap < aim:
                break
    if gap > USABLE and aim > AIM:
        bound = max(bound, safe(point))
    elif gap > USABLE:
        raise SolverError("the interior-point method did not converge")
    return Solution(region.extension @ best[: region.size], bound, gap < ACCURATE)


def separate(task: Separation) -> Separator:
    """Find a cut within DEPTH_GAP of the deepest, or one of depth 0 if none is violated."""
    region, norm, count = task.region, task.norm, len(task.secants)
    costs, length = np.ones(1) if norm.euclidean else norm.costs, len(norm.weights)
    entries = region.extension[region.offset :]
    on_tail = sp.block_diag(
        [sp.csr_array((1, len(costs))), sp.diags_array(-1 / norm.weights)], "csr"
    )
    A = sp.hstack([*[entries] * count, on_tail], format="csr")
    layout = Layout(region, task.secants[:, None], _norm_rows(norm), second_order=norm.euclidean)
    cost = np.concatenate([np.zeros(count * region.size), costs, np.zeros(length)])
    program = Program(cost, A, task.point, layout.G, layout.cones)
    tail, gap = _first_tail(
        program, norm, norm.weights * (entries @ region.centre - task.point)[1:]
    )
    first = layout.start(
        program, np.concatenate([np.tile(region.centre / count, count), tail]), gap
    )
    newton = CutArrow(task, A, np.float32 if region.core >= SINGLE_PRECISION_FROM else np.float64)

    # A feasible iterate's distance bounds the depth from above, and a certified cut from below.
    best, distance, point = Separator(np.zeros(length + 1), 0.0, 0.0), np.inf, first
    farthest = 2 * norm.of(norm.weights * (1 + np.abs(task.point[1:])))
    for point in iterates(program, newton, first):
        if point.infeasibility < 1e-4:
            distance = norm.of(point.v[-length:])
        enough = (1 - DEPTH_GAP) * distance
        if distance < MIN_DEPTH:
            return best
        if task.point @ point.y > min(enough, farthest) * norm.dual(point.y[1:]):
            found = task.certified(-point.y[1:], layout.multipliers(point.z))
            best = found if found.depth > best.depth else best
            if best.depth > farthest:
                raise EmptyError("no piece of the disjunction has a feasible point")
            if best.depth > enough:
                return best
    # Rounding can stop the loop early. That is harmless if little depth is left to gain.
    found = task.certified(-point.y[1:], layout.multipliers(point.z))
    best = found if found.depth > best.depth else best
    if distance < 2 * best.depth + NEGLIGIBLE_DEPTH:
        return best
    raise SolverError("the interior-point method did not converge")


def _norm_rows(norm: Norm) -> sp.csr_array:
    """The rows of G on (t, Δ)."""
    length = len(norm.weights)
    if norm.euclidean:
        return sp.eye_array(length + 1, format="csr")
    identity, on_t = sp.eye_array(length), np.eye(len(norm.costs))
    t, order = sp.csr_array(on_t[norm.groups]), sp.csr_array(on_t[:1] - on_t[1:2])
    return sp.block_array([[t, -identity], [t, identity], [order, None]], format="csr")


def _first_tail(program: Program, norm: Norm, difference: Array) -> tuple[Array, float]:
    """(t, Δ) and the gap to start from. t's multipliers should be near its cost."""
    distance = norm.of(difference)
    if norm.euclidean:
        gap = 3 * distance
        half = gap / program.degree * program.cones[-1].weight / 2
        return np.r_[half + np.hypot(half, distance), difference], gap
    t = np.full(len(norm.costs), 1.2 * np.abs(difference).max())
    t[0] *= 1.5
    return np.r_[t, difference], 20 * distance
