"""The dashboard's behaviour without a browser: real workers, and an event loop turned by hand."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.gates import wait_for
from support.visiting import Tab

import rsd_explore as rsd
from rsd_explore.algorithm1.records import StepProgress
from rsd_explore.saving.runs import run_bytes
from rsd_explore.ui.server.links import link
from rsd_explore.ui.session import stepping, ticking
from rsd_explore.ui.session.controls import DEFAULTS

pytestmark = pytest.mark.xdist_group("store")


def test_steps_are_the_librarys(tab):
    assert tab.bounds == rsd.run(tab.problem, iterations=2).trajectory
    hull, feasible, *_ = tab.stepper.levels
    assert tab.bounds[-1] < hull <= feasible


def test_a_double_click_takes_one_step(tab):
    tab.stepper.step()
    tab.stepper.step()
    assert len(tab.settle().bounds) == 4


def test_pause_is_immediate_and_keeps_the_history(tab):
    tab.stepper.run()
    tab.stepper.pause()
    assert tab.stepper.paused and not tab.stepper.busy
    assert len(tab.settle().bounds) == 3


def test_the_time_of_a_step_is_renewed_while_no_cut_ends(monkeypatch):
    monkeypatch.setattr(ticking, "TICK_SECONDS", 0.01)
    heard = []
    with ticking.ticking(SimpleNamespace(place=0), heard.append) as tell:
        tell(StepProgress(1, 0, 3, 0.0, 0.015))
        wait_for(lambda: len(heard) >= 3)
    assert [report.seconds for report in heard[:3]] == pytest.approx([0, 0.01, 0.02])
    assert [report.seconds_left for report in heard[1:3]] == [pytest.approx(0.005), None]


def test_runs_that_fill_the_memory_limit_are_kept_but_not_extended(tab, monkeypatch):
    state = tab.stepper.state
    assert stepping.megabytes(state, state.at(1)) == stepping.megabytes(state)
    monkeypatch.setattr(stepping, "MAX_MEGABYTES", stepping.megabytes(state.at(1)))
    tab.stepper.run()
    assert tab.settle().stepper.state is state and "MB" in tab.message[1]


def test_a_result_for_a_replaced_instance_is_dropped(tab):
    tab.stepper.step()
    wait_for(lambda: not tab.session._jobs._jobs)
    tab.set(n=5)
    assert tab.settle().bounds == [0]
    assert tab.stepper.iteration.S.shape == (5, 5)


def test_going_back_replays_the_run_or_pins_it(tab):
    before = tab.stepper.state
    tab.set(cursor=1)
    tab.stepper.step()
    assert tab.cursor == 2 and tab.stepper.state is before
    tab.set(cursor=1, nu=2)
    tab.stepper.step()
    assert tab.settle().stepper.pinned == (before,)
    assert [item.settings.nu for item in tab.stepper.state.history[1:]] == [4, 2]


def test_a_link_reproduces_the_screen(tab, jobs):
    tab.set(nu=2, normalization="paper", breakpoints="centred")
    tab.stepper.redo([0, 2])
    tab.settle().set(cursor=1, active="cut", threshold=30, sweep_nu=[3], log_scale=False)
    assert [cut.eigenvector for cut in tab.stepper.state.history[2].cuts] == [0, 2]
    other = Tab(jobs, link(tab)).settle()
    assert other.message is None and other.bounds == tab.bounds
    assert other.values() == tab.values()


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("nu=999", "nu must be a whole number from 1 to 16"),
        ("rank=1.5", "rank must"),
        ("tolerance=NaN", "tolerance must"),
        ("lesson=<b>", "lesson must be one of"),
        ("sweep_nu=2,500", "sweep_nu must"),
        ("nuu=2", "no setting called 'nuu'"),
        ("steps=99x3", "nu must"),
        ("steps=4x3*999", "at most 100"),
        ("planted_rank=7", "planted rank"),
        ("source=own", "cannot carry"),
        ("lesson=nu&part=9", "part must be a whole number from 1 to"),
        ("sets=S(1,9)=0", "“9” is not a variable"),
        ("source=typed&matrix=1 2%0A2 1", "not positive semidefinite"),
    ],
)
def test_a_bad_link_gets_a_message_and_the_rest_applies(jobs, query, cause):
    tab = Tab(jobs, f"n=5&steps=0&max_cuts=2&{query}")
    tab.session.close()
    assert cause in tab.message[1]
    assert tab.max_cuts == 2


@settings(max_examples=60)
@given(st.sampled_from([*DEFAULTS, "steps"]), st.text('0123456789.,-ex*[]{}"true ', max_size=6))
def test_any_link_opens_on_a_matrix(name, value):
    class Idle:
        def join(self, *_, **__):
            pass

    assert Tab(Idle(), f"{name}={value}").problem.n >= 2


def test_compare_grows_a_second_run_from_the_start_beside_the_first(tab):
    first = tab.stepper.state
    tab.set(nu=2).stepper.compare()
    second = rsd.run(tab.problem, rsd.Settings(nu=2), iterations=2, workers=1)
    assert (tab.settle().bounds, tab.stepper.pinned) == (second.trajectory, (first,))
    tab.set(anchor="first").stepper.compare()
    assert len(tab.settle().bounds) == 3 and len(tab.stepper.pinned) == 2
    tab.stepper.adopt(first)
    assert tab.settle().run.compared[0] is first and (tab.nu, tab.anchor) == (4, "best")


def test_the_bound_rises_at_rank_two_and_a_link_takes_the_same_steps(tab, jobs):
    tab.set(planted_rank=2, rank=2, nu=2, max_cuts=1, iterations=3).stepper.run()
    assert tab.settle().bounds[-1] > 0.1
    assert Tab(jobs, link(tab)).settle().bounds == tab.bounds and link(tab).endswith("2x1*3")


def test_a_lost_worker_costs_the_step_and_no_history(tab, jobs):
    before = tab.stepper.state
    tab.set(nu=16, backend="cvxpy")
    tab.stepper.step()
    wait_for(lambda: jobs.pool._running)
    for worker in list(jobs.pool._running):
        worker.process.kill()
    assert "worker process died" in tab.settle().message[1]
    assert tab.stepper.state is before
    tab.set(nu=2, backend="fast")
    tab.stepper.step()
    assert len(tab.settle().bounds) == 4


def test_a_closed_tab_leaves_no_job(tab, jobs):
    tab.set(nu=15, backend="cvxpy")
    tab.stepper.run()
    assert jobs._jobs
    tab.session.close()
    assert not jobs._jobs


def test_the_frontier_never_rises_and_gamma_picks_from_it(tab):
    tab.set(time_limit=0.5)
    tab.decomposer.search()
    counts = [point.nonzeros for point in tab.settle().decomposer.points]
    assert len(counts) > 2 and counts == sorted(counts, reverse=True)
    tab.set(gamma=0.001)
    assert tab.decomposer.shown.rank == 0


def test_a_matrix_that_is_not_psd_changes_nothing_until_it_is_repaired(tab):
    before = tab.stepper.state
    tab.loader.receive("1 .9 .1\n.9 1 .9\n.1 .9 1", "Pasted text")
    assert "smallest eigenvalue" in tab.settle().message[1]
    assert tab.stepper.state is before
    tab.loader.change({"repair": True})
    assert (tab.settle().problem.n, tab.controls.source, tab.source.instance) == (3, "own", None)


def test_a_saved_run_opens_whole_and_a_damaged_one_changes_nothing(tab, jobs):
    tab.stepper.pin()
    tab.set(cursor=1, nu=5, time_limit=0.5)
    tab.decomposer.search()
    data = run_bytes(tab.settle().snapshot())
    other = Tab(jobs, "n=4&steps=0").settle()
    other.loader.receive(data[:-40], "run.rsd")
    assert other.settle().message[0] == "error" and other.problem.n == 4
    other.loader.receive(data, "run.rsd")
    assert link(other.settle()) == link(tab)
    assert len(other.stepper.pinned) == 1
    assert np.array_equal(other.decomposer.shown.S, tab.decomposer.shown.S)


def test_a_frontier_being_traced_has_no_best_rank_and_no_rank_that_is_not_searched(tab):
    reports = []
    rsd.frontier(tab.problem, max_rank=3, time_limit=0.5, progress=reports.append)
    first = reports[0]
    assert len({point.nonzeros for point in first}) == 1 < len(first)
    tab.decomposer.search()
    tab.decomposer.frontier = first
    assert tab.decomposer.best is None
    assert all(point.stop_reason != "running" for point in tab.decomposer.points)


def test_past_its_size_algorithm_1_points_elsewhere(jobs):
    tab = Tab(jobs, "n=151").settle()
    assert tab.stepper.state is None and "decompose" in tab.stepper.refusal
