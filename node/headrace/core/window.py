"""Slots are granted and reported several at a time. Where windows begin never changes a run."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import orjson

from headrace.core.arrivals import Arrivals
from headrace.core.effects import RawRecord, Tally
from headrace.core.snapshot import Snapshot


@dataclass(frozen=True)
class Window:
    start: int
    arrivals: Sequence[Arrivals | None]
    """For each of its slots; None for a slot of the drain."""
    snapshot: bool = False
    """Whether the nodes save their state at its end."""

    @property
    def end(self) -> int:
        return self.start + len(self.arrivals)


@dataclass(frozen=True)
class Report:
    """What some nodes did in one window."""

    tallies: Sequence[Tally]
    """One for each slot."""
    logs: Mapping[int, bytes]
    """By node: a JSON line for each slot."""
    snapshots: Mapping[int, Snapshot]


class ReportBuilder:
    """Collects a report slot by slot."""

    def __init__(self, members: Sequence[int]) -> None:
        self._members = members
        self._tallies: list[Tally] = []
        self._lines: list[list[bytes]] = []

    def add(self, tally: Tally, records: Iterable[RawRecord]) -> None:
        """`records` has one for each member in order, or none in a run without logs."""
        self._tallies.append(tally)
        self._lines.append(list(map(orjson.dumps, records)))

    def close(self, snapshots: Mapping[int, Snapshot]) -> Report:
        by_node = zip(self._members, zip(*self._lines, strict=True), strict=False)
        logs = {node: b"\n".join(lines) + b"\n" for node, lines in by_node}
        return Report(self._tallies, logs, snapshots)
