"""The branching tree, with the weights that bound each node, kept for the certificate."""

from dataclasses import dataclass, field, replace

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.sparsest.proofs.check import most_cases, weighted_sum_bound
from rsd_explore.sparsest.proofs.linear import LinearSets
from rsd_explore.sparsest.proofs.minors import Mask
from rsd_explore.sparsest.proofs.records import Case, Certificate, Path

FRACTIONAL = 1e-6


@dataclass(eq=False)
class _Node:
    """`own` is the bound that `case` proves, and `proven` the one with the children's help."""

    case: Case
    own: int = 0
    proven: int = 0
    children: list["_Node"] = field(default_factory=list)


class CaseTree:
    """Counts only what the checker would, so no support that was excluded without a cover."""

    def __init__(
        self, C: Array, rank: int, tolerance: float, fewest_diagonal: int, sets: LinearSets
    ) -> None:
        self._C, self._fewest_diagonal, self._sets = C, fewest_diagonal, sets
        self._blank = Certificate(rank=rank, tolerance=tolerance, lower_bound=0)
        self._nodes: dict[Path, _Node] = {(): _Node(Case())}

    def record(self, case: Case) -> None:
        """Keep these weights for their node, if they are its best."""
        if node := self._nodes.get(case.decisions):
            bound = weighted_sum_bound(
                self._C, self._fewest_diagonal, self._blank, case, self._sets
            )
            if bound > node.own:
                node.case, node.own = case, bound

    def branch(self, path: Path, doubt: Array, free: Mask) -> list[Path]:
        """Split a node, and return its children. Those of a tree too large to check go unkept."""
        children = [path + decisions for decisions in _branches(doubt, free)]
        if path in self._nodes and len(self._nodes) + len(children) <= most_cases(len(self._C)):
            for child in children:
                self._nodes[child] = _Node(Case(decisions=child))
                self._nodes[path].children.append(self._nodes[child])
        return children

    def certificate(self, earlier: Certificate) -> Certificate | None:
        """One with the fewest cases that prove the tree's bound, if that beats the `earlier`."""
        # A child comes after its parent.
        for node in reversed(self._nodes.values()):
            node.proven = max(node.own, min((child.proven for child in node.children), default=0))
        root = self._nodes[()]
        if root.proven <= earlier.lower_bound:
            return None
        cases, pending = [], [root]
        while pending:
            node = pending.pop()
            if node.own >= root.proven:
                cases.append(node.case)
            else:
                pending += node.children
        base = earlier if earlier.rank == self._blank.rank else self._blank
        return replace(
            base,
            tolerance=self._blank.tolerance,
            lower_bound=root.proven,
            cases=tuple(cases),
            constraints=base.constraints or self._sets.used_by(cases),
        )


def _branches(doubt: Array, free: Mask) -> list[Path]:
    """Split a node by the first zero on the diagonal, or else on its most fractional entry.

    A zero on the diagonal empties a row, and the branch with none fixes the parity of the count.
    """
    order = [int(i) for i in np.argsort(-doubt.diagonal(), kind="stable") if free[i, i]]
    if doubt.diagonal().max() > FRACTIONAL:
        kept = tuple((i, i, True) for i in order)
        return [kept, *((*kept[:k], (i, i, False)) for k, i in enumerate(order))]
    i, j = map(int, np.unravel_index(doubt.argmax(), doubt.shape))
    return [((i, j, True),), ((i, j, False),)]
