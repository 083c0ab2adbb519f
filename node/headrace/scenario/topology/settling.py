"""From a draft to the finished topology, or to a survey for someone who has no scenario yet.

Each node gets a distinct name, which depends on the file's labels and ids but not on their order.
"""

import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from headrace.core import limits
from headrace.core.model import Link
from headrace.scenario.document import Entry, Origin, from_python
from headrace.scenario.fields import Field
from headrace.scenario.forms import Surroundings, sections
from headrace.scenario.quantities import Quantities
from headrace.scenario.spec import Position
from headrace.scenario.topology.capacities import (
    bundle_edges,
    capacity_faults,
    merge_notes,
    numeric_attributes,
    ways_of,
)
from headrace.scenario.topology.draft import Draft, RawNode, lookup, some, tidied
from headrace.scenario.topology.offers import column_offers, nameless_advice
from headrace.scenario.topology.places import find_coordinates, find_positions
from headrace.scenario.topology.properties import LinkMaker
from headrace.scenario.topology_keys import ImportKeys
from headrace.text import counted, quoted


@dataclass(frozen=True)
class Topology:
    nodes: tuple[str, ...]
    """Distinct names, in the file's order."""
    links: tuple[Link, ...]
    """At most one for a pair of nodes, and no self-loops."""
    positions: Mapping[str, tuple[float, float]]
    """x to the right and y up, on one scale. It may lack some nodes, or all."""
    notes: tuple[str, ...]
    """What was merged, renamed or defaulted, as sentences for the user."""
    coordinates: Mapping[str, Position] = field(default_factory=dict)
    """(longitude, latitude), of the nodes for which the file gives them by those names."""


def settle(draft: Draft, keys: ImportKeys, place: Field, around: Surroundings) -> Topology:
    """`keys` is a scenario's `topology` section, which stands at `place`."""
    draft.check()
    names, renamed = name_nodes(draft)
    links, on_links = LinkMaker(draft, keys, place, around).links(names)
    notes = (*draft.notes, *renamed, *on_links)
    positions, coordinates = find_positions(draft, names), find_coordinates(draft, names)
    return Topology(tuple(names.values()), links, positions, notes, coordinates)


def settle_written(draft: Draft, section: Entry, quantities: Quantities) -> Topology:
    """The same for a section that stands alone, and does not name the file."""
    place, around = Field(section), Surroundings(quantities)
    return settle(draft, sections(ImportKeys).read(place, around), place, around)


def settle_with(draft: Draft, **keys: object) -> Topology:
    """For keys from a program, without units."""
    return settle_written(draft, from_python(keys, Origin(draft.origin, Path())), Quantities(None))


def name_nodes(draft: Draft) -> tuple[dict[str, str], list[str]]:
    """Id to name, and notes on the names that are not plain labels.

    A name that is made from an id, and is already taken, gets `#id` once more.
    """
    labels = {id: tidied(_written(node)) for id, node in draft.nodes.items()}
    uses = Counter(labels.values())
    repeated = [id for id, label in labels.items() if label and uses[label] > 1]
    empty = [id for id, label in labels.items() if not label]
    names = dict(labels)
    taken = {label for label, count in uses.items() if count == 1} | {""}
    for id in sorted(repeated + empty):
        name = tidied(f"{labels[id]}#{id}" if labels[id] else id)
        while name in taken and len(name) <= limits.NAME_LENGTH:
            name += f"#{tidied(id)}"
        names[id] = name
        taken.add(name)
    for id, name in names.items():
        if len(name) > limits.NAME_LENGTH:
            cause = f"the name {quoted(name)} is over {limits.NAME_LENGTH} characters, the limit"
            raise draft.error(draft.nodes[id].line, cause)
    notes = []
    if repeated:
        renamed = some([names[id] for id in repeated])
        notes.append(f"Added the id to {len(repeated):,} repeated labels: {renamed}.")
    if 0 < len(empty) < len(labels):
        renamed = some([names[id] for id in empty])
        notes.append(f"Named {counted(len(empty), 'unlabelled node')} by id: {renamed}.")
    if changed := [names[id] for id, node in draft.nodes.items() if _is_untidy(_written(node))]:
        notes.append(
            f"Tidied the spaces or signs of {counted(len(changed), 'label')}: {some(changed)}."
        )
    spellings = Counter(map(_loosely, names.values()))
    if alike := [name for name in names.values() if spellings[_loosely(name)] > 1]:
        notes.append(
            'Kept apart names that differ only in case, letter width, final punctuation or a ".0": '
            f"{some(alike)}. If they are one node, spell them alike."
        )
    return names, notes


def _loosely(name: str) -> str:
    """Without the slips of typing. A column of numbers with gaps often has 6.0 for 6."""
    plain = unicodedata.normalize("NFKC", name).casefold().rstrip(" .,;:!?。、") or name
    whole = plain.removesuffix(".0")
    return whole if whole.isdecimal() else plain


def _written(node: RawNode) -> str:
    label = lookup(node.attributes, "label", "name")
    return str(label).strip() if isinstance(label, str | int | float) else ""


def _is_untidy(label: str) -> bool:
    return tidied(label) != label


@dataclass(frozen=True)
class Attribute:
    """A number on the edges, which a link key could name."""

    name: str
    edges: int
    least: float
    most: float
    link_key: str | None = None
    """The line that uses it in a scenario with a `slot`, if the file says what it is."""


@dataclass(frozen=True)
class TopologySurvey:
    nodes: tuple[str, ...]
    links: tuple[tuple[str, str], ...]
    edges: int
    """Without self-loops, and before parallel edges are merged."""
    parts: tuple[tuple[str, ...], ...]
    attributes: tuple[Attribute, ...]
    positions: dict[str, Position]
    notes: tuple[str, ...]


def survey(draft: Draft) -> TopologySurvey:
    """Needs no capacities, so it also works on a file whose speeds are wrong."""
    draft.check()
    names, renamed = name_nodes(draft)
    bundles = bundle_edges(draft)
    merged = merge_notes(draft, [ways_of(draft, edges) for edges in bundles])
    nodes = tuple(names.values())
    links = tuple((names[edges[0].a], names[edges[0].b]) for edges in bundles)
    keys = {
        o.attribute: o.as_link_key() for o in column_offers(draft) if o.is_clear and not o.is_guess
    }
    return TopologySurvey(
        nodes=nodes,
        links=links,
        edges=sum(map(len, bundles)),
        parts=_parts(nodes, links),
        attributes=tuple(
            Attribute(name, len(values), min(values), max(values), keys.get(name))
            for name, values in numeric_attributes(draft).items()
        ),
        positions=find_positions(draft, names),
        notes=(*draft.notes, *renamed, *merged, *capacity_faults(draft), *nameless_advice(draft)),
    )


def _parts(nodes: Sequence[str], links: Sequence[tuple[str, str]]) -> tuple[tuple[str, ...], ...]:
    """The connected parts, largest first, each in the order of `nodes`."""
    import networkx as nx

    graph = nx.Graph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from(links)
    place = {node: index for index, node in enumerate(nodes)}
    parts = (tuple(sorted(part, key=place.__getitem__)) for part in nx.connected_components(graph))
    return tuple(sorted(parts, key=len, reverse=True))
