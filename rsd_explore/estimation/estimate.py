"""Factors and pairs from a sample: the public call, and the way from a search to its result."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from rsd_explore.core.checks import Array, counted, one_of, real_number, whole_number
from rsd_explore.core.errors import InputError
from rsd_explore.core.monitor import Monitor, adapter
from rsd_explore.core.problem import Problem, correlations, units
from rsd_explore.core.split import Split, checked_split
from rsd_explore.estimation import notes
from rsd_explore.estimation.likelihood import NO_PAIRS, ModelFit, degrees_of_freedom, maximize
from rsd_explore.estimation.resampling import resampled_pairs
from rsd_explore.estimation.result import Estimate, Pair, RankEvidence
from rsd_explore.estimation.rotation import ROTATIONS
from rsd_explore.estimation.sample import HEAVY_TAILS, prepare
from rsd_explore.estimation.search import Search, highest_rank
from rsd_explore.estimation.significance import Tested, untested
from rsd_explore.parallel.blas import single_threaded_blas
from rsd_explore.reading.cells import listed
from rsd_explore.reading.inputs import MatrixLike, as_reading

PAIR_MODES = ("test", "none")
MIN_SAMPLES, MAX_SAMPLES = 4, 10**12
# After a stop, the best model gets this long for its last refit.
GRACE_SECONDS = 0.5


def estimate(
    data: MatrixLike,
    rank: int | None = None,
    *,
    samples: int | None = None,
    pairs: str = "test",
    level: float = 0.05,
    min_size: float = 0.0,
    rotation: str = "oblimin",
    resamples: int = 0,
    seed: int = 0,
    time_limit: float | None = 60.0,
    progress: Callable[[Estimate], object] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Estimate:
    """Fit a factor model to measured data, and test which correlations the factors leave out.

    L holds the common factors. A residual correlation is a correlation that remains after they are
    taken out. Two variables whose residual correlation passes its test are a pair, and get an entry
    in S. The fit is by maximum likelihood.

    Parameters
    ----------
    data : array, DataFrame, Problem, Reading, Instance or path
        Observations, one in each row, or their covariance or correlation matrix. Observations are
        better, because the tests can then allow for heavy tails.
    rank : int, optional
        The number of factors. By default it is chosen from the data.
    samples : int, optional
        The number N of observations, if `data` does not tell it.
    pairs : "test" or "none"
        With "none", no pairs are sought, which is ordinary factor analysis.
    level : float
        The false-discovery rate: the expected share of the listed pairs that are not real.
    min_size : float
        Residual correlations that are smaller than this are left out.
    rotation : "oblimin", "varimax" or "none"
        How the loadings are rotated to make them easier to read.
    resamples : int
        Seek the pairs again in this many resamples, to see how often each pair is found.
    seed : int
        The seed of the resamples.
    time_limit, should_stop
        As in `decompose`. They, or Ctrl-C, end the search with the best model so far.
    progress : callable, optional
        Called with the best model so far, a few times a second.

    Returns
    -------
    Estimate
        The model, its pairs and its measures of fit.

    Examples
    --------
    >>> rows = rsd.generate(6, 1, seed=1).sample(500)
    >>> result = rsd.estimate(rows)
    >>> result.rank, result.status
    (1, 'finished')
    """
    monitor = Monitor(time_limit, should_stop, adapter("progress", progress))
    level = real_number("The false-discovery rate (level)", level, 0, 0.5, above=True)
    options = _Options(
        None if rank is None else whole_number("The rank r", rank, 0),
        level if one_of("pairs", pairs, PAIR_MODES) == "test" else None,
        real_number("The minimum size", min_size, 0, 1),
        one_of("rotation", rotation, ROTATIONS),
        whole_number("The number of resamples", resamples, 0),
        whole_number("The seed", seed, 0),
    )
    reading = as_reading(data)
    problem, rows = reading.problem, reading.observations
    if problem.constraints:
        raise InputError("An estimate does not take constraint sets. Use decompose for them.")
    if (samples := problem.samples if samples is None else samples) is None:
        raise InputError(
            "How many observations was this matrix computed from? The tests need that number. "
            "Give it as the option samples, or as --samples on the command line."
        )
    size = whole_number("The sample size N", samples, MIN_SAMPLES, MAX_SAMPLES)
    with single_threaded_blas():
        return _Estimation(problem, rows, size, options, monitor).run()


@dataclass(frozen=True)
class _Options:
    rank: int | None
    level: float | None
    min_size: float
    rotation: str
    resamples: int
    seed: int


class _Estimation:
    """Works on the correlations of the variables that vary, in an order of its own."""

    def __init__(
        self, problem: Problem, rows: Array | None, size: int, options: _Options, monitor: Monitor
    ) -> None:
        self._problem, self._options, self._monitor = problem, options, monitor
        C = correlations(problem)
        # Sorted by what they are, so that not even a tie is settled by the order of the columns.
        order = np.lexsort(np.round([(C**4).sum(axis=0), (C**2).sum(axis=0)], 9))
        self._used = used = order[C.diagonal()[order] > 0]
        if not used.size:
            raise InputError("No variable has any variance, so there is nothing to estimate.")
        if (options.rank or 0) > (highest := highest_rank(len(used), size)):
            raise InputError(
                f"{size} observations of {counted(len(used), 'variable')} can determine at most "
                f"{counted(highest, 'factor')}, not {options.rank}."
            )
        self._rows = None if rows is None else rows[:, used] / units(problem)[used]
        weigh = options.level is not None
        self._sample = prepare(C[np.ix_(used, used)], size, self._rows, weigh, monitor)
        self._search = Search(self._sample, options.rank, options.level, monitor, self._report)
        self._unidentified, self._too_small = NO_PAIRS, 0

    def run(self) -> Estimate:
        monitor, search = self._monitor, self._search
        with monitor.watching(ctrl_c=True):
            search.run()
        tested = search.best[search.rank]
        last = Monitor(GRACE_SECONDS) if monitor.reason else monitor
        with last.watching(ctrl_c=True), suppress(np.linalg.LinAlgError):
            tested = self._refined(tested, last)
        result = self._result(tested, monitor.reason or "finished")
        result = replace(result, notes=tuple(self._notes(tested, result)))
        if self._options.resamples and result.pairs:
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
                self._search, self._rows, options.min_size, options.resamples, options.seed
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
        chi_square = self._chi_square(fit)
        freedom = degrees_of_freedom(sample.n, fit.factors, fit.pairs.shape[1])
        rmsea = None
        if chi_square is not None and freedom:
            rmsea = math.sqrt(max(chi_square / freedom - 1, 0) / (sample.size - 1))
        misfit = (sample.C - fit.S - fit.U @ fit.U.T)[np.triu_indices(sample.n)]
        return Estimate(
            S=split.S,
            L=split.L,
            U=split.U,
            E=split.E,
            labels=self._problem.labels,
            problem=self._problem,
            samples=sample.size,
            pairs=self._pairs(tested, split.S),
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
            stop_reason=reason,
            seconds=self._monitor.elapsed,
        )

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
        pairs = (
            Pair(labels[i], labels[j], (i, j), float(S[i, j]), *row)
            for (i, j), row in zip(entries, figures, strict=True)
        )
        return tuple(sorted(pairs, key=lambda pair: -abs(pair.correlation)))

    def _evidence(self) -> tuple[RankEvidence, ...]:
        search = self._search
        fits = [search.best[rank].fit for rank in sorted(search.best)]
        least = min(map(search.criterion, fits))
        return tuple(
            RankEvidence(
                fit.rank,
                fit.pairs.shape[1],
                self._chi_square(fit),
                degrees_of_freedom(self._sample.n, fit.rank, fit.pairs.shape[1]),
                search.criterion(fit) - least,
                fit.rank in search.finished,
            )
            for fit in fits
        )

    def _chi_square(self, fit: ModelFit) -> float | None:
        """With Bartlett's correction for a small N."""
        sample = self._sample
        size = sample.size - 1 - (2 * sample.n + 5) / 6 - 2 * fit.factors / 3
        if sample.singular or size <= 0:
            return None
        scaled = sample.weighted or sample.inflation > HEAVY_TAILS
        return size * fit.discrepancy / (sample.inflation if scaled else 1.0)

    def _notes(self, tested: Tested, result: Estimate) -> Iterator[str]:
        options, labels = self._options, self._problem.labels
        names = [labels[i] for i in self._used]
        if result.stop_reason != "finished":
            yield f"The search ended early ({result.stop_reason}), so a better model may exist."
        if constant := [labels[i] for i in np.flatnonzero(self._problem.R.diagonal() == 0)]:
            yield f"Variables left out because they have no variance: {listed(constant)}."
        if result.samples > (known := self._problem.samples or result.samples):
            yield (
                f"N = {result.samples} was given, but the data has only {known} observations. "
                "With too large an N, the tests report false residual correlations."
            )
        yield from notes.sample_notes(self._sample, names, options.level is not None)
        yield from notes.model_notes(tested.fit, names, self._unidentified)
        if options.min_size and self._too_small:
            yield (
                f"The minimum size of {options.min_size:g} left out "
                f"{counted(self._too_small, 'residual correlation')}. The table of evidence by "
                "rank is from before that step."
            )
        if any(abs(pair.correlation) < options.min_size for pair in result.pairs):
            yield (
                "Some listed residual correlations are below the minimum size, because there was "
                "no time left to fit the model without them."
            )
        rivals = [
            e.rank
            for e in result.evidence
            if e.rank != tested.fit.rank and e.criterion < notes.CLOSE_RANKS
        ]
        if options.rank is None and rivals:
            yield f"The evidence for rank {' or '.join(map(str, rivals))} is nearly as good."
        if result.pairs or options.rank is None:
            note = (
                "The model was chosen and measured on the same data, so its measures of fit are "
                "optimistic."
            )
            if result.pairs:
                note += " The smallest residual correlations are probably overestimated."
            yield note


def checked_model(problem: Problem, S: Array, U: Array) -> Split:
    """The checked split of a model. Its remainder is the misfit, which has no set limit."""
    return checked_split(problem, S, U, U.shape[1], tolerance=1e6)
