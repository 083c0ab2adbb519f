"""What a source may have forgotten: its `missing` or its `where`. These give notes, no more."""

import re
from itertools import islice
from math import inf
from typing import Any

from headrace.scenario.data.rows import DataTable, RowNotes, folded, matches, wanted_names
from headrace.scenario.sources import FileSource
from headrace.text import listed, quoted, yaml_string

_NINES = [float(f"{'9' * whole}.{'9' * rest}") for whole in range(2, 13) for rest in range(5)]
_LIMITS = [
    limit / scale
    for half in (2**15, 2**31)
    for limit in (-half, 1 - half, half - 1, 2 * half - 1)
    for scale in (1, 10, 100)
]
"""Of the integers in which devices count tenths and hundredths."""
_OTHERS = (6999, 7999, -6999, -7999, -127, -200, -888, -8888, -999.25, 1e20)
_CODES = frozenset([*(n for n in _NINES if n > 100), *(-n for n in _NINES), *_LIMITS, *_OTHERS])
_HUGE = 1e30
"""The fill values of netCDF, of instruments and of 32-bit floats lie beyond this."""
_MOST_CODES = 8

_NAMES_A_SENSOR = re.compile(
    r"\b(sensor|entity|device|station|place|location|site|room|zone|city|node|mote|host|meter|probe"
    r"|id|name|tag|topic|channel|series|variable|parameter|metric|measurement|field|unit"
    r"|(dev)?eui|mac|ip|serial|addr|address|imei)(s|id|name)?\b"
)
_MOST_WATCHED = 4
_MOST_LABELS = 1000


class MissingCodes:
    """Looks for a well-known code that lies far from the other numbers."""

    def __init__(self) -> None:
        self.least, self.most = inf, -inf
        """Of the other numbers. One between them need not be shown to `see`."""
        self._lines: dict[float, int] = {}

    def see(self, line: int, number: float) -> None:
        is_code = number in _CODES or not -_HUGE < number < _HUGE
        if is_code and (len(self._lines) < _MOST_CODES or number in self._lines):
            self._lines.setdefault(number, line)
        else:
            self.least, self.most = min(self.least, number), max(self.most, number)

    def report(self, notes: RowNotes) -> None:
        for code, line in self._lines.items():
            gap = max(self.least - code, code - self.most)
            if gap > max(self.most - self.least, abs(code) / 5) / 2 or code < 0 <= self.least:
                shown = repr(code).removesuffix(".0")
                notes.remark(
                    f"{shown} (first on line {line:,}) is used as a number, but may be a code for "
                    f"no reading. If so, give the source `missing: [{shown}]`"
                )


def naming_sensors(headings: list[str]) -> list[str]:
    """The first few headings that suggest a column which says whose reading a row is."""
    named = (own for own in headings if _NAMES_A_SENSOR.search(folded(own.rpartition(".")[2])))
    return list(islice(named, _MOST_WATCHED))


class SensorLabels:
    """Looks for a few labels that recur in such a column, which the source does not name."""

    def __init__(self, source: FileSource, table: DataTable) -> None:
        used = {own for name in wanted_names(source) for own in matches(name, table.names)}
        others = naming_sensors([name for name in table.names if name not in used])
        self.readers = {name: table.reader(name) for name in others}
        self._labels: dict[str, dict[str, None]] = {name: {} for name in others}
        self._rows = 0

    def see(self, record: Any) -> None:
        self._rows += 1
        for name, read in self.readers.items():
            try:
                label = read(record)
            except ValueError:  # no reason to refuse a file, in a column that nobody uses
                continue
            if type(label) in (str, int) and len(self._labels[name]) <= _MOST_LABELS:
                self._labels[name][str(label)[:200]] = None

    def report(self, notes: RowNotes) -> None:
        for name, labels in self._labels.items():
            if 1 < len(labels) <= min(_MOST_LABELS, 2 * self._rows / 3):
                where = f"{{{yaml_string(name[:200])}: {yaml_string(next(iter(labels)))}}}"
                notes.remark(
                    f"the rows may be of several sensors, since the column {quoted(name)} has "
                    f"{listed(list(map(quoted, labels)))}. To take one, give the source "
                    f"`where: {where}`"
                )
                return
