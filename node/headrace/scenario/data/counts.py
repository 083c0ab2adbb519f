"""A column of arrival counts, a row for each slot."""

from collections.abc import Sequence
from dataclasses import dataclass

from headrace.scenario.data.pairing import column
from headrace.scenario.spec import FileSource


@dataclass(frozen=True)
class Counts:
    counts: Sequence[int]
    mean: float
    most: int
    notes: tuple[str, ...]


def read_counts(source: FileSource) -> Counts:
    counts = [int(count) for count in column(source)]
    return Counts(counts, sum(counts) / len(counts), max(counts), ())
