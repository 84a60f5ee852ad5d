"""Each view alone, as a notebook or a script gets it."""

import asyncio
import gc
import weakref

import numpy as np
import panel as pn
import pytest
from bokeh.document import Document
from bokeh.models import Plot
from support.gates import wait_for
from tornado.httpclient import AsyncHTTPClient
from tornado.ioloop import IOLoop

import rsd_explore as rsd
from rsd_explore.plots.trajectory import setting_changes
from rsd_explore.ui import narration

pytestmark = pytest.mark.xdist_group("views")
PLOTS = {"steps": 5, "cut": 2, "decompose": 6, "tune": 0, "data": 1}


def drawn(view):
    return len(list(view.get_root(Document()).select({"type": Plot})))


@pytest.fixture(scope="module")
def board():
    return rsd.dashboard(n=5, time_limit=0.5)


@pytest.mark.parametrize("name", PLOTS)
def test_each_view_stands_alone(board, name):
    assert drawn(board.view(name)) == PLOTS[name]


@pytest.mark.parametrize("R", [[[2.0]], np.zeros((2, 2))], ids=["1×1", "zero"])
def test_the_smallest_matrices_are_drawn(R):
    board = rsd.dashboard(R)
    assert drawn(board.view("steps")) == PLOTS["steps"]
    assert np.array_equal(board.snapshot().problem.R, R)


def test_a_snapshot_opens_in_another_dashboard(board):
    again = rsd.dashboard(board.snapshot()).snapshot()
    assert again.state.trajectory == board.snapshot().state.trajectory


@pytest.mark.parametrize("settings", [{"nu": 99}, {"colour": "red"}])
def test_bad_settings_are_named(settings):
    with pytest.raises(rsd.InputError, match=next(iter(settings))):
        rsd.dashboard(**settings)


def test_the_story_and_the_marks_come_from_the_run():
    state = rsd.run(rsd.generate(5, 1).R, iterations=1)
    state = rsd.step(state, rsd.Settings(nu=8))
    assert setting_changes(state) == [(2, "ν=8")]
    before, after = (f"{bound:.4g}" for bound in state.trajectory[1:])
    assert f"rose from {before} to {after}" in narration.story(state, 2)


def test_a_page_is_freed_when_its_session_ends(board):
    stores = []

    def page():
        visitor = rsd.dashboard(board.snapshot())
        stores.append(weakref.ref(visitor._store))
        return visitor.__panel__()

    async def visit():
        server = pn.serve(
            {"/": page},
            port=0,
            address="127.0.0.1",
            loop=IOLoop.current(),
            show=False,
            start=False,
            unused_session_lifetime_milliseconds=200,
            check_unused_sessions_milliseconds=100,
        )
        server.start()
        await AsyncHTTPClient().fetch(f"http://127.0.0.1:{server.port}/", request_timeout=120)
        while server.get_sessions("/"):
            await asyncio.sleep(0.1)
        server.stop()

    asyncio.run(visit())

    def freed():
        gc.collect()
        return [store() for store in stores] == [None]

    wait_for(freed)
