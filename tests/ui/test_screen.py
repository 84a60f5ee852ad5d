"""What passes between a browser and the server, with the browser's part played by hand."""

import base64
import json

import numpy as np
import pytest
from support.gates import wait_for
from support.visiting import Tab

import rsd_explore as rsd
from rsd_explore.cli.commands.serve import origins
from rsd_explore.ui import shell
from rsd_explore.ui.page.nodes import VIEWS
from rsd_explore.ui.server import private
from rsd_explore.ui.server import screen as component
from rsd_explore.ui.server.room import Room
from rsd_explore.ui.session.sources import Source

pytestmark = pytest.mark.xdist_group("store")


@pytest.fixture
def browser(monkeypatch):
    heard = {}
    monkeypatch.setattr(private, "send", lambda to, text: heard.setdefault(to, []).append(text))

    class Browser:
        def __init__(self, tab):
            self.tab, self.screen = tab, component.Screen(tab)
            self.messages = heard[self.screen.component] = []
            self.say(hello=True)

        def say(self, **intent):
            self.tab.session.post(lambda: self.screen.hear(json.dumps(intent)))
            self.tab.settle()
            return json.loads(self.messages[-1])

    return Browser


def test_drawing_a_view_starts_no_job(tab, monkeypatch):
    monkeypatch.setattr(tab.session, "run", lambda *_, **__: pytest.fail("a job was started"))
    for view in VIEWS.values():
        tab.set(active=view)
        assert shell.whole(tab) and shell.alone(view, tab)


def test_the_next_step_is_ready_and_comes_in_one_small_message(tab, jobs, browser):
    page = browser(tab)
    assert [found.iteration for found in tab.follower.heuristics] == [0, 1, 2]
    key, _ = tab.stepper.next_job()
    wait_for(lambda: key in jobs.cache)
    tab.settle()
    before = len(page.messages)
    tab.session.post(tab.stepper.step)
    tab.settle(lambda: len(page.messages) > before)
    # The heuristic may follow in a message of its own.
    assert len(tab.bounds) == 4 and "Iteration 3 added" in page.messages[before]
    assert len(page.messages[before]) < sum(map(len, page.messages[:before])) / 4


@pytest.mark.parametrize(
    "intent",
    [
        {"set": {"nu": 999}},
        {"set": {"nu": "4", "active": ["cut"]}},
        {"set": {"problem": 1, "sheet": 7}},
        {"set": 3},
        {"act": "Pause", "colour": "red"},
        {"act": "upload", "data": "*a"},
    ],
)
def test_a_bad_intent_gets_a_message_and_changes_nothing(tab, browser, intent):
    page, state = browser(tab), tab.stepper.state
    assert page.say(**intent)["values"] == json.loads(page.messages[0])["values"]
    assert tab.message[0] == "error" and tab.stepper.state is state


def test_only_actions_on_screen_run_and_only_with_their_choices(tab, browser):
    page = browser(tab)
    page.say(act="Sweep")
    assert tab.tuner.grid is None
    page.say(set={"budget": 30, "active": "tune", "cursor": 99})
    page.say(act="ν", value=5)
    page.say(act="ν", value=3)
    assert (tab.sweep_nu, tab.cursor) == ([2, 3, 4, 8], 2)


def test_the_server_refuses_a_large_upload_whatever_the_browser_allowed(tab, browser, monkeypatch):
    monkeypatch.setattr(component, "MAX_BYTES", 10)
    page, data = browser(tab), base64.b64encode(b"1,0\n0,1\n").decode()
    for start in (0, 8):
        page.say(act="upload", file="a.csv", start=start, data=data, last=bool(start))
    assert "above the limit" in tab.message[1]
    assert tab.problem.n == 6


def test_saving_a_run_that_is_too_large_to_upload_says_how_to_open_it(tab, browser, monkeypatch):
    page = browser(tab)
    page.say(set={"active": "data"})
    [file] = page.say(act="run.rsd")["files"]
    assert tab.message is None
    monkeypatch.setattr(component, "MAX_BYTES", len(base64.b64decode(file["data"])) // 2)
    [file] = page.say(act="run.rsd")["files"]
    assert "rsd.open_run" in page.messages[-1]
    assert rsd.open_run(base64.b64decode(file["data"])).state.trajectory == tab.bounds


def test_inside_a_cut_counts_the_pieces_that_are_solved(jobs, browser, monkeypatch):
    tab = Tab(jobs, "n=5&seed=71&nu=3&steps=1").settle()
    # Without the result, the page stays as it was just before the end.
    monkeypatch.setattr(tab.prober, "_keep", lambda *_: None)
    page = browser(tab)
    page.say(set={"active": "cut"})
    assert "Solved 3 of the 3 pieces." in page.messages[-1]
    tab.session.close()


@pytest.mark.parametrize("R", [[[2.0]], np.zeros((2, 2))], ids=["1×1", "zero"])
def test_the_smallest_matrices_are_drawn_in_every_view(tab, browser, R):
    tab.use(Source(rsd.Problem(R), "Small"))
    tab.set(time_limit=0.5)
    page = browser(tab)
    for view in VIEWS.values():
        assert page.say(set={"active": view})["values"]["active"] == view
    assert tab.message is None


def test_a_bound_from_a_file_is_said_not_to_be_rechecked(tab, browser, tmp_path):
    page = browser(tab)
    assert "not rechecked" not in "".join(page.messages)
    rsd.save_run(tmp_path / "run.rsd", tab.snapshot())
    data = base64.b64encode((tmp_path / "run.rsd").read_bytes()).decode()
    page.say(act="upload", file="no extension", data=data, last=True)
    assert "not rechecked" in "".join(page.messages)


def test_work_comes_back_for_its_token_alone(tab, jobs):
    room = Room(seats=3)
    token = room.enter(tab, "", resume=True)
    tab.loader.receive("2 1\n1 2", "Mine")
    tab.settle().set(sweep_nu=[2], sweep_max_cuts=[1], sweep_iterations=1)
    tab.stepper.pin()
    tab.tuner.start()
    tab.settle()
    room.leave(token)
    stranger, back = Tab(jobs, None), Tab(jobs, None)
    room.enter(stranger, token[::-1], resume=True)
    assert not stranger.is_open
    assert room.enter(back, token, resume=True) != token and not room.kept
    assert (back.source.title, back.stepper.state) == ("Mine", tab.stepper.state)
    assert (back.stepper.pinned, back.tuner.finished) == (
        tab.stepper.pinned,
        tab.tuner.finished,
    )
    back.loader.change({"correlation": True})
    assert back.settle().problem.R[0, 0] == 1


@pytest.mark.parametrize("bound", [{"seconds": 0}, {"size": 100}])
def test_work_is_kept_within_a_time_and_a_size(tab, jobs, bound):
    room, back = Room(seats=1, **bound), Tab(jobs, None)
    room.leave(token := room.enter(tab, "", resume=False))
    assert room.enter(back, token, resume=True) and not back.is_open


def test_a_full_room_turns_away_newcomers_but_not_a_reload(tab, jobs):
    room, back = Room(seats=1), Tab(jobs, None)
    token = room.enter(tab, "", resume=False)
    assert room.enter(Tab(jobs, None), "", resume=False) is None
    assert room.enter(back, token, resume=True)
    assert back.bounds == tab.bounds and list(room.present.values()) == [back]
    back.session.close()


def test_origins_are_allowed_as_browsers_send_them():
    from bokeh.server.util import check_allowlist, create_hosts_allowlist

    given = ["Annas-MacBook.local:5006", "course.example:443", "https://Other.example/"]
    allowed = create_hosts_allowlist(origins(given), 5006)
    for host in ("annas-macbook.local:5006", "course.example", "other.example"):
        assert check_allowlist(host, allowed)
    assert not check_allowlist("annas-macbook.local", allowed)
