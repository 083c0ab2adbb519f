"""The `channels` section: how the radio links of each channel interfere, and who schedules them."""

from collections.abc import Mapping, Sequence
from typing import cast, get_args

from headrace.core import limits
from headrace.core.errors import CRASHES, crash_report
from headrace.core.model import GREEDY, Channel, Interference, Link
from headrace.core.radio import Medium
from headrace.policies import registry
from headrace.scenario.fields import Field, Record
from headrace.text import quoted

KEYS = ("interference", "scheduler", "rounds")
WIRED = "wired"
"""As a link's `channel`, it overrides the topology's."""


def channel_records(top: Record) -> dict[str, Record]:
    written = (
        top["channels"].pairs("channels by name", limits.CHANNELS) if "channels" in top else {}
    )
    if WIRED in written:
        raise written[WIRED].error("this name is for links without a channel. Choose another")
    return {
        f.checked(name): f.record(KEYS, "interference")
        for name, f in written.items()
        if f.entry.value is not None
    }


def read_channels(
    records: Mapping[str, Record],
    nodes: Sequence[str],
    links: Sequence[Link],
    recorded: bool,
    notes: list[str],
) -> dict[str, Channel]:
    """Those that have links. `recorded` does without plug-ins."""
    channels, index = {}, {node: number for number, node in enumerate(nodes)}
    for name, record in records.items():
        channel = _channel(record)
        own = ((number, link) for number, link in enumerate(links) if link.channel == name)
        ends = {number: (index[link.a], index[link.b]) for number, link in own}
        if channel.scheduler != GREEDY and not recorded:
            _check_scheduler(record["scheduler"], Medium(channel.interference, ends))
        if ends:
            channels[name] = channel
        else:
            notes.append(f"channels: no link has `channel` {quoted(name)}, so it is not used.")
    return channels


def _channel(record: Record) -> Channel:
    field = record["interference"]
    rule = field.among(field.text(), get_args(Interference), "rule of interference")
    scheduler = record.text("scheduler") or GREEDY
    rounds = record.whole("rounds", Channel.rounds, 1 if rule == "shared" else 0, limits.ROUNDS)
    if scheduler != GREEDY and rounds != Channel.rounds:
        raise record["rounds"].error(f"only {GREEDY} has rounds. Leave them out")
    if rounds < 2 and rule != "shared":
        raise record["rounds"].error(
            "too few: in one round a link waits for each heavier rival, even one that is not "
            "active itself, and links starve. Give 2 or more; the default is 4"
        )
    return Channel(cast(Interference, rule), scheduler, rounds)


def _check_scheduler(field: Field, medium: Medium) -> None:
    with field.blamed():
        scheduler = registry.scheduler(field.text())
    try:
        refusal = scheduler.refusal(medium)
    except CRASHES as error:
        refusal = f"in `refusal`: {crash_report(error)}"
    if refusal:
        raise field.error(refusal)
