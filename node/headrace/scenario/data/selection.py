"""From a table's records to a source's rows: the cells that it names, where its `where` holds."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from headrace.core.errors import InputError
from headrace.core.values import Value
from headrace.scenario.data.cells import as_text, spellings
from headrace.scenario.data.doubts import SensorLabels
from headrace.scenario.data.rows import DATA, DOUBTFUL, DataTable, RowNotes, error_at, folded
from headrace.scenario.sources import FileSource, key_names
from headrace.text import listed, quoted, suggestion

_REMEMBERED = 1000
"""Different values of a column."""
_LONGEST = 200
_OTHER = "another value"

SelectedRow = tuple[int, int, Value, Value, Value]
"""Its line, its role, its cell, its key and its group."""


def selected(source: FileSource, table: DataTable, notes: RowNotes) -> Iterator[SelectedRow]:
    cell, keys = table.reader(source.column), list(map(table.reader, key_names(source.key)))
    group = table.reader(source.window.by) if source.window and source.window.by else None
    tests = [_Condition(name, values, table) for name, values in source.where]
    labels, has_kept = SensorLabels(source, table), False

    def joint(record: Any) -> Value:
        parts = tuple(key(record) for key in keys)
        return None if None in parts or not parts else parts

    key = keys[0] if len(keys) == 1 else joint
    for line, role, record in table.records:
        try:
            if tests and (misses := [why for test in tests if (why := test.miss(record))]):
                if not role and _OTHER not in misses:
                    notes.add(f"rows that `where` leaves out for {misses[0]}", line)
                continue
            yield line, role, cell(record), key(record), group(record) if group else None
        except ValueError as error:
            if role in (DATA, DOUBTFUL):  # a total may well be a formula without a value
                raise error_at(source, line, str(error)) from None
        has_kept = True
        if labels.readers and not role:
            labels.see(record)
    for test in tests:
        test.report(source, notes)
    if tests and not has_kept and tests[0].seen:
        cause = "each of its values is in some row, but no row has them all"
        raise InputError(f"{source.path}: `where` matches no row: {cause}")
    labels.report(notes)


class _Condition:
    """One column of a `where`."""

    def __init__(self, name: str, values: tuple[str, ...], table: DataTable) -> None:
        self._name, self._values, self._read = name, values, table.reader(name)
        self._wanted, self._rough = spellings(values, True), set(map(_roughly, values))
        self._taken: set[str] = set()
        self.seen: dict[str, None] = {}

    def miss(self, record: Any) -> str:
        """Why the record is left out. Empty if it is not."""
        cell = self._read(record)
        text = "" if cell is None else as_text(cell)[:_LONGEST]
        if len(self.seen) < _REMEMBERED:
            self.seen[text] = None
        if self._wanted.has(cell):
            if len(self._taken) < _REMEMBERED:
                self._taken.add(text)
            return ""
        if cell is None:
            return "an empty cell"
        return "their case or punctuation" if _roughly(text) in self._rough else _OTHER

    def report(self, source: FileSource, notes: RowNotes) -> None:
        column = f"the column {quoted(self._name)}"
        if len(self._taken) > len(self._values):
            taken = listed(list(map(quoted, sorted(self._taken))))
            notes.remark(f"`where` takes {taken} in {column} alike")
        if self.seen and not self._taken:
            seen = list(filter(None, self.seen))
            has = f"has {listed(list(map(quoted, seen)))}" if seen else "is empty"
            cause = f"{column} {has}, not {' or '.join(map(quoted, self._values))}"
            hint = suggestion(self._values[0], seen)
            raise InputError(f"{source.path}: `where` matches no row: {cause}.{hint}")


@lru_cache(maxsize=_REMEMBERED)
def _roughly(text: str) -> str:
    return folded(text).rstrip(".,;:! ")
