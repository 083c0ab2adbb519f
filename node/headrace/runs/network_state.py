"""Turns the nodes' snapshots into the packets that they hold, under the names of the logs."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import get_args

from headrace.core.grains import in_units
from headrace.core.messages import FlatPacket, Shipment
from headrace.core.network import Network
from headrace.core.queries import RESULT
from headrace.core.window import Snapshot
from headrace.runs.files import Stranded
from headrace.runs.parts import QueueName, WaitingPackets


def waiting_packets(
    network: Network, snapshots: Mapping[int, Snapshot]
) -> Iterator[WaitingPackets]:
    names, classes = network.names, network.classes
    for node, snapshot in sorted(snapshots.items()):
        y = {network.class_of[stream, RESULT, node]: held for stream, held in snapshot.y.items()}
        held: dict[QueueName, Mapping[int, Sequence[FlatPacket]]]
        held = {"Q": snapshot.queues, "X": snapshot.x, "Y": y}
        for queue, by_class in held.items():
            for number, packets in by_class.items():
                yield WaitingPackets(
                    names[node], queue, classes[number].name, *_tags_and_births(packets)
                )
        if transit := snapshot.transit:
            for pool, shipment, behind in transit.unfinished():
                yield _on_link(network, shipment, None, transit.owed[pool] - behind)
            for slot, landing in transit.flying.items():
                yield from (_on_link(network, shipment, slot, 0) for shipment in landing)


def stranded_queries(
    network: Network, snapshots: Mapping[int, Snapshot], has_ended: Callable[[int, int], bool]
) -> list[Stranded]:
    """Those that a cut network could not deliver, with the places of their packets.

    `has_ended` tells by stream and tag whether a packet is only what a lost query has left.
    """
    numbers = {kind.name: number for number, kind in enumerate(network.classes)}

    def order(held: WaitingPackets) -> tuple[int, int, int]:
        return network.index[held.node], get_args(QueueName).index(held.queue), numbers[held.name]

    places: dict[tuple[int, int], list[dict[str, str]]] = defaultdict(list)
    for waiting in sorted(waiting_packets(network, snapshots), key=order):
        place = {"node": waiting.node, "queue": waiting.queue, "class": waiting.name}
        for tag in waiting.tags:
            if tag >= 0:
                places[network.classes[numbers[waiting.name]].stream, tag].append(place)
    streams = network.model.streams
    return [
        Stranded(stream=streams[stream].name, tag=tag, packets=packets)
        for (stream, tag), packets in sorted(places.items())
        if not has_ended(stream, tag)
    ]


def _on_link(network: Network, shipment: Shipment, lands: int | None, owed: int) -> WaitingPackets:
    return WaitingPackets(
        network.names[shipment.receiver],
        "link",
        network.classes[shipment.packet_class].name,
        *_tags_and_births(shipment.packets),
        sender=network.names[shipment.sender],
        lands=lands,
        unsent=in_units(owed, network.grains.size),
    )


def _tags_and_births(packets: Sequence[FlatPacket]) -> tuple[list[int], list[int]]:
    return [packet.tag for packet in packets], [packet.born for packet in packets]
