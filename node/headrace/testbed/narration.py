"""The readable lines that a standing worker prints for its nodes: all of each slot, or in brief.

Every line begins with the run's name, since a worker may host several runs at once.
"""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from headrace.core.group import Group
from headrace.core.log_writer import is_idle
from headrace.core.window import RawRecord
from headrace.runs.log_text import Fields, describe_slot, describe_stretch, receipts, traffic


def tell_slot(run: str, group: Group, records: Sequence[RawRecord]) -> None:
    """Prints the whole story of the slot that has just ended."""
    _print(run, _stories(group, records))


@dataclass
class _Untold:
    """What a group's nodes have done since their last line."""

    start: int
    traffic: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    busy: set[str] = field(default_factory=set)


class BriefNarrator:
    """Prints one line for each node in every so many slots."""

    def __init__(self, slots: int) -> None:
        self._slots = slots
        self._stretches = WeakKeyDictionary[Group, _Untold]()  # a run's entry goes with the run

    def __call__(self, run: str, group: Group, records: Sequence[RawRecord]) -> None:
        if not (stretch := self._stretches.get(group)):
            stretch = self._stretches[group] = _Untold(group.slot - 1)
        received = _received(group, records)
        for record in records:
            node = record["node"]
            if received[node] or not is_idle(record):
                stretch.busy.add(node)
                stretch.traffic[node].update(traffic(record, received[node]))
        if group.slot % self._slots == 0:
            del self._stretches[group]
            units = group.network.model.units
            lines = (
                describe_stretch(stretch.start, record, stretch.traffic[record["node"]], units)
                for record in records
                if record["node"] in stretch.busy or not units.slot
            )
            _print(run, lines)


def _stories(group: Group, records: Sequence[RawRecord]) -> Iterator[str]:
    network, received, units = group.network, _received(group, records), group.network.model.units
    for node, record in zip(group.nodes.values(), records, strict=False):
        if units.slot and is_idle(record):
            continue
        heard = {
            network.names[neighbour]: {
                kind.name: length
                for kind, length in zip(network.classes, advert.lengths, strict=True)
            }
            for neighbour, advert in zip(
                node.view.neighbours, node.by_port(group.heard), strict=True
            )
        }
        came = {neighbour: received[record["node"]][neighbour] for neighbour in heard}
        text = describe_slot(record, heard, came, units, network.model.has_late_adverts)
        yield from text.splitlines()


def _received(
    group: Group, records: Sequence[RawRecord]
) -> Mapping[str, Mapping[str, list[Fields]]]:
    """By receiver and then sender: what came from the group's own nodes, and from outside."""
    network, received = group.network, receipts(records)
    for shipment in group.imported:
        kind, packets = network.classes[shipment.packet_class], shipment.packets
        tags = [packet.tag for packet in packets if packet.tag >= 0]
        entry = {"class": kind.name, "tags": tags, "dummies": len(packets) - len(tags)}
        entry["under_way"] = not group.has_arrived(shipment)
        received[network.names[shipment.receiver]][network.names[shipment.sender]].append(entry)
    return received


def _print(run: str, lines: Iterable[str]) -> None:
    sys.stdout.write("".join(f"{run} {line}\n" for line in lines))
    sys.stdout.flush()
