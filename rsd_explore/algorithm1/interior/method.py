"""A primal–dual interior-point method with Mehrotra's corrector, for

    minimise cost·v  subject to  Av = b,  s = Gv in a product of cones.

The dual is: maximise b·y subject to Aᵀy + Gᵀz = cost, z in the cones.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from rsd_explore.algorithm1.interior.cones import Scaling, Zero
from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import check_task

MAX_ITERATIONS = 80
MAX_SOLVES = 6
# A step goes this share of the way to the boundary.
STEP_SHARE = 0.95
JAMMED = 0.1
# Refinement ends when the step's error, valued like the objective, is this share of the gap.
STEP_ERROR = 0.3


class Newton(Protocol):
    """Solves H·dv − Aᵀ·dy = g, A·dv = r, where H = GᵀW⁻¹W⁻ᵀG."""

    def factor(self, scalings: Sequence[Scaling]) -> None: ...

    def solve(self, g: Array, r: Array) -> tuple[Array, Array]: ...

    def sharpen(self) -> bool:
        """Factor more accurately from now on; False if that is not possible."""


@dataclass(frozen=True)
class Cone:
    """Rows of G that lie in one cone, whose central path is s ∘ z = μ·weight·e."""

    rows: slice
    scaling: Callable[..., Scaling]
    degree: int
    weight: float = 1.0

    def at(self, s: Array, z: Array, mu: float) -> Scaling:
        """The scaling at these slacks and multipliers of all rows."""
        if self.scaling is Zero:
            return Zero(len(s[self.rows]), mu)
        return self.scaling(s[self.rows], z[self.rows])


@dataclass(frozen=True, eq=False)
class Program:
    """The data above."""

    cost: Array
    A: sp.csr_array
    b: Array
    G: sp.csr_array | LinearOperator
    cones: Sequence[Cone]

    @cached_property
    def transposes(self) -> tuple[sp.csc_array, sp.csc_array | LinearOperator]:
        """Aᵀ and Gᵀ."""
        return self.A.T, self.G.T

    @cached_property
    def degree(self) -> float:
        """The gap s·z on the central path, divided by μ."""
        return sum(cone.degree * cone.weight for cone in self.cones)


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point strictly inside the cones. `infeasibility` is the largest primal residual."""

    v: Array
    y: Array
    s: Array
    z: Array
    infeasibility: float = np.inf


class Direction(NamedTuple):
    """A change to an iterate. ds and dz are in the scaled form of `cones.py`."""

    dv: Array
    dy: Array
    ds: Array
    dz: Array


def iterates(program: Program, newton: Newton, point: Iterate) -> Iterator[Iterate]:
    """Yield the point after each step; the caller stops when it has seen enough.

    Ends early, without an error, if the arithmetic breaks down.
    """
    for _ in range(MAX_ITERATIONS):
        check_task()
        try:
            with np.errstate(divide="raise", over="raise", invalid="raise"):
                point = _Step(program, newton, point).take()
        except (np.linalg.LinAlgError, FloatingPointError):
            if not newton.sharpen():
                return
        else:
            yield point


class _Step:
    """One predictor–corrector step. Making it scales the cones and factors the Newton system."""

    def __init__(self, program: Program, newton: Newton, point: Iterate) -> None:
        self.program, self.newton, self.point = program, newton, point
        self.At, self.Gt = program.transposes
        self.gap = float(point.s @ point.z)
        self.mu, self.hard = self.gap / program.degree, False
        self.parts = [(cone.rows, cone.at(point.s, point.z, self.mu)) for cone in program.cones]
        self.scaled_point = np.concatenate([scaling.point for _, scaling in self.parts])
        newton.factor([scaling for _, scaling in self.parts])
        self.link_residual = program.b - program.A @ point.v
        self.cone_residual = program.G @ point.v - point.s
        self.dual_residual = program.cost - self.At @ point.y - self.Gt @ point.z

    def take(self) -> Iterate:
        """Predict, choose how much to centre, correct, and move."""
        affine = self.predictor()
        step = self.corrector(self.centring_parameter(affine), affine.ds, affine.dz)
        primal, dual = self.step_lengths(step, STEP_SHARE)
        if max(primal, dual) <= JAMMED:
            # Far from the central path the corrector can jam. A step towards the path frees it.
            step = self.centring_step()
            primal, dual = self.step_lengths(step, STEP_SHARE)
        if self.hard:
            self.newton.sharpen()  # The next system will be harder still.
        return self.moved(step, primal, dual)

    def predictor(self) -> Direction:
        """The affine-scaling direction, which aims at a gap of 0."""
        return self.direction(-self.scaled_point, refine=False)

    def centring_parameter(self, affine: Direction) -> float:
        """σ in [0, 1]. The more of the gap the predictor would leave, the more we centre."""
        primal, dual = self.step_lengths(affine, 1.0)
        gap = (self.scaled_point + primal * affine.ds) @ (self.scaled_point + dual * affine.dz)
        return min(float(gap) / self.gap, 1.0) ** 2

    def corrector(self, sigma: float, ds: Array, dz: Array) -> Direction:
        """The direction to the central path at σμ, less the second-order term ds ∘ dz."""
        aims = [
            scaling.correction(sigma * self.mu * cone.weight, ds[rows], dz[rows])
            for cone, (rows, scaling) in zip(self.program.cones, self.parts, strict=True)
        ]
        return self.direction(np.concatenate(aims) - self.scaled_point, refine=True)

    def centring_step(self) -> Direction:
        """The direction to the central path at the present μ."""
        zero = np.zeros_like(self.scaled_point)
        return self.corrector(1.0, zero, zero)

    def step_lengths(self, step: Direction, share: float) -> tuple[float, float]:
        """The primal and dual lengths that go `share` of the way to the boundary, at most 1."""
        primal = max(scaling.shrinkage(step.ds[rows]) for rows, scaling in self.parts)
        dual = max(scaling.shrinkage(step.dz[rows]) for rows, scaling in self.parts)
        return share / max(share, primal), share / max(share, dual)

    def moved(self, step: Direction, primal: float, dual: float) -> Iterate:
        """The point after a step of these lengths."""
        program, point = self.program, self.point
        v = point.v + primal * step.dv
        rows = program.G @ v
        s = rows - (1 - primal) * self.cone_residual
        for cone in program.cones:
            if cone.scaling is Zero:
                s[cone.rows] = 0
        y, z = point.y + dual * step.dy, point.z + dual * self.unscale(step.dz)
        infeasibility = max(np.abs(rows - s).max(), np.abs(program.b - program.A @ v).max())
        return Iterate(v, y, s, z, infeasibility)

    def direction(self, target: Array, *, refine: bool) -> Direction:
        """The Newton direction that clears the residuals and has ds + dz = target."""
        dv, dy = np.zeros_like(self.point.v), np.zeros_like(self.point.y)
        ds = self.scale(self.cone_residual)
        g, r = self.Gt @ self.unscale(target - ds) - self.dual_residual, self.link_residual
        last = np.inf
        for solves in range(1, MAX_SOLVES + 1):
            more_v, more_y = self.newton.solve(g, r)
            dv, dy, ds = dv + more_v, dy + more_y, ds + self.scale(self.program.G @ more_v)
            if not refine:
                return Direction(dv, dy, ds, target - ds)
            g = self.Gt @ self.unscale(target - ds) + self.At @ dy - self.dual_residual
            r = self.link_residual - self.program.A @ dv
            error = np.abs(g).sum() + np.abs(r) @ np.abs(self.point.y + dy)
            if error < STEP_ERROR * self.gap:
                self.hard |= solves > 2
                return Direction(dv, dy, ds, target - ds)
            if not error < last:
                break
            last = error
        raise np.linalg.LinAlgError("iterative refinement did not converge")

    def scale(self, ds: Array) -> Array:
        return np.concatenate([scaling.scale(ds[rows]) for rows, scaling in self.parts])

    def unscale(self, dz: Array) -> Array:
        return np.concatenate([scaling.unscale(dz[rows]) for rows, scaling in self.parts])
