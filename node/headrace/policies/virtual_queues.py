"""Virtual queues: the work that the dispatcher has promised to each link and CPU.

A virtual queue V rises by the work assigned and falls by the capacity R each slot. A job's price is
the delay that it adds to all queries, in slots: its own time, its wait of V/R, and the wait that it
gives to those behind it. Without that last part each query takes whatever is quickest for itself,
and a new site can make all of them slower. A link's R is its goodput: its mean capacity, less the
repeats. On a real network a job's own time includes its size, the latency, and the mean wait for a
link that has faded out, since the dispatcher knows no current level.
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
        self._usual = usual
        self.meet(capacity)
        self.slot = 0
        self.work: dict[int, float] = {}
        self.recent: dict[int, float] = {}

    def meet(self, capacity: Sequence[float]) -> None:
        self.capacity, usual = capacity, self._usual
        self.tempos = [int(usual / own) if 0 < own < usual else 1 for own in capacity]
        """The slots that a usual job takes at each, and at least 1."""

    def book(self, numbers: Iterable[int], amount: int) -> None:
        work, recent = self.work, self.recent
        for number in numbers:
            work[number] = work.get(number, 0) + amount
            recent[number] = recent.get(number, 0) + FINE * amount

    def held_up(self, number: int, work: float, ahead: float) -> float:
        """The work by which one job delays all later ones, if it finds `ahead` before it.

        It holds up ρ/(1 − ρ) jobs at the recent load ρ. In an M/D/1 queue all who come before it is
        empty again wait for that job. Where jobs are no longer than a slot, what is ahead is mostly
        of the same slot, and is left out.
        """
        if not (recent := self.recent.get(number)):
            return 0
        slots = MEMORY
        if (tempo := self.tempos[number]) > 1:
            step = FADE_EVERY * tempo  # a long memory may reach back before the run
            slots = min(MEMORY * tempo, max(MEMORY, (self.slot // step + 1) * step))
            work += (1 - 1 / tempo) * (ahead - work / 2)
        spare = FINE * slots * self.capacity[number] - recent
        return work * (recent / spare if recent < MOST_BEHIND * spare else MOST_BEHIND)

    def waits(self) -> dict[int, float]:
        """The slots for which each is booked, and those that its recent load makes likely."""
        work, recent, weight = self.work, self.recent, FORESIGHT / (FINE * MEMORY)
        return {
            number: (work.get(number, 0) + weight * recent.get(number, 0)) / self.capacity[number]
            for number in work.keys() | recent.keys()
            if self.capacity[number]
        }

    def serve(self, slots: range, rests: bool, silent: Collection[int] = ()) -> list[int]:
        """Lets these slots pass, for all but the `silent`. Gives those that may have changed."""
        self.slot = slots[-1]
        changed, left = list(self.work), {}
        for number, work in self.work.items():
            capacity = self.capacity[number]
            for slot in () if number in silent else slots:  # one by one, as rounding adds up
                is_due = rests and (slot + number) % REST_EVERY == 0
                if is_due and work <= NEVER_RESTED * self.tempos[number] * capacity:
                    continue
                if work <= capacity:
                    break
                work -= capacity
            else:
                left[number] = work
        self.work = left
        first, last = -(-slots[0] // FADE_EVERY), slots[-1] // FADE_EVERY
        for number in list(self.recent) if first <= last else ():
            tempo, kept = self.tempos[number], self.recent[number]
            if fades := last // tempo - (first - 1) // tempo:
                changed.append(number)
                while fades and kept:
                    fades, kept = fades - 1, kept * (MEMORY - FADE_EVERY) // MEMORY
                self.recent[number] = kept
                if not kept:
                    del self.recent[number]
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
        if stale:
            self._work_out(prices, stale, size)
            stale.clear()
        return prices

    def _work_out(self, prices: list[float], pools: Iterable[int], size: int) -> None:
        queues, share, gain = self._queues, size / self._usual, self._gain
        capacity, booked, held_up = queues.capacity, queues.work, queues.held_up
        lags, crowding, tolls = self._lags, self._crowding, self._tolls
        for pool in pools:
            if goodput := capacity[pool]:
                work = booked.get(pool, 0)
                felt = ahead = share * work
                if share < 1:
                    felt += (1 - share) * min(work, FELT_WAIT * max(self._usual, goodput))
                price = lags[pool] + (size / goodput if size > goodput else 1)
                price += (gain * felt + held_up(pool, size, ahead)) / goodput
                if pool in crowding:
                    price += gain * share * crowding[pool]
                prices[pool] = price + tolls[pool] * size if tolls[pool] else price


class LinkWaits(LinkPrices):
    """Only the part of each price that comes from waiting: what admission charges."""

    def _work_out(self, prices: list[float], pools: Iterable[int], size: int) -> None:
        queues, share = self._queues, size / self._usual
        for pool in pools:
            if goodput := queues.capacity[pool]:
                wait = queues.work.get(pool, 0) / goodput + self._crowding.get(pool, 0)
                prices[pool] = share * wait + A_HAIR
