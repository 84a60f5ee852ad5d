"""Who is on the server, and the work of those who have just left.

A page is known by a random token that only its tab holds. A reloaded page shows its old token and
gets a copy of the work, so a duplicated tab is independent of its original.
"""

import contextlib
import functools
import pickle
import secrets
from dataclasses import dataclass
from typing import Any

from cachetools import TTLCache

from rsd_explore.core.errors import InputError
from rsd_explore.reading.reader import OPTIONS
from rsd_explore.saving.runs import SavedRun
from rsd_explore.ui.state.capacity import capacity
from rsd_explore.ui.state.controls import LESSON
from rsd_explore.ui.state.sources import Source
from rsd_explore.ui.state.store import Store

KEPT_SECONDS = 30 * 60
KEPT_BYTES = 256 * 2**20


@dataclass(frozen=True)
class _Work:
    """What a saved run holds, and what it leaves out."""

    run: SavedRun
    controls: dict[str, Any]
    own: Source | None
    loader: dict[str, Any]
    tuner: dict[str, Any]
    voted: frozenset[Any]

    @classmethod
    def of(cls, store: Store) -> "_Work":
        def taken(owner: Any, *names: str) -> dict[str, Any]:
            return {name: getattr(owner, name) for name in names}

        loader = taken(store.loader, *OPTIONS, "reading", "upload", "copy")
        tuner = taken(store.tuner, "finished", "grid", "total")
        controls, voted = taken(store, *LESSON, "theme"), frozenset(store.teacher.voted)
        return cls(store.snapshot(), controls, store.own, loader, tuner, voted)

    def give_to(self, store: Store) -> None:
        store.restore(self.run)
        store.decomposer.stop()
        store.estimator.stop()
        store.preset(theme=self.controls["theme"])
        # The lecturer may have taken the lesson away meanwhile.
        with contextlib.suppress(InputError):
            store.teacher.part(self.controls)
            store.preset(**self.controls)
        if not store.teacher.shows("frontier"):
            # The step's answer may show the frontier, which only follows a search.
            store.decomposer.asked = False
        with store.presetting():
            store.loader.param.update(self.loader)
        store.tuner.param.update(self.tuner)
        store.own, store.message = self.own, None
        if self.own and store.source == "own":
            store.keep_sample(self.own.data)


class Room:
    """At most `seats` visitors at once. Work is kept for a time, and within a total size."""

    def __init__(self, seats: int, seconds: float = KEPT_SECONDS, size: int = KEPT_BYTES) -> None:
        self.seats = seats
        self.present: dict[str, Store] = {}
        self.kept: TTLCache[str, tuple[_Work, int]] = TTLCache(
            size, seconds, getsizeof=lambda v: v[1]
        )

    def knows(self, token: str) -> bool:
        """Whether the work that was done under this token is still here."""
        return token in self.present or token in self.kept

    def enter(self, store: Store, old: str, resume: bool) -> str | None:
        """Seat a visitor and return their new token, or None if the room is full.

        With `resume`, the store gets the work that was done under the `old` token, if it is known.
        """
        if len(self.present) >= self.seats:
            if old not in self.present:
                return None
            self.leave(old)
        if self.knows(old):
            work = _Work.of(self.present[old]) if old in self.present else self.kept[old][0]
            # Even on another link, a tab votes only once on each question.
            store.teacher.voted = set(work.voted)
            if resume:
                self.kept.pop(old, None)
                work.give_to(store)
        token = secrets.token_urlsafe(24)
        self.present[token] = store
        return token

    def leave(self, token: str) -> None:
        """Free a visitor's seat, end their jobs and keep their work."""
        if store := self.present.pop(token, None):
            store.halt()
            store.session.close()
            work = _Work.of(store)
            if (size := len(pickle.dumps(work))) <= self.kept.maxsize:
                self.kept[token] = work, size


@functools.cache
def shared_room() -> Room:
    """The server's room."""
    return Room(capacity().seats)
