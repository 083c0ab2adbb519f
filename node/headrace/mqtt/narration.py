"""A standing worker's readable lines, printed as each slot ends."""

import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from headrace.core.effects import RawRecord
from headrace.core.messages import Advert, Shipment
from headrace.core.network import Network
from headrace.core.records import real_tags
from headrace.runs.story import Fields, describe_slot


class Witnessed(NamedTuple):
    """One slot, as one worker saw it."""

    run: str
    network: Network
    records: Sequence[RawRecord]
    adverts: Mapping[int, Advert]
    """Of its nodes and their neighbours."""
    arrived: Sequence[Shipment]
    """From other workers' nodes."""


def print_slot(slot: Witnessed) -> None:
    network, received = slot.network, _received(slot)
    for record in slot.records:
        heard = {
            network.names[neighbour]: {
                network.classes[number].name: length
                for number, length in enumerate(slot.adverts[neighbour].lengths)
                if length
            }
            for neighbour, _ in network.adjacency[network.index[record["node"]]]
        }
        story = describe_slot(
            record, heard, {name: received[name, record["node"]] for name in heard}
        )
        sys.stdout.writelines(f"{slot.run[:6]} {line}\n" for line in story.splitlines())
    sys.stdout.flush()


def _received(slot: Witnessed) -> Mapping[tuple[str, str], list[Fields]]:
    """By (sender, receiver): what the sender's log has under `sent`."""
    names = slot.network.names
    received: dict[tuple[str, str], list[Fields]] = defaultdict(list)
    for record in slot.records:
        for entry in record.get("sent", ()):
            received[record["node"], entry["to"]].append(entry)
    for shipment in slot.arrived:
        tags = real_tags(shipment.packets)
        name = slot.network.classes[shipment.packet_class].name
        entry = {"class": name, "tags": tags, "dummies": len(shipment.packets) - len(tags)}
        received[names[shipment.sender], names[shipment.receiver]].append(entry)
    return received
