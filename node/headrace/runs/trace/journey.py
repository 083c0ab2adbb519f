"""A query's journey as data and in words, and where its delay was spent.

Whatever happens in a slot is complete at its end, so each wait is a difference of slot numbers, and
the parts of a delay add up to it exactly.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

from headrace.core.model import RESULT
from headrace.text import counted, harmless

_Step = tuple[str, str]
"""When, and what."""


class Hop(NamedTuple):
    slot: int
    to: str


class Split(NamedTuple):
    """Slots of delay along the critical path: at each operation, the operand that came last."""

    moving: float
    """Crossing a link."""
    queued: float
    """In a network queue, waiting for a link."""
    partner: float
    """The last operand was still on its way, and another already waited for it at the site."""
    cpu: float
    """From the last operand's arrival to the end of the operation, which takes a slot at least."""
    regulator: float
    """In Y."""

    @property
    def transit(self) -> float:
        return self.moving + self.queued


@dataclass(frozen=True)
class Leg:
    """One packet, from its making to the node that needs it. None is for what has not happened."""

    item: str
    """A source, an inner stage or `RESULT`."""
    inputs: tuple[str, ...]
    """The items that were paired to make it; none for a source's packet."""
    origin: str
    target: str
    made: int
    released: int | None
    """When it joined the network: as it was made, unless it is a result, which passes Y."""
    hops: tuple[Hop, ...]
    used: int | None
    """When it was paired, or delivered."""

    @property
    def node(self) -> str:
        """Where it was last."""
        return self.hops[-1].to if self.hops else self.origin

    @property
    def arrived(self) -> int | None:
        if self.node != self.target:
            return None
        return self.hops[-1].slot if self.hops else self.released

    @property
    def queue(self) -> str | None:
        """Q, X or Y: where it still waits at `node`."""
        if self.used is not None:
            return None
        return "Y" if self.released is None else "Q" if self.arrived is None else "X"


@dataclass(frozen=True)
class Journey:
    stream: str
    tag: int
    born: int
    delivered: int | None
    legs: tuple[Leg, ...]
    """In the order of their making."""
    stranded: bool = False
    """The run is over, and a cut kept it from being delivered."""

    def __str__(self) -> str:
        return "\n".join(map(harmless, _lines(self)))

    def as_json(self) -> dict[str, Any]:
        legs = [
            asdict(leg)
            | {"hops": [hop._asdict() for hop in leg.hops]}
            | {"arrived": leg.arrived, "node": leg.node, "queue": leg.queue}
            for leg in self.legs
        ]
        return {
            **{name: getattr(self, name) for name in ("stream", "tag", "born", "delivered")},
            "legs": legs,
            "split": self.split and self.split._asdict(),
            "delay": self.delay,
            "at": self.site,
            "stranded": self.stranded,
        }

    @property
    def delay(self) -> int | None:
        return None if self.delivered is None else self.delivered - self.born

    @property
    def site(self) -> str | None:
        """Where the result was computed."""
        return self.legs[-1].origin if self.legs[-1].item == RESULT else None

    @cached_property
    def split(self) -> Split | None:
        """None unless it was delivered."""
        if self.delivered is None:
            return None
        by_item = {leg.item: leg for leg in self.legs}
        moving = queued = partner = cpu = regulator = 0
        leg, arrived, awaited = self.legs[-1], self.delivered, self.delivered
        while True:
            released = _known(leg.released)
            awaited = max(awaited, released)
            hops = sum(hop.slot <= awaited for hop in leg.hops)
            moving += hops
            queued += awaited - released - hops
            partner += arrived - awaited
            regulator += released - leg.made
            if not leg.inputs:
                return Split(moving, queued, partner, cpu, regulator)
            arrivals = {item: _known(by_item[item].arrived) for item in leg.inputs}
            last = max(arrivals, key=arrivals.__getitem__)
            arrived, awaited = arrivals[last], min(arrivals.values())
            cpu += leg.made - arrived
            leg = by_item[last]


def _known(slot: int | None) -> int:
    assert slot is not None, "each packet of a delivered query was released, and arrived"
    return slot


def _lines(journey: Journey) -> list[str]:
    title = f"Query {journey.tag} of {journey.stream}: born in slot {journey.born}, "
    if journey.delay is None:
        title += "stranded." if journey.stranded else "not delivered when the logs end."
    else:
        title += f"delivered in slot {journey.delivered}, after {counted(journey.delay, 'slot')}."
    lines = [title]
    for leg in journey.legs:
        lines += [
            "",
            f"{leg.item}: from {leg.origin} to {leg.target}, {counted(len(leg.hops), 'hop')}",
        ]
        lines += (f"  {when:<18} {what}" for when, what in _steps(leg, journey))
    if journey.split:
        lines += ["", "The delay, along the critical path:", *_split(journey.split)]
    return lines


def _steps(leg: Leg, journey: Journey) -> Iterator[_Step]:
    how = f"paired from {', '.join(leg.inputs)}" if leg.inputs else "born"
    yield _during(leg.made, leg.made), f"{how} at {leg.origin}"
    if leg.released is not None:
        if leg.item == RESULT:
            yield from _wait(leg.made + 1, leg.released - 1, f"waits in Y at {leg.origin}")
            yield _during(leg.released, leg.released), "released"
        node, since = leg.origin, leg.released
        for slot, to in leg.hops:
            yield from _wait(since + 1, slot - 1, f"queued at {node}")
            yield _during(slot, slot), f"{node} -> {to}"
            node, since = to, slot
    if leg.used is None:
        yield "from then on", f"waits in {leg.queue} at {leg.node}"
    elif users := [other for other in journey.legs if leg.item in other.inputs]:
        yield from _at_site(leg, users[0], journey)
    else:
        yield _during(leg.used, leg.used), f"delivered at {leg.target}"


def _at_site(leg: Leg, output: Leg, journey: Journey) -> Iterator[_Step]:
    arrivals = {o.item: o.arrived or 0 for o in journey.legs if o.item in output.inputs}
    last = max(arrivals, key=arrivals.__getitem__)
    waits = f"waits in X at {leg.target} for"
    yield from _wait(arrivals[leg.item] + 1, arrivals[last], f"{waits} {last}")
    yield from _wait(arrivals[last] + 1, output.made - 1, f"{waits} the CPU")
    yield _during(output.made, output.made), f"paired into {output.item}"


def _wait(first: int, last: int, what: str) -> Iterator[_Step]:
    if first <= last:
        yield _during(first, last), what


def _during(first: int, last: int) -> str:
    return f"slot {first}" if first == last else f"slots {first}–{last}"


def _split(split: Split) -> Iterator[str]:
    parts = [
        (split.transit, f"in transit ({split.moving} moving, {split.queued} queued for a link)"),
        (split.partner, "waiting for a partner"),
        (split.cpu, "waiting for the CPU, and on it"),
        (split.regulator, "in the regulator"),
    ]
    return (f"  {slots:>6}  {where}" for slots, where in parts)
