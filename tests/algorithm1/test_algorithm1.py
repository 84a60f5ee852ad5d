"""Algorithm 1 as a state and a step: records, executors, failures and limits."""

import os
import threading
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from support.cut_samples import all_notes
from support.gates import wait_for

from rsd_explore.algorithm1.arguments import MAX_SIZE
from rsd_explore.algorithm1.conic import reference
from rsd_explore.algorithm1.interior import fast
from rsd_explore.algorithm1.settings import Settings
from rsd_explore.algorithm1.steps import run, start, step
from rsd_explore.core.errors import InputError, SolverError
from rsd_explore.core.instances import generate
from rsd_explore.core.monitor import Stopped, check_task
from rsd_explore.core.problem import Problem
from rsd_explore.least_norm.descent import descend_l1
from rsd_explore.parallel.team import Team
from rsd_explore.parallel.threads import Threads

R = generate(5, 1, seed=1).R


@pytest.fixture(scope="module")
def first():
    return start(R)


def broken(*arguments):
    raise SolverError("on purpose")


def test_an_iteration_records_its_point_and_cuts(first):
    state = step(first, Settings(nu=3, max_cuts=2))
    before, after = state.history
    assert len(first.history) == 1 and before.cuts == ()
    assert (after.index, after.status, after.notes) == (1, "solved", ())
    assert after.lower_bound == pytest.approx(after.Z.sum(), rel=1e-4)
    assert np.allclose(after.S + after.L, R) and np.linalg.eigvalsh(after.S)[0] > -1e-9
    gap = before.X[0] - np.outer(before.x[0], before.x[0])
    assert [cut.eigenvalue for cut in after.cuts] == pytest.approx(np.linalg.eigvalsh(gap)[:-3:-1])
    for position, cut in enumerate(after.cuts):
        assert (cut.block, cut.eigenvector, cut.backend) == (0, position, "fast")
        assert np.allclose(gap @ cut.direction, cut.eigenvalue * cut.direction)
        assert len(cut.breakpoints) == 4 and np.allclose(np.diff(cut.breakpoints, 2), 0)


def test_blocks_sum_to_L():
    iteration = start(R, Settings(rank=3, hull=True)).history[0]
    assert iteration.x.shape == (3, 5)
    assert np.allclose(iteration.X.sum(axis=0), iteration.L)


def test_settings_carry_over_and_only_some_may_change(first):
    state = step(step(first, Settings(nu=2, max_cuts=1)))
    assert [len(cut.breakpoints) for cut in state.history[2].cuts] == [3]
    for change in ({"rank": 2}, {"hull": True}, {"cutoff": True}, {"anchor": "first"}):
        with pytest.raises(InputError, match="cannot change"):
            step(first, Settings(**change))


def test_a_step_changes_one_setting_and_keeps_the_others():
    state = step(start(R, Settings(max_cuts=1, hull=True, normalization="paper")), nu=8)
    assert state.settings == Settings(nu=8, max_cuts=1, hull=True, normalization="paper")
    with pytest.raises(InputError, match=r"no setting mu.*nu"):
        step(state, mu=8)


def test_each_block_is_cut_along_its_own_eigenvectors():
    first = start(R, Settings(rank=2, nu=2, max_cuts=2))
    before, after = step(first).history
    assert [(cut.block, cut.eigenvector) for cut in after.cuts] == [(0, 0), (0, 1), (1, 0), (1, 1)]
    for cut in after.cuts:
        slack = before.X[cut.block] - np.outer(before.x[cut.block], before.x[cut.block])
        assert np.allclose(slack @ cut.direction, cut.eigenvalue * cut.direction)
    cuts = step(first, eigenvectors=[0, (1, 2)]).cuts
    assert [(cut.block, cut.eigenvector) for cut in cuts] == [(0, 0), (1, 0), (1, 2)]


def test_chosen_eigenvectors_replace_the_top_ones(first):
    cuts = step(first, eigenvectors=[3, 1, 3]).history[1].cuts
    assert [cut.eigenvector for cut in cuts] == [1, 3]
    for bad in ([], [5], [-1], ["a"], 2, [(1, 0)]):
        with pytest.raises(InputError, match="eigenvector"):
            step(first, eigenvectors=bad)


@pytest.mark.parametrize("matrix", [np.zeros((2, 2)), [[4.0]], np.outer([1, 2, 3], [1, 2, 3])])
def test_a_run_stops_when_nothing_is_violated(matrix):
    state = run(matrix)
    assert state.lower_bound == state.nonzeros_lower_bound == 0
    assert "relaxation is exact" in state.stop_reason
    assert step(state).history is state.history


@contextmanager
def occupied(team):
    """Keep the team's place in this process busy, so that other tasks go to its workers."""
    taken, released = threading.Event(), threading.Event()
    team.submit(lambda: (taken.set(), released.wait()))
    taken.wait()
    try:
        yield
    finally:
        released.set()


def test_threads_processes_and_branches_give_the_same_bits():
    # Large enough for single precision.
    R, chosen = generate(15, 2, seed=0).R, Settings(nu=2, max_cuts=2)
    alone = step(step(start(R, chosen)))
    with Team(2, 2, run.__module__) as team, occupied(team):
        branched = step(alone.at(1), executor=team)
        worker = team.submit(os.getpid).result()
    assert worker != os.getpid()
    for other in (branched, run(R, chosen, iterations=2, workers=2)):
        assert other.trajectory == alone.trajectory
        assert np.array_equal(other.history[-1].X, alone.history[-1].X)


def test_start_and_run_take_single_settings_as_step_does():
    state = start(R, 2, nu=2)
    assert state.settings == Settings(rank=2, nu=2)
    assert run(state, iterations=1, max_cuts=1).settings == Settings(rank=2, nu=2, max_cuts=1)
    paper = run(R, Settings.paper(), rank=2, iterations=0, nu=3).settings
    assert paper == replace(Settings.paper(), rank=2, nu=3)
    for bad, cause in (({"maxcuts": 1}, "no setting maxcuts"), ({"hull": True}, "hull")):
        with pytest.raises(InputError, match=cause):
            run(state, **bad)


def test_another_solver_leaves_no_trace_on_a_problem():
    problem = Problem(R, constraints="offdiag(S) >= 0; 3 S(1,1) + 5 S(2,2) + 7 S(1,3) >= 10")
    before = start(problem).history[0]
    descend_l1(problem, 1)
    assert np.array_equal(start(problem).history[0].X, before.X)


def test_a_task_outlives_its_worker(tmp_path):
    died = tmp_path / "died"
    task = f"import os\nif os.getpid() != {os.getpid()}: os.mkdir({str(died)!r}); os._exit(1)"
    with Team(2, 2, run.__module__) as team:
        with occupied(team):
            future = team.submit(exec, task, {})
            wait_for(died.exists)
        assert future.exception(timeout=60) is None


def test_a_task_that_no_worker_can_take_runs_here():
    tried = threading.Event()

    class Own:
        def __reduce__(self):
            tried.set()
            raise TypeError("This cannot be pickled.")

    with Team(2, 2, run.__module__) as team:
        with occupied(team):
            future = team.submit(type, Own())
            assert tried.wait(60)
        assert future.result(timeout=60) is Own


def test_a_run_needs_no_worker_to_start(first, monkeypatch):
    monkeypatch.setattr("rsd_explore.algorithm1.resources.WORKERS_PAY_FROM", 0)
    monkeypatch.setattr("sys.executable", "no such interpreter")
    assert run(first, iterations=1, workers=2).trajectory == step(first).trajectory


def test_processor_time_sums_the_solves_wherever_they_run(first, monkeypatch):
    clock = threading.local()

    def tick():
        clock.now = getattr(clock, "now", 0) + 1
        return clock.now

    monkeypatch.setattr("time.thread_time", tick)
    assert run(first, iterations=1, workers=2).history[1].processor_seconds == 3 + 1


def test_callbacks_see_every_direction_and_iteration():
    reports, states = [], []
    final = run(R, iterations=2, progress=reports.append, on_iteration=states.append)
    counts = [(report.iteration, report.done, report.total) for report in reports]
    assert counts == [(index, done, 3) for index in (1, 2) for done in range(4)]
    assert reports[0].seconds_left is None and reports[-1].seconds_left > 0
    assert [len(state.history) for state in states] == [1, 2, 3] and states[-1] is final


class FirstOnly(Executor):
    """Settles the first future with `settle` and leaves the others waiting."""

    def __init__(self, settle):
        self.settle, self.futures = settle, []

    def submit(self, function, *arguments):
        self.futures.append(Future())
        if len(self.futures) == 1:
            self.settle(self.futures[0], lambda: function(*arguments))
        return self.futures[-1]


def interrupt(report):
    if report.done:
        raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("settle", "error"),
    [
        (lambda future, call: future.set_result(call()), KeyboardInterrupt),
        (lambda future, call: future.set_exception(ConnectionError()), ConnectionError),
        (lambda future, call: future.cancel(), CancelledError),
    ],
)
def test_outside_errors_propagate_and_cancel_the_rest(first, settle, error):
    executor = FirstOnly(settle)
    with pytest.raises(error):
        step(first, executor=executor, progress=interrupt)
    assert [future.cancelled() for future in executor.futures[1:]] == [True, True]


def test_a_running_task_ends_when_its_pool_is_left():
    running = threading.Event()

    def endless():
        while True:
            running.set()
            check_task()

    with Threads(1) as threads:
        future = threads.submit(endless)
        running.wait()
    assert isinstance(future.exception(timeout=60), Stopped)


def test_a_stopped_run_keeps_its_finished_iterations_and_can_go_on():
    whole, reports = run(R, iterations=3), []

    def into_the_third():
        return bool(reports) and reports[-1].iteration == 3

    state = run(R, progress=reports.append, should_stop=into_the_third)
    assert (state.trajectory, state.stop_reason) == (whole.trajectory[:3], "stopped")
    state = run(state, iterations=1)
    assert (state.trajectory, state.stop_reason) == (whole.trajectory, None)
    state = run(R, time_limit=0)
    assert (state.trajectory, state.stop_reason) == ([0.0], "time limit")


def test_cvxpy_takes_over_when_the_fast_solver_breaks_down(first, monkeypatch):
    monkeypatch.setattr(fast, "separate", broken)
    state = step(first)
    assert {(cut.backend, cut.status) for cut in state.history[1].cuts} == {("cvxpy", "added")}
    assert all_notes(state) == ["cvxpy was used, because the fast solver failed (on purpose)."]


def test_a_failed_cut_is_dropped_with_a_note_and_the_run_goes_on(first, monkeypatch):
    monkeypatch.setattr(reference, "separate", broken)
    state = step(first, Settings(backend="cvxpy"))
    assert {(cut.status, cut.inequality) for cut in state.history[1].cuts} == {("failed", None)}
    assert "eigenvector 2 was skipped: on purpose" in all_notes(state)[1]
    assert step(state, Settings()).lower_bound > state.lower_bound


def test_a_failed_solve_keeps_the_last_bound_and_point(first, monkeypatch):
    state = step(first)
    monkeypatch.setattr(fast, "minimize", broken)
    monkeypatch.setattr(reference, "minimize", broken)
    last = step(state).history[-1]
    assert (last.status, last.lower_bound) == ("failed", state.lower_bound)
    assert np.array_equal(last.S, state.history[-1].S) and "on purpose" in last.notes[0]
    with pytest.raises(SolverError, match="on purpose"):
        start(R)


def test_nonzeros_bound_rounds_up_but_not_past_a_whole_number(first):
    def count(bound):
        history = (replace(first.history[0], lower_bound=bound * R.max()),)
        return replace(first, history=history).nonzeros_lower_bound

    assert [count(bound) for bound in (0, 2 + 1e-12, 2.01)] == [0, 2, 3]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: start(np.eye(MAX_SIZE + 1)), "hull_bound.*decompose"),
        (lambda: start(np.eye(50), Settings(rank=2, nu=64, backend="cvxpy")), "GB"),
        (lambda: start(R, Settings(rank=6)), "rank r"),
        (lambda: start(R, {"nu": 2}), "Settings"),
        (lambda: step(R), "State"),
        (lambda: run(R, iterations=-1), "iterations"),
        (lambda: run(R, workers=0), "workers"),
        (lambda: start(R, executor="abc"), "Executor.*not a str"),
        (lambda: Settings(nu=0), "ν"),
        (lambda: Settings(hull="no"), "hull"),
        (lambda: Settings(backend="mosek"), "backend"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_run_that_ends_before_iteration_0_goes_on_from_there(monkeypatch):
    monkeypatch.setattr("rsd_explore.algorithm1.steps.QUICK_SIZE", 0)
    R = generate(5, 1).R
    early, whole = (
        run(R, Settings(hull=True), time_limit=0),
        run(R, Settings(hull=True), iterations=1),
    )
    assert (early.trajectory, early.history[0].status) == ([0], "unsolved")
    assert run(early, iterations=1).trajectory == step(early).trajectory == whole.trajectory
