"""Sweeping ν × MaxCuts for one visitor."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import param

from rsd_explore.algorithm1.records import NORMALIZATIONS, Settings
from rsd_explore.core.instances import generate
from rsd_explore.core.problem import Problem
from rsd_explore.parallel.pool import Claim
from rsd_explore.studies.sweep import SweepRun, sweep
from rsd_explore.ui.state.jobs import Report, digest
from rsd_explore.ui.state.stepping import Stepper
from rsd_explore.ui.state.workspace import Workspace

MAX_SWEEP_N = 40
MAX_SWEEP_STEPS = 400
Finished = tuple[tuple[int, SweepRun], ...]


@dataclass(frozen=True, eq=False)
class Cell(SweepRun):
    """One setting, averaged over its `runs`. `state` is the run on the matrix on screen."""

    runs: tuple[SweepRun, ...] = ()

    @property
    def trajectory(self) -> list[float]:
        """The mean bound after each iteration."""
        return _mean([run.trajectory for run in self.runs])

    @property
    def elapsed(self) -> list[float]:
        """The mean time up to the end of each iteration."""
        return _mean([run.elapsed for run in self.runs])

    @property
    def lower_bound(self) -> float:
        """The mean bound reached."""
        return self.trajectory[-1]

    @property
    def seconds(self) -> float:
        """The mean time of a run."""
        return self.elapsed[-1]


class Tuner(param.Parameterized):
    """The sweep on screen. Instance 0 is the matrix on screen, and the others follow its seed."""

    finished = param.Parameter((), doc="(instance, SweepRun) for each run that has ended.")
    grid = param.Parameter(None, doc="The nu, max_cuts and normalizations being swept.")
    total = param.Integer(0)

    def __init__(self, space: Workspace, stepper: Stepper) -> None:
        super().__init__()
        self.space, self.session, self.stepper = space, space.session, stepper

    @property
    def cells(self) -> list[SweepRun]:
        """A Cell for each setting that has finished on the matrix on screen."""
        groups: dict[tuple[int, int, str], list[SweepRun]] = {}
        for instance, run in self.finished:
            setting = (run.nu, run.max_cuts, run.normalization)
            if not run.error and (instance == 0 or setting in groups):
                groups.setdefault(setting, []).append(run)
        return [Cell(*key, runs[0].state, runs=tuple(runs)) for key, runs in sorted(groups.items())]

    def clear(self) -> None:
        """Forget the sweep."""
        self.cancel()
        self.param.update(finished=(), grid=None, total=0)

    def cancel(self) -> None:
        """End the sweep, keeping the runs that finished."""
        self.session.cancel("sweep")

    def keep_up(self) -> None:
        """Start what the view lacks."""

    def start(self) -> None:
        """Run the sweep that the controls describe."""
        space = self.space
        grid: dict[str, Any] = {
            "nu": tuple(sorted(set(space.sweep_nu))),
            "max_cuts": tuple(sorted(set(space.sweep_max_cuts))),
            "normalizations": NORMALIZATIONS if space.sweep_both else (space.normalization,),
        }
        seeds = space.sweep_seeds if space.source == "generated" and not space.samples else 1
        total = seeds * int(np.prod([len(values) for values in grid.values()]))
        if refusal := _refusal(space.problem.n, total, space.sweep_iterations):
            space.warn(refusal)
            return
        problems = [space.problem] + [
            Problem(generate(space.n, space.planted_rank, density=space.density, seed=seed).R)
            for seed in range(space.seed + 1, space.seed + seeds)
        ]
        space.message = None
        self.param.update(finished=(), grid=grid, total=total)
        options = grid | {"iterations": space.sweep_iterations}
        settings = replace(space.settings(), nu=grid["nu"][0], max_cuts=grid["max_cuts"][0])
        self.session.run(
            "sweep",
            ("sweep", space.fingerprint, digest(options, *(p.R for p in problems)), settings),
            partial(_sweep, problems, settings, options),
            result=partial(setattr, self, "finished"),
            progress=partial(setattr, self, "finished"),
            error=space.warn,
            long=True,
        )

    def open(self, run: SweepRun) -> None:
        """Show a run in the stepper."""
        if run.state:
            self.stepper.adopt(run.state)
            self.space.view = "steps"


def _refusal(n: int, runs: int, iterations: int) -> str | None:
    if not runs:
        return "Choose at least one value each of ν and MaxCuts."
    if n > MAX_SWEEP_N:
        return f"The dashboard sweeps up to n = {MAX_SWEEP_N}. Use the command `rsd-explore sweep`."
    if runs * iterations > MAX_SWEEP_STEPS:
        return (
            f"This sweep has {runs * iterations} steps and the limit is {MAX_SWEEP_STEPS}. "
            "Make it smaller, or use the command `rsd-explore sweep`."
        )
    return None


def _sweep(
    problems: list[Problem],
    settings: Settings,
    options: dict[str, Any],
    claim: Claim,
    report: Report,
) -> Finished:
    finished: list[tuple[int, SweepRun]] = []

    def keep(instance: int, run: SweepRun) -> None:
        finished.append((instance, run))
        report(tuple(finished))

    for instance, problem in enumerate(problems):
        sweep(
            problem,
            settings,
            executor=claim,
            on_run=partial(keep, instance),
            should_stop=lambda: claim.cancelled,
            **options,
        )
    return tuple(finished)


def _mean(series: list[list[float]]) -> list[float]:
    # A run that stopped early stays at its last value.
    length = max(map(len, series))
    return np.mean([s + s[-1:] * (length - len(s)) for s in series], axis=0).tolist()
