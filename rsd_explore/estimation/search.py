"""Choose the pairs at each rank by tests, and the rank by an information criterion."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from rsd_explore.core.monitor import Monitor
from rsd_explore.estimation.likelihood import ModelFit, degrees_of_freedom, maximize, start
from rsd_explore.estimation.rotation import weakness
from rsd_explore.estimation.sample import Sample
from rsd_explore.estimation.significance import Tested, Tests, thresholds, untested

# The information matrix has a row for each pair, and several copies must fit in memory.
MAX_PAIRS = 2500
MAX_ROUNDS = 60
# The search goes this many ranks past the last one that is nearly the best.
PATIENCE = 2
NEAR_TIE, LEAST_PRICE = 1.0, 3.0


def highest_rank(n: int, size: int, pairs: int = 0) -> int:
    """The most factors that n variables and `size` observations identify beside so many pairs."""
    return min(max(r for r in range(n) if degrees_of_freedom(n, r, pairs) >= 0), size - 2)


class Search:
    """Keeps the `best` model at each rank, in which every pair passes its test.

    The sample's expected pairs need no test, and a `level` of None allows no others. `finished`
    holds the ranks at which no other pair passes, and `rejected` the flaw of each rank that had the
    lowest criterion but could not be interpreted.
    """

    def __init__(
        self,
        sample: Sample,
        rank: int | None,
        level: float | None,
        monitor: Monitor,
        on_change: Callable[[], None] = lambda: None,
    ) -> None:
        self.sample, self.level, self.monitor = sample, level, monitor
        self._given, self._on_change = rank, on_change
        self._highest = highest_rank(sample.n, sample.size, sample.expected.shape[1])
        # Hannan and Quinn's penalty. Noise gains a factor about 2 for each of its parameters.
        self._price = max(2 * math.log(math.log(sample.size)), LEAST_PRICE)
        # Pairs that could be imitating a factor pay a loading's price as well as their own.
        self._triangle_price = self._price
        penalties = thresholds(sample.n, level or 1.0, MAX_PAIRS)
        self._pair_penalties: list[float] = [0.0, *np.cumsum(penalties).tolist()]
        self._plain: dict[int, ModelFit] = {}
        self._tried: set[tuple[int, bytes]] = set()
        self.best = {rank or 0: untested(start(sample, rank or 0))}
        self.finished: set[int] = set()
        self.rejected: dict[int, str] = {}
        self._major = 0

    @property
    def rank(self) -> int:
        """The rank that was given, or else the best so far."""
        if self._given is not None:
            return self._given
        allowed = [rank for rank in sorted(self.best) if rank <= self._highest]
        return min(allowed, key=lambda rank: self.criterion(self.best[rank].fit))

    def criterion(self, fit: ModelFit) -> float:
        """The deviance plus a penalty for each loading and each pair."""
        return self.sample.evidence * fit.discrepancy + self._penalty(fit)

    def run(self, major: int) -> None:
        """Search until done; raises Stopped when the monitor ends it.

        `major` is the rank by parallel analysis. Factors beyond it must be fit to interpret.
        """
        self._major = major
        if self._given is not None:
            self.explore(self._given)
            self._exchange_starts()
            return
        self._climb()
        self._prefer_factors_to_groups()
        self._exchange_starts()
        while self.rank > major and (flaw := self._flaw(self.best[self.rank].fit)):
            self.rejected[self.rank] = flaw
            self._highest = self.rank - 1
            # Lower ranks were given up because they could not beat the rejected one.
            self._tried = {tried for tried in self._tried if tried[0] in self.finished}
            self._exchange_starts()

    def _flaw(self, fit: ModelFit) -> str:
        """What makes the model unfit to interpret, if anything."""
        # A true model may have a Heywood case too, so that only decides a close race.
        lower = self.best.get(fit.rank - 1)
        if fit.heywood.any() and lower and not lower.fit.heywood.any():
            behind = self.criterion(lower.fit) - self.criterion(fit)
            if behind < self._price * self.sample.n / 2:
                return "a variable with no unique variance"
        return weakness(fit.U)

    def _exchange_starts(self) -> None:
        """A factor can pose as pairs and a pair as a factor, so neighbouring ranks lend starts."""
        while self.level is not None:
            rank, tried = self.rank, len(self._tried)
            self.explore(rank)
            for other in (rank - 1, rank + 1):
                if 0 <= other <= self._highest:
                    self._step_to(other, rank)
                    self._borrow(rank, other)
            if len(self._tried) == tried:
                return

    def settle(
        self, fit: ModelFit, monitor: Monitor, min_size: float = 0.0, *, fine: bool = False
    ) -> Tests:
        """Refit, and drop pairs until all pass their tests and reach `min_size`."""
        assert self.level is not None
        while True:
            fit = maximize(fit, monitor, fine=fine)
            monitor.check()
            tests = Tests(fit, self.level, monitor)
            sizes = np.abs(tests.tested.correlations[self.sample.expected.shape[1] :])
            weak = tests.weak() or np.flatnonzero(sizes < min_size)
            if not len(weak):
                return tests
            fit = start(self.sample, fit.rank, np.delete(fit.found, weak, axis=1), fit.S)

    def _climb(self) -> None:
        gains = self._plain_gains()
        rank = len(gains) - 1
        if rank > 1:
            # Many pairs pass for weak factors, but the real ones then end with a sharp drop.
            drops = np.divide(gains[:-1], gains[1:])
            self.explore(1 + int(drops.argmax()))
        self.explore(rank)
        last = rank = self.rank
        while (rank := rank + 1) <= min(last + PATIENCE, self._highest):
            self._step_to(rank, rank - 1)
            behind = self.criterion(self.best[rank].fit) - self.criterion(self.best[self.rank].fit)
            last = rank if behind < self._price * self.sample.n / 4 else last

    def _prefer_factors_to_groups(self) -> None:
        """If the pairs mostly sort the variables into small groups, those are the factors.

        The two models fit alike, so this is a convention: from here on, a group costs more.
        """
        fit, n = self.best[self.rank].fit, self.sample.n
        sizes = np.array([len(group) for group in fit.groups])
        if len(sizes) > 2 and sizes.sum() > 0.4 * n and sizes @ (sizes - 1) > fit.found.shape[1]:
            self._triangle_price *= n / 4
            self.explore(min(fit.rank + len(sizes), self._highest))

    def _plain_gains(self) -> list[float]:
        """What each factor gains without pairs, up to the first that a few pairs could match.

        Below that rank, hundreds of pairs would only imitate the missing factors.
        """
        gains: list[float] = []
        while len(gains) < self._highest:
            fit, higher = self._without_pairs(len(gains)), self._without_pairs(len(gains) + 1)
            gains.append(max(self.sample.evidence * (fit.discrepancy - higher.discrepancy), 1.0))
            if self.criterion(higher) > self.criterion(fit) or gains[-1] < 3 * self._best_pair(fit):
                return gains
        return [*gains, 1.0]

    def _best_pair(self, fit: ModelFit) -> float:
        if self.level is not None:
            with suppress(np.linalg.LinAlgError):
                return Tests(fit, self.level, self.monitor).strong(1, np.zeros_like(fit.S))[1]
        return 0.0

    def _step_to(self, rank: int, neighbour: int) -> None:
        """Search a rank from its neighbour's pairs, and afresh unless it has a factor too many."""
        plain = self._without_pairs(rank)
        below = self._without_pairs(min(rank, neighbour))
        earned = self.criterion(plain) <= self.criterion(below)
        if earned or not self.best[neighbour].fit.found.size:
            self.explore(rank)
        self._borrow(rank, neighbour)

    def _without_pairs(self, rank: int) -> ModelFit:
        """Plain factor analysis, from the usual start and from the rank below."""
        if rank not in self._plain:
            fits = [maximize(start(self.sample, rank), self.monitor)]
            if rank:
                below = self._plain.get(rank - 1)
                below = below or maximize(start(self.sample, rank - 1), self.monitor)
                fits.append(maximize(start(self.sample, rank, S=below.S), self.monitor))
            self._plain[rank] = min(fits, key=self.criterion)
            self._keep(untested(self._plain[rank]), self.level is None and not self.monitor.over())
            self.monitor.check()
        return self._plain[rank]

    def explore(self, rank: int) -> None:
        """Search one rank, starting with no pairs."""
        fit = self._without_pairs(rank)
        if self.level is not None and self._is_new(rank, fit):
            if self._given is None and rank <= min(self.rank, self._highest - 1):
                # A rival, so that the search ends early if a factor is missing.
                self._without_pairs(rank + 1)
            held = self.best[rank]
            self._add_pairs(fit, None if held.fit is fit else held)

    def _borrow(self, rank: int, lender: int) -> None:
        fit = self.best[lender].fit
        if fit.found.size and self._is_new(rank, fit):
            room = degrees_of_freedom(self.sample.n, rank, self.sample.expected.shape[1])
            pairs = fit.found[:, :room]
            self._add_pairs(start(self.sample, rank, pairs, fit.S), self.best[rank])

    def _is_new(self, rank: int, fit: ModelFit) -> bool:
        known = len(self._tried)
        self._tried.add((rank, _support(fit)))
        return len(self._tried) > known

    def _add_pairs(self, fit: ModelFit, rival: Tested | None) -> None:
        """Add and drop pairs in rounds, until none outside passes or this rank cannot win.

        The tests alone decide the pairs. The criterion decides against an earlier start's `rival`.
        """
        n, rank = self.sample.n, fit.rank
        room = min(degrees_of_freedom(n, rank), MAX_PAIRS)
        drops, settled, before = np.zeros((n, n)), rank in self.finished, math.inf
        to_beat = math.inf if rival is None else self.criterion(rival.fit)
        # In a near tie, a finished rival stays, and an unfinished one gives way.
        to_beat = to_beat - NEAR_TIE if settled else to_beat + NEAR_TIE
        # A numerical failure costs only this start.
        with suppress(np.linalg.LinAlgError):
            for _ in range(MAX_ROUNDS):
                tests = self.settle(fit, self.monitor)
                drops[*fit.pairs] += tests.tested.fit.S[*fit.pairs] == 0
                fit, count = tests.tested.fit, tests.tested.fit.pairs.shape[1]
                most = min(max(n // 2, count, 1), room - count)
                added = tests.strong(most, drops - 1)[0] if most > 0 else fit.pairs[:, :0]
                if self.criterion(fit) < to_beat:
                    self._keep(tests.tested, not added.size)
                elif rival is not None:
                    self._keep(rival, settled)
                if not added.size or self._is_hopeless(fit, before):
                    return
                before = self.criterion(fit)
                fit = start(self.sample, rank, np.hstack([fit.found, added]), fit.S)

    def _is_hopeless(self, fit: ModelFit, before: float) -> bool:
        """Whether this fit is far behind and gaining slowly, or behind on its penalties alone."""
        if fit.rank == self._given:
            return False
        rival = self.best[self.rank].fit
        behind, margin = self.criterion(fit) - self.criterion(rival), 2 * self._price * len(fit.S)
        if rival.rank in self.finished and behind > max(margin, 5 * (before - self.criterion(fit))):
            return True
        noise = degrees_of_freedom(self.sample.n, rival.rank, rival.pairs.shape[1])
        misfit = max(self.sample.evidence * rival.discrepancy - noise, 0)
        # At a small N, the deviance is far above its degrees of freedom even for the true model.
        margin += misfit if self.sample.size >= 2 * self.sample.n else 0
        return self._penalty(fit) > self._penalty(rival) + margin

    def _keep(self, tested: Tested, finished: bool) -> None:
        rank = tested.fit.rank
        self.best[rank] = tested
        (self.finished.add if finished else self.finished.discard)(rank)
        self._on_change()

    def _penalty(self, fit: ModelFit) -> float:
        # A factor that parallel analysis confirms is no noise, so it pays the least price.
        prices = [LEAST_PRICE if k < self._major else self._price for k in range(fit.rank)]
        loadings = sum(price * (self.sample.n - k) for k, price in enumerate(prices))
        pairs = self._pair_penalties[fit.found.shape[1]]
        return loadings + pairs + self._triangle_price * fit.triangular.shape[1]


def _support(fit: ModelFit) -> bytes:
    return np.sort(fit.pairs[0] * len(fit.S) + fit.pairs[1]).tobytes()
