"""Looks for the column that says whose reading a row is, in a file of several sensors.

Its heading may say so. Otherwise its few labels begin at one time, or take turns. This gives a
note, no more.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from headrace.core.values import Value
from headrace.scenario.data.cells import as_text, is_word
from headrace.scenario.data.rows import RowNotes, folded, matches, wanted_names
from headrace.scenario.sources import FileSource, key_names
from headrace.text import listed, quoted, yaml_string

_NAMES_A_SENSOR = re.compile(
    r"\b(sensor|entity|device|station|place|location|site|room|city|node|mote|host|meter|probe|id"
    r"|name|tag|topic|channel|series|variable|parameter|metric|measurement|field|unit"
    r"|(dev)?eui|mac|ip|serial|addr|address|imei)(s|id)?\b"
)
_MAY_NAME_A_SENSOR = re.compile(r"source|type|kind|zone|area")
_NAMES_A_TIME = re.compile(
    r"\b(time|timestamp|ts|date|year|month|day|hour|hr|minute|step|slot|weekday|dow|quarter)\b"
)
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
_TIME = re.compile(r"\d+[-/:]\d|\d+\.\d+\.\d|\d{10}")
_ADDRESS = re.compile(r"(\w\w:){5,7}\w\w|(\w\w-){5,7}\w\w|(\d+\.){3}\d+|\d{15}")
"""A MAC address, an IP address or an IMEI, each of which begins as a time may."""
_MOST_LABELS = 1000
_MOST_WATCHED = 12
_MOST_NUMBERED = 2
"""Columns of plain numbers that are still watched after the first rows."""
_FIRST_ROWS = 300
_DEEPEST = 3


@dataclass
class _Column:
    place: Any
    name: str
    is_number: bool
    labels: dict[Value, list[Value]] = field(default_factory=dict)
    """Each with the time of its first row."""
    first: list[tuple[Value, list[Value]]] = field(default_factory=list)
    """The label and the time of each of the first rows."""

    @property
    def words(self) -> str:
        """Those of its own heading, without the records that it is nested in."""
        return folded(_HUMP.sub(" ", self.place[-1] if type(self.place) is tuple else self.name))

    @property
    def is_named(self) -> bool:
        return bool(_NAMES_A_SENSOR.search(self.words))

    @property
    def has_words(self) -> bool:
        return all(isinstance(label, str) and is_word(label) for label in self.labels)

    @property
    def has_one_start(self) -> bool:
        """Whether labels begin at the same time, as the sensors of one table do.

        Numbers may be readings, so all must begin together, and none may come twice at a time.
        """
        starts = [str(time) for time in self.labels.values() if time]
        if not self.is_number:
            return len(set(starts)) < len(starts)
        return len(set(starts)) == 1 and len(set(map(str, self.first))) == len(self.first)

    @property
    def takes_turns(self) -> bool:
        """Whether the labels come round in one order, three times or more."""
        order = [label for label, _ in self.first]
        changes = [(one, other) for one, other in pairwise(order) if one != other]
        if len(order) < 3 * len(self.labels):
            return False
        if _MAY_NAME_A_SENSOR.fullmatch(self.words):
            return 3 * len(changes) > len(order)
        usual = dict(changes)
        return sum(usual[one] == other for one, other in changes) > 0.8 * len(order)

    @property
    def is_likely(self) -> bool:
        return self.is_named or self.has_one_start or self.takes_turns


class Labels:
    def __init__(self, source: FileSource, names: Mapping[Any, str]) -> None:
        """`names` has each column's heading by its index in a row, or its path in a record."""
        self._source, self._names = source, names
        self._rows = 0
        self._times: list[Any] = []
        self._watched: list[_Column] = []
        self.is_watching = True

    def see(self, cells: Any) -> None:
        if self._rows <= _FIRST_ROWS:
            self._see_early(cells)
        self._rows += 1
        for column in self._watched:
            try:
                if cells[column.place] in column.labels:  # by far the most common
                    continue
            except (LookupError, TypeError):
                pass
            if (label := _scalar(cells, column.place)) is not None and label not in column.labels:
                column.labels[label] = self._time_of(cells)
                if len(column.labels) > _MOST_LABELS:
                    self._watched = [other for other in self._watched if other is not column]
        self.is_watching = bool(self._watched)

    def _time_of(self, cells: Any) -> list[Value]:
        return [_scalar(cells, place) for place in self._times]

    def _see_early(self, cells: Any) -> None:
        if not self._rows:
            self._choose(cells)
        for column in self._watched:
            column.first.append((_scalar(cells, column.place), self._time_of(cells)))
        if self._rows == _FIRST_ROWS:
            numbered = [own for own in self._watched if own.is_number and not own.is_named]
            likely = [own for own in numbered if own.is_likely][:_MOST_NUMBERED]
            self._watched = [own for own in self._watched if own not in numbered] + likely

    def _choose(self, cells: Any) -> None:
        source, headings = self._source, list(self._names.values())
        keys = {own for name in key_names(source.key) for own in matches(name, headings)}
        used = {own for name in wanted_names(source) for own in matches(name, headings)}
        for place, name in self._names.items():
            cell = as_text(_scalar(cells, place))
            column = _Column(place, name, cell.isdecimal())
            is_label = column.is_number or is_word(cell)
            looks_timed = _TIME.match(cell) and not _ADDRESS.fullmatch(cell)
            is_time = looks_timed or _NAMES_A_TIME.search(column.words)
            if name in keys or (is_time and name not in used and not column.is_named):
                self._times.append(place)
            elif name and name not in used and (column.is_named or is_label):
                self._watched.append(column)
        self._watched.sort(key=lambda column: (not column.is_named, column.is_number))
        del self._watched[_MOST_WATCHED:]

    def report(self, notes: RowNotes) -> None:
        likely = [
            column
            for column in self._watched
            if 1 < len(column.labels) <= 2 * self._rows / 3 and column.is_likely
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


def fields_in(record: dict[str, Any], outer: tuple[str, ...] = ()) -> Iterator[tuple[Any, str]]:
    """The place and the name of each field, also in nested records."""
    for name, value in record.items():
        path = (*outer, name)
        if isinstance(value, dict) and len(path) < _DEEPEST:
            yield from fields_in(value, path)
        else:
            yield path if outer else name, ".".join(path)


def _scalar(cells: Any, place: Any) -> Value:
    try:
        if type(place) is tuple:
            for step in place[:-1]:
                cells = cells[step]
            place = place[-1]
        cell = cells[place]
    except (LookupError, TypeError):
        return None
    if isinstance(cell, str):
        return cell[:200] if cell and cell.isprintable() else None
    return cell if type(cell) is int and abs(cell) < 2**63 else None
