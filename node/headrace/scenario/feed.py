"""A scenario's arrivals, slot by slot. They depend on the seed and the stream, never the policy."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import chain, islice, repeat

from headrace.core.arrivals import Arrivals, Batch
from headrace.core.model import Model, RateEvent
from headrace.core.randomness import Dice
from headrace.scenario.data.pairing import queries
from headrace.scenario.spec import ArrivalProcess, FileSource, Scenario, Workload

_seeded = lru_cache(maxsize=1024)(Batch)


def arrivals(scenario: Scenario) -> Iterator[Arrivals]:
    """An item for each of `scenario.slots` slots. A live stream's batches are all empty."""
    model = scenario.model
    batches = [_batches(model, s.name, scenario.workloads[s.name]) for s in model.streams]
    return islice(zip(*batches, strict=False), scenario.slots)


def rate_events(model: Model, stream: str) -> list[RateEvent]:
    return [e for e in model.events if isinstance(e, RateEvent) and e.stream == stream]


def counts(model: Model, stream: str, process: ArrivalProcess) -> Iterator[int]:
    """The stream's queries in each slot, without end."""
    periods: list[Iterator[float]] = []
    start, rate = 0, process.rate
    for event in rate_events(model, stream):
        periods.append(repeat(rate, event.at - start))
        start, rate = event.at, event.rate
    return process.counts(Dice(model.seed, "arrivals", stream), chain(*periods, repeat(rate)))


def _batches(model: Model, stream: str, workload: Workload) -> Iterator[Batch]:
    if workload.arrivals is None:
        return repeat(Batch(0))
    wanted = counts(model, stream, workload.arrivals)
    return _from_files(wanted, workload.files) if workload.files else map(_seeded, wanted)


def _from_files(wanted: Iterator[int], files: Mapping[str, FileSource]) -> Iterator[Batch]:
    rows = queries(tuple(files.values()))
    keyed = any(source.key for source in files.values())
    nothing = [()] * (len(files) + 1)
    for count in wanted:
        keys, *columns = list(zip(*islice(rows, count), strict=True)) or nothing
        yield Batch(len(keys), dict(zip(files, columns, strict=True)), keys if keyed else None)
