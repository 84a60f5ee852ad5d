"""Which setting of a sweep gives the highest bound for the same processor time, and how surely."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtrit

from rsd_explore.core.checks import Array, real_number, rounded_down
from rsd_explore.saving.checkpoint import SWEPT
from rsd_explore.studies.records import SweepRun, checked_runs, setting_name

if TYPE_CHECKING:
    import pandas as pd

CONFIDENCE = 0.95
# Processor time still varies with the load, through shared caches and cores. A lead counts only if
# the leader would keep it with this share less time.
TIMING_NOISE = 0.15
# Bounds that differ by less than this share are as good as equal.
NEGLIGIBLE = 0.002
# Two settings are called equal only if a difference of more than this share is ruled out.
EQUAL_WITHIN = 0.01
_BY_TIMING = "within the timing's noise"


@dataclass(frozen=True, eq=False)
class SettingScore:
    """One setting with its `runs`, one for each matrix, and their `bounds` at the budget.

    A bound is read off the line between two iterations, so that a step which ends just before or
    just after the budget decides nothing. The setting has `stepped` if every run got past
    iteration 0 within the budget, and is `short` if one could go on but has not used the budget.
    It is `tied` if it cannot be told apart from the best. A tied setting is `equal` to the best if
    the difference is known to be small; otherwise there are too few matrices to tell.
    """

    nu: int
    max_cuts: int
    normalization: str
    runs: tuple[SweepRun, ...]
    bounds: tuple[float, ...]
    stepped: bool
    short: bool
    tied: bool = False
    equal: bool = False
    cutoff: bool = False
    breakpoints: str = "equal"

    def __repr__(self) -> str:
        return f"SettingScore({self.name}, mean={self.mean:.6g})"

    @property
    def name(self) -> str:
        """The setting in words."""
        return setting_name(self)

    @property
    def mean(self) -> float:
        """The mean of the `bounds`."""
        return float(np.mean(self.bounds))

    @property
    def spread(self) -> float | None:
        """The standard deviation of the `bounds`; None with one matrix."""
        return float(np.std(self.bounds, ddof=1)) if len(self.bounds) > 1 else None


@dataclass(frozen=True, eq=False)
class Comparison:
    """The `standings` of a sweep's settings after `budget` seconds of processor time.

    `best` has the highest mean among those that have stepped, and is None if none has, or if none
    has raised the bound. The result is `provisional` while a run is short of the budget.
    """

    budget: float
    standings: tuple[SettingScore, ...]
    best: SettingScore | None
    provisional: bool

    def __repr__(self) -> str:
        return self.verdict

    @property
    def tied(self) -> list[SettingScore]:
        """The other settings that cannot be told apart from the best, highest first."""
        return sorted((item for item in self.standings if item.tied), key=lambda item: -item.mean)

    @property
    def verdict(self) -> str:
        """The result in one line: the best setting, and its lead over the next."""
        time = f"{self.budget:.3g} s" if self.budget < 100 else f"{self.budget:.0f} s"
        if (best := self.best) is None:
            stepped = any(item.stepped for item in self.standings)
            done = "raised the bound" if stepped else "got past iteration 0"
            return f"No setting has {done} within {time} of processor time."
        said = f"{'Provisionally best' if self.provisional else 'Best'} in {time}: {best.name}"
        rivals = [item for item in self.standings if item.stepped and item is not best]
        if not rivals:
            return f"{said}."
        second = max(rivals, key=lambda item: item.mean)
        doubt = " (too few matrices to be sure)" if second.tied else ""
        if second.equal:
            doubt = f" ({_BY_TIMING if _trails(second, best) else 'as good as equal'})"
        return f"{said}; {1 - second.mean / best.mean:.1%} ahead of {second.name}{doubt}."

    def sentences(self) -> list[str]:
        """The `verdict`, and then how far it can be trusted."""
        if (best := self.best) is None:
            return [self.verdict]
        count = len(best.runs)
        spread = "" if best.spread is None else f" ± {best.spread:.2g} over {count} matrices"
        said = [
            self.verdict,
            f"Its lower bound on ‖S‖₁ is {rounded_down(best.mean, 4):.4g}{spread}.",
        ]
        if count > 1 and not self.tied and sum(item.stepped for item in self.standings) > 1:
            said.append(f"It is ahead of the others at {CONFIDENCE:.0%} confidence.")
        if idle := sum(not item.stepped and not item.short for item in self.standings):
            which = f"{idle} settings" if idle > 1 else "one setting"
            said.append(f"The time budget is too small for {which} to finish an iteration.")
        if self.provisional:
            said.append("Some runs ended before the time budget, so the order could change.")
        if count == 1:
            said.append("This is one matrix. On another matrix, another setting may be best.")
        return said

    def to_frame(self) -> "pd.DataFrame":
        """The comparison in long form, with a row for each setting on each matrix.

        `lower_bound` is the bound at the `budget`, `difference` is that minus the best setting's on
        the same matrix, and `standing` says in words how the setting compares with the best.
        """
        import pandas as pd

        return pd.DataFrame(
            {"matrix": run.matrix, "setting": item.name}
            | {name: getattr(item, name) for name in SWEPT}
            | {"budget": self.budget, "lower_bound": bound}
            | {"difference": bound - self.best.bounds[k] if self.best else np.nan}
            | {"standing": standing(self, item)}
            for item in self.standings
            for k, (run, bound) in enumerate(zip(item.runs, item.bounds, strict=True))
        )


def standing(result: Comparison, item: SettingScore) -> str:
    """How a setting compares with the best, in words."""
    if not item.stepped:
        return "no iteration finished"
    if result.best is None:
        return "no gain"
    if item.equal:
        return _BY_TIMING if _trails(item, result.best) else "equal"
    if item.tied:
        return "too few matrices to tell"
    return "best" if item is result.best else "behind"


def _trails(item: SettingScore, best: SettingScore) -> bool:
    """Whether its bound is visibly lower. It can then be `equal` only by the timing's noise."""
    return item.mean < (1 - EQUAL_WITHIN) * best.mean


def compare_settings(runs: Iterable[SweepRun], budget: float | None = None) -> Comparison:
    """Rank the settings of a sweep by their mean bound after the same processor time.

    A setting ties with the best if the difference is within the noise of the timing. With several
    matrices, it also ties if a paired t-test does not confirm the difference, at 95% confidence
    for all settings together. It is called equal only if the test also rules out a difference of
    more than 1% beyond that noise. A setting that is still at iteration 0 is never the best.

    Parameters
    ----------
    runs : list of SweepRun
        The result of `sweep`. Only the matrices on which every setting has a result count.
    budget : float, optional
        The processor time in seconds. The default is the longest time that every run covers.

    Returns
    -------
    Comparison
        The `best` setting, those that are `tied` with it, and a `verdict` in one line.
        `to_frame()` has a row for each setting on each matrix.

    Examples
    --------
    >>> runs = rsd.sweep(rsd.generate(5, 1).R, nu=[2, 4], max_cuts=[3], iterations=2, workers=1)
    >>> print(rsd.compare_settings(runs).verdict)
    Best in ... s: ν = ..., MaxCuts = 3...
    """
    listed = checked_runs("compare_settings", runs)
    groups = _paired(listed)
    budget = _covered(groups) if budget is None else real_number("The time budget", budget, 0)
    standings = [_score(group, budget) for group in groups]
    rivals = [item for item in standings if item.stepped]
    best = max(rivals, key=lambda item: (item.mean, -item.nu * item.max_cuts), default=None)
    # A solver's rounding can lift a bound of 0 a little.
    if best and all(
        bound - run.trajectory[0] <= 1e-6 * run.state.problem.R.max()
        for run, bound in zip(best.runs, best.bounds, strict=True)
        if run.state
    ):
        best = None
    if best:
        standings = [
            _judged(item, best, budget, rivals) if item.stepped and item is not best else item
            for item in standings
        ]
    waiting = any(not run.finished and run.processor_seconds < budget for run in listed)
    return Comparison(budget, tuple(standings), best, waiting or any(s.short for s in standings))


def has_settled(run: SweepRun) -> bool:
    """Whether a run found no more cuts, so that more time would leave its bound as it is."""
    return bool(run.state and run.state.stop_reason)


def _paired(runs: Sequence[SweepRun]) -> list[list[SweepRun]]:
    """Each setting's runs on the matrices that all settings share."""
    groups: dict[str, dict[tuple[int, bytes], SweepRun]] = {}
    for run in runs:
        if run.state:
            # The runs may come from several sweeps, which each number their matrices from 0.
            matrix = run.matrix, run.state.problem.R.tobytes()
            groups.setdefault(setting_name(run), {})[matrix] = run
    first = next(iter(groups.values()), {})
    shared = [matrix for matrix in first if all(matrix in group for group in groups.values())]
    return [[group[matrix] for matrix in shared] for group in groups.values() if shared]


def _covered(groups: list[list[SweepRun]]) -> float:
    """The longest time that all runs cover, or if that is less, the first step of a setting."""
    runs = [run for group in groups for run in group]
    longest = max((run.processor_seconds for run in runs), default=0.0)
    common = min((run.processor_seconds for run in runs if not has_settled(run)), default=longest)
    first = (max(run.processor_elapsed[:2][-1] for run in group) for group in groups)
    return max(common, min(first, default=0.0))


def _score(runs: list[SweepRun], budget: float) -> SettingScore:
    first = runs[0]
    return SettingScore(
        first.nu,
        first.max_cuts,
        first.normalization,
        tuple(runs),
        tuple(bounds_at(runs, budget).tolist()),
        stepped=all(len(run.trajectory) > 1 and run.processor_elapsed[1] <= budget for run in runs),
        short=any(run.processor_seconds < budget and not has_settled(run) for run in runs),
        cutoff=first.cutoff,
        breakpoints=first.breakpoints,
    )


def bounds_at(runs: Sequence[SweepRun], seconds: float) -> Array:
    """Each run's bound after this much processor time, on the line between two iterations."""
    return np.array([np.interp(seconds, r.processor_elapsed, r.trajectory, left=0) for r in runs])


def _judged(
    item: SettingScore, best: SettingScore, budget: float, rivals: Sequence[SettingScore]
) -> SettingScore:
    """One of the `rivals`, marked as tied if the best's lead over it may be chance."""
    hurried = bounds_at(best.runs, (1 - TIMING_NOISE) * budget).mean()
    close = bool(hurried - item.mean <= NEGLIGIBLE * best.mean)
    if (count := len(best.runs)) == 1:
        return replace(item, tied=close, equal=close)
    # Matrices differ far more than settings do, so each is compared with itself, in proportion.
    ours, theirs = np.array(best.bounds), np.array(item.bounds)
    leads = (ours - theirs) / np.maximum(np.maximum(ours, theirs), np.finfo(float).tiny)
    error = leads.std(ddof=1) / count**0.5
    # The best was picked from many, so all its comparisons share the chance of an error. Each has
    # two tests: with its own error, and with that of all settings, which is better known.
    level = 1 - (1 - CONFIDENCE) / (2 * (len(rivals) - 1))
    pooled, freedom = _pooled_error(rivals)
    margin = min(stdtrit(count - 1, level) * error, stdtrit(freedom, level) * max(pooled, error))
    tied = close or bool(leads.mean() <= margin)
    most = abs(leads.mean()) + stdtrit(count - 1, CONFIDENCE) * error
    return replace(
        item, tied=tied, equal=tied and bool(most <= EQUAL_WITHIN + 1 - hurried / best.mean)
    )


def _pooled_error(items: Sequence[SettingScore]) -> tuple[float, int]:
    """The standard error of a mean lead, and its degrees of freedom, from all the settings.

    This is the analysis of variance for randomized blocks, with the matrices as the blocks.
    """
    table = np.array([item.bounds for item in items])
    table = table / np.maximum(table.max(axis=0), np.finfo(float).tiny)
    residuals = table - table.mean(axis=0) - table.mean(axis=1, keepdims=True) + table.mean()
    freedom = (len(items) - 1) * (table.shape[1] - 1)
    return float(np.sqrt(2 * np.sum(residuals**2) / freedom / table.shape[1])), freedom


def best_within(runs: Iterable[SweepRun], seconds: float) -> tuple[SweepRun, int] | None:
    """Find the highest bound that any run of a sweep reached within a given processor time.

    `compare_settings` also says whether the difference between the runs is more than chance.

    Parameters
    ----------
    runs : list of SweepRun
        The result of `sweep`.
    seconds : float
        The processor time that each run may use.

    Returns
    -------
    (SweepRun, int) or None
        The run and the number of its iteration. Of two equal bounds, the quicker one is chosen.
        None if no run got past iteration 0, which is the same for all settings.

    Examples
    --------
    >>> runs = rsd.sweep(rsd.generate(5, 1).R, nu=[2, 4], max_cuts=[3], iterations=2, workers=1)
    >>> run, iteration = rsd.best_within(runs, seconds=60)
    >>> run.nu, iteration
    (4, 2)
    """
    seconds = real_number("The time budget", seconds, 0)
    reached = [
        ((bound, -spent), (run, k))
        for run in checked_runs("best_within", runs)
        for k, (bound, spent) in enumerate(zip(run.trajectory, run.processor_elapsed, strict=True))
        if k and spent <= seconds
    ]
    return max(reached, key=lambda entry: entry[0])[1] if reached else None
