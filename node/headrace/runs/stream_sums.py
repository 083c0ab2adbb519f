"""One stream's part of a run's sums."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import compress

from headrace.runs.age import Freshness
from headrace.runs.delay import Census


@dataclass
class StreamSums:
    census: Census
    delays: dict[int, int] = field(default_factory=dict)
    refusals: int = 0
    """Both are of the measured slots."""
    deadline: int | None = None
    """The first. For later ones, see `deadlines`."""
    punctual: int = 0
    """The queries that were born in those, and met the deadline."""
    pending: dict[int, int] = field(default_factory=dict)
    """By slot of birth: those that are under way, and could still meet it."""
    dropped: int = 0
    filtered: int = 0
    """Of the queries that were born in the measured slots, whenever they ended."""
    filterings: int = 0
    """The queries that were filtered in the measured slots, whenever they were born."""
    in_vain: int = 0
    """The measured slots that dropped and filtered queries spent under way."""
    freshness: Freshness | None = None
    """None in sums that an earlier release began."""
    deadlines: dict[int, int | None] = field(default_factory=dict)
    """By the slot of each reload that changed it."""
    untimed: int = 0
    """With those: the measured queries that had none, and were neither refused nor filtered."""

    @property
    def is_timed(self) -> bool:
        return self.deadline is not None or bool(self.deadlines)

    def lives(self, slots: range) -> list[range]:
        """Those of these slots in which the stream ran."""
        return [span for _, span in self.freshness.lives(slots)] if self.freshness else [slots]

    def deadline_at(self, born: int) -> int | None:
        changes = (own for start, own in reversed(self.deadlines.items()) if start <= born)
        return next(changes, self.deadline)

    def are_in_time(self, births: Iterable[int], delays: Iterable[int]) -> Iterator[bool]:
        if self.deadline is not None and not self.deadlines:
            return map(self.deadline.__ge__, delays)
        pairs = zip(map(self.deadline_at, births), delays, strict=True)
        return (deadline is not None and delay <= deadline for deadline, delay in pairs)

    def still_in_time(self, births: Collection[int], warmup: int, slot: int) -> Iterator[int]:
        """The measured ones whose queries would be, if they were delivered in that slot."""
        in_time = self.are_in_time(births, map(slot.__sub__, births))
        return filter(warmup.__le__, compress(births, in_time))

    def follow(self, start: int, copies: int, deadline: int | None, warmup: int) -> None:
        """As an edition has it from that slot on: without copies, if it is retired."""
        if self.freshness:
            self.freshness.follow(start, copies)
        if copies and deadline != self.deadline_at(start):
            if not self.is_timed:
                self.untimed = self.census.born_since(warmup) - self.refusals - self.filtered
            self.deadlines[start] = deadline
