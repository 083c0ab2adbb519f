"""The fields of a node's log record, and what the names in it stand for.

The reader holds each line to these types. Whether a record is true is for `check` to say. A name is
looked up and never taken apart, since a node's own name may hold `/` and `@`.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Annotated, Literal, NotRequired, TypedDict

from msgspec import Meta

from headrace.core.amounts import Amount, mean_of
from headrace.core.errors import InputError
from headrace.core.model import ComputeEvent, Model
from headrace.core.queries import RESULT, Edge, Stream

Count = Annotated[int, Meta(ge=0, le=2**62)]

Sent = TypedDict(
    "Sent",
    {
        "to": str,
        "class": str,
        "tags": list[Count],
        "dummies": Count,
        "differential": NotRequired[int],
        "attempts": NotRequired[list[Count]],
        "sizes": NotRequired[list[Count | Annotated[float, Meta(ge=0)]]],
        "under_way": NotRequired[bool],
    },
)
Landed = TypedDict("Landed", {"from": str, "class": str, "tags": list[Count], "dummies": Count})
Relocated = TypedDict("Relocated", {"class": str, "as": str, "tags": list[Count]})
Copied = TypedDict(
    "Copied",
    {
        "class": str,
        "into": Annotated[list[str], Meta(min_length=2, max_length=2)],
        "tags": list[Count],
        "dummies": NotRequired[Count],
    },
)

Lost = TypedDict(
    "Lost",
    {
        "class": str,
        "reason": Literal["filter", "buffer", "late", "partner"],
        "queue": Literal["Q", "X", "Y", "link", "cpu"],
        "early": NotRequired[bool],
        "tags": list[Count],
        "dummies": Count,
    },
)

Contested = TypedDict(
    "Contested",
    {
        "with": str,
        "weight": Annotated[float, Meta(gt=0)],
        "round": Count,
        "won": bool,
        "yielded_to": NotRequired[Annotated[list[str], Meta(min_length=2, max_length=2)]],
    },
)


class Begun(TypedDict):
    """A job or a batch that a core has taken."""

    stage: str
    tags: list[Count]
    work: Count | Annotated[float, Meta(ge=0)]


class PublicAdvert(TypedDict):
    """The late one by which a node, its neighbours and the dispatcher decide."""

    queues: dict[str, Count]
    H: Count | Annotated[float, Meta(ge=0)]


class Released(TypedDict):
    tags: list[Count]
    dummies: Count


class LogRecord(TypedDict):
    """One node in one slot; docs/run-folder.md explains the fields."""

    slot: Count
    node: str
    queues: dict[str, Count]
    draining: NotRequired[bool]
    public: NotRequired[PublicAdvert]
    relocated: NotRequired[list[Relocated]]
    refused: NotRequired[dict[str, list[Count]]]
    counted: NotRequired[dict[str, float]]
    radio: NotRequired[list[Contested]]
    sent: NotRequired[list[Sent]]
    landed: NotRequired[list[Landed]]
    X: NotRequired[dict[str, Count]]
    Y: NotRequired[dict[str, Count]]
    H: NotRequired[Count | Annotated[float, Meta(ge=0)]]
    born: NotRequired[dict[str, list[Count]]]
    begun: NotRequired[list[Begun]]
    computed: NotRequired[dict[str, list[Count]]]
    assigned: NotRequired[dict[str, Count]]
    released: NotRequired[dict[str, Released]]
    delivered: NotRequired[dict[str, list[Count]]]
    split: NotRequired[list[Copied]]
    lost: NotRequired[list[Lost]]
    dropped: NotRequired[Count]


class DamagedLogError(InputError):
    """A node's log cannot be read, or is not the record of that node slot after slot."""

    def __init__(self, message: str, node: str | None = None) -> None:
        super().__init__(message)
        self.node = node


@dataclass(frozen=True)
class NamedClass:
    """A class of packets: `<stream>/<edge>@<site>`, or `<stream>/<item>><sinks>` without a site."""

    stream: str
    edge: str
    item: str
    """A source, an inner stage or `RESULT`."""
    site: str
    """Empty for the output of an inner stage, and for any with several destinations."""
    sinks: tuple[str, ...]
    """Where it leaves the network queues. With several, it must first be split."""
    final: bool
    """Whether it is delivered at its sink. If not, it enters X there."""
    size: Amount
    """The mean, if it varies."""

    @property
    def sink(self) -> str:
        """Empty if it has several."""
        return "" if self.sinks[1:] else self.sinks[0]


def packet_count(entry: Sent | Landed | Copied) -> int:
    return len(entry["tags"]) + entry.get("dummies", 0)


def active_ways(records: Iterable[LogRecord]) -> set[tuple[str, str]]:
    """(node, neighbour) for each radio link that won, by these records of one slot."""
    return {(r["node"], bid["with"]) for r in records for bid in r.get("radio", ()) if bid["won"]}


def class_name(stream: str, edge: str, site: str) -> str:
    return f"{stream}/{edge}@{site}"


def output_name(stream: str, item: str, sinks: Iterable[str]) -> str:
    """Of a class without a site."""
    return f"{stream}/{item}>{'+'.join(sinks)}"


def possible_sites(model: Model) -> list[str]:
    """The nodes that can compute at some time."""
    able = {node for node, operations in model.compute.items() if operations}
    able |= {e.node for e in model.events if isinstance(e, ComputeEvent) and e.compute}
    return [node for node in model.nodes if node in able]


def kinds(model: Model) -> dict[str, NamedClass]:
    """By the name of the class."""
    sites = possible_sites(model)
    return {name: kind for stream in model.streams for name, kind in _kinds_of(stream, sites)}


def stages(model: Model) -> dict[str, tuple[str, str]]:
    """(stream, stage) by the name under which a log's `computed` and `delivered` list it."""
    return {
        stream.name if name == RESULT else f"{stream.name}/{name}": (stream.name, name)
        for stream in model.streams
        for name in (stage.name for stage in stream.stages())
    }


def _kinds_of(stream: Stream, sites: Sequence[str]) -> Iterator[tuple[str, NamedClass]]:
    def kind(edge: Edge, site: str, sinks: tuple[str, ...]) -> NamedClass:
        final, size = bool(edge.destinations), mean_of(edge.size)
        return NamedClass(stream.name, edge.name, edge.item, site, sinks, final, size)

    edges = stream.all_edges()
    by_set = stream.outputs()[: None if stream.also_to else -1]
    for site in sites if stream.trees else stream.destinations:
        for edge in (edge for edge in edges if edge not in by_set):
            sinks = edge.destinations or (site,)
            yield class_name(stream.name, edge.name, site), kind(edge, site, sinks)
    for edge in by_set:
        for count in range(len(edge.destinations), 0, -1):
            for sinks in combinations(edge.destinations, count):
                yield output_name(stream.name, edge.item, sinks), kind(edge, "", sinks)
