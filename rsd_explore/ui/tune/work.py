"""Sweeping ν × MaxCuts for one visitor."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from rsd_explore.algorithm1.arguments import MAX_SIZE
from rsd_explore.algorithm1.relaxation import fast_covers, first_order_obstacle, uses_first_order
from rsd_explore.algorithm1.settings import DECLARED, NORMALIZATIONS, RESTARTING, Settings
from rsd_explore.core.instances import generate
from rsd_explore.core.problem import Problem
from rsd_explore.parallel.pool import Claim
from rsd_explore.saving.checkpoint import SWEPT
from rsd_explore.studies.comparison import Comparison, SettingScore, compare_settings
from rsd_explore.studies.records import SweepRun
from rsd_explore.studies.sweep import sweep
from rsd_explore.ui.session.jobs import Report, digest
from rsd_explore.ui.session.run import Levels, find_levels
from rsd_explore.ui.session.stepping import LEVEL_SECONDS, Stepper
from rsd_explore.ui.session.workspace import Controller, Workspace

# The limit for settings that need an interior-point method.
MAX_INTERIOR_N = 40
# Above this n, a sweep may take fewer steps, since the time and the memory of each grow as n².
MAX_SWEEP_STEPS, FEWER_STEPS_ABOVE = 400, 50
# The limits of a sweep that runs to the budget: its runs, their seconds, and the steps of each.
MAX_SWEEP_RUNS, MAX_SWEEP_SECONDS, MAX_RUN_STEPS = 80, 400, 40
# A sweep starts unasked if it should need less processor time than this.
UNASKED_SECONDS = 45
# Small matrices take steps faster than a class's pages can be drawn, so a report waits for this
# much new processor time.
REPORT_SECONDS = 0.15
Runs = tuple[SweepRun, ...]
# The time slider has this many stops.
MOMENTS = 20


@lru_cache(8)
def _timeline(runs: Runs, budget: float, horizon: float) -> tuple[Comparison, ...]:
    """Visitors who watch the same sweep share these comparisons, and with them the pictures."""
    stops = {float(f"{t:.3g}") for t in np.linspace(0, horizon, MOMENTS + 1)[1:]}
    times = sorted({t for t in stops if abs(t - budget) > horizon / MOMENTS / 2} | {budget})
    return tuple(compare_settings(runs, time) for time in times)


@dataclass(frozen=True)
class Grid:
    """All that a sweep depends on besides the matrix on screen, whose seed `seeds` follow."""

    settings: Settings
    nu: tuple[int, ...]
    max_cuts: tuple[int, ...]
    normalizations: tuple[str, ...]
    cutoffs: tuple[bool, ...]
    breakpoints: tuple[str, ...]
    iterations: int
    budget: float | None
    seeds: range

    @property
    def settings_tried(self) -> int:
        """The number of runs on each matrix."""
        axes = (self.nu, self.max_cuts, self.normalizations, self.cutoffs, self.breakpoints)
        return math.prod(map(len, axes))

    @property
    def size(self) -> int:
        """The number of runs."""
        return self.settings_tried * (1 + len(self.seeds))

    def refusal(self, problem: Problem) -> str | None:
        """Why the dashboard will not run this sweep, if it will not."""
        if not self.size:
            return "Choose at least one value each of ν and MaxCuts."
        if problem.n > MAX_SIZE:
            return f"A sweep runs Algorithm 1, which is limited to n = {MAX_SIZE}."
        obstacle = first_order_obstacle(problem, replace(self.settings, nu=max(self.nu)))
        if obstacle and problem.n > MAX_INTERIOR_N:
            return (
                f"With {obstacle}, the dashboard sweeps only up to n = {MAX_INTERIOR_N}. "
                "Change that, or use the command `rsd-explore sweep`."
            )
        steps = int(MAX_SWEEP_STEPS * min(FEWER_STEPS_ABOVE / problem.n, 1) ** 2)
        limits = [("iterations", self.size * self.iterations, steps)]
        if self.budget:
            seconds = math.ceil(self.size * self.budget)
            limits = [("runs", self.size, MAX_SWEEP_RUNS), ("seconds", seconds, MAX_SWEEP_SECONDS)]
        for name, count, most in limits:
            if count > most:
                return (
                    f"This sweep needs {count} {name}, and the dashboard's limit is {most}. "
                    "Make it smaller, or use the command `rsd-explore sweep`."
                )
        return None

    def step_seconds(self, problem: Problem) -> float:
        """The processor time of an average step, to within a small factor."""
        n, rank = problem.n, self.settings.rank
        if uses_first_order(problem, self.settings):
            piece = 0.12 * (n / 50) ** 2 * (1.5 if rank > 1 else 1)
        else:
            fast = self.settings.backend == "fast" and fast_covers(problem)
            piece = 0.06 * (n / 25) ** 4 * (1 if fast else 20) * min(rank, 2) ** 2
        piece *= 1.5 if True in self.cutoffs else 1
        return piece * sum(self.nu) / len(self.nu) * sum(self.max_cuts) / len(self.max_cuts)

    def rough_seconds(self, problem: Problem) -> float:
        """The processor time of the whole sweep, to within a small factor."""
        step = self.step_seconds(problem)
        return self.size * (self.budget + step if self.budget else self.iterations * step)


class Tuner(Controller):
    """The sweep on screen. Matrix 0 is the one on screen, and the others follow its seed."""

    kept = ("finished", "grid", "total", "levels")

    def __init__(self, space: Workspace, stepper: Stepper) -> None:
        super().__init__(space)
        self.stepper = stepper
        # Every run as far as its steps have finished, the grid being swept, and its number of runs.
        self.finished: Runs = ()
        self.grid: Grid | None = None
        self.total = 0
        # The hull bound and the best split of each matrix.
        self.levels: tuple[Levels, ...] = ()

    @property
    def has_seeds(self) -> bool:
        """Whether other seeds give matrices like the one on screen."""
        return self.controls.source == "generated" and not self.controls.samples

    @property
    def wanted(self) -> Grid:
        """The sweep that the controls describe."""
        controls, also = self.controls, self.controls.sweep_also
        rules = DECLARED["breakpoints"].choices if also == "breakpoints" else [controls.breakpoints]
        return Grid(
            replace(self.space.settings(), **{name: DECLARED[name].default for name in SWEPT}),
            tuple(sorted(set(controls.sweep_nu))),
            tuple(sorted(set(controls.sweep_max_cuts))),
            NORMALIZATIONS if controls.sweep_both else (controls.normalization,),
            (False, True) if also == "cutoff" else (controls.cutoff,),
            tuple(rules),
            controls.sweep_iterations or MAX_RUN_STEPS,
            None if controls.sweep_iterations else controls.budget,
            range(
                controls.seed + 1, controls.seed + (controls.sweep_seeds if self.has_seeds else 1)
            ),
        )

    @property
    def timeline(self) -> tuple[Comparison, ...]:
        """The runs so far, compared at rising times. One of these is the budget that is set now."""
        budget, horizon = self.controls.budget, self.grid.budget if self.grid else None
        longest = max((run.processor_seconds for run in self.finished), default=0)
        return _timeline(self.finished, budget, horizon or longest or budget)

    @property
    def comparison(self) -> Comparison:
        """The runs so far, compared at the budget."""
        return next(item for item in self.timeline if item.budget == self.controls.budget)

    @property
    def suggested_budget(self) -> int | None:
        """A budget for a large matrix, if the one that is set would compare hardly any steps."""
        grid, problem = self.wanted, self.space.problem
        step = grid.step_seconds(problem)
        if problem.n > MAX_INTERIOR_N and grid.budget and grid.budget < step:
            return math.ceil(min(4 * step, MAX_SWEEP_SECONDS // grid.size))
        return None

    def clear(self) -> None:
        """Forget the sweep."""
        self.stop()
        self.session.cancel("sweep levels")
        self.finished, self.grid, self.total, self.levels = (), None, 0, ()

    def stop(self) -> None:
        """End the sweep, keeping the steps that it has reported."""
        self.session.cancel("sweep")

    def keep_up(self) -> None:
        """Start a matrix's first sweep, if it is a small one."""
        grid, problem = self.wanted, self.space.problem
        if self.grid or grid.refusal(problem):
            return
        if grid.rough_seconds(problem) <= UNASKED_SECONDS and not self.suggested_budget:
            self._start(grid)

    def start(self) -> None:
        """Run the sweep that the controls describe."""
        if refusal := self.wanted.refusal(self.space.problem):
            self.space.warn(refusal)
        else:
            self.space.message = None
            self._start(self.wanted)

    def adopt(self, item: SettingScore) -> None:
        """Take this setting, and show its run on the matrix on screen if that fits the controls."""
        run, grid, space = item.runs[0], self.grid, self.space
        assert grid is not None
        swept = ["nu", "max_cuts", "normalization", "breakpoints"]
        swept += ["cutoff"] if len(grid.cutoffs) > 1 else []
        values = {name: getattr(item, name) for name in swept} | {"active": "steps"}
        state = run.state if run.matrix == 0 else None
        # The rank limit, and whatever else the sweep did not vary, stays as the visitor has it.
        wanted = space.values() | values
        if state and all(getattr(state.settings, name) == wanted[name] for name in RESTARTING):
            self.stepper.adopt(state)
            space.change({"active": "steps"})
            space.tell(f"Adopted {item.name}. This is its run from the sweep.")
        else:
            space.change(values)
            space.tell(
                f"Adopted {item.name}. Its run is not shown, as other settings have changed."
            )

    def _start(self, grid: Grid) -> None:
        space, controls, problem = self.space, self.controls, self.space.problem
        drawn = [
            generate(controls.n, controls.planted_rank, density=controls.density, seed=seed).R
            for seed in grid.seeds
        ]
        # The smallest matrices may repeat.
        matrices = list({R.tobytes(): R for R in (problem.R, *drawn)}.values())
        others = [Problem(R, constraints=problem.constraints) for R in matrices[1:]]
        self.finished, self.grid, self.levels = (), grid, ()
        self.total = len(matrices) * grid.settings_tried
        name, rank = (space.fingerprint, digest(*matrices)), grid.settings.rank
        self.session.run(
            "sweep levels",
            ("sweep levels", *name, rank),
            partial(_levels, [problem, *others], rank),
            result=partial(setattr, self, "levels"),
            error=space.warn,
        )
        self.session.run(
            "sweep",
            ("sweep", *name, grid),
            partial(_sweep, problem, others, grid),
            result=partial(setattr, self, "finished"),
            progress=partial(setattr, self, "finished"),
            error=space.warn,
            long=True,
        )


def _levels(problems: list[Problem], rank: int, claim: Claim, _: Report) -> tuple[Levels, ...]:
    return tuple(claim.submit(find_levels, item, rank, LEVEL_SECONDS).result() for item in problems)


def _sweep(
    problem: Problem, others: list[Problem], grid: Grid, claim: Claim, report: Report
) -> Runs:
    claim.gives_way, reported = True, -math.inf

    def tell(runs: list[SweepRun]) -> None:
        nonlocal reported
        if (spent := sum(run.processor_seconds for run in runs)) >= reported + REPORT_SECONDS:
            reported = spent
            report(tuple(runs))

    runs = sweep(
        problem,
        grid.settings,
        nu=grid.nu,
        max_cuts=grid.max_cuts,
        normalizations=grid.normalizations,
        cutoffs=grid.cutoffs,
        breakpoints=grid.breakpoints,
        iterations=grid.iterations,
        budget=grid.budget,
        others=others,
        executor=claim,
        on_step=tell,
        should_stop=lambda: claim.cancelled,
    )
    return tuple(runs)
