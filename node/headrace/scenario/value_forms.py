"""The kinds of single value that keys have: how each is read, recorded and described."""

import re
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from headrace.core import limits
from headrace.core.amounts import Amount
from headrace.scenario.fields import Field
from headrace.scenario.forms import JsonSchema, ListOf, Scalar, Surroundings
from headrace.scenario.quantities import YEAR, chance, wall_time
from headrace.units import Units

LARGEST = 2**63 - 1
ANY_NAME = {"type": ["string", "number", "boolean"], "minLength": 1}


def quantity(least: float = 0, most: float = limits.CAPACITY) -> JsonSchema:
    """The schema of a number, or of text that has a number and its unit."""
    pattern = "^[0-9.]+([eE][-+]?[0-9]+)? *[^0-9 .]"
    return {"type": ["number", "string"], "minimum": least, "maximum": most, "pattern": pattern}


def with_unit(amount: float, unit: str, times: float = 1, over: float = 1) -> str:
    number = Decimal(repr(amount)) * Decimal(repr(times)) / Decimal(repr(over))
    return f"{number.normalize():f}{unit}"


def _time(slots: float, units: Units) -> object:
    return f"{slots!r}slots" if slots and units.slot else slots


def whole_slots(least: int, most: int = limits.SLOTS) -> Scalar:
    return Scalar(
        lambda place, around: around.quantities.slots(place, least, most),
        quantity(least, most),
        _time,
    )


def span(least: float) -> Scalar:
    """Slots that need not be whole."""
    return Scalar(
        lambda place, around: around.quantities.span(place, least, limits.SLOTS),
        quantity(least),
        _time,
    )


def seconds(least: float) -> Scalar:
    """A time on the wall clock."""
    return Scalar(lambda place, _: wall_time(place, least), quantity(least, YEAR))


def plug_in(what: str, find: Callable[[str], object]) -> Scalar:
    """A name that `find` knows, or else refuses."""

    def read(place: Field, around: Surroundings) -> str:
        name = place.text(what)
        if around.has_plug_ins:
            with place.blamed():
                find(name)
        return name

    return Scalar(read, {"type": "string"})


def _node(place: Field, around: Surroundings) -> str:
    return place.among(place.text("a node's name"), around.nodes, "node", around.topology)


def _formula(place: Field, around: Surroundings) -> str:
    """It may be written over several lines."""
    if not (text := re.sub(r"\s", " ", place.entry.text or "").strip()):
        raise place.expected("a formula, in quotes")
    return text


def check_formula(text: str, names: tuple[str, ...], place: Field) -> None:
    from headrace.core.formulas import Formula  # few scenarios need its library

    with place.blamed():
        Formula(text, names)


NAME = Scalar(lambda place, _: place.text(), ANY_NAME | {"maxLength": limits.NAME_LENGTH})
NODE = Scalar(_node, NAME.json)
ONE_OR_MORE = ListOf(NAME, 1, limits.SOURCES, takes_one=True)
CAPACITY = Scalar(
    lambda place, around: around.quantities.capacity(place),
    quantity(),
    lambda size, units: with_unit(size, "bit/s", over=units.slot or 1) if units.bits else size,
)
SIZE = Scalar(
    lambda place, around: around.quantities.size(place),
    quantity(),
    lambda size, units: with_unit(size, "bit") if units.bits else size,
)
_SPEED = Scalar(
    lambda place, around: around.quantities.speed(place),
    quantity(),
    lambda speed, units: with_unit(speed, "x") if units.timed else speed,
)
COST = Scalar(
    lambda place, around: around.quantities.cost(place),
    quantity(),
    lambda cost, units: with_unit(cost, "s", units.slot or 1) if units.timed else cost,
)
_LINK_PRICE = Scalar(
    lambda place, around: around.quantities.link_price(place),
    quantity(0, limits.PRICE),
    lambda price, units: with_unit(price, "/GB", 8e9) if units.bits else price,
)
_CPU_PRICE = Scalar(
    lambda place, around: around.quantities.cpu_price(place),
    quantity(0, limits.PRICE),
    lambda price, units: with_unit(price, "/h", 3600, units.slot or 1) if units.timed else price,
)
_RATE = Scalar(
    lambda place, around: around.quantities.rate(place),
    quantity(0, limits.ARRIVALS),
    lambda rate, units: f"{rate!r}/slot" if rate and units.slot else rate,
)
_LATENCY = Scalar(lambda place, around: around.quantities.latency(place), quantity(), _time)
_CHANCE = Scalar(lambda place, _: float(chance(place)), quantity(0, 1))
_FILE = Scalar(lambda place, _: place.file(), {"type": "string"}, lambda path, _: str(path))

Name = Annotated[str, NAME]
NodeName = Annotated[str, NODE]
Destinations = Annotated[
    tuple[str, ...], ListOf(NODE, 1, limits.DESTINATIONS, takes_one=True, is_set=True)
]
FilePath = Annotated[Path, _FILE]
FormulaText = Annotated[str, Scalar(_formula, ANY_NAME)]
Seed = Annotated[int, Meta(ge=0, le=LARGEST)]
Chance = Annotated[float, _CHANCE]
CoreSpeed = Annotated[Amount, _SPEED]
LinkPrice = Annotated[float, _LINK_PRICE]
CpuPrice = Annotated[float, _CPU_PRICE]
QueryRate = Annotated[float, _RATE]
Latency = Annotated[int, _LATENCY]
MeanSlots = Annotated[float, span(1)]
SlotsFromZero = Annotated[int, whole_slots(0)]
SlotsFromOne = Annotated[int, whole_slots(1)]
