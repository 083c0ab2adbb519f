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


class Findings(Struct):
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
        self.findings = Findings()

    def is_repeat(self, receipt: Receipt) -> bool:
        if not self._looks_like_repeat(receipt):
            return False
        return self.findings.unused == REMEMBERED and receipt.number != next(iter(self.checksums))

    def add(self, receipt: Receipt) -> None:
        findings, checksums = self.findings, self.checksums
        if receipt.number not in checksums:
            if checksums and findings.unused == REMEMBERED:
                self._step(next(reversed(checksums)), receipt.number)
            findings.unused = min(findings.unused + 1, REMEMBERED)
        elif not self._looks_like_repeat(receipt):
            findings.unused = 0
        checksums[receipt.number] = receipt.checksum
        checksums.move_to_end(receipt.number)
        if len(checksums) > REMEMBERED:
            checksums.popitem(last=False)

    def end_backlog(self, messages: int) -> None:
        self.findings.was_full |= 0 <= messages - USUAL_QUEUE <= UNDER_WAY

    def begin_session(self) -> None:
        self.checksums.clear()
        self.findings = Findings(missed=self.findings.missed, was_full=self.findings.was_full)

    def _looks_like_repeat(self, receipt: Receipt) -> bool:
        return receipt.is_resent and self.checksums.get(receipt.number) == receipt.checksum

    def _step(self, last: int, number: int) -> None:
        """A broker may begin anew with each connection, or go back to a state that it had saved."""
        findings, skipped = self.findings, (number - last - 1) % NUMBERS
        is_back = skipped > NUMBERS / 2 and not findings.was_full
        if findings.steps < STEPS:
            findings.steps = 0 if skipped else findings.steps + 1
        elif not (skipped and (number == 1 or is_back)):
            findings.missed += skipped
            findings.was_full = False
