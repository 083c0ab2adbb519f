"""Some of a network's nodes, stepped together. Both engines drive nodes through this class.

Messages between two members are handed over in memory; the others are made only if the caller asks
for them, and it brings those from outside, round by round (see `rounds`). Only this class decides
which nodes are stepped. A node's randomness depends on the slot alone, so an idle one can sleep.
"""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from headrace.core.adverts import Advert, revived_advert
from headrace.core.contest import contests_of
from headrace.core.dispatcher import Dispatcher
from headrace.core.drain import has_a_way
from headrace.core.errands import Errands
from headrace.core.errors import InternalError, PolicyError, RunError, crash_report
from headrace.core.messages import SILENCE, Bid, Parcel, Plan, Relocation, Shipment, Sighting
from headrace.core.network import Network
from headrace.core.node import Node
from headrace.core.operations import Function
from headrace.core.policy import Policy, relocates
from headrace.core.radio import Scheduler
from headrace.core.randomness import Dice
from headrace.core.relocation import Relabeller, lost_sites, relocations, sightings
from headrace.core.roster import Roster
from headrace.core.snapshots import restore_node, snapshot_of
from headrace.core.tallying import Tallier
from headrace.core.transit import Transit
from headrace.core.window import NO_QUERIES, Arrivals, Meters, Snapshot, Tally

if TYPE_CHECKING:
    from headrace.core.workshop import Workshop


class Group:
    def __init__(
        self,
        network: Network,
        members: Iterable[int],
        policy: type[Policy],
        operations: Mapping[str, Function],
        schedulers: Mapping[str, Scheduler] = {},
        workshop: "Workshop | None" = None,
    ) -> None:
        self.workshop = workshop
        self.network, self._turns = network, Dice(network.model.seed, "turn")
        has_choice = any([len(sites) > 1 for sites in network.sites])  # noqa: C419
        self.relocates = relocates(policy) and has_choice and bool(network.event_slots)
        self.slot = 0
        """The slot under way, or else the next."""
        self._event_slots, self._news_slot = network.event_order, 0
        """The second is the next slot in which all nodes must be told of the conditions."""
        ours = set(members)
        self._transit, contests = Transit(network, ours), contests_of(network, ours, schedulers)
        self._contests, self._errands = list(contests.values()), Errands(network, ours, policy)
        self.nodes: dict[int, Node] = {}
        self._by_number: list[Node | None] = [None] * len(network.names)
        self.dispatcher: Dispatcher | None = None
        try:
            for me in sorted(ours):
                self._at = me
                """The node that is at work, and so to blame."""
                node = Node(network, me, policy, operations, self._transit, contests, self._errands)
                self.nodes[me] = self._by_number[me] = node
                if workshop is not None and node.site is not None:
                    node.site.pool = workshop.pool(network.names[me], network.cores[me])
                if me == network.dispatcher:
                    self.dispatcher = Dispatcher(node.view, node.policy, node.rests, self._errands)
        except Exception as error:
            raise self._blame(error) from error
        self._concerned = [
            [self.nodes[me] for me in sorted(ours & {*recipe.homes, *sites})]
            for recipe, sites in zip(network.recipes, network.sites, strict=True)
        ]
        """By stream: the members that act on its orders."""
        self.heard: list[Advert] = [network.empty_advert] * len(network.names)
        """By node: the advert last heard of it. Policies read no other."""
        self._roster = Roster(self.nodes.values(), self.heard, network.empty_advert)
        self._tallier, self._dispatcher_number = Tallier(network), network.dispatcher
        self._draining, self._splits = False, bool(network.divisible)

        # The slot at hand.
        self._arrivals: Arrivals | None = None
        self._has_news = self._has_landed = False
        self._turn = self._exchange = 0
        self._sightings: list[Sighting] = []
        self._relocations: Sequence[Relocation] = ()
        self._voids: list[Shipment] = []
        """Those that cross a link, from a member or to one."""
        self.imported: Sequence[Shipment] = ()
        """What the members have just received from outside."""

    @property
    def awake(self) -> int:
        """How many members were stepped in the latest slot."""
        return len(self._roster.awake)

    def skip(self, arrivals: Arrivals | None) -> Tally | None:
        """Passes a whole slot if nothing happens in it. Only for a group that has every node."""
        slot, transit = self.slot, self._transit
        if arrivals is None or slot == self._news_slot or not self._roster.is_quiet(slot):
            return None
        if self._must_dispatch(arrivals):
            return None
        transit.open(slot)
        if transit.flying and slot in transit.flying:
            return None
        self.slot += 1
        return self._tallier.idle(self._roster.backlog + transit.held)

    def begin(self, arrivals: Arrivals | None) -> None:
        """Begins a slot, which is one of the drain if `arrivals` is None."""
        slot, draining = self.slot, arrivals is None
        self._arrivals, self._turn = arrivals, self._turns.word(slot) | 1
        self._has_news = slot == self._news_slot or draining != self._draining
        if self._has_news:
            self._draining = draining
            self._follow(slot)
            self._news_slot = self._next_event(slot + 1)
        self._roster.open(slot)
        self._errands.current.clear()
        self.imported = ()
        if self.dispatcher is not None:
            self.dispatcher.open()

    def sight(self, heard: Parcel) -> None:
        """Finds the members' packets that are bound for a lost site, once an event has acted."""
        network, self._sightings = self.network, []
        if self.slot not in network.event_slots:
            return
        if lost_sites(network, now := network.conditions(self.slot)):
            try:
                for node in self.nodes.values():
                    self._at = node.me
                    self._sightings += sightings(network, now, node.me, node.packets())
            except Exception as error:
                raise self._blame(error) from error
            for passage in self._transit.under_way():
                held = [(passage.kind.number, passage.packets)]
                self._sightings += sightings(network, now, passage.arc.receiver, held)

    def relocate(self, heard: Parcel) -> None:
        """Finds the queries' new sites, if it has the dispatcher."""
        if self.dispatcher is not None and (seen := [*self._sightings, *heard.sightings]):
            now = self.network.conditions(self.slot)
            self._relocations = list(relocations(self.network, now, seen))

    def advertise(self, heard: Parcel) -> None:
        if self.relocates and (moved := self._relocations or heard.relocations):
            self._relabel(moved)
        slot, roster = self.slot, self._roster
        self._transit.open(slot)
        stepped = []
        try:
            for node in roster.awake:
                self._at = node.me
                if node.queues.total or self._has_news or not roster.retire(node, slot):
                    self.heard[node.me] = node.advertise(slot, self._turn)
                    stepped.append(node)
        except Exception as error:
            raise self._blame(error) from error
        roster.awake = stepped

    def bid(self, heard: Parcel) -> None:
        """The members bid for their radio links."""
        self._hear_adverts(heard)
        self._exchange = 0
        for contest in self._contests:
            contest.open(self.slot, self._turn)
        try:
            for node in self._roster.awake:
                if node.radio is not None:
                    self._at = node.me
                    node.bid(self.heard)
        except Exception as error:
            raise self._blame(error) from error

    def contend(self, heard: Parcel) -> None:
        """Finds the members' next word on which links win and yield."""
        bids = [bid for said in heard.bids.values() for bid in said]
        for contest in self._contests:
            contest.hear(self._exchange, bids)
        self._exchange += 1

    def decide(self, heard: Parcel) -> None:
        """The members send and, if it has the dispatcher, the new queries get their plans."""
        self._hear_adverts(heard)
        if self._contests:
            self.contend(heard)
        dispatcher, arrivals = self.dispatcher, self._arrivals
        try:
            if self._contests:
                self._settle_air()
            if dispatcher is not None and arrivals is not None:  # noqa: SIM102
                if self._has_news or self._must_dispatch(arrivals):
                    self._rouse(self._member(self._dispatcher_number))
                    self._at = self._dispatcher_number
                    dispatcher.dispatch(arrivals, dispatcher.terms(self.heard))
            for node in self._roster.awake:
                if node.queues.total:
                    self._at = node.me
                    node.send(self.heard)
                if node.may_lose and node.losses.voids:
                    node.losses.forward(self._voids)
        except Exception as error:
            raise self._blame(error) from error

    def finish(self, heard: Parcel) -> Tally:
        """Ends the slot, for a caller that can wait for its operations."""
        self.work(heard)
        if self.workshop is not None and self.workshop.due:
            self.workshop.wait()
        return self.conclude()

    def work(self, heard: Parcel) -> None:
        """The sites work, and the members take in the shipments and the dispatcher's orders."""
        errands = self._errands
        if self.workshop is not None:
            self.workshop.slot = self.slot
        if heard is not SILENCE:
            self._take_in(heard)
        try:
            self._has_landed = self._deliver()
            if self._voids:
                self._deliver_voids()
            for errand in errands.current:
                for node in self._concerned[errand.stream]:
                    self._rouse(node)
            for node in self._roster.awake:
                self._at = node.me
                node.receive()
            for errand in errands.current:
                for node in self._concerned[errand.stream]:
                    self._at = node.me
                    assert node.endpoint is not None, "it is a source or a site"
                    node.endpoint.take_on(errand)
        except Exception as error:
            raise self._blame(error) from error

    def conclude(self) -> Tally:
        """Ends the slot after `work`, once the `workshop` is ready."""
        tallier, transit = self._tallier, self._transit
        try:
            for node in self._roster.awake:
                if node.endpoint is not None:
                    self._at = node.me
                    node.endpoint.finish(self._draining)
                if self._splits:
                    self._at = node.me
                    node.split()
                if node.may_lose:
                    self._at = node.me
                    node.settle_losses()
                tallier.add(node)
        except Exception as error:
            raise self._blame(error) from error
        if self.dispatcher is not None and self.dispatcher.ended:
            tallier.ended += self.dispatcher.ended
        if self._draining and not tallier.has_progressed:
            tallier.has_progressed = self._has_landed or transit.is_moving() or self._has_a_way()
        self.slot += 1
        return tallier.close(self._roster.backlog + transit.held)

    def said_sightings(self) -> Parcel:
        return Parcel(sightings=self._sightings)

    def said_relocations(self) -> Parcel:
        return Parcel(relocations=self._relocations)

    def said_adverts(self) -> Parcel:
        return Parcel({me: self.heard[me].flattened() for me in self.nodes})

    def said_bids(self) -> Parcel:
        speech: dict[int, list[Bid]] = {}
        if self._exchange:
            for contest in self._contests:
                contest.speak(speech)
        else:
            for node in self._roster.awake:
                if node.radio is not None and (bids := node.radio.said()):
                    speech[node.me] = bids
        return Parcel(bids=speech)

    def said_packets(self) -> Parcel:
        orders = () if self.dispatcher is None else self.dispatcher.orders()
        voids = [shipment for shipment in self._voids if shipment.receiver not in self.nodes]
        return Parcel(shipments=self._transit.leaving(), orders=orders, voids=voids)

    def terms(self) -> dict[int, Advert]:
        """What the dispatcher has heard in this slot."""
        assert self.dispatcher is not None, "only its group is asked"
        return self.dispatcher.terms(self.heard)

    def has_arrived(self, shipment: Shipment) -> bool:
        """Whether all of one that was `imported` has reached its node within the slot."""
        wire = self._transit.arcs[shipment.sender, shipment.receiver].wire
        return wire.horizon < self.slot and not wire.begun

    def meters(self) -> Meters:
        """Between two slots."""
        links: dict[int, float] = {}
        cpus = {}
        for node in self._caught_up():
            for pool, size in node.link_meters().items():
                links[pool] = links.get(pool, 0) + size
            if node.site is not None:
                cpus[node.me] = node.site.cpu.meter()
        return Meters(links, cpus)

    def save(self) -> dict[int, Snapshot]:
        snapshots, under_way, unused = {}, self._transit.save(), (0,) * len(self._concerned)
        try:
            for node in self._caught_up():
                self._at, tags = node.me, unused
                if self.dispatcher is not None and node.me == self._dispatcher_number:
                    tags = tuple(self.dispatcher.next_tags)
                snapshots[node.me] = snapshot_of(node, tags, under_way.get(node.me))
        except Exception as error:
            raise self._blame(error) from error
        return snapshots

    def restore(self, slot: int, snapshots: Mapping[int, Snapshot]) -> None:
        """Takes up, in a new group, the state that was saved before `slot`."""
        self.slot = self._news_slot = slot
        self._follow(max(0, slot - 1))
        try:
            for node in self.nodes.values():
                self._at, snapshot = node.me, snapshots[node.me]
                restore_node(node, snapshot, slot)
                if snapshot.transit:
                    self._transit.restore(snapshot.transit)
                if self.dispatcher is not None and node.me == self._dispatcher_number:
                    self.dispatcher.next_tags = list(snapshot.next_tags)
        except Exception as error:
            raise self._blame(error) from error

    def close(self) -> None:
        """Lets its threads go, without waiting for the garbage collector."""
        if self.workshop is not None:
            self.workshop.close()

    def _member(self, number: int) -> Node:
        node = self._by_number[number]
        assert node is not None
        return node

    def _caught_up(self) -> list[Node]:
        """All members, between two slots. The sleepers sleep on."""
        for node in self.nodes.values():
            if not node.is_awake:
                node.pass_quietly(self.slot)
        return list(self.nodes.values())

    def _next_event(self, slot: int) -> int:
        place = bisect_left(self._event_slots, slot)
        return self._event_slots[place] if place < len(self._event_slots) else -1

    def _follow(self, slot: int) -> None:
        """Tells the nodes of the conditions in that slot, and of the drain."""
        conditions = self.network.conditions(slot)
        self._transit.follow(conditions)
        try:
            for node in self.nodes.values():
                self._at = node.me
                self._roster.wake(node, self.slot)
                node.follow(conditions)
                if self._draining and not node.draining:
                    node.begin_drain(slot)
        except Exception as error:
            raise self._blame(error) from error

    def _must_dispatch(self, arrivals: Arrivals) -> bool:
        for batch in arrivals:
            if batch is not NO_QUERIES and batch.count:
                return True
        return self.dispatcher is not None and self.dispatcher.is_always_asked

    def _hear_adverts(self, heard: Parcel) -> None:
        if heard is not SILENCE:
            for number, advert in heard.adverts.items():
                self.heard[number] = revived_advert(advert)

    def _take_in(self, heard: Parcel) -> None:
        self.imported = heard.shipments
        self._transit.take_in(heard.shipments)
        self._voids += heard.voids
        for stream, order in enumerate(heard.orders):
            if order.queries and self._arrivals:
                batch = self._arrivals[stream]
                self._errands.add(stream, order.first_tag, order.queries, order.choice, batch)

    def _relabel(self, moved: Sequence[Relocation]) -> None:
        plans = {(new.stream, new.tag): Plan(new.tree, new.sites) for new in moved}
        relabellers = {me: Relabeller(self.network, plans) for me in self.nodes}
        self._relocations = ()
        self._transit.relabel(relabellers)
        try:
            for node in self.nodes.values():
                self._at = node.me
                node.relabel(self.slot, relabellers[node.me])
        except Exception as error:
            raise self._blame(error) from error

    def _settle_air(self) -> None:
        """A sleeper takes part if its neighbour has bid for their link."""
        for node in self._roster.awake:
            if node.radio is not None:
                node.radio.settle()
        won = []
        for contest in self._contests:
            for contender in contest.decided:
                for end in contender.speakers:
                    self._rouse(self._member(end))
                if contender.has_won:
                    won.append(contender.link)
        won.sort()
        for link in won:
            self._transit.serve(self._transit.wires[link])

    def _rouse(self, node: Node) -> None:
        """Takes a sleeper through the slot as far as its decisions, in which it sends nothing."""
        if not node.is_awake:
            self._at = node.me
            self._roster.wake(node, self.slot)
            node.advertise(self.slot, self._turn)
            if node.radio is not None:
                node.radio.settle()

    def _deliver(self) -> bool:
        """Fills the inboxes. Gives whether any packet of an earlier slot has landed."""
        transit = self._transit
        landed = transit.landing()
        if landed is not None:
            for passage in landed:
                node = self._member(passage.arc.receiver)
                self._rouse(node)
                node.landed.append(passage)
                node.inbox.append(passage)
        for passage in transit.started:
            self._at = (
                passage.arc.receiver if passage.arc.capacities is None else passage.arc.sender
            )
            if transit.close(passage):
                node = self._member(passage.arc.receiver)
                self._rouse(node)
                node.inbox.append(passage)
        transit.started.clear()
        return landed is not None

    def _deliver_voids(self) -> None:
        for shipment in self._voids:
            if (node := self._by_number[shipment.receiver]) is not None:
                self._rouse(node)
                kind = node.view.classes[shipment.packet_class]
                for blank in kind.revived(shipment.packets):
                    node.losses.hold(kind, blank)
        self._voids = []

    def _has_a_way(self) -> bool:
        return any([has_a_way(node.view) for node in self._roster.awake])  # noqa: C419

    def _blame(self, error: Exception) -> RunError:
        """Names the node and the slot of a failure, and the policy if the fault is its own."""
        where = f"node {self.network.names[self._at]}, slot {self.slot}"
        if isinstance(error.__cause__ or error, MemoryError):
            return RunError(f"out of memory at {where}. Lower max_backlog, or the rate")
        if isinstance(error, PolicyError):
            return PolicyError(f'policy "{self.network.model.policy.name}" at {where}: {error}')
        return InternalError(f"a bug in Headrace, at {where}: {crash_report(error)}")
