"""What the numbers of a session's messages tell: which is a repeat, and how many were dropped.

A broker may give a number to a new message as soon as we have acknowledged the last that had it.
Then a second `ON` that is sent again after a crash looks just like the first one sent again. Such a
broker begins with the number that has been free for longest, or is lowest, which is the oldest that
we know. So a message is taken for a repeat only if its number is not that one, and if none has
lately come twice.

Mosquitto counts on by one, and also numbers the messages that its queue has no room for.
"""

from collections import OrderedDict
from typing import NamedTuple

from msgspec import Struct

REMEMBERED = 1024
"""Far more than a broker has under way, and far fewer than `NUMBERS`."""
NUMBERS = 65_535
STEPS = 3
"""After so many steps of one in a row, a larger step is taken for dropped messages."""
USUAL_QUEUE = 1_000
"""Mosquitto's default limit on the messages that it keeps for a client."""
UNDER_WAY = 20
"""It keeps up to so many more, which it had sent before we went."""


class Receipt(NamedTuple):
    """What identifies a QoS 1 message, should the broker send it again."""

    number: int
    checksum: int
    is_resent: bool = False


class Numbering(Struct):
    """What the numbers so far have shown."""

    unused: int = REMEMBERED
    """The new numbers since one was used again, up to `REMEMBERED`."""
    steps: int = 0
    missed: int = 0
    """The messages that the broker numbered and did not send."""
    was_full: bool = False
    """A backlog was as long as a usual queue, and no later number has told what came after it."""


class Receipts:
    def __init__(self) -> None:
        self.checksums = OrderedDict[int, int]()
        """By number, oldest first."""
        self.numbering = Numbering()

    def is_repeat(self, receipt: Receipt) -> bool:
        if not self._looks_like_repeat(receipt):
            return False
        return self.numbering.unused == REMEMBERED and receipt.number != next(iter(self.checksums))

    def add(self, receipt: Receipt) -> None:
        numbering, checksums = self.numbering, self.checksums
        if receipt.number not in checksums:
            if checksums and numbering.unused == REMEMBERED:
                self._step(next(reversed(checksums)), receipt.number)
            numbering.unused = min(numbering.unused + 1, REMEMBERED)
        elif not self._looks_like_repeat(receipt):
            numbering.unused = 0
        checksums[receipt.number] = receipt.checksum
        checksums.move_to_end(receipt.number)
        if len(checksums) > REMEMBERED:
            checksums.popitem(last=False)

    def end_backlog(self, messages: int) -> None:
        self.numbering.was_full |= 0 <= messages - USUAL_QUEUE <= UNDER_WAY

    def begin_session(self) -> None:
        self.checksums.clear()
        self.numbering = Numbering(missed=self.numbering.missed, was_full=self.numbering.was_full)

    def _looks_like_repeat(self, receipt: Receipt) -> bool:
        return receipt.is_resent and self.checksums.get(receipt.number) == receipt.checksum

    def _step(self, last: int, number: int) -> None:
        """A broker may begin anew with each connection, or go back to a state that it had saved."""
        numbering, skipped = self.numbering, (number - last - 1) % NUMBERS
        is_back = skipped > NUMBERS / 2 and not numbering.was_full
        if numbering.steps < STEPS:
            numbering.steps = 0 if skipped else numbering.steps + 1
        elif not (skipped and (number == 1 or is_back)):
            numbering.missed += skipped
            numbering.was_full = False
