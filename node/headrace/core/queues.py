"""A network queue: the packets of one class at one node."""

from collections.abc import Iterable, Iterator
from typing import Protocol

from headrace.core.messages import Packet


class Queue(Protocol):
    """A new queue that is extended with the packets of an old one must behave as the old one did:
    that is how a node recovers."""

    def extend(self, packets: Iterable[Packet], /) -> None: ...

    def take(self, count: int, neighbour: int, /) -> list[Packet]:
        """Removes up to `count` packets to be sent to `neighbour`."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Packet]: ...


class Fifo(list[Packet]):
    """First in, first out. A list, because slicing one beats popping a deque packet by packet."""

    def take(self, count: int, neighbour: int, /) -> list[Packet]:
        packets = self[:count]
        del self[:count]
        return packets
