"""All that a summary needs of a run's slots and results, as sums that do not grow with its length.

They can be added up from the files, or while the run goes on. Either way gives the same summary.
For that, the verdict's blocks in a live run begin at multiples of a *stride*, which doubles as the
run grows: so sums that were cut before its length was known will do.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress, groupby, islice, pairwise, repeat
from math import fsum
from operator import itemgetter, mul, sub
from typing import Any, TypeVar

import msgspec

from headrace.core import limits
from headrace.core.outcomes import Outcomes
from headrace.runs.age import Freshness
from headrace.runs.delay import Census
from headrace.runs.editions import reigns
from headrace.runs.files import CounterLine, Drop, PriceRow, Refusal, Result, SlotRow
from headrace.runs.spans import SpanSums
from headrace.runs.stream_sums import StreamSums
from headrace.runs.verdict import BLOCKS, Blocks, block_edges
from headrace.scenario import Scenario

FORMAT = 3
"""The first byte of stored sums. JSON follows, as their numbers may pass 64 bits."""
MOST_STRIDES = 32 * BLOCKS
MOST_PRICES = 100
BATCH = 500

T = TypeVar("T")
_journey = itemgetter("stream", "delivered", "born", "at")
_journey_of_copy = itemgetter("stream", "delivered", "born", "at", "copy")
_ending = itemgetter("stream", "reason", "node", "slot", "born")
_stream, _turn, _fate = itemgetter(0), itemgetter(0, 1), itemgetter(0, 1, 2)


@dataclass
class Sums:
    warmup: int
    slots: int | None
    """Those before the drain. None until that is known."""
    stride: int
    streams: dict[str, StreamSums]
    census: Census
    backlogs: SpanSums
    periods: SpanSums
    """The deliveries before the drain, between events."""
    written: int = 0
    created: int = 0
    delivered: int = 0
    refused: int = 0
    dropped: int = 0
    filtered: int = 0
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
    losses: dict[str, dict[str, int]] = field(default_factory=dict)
    """By node and reason: the queries that were born in them, and dropped."""
    reloads: list[int] = field(default_factory=list)
    """Their slots. The verdict's blocks begin at the latest."""
    period_births: SpanSums | None = None
    """As `periods`. None in sums that an earlier release began."""

    @classmethod
    def of(cls, scenario: Scenario, slots: int | None) -> "Sums":
        """With `slots` None, call `reach` before the slots are added."""
        warmup = scenario.warmup if slots is None or scenario.warmup < slots else slots // 2
        stride = _stride(slots or 0) if scenario.is_live else 1
        sums = cls(warmup, slots, stride, {}, Census.of([]), SpanSums.of([]), SpanSums.of([0]))
        sums.period_births = SpanSums.of([0])
        sums._cut(_edges(warmup, slots, stride))
        sums.follow(scenario)
        return sums

    @classmethod
    def decoded(cls, stored: bytes, scenario: Scenario) -> "Sums | None":
        """None if a checkpoint has none that can be read."""
        if not stored or stored[0] not in (1, 2, FORMAT):
            return None
        fields = (
            stored[1:] if stored[0] == FORMAT else stored[1:].replace(b'"grain"', b'"stride"', 1)
        )
        sums = msgspec.json.decode(fields, type=cls)
        for stream in scenario.at(0).model.streams if stored[0] == 1 else ():
            if (deadline := stream.deadline) is not None:  # format 1 has only the delays
                old = sums.streams[stream.name]
                old.deadline = deadline
                old.punctual = sum(n for delay, n in old.delays.items() if delay <= deadline)
        sums.follow(scenario)
        return sums

    def encoded(self) -> bytes:
        return bytes([FORMAT]) + msgspec.json.encode(self)

    @property
    def measured(self) -> range:
        return range(self.warmup, limits.SLOTS**2 if self.slots is None else self.slots)

    @property
    def outcomes(self) -> Outcomes:
        return Outcomes(self.created, self.delivered, self.refused, self.dropped, self.filtered)

    @property
    def knows_ages(self) -> bool:
        return all(stream.freshness for stream in self.streams.values())

    def follow(self, scenario: Scenario) -> None:
        """Takes up the run's whole scenario. What is new in it is in slots not yet added."""
        editions = reigns(scenario)
        self.reloads = [reign.start for reign in editions[1:]]
        for spans in filter(None, (self.periods, self.period_births)):
            spans.recut([0, *self.reloads, *(event.at for event in scenario.model.events)])
        blocks = [] if self.slots is None else self._block_edges()
        self._cut([*self.backlogs.edges, *blocks])
        for start, _, edition in editions:
            for stream in edition.model.streams:
                copies = 0 if edition.workloads[stream.name].is_retired else stream.copies
                if stream.name not in self.streams:
                    census = Census.of(self.backlogs.edges)
                    freshness = Freshness([] if start else [0] * copies)
                    own = StreamSums(census, deadline=stream.deadline, freshness=freshness)
                    self.streams[stream.name] = own
                self.streams[stream.name].follow(start, copies, stream.deadline, self.warmup)

    def reach(self, slots: int, *, is_end: bool) -> None:
        """Makes room for so many slots before the drain. With `is_end`, there are no more."""
        if self.slots is None and (is_end or _stride(slots) > self.stride):
            self.slots, self.stride = slots if is_end else None, _stride(slots)
            edges = [*_edges(self.warmup, None, self.stride), slots]
            self._cut(edges if is_end else edges[:-1])

    def add_rows(self, rows: Iterable[SlotRow]) -> None:
        for batch in _batches(rows):
            slots, arrivals, _, delivered, backlogs, hops, dummies = zip(
                *sorted(batch), strict=True
            )
            self.written += len(slots)
            self.created += sum(arrivals)
            self.delivered += sum(delivered)
            self.dummies += sum(dummies)
            self.census.add_all(slots, arrivals)
            self.census.add_all(slots, delivered, is_end=True)
            for sums, span in self.backlogs.cut(slots):
                sums[0] += sum(backlogs[span])
            measured = _among(slots, self.measured)
            for sums, span in self.periods.cut(slots[: measured.stop]):
                sums[0] += sum(delivered[span])
                if self.period_births:
                    self.period_births.at(slots[span.start])[0] += sum(arrivals[span])
            self.deliveries += sum(delivered[measured])
            self.hops += sum(hops[measured])
            self.backlog_moment += sum(map(mul, backlogs[measured], slots[measured]))
            self.backlog_moment -= self.warmup * sum(backlogs[measured])
        for stream in self.streams.values():
            if stream.pending:
                births = stream.still_in_time(stream.pending, self.warmup, self.written)
                stream.pending = {born: n for born in births if (n := stream.pending[born])}

    def add_births(self, slot: int, counts: Sequence[int]) -> None:
        """By stream, of those that there were by then. The rows have only their sum."""
        for stream, count in zip(self.streams.values(), counts, strict=False):
            if count:
                stream.census.add(slot, count)
                self._add_pending(stream, [slot], count)
                self._add_untimed(stream, [slot], count)

    def add_results(self, results: Iterable[Result], with_births: bool = False) -> None:
        for batch in _batches(self._journeys(results)):
            for name, of_stream in groupby(sorted(batch, key=_turn), _stream):
                _, delivered, born, sites, *copies = zip(*of_stream, strict=True)
                self._add_deliveries(self.streams[name], born, delivered, with_births)
                if freshness := self.streams[name].freshness:
                    slots = delivered[: bisect_left(delivered, self.measured.stop)]
                    whose = copies[0] if copies else repeat(0)
                    freshness.add(zip(slots, born, whose, strict=False), self.warmup)
                for site, count in Counter(sites[_among(delivered, self.measured)]).items():
                    if site is not None:
                        self.sites[site] = self.sites.get(site, 0) + count

    def add_refusals(self, refusals: Iterable[Refusal], with_births: bool = False) -> None:
        """A refused query is born, and ends in the same slot."""
        measured = self.measured
        for line in refusals:
            stream, born = self.streams[line["stream"]], line["born"]
            self.refused += 1
            self.refusals += born in measured
            stream.refusals += born in measured
            self.census.add(born, -1)
            stream.census.add(born, -1)
            if with_births:
                stream.census.add(born, 1)
            else:
                self._add_pending(stream, [born], -1)
                self._add_untimed(stream, [born], -1)

    def add_drops(self, drops: Iterable[Drop], with_births: bool = False) -> None:
        measured = self.measured
        for batch in _batches(map(_ending, drops)):
            for (name, reason, node), alike in groupby(sorted(batch), _fate):
                *_, ended, births = zip(*alike, strict=True)
                stream, born = self.streams[name], sorted(births)
                self.census.add_all(ended, is_end=True)
                self._add_ends(stream, born, ended, with_births)
                stream.in_vain += _slots_before(ended, measured) - _slots_before(born, measured)
                count = len(born[_among(born, measured)])
                if reason == "filter":
                    self.filtered += len(ended)
                    stream.filtered += count
                    self._add_untimed(stream, born, -1)
                    stream.filterings += len(ended[_among(ended, measured)])
                else:
                    self.dropped += len(ended)
                    stream.dropped += count
                    here = self.losses.setdefault(node, {})
                    here[reason] = here.get(reason, 0) + count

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
        return Blocks([census.mean(*s) for s in spans], [census.born(*s) for s in spans])

    @property
    def judged(self) -> range:
        """The slots before the drain, from the latest reload among them."""
        slots = self.measured.stop
        return range(max((slot for slot in self.reloads if slot < slots), default=0), slots)

    @property
    def has_blocks(self) -> bool:
        """Those slots may be too few for them, as the strides grow with the whole run."""
        return len(set(self._block_edges())) > 1

    def _cut(self, edges: Sequence[int]) -> None:
        censuses = [self.census, *(stream.census for stream in self.streams.values())]
        for spans in (self.backlogs, *(census.spans for census in censuses)):
            spans.recut([*edges, *self.reloads])

    def _journeys(self, results: Iterable[Result]) -> Iterator[tuple[Any, ...]]:
        """Counts the failures. The values may be large, so no batch holds them."""
        for result in results:
            if "error" in result:
                self.failed += 1
                self.first_failure = self.first_failure or result
            yield _journey_of_copy(result) if "copy" in result else _journey(result)

    def _add_deliveries(
        self, stream: StreamSums, born: Sequence[int], delivered: Sequence[int], with_births: bool
    ) -> None:
        measured, delays = self.measured, list(map(sub, delivered, born))
        self._add_ends(stream, born, delivered, with_births)
        if stream.is_timed:
            in_time = compress(born, stream.are_in_time(born, delays))
            stream.punctual += sum(map(measured.__contains__, in_time))
        for delay, count in Counter(delays[_among(delivered, measured)]).items():
            stream.delays[delay] = stream.delays.get(delay, 0) + count

    def _add_ends(
        self, stream: StreamSums, born: Sequence[int], ended: Sequence[int], with_births: bool
    ) -> None:
        stream.census.add_all(ended, is_end=True)
        if with_births:
            stream.census.add_all(sorted(born))
            self._add_untimed(stream, born, 1)
        else:
            self._add_pending(stream, born, -1)

    def _add_pending(self, stream: StreamSums, births: Sequence[int], change: int) -> None:
        if stream.is_timed:
            for born in stream.still_in_time(births, self.warmup, self.written):
                stream.pending[born] = stream.pending.get(born, 0) + change

    def _add_untimed(self, stream: StreamSums, births: Iterable[int], change: int) -> None:
        if stream.deadlines:
            measured = filter(self.measured.__contains__, births)
            stream.untimed += change * sum(stream.deadline_at(born) is None for born in measured)

    def _block_edges(self) -> list[int]:
        return block_edges(self.measured.stop, self.stride, self.judged.start)

    def _blocks(self) -> list[tuple[int, int]]:
        return list(pairwise(self._block_edges()))


def _batches(items: Iterable[T]) -> Iterator[list[T]]:
    """Sums are taken a batch at a time, by built-in functions and not row by row."""
    left = iter(items)
    return iter(lambda: list(islice(left, BATCH)), [])


def _among(slots: Sequence[int], wanted: range) -> slice:
    """The part of some sorted slots that lies in that range."""
    return slice(bisect_left(slots, wanted.start), bisect_left(slots, wanted.stop))


def _slots_before(slots: Sequence[int], wanted: range) -> int:
    """The slots of that range that come before each of some sorted slots, all added up."""
    within, beyond = slots[_among(slots, wanted)], len(slots) - bisect_left(slots, wanted.stop)
    return sum(within) - wanted.start * len(within) + beyond * len(wanted)


def _stride(slots: int) -> int:
    """The least power of two of which `MOST_STRIDES` cover so many slots."""
    return 1 << (max(0, slots - 1) // MOST_STRIDES).bit_length()


def _edges(warmup: int, slots: int | None, stride: int) -> list[int]:
    if slots is None:
        return [warmup, *range(0, MOST_STRIDES * stride + 1, stride)]
    return [0, warmup, slots]


def _fewest_terms(terms: list[float]) -> list[float]:
    """With exactly the same sum: each is what the rounding of those before it left over."""
    found: list[float] = []
    while rest := fsum([*terms, *(-term for term in found)]):
        found.append(rest)
    return found
