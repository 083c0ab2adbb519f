"""What the rows of a column show of its style. What they leave open is refused, not guessed."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from types import NoneType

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
from headrace.scenario.data.rows import DATA, DOUBTFUL, HEADING, DataTable, Row, RowNotes, error_at
from headrace.scenario.spec import FileSource
from headrace.scenario.tabular import decimal_mark, numbers_in, two_readings
from headrace.text import quoted

_VARIETY = 1000
"""Different words, and different numbers, are counted up to this."""
_PADDED = re.compile(r"0\d{4,}", re.ASCII)
_FIXED_WIDTH = re.compile(r"[-+]?\d{4,},\d", re.ASCII)
_USUAL_QUALITY = ("1", "5", "9")
"""The codes of weather archives for a value that is good or is missing."""


class Clues:
    def __init__(self, source: FileSource) -> None:
        self._source = source
        self._kinds = dict.fromkeys((str, float, bool, NoneType), 0)
        self._variety: defaultdict[type, set[str]] = defaultdict(set)
        self._marks: set[str] = set()
        self._unclear: dict[str, Row] = {}
        self._units: dict[str, Row] = {}
        """The first row with each unit."""
        self._dressed = 0
        """The numbers that have a unit."""
        self._unsure: Counter[str] = Counter()
        """By unit, cells such as `(3)` and `21C`, which are numbers beside `4` and `9.5C`."""
        self._bare: Row | None = None
        """The first number, other than zero, that has no unit."""
        self._wide: Row | None = None
        self._code: Row | None = None
        self._padded: Row | None = None
        self._quality: Row | None = None

    def gather(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Passes them on, without the cells that are `missing` under either decimal mark."""
        kinds, variety = self._kinds, self._variety
        missing = spellings(self._source.missing) if self._source.missing else None
        for row in rows:
            cell = row.cell
            if missing and missing.has(cell, ".") and missing.has(cell, ","):
                row = row._replace(cell=None, role=DATA if row.role == DOUBTFUL else row.role)
            elif row.role >= HEADING:
                pass
            elif isinstance(cell, str):
                if numbers := numbers_in(cell):
                    kind: type = float
                    if "." not in cell and len(cell) > 3:
                        self._see_digits(row)
                    self._see_marks(row, numbers)
                    if not self._bare and any(numbers.values()):
                        self._bare = row
                else:
                    kind = self._see_text(row)
                kinds[kind] += 1
                if len(variety[kind]) < _VARIETY:
                    variety[kind].add(cell[:40])
            elif cell is not None:
                kinds[float] += 1
                if not self._bare and cell:
                    self._bare = row
            yield row

    def _see_marks(self, row: Row, numbers: dict[str, int | float]) -> None:
        if len(numbers) == 1:
            self._marks.update(numbers)
        elif numbers["."] != numbers[","]:
            self._unclear.setdefault("," if "," in row.cell else ".", row)

    def _see_digits(self, row: Row) -> None:
        if not self._code and is_code(row.cell):
            self._code = row
        elif row.cell[0] in "0+-":
            if not self._padded and _PADDED.fullmatch(row.cell):
                self._padded = row
            elif not self._quality and may_have_quality(row.cell):
                self._quality = row
        elif not self._wide and "," in row.cell:
            self._wide = row

    def _see_text(self, row: Row) -> type:
        style = Style("number" if self._source.type == "number" else None)
        if measure := accepted_measure(row.cell, style):
            self._see_marks(row._replace(cell=measure.number), numbers_in(measure.number))
            if measure.unit:
                self._dressed += 1
                if len(self._units) < 2:
                    self._units.setdefault(measure.unit, row)
            return float
        measure = measure_in(row.cell)
        if measure and len(measure.unit) < 2 and not doubt_of_unit(row.cell):
            self._unsure[measure.unit] += 1
        return type(read_cell(row.cell, Style()))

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

    def style(self, table: DataTable, notes: RowNotes) -> Style:
        """Its `type` is the source's. A wordy column's cells of text are not read by it."""
        source = self._source
        usual = "," if table.semicolons else "."
        shown = next(iter(self._marks)) if len(self._marks) == 1 else usual
        if self.is_wordy or source.type == "text":
            return Style(source.type, source.decimal or shown)
        if not source.decimal:
            self._require_clear_mark(usual)
            self._doubt_quality(usual, notes)
        has_codes = bool(self._code) and not source.type
        if self._code and has_codes:
            notes.remark(
                f"codes such as {_shown(self._code)} are kept as text. "
                "`type: number` reads them as numbers"
            )
        elif self._padded and not source.type:
            notes.remark(
                f"cells such as {_shown(self._padded)} are read as numbers. "
                "`type: text` keeps their zeros"
            )
        return Style(source.type, source.decimal or shown, self._one_unit(notes), has_codes)

    def _require_clear_mark(self, usual: str) -> None:
        for row in self._unclear.values():
            if not decimal_mark(row.cell, self._marks, usual):
                advice = 'Give the source `decimal: "."` or `decimal: ","`'
                raise error_at(self._source, row.line, f"{two_readings(row.cell)}. {advice}")

    def _doubt_quality(self, usual: str, notes: RowNotes) -> None:
        """Semicolons speak for a decimal comma, and so do last digits that vary."""
        cells, row = self._variety[float], self._quality or self._wide
        if not row or not all(map(_FIXED_WIDTH.fullmatch, cells)):
            return
        cause = "could be a value and its quality code, or one number"
        advice = 'Give the source `decimal: ","` if it is one number, or `type: text`'
        if self._quality and usual == ".":
            raise error_at(self._source, row.line, f"{quoted(row.cell)} {cause}. {advice}")
        are_usual = sum(cell.endswith(_USUAL_QUALITY) for cell in cells) >= 0.75 * len(cells)
        if are_usual and (self._quality or usual == "."):
            notes.remark(f"{_shown(row)} is read with a decimal comma, but {cause}. {advice}")

    def _one_unit(self, notes: RowNotes) -> frozenset[str]:
        bare = self._kinds[float] - self._dressed
        if len(self._units) > 1:
            first, other = self._units.values()
            cause = f"{quoted(other.cell)} has another unit than {_shown(first)}"
            advice = "Export the column in one unit, or give the source `type: text`"
            raise error_at(self._source, other.line, f"{cause}. {advice}")
        for unit, row in self._units.items():
            if not self._source.type:
                self._require_clear_unit(unit, row)
            others = f". Numbers without a unit are taken to have it too: {bare:,}" if bare else ""
            notes.remark(f"cells such as {_shown(row)} are read as numbers of {unit}{others}")
        return self._shown_units

    def _require_clear_unit(self, unit: str, row: Row) -> None:
        if doubt := doubt_of_unit(row.cell):
            raise error_at(self._source, row.line, doubt)
        if self._bare:
            cause = f"{quoted(row.cell)} has a unit, and {_shown(self._bare)} has none"
            advice = f"Give the source `type: number` if all are in {unit}, or `type: text`"
            raise error_at(self._source, row.line, f"{cause}. {advice}")


def _shown(row: Row) -> str:
    return f"{quoted(as_text(row.cell))} (line {row.line:,})"
