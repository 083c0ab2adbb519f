"""What the readers of all formats give, how they find a column, and their notes on odd rows."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.core.values import Value
from headrace.scenario.sources import FileSource, key_names
from headrace.scenario.tabular import numbers_in
from headrace.text import quoted, shortened, suggestion

DATA = 0
BLANK = 1
"""The row is empty or a closing total, or has a word in place of its time."""
HEADING = 2
"""The row is a further line of the header, such as one of units."""
DOUBTFUL = 3
"""The row may be layout or a reading. It is `BLANK`, unless the column proves to be of words."""

CellReader = Callable[[Any], Value]
"""From a record to one of its cells: text without padding, a typed value, or None if empty."""


@dataclass(frozen=True)
class DataTable:
    names: list[str]
    records: Iterator[tuple[int, int, Any]]
    """Each after its line and its role."""
    reader: Callable[[str], CellReader]
    """Gives that of the column with this name."""
    decimal: str | None = "."
    """The mark that the format suggests for a number which can be read in two ways."""
    unit: str = ""
    """That of the source's column, if the header has one."""


def wanted_names(source: FileSource) -> list[str]:
    """The columns that a file must have."""
    group = [source.window.by] if source.window and source.window.by else []
    return [source.column, *key_names(source.key), *group, *(name for name, _ in source.where)]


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
    if any(map(numbers_in, some)):
        hint += f"{'.' * (not hint.endswith('?'))} Without a header, name them column1, column2..."
    return error_at(source, line, f"no column {quoted(wanted)}.{hint}")


@contextmanager
def library_errors(path: Path, kind: str) -> Iterator[None]:
    """A library that meets a damaged file fails with whatever its parsers raise."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = shortened(str(error) or type(error).__name__)
        raise InputError(f"{path}: {kind} that cannot be read: {cause}") from None


class RowNotes:
    def __init__(self, source: FileSource) -> None:
        self.subject = f"{source.path.name}, column {source.column}"
        self._counts: Counter[str] = Counter()
        self._first: dict[str, int] = {}
        self._remarks: list[str] = []

    def remark(self, sentence: str) -> None:
        """On the column as a whole."""
        self._remarks.append(f"{self.subject}: {sentence}.")

    def add(self, what: str, line: int, rows: int = 1) -> None:
        """Of several rows, `line` is that of the first."""
        if rows:
            self._counts[what] += rows
            self._first[what] = min(line, self._first.get(what, line))

    def notes(self) -> Iterator[str]:
        yield from self._remarks
        for what, count in sorted(self._counts.items(), key=lambda own: self._first[own[0]]):
            where = f"{'the first ' * (count > 1)}on line {self._first[what]:,}"
            yield f"{self.subject}: {what}: {count:,} ({where})."
