"""What a page's map shows: the scene from the scenario, and a frame per slot from the node logs.

Under backpressure a link may turn round from one slot to the next, so its use and direction are
taken over the last few slots, though never across an event.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain, filterfalse, islice

from headrace.bound.periods import Period
from headrace.core.amounts import Measured
from headrace.core.conditions import Conditions
from headrace.core.grains import in_units
from headrace.core.log_writer import is_idle
from headrace.core.model import (
    Buffer,
    ComputeEvent,
    Model,
    Within,
)
from headrace.core.network import Network
from headrace.core.queries import Stream
from headrace.runs import log_format
from headrace.runs.editions import Reign, ever, reigns
from headrace.runs.log_format import LogRecord, NamedClass, Sent, active_ways, packet_count
from headrace.runs.log_text import describe_slot, losses, public_advert, receipts
from headrace.runs.tables import size_sent
from headrace.runs.wording import adverts_words, buffer_words
from headrace.scenario import Scenario
from headrace.scenario.editions import running
from headrace.scenario.spec import Position
from headrace.units import Units
from headrace.web.event_words import events_in_words
from headrace.web.link_data import link_settings, ways_by_ends
from headrace.web.scene_data import (
    AdvertState,
    Airspace,
    Cast,
    Dummies,
    LinkState,
    MapFrame,
    NodeState,
    Place,
    QueueRoom,
    Scene,
    SiteState,
)

SPAN, LONGEST_SPAN = 20, 500
"""The slots that a frame looks back on: so many for each of the network's tempo, up to a limit."""
VARIED_SPAN = 200
"""In place of `SPAN`, where a large packet or a trace's dip may hold a link for many tempos."""
MOST_TOLD = 3
"""A frame has at most this many slots of each node's log; with `slot`, of its busy ones."""
TOLD_NODE_SLOTS = 150
"""The most log entries of all nodes together, though each node gets at least one."""
_STOCK = frozenset({"slot", "node", "draining", "queues", "X", "Y", "H"})
"""The keys of a record that say only what a node holds."""

Slot = Sequence[LogRecord]
"""Every node's record, in the model's order."""


def scene_of(
    scenario: Scenario,
    *,
    name: str,
    engine: str,
    logs: bool,
    periods: Sequence[Period],
    floor: float | None,
) -> Scene:
    from headrace.plots.layout import layout  # heavy, and of no use to a run that nobody watches

    model, classes = scenario.model, classes_of(scenario)
    points = layout(model.nodes, model.links, scenario.positions)
    *earlier, latest = (_cast(reign, points, classes) for reign in reigns(scenario))
    number = {node: n for n, node in enumerate(model.nodes)}
    late = f" · adverts {adverts_words(model)}" if model.has_late_adverts else ""
    return Scene(
        name=name,
        subtitle=f"policy {model.policy.name} · {engine} engine · seed {model.seed}{late}",
        nodes=latest.nodes,
        links=[(number[link.a], number[link.b]) for link in model.links],
        classes=[(c, f"{kind.stream}/{kind.edge}") for c, kind in classes.items()],
        events=events_in_words(scenario),
        bounds=bound_steps(periods),
        floor=floor,
        logs=logs,
        units=model.units,
        delay_scale=model.units.time_unit(floor or 1),
        sizes=latest.sizes,
        channels=[_airspace(name, model, number) for name in model.channels],
        may_drop=ever(scenario).may_drop,
        trace_scale=_trace_scale(model),
        earlier=earlier,
        revision=revision_of(scenario),
        link_settings=link_settings(model),
    )


def bound_steps(periods: Sequence[Period]) -> list[tuple[int, float | None]]:
    """From each slot on. Among several, a bound that is known only as a range leaves a gap."""
    return [(p.start, None if p.at_most and periods[1:] else p.capacity) for p in periods]


def revision_of(scenario: Scenario) -> int:
    return len(scenario.earlier) + sum(bool(event.by) for event in scenario.model.events)


def classes_of(scenario: Scenario) -> dict[str, NamedClass]:
    """In the order of their coming, so that a page's frames outlast a change of its scene."""
    speeds = (e.at for e in scenario.model.events if e.by and isinstance(e, ComputeEvent))
    slots = sorted({0, *speeds, *(edition.until for edition in scenario.earlier)})
    models = (scenario.at(slot).model for slot in slots)
    return {name: kind for model in models for name, kind in log_format.kinds(model).items()}


def _cast(reign: Reign, points: Mapping[str, Position], classes: Mapping[str, NamedClass]) -> Cast:
    kinds = {**classes, **log_format.kinds(reign.scenario.model)}
    places = _places(running(reign.scenario), points)
    return Cast(reign.end or 0, places, [kinds[name].size for name in classes])


def _trace_scale(model: Model) -> tuple[str, float] | None:
    means = [own.mean for own in model.bandwidths() if isinstance(own, Measured)]
    return model.units.capacity_unit(max(means)) if means else None


def _airspace(name: str, model: Model, index: Mapping[str, int]) -> Airspace:
    rule = model.channels[name].interference
    links = [number for number, link in enumerate(model.links) if link.channel == name]
    if isinstance(rule, Within):
        return Airspace(name, str(rule), links, 1, [(index[a], index[b]) for a, b in rule.near])
    return Airspace(name, rule, links, {"node": 0, "two-hop": 1, "shared": None}[rule])


def _places(model: Model, points: Mapping[str, Position]) -> list[Place]:
    sites = set(log_format.possible_sites(model))
    return [
        Place(
            node,
            *points[node],
            sources=_sources_at(node, model, replicated=False),
            destinations=[stream.name for stream in model.streams if node in stream.destinations],
            site=node in sites,
            buffer=_room(model.buffers[node], model.units) if node in model.buffers else None,
            cpu_buffer=model.cpu_buffers.get(node),
            replicas=_sources_at(node, model, replicated=True),
            outputs=_outputs_at(node, model),
        )
        for node in model.nodes
    ]


def _room(buffer: Buffer, units: Units) -> QueueRoom:
    return QueueRoom(buffer.most, buffer.is_size, buffer_words(buffer, units))


def _sources_at(node: str, model: Model, replicated: bool) -> list[str]:
    return [
        _item_name(source, stream, model)
        for stream in model.streams
        for source, homes in stream.homes.items()
        if node in homes and bool(homes[1:]) == replicated
    ]


def _outputs_at(node: str, model: Model) -> list[str]:
    return [
        _item_name(stage.name, stream, model)
        for stream in model.streams
        for stage in stream.stages()
        if node in stage.destinations
    ]


def _item_name(item: str, stream: Stream, model: Model) -> str:
    return f"{stream.name}/{item}" if model.streams[1:] else item


class FrameBuilder:
    def __init__(self, model: Model, classes: Iterable[str] = ()) -> None:
        """For the slots of one edition. `classes` are the scene's, if it may have others too."""
        self._network = Network(model)
        varies = self._network.sizes_vary or model.has_traces
        self.span = min(LONGEST_SPAN, (VARIED_SPAN if varies else SPAN) * self._network.tempo)
        self._classes = {name: n for n, name in enumerate(classes or log_format.kinds(model))}
        self._sizes = {kind.name: kind.size for kind in self._network.classes}
        self._told = max(1, min(MOST_TOLD, TOLD_NODE_SLOTS // len(model.nodes)))
        self._ways = ways_by_ends(model)

    def frame(self, slots: Sequence[Slot]) -> MapFrame:
        """Of the last of these consecutive slots."""
        now = slots[-1][0]["slot"]
        conditions = self._network.conditions(now)
        slots = [slot for slot in slots[-self.span :] if slot[0]["slot"] >= conditions.since]
        # On a large network, few records tell of anything that a node did.
        deeds = [list(filterfalse(_STOCK.issuperset, own)) for own in zip(*slots, strict=True)]
        nodes = list(self._nodes(slots, deeds, conditions))
        return MapFrame(now, len(slots), nodes, self._links(slots, deeds, conditions))

    def _nodes(
        self, slots: Sequence[Slot], deeds: Sequence[Sequence[LogRecord]], conditions: Conditions
    ) -> Iterator[NodeState]:
        units, received = self._network.model.units, cache(lambda n: receipts(slots[n]))
        is_late = self._network.model.has_late_adverts
        latest_first = range(len(slots) - 1, -1, -1)
        for node, (record, done) in enumerate(zip(slots[-1], deeds, strict=True)):
            site = "H" in record and SiteState(
                in_units(conditions.compute[node], self._network.grains.work),
                record.get("X", {}),
                record.get("Y", {}),
                record["H"],
            )
            busy = (n for n in latest_first if not (units.slot and is_idle(slots[n][node])))
            told = (
                describe_slot(slots[n][node], {}, received(n)[record["node"]], units, is_late)
                for n in list(islice(busy, self._told)) or [-1]
            )  # without what the neighbours advertised, which the map shows
            public = public_advert(record, is_late)
            yield NodeState(
                queues=self._by_class(record["queues"]),
                site=site or None,
                dummies=_dummies(done),
                down=node in conditions.down,
                log="\n".join(told),
                lost=losses(done) if done else {},
                public=AdvertState(self._by_class(public["queues"]), public["H"])
                if public
                else None,
                splits=self._splits(done) if done else [],
            )

    def _by_class(self, queues: Mapping[str, int]) -> list[tuple[int, int]]:
        return [(self._classes[name], count) for name, count in queues.items()]

    def _splits(self, records: Iterable[LogRecord]) -> list[tuple[tuple[int, int, int], int]]:
        counts = Counter[tuple[int, int, int]]()
        for entry in (entry for record in records for entry in record.get("split", ())):
            whole, part, rest = (self._classes[name] for name in (entry["class"], *entry["into"]))
            counts[whole, part, rest] += len(entry["tags"])
        return sorted(counts.items())

    def _links(
        self, slots: Sequence[Slot], deeds: Sequence[Sequence[LogRecord]], conditions: Conditions
    ) -> list[LinkState]:
        network, records = self._network, list(chain.from_iterable(deeds))
        flows: list[dict[int, list[float]]] = [{} for _ in network.links]
        for sender, entry in _shipments(records):
            link, way = self._ways[sender, entry["to"]]
            both_ways = flows[link].setdefault(self._classes[entry["class"]], [0, 0])
            both_ways[way] += self._usual_packets(entry)
        won = Counter(way for record in records for way in active_ways([record]))
        active = active_ways(slots[-1])
        lately = conditions.over(range(slots[0][0]["slot"], slots[-1][0]["slot"] + 1))
        capacity = [in_units(grains, network.grains.size) for grains in lately.capacity]
        return [
            LinkState(
                capacity[number],
                [(kind, there, back) for kind, (there, back) in flows[number].items()],
                None if link.back is None else capacity[network.arcs.back[number]],
                conditions.loss[number],
                won[link.a, link.b],
                (link.a, link.b) in active,
            )
            for number, link in enumerate(network.model.links)
        ]

    def _usual_packets(self, entry: Sent) -> float:
        """How many packets of its class's mean size it amounts to."""
        if "sizes" not in entry:
            return packet_count(entry)
        usual = self._sizes[entry["class"]]
        return size_sent(entry, usual, self._network.grains.size) / usual


def _shipments(records: Iterable[LogRecord]) -> Iterator[tuple[str, Sent]]:
    return ((record["node"], entry) for record in records for entry in record.get("sent", ()))


def _dummies(records: Sequence[LogRecord]) -> Dummies:
    dummies = Dummies()
    for record in records:
        dummies.made += sum(release["dummies"] for release in record.get("released", {}).values())
        dummies.sent += sum(entry["dummies"] for entry in record.get("sent", ()))
        dummies.dropped += record.get("dropped", 0)
    return dummies
