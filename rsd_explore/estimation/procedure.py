"""The way from a sample, through the search, to an Estimate."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from rsd_explore.core.checks import Array, counted
from rsd_explore.core.errors import InputError
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import Problem, correlations, units
from rsd_explore.core.split import Split, checked_split
from rsd_explore.estimation import notes
from rsd_explore.estimation.cases import Cases, dependence
from rsd_explore.estimation.likelihood import ModelFit, degrees_of_freedom, maximize
from rsd_explore.estimation.measures import parallel_rank
from rsd_explore.estimation.resampling import resampled_pairs
from rsd_explore.estimation.result import Estimate, Pair, RankEvidence
from rsd_explore.estimation.sample import HEAVY_TAILS, NO_PAIRS, SINGULAR, Entries, Sample, prepare
from rsd_explore.estimation.scores import moments
from rsd_explore.estimation.search import Search, highest_rank
from rsd_explore.estimation.significance import Tested, Tests, untested
from rsd_explore.reading.cells import listed
from rsd_explore.reading.reader import Reading

# After a stop, the best model gets this long for its last refit.
GRACE_SECONDS = 0.5


@dataclass(frozen=True)
class Options:
    """The checked options of `estimate`. A `level` of None means that no pairs are sought."""

    rank: int | None
    level: float | None
    min_size: float
    rotation: str
    resamples: int
    seed: int


class Estimation:
    """Works on the correlations of the variables that vary, in an order of its own."""

    def __init__(
        self,
        reading: Reading,
        cases: Cases | None,
        size: int,
        expected: Entries,
        options: Options,
        monitor: Monitor,
    ) -> None:
        problem = reading.problem
        self._problem, self._options, self._monitor = problem, options, monitor
        self._moments, self._codes = moments(reading), reading.codes
        C = correlations(problem)
        # Sorted by what they are, so that not even a tie is settled by the order of the columns.
        order = np.lexsort(np.round([(C**4).sum(axis=0), (C**2).sum(axis=0)], 9))
        usable = C.diagonal() > 0
        if cases is not None:
            # An item's copy, reversed or not, says nothing new and would draw a factor to itself.
            copies = np.tril(np.abs(C) > 1 - SINGULAR, -1).any(axis=1) & cases.ordinal
            usable &= ~copies | np.isin(np.arange(problem.n), expected)
        self._used = used = order[usable[order]]
        if not used.size:
            raise InputError("No variable has any variance, so there is nothing to estimate.")
        self._cases, self._dependence = None, ""
        if cases is not None:
            rows = cases.rows[:, used] / units(problem)[used]
            self._cases = replace(cases, rows=rows, ordinal=cases.ordinal[used])
            # An N that the user gave stands.
            if size == problem.samples:
                size = cases.people
        if (options.rank or 0) > (highest := highest_rank(len(used), size, expected.shape[1])):
            pairs = counted(expected.shape[1], "expected pair")
            beside = f" beside {pairs}" if expected.size else ""
            raise InputError(
                f"{size} observations of {counted(len(used), 'variable')} can determine at most "
                f"{counted(highest, 'factor')}{beside}, not {options.rank}."
            )
        positions = np.zeros(problem.n, np.intp)
        positions[used] = np.arange(len(used))
        sample = self._prepared(C[np.ix_(used, used)], size)
        self._sample = replace(sample, expected=np.sort(positions[expected], axis=0))
        self._search = Search(self._sample, options.rank, options.level, monitor, self._report)
        self._unidentified, self._too_small = NO_PAIRS, 0
        self._inflation = sample.inflation

    def _prepared(self, C: Array, size: int) -> Sample:
        cases, monitor = self._cases, self._monitor
        with monitor.watching(ctrl_c=True):
            sample = prepare(C, size, cases, self._options.level is not None, monitor)
            if cases is None or cases.counted or cases.people < len(cases.rows):
                return sample
            self._dependence, factors = dependence(cases)
            return replace(sample, serial=factors)
        # The time ran out among the correlations, so those of R must do.
        self._cases = None
        return prepare(C, size, None, False, monitor)

    def run(self) -> Estimate:
        monitor, search, sample = self._monitor, self._search, self._sample
        major = None
        with monitor.watching(ctrl_c=True):
            monitor.check()
            size = max(round(sample.size / (sample.noise * sample.serial_mean)), 2)
            major = parallel_rank(sample.C, size)
            search.run(major)
        tested = search.best[search.rank]
        last = Monitor(GRACE_SECONDS) if monitor.reason else monitor
        with last.watching(ctrl_c=True), suppress(np.linalg.LinAlgError):
            tested = self._refined(tested, last)
            if self._cases is not None and not self._cases.plain:
                # The search had to measure this before it knew a model, and that is too rough.
                self._inflation = Tests(tested.fit, 1.0, last).inflation()
        result = self._result(tested, monitor.reason or "finished")
        result = replace(result, parallel_rank=None if monitor.reason else major)
        result = replace(result, notes=tuple(self._notes(tested, result)))
        if self._options.resamples and tested.fit.found.size:
            result = self._resampled(result)
        return replace(result, seconds=monitor.elapsed)

    def _report(self) -> None:
        if self._monitor.due():
            self._monitor.report(self._result(self._search.best[self._search.rank], "running"))

    def _refined(self, tested: Tested, monitor: Monitor) -> Tested:
        """The model at full accuracy, less the pairs that are too small."""
        if self._options.level is None:
            return untested(maximize(tested.fit, monitor, fine=True))
        tests = self._search.settle(tested.fit, monitor, self._options.min_size, fine=True)
        self._unidentified = tests.unidentified()
        self._too_small = len(tested.statistics) - len(tests.tested.statistics)
        return tests.tested

    def _resampled(self, result: Estimate) -> Estimate:
        options, monitor = self._options, self._monitor
        counts, done = np.zeros_like(result.S), 0
        with monitor.watching(ctrl_c=True):
            for found in resampled_pairs(
                self._search, self._cases, options.min_size, options.resamples, options.seed
            ):
                counts[*np.sort(self._used[found], axis=0)] += 1
                done += 1
                pairs = tuple(
                    replace(p, stability=float(counts[p.entry]) / done) for p in result.pairs
                )
                result = replace(result, pairs=pairs, resamples=done, seconds=monitor.elapsed)
                if monitor.due():
                    monitor.report(replace(result, stop_reason="running"))
        if done < options.resamples:
            note = f"Only {done} of {options.resamples} resamples were done ({monitor.reason})."
            return replace(result, notes=(*result.notes, note), stop_reason=str(monitor.reason))
        return result

    def _result(self, tested: Tested, reason: str) -> Estimate:
        fit, sample, options = tested.fit, self._sample, self._options
        split = self._split(fit)
        chi_square = self._chi_square(fit.discrepancy, fit.factors)
        pairs = self._pairs(tested, split.S)
        freedom = degrees_of_freedom(sample.n, fit.factors, len(pairs))
        effective = max(sample.size / self._scale, 2.0)
        rmsea = None
        if chi_square is not None and freedom:
            rmsea = math.sqrt(max(chi_square / freedom - 1, 0) / (effective - 1))
        C = np.eye(self._problem.n)
        C[np.ix_(self._used, self._used)] = sample.C
        ordinal = [] if self._cases is None else sorted(self._used[self._cases.ordinal])
        misfit = (sample.C - fit.S - fit.U @ fit.U.T)[np.triu_indices(sample.n)]
        return Estimate(
            S=split.S,
            L=split.L,
            U=split.U,
            E=split.E,
            labels=self._problem.labels,
            problem=self._problem,
            samples=sample.size,
            pairs=pairs,
            evidence=self._evidence(),
            discrepancy=None if sample.singular else fit.discrepancy,
            chi_square=chi_square,
            degrees_of_freedom=freedom,
            rmsea=rmsea,
            srmr=float(np.sqrt(np.mean(misfit**2))),
            level=options.level,
            min_size=options.min_size,
            weighted=sample.weighted,
            rotation=options.rotation,
            correlations=C,
            basis=self._basis(),
            ordinal=tuple(self._problem.labels[i] for i in ordinal),
            effective_samples=effective,
            baseline_chi_square=self._chi_square(-np.linalg.slogdet(sample.C)[1], 0),
            means=self._moments[0],
            deviations=self._moments[1],
            codes=self._codes,
            stop_reason=reason,
            seconds=self._monitor.elapsed,
        )

    def _basis(self) -> str:
        cases, sample = self._cases, self._sample
        if cases is None:
            return "matrix"
        if sample.weighted or sample.shrinkage or cases.weights is not None:
            return "adjusted"
        return "pairwise" if cases.incomplete else "complete"

    def _split(self, fit: ModelFit) -> Split:
        problem, used = self._problem, self._used
        scale = units(problem)[used]
        S, U = np.zeros_like(problem.R), np.zeros((problem.n, fit.factors))
        S[np.ix_(used, used)], U[used] = fit.S * np.outer(scale, scale), fit.U * scale[:, None]
        return checked_model(problem, S, U)

    def _pairs(self, tested: Tested, S: Array) -> tuple[Pair, ...]:
        labels = self._problem.labels
        entries = np.sort(self._used[tested.fit.pairs], axis=0).T.tolist()
        figures = np.column_stack([tested.correlations, tested.errors, tested.adjusted]).tolist()
        expected = self._sample.expected.shape[1]
        pairs = []
        for k, ((i, j), (size, error, p)) in enumerate(zip(entries, figures, strict=True)):
            # An expected pair is 0 until the first step of the fit.
            if S[i, j]:
                pair = Pair(labels[i], labels[j], (i, j), float(S[i, j]), size, error, p)
                pairs.append(replace(pair, expected=k < expected))
        return tuple(sorted(pairs, key=lambda pair: -abs(pair.correlation)))

    def _evidence(self) -> tuple[RankEvidence, ...]:
        search = self._search
        fits = [search.best[rank].fit for rank in sorted(search.best)]
        least = min(map(search.criterion, fits))
        return tuple(
            RankEvidence(
                fit.rank,
                fit.pairs.shape[1],
                self._chi_square(fit.discrepancy, fit.factors),
                degrees_of_freedom(self._sample.n, fit.rank, fit.pairs.shape[1]),
                search.criterion(fit) - least,
                fit.rank in search.finished,
            )
            for fit in fits
        )

    @property
    def _scale(self) -> float:
        """N over the effective N. In plain rows, tails that are only a little heavy are ignored."""
        sample, plain = self._sample, self._cases is None or self._cases.plain
        slight = plain and not sample.weighted and sample.inflation <= HEAVY_TAILS
        return sample.serial_mean * (1.0 if slight else self._inflation)

    def _chi_square(self, discrepancy: float, factors: int) -> float | None:
        """With Bartlett's correction for a small effective N."""
        sample = self._sample
        size = sample.size / self._scale - 1 - (2 * sample.n + 5) / 6 - 2 * factors / 3
        if sample.singular or size <= 0 or sample.shrinkage > notes.MUCH_SHRUNK:
            return None
        return float(size * discrepancy)

    def _notes(self, tested: Tested, result: Estimate) -> Iterator[str]:
        options, labels = self._options, self._problem.labels
        names = [labels[i] for i in self._used]
        if result.stop_reason != "finished":
            yield f"The search ended early ({result.stop_reason}), so a better model may exist."
        if constant := [labels[i] for i in np.flatnonzero(self._problem.R.diagonal() == 0)]:
            yield f"Variables left out because they have no variance: {listed(constant)}."
        known = self._problem.samples if self._cases is None else len(self._cases.rows)
        if known and result.samples > known:
            yield (
                f"N = {result.samples} was given, but the data has only {known} observations. "
                "With too large an N, the tests report false residual correlations."
            )
        yield from notes.total_notes(self._problem, result)
        if self._cases is not None:
            yield from notes.row_notes(self._cases, self._sample, self._dependence, result)
        yield from notes.sample_notes(self._sample, names, options.level is not None)
        yield from notes.rank_notes(result, self._search.rejected, options.rank is None)
        yield from notes.model_notes(tested.fit, names, self._unidentified)
        if options.min_size and self._too_small:
            yield (
                f"The minimum size of {options.min_size:g} left out "
                f"{counted(self._too_small, 'residual correlation')}. The table of evidence by "
                "rank is from before that step."
            )
        if any(abs(p.correlation) < options.min_size and not p.expected for p in result.pairs):
            yield (
                "Some listed residual correlations are below the minimum size, because there was "
                "no time left to fit the model without them."
            )
        if tested.fit.found.size or options.rank is None:
            note = (
                "The model was chosen and measured on the same data, so its measures of fit are "
                "optimistic."
            )
            if tested.fit.found.size:
                note += " The smallest residual correlations are probably overestimated."
            yield note


def checked_model(problem: Problem, S: Array, U: Array) -> Split:
    """The checked split of a model. Its remainder is the misfit, which has no set limit."""
    return checked_split(problem, S, U, U.shape[1], tolerance=1e6)
