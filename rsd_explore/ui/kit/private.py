"""All that the dashboard needs from Panel and Bokeh beyond their public interfaces."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

# A kernel handles each output's messages on a thread of its own, and Bokeh is not thread-safe.
_LOCK = threading.RLock()


def send(component: Any, message: str) -> None:
    """Send a message to every browser that shows `component`."""
    _alone(component._send_msg, message)


def guard(component: Any) -> None:
    """Keep messages from being sent while a notebook's output handles one."""
    component._on_msg = partial(_alone, component._on_msg)


def is_connected(document: Any) -> bool:
    """Whether a browser still has a socket open to this served document."""
    session = getattr(document.session_context, "session", None)
    return session is not None and session.connection_count > 0


def disconnect(document: Any) -> None:
    """Close the browser's socket to this served document."""
    if is_connected(document):
        for connection in list(document.session_context.session._subscribed_connections):
            connection._socket.close()


def _alone(function: Callable[..., Any], *args: Any) -> Any:
    with _LOCK:
        return function(*args)
