"""An estimate as text: its summary and its tables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from rsd_explore.core.checks import Array, counted
from rsd_explore.core.display import Table

if TYPE_CHECKING:
    from rsd_explore.estimation.result import Estimate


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
