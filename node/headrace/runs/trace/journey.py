"""A query's journey, and where its delay was spent.

Whatever happens in a slot is complete at its end, so each wait is a difference of slot numbers, and
the parts of a delay add up to it exactly.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import inf
from operator import add
from typing import Any, NamedTuple

from headrace.core.model import RESULT
from headrace.text import counted, figure, harmless
from headrace.units import SLOTS, Units

_Step = tuple[str, str]
"""When, and what."""
LINK_WORDS = ("sending", "in repeats", "propagating")
"""For the parts of `LinkTime`."""
_EXACT = 9
_LEG_FIELDS = ("item", "inputs", "origin", "target", "made", "released", "used", "arrived", "node")


class Hop(NamedTuple):
    slot: int
    """That of its arrival."""
    to: str


class Crossing(NamedTuple):
    """How a hop went."""

    started: int
    left: int
    """The slot in which its last part left. Its latency came after."""
    attempts: int


class LinkTime(NamedTuple):
    """The parts of `Split.moving`. Repeats are all attempts' share of the sending but one's."""

    sending: float = 0
    repeats: float = 0
    propagation: float = 0

    def plus(self, other: "LinkTime") -> "LinkTime":
        return LinkTime._make(map(add, self, other))


class Split(NamedTuple):
    """Slots of delay along the critical path: at each operation, the operand that came last."""

    moving: float
    """Crossing a link."""
    queued: float
    """In a network queue, waiting for a link."""
    partner: float
    """The last operand was still on its way, and another already waited for it at the site.

    Where hops take time it is 0, and those slots are told as the last operand spent them."""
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
    crossings: tuple[Crossing, ...] = ()
    """For each hop."""
    heading_for: str | None = None
    """The far end of the link that it is still on."""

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
        """Q, X, Y or link: where it still waits at `node`."""
        if self.used is not None:
            return None
        if self.heading_for:
            return "link"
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
    units: Units = SLOTS
    hops_take_time: bool = False
    """Then a wait for a partner is told as that partner spent it, or it would hide that time."""

    def __str__(self) -> str:
        return "\n".join(map(harmless, _Narration(self).lines()))

    def as_json(self) -> dict[str, Any]:
        legs = [
            {name: getattr(leg, name) for name in (*_LEG_FIELDS, "queue")}
            | {"hops": [hop._asdict() | crossing._asdict() for hop, crossing in _timed(leg)]}
            | ({"heading_for": leg.heading_for} if leg.heading_for else {})
            for leg in self.legs
        ]
        return {
            **{name: getattr(self, name) for name in ("stream", "tag", "born", "delivered")},
            "legs": legs,
            "split": self.split and self.split._asdict(),
            "delay": self.delay,
            "at": self.site,
            "stranded": self.stranded,
            **({"on_links": self.on_links._asdict()} if self.on_links else {}),
            **({"slot_seconds": self.units.slot} if self.units.slot else {}),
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
        moving = queued = partner = cpu = regulator = 0
        for leg, awaited, ready in self._critical_path():
            released, arrived = _known(leg.released), _known(leg.arrived)
            on_links = sum(
                hop.slot - crossing.started + 1 for hop, crossing in _timed(leg, awaited)
            )
            moving += on_links
            queued += awaited - released - on_links
            partner += arrived - awaited
            regulator += released - leg.made
            cpu += leg.made - ready
        return Split(moving, queued, partner, cpu, regulator)

    @cached_property
    def on_links(self) -> LinkTime | None:
        """None unless it was delivered over some link."""
        if self.delivered is None or not any(leg.hops for leg in self.legs):
            return None
        total = LinkTime()
        for leg, awaited, _ in self._critical_path():
            for hop, (started, left, attempts) in _timed(leg, awaited):
                slots = left - started + 1
                sending = -(-slots // attempts)
                total = total.plus(LinkTime(sending, slots - sending, hop.slot - left))
        return total

    def _critical_path(self) -> Iterator[tuple[Leg, int, int]]:
        """From the result back: each leg, the slot after which its time counts as a partner's wait
        for it, and when all that it is made of was there."""

        def awaited(leg: Leg, first: int) -> int:
            return _known(leg.arrived) if self.hops_take_time else max(first, _known(leg.released))

        by_item = {leg.item: leg for leg in self.legs}
        leg, first = self.legs[-1], _known(self.delivered)
        while leg.inputs:
            arrivals = {item: _known(by_item[item].arrived) for item in leg.inputs}
            last = max(arrivals, key=arrivals.__getitem__)
            yield leg, awaited(leg, first), arrivals[last]
            leg, first = by_item[last], min(arrivals.values())
        yield leg, awaited(leg, first), leg.made


def _timed(leg: Leg, until: float = inf) -> Iterator[tuple[Hop, Crossing]]:
    """The hops that ended by then."""
    pairs = zip(leg.hops, leg.crossings, strict=True)
    return ((hop, crossing) for hop, crossing in pairs if hop.slot <= until)


def _known(slot: int | None) -> int:
    assert slot is not None, "each packet of a delivered query was released, and arrived"
    return slot


class _Narration:
    """A journey in words. With units, the time of a step counts from the query's birth."""

    def __init__(self, journey: Journey) -> None:
        self._journey, self._units = journey, journey.units

    def lines(self) -> Iterator[str]:
        journey = self._journey
        title = f"Query {journey.tag} of {journey.stream}: born {self._in(journey.born)}, "
        if journey.delivered is None:
            yield title + ("stranded." if journey.stranded else "not delivered when the logs end.")
        else:
            after = self._units.time(journey.delay, _EXACT)
            yield f"{title}delivered {self._in(journey.delivered)}, after {after}."
        for leg in journey.legs:
            yield ""
            yield f"{leg.item}: from {leg.origin} to {leg.target}, {counted(len(leg.hops), 'hop')}"
            yield from (f"  {when:<18} {what}" for when, what in self._steps(leg))
        if journey.split:
            yield from ("", "The delay, along the critical path:", *self._parts(journey.split))

    def _in(self, slot: int) -> str:
        return f"at {self._units.moment(slot)}" if self._units.slot else f"in slot {slot}"

    def _steps(self, leg: Leg) -> Iterator[_Step]:
        how = f"paired from {', '.join(leg.inputs)}" if leg.inputs else "born"
        yield self._at(leg.made), f"{how} at {leg.origin}"
        if leg.released is not None:
            if leg.item == RESULT:
                yield from self._over(leg.made + 1, leg.released - 1, f"waits in Y at {leg.origin}")
                yield self._at(leg.released), "released"
            yield from self._hops(leg, leg.released)
        if leg.heading_for:
            yield "from then on", f"on the link from {leg.node} to {leg.heading_for}"
        elif leg.used is None:
            yield "from then on", f"waits in {leg.queue} at {leg.node}"
        elif users := [other for other in self._journey.legs if leg.item in other.inputs]:
            yield from self._at_site(leg, users[0])
        else:
            yield self._at(leg.used), f"delivered at {leg.target}"

    def _hops(self, leg: Leg, since: int) -> Iterator[_Step]:
        node, sending = leg.origin, ": sending" * self._journey.hops_take_time
        for (slot, to), (started, left, attempts) in _timed(leg):
            yield from self._over(since + 1, started - 1, f"queued at {node}")
            tries = f", in {attempts:,} attempts" * (attempts > 1)
            yield from self._over(started, left, f"{node} -> {to}{sending}{tries}")
            yield from self._over(left + 1, slot, f"{node} -> {to}: propagating")
            node, since = to, slot

    def _at_site(self, leg: Leg, output: Leg) -> Iterator[_Step]:
        arrivals = {o.item: o.arrived or 0 for o in self._journey.legs if o.item in output.inputs}
        last = max(arrivals, key=arrivals.__getitem__)
        waits = f"waits in X at {leg.target} for"
        yield from self._over(arrivals[leg.item] + 1, arrivals[last], f"{waits} {last}")
        if self._units.slot:
            on_cpu = f"waits for the CPU at {leg.target}, and is on it"
            yield from self._over(arrivals[last] + 1, output.made, on_cpu)
        else:
            yield from self._over(arrivals[last] + 1, output.made - 1, f"{waits} the CPU")
        yield self._at(output.made), f"paired into {output.item}"

    def _at(self, slot: int) -> str:
        if not self._units.slot:
            return f"slot {slot}"
        return f"{self._since_birth(slot)} {self._scale[0]}"

    def _over(self, first: int, last: int, what: str) -> Iterator[_Step]:
        if first > last:
            return
        if self._units.slot:
            yield f"{self._since_birth(first - 1)}–{self._at(last)}", what
        else:
            yield self._at(first) if first == last else f"slots {first}–{last}", what

    @cached_property
    def _scale(self) -> tuple[str, float]:
        return self._units.time_unit(1)

    def _since_birth(self, slot: int) -> str:
        return figure((slot - self._journey.born) * self._scale[1], _EXACT)

    def _parts(self, split: Split) -> Iterator[str]:
        transit = f"in transit ({split.moving} moving, {split.queued} queued for a link)"
        parts = [(split.transit, transit), (split.partner, "waiting for a partner")]
        if self._journey.hops_take_time and (on_links := self._journey.on_links):
            parts = [*zip(on_links, LINK_WORDS, strict=True), (split.queued, "queued for a link")]
        parts += (
            (split.cpu, "waiting for the CPU, and on it"),
            (split.regulator, "in the regulator"),
        )
        unit, factor = self._scale
        for slots, where in parts:
            amount = f"{figure(slots * factor, _EXACT)} {unit}" if self._units.slot else slots
            yield f"  {amount:>{9 if self._units.slot else 6}}  {where}"
