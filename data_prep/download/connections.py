"""The connections that a download's threads share: how many may be open, and who gets the next.

A header goes before a signal file, because it is small and later work waits for it. When the server answers
429, the number of connections is halved. It then grows back, by one for each quiet spell, so that a single
refusal does not slow a whole afternoon.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import requests

QUIET_SPELL_S = 120.0


class Connections:
    def __init__(self, most: int) -> None:
        self.most = most
        self.allowed = most
        self.fewest_allowed = most
        self._changed = threading.Condition()
        self._idle: list[requests.Session] = []  # each keeps one connection alive
        self._in_use = 0
        self._urgent_waiting = 0
        self._quiet_since = time.monotonic()

    @contextmanager
    def take(self, urgent: bool) -> Iterator[requests.Session]:
        """Wait for a free connection. Urgent callers go first."""

        def is_my_turn() -> bool:
            return self._in_use < self.allowed and (urgent or not self._urgent_waiting)

        with self._changed:
            self._urgent_waiting += urgent
            try:
                self._changed.wait_for(is_my_turn)
            finally:
                self._urgent_waiting -= urgent
                self._changed.notify_all()
            self._in_use += 1
            session = self._idle.pop() if self._idle else requests.Session()
        try:
            yield session
        finally:
            self._give_back(session)

    def _give_back(self, session: requests.Session) -> None:
        with self._changed:
            self._in_use -= 1
            if self.allowed < self.most and time.monotonic() - self._quiet_since >= QUIET_SPELL_S:
                self.allowed += 1
                self._quiet_since = time.monotonic()
            self._idle.append(session)
            while self._idle and self._in_use + len(self._idle) > self.allowed:
                self._idle.pop().close()
            self._changed.notify_all()

    def slow_down(self, allowed_then: int) -> None:
        """Halve the number allowed when the refused request began. Refusals in one burst thus count once."""
        with self._changed:
            self.allowed = min(self.allowed, max(1, allowed_then // 2))
            self.fewest_allowed = min(self.fewest_allowed, self.allowed)
            self._quiet_since = time.monotonic()

    def close(self) -> None:
        with self._changed:
            while self._idle:
                self._idle.pop().close()
