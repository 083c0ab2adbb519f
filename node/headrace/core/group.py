"""Some of a network's nodes, stepped together. Both engines drive nodes through this class.

Messages between two members are handed over in memory; the others are returned to the caller, who
brings those from outside, round by round (see `rounds`). Only this class decides which nodes are
stepped. A node's randomness depends on the slot alone, so an idle one can sleep: see `roster`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import attrgetter, itemgetter
from typing import TYPE_CHECKING

from headrace.core.drain import has_a_way
from headrace.core.endpoint import Effects
from headrace.core.errors import InternalError, PolicyError, RunError, crash_report
from headrace.core.log_writer import LogWriter
from headrace.core.messages import (
    SILENCE,
    Advert,
    Order,
    Parcel,
    Plan,
    Relocation,
    Shipment,
    Sighting,
)
from headrace.core.model import RESULT
from headrace.core.network import Network
from headrace.core.node import Node
from headrace.core.operations import Function
from headrace.core.policy import Policy, relocates
from headrace.core.policy_checks import asking_policy
from headrace.core.radio import Scheduler, Standing
from headrace.core.randomness import Dice
from headrace.core.relocation import lost_sites, relocations, sightings
from headrace.core.roster import Roster
from headrace.core.spending import cpu_prices, link_prices
from headrace.core.window import Arrivals, Meters, RawRecord, Snapshot, Tally

if TYPE_CHECKING:
    from headrace.core.contest import Air

_sender, _count = attrgetter("sender"), attrgetter("count")


class Group:
    def __init__(
        self,
        network: Network,
        members: Iterable[int],
        policy: type[Policy],
        operations: Mapping[str, Function],
        schedulers: Mapping[str, Scheduler] = {},
    ) -> None:
        self.network = network
        self._turns = Dice(network.model.seed, "turn")
        self._log_writer = LogWriter(network)
        self._event_slots = network.event_slots
        has_choice = any(len(sites) > 1 for sites in network.sites)
        self.relocates = relocates(policy) and has_choice and bool(network.event_slots)
        self.slot = 0
        """The slot under way, or else the next."""
        self.nodes: dict[int, Node] = {}
        for me in sorted(members):
            try:
                self.nodes[me] = Node(network, me, policy, operations)
            except Exception as error:
                raise self._blame(me, error) from error

        for me, node in self.nodes.items():
            for neighbour, port in node.ports.items():
                if other := self.nodes.get(neighbour):
                    other.view.memos[other.ports[me]] = node.view.memos[port]
        self._gather = {me: _picker(node.view.neighbours) for me, node in self.nodes.items()}
        self._dispatcher = dispatcher = self.nodes.get(network.dispatcher)
        self._dispatches_idly = False
        if dispatcher:
            with asking_policy():
                self._dispatches_idly = not dispatcher.rests or dispatcher.policy.dispatches_idly()
        self._concerned = [
            sorted(self.nodes.keys() & {*sources.values(), *sites})
            for sources, sites in zip(network.sources, network.sites, strict=True)
        ]
        """By stream: the members that act on its orders."""
        self._air: Air | None = None
        if network.channels:
            from headrace.core import contest  # a wired node's process does without

            self._air = contest.Air(network, self.nodes, schedulers)
        self._adverts: dict[int, Advert] = {}
        """The latest of each member, and of each node outside that one of them hears."""
        self._roster = Roster(self.nodes, self._adverts)
        self._has_begun = self._draining = False

        # The slot at hand.
        self._arrivals: Arrivals | None = None
        self._has_news = False
        self._stepped: list[tuple[int, Node]] = []
        """Those that were awake at its start, in order."""
        self._inboxes: dict[int, list[Shipment]] = {}
        self._orders: Sequence[Order] = ()
        self._sightings: list[Sighting] = []
        self._relocations: Sequence[Relocation] = ()
        self._hops = self._turn = 0
        self.imported: Sequence[Shipment] = ()
        """What the members have just received from outside."""

    @property
    def awake(self) -> int:
        """How many members were stepped in the latest slot."""
        return len(self._roster.awake)

    def skip(self, arrivals: Arrivals | None) -> Tally | None:
        """Passes a whole slot if nothing happens in it. Only for a group that has every node."""
        slot, roster = self.slot, self._roster
        if arrivals is None or self._dispatches_idly or slot in self._event_slots:
            return None
        if not roster.is_quiet(slot) or any(map(_count, arrivals)):
            return None
        self.slot += 1
        return Tally(0, roster.backlog)

    def begin(self, arrivals: Arrivals | None) -> None:
        """Begins a slot, which is one of the drain if `arrivals` is None."""
        slot, self._arrivals = self.slot, arrivals
        draining = arrivals is None
        self._has_news = (
            slot in self._event_slots or draining != self._draining or not self._has_begun
        )
        if self._has_news:
            self._meet(slot, draining)
        self._roster.open(slot)

    def sight(self, heard: Parcel) -> Parcel:
        """Gives the members' packets that are bound for a lost site, once an event has acted."""
        network, self._sightings = self.network, []
        if self.slot not in self._event_slots:
            return SILENCE
        if lost_sites(network, now := network.conditions(self.slot)):
            try:
                for me, node in self.nodes.items():
                    self._sightings += sightings(network, now, me, node.packets())
            except Exception as error:
                raise self._blame(me, error) from error
        return Parcel(sightings=self._sightings)

    def relocate(self, heard: Parcel) -> Parcel:
        """Gives the queries' new sites, if it has the dispatcher."""
        if not (self._dispatcher and (seen := [*self._sightings, *heard.sightings])):
            return SILENCE
        now = self._dispatcher.view.conditions
        self._relocations = list(relocations(self.network, now, seen))
        return Parcel(relocations=self._relocations)

    def advertise(self, heard: Parcel) -> Parcel:
        """Gives the adverts that it knows, which include each member's."""
        if moved := self._relocations or heard.relocations:
            self._relabel(moved)
        slot, turn = self.slot, self._turns.bits(self.slot) | 1
        roster, adverts, may_sleep = self._roster, self._adverts, not self._has_news
        self._turn, self._stepped = turn, (stepped := [])
        try:
            for me, node in sorted(roster.awake.items()):
                if node.queues.total or not (may_sleep and roster.retire(me, slot)):
                    adverts[me] = node.advertise(slot, turn)
                    stepped.append((me, node))
        except Exception as error:
            raise self._blame(me, error) from error
        return Parcel(adverts)

    def bid(self, heard: Parcel) -> Parcel:
        """Gives the members' bids for their radio links."""
        assert self._air, "only a network with radio has this round"
        self._adverts.update(heard.adverts)
        weights = {}
        try:
            for me, node in self._stepped:
                if node.radio and (own := node.bids(self._gather[me](self._adverts))):
                    weights[me] = own
        except Exception as error:
            raise self._blame(me, error) from error
        return self._air.open(self.slot, self._turn, weights)

    def contend(self, heard: Parcel) -> Parcel:
        """Gives the members' next word on which links win and yield."""
        assert self._air, "only a network with radio has this round"
        return self._air.answer(heard)

    def decide(self, heard: Parcel) -> Parcel:
        """Gives the shipments that leave the group and, if it has the dispatcher, the orders."""
        adverts, gather, members = self._adverts, self._gather, self.nodes
        if heard.adverts:
            adverts.update(heard.adverts)
        if self._air:
            self._settle(self._air.close(heard))
        inboxes: dict[int, list[Shipment]] = {}
        leaving: list[Shipment] = []
        orders: Sequence[Order] = ()
        arrivals, hops, me = self._arrivals, 0, self.network.dispatcher
        try:
            if (dispatcher := self._dispatcher) and arrivals is not None:  # noqa: SIM102
                if self._dispatches_idly or self._has_news or any(map(_count, arrivals)):
                    if me not in self._roster.awake:
                        self._rouse(me)
                    orders = dispatcher.dispatch(arrivals, self.terms())
            for me, node in self._stepped:
                for shipment in node.decide(gather[me](adverts) if node.queues.total else ()):
                    hops += len(shipment.packets)
                    if (receiver := shipment.receiver) in inboxes:
                        inboxes[receiver].append(shipment)
                    elif receiver in members:
                        inboxes[receiver] = [shipment]
                    else:
                        leaving.append(shipment)
        except Exception as error:
            raise self._blame(me, error) from error
        self._hops, self._orders, self._inboxes = hops, orders, inboxes
        return Parcel(shipments=leaving, orders=orders) if leaving or orders else SILENCE

    def terms(self) -> dict[int, Advert]:
        """What the dispatcher has heard in this slot."""
        return {node: self._adverts[node] for node in self.network.reporting}

    def heard_by(self, me: int) -> Sequence[Advert]:
        """By port: what a member's neighbours have advertised in the latest slot."""
        return self._gather[me](self._adverts)

    def finish(self, heard: Parcel) -> Tally:
        """Ends the slot with the shipments from outside and the dispatcher's orders."""
        inboxes, orders = self._inboxes, self._orders or heard.orders
        self.imported = outside = heard.shipments
        if outside:
            for shipment in outside:
                inboxes.setdefault(shipment.receiver, []).append(shipment)
            for receiver in {shipment.receiver for shipment in outside}:
                inboxes[receiver].sort(key=_sender)
        arrivals, awake = self._arrivals or (), self._roster.awake
        tally = Tally(0, 0, self._hops, 0, self._hops > 0)
        try:
            for me in inboxes:
                if me not in awake:
                    self._rouse(me)
            for order, concerned in zip(orders, self._concerned, strict=False) if orders else ():
                for me in concerned if order.queries else ():
                    if me not in awake:
                        self._rouse(me)
            backlog = self._roster.backlog
            for me, node in awake.items():
                if me in inboxes:
                    node.receive(inboxes[me], orders, arrivals)
                elif node.endpoint or node.transit:
                    node.receive((), orders, arrivals)
                if node.endpoint:
                    _add_effects(node.endpoint.effects, tally)
                if node.view.counted:
                    tally.counted += node.view.counted.items()
                backlog += node.backlog()
        except Exception as error:
            raise self._blame(me, error) from error
        tally.backlog = backlog
        if orders and self._dispatcher:
            tally.refusals += self._dispatcher.refused
        if self._draining or self.network.is_priced:
            self._add_rarities(tally)
        self.slot += 1
        return tally

    def records(self, only_busy: bool = False) -> Iterator[RawRecord]:
        """Each member's log line for the slot that has just ended. Read them before the next.

        With `only_busy`, one that is known to be idle is empty.
        """
        slot, roster, writer = self.slot - 1, self._roster, self._log_writer
        for me, node in self.nodes.items():
            if me in roster.awake:
                yield writer.record(node)
            elif node.site:
                yield writer.quiet_record(roster.caught_up(me, slot), slot)
            else:
                yield {} if only_busy else writer.quiet_record(node, slot)

    def meters(self) -> Meters:
        """Between two slots."""
        links: dict[int, float] = {}
        cpus = {}
        for me in self.nodes:
            node = self._roster.caught_up(me, self.slot)
            for pool, size in node.link_meters().items():
                links[pool] = links.get(pool, 0) + size
            if node.site:
                cpus[me] = node.site.meter()
        return Meters(links, cpus)

    def save(self) -> dict[int, Snapshot]:
        snapshots = {}
        try:
            for me in self.nodes:
                snapshots[me] = self._roster.caught_up(me, self.slot).save()
        except Exception as error:
            raise self._blame(me, error) from error
        return snapshots

    def restore(self, slot: int, snapshots: Mapping[int, Snapshot]) -> None:
        """Takes up, in a new group, the state that was saved before `slot`."""
        self.slot = slot
        try:
            for me, node in self.nodes.items():
                node.restore(snapshots[me], slot)
        except Exception as error:
            raise self._blame(me, error) from error

    def _meet(self, slot: int, draining: bool) -> None:
        """Tells the nodes of new events and of the drain."""
        self._has_begun, self._draining = True, draining
        self._roster.wake_all(slot)
        try:
            for me, node in self.nodes.items():  # noqa: B007 (`me` is the one to blame)
                node.meet_conditions(slot)
                if draining and not node.draining:
                    node.begin_drain(slot)
        except Exception as error:
            raise self._blame(me, error) from error

    def _relabel(self, moved: Sequence[Relocation]) -> None:
        plans = {(own.stream, own.tag): Plan(own.tree, own.sites) for own in moved}
        self._relocations = ()
        try:
            for me, node in self.nodes.items():  # noqa: B007 (`me` is the one to blame)
                node.relabel(self.slot, plans)
        except Exception as error:
            raise self._blame(me, error) from error

    def _settle(self, standings: Mapping[int, Mapping[int, Standing]]) -> None:
        """A sleeper takes part if its neighbour has bid for their link."""
        for me, node in self._stepped:
            if node.radio:
                node.radio.settle(standings.get(me, {}))
        for me in standings.keys() & self.nodes.keys() - self._roster.awake.keys():
            self._rouse(me, standings[me])

    def _rouse(self, me: int, standings: Mapping[int, Standing] = {}) -> None:
        """Takes a sleeper through the slot as far as its decisions, in which it sends nothing."""
        node = self._roster.wake(me, self.slot)
        node.advertise(self.slot, self._turn)
        if node.radio:
            node.bids(())
            node.radio.settle(standings)
        node.decide(())

    def _add_rarities(self, tally: Tally) -> None:
        """Prices, and what tells whether a drain can go on. No sleeper has a part in either."""
        nodes = self._roster.awake.values()
        for node in nodes if self.network.is_priced else ():
            tally.link_prices += link_prices(node)
            tally.cpu_prices += cpu_prices(node)
        if self._draining:
            tally.booked = max((n.endpoint.slots_of_work() for n in nodes if n.endpoint), default=0)
            if (self._air or not self.network.is_plain) and not tally.progressed:
                tally.progressed = any(
                    (node.transit and node.transit.is_moving()) or has_a_way(node.view)
                    for node in nodes
                )

    def _blame(self, me: int, error: Exception) -> RunError:
        """Names the node and the slot of a failure, and the policy if the fault is its own."""
        where = f"node {self.network.names[me]}, slot {self.slot}"
        if isinstance(error.__cause__ or error, MemoryError):
            return RunError(f"out of memory at {where}. Lower max_backlog, or the rate")
        if isinstance(error, PolicyError):
            return PolicyError(f'policy "{self.network.model.policy.name}" at {where}: {error}')
        return InternalError(f"a bug in Headrace, at {where}: {crash_report(error)}")


def _add_effects(effects: Effects, tally: Tally) -> None:
    if effects.worked or effects.released:
        tally.progressed = True
        for _, packets in effects.released:
            for packet in packets:
                tally.dummies += packet.tag < 0
        for _, stage, _ in effects.computed:
            tally.computed += stage == RESULT
    if effects.delivered:
        tally.deliveries += effects.delivered


def _picker(nodes: Sequence[int]) -> Callable[[Mapping[int, Advert]], Sequence[Advert]]:
    """Picks these nodes' adverts. `itemgetter` is quickest, but gives no tuple for a single one."""
    if len(nodes) == 1:
        [only] = nodes
        return lambda adverts: (adverts[only],)
    return itemgetter(*nodes) if nodes else lambda _: ()
