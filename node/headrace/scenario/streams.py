"""The `streams` section: what each stream computes, and what drives it."""

from dataclasses import dataclass, field, replace

from headrace.core import limits
from headrace.core.model import RESULT, Stream, Tree
from headrace.scenario.arrivals import Bernoulli, Bursts, Constant, FileCounts, Poisson
from headrace.scenario.data.columns import read_counts
from headrace.scenario.data.pairing import survey
from headrace.scenario.document import Entry, replaced
from headrace.scenario.fields import Field, Record, keys_of
from headrace.scenario.quantities import wall_time
from headrace.scenario.sources import (
    COLUMN_KEYS,
    PLACE_KEYS,
    SOURCE_KEYS,
    read_file,
    read_source,
    read_topic,
)
from headrace.scenario.spec import ArrivalProcess, FileSource, Publish, TopicSource, Workload
from headrace.scenario.trees import Surroundings, read_formula, read_trees
from headrace.text import quoted

KEYS = ("sources", "operation", "destination", "arrivals", "weight", "deadline", "match", "publish")
MATCH_KEYS = ("within",)
PUBLISH_KEYS = ("topic", "when")
_ARRIVAL_KINDS = {
    "poisson": (),
    "constant": ("phase",),
    "bernoulli": (),
    "bursts": (),
    "file": (*COLUMN_KEYS, "rate"),
}
ARRIVAL_KEYS = keys_of(_ARRIVAL_KINDS)
BURST_KEYS = ("rate", "on", "off")


@dataclass
class StreamReader:
    around: Surroundings
    seed: int
    recorded: bool
    """Take data files and operations on trust: they may be gone, and nothing will be run."""
    notes: list[str] = field(default_factory=list)
    rows: dict[str, int] = field(default_factory=dict)
    """The number of queries in the files of each stream that has any."""

    def read(self, name: str, place: Field) -> tuple[Stream, Workload]:
        _check_name(name, place)
        record = place.record(KEYS)
        sources = record["sources"].pairs("source names with their nodes", limits.SOURCES)
        if not sources:
            raise record["sources"].error("a stream needs at least one source")
        nodes, data, sizes, topology = {}, {}, {}, self.around.topology
        for source, written in sources.items():
            _check_name(source, written)
            if source == RESULT:
                raise written.error(f'"{RESULT}" names the output of a stream. Rename the source')
            details = written.record(SOURCE_KEYS, short_for="node")
            nodes[source] = topology.node(details["node"])
            if (size := self.around.size(details)) != 1:
                sizes[source] = size
            if details.given.keys() - PLACE_KEYS:
                data[source] = read_source(details, self.recorded)
        trees = self._trees(record, list(sources))
        end, slots = topology.node(record["destination"]), self.around.quantities.slots
        weight = record.number("weight", Stream.weight, 1 / limits.WEIGHT, limits.WEIGHT)
        deadline = slots(record["deadline"], 1) if "deadline" in record else None
        stream = Stream(name, nodes, trees, end, sizes, weight, deadline)
        _check_alike(data, sources)
        publish = self._publish(record["publish"]) if "publish" in record else None
        workload = Workload(
            self._arrivals(name, record, data), data, _within(record, data), publish
        )
        if workload.files and not self.recorded:
            self._survey(name, workload, sources)
        return stream, workload

    def _trees(self, record: Record, sources: list[str]) -> tuple[Tree, ...]:
        if "operation" not in record and len(sources) == 1:
            return ()
        return read_trees(record["operation"], sources, self.around)

    def _publish(self, place: Field) -> Publish:
        record = place.record(PUBLISH_KEYS, short_for="topic")
        return Publish(
            read_topic(record["topic"], self.recorded) if "topic" in record else None,
            read_formula(record["when"], Publish.NAMES) if "when" in record else None,
        )

    def _survey(self, name: str, workload: Workload, places: dict[str, Field]) -> None:
        files = tuple(workload.files.values())
        blame = dict(zip(files, (places[source] for source in workload.files), strict=True))
        found = survey(workload, lambda source: blame[source].blamed())
        self.rows[name] = found.queries
        self.notes += found.notes

    def _arrivals(
        self, name: str, stream: Record, data: dict[str, FileSource | TopicSource]
    ) -> ArrivalProcess | None:
        if any(isinstance(source, TopicSource) for source in data.values()):
            if "arrivals" in stream:
                raise stream["arrivals"].error("the readings of a live stream are its arrivals")
            return None
        if not stream["arrivals"].is_mapping:
            raise stream["arrivals"].expected("a mapping such as {poisson: 6}")
        record = stream["arrivals"].record(ARRIVAL_KEYS)
        kind, quantities = record.kind(_ARRIVAL_KINDS), self.around.quantities
        process: ArrivalProcess
        if kind == "file":
            process = self._replay(record)
        elif kind == "bursts":
            process = self._bursts(record[kind].record(BURST_KEYS, short_for="rate"))
        elif kind == "constant":
            process = self._constant(name, record)
        else:
            process = (Poisson if kind == "poisson" else Bernoulli)(quantities.rate(record[kind]))
        check_peak(process, process.rate, record.get("rate") or record[kind])
        return process

    def _constant(self, stream: str, record: Record) -> Constant:
        """Real sensors that nobody has synchronised do not fire together."""
        rate = self.around.quantities.rate(record["constant"])
        if self.around.quantities.slot and "phase" not in record:
            return Constant.drawn(rate, self.seed, stream)
        return Constant(rate, record.number("phase", Constant.phase, 0, 1))

    def _bursts(self, record: Record) -> Bursts:
        quantities, lengths = self.around.quantities, {}
        for key, seconds in Bursts.SECONDS.items():
            if key in record:
                lengths[key] = quantities.span(record[key], 1, limits.SLOTS)
            elif quantities.slot:
                lengths[key] = quantities.at_least_a_slot(seconds)
        return Bursts(quantities.rate(record["rate"]), **lengths)

    def _replay(self, record: Record) -> FileCounts:
        source, read_rate = read_file(record, self.recorded), self.around.quantities.rate
        if self.recorded:
            return FileCounts(read_rate(record["rate"]), source)
        with record.field.blamed():
            found = read_counts(source)
        self.notes += found.notes
        replay = FileCounts(found.mean, source, len(found.counts), found.most / found.mean)
        return replace(replay, rate=read_rate(record["rate"])) if "rate" in record else replay


def with_rate(arrivals: Entry, rate: Entry) -> Entry:
    """Sound `arrivals` at another rate. All else stays as it was written, or left out."""
    record = Field(arrivals).record(ARRIVAL_KEYS)
    kind = record.kind(_ARRIVAL_KINDS)
    keys = ["rate"] if kind == "file" else [kind, "rate"] if record[kind].is_mapping else [kind]
    return replaced(arrivals, keys, rate)


def check_peak(process: ArrivalProcess, rate: float, place: Field) -> None:
    if (peak := process.peak(rate)) > limits.ARRIVALS:
        raise place.error(
            f"one slot could bring {peak:,} queries; the limit is {limits.ARRIVALS:,}"
        )


def _check_name(name: str, place: Field) -> None:
    if {"/", "@"} & set(place.checked(name)):
        cause = 'a name with "/" or "@" could give two classes (stream/source@site) the same name'
        raise place.error(cause)


def _within(stream: Record, data: dict[str, FileSource | TopicSource]) -> float | None:
    if "match" not in stream:
        return None
    place = stream["match"].record(MATCH_KEYS)["within"]
    starters = [source for source in data.values() if not source.hold]
    if not starters:
        raise place.error("there is nothing to match: no source has a `file` or a `topic`")
    if isinstance(starters[0], FileSource) and starters[0].key is None:
        raise place.error("the rows of a file need a `key` that gives their time")
    return wall_time(place, 0)


def _check_alike(data: dict[str, FileSource | TopicSource], places: dict[str, Field]) -> None:
    """The sources of one stream must have one way to pair their data. A held one needs no key."""
    first = next((name for name, source in data.items() if not source.hold), None)
    for name, source in data.items():
        if first is None:
            raise places[name].error("a held source starts no query, and here all are held")
        if type(source) is not type(data[first]):
            raise places[name].error("a stream cannot have both files and topics as sources")
        is_free = source.hold and (source.key is None or isinstance(source, TopicSource))
        if (source.key is None) != (data[first].key is None) and not is_free:
            cause = f'only one of {quoted(first)} and {quoted(name)} has a "key"; give both one'
            raise places[name].error(cause)
