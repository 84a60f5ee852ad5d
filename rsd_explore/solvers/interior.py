"""A primal–dual interior-point method with Mehrotra's corrector, for

    minimise cost·v  subject to  Av = b,  s = Gv in a product of cones.

The dual is: maximise b·y subject to Aᵀy + Gᵀz = cost, z in the cones.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from rsd_explore.checks import Array
from rsd_explore.solvers.cones import Scaling
from rsd_explore.solvers.threads import stop_if_abandoned

import os
MAX_ITERATIONS = 80
MAX_REFINEMENTS = 4
TUNE = dict(frac=0.97, ref=1e-2, power=2, minsig=0.0)
STATS = dict(it=0, ref=0, single=0)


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
    scaling: Callable[[Array, Array], Scaling]
    degree: int
    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class Program:
    """The data above."""

    cost: Array
    A: sp.csr_array
    b: Array
    G: sp.csr_array
    cones: Sequence[Cone]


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
    transposes = program.A.T.tocsr(), program.G.T.tocsr()
    for _ in range(MAX_ITERATIONS):
        stop_if_abandoned()
        try:
            with np.errstate(divide="raise", over="raise", invalid="raise"):
                point = _Step(program, transposes, newton, point).take()
        except (np.linalg.LinAlgError, FloatingPointError):
            if not newton.sharpen():
                return
        else:
            yield point


class _Step:
    """One predictor–corrector step. Steps in s and z are scaled until the last line."""

    def __init__(
        self,
        program: Program,
        transposes: tuple[sp.csr_array, sp.csr_array],
        newton: Newton,
        point: Iterate,
    ) -> None:
        self.program, self.newton, self.point = program, newton, point
        self.At, self.Gt = transposes
        self.parts = [
            (cone.rows, cone.scaling(point.s[cone.rows], point.z[cone.rows]))
            for cone in program.cones
        ]
        newton.factor([scaling for _, scaling in self.parts])
        self.link_residual = program.b - program.A @ point.v
        self.cone_residual = program.G @ point.v - point.s
        self.dual_residual = program.cost - self.At @ point.y - self.Gt @ point.z

    def take(self) -> Iterate:
        program, point = self.program, self.point
        STATS["it"] += 1
        middle = np.concatenate([scaling.point for _, scaling in self.parts])
        gap = middle @ middle

        _, _, ds, dz = self.direction(-middle, refine=False)
        primal, dual = self.length(ds, 1.0), self.length(dz, 1.0)
        centering = max((middle + primal * ds) @ (middle + dual * dz) / gap, 0.0) ** TUNE["power"]
        centering = max(centering, TUNE["minsig"])
        mu = min(centering, 1.0) * gap / sum(cone.degree * cone.weight for cone in program.cones)
        target = [
            scaling.correction(mu * cone.weight, ds[rows], dz[rows])
            for cone, (rows, scaling) in zip(program.cones, self.parts, strict=True)
        ]

        dv, dy, ds, dz = self.direction(np.concatenate(target) - middle, refine=True)
        primal, dual = self.length(ds, TUNE["frac"]), self.length(dz, TUNE["frac"])
        if TUNE.get("log"): print(f"gap {gap:.2e} sig {centering:.3f} p {primal:.2f} d {dual:.2f} rd {abs(self.dual_residual).sum():.1e} rp {abs(self.cone_residual).max():.1e} obj {program.cost@point.v:.5f} {program.b@point.y:.5f}", STATS)
        v = point.v + primal * dv
        left = (1 - primal) * self.cone_residual
        return Iterate(
            v,
            point.y + dual * dy,
            program.G @ v - left,
            point.z + dual * self.unscale(dz),
            max(np.abs(left).max(), np.abs(program.b - program.A @ v).max()),
        )

    def direction(self, target: Array, *, refine: bool) -> tuple[Array, Array, Array, Array]:
        """The Newton step that clears the residuals and has ds + dz = target."""
        program = self.program
        dv, dy = np.zeros_like(self.point.v), np.zeros_like(self.point.y)
        ds = self.scale(self.cone_residual)
        for count in range(MAX_REFINEMENTS + 1):
            g = self.Gt @ self.unscale(target - ds) + self.At @ dy - self.dual_residual
            more_v, more_y = self.newton.solve(g, self.link_residual - program.A @ dv)
            change = self.scale(program.G @ more_v)
            dv, dy, ds = dv + more_v, dy + more_y, ds + change
            STATS["ref"] += 1
            if not refine or (count and change @ change <= TUNE["ref"] ** 2 * (ds @ ds)):
                return dv, dy, ds, target - ds
        raise np.linalg.LinAlgError("iterative refinement did not converge")

    def scale(self, ds: Array) -> Array:
        return np.concatenate([scaling.scale(ds[rows]) for rows, scaling in self.parts])

    def unscale(self, dz: Array) -> Array:
        return np.concatenate([scaling.unscale(dz[rows]) for rows, scaling in self.parts])

    def length(self, step: Array, share: float) -> float:
        """The step length that goes `share` of the way to the boundary, or 1 if that is less."""
        return share / max(share, *(scaling.shrinkage(step[rows]) for rows, scaling in self.parts))
