"""One source's rows as pairing takes them, and the notes on those that it cannot use."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from functools import cache, partial
from itertools import islice

from headrace.core.values import Value, pack
from headrace.scenario.data.cells import number_hint
from headrace.scenario.data.columns import Cell, Column
from headrace.scenario.data.keys import (
    KeyReader,
    UnclearDateError,
    group_of,
    shown_key,
)
from headrace.scenario.data.rows import RowNotes, error_at
from headrace.scenario.data.time_doubts import TimeDoubts
from headrace.scenario.sensors.readings import is_date
from headrace.scenario.sensors.zones import RepeatedHours, is_falling, zone_of
from headrace.scenario.sources import FileSource
from headrace.text import quoted

Blame = Callable[[FileSource], AbstractContextManager[None]]
"""Gives a context that adds the source's place in the scenario to an error."""

_OTHER_ZONE = "keys without a zone are taken as UTC, and rows differ from the first in naming one"


class SourceRows:
    """One source's rows, and what has been seen of them so far."""

    def __init__(self, source: FileSource, blame: Blame) -> None:
        self.source = source
        self.blame = blame
        self.row_notes = RowNotes(source)
        has_own_query = not (source.hold or source.window)
        self._empty = f"empty cells, {'whose queries are ' * has_own_query}left out"
        self.is_ended_by_missing = bool(source.hold and source.hold.ends_when_missing)
        self.count = 0
        self.has_value = False
        self.has_key = False
        """Whether any row with a value has its key, and its value of `window.by`."""
        self.first: Cell | None = None
        self._stray = ""
        """The first cell of text among numbers."""
        self.gaps: dict[int, int] = {}
        """Where blank rows are: the number of rows above, and the line."""
        with blame(source):
            self._column = Column(source, self.row_notes)
        self.unit = self._column.unit
        self.lacks_zone: bool | None = None
        """Whether nothing gives the zone of its first date. None if it has no dates."""
        self.has_names = False
        """Whether its keys show that those such as `1.10` are names, and no numbers."""
        self._is_counted = False
        self.rows = self._rows()

    def _rows(self) -> Iterator[Cell]:
        with self.blame(self.source):
            for reading in self._column.readings():
                if reading.blank:
                    self.gaps.setdefault(self.count, reading.line)
                    continue
                self.count += 1
                self.has_value |= reading.value is not None
                self.first = self.first or reading
                if reading.value is None:
                    self.row_notes.add(self._empty, reading.line)
                elif type(reading.value) is str and self.is_stray(reading):
                    self.row_notes.add("cells of text among numbers, kept as text", reading.line)
                    self._stray = self._stray or reading.value
                yield reading

    def is_stray(self, reading: Cell) -> bool:
        return self._column.is_stray(reading.value)

    def keyed(
        self, with_key: bool, doubts: TimeDoubts | None = None, keeps_zeros: bool = False
    ) -> Iterator[tuple[int, str, bytes]]:
        """The rows that have a key, and a value or the end of a held one, to be joined.

        Only the first call makes notes.
        """
        source, by = self.source, self.source.window and self.source.window.by
        is_first, self._is_counted = not self._is_counted, True
        reader = KeyReader(source, self._keys, keeps_zeros)
        read, falls = reader.read, cache(partial(self._has_newest_first, reader))
        hours = RepeatedHours(zone_of(source.zone), falls=falls) if source.zone else None
        rows = self.rows if is_first else self._column.readings()
        with self.blame(source):
            for line, value, key, cell, _, says_missing in rows:
                if value is None and not (says_missing and self.is_ended_by_missing):
                    continue
                group = group_of(cell) if by else ""
                if key is None or (by and not group):
                    what = "a key" if key is None else f"a {quoted(by)}"
                    self.row_notes.add(f"rows without {what}, left out", line, is_first)
                    continue
                self.has_key = True
                try:
                    match, offset = read(key)
                except ValueError as error:
                    advice = ". Give the source `day_first: true` or `false`"
                    cause = f"{error}{advice * isinstance(error, UnclearDateError)}"
                    raise error_at(source, line, cause) from None
                if hours and offset is None:
                    match = hours.settled(match, group)
                if self.lacks_zone is None and is_date(match):
                    self.lacks_zone = offset is None and not source.zone
                elif self.lacks_zone != (offset is None) and not source.zone and is_date(match):
                    self.row_notes.add(_OTHER_ZONE, line, is_first)
                if doubts and (doubt := doubts.see(shown_key(key), match, offset)):
                    raise error_at(source, line, doubt)
                part = pack(as_result(key)) + pack(value) if with_key else pack(value)
                yield line, match, part + pack(group) if by else part
        self.has_names = reader.has_read_names

    def refuse_for(self, doubt: str | None) -> None:
        """For a doubt about its keys as a whole, if there is one."""
        if doubt and self.first:
            with self.blame(self.source):
                raise error_at(self.source, self.first.line, doubt)

    def _keys(self) -> Iterator[Value]:
        cells = self._column.readings()
        return (cell.key for cell in cells if cell.key is not None and not cell.blank)

    def _has_newest_first(self, reader: KeyReader) -> bool:
        keys = self._keys()
        with suppress(ValueError):  # too few rows, or a key that is refused with its line later
            first, last = [*islice(keys, 1), *deque(keys, maxlen=1)]
            return is_falling(reader.read(first)[0], reader.read(last)[0])
        return False

    def notes(self) -> Iterator[str]:
        yield from self.row_notes.notes()
        first = str(self.first.value if self.first else None)
        is_wordy = self._column.is_wordy and not self.source.type
        text = first if is_wordy else self._stray
        if number_hint(text) or (is_wordy and any(map(str.isdigit, text))):
            cause = f"cells such as {quoted(text)} are text, not numbers{number_hint(text)}"
            yield f"{self.row_notes.subject}: {cause}."


def as_result(key: Value) -> Value:
    """A key that is plainly a whole number is one, whichever format it came from."""
    if type(key) is not str:
        return shown_key(key)
    return int(key) if key.isdecimal() and len(key) < 19 and key == str(int(key)) else key


def check_gaps(files: Sequence[SourceRows]) -> None:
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
