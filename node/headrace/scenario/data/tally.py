"""Counts the rows that were left out or look wrong, to say so in one sentence for each kind."""

from collections import Counter
from collections.abc import Iterator

from headrace.scenario.spec import FileSource


class RowNotes:
    def __init__(self, source: FileSource) -> None:
        self.subject = f"{source.path.name}, column {source.column}"
        self._counts: Counter[str] = Counter()
        self._first: dict[str, int] = {}

    def add(self, what: str, line: int) -> None:
        self._counts[what] += 1
        self._first[what] = min(line, self._first.get(what, line))

    def notes(self) -> Iterator[str]:
        for what, count in self._counts.items():
            where = f"{'the first ' * (count > 1)}on line {self._first[what]:,}"
            yield f"{self.subject}: {what}: {count:,} ({where})."
