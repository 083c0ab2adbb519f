"""A whole document to a valid scenario. Loading, building and changing all come through here."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

from headrace.core import limits
from headrace.core.model import ComputeEvent, LinkEvent, Model, PolicySettings
from headrace.core.values import plain
from headrace.policies import registry
from headrace.scenario.document import Entry, to_python
from headrace.scenario.duration import notes_on_duration, read_warmup, slots_of_data
from headrace.scenario.events import read_events
from headrace.scenario.fields import Field, Record
from headrace.scenario.spec import Live, ScenarioSpec, TopicSource, Workload
from headrace.scenario.streams import StreamReader, read_topic
from headrace.scenario.topology_section import TopologySection, read_topology_section
from headrace.text import quoted

VERSION = 1
KEYS = (
    *("version", "name", "topology", "compute", "streams", "policy", "slots", "warmup", "seed"),
    *("events", "live", "max_backlog", "max_drain"),
)
POLICY_KEYS = tuple(field.name for field in fields(PolicySettings))
LIVE_KEYS = tuple(field.name for field in fields(Live))
_LARGEST = 2**63 - 1
_YEAR = 365 * 86_400


@dataclass(frozen=True)
class ScenarioDraft:
    """What a scenario was made from, kept so that a change need not read the topology again."""

    document: Entry
    topology: TopologySection
    recorded: bool


def assemble(
    document: Entry, name: str, recorded: bool, topology: TopologySection | None
) -> tuple[ScenarioSpec, ScenarioDraft]:
    """`recorded` leaves out whatever needs data files or plug-ins."""
    top = _top(Field(document))
    topology = topology or read_topology_section(top["topology"])
    reader = StreamReader(topology, recorded)
    model, workloads = _model(top, reader)
    live = _live(top, workloads)
    slots = top["slots"].whole(1, limits.SLOTS) if "slots" in top else None
    if slots is None and all(workload.arrivals for workload in workloads.values()):
        slots = slots_of_data(top, model, workloads, reader.rows)
    notes = [*topology.notes, *reader.notes]
    scenario = ScenarioSpec(
        name=top.text("name") or name,
        model=model,
        workloads=workloads,
        slots=slots,
        warmup=read_warmup(top, slots, live is not None, notes),
        live=live,
        max_backlog=top.whole("max_backlog", limits.BACKLOG, 1, _LARGEST),
        positions=topology.positions,
        max_drain=top["max_drain"].whole(1, _LARGEST) if "max_drain" in top else None,
    )
    notes += notes_on_duration(scenario, reader.rows)
    scenario = replace(scenario, notes=tuple(dict.fromkeys(notes)))
    return scenario, ScenarioDraft(document, topology, recorded)


def check_unnamed_policy(model: Model, document: Entry) -> None:
    if "policy" not in (top := _top(Field(document))):
        _check_policy(model, Record(top.field, {}))


def _top(field: Field) -> Record:
    """The version comes first: a newer file's unknown keys are not the user's mistake."""
    version = field.pairs("a scenario, with `topology` and `streams`").get("version")
    if version and version.entry.value is not None and version.whole(1, _LARGEST) > VERSION:
        cause = f"this Headrace reads version {VERSION}, not {version.entry.text}. Upgrade it"
        raise version.error(cause)
    return field.record(KEYS)


def _model(top: Record, reader: StreamReader) -> tuple[Model, dict[str, Workload]]:
    topology = reader.topology
    sites = top["compute"].pairs("nodes with their operations per slot") if "compute" in top else {}
    compute = {topology.node(f, node): f.whole(0, limits.CAPACITY) for node, f in sites.items()}
    places = top["streams"].pairs("streams by name", limits.STREAMS)
    if not places:
        raise top["streams"].error("a scenario needs at least one stream")
    read = [reader.read(name, place) for name, place in places.items()]
    workloads = {stream.name: workload for stream, workload in read}
    policy = top["policy"].record(POLICY_KEYS, "name") if "policy" in top else Record(top.field, {})
    model = Model(
        nodes=topology.nodes,
        links=topology.links,
        compute=compute,
        streams=tuple(stream for stream, _ in read),
        policy=_policy(policy),
        events=read_events(top["events"], topology, compute, workloads) if "events" in top else (),
        seed=top.whole("seed", Model.seed, 0, _LARGEST),
    )
    _check_queues(model, top["streams"])
    _check_reachable(model, places)
    if not reader.recorded and "policy" in top:
        _check_policy(model, policy)
    return model, workloads


def _policy(record: Record) -> PolicySettings:
    default = PolicySettings()
    options = {}
    if field := record.get("options"):
        field.pairs("a mapping of the plug-in's own settings")
        try:
            options = plain(to_python(field.entry))
        except ValueError as error:
            raise field.error(str(error)) from None
    return PolicySettings(
        name=record.text("name") or default.name,
        epsilon=record.number("epsilon", default.epsilon, 0, 1),
        threshold=record["threshold"].whole(0, limits.CAPACITY) if "threshold" in record else None,
        balancer=record.text("balancer") or default.balancer,
        refresh=record.whole("refresh", default.refresh, 1, limits.SLOTS),
        staleness=record.whole("staleness", default.staleness, 0, limits.SLOTS),
        options=options,
    )


def _check_policy(model: Model, record: Record) -> None:
    name = record.get("name") or Field(record.field.entry, "policy")
    with name.blamed():
        refusal = registry.refusal(model)
    if refusal:
        changed = [field for field in record.given.values() if field.entry.origin.overrides]
        raise Field((changed[-1] if changed else name).entry, "policy").error(refusal)


def _check_queues(model: Model, field: Field) -> None:
    """Each source, inner stage and result has a class for every site."""
    sites = len(model.compute)
    classes = sum(
        sites * (len(s.sources) + len({stage.name for stage in s.stages()})) if s.trees else 1
        for s in model.streams
    )
    if classes * len(model.nodes) > limits.QUEUES:
        raise field.error(
            f"{len(model.nodes):,} nodes with {classes:,} packet classes need more queues than "
            f"the limit of {limits.QUEUES:,}. List fewer nodes under `compute`"
        )


def _live(top: Record, workloads: dict[str, Workload]) -> Live | None:
    data = (source for workload in workloads.values() for source in workload.data.values())
    topics = {source.topic for source in data if isinstance(source, TopicSource)}
    if "live" not in top:
        return Live() if topics else None
    record = top["live"].record(LIVE_KEYS)
    results = read_topic(record["results"]) if "results" in record else None
    if results in topics:
        raise record["results"].error("a source reads this topic, so results would feed back")
    return Live(
        pace=record.number("pace", Live.pace, 0, _YEAR),
        expire=record.number("expire", Live.expire, 0.001, _YEAR),
        max_waiting=record.whole("max_waiting", Live.max_waiting, 1, limits.CAPACITY),
        results=results,
    )


def _check_reachable(model: Model, places: Mapping[str, Field]) -> None:
    """A link or a site counts if it has capacity at any time."""
    part = _parts(model)
    sites = [node for node, operations in model.compute.items() if operations]
    sites += [e.node for e in model.events if isinstance(e, ComputeEvent) and e.compute]
    computing = {part[site] for site in sites}
    for stream in model.streams:
        place, destination = places[stream.name], quoted(stream.destination)
        for source, node in stream.sources.items():
            if part[node] != part[stream.destination]:
                cause = f"no path of links with capacity from {quoted(node)} to {destination}"
                raise place.pairs()["sources"].pairs()[source].error(cause)
        if stream.trees and part[stream.destination] not in computing:
            raise place.error(
                f"no reachable site: no node connected to the sources and to {destination} "
                "can compute. Give one of them operations per slot under `compute`"
            )


def _parts(model: Model) -> dict[str, str]:
    """For each node, the first node of its connected part."""
    neighbours: dict[str, list[str]] = {node: [] for node in model.nodes}
    changes = [event for event in model.events if isinstance(event, LinkEvent)]
    for links in (model.links, changes):
        for link in links:
            if link.capacity:
                neighbours[link.a].append(link.b)
                neighbours[link.b].append(link.a)
    part: dict[str, str] = {}
    for first in model.nodes:
        waiting = [first]
        while waiting:
            if (node := waiting.pop()) not in part:
                part[node] = first
                waiting += neighbours[node]
    return part
