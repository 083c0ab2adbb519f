"""A first scenario for a network, as commented YAML that runs as it is."""

import math
import os
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.scenario.document import Entry, Origin
from headrace.scenario.fields import Field
from headrace.scenario.quantities import Quantities, read_slot
from headrace.scenario.topology.capacities import Sizing
from headrace.scenario.topology.draft import Draft
from headrace.scenario.topology.formats import draft_of, is_topohub_name
from headrace.scenario.topology.offers import (
    DEFAULTS,
    SHARES,
    ColumnOffer,
    column_offers,
    nameless_advice,
)
from headrace.scenario.topology.places import find_coordinates
from headrace.scenario.topology.roles import choose_roles
from headrace.scenario.topology.settling import (
    TopologySurvey,
    settle_with,
    settle_written,
    survey,
)
from headrace.scenario.yaml_reader import parse_yaml
from headrace.text import harmless, listed, quoted, shortened, yaml_string

_CAPACITY = 5
_COMPUTE = 2
NOTE = "# Note: "
"""Begins a comment that the user should see at once."""
_FRAME_BITS, _COST_SLOTS, _RUN_SLOTS = 80_000, 5, 10_000
_NEW_LINE = "\n"


def starter_scenario(source: str, folder: Path, slot: str | None = None) -> str:
    """For a file or a TopoHub name. `folder` is where the scenario will be kept.

    With a `slot` such as `1ms` it is in real units, and uses the file's speeds and latencies.
    """
    draft = draft_of(source)
    found = survey(draft)
    key, value = ("topohub", source) if is_topohub_name(source) else ("file", _path(source, folder))
    topology = f"topology:\n  {key}: {yaml_string(value)}"
    body = _in_packets(draft, found, topology) if slot is None else _in_units(draft, topology, slot)
    return f"""\
# A first scenario for {harmless(value)}: {len(found.nodes)} nodes, {len(found.links)} links.
# `headrace topology` lists the nodes' names, and `headrace capacity` the highest rate.
version: 1
{body}seed: 1
"""


def _in_packets(draft: Draft, found: TopologySurvey, topology: str) -> str:
    sizing = _sizing(found)
    settled = settle_with(draft, capacity=sizing.capacity, per_packet=sizing.per_packet)
    roles = choose_roles(settled, draft, 1, _COMPUTE)
    rate = math.floor(roles.rate * 100 + 1e-9) / 100
    sites = "".join(f"  {yaml_string(site)}: {_COMPUTE}\n" for site in roles.sites)
    return f"""
{topology}
  capacity: {_CAPACITY}  # packets per slot, of an edge that gives none
{_speed_lines(draft, found, sizing)}{_comments(found.notes)}
# The nodes that can combine data, with their operations per slot.
compute:
{sites}
streams:
  total:
    # A query takes one datum from each source. A bare node yields seeded whole numbers; for data
    # of your own, write {{node: NAME, file: readings.csv, column: value}}.
    sources:
      x1: {yaml_string(roles.sources[0])}
      x2: {yaml_string(roles.sources[1])}
    operation: sum  # or difference, product, mean, min, max, and, or, concat, join
    destination: {yaml_string(roles.destination)}
    arrivals: {{poisson: {rate:g}}}  # queries per slot, safely below the capacity

# `biased` leans towards short routes. The paper's policy is `pi3`, whose queues take far longer
# to settle on a large network.
policy: biased
slots: 2000
"""


def _in_units(draft: Draft, topology: str, slot: str) -> str:
    origin = Origin(f"slot {shortened(slot)}", Path(), overrides=True)
    quantities = Quantities(read_slot(Field(parse_yaml(slot, origin))))
    lines = list(_link_keys(draft, quantities))
    section = _section(lines, draft)
    settled = settle_written(draft, section, quantities)
    roles = choose_roles(settled, draft, _FRAME_BITS, 1 / _COST_SLOTS)
    units = quantities.units
    rate = units.rate(roles.rate, 2).replace(",", "")
    cost, length = (units.time(n, 9).replace(",", "") for n in (_COST_SLOTS, _RUN_SLOTS))
    sites = "".join(f"  {yaml_string(site)}: 1x\n" for site in roles.sites)
    return f"""\
slot: {"".join(slot.split())}  # each hop and each operation takes a whole number of slots

{topology}
{textwrap.indent(_NEW_LINE.join(lines), "  ")}
{_comments([*settled.notes, *nameless_advice(draft)])}
# The nodes that can combine data, with their speeds. For more cores: {{speed: 1x, cores: 4}}.
compute:
{sites}
streams:
  total:
    # A query takes one packet from each source. Give them the places and sizes of your own data.
    sources:
      x1: {{node: {yaml_string(roles.sources[0])}, size: {_FRAME_BITS // 8000}kB}}
      x2: {{node: {yaml_string(roles.sources[1])}, size: 1kB}}
    operation: {{op: sum, cost: {cost}, size: 1kB}}  # its time at speed 1x, and its result
    destination: {yaml_string(roles.destination)}
    arrivals: {{poisson: {rate}/s}}  # safely below the capacity

policy: planned
slots: {length}
"""


def _comments(notes: Iterable[str]) -> str:
    return "".join(f"  {NOTE}{harmless(note)}\n" for note in notes)


def _link_keys(draft: Draft, quantities: Quantities) -> Iterator[str]:
    """For each key the first clear offer that can be read, and a note on every other."""
    taken, unused = set(), []
    for offer in column_offers(draft):
        if not offer.is_clear or (family := offer.key.replace("delivery", "loss")) in taken:
            unused.append(quoted(offer.attribute))
            continue
        lines = list(_link_key(offer))
        speed = [f"capacity: {DEFAULTS['capacity']}"] * (offer.key != "capacity")
        try:
            settle_written(draft, _section(lines + speed, draft), quantities.copy())
        except InputError as error:
            yield f"{NOTE}Did not use {quoted(offer.attribute)}: {harmless(str(error))}"
        else:
            taken.add(family)
            yield from lines
    if unused:
        yield f"{NOTE}Did not use {listed(unused)}. To use one, name it after `from:`."
    if "capacity" not in taken:
        yield f"{NOTE}No link speeds were taken from the file, so all links have this one."
        yield f"capacity: {DEFAULTS['capacity']}"
    if "latency" not in taken and _has_distances(draft):
        yield "latency: distance  # from the coordinates, at 200 km per ms"
    yield "duplex: true  # each direction has the capacity to itself"


def _section(lines: list[str], draft: Draft) -> Entry:
    origin = Origin(draft.origin, Path(), overrides=True)
    return parse_yaml("\n".join(lines), origin)


def _link_key(offer: ColumnOffer) -> Iterator[str]:
    name, default = quoted(offer.attribute), DEFAULTS[offer.key]
    if offer.is_guess and offer.key in SHARES:
        taken, other = (
            ("per cent", "remove its") if offer.unit else ("a fraction", 'add "%" as its')
        )
        yield (
            f"{NOTE}The file does not say whether {name} is a fraction or in per cent. "
            f"Took it as {taken}; if it is not, {other} `unit`."
        )
    elif offer.is_guess:
        yield f"{NOTE}The file does not say that {name} is in {offer.unit}. Check it."
    if not offer.is_complete:
        yield f"{NOTE}Some edges have no {name}, and get the default, {default}."
    yield offer.as_link_key()


def _has_distances(draft: Draft) -> bool:
    placed = find_coordinates(draft, {node: node for node in draft.nodes})
    return any(edge.a != edge.b and {edge.a, edge.b} <= placed.keys() for edge in draft.edges)


def _path(file: str, folder: Path) -> str:
    """Relative, so that the two files can move together, unless they share only the root."""
    target = Path(file).parent.resolve() / Path(file).name
    start = folder.resolve()
    if target.parts[1:2] != start.parts[1:2]:
        return str(target)
    return os.path.relpath(target, start)


def _sizing(found: TopologySurvey) -> Sizing:
    """Capacities in the millions are bits per second, not packets per slot."""
    for attribute in found.attributes:
        if attribute.name.casefold() == "capacity" and attribute.most >= 1e6:
            return Sizing(_CAPACITY, per_packet=_unit(attribute.least, attribute.most))
    return Sizing(_CAPACITY)


def _unit(least: float, most: float) -> float:
    """A power of ten that leaves the slowest edge a few packets, and the fastest in the limit."""
    return 10.0 ** math.floor(math.log10(max(least / 2, most / limits.CAPACITY * 1e4, 1)))


def _speed_lines(draft: Draft, found: TopologySurvey, sizing: Sizing) -> str:
    lines, offers = [], list(column_offers(draft))
    if sizing.per_packet:
        lines.append(
            f"per_packet: {sizing.per_packet:.0f}  # the file's capacities are divided by it"
        )
    speeds = {offer.attribute for offer in offers if offer.key == "capacity" and offer.is_clear}
    for own in found.attributes:
        if own.name in speeds and own.name.casefold() != "capacity":
            lines.append(
                "# To use the file's link speeds, with the speed that makes a packet per slot:"
            )
            lines.append(f"# speed: {yaml_string(own.name)}")
            lines.append(f"# per_packet: {_unit(own.least, own.most):.0f}")
    if unused := [_described(o, draft) for o in offers if o.attribute.casefold() != "capacity"]:
        lines.append(f"{NOTE}This scenario does not use the file's {listed(unused)}.")
        lines.append(
            f"{NOTE}For one that does, in seconds and bits, give `init` a --slot such as 1ms."
        )
    return "".join(f"  {line}\n" for line in lines)


def _described(offer: ColumnOffer, draft: Draft) -> str:
    """With its meaning, where that comes from the format and not from its name."""
    meaning = f" (a {offer.key} in {offer.unit})" * (offer.attribute in draft.meanings)
    return quoted(offer.attribute) + meaning
