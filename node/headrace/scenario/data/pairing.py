"""Pairs the rows of a stream's files into queries, by position or by key.

A row that cannot be used takes its query out of every file, so it never shifts the pairing. The
files are paired once, when they are surveyed, and runs are fed from a spool of the queries.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from itertools import zip_longest

from headrace.core.errors import InputError
from headrace.core.values import Value, pack
from headrace.scenario.data.columns import Cell, Column, require_unchanged
from headrace.scenario.data.keys import has_offset
from headrace.scenario.data.rows import RowNotes, error_at
from headrace.scenario.data.spool import Spool
from headrace.scenario.spec import FileSource
from headrace.text import quoted

Blame = Callable[[FileSource], AbstractContextManager[None]]
"""Gives a context that adds the source's place in the scenario to an error."""

_EMPTY = "empty cells, whose queries are left out"
_REPEATED = "repeated keys, left out after their first row"
_UNMATCHED = "unmatched rows, left out"


@dataclass(frozen=True)
class DataSurvey:
    spool: Spool
    """For each query, its key (or None) and then a datum from each source."""
    notes: tuple[str, ...]

    @property
    def queries(self) -> int:
        return self.spool.items


_surveys: dict[tuple[FileSource, ...], DataSurvey] = {}
"""A cache, so that a sweep reads its data once. Each source has its file's hash in it."""


def queries(sources: tuple[FileSource, ...]) -> Iterator[tuple[Value, ...]]:
    """For each query, its key (or None) and then a datum from each source."""
    for source in sources:
        require_unchanged(source)
    values = iter(survey(sources, lambda _: nullcontext()).spool)
    yield from zip(*[values] * (1 + len(sources)), strict=True)


def survey(sources: tuple[FileSource, ...], blame: Blame) -> DataSurvey:
    """Reads every file to its end, so that a run meets no error in them."""
    if sources not in _surveys:
        files = [_File(source, blame) for source in sources]
        spool = Spool(_by_key(files) if sources[0].key else _by_position(files))
        if not sources[0].key:
            _check_gaps(files)
        if not spool.items:
            _refuse_no_queries(files)
        notes = [note for file in files for note in file.notes()]
        if len({has_offset(file.first and file.first.key) for file in files}) > 1:
            notes.append(f"Keys without a time zone are taken as UTC, to match {_zoned(files)}.")
        _surveys[sources] = DataSurvey(spool, tuple(notes))
    return _surveys[sources]


class _File:
    """One source's rows, and what has been seen of them so far."""

    def __init__(self, source: FileSource, blame: Blame) -> None:
        self.source = source
        self.blame = blame
        self.row_notes = RowNotes(source)
        self.count = 0
        self.has_value = False
        self.first: Cell | None = None
        self.gaps: dict[int, int] = {}
        """Where blank rows are: the number of rows above, and the line."""
        with blame(source):
            self._column = Column(source)
        self.rows = self._rows()

    def _rows(self) -> Iterator[Cell]:
        with self.blame(self.source):
            for reading in self._column.readings(self.row_notes):
                if reading.blank:
                    self.gaps.setdefault(self.count, reading.line)
                    continue
                self.count += 1
                self.has_value |= reading.value is not None
                self.first = self.first or reading
                if reading.value is None:
                    self.row_notes.add(_EMPTY, reading.line)
                elif self.is_stray(reading):
                    self.row_notes.add("cells of text among numbers, kept as text", reading.line)
                yield reading

    def is_stray(self, reading: Cell) -> bool:
        return isinstance(reading.value, str) and not self._column.style.is_text

    def keyed(self, with_key: bool) -> Iterator[tuple[int, str, bytes]]:
        """The rows that have a key and a value, to be joined."""
        for line, value, key, match, _ in self.rows:
            if value is None:
                continue
            if match is None:
                self.row_notes.add("rows without a key, left out", line)
            else:
                yield line, match, pack(_as_result(key)) + pack(value) if with_key else pack(value)

    def notes(self) -> Iterator[str]:
        yield from self.row_notes.notes()
        first = self.first.value if self.first else None
        if self._column.style.is_text and any(map(str.isdigit, str(first))):
            cause = f"cells such as {quoted(str(first))} are text, not numbers"
            yield f"{self.row_notes.subject}: {cause}."


def _by_position(files: Sequence[_File]) -> Iterator[bytes]:
    for row in zip_longest(*(file.rows for file in files)):
        if None in row:
            for file, reading in zip(files, row, strict=True):
                if reading:
                    file.row_notes.add(_UNMATCHED, reading.line)
        elif None not in (values := [reading.value for reading in row]):
            yield b"".join(map(pack, [None, *values]))


def _by_key(files: Sequence[_File]) -> Iterator[bytes]:
    from headrace.scenario.data.joining import temporary_join  # few runs need SQLite

    with temporary_join() as join:
        for file in files:
            repeated = join.add(file.keyed(with_key=file is files[0]))
            file.row_notes.add(_REPEATED, repeated.first_line, repeated.rows)
        yield from join.queries()
        for number, file in enumerate(files):
            unmatched = join.unmatched(number)
            file.row_notes.add(_UNMATCHED, unmatched.first_line, unmatched.rows)


def _as_result(key: Value) -> Value:
    """A key that is plainly a whole number is one, whichever format it came from."""
    is_whole = isinstance(key, str) and key.isdecimal() and len(key) < 19 and key == str(int(key))
    return int(key) if is_whole else key


def _check_gaps(files: Sequence[_File]) -> None:
    """By position, a blank row is layout only if that leaves the files in step."""
    gapped = [(f, {n: line for n, line in f.gaps.items() if n < f.count}) for f in files]
    uneven = len({file.count for file in files}) > 1
    unlike = len({tuple(gaps) for _, gaps in gapped if gaps}) > 1
    shortest = min(file.count for file in files)
    for file, gaps in gapped:
        with file.blame(file.source):
            if gaps and (uneven or unlike):
                cause = "this row may be layout or a missing reading, and the files' rows differ"
                advice = "Delete it, write NA in its cell, or match the rows by `key`"
                raise error_at(file.source, min(gaps.values()), f"{cause}. {advice}")
            if file.count > shortest and file.first and file.is_stray(file.first):
                cause = (
                    "this row may be a second line of the header, and the files differ in length"
                )
                advice = "Delete it, or match the rows by `key`"
                raise error_at(file.source, file.first.line, f"{cause}. {advice}")


def _refuse_no_queries(files: Sequence[_File]) -> None:
    file = next((file for file in files if not file.has_value), files[0])
    if not file.count:
        cause = "the file has no rows below its header"
    elif not file.has_value:
        cause = f"every cell of the column {quoted(file.source.column)} is empty"
    elif file.source.key and len(files) > 1:
        keys = " and ".join(quoted(str(f.first.key)) for f in files if f.first)
        cause = f"no key has a value in every file. The first keys are {keys}"
    else:
        cause = "no row has a value for every source"
    with file.blame(file.source):
        raise InputError(f"{file.source.path}: {cause}")


def _zoned(files: Sequence[_File]) -> str:
    return ", ".join(f.source.path.name for f in files if f.first and has_offset(f.first.key))
