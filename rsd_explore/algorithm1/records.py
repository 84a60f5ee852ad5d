"""The history and state of Algorithm 1. All values are in the units of R."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import TYPE_CHECKING

from rsd_explore.algorithm1.settings import Settings, declared_values
from rsd_explore.core.checks import Array, whole_number
from rsd_explore.core.display import Table, bound_text
from rsd_explore.core.problem import Problem
from rsd_explore.core.result import Result

if TYPE_CHECKING:
    import pandas as pd

FIRST_ORDER, INTERIOR_POINT = "first order", "interior point"
SHOWN_ITERATIONS = 11


@dataclass(frozen=True, eq=False)
class Inequality:
    """x·xᵏ + X•Xᵏ + S•S + Z•Z ≥ bound: (16) with B substituted out. It holds for every block k.

    At r = 1, S = R − X is substituted out as well and its coefficients are 0.
    """

    x: Array
    X: Array
    Z: Array
    bound: float
    S: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Cut:
    """The cuts along one eigenvector c of X̂ᵏ − x̂ᵏx̂ᵏᵀ at the previous iteration.

    `block` is k and `eigenvector` the position of c by falling eigenvalue, both from 0. The
    blocks of the relaxation's solution are equal, so block 0 stands for all of them.
    `breakpoints` holds the ν + 1 values of cᵀx; its ends give the secant (10), which is always
    added. `inequality` is the disjunctive cut (16), or None if `status` is not "added" but
    "not violated" or "failed". `violation` is its normalized depth at the previous point and
    `secant_violation` the amount by which that point broke the secant. `method` is how the
    `backend` searched: "interior point" or "first order". It is None if a saved run lacks it.
    """

    block: int
    eigenvector: int
    direction: Array
    eigenvalue: float
    breakpoints: Array
    secant_violation: float
    violation: float
    inequality: Inequality | None
    status: str
    backend: str
    seconds: float
    method: str | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Iteration:
    """The relaxation's solution after adding `cuts`. Iteration 0 has none.

    `lower_bound` is a valid bound on ‖S‖₁ at rank(L) ≤ r. `x` is r × n and `X` is r × n × n;
    L is the sum of the blocks of X and S = R − L. Z is at least |S|, and above it where a cut
    demands that; None stands for |S|. `status` is "solved", "almost solved", "failed" or
    "unsolved". `seconds` is the wall time of the whole iteration, and `processor_seconds` the
    processor time of its solves, summed over the workers; None if a saved run lacks it. If it came
    `from_file`, its cuts and its bound are taken as stored.
    """

    index: int
    settings: Settings
    lower_bound: float
    S: Array
    L: Array
    x: Array
    X: Array
    cuts: tuple[Cut, ...]
    status: str
    seconds: float
    notes: tuple[str, ...] = ()
    Z: Array | None = None
    from_file: bool = False
    processor_seconds: float | None = None


@dataclass(frozen=True, eq=False)
class State(Result):
    """A run of Algorithm 1, which `step` and `run` can continue.

    Attributes
    ----------
    problem : Problem
        The matrix and its constraint sets.
    history : tuple of Iteration
        Every iteration with its cuts and its solution, iteration 0 first. The next step depends
        only on the problem and this history.
    stop_reason : str or None
        None if the run did the iterations that were asked for. Otherwise "time limit", "stopped",
        or a sentence on why no cut can be added. `status` gives it in one word.

    Examples
    --------
    >>> state = rsd.run(rsd.generate(4, 1), iterations=1)
    >>> len(state.history), state.status
    (2, 'finished')
    """

    problem: Problem
    history: tuple[Iteration, ...]
    stop_reason: str | None = None

    def __repr__(self) -> str:
        bound = bound_text(self.lower_bound)
        if self.caveat:
            bound += ", from a file and not rechecked"
        return f"State(iterations={len(self.history) - 1}, lower_bound={bound})"

    def _facts(self) -> dict[str, str]:
        facts = {
            "Variables": str(self.problem.n),
            "Iterations": str(len(self.history) - 1),
            f"Lower bound on ‖S‖₁ at rank ≤ {self.settings.rank}": bound_text(self.lower_bound),
        }
        return facts | self._ending()

    def _paragraphs(self) -> Sequence[str]:
        reason = "" if self.stop_reason in (None, self.status) else str(self.stop_reason)
        return (reason, self.caveat, *self.notes)

    def _tables(self) -> list[Table]:
        rows = [
            [str(item.index), bound_text(item.lower_bound), f"{item.seconds:.2f}"]
            for item in self.history[-SHOWN_ITERATIONS:]
        ]
        return [Table("The latest iterations", ["iteration", "lower bound", "seconds"], rows)]

    @property
    def labels(self) -> tuple[str, ...]:
        """The names of the variables."""
        return self.problem.labels

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings of all iterations, each given once."""
        return tuple(dict.fromkeys(note for item in self.history for note in item.notes))

    @property
    def caveat(self) -> str:
        """A sentence that says so if the bounds rest on what a file stored; else empty."""
        stored = [iteration.index for iteration in self.history if iteration.from_file]
        if not stored:
            return ""
        later = (
            " The later bounds are valid only if those cuts are."
            if stored[-1] < len(self.history) - 1
            else ""
        )
        return (
            f"The cuts and bounds up to iteration {stored[-1]} come from a file and were not "
            f"rechecked.{later}"
        )

    @property
    def settings(self) -> Settings:
        """The settings of the latest iteration."""
        return self.history[-1].settings

    @property
    def lower_bound(self) -> float:
        """The best bound on ‖S‖₁ so far."""
        return self.history[-1].lower_bound

    @property
    def nonzeros_lower_bound(self) -> int:
        """The paper's bound on ‖S‖₀: `lower_bound` over α = maxᵢ Rᵢᵢ, rounded up."""
        alpha = float(self.problem.R.max())
        # The margin keeps rounding from pushing a whole number up to the next.
        return math.ceil(self.lower_bound / alpha - 1e-6) if alpha else 0

    @property
    def trajectory(self) -> list[float]:
        """The bound after each iteration, iteration 0 first."""
        return [iteration.lower_bound for iteration in self.history]

    @property
    def seconds(self) -> float:
        """The time spent in all iterations."""
        return sum(iteration.seconds for iteration in self.history)

    def to_frame(self) -> "pd.DataFrame":
        """The run as a table, with one row for each iteration.

        Returns
        -------
        DataFrame
            The columns are `iteration`, `lower_bound`, `seconds`, `elapsed` (the seconds so far),
            `processor_seconds`, `cuts_added`, `status`, and each of the iteration's settings.

        Examples
        --------
        >>> rsd.run(rsd.generate(4, 1), iterations=1).to_frame()["iteration"].tolist()
        [0, 1]
        """
        import pandas as pd

        elapsed = accumulate(item.seconds for item in self.history)
        return pd.DataFrame(
            {
                "iteration": item.index,
                "lower_bound": item.lower_bound,
                "seconds": item.seconds,
                "elapsed": total,
                "processor_seconds": item.processor_seconds,
                "cuts_added": sum(cut.inequality is not None for cut in item.cuts),
                "status": item.status,
                **declared_values(item.settings),
            }
            for item, total in zip(self.history, elapsed, strict=True)
        )

    def at(self, index: int) -> "State":
        """The run as it stood after an earlier iteration, from which you can step in another way.

        Parameters
        ----------
        index : int
            The number of the iteration, from 0.

        Returns
        -------
        State

        Examples
        --------
        >>> state = rsd.run(rsd.generate(4, 1), iterations=1)
        >>> len(state.at(0).history)
        1
        """
        index = whole_number("The iteration", index, 0, len(self.history) - 1)
        return replace(self, history=self.history[: index + 1], stop_reason=None)


@dataclass(frozen=True)
class StepProgress:
    """`done` of a step's `total` directions are finished; when all are, it is re-solving."""

    iteration: int
    done: int
    total: int
    seconds: float
    seconds_left: float | None
