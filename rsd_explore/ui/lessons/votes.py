"""How a class voted on each question. The server keeps counts, and nothing about the voters."""

import threading
from collections import Counter
from typing import Protocol
from weakref import WeakSet

from cachetools import LRUCache

MAX_QUESTIONS = 2000
# A class votes all at once, so pages are told of new votes at most this often, in seconds.
ANNOUNCE_EVERY = 1.5

# The digest of a lesson's file, and the number of a step. An edited lesson starts with no votes.
Question = tuple[str, int]


class Watcher(Protocol):
    """A visitor whose page may show counts."""

    def hear_votes(self, changed: set[Question]) -> None:
        """Called from another thread, when these questions have new votes."""


class Votes:
    """The counts for the questions that were used most recently."""

    def __init__(self, questions: int = MAX_QUESTIONS) -> None:
        self._counts: LRUCache[Question, Counter[int]] = LRUCache(questions)
        self._watchers: WeakSet[Watcher] = WeakSet()
        self._changed: set[Question] = set()
        self._lock = threading.Lock()

    def add(self, question: Question, choice: int) -> None:
        """Count one vote."""
        with self._lock:
            self._counts.setdefault(question, Counter())[choice] += 1
            if not self._changed:
                timer = threading.Timer(ANNOUNCE_EVERY, self._announce)
                timer.daemon = True
                timer.start()
            self._changed.add(question)

    def counts(self, question: Question, watcher: Watcher) -> Counter[int]:
        """The votes for each choice. The `watcher` will hear of later ones."""
        with self._lock:
            self._watchers.add(watcher)
            return Counter(self._counts.get(question))

    def _announce(self) -> None:
        with self._lock:
            changed, self._changed, watchers = self._changed, set(), list(self._watchers)
        for watcher in watchers:
            watcher.hear_votes(changed)


VOTES = Votes()
