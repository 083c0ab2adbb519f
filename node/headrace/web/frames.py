"""A picture of the network in one slot, from the node logs.

Under backpressure a link may turn round from one slot to the next, so its use and direction are
taken over the last few slots, though never across an event.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from headrace.core.conditions import Conditions
from headrace.core.model import Model
from headrace.core.network import Network
from headrace.runs import log_format
from headrace.runs.log_format import LogRecord, Sent
from headrace.runs.log_text import describe_slot
from headrace.web.page_data import Dummies, LinkState, MapFrame, NodeState, SiteState

SPAN = 20
"""The most slots that a frame looks back on."""
MOST_TOLD = 3
"""Slots of each node's log in a frame."""
TOLD_NODE_SLOTS = 150
"""A larger network gets fewer of them, and one at the least."""

Slot = Sequence[LogRecord]
"""Every node's record, in the model's order."""


class FrameBuilder:
    def __init__(self, model: Model) -> None:
        self._network = Network(model)
        self._classes = {name: n for n, name in enumerate(log_format.kinds(model))}
        self._told = max(1, min(MOST_TOLD, TOLD_NODE_SLOTS // len(model.nodes)))
        self._ways: dict[tuple[str, str], tuple[int, int]] = {}
        for number, link in enumerate(model.links):
            self._ways[link.a, link.b], self._ways[link.b, link.a] = (number, 0), (number, 1)

    def frame(self, slots: Sequence[Slot], drain: int | None) -> MapFrame:
        """Of the last of these consecutive slots. The drain keeps the network as it finds it."""
        now = slots[-1][0]["slot"]
        conditions = self._network.conditions(now if drain is None else min(now, drain))
        slots = [slot for slot in slots[-SPAN:] if slot[0]["slot"] >= conditions.since]
        nodes = list(self._nodes(slots, conditions))
        return MapFrame(now, len(slots), nodes, self._links(slots, conditions))

    def _nodes(self, slots: Sequence[Slot], conditions: Conditions) -> Iterator[NodeState]:
        stories = [_descriptions(slot) for slot in slots[-self._told :]]
        for node, record in enumerate(slots[-1]):
            site = SiteState(
                conditions.compute[node],
                record.get("X", {}),
                record.get("Y", {}),
                record.get("H", 0),
            )
            yield NodeState(
                queues=[(self._classes[name], count) for name, count in record["queues"].items()],
                site=site if "H" in record else None,
                dummies=_dummies([slot[node] for slot in slots]),
                down=node in conditions.down,
                log="\n".join(told[node] for told in reversed(stories)),
            )

    def _links(self, slots: Sequence[Slot], conditions: Conditions) -> list[LinkState]:
        flows: list[dict[int, list[int]]] = [{} for _ in conditions.capacity]
        for slot in slots:
            for sender, entry in _shipments(slot):
                link, way = self._ways[sender, entry["to"]]
                both_ways = flows[link].setdefault(self._classes[entry["class"]], [0, 0])
                both_ways[way] += len(entry["tags"]) + entry["dummies"]
        return [
            LinkState(capacity, [(kind, there, back) for kind, (there, back) in flow.items()])
            for capacity, flow in zip(conditions.capacity, flows, strict=True)
        ]


def _shipments(slot: Slot) -> Iterator[tuple[str, Sent]]:
    return ((record["node"], entry) for record in slot for entry in record.get("sent", ()))


def _descriptions(slot: Slot) -> list[str]:
    """What the neighbours advertised is left out: the map shows it."""
    received: dict[str, dict[str, list[Any]]] = defaultdict(dict)
    for sender, entry in _shipments(slot):
        received[entry["to"]].setdefault(sender, []).append(entry)
    return [describe_slot(record, {}, received[record["node"]]) for record in slot]


def _dummies(records: Sequence[LogRecord]) -> Dummies:
    dummies = Dummies()
    for record in records:
        dummies.made += sum(release["dummies"] for release in record.get("released", {}).values())
        dummies.sent += sum(entry["dummies"] for entry in record.get("sent", ()))
        dummies.dropped += record.get("dropped", 0)
    return dummies
