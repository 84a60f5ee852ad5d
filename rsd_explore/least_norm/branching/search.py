"""The search: from the hull and a descent, branch on the node of least bound to close the gap."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import Monitor, Progress
from rsd_explore.core.problem import Problem, entry_scale, units
from rsd_explore.core.result import NODE_LIMIT
from rsd_explore.core.split import Split
from rsd_explore.fitting.model import build_model, leading_factor, to_split
from rsd_explore.least_norm.branching.bounds import covering_factor
from rsd_explore.least_norm.branching.check import under_split
from rsd_explore.least_norm.branching.nodes import FAINT, SPARE_RANK, NodeSolver, Solved, Start
from rsd_explore.least_norm.branching.records import Node, TreeProgress
from rsd_explore.least_norm.branching.tree import SearchTree
from rsd_explore.least_norm.descent import descend_l1, penalized
from rsd_explore.least_norm.hull import solve_hull
from rsd_explore.least_norm.records import HullBound
from rsd_explore.parallel.executors import Tasks
from rsd_explore.parallel.team import Team
from rsd_explore.parallel.threads import usable_cores

HULL_ONLY = "hull only"
# A node's matrix has order 1 + nr. Above this nr a node takes too long to be of use.
MAX_LOADINGS = 400
# A batch has up to so many parents, and their matrices about so many entries in all.
BATCH_PARENTS, BATCH_ENTRIES = 16, 6000
# A search that ends sooner than this would not repay the start of a process.
ALONE_SECONDS = 1.0
# The factors by which the tree grows between two descents, and between two points of the trace.
DESCENT_GROWTH, TRACE_GROWTH = 1.5, 1.03


class Search:
    """The best split so far, and the tree that bounds how much better a split can be."""

    def __init__(self, problem: Problem, rank: int, gap: float, monitor: Monitor) -> None:
        self.problem, self.rank, self.gap, self.monitor = problem, rank, gap, monitor
        self.model, self.box = build_model(problem, rank), entry_scale(problem)
        self.random = np.random.default_rng(0)
        nothing = np.zeros_like(problem.R)
        self.hull = HullBound(0.0, nothing, (), nothing, rank, False, 0.0)
        self.tree = SearchTree(Node(0, None, True, 0, 0.0, nothing[:, :0]))
        self.factor = nothing[:, :0]
        self.best: Split | None = None
        # No S that is PSD and under R has a norm as large as the first cutoff.
        self.value, self.cutoff = math.inf, 1.001 * float(self.box.sum())
        self.trace: list[tuple[float, float, float]] = []
        self.notes: list[str] = []
        self.next_descent = self.next_trace = 0.0

    def begin(self) -> None:
        """A split and the hull's bound, which leave each other time."""
        self._offer(to_split(self.model, self.box[:, :0]))
        self._descend(None, self.monitor.remaining / 3)
        self.record()

        def listen(at: Progress) -> None:
            self.hull = at.result
            self.tree.nodes[0] = replace(self.tree.nodes[0], bound=self.hull.lower_bound)
            self.record()

        part = self.monitor.within(self.monitor.remaining * 0.75)
        part.listener = listen
        solve_hull(self.problem, self.rank, False, part)
        kept = min(self.problem.n, self.rank + SPARE_RANK)
        loadings = leading_factor(self.hull.L / self.box, kept) * units(self.problem)[:, None]
        self.tree.nodes[0] = replace(self.tree.nodes[0], loadings=loadings)
        if self.hull.lower_bound < self.cutoff and not self.monitor.over():
            self._descend(self.hull.L, self.monitor.remaining / 2)
            self.record()

    def branch(self, limit: float, workers: int) -> None:
        """Branch until the gap closes or the tree has `limit` nodes, on `workers` processes."""
        monitor = self.monitor
        if self.hull.lower_bound >= self.cutoff:
            return
        monitor.check()
        if not 0 < self.problem.n * self.rank <= MAX_LOADINGS:
            self.notes.append(
                f"No branching was done, because it needs n·r from 1 to {MAX_LOADINGS}, and here "
                f"n·r = {self.problem.n * self.rank}. The lower bound is the hull bound."
            )
            monitor.stop(HULL_ONLY)
            return
        solver = self._solve_root()
        while self.tree.waiting(self.cutoff):
            if len(self.tree.nodes) + 2 > limit:
                monitor.stop(NODE_LIMIT)
                return
            if workers > 1 and min(monitor.elapsed, monitor.remaining) > ALONE_SECONDS:
                self._branch_in_parallel(solver, limit, workers)
            else:
                taken = self._take(solver, limit)
                starts = solver.children(taken.values())
                self._grow(taken, solver.solve(starts, self.cutoff, monitor.check))

    def _branch_in_parallel(self, solver: NodeSolver, limit: float, workers: int) -> None:
        """Keep several batches under way at once, until no more nodes can be taken."""
        with Team(workers, usable_cores(), NodeSolver.__module__) as team:
            batches = Tasks[dict[int, Start], list[Solved]](team, self.monitor)

            def add_batches() -> None:
                # Each worker has a second batch waiting, so it is busy while the tree grows here.
                while len(batches.pending) < 2 * team.ready - 1:
                    promised = 2 * sum(map(len, batches.pending.values()))
                    if not (taken := self._take(solver, limit - promised)):
                        break
                    starts = solver.children(taken.values())
                    batches.add(taken, partial(solver.solve, starts, self.cutoff))

            add_batches()
            for taken, future in batches:
                self._grow(taken, future.result())
                add_batches()

    def _take(self, solver: NodeSolver, limit: float) -> dict[int, Start]:
        """A batch of the open nodes of least bound, whose children keep the tree within `limit`."""
        parents = min(max(BATCH_ENTRIES // solver.lifting.size**2, 1), BATCH_PARENTS)
        room = (limit - len(self.tree.nodes)) / 2
        return self.tree.take(int(min(parents, room)), self.cutoff)

    def _solve_root(self) -> NodeSolver:
        """Turn F to the axes of the hull's W, so that the triangle in V is fixed along them."""
        F = covering_factor(self.problem)
        inverse = np.linalg.pinv(F, rcond=FAINT)
        values, axes = np.linalg.eigh(inverse @ (self.hull.L / self.box) @ inverse.T)
        self.factor = F @ axes[:, ::-1]
        solver = NodeSolver(self.problem, self.rank, self.factor)
        start = solver.root(np.clip(values[::-1], 0, 1))
        self.tree.solve_root(*solver.solve([start], self.cutoff, self.monitor.check))
        return solver

    def _grow(self, taken: dict[int, Start], solved: list[Solved]) -> None:
        for k, index in enumerate(taken):
            self.tree.branch(index, solved[2 * k : 2 * k + 2])
        before, count = self.value, len(self.tree.nodes)
        # A closed node's rounding may be short only because it breaks the constraint sets.
        nearest = min(solved, key=lambda node: (node.child is None, node.value))
        for node in solved:
            if node.value < self.value:
                self._offer(to_split(self.model, node.U))
        if count >= self.next_descent or self.value < before * (1 - self.gap):
            self.next_descent = DESCENT_GROWTH * count
            self._polish(nearest.U)
        if count >= self.next_trace or self.value < before or self.monitor.due():
            self.next_trace = TRACE_GROWTH * count
            self.record()

    def _descend(self, start: Array | None, seconds: float) -> None:
        over = self.monitor.within(seconds).over
        self._offer(descend_l1(self.problem, self.rank, start=start, should_stop=over))

    def _polish(self, U: Array) -> None:
        """A descent that stays near U, where `descend_l1` would leave for the same minimum."""
        model = replace(self.model, monitor=self.monitor)
        with suppress(np.linalg.LinAlgError):
            for found in penalized(model, self.box / self.box.mean(), U, self.random):
                self._offer(to_split(model, found))

    def _offer(self, split: Split | None) -> None:
        if split is not None and split.l1_norm < self.value:
            self.best, self.value = split, split.l1_norm
            self.cutoff = self.value * (1 - self.gap)

    def record(self, *, last: bool = False) -> None:
        seconds, bound = (
            self.monitor.elapsed,
            under_split(self.problem, self.tree.bound(), self.value),
        )
        if self.best and (last or not self.trace or self.trace[-1][1:] != (self.value, bound)):
            self.trace.append((seconds, self.value, bound))
        if self.monitor.due() or (last and self.monitor.listener):
            changed = self.tree.news(self.cutoff)
            self.monitor.report(
                TreeProgress(seconds, self.value, bound, len(self.tree.nodes), changed)
            )
