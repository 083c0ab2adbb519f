"""One node as a state machine: `advertise`, `send` and `receive`, once each per slot.

Every decision is taken from start-of-slot state. What arrives, is born or is released in a slot
joins a queue in that order, after the slot's packets have left, and so can be used in the next.
This module forwards. Where packets begin and end is the business of `endpoint`, the time that they
spend on a link that of `transit`, and the air that of `transceiver`: a node with radio links also
has to `bid` before it sends.

Every policy's decisions are checked, a built-in one's too. A node with nothing to do need not be
stepped: see `quiet_slots`. Stepping it is harmless.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from operator import index
from typing import Any

from headrace.core.adverts import Advert, Herald, advert_of
from headrace.core.conditions import Conditions
from headrace.core.contest import Contest
from headrace.core.drain import drain_moves, drain_splits, drain_weights
from headrace.core.endpoint import Endpoint
from headrace.core.errands import Errands
from headrace.core.errors import CRASHES
from headrace.core.losses import Losses
from headrace.core.network import Network
from headrace.core.operations import Function
from headrace.core.packets import FOREVER, Packet, PacketClass, Ranked
from headrace.core.policy import Policy, counts_packets, replaces, rests
from headrace.core.policy_checks import (
    as_split,
    asking_policy,
    bad_move,
    bad_weights,
    blamed,
    ranked,
    refused,
)
from headrace.core.queues import NetworkQueues
from headrace.core.randomness import Dice
from headrace.core.relocation import Relabeller
from headrace.core.site import Site
from headrace.core.transceiver import Transceiver
from headrace.core.transit import Transit, by_sender
from headrace.core.values import carried
from headrace.core.view import View
from headrace.core.wires import Arc, Passage

_INFINITE = float("inf")


class Node(Ranked):
    def __init__(
        self,
        network: Network,
        me: int,
        policy: type[Policy],
        operations: Mapping[str, Function],
        transit: Transit,
        contests: Mapping[str, Contest],
        errands: Errands,
    ) -> None:
        self.me, self._transit, self._empty = me, transit, network.empty_advert
        self.view = View(network, me, self._transit.arcs)
        self._fading: list[int] = []
        """The ports of its wired links that fade."""
        for port in range(len(self.view.outgoing)):
            arc = self.view.outgoing[port]
            arc.port, arc.capacities = port, self.view.capacities
            self.view.capacities[port] = network.initial.level(arc.wire.pool, 0)
        radio = Transceiver(self.view, contests)
        self.radio = radio if radio.antennas else None
        self.losses, self.may_lose = Losses(self.view, errands), network.may_lose
        self.queues = NetworkQueues(self.view, self.losses)
        self.rests, self._adds_to_advert = rests(policy), replaces(policy, "advertise")
        self._counts_packets = counts_packets(policy)
        with asking_policy():
            self.policy = policy(self.view)
            self.queues.make = self.policy.queue if replaces(policy, "queue") else None
            for number in range(0 if self.rests else len(network.classes)):
                self.queues.renew(number)
        self.site = self.endpoint = None
        if me in network.all_sites:
            self.site = Site(self.view, operations, self.losses)
            if replaces(policy, "rank_job"):
                self.site.cpu.ranker = partial(ranked, self.policy.rank_job)
        if me in network.sinks or me in network.streams_at:
            parts = self.view, self.policy, self.site, self.queues
            self.endpoint = Endpoint(*parts, errands, self.losses)
        self.herald, self._divisible = None, network.divisible
        if network.model.has_late_adverts:
            dice = Dice(network.model.seed, "advert", network.names[me])
            self.herald = Herald(network.model.adverts, dice, self._empty)
        self.drain_start: int | None = None
        self.draining = False
        self.is_awake, self.asleep_since = True, 0
        """The second is the first slot that a sleeper has not yet passed."""

        # The slot at hand.
        self.current = self._empty
        """The advert that tells its state, whatever the public one says."""
        self.sent: list[Passage] = []
        self.landed: list[Passage] = []
        """What was started in an earlier slot, and arrives in this one."""
        self.inbox: list[Passage] = []
        """All that arrives in it."""
        self.copied: list[tuple[PacketClass, PacketClass, PacketClass, list[Packet]]] = []
        """What it has split: the class, its two parts and the packets."""
        self.relabelled: tuple[int, Mapping[tuple[int, int], Sequence[int]]] = (-1, {})
        """The last slot in which queries were relocated, and what a `Relabeller` changed here."""

    def precedes(self, other: Any) -> bool:
        node: Node = other
        return self.me < node.me

    def follow(self, conditions: Conditions) -> None:
        """Takes up new capacities, after its links have."""
        self.view.follow(conditions)
        self._fading = [
            arc.port
            for arc in self.view.outgoing
            if arc.wire.fading is not None and not arc.wire.is_radio
        ]
        if self.site is not None:
            self.site.cpu.capacity = conditions.compute[self.me]

    def begin_drain(self, slot: int) -> None:
        self.draining, self.drain_start = True, slot
        with asking_policy():
            self.queues.make_plain()
        if self.site is not None:
            self.site.cpu.stop_ranking()

    def advertise(self, slot: int, turn: int) -> Advert:
        view = self.view
        view.slot, view.turn = slot, turn
        if view.counted:
            view.counted.clear()
        self.sent.clear()
        self.landed.clear()
        if self.may_lose:
            self.losses.open(slot)
        for port in self._fading:
            self._transit.serve(view.outgoing[port].wire)
        if self.radio is not None:
            self.radio.open()
        extra = None
        if self._adds_to_advert and not self.draining:
            try:
                extra = carried(self.policy.advertise(), "an advert")
            except CRASHES as error:
                raise blamed(error) from error
        counts = tuple(view.lengths) if self.queues.total else self._empty.counts
        if self.site is None:
            view.advert = self.current = advert_of(counts, 0, extra, 0)
        else:
            view.advert = self.current = advert_of(
                counts, self.site.h, extra, self.site.cpu.waiting
            )
        if self.herald is not None and not self.draining:
            view.advert = self.herald.publish(slot, self.current)
        return view.advert

    def bid(self, heard: list[Advert]) -> None:
        """For each radio link that it wants. `heard` has the advert last heard of each node."""
        assert self.radio is not None, "only a node with radio links is asked"
        if not self.queues.total:
            self.radio.bid({})
        elif self.draining:
            self.radio.bid(drain_weights(self.view, self.by_port(heard)))
        else:
            try:
                weights = self.policy.weigh(self.by_port(heard))
            except CRASHES as error:
                raise blamed(error) from error
            self.radio.bid(self._sound_weights(weights))

    def send(self, heard: list[Advert]) -> None:
        """Only for a node that holds a packet."""
        if self.draining:
            for port, number, count in drain_moves(self.view, self.by_port(heard)):
                self._start(port, number, count)
            return
        ports, classes = len(self.view.neighbours), len(self.view.classes)
        try:
            moves = self.policy.route(self.by_port(heard))
            if moves is None:
                raise refused("None from `route`, which must return its moves")
            for move in moves:
                try:
                    port, number, asked = move
                    is_sound = port | number >= 0 and port < ports and number < classes
                    is_sound = is_sound and (type(asked) is int or index(asked) == asked)
                except (TypeError, ValueError, OverflowError):
                    is_sound = False
                if not is_sound or asked < 0:
                    raise bad_move(move, ports, classes)
                count = asked if asked < 1_000_000_000 else self.view.lengths[number]
                self._start(port, number, min(count, self.view.lengths[number]))
        except CRASHES as error:
            raise blamed(error) from error

    def receive(self) -> None:
        """Computes, and takes in its `inbox`. Its `endpoint` then ends the slot."""
        endpoint = self.endpoint
        if endpoint is not None:
            endpoint.compute(self.draining)
        if self.inbox:
            if self.landed and len(self.inbox) > 1:
                self.inbox.sort(key=by_sender)
            for passage in self.inbox:
                kind, packets = passage.kind, passage.packets
                if kind.lifetime:
                    packets = self._in_time(kind, packets)
                self._enter(kind, packets)
            self.inbox.clear()

    def split(self) -> None:
        """Copies packets that owe several destinations, after all of the slot's have come."""
        view = self.view
        self.copied.clear()
        for kind in self._divisible:
            if view.lengths[kind.number]:
                with asking_policy():
                    number = kind.number
                    moves = drain_splits(view, kind) if self.draining else self.policy.split(number)
                    for part, rest, asked in [as_split(kind, move) for move in moves]:
                        count = min(asked, view.lengths[number])
                        if count and (packets := self.queues.take(number, count, ~part.number)):
                            self.copied.append((kind, part, rest, packets))
                            self._enter(part, packets)
                            self._enter(rest, packets)

    def settle_losses(self) -> None:
        """Ends the slot of a node that `may_lose`: voids cancel their partners, and what is late is
        discarded. The drain looks in each slot, so that `next_expiry` is exact there."""
        site, slot = self.site, self.view.slot
        self.queues.end_slot(slot)
        if site is not None:
            while self.losses.due:
                kind, blank = self.losses.due.pop()
                site.cancel(kind, blank)
            if self.draining or site.next_expiry <= slot:
                site.expire(slot)

    def will_lose(self) -> bool:
        """In the drain: whether it holds a void, or anything that will expire."""
        expiry = FOREVER if self.site is None else self.site.next_expiry
        return len(self.losses.voids) > 0 or len(self.queues.expiring) > 0 or expiry < FOREVER

    def by_port(self, heard: list[Advert]) -> list[Advert]:
        return [heard[neighbour] for neighbour in self.view.neighbours]

    def backlog(self) -> int:
        site = self.site
        return self.queues.total if site is None else self.queues.total + site.held + site.results

    def quiet_slots(self, slot: int) -> int:
        """How many slots, from this one on, need not be stepped, if no packet, order, event or bid
        concerns it in them. Those pass by `pass_quietly`, and its advert is the `quiet_advert`."""
        site = self.site
        if self.queues.total or (self.radio is not None and self.radio.has_begun_any()):
            return 0
        if self.may_lose and (self.will_lose() if self.draining else len(self.losses.voids) > 0):
            return 0
        if self.draining:
            return 0 if site is not None and (site.results or site.cpu.jobs) else FOREVER
        if self.herald is not None:  # noqa: SIM102
            if not (self.herald.is_blank() and self.quiet_advert() is self._empty):
                return 0
        try:
            if not (self.rests and self.policy.is_at_rest()):
                return 0
        except CRASHES as error:
            raise blamed(error) from error
        if site is None:
            return FOREVER
        if site.next_expiry < FOREVER:
            return min(site.cpu.quiet_slots(), max(0, site.next_expiry - slot))
        return site.cpu.quiet_slots()

    def pass_quietly(self, slot: int) -> None:
        """Brings a sleeper to the start of that slot."""
        if self.asleep_since < slot:
            self.view.slot = slot - 1
            if self.site is not None:
                self.site.pass_quietly(slot - self.asleep_since)
            self.asleep_since = slot

    def quiet_advert(self) -> Advert:
        site, empty = self.site, self._empty
        if site is None or not (site.h or site.cpu.waiting):
            return empty
        return advert_of(empty.counts, site.h, None, site.cpu.waiting)

    def packets(self) -> list[tuple[int, Sequence[Packet]]]:
        """Those in Q and X, with their classes."""
        with asking_policy():
            held: list[tuple[int, Sequence[Packet]]] = list(self.queues.contents().items())
        return held if self.site is None else held + list(self.site.operands().items())

    def relabel(self, slot: int, relabel: Relabeller) -> None:
        """Gives the packets of some queries their new plans. Those that stay keep their room."""
        self.losses.open(slot)
        if self.site is not None:
            self.site.relabel(relabel)
        moved: list[tuple[int, list[Packet]]] = []
        with asking_policy():
            for number, packets in self.queues.contents().items():
                if (by_class := relabel(number, packets)) != {number: packets}:
                    self.queues.renew(number)
                    self.queues.add(number, by_class.pop(number, []))
                    moved += by_class.items()
        for number, packets in moved:
            kind = self.view.classes[number]
            if self.site is not None and kind.sink == self.me:
                self.site.admit(kind, packets)
            else:
                self.queues.add(number, packets)
        self.relabelled, self.losses.early = (slot, relabel.changed), len(self.losses.entries)

    def link_meters(self) -> dict[int, float]:
        """By pool: the size that it has started, less what has yet to leave for this node.

        Those of a link's two ends add up to what has been sent.
        """
        meters = {arc.wire.pool: arc.carried for arc in self.view.outgoing if arc.carried}
        for arc in self.view.incoming:
            begun = arc.wire.begun
            if begun and begun[-1].arc is arc and not begun[-1].behind:
                meters[arc.wire.pool] = meters.get(arc.wire.pool, 0) - arc.wire.owed
        return meters

    def _enter(self, kind: PacketClass, packets: list[Packet]) -> None:
        if self.endpoint is not None and kind.sink == self.me:
            self.endpoint.arrive(kind, packets)
        else:
            self.queues.add(kind.number, packets)

    def _start(self, port: int, number: int, wanted: int) -> None:
        """Sends as many of these packets as the link can start."""
        view = self.view
        arc, kind = view.outgoing[port], view.classes[number]
        first = arc.started(kind) if arc.wire.loss else 0
        if kind.sizes is not None:
            packets = self._take_fitting(arc, kind, first, wanted)
        else:
            count = arc.fitting(kind, view.slot, first, wanted, arc.wire.room - arc.used)
            if count < wanted and self._counts_packets:
                raise self._transit.overused(arc, wanted)
            if not count:
                return
            packets = self.queues.take(number, count, arc.receiver)
        if packets:
            passage = arc.start(kind, view.slot, packets)
            self.sent.append(passage)
            self._transit.started.append(passage)

    def _take_fitting(self, arc: Arc, kind: PacketClass, first: int, wanted: int) -> list[Packet]:
        """One by one, as a packet's own size is known only once its queue has chosen it."""
        packets: list[Packet] = []
        room = arc.wire.room - arc.used
        while room > 0 and len(packets) < wanted:
            taken = self.queues.take(kind.number, 1, arc.receiver)
            if not taken:
                break
            for packet in taken:
                room -= packet.size * arc.attempts(kind, self.view.slot, first + len(packets))
                packets.append(packet)
        return packets

    def _in_time(self, kind: PacketClass, packets: list[Packet]) -> list[Packet]:
        """Of those that arrive. The others have expired on the link."""
        slot = self.view.slot
        if late := [packet for packet in packets if kind.expiry(packet) < slot]:
            self.losses.lose(kind, late, "late", "link")
            return [packet for packet in packets if kind.expiry(packet) >= slot]
        return packets

    def _sound_weights(self, weights: Mapping[int, float]) -> dict[int, float]:
        sound, ports = {}, len(self.view.neighbours)
        try:
            for key, value in weights.items():
                port, weight = index(key), float(value)
                if not (0 <= port < ports and 0 <= weight < _INFINITE):
                    raise ValueError
                sound[port] = weight
        except (AttributeError, TypeError, ValueError, OverflowError):
            raise bad_weights(weights, ports) from None
        return sound
