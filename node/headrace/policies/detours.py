"""Where `planned` sends a packet whose route has failed.

It goes closer to its sink over the links that work. But to turn back would waste the capacity that
brought it so far, and links that keep failing would then lower what the network carries. So a
packet that is now further from its sink than when it set out first keeps its course, for as long
again as it had been held up when the link failed. At a light load it turns at once. The longer the
queues get, the longer the failures that it sits out.
"""

from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from math import ceil, inf

from headrace.core.conditions import Conditions
from headrace.core.network import Network
from headrace.core.packets import Packet, PacketClass
from headrace.core.paths import Paths, Route
from headrace.core.randomness import Dice
from headrace.core.splitting import branch
from headrace.core.values import Value
from headrace.core.view import View
from headrace.policies.lanes import NOWHERE
from headrace.policies.terrain import lower_median

_DRAWS = Dice(0, "detour")


class Detours:
    """At one node."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._period = view.conditions.since
        self._failed_at: dict[tuple[int, int], int] = {}
        """By the ends of each arc that has gone down since the run began."""
        self._expiry = inf
        """The slot in which the first of the packets that keep their course gives up."""

    def have_changed(self) -> bool:
        """Whether each packet's next hop must be asked for again in this slot."""
        now = self._view.conditions
        if self._period != now.since:
            self._period = now.since
            self._failed_at = {arc: self._failed_at.get(arc, now.since) for arc in now.failed}
        elif self._view.slot < self._expiry:
            return False
        self._expiry = inf
        return True

    def hop(self, packet: Packet, kind: PacketClass, route: Route) -> int:
        held = self._holding_hop(route, kind, packet.born) if route and not kind.parts else None
        return self._next_hop(route, kind, packet.tag) if held is None else held

    def _holding_hop(self, route: Route, kind: PacketClass, born: int) -> int | None:
        """The next hop of a packet that keeps its course toward a failed link. Else None."""
        view, me, now = self._view, self._view.me, self._view.conditions
        if me in route:
            course = route[route.index(me) :]
        else:
            course = tuple(_intact_ways(view.network, kind.sink, kind.size).back_from(me)[0])
        if not (broken := next(filter(now.failed.__contains__, pairwise(course)), None)):
            return None
        failure = self._failed_at.get(broken, 0)
        gives_up = failure + (failure - born - len(route))
        times = _detour_times(view.network, now, kind.sinks, kind.size)
        if view.slot >= gives_up or not times[route[0]] < times[me] < inf:
            return None
        self._expiry = min(self._expiry, gives_up)
        return NOWHERE if broken[0] == me else course[1]

    def _next_hop(self, route: Route, kind: PacketClass, tag: int) -> int:
        """Along the route if the rest of it works, else closer to the sink: neither can loop.

        Displaced packets spread over the links that lead closer, in proportion to their capacity.
        One with several destinations is split where its quickest tree now branches.
        """
        view, me, now = self._view, self._view.me, self._view.conditions
        if me in route:
            rest = route[route.index(me) :]
            if now.failed.isdisjoint(pairwise(rest)):
                return rest[1]
        times = _detour_times(view.network, now, kind.sinks, kind.size)
        part = branch(kind, lambda own: _detour_times(view.network, now, own.sinks, own.size)[me])
        if part is not None:
            return ~part.number
        links = now.adjacency[me]
        ends = list(accumulate(ceil(now.goodput[p]) * (times[n] < times[me]) for n, p in links))
        if not any(ends):
            return NOWHERE
        return view.neighbours[bisect_right(ends, _DRAWS.bits(tag) % ends[-1])]

    def save(self) -> Value:
        return sorted(self._failed_at.items())

    def restore(self, saved: Value) -> None:
        self._period, self._failed_at = self._view.conditions.since, dict(saved)


@lru_cache(maxsize=256)
def _intact_ways(network: Network, sink: int, size: int) -> Paths:
    return Paths(network.arcs.backwards).search(network.intact.crossings(size), {sink: 0})


@lru_cache(maxsize=256)
def _detour_times(
    network: Network, conditions: Conditions, sinks: tuple[int, ...], size: int
) -> Sequence[float]:
    """The slots from each node to `sinks`, for a burst as large as the widest failed link leaves.

    By hops alone, what a wide link leaves behind at each failure could pile up at a thin one.
    """
    goodput, lags = conditions.goodput, conditions.lags
    pairs = zip(network.intact.goodput, goodput, strict=True)
    burst = max((most for most, now in pairs if not now), default=lower_median(goodput))
    burst = max(burst, size)
    return conditions.spans(sinks, lambda pool: 1 + lags[pool] + burst / goodput[pool])
