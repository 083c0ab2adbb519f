"""The fields of a node's log record, and what the names in it stand for.

The reader holds each line to these types. Whether a record is true is for `check` to say. A name is
looked up and never taken apart, since a node's own name may hold `/` and `@`.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Literal, NotRequired, TypedDict

from msgspec import Meta

from headrace.core.amounts import Amount, mean_of
from headrace.core.errors import InputError
from headrace.core.model import RESULT, ComputeEvent, Model, Stream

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


class Released(TypedDict):
    tags: list[Count]
    dummies: Count


class LogRecord(TypedDict):
    """One node in one slot; docs/run-folder.md explains the fields."""

    slot: Count
    node: str
    queues: dict[str, Count]
    draining: NotRequired[bool]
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
    lost: NotRequired[list[Lost]]
    dropped: NotRequired[Count]


class DamagedLogError(InputError):
    """A node's log cannot be read, or is not the record of that node slot after slot."""

    def __init__(self, message: str, node: str | None = None) -> None:
        super().__init__(message)
        self.node = node


@dataclass(frozen=True)
class NamedClass:
    """A class of packets: `<stream>/<item>@<site>`."""

    stream: str
    item: str
    """A source, an inner stage or `RESULT`."""
    site: str
    sink: str
    """Where it leaves the network queues."""
    final: bool
    """Whether it is delivered at its sink. If not, it enters X there."""
    size: Amount
    """The mean, if it varies."""


def packet_count(entry: Sent | Landed) -> int:
    return len(entry["tags"]) + entry["dummies"]


def active_ways(records: Iterable[LogRecord]) -> set[tuple[str, str]]:
    """(node, neighbour) for each radio link that won, by these records of one slot."""
    return {(r["node"], bid["with"]) for r in records for bid in r.get("radio", ()) if bid["won"]}


def class_name(stream: str, item: str, site: str) -> str:
    return f"{stream}/{item}@{site}"


def possible_sites(model: Model) -> list[str]:
    """The nodes that can compute at some time."""
    able = {node for node, operations in model.compute.items() if operations}
    able |= {e.node for e in model.events if isinstance(e, ComputeEvent) and e.compute}
    return [node for node in model.nodes if node in able]


def kinds(model: Model) -> dict[str, NamedClass]:
    """By the name of the class."""
    sites = possible_sites(model)
    return {
        class_name(stream.name, item, site): _kind(stream, item, site)
        for stream in model.streams
        for site in (sites if stream.trees else [stream.destination])
        for item in (*stream.sources, *(stage.name for stage in stream.stages()))
    }


def stages(model: Model) -> dict[str, tuple[str, str]]:
    """(stream, stage) by the name under which a log's `computed` lists it."""
    return {
        stream.name if name == RESULT else f"{stream.name}/{name}": (stream.name, name)
        for stream in model.streams
        for name in (stage.name for stage in stream.stages())
    }


def _kind(stream: Stream, item: str, site: str) -> NamedClass:
    final, size = item == RESULT or not stream.trees, mean_of(stream.size_of(item))
    return NamedClass(stream.name, item, site, stream.destination if final else site, final, size)
