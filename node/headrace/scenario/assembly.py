"""A whole document to a valid scenario. Loading, building and changing all come through here."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Literal, NamedTuple

from headrace.core import limits
from headrace.core.model import Amount, Channel, Model, PolicySettings
from headrace.core.values import plain
from headrace.policies import registry
from headrace.scenario.channels import channel_records, read_channels
from headrace.scenario.document import Entry, PlacedError, to_python
from headrace.scenario.duration import is_steady, notes_on_duration, read_warmup, slots_of_data
from headrace.scenario.events import read_events
from headrace.scenario.feasibility import check_feasible
from headrace.scenario.fields import Field, Record
from headrace.scenario.plain_numbers import plain_number_warnings
from headrace.scenario.quantities import (
    SIZE,
    TIME,
    Quantities,
    disk_size,
    is_in,
    read_slot,
    wall_time,
)
from headrace.scenario.sources import read_topic
from headrace.scenario.spec import Keep, Live, ScenarioSpec, Workload
from headrace.scenario.streams import StreamReader
from headrace.scenario.topology_section import TopologySection, read_topology_section
from headrace.scenario.trees import Surroundings

VERSION = 1
KEYS = (
    *("version", "name", "topology", "compute", "streams", "policy", "slots", "warmup", "seed"),
    *("slot", "channels", "admission", "events", "live", "max_backlog", "max_drain"),
)
POLICY_KEYS = tuple(field.name for field in fields(PolicySettings))
LIVE_KEYS = tuple(field.name for field in fields(Live))
CPU_KEYS = ("speed", "cores", "price")
_LARGEST = 2**63 - 1


class UnsuitedPolicyError(PlacedError):
    """The scenario is sound, but its policy refuses it."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


@dataclass(frozen=True)
class ScenarioDraft:
    """What a scenario was made from, kept so that a change need not read the topology again."""

    document: Entry
    topology: TopologySection
    after_topology: Quantities
    """The reader as the topology left it."""
    recorded: bool
    channels: tuple[str, ...]
    """The names with which the topology was read."""


def assemble(
    document: Entry, name: str, recorded: bool, earlier: ScenarioDraft | None
) -> tuple[ScenarioSpec, ScenarioDraft]:
    """`recorded` leaves out whatever needs data files or plug-ins."""
    top = _top(Field(document))
    records = channel_records(top)
    draft = _with_topology(top, tuple(records), recorded, earlier)
    topology, quantities = draft.topology, draft.after_topology.copy()
    channels = read_channels(records, topology.nodes, topology.links, recorded, quantities.notes)
    cpus = _cpus(top, topology, quantities)
    around = Surroundings(
        topology, cpus.speeds, quantities, str if recorded else registry.operation
    )
    reader = StreamReader(around, top.whole("seed", Model.seed, 0, _LARGEST), recorded)
    model, workloads = _model(top, reader, cpus, channels)
    live = _live(top, workloads, quantities, recorded)
    _check_outlets(top, workloads, live)
    slots = quantities.slots(top["slots"], 1) if "slots" in top else None
    if slots is None and all(workload.arrivals for workload in workloads.values()):
        slots = slots_of_data(top, model, workloads, reader.rows)
    notes = [*topology.notes, *quantities.notes, *reader.notes, *_idle_settings(model)]
    scenario = ScenarioSpec(
        name=top.text("name") or name,
        model=model,
        workloads=workloads,
        slots=slots,
        warmup=read_warmup(top, quantities, slots, not live and is_steady(model, workloads), notes),
        live=live,
        max_backlog=top.whole("max_backlog", limits.BACKLOG, 1, _LARGEST),
        positions=topology.positions,
        max_drain=quantities.slots(top["max_drain"], 1, _LARGEST) if "max_drain" in top else None,
    )
    notes += notes_on_duration(scenario, reader.rows)
    warnings = tuple(plain_number_warnings(quantities.plain_numbers, model.units))
    return replace(scenario, notes=tuple(dict.fromkeys(notes)), warnings=warnings), draft


def _with_topology(
    top: Record, channels: tuple[str, ...], recorded: bool, earlier: ScenarioDraft | None
) -> ScenarioDraft:
    document, quantities = top.field.entry, Quantities(read_slot(top.get("slot")))
    if (
        earlier
        and earlier.after_topology.slot == quantities.slot
        and earlier.channels == channels
        and earlier.document.value["topology"] is top["topology"].entry
    ):
        return replace(earlier, document=document)
    topology = read_topology_section(top["topology"], quantities, channels)
    return ScenarioDraft(document, topology, quantities, recorded, channels)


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


class _Cpus(NamedTuple):
    """By node. The last two leave out those with one core, and those without a price."""

    speeds: dict[str, Amount]
    cores: dict[str, int]
    prices: dict[str, float]


def _cpus(top: Record, topology: TopologySection, quantities: Quantities) -> _Cpus:
    sites = top["compute"].pairs("nodes with their operations per slot") if "compute" in top else {}
    cpus = _Cpus({}, {}, {})
    for name, field in sites.items():
        node, record = topology.node(field, name), field.record(CPU_KEYS, short_for="speed")
        cpus.speeds[node] = quantities.speed(record["speed"])
        if (count := record.whole("cores", 1, 1, limits.CORES)) > 1:
            cpus.cores[node] = count
        if "price" in record and (price := quantities.cpu_price(record["price"])):
            cpus.prices[node] = price
    return cpus


def _model(
    top: Record, reader: StreamReader, cpus: _Cpus, channels: Mapping[str, Channel]
) -> tuple[Model, dict[str, Workload]]:
    around = reader.around
    topology, quantities = around.topology, around.quantities
    places = top["streams"].pairs("streams by name", limits.STREAMS)
    if not places:
        raise top["streams"].error("a scenario needs at least one stream")
    read = [reader.read(name, place) for name, place in places.items()]
    workloads = {stream.name: workload for stream, workload in read}
    policy = top["policy"].record(POLICY_KEYS, "name") if "policy" in top else Record(top.field, {})
    model = Model(
        nodes=topology.nodes,
        links=topology.links,
        compute=around.compute,
        streams=tuple(stream for stream, _ in read),
        policy=_policy(policy, _default_policy(quantities, workloads), quantities),
        events=read_events(top["events"], around, workloads) if "events" in top else (),
        seed=reader.seed,
        cores=cpus.cores,
        prices=cpus.prices,
        admission=_admission(top),
        units=quantities.units,
        channels=channels,
    )
    check_feasible(model, top["streams"])
    if not reader.recorded and "policy" in top:
        _check_policy(model, policy)
    return model, workloads


def _admission(top: Record) -> Literal["all", "fair"]:
    field = top.get("admission")
    is_fair = field and field.among(field.text(), ("all", "fair"), "rule of admission") == "fair"
    return "fair" if is_fair else "all"


def _idle_settings(model: Model) -> Iterator[str]:
    if model.admission == "all" and any(stream.weight != 1 for stream in model.streams):
        yield "A stream's `weight` does nothing for a built-in policy without `admission: fair`."
    if model.policy.price_weight and not model.is_priced:
        yield "`price_weight` has no effect, since no link or CPU has a `price`."


def _default_policy(quantities: Quantities, workloads: Mapping[str, Workload]) -> PolicySettings:
    """The paper's policy moves a query only when others push it, which suits no real system."""
    is_timed = quantities.slot or any(workload.topics for workload in workloads.values())
    return PolicySettings("planned") if is_timed else PolicySettings()


def _policy(record: Record, default: PolicySettings, quantities: Quantities) -> PolicySettings:
    slots = quantities.slots
    options, weight = {}, record.get("price_weight")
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
        refresh=slots(record["refresh"], 1) if "refresh" in record else default.refresh,
        staleness=slots(record["staleness"], 0) if "staleness" in record else default.staleness,
        options=options,
        price_weight=quantities.span(weight, 0, limits.PRICE_WEIGHT) if weight else 0,
    )


def _check_policy(model: Model, record: Record) -> None:
    name = record.get("name") or Field(record.field.entry, "policy")
    with name.blamed():
        refusal = registry.refusal(model)
    if refusal:
        if record.given and "name" not in record.given:
            refusal += f", or give a `name`, as {model.policy.name} is only the default"
        changed = [field for field in record.given.values() if field.entry.origin.overrides]
        error = Field((changed[-1] if changed else name).entry, "policy").error(refusal)
        raise UnsuitedPolicyError(str(error), refusal)


def _live(
    top: Record, workloads: dict[str, Workload], quantities: Quantities, recorded: bool
) -> Live | None:
    """Results from files alone are published as fast as they come, unless `live` sets a pace."""
    pace = float(quantities.slot or Live.pace)
    if "live" not in top:
        if any(workload.topics for workload in workloads.values()):
            return Live(pace)
        return Live(0) if any(workload.publish for workload in workloads.values()) else None
    record = top["live"].record(LIVE_KEYS)
    results = read_topic(record["results"], recorded) if "results" in record else None
    return Live(
        pace=wall_time(record["pace"], 0) if "pace" in record else pace,
        expire=wall_time(record["expire"], 0.001) if "expire" in record else Live.expire,
        max_waiting=record.whole("max_waiting", Live.max_waiting, 1, limits.CAPACITY),
        results=results,
        keep=_keep(record["keep"]) if "keep" in record else None,
    )


def _keep(field: Field) -> Keep:
    short_for = "age" if is_in(field, TIME) else "size" if is_in(field, SIZE) else None
    record = field.record(("age", "size"), short_for) if short_for or field.is_mapping else None
    if record is None or not ("age" in record or "size" in record):
        raise field.expected("an age or a size, as in 7d, 500MB or {age: 7d, size: 500MB}")
    return Keep(
        age=wall_time(record["age"], 1) if "age" in record else None,
        size=disk_size(record["size"], limits.LEAST_KEPT) if "size" in record else None,
    )


def _check_outlets(top: Record, workloads: dict[str, Workload], live: Live | None) -> None:
    read = {source.topic for own in workloads.values() for source in own.topics.values()}
    feeds_back = "a source reads this topic, so results would feed back"
    if live and live.results in read:
        raise top["live"].pairs()["results"].error(feeds_back)
    for name, stream in top["streams"].pairs().items():
        if not (publish := workloads[name].publish):
            continue
        if publish.topic in read:
            raise stream.pairs()["publish"].error(feeds_back)
        if not (publish.topic or (live and live.results)):
            raise stream.pairs()["publish"].error("give it a `topic`, or set `live.results`")
