"""The `streams` section: what each stream computes, and what drives it."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal, Self

from msgspec import Meta, structs

from headrace.core import limits
from headrace.core.queries import RESULT, Stream
from headrace.scenario.amount_keys import PacketSize, require_size
from headrace.scenario.arrival_keys import ArrivalKeys, arrival_keys, read_arrivals
from headrace.scenario.data.keys import check_time_keys
from headrace.scenario.data.measures import require_one_scale
from headrace.scenario.data.pairing import survey
from headrace.scenario.fields import Field, GivenKeys
from headrace.scenario.forms import INLINE, ListOf, Scalar, Section, Surroundings, carried
from headrace.scenario.live_keys import Publish
from headrace.scenario.sensors.matching import unworkable
from headrace.scenario.sources import NEEDS_TIME, FileSource, TopicSource
from headrace.scenario.spec import ArrivalProcess, Workload
from headrace.scenario.trees import OperationKeys, operation_keys, read_trees, size_key
from headrace.scenario.value_forms import NODE, Destinations, SlotsFromOne, seconds
from headrace.text import quoted
from headrace.units import Units


def _class_name(place: Field, around: Surroundings) -> str:
    if {"/", "@"} & set(name := place.text()):
        cause = 'a name with "/" or "@" could give two classes (stream/source@site) the same name'
        raise place.error(cause)
    return name


ClassName = Annotated[str, Scalar(_class_name, {"pattern": "^[^/@]+$"})]

SourceNodes = Annotated[
    tuple[str, ...], ListOf(NODE, 1, limits.SOURCES, takes_one=True, is_set=True)
]


class SourceKeys(Section):
    SHORT_FOR = ("node",)

    node: SourceNodes = ()
    """Where its data is born."""
    nodes: SourceNodes = ()
    """Replicas that each have its data. The policy picks one for each query."""
    size: PacketSize | None = None
    """Of its packets, as in 200kB, or a law that it varies by. Without units, 1 by default."""
    data: Annotated[FileSource | TopicSource | None, INLINE] = None

    def settled(self, given: GivenKeys, around: Surroundings) -> Self:
        if self.node and self.nodes:
            raise given["nodes"].error('"nodes" does not go with "node", which may be a list too')
        if not (homes := self.node or self.nodes):
            raise given.place.error('the key "node" is missing')
        require_size(given, around)
        return structs.replace(self, node=(), nodes=homes)


class MatchKeys(Section):
    within: Annotated[float, seconds(0)]
    """How far in time the nearest partner may be, in seconds or as in 500ms."""


class StreamKeys(Section, kw_only=True):
    RECORDED = ("operation", "arrivals")

    sources: Annotated[
        dict[ClassName, SourceKeys],
        Meta(min_length=1, max_length=limits.SOURCES, title="source names with their nodes"),
    ]
    """Source names, each with a node, or with a node and its data."""
    operation: OperationKeys | None = None
    """An operation, a tree, or one_of several trees. Leave it out to route one source."""
    destination: Destinations
    """Where results are delivered. For several, they are computed once and copied on the way."""
    arrivals: ArrivalKeys | None = None
    """When queries arrive. Leave it out for a live stream."""
    weight: Annotated[float, Meta(ge=1 / limits.WEIGHT, le=limits.WEIGHT)] = Stream.weight
    """Its claim under fair admission."""
    deadline: SlotsFromOne | None = None
    """A result with a longer delay is late."""
    late: Literal["deliver", "drop"] = "deliver"
    """With drop, a query's packets are discarded at its deadline."""
    copies: Annotated[int, Meta(ge=1, le=limits.COPIES)] = 1
    """So many independent streams, each with these arrivals, under this one name."""
    match: MatchKeys | None = None
    """For readings whose times differ a little."""
    publish: Publish | None = None
    """A topic for its results."""
    retired: bool = False
    """In a run's own scenario: a reload has removed it."""

    def settled(self, given: GivenKeys, around: Surroundings) -> Self:
        if self.late == "drop" and not self.deadline:
            raise given["late"].error("no query is late without a `deadline`. Give the stream one")
        return self


Streams = Annotated[
    dict[ClassName, StreamKeys],
    Meta(min_length=1, max_length=limits.STREAMS, title="streams by name"),
]


@dataclass
class StreamReader:
    around: Surroundings
    sites: Collection[str]
    seed: int
    notes: list[str] = field(default_factory=list)
    rows: dict[str, int] = field(default_factory=dict)
    """The number of queries in the files of each stream that has any."""

    def read_all(
        self, streams: Mapping[str, StreamKeys], place: Field
    ) -> tuple[tuple[Stream, ...], dict[str, Workload]]:
        read = [self._read(name, keys, place.at(name)) for name, keys in streams.items()]
        return tuple(stream for stream, _ in read), {stream.name: own for stream, own in read}

    def _read(self, name: str, keys: StreamKeys, place: Field) -> tuple[Stream, Workload]:
        places = place.at("sources").pairs()
        if RESULT in places:
            raise places[RESULT].error(
                f'"{RESULT}" names the output of a stream. Rename the source'
            )
        if not keys.operation and len(places) > 1:
            raise place.error('the key "operation" is missing')
        operation, sources = keys.operation, keys.sources.items()
        stream = carried(
            keys,
            Stream,
            name=name,
            sources={source: own.nodes[0] for source, own in sources},
            replicas={source: own.nodes[1:] for source, own in sources if own.nodes[1:]},
            destination=keys.destination[0],
            also_to=keys.destination[1:],
            sizes={source: own.size for source, own in sources if own.size not in (None, 1)},
            trees=read_trees(operation, place.at("operation"), list(places), self.sites)
            if operation
            else (),
        )
        _check_edges(stream, place.at("operation"))
        if keys.retired:
            return stream, Workload(None, is_retired=True)
        data = {source: own.data for source, own in sources if own.data}
        _check_alike(data, places)
        if keys.match:
            _check_match(data, place.at("match", "within"))
        within = keys.match.within if keys.match else None
        workload = Workload(self._arrivals(stream, keys, place), data, within, keys.publish)
        if not self.around.recorded:
            _check_times(workload, places)
            if workload.files:
                self._survey(stream, workload, place)
        return stream, workload

    def _survey(self, stream: Stream, workload: Workload, place: Field) -> None:
        blame = {file: place.at("sources", source) for source, file in workload.files.items()}
        has_begun = self.around.purpose == "resume"
        found = survey(workload, lambda file: blame[file].blamed(), has_begun)
        self.rows[stream.name] = found.queries
        self.notes += found.notes
        with place.at("operation").blamed():
            for tree in () if has_begun else stream.trees:
                require_one_scale(tree, found.units)

    def _arrivals(self, stream: Stream, keys: StreamKeys, place: Field) -> ArrivalProcess | None:
        if any(isinstance(source.data, TopicSource) for source in keys.sources.values()):
            if keys.arrivals:
                raise place.at("arrivals").error("the readings of a live stream are its arrivals")
            if keys.copies > 1:
                cause = "a live stream has no copies: its readings come once. Write a stream for"
                raise place.at("copies").error(f"{cause} each sensor")
            return None
        if not keys.arrivals:
            raise place.error('the key "arrivals" is missing')
        return read_arrivals(keys.arrivals, place.at("arrivals"), self.around, self.seed, stream)


def _check_edges(stream: Stream, place: Field) -> None:
    """Edges of one name are one class of packets."""
    items: dict[str, str] = {}
    for edge in (edge for tree in stream.trees for edge in stream.edges(tree)):
        if items.setdefault(edge.name, edge.item) != edge.item:
            raise place.error(f"{quoted(edge.name)} names a source and an edge. Rename the source")


def _check_times(workload: Workload, places: Mapping[str, Field]) -> None:
    for name, source in workload.data.items():
        check_time_keys(source, places[name])
    for name, cause in unworkable(workload):
        raise places[name].error(cause)


def _check_match(data: Mapping[str, FileSource | TopicSource], place: Field) -> None:
    starters = [source for source in data.values() if not source.hold]
    if not starters:
        raise place.error("there is nothing to match: no source has a `file` or a `topic`")
    if isinstance(starters[0], FileSource) and starters[0].key is None:
        raise place.error(NEEDS_TIME)


def _check_alike(data: Mapping[str, FileSource | TopicSource], places: dict[str, Field]) -> None:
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


def streams_keys(
    streams: Iterable[Stream], workloads: Mapping[str, Workload], units: Units, any_seed: bool
) -> dict[str, StreamKeys]:
    return {own.name: _stream_keys(own, workloads[own.name], units, any_seed) for own in streams}


def _stream_keys(stream: Stream, workload: Workload, units: Units, any_seed: bool) -> StreamKeys:
    draws_again = any_seed or stream.copies > 1
    return carried(
        stream,
        StreamKeys,
        sources={
            name: SourceKeys(
                () if nodes[1:] else nodes,
                nodes if nodes[1:] else (),
                size_key(stream.sizes.get(name, 1), units),
                workload.data.get(name),
            )
            for name, nodes in stream.homes.items()
        },
        destination=stream.destinations,
        operation=operation_keys(stream.trees, units),
        arrivals=workload.arrivals and arrival_keys(workload.arrivals, units, draws_again),
        match=None if workload.within is None else MatchKeys(workload.within),
        publish=workload.publish,
        retired=workload.is_retired,
    )
