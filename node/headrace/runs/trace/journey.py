"""A query's journey, and where its delay was spent.

Whatever happens in a slot is complete at its end, so each wait is a difference of slot numbers, and
the parts of a delay add up to it exactly.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from operator import add
from typing import Any, NamedTuple

from headrace.core.model import Model
from headrace.core.queries import RESULT
from headrace.runs.log_text import LOSS_VERBS
from headrace.runs.trace.legs import Discard, Leg
from headrace.runs.trace.narration import EXACT, Narration
from headrace.text import harmless
from headrace.units import Units

LINK_WORDS = ("sending", "in repeats", "propagating")
"""For the parts of `LinkTime`."""


class LinkTime(NamedTuple):
    """The parts of `Split.moving`. Repeats are all attempts' share of the sending but one's."""

    sending: float = 0
    repeats: float = 0
    propagation: float = 0

    def plus(self, other: "LinkTime") -> "LinkTime":
        return LinkTime._make(map(add, self, other))


class CpuTime(NamedTuple):
    """The parts of `Split.cpu`. A job computes from the slot in which a core takes it."""

    waiting: float
    computing: float


class Split(NamedTuple):
    """Slots of delay along the critical path, which is `Journey.path`."""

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
class Journey:
    stream: str
    tag: int
    born: int
    delivered: int | None
    legs: tuple[Leg, ...]
    """In the order of their making."""
    model: Model = field(repr=False, compare=False)
    stranded: bool = False
    """The run is over, and a cut kept it from being delivered."""
    hops_take_time: bool = False
    """Then a wait for a partner is told as that partner spent it, or it would hide that time."""

    def __str__(self) -> str:
        return "\n".join(map(harmless, self._lines()))

    def as_json(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name) for name in ("stream", "tag", "born", "delivered")},
            "legs": [leg.as_json() for leg in self.legs],
            "path": self.path,
            "split": self.split and self.split._asdict(),
            "delay": self.delay,
            "at": self.site,
            "stranded": self.stranded,
            **({"lost": self.lost._asdict()} if self.lost else {}),
            **({"on_cpu": self.on_cpu._asdict()} if self.on_cpu else {}),
            **({"on_links": self.on_links._asdict()} if self.on_links else {}),
            **({"slot_seconds": self.units.slot} if self.units.slot else {}),
        }

    @property
    def units(self) -> Units:
        return self.model.units

    @cached_property
    def lost(self) -> Discard | None:
        """If it was dropped or filtered: the first of its losses, as in `dropped.jsonl`."""
        losses = (leg.lost for leg in self.legs if leg.lost and leg.lost.reason != "partner")
        place = self.model.nodes.index
        return min(losses, key=lambda own: (own.slot, place(own.node), own.reason), default=None)

    @property
    def delay(self) -> int | None:
        return None if self.delivered is None else self.delivered - self.born

    @property
    def site(self) -> str | None:
        """Where the result was computed."""
        return next((leg.origin for leg in self.legs if leg.item == RESULT and leg.inputs), None)

    @cached_property
    def path(self) -> tuple[int, ...]:
        """The critical path from its source on, as places in `legs`. Empty unless it was delivered.

        It leads back from the last delivery, at each operation along the operand that came last.
        """
        if self.delivered is None:
            return ()
        legs = self.legs
        deliveries = (n for n, leg in enumerate(legs) if len(leg.destinations) == 1)
        path = [max(deliveries, key=lambda n: (legs[n].used, n))]
        while before := legs[path[-1]].made_from:
            path.append(max(before, key=lambda n: legs[n].last_moved))
        return tuple(reversed(path))

    @cached_property
    def split(self) -> Split | None:
        """None unless it was delivered."""
        if self.delivered is None:
            return None
        moving = queued = partner = cpu = regulator = 0
        for leg, awaited, ready in self._critical_path():
            released = _known(leg.released)
            on_links = sum(hop.slot - crossing.started + 1 for hop, crossing in leg.timed(awaited))
            moving += on_links
            queued += awaited - released - on_links
            partner += _reached(leg) - awaited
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
            for hop, (started, left, attempts) in leg.timed(awaited):
                slots = left - started + 1
                sending = -(-slots // attempts)
                total = total.plus(LinkTime(sending, slots - sending, hop.slot - left))
        return total

    @cached_property
    def on_cpu(self) -> CpuTime | None:
        """None unless it was delivered, and the logs tell when its jobs began."""
        if self.split is None:
            return None
        path = (leg for leg, _, _ in self._critical_path())
        slots = [_known(leg.used) - leg.turn.begun + 1 for leg in path if leg.turn]
        return CpuTime(self.split.cpu - sum(slots), sum(slots)) if slots else None

    def _critical_path(self) -> Iterator[tuple[Leg, int, int]]:
        """From the delivery back: each leg, the slot after which its time counts as a partner's
        wait for it, and when all that it is made of was there."""
        first = _known(self.delivered)
        for place in reversed(self.path):
            leg = self.legs[place]
            awaited = _reached(leg) if self.hops_take_time else max(first, _known(leg.released))
            arrivals = [_reached(self.legs[before]) for before in leg.made_from] or [leg.made]
            yield leg, awaited, max(arrivals)
            first = min(arrivals)

    def _lines(self) -> Iterator[str]:
        stream = next(stream for stream in self.model.streams if stream.name == self.stream)
        words = Narration(self.model, stream, self.legs, self.hops_take_time)
        title = f"Query {self.tag} of {self.stream}: born {self._in(self.born)}, "
        if self.delivered is not None:
            yield f"{title}delivered {self._after(self.delivered)}."
        elif lost := self.lost:
            verb = LOSS_VERBS[lost.reason]
            yield f"{title}{verb} {self._after(lost.slot)}."
            name = next(leg.name for leg in self.legs if leg.lost == lost)
            what = lost.item if lost.queue == "cpu" else name
            yield f"{what} was {verb} at {lost.node}: {words.cause(lost)}."
        else:
            yield title + ("stranded." if self.stranded else "not delivered when the logs end.")
        yield from words.outline(self.path)
        yield from words.lines()
        if self.split:
            yield from ("", "The delay, along the critical path:")
            for slots, where in self._parts(self.split):
                amount = f"{words.time(slots):>9}" if self.units.slot else f"{slots:>6}"
                yield f"  {amount}  {where}"

    def _in(self, slot: int) -> str:
        return f"at {self.units.moment(slot)}" if self.units.slot else f"in slot {slot}"

    def _after(self, slot: int) -> str:
        return f"{self._in(slot)}, after {self.units.time(slot - self.born, EXACT)}"

    def _parts(self, split: Split) -> Iterator[tuple[float, str]]:
        if self.hops_take_time and self.on_links:
            yield from zip(self.on_links, LINK_WORDS, strict=True)
            yield split.queued, "queued for a link"
        else:
            yield (
                split.transit,
                f"in transit ({split.moving} moving, {split.queued} queued for a link)",
            )
            yield split.partner, "waiting for a partner"
        if self.on_cpu:
            yield from zip(self.on_cpu, ("waiting for the CPU", "computing"), strict=True)
        else:
            yield split.cpu, "waiting for the CPU, and on it"
        yield split.regulator, "in the regulator"


def _reached(leg: Leg) -> int:
    """An operand's arrival. An output is queued until it is split, wherever that happens."""
    return _known(leg.used if leg.destinations else leg.arrived)


def _known(slot: int | None) -> int:
    assert slot is not None, "each packet of a delivered query was released, and arrived"
    return slot
