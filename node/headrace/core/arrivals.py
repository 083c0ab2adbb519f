"""What the world outside the network brings in one slot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from headrace.core.values import Value


@dataclass(frozen=True)
class Batch:
    """One stream's new queries in one slot."""

    count: int
    values: Mapping[str, Sequence[Value]] = field(default_factory=dict)
    """Source name to `count` data. A source that is left out yields seeded whole numbers."""
    keys: Sequence[Value] | None = None
    """The key of each query, if the stream's sources are matched by key."""


Arrivals = tuple[Batch, ...]
"""A batch for each stream, in the model's order."""
