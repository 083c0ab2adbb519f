"""The packets at one node, in a lane for each next hop, oldest query first.

Each node advertises the ages at the head of its lanes, so that both ends of a link give its
capacity to the same oldest packets. The work per slot follows the traffic, not the backlog.

Late adverts cannot tell which packets those are. They tell how much waits, and each slot of a
shared link goes to one end, by a draw. A link that a node has to itself needs no advert.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from headrace.core.adverts import Advert
from headrace.core.packets import Packet, PacketClass, Ranked, insert_in_order
from headrace.core.paths import Route
from headrace.core.policy import Move
from headrace.core.queues import PlainQueue
from headrace.core.randomness import Dice
from headrace.core.splitting import Copying
from headrace.core.values import Value
from headrace.core.view import Budget, View

NOWHERE = -1
"""The next hop of a packet that has no way to its sink. That of one which is to be split here is
`~part`, and lower still, since the first class is never a part."""
AGEING = 0.25
"""In a bid for the air, each slot of the oldest packet's age counts as so many packets more.
Otherwise a rare stream would wait for ever beside a busy one."""

Detour = Callable[[Packet, PacketClass, Route], int]
"""Gives the next hop of a packet with that route."""


class Queued(Ranked):
    """A packet in a lane."""

    __slots__ = ("draw", "kind", "packet")

    packet: Packet
    kind: PacketClass
    draw: int
    """Decides between the streams' queries of one slot."""

    def precedes(self, other: Any) -> bool:
        rival: Queued = other
        if self.packet.born != rival.packet.born:
            return self.packet.born < rival.packet.born
        if self.kind is rival.kind:
            return self.packet.tag < rival.packet.tag
        return (
            self.draw < rival.draw
            if self.draw != rival.draw
            else self.kind.number < rival.kind.number
        )


class Lane(Ranked):
    """The packets at one node that have the same next hop."""

    def __init__(self, port: int, neighbour: int, is_uneven: bool) -> None:
        self.port, self.neighbour, self.is_uneven = port, neighbour, is_uneven
        """The last says that packets of one class may differ in size."""
        self.waiting: list[Queued] = []
        self.volume = 0.0
        """The size of them all, in the sizes of their classes."""
        self.capacity = -1
        """For which `head` and `said` were worked out. -1 once the packets have changed."""
        self.head = 0
        """How many of the first the link can start."""
        self.said: Value = None
        """Its part of the advert: the neighbour, then (born, class, count) for the head, flat.
        If it is uneven, only the first `born`, and the size of the whole head."""
        self.ageing = 0.0

    def precedes(self, other: Any) -> bool:
        lane: Lane = other
        return self.port < lane.port

    def fitting(self, room: int) -> int:
        """How many of the first can start in that room, if none is repeated."""
        count = 0
        while count < len(self.waiting) and room > 0:
            room -= self.waiting[count].packet.size
            count += 1
        return count

    def survey(self, capacity: int, is_shared: bool) -> None:
        self.capacity, self.head = capacity, self.fitting(capacity)
        if not is_shared:
            return
        if self.is_uneven:
            size = sum([entry.packet.size for entry in self.waiting[: self.head]])
            self.said = self.neighbour, (self.waiting[0].packet.born, size)
            return
        runs, start = [], 0
        for end in range(1, self.head + 1):
            first = self.waiting[start]
            if end < self.head:
                entry = self.waiting[end]
                if entry.kind is first.kind and entry.packet.born == first.packet.born:
                    continue
            runs.append(first.packet.born)
            runs.append(first.kind.number)
            runs.append(end - start)
            start = end
        self.said = self.neighbour, tuple(runs)

    def take(self, kind: PacketClass, count: int) -> list[Packet]:
        """The oldest of one class."""
        taken: list[Packet] = []
        waiting, seen, passed = self.waiting, 0, 0
        while len(taken) < count and seen < len(waiting):
            entry = waiting[seen]
            seen += 1
            if entry.kind is kind:
                taken.append(entry.packet)
            else:
                waiting[passed] = entry
                passed += 1
        del waiting[passed:seen]
        self._note_leaving(kind, len(taken))
        return taken

    def discard(self, kind: PacketClass, born: int) -> list[Packet]:
        """Takes out the packets of one class and slot, however many older ones wait."""
        start = bisect_left(self.waiting, born, key=_born)
        end = bisect_right(self.waiting, born, start, key=_born)
        entries: list[Queued] = self.waiting[start:end]
        if taken := [entry.packet for entry in entries if entry.kind is kind]:
            self.waiting[start:end] = [entry for entry in entries if entry.kind is not kind]
            self._note_leaving(kind, len(taken))
        return taken

    def _note_leaving(self, kind: PacketClass, count: int) -> None:
        self.capacity = -1
        self.volume = self.volume - count * float(kind.size) if self.waiting else 0.0


class Lanes:
    def __init__(self, view: View, detour: Detour, draws: Dice | None) -> None:
        """`detour` is asked only while a link is down, or if a packet is off its route. With
        `draws`, streams take turns by chance among the queries of one slot."""
        self._view, self._detour, self._draws = view, detour, draws
        self._streams, self._is_late = (
            len(view.network.recipes),
            view.network.model.has_late_adverts,
        )
        ports = [*enumerate(view.neighbours), (NOWHERE, NOWHERE)]
        self._lanes = {other: Lane(port, other, view.network.sizes_vary) for port, other in ports}
        self.busy: list[Lane] = []
        """In order of port: those that hold packets."""
        network = view.network
        for neighbour, link in network.adjacency[view.me]:
            if (channel := network.channel_of.get(link)) and (
                goodput := network.intact.goodput[link]
            ):
                # A slow link's is the larger, so that age weighs the same on all.
                ageing = AGEING / network.tempo * network.quickest[channel.name] / goodput
                self._lanes[neighbour].ageing = ageing

    def add(self, kind: PacketClass, packets: Iterable[Packet]) -> int:
        """Gives their number."""
        me, has_failures, count = self._view.me, self._view.has_failures, 0
        plan = lane = None
        for packet in packets:
            if has_failures or packet.plan is not plan or lane is None:
                plan, note = packet.plan, packet.plan.note
                route = note.get(kind.leg, ()) if note else ()  # a query that has strayed has none
                hop = NOWHERE if has_failures else _after(me, route)
                if hop == NOWHERE and kind.parts and route and route[-1] == me:
                    hop = _branch(kind, note)
                elif hop == NOWHERE:
                    hop, plan = self._detour(packet, kind, route), None
                if hop < NOWHERE and hop not in self._lanes:
                    self._lanes[hop] = Lane(NOWHERE, hop, False)
                lane = self._lanes[hop]
            entry = Queued.__new__(Queued)
            entry.packet, entry.kind, entry.draw = packet, kind, 0
            if self._draws is not None and self._streams > 1:
                entry.draw = self._draws.word(max(0, packet.born) * self._streams + kind.stream)
            if not lane.waiting:
                insert_in_order(self.busy, lane)
            insert_in_order(lane.waiting, entry)
            lane.capacity = -1
            lane.volume += kind.size
            count += 1
        return count

    def take(self, kind: PacketClass, count: int, neighbour: int) -> list[Packet]:
        lane = self._lanes[neighbour]
        packets = lane.take(kind, count)
        if packets and not lane.waiting:
            self.busy.remove(lane)
        return packets

    def discard(self, kind: PacketClass, born: int) -> list[Packet]:
        found: list[Packet] = []
        for lane in self.busy:
            found += lane.discard(kind, born)
        self.busy = [lane for lane in self.busy if lane.waiting]
        return found

    def packets(self, kind: PacketClass) -> list[Packet]:
        return sorted([e.packet for lane in self.busy for e in lane.waiting if e.kind is kind])

    def drop(self, kind: PacketClass) -> None:
        for lane in self.busy.copy():
            self.take(kind, len(lane.waiting), lane.neighbour)

    def refile(self) -> None:
        """Asks again for each packet's next hop."""
        entries: list[Queued] = []
        for lane in self.busy:
            entries += lane.waiting
            lane.waiting, lane.volume = [], 0.0
        self.busy = []
        for entry in entries:
            self.add(entry.kind, [entry.packet])

    def heads(self) -> Value:
        """For the advert."""
        view, said = self._view, []
        for lane in self.busy:
            if lane.port >= 0 and (capacity := view.capacities[lane.port]):
                if lane.capacity != capacity:
                    lane.survey(capacity, view.shared[lane.port] and not self._is_late)
                if lane.said is not None:
                    said.append(lane.said)
            if self._is_late and lane.port >= 0:  # noqa: SIM102
                if view.shared[lane.port] or view.outgoing[lane.port].wire.is_radio:
                    said.append((lane.neighbour, (lane.waiting[0].packet.born, lane.volume)))
        return said or None

    def splits(self, kind: PacketClass) -> list[Copying]:
        """All that have reached a branch of their tree."""
        parts = [own.number for own, _ in kind.parts]
        return [(~n.neighbour, len(n.waiting)) for n in self.busy if ~n.neighbour in parts]

    def volumes(self) -> list[tuple[int, float]]:
        """By pool, in order: the size that waits here for it."""
        arcs = self._view.outgoing
        return sorted([(arcs[n.port].wire.pool, n.volume) for n in self.busy if n.port >= 0])

    def weights(self) -> dict[int, float]:
        """What waits for a link times what it would carry, both in packets of the usual size.

        If each packet counted alike, a few small ones would win slots that they cannot fill.
        """
        view, usual, weights = self._view, self._view.network.usual_size, {}
        for lane in self.busy:
            if rate := view.radio.get(lane.port, 0.0):
                born, volume = lane.waiting[0].packet.born, lane.volume
                if self._is_late:
                    born, volume = _said(view.advert, lane.neighbour) or (view.slot, 0.0)
                age = lane.ageing * max(0, view.slot - born)
                weights[lane.port] = (volume / usual + age) * rate / usual
        return weights

    def moves(self, adverts: Sequence[Advert]) -> list[Move]:
        view = self._view
        moves: list[Move] = []
        for lane in self.busy:
            if lane.port < 0 or not view.capacities[lane.port] or lane.capacity < 0:
                continue
            advert = adverts[lane.port]
            if self._is_late and view.shared[lane.port] and not self._has_turn(lane, advert):
                continue
            theirs = None if lane.said is None else _said(advert, view.me)
            if theirs is None and not view.outgoing[lane.port].wire.loss:
                self._add_moves(lane, lane.head, moves)
            else:
                self._add_moves(lane, self._share(lane, theirs or ()), moves)
        return moves

    def _has_turn(self, lane: Lane, advert: Advert) -> bool:
        """Whether the link is ours in this slot. The chance goes by what each end has said."""
        view = self._view
        ours, theirs = _said(view.advert, lane.neighbour), _said(advert, view.me)
        here, there = ours[1] if ours else 0.0, theirs[1] if theirs else 0.0
        is_lower = view.me < lane.neighbour
        share = (here if is_lower else there) / (here + there) if here + there else 0.5
        return (view.draw(lane.port) < share * 2.0**32) == is_lower

    def _share(self, lane: Lane, theirs: tuple[int, ...]) -> int:
        """How many of ours are among the oldest packets at both ends that the link can start.

        Where sizes vary, the end with the oldest of all goes first, and the other fills up.
        """
        view, port = self._view, lane.port
        wins_ties = (view.me < lane.neighbour) == view.draw(port) % 2
        if lane.is_uneven:
            is_first = not theirs or theirs[0] > lane.waiting[0].packet.born - wins_ties
            return lane.head if is_first else lane.fitting(lane.capacity - theirs[1])
        budget, run = Budget(view), 0
        for count in range(lane.head):
            entry = lane.waiting[count]
            while run < len(theirs) and theirs[run] <= entry.packet.born - wins_ties:
                budget.book(port, False, theirs[run + 1], theirs[run + 2])
                run += 3
            if not budget.book(port, True, entry.kind.number, 1):
                return count
        return lane.head

    def _add_moves(self, lane: Lane, count: int, moves: list[Move]) -> None:
        """For so many of its first packets: a move for each class, in the order of its oldest."""
        if not count:
            return
        start, first, last = 0, len(moves), lane.waiting[count - 1].kind
        for end in range(1, count + 1):
            kind = lane.waiting[start].kind
            if end < count and lane.waiting[end].kind is kind:
                continue
            place, packets, start = first, end - start, end
            while place < len(moves) and moves[place][1] != kind.number:
                place += 1
            if place == len(moves):
                moves.append((lane.port, kind.number, packets))
            else:
                moves[place] = lane.port, kind.number, moves[place][2] + packets
        if last.size > 1 or self._view.outgoing[lane.port].wire.loss:
            moves.append(moves.pop(place))  # its last packet may outlast the slot, so it goes last


class LaneQueue(PlainQueue):
    """The packets of one class, which are spread over the lanes."""

    def __init__(self, lanes: Lanes, kind: PacketClass) -> None:
        self._lanes, self._kind, self._length = lanes, kind, 0

    def extend(self, packets: Iterable[Packet]) -> None:
        self._length += self._lanes.add(self._kind, packets)

    def take(self, count: int, neighbour: int) -> list[Packet]:
        packets = self._lanes.take(self._kind, count, neighbour)
        self._length -= len(packets)
        return packets

    def discard(self, born: int, count: int) -> list[Packet]:
        self._length -= count
        return self._lanes.discard(self._kind, born)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Packet]:
        return iter(self._lanes.packets(self._kind))

    def __getitem__(self, place: int) -> Packet:
        return self._lanes.packets(self._kind)[place]


def _born(entry: Any) -> int:
    queued: Queued = entry
    return queued.packet.born


def _said(advert: Advert, neighbour: int) -> Any:
    """What it tells of its node's lane to that neighbour, or None."""
    if advert.extra:
        for addressee, said in advert.extra:
            if addressee == neighbour:
                return tuple(said)
    return None


def _branch(kind: PacketClass, routes: Any) -> int:
    """The lane for the one split whose two parts have routes."""
    return next(~part.number for part, rest in kind.parts if {part.leg, rest.leg} <= routes.keys())


def _after(node: int, route: Route) -> int:
    for place in range(len(route) - 1):
        hop = route[place]
        if hop == node:
            return route[place + 1]
    return NOWHERE
