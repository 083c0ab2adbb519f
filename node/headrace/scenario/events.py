"""The `events` section: what changes, and from which slot."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, Self

from msgspec import structs

from headrace.core.model import (
    ComputeEvent,
    DownEvent,
    Event,
    Injector,
    LinkDownEvent,
    LinkEvent,
    RateEvent,
)
from headrace.scenario.amount_keys import LinkCapacity
from headrace.scenario.arrival_keys import check_peak
from headrace.scenario.fields import Field, GivenKeys
from headrace.scenario.forms import ListOf, Section, Surroundings, carried
from headrace.scenario.link_keys import loss_of
from headrace.scenario.spec import Workload
from headrace.scenario.topology_section import TopologySection
from headrace.scenario.value_forms import (
    NODE,
    Chance,
    CoreSpeed,
    Latency,
    Name,
    NodeName,
    QueryRate,
    SlotsFromZero,
)
from headrace.text import quoted

_LinkEnds = Annotated[tuple[str, str], ListOf(NODE, 2, 2, "a link as [a, b]")]


class TimedKeys(Section, kw_only=True):
    at: SlotsFromZero
    """The slot or time from which it holds."""
    by: Injector | None = None
    """In a run's own scenario: what injected it. No slot before its own knows of it."""


class LinkChange(TimedKeys, kw_only=True):
    KIND = ("capacity", "back", "latency", "loss", "delivery")

    link: _LinkEnds
    capacity: LinkCapacity | None = None
    """Of a link that differs by direction, that of the direction written."""
    back: LinkCapacity | None = None
    """The new capacity of a duplex link's other direction."""
    latency: Latency | None = None
    """The new latency of both directions. No packet overtakes an earlier one."""
    loss: Chance | None = None
    """The new chance that an attempt fails, in both directions."""
    delivery: Chance | None = None
    """1 minus the loss."""

    def settled(self, given: GivenKeys, around: Surroundings) -> Self:
        return structs.replace(self, loss=loss_of(given), delivery=None)


class SpeedChange(TimedKeys, kw_only=True):
    KIND = ("compute",)

    node: NodeName
    compute: CoreSpeed
    """The new speed of the node's cores."""


class OutageChange(TimedKeys, kw_only=True):
    KIND = ("down",)

    link: _LinkEnds | None = None
    node: NodeName | None = None
    down: bool
    """Whether the node or the link is down."""


class RateChange(TimedKeys, kw_only=True):
    KIND = ("rate",)

    stream: Name
    rate: QueryRate
    """The new mean rate of the stream, or of each of its copies."""


EventKeys = LinkChange | SpeedChange | OutageChange | RateChange


@dataclass(frozen=True)
class EventReader:
    topology: TopologySection
    sites: Collection[str]
    workloads: Mapping[str, Workload]
    copies: Mapping[str, int]
    notes: list[str]

    def read(self, keys: EventKeys, place: Field) -> Event:
        match keys:
            case LinkChange():
                return self._link(keys, place)
            case RateChange():
                return self._rate(keys, place)
            case OutageChange():
                return self._outage(keys, place)
        if keys.node not in self.sites:
            cause = "is not under `compute`. List it there, with 0 if it starts idle"
            raise place.at("node").error(f"{quoted(keys.node)} {cause}")
        return carried(keys, ComputeEvent)

    def _link(self, keys: LinkChange, place: Field) -> LinkEvent:
        """A link that is the same both ways stays so. Of another it sets the direction written."""
        link, (a, b), back = self.topology.link(keys.link, place.at("link")), keys.link, keys.back
        if link.back is None:
            if back is not None:
                advice = "Leave this out" if link.channel else "Make it `duplex`"
                raise place.at("back").error(f"both directions share this link. {advice}")
            a, b = link.a, link.b
        elif link.channel:
            key, against = (
                ("back", bool(back)) if a == link.a else ("capacity", keys.capacity is not None)
            )
            if against:
                raise place.at(key).error(
                    f"this radio link leads only from {quoted(link.a)} to {quoted(link.b)}. "
                    "Give its ends in that order, and no `back`"
                )
        elif back is None and link.back == link.capacity:
            back = keys.capacity
        elif back is None and keys.capacity == 0:
            self.notes.append(
                f"events: `capacity: 0` stops only the direction from {quoted(a)} to {quoted(b)}. "
                "`down: true` stops both."
            )
        return carried(keys, LinkEvent, a=a, b=b, back=back)

    def _rate(self, keys: RateChange, place: Field) -> RateEvent:
        stream = place.at("stream").among(keys.stream, self.workloads, "stream")
        if (process := self.workloads[stream].arrivals) is None:
            raise place.error(f"the stream {quoted(stream)} is live, so it has no rate to change")
        check_peak(process, keys.rate, self.copies[stream], place.at("rate"))
        return carried(keys, RateEvent, stream=stream)

    def _outage(self, keys: OutageChange, place: Field) -> DownEvent | LinkDownEvent:
        if keys.link and keys.node:
            raise place.at("node").error("an event is of a node or of a link, and not of both")
        if not (keys.link or keys.node):
            raise place.error("say what is down: a `node` or a `link`")
        if keys.link is None:
            return carried(keys, DownEvent)
        link = self.topology.link(keys.link, place.at("link"))
        return carried(keys, LinkDownEvent, a=link.a, b=link.b)


def event_keys(event: Event) -> EventKeys:
    match event:
        case LinkEvent(_, a, b):
            return carried(event, LinkChange, link=(a, b))
        case LinkDownEvent(_, a, b):
            return carried(event, OutageChange, link=(a, b))
        case DownEvent():
            return carried(event, OutageChange)
        case ComputeEvent():
            return carried(event, SpeedChange)
    return carried(event, RateChange)
