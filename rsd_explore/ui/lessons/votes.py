"""How a class voted on each question. The server keeps counts, and nothing about the voters."""

import threading
from collections import Counter
from weakref import WeakKeyDictionary

from cachetools import LRUCache

from rsd_explore.ui.session.session import Session

# A class votes all at once, so pages are drawn again at most this often, in seconds.
ANNOUNCE_EVERY = 1.5
# The digest of a lesson's file, and the number of a step. An edited lesson starts with no votes.
Question = tuple[str, int]


class Votes:
    """The counts for the `questions` that were used most recently."""

    def __init__(self, questions: int = 2000) -> None:
        self._counts: LRUCache[Question, Counter[int]] = LRUCache(questions)
        self._watching: WeakKeyDictionary[Session, Question] = WeakKeyDictionary()
        self._changed: set[Question] = set()
        self._lock = threading.Lock()

    def add(self, question: Question, choice: int) -> None:
        """Count one vote."""
        with self._lock:
            self._counts.setdefault(question, Counter())[choice] += 1
            if not self._changed:
                threading.Timer(ANNOUNCE_EVERY, self._announce).start()
            self._changed.add(question)

    def counts(self, question: Question, session: Session) -> Counter[int]:
        """The votes for each choice. The page of `session` is drawn again when they change."""
        with self._lock:
            self._watching[session] = question
            return Counter(self._counts.get(question))

    def _announce(self) -> None:
        with self._lock:
            changed, self._changed, watching = self._changed, set(), dict(self._watching)
        for session, question in watching.items():
            if question in changed:
                session.post(lambda: None)


VOTES = Votes()
