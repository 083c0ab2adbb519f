"""Forwarding along routes that the dispatcher chose, oldest query first.

A plan's note maps each item (source, inner stage or result) to its route. Packets wait in a lane
for their next hop. Each node advertises the ages at the head of its lanes, so that both ends of a
link give its capacity to the same oldest packets. The work per slot follows the traffic, not the
backlog.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from heapq import heappop, heappush
from itertools import chain, groupby
from operator import itemgetter

from headrace.core.messages import Advert, Packet
from headrace.core.network import PacketClass
from headrace.core.paths import Route
from headrace.core.policy import Move, Policy, is_built_in
from headrace.core.values import Value
from headrace.core.view import Queue, View
from headrace.policies.balancers import Assignment, consecutive

NOWHERE = -1
"""The next hop of a packet that has no way to its sink."""
AGEING = 0.25
"""In a bid for the air, each slot of the oldest packet's age counts as so many packets more.
Otherwise a rare stream would wait for ever beside a busy one."""
_born = itemgetter(0)


Head = Sequence[tuple[int, int]]
"""(born, class) of the oldest packets for one link, as many as it can start."""


def route_of(packet: Packet, kind: PacketClass) -> Route:
    """A query that has left a dead site has no routes."""
    return packet.plan.note[kind.item] if packet.plan.note else ()


class Lane:
    """The packets at one node that have the same next hop."""

    __slots__ = ("capacity", "head", "heaps", "port", "said")

    def __init__(self, port: int) -> None:
        self.port = port
        self.heaps: dict[int, list[Packet]] = {}
        """By class. None is empty."""
        self.capacity = -1
        """For which `head` and `said` were worked out. -1 once the packets have changed."""
        self.head: Head = ()
        self.said: Value = None
        """Its part of the advert."""


class LaneQueue:
    """The packets of one class, which are spread over the lanes."""

    def __init__(self, policy: "Routed", number: int) -> None:
        self._policy, self._lanes, self._view = policy, policy.lanes, policy.view
        self._number, self._kind = number, policy.view.network.classes[number]
        self._is_plug_in = not is_built_in(type(policy))

    def extend(self, packets: Iterable[Packet], /) -> None:
        lanes, number, view, kind = self._lanes, self._number, self._view, self._kind
        me, must_ask = view.me, view.conditions.failed or self._is_plug_in
        for packet in packets:
            route = route_of(packet, kind)
            if must_ask or me not in route:
                neighbour = self._policy.lane_for(packet, kind)
            else:
                neighbour = route[route.index(me) + 1]
            if neighbour in lanes:
                lane = lanes[neighbour]
            else:
                lane = lanes[neighbour] = self._policy.spare_lanes[neighbour]
            lane.capacity = -1
            if number in lane.heaps:
                heappush(lane.heaps[number], packet)
            else:
                lane.heaps[number] = [packet]

    def take(self, count: int, neighbour: int, /) -> list[Packet]:
        lane = self._lanes[neighbour]
        lane.capacity, heap = -1, lane.heaps[self._number]
        if count < len(heap):
            return [heappop(heap) for _ in range(count)]
        del lane.heaps[self._number]
        if not lane.heaps:
            del self._lanes[neighbour]
        heap.sort()
        return heap

    def __len__(self) -> int:
        return sum(map(len, self._heaps()))

    def __iter__(self) -> Iterator[Packet]:
        return iter(sorted(chain.from_iterable(self._heaps())))

    def _heaps(self) -> Iterator[Sequence[Packet]]:
        return (lane.heaps.get(self._number, ()) for lane in self._lanes.values())


class Routed(Policy):
    """A subclass's `dispatch` gives each stream a sequence of (count, plan with routes)."""

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self.spare_lanes = {neighbour: Lane(port) for port, neighbour in enumerate(view.neighbours)}
        self.spare_lanes[NOWHERE] = Lane(NOWHERE)
        self.lanes: dict[int, Lane] = {}
        """By neighbour: those that hold packets."""
        self._open: list[Lane] = []
        """In order of port: those that can start a packet in this slot."""

    def lane_for(self, packet: Packet, kind: PacketClass) -> int:
        """A built-in policy is asked only while a link is down, or if a packet is off its route."""
        return self.next_hop(route_of(packet, kind), kind, packet.tag)

    def next_hop(self, route: Route, kind: PacketClass, tag: int) -> int:
        return route[route.index(self.view.me) + 1]

    def seniority(self, packet: tuple[int, int]) -> tuple[int, ...]:
        """The order of service, from a packet's slot of birth and its class."""
        return packet

    def queue(self, packet_class: int) -> Queue:
        for neighbour, lane in list(self.lanes.items()):
            if lane.heaps.pop(packet_class, None):
                lane.capacity = -1
                if not lane.heaps:
                    del self.lanes[neighbour]
        return LaneQueue(self, packet_class)

    def refile(self) -> None:
        """Asks again for each packet's next hop."""
        heaps = [own for lane in self.lanes.values() for own in lane.heaps.items()]
        for lane in self.lanes.values():
            lane.heaps = {}
        self.lanes.clear()
        for number, packets in heaps:
            LaneQueue(self, number).extend(packets)  # a subclass's wrapper has seen them

    def assign(self, stream: int, tags: range, choice: Value) -> Assignment:
        return consecutive(tags, choice)

    def advertise(self) -> Value:
        lanes, capacities, said = self.lanes, self.view.capacities, []
        self._open = open_lanes = []
        for neighbour in sorted(lanes) if len(lanes) > 1 else lanes:
            lane = lanes[neighbour]
            if neighbour != NOWHERE and (capacity := capacities[lane.port]):
                if lane.capacity != capacity:
                    self._survey(lane, neighbour, capacity)
                open_lanes.append(lane)
                if lane.said:
                    said.append(lane.said)
        return said or None

    def waiting(self) -> dict[int, int]:
        """By pool: the size that waits here for it."""
        sizes, ports = self.view.network.sizes, self.view.network.adjacency[self.view.me]
        return {
            ports[lane.port][1]: sum(len(heap) * sizes[n] for n, heap in lane.heaps.items())
            for lane in self.lanes.values()
            if lane.port != NOWHERE
        }

    def weigh(self, adverts: Sequence[Advert]) -> dict[int, float]:
        """What waits for a link times what it would carry, both in packets of the usual size.

        If each packet counted alike, a few small ones would win slots that they cannot fill.
        """
        view, weights = self.view, {}
        sizes, usual = view.network.sizes, view.network.usual_size
        for lane in self.lanes.values():
            if rate := view.radio.get(lane.port):
                queue, born = 0.0, view.slot
                for number in sorted(lane.heaps):
                    heap = lane.heaps[number]
                    queue += len(heap) * sizes[number] / usual
                    born = heap[0].born if heap[0].born < born else born
                age = self._ageing[lane.port] * (view.slot - born)
                weights[lane.port] = (queue + age) * rate / usual
        return weights

    @cached_property
    def _ageing(self) -> dict[int, float]:
        """By radio port. A slow link's is the larger, so that age weighs the same on all."""
        network, goodput = self.view.network, self.view.network.intact.goodput
        return {
            port: AGEING / network.tempo * network.quickest[channel.name] / goodput[link]
            for port, (_, link) in enumerate(network.adjacency[self.view.me])
            if (channel := network.channel_of.get(link)) and goodput[link]
        }

    def route(self, adverts: Sequence[Advert]) -> list[Move]:
        view, moves = self.view, []
        for lane in self._open:
            port, head = lane.port, lane.head
            if not view.capacities[port]:
                continue
            if lane.said and (extra := adverts[port].extra):
                for addressee, theirs in extra:
                    if addressee == view.me:
                        head = head[: self._share(port, head, theirs)]
            if len(lane.heaps) == 1:
                if head:
                    moves.append((port, head[0][1], len(head)))
            elif view.network.is_plain:
                counts: dict[int, int] = {}
                for _, number in head:
                    counts[number] = counts[number] + 1 if number in counts else 1
                for number in counts:
                    moves.append((port, number, counts[number]))
            else:  # the last packet may outlast the slot, so the order matters
                runs = groupby(map(itemgetter(1), head))
                moves += ((port, number, len(list(run))) for number, run in runs)
        return moves

    def _survey(self, lane: Lane, neighbour: int, capacity: int) -> None:
        network, head = self.view.network, []
        for number, heap in lane.heaps.items():
            most = -(-capacity // network.sizes[number])
            for packet in heap if len(heap) <= most else _oldest(heap, most):
                head.append((packet.born, number))
        head.sort(key=self.seniority if len(lane.heaps) > 1 else None)
        del head[capacity:]
        lane.capacity, lane.head = capacity, head
        if not self.view.shared[lane.port]:
            lane.said = None
        elif network.is_plain:  # ages are enough where all packets are alike
            lane.said = neighbour, tuple(map(_born, head))
        else:
            lane.said = neighbour, tuple(head)

    def _share(self, port: int, head: Head, theirs: Sequence[Value]) -> int:
        """How many of ours are among the oldest packets at both ends that the link can start."""
        view = self.view
        if view.network.is_plain:
            if len(head) + len(theirs) <= view.capacities[port]:
                return len(head)
            theirs = [(born, 0) for born in theirs]
        wins_ties = (view.me < view.neighbours[port]) == view.draw(port) % 2
        budget, other = view.budget(), 0
        for count, (born, number) in enumerate(head):
            while other < len(theirs) and theirs[other][0] + wins_ties <= born:
                budget.concede(port, theirs[other][1], 1)
                other += 1
            if not budget.take(port, number, 1):
                return count
        return len(head)


def _oldest(heap: list[Packet], count: int) -> list[Packet]:
    packets = [heappop(heap) for _ in range(count)]
    for packet in packets:
        heappush(heap, packet)
    return packets
