"""Finds, in the nodes' last snapshots, the queries that a cut network could not deliver."""

from collections import defaultdict
from collections.abc import Mapping

from headrace.core.model import RESULT
from headrace.core.network import Network
from headrace.core.snapshot import Snapshot
from headrace.runs.layout import Stranded


def stranded_queries(network: Network, snapshots: Mapping[int, Snapshot]) -> list[Stranded]:
    places: dict[tuple[int, int], list[dict[str, str]]] = defaultdict(list)
    for node, snapshot in sorted(snapshots.items()):
        y = {network.class_of[stream, RESULT, node]: held for stream, held in snapshot.y.items()}
        for queue, by_class in (("Q", snapshot.queues), ("X", snapshot.x), ("Y", y)):
            for number, packets in sorted(by_class.items()):
                kind = network.classes[number]
                place = {"node": network.names[node], "queue": queue, "class": kind.name}
                for packet in packets:
                    if packet.tag >= 0:
                        places[kind.stream, packet.tag].append(place)
    streams = network.model.streams
    return [
        Stranded(stream=streams[stream].name, tag=tag, packets=packets)
        for (stream, tag), packets in sorted(places.items())
    ]
