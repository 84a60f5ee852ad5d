"""The result of `hull_bound`."""

from dataclasses import dataclass

from rsd_explore.core.checks import Array
from rsd_explore.core.display import bound_text
from rsd_explore.core.problem import Problem, numbered_labels
from rsd_explore.core.result import RUNNING, Result


@dataclass(frozen=True, eq=False)
class HullBound(Result):
    """A lower bound from `hull_bound`, with the numbers that prove it.

    Attributes
    ----------
    lower_bound : float
        No split with rank(L) ≤ `rank` has a smaller ‖S‖₁, or a smaller ‖S‖₀ if `weighted`.
    certificate, multipliers : ndarray, tuple of ndarray
        The matrix Y, and one vector for each constraint. `check_bound` computes the bound again
        from them.
    L : ndarray
        The solution of the relaxation. Its rank may be above `rank`, so it is not a split.
    problem, stop_reason, seconds, notes
        As in every result. The notes say if the bound could be higher, or ignores the constraints.

    Examples
    --------
    >>> hull = rsd.hull_bound(rsd.generate(6, 1, seed=1), 1)
    >>> hull.lower_bound > 0, hull.status
    (True, 'finished')
    """

    lower_bound: float
    certificate: Array
    multipliers: tuple[Array, ...]
    L: Array
    rank: int
    weighted: bool
    seconds: float
    notes: tuple[str, ...] = ()
    stop_reason: str = RUNNING
    problem: Problem | None = None

    @property
    def labels(self) -> tuple[str, ...]:
        """The names of the variables."""
        return self.problem.labels if self.problem else numbered_labels(len(self.L))

    @property
    def _claim(self) -> str:
        norm = "‖S‖₀" if self.weighted else "‖S‖₁"
        return f"{norm} ≥ {bound_text(self.lower_bound)} at rank ≤ {self.rank}"

    def _facts(self) -> dict[str, str]:
        return {"Variables": str(len(self.L)), "Lower bound": self._claim} | self._ending()

    def __repr__(self) -> str:
        notes = f". {' '.join(self.notes)}" if self.notes else ""
        return f"HullBound({self._claim}{notes})"
