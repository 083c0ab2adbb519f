"""Decides whether a message that has not arrived was lost, or may still be on its way.

A line to the broker keeps its order. So a message was lost if a probe that left after it has shown
that it is missing, however long the line takes. Where messages do overtake one another, the only
harm is a needless repeat.
"""

from math import inf

MOST_REPEATS = 20
"""A message that was repeated this often is being refused. Its bytes must not keep a run alive."""

Key = tuple[str, int, int]
"""The worker at the other end, the slot, and which of that slot's messages it is."""


class Repeats:
    def __init__(self) -> None:
        self._sent: dict[Key, tuple[float, int]] = {}
        """When each was last sent, and how often it has been repeated."""

    def note(self, key: Key, now: float) -> None:
        """The message is sent for the first time."""
        self._sent[key] = now, 0

    def allow(self, key: Key, stamp: float, now: float) -> bool:
        """Whether to repeat what the probe with this stamp found missing. If so, that is noted."""
        sent, repeats = self._sent.get(key, (-inf, 0))
        if stamp <= sent or repeats >= MOST_REPEATS:
            return False
        self._sent[key] = now, repeats + 1
        return True

    def drop(self, key: Key) -> None:
        """No copy of the message is on its way any more."""
        self._sent.pop(key, None)

    def forget(self, committed: int) -> None:
        if self._sent:
            self._sent = {key: sent for key, sent in self._sent.items() if key[1] >= committed}
