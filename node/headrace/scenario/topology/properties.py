"""Gives a file's edges the link keys of a scenario: constants, attributes, or distances.

A value from the file is read exactly as if it stood in the scenario, and an error names its line.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median_low

from msgspec import structs

from headrace.core import limits
from headrace.core.amounts import Amount, Varying
from headrace.core.errors import InputError
from headrace.core.model import Link
from headrace.scenario.channels import WIRED
from headrace.scenario.document import Entry, Origin
from headrace.scenario.fields import Field, GivenKeys
from headrace.scenario.forms import Surroundings, sections
from headrace.scenario.link_keys import LinkKeys, merged, of_directions, strands, two_way_notes
from headrace.scenario.quantities import Quantities, decimal, exact
from headrace.scenario.spec import Position
from headrace.scenario.tabular import is_missing, parse_value
from headrace.scenario.topology.capacities import (
    Sizing,
    Ways,
    attribute_named,
    bundle_edges,
    merge_notes,
    size_links,
    ways_of,
)
from headrace.scenario.topology.draft import Doubtful, Draft, RawEdge, number, some, tidied
from headrace.scenario.topology.places import kilometres
from headrace.scenario.topology_keys import FromKeys, ImportKeys
from headrace.text import counted, quoted

KM_PER_SECOND = 200_000
"""Light in fibre."""
_LINK = sections(LinkKeys)


@dataclass(frozen=True)
class EdgeAttribute:
    """A key's `{from: NAME, unit: ms, default: 0}`."""

    name: str
    unit: str
    default: Field | None

    @classmethod
    def read(
        cls, key: str, keys: FromKeys, place: Field, draft: Draft, around: Surroundings
    ) -> "EdgeAttribute":
        """The unit and the default are tried out here, whether or not an edge needs them."""
        name, default = attribute_named(draft, keys.attribute), keys.default
        form = _LINK.forms[key]
        if keys.unit:
            form.read(place.at("unit").saying(f"1 {keys.unit}"), around)
            if default and type(default.amount) in (int, float):
                default = default.saying(f"{default.entry.value} {keys.unit}")
        if default:
            _LINK.take(GivenKeys(place, {key: default}), around)
        return cls(name, keys.unit, default)

    def of(self, edge: RawEdge, draft: Draft) -> Field:
        cell = edge.attributes.get(self.name)
        if is_missing(cell):
            if self.default is None:
                ends = f"{quoted(edge.a)} to {quoted(edge.b)}"
                cause = f"the edge from {ends} has no {quoted(self.name)}. Give a `default`"
                raise draft.error(edge.line, cause)
            return self.default
        if isinstance(cell, Doubtful):
            raise draft.error(edge.line, cell.complaint)
        value = parse_value(cell, ".") if isinstance(cell, str) else cell
        if number(value) is not None and self.unit:
            value = f"{value} {self.unit}"
        origin = Origin(draft.origin, Path(), author="file")
        return Field(Entry(value, str(value), origin, edge.line), self.name)


class EdgeChannels:
    """`channel: {from: NAME}`. An edge whose value names no channel is wired."""

    def __init__(self, keys: FromKeys, place: Field, draft: Draft, around: Surroundings) -> None:
        if keys.unit:
            raise place.at("unit").error("a channel has no unit. Leave this out")
        self.name, channels = attribute_named(draft, keys.attribute), around.channels
        self._channels = {name.casefold(): name for name in channels} | {n: n for n in channels}
        self._default: str = (
            _LINK.forms["channel"].read(keys.default, around) if keys.default else WIRED
        )
        wired = [edge for edge in draft.edges if self.of(edge) == WIRED]
        values = [value for value in dict.fromkeys(map(self._value, wired)) if value]
        note = f"Took the edges whose {quoted(self.name)} is {some(values)} for wired."
        self.notes = [note] * bool(values)
        if len(wired) == len(draft.edges):
            raise place.error(
                f"no edge's {quoted(self.name)} names a channel, so all would be wired. "
                f"Its values are {some(values)}: declare those of radio links under `channels`"
            )

    def of(self, edge: RawEdge) -> str:
        if not (value := self._value(edge)):
            return self._default
        return self._channels.get(value) or self._channels.get(value.casefold(), WIRED)

    def _value(self, edge: RawEdge) -> str:
        """A column of numbers with gaps often has 6.0 for 6."""
        cell = edge.attributes.get(self.name)
        text = "" if is_missing(cell) else tidied(str(cell))
        return text if text in self._channels else text.removesuffix(".0")


class LinkMaker:
    """For one `topology` section with a file, a TopoHub network or a graph."""

    def __init__(self, draft: Draft, keys: ImportKeys, place: Field, around: Surroundings) -> None:
        self._draft, self._section, self._place, self._around = draft, keys, place, around
        self._keys, self._directed = keys.all_links.constants, keys.directed
        from_file = dict(keys.all_links.from_file)
        self._channels = None
        if channel := from_file.pop("channel", None):
            self._channels = EdgeChannels(channel, place.at("channel"), draft, around)
        self._attributes = {
            key: EdgeAttribute.read(key, own, place.at(key), draft, around)
            for key, own in from_file.items()
        }

    def links(self, names: Mapping[str, str]) -> tuple[tuple[Link, ...], list[str]]:
        """A link for each pair of nodes that has an edge, and notes."""
        bundles = [self._ways(edges) for edges in bundle_edges(self._draft)]
        notes = merge_notes(self._draft, bundles, self._directed, bool(self._keys.duplex))
        counted_out, sized = self._packets_per_slot([way for own in bundles for way in own], names)
        notes += sized
        firsts, links, uneven = [], [], 0
        for ways in bundles:
            parts = []
            for way in ways:
                share = LinkKeys(_part(next(counted_out), len(way))) if counted_out else LinkKeys()
                parts.append([self._link(edge, names, share) for edge in way])
            uneven += any(len({s[1:] for s in own}) > 1 for way in parts for own in strands(way))
            firsts.append(parts[0][0])
            join = of_directions if len(ways) > 1 else merged
            try:
                links.append(join([link for way in parts for link in way], limits.BITS))
            except ValueError as error:
                raise self._refusal(ways[0][0], names, error) from None
        notes += two_way_notes(zip(firsts, links, strict=True))
        if uneven:
            notes.append(
                f"The parallel edges of {counted(uneven, 'link')} differ in latency, loss or "
                "price. Took the longest latency, and the mean loss and price."
            )
        return tuple(links), notes + (self._channels.notes if self._channels else [])

    def _ways(self, edges: list[RawEdge]) -> Ways:
        if len(edges) == 1:
            return [edges]
        keys = [self._own_keys(edge).over(self._keys) for edge in edges]
        return ways_of(self._draft, edges, keys, self._directed)

    def _own_keys(self, edge: RawEdge) -> LinkKeys:
        cells = {key: source.of(edge, self._draft) for key, source in self._attributes.items()}
        own: LinkKeys = _LINK.take(GivenKeys(self._place, cells), self._around)
        return structs.replace(own, channel=self._channels.of(edge)) if self._channels else own

    def _link(self, edge: RawEdge, names: Mapping[str, str], share: LinkKeys) -> Link:
        keys = self._own_keys(edge).over(share.over(self._keys))
        if self._directed:
            keys = structs.replace(keys, back=0)
        try:
            return keys.link(names[edge.a], names[edge.b])
        except ValueError as error:
            raise self._refusal(edge, names, error) from None

    def _refusal(self, edge: RawEdge, names: Mapping[str, str], error: ValueError) -> InputError:
        cause = f"the link from {quoted(names[edge.a])} to {quoted(names[edge.b])} {error}"
        return self._draft.error(edge.line, cause)

    def _packets_per_slot(
        self, groups: list[list[RawEdge]], names: Mapping[str, str]
    ) -> tuple[Iterator[float] | None, list[str]]:
        """Each group's capacity by `speed` and `per_packet`, unless `capacity` says otherwise."""
        section, capacity = self._section, self._keys.capacity
        if "capacity" in self._attributes or isinstance(capacity, Varying) or self._has_bits():
            if section.speed or section.per_packet:
                place = self._place.at("speed" if section.speed else "per_packet")
                raise place.error("leave it out, and write `capacity: {from: NAME, unit: Mbit/s}`")
            return None, []
        used = [own.name for own in (*self._attributes.values(), self._channels) if own]
        sizing = Sizing(capacity, section.speed, section.per_packet, used)
        capacities, notes = size_links(self._draft, groups, names, sizing)
        self._around.quantities.plain_capacities(self._place)
        return iter(capacities), notes

    def _has_bits(self) -> bool:
        return self._keys.capacity is not None and self._around.quantities.units.bits


def _part(capacity: float, parts: int) -> Amount:
    """It is not rounded, as the parts will be added up again."""
    return decimal(capacity) if parts == 1 else capacity / parts


def with_distances(
    links: Sequence[Link], places: Mapping[str, Position], field: Field, quantities: Quantities
) -> tuple[tuple[Link, ...], list[str]]:
    """Latencies along great circles. `places` has (longitude, latitude) by node."""
    if quantities.slot is None:
        raise field.error("a distance is a time, so the scenario needs a `slot`, as in `slot: 1ms`")
    per_slot = KM_PER_SECOND * quantities.slot
    known = {
        link: int(exact(round(kilometres(places[link.a], places[link.b]), 3)) / per_slot)
        for link in links
        if link.a in places and link.b in places
    }
    if not known:
        raise field.error("no link has a longitude and a latitude at both of its ends")
    usual, notes = median_low(known.values()), []
    if lacking := len(links) - len(known):
        nodes = list({end: 0 for link in links for end in (link.a, link.b) if end not in places})
        notes.append(
            f"Gave the median latency, {quantities.units.time(usual)}, to "
            f"{counted(lacking, 'link')} at nodes without coordinates: {some(nodes)}."
        )
    return tuple(_with_latency(link, known.get(link, usual)) for link in links), notes


def _with_latency(link: Link, latency: int) -> Link:
    """Both ways, also where the way back has a loss of its own."""
    return replace(link, latency=latency, way_back=link.way_back and (latency, *link.way_back[1:]))
