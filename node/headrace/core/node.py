"""One node as a state machine: `advertise`, `decide` and `receive`, once each per slot.

Every decision is taken from start-of-slot state. What arrives, is born or is released in a slot
joins a queue in that order, after the slot's packets have left, and so can be used in the next.
"""

from collections.abc import Mapping, Sequence

from headrace.core.arrivals import Arrivals
from headrace.core.drain import drain_moves
from headrace.core.effects import Effects
from headrace.core.errors import PolicyError
from headrace.core.messages import Advert, Delivery, Order, Packet, Plan, Shipment
from headrace.core.model import RESULT
from headrace.core.network import Network
from headrace.core.operations import Function
from headrace.core.policy import Policy, View
from headrace.core.queues import Fifo
from headrace.core.randomness import Dice
from headrace.core.site import Site
from headrace.core.snapshot import Snapshot

SEEDED_VALUES = 100
"""A source without data yields whole numbers below this."""


class Node:
    def __init__(
        self, network: Network, me: int, policy: type[Policy], operations: Mapping[str, Function]
    ) -> None:
        model, name = network.model, network.names[me]
        neighbours = [neighbour for neighbour, _ in network.adjacency[me]]
        salts = [Dice(model.seed, "tie", *sorted([name, network.names[n]])).key for n in neighbours]
        self.network = network
        self.ports = {neighbour: port for port, neighbour in enumerate(neighbours)}
        self.view = View(network, me, neighbours, salts, network.conditions(0))
        self._meet_conditions(0)
        self.policy = policy(self.view)
        self.view.queues = [self.policy.queue(n) for n in range(len(network.classes))]
        is_site = any(me in sites for sites in network.sites)
        self.site = Site(network, me, operations) if is_site else None
        self._sources = [
            {s: Dice(model.seed, "value", stream.name, s) for s, n in sources.items() if n == me}
            for stream, sources in zip(model.streams, network.sources, strict=True)
        ]
        self._sinks = {n for n, kind in enumerate(network.classes) if kind.sink == me}
        self._has_role = bool(self._sinks) or any(self._sources)
        self._next_tags = [0] * len(model.streams)
        self._drain_start: int | None = None
        self.draining = False

        # The slot at hand.
        self.heard: Sequence[Advert] = ()
        self.sent: list[Shipment] = []
        self.effects: Effects | None = None
        self._used: dict[int, int] = {}

    def advertise(self, slot: int, turn: int, draining: bool, network_changed: bool) -> Advert:
        view = self.view
        view.slot, view.turn = slot, turn
        if not self.draining:
            if network_changed:
                self._meet_conditions(slot)
            if draining:
                self._begin_drain(slot)
        view.advert = advert = Advert(
            tuple(map(len, view.queues)),
            self.site.h if self.site else 0,
            None if draining else self.policy.advertise(),
        )
        return advert

    def dispatch(self, arrivals: Arrivals, terms: Mapping[int, Advert]) -> list[Order]:
        """At the dispatcher: gives the slot's new queries their tags and a choice of plan."""
        counts = [batch.count for batch in arrivals]
        choices = self.policy.dispatch(counts, terms)
        orders = [Order(*row) for row in zip(self._next_tags, counts, choices, strict=True)]
        self._next_tags = [order.first_tag + order.queries for order in orders]
        return orders

    def decide(self, adverts: Sequence[Advert]) -> list[Shipment]:
        """Sends and computes. `adverts` are the neighbours', by port."""
        view = self.view
        self.heard, self.sent, self._used = adverts, [], {}
        if any(view.advert.lengths):
            moves = drain_moves(view, adverts) if self.draining else self.policy.route(adverts)
            for port, number, count in moves:
                neighbour = view.neighbours[port]
                if count > 0 and (packets := view.queues[number].take(count, neighbour)):
                    self._use_link(neighbour, len(packets))
                    self.sent.append(Shipment(view.me, neighbour, number, packets))
        if self._has_role:
            self.effects = Effects()
            if self.site:
                self._compute(self.site, self.effects)
        return self.sent

    def receive(
        self, shipments: Sequence[Shipment], orders: Sequence[Order], arrivals: Arrivals
    ) -> None:
        """Ends the slot. `shipments` are in order of sender; in the drain there are no orders."""
        for sender, _, number, packets in shipments:
            if sender in self._used:
                self._use_link(sender, len(packets))
            if number in self._sinks:
                self._arrive(number, packets)
            else:
                self.view.queues[number].extend(packets)
        if self.effects:
            operations = 0
            for stream, (first, count, choice) in enumerate(orders):
                if count and (self.site or self._sources[stream]):
                    tags = range(first, first + count)
                    for plan, chosen in self.policy.assign(stream, tags, choice):
                        self._create(stream, plan, chosen, first, arrivals, self.effects)
                        operations += self._take_on(stream, plan, len(chosen), self.effects)
            if self.site:
                self._release(self.site, operations, self.effects)

    def backlog(self) -> int:
        """The packets in Q, X and Y."""
        held = sum(map(len, self.view.queues))
        if self.site:
            held += sum(self.site.x.values()) + sum(map(len, self.site.y.values()))
        return held

    def save(self) -> Snapshot:
        site = self.site
        return Snapshot(
            {number: list(queue) for number, queue in enumerate(self.view.queues) if len(queue)},
            site.operands() if site else {},
            {stream: list(results) for stream, results in site.y.items()} if site else {},
            site.h if site else 0,
            site.begun if site else None,
            tuple(self._next_tags),
            self._drain_start,
            self.policy.save(),
        )

    def restore(self, snapshot: Snapshot, slot: int) -> None:
        """Takes up, in a new node, the state that was saved before `slot`."""
        self._meet_conditions(slot - 1 if snapshot.drain_start is None else snapshot.drain_start)
        self.policy.restore(snapshot.policy)
        if snapshot.drain_start is not None:
            self._begin_drain(snapshot.drain_start)
        self._next_tags = list(snapshot.next_tags)
        for number, packets in snapshot.queues.items():
            self.view.queues[number].extend(packets)
        if self.site:
            self.site.h, self.site.begun = snapshot.h, snapshot.begun
            self.site.y.update({stream: list(results) for stream, results in snapshot.y.items()})
            for number, packets in snapshot.x.items():
                self.site.admit(number, packets)

    def _meet_conditions(self, slot: int) -> None:
        view = self.view
        view.conditions = conditions = self.network.conditions(slot)
        view.capacities = [conditions.capacity[link] for _, link in self.network.adjacency[view.me]]

    def _begin_drain(self, slot: int) -> None:
        self.draining, self._drain_start = True, slot
        self.view.queues = [Fifo(queue) for queue in self.view.queues]

    def _use_link(self, neighbour: int, count: int) -> None:
        self._used[neighbour] = used = self._used.get(neighbour, 0) + count
        capacity = self.view.capacities[self.ports[neighbour]]
        if used > capacity:
            other = self.network.names[neighbour]
            raise PolicyError(f"{used} packets on the link with {other}, which carries {capacity}")

    def _compute(self, site: Site, effects: Effects) -> None:
        effects.x = dict(site.x)
        effects.y = {stream: len(results) for stream, results in site.y.items()}
        capacity = self.view.conditions.compute[self.view.me]
        budget = capacity if self.draining else self.policy.work(capacity, sum(site.x.values()))
        if budget > capacity:
            raise PolicyError(f"{budget} operations on a CPU that does {capacity}")
        effects.computed = list(site.work(budget))
        effects.worked = bool(effects.computed or (budget > 0 and site.begun))

    def _create(
        self,
        stream: int,
        plan: Plan,
        tags: Sequence[int],
        first_tag: int,
        arrivals: Arrivals,
        effects: Effects,
    ) -> None:
        """Makes the packets of this node's sources for queries that share a plan."""
        slot = self.view.slot
        for source, dice in self._sources[stream].items():
            data = arrivals[stream].values.get(source)
            if data is None:
                packets = [Packet(tag, slot, plan, dice.bits(tag) % SEEDED_VALUES) for tag in tags]
            else:
                packets = [Packet(tag, slot, plan, data[tag - first_tag]) for tag in tags]
            self._originate(stream, source, packets, effects)

    def _take_on(self, stream: int, plan: Plan, queries: int, effects: Effects) -> int:
        """Notes the queries whose result is due here, and returns the operations due here."""
        me = self.view.me
        if me not in plan.sites:
            return 0
        if plan.sites[-1] == me:
            effects.assigned[stream] = effects.assigned.get(stream, 0) + queries
        tree = self.network.model.streams[stream].trees[plan.tree]
        stages = zip(tree, plan.sites, strict=True)
        return queries * sum(stage.cost for stage, site in stages if site == me)

    def _release(self, site: Site, operations: int, effects: Effects) -> None:
        view = self.view
        site.h = max(0, site.h + operations - view.conditions.compute[view.me])
        for stream, stage, packet in effects.computed:
            if stage == RESULT:
                site.y[stream].append(packet)
            else:
                self._originate(stream, stage, [packet], effects)
        for stream in site.y:
            assigned = effects.assigned.get(stream, 0)
            count = None if self.draining else self.policy.release(stream, assigned)
            if count is not None and count < 0:
                raise PolicyError(f"a release of {count} packets")
            if view.me not in view.conditions.down and (packets := site.release(stream, count)):
                effects.released.append((stream, packets))
                self._join(self.network.class_of[stream, RESULT, view.me], packets)

    def _originate(self, stream: int, item: str, packets: list[Packet], effects: Effects) -> None:
        """Starts new packets, all of one plan, towards the node that needs them."""
        network, plan = self.network, packets[0].plan
        if network.consumer[stream]:
            target = plan.sites[network.consumer[stream][plan.tree][item]]
        else:
            target = network.destinations[stream]
        number = network.class_of[stream, item, target]
        effects.born.append((number, packets))
        self._join(number, packets)

    def _join(self, number: int, packets: Sequence[Packet]) -> None:
        if number in self._sinks:
            self._arrive(number, packets)
        else:
            self.view.queues[number].extend(packets)

    def _arrive(self, number: int, packets: Sequence[Packet]) -> None:
        """Takes packets out of the network at their sink."""
        kind, effects = self.network.classes[number], self.effects
        assert effects, "a sink has a role"
        if not kind.final:
            assert self.site, "operands are bound for sites"
            self.site.admit(number, packets)
            return
        at = kind.site if kind.item == RESULT else None
        for tag, born, _, value, error in packets:
            if tag < 0:
                effects.dropped += 1
            else:
                effects.delivered.append(Delivery(kind.stream, tag, born, at, value, error))
