"""A run as tables, and a table as CSV that a spreadsheet may open: text stays text."""

import csv
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TextIO

from headrace.core.amounts import Amount
from headrace.core.errors import InputError, RunError
from headrace.core.grains import in_units
from headrace.core.model import Model
from headrace.core.network import Network
from headrace.runs.log_format import LogRecord, Sent, active_ways, packet_count
from headrace.runs.log_text import losses
from headrace.text import harmless

if TYPE_CHECKING:
    import pandas

TABLES = ("results", "slots", "links", "nodes", "refused", "dropped", "prices", "counters")
# Where `;` separates cells, a spreadsheet starts a new one there, and may see a formula in it.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])|^(?=[\t\r])")


class LinkRow(NamedTuple):
    slot: int
    a: str
    b: str
    capacity: Amount
    """In this slot; of a duplex link, from `a` to `b`."""
    a_to_b: int
    b_to_a: int
    dummies: int
    """How many of those packets were dummies, in both directions together."""
    back: Amount | None
    """The capacity from `b` to `a`, if the link is duplex."""
    size_a_to_b: Amount
    size_b_to_a: Amount
    """Of the packets that were started in this slot, without repeats."""


class RadioRow(NamedTuple):
    """What a link's row has besides in a model with radio. Both are empty for a wired link."""

    channel: str | None
    active: bool | None


class NodeRow(NamedTuple):
    """Q, X, Y and H are as at the start of the slot."""

    slot: int
    node: str
    Q: int
    X: int
    Y: int
    H: Amount
    born: int
    sent: int
    received: int
    computed: int
    released: int
    dummies: int
    """Made by its regulator, beside the results that it released."""
    delivered: int
    lost: int
    """Packets that were dropped, filtered or cancelled. Only in a model that may lose any."""
    split: int
    """Packets of which it made two. Only in a model with several destinations for an output."""


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    rows: Iterator[Sequence[Any]]

    def frame(self) -> "pandas.DataFrame":
        try:
            import pandas
        except ImportError:
            raise InputError("data frames need pandas: pip install 'headrace[pandas]'") from None
        return pandas.DataFrame(list(self.rows), columns=self.columns)


def json_table(
    shape: type, lines: Iterable[Mapping[str, object]], unused: Sequence[str] = ()
) -> Table:
    columns = tuple(name for name in shape.__annotations__ if name not in unused)
    return Table(columns, (tuple(map(line.get, columns)) for line in lines))


def link_table(network: Network, slots: Iterable[Sequence[LogRecord]]) -> Table:
    columns = LinkRow._fields + RadioRow._fields * bool(network.channels)
    return Table(columns, (row[: len(columns)] for row in _link_rows(network, slots)))


def _link_rows(network: Network, slots: Iterable[Sequence[LogRecord]]) -> Iterator[tuple[Any, ...]]:
    sizes, grains = {kind.name: kind.size for kind in network.classes}, network.grains.size
    shown = partial(in_units, parts=grains)
    for records in slots:
        slot = records[0]["slot"]
        conditions = network.conditions(slot)
        packets: Counter[tuple[str, str]] = Counter()
        dummies: Counter[tuple[str, str]] = Counter()
        volume: Counter[tuple[str, str]] = Counter()
        for record in records:
            for entry in record.get("sent", ()):
                way = record["node"], entry["to"]
                packets[way] += packet_count(entry)
                dummies[way] += entry["dummies"]
                volume[way] += size_sent(entry, sizes.get(entry["class"], 0), grains)
        active = active_ways(records)
        for number, link in enumerate(network.model.links):
            there, back = (link.a, link.b), (link.b, link.a)
            capacity, both = shown(conditions.level(number, slot)), dummies[there] + dummies[back]
            other = shown(conditions.level(network.arcs.back[number], slot))
            duplex = None if link.back is None else other
            counts = packets[there], packets[back], both
            totals = shown(volume[there]), shown(volume[back])
            yield (
                *LinkRow(slot, *there, capacity, *counts, duplex, *totals),
                *RadioRow(link.channel, None if link.channel is None else there in active),
            )


def size_sent(entry: Sent, usual: int, grains: int) -> int:
    """In grains, as is the `usual` size of its class, which a dummy has too."""
    if "sizes" not in entry:
        return usual * packet_count(entry)
    return usual * entry["dummies"] + sum(round(size * grains) for size in entry["sizes"])


def node_table(model: Model, slots: Iterable[Sequence[LogRecord]]) -> Table:
    has = {"lost": model.may_lose, "split": any(s.has_several_destinations for s in model.streams)}
    columns = tuple(name for name in NodeRow._fields if has.get(name, True))
    return Table(columns, map(attrgetter(*columns), _node_rows(slots)))


def _node_rows(slots: Iterable[Sequence[LogRecord]]) -> Iterator[NodeRow]:
    for records in slots:
        sent: Counter[str] = Counter()
        received: Counter[str] = Counter()
        for record in records:
            for entry in record.get("sent", ()):
                count = packet_count(entry)
                sent[record["node"]] += count
                received[entry["to"]] += 0 if entry.get("under_way") else count
            for landed in record.get("landed", ()):
                received[record["node"]] += packet_count(landed)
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
        lost=losses([record]).total(),
        split=sum(len(entry["tags"]) for entry in record.get("split", ())),
    )


def write_csv(table: Table, file: TextIO) -> None:
    shown = file.isatty()
    writer = csv.writer(file)
    writer.writerow(table.columns)
    writer.writerows([_cell(value, shown) for value in row] for row in table.rows)


def save_csv(table: Table, path: Path) -> None:
    """Writes a new file, whole or not at all."""
    try:
        file = path.open("x", encoding="utf-8", newline="")
        try:
            with file:
                write_csv(table, file)
        except BaseException:
            path.unlink()
            raise
    except FileExistsError:
        raise InputError(f"{path}: it exists already. Choose another name.") from None
    except OSError as error:
        raise RunError(f"{path}: cannot write: {error.strerror}") from None


def _cell(value: object, shown: bool) -> object:
    if isinstance(value, bool | list | dict):
        value = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, str):
        return value
    return _FORMULA.sub("'", harmless(value) if shown else value)
