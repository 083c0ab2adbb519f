"""Signs that a column which reads well is not what its user thinks. They give notes, no more."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any

from headrace.core.values import Value
from headrace.scenario.data.cells import as_text, is_word
from headrace.scenario.data.rows import RowNotes, folded, matches, wanted_names
from headrace.scenario.spec import FileSource, key_names
from headrace.text import listed, quoted, yaml_string

_NINES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 6999, 7999)
_LOW = (-99, -99.9, -99.99, -127, -200, -888, -8888, -999.25)
_EXTREMES = (-32768, 32767, 65535, -(2**31), 2**31 - 1, 2**32 - 1, 1e20, 9.9e37, 9.91e37, -1e30)
_CODES = frozenset([*_NINES, *(-code for code in _NINES), *_LOW, *_EXTREMES])

_NAMES_A_SENSOR = re.compile(
    r"\b(sensor|entity|device|station|place|location|site|room|city|node|mote|host|meter|probe|id"
    r"|name|tag|topic|channel|series|variable|parameter|metric|measurement|field|unit)(s|id)?\b"
)
_NAMES_A_TIME = re.compile(r"\b(time|timestamp|ts|date|year|month|day|hour|hr|minute|step|slot)\b")
_TIME = re.compile(r"\d+[-/:]\d|\d+\.\d+\.\d|\d{10}")
_MOST_LABELS = 1000
_MOST_WATCHED = 12


class MissingCodes:
    """Looks for a well-known code for "no reading" that lies far from the other numbers."""

    def __init__(self) -> None:
        self.least, self.most = inf, -inf
        """Of the other numbers. One between them need not be shown to `see`."""
        self._lines: dict[float, int] = {}

    def see(self, line: int, number: float) -> None:
        if number in _CODES:
            self._lines.setdefault(number, line)
        else:
            self.least, self.most = min(self.least, number), max(self.most, number)

    def report(self, notes: RowNotes) -> None:
        for code, line in self._lines.items():
            gap = max(self.least - code, code - self.most)
            if gap > max(self.most - self.least, abs(code) / 5) / 2 or code < 0 <= self.least:
                shown = f"{code:.12g}"
                notes.remark(
                    f"{shown} (first on line {line:,}) is used as a number, but may be a code for "
                    f"no reading. If so, give the source `missing: [{shown}]`"
                )


@dataclass
class _Column:
    place: Any
    name: str
    labels: dict[Value, list[Value]] = field(default_factory=dict)
    """Each with the time of its first row."""

    @property
    def is_named(self) -> bool:
        return bool(_NAMES_A_SENSOR.search(folded(self.name)))

    @property
    def has_words(self) -> bool:
        return all(isinstance(label, str) and is_word(label) for label in self.labels)

    @property
    def has_one_start(self) -> bool:
        """Whether two labels begin at the same time, as the sensors of one table do."""
        starts = [str(time) for time in self.labels.values() if time]
        return len(set(starts)) < len(starts)


class Labels:
    """Looks for the column that says whose reading a row is, in a file of several sensors."""

    def __init__(self, source: FileSource, names: Mapping[Any, str]) -> None:
        """`names` has each column's heading by its index in a row."""
        self._source, self._names = source, names
        self._rows = 0
        self._times: list[Any] = []
        self._watched: list[_Column] = []
        self.is_watching = True

    def see(self, cells: Any) -> None:
        if not self._rows:
            self._choose(cells)
        self._rows += 1
        for column in self._watched:
            if (label := _scalar(cells, column.place)) is not None and label not in column.labels:
                column.labels[label] = [_scalar(cells, place) for place in self._times]
                if len(column.labels) > _MOST_LABELS:
                    self._watched = [other for other in self._watched if other is not column]
        self.is_watching = bool(self._watched)

    def _choose(self, cells: Any) -> None:
        source, headings = self._source, list(self._names.values())
        keys = {own for name in key_names(source.key) for own in matches(name, headings)}
        used = {own for name in wanted_names(source) for own in matches(name, headings)}
        for place, name in self._names.items():
            cell, column = _scalar(cells, place), _Column(place, name)
            is_time = _TIME.match(str(cell)) or _NAMES_A_TIME.search(folded(name))
            if name in keys or (is_time and name not in used and not column.is_named):
                self._times.append(place)
            elif name and name not in used and (column.is_named or is_word(as_text(cell))):
                self._watched.append(column)
        self._watched.sort(key=lambda column: not column.is_named)
        del self._watched[_MOST_WATCHED:]

    def report(self, notes: RowNotes) -> None:
        likely = [
            column
            for column in self._watched
            if 1 < len(column.labels) <= 2 * self._rows / 3
            and (column.is_named or column.has_one_start)
        ]
        if likely:
            best = max(likely, key=lambda own: (own.is_named, own.has_words, own.has_one_start))
            labels = list(map(as_text, best.labels))
            where = f"{{{yaml_string(best.name[:200])}: {yaml_string(labels[0][:200])}}}"
            notes.remark(
                f"the rows may be of several sensors, since the column {quoted(best.name)} has "
                f"{listed(list(map(quoted, labels)))}. To take one, give the source "
                f"`where: {where}`"
            )


def _scalar(cells: Any, place: Any) -> Value:
    try:
        cell = cells[place]
    except LookupError:
        return None
    if isinstance(cell, str):
        return cell[:200] if cell and cell.isprintable() else None
    return cell if type(cell) is int and abs(cell) < 2**63 else None
