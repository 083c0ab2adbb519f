"""A node's network queues (the paper's Q). Every packet enters by `add`, and leaves by `take`."""

from collections.abc import Callable, Iterable, Iterator

from headrace.core.errors import CRASHES
from headrace.core.grains import in_grains
from headrace.core.losses import Losses
from headrace.core.model import Buffer
from headrace.core.packets import FOREVER, Packet, PacketClass
from headrace.core.policy_checks import asking_policy, blamed, refused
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

    def discard(self, born: int, count: int) -> list[Packet]:
        """Takes out the `count` packets of that slot, which are its oldest."""
        packets, seen, passed = self._packets, 0, 0
        found: list[Packet] = []
        while len(found) < count:
            packet = packets[seen]
            seen += 1
            if packet.born == born:
                found.append(packet)
            else:
                packets[passed] = packet
                passed += 1
        del packets[passed:seen]
        return found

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


class Buffers:
    """What a node's queues can take. The room that a packet leaves is free in the next slot."""

    def __init__(self, view: View, buffer: Buffer, losses: Losses) -> None:
        self._by_size, self._losses = buffer.is_size, losses
        self._most = in_grains(buffer.most, view.unit if buffer.is_size else 1)
        self._filled = [0] * len(view.classes)
        self._leaving: list[tuple[int, int]] = []

    def accept(self, kind: PacketClass, packets: list[Packet]) -> list[Packet]:
        """Gives those that fit, and drops the others."""
        accepted, room = [], self._most - self._filled[kind.number]
        for packet in packets:
            amount = packet.size if self._by_size else 1
            if amount <= room:
                room -= amount
                accepted.append(packet)
            else:
                self._losses.lose(kind, [packet], "buffer", "Q")
                self._losses.leave_void(kind.stream, kind.edge, packet)
        self._filled[kind.number] = self._most - room
        return accepted

    def note_leaving(self, number: int, packets: list[Packet]) -> None:
        for packet in packets:
            self._leaving.append((number, packet.size if self._by_size else 1))

    def end_slot(self) -> None:
        for number, amount in self._leaving:
            self._filled[number] -= amount
        self._leaving.clear()

    def empty(self, number: int) -> None:
        """Only between two slots."""
        self._filled[number] = 0


class NetworkQueues:
    """It keeps the view's `queues` and `lengths` current."""

    def __init__(self, view: View, losses: Losses) -> None:
        buffer = view.network.model.buffers.get(view.network.names[view.me])
        self.buffers = None if buffer is None else Buffers(view, buffer, losses)
        self._losses = losses
        self.expiring: dict[int, dict[int, int]] = {}
        """By slot and class: how many packets are discarded at its end, if they are still here."""
        self._lengths, self._shown, self._classes = view.lengths, view.queues, view.classes
        self._queues = [_UNMADE] * len(view.classes)
        self._shown += self._queues
        self.total = 0
        self.make: Callable[[int], Queue] | None = None
        """Gives a class its queue, once that is needed. Without it, all are first in, first out."""

    def renew(self, number: int) -> PlainQueue:
        """Gives a class a new, empty queue."""
        if self._lengths[number] and self._classes[number].lifetime:
            self._count_expiries(self._classes[number], list(self._shown[number]), -1)
        made = self._shown[number] = PlainQueue() if self.make is None else self.make(number)
        if isinstance(made, PlainQueue):
            self._queues[number] = made
        else:
            self._queues[number] = CheckedQueue(made, self._classes[number])
        self.total -= self._lengths[number]
        self._lengths[number] = 0
        if self.buffers is not None:
            self.buffers.empty(number)
        return self._queues[number]

    def make_plain(self) -> None:
        """From now on, first in, first out."""
        self.make = None
        for number in range(len(self._queues)):
            if self._queues[number] is not _UNMADE:
                self._queues[number] = self._shown[number] = PlainQueue(self._shown[number])

    def add(self, number: int, packets: list[Packet]) -> None:
        kind, queue = self._classes[number], self._queues[number]
        try:
            if queue is _UNMADE:
                queue = self.renew(number)
            if self.buffers is not None:
                packets = self.buffers.accept(kind, packets)
            count = len(packets)
            queue.extend(packets)
        except CRASHES as error:
            raise blamed(error) from error
        self._lengths[number] += count
        self.total += count
        if kind.lifetime:
            self._count_expiries(kind, packets, 1)

    def take(self, number: int, count: int, neighbour: int) -> list[Packet]:
        packets = self._queues[number].take(count, neighbour)
        self._note_leaving(number, packets)
        return packets

    def end_slot(self, slot: int) -> None:
        """Discards what is due by the end of this slot, and frees the room of all that has left."""
        if self.buffers is not None:
            self.buffers.end_slot()
        if self.expiring and slot in self.expiring:
            for number, count in sorted(self.expiring[slot].items()):
                kind = self._classes[number]
                with asking_policy():
                    late = self._discard(number, slot - kind.lifetime, count)
                self._losses.lose(kind, late, "late", "Q")

    def contents(self) -> dict[int, list[Packet]]:
        """Of those that are not empty."""
        held = enumerate(self._lengths) if self.total else ()
        return {number: list(self._shown[number]) for number, length in held if length}

    def _discard(self, number: int, born: int, count: int) -> list[Packet]:
        """A plug-in's queue has no way to give up certain packets, so it is made anew."""
        if isinstance(self._queues[number], CheckedQueue):
            packets = list(self._shown[number])
            self.renew(number)
            self.add(number, [packet for packet in packets if packet.born != born])
            return [packet for packet in packets if packet.born == born]
        packets = self._queues[number].discard(born, count)
        self._note_leaving(number, packets)
        if self.buffers is not None:
            self.buffers.end_slot()
        return packets

    def _note_leaving(self, number: int, packets: list[Packet]) -> None:
        self._lengths[number] -= len(packets)
        self.total -= len(packets)
        if self.buffers is not None:
            self.buffers.note_leaving(number, packets)
        if self.expiring:
            self._count_expiries(self._classes[number], packets, -1)

    def _count_expiries(self, kind: PacketClass, packets: list[Packet], change: int) -> None:
        for packet in packets:
            if (slot := kind.expiry(packet)) < FOREVER:
                counts = self.expiring.setdefault(slot, {})
                counts[kind.number] = counts.get(kind.number, 0) + change
                if not counts[kind.number]:
                    del counts[kind.number]
                if not counts:
                    del self.expiring[slot]
