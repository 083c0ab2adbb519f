"""The `channels` section: how the radio links of each channel interfere, and who schedules them."""

from collections.abc import Mapping, Sequence
from typing import Annotated

from msgspec import Meta

from headrace.core import limits
from headrace.core.errors import CRASHES, crash_report
from headrace.core.model import GREEDY, Channel, Interference, Link
from headrace.core.radio import Medium
from headrace.policies import registry
from headrace.scenario.fields import Field, GivenKeys
from headrace.scenario.forms import ByName, Scalar, Section, Surroundings, carried, sections
from headrace.scenario.value_forms import NAME, Name
from headrace.text import quoted

WIRED = "wired"
"""As a link's `channel`, it overrides the topology's."""


class ChannelKeys(Section):
    SHORT_FOR = ("interference",)
    RECORDED = ("scheduler", "rounds")

    interference: Interference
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
        own = ((number, link) for number, link in enumerate(links) if link.channel == name)
        ends = {number: (index[link.a], index[link.b]) for number, link in own}
        if channel.scheduler != GREEDY and not around.recorded:
            _check_scheduler(place.at(name, "scheduler"), Medium(channel.interference, ends))
        if ends:
            used[name] = channel
        else:
            note = f"channels: no link has `channel` {quoted(name)}, so it is not used."
            around.quantities.notes.append(note)
    return used


def _check_scheduler(place: Field, medium: Medium) -> None:
    with place.blamed():
        scheduler = registry.scheduler(place.text())
    try:
        refusal = scheduler.refusal(medium)
    except CRASHES as error:
        refusal = f"in `refusal`: {crash_report(error)}"
    if refusal:
        raise place.error(refusal)
