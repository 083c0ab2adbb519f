"""How many queries arrive in each slot, and with what data. No policy has a say in it.

A count depends on the dice, the slot and the rates alone. Poisson counts take one draw a slot, by
inversion, so on one seed a higher rate never brings fewer queries in any slot. Each copy of a
stream has its own dice, which do not depend on the number of copies.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import chain, compress, islice, repeat, tee
from math import ceil
from typing import ClassVar

from headrace.core.model import Model, RateEvent
from headrace.core.queries import Stream
from headrace.core.randomness import Dice
from headrace.core.values import Value
from headrace.core.window import NO_QUERIES, Arrivals, Batch
from headrace.scenario.counting import PoissonCounts, accumulated, poisson_span
from headrace.scenario.data.pairing import queries
from headrace.scenario.spec import ArrivalProcess, ScenarioSpec, Workload

_Row = tuple[Value, ...]
OpenRows = dict[str, Sequence[Iterator[_Row]]]
"""By stream: the rows that each of its copies has yet to take."""


class _SeededBatches(dict[int, Batch]):
    """By count: the batches without data, of which the small ones are kept."""

    def __missing__(self, count: int) -> Batch:
        return self.setdefault(count, Batch(count)) if count < 1024 else Batch(count)


_seeded = _SeededBatches({0: NO_QUERIES}).__getitem__


@dataclass(frozen=True)
class Poisson:
    RATE_KEYS: ClassVar[tuple[str, ...]] = ("poisson",)

    rate: float

    def peak(self, rate: float, copies: int) -> int:
        return poisson_span(copies * rate)[1]

    def counts(self, dice: Dice, rates: Iterable[float]) -> Iterator[int]:
        return PoissonCounts(dice, rates)


@dataclass(frozen=True)
class Constant:
    """Evenly spaced. The first query comes after `phase` of a period, or a whole one if it is 0."""

    RATE_KEYS: ClassVar[tuple[str, ...]] = ("constant",)

    rate: float
    phase: float = 0.0
    is_drawn: bool = field(default=False, compare=False)
    """Whether the phase follows from the seed, so that another seed or copy has another."""

    @classmethod
    def drawn(cls, rate: float, seed: int, *stream: str) -> "Constant":
        return cls(rate, Dice(seed, "phase", *stream).bits(0) % 10**6 / 10**6, is_drawn=True)

    def peak(self, rate: float, copies: int) -> int:
        return copies * ceil(rate)

    def counts(self, dice: Dice, rates: Iterable[float]) -> Iterator[int]:
        return accumulated(repeat(1), rates, 1.0, -Fraction(repr(self.phase)) % 1)


@dataclass(frozen=True)
class Bernoulli:
    """The whole part of the rate, and one more query with the chance that is left."""

    RATE_KEYS: ClassVar[tuple[str, ...]] = ("bernoulli",)

    rate: float

    def peak(self, rate: float, copies: int) -> int:
        return copies * ceil(rate)

    def counts(self, dice: Dice, rates: Iterable[float]) -> Iterator[int]:
        return (int(rate) + (dice.uniform(slot) < rate % 1) for slot, rate in enumerate(rates))


@dataclass(frozen=True)
class Bursts:
    """Poisson while on, and silent while off. Periods are geometric, with these mean lengths."""

    RATE_KEYS: ClassVar[tuple[str, ...]] = ("bursts", "rate")

    rate: float
    on: float = 10.0
    off: float = 30.0

    def peak(self, rate: float, copies: int) -> int:
        return poisson_span(copies * rate * (self.on + self.off) / self.on)[1]

    def counts(self, dice: Dice, rates: Iterable[float]) -> Iterator[int]:
        return PoissonCounts(dice, self._modulated(Dice(dice.key, "bursts"), rates))

    def _modulated(self, dice: Dice, rates: Iterable[float]) -> Iterator[float]:
        share = self.on / (self.on + self.off)
        on = dice.uniform(0) < share
        for slot, rate in enumerate(rates, 1):
            yield rate * (self.on + self.off) / self.on if on else 0.0
            on ^= dice.uniform(slot) * (self.on if on else self.off) < 1


def arrivals(
    scenario: ScenarioSpec, start: int = 0, rows: OpenRows | None = None
) -> Iterator[Arrivals]:
    """An item for each slot from `start` on. A live stream's batches are all empty.

    The data files that it opens are noted in `rows`. One that is there already has been read up to
    `start`, and is read on.
    """
    model, rows = scenario.model, {} if rows is None else rows
    batches = [_batches(model, s, scenario.workloads[s.name], start, rows) for s in model.streams]
    left = None if scenario.slots is None else max(0, scenario.slots - start)
    return islice(zip(*batches, strict=False), left)


def rate_events(model: Model, stream: str) -> list[RateEvent]:
    return [e for e in model.events if isinstance(e, RateEvent) and e.stream == stream]


def counts(model: Model, stream: str, process: ArrivalProcess, copy: int = 0) -> Iterator[int]:
    """The queries of one of the stream's copies in each slot, without end."""
    periods: list[Iterator[float]] = []
    start, rate = 0, process.rate
    for event in rate_events(model, stream):
        periods.append(repeat(rate, event.at - start))
        start, rate = event.at, event.rate
    label = (stream, str(copy)) if copy else (stream,)
    if copy and isinstance(process, Constant) and process.is_drawn:
        process = Constant.drawn(process.rate, model.seed, *label)
    return process.counts(Dice(model.seed, "arrivals", *label), chain(*periods, repeat(rate)))


def rows_by_tag(scenario: ScenarioSpec, stream: Stream) -> Iterator[_Row]:
    """Of a stream with data files: what `queries` gives, in the order that its copies take it."""
    workload = scenario.workloads[stream.name]
    if stream.copies == 1:
        return queries(workload)
    rows = tee(queries(workload), stream.copies)
    slots = islice(_taken(_wanted(scenario.model, stream, workload), rows), scenario.slots)
    return (row for taken in slots for _, row in taken)


def _wanted(model: Model, stream: Stream, workload: Workload) -> list[Iterator[int]]:
    assert workload.arrivals
    return [counts(model, stream.name, workload.arrivals, n) for n in range(stream.copies)]


def _batches(
    model: Model, stream: Stream, workload: Workload, start: int, rows: OpenRows
) -> Iterator[Batch]:
    if workload.arrivals is None:
        return repeat(NO_QUERIES)
    wanted = _wanted(model, stream, workload)
    if workload.files and stream.name not in rows:
        rows[stream.name] = tee(queries(workload), stream.copies)
        return islice(_from_files(wanted, rows[stream.name], workload), start, None)
    wanted = [islice(own, start, None) for own in wanted] if start else wanted
    if workload.files:
        return _from_files(wanted, rows[stream.name], workload)
    return map(_of_copies, zip(*wanted, strict=False)) if wanted[1:] else map(_seeded, wanted[0])


def _of_copies(counts: Sequence[int]) -> Batch:
    if not any(counts):
        return NO_QUERIES
    active = compress(range(len(counts)), counts)
    copies = tuple(chain.from_iterable(map(repeat, active, filter(None, counts))))
    return Batch(len(copies), copies=copies)


def _taken(
    wanted: Sequence[Iterator[int]], rows: Sequence[Iterator[_Row]]
) -> Iterator[list[tuple[int, _Row]]]:
    """Each slot's rows, after their copies. Each copy takes the rows from their start."""
    for counts in zip(*wanted, strict=False):
        yield [
            (copy, row)
            for copy in compress(range(len(counts)), counts)
            for row in islice(rows[copy], counts[copy])
        ]


def _from_files(
    wanted: Sequence[Iterator[int]], rows: Sequence[Iterator[_Row]], workload: Workload
) -> Iterator[Batch]:
    files = workload.files
    keyed = any(source.key for source in files.values())
    has_ages = workload.has_hold_limit
    nothing = [()] * (1 + len(files) + has_ages)
    for taken in _taken(wanted, rows):
        keys, *columns = list(zip(*(row for _, row in taken), strict=True)) or nothing
        ages = columns.pop() if has_ages else None
        values = dict(zip(files, columns, strict=True))
        copies = tuple(copy for copy, _ in taken) if len(wanted) > 1 else None
        yield Batch(len(keys), values, keys if keyed else None, ages, copies=copies)
