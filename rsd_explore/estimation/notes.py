"""What an analyst must know before trusting an estimate."""

from collections.abc import Iterator

import numpy as np

from rsd_explore.core.checks import counted
from rsd_explore.estimation.likelihood import Entries, Fit, degrees_of_freedom
from rsd_explore.estimation.sample import HEAVY_TAILS, RIDGE, Sample
from rsd_explore.estimation.search import MAX_PAIRS
from rsd_explore.reading.cells import listed

# S is on the edge of the cone if it leaves less than this share of the most that it could.
EDGE = 1e-3
CLOSE_RANKS = 6.0
# Rounding is worth a note once it adds this share to the variance that the tests allow for.
COARSE = 0.2


def sample_notes(sample: Sample, names: list[str], tested: bool) -> Iterator[str]:
    """About the data. `tested` says whether pairs were sought."""
    if sample.singular:
        values, vectors = np.linalg.eigh(sample.C)
        null = vectors[:, values < 2 * RIDGE]
        if sample.size <= sample.n:
            yield (
                f"With N = {sample.size} and {sample.n} variables, R is singular. The model can "
                "be fitted, but there is no χ², and the tests are rough and find only large pairs."
            )
        else:
            tied = [names[i] for i in np.flatnonzero((null**2).sum(axis=1) > 1e-6)]
            yield (
                f"R is singular: {listed(tied)} are exactly related, as a total is to its parts. "
                "That relation distorts the whole fit, and there is no χ². Leave out "
                f"{null.shape[1]} of them with the option columns."
            )
    if sample.weighted:
        yield (
            "The observations have heavy tails, so the model was fitted to correlations in which "
            "outlying rows count for less. The measures of fit refer to those correlations."
        )
    elif sample.inflation > HEAVY_TAILS and not sample.singular:
        yield f"The observations have heavy tails, so χ² was divided by {sample.inflation:.2f}."
    elif sample.rows is None and tested:
        yield (
            "Without the observations, the tests assume normal data. Heavy tails would give false "
            "pairs."
        )
    for digits in (2, 3) if tested and sample.rows is None else ():
        rounded = np.allclose(sample.C, sample.C.round(digits), rtol=0, atol=1e-12)
        # The variance of rounding, against that of a residual from sampling.
        if rounded and 100.0**-digits / 12 > COARSE * np.median(sample.own) ** 2 / sample.size:
            yield (
                f"The correlations have only {digits} decimals. At N = {sample.size}, rounding "
                "alone can give false pairs. Give more digits, or a minimum size."
            )
            break


def model_notes(fit: Fit, names: list[str], unidentified: Entries) -> Iterator[str]:
    """About the edge of the cone, and what the data cannot decide."""
    n, count = len(names), fit.pairs.shape[1]
    if fit.factors < fit.rank:
        yield f"Only {counted(fit.factors, 'factor')} of the {fit.rank} asked for improve the fit."
    limit = 1 / np.linalg.inv(fit.S + fit.U @ fit.U.T).diagonal()
    bare = fit.S.diagonal() < np.maximum(EDGE * limit, 10 * RIDGE * fit.sample.singular)
    tied = 1 / (fit.V**2).sum(axis=1) < EDGE * limit
    for flagged, cause in (
        (bare, "The factors take all the variance of"),
        (tied & ~bare, "The pairs take all the residual variance of"),
    ):
        if flagged.any():
            yield (
                f"{cause} {listed([names[i] for i in np.flatnonzero(flagged)])} (a Heywood case). "
                "The rank may be wrong or N too small, and the standard errors are rough."
            )
    if not degrees_of_freedom(n, fit.factors, count):
        yield (
            "The model has no degrees of freedom left, so its fit cannot be tested, nor can any "
            "other pair, and other models may fit as well."
        )
    elif unidentified.size:
        pairs = listed([f"{names[i]} – {names[j]}" for i, j in unidentified.T])
        yield (
            f"Not identified, and so not tested: {pairs}. A factor or a listed pair has the same "
            "effect, and may be standing in for one of these."
        )
    if count >= MAX_PAIRS:
        yield f"The search takes at most {MAX_PAIRS} pairs, and more may pass."
    if groups := fit.groups:
        yield (
            f"Within {listed([', '.join(sorted(names[i] for i in group)) for group in groups])}, "
            "every two variables are a pair. Such a group may be a small factor: compare rank "
            f"{fit.factors + len(groups)}."
        )
