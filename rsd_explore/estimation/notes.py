"""What an analyst must know before trusting an estimate."""

from collections.abc import Iterator

import numpy as np

from rsd_explore.core.checks import counted
from rsd_explore.core.problem import Problem, correlations, units
from rsd_explore.estimation.cases import Cases
from rsd_explore.estimation.likelihood import ModelFit, degrees_of_freedom
from rsd_explore.estimation.result import Estimate
from rsd_explore.estimation.rotation import weakness
from rsd_explore.estimation.sample import EXPECTED_ROWS, HEAVY_TAILS, RIDGE, Entries, Sample
from rsd_explore.estimation.search import MAX_PAIRS
from rsd_explore.reading.cells import listed, quoted

CLOSE_RANKS = 6.0
# Rounding is worth a note once it adds this share to the variance that the tests allow for.
COARSE = 0.2
# Measures of fit say little about the data once its correlations are shrunk by more than this.
MUCH_SHRUNK = 0.2


def row_notes(cases: Cases, sample: Sample, dependence: str, result: Estimate) -> Iterator[str]:
    """About rows that are not independent, continuous, complete and normal."""
    if cases.people < len(cases.rows):
        yield (
            f"A column numbers stacked imputations. So the {len(cases.rows)} rows were counted as "
            f"N = {sample.size}."
        )
    if cases.filled:
        yield (
            f"In {listed(cases.filled)}, gaps seem to be filled with the mean, so those cells were "
            "treated as missing. To keep them, set the option ordinal to none."
        )
    if result.ordinal:
        mixed = "" if cases.ordinal.all() else " (polyserial with the continuous variables)"
        yield (
            f"Treated as ordinal, with polychoric correlations{mixed}: {listed(result.ordinal)}. "
            "The model describes normal variables that are assumed to lie behind the categories. "
            "Set the option ordinal to none for Pearson correlations."
        )
    causes = {
        "the ordinal variables": cases.ordinal.any(),
        "the incomplete rows": cases.incomplete,
        "the case weights": cases.weights is not None,
        dependence: sample.serial is not None,
    }
    if present := [cause for cause, holds in causes.items() if holds]:
        yield (
            f"The tests allow for {' and '.join(present)}. The effective N is about "
            f"{result.effective_samples:.0f}: that many complete, independent, normal observations "
            f"would tell as much as these {sample.size}."
        )
    if cases.incomplete:
        yield (
            "Pairwise correlations assume that values are missing completely at random. If the "
            "gaps depend on the answers, the tests can report false pairs."
        )
    if sample.shrinkage:
        yield (
            "The correlations, estimated one by one, formed a matrix that was not positive "
            f"semidefinite or was close to singular. So all were shrunk by {sample.shrinkage:.1%}, "
            "which also makes the loadings and the residual correlations smaller."
        )
    if sample.shrinkage > MUCH_SHRUNK:
        yield "After so much shrinking, χ², RMSEA, CFI and TLI would mislead, so they are left out."
    heavy = "The observations have heavy tails (more extreme values than normal data would have)"
    if sample.weighted:
        yield (
            f"{heavy}. So the model was fitted to correlations in which the extreme observations "
            "have less weight. The measures of fit refer to those correlations."
        )
    elif cases.plain and sample.inflation > HEAVY_TAILS and not sample.singular:
        yield f"{heavy}. To correct for this, χ² was divided by {sample.inflation:.2f}."


def total_notes(problem: Problem, result: Estimate) -> Iterator[str]:
    """About variables that others determine up to rounding: copies, shares, sums and means."""
    R, scale, labels = problem.R, units(problem), problem.labels
    if (problem.samples or np.inf) <= 2 * problem.n:
        return
    precision = np.linalg.inv(correlations(problem) + RIDGE * np.eye(problem.n))
    told: set[int] = set()
    for j in np.flatnonzero((precision.diagonal() > 4) & (R.diagonal() > 0)):
        # Its regression on the others tells which of them it may sum, and which were reversed.
        slopes = -precision[j] / scale
        slopes[j] = 0
        signs = np.sign(slopes) * (np.abs(slopes) > np.abs(slopes).max() / 2)
        parts = np.flatnonzero(signs)
        left = R[j, j] - (R[j] @ signs) ** 2 / max(signs @ R @ signs, 1e-300)
        # Rounding to whole numbers adds a variance of 1/12.
        rounding = min(0.1, 0.2 * R[j, j]) if labels[j] in result.ordinal else 0.0
        group = np.union1d(parts, j).tolist()
        if j in told:
            continue
        if len(parts) == 1 and left < 0.01 * R[j, j]:
            told.update(group)
            first, copy = group
            fate = (
                "Leave it out with the option columns"
                if result.S[copy, copy]
                else "It was left out"
            )
            yield (
                f"{quoted(labels[copy])} is a {'reversed ' if signs.sum() < 0 else ''}copy of "
                f"{quoted(labels[first])}, or nearly so. {fate}, because a copy adds false factors "
                "or pairs."
            )
        elif R[np.ix_(group, group)].sum() < 0.02 * R.diagonal()[group].sum() and parts.size:
            told.update(group)
            total = "the same total" if result.means is None else f"{result.means[group].sum():.3g}"
            yield (
                f"{listed([labels[i] for i in group])} sum to {total} in every row, up to "
                "rounding. Such shares must correlate negatively, which adds false factors and "
                "pairs. Leave out one with the option columns, or use the logarithms of ratios."
            )
        elif len(parts) > 2 and signs.sum() > 0 and left < max(0.01 * R[j, j], rounding):
            yield (
                f"{quoted(labels[j])} is almost exactly the mean or the sum of "
                f"{listed([labels[i] for i in parts])}. A scale score among its own items distorts "
                "the rank and the whole fit. Leave it out with the option columns."
            )


def rank_notes(result: Estimate, rejected: dict[int, str], automatic: bool) -> Iterator[str]:
    """About other ranks, and factors that may be too minor to interpret."""
    if rejected:
        yield (
            "A higher rank has a lower criterion, but its model cannot be interpreted. Rank "
            f"{min(rejected)} has {rejected[min(rejected)]}. To see it, set the option rank."
        )
    if result.parallel_rank is not None and result.parallel_rank < result.rank:
        yield (
            "Parallel analysis counts major factors, and may merge correlated ones. Our criterion "
            f"also counts minor factors that improve the fit. Compare rank {result.parallel_rank}."
        )
        if not automatic and (weak := weakness(result._standardized)):
            yield (
                f"After oblimin rotation, there is {weak}. Such a factor is too weak to interpret, "
                "and the rank may be too high."
            )
    allowed = [e for e in result.evidence if e.rank < min(rejected, default=np.inf)]
    close = min(e.criterion for e in allowed) + CLOSE_RANKS
    rivals = [str(e.rank) for e in allowed if e.rank != result.rank and e.criterion < close]
    if automatic and rivals:
        yield f"The evidence for rank {' or '.join(rivals)} is nearly as good."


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
    if sample.untestable.size:
        rare = np.argsort(-np.bincount(sample.untestable.ravel()), kind="stable")
        rare = rare[: len(np.unique(sample.untestable))]
        yield (
            f"Some answers to {listed([names[i] for i in rare])} are so rare that their "
            "correlations are very uncertain, and factors may be missed. No test was made of "
            f"{counted(sample.untestable.shape[1], 'pair')} of these variables, in which fewer "
            f"than {EXPECTED_ROWS} rows would have both rare answers by chance."
        )
    if sample.influence is None and tested:
        yield (
            "Without the single observations, the tests must assume normal data. If the data has "
            "many extreme values, the tests can report false residual correlations."
        )
    for digits in (2, 3) if tested and sample.influence is None else ():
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
    bare, tied = fit.heywood, 1 / (fit.V**2).sum(axis=1) < fit.edge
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
    if len(np.unique(fit.triangular)) >= max(6, n / 3):
        yield (
            "The residual correlations join many variables into clusters, as in a "
            "multitrait-multimethod design. Factors and clusters can then swap roles: a trait may "
            "appear as pairs, and a method as a factor. The data alone may not decide, so name "
            "the pairs that your design implies in the option expected."
        )
    if groups := fit.groups:
        yield (
            f"Within {listed([', '.join(sorted(names[i] for i in group)) for group in groups])}, "
            "every two variables have a residual correlation. Such a group may share a small "
            f"factor of its own: compare rank {fit.factors + len(groups)}."
        )
