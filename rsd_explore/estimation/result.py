"""The result of `estimate`: plain data, with the views that an analyst reads."""

from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from rsd_explore.core.checks import Array, counted, one_of
from rsd_explore.core.split import Split
from rsd_explore.estimation.lavaan import model_syntax
from rsd_explore.estimation.rotation import ROTATIONS, rotate
from rsd_explore.sparsest.result import SHOWN_FACTORS, SHOWN_PAIRS, SHOWN_VARIABLES, html_table

if TYPE_CHECKING:
    import pandas as pd

# A title, a header and rows.
Table = tuple[str, list[str], list[list[str]]]


@dataclass(frozen=True)
class Pair:
    """Two variables that are related beyond the factors.

    `entry` is their place (i, j) in S, and `value` is Sᵢⱼ. `correlation` is the residual
    correlation Sᵢⱼ/√(SᵢᵢSⱼⱼ), and `standard_error` is its own. `p_value` is adjusted for all the
    pairs that could have been chosen. `stability` is the share of resamples that chose it too.
    """

    first: str
    second: str
    entry: tuple[int, int]
    value: float
    correlation: float
    standard_error: float
    p_value: float
    stability: float | None = None

    @property
    def interval(self) -> tuple[float, float]:
        """A 95% interval for the correlation. It does not allow for the pair's being chosen."""
        reach = 1.96 * self.standard_error
        return max(self.correlation - reach, -1.0), min(self.correlation + reach, 1.0)


@dataclass(frozen=True)
class RankEvidence:
    """The best model found at one rank, with its number of `pairs`.

    `criterion` is how far it is behind the best rank, in units of χ². Unless `finished`, the search
    for pairs at this rank was skipped or cut short, and the criterion could still fall.
    """

    rank: int
    pairs: int
    chi_square: float | None
    degrees_of_freedom: int
    criterion: float
    finished: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate(Split):
    """The model S + L fitted to a sample covariance R, with E = R − S − L left to chance.

    `samples` is N. `pairs` passed their tests at the false-discovery `level`, which is None if no
    pairs were sought, and come largest first. `evidence` has an entry for each rank examined.
    `resamples` counts those behind each pair's stability. If `weighted`, the rows had heavy tails,
    and the model was fitted to correlations in which the outlying ones count for less.

    `discrepancy` is log|Σ| − log|R| + tr(Σ⁻¹R) − n at Σ = S + L. Like `chi_square` and `rmsea`, it
    is None if R is singular. `stop_reason` is "finished", "time limit", "stopped", "interrupted"
    or, in a progress report, "running".
    """

    labels: tuple[str, ...]
    samples: int
    pairs: tuple[Pair, ...]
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
    stop_reason: str
    seconds: float
    resamples: int = 0
    notes: tuple[str, ...] = ()

    def rotated(self, rotation: str) -> "Estimate":
        """The same estimate with its loadings under "none", "varimax" or "oblimin"."""
        return replace(self, rotation=one_of("rotation", rotation, ROTATIONS))

    @property
    def loadings(self) -> "pd.DataFrame":
        """The loadings of the standardized variables under `rotation`, a column for each factor."""
        import pandas as pd

        return pd.DataFrame(self._rotated[0].copy(), list(self.labels), self._factors)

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
        """The model in lavaan's syntax, with the labels made into names that R accepts."""
        used = np.flatnonzero(self.S.diagonal()).tolist()
        return model_syntax(self.labels, used, self.rank, (pair.entry for pair in self.pairs))

    @property
    def _factors(self) -> list[str]:
        return [f"factor {k + 1}" for k in range(self.rank)]

    @property
    def _standardized(self) -> Array:
        variances = self.S.diagonal() + self.L.diagonal()
        return self.U / np.sqrt(np.where(variances > 0, variances, 1.0))[:, None]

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

    def _repr_html_(self) -> str:
        """The summary, the notes and the tables, which are cut short."""
        paragraphs = "".join(f"<p>{escape(text)}</p>" for text in (summary(self), *self.notes))
        shown = tables(self, SHOWN_PAIRS, SHOWN_VARIABLES, SHOWN_FACTORS)
        return f"<div>{paragraphs}{''.join(html_table(*table) for table in shown)}</div>"


def summary(result: Estimate) -> str:
    """The model and its fit, in two sentences."""
    text = counted(result.rank, "factor")
    if result.level is not None:
        pairs = counted(len(result.pairs), "residual correlation")
        text += f" and {pairs} at a false-discovery rate of {100 * result.level:g}%,"
    text += f" from {result.samples} observations of {counted(len(result.S), 'variable')}. "
    if result.chi_square is not None:
        text += f"χ² = {result.chi_square:.1f} on {counted(result.degrees_of_freedom, 'degree')}"
        text += " of freedom, " + ("" if result.rmsea is None else f"RMSEA {result.rmsea:.3f}, ")
    return f"{text}SRMR {result.srmr:.3f}."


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
        found.append((title, ["variable", *names, "communality"], _labelled(labels, numbers)))
        if turned == "oblimin":
            body = _labelled(names, correlations[:factors, :factors])
            found.append(("Factor correlations", ["", *names], body))
    return [*found, _evidence_table(result)] if len(result.evidence) > 1 else found


def _labelled(labels: list[str], numbers: Array) -> list[list[str]]:
    return [[name, *(f"{x:z.2f}" for x in row)] for name, row in zip(labels, numbers, strict=True)]


def _pair_table(result: Estimate, most: int | None) -> Table:
    head = ["first", "second", "residual correlation", "standard error", "adjusted p-value"]
    body = [
        [p.first, p.second, f"{p.correlation:.3f}", f"{p.standard_error:.3f}"]
        + [f"{p.p_value:.2g}" if p.p_value >= 1e-16 else "<1e-16"]
        + ([] if p.stability is None else [f"{p.stability:.0%}"])
        for p in result.pairs[:most]
    ]
    cut = "" if len(body) == len(result.pairs) else f" ({len(body)} of {len(result.pairs)})"
    head += [f"in {counted(result.resamples, 'resample')}"] if result.resamples else []
    return f"Residual correlations, largest first{cut}", head, body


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
    return "Evidence by rank (the lowest criterion is best)", head, body
