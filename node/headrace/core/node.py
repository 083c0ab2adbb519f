"""One node as a state machine: `advertise`, `decide` and `receive`, once each per slot.

Every decision is taken from start-of-slot state. What arrives, is born or is released in a slot
joins a queue in that order, after the slot's packets have left, and so can be used in the next.
This module forwards. Where packets begin and end is the business of `endpoint`, the time that they
spend on a link that of `transit`, and the air that of `transceiver`: a node with radio links also
gives `bids` before it decides.
"""

from collections.abc import Iterable, Mapping, Sequence

from headrace.core.drain import drain_moves, drain_weights
from headrace.core.endpoint import Endpoint
from headrace.core.errors import CRASHES
from headrace.core.links import Budget
from headrace.core.messages import Advert, Order, Shipment
from headrace.core.network import Network
from headrace.core.operations import Function
from headrace.core.policy import Move, Policy
from headrace.core.policy_checks import (
    as_admitted,
    as_carried,
    as_weights,
    asking_policy,
    bad_move,
    blamed,
    overused_link,
    refused,
    verify_taken,
)
from headrace.core.randomness import Dice
from headrace.core.site import Site
from headrace.core.transceiver import Transceiver
from headrace.core.transit import Transit
from headrace.core.view import Fifo, View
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
        self.transit = None if network.is_plain else Transit(view)
        view.budget = self.transit.budget if self.transit else self._plain_budget
        has_radio = any(link in network.channel_of for _, link in network.adjacency[me])
        self.radio = Transceiver(view, self.transit) if has_radio else None
        self.meet_conditions(0)
        self.lengths = view.lengths = [0] * len(network.classes)
        """The length of each network queue, kept current."""
        with asking_policy():
            self.policy = policy(view)
            view.queues = [self.policy.queue(n) for n in range(len(network.classes))]
        kinds = set(map(type, view.queues))
        self._has_own_queues = any(not kind.__module__.startswith("headrace.") for kind in kinds)
        self.site = Site(network, me, operations) if any(me in s for s in network.sites) else None
        self._sinks = {n for n, kind in enumerate(network.classes) if kind.sink == me}
        has_role = bool(self._sinks) or me in network.coordinated
        self.endpoint = Endpoint(view, self.policy, self.site, self.lengths) if has_role else None
        self._next_tags = [0] * len(model.streams)
        self._drain_start: int | None = None
        self.draining = False

        # The slot at hand.
        self.heard: Sequence[Advert] = ()
        self.sent: Sequence[Shipment] = ()
        self.refused: list[Refusals] = []

    def meet_conditions(self, slot: int) -> None:
        view = self.view
        view.conditions = now = view.network.conditions(slot)
        view.capacities = capacities = [now.level(p, slot) for _, p in now.adjacency[view.me]]
        if self.transit:
            self.transit.meet_conditions(capacities)
        if self.radio:
            self.radio.meet_conditions(capacities)
        self._budget = view.budget()

    def begin_drain(self, slot: int) -> None:
        self.draining, self._drain_start, self.refused = True, slot, []
        with asking_policy():
            self.view.queues = [Fifo(queue) for queue in self.view.queues]

    def advertise(self, slot: int, turn: int) -> Advert:
        view = self.view
        view.slot, view.turn = slot, turn
        view.counted.clear()
        if self.transit:
            self.transit.open()
        if self.radio:
            self.radio.open()
        try:
            extra = None if self.draining else self.policy.advertise()
        except CRASHES as error:
            raise blamed(error) from error
        if extra is not None:
            extra = as_carried(extra, "an advert")
        overload = self.site.h if self.site else 0
        view.advert = advert = Advert(tuple(self.lengths), overload, extra)
        return advert

    def bids(self, adverts: Sequence[Advert]) -> Mapping[int, float]:
        """The weight of each radio link that it wants."""
        assert self.radio, "only a node with radio links is asked"
        if not any(self.lengths):
            return self.radio.bids({})
        if self.draining:
            return self.radio.bids(drain_weights(self.view, adverts))
        try:
            weights = self.policy.weigh(adverts)
        except CRASHES as error:
            raise blamed(error) from error
        return self.radio.bids(as_weights(self.view, weights))

    def dispatch(self, arrivals: Arrivals, terms: Mapping[int, Advert]) -> list[Order]:
        """At the dispatcher: gives the slot's new queries their tags, and the admitted a plan."""
        offered = tuple([batch.count for batch in arrivals])
        try:
            counts = self.policy.admit(offered, terms)
            counts = list(offered) if counts is offered else as_admitted(offered, counts)
            choices = as_carried(self.policy.dispatch(counts, terms), "a choice")
        except CRASHES as error:
            raise blamed(error) from error
        if not isinstance(choices, tuple) or len(choices) != len(counts):
            raise refused(f"the choices {choices!r:.80}: each stream needs exactly one")
        orders, self.refused = [], []
        for stream, count in enumerate(counts):
            orders.append(Order(first := self._next_tags[stream], count, choices[stream]))
            self._next_tags[stream] += offered[stream]
            if count < offered[stream]:
                self.refused.append(Refusals(stream, first + count, offered[stream] - count))
        return orders

    def decide(self, adverts: Sequence[Advert]) -> Sequence[Shipment]:
        """Sends and computes. `adverts` are the neighbours', by port."""
        self.heard = adverts
        self._budget.used.clear()
        if not any(self.lengths):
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
        endpoint, ports, used = self.endpoint, self.ports, self._budget.used
        if self.transit:
            shipments = self.transit.close(self.sent, shipments)
        for shipment in shipments:
            number, packets = shipment.packet_class, shipment.packets
            count = len(packets)
            if ports[shipment.sender] in used:  # else the sender's own budget has vouched for it
                port = ports[shipment.sender]
                if excess := count - self._budget.concede(port, number, count):
                    raise overused_link(self.view, port, excess)
            if endpoint and number in self._sinks:
                endpoint.arrive(number, packets)
            else:
                try:
                    self.view.queues[number].extend(packets)
                except CRASHES as error:
                    raise blamed(error) from error
                self.lengths[number] += count
        if endpoint:
            endpoint.finish(orders, arrivals, self.draining)

    def save(self) -> Snapshot:
        site = self.site
        begun = list(site.begun.items()) if site else []
        with asking_policy():
            queues = {n: list(queue) for n, queue in enumerate(self.view.queues) if len(queue)}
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
        )

    def restore(self, snapshot: Snapshot, slot: int) -> None:
        """Takes up, in a new node, the state that was saved before `slot`."""
        drain_start = snapshot.drain_start
        self.meet_conditions(max(0, slot - 1) if drain_start is None else drain_start)
        with asking_policy():
            self.policy.restore(snapshot.policy)
        if drain_start is not None:
            self.begin_drain(drain_start)
        self._next_tags = list(snapshot.next_tags)
        for number, packets in snapshot.queues.items():
            with asking_policy():
                self.view.queues[number].extend(packets)
            self.lengths[number] = len(packets)
        if self.transit and snapshot.transit:
            self.transit.restore(snapshot.transit)
        if self.radio and snapshot.urgencies:
            self.radio.urgencies = dict(snapshot.urgencies)
        if self.site:
            self.site.h = snapshot.h
            self.site.begun = dict(filter(None, [snapshot.begun, *snapshot.also_begun]))
            self.site.y.update({stream: list(results) for stream, results in snapshot.y.items()})
            for number, packets in snapshot.x.items():
                self.site.admit(number, packets)

    def _plain_budget(self) -> Budget:
        return Budget(self.view.capacities, self.view.shared)

    def _send(self, moves: Iterable[Move]) -> list[Shipment]:
        """A plain link refuses too many packets. Any other starts those that fit, since how many
        that are is a matter of chance."""
        if moves is None:
            raise refused("None from `route`, which must return its moves")
        view, transit, sent = self.view, self.transit, []
        budget = transit.budget() if transit else self._budget
        for move in moves:
            try:
                port, number, count = move
                neighbour, queue = view.neighbours[port], view.queues[number]
                if port | number | count < 0:
                    raise bad_move(view, move)
            except (TypeError, ValueError, IndexError):
                raise bad_move(view, move) from None
            if transit:
                count = budget.take(port, number, min(count, self.lengths[number]))
            if count and (packets := queue.take(count, neighbour)):
                count = len(packets)
                self.lengths[number] -= count
                if self._has_own_queues:
                    verify_taken(queue, packets, self.lengths[number])
                if not transit and (excess := count - budget.take(port, number, count)):
                    raise overused_link(view, port, excess)
                sent.append(Shipment(view.me, neighbour, number, packets))
        return sent
