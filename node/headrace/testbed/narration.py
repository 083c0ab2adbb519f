"""The readable lines that a standing worker prints for its nodes' slots."""

import sys
from collections.abc import Sequence

from headrace.core.group import Group
from headrace.core.log_writer import contents
from headrace.core.window import RawRecord, is_idle
from headrace.runs.log_text import describe_slot, receipts


def print_slot(run: str, group: Group, records: Sequence[RawRecord]) -> None:
    network, received, units = group.network, receipts(records), group.network.model.units
    for shipment in group.imported:
        entry = {"class": network.classes[shipment.packet_class].name, **contents(shipment.packets)}
        entry["under_way"] = not network.is_plain
        received[network.names[shipment.receiver]][network.names[shipment.sender]].append(entry)
    for node, record in zip(group.nodes.values(), records, strict=False):
        if units.slot and is_idle(record):
            continue
        heard = {
            network.names[neighbour]: {
                kind.name: length
                for kind, length in zip(network.classes, advert.lengths, strict=True)
            }
            for neighbour, advert in zip(
                node.view.neighbours, group.heard_by(node.view.me), strict=True
            )
        }
        text = describe_slot(record, heard, {n: received[record["node"]][n] for n in heard}, units)
        sys.stdout.writelines(f"{run[:6]} {line}\n" for line in text.splitlines())
    sys.stdout.flush()
