"""The `earlier` section of a run's own scenario: the streams and `live` that reloads replaced.

A scripted stream draws its arrivals and takes its rows from slot 0 on, so all editions share them.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from typing import TypeVar

from msgspec import structs

from headrace.core.model import Model
from headrace.core.queries import Stream
from headrace.scenario.document import Entry
from headrace.scenario.fields import Field
from headrace.scenario.forms import Section
from headrace.scenario.live_keys import Live
from headrace.scenario.spec import Edition, ScenarioSpec, Workload
from headrace.scenario.streams import StreamReader, Streams, streams_keys
from headrace.scenario.value_forms import SlotsFromZero
from headrace.text import quoted
from headrace.units import Units

Spec = TypeVar("Spec", bound=ScenarioSpec)


class EditionKeys(Section):
    until: SlotsFromZero
    """The slot in which the reload took effect."""
    live: Live
    streams: Streams


def edition_keys(edition: Edition, units: Units, any_seed: bool) -> EditionKeys:
    streams = streams_keys(edition.streams, edition.workloads, units, any_seed)
    return EditionKeys(edition.until, edition.live or Live(), streams)


def read_editions(
    keys: Sequence[EditionKeys], place: Field, reader: StreamReader, latest: ScenarioSpec
) -> tuple[Edition, ...]:
    editions: list[Edition] = []
    streams, workloads = latest.model.streams, latest.workloads
    for number, own in reversed(list(enumerate(keys))):
        if editions and own.until > editions[0].until:
            raise place.at(number, "until").error("the oldest must come first")
        later = {stream.name: (stream, workloads[stream.name]) for stream in streams}
        streams, workloads = reader.read_all(own.streams, at := place.at(number, "streams"))
        for name, (_, workload) in list(later.items())[len(streams) :]:
            if workload.arrivals:
                raise at.error(f"the scripted stream {quoted(name)} must be in every edition")
        if list(workloads) != list(later)[: len(streams)]:
            raise at.error("the streams that follow must begin with these, in this order")
        for stream in streams:
            if key := script_difference((stream, workloads[stream.name]), later[stream.name]):
                raise at.at(stream.name, key).error("what drives a scripted stream cannot change")
        workloads = {
            name: with_script(workload, later[name][1]) for name, workload in workloads.items()
        }
        editions.insert(0, Edition(own.until, streams, workloads, own.live))
    return tuple(editions)


def script_difference(one: tuple[Stream, Workload], other: tuple[Stream, Workload]) -> str | None:
    """The key by which a scripted stream differs in its copies or rows, or in being scripted."""
    pairs = zip(_script(*one), _script(*other), strict=False)
    return next((key for (key, own), (_, theirs) in pairs if own != theirs), None)


def _script(stream: Stream, workload: Workload) -> Iterator[tuple[str, object]]:
    """A data file is known by its hash, wherever it lies."""
    yield "arrivals", bool(workload.arrivals)
    if workload.arrivals:
        yield "copies", stream.copies
        yield "match", workload.within
        files = workload.files.items()
        yield "sources", [(name, structs.replace(file, path=Path())) for name, file in files]


def with_script(workload: Workload, known: Workload) -> Workload:
    """A scripted one takes the arrivals and files of `known`, which has read them."""
    return replace(known, publish=workload.publish) if workload.arrivals else workload


def every_edition(scenario: Spec) -> list[Spec]:
    """Oldest first, each as it stood before the reload that replaced it."""
    return [*(scenario.at(edition.until - 1) for edition in scenario.earlier), scenario]


def edition_in(scenario: ScenarioSpec, slot: int) -> int:
    """The place in `every_edition` of the one that holds in that slot."""
    return bisect_right(scenario.earlier, slot, key=attrgetter("until"))


def running(scenario: ScenarioSpec) -> Model:
    """Without the streams that are retired."""
    streams = (s for s in scenario.model.streams if not scenario.workloads[s.name].is_retired)
    return replace(scenario.model, streams=tuple(streams))


def uses_topics(scenario: ScenarioSpec) -> bool:
    """Whether it has read or published any, in this edition or an earlier one."""
    return any(edition.outlets or topics_of(edition) for edition in every_edition(scenario))


def topics_of(scenario: ScenarioSpec) -> list[str]:
    """Those that its sources read, each once."""
    sources = (own for workload in scenario.workloads.values() for own in workload.topics.values())
    return list(dict.fromkeys(source.topic for source in sources))


def for_a_new_run(document: Entry, keeps_injected: bool) -> Entry:
    """A new run gets other readings, and has other workers. So a recorded scenario with topics
    stands for its last edition, without its retired streams and the events that the run made
    itself. Those by hand become part of its script, unless it `keeps_injected` ones for a reload.
    """
    top = Field(document)
    events = top.at("events").items() if top.has("events") else []
    if not (top.has("streams") and (top.has("earlier") or any(e.has("by") for e in events))):
        return document
    sources = (
        source
        for edition in (top, *(top.at("earlier").items() if top.has("earlier") else ()))
        for stream in edition.at("streams").pairs().values()
        for source in stream.at("sources").pairs().values()
    )
    if not any(source.has("topic") for source in sources):
        return document
    streams = {
        name: stream.entry
        for name, stream in top.at("streams").pairs().items()
        if not (stream.has("retired") and stream.at("retired").flag())
    }
    keys = {**document.value, "streams": top.at("streams").entry._replace(value=streams)}
    if events and not keeps_injected:
        kept = [e.entry for e in events if e.at("by").entry.value not in ("reload", "silence")]
        keys["events"] = keys["events"]._replace(value=[_without("by", own) for own in kept])
    return _without("earlier", document._replace(value=keys))


def _without(key: str, entry: Entry) -> Entry:
    if not isinstance(entry.value, dict):
        return entry
    return entry._replace(value={name: own for name, own in entry.value.items() if name != key})
