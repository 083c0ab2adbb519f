"""A node's network queues (the paper's Q), with their lengths kept current."""

from collections.abc import Callable, Sequence

from headrace.core.errors import CRASHES
from headrace.core.messages import Packet
from headrace.core.policy_checks import blamed
from headrace.core.view import Fifo, Queue, View

_UNMADE = Fifo()
"""Stands for each queue that has never held a packet, and so stays empty."""


class NetworkQueues:
    def __init__(self, view: View) -> None:
        classes = len(view.network.classes)
        self.lengths = view.lengths = [0] * classes
        self.by_class: list[Queue] = [_UNMADE] * classes
        view.queues = self.by_class
        self.total = 0
        self.make: Callable[[int], Queue] = lambda _: Fifo()
        """Gives a class its queue, once that is needed."""

    def make_all(self) -> None:
        self.by_class[:] = map(self.make, range(len(self.by_class)))

    def make_plain(self) -> None:
        """From now on, first in, first out."""
        self.make = lambda _: Fifo()
        self.by_class[:] = [Fifo(own) if own is not _UNMADE else own for own in self.by_class]

    def add(self, number: int, packets: Sequence[Packet]) -> None:
        try:
            if (queue := self.by_class[number]) is _UNMADE:
                queue = self.by_class[number] = self.make(number)
            queue.extend(packets)
        except CRASHES as error:
            raise blamed(error) from error
        count = len(packets)
        self.lengths[number] += count
        self.total += count

    def empty(self, number: int) -> None:
        self.by_class[number] = self.make(number)
        self.total -= self.lengths[number]
        self.lengths[number] = 0

    def contents(self) -> dict[int, list[Packet]]:
        """Of those that are not empty."""
        held = enumerate(self.lengths) if self.total else ()
        return {number: list(self.by_class[number]) for number, length in held if length}
