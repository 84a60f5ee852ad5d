"""The two conic programs of Algorithm 1, and what a backend returns for each."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rsd_explore.algorithm1.conic.region import Region
from rsd_explore.algorithm1.conic.safe import safe_minimum
from rsd_explore.core.checks import Array
from rsd_explore.core.errors import SolverError

# A cut no deeper than this, in the norm below, counts as not violated.
MIN_DEPTH = 1e-5
# Keeps variables with tiny units from vanishing out of the norm and making it singular.
MIN_UNIT = 1e-3
# The weight of S and Z in the Euclidean norm at r ≥ 2. At full weight, a cut spends its depth on
# them, and the other blocks make up for it.
SHARED_WEIGHT = 0.25


class EmptyError(SolverError):
    """Safe multipliers prove that the program has no feasible point."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A near-minimiser q over a region, with a safe lower bound on the minimum."""

    point: Array
    bound: float
    accurate: bool


@dataclass(frozen=True, eq=False)
class Separator:
    """`coefficients` @ (λ, x, [X], S, Z) ≥ `bound` holds on every piece.

    The coefficients have dual norm 1, so `depth`, the violation at the point to be cut off, is a
    lower bound on that point's distance from the pieces' convex hull.
    """

    coefficients: Array
    bound: float
    depth: float


class Norm:
    """The distance between points (x, [X], S, Z) that (20)'s normalization is dual to.

    Entries are multiplied by `weights`, which restates them in shares of the largest working unit.
    The Euclidean norm is that of the result. The paper's is `costs @ t`, where t[g] is the largest
    entry in group g, and the group of x, which stands for B, includes X.
    """

    def __init__(self, region: Region, normalization: str) -> None:
        self.euclidean = normalization == "euclidean"
        relative = np.maximum(region.working_units / region.working_units.max(), MIN_UNIT)
        matrix = region.triangle.pack(np.outer(relative, relative))
        if self.euclidean:
            matrix = matrix * np.sqrt(region.triangle.multiplicity)
        parts = [*region.alike(relative, matrix), matrix]
        self.relative: Array = relative
        self.plain_weights: Array = np.concatenate(parts)
        if self.euclidean and len(region.parts) > 1:
            parts[-2:] = [SHARED_WEIGHT * matrix] * 2
        self.weights: Array = np.concatenate(parts)
        self.groups: NDArray[np.intp] = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        # At r = 1 one group serves both S and X, whose differences are opposite.
        self.costs: Array = np.array([1.0, 1, 1, 1] if len(region.parts) > 1 else [1.0, 2, 1])

    def of(self, weighted: Array) -> float:
        """The length of a difference that has been multiplied by `weights`."""
        if self.euclidean:
            return float(np.linalg.norm(weighted))
        starts = np.flatnonzero(np.diff(self.groups, prepend=-1))
        largest = np.maximum.reduceat(np.abs(weighted), starts)
        largest[0] = largest[:2].max()
        return float(self.costs @ largest)

    def dual(self, coefficients: Array) -> float:
        """The size of a cut's coefficients."""
        scaled = coefficients / self.weights
        if self.euclidean:
            return float(np.linalg.norm(scaled))
        sums = np.bincount(self.groups, np.abs(scaled))
        shares = sums / self.costs
        shares[1] = sums[:2].sum() / self.costs[:2].sum()
        return float(shares.max())


class Separation:
    """Problem (20): cut `point` off from the pieces {q in `region`: `secants[δ] @ q ≥ 0`}.

    `point` lists (λ, x, [X], S, Z) entry by entry.
    """

    def __init__(self, region: Region, secants: Array, point: Array, normalization: str) -> None:
        self.region, self.secants, self.point = region, secants, point
        self.norm = Norm(region, normalization)
        self.pieces = [region.blocks(secant[None]) for secant in secants]

    def certified(self, coefficients: Array, multipliers: list[list[Array]]) -> Separator:
        """The cut with these coefficients on (x, [X], S, Z) and a safe right-hand side.

        `multipliers` has one list for each piece.
        """
        coefficients = np.r_[0.0, coefficients]
        # A negative coefficient on Z would make the cut false for large Z.
        on_Z = coefficients[-self.region.Z.shape[0] :]
        np.maximum(on_Z, 0.0, out=on_Z)
        objective = np.r_[np.zeros(self.region.offset), coefficients]
        bound = min(
            safe_minimum(self.region, objective, blocks, values)
            for blocks, values in zip(self.pieces, multipliers, strict=True)
        )
        return self.normalized(coefficients, bound)

    def normalized(self, coefficients: Array, bound: float) -> Separator:
        """The valid cut `coefficients` @ (λ, x, [X], S, Z) ≥ `bound`, scaled to dual norm 1."""
        # Coefficients far inside the unit ball are noise around 0: scaling up would magnify it.
        size = max(self.norm.dual(coefficients[1:]), 1e-3)
        depth = float(bound - coefficients @ self.point) / size
        return Separator(coefficients / size, bound / size, depth)
