"""A visitor without a browser: real workers, and an event loop turned by hand."""

import queue

from rsd_explore.ui.state.links import open_link
from rsd_explore.ui.state.store import Store


class Tab(Store):
    def __init__(self, jobs, query="n=6&steps=2"):
        events = queue.SimpleQueue()
        super().__init__(jobs, events.put)
        self.events = events
        if query is not None:
            open_link(self, query)

    def settle(self, until=None):
        while not until() if until else self.session.lanes or self.session.has_news:
            self.events.get(timeout=120)()
        return self

    @property
    def bounds(self):
        return self.stepper.state.trajectory
