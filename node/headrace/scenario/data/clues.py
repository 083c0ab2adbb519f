"""What the cells of a column show of its style. What they leave open is refused, not guessed."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from headrace.scenario.data.cells import (
    Style,
    accepted_measure,
    as_text,
    doubt_of_unit,
    is_code,
    may_have_quality,
    read_cell,
    spellings,
)
from headrace.scenario.data.measures import measure_in
from headrace.scenario.data.rows import DATA, DOUBTFUL, RowNotes, error_at
from headrace.scenario.data.selection import SelectedRow
from headrace.scenario.sources import FileSource
from headrace.scenario.tabular import decimal_mark, numbers_in, two_readings
from headrace.text import quoted

_VARIETY = 1000
"""Different words, and different numbers, are counted up to this."""


class _Example(NamedTuple):
    line: int
    cell: str

    def __str__(self) -> str:
        return f"{quoted(self.cell)} (line {self.line:,})"


class Clues:
    def __init__(self, source: FileSource) -> None:
        self._source = source
        self._kinds: defaultdict[type, int] = defaultdict(int)
        self._variety: defaultdict[type, set[str]] = defaultdict(set)
        self._marks: set[str] = set()
        """The decimal marks of the numbers that can be read in only one way."""
        self._unclear: dict[bool, _Example] = {}
        """Of those that can be read in two, the first with a comma and the first without."""
        self._units: dict[str, _Example] = {}
        self._unsure: Counter[str] = Counter()
        """By unit, cells such as `(3)` and `21C`, which are numbers beside `4` and `9.5C`."""
        self._bare: _Example | None = None
        """The first number, other than zero, that has no unit."""
        self._code: _Example | None = None
        self._padded: _Example | None = None
        self._quality: _Example | None = None

    def gather(self, rows: Iterable[SelectedRow]) -> Iterator[SelectedRow]:
        """Passes them on. Layout, and cells that are `missing`, show nothing."""
        kinds, variety = self._kinds, self._variety
        missing = spellings(self._source.missing) if self._source.missing else None
        for row in rows:
            yield row
            line, role, cell, _, _ = row
            if cell is None or role not in (DATA, DOUBTFUL):
                continue
            if missing and missing.has(cell, ".") and missing.has(cell, ","):
                continue
            if isinstance(cell, str):
                kind = self._see(line, cell)
                if len(variety[kind]) < _VARIETY:
                    variety[kind].add(cell[:40])
            else:
                kind = float
                if cell and not self._bare:
                    self._bare = _Example(line, as_text(cell))
            kinds[kind] += 1

    def _see(self, line: int, cell: str) -> type:
        """Gives the kind of value that the cell is."""
        if numbers := numbers_in(cell):
            self._see_marks(line, cell, numbers)
            if not self._bare and any(numbers.values()):
                self._bare = _Example(line, cell)
            if "." not in cell and len(cell) > 3 and (cell[0] in "0+-" or not cell.isdigit()):
                self._see_digits(_Example(line, cell))
            return float
        if measure := accepted_measure(cell, Style(self._source.type)):
            self._see_marks(line, measure.number, numbers_in(measure.number))
            if measure.unit and len(self._units) < 2:
                self._units.setdefault(measure.unit, _Example(line, cell))
            return float
        if (measure := measure_in(cell)) and len(measure.unit) < 2 and not doubt_of_unit(cell):
            self._unsure[measure.unit] += 1
        return type(read_cell(cell, Style()))

    def _see_marks(self, line: int, number: str, readings: dict[str, int | float]) -> None:
        if len(readings) == 1:
            self._marks.update(readings)
        elif readings["."] != readings[","]:
            self._unclear.setdefault("," in number, _Example(line, number))

    def _see_digits(self, example: _Example) -> None:
        if is_code(cell := example.cell):
            self._code = self._code or example
        elif cell[0] == "0" and len(cell) > 4 and cell.isdigit():
            self._padded = self._padded or example
        elif may_have_quality(cell):
            self._quality = self._quality or example

    @property
    def _shown_units(self) -> frozenset[str]:
        return frozenset([*self._units, ""] if self._kinds[float] else [])

    @property
    def is_wordy(self) -> bool:
        """Where words are more and more varied than numbers, `007` and `NA` are words too."""
        kinds, variety = self._kinds, self._variety
        unsure = sum(self._unsure[unit] for unit in self._shown_units)
        is_varied = len(variety[str]) > min(len(variety[float]), _VARIETY - 1)
        is_mostly_words = kinds[str] - unsure > kinds[float] + kinds[bool] + unsure
        return is_varied and is_mostly_words and self._source.type != "number"

    def style(self, usual: str | None, notes: RowNotes) -> Style:
        """`usual` is the decimal mark that the file's format suggests."""
        source = self._source
        decimal = source.decimal or (min(self._marks) if len(self._marks) == 1 else usual)
        if self.is_wordy or source.type == "text":
            return Style(source.type, decimal)
        if not source.decimal:
            self._require_clear_mark(usual)
        self._require_one_unit()
        for unit, example in self._units.items():
            notes.remark(f"cells such as {example} are read as numbers of {unit}")
        if self._code and not source.type:
            advice = "`type: number` reads them as numbers"
            notes.remark(f"codes such as {self._code} are kept as text. {advice}")
        elif self._padded and not source.type:
            advice = "`type: text` keeps their zeros"
            notes.remark(f"cells such as {self._padded} are read as numbers. {advice}")
        return Style(source.type, decimal, self._shown_units, bool(self._code and not source.type))

    def _require_clear_mark(self, usual: str | None) -> None:
        for line, cell in self._unclear.values():
            if not decimal_mark(cell, self._marks, usual):
                advice = 'Give the source `decimal: "."` or `decimal: ","`'
                raise error_at(self._source, line, f"{two_readings(cell)}. {advice}")
        if self._quality and usual != ",":
            line, cell = self._quality
            cause = f"{quoted(cell)} could be a value and its quality code, or one number"
            advice = 'Give the source `decimal: ","` if it is one number, or `type: text`'
            raise error_at(self._source, line, f"{cause}. {advice}")

    def _require_one_unit(self) -> None:
        source = self._source
        if len(self._units) > 1:
            first, (line, cell) = self._units.values()
            advice = "Export the column in one unit, or give the source `type: text`"
            raise error_at(source, line, f"{quoted(cell)} has another unit than {first}. {advice}")
        for unit, (line, cell) in () if source.type else self._units.items():
            if doubt := doubt_of_unit(cell):
                raise error_at(source, line, doubt)
            if self._bare:
                cause = f"{quoted(cell)} has a unit, and {self._bare} has none"
                advice = f"Give the source `type: number` if all are in {unit}, or `type: text`"
                raise error_at(source, line, f"{cause}. {advice}")
