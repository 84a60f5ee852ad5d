"""The result of `decompose`: plain data, with the views that an analyst reads."""

from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from rsd_explore.core.split import Split
from rsd_explore.sparsest.objective import exact_objective, weakest_rank
from rsd_explore.sparsest.proofs.records import Certificate

if TYPE_CHECKING:
    import pandas as pd

SHOWN_PAIRS = 10
SHOWN_VARIABLES = 30
SHOWN_FACTORS = 12


@dataclass(frozen=True, eq=False, kw_only=True)
class Decomposition(Split):
    """R = S + L + E, with S and L = UUᵀ both PSD and |Eᵢⱼ| ≤ `tolerance`·√(RᵢᵢRⱼⱼ).

    `rank` is the rank of L and `max_rank` the limit r that it was solved under. `nonzeros` is
    ‖S‖₀, and no split of rank at most r has fewer than `nonzeros_lower_bound`. `certificate`
    proves that bound, or else `caveat` says how much of it. `trace` holds (seconds, best value,
    bound) at each improvement.

    When solved for `gamma`, `objective` is γ‖S‖₀ + rank(L), `trace` and `optimal` refer to it,
    and `frontier` holds the result under each rank limit that was examined.

    `stop_reason` is "optimal", "time limit", "stopped", "interrupted", "undecided" (some
    supports could be neither realized nor refuted), "cannot win" (a rank on the frontier that
    is proven not to beat the best one for γ) or, in a progress report, "running".
    """

    labels: tuple[str, ...]
    rank: int = field()
    max_rank: int
    tolerance: float
    nonzeros: int = field()
    nonzeros_lower_bound: int
    optimal: bool
    stop_reason: str
    seconds: float
    certificate: Certificate | None = None
    trace: tuple[tuple[float, float, float], ...] = ()
    gamma: float | None = None
    objective: float | None = None
    objective_lower_bound: float | None = None
    frontier: tuple["Decomposition", ...] = ()
    notes: tuple[str, ...] = ()
    suggested_tolerance: float | None = None

    @property
    def pairs(self) -> tuple[tuple[str, str, float], ...]:
        """(label, label, Sᵢⱼ) for each nonzero above the diagonal, largest in size first."""
        rows, columns = np.nonzero(np.triu(self.S, 1))
        values = self.S[rows, columns]
        return tuple(
            (self.labels[rows[k]], self.labels[columns[k]], float(values[k]))
            for k in np.argsort(-np.abs(values), kind="stable")
        )

    @property
    def loadings(self) -> "pd.DataFrame":
        """U as a data frame: a row for each variable and a column for each factor."""
        import pandas as pd

        factors = [f"factor {k + 1}" for k in range(self.rank)]
        return pd.DataFrame(self.U.copy(), index=list(self.labels), columns=factors)

    @property
    def explained_variance(self) -> float:
        """The share of the total variance that is in L: tr L / tr R."""
        total = float(np.trace(self.S) + np.trace(self.L) + np.trace(self.E))
        return float(np.trace(self.L)) / total if total > 0 else 0.0

    @property
    def caveat(self) -> str:
        """A sentence on how far the bounds go beyond their certificates; empty if they do not."""
        count = _certified_count(self)
        complete = count >= self.nonzeros_lower_bound
        certified = [f"‖S‖₀ ≥ {count} at rank ≤ {self.max_rank}"] if count and not complete else []
        if self.gamma is not None:
            objective, optimal = certified_objective(self)
            if not optimal and (self.optimal or objective < (self.objective_lower_bound or 0.0)):
                complete = False
                certified.append(f"an objective of at least {objective:.6g}")
        if complete:
            return ""
        if not certified:
            return (
                "This lower bound is the search's own finding. No certificate (a stored proof) "
                "covers it, so it was not rechecked independently."
            )
        return (
            f"The certificate (the stored proof) gives {' and '.join(certified)}. The rest of the "
            "bound is the search's own finding, and was not rechecked independently."
        )

    def __repr__(self) -> str:
        doubt = ", bound not rechecked beyond its certificate" if self.caveat else ""
        objective = "" if self.objective is None else f"objective={self.objective:.6g}, "
        return (
            f"Decomposition(n={len(self.S)}, rank={self.rank}, nonzeros={self.nonzeros}, "
            f"nonzeros_lower_bound={self.nonzeros_lower_bound}, {objective}"
            f"optimal={self.optimal}{doubt})"
        )

    def _repr_html_(self) -> str:
        """The summary, the pairs and the loadings, with long tables cut short."""
        pairs = self.pairs
        parts = [html_table("Decomposition", [], self._summary(len(pairs)))]
        parts += [f"<p>{escape(note)}</p>" for note in (self.caveat, *self.notes) if note]
        if pairs:
            rows = [[a, b, f"{value:.4g}"] for a, b, value in pairs[:SHOWN_PAIRS]]
            title = f"The largest entries of S off its diagonal ({len(rows)} of {len(pairs)})"
            parts.append(html_table(title, ["variable", "variable", "value"], rows))
        if self.rank:
            shown = self.U[:SHOWN_VARIABLES, :SHOWN_FACTORS]
            rows = [[self.labels[i], *(f"{u:z.3g}" for u in row)] for i, row in enumerate(shown)]
            cut = (
                ""
                if shown.shape == self.U.shape
                else " (only the first ones; see .loadings for all)"
            )
            head = ["variable", *(f"factor {k + 1}" for k in range(shown.shape[1]))]
            parts.append(html_table(f"Loadings{cut}", head, rows))
        return f"<div>{''.join(parts)}</div>"

    def _summary(self, pairs: int) -> list[list[str]]:
        rows = [
            ["Variables", str(len(self.S))],
            ["Rank of L", f"{self.rank} (limit {self.max_rank})"],
            ["Nonzeros in S", f"{self.nonzeros} ({pairs} pairs off the diagonal)"],
            [f"Lower bound on nonzeros at rank ≤ {self.max_rank}", str(self.nonzeros_lower_bound)],
            ["Share of the variance in L", f"{self.explained_variance:.1%}"],
        ]
        if self.tolerance:
            rows.append(["Tolerance τ", f"{self.tolerance:g}"])
        if self.gamma is not None:
            value = f"{self.objective:.6g} (lower bound {self.objective_lower_bound:.6g})"
            rows.append([f"Objective at γ = {self.gamma:g}", value])
        return [*rows, ["Status", f"{status(self)}, {self.seconds:.2f} s"]]


def status(result: Decomposition) -> str:
    """Whether the split is optimal, and who says so."""
    if not result.optimal:
        return f"not proven optimal ({result.stop_reason})"
    return "optimal according to the search" if result.caveat else "proven optimal"


def certified_objective(result: Decomposition) -> tuple[float, bool]:
    """The objective that a result by γ has certificates for, and whether that makes it optimal."""
    assert result.gamma is not None
    counts = {
        item.max_rank: _certified_count(item)
        for item in (*result.frontier, result)
        if item.tolerance >= result.tolerance
    }
    count, rank = weakest_rank(
        result.S + result.L + result.E, result.gamma, result.tolerance, counts
    )
    reached = exact_objective(result.gamma, result.nonzeros, result.rank)
    return result.gamma * count + rank, exact_objective(result.gamma, count, rank) >= reached


def _certified_count(result: Decomposition) -> int:
    return result.certificate.lower_bound if result.certificate else 0


def html_table(title: str, head: list[str], rows: list[list[str]]) -> str:
    """A titled table, with all its text escaped."""
    lines = [[f"<th>{escape(cell)}</th>" for cell in head]] if head else []
    lines += [[f"<td>{escape(cell)}</td>" for cell in row] for row in rows]
    body = "".join(f"<tr>{''.join(line)}</tr>" for line in lines)
    return f"<p><b>{escape(title)}</b></p><table>{body}</table>"
