"""The fast backend: each program laid out for the interior-point loop, and when to stop it."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy.sparse as sp

from rsd_explore.checks import Array
from rsd_explore.errors import SolverError
from rsd_explore.solvers.cones import Orthant, SecondOrder, Semidefinite
from rsd_explore.solvers.interior import TUNE, STATS, Cone, Iterate, Program, iterates
from rsd_explore.solvers.newton import CutArrow, MinimumArrow
from rsd_explore.solvers.programs import MIN_DEPTH, Minimum, Norm, Separation, Separator
from rsd_explore.solvers.region import Region, triangle
from rsd_explore.solvers.safe import safe_minimum

TUNE.update(gap=0.02, wpsd=10.0, wsoc=500.0, mu=1.0, mur=1.0, single=1, floor=0.05, zpad=0.5, theta=0.0, tpad=2.0, rgap=1e-6, wr=1.0)


def minimize(region: Region, rows: Array, objective: Array) -> Minimum:
    """Minimise `objective @ p` over the region and `rows @ p ≥ 0`, at λ = 1."""
    count, blocks = len(rows), region.blocks(rows)
    links = np.vstack([region.one.toarray(), rows])
    A = sp.csr_array(np.hstack([links, -np.eye(count + 1)[:, 1:]]))
    layout = _Layout(region, np.zeros((1, 0, region.size)), sp.eye_array(count, format="csr"), False, TUNE["wr"])
    cost = np.concatenate([objective, np.zeros(count)])
    program = Program(cost, A, np.eye(count + 1)[0], layout.G, layout.cones)
    centre = _centre(region)
    v = np.concatenate([centre, np.maximum(rows @ centre, TUNE["floor"])])
    first = layout.start(v, len(links), TUNE["mur"] * np.abs(objective).sum(), TUNE["floor"])

    bound, best, gap = -np.inf, centre, np.inf
    for point in iterates(program, MinimumArrow(region, links, A), first):
        value = float(cost @ point.v)
        scale = max(abs(value), 0.1)
        if point.s @ point.z < 1e-3 * scale and point.infeasibility < 1e-7:
            multipliers = [*layout.multipliers(point.z)[0][:-1], point.y[1:]]
            bound = max(bound, safe_minimum(objective, blocks, multipliers))
            best, gap = point.v[: region.size], (value - bound) / scale
            if gap < TUNE["rgap"]:
                break
    if gap > 1e-3:
        raise SolverError("no convergence")
    return Minimum(best, bound, gap < 1e-5)


def separate(task: Separation) -> Separator:
    """Find a cut whose depth is within DEPTH_GAP of the deepest, or show that none is violated."""
    region, norm, count = task.region, task.norm, len(task.secants)
    costs = np.ones(1) if norm.euclidean else norm.costs
    width = len(norm.weights)
    layout = _Layout(region, task.secants[:, None], _norm_rows(norm), norm.euclidean, TUNE["wpsd"])
    tail = sp.vstack([sp.csr_array((1, width)), sp.diags_array(-1 / norm.weights)])
    A = sp.hstack([*[task.entries] * count, sp.csr_array((width + 1, len(costs))), tail], "csr")
    cost = np.concatenate([np.zeros(count * region.size), costs, np.zeros(width)])
    program = Program(cost, A, task.point, layout.G, layout.cones)

    centre = _centre(region)
    if TUNE["theta"]: centre = (1 - TUNE["theta"]) * centre + TUNE["theta"] * task.point
    difference = norm.weights * (task.entries @ centre - task.point)[1:]
    distance = norm.of(difference)
    mu = TUNE["mu"] * distance / sum(cone.degree * cone.weight for cone in layout.cones)
    if norm.euclidean:
        half = mu * layout.cones[-1].weight / 2
        t = np.array([half + np.hypot(half, distance)])
    else:
        t = np.full(len(costs), TUNE["tpad"] * np.abs(difference).max())
        t[0] *= 1.5
    v = np.concatenate([np.tile(centre / count, count), t, difference])
    first = layout.start(v, width + 1, TUNE["mu"] * distance, TUNE["floor"] / count)

    best = Separator(np.zeros(width + 1), 0.0, 0.0)
    distance = np.inf
    newton = CutArrow(task, A, np.float32 if TUNE["single"] else np.float64)
    for point in iterates(program, newton, first):
        STATS["single"] += newton.link.dtype == np.float32
        if point.infeasibility > 1e-4:
            continue
        distance = norm.of(point.v[-width:])
        if distance < MIN_DEPTH:
            return best
        if task.point @ point.y > 0.5 * distance * norm.dual(point.y[1:]):
            found = task.certified(-point.y[1:], layout.multipliers(point.z))
            best = max(best, found, key=lambda separator: separator.depth)
            if best.depth > (1 - TUNE["gap"]) * distance:
                return best
    if best.depth > 0.5 * distance or distance < 10 * MIN_DEPTH:
        return best
    raise SolverError("no convergence")


class _Layout:
    """The matrix G and its cones, for the variables (piece 1, …, piece ν, tail).

    Rows are grouped by constraint and then by piece, so that each cone is one stack.
    """

    def __init__(
        self, region: Region, secants: Array, tail: sp.csr_array, second_order: bool, weight
    ) -> None:
        self.count, self.orders = len(secants), [block.order for block in region.semidefinite]
        shared = [*region.semidefinite, region.absolute, region.sides]
        groups = [_diagonal([block.matrix] * self.count) for block in shared]
        groups.append(_diagonal([sp.csr_array(rows) for rows in secants]))
        self.G = _diagonal([sp.vstack(groups, format="csr"), tail])
        self.ends = np.cumsum([0] + [group.shape[0] for group in groups])
        self.cones = [
            Cone(slice(*self.ends[k : k + 2]), partial(Semidefinite, order=order), self.count * order, weight)
            for k, order in enumerate(self.orders)
        ]
        start, end = self.ends[len(self.orders)], self.G.shape[0]
        stop = self.ends[-1] if second_order else end
        self.cones.append(Cone(slice(start, stop), Orthant, stop - start))
        if second_order:
            self.cones.append(Cone(slice(stop, end), SecondOrder, 1, TUNE["wsoc"]))

    def start(self, v: Array, links: int, gap: float, floor: float) -> Iterate:
        """The point of the central path with this gap, were v feasible.

        v must be strictly inside all cones but the orthant, whose slacks are raised to `floor`.
        """
        s = self.G @ v
        z = np.empty_like(s)
        mu = gap / sum(cone.degree * cone.weight for cone in self.cones)
        for k, cone in enumerate(self.cones):
            part = s[cone.rows]
            if k < len(self.orders):
                inverse = np.linalg.inv(part.reshape(self.count, self.orders[k], -1)).ravel()
            elif k == len(self.orders):
                inverse = 1 / np.maximum(part, floor, out=part)
            else:
                inverse = np.r_[part[0], -part[1:]] / (part[0] ** 2 - part[1:] @ part[1:])
            z[cone.rows] = mu * cone.weight * inverse
        return Iterate(v, np.zeros(links), s, z)

    def multipliers(self, z: Array) -> list[list[Array]]:
        """For each piece, its multipliers in the order of `Region.blocks`."""
        groups = [np.split(part, self.count) for part in np.split(z, self.ends[1:])[:-1]]
        return [list(piece) for piece in zip(*groups, strict=True)]


def _centre(region: Region) -> Array:
    """A point well inside the PSD cones and the rows on |S|, with λ = 1 and x = 0."""
    parts = len(region.semidefinite)
    share = triangle(region.order).pack(region.ceiling) / parts
    p = np.concatenate([[1.0], np.zeros(region.order), *[share] * (parts - 1)])
    return np.concatenate([p, np.abs(region.S[:, : region.core] @ p) + TUNE["zpad"]])


def _norm_rows(norm: Norm) -> sp.csr_array:
    """The rows of G on (t, Δ)."""
    width = len(norm.weights)
    if norm.euclidean:
        return sp.eye_array(width + 1, format="csr")
    identity, on_t = sp.eye_array(width), np.eye(len(norm.costs))
    t, order = sp.csr_array(on_t[norm.groups]), sp.csr_array(on_t[:1] - on_t[1:2])
    return sp.block_array([[t, -identity], [t, identity], [order, None]], format="csr")


def _diagonal(matrices: Sequence[sp.csr_array]) -> sp.csr_array:
    """scipy.sparse.block_diag, without its detour through another format."""
    columns = np.cumsum([0] + [matrix.shape[1] for matrix in matrices])
    counts = np.concatenate([[0], *(np.diff(matrix.indptr) for matrix in matrices)])
    data = np.concatenate([matrix.data for matrix in matrices])
    indices = np.concatenate([m.indices + start for m, start in zip(matrices, columns, strict=False)])
    return sp.csr_array((data, indices, np.cumsum(counts)), (len(counts) - 1, columns[-1]))
