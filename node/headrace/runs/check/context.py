"""What every part of the checker knows: the model, the network now, and the open queries."""

from collections.abc import Collection, Mapping
from math import floor, inf
from typing import NamedTuple

from headrace.core.distributions import Distribution, distribution
from headrace.core.model import Model
from headrace.core.queries import Stream
from headrace.runs import log_format
from headrace.runs.check.findings import FindingsBuilder
from headrace.runs.check.graphs import WiredStage, wired
from headrace.runs.check.open_queries import OpenQuery
from headrace.runs.check.rulers import Ruler
from headrace.runs.check.timeline import Timeline
from headrace.runs.log_format import LogRecord

PAPER_POLICIES = ("pi1", "pi2", "pi3", "pi3-bar")
BUILT_IN = (*PAPER_POLICIES, "biased", "planned", "static")
STAYING = (*PAPER_POLICIES, "static")
REGULATED = ("pi2", "pi3")

Age = tuple[int, int, int]
"""(born, the stream's number, tag): the oldest sorts first."""
Records = Mapping[str, LogRecord]
"""One slot, by node in the model's order."""


class CostOfStage(NamedTuple):
    mean: int
    each: int
    load: float
    draws: Distribution | None

    @classmethod
    def of(cls, stream: Stream, stage: WiredStage, work: Ruler, seed: int) -> "CostOfStage":
        mean, each = work.mean(stage.cost), work(stage.each)
        load = stream.reach(stage) * ((mean / stage.batch if stage.batch > 1 else mean) + each)
        draws = distribution(stage.cost, work.one, seed, "cost", stream.name, stage.name)
        return cls(mean, each, load, draws)


def paper_turn(room: int, sizes: Collection[int]) -> int:
    """The packets that the paper's policies may send beyond those that level two queues."""
    packets, ratio = -(-room // max(sizes)), min(sizes) / max(sizes)
    return packets if ratio == 1 else floor(packets * ratio + 0.5)


class Rescaling(NamedTuple):
    """What an injected event or a reload has done to the model, between two slots."""

    is_fresh: bool
    """Whether the policies start afresh, and with them the late adverts."""
    size: int
    work: int
    """Unless it is a reload: how many times finer each ruler has become."""


class Context:
    def __init__(self, model: Model, knows_routing: bool, first_slot: int) -> None:
        self.knows_routing, self.first_slot = knows_routing, first_slot
        self.queries: dict[str, dict[int, OpenQuery]] = {}
        self.findings = FindingsBuilder()
        self.report = self.findings.report
        self.ever_uses: set[str] = set()
        """Of `uses`, under any model so far."""
        self._wire(model)
        self._take(model)

    def turn(self, model: Model, is_reload: bool) -> Rescaling:
        """Takes the model of the slots to come."""
        old, had = self.network, self._basis()
        if is_reload:
            self._wire(model)
        self._take(model)
        self.network.advance(old.slot, old.draining)
        size, work = self.network.size.one // old.size.one, self.network.work.one // old.work.one
        return Rescaling(is_reload or self._basis() != had, size, work)

    def _basis(self) -> object:
        """A policy remembers in terms of these."""
        network = self.network
        return network.size.one, network.work.one, list(map(network.sites, self.model.streams))

    def _wire(self, model: Model) -> None:
        """Open queries hold on to these trees, and know their stages by identity."""
        self.trees = {s.name: [wired(s, tree) for tree in s.trees] for s in model.streams}
        self.queries = {name: self.queries.get(name, {}) for name in self.trees}

    def _take(self, model: Model) -> None:
        self.model = model
        self.streams = {stream.name: stream for stream in model.streams}
        self._numbers = {name: number for number, name in enumerate(self.streams)}
        self.edges = {(s.name, edge.name): edge for s in model.streams for edge in s.all_edges()}
        self.kinds = log_format.kinds(model)
        self._whole = {
            (kind.stream, kind.edge): name
            for name, kind in self.kinds.items()
            if not kind.site and kind.sinks == self.edges[kind.stream, kind.edge].destinations
        }
        """Of the outputs without a site: the class that owes all of their destinations."""
        self.stages = log_format.stages(model)
        self.sites = log_format.possible_sites(model)
        self.is_built_in = model.policy.name in BUILT_IN
        self.may_lose = model.may_lose
        self.is_paper = model.policy.name in PAPER_POLICIES
        self.is_regulated = model.policy.name in REGULATED
        self.network = Timeline(model)
        size, work, seed = self.network.size, self.network.work, model.seed
        edges = {name: self.edges[kind.stream, kind.edge] for name, kind in self.kinds.items()}
        self.sizes = {name: size.mean(edge.size) for name, edge in edges.items()}
        self.drawn_sizes: dict[str, Distribution] = {}
        for name, edge in edges.items():
            purpose = "size", self.kinds[name].stream, edge.drawn_as
            if draws := distribution(edge.size, size.one, seed, *purpose):
                self.drawn_sizes[name] = draws
        """By class, as are `sizes`, which are the means."""
        self._costs = {
            id(stage): CostOfStage.of(stream, stage, work, seed)
            for stream in model.streams
            for stage in self.stages_of(stream.name)
        }
        self.stream_sizes: dict[str, set[int]] = {name: set() for name in self.streams}
        for name, kind in self.kinds.items():
            self.stream_sizes[kind.stream].add(self.sizes[name])
        self.dearest = max((cost.mean + cost.each for cost in self._costs.values()), default=1)
        self.operation = self.dearest if model.units.timed else work.one
        """The work that the paper's sums and threshold count as one operation."""
        has_copies = any(stream.has_several_destinations for stream in model.streams)
        self.uses = {
            "sizes": any(size != 1 for size in self.sizes.values()) or bool(self.drawn_sizes),
            "direction": any(link.back is not None for link in model.links),
            "latency": any(link.has_latency for link in model.link_settings()),
            "loss": any(link.has_loss for link in model.link_settings()),
            "interference": bool(model.channels),
            "schedule": bool(model.channels),
            "admission": model.admission == "fair" or not self.is_built_in,
            "prices": model.is_priced,
            "counters": not self.is_built_in,
            "relocation": bool(model.events) and model.policy.name not in STAYING,
            "pinning": any(stream.is_pinned for stream in model.streams),
            "work": model.may_expire or model.has_uneven_jobs,
            "batch": model.has_batches,
            "buffer": model.has_buffers,
            "deadline": model.may_expire,
            "filter": model.may_filter,
            "partner": self.may_lose and any(len(set(s.inputs)) > 1 for s in model.stages()),
            "once": any(stream.has_forks for stream in model.streams),
            "copy": has_copies,
            "split": has_copies and self.is_paper,
            "lateness": model.has_late_adverts,
            "dropped": self.may_lose,
        }
        """The rules that apply only to some models, and whether they do to this one."""
        self.ever_uses.update(rule for rule, applies in self.uses.items() if applies)

    def stages_of(self, stream: str) -> list[WiredStage]:
        return [stage for tree in self.trees[stream] for stage in tree]

    def class_of(self, stream: str, edge: str, site: str) -> str:
        """That in which a packet sets off: to that site or, if it is an output, from there."""
        return self._whole.get((stream, edge)) or log_format.class_name(stream, edge, site)

    def age(self, query: OpenQuery) -> Age:
        return query.born, self._numbers[query.stream], query.tag

    def place_in_files(self, query: OpenQuery) -> tuple[int, int]:
        """Among the queries that end in one slot."""
        return self._numbers[query.stream], query.tag

    def told(self, age: Age) -> str:
        return f"tag {age[2]} of {self.model.streams[age[1]].name}"

    def expiry(self, query: OpenQuery) -> float:
        """The slot at whose end it is discarded."""
        return query.born + (self.streams[query.stream].lifetime or inf)

    def size_of(self, name: str, tag: int) -> int:
        """A dummy has the mean, and so has a tag that a log has made up."""
        draws, queries = self.drawn_sizes.get(name), self.queries[self.kinds[name].stream]
        return draws.draw(tag) if draws and tag in queries else self.sizes[name]

    def work_of(self, query: OpenQuery, stage: WiredStage, jobs: int = 1) -> int:
        """That of a batch of so many, which this query leads."""
        cost = self._costs[id(stage)]
        return (cost.draws.draw(query.tag) if cost.draws else cost.mean) + jobs * cost.each

    def load(self, stage: WiredStage) -> float:
        """Its mean work for each query of its stream, in full batches."""
        return self._costs[id(stage)].load

    def toll(self, sender: str, receiver: str, name: str) -> float:
        """What a differential must exceed under a `price_weight`."""
        per_grain = self.network.price(sender, receiver) / self.network.size.one
        loss = self.network.loss(sender, receiver)
        return self.model.policy.price_weight * per_grain / (1 - loss) * self.sizes[name]

    def check_names(self, record: LogRecord) -> None:
        """After this, a record's classes, stages and streams can be looked up."""
        classes = [*record["queues"], *record.get("born", ())]
        stages = [*record.get("computed", ())]
        for entry in (*record.get("sent", ()), *record.get("landed", ()), *record.get("lost", ())):
            classes.append(entry["class"])
        for moved in record.get("relocated", ()):
            classes += moved["class"], moved["as"]
        for split in record.get("split", ()):
            classes += split["class"], *split["into"]
        for job in record.get("begun", ()):
            stages.append(job["stage"])
        self._known(record, "class", classes, self.kinds)
        self._known(record, "stage", stages, self.stages)
        streams = [
            *record.get("assigned", ()),
            *record.get("released", ()),
            *record.get("refused", ()),
        ]
        if "delivered" in record:
            streams += (name for name in record["delivered"] if name not in self.stages)
        self._known(record, "stream", streams, self.streams)

    def _known(
        self, record: LogRecord, what: str, names: list[str], known: Mapping[str, object]
    ) -> None:
        for name in names:
            if name not in known:
                self.report("format", record["node"], f'the scenario has no {what} "{name}"')
