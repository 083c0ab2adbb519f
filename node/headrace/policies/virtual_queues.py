"""Virtual queues: the work that the dispatcher has promised to each link and CPU.

A virtual queue V rises by the work assigned and falls by the capacity R each slot. A job's price is
the delay that it adds to all queries, in slots: its own time, its wait of V/R, and the wait that it
gives to those behind it. Without that last part each query takes whatever is quickest for itself,
and a new site can make all of them slower. A link's R is its goodput.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from math import inf
from typing import Any

from headrace.core.conditions import Conditions

MEMORY, FADE_EVERY = 128, 16
"""Recent work is that of about MEMORY slots, times the tempo. It fades in steps."""
FINE = 16
"""Recent work is counted in so many parts of a packet, so that a little of it is not lost."""
MOST_BEHIND = 9.0
"""The jobs that one job holds up, at a load of 90% or more."""
REST_EVERY = 20
NEVER_RESTED = 5
"""A link or CPU that is booked for more slots than this is never rested."""
FELT_WAIT = 4
"""A small packet counts its whole wait only up to this many usual ones. Beyond that, prices are
in proportion to size, which is what keeps the virtual queues stable."""
FORESIGHT = 8
"""To its rivals, a radio link seems booked for so many slots of its recent load as well."""
A_HAIR = 1e-9
"""Of equal waits, the fewest hops."""
SIZES_KEPT = 16

SavedWork = Sequence[Any]
"""(number, work, recent work). The first release saved no recent work."""


class VirtualQueues:
    """The virtual queues of all links, or of all CPUs. Only those with any work are kept."""

    def __init__(self, capacity: Sequence[float], usual: float) -> None:
        self.capacity = capacity
        self._usual = usual
        self.slot = 0
        self.work: dict[int, float] = {}
        self.recent: dict[int, float] = {}

    def book(self, number: int, work: int) -> None:
        self.work[number] = self.work.get(number, 0) + work
        self.recent[number] = self.recent.get(number, 0) + FINE * work

    def tempo(self, number: int) -> int:
        """The slots that a usual job takes there, and at least 1."""
        capacity = self.capacity[number]
        return int(self._usual / capacity) if 0 < capacity < self._usual else 1

    def behind(self, number: int) -> float:
        """How many later jobs one job holds up: ρ/(1 − ρ) at the recent load ρ."""
        recent = self.recent.get(number, 0)
        slots, tempo = MEMORY, self.tempo(number)
        if tempo > 1:  # a long memory may reach back before the run. This changes only at a fade
            step = FADE_EVERY * tempo
            slots = min(MEMORY * tempo, max(MEMORY, (self.slot // step + 1) * step))
        spare = FINE * slots * self.capacity[number] - recent
        return recent / spare if recent < MOST_BEHIND * spare else MOST_BEHIND

    def held_up(self, number: int, work: float, ahead: float) -> float:
        """The work by which one job delays all later ones, if it finds `ahead` before it.

        In an M/D/1 queue all who come before it is empty again wait for that job. Where jobs are no
        longer than a slot, what is ahead is mostly of the same slot, and is left out.
        """
        long = 1 - 1 / self.tempo(number)
        return (work + long * (ahead - work / 2)) * self.behind(number)

    def waits(self) -> dict[int, float]:
        """The slots for which each is booked, and those that its recent load makes likely."""
        work, recent, weight = self.work, self.recent, FORESIGHT / (FINE * MEMORY)
        return {
            number: (work.get(number, 0) + weight * recent.get(number, 0)) / self.capacity[number]
            for number in work.keys() | recent.keys()
            if self.capacity[number]
        }

    def serve(self, slot: int, rests: bool, silent: Collection[int] = ()) -> list[int]:
        """Lets one slot pass, for all but the `silent`. Gives those that may have changed."""
        self.slot = slot
        changed, left = list(self.work), {}
        for number, work in self.work.items():
            capacity = self.capacity[number]
            is_due = rests and (slot + number) % REST_EVERY == 0
            if number in silent or (
                is_due and work <= NEVER_RESTED * self.tempo(number) * capacity
            ):
                left[number] = work
            elif work > capacity:
                left[number] = work - capacity
        self.work = left
        if slot % FADE_EVERY == 0:
            for number in [n for n in self.recent if slot // FADE_EVERY % self.tempo(n) == 0]:
                changed.append(number)
                if kept := self.recent.pop(number) * (MEMORY - FADE_EVERY) // MEMORY:
                    self.recent[number] = kept
        return changed

    def entries(self) -> list[SavedWork]:
        numbers = sorted(self.work.keys() | self.recent.keys())
        return [(n, self.work.get(n, 0), self.recent.get(n, 0)) for n in numbers]

    def add(self, entries: Iterable[SavedWork]) -> None:
        for number, *amounts in entries:
            for counts, amount in zip((self.work, self.recent), amounts, strict=False):
                if amount:
                    counts[number] = counts.get(number, 0) + amount


class LinkPrices:
    """By size, the price of each pool. Each is worked out again only when it is needed."""

    def __init__(
        self,
        queues: VirtualQueues,
        conditions: Conditions,
        usual_size: float,
        tolls: Sequence[float],
        gain: float = 1,
    ) -> None:
        self._queues, self._lags, self._usual = queues, conditions.lags, usual_size
        self._tolls, self._gain = tolls, gain
        """Waits count `gain` times."""
        self._known: dict[int, tuple[list[float], set[int]]] = {}
        """With the pools whose price is out of date."""
        self._crowding: Mapping[int, float] = {}

    def crowd(self, crowding: Mapping[int, float]) -> None:
        """Takes what `AirQueues` adds in this slot."""
        self.outdate(self._crowding.keys() | crowding.keys())
        self._crowding = crowding

    def outdate(self, pools: Collection[int]) -> None:
        for _, stale in self._known.values():
            stale.update(pools)

    def of(self, size: int) -> Sequence[float]:
        if size not in self._known:
            if len(self._known) >= SIZES_KEPT:
                del self._known[next(iter(self._known))]
            self._known[size] = [inf] * len(self._lags), set(range(len(self._lags)))
        prices, stale = self._known[size]
        self._work_out(prices, stale, size)
        stale.clear()
        return prices

    def _work_out(self, prices: list[float], pools: Iterable[int], size: int) -> None:
        queues, share = self._queues, size / self._usual
        for pool in pools:
            if goodput := queues.capacity[pool]:
                work = queues.work.get(pool, 0)
                felt = share * work
                if share < 1:
                    felt += (1 - share) * min(work, FELT_WAIT * max(self._usual, goodput))
                own = self._lags[pool] + (size / goodput if size > goodput else 1)
                prices[pool] = (
                    own + (self._gain * felt + queues.held_up(pool, size, share * work)) / goodput
                )
                if pool in self._crowding:
                    prices[pool] += self._gain * share * self._crowding[pool]
                if toll := self._tolls[pool]:
                    prices[pool] += toll * size


class LinkWaits(LinkPrices):
    """Only the part of each price that comes from waiting: what admission charges."""

    def _work_out(self, prices: list[float], pools: Iterable[int], size: int) -> None:
        queues, share = self._queues, size / self._usual
        for pool in pools:
            if goodput := queues.capacity[pool]:
                wait = queues.work.get(pool, 0) / goodput + self._crowding.get(pool, 0)
                prices[pool] = share * wait + A_HAIR
