"""A primal–dual interior-point method with Mehrotra's corrector, for

    minimise cost·v  subject to  Av = b,  s = Gv in a product of cones.

The dual is: maximise b·y subject to Aᵀy + Gᵀz = cost, z in the cones.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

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
    """One predictor–corrector step. ds and dz are in scaled form throughout."""

    def __init__(self, program: Program, newton: Newton, point: Iterate) -> None:
        self.program, self.newton, self.point = program, newton, point
        self.At, self.Gt = program.transposes
        self.gap = float(point.s @ point.z)
        self.mu, self.hard = self.gap / program.degree, False
        self.parts = [(cone.rows, cone.at(point.s, point.z, self.mu)) for cone in program.cones]
        newton.factor([scaling for _, scaling in self.parts])
        self.link_residual = program.b - program.A @ point.v
        self.cone_residual = program.G @ point.v - point.s
        self.dual_residual = program.cost - self.At @ point.y - self.Gt @ point.z

    def take(self) -> Iterate:
        program, point = self.program, self.point
        middle = np.concatenate([scaling.point for _, scaling in self.parts])

        # The predictor aims at a gap of 0. The less of the way it gets, the more we centre.
        _, _, ds, dz = self.direction(-middle, refine=False)
        reached = (middle + self.length(ds, 1.0) * ds) @ (middle + self.length(dz, 1.0) * dz)
        centring = min(float(reached) / self.gap, 1.0) ** 2

        # Far from the central path the corrector can jam. A plain step towards the path frees it.
        for target in ((centring, ds, dz), (1.0, 0 * ds, dz)):
            dv, dy, ds, dz = self.direction(self.aim(*target) - middle, refine=True)
            primal, dual = self.length(ds, STEP_SHARE), self.length(dz, STEP_SHARE)
            if max(primal, dual) > JAMMED:
                break
        if self.hard:
            self.newton.sharpen()  # The next system will be harder still.

        v = point.v + primal * dv
        rows = program.G @ v
        s = rows - (1 - primal) * self.cone_residual
        for cone in program.cones:
            if cone.scaling is Zero:
                s[cone.rows] = 0
        infeasibility = max(np.abs(rows - s).max(), np.abs(program.b - program.A @ v).max())
        return Iterate(v, point.y + dual * dy, s, point.z + dual * self.unscale(dz), infeasibility)

    def aim(self, centring: float, ds: Array, dz: Array) -> Array:
        """The corrector's aim: this share of μ, less the second-order effect of a step (ds, dz)."""
        return np.concatenate(
            [
                scaling.correction(centring * self.mu * cone.weight, ds[rows], dz[rows])
                for cone, (rows, scaling) in zip(self.program.cones, self.parts, strict=True)
            ]
        )

    def direction(self, target: Array, *, refine: bool) -> tuple[Array, Array, Array, Array]:
        """The Newton step (dv, dy, ds, dz) that clears the residuals and has ds + dz = target."""
        dv, dy = np.zeros_like(self.point.v), np.zeros_like(self.point.y)
        ds = self.scale(self.cone_residual)
        g, r = self.Gt @ self.unscale(target - ds) - self.dual_residual, self.link_residual
        last = np.inf
        for solves in range(1, MAX_SOLVES + 1):
            more_v, more_y = self.newton.solve(g, r)
            dv, dy, ds = dv + more_v, dy + more_y, ds + self.scale(self.program.G @ more_v)
            if not refine:
                return dv, dy, ds, target - ds
            g = self.Gt @ self.unscale(target - ds) + self.At @ dy - self.dual_residual
            r = self.link_residual - self.program.A @ dv
            error = np.abs(g).sum() + np.abs(r) @ np.abs(self.point.y + dy)
            if error < STEP_ERROR * self.gap:
                self.hard |= solves > 2
                return dv, dy, ds, target - ds
            if not error < last:
                break
            last = error
        raise np.linalg.LinAlgError("iterative refinement did not converge")

    def scale(self, ds: Array) -> Array:
        return np.concatenate([scaling.scale(ds[rows]) for rows, scaling in self.parts])

    def unscale(self, dz: Array) -> Array:
        return np.concatenate([scaling.unscale(dz[rows]) for rows, scaling in self.parts])

    def length(self, step: Array, share: float) -> float:
        """The step length that goes `share` of the way to the boundary, or 1 if that is less."""
        return share / max(share, *(scaling.shrinkage(step[rows]) for rows, scaling in self.parts))
