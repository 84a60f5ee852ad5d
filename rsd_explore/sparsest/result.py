"""The result of `decompose`: plain data, with the views that an analyst reads."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from rsd_explore.core.display import bound_text
from rsd_explore.core.problem import Problem
from rsd_explore.core.result import Result
from rsd_explore.core.split import Split
from rsd_explore.sparsest.objective import exact_objective, weakest_rank
from rsd_explore.sparsest.proofs.records import Certificate


@dataclass(frozen=True, eq=False, kw_only=True)
class Decomposition(Split, Result):
    """The sparsest split that `decompose` found, with a lower bound on its number of nonzeros.

    It has all that a `Split` has, such as `S`, `L`, `pairs` and `loadings`.

    Attributes
    ----------
    rank, max_rank : int
        The rank of L, and the limit r on that rank.
    tolerance : float
        τ. Each entry of the remainder E is at most τ√(RᵢᵢRⱼⱼ) in size.
    nonzeros, nonzeros_lower_bound : int
        ‖S‖₀, and a number of nonzeros that every split of rank at most r must have.
    optimal : bool
        Whether the split meets the bound. With `gamma`, this is about the objective.
    stop_reason : str
        The `status` in more detail. "optimal" and "cannot win" (a rank that is proven not to be the
        best for γ) count as finished. "undecided" (some patterns of nonzeros could be neither
        found nor ruled out) counts as stalled.
    certificate : Certificate or None
        The proof of the bound, for `check_proof`. If it proves less, `caveat` says so.
    trace : tuple
        (seconds, best value, bound) at each improvement.
    gamma, objective, objective_lower_bound : float or None
        If γ was given: γ, the value of γ‖S‖₀ + rank(L), and a bound on it over all ranks.
    frontier : tuple of Decomposition
        If γ was given, the result under each rank limit that was examined.
    suggested_tolerance : float or None
        A τ to try if R seems to have no exact sparse split.
    problem, seconds, notes
        As in every result: the Problem that was solved, the time taken, and warnings.

    Examples
    --------
    >>> result = rsd.decompose(rsd.generate(6, 1, seed=1), 1)
    >>> result.nonzeros, result.nonzeros_lower_bound, result.status
    (10, 10, 'finished')
    """

    rank: int = field()
    max_rank: int
    tolerance: float
    nonzeros: int = field()
    nonzeros_lower_bound: int
    optimal: bool
    stop_reason: str = field()
    seconds: float = field()
    certificate: Certificate | None = None
    trace: tuple[tuple[float, float, float], ...] = ()
    gamma: float | None = None
    objective: float | None = None
    objective_lower_bound: float | None = None
    frontier: tuple["Decomposition", ...] = ()
    notes: tuple[str, ...] = ()
    suggested_tolerance: float | None = None
    problem: Problem | None = None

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
                certified.append(f"an objective of at least {bound_text(objective)}")
        if complete:
            return ""
        if not certified:
            return (
                "This lower bound is the search's own finding. No certificate (a stored proof) "
                "covers it, so it was not rechecked independently."
            )
        return (
            f"The certificate (the stored proof) gives {' and '.join(certified)}. The rest of the "
            "bound is the search's own finding, and was not rechecked independently. A "
            "certificate leaves out the patterns of zeros that the search ruled out one by one."
        )

    def __repr__(self) -> str:
        doubt = ", bound not rechecked beyond its certificate" if self.caveat else ""
        objective = "" if self.objective is None else f"objective={self.objective:.6g}, "
        return (
            f"Decomposition(n={len(self.S)}, rank={self.rank}, nonzeros={self.nonzeros}, "
            f"nonzeros_lower_bound={self.nonzeros_lower_bound}, {objective}"
            f"optimal={self.optimal}{doubt})"
        )

    def _facts(self) -> dict[str, str]:
        facts = super()._facts()
        facts[f"Lower bound on nonzeros at rank ≤ {self.max_rank}"] = str(self.nonzeros_lower_bound)
        if self.tolerance:
            facts["Tolerance τ"] = f"{self.tolerance:g}"
        if self.objective_lower_bound is not None:
            value = f"{self.objective:.6g} (lower bound {bound_text(self.objective_lower_bound)})"
            facts[f"Objective at γ = {self.gamma:g}"] = value
        return facts | {"The split is": optimality(self)} | self._ending()

    def _paragraphs(self) -> Sequence[str]:
        return (self.caveat, *self.notes)


def optimality(result: Decomposition) -> str:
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
