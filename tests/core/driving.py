"""Drives groups of nodes directly, with msgpack wherever a broker or a disk would be."""

from dataclasses import dataclass, field
from itertools import chain, repeat

from headrace.core.effects import Tally
from headrace.core.messages import Advert, Order, Shipment
from headrace.core.network import Network
from headrace.core.packing import pack, unpack
from headrace.core.snapshot import Snapshot
from headrace.policies.registry import build_group
from headrace.scenario.feed import arrivals


@dataclass
class Story:
    records: list = field(default_factory=list)
    """For each slot, each node's record by name."""
    tallies: list = field(default_factory=list)

    def of(self, node):
        return [records[node] for records in self.records]

    def deliveries(self):
        """(slot, delivery) pairs."""
        return [(slot, d) for slot, tally in enumerate(self.tallies) for d in tally.deliveries]


def carried(value, kind):
    return unpack(pack(value), kind)


def play(scenario, homes=None, restarts=(), drain=True):
    """`homes` has each node's group. Before each slot in `restarts`, all groups are rebuilt."""
    model = scenario.model
    homes = homes or [0] * len(model.nodes)
    parts = [[n for n, home in enumerate(homes) if home == part] for part in sorted(set(homes))]
    groups = [build_group(Network(model), members) for members in parts]
    story = Story()
    for slot, batches in enumerate(chain(arrivals(scenario), repeat(None) if drain else ())):
        if slot in restarts:
            groups = [_restarted(model, group) for group in groups]
        tally = _step(groups, batches) if len(groups) > 1 else groups[0].step(batches)
        tally.deliveries.sort()
        story.tallies.append(tally)
        story.records.append({r["node"]: r for group in groups for r in group.records()})
        if batches is None and not tally.progressed:
            break
    return story


def _restarted(model, old):
    group = build_group(Network(model), old.nodes)
    group.restore(old.slot, carried(old.save(), dict[int, Snapshot]))
    return group


def _step(groups, batches):
    adverts = {n: carried(a, Advert) for g in groups for n, a in g.advertise(batches).items()}
    shipments, orders = [], []
    for group in reversed(groups):
        sent, ordered = carried(group.decide(adverts), tuple[list[Shipment], list[Order]])
        shipments += sent
        orders += ordered
    tally = Tally()
    for group in groups:
        tally.add(group.receive([s for s in shipments if s.receiver in group.nodes], orders))
    return tally
