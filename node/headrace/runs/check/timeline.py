"""The network as it stands in a slot, from the model's events."""

from collections import deque
from collections.abc import Callable, Mapping

from headrace.core.model import ComputeEvent, DownEvent, LinkEvent, Model
from headrace.runs.vocabulary import possible_sites


class Timeline:
    def __init__(self, model: Model) -> None:
        self._events = deque(model.events)
        self._compute = dict(model.compute)
        self._links: dict[str, dict[str, int]] = {node: {} for node in model.nodes}
        for link in model.links:
            self._set(link.a, link.b, link.capacity)
        self._hops: dict[str, Mapping[str, int]] = {}
        self.down: set[str] = set()
        self.draining = False

        opened = {
            frozenset((e.a, e.b)) for e in model.events if isinstance(e, LinkEvent) and e.capacity
        }
        self._sites = {}
        for end in {stream.destination for stream in model.streams}:
            ever = self._search(end, lambda a, b: self._links[a][b] or frozenset((a, b)) in opened)
            self._sites[end] = [site for site in possible_sites(model) if site in ever]

    def advance(self, slot: int, draining: bool) -> None:
        """The drain meets the events of its first slot, and no later ones."""
        while not self.draining and self._events and self._events[0].at <= slot:
            self._hops = {}
            match self._events.popleft():
                case LinkEvent(_, a, b, capacity):
                    self._set(a, b, capacity)
                case ComputeEvent(_, node, compute):
                    self._compute[node] = compute
                case DownEvent(_, node, down):
                    self.down = self.down | {node} if down else self.down - {node}
        self.draining = draining

    def are_neighbours(self, a: str, b: str) -> bool:
        return b in self._links[a]

    def capacity(self, a: str, b: str) -> int:
        return 0 if a in self.down or b in self.down else self._links[a].get(b, 0)

    def compute(self, node: str) -> int:
        return 0 if node in self.down else self._compute.get(node, 0)

    def hops(self, target: str) -> Mapping[str, int]:
        """The fewest hops to `target` over working links, from each node that is not cut off."""
        if target not in self._hops:
            self._hops[target] = self._search(target, self.capacity)
        return self._hops[target]

    def sites(self, destination: str) -> list[str]:
        """The nodes that can at some time compute, and reach `destination`."""
        return self._sites[destination]

    def _set(self, a: str, b: str, capacity: int) -> None:
        self._links[a][b] = self._links[b][a] = capacity

    def _search(self, target: str, works: Callable[[str, str], int]) -> dict[str, int]:
        hops, frontier = {target: 0}, deque([target])
        while frontier:
            node = frontier.popleft()
            for neighbour in self._links[node]:
                if neighbour not in hops and works(node, neighbour):
                    hops[neighbour] = hops[node] + 1
                    frontier.append(neighbour)
        return hops
