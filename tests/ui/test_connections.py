"""Seats and sockets within the system's limits. Every connection is to the test's own server."""

import asyncio
import errno
import socket
import sys
from types import SimpleNamespace

import panel as pn
import pytest
from bokeh.util.token import generate_jwt_token
from tornado.ioloop import IOLoop
from tornado.websocket import websocket_connect

from rsd_explore.ui.server import capacity, connections

UNLIMITED = 2**63 - 1


@pytest.mark.parametrize(
    ("system", "hard", "wanted", "soft", "seats"),
    [
        ("darwin", UNLIMITED, 200, 10_240, 200),
        ("linux", 4096, 1000, 4096, 1000),
        ("linux", 256, 200, 256, 186),
        ("linux", 256, 20, 256, 20),
        ("win32", 256, 1000, 256, 450),
    ],
)
def test_seats_fit_the_system(monkeypatch, caplog, system, hard, wanted, soft, seats):
    limits = [256, hard]
    resource = SimpleNamespace(
        RLIMIT_NOFILE=7,
        RLIM_INFINITY=UNLIMITED,
        getrlimit=lambda _: tuple(limits),
        setrlimit=lambda _, new: limits.__setitem__(slice(2), new),
    )
    monkeypatch.setitem(sys.modules, "resource", resource)
    monkeypatch.setattr(capacity, "sys", SimpleNamespace(platform=system))
    monkeypatch.setenv("RSD_EXPLORE_VISITORS", str(wanted))
    monkeypatch.setenv("RSD_EXPLORE_WORKERS", "3")
    found = capacity.capacity.__wrapped__()
    assert (limits, found.seats) == ([soft, hard], seats)
    assert found.seats < found.sockets <= (499 if seats <= 450 else soft)
    assert len(caplog.records) == (seats < wanted)


@pytest.fixture
def serving(monkeypatch):
    """Runs `visit(server)` against a server that has room for three sockets."""
    monkeypatch.setattr(connections, "capacity", lambda: capacity.Capacity(1, 3, 100))
    monkeypatch.setattr(connections, "IDLE_SECONDS", 0.3)

    async def serve(visit):
        loop = IOLoop.current()
        server = pn.serve({"/": "Hello"}, address="127.0.0.1", loop=loop, show=False, start=False)
        server.start()
        connections.limit_connections()
        try:
            async with asyncio.timeout(60):
                await visit(server)
        finally:
            server.stop()

    return lambda visit: asyncio.run(serve(visit))


async def fetch(server, request=b"GET /favicon.ico HTTP/1.1\r\nHost: localhost\r\n\r\n"):
    """All that the server sends until it closes the connection."""
    reader, writer = await asyncio.open_connection("127.0.0.1", server.port)
    writer.write(request)
    answer = await reader.read()
    writer.close()
    return answer


def test_connections_wait_for_room_and_idle_ones_are_closed(serving):
    async def visit(server):
        idle = [fetch(server, b"") for _ in range(5)]
        answers, held = asyncio.gather(*idle, *(fetch(server) for _ in range(5))), []
        while not answers.done():
            held.append(sum(not item.stream.closed() for item in server._http._connections))
            await asyncio.sleep(0.01)
        assert max(held) == 3
        assert answers.result()[:5] == [b""] * 5
        assert all(b"200 OK" in a and b"Connection: close" in a for a in answers.result()[5:])

    serving(visit)


def test_running_out_of_files_is_logged_once_and_the_visitor_gets_in(serving, monkeypatch, caplog):
    accept, failures = socket.socket.accept, [OSError(errno.EMFILE, "Too many open files")] * 4

    def failing(listener):
        if failures:
            raise failures.pop()
        return accept(listener)

    async def visit(server):
        monkeypatch.setattr(socket.socket, "accept", failing)
        assert b"200 OK" in await fetch(server)

    serving(visit)
    assert not failures and caplog.text.count("Too many open files") == 1


def test_a_page_that_closes_after_the_server_gave_it_up_logs_no_error(serving, caplog):
    async def visit(server):
        address = f"ws://127.0.0.1:{server.port}/ws"
        page = await websocket_connect(address, subprotocols=["bokeh", generate_jwt_token("a")])
        assert "ACK" in await page.read_message()
        [connection] = server._tornado._clients
        handler = connection._socket
        # A ping finds the socket closing, so Bokeh gives the page up, as it does when it stops.
        handler.close()
        server._tornado._keep_alive()
        assert not server._tornado._clients
        for part in ('{"msgid": "1", "msgtype": "PULL-DOC-REQ"}', "{}", "{}"):  # A last message.
            page.write_message(part)
        while not handler._on_close_called:
            await asyncio.sleep(0.01)

    serving(visit)
    assert not [record for record in caplog.records if record.exc_info]
