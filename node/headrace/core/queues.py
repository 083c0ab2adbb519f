"""A node's network queues (the paper's Q). Every packet enters by `add`, and leaves by `take`."""

from collections.abc import Callable, Iterable, Iterator

from headrace.core.errors import CRASHES
from headrace.core.packets import Packet, PacketClass
from headrace.core.policy_checks import blamed, refused
from headrace.core.view import Queue, View


class PlainQueue:
    """First in, first out, for a policy without queues of its own. Headrace's other queues derive
    from it, so that compiled code can call them directly."""

    def __init__(self, packets: Iterable[Packet] = ()) -> None:
        self._packets = list(packets)

    def extend(self, packets: Iterable[Packet]) -> None:
        self._packets.extend(packets)

    def take(self, count: int, neighbour: int) -> list[Packet]:
        taken = self._packets
        if count < len(taken):
            taken = taken[:count]
            del self._packets[:count]
        else:
            self._packets = []
        return taken

    def __len__(self) -> int:
        return len(self._packets)

    def __iter__(self) -> Iterator[Packet]:
        return iter(self._packets)

    def __getitem__(self, place: int) -> Packet:
        return self._packets[place]


class CheckedQueue(PlainQueue):
    """A plug-in's queue. One that loses or repeats packets would fail later, in our own code."""

    def __init__(self, queue: Queue, kind: PacketClass) -> None:
        self._queue, self._kind = queue, kind

    def extend(self, packets: Iterable[Packet]) -> None:
        self._queue.extend(packets)

    def take(self, count: int, neighbour: int) -> list[Packet]:
        before = len(self._queue)
        packets = list(self._queue.take(count, neighbour) or ())
        is_sound = len(self._queue) == before - len(packets)
        for packet in packets:
            is_sound = is_sound and type(packet) is Packet
        if not is_sound:
            cause = "which must give packets and remove just those"
            raise refused(f"{packets!r:.80} from a queue's `take`, {cause}")
        return self._kind.revived(packets)  # it may have made them anew, without their size


_UNMADE = PlainQueue()
"""Stands for each queue that has never held a packet, and so stays empty."""


class NetworkQueues:
    """It keeps the view's `queues` and `lengths` current."""

    def __init__(self, view: View) -> None:
        self._lengths, self._shown, self._classes = view.lengths, view.queues, view.classes
        self._queues = [_UNMADE] * len(view.classes)
        self._shown += self._queues
        self.total = 0
        self.make: Callable[[int], Queue] | None = None
        """Gives a class its queue, once that is needed. Without it, all are first in, first out."""

    def renew(self, number: int) -> PlainQueue:
        """Gives a class a new, empty queue."""
        made = self._shown[number] = PlainQueue() if self.make is None else self.make(number)
        if isinstance(made, PlainQueue):
            self._queues[number] = made
        else:
            self._queues[number] = CheckedQueue(made, self._classes[number])
        self.total -= self._lengths[number]
        self._lengths[number] = 0
        return self._queues[number]

    def make_plain(self) -> None:
        """From now on, first in, first out."""
        self.make = None
        for number in range(len(self._queues)):
            if self._queues[number] is not _UNMADE:
                self._queues[number] = self._shown[number] = PlainQueue(self._shown[number])

    def add(self, number: int, packets: list[Packet]) -> None:
        count, queue = len(packets), self._queues[number]
        try:
            if queue is _UNMADE:
                queue = self.renew(number)
            queue.extend(packets)
        except CRASHES as error:
            raise blamed(error) from error
        self._lengths[number] += count
        self.total += count

    def take(self, number: int, count: int, neighbour: int) -> list[Packet]:
        packets = self._queues[number].take(count, neighbour)
        self._lengths[number] -= len(packets)
        self.total -= len(packets)
        return packets

    def contents(self) -> dict[int, list[Packet]]:
        """Of those that are not empty."""
        held = enumerate(self._lengths) if self.total else ()
        return {number: list(self._shown[number]) for number, length in held if length}
