"""What all kinds of work share: the controls, the matrix, the message and the visitor's jobs."""

import contextlib
from collections.abc import Iterator
from typing import Any

import param

from rsd_explore.core.instances import Instance
from rsd_explore.reading.reader import Reading
from rsd_explore.ui.state.controls import Controls
from rsd_explore.ui.state.session import Session
from rsd_explore.ui.state.sources import Source


class Workspace(Controls):
    """The part of the store that its controllers see."""

    problem = param.Parameter(doc="The Problem on screen.")
    message = param.Parameter(None, doc="(severity, text) for the visitor, or None.")

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        # Where the problem came from.
        self.shown: Source
        self.instance: Instance | None = None
        # The observations behind the problem, if they are at hand.
        self.sample: Reading | None = None
        self.title = self.fingerprint = self.sample_fingerprint = ""
        self._applying = False

    def on_edit(self, callback: Any, *names: str, owner: Any = None) -> None:
        """Call back when the visitor, rather than a preset, changes one of these controls."""
        (owner or self).param.watch(lambda *_: None if self._applying else callback(), list(names))

    @contextlib.contextmanager
    def presetting(self) -> Iterator[None]:
        """Set controls without the reactions that an edit would have."""
        before, self._applying = self._applying, True
        try:
            yield
        finally:
            self._applying = before

    def preset(self, **values: Any) -> None:
        """Set controls without restarting anything."""
        with self.presetting():
            for name, value in values.items():
                setattr(self, name, value)

    def warn(self, problem: Exception | str) -> None:
        """Show an error. The work on screen stays."""
        self.message = ("error", str(problem))
