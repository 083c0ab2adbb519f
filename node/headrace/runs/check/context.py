"""What every part of the checker knows: the model, the network now, and the open queries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from headrace.core.model import Model, Tree
from headrace.runs import vocabulary
from headrace.runs.check.findings import FindingsBuilder
from headrace.runs.check.timeline import Timeline
from headrace.runs.log_format import LogRecord

PAPER_POLICIES = ("pi1", "pi2", "pi3", "pi3-bar")
REGULATED = ("pi2", "pi3")

Records = Mapping[str, LogRecord]
"""One slot, by node in the model's order."""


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

    def has_job_at(self, site: str) -> bool:
        """Whether `site` holds all the operands of some stage, whichever the tree is."""
        here = {item for item, (node, _) in self.operands.items() if node == site}
        return all(any(here.issuperset(stage.inputs) for stage in tree) for tree in self.trees)


class Context:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.streams = {stream.name: stream for stream in model.streams}
        self.kinds = vocabulary.kinds(model)
        self.stages = vocabulary.stages(model)
        self.sites = vocabulary.possible_sites(model)
        self.is_paper = model.policy.name in PAPER_POLICIES
        self.is_regulated = model.policy.name in REGULATED
        self.network = Timeline(model)
        self.queries: dict[str, dict[int, OpenQuery]] = {name: {} for name in self.streams}
        self.findings = FindingsBuilder()
        self.report = self.findings.report

    def check_names(self, record: LogRecord) -> None:
        """After this, a record's classes, stages and streams can be looked up."""
        classes = [*record["queues"], *(entry["class"] for entry in record.get("sent", ()))]
        self._known(record, "class", [*classes, *record.get("born", ())], self.kinds)
        self._known(record, "stage", [*record.get("computed", ())], self.stages)
        streams = [*record.get("assigned", ()), *record.get("released", ())]
        self._known(record, "stream", [*streams, *record.get("delivered", ())], self.streams)

    def _known(
        self, record: LogRecord, what: str, names: list[str], known: Mapping[str, object]
    ) -> None:
        for name in names:
            if name not in known:
                self.report("format", record["node"], f'the scenario has no {what} "{name}"')
