"""The history and state of Algorithm 1. All values are in the units of R."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import TYPE_CHECKING

from rsd_explore.algorithm1.model import cvxpy_model
from rsd_explore.algorithm1.settings import Settings, declared_values
from rsd_explore.core.checks import Array, whole_number
from rsd_explore.core.display import Table, bound_text
from rsd_explore.core.problem import Problem
from rsd_explore.core.result import Result
from rsd_explore.core.split import Split

if TYPE_CHECKING:
    import cvxpy as cp
    import pandas as pd

FIRST_ORDER, INTERIOR_POINT = "first order", "interior point"
SHOWN_ITERATIONS = 11


@dataclass(frozen=True, eq=False)
class Inequality:
    """x·xᵏ + X•Xᵏ + S•S + Z•Z ≥ bound: (16) with B substituted out. Here k is the block of its cut.

    At r = 1, S = R − X is substituted out as well and its coefficients are 0.
    """

    x: Array
    X: Array
    Z: Array
    bound: float
    S: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Cut:
    """The cuts along one direction c for one block k, aimed at the previous iteration's solution.

    `block` is k and `eigenvector` the position of c among that block's directions, both from 0.
    `eigenvalue` is cᵀ(X̂ᵏ − x̂ᵏx̂ᵏᵀ)c. `breakpoints` holds the ends of the pieces as values of cᵀxᵏ.
    Its own ends give the secant (10), which is always added. `full_range` is the range of cᵀxᵏ
    before a cutoff narrowed it to those ends.
    `inequality` is the disjunctive cut (16), or None if `status` is not "added" but
    "not violated" or "failed". `violation` is its normalized depth at the previous point and
    `secant_violation` the amount by which that point broke the secant. `method` is how the
    `backend` searched: "interior point" or "first order". A field is None if a saved run lacks it.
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
    full_range: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Iteration:
    """The relaxation's solution after adding `cuts`. Iteration 0 has none.

    `lower_bound` is a valid bound on ‖S‖₁ at rank(L) ≤ r. `x` is r × n and `X` is r × n × n;
    L is the sum of the blocks of X and S = R − L. Z is at least |S|, and above it where a cut
    demands that; None stands for |S|. `status` is "solved", "almost solved", "failed" or
    "unsolved". `seconds` is the wall time of the whole iteration, and `processor_seconds` the
    processor time of its solves, summed over the workers; None if a saved run lacks it. If it came
    `from_file`, its cuts and its bound are taken as stored.

    `anchors` has a row for each block: xᵏ is orthogonal to the rows before row k, and has a
    nonnegative product with row k. It is None where one coordinate of x was kept nonnegative
    instead. With a cutoff, `split` is the best split so far, and the next cuts need hold only for
    the splits that are about as good. Row k of `anchor_ranges` is then the range of that product
    for such splits.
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
    anchors: Array | None = None
    split: Split | None = None
    anchor_ranges: Array | None = None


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
        "gap reached", or a sentence on why no cut can be added. `status` gives it in one word.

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
        if self.split is not None:
            facts["‖S‖₁ of the best split found"] = f"{self.split.l1_norm:.6g}"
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
        """The guesses made in reading R, and the warnings of all iterations, each given once."""
        warnings = (note for item in self.history for note in item.notes)
        return tuple(dict.fromkeys([*self.problem.notes, *warnings]))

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
    def split(self) -> Split | None:
        """The best split that a run with a cutoff has found; else None."""
        return self.history[-1].split

    @property
    def cuts(self) -> tuple[Cut, ...]:
        """The cuts in the latest relaxation, oldest first.

        They leave out those of an older saved run at r ≥ 2, which were made without anchors.
        """
        anchored = self.history[-1].anchors is not None
        alike = (item for item in self.history if (item.anchors is not None) == anchored)
        return tuple(cut for item in alike for cut in item.cuts)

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

    def to_cvxpy(self) -> "cp.Problem":
        """The latest relaxation, with all its cuts, as a cvxpy problem that you can change.

        Returns
        -------
        cvxpy.Problem
            It minimizes the sum of Z, in the units of R. Its `var_dict` has the variables "S",
            "L", "Z", and "x0", "X0", "x1", "X1" and so on for the blocks.

        Examples
        --------
        >>> sorted(rsd.start(rsd.generate(4, 1)).to_cvxpy().var_dict)
        ['L', 'S', 'X0', 'Z', 'x0']
        """
        last = self.history[-1]
        return cvxpy_model(self.problem, self.settings, last.anchors, last.anchor_ranges, self.cuts)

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
