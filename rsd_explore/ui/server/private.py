"""All that the dashboard needs from Panel and Bokeh beyond their public interfaces.

`connections.py` has what our own server needs from Tornado.
"""

import asyncio
import sys
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
from bokeh.models import UIElement
from panel.models.esm import ESMEvent

# A kernel handles each output's messages on a thread of its own, and Bokeh is not thread-safe.
_LOCK = threading.RLock()


def send(component: Any, message: str) -> None:
    """Send a message to every browser that shows `component`."""
    with _LOCK:
        component._send_msg(message)
        # As an ipywidget, a model moves to another document than the one that Panel sends to.
        for reference, (model, _) in list(component._models.items()):
            view = pn.state._views.get(reference)
            if view and model.document not in (None, view[2]):
                model.document.callbacks.send_event(ESMEvent(model=model, data=message))


def guard(component: Any) -> None:
    """Keep messages from being sent while a notebook's output handles one."""
    component._on_msg = partial(_alone, component._on_msg)


def load_in_notebook() -> None:
    """In a notebook, load Panel unless the user has. Inline, it needs no network."""
    in_notebook = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
    if in_notebook and not pn.extension._loaded:
        pn.extension(inline=True)


def is_alone(component: Any, document: Any) -> bool:
    """Whether `component` is all that this served document shows."""
    shown = [root for root in document.roots if isinstance(root, UIElement)]
    return len(shown) == 1 and any(model is shown[0] for model, _ in component._models.values())


def loop_of(document: Any) -> asyncio.AbstractEventLoop:
    """The event loop of a served document. Bokeh may build the document on another thread."""
    return document.session_context.server_context.application_context.io_loop.asyncio_loop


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
