"""The growing tree, with its open nodes in order of their bounds."""

import heapq
from collections.abc import Sequence
from dataclasses import replace

from rsd_explore.least_norm.branching.nodes import Solved, Start
from rsd_explore.least_norm.branching.records import CLOSED, DIVIDED, OPEN, Node


class SearchTree:
    """A node stays a leaf until both its children are in, so any stop leaves a proof."""

    def __init__(self, root: Node) -> None:
        self.nodes = [root]
        self._queue: list[tuple[float, int, Start]] = []
        self._reported: list[str] = []

    def waiting(self, cutoff: float) -> bool:
        """Whether a node under the cutoff waits to be branched."""
        return bool(self._queue) and self._queue[0][0] < cutoff

    def take(self, count: int, cutoff: float) -> dict[int, Start]:
        """Up to `count` open nodes of least bound, each with the start of its child above."""
        taken: dict[int, Start] = {}
        while len(taken) < count and self.waiting(cutoff):
            _, index, taken[index] = heapq.heappop(self._queue)
        return taken

    def solve_root(self, solved: Solved) -> None:
        """Record the root's own relaxation."""
        self.nodes[0] = _with_solution(self.nodes[0], solved)
        self._queue_up(0, solved)

    def branch(self, index: int, pair: Sequence[Solved]) -> None:
        """Add the children above and below a node."""
        parent, first = self.nodes[index], len(self.nodes)
        above, below = pair[0].named(first), pair[1].named(first + 1)
        heir = replace(parent, parent=index, depth=parent.depth + 1)
        self.nodes += [
            _with_solution(replace(heir, index=first, above=True), above),
            _with_solution(replace(heir, index=first + 1, above=False), below),
        ]
        self.nodes[index] = replace(parent, multipliers=None)
        self._queue_up(first, above)
        self._queue_up(first + 1, below)

    def _queue_up(self, index: int, solved: Solved) -> None:
        if solved.child is not None:
            heapq.heappush(self._queue, (self.nodes[index].bound, index, solved.child))

    def bound(self) -> float:
        """The least bound of a leaf."""
        branched = {node.parent for node in self.nodes}
        return min(node.bound for node in self.nodes if node.index not in branched)

    def _states(self, cutoff: float) -> list[str]:
        branched = {node.parent for node in self.nodes}
        return [
            DIVIDED if node.index in branched else CLOSED if node.bound >= cutoff else OPEN
            for node in self.nodes
        ]

    def finished(self, cutoff: float) -> tuple[Node, ...]:
        """All nodes, with their states."""
        pairs = zip(self.nodes, self._states(cutoff), strict=True)
        return tuple(replace(node, state=state) for node, state in pairs)

    def news(self, cutoff: float) -> tuple[Node, ...]:
        """The nodes that have changed since the last call. The root always may have."""
        before, self._reported = self._reported, self._states(cutoff)
        return tuple(
            replace(self.nodes[index], state=state, multipliers=None)
            for index, state in enumerate(self._reported)
            if not 0 < index < len(before) or state != before[index]
        )


def _with_solution(node: Node, solved: Solved) -> Node:
    """A solve that ends under the parent's bound leaves the parent's proof, which still holds."""
    if solved.bound > node.bound:
        node = replace(node, bound=solved.bound, multipliers=solved.multipliers)
    return replace(
        node, loadings=solved.loadings, direction=solved.direction, threshold=solved.threshold
    )
