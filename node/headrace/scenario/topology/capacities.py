"""Bundles the edges of each pair of nodes, and turns speeds into whole packets per slot.

A number is taken for a capacity only if the user names its attribute, or the file calls it
`capacity`. Weights, lengths and costs look just the same, and would give wrong results in silence.

Edges that are listed equally often each way are one duplex link. Any others are parallel, as are
all those of containerlab.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from headrace.core import limits
from headrace.core.amounts import Amount
from headrace.core.errors import InputError
from headrace.scenario.link_keys import LinkKeys, each_way_note, is_listed_each_way
from headrace.scenario.quantities import exact
from headrace.scenario.tabular import is_missing
from headrace.scenario.topology.draft import Doubtful, Draft, RawEdge, lookup, number, some
from headrace.text import counted, quoted, shortened, suggestion

_BOOKKEEPING = {"id", "key", "edge id"}


@dataclass(frozen=True)
class Sizing:
    """The user's options, as in a scenario's `topology`."""

    capacity: Amount | None = None
    speed: str | None = None
    per_packet: float | None = None
    used: Collection[str] = ()
    """The attributes that other keys read."""


Ways = list[list[RawEdge]]
"""The edges of one link: all together, or by direction if each has a capacity of its own."""


def bundle_edges(draft: Draft) -> list[list[RawEdge]]:
    """The edges of each link, in the order of their first."""
    by_ends: dict[frozenset[str], list[RawEdge]] = {}
    for edge in draft.edges:
        if edge.a != edge.b:
            by_ends.setdefault(frozenset((edge.a, edge.b)), []).append(edge)
    return list(by_ends.values())


def ways_of(
    draft: Draft, edges: list[RawEdge], keys: Sequence[LinkKeys] = (), directed: bool = False
) -> Ways:
    """`keys` and `directed` are what a scenario says of these edges."""
    starts = [edge.a for edge in edges]
    if directed or (draft.directed is not False and is_listed_each_way(starts, keys)):
        return [[edge for edge in edges if edge.a == start] for start in dict.fromkeys(starts)]
    return [edges]


def size_links(
    draft: Draft, bundles: list[list[RawEdge]], names: Mapping[str, str], sizing: Sizing
) -> tuple[list[float], list[str]]:
    """The capacity of each bundle, and notes on where the capacities came from."""
    speed = _speed_attribute(draft, sizing)
    capacities, defaulted = [], 0
    rounded: Counter[bool] = Counter()
    for edges in bundles:
        a, b = names[edges[0].a], names[edges[0].b]
        speeds = [_speed(draft, edge, speed) for edge in edges]
        defaulted += speeds.count(None)
        try:
            capacities.append(_capacity(speeds, speed, sizing))
        except ValueError as error:
            cause = f"the link from {quoted(a)} to {quoted(b)} {error}"
            hint = "" if speed else _hint(draft)
            raise draft.error(edges[0].line, cause + hint) from None
        if (packets := _packets(speeds, sizing)) % 1:
            rounded[packets < 1] += 1
    notes = [
        f"Rounded the capacity of {counted(count, 'link')} "
        f"{'up to 1 packet' if is_up else 'down to whole packets'} per slot. "
        f"With `capacity: {{from: {shortened(str(speed))}}}` nothing is rounded."
        for is_up, count in sorted(rounded.items(), reverse=True)
    ]
    if speed and not sizing.speed:
        notes.append(f"Took capacities from the edge attribute {quoted(speed)}.")
    if speed and defaulted:
        without = f"{counted(defaulted, 'edge')} without {quoted(speed)}"
        notes.append(f"Gave capacity {sizing.capacity} to {without}.")
    if not speed and (unused := [n for n in numeric_attributes(draft) if n not in sizing.used]):
        notes.append(f"Gave every edge capacity {sizing.capacity}, and did not use {some(unused)}.")
    return capacities, notes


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


def attribute_named(draft: Draft, wanted: str) -> str:
    """As the file spells it."""
    if not (spellings := _spellings(draft, wanted)):
        hint = suggestion(wanted, numeric_attributes(draft)) or _hint(draft)
        raise draft.error(None, f"no edge has the attribute {quoted(wanted)}.{hint}")
    name = wanted if wanted in spellings else spellings[0]
    if len(units := _units(draft, name)) > 1:
        cause = f"{quoted(name)} is in several units ({some(units)})."
        raise draft.error(None, cause + _hint(draft))
    return name


def _spellings(draft: Draft, wanted: str) -> list[str]:
    present = dict.fromkeys(name for edge in draft.edges for name in edge.attributes)
    return [name for name in present if name.casefold() == wanted.casefold()]


def _speed_attribute(draft: Draft, sizing: Sizing) -> str | None:
    if sizing.speed or _spellings(draft, "capacity"):
        return attribute_named(draft, sizing.speed or "capacity")
    if sizing.per_packet is not None:
        raise draft.error(None, f"`per_packet` needs `speed`, to divide.{_hint(draft)}")
    return None


def _units(draft: Draft, name: str) -> list[str]:
    """The Topology Zoo's `LinkSpeed` is 622 or 10, and only `LinkSpeedUnits` says M or G."""
    key = f"{name}Units"
    return sorted({str(edge.attributes[key]) for edge in draft.edges if key in edge.attributes})


def _hint(draft: Draft) -> str:
    usable = list(numeric_attributes(draft))
    return f" The edges have these numbers: {some(usable)}." if usable else ""


def _speed(draft: Draft, edge: RawEdge, attribute: str | None) -> Fraction | None:
    value = lookup(edge.attributes, attribute) if attribute else None
    if is_missing(value):
        return None
    if isinstance(value, Doubtful):
        raise draft.error(edge.line, value.complaint)
    amount = number(value)
    if amount is None or amount < 0:
        cause = f"{quoted(attribute)} is {quoted(value)}, which is not a plain number of 0 or more"
        raise draft.error(edge.line, cause)
    return exact(amount)


def _packets(speeds: list[Fraction | None], sizing: Sizing) -> Fraction:
    return sum(filter(None, speeds), Fraction()) / exact(sizing.per_packet or 1)


def _capacity(speeds: list[Fraction | None], attribute: str | None, sizing: Sizing) -> float:
    known, packets = [speed for speed in speeds if speed is not None], _packets(speeds, sizing)
    total: float = max(1, int(packets)) if packets else 0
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


def merge_notes(
    draft: Draft, links: Sequence[Ways], directed: bool = False, duplex: bool = False
) -> list[str]:
    notes, ways = [], [way for own in links for way in own]
    if loops := len(draft.edges) - sum(map(len, ways)):
        notes.append(f"Dropped {counted(loops, 'self-loop')}.")
    if parallel := [own for own in links if any(len(way) > 1 for way in own)]:
        opposed = draft.directed and any(len({edge.a for edge in way}) > 1 for way in ways)
        by_direction = " by direction" * (directed or duplex or min(map(len, parallel)) > 1)
        kind = "parallel or opposite" if opposed else "parallel"
        notes.append(
            f"Merged {sum(len(way) for own in parallel for way in own):,} {kind} edges into "
            f"{counted(len(parallel), 'link')}, adding their capacities{by_direction}."
        )
    if directed:
        return notes
    if each_way := len(ways) - len(links):
        notes.append(each_way_note(each_way))
    if draft.directed and each_way < len(links) and not duplex:
        notes.append(
            f"Ignored the edges' directions on {counted(len(links) - each_way, 'link')}: the "
            "capacity is shared by both. `directed: true` keeps them."
        )
    return notes
