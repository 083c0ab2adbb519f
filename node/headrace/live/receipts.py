"""What the numbers of a session's messages tell: which is a repeat, and how many were dropped.

A broker may give a number to a new message as soon as we have acknowledged the last that had it.
Then a second `ON` that is sent again after a crash looks just like the first one sent again. So a
message is taken for a repeat only from a broker that has shown that it counts on instead.

Mosquitto counts by one, and also numbers the messages that its queue has no room for.
"""

from collections import OrderedDict
from typing import Literal, NamedTuple

from msgspec import Struct

REMEMBERED = 1024
"""Far more than a broker has under way, and far fewer than `NUMBERS`."""
NUMBERS = 65_535
STEPS = 3
"""After so many steps of one in a row, a larger step is taken for dropped messages."""
USUAL_QUEUE = 1_000
"""Mosquitto's default limit on the messages that it keeps for a client."""
UNDER_WAY = 20
"""Mosquitto keeps up to so many more, which it had sent before we went."""


class Receipt(NamedTuple):
    """What identifies a QoS 1 message, should the broker send it again."""

    number: int
    checksum: int
    is_resent: bool = False
    could_reuse: bool = False
    """The broker had a used number free when it sent this."""


class Findings(Struct):
    numbering: Literal["unknown", "counts on", "reuses"] = "unknown"
    steps: int = 0
    missed: int = 0
    """The messages that it numbered and did not send."""
    was_full: bool = False
    """A backlog was as long as a usual queue, and no later number has told what came after it."""


class Receipts:
    def __init__(self) -> None:
        self.checksums = OrderedDict[int, int]()
        """By number, oldest first."""
        self.findings = Findings()

    def is_repeat(self, receipt: Receipt) -> bool:
        return self.findings.numbering == "counts on" and self._may_be_repeat(receipt)

    def add(self, receipt: Receipt) -> None:
        if self._may_be_repeat(receipt):
            return
        findings, checksums = self.findings, self.checksums
        if checksums.pop(receipt.number, None) is not None:
            findings.numbering = "reuses"
        elif checksums and findings.numbering != "reuses":
            if receipt.could_reuse:
                findings.numbering = "counts on"
            self._step(next(reversed(checksums)), receipt.number)
        checksums[receipt.number] = receipt.checksum
        if len(checksums) > REMEMBERED:
            checksums.popitem(last=False)

    def end_backlog(self, messages: int) -> None:
        self.findings.was_full |= 0 <= messages - USUAL_QUEUE <= UNDER_WAY

    def begin_session(self) -> None:
        self.checksums.clear()
        self.findings = Findings(missed=self.findings.missed, was_full=self.findings.was_full)

    def _may_be_repeat(self, receipt: Receipt) -> bool:
        return receipt.is_resent and self.checksums.get(receipt.number) == receipt.checksum

    def _step(self, last: int, number: int) -> None:
        findings, skipped = self.findings, (number - last - 1) % NUMBERS
        if findings.steps < STEPS:
            findings.steps = 0 if skipped else findings.steps + 1
        elif not skipped or number > 1:  # some brokers begin anew with each connection
            findings.missed += skipped
            findings.was_full = False
