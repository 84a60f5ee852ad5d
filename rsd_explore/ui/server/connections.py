"""Keeping a running server's connections within what the operating system allows.

Tornado accepts every connection, keeps it for an hour, and logs an error in a tight loop when it
runs out of open files. It has no setting for a limit, so this file uses some of its private names.
"""

import gc
import logging
import socket
from typing import Any

from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.web import OutputTransform

from rsd_explore.ui.server.capacity import Capacity, capacity

IDLE_SECONDS = 5
# A full server looks for room again after this long.
PAUSE_SECONDS = 0.05


def limit_connections() -> None:
    """Put a ConnectionLimit on this process's Bokeh servers, and let their sockets close cleanly.

    `panel serve` gives an application no handle on its server, so the garbage collector finds it.
    """
    # gc.get_objects() would also take hold of other threads' half-built tuples, and break them.
    for server in [item for item in gc.get_referrers(HTTPServer) if type(item) is HTTPServer]:
        application = server.request_callback
        if isinstance(application, BokehTornado) and _CloseAfter not in application.transforms:
            application.add_transform(_CloseAfter)
            _release_lost_pages(application)
            # Bokeh may build a page on a thread that is not the server's.
            application.io_loop.add_callback(ConnectionLimit, server, capacity())


def _release_lost_pages(application: Any) -> None:
    """Let a websocket close without an error after Bokeh has given its page up.

    Bokeh gives a page up when the server stops, or when a ping finds the socket closing. But the
    socket keeps listening, and fails an assertion on the browser's last messages.
    """
    give_up = application.client_lost

    def release(connection: Any) -> None:
        give_up(connection)
        connection._socket.connection = None
        connection._socket.on_message = lambda _message: None

    application.client_lost = release


class _CloseAfter(OutputTransform):
    """Closes a connection after its answer. Tornado's `no_keep_alive` would break websockets."""

    def __init__(self, request: Any) -> None:
        if "Upgrade" not in request.headers:
            request.connection._disconnect_on_finish = True


class ConnectionLimit:
    """Accepts the server's connections while there is room. Others wait in the system's queue."""

    def __init__(self, server: Any, most: Capacity) -> None:
        self._server, self._most, self._loop = server, most, IOLoop.current()
        self._streams = [connection.stream for connection in server._connections]
        self._warned = False
        server.conn_params.header_timeout = server.conn_params.body_timeout = IDLE_SECONDS
        self._handle_stream, server.handle_stream = server.handle_stream, self._count
        for listener in server._sockets.values():
            listener.listen(socket.SOMAXCONN)
            self._loop.remove_handler(listener)
            self._listen(listener)

    def _count(self, stream: Any, address: Any) -> None:
        self._streams.append(stream)
        self._handle_stream(stream, address)

    def _has_room(self) -> bool:
        self._streams = [stream for stream in self._streams if not stream.closed()]
        # Unlike a websocket, an HTTP connection may also hold open the file that it sends.
        files = len(self._streams) + len(self._server._connections)
        return len(self._streams) < self._most.sockets and files + 2 <= self._most.files

    def _listen(self, listener: socket.socket) -> None:
        if listener.fileno() != -1:  # The server may have stopped during a pause.
            self._loop.add_handler(listener, self._accept, IOLoop.READ)

    def _accept(self, listener: socket.socket, _events: int) -> None:
        try:
            while self._has_room():
                self._server._handle_connection(*listener.accept())
        except (BlockingIOError, ConnectionError):
            return  # Nobody else is waiting, or a visitor gave up.
        except OSError as error:
            if not self._warned:
                logging.getLogger(__name__).warning(f"New visitors have to wait: {error}.")
            self._warned = True
        self._loop.remove_handler(listener)
        self._loop.call_later(PAUSE_SECONDS, self._listen, listener)
