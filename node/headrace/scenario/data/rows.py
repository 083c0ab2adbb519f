"""What the readers of all formats give, how they find a column, and their notes on odd rows."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.core.values import Value
from headrace.scenario.spec import FileSource
from headrace.text import quoted, suggestion


class Row(NamedTuple):
    line: int
    cell: Value
    """Text without padding, or a value from JSON. None if there is nothing."""
    key: Value
    blank: bool = False
    """The row is layout, unless it is a gap in the data: it is empty, or a closing total."""
    units: bool = False
    """The row is just below the header and has no digit: over numbers, it gives their units."""
    comment: bool = False
    """The line is a comment, though it has as many fields as a row."""


@dataclass(frozen=True)
class DataTable:
    rows: Iterator[Row]
    semicolons: bool = False
    """Programs write semicolons where the comma is the decimal mark."""
    row_names: bool = False
    """Each row has a first field that the header does not name."""


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def matches(wanted: str, names: Collection[str]) -> list[str]:
    """The names that are `wanted` exactly, or failing that, apart from letter case and spacing."""
    exact = [name for name in names if name == wanted]
    return exact or [name for name in names if folded(name) == folded(wanted)]


def error_at(source: FileSource, line: int, cause: str) -> InputError:
    return InputError(f"{source.path}:{line}: {cause}")


def no_column(source: FileSource, line: int, wanted: str, names: Collection[str]) -> InputError:
    some = [name[: limits.NAME_LENGTH] for name in names if name and name.isprintable()][:100]
    hint = suggestion(wanted, some) or f" Its columns are: {', '.join(map(quoted, some[:20]))}"
    return error_at(source, line, f"no column {quoted(wanted)}.{hint}")


class RowNotes:
    def __init__(self, source: FileSource) -> None:
        self.subject = f"{source.path.name}, column {source.column}"
        self._counts: Counter[str] = Counter()
        self._first: dict[str, int] = {}

    def add(self, what: str, line: int, rows: int = 1) -> None:
        """Of several rows, `line` is that of the first."""
        if rows:
            self._counts[what] += rows
            self._first[what] = min(line, self._first.get(what, line))

    def notes(self) -> Iterator[str]:
        for what, count in sorted(self._counts.items(), key=lambda own: self._first[own[0]]):
            where = f"{'the first ' * (count > 1)}on line {self._first[what]:,}"
            yield f"{self.subject}: {what}: {count:,} ({where})."
