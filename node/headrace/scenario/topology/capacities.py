"""Edges become links: one for a pair of nodes, with a whole number of packets per slot.

A number is taken for a capacity only if the user names its attribute, or the file calls it
`capacity`. Weights, lengths and costs look just the same, and would give wrong results in silence.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.core.model import Link
from headrace.scenario.tabular import is_missing
from headrace.scenario.topology.draft import Doubtful, Draft, RawEdge, lookup, number, some
from headrace.text import counted, quoted, suggestion

_BOOKKEEPING = {"id", "key", "edge id"}


@dataclass(frozen=True)
class Sizing:
    """The user's options, as in a scenario's `topology`."""

    capacity: int | None = None
    speed: str | None = None
    per_packet: float | None = None


def bundle_edges(draft: Draft) -> tuple[list[list[RawEdge]], list[str]]:
    """The edges of each link, in the order of their first, and notes on what was merged."""
    by_ends: dict[frozenset[str], list[RawEdge]] = {}
    for edge in draft.edges:
        if edge.a != edge.b:
            by_ends.setdefault(frozenset((edge.a, edge.b)), []).append(edge)
    bundles = list(by_ends.values())
    return bundles, _merge_notes(draft, bundles)


def size_links(
    draft: Draft, bundles: list[list[RawEdge]], names: Mapping[str, str], sizing: Sizing
) -> tuple[tuple[Link, ...], list[str]]:
    """A link for each bundle, and notes on where the capacities came from."""
    speed = _speed_attribute(draft, sizing)
    links = []
    defaulted = 0
    for edges in bundles:
        a, b = names[edges[0].a], names[edges[0].b]
        speeds = [_speed(draft, edge, speed) for edge in edges]
        defaulted += speeds.count(None)
        try:
            links.append(Link(a, b, _capacity(speeds, speed, sizing)))
        except ValueError as error:
            cause = f"the link from {quoted(a)} to {quoted(b)} {error}"
            hint = "" if speed else _hint(draft)
            raise draft.error(edges[0].line, cause + hint) from None
    notes = []
    if speed and not sizing.speed:
        notes.append(f"Took capacities from the edge attribute {quoted(speed)}.")
    if speed and defaulted:
        without = f"{counted(defaulted, 'edge')} without {quoted(speed)}"
        notes.append(f"Gave capacity {sizing.capacity} to {without}.")
    if not speed and (unused := list(numeric_attributes(draft))):
        notes.append(f"Gave every edge capacity {sizing.capacity}, and did not use {some(unused)}.")
    return tuple(links), notes


def numeric_attributes(draft: Draft) -> dict[str, list[float]]:
    """The edge attributes that `speed` could name, each with the values that it has."""
    found: dict[str, list[float]] = {}
    unusable = set()
    for edge in draft.edges:
        for name, value in edge.attributes.items():
            if edge.a == edge.b or is_missing(value):
                continue
            amount = number(value)
            if amount is None or amount < 0 or name.casefold() in _BOOKKEEPING:
                unusable.add(name)
            else:
                found.setdefault(name, []).append(amount)
    return {
        name: values
        for name, values in found.items()
        if name not in unusable and len(_units(draft, name)) < 2
    }


def capacity_faults(draft: Draft) -> list[str]:
    """Why the file's own `capacity` attribute cannot be used, if it cannot."""
    try:
        attribute = _speed_attribute(draft, Sizing())
        for edge in draft.edges:
            _speed(draft, edge, attribute)
    except InputError as error:
        return [str(error)]
    return []


def _speed_attribute(draft: Draft, sizing: Sizing) -> str | None:
    if sizing.capacity is not None and not 0 <= sizing.capacity <= limits.CAPACITY:
        raise draft.error(None, f"`capacity` must be from 0 to {limits.CAPACITY:,}")
    if sizing.per_packet is not None and (number(sizing.per_packet) or 0) <= 0:
        raise draft.error(None, "`per_packet` must be a number above 0")
    present = dict.fromkeys(name for edge in draft.edges for name in edge.attributes)
    wanted = sizing.speed or "capacity"
    spellings = [name for name in present if name.casefold() == wanted.casefold()]
    if spellings:
        name = wanted if wanted in spellings else spellings[0]
        if len(units := _units(draft, name)) > 1:
            cause = f"{quoted(name)} is in several units ({some(units)})."
            raise draft.error(None, cause + _hint(draft))
        return name
    if sizing.speed:
        hint = suggestion(wanted, numeric_attributes(draft)) or _hint(draft)
        raise draft.error(None, f"no edge has the attribute {quoted(wanted)}.{hint}")
    if sizing.per_packet is not None:
        raise draft.error(None, f"`per_packet` needs `speed`, to divide.{_hint(draft)}")
    return None


def _units(draft: Draft, name: str) -> list[str]:
    """The Topology Zoo's `LinkSpeed` is 622 or 10, and only `LinkSpeedUnits` says M or G."""
    key = f"{name}Units"
    return sorted({str(edge.attributes[key]) for edge in draft.edges if key in edge.attributes})


def _hint(draft: Draft) -> str:
    usable = list(numeric_attributes(draft))
    return f" `speed` can name: {some(usable)}." if usable else ""


def _speed(draft: Draft, edge: RawEdge, attribute: str | None) -> Fraction | None:
    value = lookup(edge.attributes, attribute) if attribute else None
    if is_missing(value):
        return None
    if isinstance(value, Doubtful):
        cause = f"{quoted(value)} may have thousands or decimals. Write it as 1200 or as 1.2."
        raise draft.error(edge.line, cause)
    amount = number(value)
    if amount is None or amount < 0:
        cause = f"{quoted(attribute)} is {quoted(value)}, which is not a plain number of 0 or more"
        raise draft.error(edge.line, cause)
    return _exact(amount)


def _exact(amount: float) -> Fraction:
    """The decimal that was written, so that 0.3 / 0.1 is 3 and is not rounded down to 2."""
    return Fraction(repr(float(amount)))


def _capacity(speeds: list[Fraction | None], attribute: str | None, sizing: Sizing) -> int:
    known = [speed for speed in speeds if speed is not None]
    total = 0
    if known:
        is_shut = not any(known) and not sizing.speed and not sizing.per_packet
        total = 0 if is_shut else max(1, sum(known) // _exact(sizing.per_packet or 1))
    if len(known) < len(speeds):
        if sizing.capacity is None:
            lacking = quoted(attribute) if attribute else "capacity"
            raise ValueError(f"has no {lacking}. Give `capacity`, in packets per slot.")
        total += sizing.capacity * (len(speeds) - len(known))
    if total > limits.CAPACITY:
        raise ValueError(
            f"would carry over {limits.CAPACITY:,} packets per slot, the limit. "
            "Give `per_packet`, the speed that makes one packet per slot."
        )
    return total


def _merge_notes(draft: Draft, bundles: list[list[RawEdge]]) -> list[str]:
    notes = []
    if loops := len(draft.edges) - sum(map(len, bundles)):
        notes.append(f"Dropped {counted(loops, 'self-loop')}.")
    if parallel := [edges for edges in bundles if len(edges) > 1]:
        opposed = draft.directed and any(len({edge.a for edge in edges}) > 1 for edges in parallel)
        kind = "parallel or opposite" if opposed else "parallel"
        notes.append(
            f"Merged {sum(map(len, parallel)):,} {kind} edges into "
            f"{counted(len(parallel), 'link')}, adding their capacities."
        )
    if draft.directed and bundles:
        notes.append("Ignored the edges' directions: a link's capacity is shared by both.")
    return notes
