"""Factors and pairs from a sample: the public call, and the checks of its arguments."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from rsd_explore.core.checks import one_of, real_number, whole_number
from rsd_explore.core.errors import InputError
from rsd_explore.core.monitor import Monitor, adapter
from rsd_explore.core.problem import Problem
from rsd_explore.estimation.cases import cases_of
from rsd_explore.estimation.procedure import Estimation, Options
from rsd_explore.estimation.result import Estimate
from rsd_explore.estimation.rotation import ROTATIONS
from rsd_explore.estimation.sample import Entries
from rsd_explore.parallel.blas import single_threaded_blas
from rsd_explore.reading.cells import listed, quoted
from rsd_explore.reading.inputs import MatrixLike, as_reading

PAIR_MODES = ("test", "none")
MIN_SAMPLES, MAX_SAMPLES = 4, 10**12


def estimate(
    data: MatrixLike,
    rank: int | None = None,
    *,
    samples: int | None = None,
    pairs: str = "test",
    expected: str | Iterable[Sequence[object]] = (),
    ordinal: str | Iterable[object] = "auto",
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
        better, because the tests can then allow for heavy tails, ordinal items and autocorrelation.
        For incomplete rows or case weights, pass the result of `read` with `pairwise` or `weights`.
    rank : int, optional
        The number of factors. By default it is chosen from the data.
    samples : int, optional
        The number N of observations, if `data` does not tell it.
    pairs : "test" or "none"
        With "none", no pairs are sought, which is ordinary factor analysis.
    expected : list of pairs of labels, or str
        Pairs that theory expects, as [("a", "b"), ("c", "d")] or "a ~~ b, c ~~ d". They stay in
        the model whatever their tests say, and the search adds to them.
    ordinal : "auto", "none", "all" or list of labels
        Which variables are ordinal or binary, and get polychoric correlations. "auto" takes those
        with at most 7 evenly spaced values. From 200 rows on, it takes up to 11 values, and counts
        with 30% of their values at one end.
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
    options = Options(
        None if rank is None else whole_number("The rank r", rank, 0),
        level if one_of("pairs", pairs, PAIR_MODES) == "test" else None,
        real_number("The minimum size", min_size, 0, 1),
        one_of("rotation", rotation, ROTATIONS),
        whole_number("The number of resamples", resamples, 0),
        whole_number("The seed", seed, 0),
    )
    reading = as_reading(data)
    problem, cases = reading.problem, cases_of(reading, ordinal)
    if problem.constraints:
        raise InputError("An estimate does not take constraint sets. Use decompose for them.")
    if (samples := problem.samples if samples is None else samples) is None:
        raise InputError(
            "How many observations was this matrix computed from? The tests need that number. "
            "Give it as the option samples, or as --samples on the command line."
        )
    size = whole_number("The sample size N", samples, MIN_SAMPLES, MAX_SAMPLES)
    entries = expected_entries(expected, problem)
    with single_threaded_blas():
        result = Estimation(reading, cases, size, entries, options, monitor).run()
    if reading is data:
        return result
    # The caller has no Reading, so this is the only place to learn what the reader assumed.
    guesses = [note for note in reading.notes if not note.startswith(("Read as ", "R is the "))]
    return replace(result, notes=(*guesses, *result.notes))


def expected_entries(expected: str | Iterable[Sequence[object]], problem: Problem) -> Entries:
    """The places in S of the pairs that the user named."""
    if isinstance(expected, str):
        expected = [text.split("~~") for text in re.split("[,;\n]", expected) if text.strip()]
    form = 'Give the expected pairs as "a ~~ b, c ~~ d", or in Python as [("a", "b"), ("c", "d")].'
    if not isinstance(expected, Iterable):
        raise InputError(form)
    places = {label: i for i, label in enumerate(problem.labels) if problem.R[i, i] > 0}
    entries = set()
    for pair in expected:
        if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
            raise InputError(form)
        names = [str(name) if str(name) in places else str(name).strip() for name in pair]
        if unknown := [name for name in names if name not in places]:
            raise InputError(
                f"An expected pair names {quoted(unknown[0])}, which is not a variable that "
                f"varies. The choices are {listed(list(places), 40)}."
            )
        if names[0] == names[1]:
            raise InputError(f"An expected pair names {quoted(names[0])} twice.")
        entries.add(tuple(sorted(places[name] for name in names)))
    return np.array(sorted(entries), np.intp).reshape(-1, 2).T
