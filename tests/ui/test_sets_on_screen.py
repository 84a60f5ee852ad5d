import numpy as np
import pytest
from support.visiting import Tab

import rsd_explore as rsd
from rsd_explore.saving.runs import run_bytes
from rsd_explore.ui.server.links import link
from rsd_explore.ui.session.sources import Source
from rsd_explore.ui.session.widgets import zeroing

pytestmark = pytest.mark.xdist_group("store")


def test_a_forced_zero_retakes_the_run_and_travels_in_the_link(tab, jobs):
    free = tab.bounds
    [(i, j), *_] = np.argwhere(np.triu(tab.source.instance.S, 1))
    zeroing(tab.set(zeroing=True), "S").run(6 * i + j)
    assert len(tab.settle().bounds) == len(free)
    assert abs(tab.stepper.iteration.S[i, j]) < 1e-4
    # The planted split breaks the sets, so it is no longer the best one known.
    assert tab.run.feasible == tab.stepper.levels.feasible > np.abs(tab.source.instance.S).sum()
    assert Tab(jobs, link(tab)).settle().bounds == tab.bounds
    tab.stepper.pin()
    zeroing(tab, "S").run(6 * j + i)
    assert "pinned runs" in tab.message[1] and not tab.stepper.pinned
    assert tab.settle().bounds == free and "sets" not in link(tab)


def test_a_mistyped_set_is_refused_and_changes_nothing(tab):
    before = tab.stepper.state
    with pytest.raises(rsd.InputError, match=r"tr\(S\) => 3"):
        tab.set(sets="tr(S) => 3")
    assert tab.stepper.state is before and "sets" not in link(tab)


def test_impossible_sets_are_refused_and_the_run_returns_without_them(tab):
    free = tab.bounds
    tab.set(sets="tr(S) <= -1")
    assert "infeasible" in tab.settle().stepper.refusal
    tab.set(sets="")
    assert tab.settle().bounds == free


def test_typed_sets_join_a_problems_own_and_stay_apart_in_a_saved_run(tab, jobs):
    own = (rsd.trace_bounds("L", 3, lower=1),)
    tab.use(Source(rsd.Problem(np.eye(3) + 1, constraints=own), "Mine"))
    tab.set(sets="S(1,2) >= 0")
    other = Tab(jobs, "n=4&steps=0&sets=S(4,4)>=1").settle()
    other.restore(rsd.open_run(run_bytes(tab.settle().snapshot())))
    assert other.sets == tab.sets and other.problem.constraints == tab.problem.constraints != own
    other.set(sets="")
    assert other.problem.constraints == own
    tab.set(source="wine")
    assert (tab.sets, tab.problem.constraints) == ("", ())
    other.session.close()
