"""Writes a node's slot as a log record, in the names that users know. Empty fields are left out."""

from collections.abc import Sequence

from headrace.core.endpoint import Effects
from headrace.core.messages import Packet
from headrace.core.model import RESULT
from headrace.core.network import Network
from headrace.core.node import Node
from headrace.core.window import RawRecord


class LogWriter:
    def __init__(self, network: Network) -> None:
        self._nodes = network.names
        self._classes = [kind.name for kind in network.classes]
        self._streams = [stream.name for stream in network.model.streams]

    def record(self, node: Node) -> RawRecord:
        """The slot that `node` has just finished."""
        view, classes = node.view, self._classes
        lengths = view.advert.lengths
        record: RawRecord = {
            "slot": view.slot,
            "node": self._nodes[view.me],
            "queues": {name: n for name, n in zip(classes, lengths, strict=True) if n},
        }
        if node.draining:
            record["draining"] = True
        if node.sent:
            record["sent"] = entries = []
            for shipment in node.sent:
                receiver, number = shipment.receiver, shipment.packet_class
                tags = real_tags(shipment.packets)
                entries.append(
                    {
                        "to": self._nodes[receiver],
                        "class": classes[number],
                        "tags": tags,
                        "dummies": len(shipment.packets) - len(tags),
                        "differential": lengths[number]
                        - node.heard[node.ports[receiver]].lengths[number],
                    }
                )
        if node.endpoint:
            effects = node.endpoint.effects
            if node.site:
                record["X"] = {classes[c]: n for c, n in effects.x.items() if n}
                record["Y"] = {self._streams[s]: n for s, n in effects.y.items() if n}
                record["H"] = view.advert.overload
            self._add(effects, record)
        return record

    def _add(self, effects: Effects, record: RawRecord) -> None:
        streams = self._streams
        for number, packets in effects.born:
            born = record.setdefault("born", {})
            born.setdefault(self._classes[number], []).extend(real_tags(packets))
        for stream, stage, packet in effects.computed:
            name = streams[stream] if stage == RESULT else f"{streams[stream]}/{stage}"
            record.setdefault("computed", {}).setdefault(name, []).append(packet.tag)
        if effects.assigned:
            record["assigned"] = {streams[s]: n for s, n in effects.assigned.items()}
        for stream, packets in effects.released:
            record.setdefault("released", {})[streams[stream]] = contents(packets)
        for delivery in effects.delivered:
            delivered = record.setdefault("delivered", {})
            delivered.setdefault(streams[delivery.stream], []).append(delivery.tag)
        if effects.dropped:
            record["dropped"] = effects.dropped


def contents(packets: Sequence[Packet]) -> RawRecord:
    tags = real_tags(packets)
    return {"tags": tags, "dummies": len(packets) - len(tags)}


def real_tags(packets: Sequence[Packet]) -> list[int]:
    """The tags of the packets that are not dummies."""
    return [packet.tag for packet in packets if packet.tag >= 0]
