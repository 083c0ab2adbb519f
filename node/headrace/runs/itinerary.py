"""A query's journey in words, and as JSON."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from headrace.core.model import RESULT
from headrace.runs.journey import Journey, Leg, Split
from headrace.runs.story import harmless
from headrace.words import counted

_Step = tuple[str, str]
"""When, and what."""


def describe(journey: Journey, stranded: bool = False) -> str:
    """`stranded` says that the run is over for a query that it did not deliver."""
    title = f"Query {journey.tag} of {journey.stream}: born in slot {journey.born}, "
    if journey.delay is None:
        title += "stranded." if stranded else "not delivered when the logs end."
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
    return "\n".join(map(harmless, lines))


def as_json(journey: Journey) -> dict[str, Any]:
    legs = [
        asdict(leg)
        | {"hops": [hop._asdict() for hop in leg.hops]}
        | {"arrived": leg.arrived, "node": leg.node, "queue": leg.queue}
        for leg in journey.legs
    ]
    split = journey.split and journey.split._asdict()
    return vars(journey) | {
        "delay": journey.delay,
        "at": journey.site,
        "legs": legs,
        "split": split,
    }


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
