"""Writes a node's slot as a log record, in the names that users know. Empty fields are left out."""

from collections.abc import Iterator, Mapping, Sequence

from headrace.core.endpoint import Effects
from headrace.core.grains import in_units
from headrace.core.messages import Packet, Shipment
from headrace.core.model import RESULT
from headrace.core.network import Network
from headrace.core.node import Node
from headrace.core.transceiver import Transceiver
from headrace.core.transit import Transit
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
        if node.relabelled[0] == view.slot and (changed := node.relabelled[1]):
            record["relocated"] = [
                {"class": classes[old], "as": classes[new], "tags": sorted(tags)}
                for (old, new), tags in sorted(changed.items())
            ]
        if node.refused:
            record["refused"] = {self._streams[own.stream]: [*own.tags] for own in node.refused}
        if view.counted:
            record["counted"] = dict(view.counted)
        if node.radio and node.radio.standings:
            record["radio"] = list(self._contests(node, node.radio))
        if node.transit:
            self._add_transit(node, node.transit, record)
        elif node.sent:
            record["sent"] = [self._sent(node, shipment) for shipment in node.sent]
        if node.endpoint:
            effects = node.endpoint.effects
            if node.site:
                self._add_site(node, effects.x, effects.y, view.advert.overload, record)
            self._add(effects, record)
        return record

    def quiet_record(self, node: Node, slot: int) -> RawRecord:
        """What `record` would give of a slot that `node` is about to sleep through."""
        record: RawRecord = {"slot": slot, "node": self._nodes[node.view.me], "queues": {}}
        if node.draining:
            record["draining"] = True
        if site := node.site:
            self._add_site(node, site.x, site.results_by_stream(), site.h, record)
        return record

    def _add_site(
        self, node: Node, x: Mapping[int, int], y: Mapping[int, int], h: int, record: RawRecord
    ) -> None:
        record["X"] = {self._classes[number]: n for number, n in x.items() if n}
        record["Y"] = {self._streams[stream]: n for stream, n in y.items() if n}
        record["H"] = in_units(h, node.view.network.grains.work)

    def _contests(self, node: Node, radio: Transceiver) -> Iterator[RawRecord]:
        for link in sorted(radio.standings, key=radio.ports.__getitem__):
            weight, number, won, rival = radio.standings[link]
            other = self._nodes[node.view.neighbours[radio.ports[link]]]
            entry = {"with": other, "weight": weight, "round": number, "won": won}
            if rival is not None:
                entry["yielded_to"] = [self._nodes[end] for end in node.view.network.links[rival]]
            yield entry

    def _sent(self, node: Node, shipment: Shipment) -> RawRecord:
        number, tags = shipment.packet_class, real_tags(shipment.packets)
        theirs = node.heard[node.ports[shipment.receiver]]
        return {
            "to": self._nodes[shipment.receiver],
            "class": self._classes[number],
            "tags": tags,
            "dummies": len(shipment.packets) - len(tags),
            "differential": node.view.advert.lengths[number] - theirs.lengths[number],
        }

    def _add_transit(self, node: Node, transit: Transit, record: RawRecord) -> None:
        for shipment, attempts, lands in transit.departures:
            entry = self._sent(node, shipment)
            if max(attempts, default=1) > 1:
                pairs = zip(attempts, shipment.packets, strict=True)
                entry["attempts"] = [tries for tries, packet in pairs if packet.tag >= 0]
            if lands != node.view.slot:
                entry["under_way"] = True
            record.setdefault("sent", []).append(entry)
        if transit.landed:
            record["landed"] = [
                {"from": self._nodes[own.sender], "class": self._classes[own.packet_class]}
                | contents(own.packets)
                for own in transit.landed
            ]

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
