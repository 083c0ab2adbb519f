"""A source's `where`: which rows are its own, and what to say if none is."""

from collections.abc import Sequence
from functools import lru_cache

from headrace.core.errors import InputError
from headrace.core.values import Value
from headrace.scenario.data.cells import as_text, spellings
from headrace.scenario.data.rows import RowNotes, folded
from headrace.scenario.sources import FileSource
from headrace.text import listed, quoted, suggestion

_REMEMBERED = 1000
"""Different values of a column."""
_LONGEST = 200


class Selection:
    def __init__(self, source: FileSource, notes: RowNotes) -> None:
        self._source, self._notes = source, notes
        self._rough = [set(map(_roughly, values)) for _, values in source.where]
        self._wanted = [spellings(values, True) for _, values in source.where]
        self._kept: set[tuple[int, str]] = set()
        """The cells that were taken, each with the number of its column in `where`."""
        self._seen: list[dict[str, None]] = [{} for _ in source.where]
        self._matched = [False] * len(source.where)
        self._has_rows = self._has_kept = False

    def keeps(self, line: int, cells: Sequence[Value]) -> bool:
        """Given a row's cell for each column of `where`."""
        matches = [wanted.has(cell) for wanted, cell in zip(self._wanted, cells, strict=True)]
        if not self._has_kept:
            self._has_rows, self._has_kept = True, all(matches)
            for n, (cell, seen) in enumerate(zip(cells, self._seen, strict=True)):
                self._matched[n] |= matches[n]
                if cell is not None and len(seen) < _REMEMBERED:
                    seen[as_text(cell)[:_LONGEST]] = None
        if all(matches):
            for n, cell in enumerate(cells):
                if type(cell) is str and len(self._kept) < _REMEMBERED:
                    self._kept.add((n, cell[:_LONGEST]))
            return True
        missed = [n for n, match in enumerate(matches) if not match]
        if all(cells[n] is None for n in missed):
            self._notes.add("rows that `where` leaves out for an empty cell", line)
        elif all(self._is_near(n, cells[n]) for n in missed):
            self._notes.add("rows that `where` leaves out for their case or punctuation", line)
        return False

    def _is_near(self, n: int, cell: Value) -> bool:
        return isinstance(cell, str) and _roughly(cell[:_LONGEST]) in self._rough[n]

    def finish(self) -> None:
        """Once every row has been seen. Raises `InputError` if none was kept."""
        for n, (name, values) in enumerate(self._source.where):
            taken = sorted(cell for own, cell in self._kept if own == n)
            if len(taken) > len(values):
                shown = listed(list(map(quoted, taken)))
                self._notes.remark(f"`where` takes {shown} in the column {quoted(name)} alike")
        if self._has_kept or not self._has_rows:
            return
        start = f"{self._source.path}: `where` matches no row"
        for (name, values), seen, matched in zip(
            self._source.where, self._seen, self._matched, strict=True
        ):
            if not matched:
                has = f"has {listed(list(map(quoted, seen)))}" if seen else "is empty"
                cause = f"the column {quoted(name)} {has}, not {' or '.join(map(quoted, values))}"
                raise InputError(f"{start}: {cause}.{suggestion(values[0], seen)}")
        raise InputError(f"{start}: each of its values is in some row, but no row has them all")


@lru_cache(maxsize=_REMEMBERED)
def _roughly(text: str) -> str:
    return folded(text).rstrip(".,;:! ")
