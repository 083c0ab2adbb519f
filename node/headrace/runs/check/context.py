"""What every part of the checker knows: the model, the network now, and the open queries."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from headrace.core.model import ComputeEvent, DownEvent, LinkEvent, Model, Tree
from headrace.runs import log_format
from headrace.runs.check.findings import FindingsBuilder
from headrace.runs.log_format import LogRecord, possible_sites

PAPER_POLICIES = ("pi1", "pi2", "pi3", "pi3-bar")
REGULATED = ("pi2", "pi3")

Records = Mapping[str, LogRecord]
"""One slot, by node in the model's order."""


class Load(NamedTuple):
    """Packets of one class."""

    tags: Sequence[int]
    dummies: int = 0
    order: Sequence[int] | None = None
    """The tags and the dummies in their order. None if the dummies come last."""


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


@dataclass(slots=True)
class OpenQuery:
    """One that has been born and not delivered."""

    stream: str
    tag: int
    born: int
    trees: Sequence[Tree]
    """The logs do not name the tree of a `one_of`: these are the ones that fit them so far."""
    operands: dict[str, tuple[str, int]] = field(default_factory=dict)
    """Its packets in X, by item: the site, and that site's `Cpu.clock` when the packet came."""
    site: str | None = None
    """Where its result was computed."""

    def has_job_at(self, site: str) -> bool:
        """Whether `site` holds all the operands of some stage, whichever the tree is."""
        here = {item for item, (node, _) in self.operands.items() if node == site}
        return all(any(here.issuperset(stage.inputs) for stage in tree) for tree in self.trees)


class Context:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.streams = {stream.name: stream for stream in model.streams}
        self.kinds = log_format.kinds(model)
        self.stages = log_format.stages(model)
        self.sites = log_format.possible_sites(model)
        self.is_paper = model.policy.name in PAPER_POLICIES
        self.is_regulated = model.policy.name in REGULATED
        self.network = Timeline(model)
        self.queries: dict[str, dict[int, OpenQuery]] = {name: {} for name in self.streams}
        self.findings = FindingsBuilder()
        self.report = self.findings.report

    def check_names(self, record: LogRecord) -> None:
        """After this, a record's classes, stages and streams can be looked up."""
        classes = [*record["queues"], *(entry["class"] for entry in record.get("sent", ()))]
        self._known(record, "class", [*classes, *record.get("born", ())], self.kinds)
        self._known(record, "stage", [*record.get("computed", ())], self.stages)
        streams = [*record.get("assigned", ()), *record.get("released", ())]
        self._known(record, "stream", [*streams, *record.get("delivered", ())], self.streams)

    def _known(
        self, record: LogRecord, what: str, names: list[str], known: Mapping[str, object]
    ) -> None:
        for name in names:
            if name not in known:
                self.report("format", record["node"], f'the scenario has no {what} "{name}"')
