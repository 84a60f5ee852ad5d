"""What running in Jupyter needs beyond Panel's own support."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from panel.io.resources import set_resource_mode

# A kernel handles each output's messages on a thread of its own, and Bokeh is not thread-safe.
_LOCK = threading.RLock()


def exclusively(function: Callable[..., Any], *args: Any) -> Any:
    """Change a notebook's views alone, and with no link to a CDN in whatever is added."""
    with _LOCK, set_resource_mode("inline"):
        return function(*args)


def guarded(root: Any) -> Any:
    """Keep results from being drawn while an output is rendered or handles a message."""
    render = root.get_root

    def get_root(*args: Any, **kwargs: Any) -> Any:
        with _LOCK:
            return render(*args, **kwargs)

    root.get_root = get_root
    root._on_msg = partial(exclusively, root._on_msg)
    return root
