"""Drives groups of nodes directly, with msgpack wherever a broker or a disk would be."""

from dataclasses import dataclass, field
from itertools import chain, repeat

from headrace.core.log_writer import LogWriter
from headrace.core.messages import DELIVERED, SILENCE, Parcel
from headrace.core.network import Network
from headrace.core.reporting import Solo
from headrace.core.rounds import rounds
from headrace.core.values import pack, unpack
from headrace.core.window import Snapshot, Tally
from headrace.policies.registry import build_group
from headrace.scenario.arrivals import arrivals


@dataclass
class Transcript:
    records: list = field(default_factory=list)
    """For each slot, each node's record by name."""
    tallies: list = field(default_factory=list)

    def of(self, node):
        return [records[node] for records in self.records]

    def deliveries(self):
        """(slot, delivery) pairs."""
        return [(slot, d) for slot, tally in enumerate(self.tallies) for d in deliveries(tally)]


def deliveries(tally):
    return [ended for ended in tally.ended if ended.reason == DELIVERED]


def play_alone(group, batches):
    return Solo(group).slot(batches)


def carried(value, kind):
    return unpack(pack(value), kind)


def play(scenario, homes=None, restarts=(), drain=True, policy=None):
    """`homes` has each node's group. Before each slot in `restarts`, all groups are rebuilt."""
    model = scenario.model
    homes = homes or [0] * len(model.nodes)
    parts = [[n for n, home in enumerate(homes) if home == part] for part in sorted(set(homes))]
    groups = [build_group(Network(model), members, policy) for members in parts]
    transcript, writers = Transcript(), list(map(LogWriter, groups))
    for slot, batches in enumerate(chain(arrivals(scenario), repeat(None) if drain else ())):
        if slot in restarts:
            groups = [_restarted(model, group, policy) for group in groups]
            writers = list(map(LogWriter, groups))
        tally = (
            step_together(groups, batches) if len(groups) > 1 else play_alone(groups[0], batches)
        )
        tally.ended = tuple(sorted(tally.ended, key=lambda own: (own.stream, own.tag, repr(own))))
        transcript.tallies.append(tally)
        transcript.records.append({r["node"]: r for writer in writers for r in writer.records()})
        if batches is None and not tally.progressed:
            break
    return transcript


def _restarted(model, old, policy):
    group = build_group(Network(model), old.nodes, policy)
    group.restore(old.slot, carried(old.save(), dict[int, Snapshot]))
    return group


def step_together(groups, batches):
    """Each group hears what its members' audiences would, and no more."""
    network, homes = groups[0].network, {n: str(k) for k, g in enumerate(groups) for n in g.nodes}
    heard = [SILENCE] * len(groups)
    for group in groups:
        group.begin(batches)
    for step in rounds(network, groups[0].relocates):
        mail = {str(k): [] for k in range(len(groups))}
        for group, before in reversed(list(zip(groups, heard, strict=True))):
            step.play(group, before)
            said, home = carried(step.said(group), Parcel), homes[min(group.nodes)]
            for other in mail.keys() - {home}:
                listens = {n: map(homes.get, step.audience(network, n)) for n in group.nodes}
                if speakers := [n for n in listens if other in listens[n]]:
                    mail[other] += said.common(speakers), said.addressed(homes).get(other, SILENCE)
        heard = [Parcel.joined(parcels) for parcels in mail.values()]
    return Tally.total(group.finish(last) for group, last in zip(groups, heard, strict=True))
