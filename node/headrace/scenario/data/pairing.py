"""Pairs the rows of a stream's files into queries, by position, by key or by time.

A row that cannot be used takes its query out of every file, so it never shifts the pairing. The
files are paired once, when they are surveyed, and runs are fed from a spool of the queries.
"""

from collections import deque
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from itertools import repeat, zip_longest
from typing import TYPE_CHECKING

from headrace.core.errors import InputError
from headrace.core.values import Value, pack
from headrace.scenario.data.columns import require_unchanged
from headrace.scenario.data.source_rows import Blame, SourceRows, check_gaps
from headrace.scenario.data.spool import Spool
from headrace.scenario.data.time_doubts import TimeDoubts, zone_remark
from headrace.scenario.data.timelines import EARLY, Timelines
from headrace.scenario.sensors.mismatch import nearest_keys
from headrace.scenario.sources import key_names
from headrace.scenario.spec import Workload
from headrace.text import listed, quoted

if TYPE_CHECKING:
    from headrace.scenario.data.joining import Join, LeftOut

_REPEATED = "repeated keys, left out after their first row"
_UNMATCHED = "unmatched rows, left out"


@dataclass(frozen=True)
class DataSurvey:
    spool: Spool
    """Of what `queries` gives."""
    notes: tuple[str, ...]
    units: Mapping[str, str]
    """By source, or empty where the file names none."""

    @property
    def queries(self) -> int:
        return self.spool.items


_surveys: dict[tuple[object, ...], DataSurvey] = {}
"""A cache, so that a sweep reads its data once. Each source has its file's hash in it."""


def queries(workload: Workload) -> Iterator[tuple[Value, ...]]:
    """For each query: its key or None, a datum from each file, and if a `hold` has a limit, the age
    of the oldest held value."""
    for source in workload.files.values():
        require_unchanged(source)
    values = iter(survey(workload, lambda _: nullcontext(), has_begun=True).spool)
    yield from zip(*[values] * (1 + len(workload.files) + workload.has_hold_limit), strict=True)


def survey(workload: Workload, blame: Blame, has_begun: bool = False) -> DataSurvey:
    """Reads every file to its end, so that a run meets no error in them.

    A run that `has_begun` is not refused for a doubt about its times, which it has taken as they
    seem. An earlier release may have begun it.
    """
    asked = (workload.within, *workload.files.items())
    if found := _surveys.get((False, *asked)) or _surveys.get((has_begun, *asked)):
        return found
    found = _surveys[has_begun, *asked] = _Pairing(workload, blame, has_begun).survey()
    return found


class _Pairing:
    def __init__(self, workload: Workload, blame: Blame, has_begun: bool) -> None:
        self._workload = workload
        self._named = {name: SourceRows(source, blame) for name, source in workload.files.items()}
        self._files = list(self._named.values())
        self._keyed = [file for file in self._files if file.source.key]
        doubted = self._keyed if workload.is_timed and not has_begun else []
        self._doubts = {file: TimeDoubts(file.source, workload) for file in doubted}
        self._notes: list[str] = []
        self._nearest = ""
        """Words on the nearest keys, if most rows of every file have no partner."""

    def survey(self) -> DataSurvey:
        files, keyed = self._files, self._keyed
        spool = Spool(self._by_key() if keyed else self._by_position())
        if not keyed:
            check_gaps([file for file in files if file.gaps or not file.source.hold])
        if not spool.items:
            _refuse_no_queries(files, self._nearest)
        notes = [*(note for file in files for note in file.notes()), *self._notes]
        for file, doubts in self._doubts.items():
            if remark := doubts.remark():
                notes.append(f"{file.row_notes.subject}: {remark}.")
        if self._nearest:
            notes.append(f"Most rows have no partner. {self._nearest}.")
        dated = {f.source.path.name: f.lacks_zone for f in keyed if f.lacks_zone is not None}
        if remark := zone_remark(dated):
            notes.append(f"The {remark}.")
        units = {name: file.unit for name, file in self._named.items()}
        return DataSurvey(spool, tuple(notes), units)

    def _by_position(self) -> Iterator[bytes]:
        held = {file: _latest_values(file) for file in self._files if file.source.hold}
        starters = [file for file in self._files if file not in held]
        for row in zip_longest(*(file.rows for file in starters)):
            if None in row:
                for file, reading in zip(starters, row, strict=True):
                    if reading:
                        file.row_notes.add(_UNMATCHED, reading.line)
                continue
            cells = iter(row)
            values = [next(held[f]) if f in held else next(cells).value for f in self._files]
            if None not in values:
                yield b"".join(map(pack, [None, *values]))
            elif held and all(reading.value is not None for reading in row):
                starters[0].row_notes.add(EARLY, row[0].line)
        for file in held:
            deque(file.rows, maxlen=0)

    def _by_key(self) -> Iterator[bytes]:
        is_timed = self._workload.is_timed
        with ExitStack() as stack:
            join, repeats = self._joined(stack, keeps_zeros=False)
            if not is_timed and any(file.has_names for file in self._keyed):
                join, repeats = self._joined(stack, keeps_zeros=True)
            for file, doubts in self._doubts.items():
                for doubt in (doubts.of_all(), *map(doubts.beside, self._doubts.values())):
                    file.refuse_for(doubt)
            for file, (rows, line) in repeats.items():
                file.row_notes.add(_REPEATED, line, rows)
            made, unmatched = yield from self._in_time(join) if is_timed else self._equal(join)
            if unmatched > made and not any(file.source.window for file in self._files):
                self._nearest = self._nearest_keys(join)

    def _joined(
        self, stack: ExitStack, keeps_zeros: bool
    ) -> tuple["Join", dict[SourceRows, "LeftOut"]]:
        """Also gives the repeated keys of each file."""
        from headrace.scenario.data.joining import temporary_join  # few runs need SQLite

        join, repeats = stack.enter_context(temporary_join()), {}
        for file in self._keyed:
            with_key = self._workload.is_timed or file is self._keyed[0]
            rows = file.keyed(with_key, self._doubts.get(file), keeps_zeros)
            repeats[file] = join.add(
                rows, keeps_repeats=bool(file.source.window or file.source.hold)
            )
        return join, repeats

    def _nearest_keys(self, join: "Join") -> str:
        keys = {
            f"{name} ({file.source.path.name})": join.keys(self._keyed.index(file))
            for name, file in self._named.items()
            if not file.source.hold and next(join.keys(self._keyed.index(file)), None)
        }
        return nearest_keys(keys, self._workload.within) if len(keys) > 1 else ""

    def _equal(self, join: "Join") -> Generator[bytes, None, tuple[int, int]]:
        """Gives the queries made, and the fewest rows of any file that were left unmatched."""
        yield from join.queries()
        unmatched = [join.unmatched(number) for number in range(len(self._files))]
        for file, (rows, line) in zip(self._files, unmatched, strict=True):
            file.row_notes.add(_UNMATCHED, line, rows)
        return join.matched, min(rows for rows, _ in unmatched)

    def _in_time(self, join: "Join") -> Generator[bytes, None, tuple[int, int]]:
        timelines = Timelines(self._workload, self._named, join)
        yield from timelines.queries()
        self._notes += timelines.notes()
        return timelines.outcome()


def _latest_values(file: SourceRows) -> Iterator[Value]:
    """Without keys, a held value serves from its own row on, and beyond the end of its file."""
    latest = None
    for reading in file.rows:
        if reading.value is not None or (reading.says_missing and file.is_ended_by_missing):
            latest = reading.value
        yield latest
    yield from repeat(latest)


def _refuse_no_queries(files: Sequence[SourceRows], nearest: str) -> None:
    empty = (own for own in files if not own.has_value or (own.source.key and not own.has_key))
    file = next(empty, files[0])
    if not file.count:
        cause = "the file has no rows below its header"
    elif not file.has_value:
        cause = f"every cell of the column {quoted(file.source.column)} is empty"
    elif file.source.key and not file.has_key:
        by = file.source.window and file.source.window.by
        names = [*key_names(file.source.key), *([by] if by else [])]
        cause = f"no row with a value also has {listed(list(map(quoted, names)))}"
    elif nearest:
        cause = f"no key has a value in every file. {nearest}"
    elif any(own.source.hold for own in files):
        cause = "no row has its partners, and a value from every held source"
    elif any(own.source.window for own in files):
        advice = "Give all the same `window` and `zone`, or the stream `match: {within: TIME}`"
        cause = f"no window's start is a key in every file. {advice}"
    else:
        cause = "no row has a value for every source"
    with file.blame(file.source):
        raise InputError(f"{file.source.path}: {cause}")
