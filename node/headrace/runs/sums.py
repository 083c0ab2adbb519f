"""All that a summary needs of a run's slots and results, as sums that do not grow with its length.

They can be added up from the files, or while the run goes on. Either way gives the same summary.
For that, the verdict's blocks in a live run begin at multiples of a *grain*, which doubles as the
run grows: so sums that were cut before its length was known will do.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import fsum

import msgspec

from headrace.core import limits
from headrace.core.outcomes import Outcomes
from headrace.runs.delay import Census
from headrace.runs.files import CounterLine, PriceRow, Refusal, Result, SlotRow
from headrace.runs.spans import SpanSums
from headrace.runs.verdict import BLOCKS, Blocks, block_edges
from headrace.scenario import Scenario

FORMAT = 2
"""The first byte of stored sums. JSON follows, as their numbers may pass 64 bits."""
MOST_GRAINS = 32 * BLOCKS
MOST_PRICES = 100


@dataclass
class StreamSums:
    census: Census
    delays: dict[int, int] = field(default_factory=dict)
    refusals: int = 0
    """Both are of the measured slots."""
    deadline: int | None = None
    punctual: int = 0
    """The queries that were born in those, and met the deadline."""
    pending: dict[int, int] = field(default_factory=dict)
    """By slot of birth: those that are under way, and could still meet it."""


@dataclass
class Sums:
    warmup: int
    slots: int | None
    """Those before the drain. None until that is known."""
    grain: int
    streams: dict[str, StreamSums]
    census: Census
    backlogs: SpanSums
    periods: SpanSums
    """The deliveries before the drain, between events."""
    written: int = 0
    created: int = 0
    delivered: int = 0
    refused: int = 0
    failed: int = 0
    first_failure: Result | None = None
    dummies: int = 0
    knows_births: bool = True
    """Whether each stream's census has them all."""
    # Of the measured slots:
    deliveries: int = 0
    refusals: int = 0
    hops: int = 0
    backlog_moment: int = 0
    sites: dict[str, int] = field(default_factory=dict)
    prices: list[float] = field(default_factory=list)
    """Their exact sum is that of all prices."""
    counters: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, scenario: Scenario, slots: int | None) -> "Sums":
        """With `slots` None, call `reach` before the slots are added."""
        warmup = scenario.warmup if slots is None or scenario.warmup < slots else slots // 2
        grain = _grain(slots or 0) if scenario.is_live else 1
        edges = _edges(warmup, slots, grain)
        streams = {
            s.name: StreamSums(Census.of(edges), deadline=s.deadline)
            for s in scenario.model.streams
        }
        periods = SpanSums.of([0, *(event.at for event in scenario.model.events)])
        return cls(warmup, slots, grain, streams, Census.of(edges), SpanSums.of(edges), periods)

    @classmethod
    def decoded(cls, stored: bytes, scenario: Scenario) -> "Sums | None":
        """None if a checkpoint has none that can be read."""
        if not stored or stored[0] not in (1, FORMAT):
            return None
        sums = msgspec.json.decode(stored[1:], type=cls)
        for stream in scenario.model.streams if stored[0] == 1 else ():
            if (deadline := stream.deadline) is not None:  # format 1 has only the delays
                own = sums.streams[stream.name]
                own.deadline = deadline
                own.punctual = sum(n for delay, n in own.delays.items() if delay <= deadline)
        return sums

    def encoded(self) -> bytes:
        return bytes([FORMAT]) + msgspec.json.encode(self)

    @property
    def measured(self) -> range:
        return range(self.warmup, limits.SLOTS**2 if self.slots is None else self.slots)

    @property
    def outcomes(self) -> Outcomes:
        return Outcomes(self.created, self.delivered, self.refused)

    def reach(self, slots: int, *, is_end: bool) -> None:
        """Makes room for so many slots before the drain. With `is_end`, there are no more."""
        if self.slots is None and (is_end or _grain(slots) > self.grain):
            self.slots, self.grain = slots if is_end else None, _grain(slots)
            edges = [*_edges(self.warmup, None, self.grain), slots]
            censuses = [self.census, *(own.census for own in self.streams.values())]
            for spans in (self.backlogs, *(census.spans for census in censuses)):
                spans.recut(edges if is_end else edges[:-1])

    def add_rows(self, rows: Iterable[SlotRow]) -> None:
        measured = self.measured
        for slot, arrivals, _, delivered, backlog, hops, dummies in rows:
            self.written += 1
            self.dummies += dummies
            self.backlogs.at(slot)[0] += backlog
            if arrivals:
                self.created += arrivals
                self.census.add(slot, arrivals)
            if delivered:
                self.delivered += delivered
                self.census.add(slot, -delivered)
                self.periods.at(slot)[0] += delivered * (slot < measured.stop)
            if slot in measured:
                self.deliveries += delivered
                self.hops += hops
                self.backlog_moment += backlog * (slot - measured.start)
        for own in self.streams.values():
            if own.pending:
                own.pending = {b: n for b, n in own.pending.items() if n and self._is_open(own, b)}

    def add_births(self, slot: int, counts: Sequence[int]) -> None:
        """By stream. The rows have only their sum."""
        for own, count in zip(self.streams.values(), counts, strict=True):
            if count:
                self._add_born(own, slot, count)

    def add_results(self, results: Iterable[Result], with_births: bool = False) -> None:
        measured = self.measured
        for result in results:
            born, delivered = result["born"], result["delivered"]
            own = self.streams[result["stream"]]
            if "error" in result:
                self.failed += 1
                self.first_failure = self.first_failure or result
            if with_births:
                self._add_born(own, born, 1)
            own.census.add(delivered, -1)
            if own.deadline is not None:
                own.punctual += born in measured and delivered - born <= own.deadline
                self._add_pending(own, born, -1)
            if delivered in measured:
                own.delays[delivered - born] = own.delays.get(delivered - born, 0) + 1
                if (site := result["at"]) is not None:
                    self.sites[site] = self.sites.get(site, 0) + 1

    def add_refusals(self, refusals: Iterable[Refusal], with_births: bool = False) -> None:
        """A refused query is born, and ends in the same slot."""
        measured = self.measured
        for line in refusals:
            own, born = self.streams[line["stream"]], line["born"]
            self.refused += 1
            self.refusals += born in measured
            own.refusals += born in measured
            self.census.add(born, -1)
            if with_births:
                self._add_born(own, born, 1)
            own.census.add(born, -1)
            self._add_pending(own, born, -1)

    def add_prices(self, rows: Iterable[PriceRow]) -> None:
        measured = self.measured
        for row in rows:
            if row.slot in measured:
                self.prices.append(row.links + row.cpus)
            if len(self.prices) > MOST_PRICES:
                self.prices = _fewest_terms(self.prices)

    def add_counters(self, lines: Iterable[CounterLine]) -> None:
        measured = self.measured
        for line in lines:
            amount = line["sum"] if line["slot"] in measured else 0
            self.counters[line["counter"]] = self.counters.get(line["counter"], 0.0) + amount

    def backlog_blocks(self) -> Blocks:
        spans = self._blocks()
        means = [self.backlogs.between(start, end) / (end - start or 1) for start, end in spans]
        return Blocks(means, [self.census.born(*span) for span in spans])

    def stream_blocks(self, stream: str) -> Blocks:
        """With its queries under way for a backlog."""
        census, spans = self.streams[stream].census, self._blocks()
        return Blocks([census.mean(*own) for own in spans], [census.born(*own) for own in spans])

    def _add_born(self, own: StreamSums, slot: int, count: int) -> None:
        own.census.add(slot, count)
        self._add_pending(own, slot, count)

    def _add_pending(self, own: StreamSums, born: int, change: int) -> None:
        if self._is_open(own, born):
            own.pending[born] = own.pending.get(born, 0) + change

    def _is_open(self, own: StreamSums, born: int) -> bool:
        """Whether a measured query's deadline is beyond the slots that are written."""
        return own.deadline is not None and born >= max(self.warmup, self.written - own.deadline)

    def _blocks(self) -> list[tuple[int, int]]:
        return list(pairwise(block_edges(self.measured.stop, self.grain)))


def _grain(slots: int) -> int:
    """The least power of two of which `MOST_GRAINS` cover so many slots."""
    return 1 << (max(0, slots - 1) // MOST_GRAINS).bit_length()


def _edges(warmup: int, slots: int | None, grain: int) -> list[int]:
    if slots is None:
        return [warmup, *range(0, MOST_GRAINS * grain + 1, grain)]
    return [0, warmup, slots, *block_edges(slots, grain)]


def _fewest_terms(terms: list[float]) -> list[float]:
    """With exactly the same sum: each is what the rounding of those before it left over."""
    found: list[float] = []
    while rest := fsum([*terms, *(-term for term in found)]):
        found.append(rest)
    return found
