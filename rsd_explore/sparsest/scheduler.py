"""The scheduler shares time between solutions and bounds, and among ranks."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from rsd_explore.core.errors import SolverError
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import Problem, correlations
from rsd_explore.core.split import Split, checked_split
from rsd_explore.fitting.model import build_model, to_split
from rsd_explore.parallel.blas import single_threaded_blas
from rsd_explore.sparsest.local.exact_zeros import search_steps
from rsd_explore.sparsest.local.pivots import pivot_out
from rsd_explore.sparsest.local.restarts import Restarts
from rsd_explore.sparsest.objective import count_to_match
from rsd_explore.sparsest.proofs.check import diagonal_bound, forced_entries, margin_for
from rsd_explore.sparsest.proofs.prover import Prover
from rsd_explore.sparsest.proofs.records import Certificate
from rsd_explore.sparsest.proofs.separation import WIDE_MARGIN, widest
from rsd_explore.sparsest.standing import RankStatus

# Up to this order, branching can close a gap that the submatrices leave.
SMALL_SIZE = 8
SHORTEST_TURN, FIRST_PASS_SECONDS = 0.05, 10.0
# A turn gets at least the remaining time divided by one of these.
MAX_RIVALS, ELBOW_RIVALS = 20, 4
NUMERICAL_FAILURES = (np.linalg.LinAlgError, FloatingPointError, MemoryError)
# After this many of those, a rank's heuristic or proof is not started afresh.
MAX_FAILURES = 3
# Measured: a step of a proof takes about as long as this many checks of the local search.
CHECKS_PER_PROOF_STEP = 12


@dataclass
class _Effort:
    """The work done on one rank. `proof` is None before it starts and after it ends."""

    proof: Iterator[None] | None = None
    proof_ended: bool = False
    proof_failures: int = 0
    heuristic_calls: int = 0
    heuristic_settled: bool = False
    # Seconds that the proof may still take before the heuristic goes on.
    credit: float = 2 * SHORTEST_TURN


class Scheduler:
    """Best splits and bounds under each of `ranks`, and for problem (1) if `gamma` is given.

    A split serves every limit from its own rank up, and a bound every limit from its own down.
    `on_change()` is called whenever a split or a bound improves.
    """

    def __init__(
        self,
        problem: Problem,
        ranks: Sequence[int],
        *,
        gamma: float | None,
        tolerance: float,
        seed: int,
        start: str | ArrayLike | None,
        monitor: Monitor,
    ) -> None:
        self.problem, self.gamma, self.tolerance, self.monitor = problem, gamma, tolerance, monitor
        self._seed, self._start, self._margin = seed, start, margin_for(tolerance)
        self._C = correlations(problem)
        self._eigenvalues = np.linalg.eigvalsh(self._C).astype(float)
        self.standings = {rank: self._first_standing(rank) for rank in ranks}
        self._elbow = self._find_elbow()
        self.examined: dict[int, _Effort] = {}
        self.failures: list[str] = []
        self._pivoted: dict[int, Split] = {}
        self._on_change: Callable[[], None] = lambda: None

    def run(self, on_change: Callable[[], None]) -> str:
        """Work until every rank is closed or nothing more can be done, and return the reason."""
        self._on_change = on_change
        with self.monitor.watching(ctrl_c=True), single_threaded_blas():
            with self.surviving(), suppress(SolverError):
                R = self.problem.R
                self._offer(checked_split(self.problem, R, R[:, :0], 0, self.tolerance))
            while waiting := [rank for rank in self._order() if self.has_work(rank)]:
                self._give_turns(waiting)
        reason = self.monitor.reason or "undecided"
        return "optimal" if all(item.closed for item in self.standings.values()) else reason

    @contextmanager
    def surviving(self) -> Iterator[None]:
        """Let a numerical failure cost only the work in this block, and list it in `failures`."""
        try:
            yield
        except NUMERICAL_FAILURES as error:
            self.failures.append(str(error) or type(error).__name__)

    def _first_standing(self, rank: int) -> RankStatus:
        if rank == 0:
            bound = int(forced_entries(self._C, 0, self._margin).sum())
        else:
            bound = diagonal_bound(self._eigenvalues, rank, self._margin)
        certificate = Certificate(
            rank=rank, tolerance=self.tolerance, lower_bound=bound, rank_multiplier=float(rank > 0)
        )
        return RankStatus(rank, bound, certificate)

    def _order(self) -> list[int]:
        """Rising, after the ranks that are quick to settle or likely to rule out many others."""
        first = [0, self._elbow] if self.gamma is None else [0, max(self.standings), self._elbow]
        return [rank for rank in dict.fromkeys([*first, *self.standings]) if rank in self.standings]

    def _find_elbow(self) -> int:
        """The rank up to n/2 after which R's spectrum drops most, where a sparse S is likeliest."""
        falling = np.maximum(self._eigenvalues[::-1], self._margin)
        falling = falling[: min(max(self.standings), self.problem.n // 2) + 1]
        return int(np.argmax(np.r_[1.0, falling[:-1] / falling[1:]]))

    def has_work(self, rank: int) -> bool:
        """Whether this rank is open and more time could help it."""
        effort = self.examined.get(rank, _Effort())
        return not (
            self.standings[rank].closed or (effort.proof_ended and effort.heuristic_settled)
        )

    def _give_turns(self, waiting: list[int]) -> None:
        """One pass over the ranks. It leaves time for another, as some may close or drop out."""
        for position, rank in enumerate(waiting):
            if self.has_work(rank):
                rivals = sum(map(self.has_work, waiting + waiting[position:]))
                # A turn too short for one descent is wasted, so among many ranks some must wait.
                rivals = min(rivals, ELBOW_RIVALS if rank == self._elbow else MAX_RIVALS)
                seconds = self._time_to_share() / rivals if rivals > 2 else math.inf
                self._inherit(rank)
                self._take_turn(rank, max(seconds, SHORTEST_TURN))
                if self.gamma is None:
                    for higher in self.standings:
                        self._inherit(higher)

    def _time_to_share(self) -> float:
        """The time left. Without a limit, a span that grows, so that no rank starves the others."""
        if self.monitor.remaining < math.inf:
            return self.monitor.remaining
        return max(FIRST_PASS_SECONDS, self.monitor.spent)

    def _inherit(self, rank: int) -> None:
        """Take the split from the limit below, and spend the spare rank on emptying rows of S."""
        standing = self.standings[rank]
        below = self.standings.get(rank - 1, standing).best
        if below is None or self._pivoted.get(rank) is below or standing.closed:
            return
        self._pivoted[rank] = below
        with self.surviving():
            model = build_model(self.problem, rank, self.tolerance, self.monitor)
            split = to_split(model, pivot_out(model, model.standardized(below)))
            if split is not None:
                self._offer(split)

    def _take_turn(self, rank: int, seconds: float) -> None:
        """Alternate between one stage of the local search and the proof's share of the time."""
        standing, monitor = self.standings[rank], self.monitor
        effort = self.examined.setdefault(rank, _Effort())
        resumed = monitor.spent
        end = resumed + seconds
        for _ in self._search(standing, effort, end):
            monitor.check()
            share = self._proof_share(standing, effort)
            effort.credit += (monitor.spent - resumed) * share / (1 - share)
            while effort.credit > 0 and monitor.spent < end:
                if effort.proof_ended or standing.closed:
                    break
                self._step_proof(standing, effort)
                monitor.check()
            resumed = monitor.spent
            if resumed >= end or not self.has_work(rank):
                return

    def _search(self, standing: RankStatus, effort: _Effort, end: float) -> Iterator[None]:
        """Run the local search until the time `end`. Yields after each stage, and at its end."""
        monitor, call = self.monitor, effort.heuristic_calls
        effort.heuristic_calls += 1
        turn = monitor.within(until=lambda: monitor.spent >= end or standing.closed)
        turn.listener = lambda progress: self._offer(progress.result)
        # Turns alternate between fresh starts and the best split, which may be a lower rank's.
        start = standing.best.L if call % 2 and standing.best else self._start
        ended = call >= MAX_FAILURES
        with self.surviving(), turn.watching():
            model = build_model(self.problem, standing.rank, self.tolerance, turn)
            # The turn ends when the rank is closed, so the search needs no target of its own.
            search = Restarts(model, target=-1)
            yield from search_steps(search, start, self._seed + call * 1_000_003)
            ended = True
        if ended and turn.reason is None:
            effort.heuristic_settled = True
            effort.credit = max(effort.credit, SHORTEST_TURN)
        yield

    def _step_proof(self, standing: RankStatus, effort: _Effort) -> None:
        """Take one step of the proof, and start the proof first if need be."""
        began = self.monitor.spent
        if effort.proof is None:
            effort.proof = Prover(
                self.problem,
                self._C,
                self.tolerance,
                diagonal_bound(self._eigenvalues, standing.rank, self._margin),
                standing,
                seed=self._seed + effort.proof_failures,
                monitor=self.monitor,
                on_bound=partial(self._raise_bound, standing.rank),
                on_split=self._offer,
            ).steps()
        failed = True
        with self.surviving():
            effort.proof_ended, failed = next(effort.proof, True) is True, False
        effort.proof_failures += failed
        effort.proof_ended |= effort.proof_failures >= MAX_FAILURES
        if failed or effort.proof_ended or standing.closed:
            effort.proof = None
        self.monitor.count(CHECKS_PER_PROOF_STEP)
        effort.credit -= self.monitor.spent - began

    def _proof_share(self, standing: RankStatus, effort: _Effort) -> float:
        """The share of time for the proof: little unless it has a chance to close the gap."""
        n, rank = self.problem.n, standing.rank
        if standing.goal == math.inf:
            return 0.5
        reach = standing.goal if n <= SMALL_SIZE else standing.bound
        if self._margin < WIDE_MARGIN:
            # A uniform y satisfies every submatrix inequality at this count.
            width = widest(n, rank, self._margin)
            reach = max(reach, n + n * (n - 1) * (width - rank) / (width * (rank + 1)))
        near = reach >= 0.8 * standing.goal
        if effort.heuristic_settled:
            return 0.9 if near else 0.5
        if reach >= standing.goal:
            return 0.7
        # Among several ranks each turn is short, and a bound needs some time to be of any use.
        return 0.35 if near or len(self.standings) > 1 else 0.05

    def _offer(self, split: Split) -> None:
        nonzeros, changed = split.nonzeros, False
        # A nonzero in the row of a zero diagonal entry passes for PSD only by rounding.
        if split.S[split.S.diagonal() == 0].any():
            return
        for standing in self.standings.values():
            held = (standing.count, standing.best.rank if standing.best else 0)
            if split.rank <= standing.rank and (nonzeros, split.rank) < held:
                standing.best, standing.count, changed = split, nonzeros, True
                standing.goal = min(standing.goal, nonzeros)
        if changed and self.gamma is not None:
            for standing in self.standings.values():
                count = count_to_match(self.gamma, nonzeros, standing.rank - split.rank)
                standing.goal = min(standing.goal, count, self._C.size + 1)
        if changed:
            self._on_change()

    def _raise_bound(self, rank: int, bound: float, certificate: Certificate | None) -> None:
        bound, changed = max(bound, certificate.lower_bound if certificate else 0), False
        for standing in self.standings.values():
            if standing.rank <= rank:
                if certificate and certificate.lower_bound > standing.certificate.lower_bound:
                    standing.certificate = certificate
                if bound > standing.bound:
                    standing.bound, changed = bound, True
        if changed:
            self._on_change()
