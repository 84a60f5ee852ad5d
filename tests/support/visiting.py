"""A visitor without a browser: real workers, and an event loop turned by hand."""

import base64
import gzip
import json
import queue
import re

from rsd_explore.ui import shell
from rsd_explore.ui.lessons.teaching import LessonStore
from rsd_explore.ui.page.scene import Piece
from rsd_explore.ui.server.links import open_link
from rsd_explore.ui.session.controls import DEFAULTS


def words_of(nodes):
    """A scene as JSON text, in which its words can be searched for."""
    pieces = Piece(nodes).walk()
    return " ".join(json.dumps(json.loads(piece.text), ensure_ascii=False) for piece in pieces)


def report_scene(page):
    """The scene that is packed in a page with no server."""
    packed = re.search(r"id='scene'>([^<]*)", page).group(1)
    return gzip.decompress(base64.b64decode(packed)).decode()


class Tab(LessonStore):
    """A store whose controls can also be read as its own attributes."""

    def __init__(self, jobs, query="n=6&steps=2"):
        events = queue.SimpleQueue()
        super().__init__(jobs, events.put)
        self.events = events
        if query is not None:
            open_link(self, query)

    def __getattr__(self, name):
        if name not in DEFAULTS or name == "source":
            raise AttributeError(name)
        return getattr(self.controls, name)

    def set(self, **values):
        self.change(values)
        return self

    def settle(self, until=None):
        while not until() if until else self.session.lanes or self.session.has_news:
            self.events.get(timeout=120)()
        return self

    @property
    def bounds(self):
        return self.stepper.state.trajectory

    @property
    def page(self):
        return words_of(shell.whole(self))
