"""The dashboard as a Panel object, driven from a script."""

import _thread
import signal
import threading

import numpy as np
import panel as pn
import pytest

import rsd_explore as rsd
from rsd_explore.ui import store
from rsd_explore.ui.session import jobs as jobs_module
from rsd_explore.ui.session.controls import DEFAULTS

pytestmark = pytest.mark.xdist_group("store")


@pytest.fixture(autouse=True)
def the_tests_workers(jobs, monkeypatch):
    monkeypatch.setattr(jobs_module, "shared_jobs", lambda: jobs)
    monkeypatch.setattr(store, "shared_jobs", lambda: jobs)


@pytest.fixture
def board():
    return rsd.dashboard(n=np.int64(6), steps=2)


def values(board):
    return {name: getattr(board, name) for name in DEFAULTS}


def test_steps_from_python_are_the_librarys(board):
    expected = rsd.run(rsd.generate(6, 1), iterations=2, workers=1)
    assert board.state.trajectory == expected.trajectory and board.cursor == 2
    board.param.update(nu=np.int32(2), iterations=2)
    board.step()
    board.run()
    expected = rsd.run(expected, rsd.Settings(nu=2), iterations=3, workers=1)
    assert board.state.to_frame()["lower_bound"].tolist() == expected.trajectory
    board.pin()
    board.reset()
    assert (board.cursor, board.state.trajectory) == (0, [0])
    assert board.snapshot().branches[0].trajectory == expected.trajectory


def test_a_run_an_instance_and_a_saved_run_open(tmp_path):
    instance = rsd.generate(5, 1, seed=3)
    first = rsd.dashboard(instance, steps=1, nu=2, view="cut")
    assert first.snapshot().instance is instance and first.active == "cut"
    assert "planted" in first.view("steps").first
    second = rsd.dashboard(first.state, steps=1)
    assert second.state.history[:2] == first.state.history and second.cursor == 2
    assert second.state.settings.nu == second.nu == 2
    assert rsd.dashboard(second.snapshot()).state.trajectory == second.state.trajectory
    rsd.save_run(tmp_path / "run.rsd", second.state)
    assert rsd.dashboard(tmp_path / "run.rsd").state.trajectory == second.state.trajectory
    with pytest.raises(rsd.InputError, match="absent"):
        rsd.dashboard(tmp_path / "absent.rsd")


def test_a_run_with_a_rule_of_the_users_own_opens_and_goes_on():
    settings = rsd.Settings(breakpoints=lambda low, high, at, nu: [(low + high) / 2])
    state = rsd.run(rsd.generate(4, 1), settings, iterations=1, workers=1)
    board = rsd.dashboard(state)
    assert "Your own rule" in board.view("steps").first
    board.step()
    assert board.state.trajectory[:2] == state.trajectory and board.cursor == 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"nu": 99}, "nu must be"),
        ({"nu": 2, "max_cuts": 99}, "max_cuts must be"),
        ({"nuu": 2}, "no setting called 'nuu'. Is it nu?"),
        ({"rank": 20}, "at most 6"),
        ({"planted_rank": 7}, "planted rank"),
        ({"n": 4, "split_rank": 5}, "at most 4"),
        ({"cursor": 50}, "ends at iteration 2"),
        ({"seed": 1, "sets": "S(1,9) = 0"}, "not a variable"),
        ({"expected": "1 ~~ 9"}, "not a variable"),
        ({"matrix": "1 \ud800"}, "matrix must be"),
        ({"lesson": "zero", "part": 40}, "part must be"),
    ],
)
def test_a_refused_change_raises_and_changes_nothing(board, change, cause):
    before, heard = (values(board), board.state), []
    board.param.watch(heard.append, list(board.param))
    with pytest.raises(rsd.InputError, match=cause):
        board.param.update(change)
    with pytest.raises(rsd.InputError, match=cause):
        rsd.dashboard(**{"n": 6, "steps": 2} | change)
    if len(change) == 1:
        with pytest.raises(rsd.InputError, match=cause):
            setattr(board, *change.popitem())
    assert (values(board), board.state) == before and heard == []


def test_the_state_is_read_only_and_steps_is_only_an_argument(board):
    for name, error in (("state", TypeError), ("steps", rsd.InputError)):
        with pytest.raises(error, match=name):
            setattr(board, name, board.state.at(0))


def test_a_change_is_checked_as_a_whole_and_can_be_undone(board):
    with board.param.update(planted_rank=7, n=8):
        assert np.array_equal(board.state.problem.R, rsd.generate(8, 7).R)
    assert (board.n, board.planted_rank, board.state.problem.n) == (6, 1, 6)


def test_watchers_hear_of_the_state_and_the_cursor_together(board):
    seen = []

    def leftover(state, cursor):
        seen.append((state.problem.n, cursor, threading.get_ident()))
        return str(np.trace(state.history[cursor].S))

    row = pn.Row(pn.bind(leftover, board.param.state, board.param.cursor))
    row.get_root()
    board.reset()
    board.step()
    board.n = 5
    assert [(n, cursor) for n, cursor, _ in dict.fromkeys(seen)] == [(6, 2), (6, 0), (6, 1), (5, 0)]
    assert {thread for *_, thread in seen} == {threading.get_ident()}


def test_panels_widgets_follow_and_set_the_parameters(board):
    widgets = pn.Param(board, parameters=["nu", "cursor"], show_name=False)
    nu, cursor = widgets.layout
    nu.value = 7
    board.step()
    assert (board.state.settings.nu, cursor.value, cursor.end) == (7, 3, 3)
    board.nu = 3
    assert nu.value == 3


def test_a_watcher_that_raises_costs_no_step_and_leaves_none_behind(board):
    watcher = board.param.watch(lambda _: 1 / 0, "state")
    board.iterations = 2
    with pytest.raises(ZeroDivisionError):
        board.run()
    board.param.unwatch(watcher)
    board.step()
    assert board.cursor == 5


def test_what_a_watcher_sets_is_the_next_change(board):
    told = []
    board.param.watch(lambda event: setattr(board, "n", event.new + 1), "nu")
    board.param.watch(lambda event: told.append((event.name, event.new, board.n)), ["nu", "n"])
    board.nu = 3
    assert told == [("nu", 3, 6), ("n", 4, 4)] and board.state.problem.n == 4


def test_ctrl_c_keeps_the_finished_iterations(request):
    # A shell's background job starts with the signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    board = rsd.dashboard(n=7, seed=5, steps=0, iterations=50)
    board.param.watch(lambda event: event.new == 2 and _thread.interrupt_main(), "cursor")
    with pytest.raises(KeyboardInterrupt):
        board.run()
    made = board.cursor
    board.step()
    assert 2 <= made < 50 and len(board.state.history) == made + 2


def test_a_step_that_cannot_be_taken_raises_its_cause():
    board = rsd.dashboard(n=4, steps=0, sets="tr(S) <= -1")
    assert board.state.history[0].status == "unsolved"
    with pytest.raises(rsd.InfeasibleError):
        board.step()


@pytest.mark.parametrize(
    ("view", "controls"),
    [("steps", ["nu", "max_cuts", "rank", "seed"]), ("tune", ["hull", "budget"]), ("data", ["n"])],
)
def test_a_view_alone_brings_its_controls(board, view, controls):
    scene = board.view(view).first
    assert [name for name in controls if f'"control":"{name}"' not in scene] == []
    assert '"role":"tab"' not in scene
