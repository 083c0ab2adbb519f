"""The replay of the network queues, and of their buffers."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from typing import Protocol

from headrace.runs.check.context import Context
from headrace.runs.check.losses import LossLedger
from headrace.runs.check.open_queries import DUMMY, Load


class ReplayedQueue(Protocol):
    def __len__(self) -> int: ...

    def tags(self) -> Iterable[int]: ...

    def holds(self, load: Load) -> bool: ...

    def put(self, load: Load) -> None: ...

    def take(self, load: Load) -> Load | None:
        """None, with nothing taken, if these packets cannot be the next to leave."""

    def discard(self, tags: Set[int]) -> Set[int]:
        """Gives those of them that it held."""


class OrderedQueue(list[int]):
    """First in, first out."""

    def tags(self) -> list[int]:
        return [tag for tag in self if tag != DUMMY]

    def holds(self, load: Load) -> bool:
        return Counter(load.tags) + Counter({DUMMY: load.dummies}) <= Counter(self)

    def put(self, load: Load) -> None:
        self.extend(load.in_order())

    def take(self, load: Load) -> Load | None:
        count = len(load.tags) + load.dummies
        head = self[:count]
        if len(head) < count or load.tags != (OrderedQueue(head).tags() if load.dummies else head):
            return None
        del self[:count]
        return Load(load.tags, load.dummies, head)

    def discard(self, tags: Set[int]) -> Set[int]:
        held = {tag for tag in self if tag in tags}
        self[:] = [tag for tag in self if tag not in held]
        return held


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

    def discard(self, tags: Set[int]) -> Set[int]:
        held = self._tags & tags
        self._tags -= held
        return held


class NodeQueues:
    """One node's, by class. None of them is empty."""

    def __init__(self, context: Context, node: str, losses: LossLedger) -> None:
        self._context, self._node, self._losses = context, node, losses
        self._new = OrderedQueue if context.is_paper else UnorderedQueue
        self._queues: dict[str, ReplayedQueue] = defaultdict(self._new)
        self._most: int | None = None
        self._by_size = False
        self._filled: Counter[str] = Counter()
        self._left: Counter[str] = Counter()
        """What has left the buffer, and still takes its room."""
        self.measure()

    def measure(self) -> None:
        """Takes the buffer, and what is in it, by the ruler of the slots to come."""
        context = self._context
        if buffer := context.model.buffers.get(self._node):
            self._by_size = buffer.is_size
            self._most = context.network.size(buffer.most) if buffer.is_size else int(buffer.most)
            for name, queue in self._queues.items():
                tags = [*queue.tags()]
                tags += [DUMMY] * (len(queue) - len(tags))
                self._filled[name] = sum(self._amount(name, tag) for tag in tags)

    def lengths(self) -> dict[str, int]:
        return {name: len(queue) for name, queue in self._queues.items()}

    def length(self, name: str) -> int:
        return len(self._queues.get(name, ()))

    def backlog(self) -> int:
        return sum(map(len, self._queues.values()))

    def packets(self) -> Iterator[tuple[str, int]]:
        """(class, tag) of each that is not a dummy."""
        return ((name, tag) for name, queue in self._queues.items() for tag in queue.tags())

    def holds(self, name: str, load: Load) -> bool:
        return self._queues.get(name, self._new()).holds(load)

    def put(self, name: str, load: Load) -> None:
        """Drops, in their order, the packets for which the buffer has no room."""
        if self._most is not None:
            accepted = []
            for tag in self._order(name, load):
                if (filled := self._filled[name] + self._amount(name, tag)) <= self._most:
                    self._filled[name] = filled
                    accepted.append(tag)
                else:
                    self._losses.lose(self._node, name, tag, "buffer", "Q")
            load = Load.of(accepted)
        if load.tags or load.dummies:
            self._queues[name].put(load)

    def take(self, name: str, load: Load) -> Load | None:
        if taken := self._queues[name].take(load):
            self._note_leaving(name, taken)
        if not self._queues[name]:
            del self._queues[name]
        return taken

    def expire(self, late: Mapping[str, Set[int]]) -> None:
        """`late` has tags by stream."""
        for name, queue in list(self._queues.items()) if late else ():
            if tags := late.get(self._context.kinds[name].stream):
                self._note_leaving(name, gone := Load(sorted(queue.discard(tags))))
                for tag in gone.tags:
                    self._losses.lose(self._node, name, tag, "late", "Q")
                if not queue:
                    del self._queues[name]

    def free_room(self) -> None:
        """That of the packets which have left."""
        if self._left:
            self._filled -= self._left
            self._left.clear()

    def _note_leaving(self, name: str, load: Load) -> None:
        if self._most is not None:
            self._left[name] += sum(self._amount(name, tag) for tag in load.in_order())

    def _amount(self, name: str, tag: int) -> int:
        return self._context.size_of(name, tag) if self._by_size else 1

    def _order(self, name: str, load: Load) -> Iterable[int]:
        """The logs show neither the order of relocated packets, nor where a plug-in's queue had its
        dummies. Those that they say were dropped then come last."""
        if not (self._losses.is_early or (load.dummies and not load.order)):
            return load.in_order()
        dropped = self._losses.logged(self._node, "buffer", "Q")
        return sorted(load.in_order(), key=lambda tag: tag != DUMMY and (name, tag) in dropped)
