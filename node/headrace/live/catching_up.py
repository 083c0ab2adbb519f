"""Says how many of each stream's ready queries enter the network in a slot.

Usually that is all of them. But what piles up while the run is away or held up came over many
slots that were not run, and in one slot it would look like overload. So it waits in line. Each slot
takes from the head as many as have joined at the tail, and enough more to use half of the rate that
the stream's fair share has to spare. Admission lets these in, unless the stream has none to spare.
"""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from math import inf, sqrt
from typing import Literal

from headrace.core import limits
from headrace.core.conditions import Conditions
from headrace.core.network import Network
from headrace.policies.fair_shares import fair_shares
from headrace.scenario import Scenario

LEAST_SPARE = 0.1
"""A stream that leaves less of its share is overloaded. Its line shrinks as if it left this."""

Phase = Literal["open", "closing", "last"]
"""Once a run is closing, no more readings come, and a stream that is cut off awaits no repair. Its
last slot takes all that is ready, and leaves it to the drain."""


class CatchUp:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._credit: dict[str, float] = {}
        """For each stream that has a line: the queries that may leave it beyond those that join."""
        self._slots = 0
        self._fresh = Counter[str]()
        """These two are counted while any stream has a line."""
        self._shares: dict[str, float] = {}
        self._shares_of: tuple[Conditions, int, set[str]] | None = None

    def release(
        self, slot: int, ready: Mapping[str, int], fresh: Mapping[str, int], phase: Phase
    ) -> tuple[dict[str, int], list[str]]:
        """Gives the counts, and the streams that admission must not refuse.

        `fresh` are those of `ready` that came in good time since the last slot.
        """
        counts = {stream: min(count, limits.ARRIVALS) for stream, count in ready.items()}
        self._credit = {s: self._credit.get(s, 1) for s in ready if ready[s] > fresh.get(s, 0)}
        if not self._credit or phase == "last":
            self._slots, self._fresh = 0, Counter()
            return counts, list(self._credit)
        self._slots += 1
        self._fresh.update(fresh)
        self._review(self._network.conditions(slot))
        overdue = []
        for stream, credit in self._credit.items():
            share = self._shares.get(stream, 0 if phase == "open" else inf)
            seen = self._fresh[stream]  # A few slots say little, and get the benefit of the doubt.
            spare = share - max(0, seen - 2 * sqrt(seen)) / self._slots
            credit = min(credit + max(spare, LEAST_SPARE * share) / 2, limits.ARRIVALS)
            counts[stream] = min(counts[stream], fresh.get(stream, 0) + int(credit))
            self._credit[stream] = credit % 1
            if counts[stream] and spare >= LEAST_SPARE * share:
                overdue.append(stream)
        return counts, overdue

    @cached_property
    def _network(self) -> Network:
        return Network(self._scenario.model)

    def _review(self, now: Conditions) -> None:
        """The shares take long to find, so they hold until the slots have doubled, or a change."""
        if self._shares_of != (basis := (now, self._slots.bit_length(), set(self._credit))):
            self._shares_of, network, demands = basis, self._network, {}
            for number, (name, rate) in enumerate(self._scenario.rates.items()):
                demand = inf if name in self._credit else rate + self._fresh[name] / self._slots
                if demand and network.can_deliver(number, now):
                    demands[number] = demand
            shares = fair_shares(network, now, demands) if demands else {}
            self._shares = {
                network.model.streams[n].name: share.rate for n, share in shares.items()
            }
