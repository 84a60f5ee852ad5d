"""Branch and bound on which entries of S are nonzero, under one rank limit."""

import heapq
import itertools
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InfeasibleError, SolverError
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import Problem, entry_scale
from rsd_explore.core.split import Split
from rsd_explore.least_norm.hull import solve_hull
from rsd_explore.sparsest.local.exact_zeros import realize_support
from rsd_explore.sparsest.proofs.check import (
    decided_entries,
    forced_entries,
    hull_count,
    hull_count_in_sets,
    margin_for,
    weighted_sum_bound,
)
from rsd_explore.sparsest.proofs.hitting_set import HittingSet, LpSolution
from rsd_explore.sparsest.proofs.linear import LinearSets
from rsd_explore.sparsest.proofs.minors import Mask
from rsd_explore.sparsest.proofs.packing import Packing
from rsd_explore.sparsest.proofs.records import Certificate, Path, Submatrix
from rsd_explore.sparsest.proofs.separation import violated_submatrices
from rsd_explore.sparsest.proofs.supports import (
    refuted_by_equations,
    refuted_by_hull,
    single_covers,
    violated_covers,
)
from rsd_explore.sparsest.proofs.tree import FRACTIONAL, CaseTree
from rsd_explore.sparsest.standing import RankStatus

# Cutting stops once this many rounds have closed less than STALLED_SHARE of the gap, pro rata.
ROOT_ROUNDS, NODE_ROUNDS = 12, 3
STALLED_SHARE = 0.08
# After one undecided support the bound is fixed; further ones are tried only as solutions.
MAX_UNDECIDED = 100
MAX_REALIZE_SIZE, MAX_CONSTRAINED_HULL_SIZE = 60, 100
# Packing runs before the LP from the first of these orders on, and alone above the second.
MIN_PACKING_SIZE, MAX_LP_SIZE = 40, 300
TRIES_PER_STEP, COVERS_PER_STEP = 10, 1000
# It starts afresh when the best count falls below this share of the one that guided it.
REPACK_SHARE = 0.95


class Prover:
    """Raises the bound of one standing in short steps, and reports what it learns.

    A node is closed only by its bound. A support that is neither realized nor refuted is cut off
    like a refuted one, but the bound then stays where it was.
    """

    def __init__(
        self,
        problem: Problem,
        C: Array,
        tolerance: float,
        fewest_diagonal: int,
        standing: RankStatus,
        *,
        seed: int,
        monitor: Monitor,
        on_bound: Callable[[float, Certificate | None], None],
        on_split: Callable[[Split], None],
    ) -> None:
        self._problem, self._C, self._tolerance = problem, C, tolerance
        self._standing, self._rank, self._margin = standing, standing.rank, margin_for(tolerance)
        self._monitor, self._on_bound, self._on_split = monitor, on_bound, on_split
        self._seed, self._random = seed, np.random.default_rng([seed, standing.rank])
        self._fewest_diagonal, self._packed_for = fewest_diagonal, math.inf
        self._stated_zero = np.zeros(C.shape, dtype=bool)
        self._sets: LinearSets | None = None
        self._open: list[tuple[float, float, int, Path]] = []
        self._order = itertools.count(0, -1)
        self._undecided: list[float] = []
        too_large = problem.n > (MAX_CONSTRAINED_HULL_SIZE if problem.constraints else MAX_LP_SIZE)
        self._hull_usable = not (tolerance or too_large)

    @cached_property
    def _lp(self) -> HittingSet:
        by_work = self._monitor.by_work
        return HittingSet(self._C, self._rank, self._tolerance, self._fewest_diagonal, by_work)

    def steps(self) -> Iterator[None]:
        """Yield after each short piece of work. Ends when the tree can tell nothing more."""
        standing = self._standing
        if standing.best is None:
            self._try_hull()
            yield
        if self._problem.n > MAX_LP_SIZE:
            while 0 < self._rank < self._problem.n:
                yield from self._pack()
            return
        # The constraint sets come in second, so that a proof that needs none does not list them.
        guide = standing.best
        yield from self._cut_root()
        sets = self._sets = LinearSets(self._problem, self._tolerance, self._margin)
        self._stated_zero, covers = sets.zero, single_covers(sets)
        for first in range(0, len(covers), COVERS_PER_STEP):
            self._lp.add_covers(sets, covers[first : first + COVERS_PER_STEP])
            yield
        tree = CaseTree(self._C, self._rank, self._tolerance, self._fewest_diagonal, sets)
        self._push(standing.bound, 0.0, ())
        while self._open and len(self._undecided) < MAX_UNDECIDED:
            if self._open[0][0] >= standing.goal:
                return
            if standing.best is not guide:
                guide = standing.best
                yield from self._cut_root()
            yield from self._visit(tree)
            least = self._open[0][0] if self._open else math.inf
            risen = least > standing.bound
            self._report(least, tree.certificate(standing.certificate) if risen else None)
            yield

    def _packing_due(self) -> bool:
        n = self._problem.n
        fits = n >= MIN_PACKING_SIZE and 0 < self._rank < n
        return fits and self._standing.count < REPACK_SHARE * self._packed_for

    def _pack(self) -> Generator[None, None, tuple[Submatrix, ...]]:
        """Pack disjoint submatrices, and return them. Gives up if a much better split turns up."""
        self._packed_for = self._standing.count
        packing = Packing(self._C, self._rank, self._margin, self._support(), self._random)

        def report() -> Certificate:
            draft = packing.certificate(self._tolerance, self._fewest_diagonal)
            bound = weighted_sum_bound(self._C, self._fewest_diagonal, draft)
            self._report(bound, replace(draft, lower_bound=bound))
            return draft

        # Adding up takes longer as the packing grows, so reports become rarer.
        next_report = TRIES_PER_STEP
        for tries, _ in enumerate(packing.steps(), 1):
            if tries == next_report:
                next_report += TRIES_PER_STEP + tries // 8
                report()
            if tries % TRIES_PER_STEP == 0:
                yield
                if self._packing_due():
                    return ()
        packed = report().submatrices
        yield
        return packed

    def _support(self) -> Mask:
        best = self._standing.best
        return np.ones(self._C.shape, dtype=bool) if best is None else best.S != 0

    def _cut_root(self) -> Iterator[None]:
        self._restrict(())
        values: list[float] = []
        fruitless = 0
        while fruitless < 3 and not self._standing.closed:
            while self._packing_due():
                self._lp.add_submatrices((yield from self._pack()))
                values.clear()
            solution = self._lp.solve()
            self._report_root(solution)
            yield
            if solution.bound == math.inf:
                return
            if solution.finished:
                values.append(solution.value)
                if len(values) > ROOT_ROUNDS:
                    self._try_hull()
                if self._stalled(values, ROOT_ROUNDS):
                    break
                fruitless = 0 if self._add_cuts(solution.y) else fruitless + 1
                yield
        self._try_hull()

    def _stalled(self, values: list[float], rounds: int) -> bool:
        if len(values) <= rounds:
            return False
        # Branching on the diagonal adds about as much as the rank, which sets the scale.
        gap = min(max(self._standing.goal - values[-1], self._rank), 2 * self._rank + 1)
        return values[-1] - values[-1 - rounds] < STALLED_SHARE * gap * rounds / ROOT_ROUNDS

    def _visit(self, tree: CaseTree) -> Iterator[None]:
        """Bound the most promising node, then branch on it, settle its support or put it back."""
        bound, _, _, path = heapq.heappop(self._open)
        nonzero, zero = self._restrict(path)
        values: list[float] = []
        while True:
            solution = yield from self._solve()
            if not path:
                self._report_root(solution)
            if solution.bound > bound:
                tree.record(self._lp.case(path))
                self._push(solution.bound, solution.value, path)
                return
            y = solution.y
            values.append(solution.value)
            doubt = np.minimum(y, 1 - y)
            fractional = doubt.max() > FRACTIONAL
            if fractional and self._stalled(values, NODE_ROUNDS):
                break
            if self._add_cuts(y):
                continue
            if fractional or not refuted_by_equations(
                self._problem, self._rank, self._tolerance, y < 0.5
            ):
                break
            self._lp.exclude(y < 0.5)
        if fractional:
            for child in tree.branch(path, doubt, ~(nonzero | zero)):
                self._push(bound, solution.value, child)
        else:
            self._lp.exclude((yield from self._settle(y > 0.5, zero, bound)))
            self._push(bound, solution.value, path)

    def _solve(self) -> Generator[None, None, LpSolution]:
        while True:
            solution = self._lp.solve()
            yield
            if solution.finished:
                return solution

    def _settle(self, support: Mask, fixed_zero: Mask, bound: float) -> Generator[None, None, Mask]:
        """Try a support that no inequality rules out. Returns entries not to leave all 0 again.

        `bound` is the least over all open nodes, so it holds for whatever is cut off unproven.
        """
        problem, best, zero = self._problem, self._standing.best, ~support
        if problem.n <= MAX_REALIZE_SIZE:
            start = None if best is None else best.L
            split = realize_support(
                problem, self._rank, support, start=start, seed=self._seed, monitor=self._monitor
            )
            if split is not None:
                self._on_split(split)
            yield
        if self._undecided or self._standing.goal <= bound or not self._refuted(zero):
            self._undecided.append(bound)
        elif np.any(fixed_zero & ~self._stated_zero) and np.any(zero & ~fixed_zero):
            yield
            if self._refuted(fixed_zero):
                return fixed_zero
        return zero

    def _refuted(self, zero: Mask) -> bool:
        return refuted_by_hull(self._problem, self._rank, self._tolerance, zero, self._monitor)

    def _add_cuts(self, y: Array) -> bool:
        links, found, covers = self._lp.add_violated_links(y), [], []
        if self._sets:
            covers = violated_covers(self._sets, y)
            self._lp.add_covers(self._sets, covers)
        if 0 < self._rank < len(y):
            found = violated_submatrices(
                self._C, self._rank, self._margin, y, self._support(), self._random
            )
            self._lp.add_submatrices(found)
        return bool(links or found or covers)

    def _try_hull(self) -> None:
        """Use the weighted hull bound once, unless the best split shows that it cannot help."""
        standing = self._standing
        if not self._hull_usable or standing.closed:
            return
        box = entry_scale(self._problem)
        if standing.best is not None and np.abs(standing.best.S / box).sum() <= standing.bound:
            return
        self._hull_usable = False
        share = self._monitor.within(self._monitor.remaining / (2 if standing.best is None else 10))
        try:
            hull = solve_hull(self._problem, self._rank, True, share)
        except InfeasibleError:
            self._report(math.inf)
        except SolverError:
            pass
        else:
            Y = np.clip(hull.certificate * box, -1, 1)
            count = hull_count(self._C, Y, self._rank, self._margin)
            certificate = Certificate(rank=self._rank, tolerance=0.0, lower_bound=count, hull=Y)
            in_sets = hull_count_in_sets(self._problem, Y, self._rank, hull.multipliers)
            if hull.multipliers and in_sets > count:
                certificate = replace(
                    certificate,
                    lower_bound=in_sets,
                    constraints=self._problem.constraints,
                    hull_multipliers=hull.multipliers,
                )
            self._report(max(count, in_sets), certificate)

    def _restrict(self, path: Path) -> tuple[Mask, Mask]:
        """Fix the node's entries and all that S ⪰ 0 implies. Returns the nonzeros and zeros."""
        forced = forced_entries(self._C, self._rank, self._margin)
        nonzero, zero = decided_entries(forced, self._stated_zero, path)
        self._lp.restrict(nonzero, zero)
        return nonzero, zero

    def _push(self, bound: float, value: float, path: Path) -> None:
        if bound < math.inf:
            heapq.heappush(self._open, (bound, round(value, 6), next(self._order), path))

    def _report_root(self, solution: LpSolution) -> None:
        better = self._standing.certificate.lower_bound < solution.bound < math.inf
        self._report(solution.bound, self._lp.certificate(self._sets) if better else None)

    def _report(self, bound: float, certificate: Certificate | None = None) -> None:
        self._on_bound(min([bound, *self._undecided]), certificate)
