"""One node as a state machine: `advertise`, `decide` and `receive`, once each per slot.

Every decision is taken from start-of-slot state. What arrives, is born or is released in a slot
joins a queue in that order, after the slot's packets have left, and so can be used in the next.
This module forwards. Where packets begin and end is the business of `endpoint`, the time that they
spend on a link that of `transit`, and the air that of `transceiver`: a node with radio links also
gives `bids` before it decides.

A node with nothing to do need not be stepped: see `quiet_slots`. Stepping it is harmless.
"""

from collections.abc import Iterable, Mapping, Sequence
from math import inf
from operator import mul

from headrace.core import limits
from headrace.core.drain import drain_moves, drain_weights
from headrace.core.endpoint import Endpoint
from headrace.core.errors import CRASHES
from headrace.core.links import Budget
from headrace.core.messages import Advert, Order, Packet, Plan, Shipment
from headrace.core.network import Network
from headrace.core.operations import Function
from headrace.core.policy import Move, Policy, is_built_in, rests
from headrace.core.policy_checks import (
    as_admitted,
    as_carried,
    as_choices,
    as_moves,
    as_weights,
    asking_policy,
    blamed,
    overused_link,
    verify_taken,
)
from headrace.core.queues import NetworkQueues
from headrace.core.randomness import Dice
from headrace.core.relocation import Relabeller
from headrace.core.site import Site
from headrace.core.transceiver import Transceiver
from headrace.core.transit import Transit
from headrace.core.view import View
from headrace.core.window import Arrivals, Refusals, Snapshot


class Node:
    def __init__(
        self, network: Network, me: int, policy: type[Policy], operations: Mapping[str, Function]
    ) -> None:
        model, name = network.model, network.names[me]
        neighbours = [neighbour for neighbour, _ in network.adjacency[me]]
        salts = [Dice(model.seed, "tie", *sorted([name, network.names[n]])).key for n in neighbours]
        self.ports = {neighbour: port for port, neighbour in enumerate(neighbours)}
        self.view = view = View(network, me, neighbours, salts, network.initial)
        view.shared, view.memos = network.arcs.shared(me), [[None] * 4 for _ in neighbours]
        self._carried = [0.0] * len(neighbours)
        """By port: the size that it has started to send."""
        self.transit = None if network.is_plain else Transit(view, self._carried)
        view.budget = self.transit.budget if self.transit else self._plain_budget
        has_radio = any(link in network.channel_of for _, link in network.adjacency[me])
        self.radio = Transceiver(view, self.transit) if has_radio else None
        self.meet_conditions(0)
        self.queues = queues = NetworkQueues(view)
        self.rests = rests(policy)
        self._is_trusted = is_built_in(policy)
        """Built-in policies give data as it would come out of a message."""
        with asking_policy():
            self.policy = policy(view)
            queues.make = self.policy.queue
            if not self.rests:
                queues.make_all()
        self.site = Site(network, me, operations) if any(me in s for s in network.sites) else None
        self._sinks = network.sinks.get(me, ())
        self.endpoint = None
        if self._sinks or me in network.coordinated:
            self.endpoint = Endpoint(view, self.policy, self.site, queues, self._is_trusted)
        self._is_fair = model.admission == "fair"
        self._next_tags = [0] * len(model.streams)
        self._drain_start: int | None = None
        self.draining = False

        # The slot at hand.
        self.heard: Sequence[Advert] = ()
        self.sent: Sequence[Shipment] = ()
        self.refused: Sequence[Refusals] = ()
        self.relabelled: tuple[int, Mapping[tuple[int, int], Sequence[int]]] = (-1, {})
        """The last slot in which queries were relocated, and what a `Relabeller` changed here."""
        self._used: dict[int, int] = {}
        """By port of a plain network: the packets that have crossed, if any were ours."""

    def meet_conditions(self, slot: int) -> None:
        view = self.view
        view.conditions = now = view.network.conditions(slot)
        view.capacities = capacities = [now.level(p, slot) for _, p in now.adjacency[view.me]]
        if self.transit:
            self.transit.meet_conditions(capacities)
        if self.radio:
            self.radio.meet_conditions(capacities)

    def begin_drain(self, slot: int) -> None:
        self.draining, self._drain_start = True, slot
        with asking_policy():
            self.queues.make_plain()

    def packets(self) -> list[tuple[int, Sequence[Packet]]]:
        """Those in Q and X and on their way here, with their classes."""
        with asking_policy():
            held: list[tuple[int, Sequence[Packet]]] = list(self.queues.contents().items())
        held += self.site.operands().items() if self.site else ()
        coming = self.transit.save().shipments() if self.transit else ()
        return held + [(shipment.packet_class, shipment.packets) for shipment in coming]

    def relabel(self, slot: int, plans: Mapping[tuple[int, int], Plan]) -> None:
        """Gives the packets of some queries, by stream and tag, their new plans."""
        relabel, site = Relabeller(self.view.network, plans), self.site
        if self.transit:
            self.transit.relabel(relabel)
        if site:
            site.relabel(relabel)
        with asking_policy():
            queued = self.queues.contents().items()
            touched = {n: new for n, old in queued if (new := relabel(n, old)) != {n: old}}
            for number in touched:
                self.queues.empty(number)
        for number, packets in (own for new in touched.values() for own in new.items()):
            if site and number in self._sinks:
                site.admit(number, packets)
            else:
                self.queues.add(number, packets)
        self.relabelled = slot, relabel.changed

    def backlog(self) -> int:
        """The packets that it holds, and those under way to it."""
        site, transit = self.site, self.transit
        held = self.queues.total + (transit.held if transit else 0)
        return held + site.held + site.results if site else held

    def link_meters(self) -> dict[int, float]:
        """By pool: the size that it has started, less what has yet to leave for this node.

        Those of a link's two ends add up to what has been sent.
        """
        ports = zip(self.view.network.adjacency[self.view.me], self._carried, strict=True)
        meters = {pool: size for (_, pool), size in ports if size}
        for pool, unsent in self.transit.unsent().items() if self.transit else ():
            meters[pool] = meters.get(pool, 0) - unsent
        return meters

    def quiet_slots(self, slot: int) -> float:
        """How many slots, from this one on, need not be stepped, if no packet, order, event or bid
        concerns it in them. Those pass by `pass_quietly`, and its advert is the `quiet_advert`."""
        site, transit = self.site, self.transit
        if self.draining:
            is_sending = transit and (transit.held or transit.owed)
            is_working = site and (site.results or site.operations_due())
            return 0 if is_sending or is_working or self.queues.total else inf
        try:
            if self.queues.total or not (self.rests and self.policy.is_at_rest()):
                return 0
        except CRASHES as error:
            raise blamed(error) from error
        slots = transit.quiet_slots(slot) if transit else inf
        if site and site.held:
            return min(slots, site.quiet_slots(self.view.conditions.compute[self.view.me]))
        return slots

    def pass_quietly(self, slot: int, slots: int) -> None:
        """So many, from that one on."""
        view = self.view
        view.slot = slot + slots - 1
        if self.site:
            self.site.pass_quietly(slots, view.conditions.compute[view.me])
        if self.transit and self.transit.owed:
            self.transit.pass_quietly(slot, slots)

    def quiet_advert(self) -> Advert:
        empty = self.view.network.empty_advert
        return Advert(empty.lengths, self.site.h, None) if self.site and self.site.h else empty

    def advertise(self, slot: int, turn: int) -> Advert:
        view = self.view
        view.slot, view.turn = slot, turn
        if view.counted:
            view.counted.clear()
        self.refused = ()
        if self.transit:
            self.transit.open()
        if self.radio:
            self.radio.open()
        try:
            extra = None if self.draining else self.policy.advertise()
        except CRASHES as error:
            raise blamed(error) from error
        if extra is not None and not self._is_trusted:
            extra = as_carried(extra, "an advert")
        overload = self.site.h if self.site else 0
        view.advert = advert = Advert(tuple(view.lengths), overload, extra)
        return advert

    def bids(self, adverts: Sequence[Advert]) -> Mapping[int, float]:
        """The weight of each radio link that it wants."""
        assert self.radio, "only a node with radio links is asked"
        if not self.queues.total:
            return self.radio.bids({})
        if self.draining:
            return self.radio.bids(drain_weights(self.view, adverts))
        try:
            weights = self.policy.weigh(adverts)
        except CRASHES as error:
            raise blamed(error) from error
        return self.radio.bids(weights if self._is_trusted else as_weights(self.view, weights))

    def dispatch(self, arrivals: Arrivals, terms: Mapping[int, Advert]) -> list[Order]:
        """At the dispatcher: gives the slot's new queries their tags, and the admitted a plan."""
        offered = tuple([batch.count for batch in arrivals])
        if self._is_fair:
            self.view.overdue = [n for n, batch in enumerate(arrivals) if batch.is_overdue]
        try:
            asked = self._within_memory(offered) if self._is_fair else offered
            counts = self.policy.admit(asked, terms)
            counts = list(asked) if counts is asked else as_admitted(asked, counts)
            choices = self.policy.dispatch(counts, terms)
            if not self._is_trusted:
                choices = as_choices(choices, len(counts))
        except CRASHES as error:
            raise blamed(error) from error
        orders, refusals = [], []
        for stream, count in enumerate(counts):
            orders.append(Order(first := self._next_tags[stream], count, choices[stream]))
            self._next_tags[stream] += offered[stream]
            if count < offered[stream]:
                refusals.append(Refusals(stream, first + count, offered[stream] - count))
        self.refused = refusals
        return orders

    def decide(self, adverts: Sequence[Advert]) -> Sequence[Shipment]:
        """Sends and computes. `adverts` are the neighbours', by port."""
        self.heard = adverts
        if self._used:
            self._used.clear()
        if not self.queues.total:
            self.sent = ()
        elif self.draining:
            self.sent = self._send(drain_moves(self.view, adverts))
        else:
            try:
                self.sent = self._send(self.policy.route(adverts))
            except CRASHES as error:
                raise blamed(error) from error
        if self.endpoint:
            self.endpoint.compute(self.draining)
        return self.sent

    def receive(
        self, shipments: Sequence[Shipment], orders: Sequence[Order], arrivals: Arrivals
    ) -> None:
        """Ends the slot. `shipments` are in order of sender; in the drain there are no orders."""
        endpoint, used, sinks = self.endpoint, self._used, self._sinks
        if self.transit:
            shipments = self.transit.close(self.sent, shipments)
        for shipment in shipments:
            if used and self.ports[shipment.sender] in used:  # else the sender has vouched for it
                self._share_link(self.ports[shipment.sender], len(shipment.packets))
            if endpoint and shipment.packet_class in sinks:
                endpoint.arrive(shipment.packet_class, shipment.packets)
            else:
                self.queues.add(shipment.packet_class, shipment.packets)
        if endpoint:
            endpoint.finish(orders, arrivals, self.draining)

    def save(self) -> Snapshot:
        site = self.site
        begun = list(site.begun.items()) if site else []
        with asking_policy():
            queues = self.queues.contents()
            remembered = as_carried(self.policy.save(), "a saved state")
        return Snapshot(
            queues,
            site.operands() if site else {},
            {stream: list(results) for stream, results in site.y.items()} if site else {},
            site.h if site else 0,
            begun[0] if begun else None,
            tuple(self._next_tags),
            self._drain_start,
            remembered,
            begun[1:],
            self.transit.save() if self.transit else None,
            dict(self.radio.urgencies) if self.radio else None,
            tuple(self._carried),
            site.worked if site else 0,
        )

    def restore(self, snapshot: Snapshot, slot: int) -> None:
        """Takes up, in a new node, the state that was saved before `slot`."""
        drain_start = snapshot.drain_start
        self.meet_conditions(max(0, slot - 1))
        self.view.slot = slot - 1
        with asking_policy():
            self.policy.restore(snapshot.policy)
        if drain_start is not None:
            self.begin_drain(drain_start)
        self._next_tags = list(snapshot.next_tags)
        self._carried[: len(snapshot.carried)] = snapshot.carried
        for number, packets in snapshot.queues.items():
            self.queues.add(number, packets)
        if self.transit and snapshot.transit:
            self.transit.restore(snapshot.transit)
        if self.radio and snapshot.urgencies:
            self.radio.urgencies = dict(snapshot.urgencies)
        if self.site:
            self.site.h, self.site.worked = snapshot.h, snapshot.worked
            self.site.begun = dict(filter(None, [snapshot.begun, *snapshot.also_begun]))
            for stream, results in snapshot.y.items():
                for result in results:
                    self.site.hold(stream, result)
            for number, packets in snapshot.x.items():
                self.site.admit(number, packets)

    def _within_memory(self, offered: tuple[int, ...]) -> tuple[int, ...]:
        """Admission is never asked to let in more packets at once than any backlog should hold."""
        packets = sum(map(mul, offered, map(len, self.view.network.sources)))
        if packets <= limits.BACKLOG:
            return offered
        return tuple(count * limits.BACKLOG // packets for count in offered)

    def _plain_budget(self) -> Budget:
        return Budget(self.view.capacities, self.view.shared)

    def _send(self, moves: Iterable[Move]) -> list[Shipment]:
        """A plain link refuses too many packets. Any other starts those that fit, since how many
        that are is a matter of chance."""
        view, queues, used, sent = self.view, self.queues, self._used, []
        budget, lengths = self.transit and self.transit.budget(), queues.lengths
        for port, number, count in moves if self._is_trusted else as_moves(view, moves):
            if budget:
                count = budget.take(port, number, min(count, lengths[number]))
            neighbour = view.neighbours[port]
            if count and (packets := queues.by_class[number].take(count, neighbour)):
                lengths[number] -= (count := len(packets))
                queues.total -= count
                if not self._is_trusted:
                    verify_taken(queues.by_class[number], packets, lengths[number])
                if not budget:
                    self._carried[port] += count
                    used[port] = total = used[port] + count if port in used else count
                    if total > view.capacities[port]:
                        raise overused_link(view, port, total)
                sent.append(Shipment(view.me, neighbour, number, packets))
        return sent

    def _share_link(self, port: int, count: int) -> None:
        """The neighbour has used a link of a plain network on which we have sent too."""
        if self.view.shared[port]:
            self._used[port] += count
            if self._used[port] > self.view.capacities[port]:
                raise overused_link(self.view, port, self._used[port])
