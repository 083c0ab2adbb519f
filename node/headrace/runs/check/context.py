"""What every part of the checker knows: the model, the network now, and the open queries."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from math import floor
from typing import NamedTuple

from headrace.core.model import Link, Model, Tree
from headrace.runs import log_format
from headrace.runs.check.findings import FindingsBuilder
from headrace.runs.check.timeline import Timeline
from headrace.runs.log_format import LogRecord

PAPER_POLICIES = ("pi1", "pi2", "pi3", "pi3-bar")
BUILT_IN = (*PAPER_POLICIES, "biased", "planned", "static")
STAYING = (*PAPER_POLICIES, "static")
REGULATED = ("pi2", "pi3")

Records = Mapping[str, LogRecord]
"""One slot, by node in the model's order."""


class Load(NamedTuple):
    """Packets of one class."""

    tags: Sequence[int]
    dummies: int = 0
    order: Sequence[int] | None = None
    """The tags and the dummies in their order. None if the dummies come last."""


@dataclass(slots=True)
class OpenQuery:
    """One that has been born and not delivered."""

    stream: str
    tag: int
    born: int
    trees: Sequence[Tree]
    """The logs do not name the tree of a `one_of`: these are the ones that fit them so far."""
    operands: dict[str, tuple[str, int]] = field(default_factory=dict)
    """Its packets in X, by item: the site, and that site's `Cpu.clock` when the packet came."""
    site: str | None = None
    """Where its result was computed."""

    @property
    def id(self) -> tuple[str, int]:
        return self.stream, self.tag

    def has_job_at(self, site: str) -> bool:
        """Whether `site` holds all the operands of some stage, whichever the tree is."""
        here = {item for item, (node, _) in self.operands.items() if node == site}
        return all(any(here.issuperset(stage.inputs) for stage in tree) for tree in self.trees)


def paper_turn(room: int, sizes: Collection[int]) -> int:
    """The packets that the paper's policies may send beyond those that level two queues."""
    packets, ratio = -(-room // max(sizes)), min(sizes) / max(sizes)
    return packets if ratio == 1 else floor(packets * ratio + 0.5)


class Context:
    def __init__(self, model: Model, knows_routing: bool) -> None:
        self.model, self.knows_routing = model, knows_routing
        self.streams = {stream.name: stream for stream in model.streams}
        self.kinds = log_format.kinds(model)
        self.stages = log_format.stages(model)
        self.sites = log_format.possible_sites(model)
        self.is_paper = model.policy.name in PAPER_POLICIES
        self.is_regulated = model.policy.name in REGULATED
        self.network = Timeline(model)
        self.sizes = {name: self.network.size(kind.size) for name, kind in self.kinds.items()}
        self.stream_sizes: dict[str, set[int]] = {name: set() for name in self.streams}
        for name, kind in self.kinds.items():
            self.stream_sizes[kind.stream].add(self.sizes[name])
        costs = [self.network.work(cost) for cost in model.costs()]
        self.operation = max(costs, default=1) if model.units.timed else self.network.work.one
        """The work that the paper's sums and threshold count as one operation."""
        self.uses = {
            "sizes": any(size != 1 for size in self.sizes.values()),
            "direction": any(link.back is not None for link in model.links),
            "latency": any(link.has_latency for link in model.links),
            "loss": any(link.has_loss for link in model.links),
            "interference": bool(model.channels),
            "schedule": bool(model.channels),
            "admission": model.admission == "fair" or model.policy.name not in BUILT_IN,
            "prices": model.is_priced,
            "counters": model.policy.name not in BUILT_IN,
            "relocation": bool(model.events) and model.policy.name not in STAYING,
            "pinning": any(stream.is_pinned for stream in model.streams),
        }
        """The rules that apply only to some models, and whether they do to this one."""
        self.queries: dict[str, dict[int, OpenQuery]] = {name: {} for name in self.streams}
        self.findings = FindingsBuilder()
        self.report = self.findings.report

    def costs(self, name: str) -> list[float]:
        """Of a stage in the logs. They do not name a query's tree, so any of that name will do."""
        stream, stage = self.stages[name]
        return [step.cost for step in self.streams[stream].stages() if step.name == stage]

    def toll(self, sender: str, link: Link, name: str) -> float:
        """What a differential must exceed under a `price_weight`."""
        per_grain = link.price_from(sender) / self.network.size.one
        weighted = self.model.policy.price_weight * per_grain / (1 - link.loss_from(sender))
        return weighted * self.sizes[name]

    def check_names(self, record: LogRecord) -> None:
        """After this, a record's classes, stages and streams can be looked up."""
        classes = [*record["queues"], *(entry["class"] for entry in record.get("sent", ()))]
        classes += (entry["class"] for entry in record.get("landed", ()))
        classes += (entry[key] for entry in record.get("relocated", ()) for key in ("class", "as"))
        self._known(record, "class", [*classes, *record.get("born", ())], self.kinds)
        self._known(record, "stage", [*record.get("computed", ())], self.stages)
        streams = [
            *record.get("assigned", ()),
            *record.get("released", ()),
            *record.get("refused", ()),
        ]
        self._known(record, "stream", [*streams, *record.get("delivered", ())], self.streams)

    def _known(
        self, record: LogRecord, what: str, names: list[str], known: Mapping[str, object]
    ) -> None:
        for name in names:
            if name not in known:
                self.report("format", record["node"], f'the scenario has no {what} "{name}"')
