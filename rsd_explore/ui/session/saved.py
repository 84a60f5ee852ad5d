"""A saved run as a screen: the matrix that it holds, and the controls that show its results."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rsd_explore.algorithm1.records import State
from rsd_explore.algorithm1.settings import (
    RESTARTING,
    Settings,
    declared_values,
    own_rules,
    without_rules,
)
from rsd_explore.core.errors import InputError
from rsd_explore.saving.runs import SavedRun
from rsd_explore.ui.session.controls import (
    LESSON,
    MAX_HISTORY,
    NO_LESSON,
    PERSONAL,
    for_outside,
    from_outside,
    sift,
)
from rsd_explore.ui.session.sources import File, Source, without_sets

_UNSAVED = (*LESSON, *PERSONAL, "zeroing")


def saved_view(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values of the controls, as a saved run holds them."""
    return for_outside({name: value for name, value in values.items() if name not in _UNSAVED})


def opened(run: SavedRun, usual: Settings, key: str) -> tuple[Source, dict[str, Any]]:
    """The source and the controls of a run. Raises InputError if the dashboard cannot hold it."""
    view = sift({"source": "own"} | _showing_results(run) | from_outside(run.view))[0]
    problem, view["sets"] = without_sets(run.problem, view.get("sets", ""))
    title = run.name or "Saved run"
    rows_lost = run.estimate is not None and run.estimate.basis != "matrix"
    source = Source(problem, title, run.instance, file=File(None, title, key), rows_lost=rows_lost)
    return source, view | NO_LESSON | _settings(run, usual)


def without_functions(run: SavedRun) -> tuple[SavedRun, str]:
    """The run with no rule of the user's own, which workers cannot receive, and a note on that."""
    states = [state for state in (run.state, *run.branches) if state]
    used = [run.settings or Settings(), *(item.settings for s in states for item in s.history)]
    if not any(map(own_rules, used)):
        return run, ""

    def plain(state: State) -> State:
        history = (replace(item, settings=without_rules(item.settings)) for item in state.history)
        return replace(state, history=tuple(history))

    run = replace(
        run,
        state=run.state and plain(run.state),
        branches=tuple(map(plain, run.branches)),
        settings=run.settings and without_rules(run.settings),
    )
    return run, "Your own rule chose these cuts. Further steps here use the built-in rules."


def _settings(run: SavedRun, usual: Settings) -> dict[str, Any]:
    settings = run.settings or (run.state.settings if run.state else usual)
    begun = run.state.settings if run.state else settings
    fixed = {name: getattr(begun, name) for name in RESTARTING}
    if run.minimum and not run.state:
        fixed["rank"] = max(run.minimum.max_rank, 1)
    values, complaints = sift(declared_values(settings) | fixed)
    if any(len(s.history) > MAX_HISTORY + 1 for s in filter(None, [run.state, *run.branches])):
        complaints.append(f"It has more than {MAX_HISTORY} iterations.")
    if complaints:
        raise InputError(
            f"This run is beyond the dashboard's limits. {complaints[0]} "
            "The library and the command line can open it."
        )
    return values


def _showing_results(run: SavedRun) -> dict[str, Any]:
    """The controls that describe the run's results, for a run that the dashboard did not save."""
    found: dict[str, Any] = {"samples": 0, "expected": "", "ordinal": "auto"}
    if split := run.decomposition:
        found |= {"split_rank": split.max_rank, "tolerance": split.tolerance, "mode": "split"}
    if fitted := run.estimate:
        found |= {name: getattr(fitted, name) for name in ("level", "min_size", "rotation")}
        found |= {"mode": "sample", "samples": 0 if run.problem.samples else fitted.samples}
        found |= {} if run.state else {"active": "decompose"}
    return found | ({"branch": True, "active": "steps"} if run.minimum else {})
