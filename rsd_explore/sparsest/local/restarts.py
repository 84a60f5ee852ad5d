"""The restarts of the local search: their order, their stages and when they stop paying."""

import itertools
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import entry_scale
from rsd_explore.core.split import Split
from rsd_explore.fitting.model import ZERO, Model, leading_factor, to_split
from rsd_explore.fitting.reweighting import add_zeros, centre, freeze, meet_constraints, reweight
from rsd_explore.sparsest.local import growth, propagation, starts
from rsd_explore.sparsest.local.exchanges import walk
from rsd_explore.sparsest.local.pivots import pivot_out
from rsd_explore.sparsest.local.rows import repair_rows

# The search ends once this many restarts have reached the best count.
CONFIRMATIONS = 80
# If S has more zeros than chance allows: the restarts without gain, or at that count, that end it.
STRUCTURED = (24, 3)
# A split is walked from if it has at most this many times the best count.
PROMISING = 1.25
# A first minimum with this share of zeros needs no rival.
CONVINCING = 0.75
# Factors are grown after every so many restarts of the varied kind.
GROW_EVERY = 4


class Restarts:
    """The best split so far, and the restarts that try to beat it."""

    def __init__(self, model: Model, target: int) -> None:
        self.model, self.target = model, target
        self.best: Split | None = None

    def offer(self, U: Array, model: Model | None = None) -> Split | None:
        """Check the split that U gives, and keep it if it is the best."""
        model = model or self.model
        split = to_split(model, U)
        if split is None or (self.best is not None and split.nonzeros >= self.best.nonzeros):
            return split
        self.best = split
        monitor = self.model.monitor
        monitor.report(split)
        if split.nonzeros <= self.target:
            monitor.stop()
            monitor.check()
        return split

    def offer_closed_forms(self, given: Array | None) -> None:
        """S = R, L = R and the start as it stands, however short the time; then their pivots."""
        model = self.model
        unhurried = replace(model, tolerance=0.0, monitor=Monitor())
        bases = [model.C[:, :0]]
        if given is not None:
            bases.append(given[:, np.sum(given**2, axis=0) > ZERO / 100])
        whole = [leading_factor(model.C, model.rank)] if model.rank >= model.problem.rank else []
        for U in bases + whole:
            self.offer(U, unhurried)
        for U in bases:
            self.offer(pivot_out(model, U))
        if model.tolerance:
            for U in (*bases, leading_factor(model.C, model.rank)):
                self.offer(U)

    def steps(self, given: Array | None, seed: int, max_restarts: int | None) -> Iterator[None]:
        """Restart until a limit is reached or more restarts are pointless. Yields after stages."""
        model = self.model
        if model.rank == 0:
            return
        stale = reached = 0
        kinds = self._kinds()
        for index in itertools.count() if max_restarts is None else range(max_restarts + 1):
            model.monitor.check()
            before, split = self.best, None
            random = np.random.default_rng([seed, index])
            # A factorization that fails costs this restart only.
            with suppress(np.linalg.LinAlgError):
                split = yield from self._restart(*next(kinds), given, random)
            structured = self.best is not None and _beyond_chance(model, self.best)
            if structured and self.best is not None:
                with suppress(np.linalg.LinAlgError):
                    self._mend(self.best, random)
                yield
            stale, reached = (stale + 1, reached) if self.best is before else (0, 0)
            if split is not None and self.best is not None:
                reached += split.nonzeros == self.best.nonzeros
            patience, confirmations = STRUCTURED if structured else (20 + model.n**2, CONFIRMATIONS)
            if stale >= patience or reached >= confirmations:
                return

    def _kinds(self) -> Iterator[tuple[str, int]]:
        """The kind of each restart, and its turn."""
        for turn in itertools.count():
            yield "varied", turn
            if propagation.applies(self.model):
                yield "inferred", turn
            if growth.applies(self.model) and turn % GROW_EVERY == 1:
                yield "grown", turn

    def _restart(
        self, kind: str, turn: int, given: Array | None, random: np.random.Generator
    ) -> Generator[None, None, Split | None]:
        """Reweight from a start of this kind, and return the sparsest split that it leads to."""
        model = self.model
        if kind == "grown":
            start = starts.grown(model, random)
        elif kind == "inferred":
            start = starts.inferred(model, turn, random)
        else:
            if model.tolerance and turn % (3 if self.best is None else 8) == 1:
                # An exact split is within any τ, and only exact fits seek zeros on the diagonal.
                model = replace(model, tolerance=0.0, slack=np.zeros_like(model.C))
            elif model.tolerance and self.best is None and turn % 3 == 2:
                # The constraint sets may need E on the diagonal.
                model = replace(model, slack=np.full_like(model.C, model.slack.max()))
            start = starts.varied(model, turn, given, self.best, random)
        minimum = _minimum(model, start, random)
        zeros = _near_zeros(model, *minimum)
        opening = (kind, turn) == ("varied", 0) and given is None and growth.applies(model)
        # Finishing a poor minimum takes far longer than trying another start.
        if opening and zeros < CONVINCING * model.n * (model.n - 1) / 2:
            rival = _minimum(model, starts.grown(model, random), random)
            minimum = rival if _near_zeros(model, *rival) > max(zeros, _chance(model)) else minimum
        yield
        if kind != "varied" and zeros <= _chance(model) and self.best is not None:
            return None
        split = yield from self._finish(model, *minimum, random)
        if split is None:
            return None
        return (yield from self._exchange(split, random))

    def _exchange(self, split: Split, random: np.random.Generator) -> Generator[None, None, Split]:
        """Walk from an exact split that is nearly the best, and return the sparsest on the way."""
        model, best = self.model, self.best or split
        promising = split.nonzeros <= PROMISING * best.nonzeros and _beyond_chance(model, split)
        if promising and not model.tolerance:
            for U in walk(model, model.standardized(split), random):
                # The walk's zeros are exact only to its own rounding.
                if (frozen := freeze(model, U, 10 * ZERO)) is not None:
                    split = self.offer(frozen) or split
                yield
        return split

    def _mend(self, split: Split, random: np.random.Generator) -> None:
        """Search long for better rows, as is worthwhile once most rows are evidently right."""
        model, U = self.model, self.model.standardized(split)
        repaired = repair_rows(model, U, ZERO, random, batches=2 * split.rank**2 // 5 + 1)
        if (
            not np.array_equal(repaired, U)
            and (frozen := freeze(model, repaired, ZERO)) is not None
        ):
            self.offer(frozen)

    def _finish(
        self, model: Model, U: Array, width: float, random: np.random.Generator
    ) -> Generator[None, None, Split | None]:
        """Turn reweighted loadings into splits, and return the sparsest."""
        frozen = freeze(model, U, width)
        if frozen is None and self.best is None:
            frozen = meet_constraints(model, U, random)
        if frozen is None:
            return None
        found = None
        for U in itertools.chain([frozen], add_zeros(model, frozen)):
            if not model.tolerance:
                found = self.offer(U) or found
            elif self._may_win(U):
                found = self.offer(centre(model, U)) or found
            yield
        return found

    def _may_win(self, U: Array) -> bool:
        """Whether U leaves few enough entries above τ to match the best split."""
        large = np.abs(self.model.C - U @ U.T) > self.model.tolerance + ZERO
        return self.best is None or bool(large.sum() <= self.best.nonzeros)


def _minimum(model: Model, start: starts.Start, random: np.random.Generator) -> tuple[Array, float]:
    """Reweight from `start`, and again if rows can be repaired. Returns U and the last ε."""
    U, width = reweight(model, *start)
    repaired = repair_rows(model, U, width, random)
    if np.array_equal(repaired, U):
        return U, width
    return reweight(model, repaired, 100 * width, 1 - np.eye(model.n))


def _beyond_chance(model: Model, split: Split) -> bool:
    """Whether S has more zeros than fitting alone explains, so that it reflects structure in R."""
    zeros = np.triu(np.abs(split.E) <= ZERO * entry_scale(model.problem)) & (split.S == 0)
    return bool(np.sum(zeros & (model.C != 0)) > _chance(model))


def _near_zeros(model: Model, U: Array, width: float) -> int:
    """The pairs that reweighting down to ε = `width` has all but made zero."""
    return int(np.triu((np.abs(model.sparse_part(U)) <= 30 * width) & (model.C != 0)).sum())


def _chance(model: Model) -> int:
    """The most zeros that fitting explains."""
    return model.freedom + model.n // 4
