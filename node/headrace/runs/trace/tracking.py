"""Follows queries through the node logs, one slot's records at a time.

Only queries that are under way are remembered, so memory follows the backlog and not the length of
the run.
"""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from os import PathLike

from headrace.core.amounts import Amount
from headrace.core.errors import InputError
from headrace.core.model import Model
from headrace.core.queries import RESULT
from headrace.runs import log_format
from headrace.runs.log_format import DamagedLogError, LogRecord
from headrace.runs.parts import none_removed
from headrace.runs.reader import Run
from headrace.runs.summary import Summary
from headrace.runs.trace.departures import Departures
from headrace.runs.trace.journey import Journey, LinkTime, Split
from headrace.runs.trace.legs import Crossing, Discard, Hop, Leg, Turn
from headrace.runs.wording import removal_note
from headrace.text import harmless, listed, suggestion

QueryId = tuple[str, int]
"""(stream, tag)."""


@dataclass(slots=True)
class _Trail:
    """A leg in the making."""

    origin: str
    target: str
    made: int
    released: int | None
    inputs: tuple[str, ...] = ()
    hops: list[Hop] = field(default_factory=list)
    used: int | None = None
    crossings: list[Crossing] = field(default_factory=list)
    started: tuple[int, str, int] | None = None
    """(slot, far end, attempts) while it is on a link."""
    size: Amount | None = None
    turn: Turn | None = None
    lost: Discard | None = None

    @property
    def node(self) -> str:
        return self.hops[-1].to if self.hops else self.origin

    @property
    def is_open(self) -> bool:
        return self.used is None and self.lost is None

    def land(self, slot: int, left: int) -> None:
        if self.started is None:
            raise LookupError
        (first, to, attempts), self.started = self.started, None
        self.hops.append(Hop(slot, to))
        self.crossings.append(Crossing(first, max(first, left), attempts))

    def use(self, node: str, slot: int) -> None:
        if self.released is None or not self.is_open or not self.node == self.target == node:
            raise LookupError
        self.used = slot

    def lose(self, lost: Discard) -> None:
        if not self.is_open or self.started or self.node != lost.node:
            raise LookupError
        self.lost = lost

    def leg(self, item: str) -> Leg:
        times = self.made, self.released, tuple(self.hops), self.used
        return Leg(
            item,
            self.inputs,
            self.origin,
            self.target,
            *times,
            tuple(self.crossings),
            self.started[1] if self.started else None,
            self.size,
            self.turn,
            self.lost,
        )


class Tracker:
    """Follows the `wanted` queries, or all, that are born in the slots that it is fed."""

    def __init__(self, model: Model, wanted: Container[QueryId] | None = None) -> None:
        self._wanted, self._model = wanted, model
        self._hops_take_time = _hops_take_time(model)
        self._kinds = log_format.kinds(model)
        self._departures = Departures(model, self._kinds)
        self._stages = log_format.stages(model)
        self._streams = {stream.name: stream for stream in model.streams}
        self._inputs = {(s.name, g.name): g.inputs for s in model.streams for g in s.stages()}
        self._open: dict[str, dict[int, dict[str, _Trail]]] = {name: {} for name in self._streams}

    def feed(self, records: Sequence[LogRecord]) -> list[Journey]:
        """Takes every node's record of the next slot. Gives the journeys that ended in it.

        That of a dropped or filtered query ends with the last of its packets.
        """
        ended: list[Journey] = []
        try:
            for record in records:
                if "sent" in record:
                    self._departures.note(record)
            self._departures.send(records)
            for record in records:
                for entry in record.get("relocated", ()):
                    kind = self._kinds[entry["as"]]
                    for trails in self._followed(kind.stream, entry["tags"]):
                        trails[kind.item].target = kind.sink
                self._move(record)
                if "begun" in record:
                    self._begin(record)
                if "born" in record or "computed" in record or "released" in record:
                    self._make(record)
            for record in records:
                if "delivered" in record:
                    ended += self._deliver(record)
                if "lost" in record:
                    ended += self._lose(record)
        except LookupError:
            place = harmless(f"the log of node {record['node']}, slot {record['slot']}")
            cause = "it does not follow from the slots before. `headrace check` says why"
            raise DamagedLogError(f"{place}: {cause}.", record["node"]) from None
        return ended

    def under_way(self, stranded: bool = False) -> list[Journey]:
        """The journeys that have begun and not ended. One that is `lost` is never `stranded`."""
        return [
            self._journey(stream, tag, trails, None, stranded and not _has_lost(trails))
            for stream, queries in self._open.items()
            for tag, trails in queries.items()
        ]

    def _move(self, record: LogRecord) -> None:
        for entry in record.get("sent", ()):
            kind, hop = self._kinds[entry["class"]], Hop(record["slot"], entry["to"])
            queries, item = self._open[kind.stream], kind.item
            tries, sizes = entry.get("attempts") or repeat(1), entry.get("sizes") or repeat(None)
            for tag, attempts, size in zip(entry["tags"], tries, sizes, strict=False):
                if tag not in queries:
                    continue
                trail = queries[tag][item]
                trail.started, trail.size = (*hop, max(1, attempts)), size
                if not entry.get("under_way"):
                    trail.land(hop.slot, hop.slot)
        for landed in record.get("landed", ()):
            kind, way = self._kinds[landed["class"]], (landed["from"], record["node"])
            queries, slot = self._open[kind.stream], record["slot"]
            for tag in landed["tags"]:
                left = self._departures.left(way, (kind.stream, kind.item, tag), slot)
                if tag in queries:
                    queries[tag][kind.item].land(slot, left)

    def _begin(self, record: LogRecord) -> None:
        for entry in record["begun"]:
            stream, stage = self._stages[entry["stage"]]
            turn = Turn(record["slot"], len(entry["tags"]), entry["work"])
            for trails in self._followed(stream, entry["tags"]):
                for item in self._operands(stream, stage, trails):
                    trails[item].turn = turn

    def _operands(self, stream: str, stage: str, trails: dict[str, _Trail]) -> tuple[str, ...]:
        if stage == RESULT:  # a `one_of` has several roots; each takes all that is left
            return tuple(item for item, trail in trails.items() if trail.used is None)
        return self._inputs[stream, stage]

    def _make(self, record: LogRecord) -> None:
        slot, node = record["slot"], record["node"]
        for name, tags in record.get("computed", {}).items():
            stream, stage = self._stages[name]
            for trails in self._followed(stream, tags):
                inputs = self._operands(stream, stage, trails)
                if stage in trails:
                    raise LookupError
                for item in inputs:
                    trails[item].use(node, slot)
                trails[stage] = _Trail(node, self._streams[stream].destination, slot, None, inputs)
        for name, tags in record.get("born", {}).items():
            kind = self._kinds[name]
            if kind.item in self._streams[kind.stream].sources:
                for tag in tags:
                    if self._wanted is None or (kind.stream, tag) in self._wanted:
                        trails = self._open[kind.stream].setdefault(tag, {})
                        if trails.setdefault(kind.item, _Trail(node, kind.sink, slot, slot)).hops:
                            raise LookupError
            else:
                for trails in self._followed(kind.stream, tags):
                    trails[kind.item].target, trails[kind.item].released = kind.sink, slot
        for stream, released in record.get("released", {}).items():
            for trails in self._followed(stream, released["tags"]):
                trails[RESULT].released = slot

    def _deliver(self, record: LogRecord) -> Iterable[Journey]:
        for stream, tags in record["delivered"].items():
            for tag in tags:
                if trails := self._open[stream].pop(tag, None):
                    next(reversed(trails.values())).use(record["node"], record["slot"])
                    journey = self._journey(stream, tag, trails, record["slot"])
                    if any(leg.used is None or leg.arrived is None for leg in journey.legs):
                        raise LookupError
                    yield journey

    def _lose(self, record: LogRecord) -> Iterable[Journey]:
        for entry in record["lost"]:
            kind = self._kinds[entry["class"]]
            lost = Discard(
                kind.item, record["slot"], record["node"], entry["reason"], entry["queue"]
            )
            queries = self._open[kind.stream]
            for tag in entry["tags"]:
                if trails := queries.get(tag):
                    trails[kind.item].target = kind.sink
                    trails[kind.item].lose(lost)
                    if not any(trail.is_open for trail in trails.values()):
                        yield self._journey(kind.stream, tag, queries.pop(tag), None)

    def _journey(
        self,
        stream: str,
        tag: int,
        trails: dict[str, _Trail],
        delivered: int | None,
        stranded: bool = False,
    ) -> Journey:
        legs = tuple(trail.leg(item) for item, trail in trails.items())
        return Journey(
            stream, tag, legs[0].made, delivered, legs, self._model, stranded, self._hops_take_time
        )

    def _followed(self, stream: str, tags: Iterable[int]) -> list[dict[str, _Trail]]:
        queries = self._open[stream]
        return [queries[tag] for tag in tags if tag in queries]


def _has_lost(trails: dict[str, _Trail]) -> bool:
    return any(trail.lost for trail in trails.values())


def _hops_take_time(model: Model) -> bool:
    """Whether the time of a hop says anything. A packet of size 1 on an ideal link takes a slot."""
    slow = any(link.has_latency or link.has_loss for link in model.link_settings())
    return slow or model.has_traces or bool(model.units.slot) or set(model.sizes()) != {1}


class DelayMeter:
    """The mean split of the journeys that a summary's delay covers."""

    def __init__(self, summary: Summary) -> None:
        self._measured = range(summary["warmup"], summary["slots"])
        self._total = Split(0, 0, 0, 0, 0)
        self._on_links: LinkTime | None = None
        self._count = 0

    def add(self, journey: Journey) -> bool:
        """Tells whether the journey counts."""
        if journey.delivered is None or journey.delivered not in self._measured:
            return False
        assert journey.split, "it was delivered"
        self._total = Split._make(map(sum, zip(self._total, journey.split, strict=True)))
        if journey.hops_take_time and journey.on_links:
            self._on_links = journey.on_links.plus(self._on_links or LinkTime())
        self._count += 1
        return True

    def mean(self) -> Split | None:
        return Split._make(part / self._count for part in self._total) if self._count else None

    def mean_on_links(self) -> LinkTime | None:
        return self._on_links and LinkTime._make(part / self._count for part in self._on_links)


def trace(run: Run | str | PathLike[str], tag: int, *, stream: str | None = None) -> Journey:
    """Follows one query through a run's node logs. `stream` is needed if the run has several."""
    run = run if isinstance(run, Run) else Run(run)
    names = streams_named(run, stream)
    if len(names) > 1:
        raise InputError(harmless(f"{run.path}: choose one with --stream: {listed(names)}"))
    with none_removed(run.path, run.manifest):
        return _trace(run, names[0], tag)


def _trace(run: Run, stream: str, tag: int) -> Journey:
    if 0 <= tag < (first := run.first_part.start.created.get(stream, 0)):
        cause = f'{removal_note(run)} The journeys of "{stream}" begin with tag {first}'
        raise InputError(harmless(f"{run.path}: {cause}"))
    for line in run.refusals():
        if (line["stream"], line["tag"]) == (stream, tag):
            when = run.scenario.model.units.moment(line["born"])
            cause = f'query {tag} of "{stream}" was refused at {when}, so it has no journey'
            raise InputError(harmless(f"{run.path}: {cause}"))
    tracker = Tracker(run.scenario.model, {(stream, tag)})
    for records in run.records():
        for journey in tracker.feed(records):
            return journey
    for journey in tracker.under_way(run.manifest.ending == "stranded"):
        return journey
    raise InputError(harmless(f'{run.path}: "{stream}" has no query with tag {tag}'))


def streams_named(run: Run, name: str | None) -> list[str]:
    """That stream, or without a name all of them."""
    names = list(run.scenario.workloads)
    if name is not None and name not in names:
        raise InputError(harmless(f'{run.path}: no stream "{name}".{suggestion(name, names)}'))
    return names if name is None else [name]
