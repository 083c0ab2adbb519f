"""Plans each query at the dispatcher, which must know the topology and hear of every event.

The idea is that of universal max-weight control (Zhang, Sinha, Llorca, Tulino and Modiano): keep
virtual queues stable by giving each query its cheapest sites and routes, and the real ones follow.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import compress
from math import inf
from typing import TYPE_CHECKING

from headrace.core import limits
from headrace.core.adverts import Advert
from headrace.core.conditions import Conditions
from headrace.core.features import all_but
from headrace.core.messages import Plan
from headrace.core.network import Network
from headrace.core.packets import Packet, PacketClass
from headrace.core.paths import Route
from headrace.core.randomness import Dice
from headrace.core.values import Value
from headrace.core.view import View
from headrace.policies.admitting import admission_at
from headrace.policies.detours import Detours
from headrace.policies.routed import Routed

if TYPE_CHECKING:
    from headrace.policies.admission import FairAdmission
    from headrace.policies.ledger import Ledger

PLANS_PER_SLOT = 16
"""For one stream. Beyond so many queries, several share a plan."""
SCARCE = 0.1
"""Capacity is scarce for a stream once even its least loaded plan has this part of a full queue."""
WAITING = -2
"""In place of a neighbour in an advert: the node's real queues."""

Plans = Sequence[tuple[int, Plan]]
"""Each with the number of queries that take it."""


class Planned(Routed):
    name = "planned"
    supports = all_but()
    rests = relocates = True

    def __init__(self, view: View) -> None:
        super().__init__(view, Dice(view.network.model.seed, "seniority"))
        self._detours = Detours(view)
        self._postponed: dict[int, Ledger] = {}
        """By stream: work that was planned while the stream was cut off, and cannot begin yet."""
        network = view.network
        is_fair, is_random = (
            network.model.admission == "fair",
            network.work_varies or network.sizes_vary,
        )
        self._hears_queues = (is_fair or is_random) and view.me in network.reporting
        """Whether real queues can stray from the virtual ones, and the dispatcher hears ours."""
        self._admission = admission_at(view)
        self._lifetimes = [stream.lifetime for stream in view.network.model.streams]
        self._plans: list[Plans] = []
        """For this slot's queries, by stream."""

    def advertise(self) -> Value:
        if self._detours.have_changed():
            self._lanes.refile()
        heads = self._lanes.heads()
        if self._hears_queues and (volumes := self._lanes.volumes()):
            return [*(heads or ()), (WAITING, volumes)]
        return heads

    def admit(self, counts: Sequence[int], terms: Mapping[int, Advert]) -> Sequence[int]:
        """It plans here already, since only a query's plan shows whether it would be late."""
        view, ledger, admission = self.view, self._ledger, self._admission
        if ledger.conditions.since != view.conditions.since:
            ledger.serve_until(view.slot - 1)
            ledger.follow(view.conditions)
        ledger.serve_until(view.slot)
        if self._hears_queues and any(counts):
            self._hear_queues(terms)
        self._plans, due = [()] * len(counts), list(compress(range(len(counts)), counts))
        if self._postponed:
            due = sorted({*due, *self._postponed})
        if len(due) > 1:  # The first has the pick of the plans, so chance says who that is.
            due = Dice(view.turn, "stream").shuffled(due)
        for stream in due:
            if admission:
                self._plans[stream] = self._plan_admitted(admission, stream, counts[stream])
            else:
                self._plans[stream] = self._plan(stream, counts[stream])
        return list(map(_queries, self._plans)) if admission else counts

    def dispatch(self, counts: Sequence[int], terms: Mapping[int, Advert]) -> Sequence[Value]:
        return self._plans

    def save(self) -> Value:
        failures = self._detours.save()
        if self.view.me != self.view.network.dispatcher:
            return (None, (), None, failures) if failures else None
        self._ledger.serve_until(self.view.slot)
        postponed = [(stream, ledger.entries()) for stream, ledger in self._postponed.items()]
        admission = self._admission.save() if self._admission else None
        return self._ledger.entries(), postponed, admission, failures

    def restore(self, saved: Value) -> None:
        """Earlier releases saved only the first two or three of these."""
        entries, postponed, admission, failures = (*(saved or (None, ())), (), ())[:4]
        self._detours.restore(failures)
        if entries:
            self._ledger.served = self.view.slot
            self._ledger.add(*entries)
        for stream, work in postponed:
            self._postpone(stream).add(*work)
        if self._admission:
            self._admission.restore(admission)

    def _hear_queues(self, terms: Mapping[int, Advert]) -> None:
        real: dict[int, float] = {}
        for node, advert in terms.items():
            if advert.waiting:
                self._ledger.hear_cpu(node, advert.waiting)
            if advert.extra and advert.extra[-1][0] == WAITING:
                for pool, volume in advert.extra[-1][1]:
                    real[pool] = real.get(pool, 0) + volume
        self._ledger.reconcile(real.items())

    def _detour(self, packet: Packet, kind: PacketClass, route: Route) -> int:
        return self._detours.hop(packet, kind, route)

    @cached_property
    def _ledger(self) -> "Ledger":
        return _new_ledger(self.view.network, self.view.conditions)

    def _plan_admitted(self, admission: "FairAdmission", stream: int, count: int) -> Plans:
        network, now = self.view.network, self.view.conditions
        if not (count and admission.can_deliver(stream) and _can_be_punctual(network, now, stream)):
            return self._plan(stream, 0)
        quote = self._ledger.quote(stream, network.usable_sites(stream, now))
        allowed = admission.allow(stream, count, quote)
        plans = self._plan(stream, allowed, quote.queued > SCARCE * quote.enough)
        admission.charge(stream, count, _queries(plans), quote)
        if _queries(plans) < allowed:
            admission.make_room(stream)
        return plans

    def _plan(self, stream: int, count: int, is_scarce: bool = False) -> Plans:
        network, ledger = self.view.network, self._ledger
        sites, is_cut_off = _prospect(network, self.view.conditions, stream)
        if is_cut_off:
            ledger = self._postpone(stream)
        elif stream in self._postponed:
            ledger.add(*self._postponed.pop(stream).entries())
        may_refuse = self._admission and stream not in self.view.overdue
        deadline = network.model.streams[stream].deadline if may_refuse else None
        lifetime = self._lifetimes[stream]
        planned: list[tuple[int, Plan]] = []
        last = self.view.steered.get(stream, -1)
        while count:
            booking = ledger.cheapest(stream, sites, is_scarce, last)
            size = max(1, count // (PLANS_PER_SLOT - len(planned)))
            if not self._admission:  # which keeps queues so short that each query's choice tells
                if lifetime and ledger.delay(booking, size) > lifetime:
                    booking = ledger.most_hopeful(stream, sites, last, booking, lifetime)
                size = max(size, ledger.company(booking, count))
            elif deadline is not None and ledger.delay(booking, size) > deadline:
                booking = ledger.quickest(stream, sites, last)
                if ledger.delay(booking, size) > deadline:
                    break
            ledger.book(booking, size)
            planned.append((size, booking.plan))
            count -= size
        return planned

    def _postpone(self, stream: int) -> "Ledger":
        if stream not in self._postponed:
            self._postponed[stream] = _new_ledger(self.view.network, self.view.network.intact)
        return self._postponed[stream]


def _queries(plans: Plans) -> int:
    return sum(count for count, _ in plans)


def _new_ledger(network: Network, conditions: Conditions) -> "Ledger":
    from headrace.policies.ledger import Ledger  # for the dispatcher's process alone

    return Ledger(network, conditions)


@lru_cache(maxsize=limits.STREAMS)
def _prospect(network: Network, conditions: Conditions, stream: int) -> tuple[Sequence[int], bool]:
    """The stream's usable sites, and whether it is cut off."""
    sites, within = network.usable(stream, conditions)
    if within:
        return sites, within is not conditions
    recipe = network.recipes[stream]
    is_apart = any(conditions.farthest(recipe.ends)[n] == inf for n in [*recipe.homes, *sites])
    return sites, is_apart or not all(conditions.compute[site] for site in sites)


@lru_cache(maxsize=256)
def _can_be_punctual(network: Network, conditions: Conditions, stream: int) -> bool:
    """Whether a query would be admitted to an empty network."""
    if (deadline := network.model.streams[stream].deadline) is None:
        return True
    empty = _new_ledger(network, conditions)
    delay = empty.delay(empty.quickest(stream, network.usable_sites(stream, conditions)), 1)
    return delay <= deadline
