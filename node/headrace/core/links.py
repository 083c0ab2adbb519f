"""Links as directed arcs, and the one rule for what fits on them in a slot.

A link has an arc in each direction, and each arc draws on a *pool* of capacity. Both arcs share the
link's own pool, which has the link's number. If the link has `back`, the arc from its second end
has a pool to itself, numbered after all the links.
"""

from collections.abc import Mapping, Sequence, Set
from functools import cached_property

from headrace.core.model import Link

Adjacency = Sequence[Sequence[tuple[int, int]]]
"""For each node, a (neighbour, pool) pair for each of its ports, in order of neighbour."""


class Arcs:
    def __init__(self, links: Sequence[Link], index: Mapping[str, int]) -> None:
        self.capacity = [link.capacity for link in links]
        """By pool, before any event."""
        ports: list[list[tuple[int, int, int]]] = [[] for _ in index]
        for forth, link in enumerate(links):
            a, b, back = index[link.a], index[link.b], forth
            if link.back is not None:
                back = len(self.capacity)
                self.capacity.append(link.back)
            ports[a].append((b, forth, back))
            ports[b].append((a, back, forth))
        for own in ports:
            own.sort()
        self.leaving: Adjacency = [[(other, out) for other, out, _ in own] for own in ports]
        self.entering: Adjacency = [[(other, into) for other, _, into in own] for own in ports]

    @cached_property
    def ends(self) -> Set[tuple[int, int]]:
        """The sender and the receiver of each arc."""
        return {(node, other) for node, ports in enumerate(self.leaving) for other, _ in ports}

    def shared(self, node: int) -> list[bool]:
        """By port: whether what the neighbour sends is taken from what this node can send."""
        return [a == b for a, b in zip(self.leaving[node], self.entering[node], strict=True)]


class Budget:
    """What a node can still send on each of its ports in one slot."""

    __slots__ = ("_capacities", "_shared", "used")

    def __init__(self, capacities: Sequence[int], shared: Sequence[bool]) -> None:
        self._capacities, self._shared = capacities, shared
        self.used: dict[int, int] = {}
        """By port, if it was asked for. Clearing it begins another slot."""

    def take(self, port: int, wanted: int) -> int:
        """Books as many of this node's packets as fit, and gives their number."""
        used = self.used.get(port, 0)
        if used + wanted > self._capacities[port]:
            wanted = self._capacities[port] - used
        self.used[port] = used + wanted
        return wanted

    def concede(self, port: int, wanted: int) -> int:
        """The same for the neighbour's packets. On a pool of their own they cost us nothing."""
        return self.take(port, wanted) if self._shared[port] else wanted
