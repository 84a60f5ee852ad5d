"""Bringing back work that the server has forgotten, from what the visitor's browser has kept.

The browser has the link, and a copy of the upload with its options. Both are checked like any other
link and upload, and the steps are solved again, so no number from a browser is shown as a bound.
"""

from functools import partial
from typing import Any

from rsd_explore.reading.reader import MAX_BYTES
from rsd_explore.ui.lessons.teaching import LessonStore
from rsd_explore.ui.page.nodes import box, text
from rsd_explore.ui.page.scene import Node
from rsd_explore.ui.server.links import link, open_link
from rsd_explore.ui.session.queries import Query, read_query
from rsd_explore.ui.session.widgets import Upload

# Tells the browser where to send its copy.
RESTORE = {"act": "restore", "limit": MAX_BYTES}


class Restorer:
    """While the copy is being sent and read, `notice` is shown in place of the dashboard."""

    def __init__(self, store: LessonStore) -> None:
        self._store = store
        self.notice: Node = None

    def start(self, query: str, options: dict[str, Any] | None) -> None:
        """Open the link. If the browser has a copy, which `options` says, read that first."""
        if options is None:
            self._open(query)
            return
        store = self._store
        if not store.is_open:
            store.opening(Query())()  # Reading needs a matrix to replace. This one is never shown.
        store.loader.after = partial(self._finish, query)
        words = text("", "Reading your file again, from this browser's copy…", role="status")
        receive = Upload("restore", partial(store.loader.receive, options=options))
        self.notice = box("notice", words, act=receive)

    def _finish(self, query: str) -> None:
        store = self._store
        self.notice, store.loader.after = None, lambda: None
        failure = store.message if store.message and store.message.severity == "error" else None
        store.message = None
        self._open(query)
        store.message = failure or store.message

    def _open(self, query: str) -> None:
        store = self._store
        # A saved run that is already as the link says keeps its results.
        if not store.is_open or read_query(link(store)) != read_query(query):
            open_link(store, query)
