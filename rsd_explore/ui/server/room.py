"""Who is on the server, and the work of those who have just left.

A page is known by a random token that only its tab holds. A reloaded page shows its old token and
gets a copy of the work, so a duplicated tab is independent of its original.
"""

import functools
import pickle
import secrets
from typing import NamedTuple

from cachetools import TTLCache

from rsd_explore.ui.lessons.teaching import Bookmark, LessonStore
from rsd_explore.ui.lessons.votes import Question
from rsd_explore.ui.server.capacity import wanted_seats
from rsd_explore.ui.store import Kept

KEPT_SECONDS = 30 * 60
KEPT_BYTES = 256 * 2**20


class _Work(NamedTuple):
    store: Kept
    voted: frozenset[Question]
    bookmark: Bookmark

    @classmethod
    def of(cls, store: LessonStore) -> "_Work":
        return cls(store.kept(), frozenset(store.voted), store.bookmark)


class Room:
    """At most `seats` visitors at once. Work is kept for a time, and within a total size."""

    def __init__(self, seats: int, seconds: float = KEPT_SECONDS, size: int = KEPT_BYTES) -> None:
        self.seats = seats
        self.present: dict[str, LessonStore] = {}
        self.kept: TTLCache[str, tuple[_Work, int]] = TTLCache(
            size, seconds, getsizeof=lambda v: v[1]
        )

    def knows(self, token: str) -> bool:
        """Whether the work that was done under this token is still here."""
        return token in self.present or token in self.kept

    def enter(self, store: LessonStore, old: str, resume: bool) -> str | None:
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
            store.voted = set(work.voted)
            if resume:
                self.kept.pop(old, None)
                store.resume(work.store)
                store.reread(work.bookmark)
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
    return Room(wanted_seats())
