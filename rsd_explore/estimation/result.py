"""The result of `estimate`: plain data, with the views that an analyst reads."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import chdtrc

from rsd_explore.core.checks import Array, counted, one_of
from rsd_explore.core.display import SHOWN_FACTORS, SHOWN_PAIRS, SHOWN_VARIABLES, Table
from rsd_explore.core.problem import Problem
from rsd_explore.core.result import Result
from rsd_explore.core.split import Split
from rsd_explore.estimation.cases import standardized
from rsd_explore.estimation.lavaan import Call, model_syntax
from rsd_explore.estimation.measures import comparative_fit, rmsea_interval
from rsd_explore.estimation.rotation import ROTATIONS, rotate
from rsd_explore.estimation.scores import factor_scores, rows_to_score
from rsd_explore.reading.inputs import MatrixLike

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Pair:
    """Two variables that are related beyond the factors.

    `entry` is their place (i, j) in S, and `value` is Sᵢⱼ. `correlation` is the residual
    correlation Sᵢⱼ/√(SᵢᵢSⱼⱼ), and `standard_error` is its own. `p_value` is adjusted for all the
    pairs that could have been chosen. `stability` is the share of resamples that chose it too.
    An `expected` pair was named by the user and not chosen, so its `p_value` is not adjusted.
    """

    first: str
    second: str
    entry: tuple[int, int]
    value: float
    correlation: float
    standard_error: float
    p_value: float
    stability: float | None = None
    expected: bool = False

    def __iter__(self) -> Iterator[str | float]:
        """It unpacks as (first, second, value), like a pair of any other split."""
        return iter((self.first, self.second, self.value))

    @property
    def interval(self) -> tuple[float, float]:
        """A 95% interval for the correlation. It does not allow for the pair's being chosen."""
        reach = 1.96 * self.standard_error
        return max(self.correlation - reach, -1.0), min(self.correlation + reach, 1.0)


@dataclass(frozen=True)
class RankEvidence:
    """The best model found at one rank, with its number of `pairs`.

    `criterion` is how far it is behind the lowest, in units of χ². Unless `finished`, the search
    for pairs at this rank was skipped or cut short, and the criterion could still fall.
    """

    rank: int
    pairs: int
    chi_square: float | None
    degrees_of_freedom: int
    criterion: float
    finished: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate(Split, Result):
    """The model S + L that `estimate` fitted to a sample covariance matrix R.

    It has all that a `Split` has. The remainder E = R − S − L is the part left to chance.

    Attributes
    ----------
    samples : int
        The number N of observations.
    pairs : tuple of Pair
        The residual correlations that were expected or passed their tests, the largest first.
    evidence : tuple of RankEvidence
        The best model at each rank that was examined.
    discrepancy, chi_square, rmsea : float or None
        Measures of misfit, which are None if R is singular or too uncertain. The discrepancy is
        log det Σ − log det R + tr(Σ⁻¹R) − n, where Σ = S + L.
    degrees_of_freedom : int
        Those of the χ² test.
    srmr : float
        The root mean square of the standardized residuals.
    level, min_size, rotation
        The options that were used. `level` is None if no pairs were sought.
    weighted : bool
        Whether the data had heavy tails, so that outlying rows were given less weight.
    correlations : ndarray
        The correlations that were fitted. If they are not those of R, E includes the difference.
    basis : str
        Their source: a "matrix", "complete" rows, "pairwise" rows, or rows with an "adjusted"
        estimate, which was weighted or shrunk.
    ordinal : tuple of str
        The variables that were treated as ordinal.
    effective_samples : float
        How many complete, independent, normal observations would tell as much as the sample.
    baseline_chi_square : float or None
        The χ² of the model in which nothing is correlated, which `cfi` and `tli` compare with.
    parallel_rank : int or None
        The number of factors by parallel analysis. It is None if the search ended early.
    means, deviations, codes
        Each variable's mean, standard deviation and codes for a missing value, for `scores`.
    resamples : int
        The number of resamples behind each pair's `stability`.
    problem, stop_reason, seconds, notes
        As in every result. Here `stop_reason` is the same as `status`.

    Examples
    --------
    >>> result = rsd.estimate(rsd.generate(6, 1, seed=1).sample(500), 1)
    >>> result.samples, result.loadings.shape
    (500, (6, 1))
    """

    samples: int
    pairs: tuple[Pair, ...] = field()  # type: ignore[assignment]
    evidence: tuple[RankEvidence, ...]
    discrepancy: float | None
    chi_square: float | None
    degrees_of_freedom: int
    rmsea: float | None
    srmr: float
    level: float | None
    min_size: float
    weighted: bool
    rotation: str
    stop_reason: str = field()
    seconds: float = field()
    resamples: int = 0
    notes: tuple[str, ...] = ()
    problem: Problem | None = None
    correlations: Array | None = None
    basis: str = "matrix"
    ordinal: tuple[str, ...] = ()
    effective_samples: float | None = None
    baseline_chi_square: float | None = None
    parallel_rank: int | None = None
    means: Array | None = None
    deviations: Array | None = None
    codes: tuple[tuple[float, ...], ...] = ()

    def rotated(self, rotation: str) -> "Estimate":
        """The same model, with its loadings under another rotation.

        Parameters
        ----------
        rotation : "none", "varimax" or "oblimin"
            Varimax keeps the factors uncorrelated, and oblimin lets them correlate.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> result = rsd.estimate(rsd.generate(6, 1, seed=1).sample(500), 1)
        >>> result.rotated("varimax").rotation
        'varimax'
        """
        return replace(self, rotation=one_of("rotation", rotation, ROTATIONS))

    def scores(self, data: MatrixLike) -> "pd.DataFrame":
        """Each row's factor scores under `rotation`, by the regression method.

        Parameters
        ----------
        data : array, DataFrame, Reading or path
            Observations of the model's variables. They are standardized as the fitted sample
            was. An incomplete row is scored from the values that it has, and a blank one gets NaN.

        Returns
        -------
        DataFrame
            A row for each row of `data`, and a column for each factor. The index is that of a
            data frame, or the identifier in a file.

        Examples
        --------
        >>> rows = rsd.generate(6, 1, seed=1).sample(500)
        >>> rsd.estimate(rows, 1).scores(rows).shape
        (500, 1)
        """
        import pandas as pd

        rows, index = rows_to_score(data, self.labels)
        for column, codes in zip(rows.T, self.codes, strict=False):
            column[np.isin(column, codes)] = np.nan
        if self.means is None or self.deviations is None:
            warnings.warn(
                "The model was fitted to a matrix, which has no means. So the rows are "
                "standardized among themselves, and each score depends on the other rows.",
                stacklevel=2,
            )
            z = np.where(np.isnan(rows), np.nan, standardized(rows))
        else:
            z = (rows - self.means) / np.where(self.deviations > 0, self.deviations, 1.0)
        model = (self.S + self.L) / (self._deviations * self._deviations.T)
        return pd.DataFrame(
            factor_scores(z, model, np.matmul(*self._rotated)), index, self._factors
        )

    @property
    def p_value(self) -> float | None:
        """The p-value of χ². A small value means that the model does not fit exactly."""
        if self.chi_square is None or not self.degrees_of_freedom:
            return None
        return float(chdtrc(self.degrees_of_freedom, self.chi_square))

    @property
    def rmsea_interval(self) -> tuple[float, float] | None:
        """The 90% confidence interval of `rmsea`."""
        if self.chi_square is None or not self.degrees_of_freedom:
            return None
        size = self.effective_samples or self.samples
        return rmsea_interval(self.chi_square, self.degrees_of_freedom, size)

    @property
    def cfi(self) -> float | None:
        """The comparative fit index. It is 1 at best, and 0.95 is usually called good."""
        return self._comparative_fit[0]

    @property
    def tli(self) -> float | None:
        """The Tucker–Lewis index, which is like `cfi` but favours models with few parameters."""
        return self._comparative_fit[1]

    @property
    def _comparative_fit(self) -> tuple[float | None, float | None]:
        if self.chi_square is None or self.baseline_chi_square is None:
            return None, None
        n = int(np.count_nonzero(self.S.diagonal()))
        return comparative_fit(
            self.chi_square, self.degrees_of_freedom, self.baseline_chi_square, n
        )

    @property
    def loadings(self) -> "pd.DataFrame":
        """The standardized loadings under `rotation`. `loadings_table` gives either kind."""
        return self.loadings_table(standardized=True)

    @property
    def factor_correlations(self) -> "pd.DataFrame":
        """The correlations between the factors: the identity, except under oblimin."""
        import pandas as pd

        return pd.DataFrame(self._rotated[1].copy(), self._factors, self._factors)

    @property
    def communalities(self) -> "pd.Series":
        """The share of each variable's variance that is in L."""
        import pandas as pd

        return pd.Series(self._communalities, list(self.labels), name="communality")

    @property
    def order(self) -> tuple[int, ...]:
        """The variables' positions, grouped by their main factor, the largest loading first."""
        sizes = np.abs(self._rotated[0])
        if not self.rank:
            return tuple(range(len(sizes)))
        return tuple(np.lexsort((-sizes.max(axis=1), sizes.argmax(axis=1))).tolist())

    @property
    def lavaan(self) -> str:
        """The model in lavaan's syntax. Its comments hold the R code that reproduces this fit."""
        used = np.flatnonzero(self.S.diagonal()).tolist()
        size = round(self.effective_samples or self.samples)
        call = Call(self.basis, list(map(self.labels.index, self.ordinal)), size, self.rotation)
        return model_syntax(self.labels, used, self.rank, (pair.entry for pair in self.pairs), call)

    @property
    def _raw_loadings(self) -> Array:
        return self._rotated[0] * self._deviations

    @property
    def _standardized(self) -> Array:
        return self.U / self._deviations

    @property
    def _communalities(self) -> Array:
        return (self._standardized**2).sum(axis=1)

    @cached_property
    def _rotated(self) -> tuple[Array, Array]:
        return rotate(self._standardized, self.rotation)

    def __repr__(self) -> str:
        return (
            f"Estimate(n={len(self.S)}, samples={self.samples}, rank={self.rank}, "
            f"pairs={len(self.pairs)}, stop_reason={self.stop_reason!r})"
        )

    def _facts(self) -> dict[str, str]:
        return self._ending()

    def _paragraphs(self) -> Sequence[str]:
        return (summary(self), *self.notes)

    def _tables(self) -> list[Table]:
        return tables(self, SHOWN_PAIRS, SHOWN_VARIABLES, SHOWN_FACTORS)


def summary(result: Estimate) -> str:
    """The model and its fit, in a few sentences."""
    text = counted(result.rank, "factor")
    expected = sum(pair.expected for pair in result.pairs)
    if expected:
        text += f" with {counted(expected, 'expected pair')}"
    if result.level is not None:
        noun = "further residual correlation" if expected else "residual correlation"
        pairs = counted(len(result.pairs) - expected, noun)
        text += f" and {pairs} at a false-discovery rate of {100 * result.level:g}%,"
    text += f" from {result.samples} observations of {counted(len(result.S), 'variable')}. "
    if result.parallel_rank is not None:
        text += f"Parallel analysis suggests {counted(result.parallel_rank, 'factor')}. "
    return f"{text}{', '.join(_measures(result))}."


def _measures(result: Estimate) -> Iterator[str]:
    if result.chi_square is not None:
        degrees = counted(result.degrees_of_freedom, "degree")
        yield f"χ² = {result.chi_square:.1f} on {degrees} of freedom"
    if (p := result.p_value) is not None:
        yield "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
    if interval := result.rmsea_interval:
        yield f"RMSEA {result.rmsea:.3f} (90% interval {interval[0]:.3f} to {interval[1]:.3f})"
    for name, value in (("CFI", result.cfi), ("TLI", result.tli), ("SRMR", result.srmr)):
        if value is not None:
            yield f"{name} {value:.3f}"


def tables(
    result: Estimate, pairs: int | None = None, rows: int | None = None, factors: int | None = None
) -> list[Table]:
    """Those tables that have something to say, with at most so many pairs, rows and factors."""
    found = [_pair_table(result, pairs)] if result.pairs else []
    if result.rank:
        pattern, correlations = result._rotated
        names, order = result._factors[:factors], list(result.order[:rows])
        whole = (len(order), len(names)) == pattern.shape
        turned = result.rotation if result.rotation != "none" and result.rank > 1 else "unrotated"
        title = f"Standardized loadings, {turned}{'' if whole else ' (only the first ones)'}"
        numbers = np.column_stack([pattern[:, :factors], result._communalities])[order]
        labels = [result.labels[i] for i in order]
        found.append(Table(title, ["variable", *names, "communality"], _labelled(labels, numbers)))
        if turned == "oblimin":
            body = _labelled(names, correlations[:factors, :factors])
            found.append(Table("Factor correlations", ["", *names], body))
    return [*found, _evidence_table(result)] if len(result.evidence) > 1 else found


def _labelled(labels: list[str], numbers: Array) -> list[list[str]]:
    return [[name, *(f"{x:z.2f}" for x in row)] for name, row in zip(labels, numbers, strict=True)]


def _pair_table(result: Estimate, most: int | None) -> Table:
    head = ["first", "second", "residual correlation", "standard error", "adjusted p-value"]
    if mixed := any(pair.expected for pair in result.pairs):
        head.append("origin")
    body = [
        [p.first, p.second, f"{p.correlation:.3f}", f"{p.standard_error:.3f}"]
        + [f"{p.p_value:.2g}" if p.p_value >= 1e-16 else "<1e-16"]
        + (["expected, so p is not adjusted" if p.expected else "found"] if mixed else [])
        + ([] if p.stability is None else [f"{p.stability:.0%}"])
        for p in result.pairs[:most]
    ]
    cut = "" if len(body) == len(result.pairs) else f" ({len(body)} of {len(result.pairs)})"
    head += [f"in {counted(result.resamples, 'resample')}"] if result.resamples else []
    return Table(f"Residual correlations, largest first{cut}", head, body)


def _evidence_table(result: Estimate) -> Table:
    body = [
        [
            str(e.rank),
            str(e.pairs),
            "" if e.chi_square is None else f"{e.chi_square:.1f}",
            str(e.degrees_of_freedom),
            f"{e.criterion:.1f}",
            "finished" if e.finished else "unfinished",
        ]
        for e in result.evidence
    ]
    head = ["rank", "residual correlations", "χ²", "degrees of freedom", "criterion", "search"]
    return Table("Evidence by rank (the lowest criterion is best)", head, body)
