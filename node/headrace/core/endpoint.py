"""Where packets begin and end: a node's part as a source, a site or a destination.

Every source and site turns the dispatcher's orders into plans for itself, and all get the same.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from msgspec import Struct

from headrace.core import limits
from headrace.core.errors import CRASHES
from headrace.core.messages import Delivery, Order, Packet, Plan
from headrace.core.model import RESULT
from headrace.core.policy import Policy
from headrace.core.policy_checks import as_carried, blamed, refused, verify_plan, verify_tags
from headrace.core.queues import NetworkQueues
from headrace.core.randomness import Dice
from headrace.core.site import Site
from headrace.core.view import View
from headrace.core.window import Arrivals, Batch

SEEDED_VALUES = 100
"""A source without data yields whole numbers below this."""
DUTIES_KEPT = 10_000
_NOTHING: Mapping[int, int] = {}


class Effects(Struct, gc=False):
    """What a source, site or destination did besides forwarding. `Struct` copies empty defaults."""

    x: Mapping[int, int] = {}
    y: Mapping[int, int] = {}
    """`x` by class and `y` by stream are the lengths at the start of the slot."""
    worked: bool = False
    """Whether a job has ended or, in the drain, has gone on."""
    computed: Sequence[tuple[int, str, Packet]] = ()
    """(stream, stage name, output)."""
    born: list[tuple[int, Sequence[Packet]]] = []
    """(class, packets) from a source, or from an inner stage."""
    assigned: dict[int, int] = {}
    """By stream: the new queries whose result will be computed here (the paper's Ã)."""
    released: list[tuple[int, Sequence[Packet]]] = []
    """(stream, packets) out of Y."""
    delivered: list[Delivery] = []
    dropped: int = 0
    """Dummies that reached the destination."""


class Duty(NamedTuple):
    """What one query of some plan asks of this node."""

    sources: Sequence[tuple[str, Dice, int]]
    """For each source here: its name, its seeded values and the class of its packet."""
    operations: int
    is_root: bool


class Endpoint:
    def __init__(
        self, view: View, policy: Policy, site: Site | None, queues: NetworkQueues, is_trusted: bool
    ) -> None:
        """What a policy that `is_trusted` gives is neither verified nor copied."""
        self._view = view
        self._policy = policy
        self._site = site
        self._queues, self._is_trusted = queues, is_trusted
        network = view.network
        self._me, self._classes = view.me, network.classes
        self._streams = [
            stream
            for stream, sources in enumerate(network.sources)
            if view.me in sources.values() or view.me in network.sites[stream]
        ]
        self._duties: dict[tuple[int, int, tuple[int, ...]], Duty] = {}
        self.effects = Effects()
        """What has happened here in this slot."""

    def compute(self, draining: bool) -> None:
        """Begins the slot's effects with the site's work, from start-of-slot state."""
        if (site := self._site) is None:
            if (last := self.effects).born or last.delivered or last.dropped:
                self.effects = Effects()
            return
        x = site.x.copy() if site.held else _NOTHING
        y = site.results_by_stream() if site.results else _NOTHING
        budget = capacity = self._view.conditions.compute[self._me]
        if not draining:
            try:
                budget = self._policy.work(capacity, site.held)
            except CRASHES as error:
                raise blamed(error) from error
            if not (isinstance(budget, int) and 0 <= budget <= capacity):
                raise refused(f"{budget!r:.80} operations on a CPU that does {capacity}")
        computed = site.work(budget)
        self.effects = Effects(
            x, y, bool(computed or (draining and budget and site.begun)), computed
        )

    def slots_of_work(self) -> int:
        """How long the site's CPU needs for the jobs that are ready; 0 if it does not work."""
        capacity = self._view.conditions.compute[self._view.me]
        return -(-self._site.operations_due() // capacity) if self._site and capacity else 0

    def arrive(self, number: int, packets: Sequence[Packet]) -> None:
        """Takes packets out of the network at their sink."""
        kind = self._classes[number]
        if not kind.final:
            assert self._site, "operands are bound for sites"
            self._site.admit(number, packets)
            return
        stream, at = kind.stream, kind.site if kind.item == RESULT else None
        delivered = [
            Delivery(stream, p.tag, p.born, at, p.value, p.error) for p in packets if p.tag >= 0
        ]
        self.effects.delivered += delivered
        self.effects.dropped += len(packets) - len(delivered)

    def finish(self, orders: Sequence[Order], arrivals: Arrivals, draining: bool) -> None:
        """Takes on the slot's new queries, then passes on what the site has computed."""
        operations = 0
        for stream in self._streams if orders else ():
            if orders[stream].queries:
                operations += self._take_on(stream, orders[stream], arrivals[stream])
        if site := self._site:
            overload = site.h + operations - self._view.conditions.compute[self._me]
            site.h = overload if overload > 0 else 0
            for stream, stage, packet in self.effects.computed:
                if stage == RESULT:
                    site.hold(stream, packet)
                else:
                    self._originate(self._class_of(stream, stage, packet.plan), [packet])
            for stream in site.y:
                self._release(site, stream, draining)

    def _take_on(self, stream: int, order: Order, batch: Batch) -> int:
        """Makes this node's packets for a stream's new queries. Gives the operations due here."""
        first, is_trusted = order.first_tag, self._is_trusted
        tags = range(first, first + order.queries)
        try:
            groups = self._policy.assign(stream, tags, order.choice)
            if not is_trusted:
                groups = [(plan, chosen) for plan, chosen in groups]
                verify_tags(tags, [chosen for _, chosen in groups])
        except CRASHES as error:
            raise blamed(error) from error
        slot, assigned, operations = self._view.slot, 0, 0
        for plan, chosen in groups:
            if not (count := len(chosen)):
                continue
            try:
                sources, cost, is_root = self._duties[stream, plan.tree, plan.sites]
            except (KeyError, TypeError, AttributeError):
                sources, cost, is_root = self._duty(stream, plan)
            operations += cost * count
            if is_root:
                assigned += count
            if sources and not is_trusted and plan.note is not None:
                plan = Plan(plan.tree, plan.sites, as_carried(plan.note, "a plan's note"))
            for source, dice, number in sources:
                data, packets = batch.values.get(source), []
                for tag in chosen:
                    value = dice.bits(tag) % SEEDED_VALUES if data is None else data[tag - first]
                    packets.append(Packet(tag, slot, plan, value))
                self._originate(number, packets)
        if assigned:
            self.effects.assigned[stream] = assigned
        return operations

    def _duty(self, stream: int, plan: Plan) -> Duty:
        """Each placement is verified and worked out once, as most runs use only a few."""
        network, me = self._view.network, self._view.me
        verify_plan(network, stream, plan)
        seed, described = network.model.seed, network.model.streams[stream]
        sources = [
            (name, Dice(seed, "value", described.name, name), self._class_of(stream, name, plan))
            for name, node in network.sources[stream].items()
            if node == me
        ]
        steps = network.recipes[stream].trees[plan.tree] if plan.sites else ()
        operations = sum(s.cost for s, site in zip(steps, plan.sites, strict=True) if site == me)
        if len(self._duties) >= DUTIES_KEPT:
            self._duties.clear()
        duty = Duty(sources, operations, plan.sites[-1:] == (me,))
        self._duties[stream, plan.tree, plan.sites] = duty
        return duty

    def _release(self, site: Site, stream: int, draining: bool) -> None:
        view, effects = self._view, self.effects
        assigned = effects.assigned.get(stream, 0)
        try:
            count = None if draining else self._policy.release(stream, assigned)
        except CRASHES as error:
            raise blamed(error) from error
        if count == 0 or (count is None and not site.results):
            return
        if count is not None and not (isinstance(count, int) and 0 < count <= limits.BACKLOG):
            raise refused(f"a release of {count!r:.80} packets")
        if view.me not in view.conditions.down and (packets := site.release(stream, count)):
            effects.released.append((stream, packets))
            self._join(view.network.class_of[stream, RESULT, view.me], packets)

    def _class_of(self, stream: int, item: str, plan: Plan) -> int:
        """The class that takes a source's or inner stage's packet to the node that needs it."""
        network = self._view.network
        if not plan.sites:
            return network.class_of[stream, item, network.destinations[stream]]
        return network.class_of[stream, item, plan.sites[network.consumer[stream][plan.tree][item]]]

    def _originate(self, number: int, packets: list[Packet]) -> None:
        self.effects.born.append((number, packets))
        self._join(number, packets)

    def _join(self, number: int, packets: Sequence[Packet]) -> None:
        if self._classes[number].sink == self._me:
            self.arrive(number, packets)
        else:
            self._queues.add(number, packets)
