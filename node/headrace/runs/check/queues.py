"""The replay's network queues: in order where the policy promises one, and else without."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

DUMMY = -1


class Load(NamedTuple):
    """Packets of one class."""

    tags: Sequence[int]
    dummies: int = 0
    order: Sequence[int] | None = None
    """The tags and the dummies in their order. None if the dummies come last."""


class ReplayedQueue(Protocol):
    def __len__(self) -> int: ...

    def tags(self) -> Iterable[int]: ...

    def holds(self, load: Load) -> bool: ...

    def put(self, load: Load) -> None: ...

    def take(self, load: Load) -> Load | None:
        """None, with nothing taken, if these packets cannot be the next to leave."""


class OrderedQueue(list[int]):
    """First in, first out."""

    def tags(self) -> list[int]:
        return [tag for tag in self if tag != DUMMY]

    def holds(self, load: Load) -> bool:
        return Counter(load.tags) + Counter({DUMMY: load.dummies}) <= Counter(self)

    def put(self, load: Load) -> None:
        self.extend(load.order or [*load.tags, *[DUMMY] * load.dummies])

    def take(self, load: Load) -> Load | None:
        count = len(load.tags) + load.dummies
        head = self[:count]
        if len(head) < count or load.tags != (OrderedQueue(head).tags() if load.dummies else head):
            return None
        del self[:count]
        return Load(load.tags, load.dummies, head)


class UnorderedQueue:
    """Any packet may leave next."""

    def __init__(self) -> None:
        self._tags: set[int] = set()
        self._dummies = 0

    def __len__(self) -> int:
        return len(self._tags) + self._dummies

    def tags(self) -> set[int]:
        return self._tags

    def holds(self, load: Load) -> bool:
        held = self._tags.intersection(load.tags)
        return len(held) == len(load.tags) and load.dummies <= self._dummies

    def put(self, load: Load) -> None:
        self._tags.update(load.tags)
        self._dummies += load.dummies

    def take(self, load: Load) -> Load | None:
        if not self.holds(load):
            return None
        self._tags.difference_update(load.tags)
        self._dummies -= load.dummies
        return load
