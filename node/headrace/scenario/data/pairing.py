"""Pairs the rows of a stream's files into queries, by position or by key.

A row that cannot be used takes its query out of every file, so it never shifts the pairing. By
position nothing is held. By key, the keys seen are held, and the rows that came before their turn.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from itertools import zip_longest

from headrace.core.errors import InputError
from headrace.core.values import Value
from headrace.scenario.data.columns import Cell, readings, style_of
from headrace.scenario.data.keys import has_offset
from headrace.scenario.data.rows import RowNotes, error_at
from headrace.scenario.spec import FileSource
from headrace.text import quoted

Blame = Callable[[FileSource], AbstractContextManager[None]]
"""Gives a context that adds the source's place in the scenario to an error."""

_EMPTY = "empty cells, whose queries are left out"
_UNMATCHED = "unmatched rows, left out"


@dataclass(frozen=True)
class DataSurvey:
    queries: int
    notes: tuple[str, ...]


_surveys: dict[tuple[FileSource, ...], DataSurvey] = {}
"""A cache, so that a sweep reads its data once. Each source has its file's hash in it."""


def queries(sources: tuple[FileSource, ...]) -> Iterator[tuple[Value, ...]]:
    """For each query, its key (or None) and then a datum from each source."""
    for row in _paired([_File(source, lambda _: nullcontext()) for source in sources]):
        yield _as_result(row[0].key), *(reading.value for reading in row)


def survey(sources: tuple[FileSource, ...], blame: Blame) -> DataSurvey:
    """Reads every file to its end, so that a run meets no error in them."""
    if sources not in _surveys:
        files = [_File(source, blame) for source in sources]
        count = sum(1 for _ in _paired(files))
        if not sources[0].key:
            _check_gaps(files)
        if not count:
            _refuse_no_queries(files)
        notes = [note for file in files for note in file.notes()]
        if len({has_offset(file.first and file.first.key) for file in files}) > 1:
            notes.append(f"Keys without a time zone are taken as UTC, to match {_zoned(files)}.")
        _surveys[sources] = DataSurvey(count, tuple(notes))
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
        self.rows = self._rows()

    def _rows(self) -> Iterator[Cell]:
        with self.blame(self.source):
            for reading in readings(self.source, self.row_notes):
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
        return isinstance(reading.value, str) and not style_of(self.source).is_text

    def keyed(self) -> Iterator[Cell]:
        """The rows that have a key and a value. Of rows with one key, the first counts."""
        seen = set()
        for reading in self.rows:
            if reading.value is None:
                continue
            if reading.match is None:
                self.row_notes.add("rows without a key, left out", reading.line)
            elif reading.match in seen:
                self.row_notes.add("repeated keys, left out after their first row", reading.line)
            else:
                seen.add(reading.match)
                yield reading

    def notes(self) -> Iterator[str]:
        yield from self.row_notes.notes()
        first = self.first.value if self.first else None
        if style_of(self.source).is_text and any(map(str.isdigit, str(first))):
            cause = f"cells such as {quoted(str(first))} are text, not numbers"
            yield f"{self.row_notes.subject}: {cause}."


def _paired(files: Sequence[_File]) -> Iterator[Sequence[Cell]]:
    return _by_key(files) if files[0].source.key else _by_position(files)


def _by_position(files: Sequence[_File]) -> Iterator[Sequence[Cell]]:
    for row in zip_longest(*(file.rows for file in files)):
        if None in row:
            _leave_out(files, row)
        elif all(reading.value is not None for reading in row):
            yield row


def _by_key(files: Sequence[_File]) -> Iterator[Sequence[Cell]]:
    others = [_Lookup(file) for file in files[1:]]
    for reading in files[0].keyed():
        row = [reading, *(other.take(reading.match) for other in others)]
        if None in row:
            _leave_out(files, row)
        else:
            yield list(filter(None, row))
    for other in others:
        other.finish()


def _leave_out(files: Sequence[_File], row: Sequence[Cell | None]) -> None:
    for file, reading in zip(files, row, strict=True):
        if reading:
            file.row_notes.add(_UNMATCHED, reading.line)


class _Lookup:
    """Reads a file only as far as the key that is asked for."""

    def __init__(self, file: _File) -> None:
        self.row_notes = file.row_notes
        self.rows = file.keyed()
        self.early: dict[str | None, Cell] = {}

    def take(self, match: str | None) -> Cell | None:
        while match not in self.early and (reading := next(self.rows, None)):
            self.early[reading.match] = reading
        return self.early.pop(match, None)

    def finish(self) -> None:
        for rows in (self.early.values(), self.rows):
            for reading in rows:
                self.row_notes.add(_UNMATCHED, reading.line)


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
