"""The result of a branch and bound, and its tree, as plain data."""

from dataclasses import dataclass

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.problem import Problem
from rsd_explore.core.split import Split
from rsd_explore.least_norm.hull import HullBound

# DIVIDED is the state of a node that was branched. Saved runs store these words.
OPEN, DIVIDED, CLOSED = "open", "divided", "closed"


@dataclass(frozen=True, eq=False)
class Multipliers:
    """The proof of a leaf's bound: `bounds.Duals`, with `Y` and `pairs` as upper triangles.

    Each of `rows` is the index of the node that the row made, or −j for the sign of column j.
    """

    rows: tuple[int, ...]
    level: float
    Y: Array
    ball: Array
    pairs: Array
    left: Array
    right: Array
    sets: Array


@dataclass(frozen=True, eq=False)
class Node:
    """A part of the feasible set, in which no split has ‖S‖₁ under `bound`.

    With L = UUᵀ, a node is divided into the child with ⟨`direction`, U⟩ ≥ `threshold`, which is
    `above`, and the child with ≤. The direction is n×r, of length 1. An open node has the one that
    it would be divided along. `state` is "open", "divided" or "closed". Only leaves keep their
    `multipliers`, and a leaf with none has the hull's bound.
    """

    index: int
    parent: int | None
    above: bool
    depth: int
    bound: float
    loadings: Array
    state: str = OPEN
    direction: Array | None = None
    threshold: float = 0.0
    multipliers: Multipliers | None = None

    @property
    def L(self) -> Array:
        """L̂, the solution of the node's relaxation, without its faintest directions."""
        return self.loadings @ self.loadings.T


@dataclass(frozen=True, eq=False)
class Standing:
    """A report of progress. `l1_norm` is infinite until a split is found.

    `changed` holds the nodes that are new or in a new state since the last report, without their
    multipliers. Keeping the latest for each index gives the whole tree.
    """

    seconds: float
    l1_norm: float
    lower_bound: float
    nodes: int
    changed: tuple[Node, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Minimum(Split):
    """The split of least ‖S‖₁ found at rank(L) ≤ `max_rank`, and a `lower_bound` on all of them.

    `stop_reason` is "gap reached", "time limit", "node limit", "stopped", "interrupted" or "hull
    only". `trace` holds (seconds, best ‖S‖₁, bound) from the first split on. `tree` lists the
    nodes, each after its parent. With `hull` and `factor`, the F that its rows refer to, it is the
    certificate that `check_minimum` verifies.
    """

    problem: Problem
    max_rank: int
    lower_bound: float
    stop_reason: str
    seconds: float
    trace: tuple[tuple[float, float, float], ...]
    tree: tuple[Node, ...]
    hull: HullBound
    factor: Array
    notes: tuple[str, ...] = ()

    @property
    def gap(self) -> float:
        """The share of `l1_norm` by which the optimum may be lower."""
        return relative_gap(self.l1_norm, self.lower_bound)

    @property
    def nodes(self) -> int:
        """The number of nodes in the tree."""
        return len(self.tree)

    def __repr__(self) -> str:
        return (
            f"Minimum(‖S‖₁ = {self.l1_norm:.6g} at rank ≤ {self.max_rank}, bound "
            f"{self.lower_bound:.6g}, gap {self.gap:.3%}, {self.nodes} nodes, {self.stop_reason})"
        )


def relative_gap(value: float, bound: float) -> float:
    """(value − bound)/value, and 0 where the bound meets the value."""
    return 1 - bound / value if bound < value else 0.0


def packed(A: Array) -> Array:
    """The upper triangle of a symmetric matrix, row by row."""
    return A[~np.tri(len(A), k=-1, dtype=bool)]


def unpacked(triangle: Array, order: int) -> Array:
    """The symmetric matrix that `packed` was given."""
    A, upper = np.empty((order, order)), ~np.tri(order, k=-1, dtype=bool)
    A[upper] = A.T[upper] = triangle
    return A
