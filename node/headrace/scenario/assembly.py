"""A whole document to a valid scenario. Loading, building and changing all come through here."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Literal

from msgspec import Meta, field

from headrace.core import limits
from headrace.core.model import Channel, Lateness, Model, PolicySettings
from headrace.scenario.buffer_keys import BufferKeys, buffers_of
from headrace.scenario.channels import CHANNELS, channels_in_use
from headrace.scenario.document import Entry
from headrace.scenario.duration import is_steady, notes_on_duration, settle_warmup, slots_of_data
from headrace.scenario.editions import EditionKeys, every_edition, read_editions
from headrace.scenario.events import EventKeys, EventReader
from headrace.scenario.feasibility import check_feasible
from headrace.scenario.fields import Field, GivenKeys
from headrace.scenario.forms import LoadedTo, Scalar, Section, Surroundings, carried, sections
from headrace.scenario.live_keys import Live
from headrace.scenario.plain_numbers import plain_number_warnings
from headrace.scenario.policy_keys import PolicyKeys, check_policy
from headrace.scenario.quantities import Quantities, read_slot
from headrace.scenario.shelf import Shelf
from headrace.scenario.spec import ScenarioSpec, Workload
from headrace.scenario.streams import StreamReader, Streams
from headrace.scenario.topology_keys import AnyTopology
from headrace.scenario.topology_section import TopologySection, read_topology_section
from headrace.scenario.value_forms import (
    LARGEST,
    Chance,
    CoreSpeed,
    CpuPrice,
    Name,
    NodeName,
    Seed,
    SlotsFromZero,
    quantity,
    whole_slots,
    with_unit,
)
from headrace.scenario.workload_notes import notes_on_workloads

VERSION = 1
_SLOT = Scalar(
    lambda place, _: float(read_slot(place) or 0),
    quantity() | {"type": "string"},
    lambda seconds, _: with_unit(seconds, "s"),
)


class CpuKeys(Section):
    SHORT_FOR = ("speed",)

    speed: CoreSpeed
    """Of each core: operations per slot, or as in 1x."""
    cores: Annotated[int, Meta(ge=1, le=limits.CORES)] = 1
    """Each runs one operation at a time."""
    price: CpuPrice = 0
    """Per unit of cost, or as in 0.05/h."""
    buffer: Annotated[int, Meta(ge=1, le=limits.CAPACITY)] | None = None
    """The most jobs that are ready or running. A further one is dropped."""


class AdvertKeys(Section):
    delay: Annotated[int, whole_slots(0, limits.ADVERT_SLOTS)] = Lateness.delay
    """How long an advert takes to become public."""
    every: Annotated[int, whole_slots(1, limits.ADVERT_SLOTS)] = Lateness.every
    """The time between a node's adverts."""
    loss: Chance = Lateness.loss
    """The chance that nobody hears one."""

    def settled(self, given: GivenKeys, around: Surroundings) -> Lateness:
        if self.loss > limits.LOSS:
            raise given["loss"].error(f"no node would ever be heard; the most is {limits.LOSS:g}")
        return carried(self, Lateness)


class ScenarioKeys(Section, kw_only=True):
    RECORDED = ("version", "slots", "seed", "max_backlog", "live", "compute", "events")

    version: Annotated[int, Meta(ge=1, le=VERSION)] = VERSION
    """Of the scenario format."""
    name: Name | None = None
    """Names the run folder. By default, the file's name."""
    slot: Annotated[float, _SLOT] | None = None
    """The length of a slot, such as 1ms. It turns units on."""
    policy: PolicyKeys | None = None
    """A policy's name, or its name and settings."""
    admission: Literal["all", "fair"] = "all"
    """With fair, the dispatcher refuses what the network cannot carry."""
    adverts: Annotated[Lateness, sections(AdvertKeys)] = Model.adverts
    """How late and how rarely nodes learn of one another's queues."""
    slots: Annotated[int, replace(whole_slots(1), writer=None)] | None = None
    """Slots with arrivals. With data files, by default until they are used up."""
    warmup: SlotsFromZero | None = None
    """Slots left out of the statistics. By default half, or none with events, a trace, arrivals
    from a file or `live`."""
    seed: Seed = Model.seed
    """Of all randomness."""
    max_backlog: Annotated[int, Meta(ge=1, le=LARGEST)] = limits.BACKLOG
    """The run stops at this many queued packets."""
    max_drain: Annotated[int, whole_slots(1, LARGEST)] | None = None
    """The most slots of the drain. By default 100,000, or ten times the run's slots."""
    live: Live | None = None
    """Settings of a run in real time."""
    compute: Annotated[dict[NodeName, CpuKeys], Meta(title="nodes with their speeds")] = field(
        default_factory=dict
    )
    """Nodes with their operations per slot, or with speeds such as 1x."""
    buffer: BufferKeys | None = None
    """The most that each network queue holds, in packets or as in 1MB: at all nodes, or by node."""
    streams: Streams
    """Streams of queries, by name."""
    events: Annotated[tuple[EventKeys, ...], Meta(max_length=limits.EVENTS)] = ()
    """Changes to the network or to a rate."""
    channels: Annotated[dict[str, Channel], CHANNELS] = field(default_factory=dict)
    """Radio channels, by name."""
    topology: AnyTopology
    """The nodes and links."""
    earlier: tuple[EditionKeys, ...] = ()
    """In a run's own scenario: the streams and `live` that each reload replaced, oldest first."""


SCENARIO = sections(ScenarioKeys)


@dataclass(frozen=True)
class ScenarioDraft:
    """What a scenario was made from, kept so that a change need not read the topology again."""

    document: Entry
    topology: TopologySection
    around: Surroundings
    """As the topology left them."""


def assemble(
    document: Entry, name: str, purpose: LoadedTo, shelf: Shelf, earlier: ScenarioDraft | None
) -> tuple[ScenarioSpec, ScenarioDraft]:
    top = Field(document)
    given = _given(top)
    draft = _with_topology(given, purpose, shelf, earlier)
    topology, quantities = draft.topology, draft.around.quantities.copy()
    around = replace(draft.around, quantities=quantities)
    keys: ScenarioKeys = SCENARIO.take(given, around, topology=None, earlier=())
    reader = StreamReader(around, keys.compute, keys.seed)
    model, workloads = _model(keys, top, topology, reader)
    live = keys.live or _default_live(keys.slot, workloads)
    _check_outlets(top, workloads, live)
    slots = keys.slots
    is_scripted = all(workload.arrivals for workload in workloads.values())
    if slots is None and is_scripted and purpose not in ("send", "revise"):
        slots = slots_of_data(top, model, workloads, reader.rows)
    notes = [*topology.notes, *quantities.notes, *reader.notes, *_idle_settings(model)]
    notes += notes_on_workloads(model, workloads)
    default = slots // 2 if slots and not live and is_steady(model, workloads) else 0
    scenario = carried(
        keys,
        ScenarioSpec,
        name=keys.name or name,
        model=model,
        workloads=workloads,
        slots=slots,
        warmup=settle_warmup(keys.warmup, default, slots, top, model.units, notes),
        live=live,
        positions=topology.positions,
    )
    scenario = _with_editions(scenario, given, reader)
    notes += notes_on_duration(scenario, reader.rows)
    warnings = tuple(plain_number_warnings(quantities.plain_numbers, model.units))
    return replace(scenario, notes=tuple(dict.fromkeys(notes)), warnings=warnings), draft


def _given(top: Field) -> GivenKeys:
    """The version comes first: a newer file's unknown keys are not the user's mistake."""
    top.pairs("a scenario, with `topology` and `streams`")
    if top.has("version") and (version := top.at("version")).whole(1, LARGEST) > VERSION:
        cause = f"this Headrace reads version {VERSION}, not {version.entry.text}. Upgrade it"
        raise version.error(cause)
    return SCENARIO.given(top)


def _with_topology(
    given: GivenKeys, purpose: LoadedTo, shelf: Shelf, earlier: ScenarioDraft | None
) -> ScenarioDraft:
    """The topology is read before the other keys, which name its nodes and follow its units."""
    document, place = given.place.entry, given["topology"]
    around = Surroundings(Quantities(read_slot(given.get("slot"))), purpose, shelf=shelf)
    if "channels" in given:
        around = replace(around, channels=tuple(CHANNELS.read(given["channels"], around)))
    if (
        earlier
        and earlier.around.quantities.slot == around.quantities.slot
        and earlier.around.channels == around.channels
        and earlier.document.value["topology"] is place.entry
    ):
        return replace(earlier, document=document)
    topology = read_topology_section(SCENARIO.forms["topology"].read(place, around), place, around)
    around = replace(around, nodes=dict.fromkeys(topology.nodes), topology=topology.label)
    return ScenarioDraft(document, topology, around)


def _model(
    keys: ScenarioKeys, top: Field, topology: TopologySection, reader: StreamReader
) -> tuple[Model, dict[str, Workload]]:
    around, cpus = reader.around, keys.compute.items()
    channels = channels_in_use(
        keys.channels, top.at("channels"), topology.links, topology.positions, around
    )
    streams, workloads = reader.read_all(keys.streams, top.at("streams"))
    copies = {stream.name: stream.copies for stream in streams}
    event_reader = EventReader(topology, keys.compute, workloads, copies, around.quantities.notes)
    events = (event_reader.read(own, top.at("events", n)) for n, own in enumerate(keys.events))
    policy = keys.policy or PolicyKeys()
    model = carried(
        keys,
        Model,
        nodes=topology.nodes,
        links=topology.links,
        compute={node: cpu.speed for node, cpu in cpus},
        cores={node: cpu.cores for node, cpu in cpus if cpu.cores > 1},
        prices={node: cpu.price for node, cpu in cpus if cpu.price},
        buffers=buffers_of(keys.buffer, topology.nodes),
        cpu_buffers={node: cpu.buffer for node, cpu in cpus if cpu.buffer},
        streams=streams,
        policy=carried(
            policy, PolicySettings, name=policy.name or _default_policy(keys, workloads)
        ),
        events=tuple(sorted(events, key=lambda event: event.at)),
        units=around.quantities.units,
        channels=channels,
    )
    check_feasible(model, top.at("streams"))
    if keys.policy and around.has_plug_ins:
        check_policy(model, top)
    return model, workloads


def _with_editions(scenario: ScenarioSpec, given: GivenKeys, latest: StreamReader) -> ScenarioSpec:
    """Only a new run goes through them all, and so needs the plug-ins that they had."""
    top, is_new_run = given.place, latest.around.purpose == "run"
    if "earlier" not in given:
        for name in (name for name, own in scenario.workloads.items() if own.is_retired):
            cause = "only a reload retires a stream. Delete the stream, or this key"
            raise top.at("streams", name, "retired").error(cause)
        return scenario
    around = latest.around if is_new_run else replace(latest.around, purpose="inspect")
    keys = SCENARIO.forms["earlier"].read(place := given["earlier"], around)
    if not scenario.live:
        raise place.error("only a live run is reloaded, and this scenario has no `live`")
    reader = StreamReader(around, latest.sites, latest.seed)
    scenario = replace(scenario, earlier=read_editions(keys, place, reader, scenario))
    for number, edition in enumerate(every_edition(scenario)[:-1]):
        check_feasible(edition.model, place.at(number, "streams"))
        _check_outlets(place.at(number), edition.workloads, edition.live)
        if is_new_run and "policy" in given:
            check_policy(edition.model, top)
    return scenario


def _default_policy(keys: ScenarioKeys, workloads: Mapping[str, Workload]) -> str:
    """The paper's policy moves a query only when others push it, which suits no real system."""
    is_timed = keys.slot or any(workload.topics for workload in workloads.values())
    return "planned" if is_timed else PolicySettings.name


def _default_live(slot: float | None, workloads: Mapping[str, Workload]) -> Live | None:
    """Results from files alone are published as fast as they come."""
    if any(workload.topics for workload in workloads.values()):
        return Live(slot) if slot else Live()
    return Live(0) if any(workload.publish for workload in workloads.values()) else None


def _idle_settings(model: Model) -> Iterator[str]:
    if model.admission == "all" and any(stream.weight != 1 for stream in model.streams):
        yield "A stream's `weight` does nothing for a built-in policy without `admission: fair`."
    if model.policy.price_weight and not model.is_priced:
        yield "`price_weight` has no effect, since no link or CPU has a `price`."


def _check_outlets(top: Field, workloads: Mapping[str, Workload], live: Live | None) -> None:
    read = {source.topic for own in workloads.values() for source in own.topics.values()}
    feeds_back = "a source reads this topic, so results would feed back"
    if live and live.results in read:
        raise top.at("live", "results").error(feeds_back)
    for name, workload in workloads.items():
        place, publish = top.at("streams", name, "publish"), workload.publish
        if publish and publish.topic in read:
            raise place.error(feeds_back)
        if publish and not (publish.topic or (live and live.results)):
            raise place.error("give it a `topic`, or set `live.results`")
