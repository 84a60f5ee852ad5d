"""Tune without a browser: real workers, and an event loop turned by hand."""

from types import SimpleNamespace

import pytest
from support.visiting import Tab, words_of

import rsd_explore as rsd
from rsd_explore.plots.sweep import looks
from rsd_explore.ui.tune import view as tune

pytestmark = pytest.mark.xdist_group("store")
SMALL = "n=5&steps=0&sweep_nu=2,3&sweep_max_cuts=1&sweep_iterations=1"


def look(tab):
    tab.viewers.append(SimpleNamespace(showing="tune", redraw=lambda: None))
    tab.session.post(lambda: None)
    return tab


def page(tab):
    return words_of(tune.draw(tab.tuner))


def test_a_small_sweep_starts_by_itself_once_for_a_whole_class(jobs):
    first, second = (look(Tab(jobs, f"{SMALL}&sweep_seeds=2")) for _ in range(2))
    assert first.settle().tuner.finished is second.settle().tuner.finished
    bounds = [
        rsd.run(rsd.generate(5, 1, seed=seed).R, rsd.Settings(nu=3, max_cuts=1), iterations=1)
        for seed in (0, 1)
    ]
    assert first.tuner.comparison.standings[1].bounds == tuple(run.lower_bound for run in bounds)
    assert "4 of 4 runs finished" in page(first) and "mean of 2 matrices" in page(first)
    least = [rsd.minimize_l1(run.problem, 1, gap=0.01, workers=1).l1_norm for run in bounds]
    assert [item.feasible for item in first.tuner.levels] == pytest.approx(least, rel=0.02)
    assert "best split" in page(first) and "hull bound" in page(first)

    first.tuner.adopt(first.tuner.comparison.standings[1])
    assert (first.nu, first.max_cuts, first.active) == (3, 1, "steps")
    assert first.bounds == bounds[0].trajectory
    first.settle().set(rank=2)
    assert "settings have changed" in page(first)
    first.tuner.adopt(first.tuner.comparison.standings[0])
    assert (first.nu, first.rank, first.settle().stepper.state.settings.rank) == (2, 2, 2)


@pytest.mark.parametrize(("also", "value"), [("cutoff", True), ("breakpoints", "centred")])
def test_a_sweep_also_compares_the_cutoff_or_the_breakpoints(jobs, also, value):
    tab = look(Tab(jobs, f"{SMALL}&sweep_nu=2&sweep_also={also}")).settle()
    usual, other = tab.tuner.comparison.standings
    assert len(set(looks(tab.tuner.comparison).values())) == 2 and usual.bounds != other.bounds
    tab.tuner.adopt(other)
    assert getattr(tab.settle(), also) == value and tab.bounds == other.runs[0].trajectory


def test_a_large_sweep_waits_to_be_asked_and_a_huge_one_is_refused(tab):
    tab.set(budget=30)
    assert look(tab).settle().tuner.grid is None
    assert "sweep-seconds" in page(tab) and "will take a while" in page(tab)
    for iterations in (0, 20):
        tab.set(sweep_seeds=5, sweep_iterations=iterations)
        tab.tuner.start()
        assert "limit" in tab.message[1]


def test_a_large_matrix_has_limits_that_name_their_cause(jobs):
    tab = look(Tab(jobs, "n=100&steps=0"))
    tab.session.close()
    tab.tuner.keep_up()
    assert tab.tuner.grid is None and "longer than the budget" in page(tab)
    tab.set(budget=tab.tuner.suggested_budget)
    assert tab.tuner.suggested_budget is None and tab.tuner.wanted.refusal(tab.problem) is None
    tab.set(sweep_iterations=20)
    assert "needs 120 iterations, and the dashboard's limit is 100" in page(tab)
    tab.set(backend="cvxpy")
    assert "cvxpy" in tab.tuner.wanted.refusal(tab.problem)


def test_cancel_keeps_the_steps_taken_and_nothing_starts_again(tab):
    tab.set(sweep_iterations=20, budget=100)
    look(tab).settle(lambda: tab.tuner.comparison.best).tuner.stop()
    kept = tab.tuner.finished
    assert look(tab).settle().tuner.finished is kept
    assert "Cancelled. " in page(tab) and "Provisionally best" in page(tab)


def test_the_bounds_keep_the_rank_that_they_were_swept_at(jobs):
    tab = look(Tab(jobs, f"{SMALL}&rank=2&hull=true")).settle()
    tab.set(rank=3)
    assert "rank ≤ 2" in page(tab.settle()) and "rank ≤ 3" not in page(tab)


def test_other_seeds_carry_the_constraint_sets(jobs):
    tab = look(Tab(jobs, f"{SMALL}&sweep_nu=2&sweep_seeds=2&sets=tr(S)>=1")).settle()
    [bound] = tab.problem.constraints
    assert [run.state.problem.constraints for run in tab.tuner.finished] == [(bound,)] * 2
