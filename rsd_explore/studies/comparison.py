"""Which setting of a sweep gives the highest bound for the same processor time, and how surely."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from rsd_explore.core.checks import Array, real_number, rounded_down
from rsd_explore.studies.sweep import SweepRun, checked_runs

CONFIDENCE = 0.95
# Processor time still varies with the load, through shared caches and cores. A lead counts only if
# the leader would keep it with this share less time.
TIMING_NOISE = 0.15
# Bounds that differ by less than this share are as good as equal.
NEGLIGIBLE = 0.002
_MAX_NAMED = 4


@dataclass(frozen=True, eq=False)
class SettingScore:
    """One setting with its `runs`, one for each matrix, and their `bounds` at the budget.

    A bound is read off the line between two iterations, so that a step which ends just before or
    just after the budget decides nothing. The setting has `stepped` if every run got past
    iteration 0 within the budget, and is `short` if one could go on but has not used the budget.
    It is `tied` if it cannot be told apart from the best.
    """

    nu: int
    max_cuts: int
    normalization: str
    runs: tuple[SweepRun, ...]
    bounds: tuple[float, ...]
    stepped: bool
    short: bool
    tied: bool = False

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
        """The result in a few sentences."""
        return " ".join(self.sentences())

    def sentences(self) -> list[str]:
        """The `verdict`: the recommendation, then how far it can be trusted."""
        time = f"{self.budget:.3g} s" if self.budget < 100 else f"{self.budget:.0f} s"
        if (best := self.best) is None:
            stepped = any(item.stepped for item in self.standings)
            done = "raised the bound" if stepped else "got past iteration 0"
            return [f"No setting has {done} within {time} of processor time."]
        count, tied = len(best.runs), self.tied
        lead = "Provisionally best" if self.provisional else "Best"
        spread = "" if best.spread is None else f" ± {best.spread:.2g} over {count} matrices"
        said = [
            f"{lead} in {time} of processor time: {best.name}.",
            f"Its lower bound on ‖S‖₁ is {rounded_down(best.mean, 4):.4g}{spread}.",
        ]
        if tied:
            said.append(f"It cannot be told apart from {_listed(tied)}.")
            if 1 < count < 10:
                said.append("More matrices may separate them.")
        elif count > 1 and sum(item.stepped for item in self.standings) > 1:
            said.append(f"It is ahead of the others at {CONFIDENCE:.0%} confidence.")
        if idle := sum(not item.stepped and not item.short for item in self.standings):
            which = f"{idle} settings" if idle > 1 else "one setting"
            said.append(f"The time budget is too small for {which} to finish an iteration.")
        if self.provisional:
            said.append("Some runs ended before the time budget, so the order could change.")
        if count == 1:
            said.append("This is one matrix. On another matrix, another setting may be best.")
        return said


def setting_name(item: SweepRun | SettingScore) -> str:
    """The settings that a run stands for."""
    paper = ", paper's normalization" if item.normalization == "paper" else ""
    return f"ν = {item.nu}, MaxCuts = {item.max_cuts}{paper}"


def _listed(items: Sequence[SettingScore]) -> str:
    if len(items) == 1:
        return items[0].name
    if len(items) > _MAX_NAMED:
        return f"{len(items)} other settings"
    names = []
    for item in items:
        paper = ", paper" if item.normalization == "paper" else ""
        names.append(f"({item.nu}, {item.max_cuts}{paper})")
    return f"(ν, MaxCuts) = {', '.join(names[:-1])} or {names[-1]}"


def compare_settings(runs: Iterable[SweepRun], budget: float | None = None) -> Comparison:
    """Rank the settings of a sweep by their mean bound after the same processor time.

    A setting ties with the best if the difference is within the noise of the timing. With several
    matrices, it also ties if a paired t-test does not confirm the difference, at 95% confidence
    for all settings together. A setting that is still at iteration 0 is never the best.

    Parameters
    ----------
    runs : list of SweepRun
        The result of `sweep`. Only the matrices on which every setting has a result count.
    budget : float, optional
        The processor time in seconds. The default is the longest time that every run covers.

    Returns
    -------
    Comparison
        The `best` setting, those that are `tied` with it, and a `verdict` in words.

    Examples
    --------
    >>> runs = rsd.sweep(rsd.generate(5, 1).R, nu=[2, 4], max_cuts=[3], iterations=2, workers=1)
    >>> print(rsd.compare_settings(runs).verdict)
    Best in ... s of processor time: ν = ..., MaxCuts = 3. Its lower bound on ‖S‖₁ is ...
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
        close = [item for item in rivals if not _behind(item, best, budget, len(rivals) - 1)]
        standings = [
            replace(item, tied=True) if item in close and item is not best else item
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
        tuple(_bounds_at(runs, budget).tolist()),
        stepped=all(len(run.trajectory) > 1 and run.processor_elapsed[1] <= budget for run in runs),
        short=any(run.processor_seconds < budget and not has_settled(run) for run in runs),
    )


def _bounds_at(runs: Sequence[SweepRun], seconds: float) -> Array:
    return np.array([np.interp(seconds, r.processor_elapsed, r.trajectory, left=0) for r in runs])


def _behind(item: SettingScore, best: SettingScore, budget: float, rivals: int) -> bool:
    """Whether the best's lead over this one of its `rivals` is more than chance."""
    hurried = _bounds_at(best.runs, (1 - TIMING_NOISE) * budget).mean()
    if hurried - item.mean <= NEGLIGIBLE * best.mean:
        return False
    if (count := len(best.runs)) == 1:
        return True
    # Matrices differ far more than settings do, so each is compared with itself, in proportion.
    ours, theirs = np.array(best.bounds), np.array(item.bounds)
    leads = (ours - theirs) / np.maximum(np.maximum(ours, theirs), np.finfo(float).tiny)
    # The best was picked from many, so all its comparisons share the chance of an error.
    quantile = stdtrit(count - 1, 1 - (1 - CONFIDENCE) / rivals)
    return bool(leads.mean() > quantile * leads.std(ddof=1) / count**0.5)
