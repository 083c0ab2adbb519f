"""What may change in a run that is running: an event may be injected, and a live one reloaded.

Whatever is given back here can be recorded, and loads again when the run is resumed.
"""

import json
import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.core.model import Event, Model
from headrace.policies import registry
from headrace.scenario.arrivals import Constant
from headrace.scenario.document import Entry, Origin, from_python
from headrace.scenario.editions import script_difference, uses_topics, with_script
from headrace.scenario.events import EventKeys, EventReader, event_keys
from headrace.scenario.feasibility import check_feasible
from headrace.scenario.fields import Field
from headrace.scenario.forms import Surroundings, form_of
from headrace.scenario.loading import Scenario, load_document, load_for, quantities_of
from headrace.scenario.plain_numbers import plain_number_warnings
from headrace.scenario.recording import as_mapping, flow, meaning_of
from headrace.scenario.shelf import Shelf
from headrace.scenario.spec import Edition, Workload
from headrace.scenario.topology_section import TopologySection
from headrace.scenario.yaml_reader import parse_yaml
from headrace.text import harmless, quoted, shortened

log = logging.getLogger(__name__)

_EVENT = form_of(EventKeys)
_TOPOLOGY = "the run's topology"
_NEW = "the new scenario"
_ANEW = "stop the run and start another"
_BY_EVENT = {
    "topology": "To change a link, use `headrace runs event`",
    "compute": "To change a CPU's speed, use `headrace runs event`",
    "events": "To add one, use `headrace runs event`",
    "arrivals": "To change a rate, use `headrace runs event`",
}
_NOT_COMPARED = ("name", "streams", "live", "earlier")


def read_event(scenario: Scenario, text: str, folder: Path) -> Event:
    """One event as it is typed, at slot 0. A trace's relative path starts from `folder`."""
    origin = Origin("the event", folder, overrides=True, author="flag")
    typed = Field(parse_yaml(text, origin))
    keys = typed.pairs("one event, as in {link: [a, b], down: true}")
    if "at" in keys:
        raise keys["at"].error("it acts from the run's next slot. Leave this out")
    if "by" in keys:
        raise keys["by"].error("the run records that itself. Leave this out")
    around = _surroundings(scenario, Shelf())
    timed = typed.entry._replace(value={**typed.entry.value, "at": from_python(0, origin)})
    [event] = _read_events(scenario, [timed], around)
    for warning in plain_number_warnings(around.quantities.plain_numbers, scenario.model.units):
        log.warning("Warning: %s", harmless(warning))
    for note in around.quantities.notes:
        log.warning("Note: %s", harmless(note))
    return event


def with_events(scenario: Scenario, events: Iterable[Event]) -> Scenario:
    """Each comes after those that its slot has. No file is read."""
    model, new = scenario.model, tuple(events)
    origin = Origin("the event", Path.cwd(), overrides=True)
    if len(model.events) + len(new) > limits.EVENTS:
        raise origin.error(None, f"a run takes at most {limits.EVENTS:,} events. To go on, {_ANEW}")
    merged = sorted((*model.events, *new), key=lambda event: event.at)
    changed = replace(scenario, model=replace(model, events=tuple(merged)))
    written = [from_python(_EVENT.write(event_keys(own), model.units), origin) for own in new]
    _read_events(scenario, written, _surroundings(scenario, Shelf.of(changed.model)))
    _check_runnable(changed, origin)
    return changed


def read_revision(
    path: str | os.PathLike[str], overrides: Mapping[str, object] | None = None
) -> Scenario:
    """A user's file, to be sent to a run. Only that run can tell whether it has the plug-ins."""
    return load_for("send", path, overrides)


def load_revision(text: str, run_folder: Path) -> Scenario:
    """What `dump_scenario` made of a revision. It is good only for `revised`.

    An error names a key and no line, since the user has not seen this text.
    """
    origin = Origin(_NEW, run_folder, overrides=True)
    return load_document(parse_yaml(text, origin), "scenario", Shelf(run_folder), "revise")


def revised(old: Scenario, new: Scenario, slot: int) -> Scenario:
    """The run's scenario after a reload that takes effect in `slot`, or `old` if nothing differs.

    Raises `InputError` for a change that a run cannot take.
    """
    if not old.live:
        raise InputError(f"{old.name}: only a live run can be reloaded. Start another run")
    if not new.live:
        raise _refused("it is not live, and the run is. Give it a topic, or `live`")
    before, after = _compared(old), _compared(_with_flags_of(old, new))
    for key in before | after:
        if key not in _NOT_COMPARED and meaning_of(before.get(key)) != meaning_of(after.get(key)):
            raise _unchangeable(key, before.get(key), after.get(key))
    if new.live.keep != old.live.keep:
        raise _unchangeable("live.keep", before["live"].get("keep"), after["live"].get("keep"))
    _check_scripts(old, new, before["streams"], after["streams"])
    if uses_topics(new) and not uses_topics(old):
        raise _refused(f"the run began without a topic. To give it one, {_ANEW}")

    wanted = {name: own for name, own in new.workloads.items() if not own.is_retired}
    streams = {stream.name: stream for stream in old.model.streams}
    streams |= {stream.name: stream for stream in new.model.streams if stream.name in wanted}
    workloads = {name: Workload(None, is_retired=True) for name in streams}
    for name, workload in wanted.items():
        workloads[name] = with_script(workload, old.workloads.get(name, workload))
    model = replace(old.model, streams=tuple(streams.values()))
    result = replace(old, model=model, workloads=workloads, live=new.live)
    if json.dumps(_compared(result)) == json.dumps(before):  # the order of sources matters too
        return old
    if len(streams) > limits.STREAMS:
        cause = f"with those that were removed, a run has at most {limits.STREAMS:,} streams"
        raise _refused(f"{cause}. To add more, {_ANEW}")
    _check_runnable(result, Origin(_NEW, Path.cwd()))
    edition = Edition(slot, old.model.streams, old.workloads, old.live)
    result = replace(result, earlier=(*old.earlier, edition))
    if not _is_small_enough(result):
        raise _refused(f"the run's scenario.yaml has no room for another reload. For it, {_ANEW}")
    return result


def _is_small_enough(scenario: Scenario) -> bool:
    """To be read again."""
    try:
        from_python(written := as_mapping(scenario), Origin(_NEW, Path.cwd()))
    except InputError:
        return False
    return len(flow(written).encode()) < limits.TOPOLOGY_BYTES // 2  # the rest is for its layout


def _surroundings(scenario: Scenario, shelf: Shelf) -> Surroundings:
    """As they were when the scenario's own events were read."""
    quantities, units = quantities_of(scenario), scenario.model.units
    origin = Origin(scenario.name, Path.cwd())
    quantities.size(Field(from_python("1bit" if units.bits else 1, origin), _TOPOLOGY))
    quantities.speed(Field(from_python("1x" if units.timed else 1, origin), "the run's `compute`"))
    nodes = dict.fromkeys(scenario.model.nodes)
    return Surroundings(quantities, nodes=nodes, topology=_TOPOLOGY, shelf=shelf)


def _read_events(scenario: Scenario, entries: list[Entry], around: Surroundings) -> list[Event]:
    model = scenario.model
    topology = TopologySection(_TOPOLOGY, model.nodes, model.links, scenario.positions)
    copies = {stream.name: stream.copies for stream in model.streams}
    notes = around.quantities.notes
    reader = EventReader(topology, model.compute, scenario.workloads, copies, notes)
    return [reader.read(_EVENT.read(place, around), place) for place in map(Field, entries)]


def _check_runnable(scenario: Scenario, origin: Origin) -> None:
    places = Field(from_python({name: {} for name in scenario.workloads}, origin), "streams")
    check_feasible(scenario.model, places)
    if refusal := registry.refusal(scenario.model):
        raise origin.error(None, f"the run's policy cannot take it: {refusal}")


def _compared(scenario: Scenario) -> dict[str, Any]:
    """As it is recorded, without what was injected and what only draws it."""
    scripted = tuple(event for event in scenario.model.events if not event.by)
    model = replace(scenario.model, events=scripted)
    return as_mapping(replace(scenario, model=model, positions={}, earlier=()))


def _with_flags_of(old: Scenario, new: Scenario) -> Scenario:
    """`new` with the length and the seed that the run has, where it says nothing of its own."""
    seed = old.model.seed if new.model.seed == Model.seed else new.model.seed
    workloads = dict(new.workloads)
    for name, workload in new.workloads.items():
        own = workload.arrivals
        if own and own == Constant.drawn(own.rate, new.model.seed, name):
            workloads[name] = replace(workload, arrivals=Constant.drawn(own.rate, seed, name))
    return replace(
        new,
        model=replace(new.model, seed=seed),
        workloads=workloads,
        slots=new.slots or old.slots,
        warmup=new.warmup or old.warmup,
    )


def _check_scripts(
    old: Scenario, new: Scenario, before: Mapping[str, Any], after: Mapping[str, Any]
) -> None:
    """`before` and `after` are their streams as they are recorded."""
    olds, news = (
        {s.name: (s, of.workloads[s.name]) for s in of.model.streams} for of in (old, new)
    )
    for name, (_, workload) in (olds | news).items():
        if name in olds and name in news:
            ours, theirs = before[name]["arrivals"], after[name]["arrivals"]
            if meaning_of(ours) != meaning_of(theirs):
                raise _unchangeable(f"streams.{name}.arrivals", ours, theirs)
            if key := script_difference(olds[name], news[name]):
                cause = "a stream with `arrivals` keeps its copies, and the rows of its data files"
                raise _refused(f"streams.{name}.{key}: {cause}. To change them, {_ANEW}")
        elif workload.arrivals and name in news:
            raise _refused(
                f"streams.{name}: only a live stream can be added. For this one, {_ANEW}"
            )
        elif workload.arrivals:
            raise _refused(
                f"streams: {quoted(name)} is missing, and only a live stream can be removed. Put "
                "it back, and set its rate to 0 with `headrace runs event`"
            )


def _unchangeable(key: str, before: object, after: object) -> InputError:
    """It names the innermost key that differs."""
    advice = _BY_EVENT.get(key.rpartition(".")[2], f"For that, {_ANEW}")
    while inner := _first_difference(before, after):
        name, before, after = inner
        key += f".{name}"
    ours, theirs = ("nothing" if own is None else shortened(flow(own)) for own in (before, after))
    return _refused(
        f"{key}: the run has {ours}, and a reload cannot make that {theirs}. {advice}. "
        "If a flag such as --set gave the run its value, give that again with --set"
    )


def _refused(cause: str) -> InputError:
    return InputError(f"{_NEW}: {cause}")


def _first_difference(before: object, after: object) -> tuple[object, object, object] | None:
    if isinstance(before, list) and isinstance(after, list):
        before, after = dict(enumerate(before)), dict(enumerate(after))
    if not (isinstance(before, dict) and isinstance(after, dict)):
        return None
    pairs = ((key, before.get(key), after.get(key)) for key in before | after)
    return next((own for own in pairs if meaning_of(own[1]) != meaning_of(own[2])), None)
