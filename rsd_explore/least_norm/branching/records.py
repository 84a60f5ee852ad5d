"""The result of a branch and bound, and its tree, as plain data."""

from dataclasses import dataclass

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.display import bound_text
from rsd_explore.core.problem import Problem
from rsd_explore.core.result import Result
from rsd_explore.core.split import Split
from rsd_explore.least_norm.records import HullBound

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
class TreeProgress:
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
class Minimum(Split, Result):
    """The split with the least ‖S‖₁ that `minimize_l1` found, with a lower bound on all splits.

    It has all that a `Split` has, such as `S`, `L`, `l1_norm`, `pairs` and `loadings`.

    Attributes
    ----------
    max_rank : int
        The limit r on the rank of L.
    lower_bound : float
        No split of rank at most r has a smaller ‖S‖₁.
    stop_reason : str
        The `status` in more detail. "gap reached" counts as finished. "hull only" (the problem is
        too large for branching) counts as stalled.
    trace : tuple
        (seconds, best ‖S‖₁, bound), from the first split on.
    tree, hull, factor
        The certificate that `check_minimum` checks: the nodes, each after its parent, the HullBound
        at the root, and the factor F of R in which the nodes' inequalities are written.
    problem, seconds, notes
        As in every result.

    Examples
    --------
    >>> result = rsd.minimize_l1([[2, 1], [1, 2]], 1, workers=1)
    >>> round(result.l1_norm, 3), result.status
    (1.5, 'finished')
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

    def __post_init__(self) -> None:
        if not self.labels:
            object.__setattr__(self, "labels", self.problem.labels)

    @property
    def gap(self) -> float:
        """The share of `l1_norm` by which the optimum may be lower."""
        return relative_gap(self.l1_norm, self.lower_bound)

    @property
    def nodes(self) -> int:
        """The number of nodes in the tree."""
        return len(self.tree)

    def _facts(self) -> dict[str, str]:
        search = {
            f"Lower bound on ‖S‖₁ at rank ≤ {self.max_rank}": bound_text(self.lower_bound),
            "Gap": f"{self.gap:.3%}",
            "Nodes": str(self.nodes),
        }
        return super()._facts() | search | self._ending()

    def __repr__(self) -> str:
        return (
            f"Minimum(‖S‖₁ = {self.l1_norm:.6g} at rank ≤ {self.max_rank}, bound "
            f"{bound_text(self.lower_bound)}, gap {self.gap:.3%}, {self.nodes} nodes, "
            f"{self.stop_reason})"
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
