"""A run as tables: its results, its slots, and a row per slot for each link and each node."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from headrace.core.errors import InputError
from headrace.core.network import Network
from headrace.runs.layout import Result, SlotRow
from headrace.runs.log_format import LogRecord

if TYPE_CHECKING:
    from headrace.runs.reader import Run


class LinkRow(NamedTuple):
    slot: int
    a: str
    b: str
    capacity: int
    a_to_b: int
    b_to_a: int
    dummies: int
    """Among those, in both directions."""


class NodeRow(NamedTuple):
    """Q, X, Y and H are as at the start of the slot."""

    slot: int
    node: str
    Q: int
    X: int
    Y: int
    H: int
    born: int
    sent: int
    received: int
    computed: int
    released: int
    dummies: int
    """Made by its regulator, beside the results that it released."""
    delivered: int


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    rows: Iterator[Sequence[Any]]


def table(run: Run, name: str) -> Table:
    if name not in TABLES:
        raise InputError(f"no table {name!r}. There are {', '.join(TABLES)}.")
    return TABLES[name](run)


def _results(run: Run) -> Table:
    columns = tuple(Result.__annotations__)
    return Table(columns, (tuple(map(result.get, columns)) for result in run.results()))


def _link_rows(network: Network, slots: Iterable[Sequence[LogRecord]]) -> Iterator[LinkRow]:
    draining = False
    for slot, records in enumerate(slots):
        if not draining:  # the drain keeps the network as it finds it
            capacities = network.conditions(slot).capacity
            draining = records[0].get("draining", False)
        packets: Counter[tuple[str, str]] = Counter()
        dummies: Counter[tuple[str, str]] = Counter()
        for record in records:
            for entry in record.get("sent", ()):
                packets[record["node"], entry["to"]] += len(entry["tags"]) + entry["dummies"]
                dummies[record["node"], entry["to"]] += entry["dummies"]
        for link, capacity in zip(network.model.links, capacities, strict=True):
            there, back = (link.a, link.b), (link.b, link.a)
            both = dummies[there] + dummies[back]
            yield LinkRow(slot, *there, capacity, packets[there], packets[back], both)


def _node_rows(slots: Iterable[Sequence[LogRecord]]) -> Iterator[NodeRow]:
    for records in slots:
        sent: Counter[str] = Counter()
        received: Counter[str] = Counter()
        for record in records:
            for entry in record.get("sent", ()):
                count = len(entry["tags"]) + entry["dummies"]
                sent[record["node"]] += count
                received[entry["to"]] += count
        for record in records:
            yield _node_row(record, sent[record["node"]], received[record["node"]])


def _node_row(record: LogRecord, sent: int, received: int) -> NodeRow:
    releases = record.get("released", {}).values()
    return NodeRow(
        slot=record["slot"],
        node=record["node"],
        Q=sum(record["queues"].values()),
        X=sum(record.get("X", {}).values()),
        Y=sum(record.get("Y", {}).values()),
        H=record.get("H", 0),
        born=sum(map(len, record.get("born", {}).values())),
        sent=sent,
        received=received,
        computed=sum(map(len, record.get("computed", {}).values())),
        released=sum(len(release["tags"]) for release in releases),
        dummies=sum(release["dummies"] for release in releases),
        delivered=sum(map(len, record.get("delivered", {}).values())),
    )


TABLES: Mapping[str, Callable[[Run], Table]] = {
    "results": _results,
    "slots": lambda run: Table(SlotRow._fields, run.slots()),
    "links": lambda run: Table(
        LinkRow._fields, _link_rows(Network(run.scenario.model), run.records())
    ),
    "nodes": lambda run: Table(NodeRow._fields, _node_rows(run.records())),
}
