"""A run's events and reloads, as a page lists them."""

from collections.abc import Collection, Iterator
from itertools import pairwise
from operator import itemgetter

from headrace.core.amounts import Bandwidth, Measured, mean_of
from headrace.core.model import ComputeEvent, DownEvent, Event, LinkDownEvent, LinkEvent, RateEvent
from headrace.runs.editions import reigns
from headrace.scenario import Scenario
from headrace.scenario.editions import running
from headrace.text import listed, percent
from headrace.units import Units


def events_in_words(scenario: Scenario) -> list[tuple[int, str]]:
    """Each with its slot. The pause of the scripted streams is a part of its reload."""
    model = scenario.model
    duplex = {frozenset((link.a, link.b)) for link in model.links if link.back is not None}
    events = [
        (event.at, _in_words(event, model.units, duplex) + _cause(event))
        for event in model.events
        if event.by != "reload"
    ]
    reloads = {
        new.start: _reload_words(old.scenario, new.scenario)
        for old, new in pairwise(reigns(scenario))
    }
    for event in model.events:
        if event.by == "reload" and isinstance(event, RateEvent) and event.rate:
            reloads.setdefault(event.at, "a reload is given up, and arrivals go on")
    return sorted([*reloads.items(), *events], key=itemgetter(0))


def _cause(event: Event) -> str:
    if event.by == "silence":
        is_back = isinstance(event, DownEvent) and not event.down
        return " (its worker has returned)" if is_back else " (its worker fell silent)"
    return " (by hand)" if event.by else ""


def _reload_words(old: Scenario, new: Scenario) -> str:
    before, after = (
        {stream.name: (stream, own.workloads[stream.name]) for stream in running(own).streams}
        for own in (old, new)
    )
    changed = [name for name in after if before.get(name, after[name]) != after[name]]
    deeds = {
        "adds": [name for name in after if name not in before],
        "changes": changed + ["the live settings"] * (old.live != new.live),
        "removes": [name for name in before if name not in after],
    }
    told = [f"{verb} {listed(names)}" for verb, names in deeds.items() if names]
    return f"a reload {', and '.join(told) or 'takes effect'}"


def _in_words(event: Event, units: Units, duplex: Collection[frozenset[str]]) -> str:
    match event:
        case LinkEvent(_, a, b):
            return "link " + ", and ".join(_changes(event, units, frozenset((a, b)) in duplex))
        case LinkDownEvent(_, a, b, down):
            return f"link {a} – {b} " + ("goes down" if down else "comes back")
        case ComputeEvent(_, node, compute):
            return f"the CPU of {node} " + (f"does {units.speed(compute)}" if compute else "stops")
        case DownEvent(_, node, down):
            return f"node {node} " + ("goes down" if down else "comes back")
        case RateEvent(_, stream, rate):
            return f"the rate of {stream} becomes {units.rate_cell(rate)}"


def _changes(event: LinkEvent, units: Units, is_duplex: bool) -> Iterator[str]:
    def fate(bandwidth: Bandwidth) -> str:
        if isinstance(bandwidth, Measured):
            return f"follows a trace of {units.capacity(bandwidth.mean)} on average"
        return f"carries {units.capacity(mean)}" if (mean := mean_of(bandwidth)) else "fails"

    a, b, both = event.a, event.b, []
    if event.capacity is not None and (event.back == event.capacity or not is_duplex):
        both.append(fate(event.capacity))
    else:
        ways = [(f"{a} → {b}", event.capacity), (f"{b} → {a}", event.back)]
        told = [f"{way} {fate(bandwidth)}" for way, bandwidth in ways if bandwidth is not None]
        yield from (words + " in that direction only" * (len(told) == 1) for words in told)
    if event.latency is not None:
        both.append(f"has a latency of {units.time(event.latency)}")
    if event.loss is not None:
        both.append(f"loses {percent(event.loss)} of its attempts")
    if both:
        yield f"{a} – {b} {listed(both)}"
