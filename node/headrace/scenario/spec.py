"""A scenario: a model, the arrivals and data that drive it, and how long it runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from headrace.core import limits
from headrace.core.model import Model


class ArrivalProcess(Protocol):
    @property
    def rate(self) -> float:
        """Mean queries per slot, before any event."""


@dataclass(frozen=True)
class FileSource:
    path: Path
    column: str
    key: str | None
    sha256: str


@dataclass(frozen=True)
class TopicSource:
    topic: str
    field: str | None
    key: str | None


@dataclass(frozen=True)
class Workload:
    """What drives one stream."""

    arrivals: ArrivalProcess | None
    """None for a live stream, whose readings are its arrivals."""
    data: Mapping[str, FileSource | TopicSource] = field(default_factory=dict)
    """By source name. A source that is left out yields seeded whole numbers."""


@dataclass(frozen=True)
class Live:
    pace: float = 0.1
    expire: float = 60.0
    max_waiting: int = 10_000
    results: str | None = None


@dataclass(frozen=True)
class Scenario:
    name: str
    model: Model
    workloads: Mapping[str, Workload]
    """By stream name."""
    slots: int | None
    """Slots with arrivals. None only for a live scenario that lasts until it is stopped."""
    warmup: int
    live: Live | None = None
    max_backlog: int = limits.BACKLOG
    positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Where to draw nodes, x to the right and y up. It may lack some nodes, or all."""
    notes: tuple[str, ...] = ()
    """What reading merged, renamed, defaulted or skipped, as sentences for the user."""

    @property
    def rates(self) -> dict[str, float]:
        """Mean queries per slot of each stream, before any event; 0 for a live one."""
        return {
            name: workload.arrivals.rate if workload.arrivals else 0.0
            for name, workload in self.workloads.items()
        }
