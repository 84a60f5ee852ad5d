"""Each use of Panel's private names, against the installed Panel."""

import asyncio
import gc
import re
import weakref
from pathlib import Path

import panel as pn
import pytest
from bokeh.document import Document
from support.gates import wait_for
from tornado.httpclient import AsyncHTTPClient
from tornado.ioloop import IOLoop
from tornado.websocket import websocket_connect

import rsd_explore as rsd
from rsd_explore.ui.server import private, served
from rsd_explore.ui.server.screen import Component, Intent

pytestmark = pytest.mark.xdist_group("store")


def test_a_message_reaches_the_document():
    component, document, events = Component(), Document(), []
    private.guard(component)
    document.add_root(component.get_root(document))
    document.on_change(events.append)
    private.send(component, "hello")
    assert [event.msg_data.data for event in events] == ["hello"]


def test_no_other_file_reaches_into_panel():
    files = Path(rsd.__file__).parent.glob("ui/**/*.py")
    reach = re.compile(r"(pn\.state|component|document)\._[a-z]")
    assert [path.name for path in files if reach.search(path.read_text("utf-8"))] == ["private.py"]


def test_a_closed_tab_is_noticed_and_its_page_is_freed(monkeypatch):
    monkeypatch.setattr(served, "SEAT_SECONDS", 0)
    boards, seen = [], []

    def page():
        boards.append(rsd.dashboard(n=3))
        return boards[-1].__panel__()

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
        host = f"127.0.0.1:{server.port}"
        html = (await AsyncHTTPClient().fetch(f"http://{host}/")).body.decode()
        token = re.search(r'"token":"([^"]+)"', html).group(1)
        socket = await websocket_connect(f"ws://{host}/ws", subprotocols=["bokeh", token])
        await socket.read_message()
        board = boards.pop()
        board._screens[None].greet(Intent())
        seen.extend([weakref.ref(board._store), private.is_connected(board._document)])
        socket.close()
        async with asyncio.timeout(60):
            while server.get_sessions("/") or served.shared_room().present:
                await asyncio.sleep(0.1)
        server.stop()

    asyncio.run(visit())
    assert seen[1]
    wait_for(lambda: gc.collect() is not None and seen[0]() is None)
