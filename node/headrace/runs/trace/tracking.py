"""Follows queries through the node logs, one slot's records at a time.

Only queries that are under way are remembered, so memory follows the backlog and not the length of
the run.
"""

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from itertools import repeat
from os import PathLike

from headrace.core.errors import InputError
from headrace.core.model import Model
from headrace.core.queries import RESULT, Stream
from headrace.runs import log_format
from headrace.runs.log_format import DamagedLogError, LogRecord
from headrace.runs.reader import Run
from headrace.runs.summary import Summary
from headrace.runs.trace.departures import Departures
from headrace.runs.trace.journey import Journey, LinkTime, Split
from headrace.runs.trace.legs import Discard, Hop, LegKey, Turn, leg_key
from headrace.runs.trace.tags import QueryId, queries_tagged, streams_named
from headrace.runs.trace.trails import Trail, Trails, legs_of
from headrace.runs.wording import removal_note
from headrace.text import harmless, listed

_Item = tuple[str, str]
"""(stream, name)."""


class Tracker:
    """Follows the `wanted` queries, or all, that are born in the slots that it is fed."""

    def __init__(self, model: Model, wanted: Container[QueryId] | None = None) -> None:
        self._wanted, self._model = wanted, model
        self._hops_take_time = _hops_take_time(model)
        self._kinds = log_format.kinds(model)
        self._departures = Departures(model, self._kinds)
        self._stages = log_format.stages(model)
        self._streams = {stream.name: stream for stream in model.streams}
        self._keys = {name: leg_key(kind) for name, kind in self._kinds.items()}
        self._names = {
            (kind.stream, leg_key(kind)): kind.edge if kind.site else name[len(kind.stream) + 1 :]
            for name, kind in self._kinds.items()
        }
        self._takes = defaultdict[_Item, list[LegKey]](list)
        """Of the inner stages. A `one_of` has several roots, and each takes all that is left."""
        self._makes = defaultdict[_Item, list[LegKey]](list)
        self._outputs: dict[str, _Item] = {}
        """The stream and the edge, by their name under `delivered`."""
        for stream in model.streams:
            self._learn(stream)
        self._open: dict[str, dict[int, Trails]] = {name: {} for name in self._streams}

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
                        trails[leg_key(kind)].target = kind.sink
                self._move(record)
                if "begun" in record:
                    self._begin(record)
                if "born" in record or "computed" in record or "released" in record:
                    self._make(record)
            for record in records:
                if "split" in record:
                    self._split(record)
                if "delivered" in record:
                    ended += self._deliver(record)
                if "lost" in record:
                    ended += self._lose(record)
        except LookupError:
            place = harmless(f"the log of node {record['node']}, slot {record['slot']}")
            cause = "it does not follow from the slots before. `headrace check` says why"
            raise DamagedLogError(f"{place}: {cause}.", record["node"]) from None
        return ended

    def follows(self, query: QueryId) -> bool:
        """Whether it is under way."""
        return query[1] in self._open.get(query[0], ())

    def under_way(self, stranded: bool = False) -> list[Journey]:
        """The journeys that have begun and not ended. One that is `lost` is never `stranded`."""
        return [
            self._journey(stream, tag, trails, None, stranded and not _has_lost(trails))
            for stream, queries in self._open.items()
            for tag, trails in queries.items()
        ]

    def _learn(self, stream: Stream) -> None:
        for edge in (edge for tree in stream.trees for edge in stream.edges(tree)):
            if edge.consumer and edge.consumer != RESULT:
                self._takes[stream.name, edge.consumer].append((edge.name, ()))
        for edge in stream.all_edges():
            self._makes[stream.name, edge.item].append((edge.name, edge.destinations))
        *inner, last = stream.outputs()
        self._outputs |= {f"{stream.name}/{edge.item}": (stream.name, edge.name) for edge in inner}
        self._outputs[stream.name] = stream.name, last.name

    def _move(self, record: LogRecord) -> None:
        for entry in record.get("sent", ()):
            kind, hop = self._kinds[entry["class"]], Hop(record["slot"], entry["to"])
            queries, key = self._open[kind.stream], self._keys[entry["class"]]
            tries, sizes = entry.get("attempts") or repeat(1), entry.get("sizes") or repeat(None)
            for tag, attempts, size in zip(entry["tags"], tries, sizes, strict=False):
                if tag not in queries:
                    continue
                trail = queries[tag][key]
                trail.started, trail.size = (*hop, max(1, attempts)), size
                if not entry.get("under_way"):
                    trail.land(hop.slot, hop.slot)
        for landed in record.get("landed", ()):
            kind, way = self._kinds[landed["class"]], (landed["from"], record["node"])
            queries, key, slot = self._open[kind.stream], leg_key(kind), record["slot"]
            for tag in landed["tags"]:
                left = self._departures.left(way, (kind.stream, key, tag), slot)
                if tag in queries:
                    queries[tag][key].land(slot, left)

    def _begin(self, record: LogRecord) -> None:
        for entry in record["begun"]:
            stream, stage = self._stages[entry["stage"]]
            turn = Turn(record["slot"], len(entry["tags"]), entry["work"])
            for trails in self._followed(stream, entry["tags"]):
                for key in self._operands(stream, stage, trails):
                    trails[key].turn = turn

    def _operands(self, stream: str, stage: str, trails: Trails) -> list[LegKey]:
        if stage == RESULT:
            return [key for key, trail in trails.items() if trail.used is None and not key[1]]
        return self._takes[stream, stage]

    def _make(self, record: LogRecord) -> None:
        slot, node = record["slot"], record["node"]
        for name, tags in record.get("computed", {}).items():
            stream, stage = self._stages[name]
            for trails in self._followed(stream, tags):
                operands = self._operands(stream, stage, trails)
                if not operands:
                    raise LookupError
                for key in operands:
                    trails[key].use(node, slot)
                for key in self._makes[stream, stage]:
                    self._add(stream, trails, key, Trail(stage, node, slot, None, operands))
        for name, tags in record.get("born", {}).items():
            kind, key = self._kinds[name], self._keys[name]
            if kind.item in self._streams[kind.stream].sources:
                for tag in tags:
                    if self._wanted is None or (kind.stream, tag) in self._wanted:
                        trails = self._open[kind.stream].setdefault(tag, {})
                        self._add(kind.stream, trails, key, Trail(kind.item, node, slot, slot))
            for trails in self._followed(kind.stream, tags):
                trails[key].target, trails[key].released = kind.sink or None, slot
        for stream, released in record.get("released", {}).items():
            for trails in self._followed(stream, released["tags"]):
                trails[RESULT, self._streams[stream].destinations].released = slot

    def _add(self, stream: str, trails: Trails, key: LegKey, trail: Trail) -> None:
        if trails.setdefault(key, trail) is not trail:
            raise LookupError
        trail.name = self._names[stream, key]
        if len(key[1]) == 1:
            [trail.target] = key[1]

    def _split(self, record: LogRecord) -> None:
        slot, node = record["slot"], record["node"]
        for entry in record["split"]:
            kind, whole = self._kinds[entry["class"]], self._keys[entry["class"]]
            if not kind.sinks[1:]:
                raise LookupError
            for trails in self._followed(kind.stream, entry["tags"]):
                trails[whole].target = node
                trails[whole].use(node, slot)
                for name in entry["into"]:
                    copy = Trail(kind.item, node, slot, slot, [whole], size=trails[whole].size)
                    self._add(kind.stream, trails, self._keys[name], copy)

    def _deliver(self, record: LogRecord) -> Iterable[Journey]:
        for name, tags in record["delivered"].items():
            stream, edge = self._outputs[name]
            for tag in tags:
                if trails := self._open[stream].get(tag):
                    trails[edge, (record["node"],)].use(record["node"], record["slot"])
                    yield from self._if_ended(stream, tag, record["slot"])

    def _lose(self, record: LogRecord) -> Iterable[Journey]:
        for entry in record["lost"]:
            kind, key = self._kinds[entry["class"]], self._keys[entry["class"]]
            lost = Discard(
                kind.item, record["slot"], record["node"], entry["reason"], entry["queue"]
            )
            for tag in entry["tags"]:
                if trails := self._open[kind.stream].get(tag):
                    trails[key].target = kind.sink or None
                    trails[key].lose(lost)
                    yield from self._if_ended(kind.stream, tag, record["slot"])

    def _if_ended(self, stream: str, tag: int, slot: int) -> Iterable[Journey]:
        """A query that has lost a packet is not delivered, even if all its other packets are."""
        trails = self._open[stream][tag]
        if not any(trail.is_open for trail in trails.values()):
            del self._open[stream][tag]
            journey = self._journey(stream, tag, trails, None if _has_lost(trails) else slot)
            if any(leg.arrived is None and not leg.lost for leg in journey.legs):
                raise LookupError
            yield journey

    def _journey(
        self,
        stream: str,
        tag: int,
        trails: Trails,
        delivered: int | None,
        stranded: bool = False,
    ) -> Journey:
        legs = legs_of(trails)
        return Journey(
            stream, tag, legs[0].made, delivered, legs, self._model, stranded, self._hops_take_time
        )

    def _followed(self, stream: str, tags: Iterable[int]) -> list[Trails]:
        queries = self._open[stream]
        return [queries[tag] for tag in tags if tag in queries]


def _has_lost(trails: Trails) -> bool:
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
    with (run if isinstance(run, Run) else Run(run)).so_far() as written:
        names = streams_named(written, stream)
        if len(names) > 1:
            cause = f"choose one with --stream: {listed(names)}"
            raise InputError(harmless(f"{written.path}: {cause}"))
        return _trace(written, names[0], tag)


def _trace(run: Run, stream: str, tag: int) -> Journey:
    if 0 <= tag < (first := run.first_part.start.created.get(stream, 0)):
        cause = f'{removal_note(run)} The journeys of "{stream}" begin with tag {first}'
        raise InputError(harmless(f"{run.path}: {cause}"))
    for line in run.refusals():
        if (line["stream"], line["tag"]) == (stream, tag):
            when = run.scenario.model.units.moment(line["born"])
            cause = f'query {tag} of "{stream}" was refused at {when}, so it has no journey'
            raise InputError(harmless(f"{run.path}: {cause}"))
    for model, slots in run.editions():
        tracker = Tracker(model, {(stream, tag)})
        for records in slots:
            for journey in tracker.feed(records):
                return journey
        for journey in tracker.under_way(run.manifest.ending == "stranded"):
            return journey
    queries_tagged(run, [tag], stream)  # which gives the stream's tags, if this is none of them
    raise InputError(harmless(f'{run.path}: the logs have no query with tag {tag} of "{stream}"'))
