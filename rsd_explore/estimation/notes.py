"""What an analyst must know before trusting an estimate."""

from collections.abc import Iterator

import numpy as np

from rsd_explore.core.checks import counted
from rsd_explore.estimation.likelihood import Entries, ModelFit, degrees_of_freedom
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
                f"R is singular, because N = {sample.size} observations are too few for "
                f"{sample.n} variables. The model can be fitted, but there is no χ² test of its "
                "fit. The other tests are approximate, and find only large residual correlations."
            )
        else:
            tied = [names[i] for i in np.flatnonzero((null**2).sum(axis=1) > 1e-6)]
            yield (
                f"R is singular: {listed(tied)} are exactly related, for example because one is "
                "the sum of the others. This distorts the whole fit, and there is no χ² test. "
                f"Leave out {null.shape[1]} of these variables with the option columns."
            )
    heavy = "The observations have heavy tails (more extreme values than normal data would have)"
    if sample.weighted:
        yield (
            f"{heavy}. So the model was fitted to correlations in which the extreme observations "
            "have less weight. The measures of fit refer to those correlations."
        )
    elif sample.inflation > HEAVY_TAILS and not sample.singular:
        yield f"{heavy}. To correct for this, χ² was divided by {sample.inflation:.2f}."
    elif sample.rows is None and tested:
        yield (
            "Without the single observations, the tests must assume normal data. If the data has "
            "many extreme values, the tests can report false residual correlations."
        )
    for digits in (2, 3) if tested and sample.rows is None else ():
        rounded = np.allclose(sample.C, sample.C.round(digits), rtol=0, atol=1e-12)
        # The variance of rounding, against that of a residual from sampling.
        if rounded and 100.0**-digits / 12 > COARSE * np.median(sample.own) ** 2 / sample.size:
            yield (
                f"The correlations have only {digits} decimals. At N = {sample.size}, rounding "
                "alone can look like a residual correlation. Give more digits, or set a minimum "
                "size."
            )
            break


def model_notes(fit: ModelFit, names: list[str], unidentified: Entries) -> Iterator[str]:
    """About the edge of the cone, and what the data cannot decide."""
    n, count = len(names), fit.pairs.shape[1]
    if fit.factors < fit.rank:
        yield (
            f"Only {counted(fit.factors, 'factor')} of the {fit.rank} asked for could be used. "
            "More factors do not improve the fit."
        )
    limit = 1 / np.linalg.inv(fit.S + fit.U @ fit.U.T).diagonal()
    bare = fit.S.diagonal() < np.maximum(EDGE * limit, 10 * RIDGE * fit.sample.singular)
    tied = 1 / (fit.V**2).sum(axis=1) < EDGE * limit
    for flagged, cause in (
        (bare, "The factors explain all the variance of"),
        (tied & ~bare, "The residual correlations explain all the remaining variance of"),
    ):
        if flagged.any():
            yield (
                f"{cause} {listed([names[i] for i in np.flatnonzero(flagged)])} (a Heywood case). "
                "The number of factors may be wrong, or the sample may be too small. The standard "
                "errors are only approximate."
            )
    if not degrees_of_freedom(n, fit.factors, count):
        yield (
            "The model has no degrees of freedom left: it has as many parameters as R has "
            "distinct entries. So neither its fit nor a further residual correlation can be "
            "tested, and other models may fit equally well."
        )
    elif unidentified.size:
        pairs = listed([f"{names[i]} – {names[j]}" for i, j in unidentified.T])
        yield (
            f"Not identified, and so not tested: the residual correlations of {pairs}. The data "
            "cannot tell them apart from a factor, or from a residual correlation that is listed."
        )
    if count >= MAX_PAIRS:
        yield f"The search stops at {MAX_PAIRS} residual correlations. There may be more."
    if groups := fit.groups:
        yield (
            f"Within {listed([', '.join(sorted(names[i] for i in group)) for group in groups])}, "
            "every two variables have a residual correlation. Such a group may share a small "
            f"factor of its own: compare rank {fit.factors + len(groups)}."
        )
