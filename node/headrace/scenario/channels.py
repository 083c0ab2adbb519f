"""The `channels` section: how the radio links of each channel interfere, and who schedules them.

`air: node` is short for `air: {interference: node}`. On a `grid`, `{within: 1}` is `two-hop`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from math import comb
from typing import Annotated

from msgspec import Meta, field

from headrace.core import limits
from headrace.core.errors import CRASHES, crash_report
from headrace.core.model import GREEDY, Channel, Link, NamedInterference, Within
from headrace.core.radio import Medium, RadioChannel
from headrace.policies import registry
from headrace.scenario.fields import Field, GivenKeys
from headrace.scenario.forms import ByName, Scalar, Section, Surroundings, carried, sections
from headrace.scenario.nearness import near_pairs
from headrace.scenario.value_forms import NAME, Name
from headrace.text import counted, quoted, yaml_string

WIRED = "wired"
"""As a link's `channel`, it overrides the topology's."""
MOST_NEAR = 250_000
"""Pairs of one channel's nodes. The model lists them, and travels to every worker."""
_UNIT = "The unit is that of the positions: 111 km, if they come from longitudes and latitudes"


class WithinKeys(Section):
    distance: Annotated[float, Meta(ge=0, le=1e300)] = field(name="within")
    """Links conflict if an end of one is so near an end of the other, by the positions."""

    def settled(self, given: GivenKeys, around: Surroundings) -> Within:
        return carried(self, Within)


class ChannelKeys(Section):
    SHORT_FOR = ("interference",)
    RECORDED = ("scheduler", "rounds")

    interference: NamedInterference | WithinKeys
    """Which links conflict."""
    scheduler: Name = GREEDY
    """What picks the active links: greedy, max-weight or a plug-in."""
    rounds: Annotated[int, Meta(ge=0, le=limits.ROUNDS)] = Channel.rounds
    """Of greedy."""

    def settled(self, given: GivenKeys, around: Surroundings) -> Channel:
        if self.scheduler != GREEDY and self.rounds != Channel.rounds:
            raise given["rounds"].error(f"only {GREEDY} has rounds. Leave them out")
        if self.interference == "shared" and not self.rounds:
            raise given["rounds"].expected("a whole number of at least 1")
        if self.interference != "shared" and self.rounds < 2:
            raise given["rounds"].error(
                "too few: in one round a link waits for each heavier rival, even one that is not "
                "active itself, and links starve. Give 2 or more; the default is 4"
            )
        return carried(self, Channel)


def _name(place: Field, around: Surroundings) -> str:
    if (name := place.text()) == WIRED:
        raise place.error("this name is for links without a channel. Choose another")
    return name


CHANNELS = ByName(
    Scalar(_name, NAME.json), sections(ChannelKeys), most=limits.CHANNELS, skips_null=True
)


def channels_in_use(
    channels: Mapping[str, Channel],
    place: Field,
    links: Sequence[Link],
    positions: Mapping[str, tuple[float, float]],
    around: Surroundings,
) -> dict[str, Channel]:
    used, index = {}, {node: number for number, node in enumerate(around.nodes)}
    for name, channel in channels.items():
        ends = {end for link in links if link.channel == name for end in (link.a, link.b)}
        if isinstance(rule := channel.interference, Within):
            nodes, at = sorted(ends, key=index.__getitem__), place.at(name, "interference")
            rule = _placed(rule, nodes, positions, at, around.quantities.notes)
        placed = replace(channel, interference=rule)
        if channel.scheduler != GREEDY and around.has_plug_ins:
            _check_scheduler(place.at(name, "scheduler"), RadioChannel(name, placed, links, index))
        if ends:
            used[name] = placed
        else:
            note = f"channels: no link has `channel` {quoted(name)}, so it is not used."
            around.quantities.notes.append(note)
    return used


def _placed(
    rule: Within,
    nodes: Sequence[str],
    positions: Mapping[str, tuple[float, float]],
    place: Field,
    notes: list[str],
) -> Within:
    """With the pairs of these nodes that are near."""
    if lacking := [node for node in nodes if node not in positions]:
        others = f", nor for {counted(len(lacking) - 1, 'other node')}" * (len(lacking) > 1)
        raise place.error(
            f"there is no position for {quoted(lacking[0])}{others}. Give the topology "
            f"`positions: {{{yaml_string(lacking[0])}: [x, y]}}`"
        )
    found = near_pairs([positions[node] for node in nodes], rule.distance)
    if len(pairs := sorted(islice(found, MOST_NEAR + 1))) > MOST_NEAR:
        raise place.error(
            f"over {MOST_NEAR:,} pairs of nodes are so near, which is the limit. Give a shorter "
            f"distance, or `shared`. {_UNIT}"
        )
    if len(nodes) > 2 and len(pairs) == comb(len(nodes), 2):
        notes.append(f"channels: all nodes are {rule} of one another, as under `shared`. {_UNIT}.")
    return replace(rule, near=tuple((nodes[a], nodes[b]) for a, b in pairs))


def _check_scheduler(place: Field, medium: Medium) -> None:
    with place.blamed():
        scheduler = registry.scheduler(place.text())
    try:
        refusal = scheduler.refusal(medium)
    except CRASHES as error:
        refusal = f"in `refusal`: {crash_report(error)}"
    if refusal:
        raise place.error(refusal)
