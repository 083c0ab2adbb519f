"""Sizes, costs and capacities as a file has them.

The `origin` of such rows is the JSON of their keys as they are recorded.
"""

import json
from pathlib import Path
from typing import Annotated, ClassVar, Literal

from msgspec import field, structs

from headrace.core import limits
from headrace.core.amounts import Measured
from headrace.scenario.data.series import Series, read_mahimahi, read_series
from headrace.scenario.fields import Field, GivenKeys
from headrace.scenario.forms import Section, Surroundings, carried, sections
from headrace.scenario.measuring import by_step, by_tag
from headrace.scenario.quantities import BANDWIDTH, SIZE, TIME, Dimension, is_in
from headrace.scenario.shelf import Shelved
from headrace.scenario.sources import FileSource, RowFilter, hash_of
from headrace.scenario.value_forms import FilePath, Name, span
from headrace.units import Units

_MAHIMAHI_RATE = "12Mbit/s"
"""Of 1,500 bytes in each millisecond."""


class MeasuredKeys(Section):
    """It settles as `Measured`."""

    path: FilePath = field(name="file")
    """A table or a JSON Lines file, relative to the scenario."""
    sha256: Name = ""
    """Refuse the file unless it has this hash."""

    def series(self) -> Series:
        raise NotImplementedError

    def scale(self, given: GivenKeys, around: Surroundings) -> tuple[float, float]:
        """What a 1 in the file is in the model's units, and the most that those may be."""
        raise NotImplementedError

    def rows(self, series: Series, scale: float, most: float, slot: float | None) -> Measured:
        return by_tag(series.values, scale, most)

    def doubts(self, series: Series) -> tuple[str, ...]:
        return ()

    def settled(self, given: GivenKeys, around: Surroundings) -> Measured:
        scale, slot = self.scale(given, around), around.quantities.units.slot
        place = given[self.__struct_encode_fields__[0]]
        # A recorded path is taken as it stands: on this machine it may lead elsewhere, or nowhere.
        written = Path(place.entry.text or "")
        asked = structs.replace(self, path=written) if written.is_absolute() else self
        with place.blamed():
            found = around.shelf.get(asked.origin(slot), slot)
        if not found:
            hashed = structs.replace(self, sha256=hash_of(self.path, self.sha256, place, given))
            found = hashed.read(place, *scale, slot)
            around.shelf.put(asked.origin(slot), slot, found)
        around.shelf.named.add(found.kept or (place.entry.origin.folder, written))
        around.quantities.notes += found.notes
        return found.rows

    def read(self, place: Field, scale: float, most: float, slot: float | None) -> Shelved:
        with place.blamed():
            series = self.series()
        try:
            rows = structs.replace(self.rows(series, scale, most, slot), origin=self.origin(slot))
        except ValueError as error:
            raise place.error(f"{self.path}: {error}") from None
        return Shelved(rows, (*series.notes, *self.doubts(series)))

    def origin(self, slot: float | None) -> str:
        return json.dumps(sections(type(self)).write(self, Units(slot)))


class ColumnKeys(MeasuredKeys, kw_only=True):
    KINDS: ClassVar[tuple[Dimension, ...]]
    """What its unit may be of."""

    column: Name
    unit: Name = ""
    """Of the column's numbers, such as Mbit/s, kB or ms. It may have a factor, as 1500B does."""
    decimal: Literal[".", ","] | None = None
    """The column's decimal mark, where its numbers do not show it."""
    where: RowFilter = ()
    """Columns, each with the values of which a row must have one."""

    def series(self) -> Series:
        return read_series(carried(self, FileSource), may_be_zero=False)

    def scale(self, given: GivenKeys, around: Surroundings) -> tuple[float, float]:
        return around.quantities.unit(self.one(given), self.KINDS[0])

    def one(self, given: GivenKeys) -> Field:
        """The amount that a 1 in the file stands for."""
        if not self.unit:
            return given.place.saying("1")
        has_factor = self.unit[0] in "0123456789.+-"
        return given["unit"].saying(self.unit if has_factor else f"1 {self.unit}")

    def doubts(self, series: Series) -> tuple[str, ...]:
        for units in (kind.units for kind in self.KINDS):
            if series.unit in units and units.get(self.unit) not in (None, units[series.unit]):
                cause = f"it says {series.unit}, but is read in {self.unit}, as `unit` says"
                return (f"{self.path.name}, column {self.column}: {cause}.",)
        return ()


class SizeColumn(ColumnKeys):
    KINDS = (SIZE,)


class CostColumn(ColumnKeys):
    KINDS = (TIME,)


class TraceColumn(ColumnKeys, kw_only=True):
    KINDS = (BANDWIDTH, SIZE)
    RECORDED = ("every",)

    every: Annotated[float, span(1 / limits.ROWS_PER_SLOT)] = 1.0
    """The time from one row to the next, as in 100ms. Without `slot`, by default one slot."""

    def series(self) -> Series:
        return read_series(carried(self, FileSource), may_be_zero=True)

    def scale(self, given: GivenKeys, around: Surroundings) -> tuple[float, float]:
        if around.quantities.slot:
            given.require("every", "A row may stand for any time", "100ms")
        if not is_in(one := self.one(given), SIZE):
            return super().scale(given, around)
        size, most = around.quantities.unit(one, SIZE)
        return size / self.every, most

    def rows(self, series: Series, scale: float, most: float, slot: float | None) -> Measured:
        return by_step(series.values, scale, self.every, most)


class MahimahiKeys(MeasuredKeys):
    path: FilePath = field(name="mahimahi")
    """A trace with a line for each millisecond at which 1,500 bytes may leave."""

    def series(self) -> Series:
        return read_mahimahi(self.path, self.sha256)

    def scale(self, given: GivenKeys, around: Surroundings) -> tuple[float, float]:
        if not around.quantities.slot:
            cause = "its stamps are milliseconds, so the scenario needs the length of a slot"
            raise given["mahimahi"].error(f"{cause}, as in `slot: 1ms`")
        return around.quantities.unit(given["mahimahi"].saying(_MAHIMAHI_RATE), BANDWIDTH)

    def rows(self, series: Series, scale: float, most: float, slot: float | None) -> Measured:
        assert slot
        return by_step(series.values, scale, 0.001 / slot, most)
