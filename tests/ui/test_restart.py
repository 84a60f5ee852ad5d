"""What a browser sends back after a restart, and messages that no page of ours would send."""

import base64
import json

import psutil
import pytest
from playwright.sync_api import expect
from support import browsing
from support.gates import wait_for
from support.visiting import Tab

from rsd_explore.saving.runs import run_bytes
from rsd_explore.ui.server import private, served
from rsd_explore.ui.server.links import link
from rsd_explore.ui.server.restart import Restorer
from rsd_explore.ui.server.room import Room
from rsd_explore.ui.server.screen import Intent, Screen

pytestmark = pytest.mark.xdist_group("store")
TABLE = b",a,b,c\na,4,1,2\nb,1,3,0\nc,2,0,5\n"


def restored(jobs, query, content, name, options):
    tab = Tab(jobs, None)
    restorer = Restorer(tab)
    restorer.start(query, options)
    restorer.notice["act"].run(content, name, "1")
    tab.settle()
    assert restorer.notice is None
    return tab


def test_a_refused_upload_does_not_replace_the_copy_that_comes_back(tab, jobs):
    tab.loader.receive(TABLE, "good.csv", "1")
    tab.settle().loader.change({"columns": "a, c"})
    tab.settle().stepper.step()
    tab.settle().loader.receive(b"no numbers", "bad.csv", "2")
    assert tab.settle().own.file.key == "1"
    back = restored(jobs, link(tab), TABLE, "good.csv", tab.own.file.options)
    assert (link(back), back.bounds, back.message) == (link(tab), tab.bounds, None)
    assert back.problem.labels == ("a", "c")


def test_a_saved_run_comes_back_with_the_steps_taken_since(tab, jobs):
    tab.loader.receive(TABLE, "good.csv")
    tab.settle().stepper.pin()
    tab.set(log_scale=False)
    saved = run_bytes(tab.snapshot())
    assert len(restored(jobs, link(tab), saved, "a.rsd", {}).stepper.pinned) == 1
    tab.set(log_scale=True)
    tab.stepper.step()
    back = restored(jobs, link(tab.settle()), saved, "a.rsd", {})
    assert (link(back), back.bounds) == (link(tab), tab.bounds)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [(TABLE, {"repair": "yes", "space": 1}, "repair must be"), (b"1 2\n2 1", {}, "eigenvalue")],
)
def test_a_bad_copy_is_refused_like_any_upload(jobs, content, options, cause):
    back = restored(jobs, "source=own&n=4&steps=0", content, "a.csv", options)
    assert cause in back.message[1] and (back.controls.source, back.problem.n) == ("generated", 25)


def test_a_tab_keeps_its_votes_on_another_link(tab, jobs):
    room, back = Room(seats=2), Tab(jobs, None)
    tab.voted.add("question")
    room.enter(back, room.enter(tab, "", resume=False), resume=False)
    assert back.voted == {"question"} and not back.is_open


@pytest.mark.parametrize("process", [None, 0, 1])
def test_a_server_of_several_processes_warns_of_lost_work(jobs, monkeypatch, caplog, process):
    monkeypatch.setattr(served, "task_id", lambda: process)
    monkeypatch.setattr(served, "shared_room", lambda: Room(seats=2))
    for name in ("limit_connections", "warm_up", "ServedScreen._watch"):
        monkeypatch.setattr(f"{served.__name__}.{name}", lambda *_, **__: None)
    served._tune(object())
    tab = Tab(jobs, None)
    screen = served.ServedScreen(tab, None, linked=True)
    screen.query = "n=3&steps=0"
    screen.greet(Intent(resume=True, token="from another process"))
    warned = ["--num-procs" in text for text in (caplog.text, tab.settle().page)]
    assert warned == [process is not None] * 2


def hear(tab, monkeypatch, *texts):
    monkeypatch.setattr(private, "send", lambda *_: None)
    screen = Screen(tab)
    screen.fields = lambda: {"link": link(tab)}
    for text in ('{"hello": true}', *texts):
        tab.session.post(lambda text=text: screen.hear(text))
        tab.settle()


def test_a_lone_surrogate_becomes_a_replacement_character(tab, monkeypatch):
    data = base64.b64encode(TABLE).decode()
    upload = {"act": "upload", "file": "\udc00😀.csv", "data": data, "last": True}
    typed = {"set": {"sets": "\udfff"}}
    hear(tab, monkeypatch, json.dumps(upload), json.dumps(typed))
    assert tab.source.title == "\ufffd😀.csv" and "\ufffd" in tab.message.text


@pytest.mark.parametrize("depth", [5, 900, 100_000])
def test_a_deeply_nested_message_is_refused(tab, monkeypatch, depth):
    hear(tab, monkeypatch, '{"set": {"nu": ' + "[" * depth + "]" * depth + "}}")
    assert "did not understand" in tab.message[1]


@pytest.mark.end_to_end
@pytest.mark.browser
def test_an_upload_and_its_run_outlive_a_reload_and_a_restart(tmp_path):
    port = browsing.free_port()
    settings = {"RSD_EXPLORE_WORKERS": "1", "RSD_EXPLORE_VISITORS": "1"}
    with browsing.chromium() as browser:
        with browsing.panel_serve(tmp_path / "first", port, **settings) as (address, server):
            tab = browsing.Tab(browser.new_context(), address + "?n=3&steps=0&view=data")
            tab.upload("mine.csv", TABLE)
            tab.says("reading", "mine.csv")
            tab.page.get_by_role("switch", name="Correlations").click()
            tab.says("preview", "0.2887")
            tab.view("Steps")
            tab.button("Step").click()
            tab.says("position", "1 of 1")
            tab.page.reload()
            tab.says("position", "1 of 1")
            before = tab.page.url

            # The seated page holds one socket, and the page that is turned away holds none.
            late = browsing.Tab(browser.new_context(), address)
            late.shows("The dashboard is full")
            process = psutil.Process(server.pid)
            wait_for(lambda: sum(bool(item.raddr) for item in process.net_connections()) == 1)
            expect(late.page.locator(".lost")).to_have_count(0)
            late.page.close()
        tab.says("lost", "Your matrix and your run will come back.")
        with browsing.panel_serve(tmp_path / "second", port, **settings):
            expect(tab.page.locator(".lost")).to_have_count(0)
            tab.says("matrix-title", "mine.csv")
            tab.says("position", "1 of 1")
            assert tab.page.url == before
            tab.view("Data")
            tab.says("preview", "0.2887")
            tab.page.evaluate("indexedDB.open = () => { throw new Error('Storage is off.') }; 0")
        tab.says("lost", "you will have to upload your file again")
    assert "Traceback" not in (tmp_path / "first").read_text() + (tmp_path / "second").read_text()
