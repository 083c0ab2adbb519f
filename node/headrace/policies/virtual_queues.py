"""Virtual queues: the work that the dispatcher has promised to each link and CPU.

A virtual queue V rises by the work assigned and falls by the capacity R each slot. A job's price is
the delay that it adds to all queries, in slots: its own time, its wait of V/R, and the wait that it
gives to those behind it. Without that last part each query takes whatever is quickest for itself,
and a new site can make all of them slower. A link's R is its goodput: its mean capacity, less the
repeats. `tariffs` has the prices.
"""

from collections.abc import Iterable, Sequence
from math import inf
from typing import Any

from headrace.policies.overflow import DEPTH

MEMORY, FADE_EVERY = 128, 16
"""Recent work is that of about MEMORY slots, times the tempo. It fades in steps."""
FINE = 16
"""Recent work is counted in so many parts of a packet, so that a little of it is not lost."""
MOST_BEHIND = 9.0
"""The jobs that one job holds up, at a load of 90% or more."""
REST_EVERY = 20
NEVER_RESTED = 5
"""A link or CPU that is booked for more slots than this is never rested."""
FORESIGHT = 8
"""To its rivals, a radio link seems booked for so many slots of its recent load as well."""
SLOWEST_TEMPO = 2**40

SavedWork = Sequence[Any]
"""(number, work, recent work). The first release saved no recent work."""


class VirtualQueue:
    """Of one pool or CPU, in grains."""

    def __init__(self, number: int, limit: float) -> None:
        self.number, self.limit, self.most = number, limit, inf
        """The work that the real queue's buffer holds, and the most that this one remembers."""
        self.capacity = self.work = self.recent = 0.0
        self.tempo = 1
        """The slots that a usual job takes here, and at least 1."""
        self.crowding = 0.0
        """What the waits of its rivals on the air add to the price of a usual packet."""
        self.is_busy = self.is_silent = False
        """The second is set for a radio link that would not win the slot."""
        self.changed_at = -1
        """Its last place in the `changes`."""

    def held_up(self, slot: int, work: float, ahead: float) -> float:
        """The work by which one job delays all later ones, if it finds `ahead` before it.

        It holds up ρ/(1 − ρ) jobs at the recent load ρ. In an M/D/1 queue all who come before it is
        empty again wait for that job. Where jobs are no longer than a slot, what is ahead is mostly
        of the same slot, and is left out.
        """
        if not self.recent:
            return 0.0
        slots = MEMORY
        if self.tempo > 1:
            step = FADE_EVERY * self.tempo  # a long memory may reach back before the run
            slots = min(MEMORY * self.tempo, max(MEMORY, (slot // step + 1) * step))
            work += (1 - 1 / self.tempo) * (ahead - work / 2)
        spare = FINE * slots * self.capacity - self.recent
        return work * (self.recent / spare if self.recent < MOST_BEHIND * spare else MOST_BEHIND)

    def wait(self) -> float:
        """The slots for which it is booked, and those that its recent load makes likely."""
        return (self.work + FORESIGHT / (FINE * MEMORY) * self.recent) / self.capacity

    def serve(self, first: int, last: int, rests: bool) -> None:
        """Slot by slot, as rounding adds up."""
        slot = first
        while slot <= last and self.work and self.capacity:
            is_due = rests and (slot + self.number) % REST_EVERY == 0
            if not (is_due and self.work <= NEVER_RESTED * self.tempo * self.capacity):
                self.work = max(0.0, self.work - self.capacity)
            slot += 1

    def fade(self, fades: int) -> None:
        while fades and self.recent:
            kept = self.recent * (MEMORY - FADE_EVERY) / MEMORY
            fades, self.recent = fades - 1, kept - kept % 1


class VirtualQueues:
    """Those of all links, or of all CPUs. Only those with any work cost time."""

    def __init__(
        self, capacity: Sequence[float], usual: float, limits: Sequence[float], longest: float
    ) -> None:
        """No packet waits for more than `longest` slots."""
        self.queues = [VirtualQueue(number, limit) for number, limit in enumerate(limits)]
        self.usual, self.slot, self._longest = float(usual), 0, longest
        self.busy: list[VirtualQueue] = []
        self.changes: list[VirtualQueue] = []
        self.forgotten = 0
        """How many changes came before those. Whoever missed any must look at every queue."""
        self.follow(capacity)

    def follow(self, capacity: Sequence[float]) -> None:
        for queue in self.queues:
            queue.capacity, queue.crowding = float(capacity[queue.number]), 0.0
            is_slow = 0 < queue.capacity < self.usual
            queue.tempo = int(min(self.usual / queue.capacity, SLOWEST_TEMPO)) if is_slow else 1
            in_time = self._longest * queue.capacity if queue.capacity else inf
            queue.most = (1 + DEPTH) * min(queue.limit, in_time) + queue.capacity

    def book(self, number: int, amount: float) -> None:
        queue = self.queues[number]
        queue.work = min(queue.work + amount, queue.most)
        queue.recent += FINE * amount
        self.note(queue)

    def raise_to(self, number: int, work: float) -> None:
        queue = self.queues[number]
        if work > queue.work:
            queue.work = work
            self.note(queue)

    def note(self, queue: VirtualQueue) -> None:
        """That it has changed."""
        if not queue.is_busy and (queue.work or queue.recent):
            queue.is_busy = True
            self.busy.append(queue)
        if len(self.changes) > 64 * len(self.queues):
            self.forgotten += len(self.changes)
            self.changes = []
        queue.changed_at = len(self.changes)
        self.changes.append(queue)

    def serve(self, first: int, last: int, rests: bool) -> None:
        """Lets these slots pass, for all but the silent."""
        self.slot, left = last, []
        before, reached = (first - 1) // FADE_EVERY, last // FADE_EVERY
        for queue in self.busy:
            work, recent = queue.work, queue.recent
            if not queue.is_silent:
                queue.serve(first, last, rests)
            if before < reached:
                queue.fade(reached // queue.tempo - before // queue.tempo)
            if queue.work != work or queue.recent != recent:
                self.note(queue)
            queue.is_silent, queue.is_busy = False, queue.work > 0 or queue.recent > 0
            if queue.is_busy:
                left.append(queue)
        self.busy = left

    def entries(self) -> Sequence[SavedWork]:
        return sorted([(queue.number, queue.work, queue.recent) for queue in self.busy])

    def add(self, entries: Iterable[SavedWork]) -> None:
        for number, work, *recent in entries:
            queue = self.queues[number]
            queue.work += work
            queue.recent += sum(recent)
            self.note(queue)
