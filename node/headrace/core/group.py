"""Some of a network's nodes, stepped together. Both engines drive nodes through this class.

Messages between two members are handed over in memory; the others are returned to the caller, who
brings those from outside, round by round (see `rounds`). Only this class decides which nodes are
stepped, and a node's randomness depends on the slot alone, so an idle node can be passed over.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import attrgetter, itemgetter
from typing import TYPE_CHECKING

from headrace.core.drain import has_a_way
from headrace.core.errors import InternalError, PolicyError, RunError, crash_report
from headrace.core.log_writer import LogWriter
from headrace.core.messages import DUMMY, Advert, Order, Parcel, Shipment
from headrace.core.model import RESULT
from headrace.core.network import Network
from headrace.core.node import Node
from headrace.core.operations import Function
from headrace.core.policy import Policy
from headrace.core.radio import Scheduler
from headrace.core.randomness import Dice
from headrace.core.site import Site
from headrace.core.spending import cpu_prices, link_prices
from headrace.core.transit import Transit
from headrace.core.window import Arrivals, RawRecord, Snapshot, Tally

if TYPE_CHECKING:
    from headrace.core.contest import Air

_sender, _held = attrgetter("sender"), attrgetter("held")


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
        self._period = -1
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
        self._listeners = [(me, n, _picker(n.view.neighbours)) for me, n in self.nodes.items()]
        self._endpoints = [node.endpoint for node in self.nodes.values() if node.endpoint]
        self._sites = [node.site for node in self.nodes.values() if node.site]
        self._lengths = [node.lengths for node in self.nodes.values()]
        self._counted = [node.view.counted for node in self.nodes.values()]
        self._transits = [node.transit for node in self.nodes.values() if node.transit]
        self._radios = [(me, n.radio, n, gather) for me, n, gather in self._listeners if n.radio]
        self._air: Air | None = None
        if network.channels:
            from headrace.core import contest  # a wired node's process does without

            self._air = contest.Air(network, self.nodes, schedulers)

        # The slot at hand.
        self._arrivals: Arrivals | None = None
        self._adverts: dict[int, Advert] = {}
        self._inboxes: dict[int, list[Shipment]] = {me: [] for me in self.nodes}
        self._orders: Sequence[Order] = ()
        self._hops = self._turn = 0
        self.imported: Sequence[Shipment] = ()
        """What the members have just received from outside."""

    def begin(self, arrivals: Arrivals | None) -> None:
        """Begins a slot, which is one of the drain if `arrivals` is None."""
        self._arrivals = arrivals
        self._meet(self.slot, draining=arrivals is None)

    def advertise(self, heard: Parcel) -> Parcel:
        """Gives each member's advert."""
        slot, turn = self.slot, self._turns.bits(self.slot) | 1
        self._turn = turn
        self._adverts = adverts = {}
        try:
            for me, node in self.nodes.items():
                adverts[me] = node.advertise(slot, turn)
        except Exception as error:
            raise self._blame(me, error) from error
        return Parcel(adverts)

    def bid(self, heard: Parcel) -> Parcel:
        """Gives the members' bids for their radio links."""
        assert self._air, "only a network with radio has this round"
        self._adverts = adverts = {**heard.adverts, **self._adverts}
        weights = {}
        try:
            for me, _, node, gather in self._radios:
                if own := node.bids(gather(adverts)):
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
        if heard.adverts:
            self._adverts = {**heard.adverts, **self._adverts}
        adverts = self._adverts
        if self._air:
            standings = self._air.close(heard)
            for me, radio, _, _ in self._radios:
                radio.settle(standings.get(me, {}))
        inboxes = self._inboxes
        leaving: list[Shipment] = []
        orders: list[Order] = []
        hops = 0
        try:
            me = self.network.dispatcher
            if me in self.nodes and self._arrivals is not None:
                orders = self.nodes[me].dispatch(self._arrivals, self.terms())
            for me, node, gather in self._listeners:  # noqa: B007 (`me` is the one to blame)
                for shipment in node.decide(gather(adverts)):
                    inboxes.get(shipment.receiver, leaving).append(shipment)
                    hops += len(shipment.packets)
        except Exception as error:
            raise self._blame(me, error) from error
        self._hops, self._orders = hops, orders
        return Parcel(shipments=leaving, orders=orders)

    def terms(self) -> dict[int, Advert]:
        """What the dispatcher has heard in this slot."""
        return {node: self._adverts[node] for node in self.network.reporting}

    def finish(self, heard: Parcel) -> Tally:
        """Ends the slot with the shipments from outside and the dispatcher's orders."""
        inboxes, orders = self._inboxes, self._orders or heard.orders
        self.imported = outside = heard.shipments
        if outside:
            for shipment in outside:
                inboxes[shipment.receiver].append(shipment)
            for receiver in {shipment.receiver for shipment in outside}:
                inboxes[receiver].sort(key=_sender)
        arrivals = self._arrivals or ()
        try:
            for me, node in self.nodes.items():
                if (inbox := inboxes[me]) or node.endpoint or node.transit:
                    node.receive(inbox, orders, arrivals)
                    inbox.clear()
        except Exception as error:
            raise self._blame(me, error) from error
        self.slot += 1
        return self._count()

    def records(self) -> Iterator[RawRecord]:
        """Each member's log line for the slot that has just ended. Read them before the next."""
        return map(self._log_writer.record, self.nodes.values())

    def save(self) -> dict[int, Snapshot]:
        snapshots = {}
        try:
            for me, node in self.nodes.items():
                snapshots[me] = node.save()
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
        """Tells the nodes of new events and of the drain, which keeps the network as it is."""
        period = self.network.conditions(slot).since
        if period != self._period or draining:
            self._period = period
            try:
                for me, node in self.nodes.items():  # noqa: B007 (`me` is the one to blame)
                    if not node.draining:
                        node.meet_conditions(slot)
                        if draining:
                            node.begin_drain(slot)
            except Exception as error:
                raise self._blame(me, error) from error

    def _count(self) -> Tally:
        backlog = sum(map(sum, self._lengths)) + sum(map(Site.backlog, self._sites))
        backlog += sum(map(_held, self._transits))
        tally = Tally(0, backlog, self._hops, 0, self._hops > 0)
        if dispatcher := self.nodes.get(self.network.dispatcher):
            tally.refusals += dispatcher.refused
        for node in self.nodes.values() if self.network.is_priced else ():
            tally.link_prices += link_prices(node)
            tally.cpu_prices += cpu_prices(node)
        for counted in filter(None, self._counted):
            tally.counted += counted.items()
        if self._arrivals is None:
            tally.booked = max((e.slots_of_work() for e in self._endpoints), default=0)
            if (self._transits or self._air) and not tally.progressed:
                tally.progressed = any(map(Transit.is_moving, self._transits)) or any(
                    has_a_way(node.view) for node in self.nodes.values()
                )
        for endpoint in self._endpoints:
            effects = endpoint.effects
            if effects.worked or effects.released:
                tally.progressed = True
                for _, packets in effects.released:
                    tally.dummies += packets.count(DUMMY)
                for _, stage, _ in effects.computed:
                    tally.computed += stage == RESULT
            if effects.delivered:
                tally.deliveries += effects.delivered
        return tally

    def _blame(self, me: int, error: Exception) -> RunError:
        """Names the node and the slot of a failure, and the policy if the fault is its own."""
        where = f"node {self.network.names[me]}, slot {self.slot}"
        if isinstance(error, PolicyError):
            return PolicyError(f'policy "{self.network.model.policy.name}" at {where}: {error}')
        return InternalError(f"a bug in Headrace, at {where}: {crash_report(error)}")


def _picker(nodes: Sequence[int]) -> Callable[[Mapping[int, Advert]], Sequence[Advert]]:
    """Picks these nodes' adverts. `itemgetter` is quickest, but gives no tuple for a single one."""
    return itemgetter(*nodes) if nodes[1:] else lambda adverts: [adverts[n] for n in nodes]
