"""The slot in which a packet's last part left its link, which the logs do not have.

It follows from the slot of its landing and the latency, unless the latency has fallen: a packet
then lands with those before it, however early it left. So the sending on such a link is played
again. That leaves out the repeats of dummies, which are not logged.
"""

from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from math import inf
from typing import NamedTuple

from headrace.core.model import LinkEvent, Model
from headrace.core.network import Network
from headrace.runs.log_format import LogRecord, NamedClass, Sent, active_ways
from headrace.runs.trace.legs import LegKey, leg_key

Way = tuple[str, str]
"""(sender, receiver)."""
PacketId = tuple[str, LegKey, int]
"""(stream, leg, tag)."""


class _Load(NamedTuple):
    grains: int
    """With its repeats."""
    packet: PacketId | None
    """None for one that needs no answer."""


class _Latencies:
    """Of one direction of a link, over time."""

    def __init__(self, by_slot: Mapping[int, int]) -> None:
        self._starts, self._latencies = list(by_slot), list(by_slot.values())
        ends = (
            start - 1 + own for start, own in zip(self._starts[1:], self._latencies, strict=False)
        )
        self._last_landings = [*accumulate(ends, max), inf]
        self.falls = any(later < earlier for earlier, later in pairwise(self._latencies))

    def earliest(self, landed: int) -> int:
        """What lands in that slot did not leave before this one."""
        number = bisect_left(self._last_landings, landed)
        return max(self._starts[number], landed - self._latencies[number])


class Departures:
    def __init__(self, model: Model, kinds: Mapping[str, NamedClass]) -> None:
        by_way: dict[Way, dict[int, int]] = {}
        for link in model.links:
            for a, b in ((link.a, link.b), (link.b, link.a)):
                by_way[a, b] = {0: link.latency_from(a)}
        for event in model.events:
            if isinstance(event, LinkEvent) and event.latency is not None:
                by_way[event.a, event.b][event.at] = event.latency
                by_way[event.b, event.a][event.at] = event.latency
        self._latencies = {way: _Latencies(by_slot) for way, by_slot in by_way.items()}
        falling = [way for way, latencies in self._latencies.items() if latencies.falls]
        self._replay = _Replay(Network(model), kinds, falling) if falling else None

    def note(self, record: LogRecord) -> None:
        """Takes what a node has started in a slot. The nodes come in order."""
        if self._replay:
            self._replay.note(record)

    def send(self, records: Sequence[LogRecord]) -> None:
        """Ends that slot."""
        if self._replay:
            self._replay.send(records)

    def left(self, way: Way, packet: PacketId, landed: int) -> int:
        """It must be asked of each packet that lands."""
        earliest = self._latencies[way].earliest(landed)
        return max(earliest, self._replay.left.pop(packet, 0)) if self._replay else earliest


class _Replay:
    def __init__(self, network: Network, kinds: Mapping[str, NamedClass], ways: list[Way]) -> None:
        self._network, self._kinds = network, kinds
        self._classes = {kind.name: kind for kind in network.classes}
        self._pools = {
            (a, b): network.arcs.pool(network.index[a], network.index[b]) for a, b in ways
        }
        self._sending = defaultdict[int, deque[_Load]](deque)
        """By pool: what is left of the packets that it has begun, in turn."""
        self._started = defaultdict[int, dict[str, list[_Load]]](dict)
        """By pool and sender, in the slot at hand."""
        self.left: dict[PacketId, int] = {}
        """Of those that have yet to land."""

    def note(self, record: LogRecord) -> None:
        for entry in record.get("sent", ()):
            if (pool := self._pools.get((record["node"], entry["to"]))) is not None:
                self._started[pool].setdefault(record["node"], []).extend(self._loads(entry))

    def send(self, records: Sequence[LogRecord]) -> None:
        for pool, by_sender in self._started.items():
            self._sending[pool] += _in_turn(list(by_sender.values()))
        self._started.clear()
        on_air = {self._pools.get(way) for way in active_ways(records)}
        for pool, loads in self._sending.items():
            if loads and (pool in on_air or pool not in self._network.channel_of):
                self._send(loads, pool, records[0]["slot"])

    def _loads(self, entry: Sent) -> Iterator[_Load]:
        kind, own = self._kinds[entry["class"]], self._classes[entry["class"]]
        if entry["dummies"]:
            yield _Load(own.size * entry["dummies"], None)
        sizes, attempts = entry.get("sizes"), entry.get("attempts")
        for place, tag in enumerate(entry["tags"]):
            size = round(sizes[place] * self._network.grains.size) if sizes else own.size
            packet = (kind.stream, leg_key(kind), tag) if entry.get("under_way") else None
            yield _Load(size * (attempts[place] if attempts else 1), packet)

    def _send(self, loads: deque[_Load], pool: int, slot: int) -> None:
        room = self._network.conditions(slot).level(pool, slot)
        while loads and loads[0].grains <= room:
            grains, packet = loads.popleft()
            room -= grains
            if packet:
                self.left[packet] = slot
        if loads:
            loads[0] = _Load(loads[0].grains - room, loads[0].packet)


def _in_turn(ends: list[list[_Load]]) -> list[_Load]:
    """What the ends of a link have started in one slot. Of their last two, the dearer goes last."""
    backwards = []
    while ends := [loads for loads in ends if loads]:
        backwards.append(max(reversed(ends), key=lambda loads: loads[-1].grains).pop())
    return backwards[::-1]
