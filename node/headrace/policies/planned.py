"""Plans each query at the dispatcher, which must know the topology and hear of every event.

The idea is that of universal max-weight control (Zhang, Sinha, Llorca, Tulino and Modiano): keep
virtual queues stable by giving each query its cheapest sites and routes, and the real ones follow.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from math import ceil, inf
from typing import TYPE_CHECKING

from headrace.core.conditions import Conditions
from headrace.core.features import BASIC, ECONOMY, REAL
from headrace.core.messages import Advert, Plan
from headrace.core.network import Network, PacketClass
from headrace.core.paths import Route
from headrace.core.randomness import Dice
from headrace.core.values import Value
from headrace.core.view import View
from headrace.policies.admission import FairAdmission, Quote
from headrace.policies.routed import NOWHERE, Routed
from headrace.policies.terrain import lower_median

if TYPE_CHECKING:
    from headrace.policies.ledger import Ledger

PLANS_PER_SLOT = 16
"""For one stream. Beyond so many queries, several share a plan."""
ONSET = 3
"""Chance seldom makes queues so many times as deep as admission needs them."""
SCARCE = 0.1
"""Capacity is scarce for a stream once even its least loaded plan has this depth."""
WAITING = -2
"""In place of a neighbour in an advert: the node's real queues, which admission needs."""
_DETOURS = Dice(0, "detour")


class Planned(Routed):
    name = "planned"
    supports = BASIC + REAL + ECONOMY
    rests = True

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._period = view.conditions.since
        self._postponed: dict[int, Ledger] = {}
        """By stream: work that was planned while the stream was cut off, and cannot begin yet."""
        self._is_fair = view.network.model.admission == "fair"
        is_gate = self._is_fair and view.me == view.network.dispatcher
        self._admission = FairAdmission(view, ONSET) if is_gate else None
        self._plans: list[list[tuple[int, Plan]]] = []
        """For this slot's queries, by stream."""

    def advertise(self) -> Value:
        if self._period != self.view.conditions.since:
            self._period = self.view.conditions.since
            self.refile()
        if not self.lanes:
            return None
        heads = super().advertise()
        if self._is_fair and (waiting := self.waiting()):
            return [*(heads or ()), (WAITING, sorted(waiting.items()))]
        return heads

    def next_hop(self, route: Route, kind: PacketClass, tag: int) -> int:
        """Along the route if the rest of it works, else closer to the sink: neither can loop.

        Displaced packets spread over the links that lead closer, in proportion to their capacity.
        """
        view = self.view
        me, failed = view.me, view.conditions.failed
        if me in route:
            rest = route[route.index(me) :]
            if not failed or failed.isdisjoint(pairwise(rest)):
                return rest[1]
        now = view.conditions
        times = _detour_times(view.network, now, kind.sink, kind.size)
        links = now.adjacency[me]
        ends = list(accumulate(ceil(now.goodput[p]) * (times[n] < times[me]) for n, p in links))
        if not any(ends):
            return NOWHERE
        return view.neighbours[bisect_right(ends, _DETOURS.bits(tag) % ends[-1])]

    def admit(self, counts: Sequence[int], terms: Mapping[int, Advert]) -> Sequence[int]:
        """It plans here already, since only a query's plan shows whether it would be late."""
        ledger, allowed = self._ledger, counts
        quotes: dict[int, Quote] = {}
        if ledger.conditions.since != self.view.conditions.since:
            ledger.serve_until(self.view.slot - 1)
            ledger.meet(self.view.conditions)
        ledger.serve_until(self.view.slot)
        if self._admission and any(counts):
            real = Counter[int]()
            for advert in terms.values():
                real.update(dict(dict(advert.extra or ()).get(WAITING, ())))
            ledger.reconcile(real)
            allowed = self._admission.admit(counts, lambda n: quotes.setdefault(n, self._quote(n)))
        self._plans = [
            self._plan(stream, count, stream in quotes and quotes[stream].depth > SCARCE)
            if count or stream in self._postponed
            else []
            for stream, count in enumerate(allowed)
        ]
        if self._admission is None:
            return counts
        admitted = [sum(size for size, _ in own) for own in self._plans]
        for stream in (n for n, count in enumerate(admitted) if count < allowed[n]):
            if _can_be_punctual(self.view.network, self.view.conditions, stream):
                self._admission.make_room()
        return admitted

    def dispatch(self, counts: Sequence[int], terms: Mapping[int, Advert]) -> Sequence[Value]:
        return self._plans

    def save(self) -> Value:
        if self.view.me != self.view.network.dispatcher:
            return None
        self._ledger.serve_until(self.view.slot)
        postponed = [(stream, ledger.entries()) for stream, ledger in self._postponed.items()]
        admission = [self._admission.save()] if self._admission else []
        return self._ledger.entries(), postponed, *admission

    def restore(self, saved: Value) -> None:
        self._period = self.view.conditions.since
        if saved:
            self._ledger.served = self.view.slot
            self._ledger.add(*saved[0])
            for stream, entries in saved[1]:
                self._postpone(stream).add(*entries)
            if self._admission:
                self._admission.restore(saved[2])

    @cached_property
    def _ledger(self) -> "Ledger":
        return _new_ledger(self.view.network, self.view.conditions)

    def _plan(self, stream: int, count: int, is_scarce: bool) -> list[tuple[int, Plan]]:
        network, conditions, ledger = self.view.network, self.view.conditions, self._ledger
        sites, within = network.usable(stream, conditions)
        if within is not conditions and (within or _is_cut_off(network, conditions, stream)):
            ledger = self._postpone(stream)
        elif stream in self._postponed:
            ledger.add(*self._postponed.pop(stream).entries())
        plans = min(count, PLANS_PER_SLOT)
        deadline = network.model.streams[stream].deadline if self._admission else None
        planned, last = [], self.view.steered.get(stream)
        for number in range(plans):
            size = (count + number) // plans
            booking = ledger.cheapest(stream, sites, is_scarce, last)
            if deadline is not None and ledger.delay(booking, size) > deadline:
                booking = ledger.quickest(stream, sites, last)
                if ledger.delay(booking, size) > deadline:
                    break
            ledger.book(booking, size)
            planned.append((size, booking.plan))
        return planned

    def _quote(self, stream: int) -> Quote:
        view = self.view
        return self._ledger.quote(stream, view.network.usable_sites(stream, view.conditions))

    def _postpone(self, stream: int) -> "Ledger":
        if stream not in self._postponed:
            self._postponed[stream] = _new_ledger(self.view.network, self.view.network.intact)
        return self._postponed[stream]


def _new_ledger(network: Network, conditions: Conditions) -> "Ledger":
    from headrace.policies.ledger import Ledger  # for the dispatcher's process alone

    return Ledger(network, conditions)


@lru_cache(maxsize=256)
def _is_cut_off(network: Network, conditions: Conditions, stream: int) -> bool:
    hops, sites = (
        conditions.hops(network.destinations[stream]),
        network.usable_sites(stream, conditions),
    )
    needed = [*network.sources[stream].values(), *sites]
    return any(hops[n] == inf for n in needed) or not all(conditions.compute[n] for n in sites)


@lru_cache(maxsize=256)
def _can_be_punctual(network: Network, conditions: Conditions, stream: int) -> bool:
    """Whether a query would be admitted to an empty network."""
    empty = _new_ledger(network, conditions)
    delay = empty.delay(empty.quickest(stream, network.usable_sites(stream, conditions)), 1)
    return delay <= (network.model.streams[stream].deadline or inf)


@lru_cache(maxsize=256)
def _detour_times(
    network: Network, conditions: Conditions, sink: int, size: int
) -> Sequence[float]:
    """The slots from each node to `sink`, for a burst as large as the widest failed link can leave.

    By hops alone, what a wide link leaves behind at each failure could pile up at a thin one.
    """
    goodput, lags = conditions.goodput, conditions.lags
    pairs = zip(network.intact.goodput, goodput, strict=True)
    burst = max((most for most, now in pairs if not now), default=lower_median(goodput))
    burst = max(burst, size) if not network.is_plain else burst
    return conditions.distances(sink, lambda pool: 1 + lags[pool] + burst / goodput[pool])
