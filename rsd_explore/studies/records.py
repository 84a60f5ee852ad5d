"""The runs of a sweep, and the names of their settings."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING, Any

from rsd_explore.algorithm1.records import State
from rsd_explore.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class SweepRun:
    """One run of a sweep: Algorithm 1 with one setting, on one matrix.

    Attributes
    ----------
    nu, max_cuts, normalization, cutoff, breakpoints
        The setting. A function for the breakpoints is given by its name.
    state : State or None
        The iterations so far. None if the run failed or has not started, and then the bound is 0.
    error : str or None
        Why the run failed.
    notes : tuple of str
        They say if the run came from the checkpoint, or could not be added to it.
    matrix : int
        0 for the sweep's first matrix, and 1, 2, … for its `others`.
    finished : bool
        False if the run has further iterations to do.
    """

    nu: int
    max_cuts: int
    normalization: str
    state: State | None = None
    error: str | None = None
    notes: tuple[str, ...] = ()
    matrix: int = 0
    finished: bool = True
    cutoff: bool = False
    breakpoints: str = "equal"

    @property
    def lower_bound(self) -> float:
        """The bound on ‖S‖₁ that the run reached."""
        return self.state.lower_bound if self.state else 0.0

    @property
    def trajectory(self) -> list[float]:
        """The bound after each iteration, iteration 0 first."""
        return self.state.trajectory if self.state else []

    @property
    def elapsed(self) -> list[float]:
        """The seconds on the clock up to the end of each iteration."""
        return list(accumulate(it.seconds for it in self.state.history)) if self.state else []

    @property
    def seconds(self) -> float:
        """The time on the clock for all iterations."""
        return self.state.seconds if self.state else 0.0

    @property
    def processor_elapsed(self) -> list[float]:
        """Like `elapsed`, in processor time, which leaves out waiting for a busy machine."""
        return processor_elapsed(self.state) if self.state else []

    @property
    def processor_seconds(self) -> float:
        """The processor time of all iterations."""
        return self.processor_elapsed[-1] if self.state else 0.0


class Sweep(list[SweepRun]):
    """The runs of a sweep, as a list that also gives a table."""

    def to_frame(self) -> "pd.DataFrame":
        """The runs in long form: the columns of `State.to_frame`, after `matrix` and `setting`."""
        import pandas as pd

        tables = []
        for run in self:
            if run.state:
                table = run.state.to_frame().assign(breakpoints=run.breakpoints)
                table.insert(0, "setting", setting_name(run))
                table.insert(0, "matrix", run.matrix)
                tables.append(table)
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def variation(item: Any) -> list[str]:
    """In a word each, what sets a run or a setting apart from the usual, beside ν and MaxCuts."""
    words = {"paper": item.normalization == "paper", "cutoff": item.cutoff}
    words[item.breakpoints] = item.breakpoints != "equal"
    return [word for word, holds in words.items() if holds]


def setting_name(item: Any) -> str:
    """The setting that a run stands for."""
    longer = {"paper": "paper's normalization", "cutoff": "with the cutoff"}
    more = [longer.get(word, f"{word} breakpoints") for word in variation(item)]
    return ", ".join([f"ν = {item.nu}", f"MaxCuts = {item.max_cuts}", *more])


def processor_elapsed(state: State) -> list[float]:
    """The processor time up to the end of each iteration."""
    # An old checkpoint has only the clock's time.
    spent = (
        it.seconds if it.processor_seconds is None else it.processor_seconds for it in state.history
    )
    return list(accumulate(spent))


def checked_runs(call: str, runs: Iterable[SweepRun]) -> list[SweepRun]:
    """The argument `runs` of a public call, as a list."""
    listed = list(runs) if isinstance(runs, Iterable) else [runs]
    if not all(isinstance(run, SweepRun) for run in listed):
        raise InputError(f"{call} takes the runs that sweep returns.")
    return listed
