"""Pairs the rows of a stream's files into queries, by position or by key.

A row that cannot be used takes its query out of every file, so it never shifts the pairing. The
files are paired once, when they are surveyed, and runs are fed from a spool of the queries.
"""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import zip_longest

from headrace.core.errors import InputError
from headrace.core.values import Value, pack
from headrace.scenario.data.columns import require_unchanged
from headrace.scenario.data.keys import has_offset
from headrace.scenario.data.source_rows import Blame, SourceRows, check_gaps
from headrace.scenario.data.spool import Spool
from headrace.scenario.spec import FileSource
from headrace.text import quoted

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
        files = [SourceRows(source, blame) for source in sources]
        spool = Spool(_by_key(files) if sources[0].key else _by_position(files))
        if not sources[0].key:
            check_gaps(files)
        if not spool.items:
            _refuse_no_queries(files)
        notes = [note for file in files for note in file.notes()]
        if len({has_offset(file.first and file.first.key) for file in files}) > 1:
            notes.append(f"Keys without a time zone are taken as UTC, to match {_zoned(files)}.")
        _surveys[sources] = DataSurvey(spool, tuple(notes))
    return _surveys[sources]


def _by_position(files: Sequence[SourceRows]) -> Iterator[bytes]:
    for row in zip_longest(*(file.rows for file in files)):
        if None in row:
            for file, reading in zip(files, row, strict=True):
                if reading:
                    file.row_notes.add(_UNMATCHED, reading.line)
        elif None not in (values := [reading.value for reading in row]):
            yield b"".join(map(pack, [None, *values]))


def _by_key(files: Sequence[SourceRows]) -> Iterator[bytes]:
    from headrace.scenario.data.joining import temporary_join  # few runs need SQLite

    with temporary_join() as join:
        for file in files:
            repeated = join.add(file.keyed(with_key=file is files[0]))
            file.row_notes.add(_REPEATED, repeated.first_line, repeated.rows)
        yield from join.queries()
        for number, file in enumerate(files):
            unmatched = join.unmatched(number)
            file.row_notes.add(_UNMATCHED, unmatched.first_line, unmatched.rows)


def _refuse_no_queries(files: Sequence[SourceRows]) -> None:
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


def _zoned(files: Sequence[SourceRows]) -> str:
    return ", ".join(f.source.path.name for f in files if f.first and has_offset(f.first.key))
