"""The rules by name, and what a check found."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from headrace.text import harmless

RULES: Mapping[str, str] = {
    "format": "each log has a well-formed record for each slot",
    "link-capacity": "no link carries more than its capacity, in both directions if shared",
    "sizes": "a packet takes its size of a link, which finishes it before it starts the next",
    "direction": "nothing goes against a one-way link",
    "latency": "each packet arrives its link's latency after its last part left",
    "loss": "each packet takes the attempts that the seed gives it",
    "interference": "no two radio links that conflict are active in one slot",
    "schedule": "a radio link sends only if it has won the air, by its scheduler's rule",
    "pinning": "an operation runs only where `at` allows",
    "cpu-capacity": "no site does more operations than it can, cost and carry-over counted",
    "work": "each job takes the work that the seed gives it, and no core idles while one waits",
    "batch": "a batch has the ready jobs of one stage, up to `max`, and they end together",
    "buffer": "no buffer is exceeded, and none drops what it has room for",
    "deadline": "with `late: drop`, a packet is discarded at its deadline, and not before",
    "filter": "a query goes on as its seeded draw or its formula says",
    "partner": "an operand is cancelled when the void of its lost partner comes, and only then",
    "holding": "a node sends and releases only what it holds",
    "advert": "the logged Q, X, Y and H are those of the replay",
    "lateness": "a public advert is the latest that is old enough, and that the seed did not lose",
    "pairing": "a site combines only complete sets of packets with one tag",
    "once": "a stage is computed once for each query, however many take its output",
    "copy": "a split makes two copies of a packet, which share out its destinations",
    "relocation": "a query changes its site only at an event, and with all of its operands",
    "reload": "a reload finds the network empty, and a stream that it removes has no more queries",
    "birth": "each query is born at one node of each source, and has one packet for each edge",
    "admission": "each query is admitted or refused, once, and refused.jsonl lists the refused",
    "prices": "prices.csv has the price of what the logs sent and computed",
    "counters": "counters.jsonl has the sums of what the logs counted",
    "delivery": "each query is delivered once to each destination, as it gets there",
    "dummies": "dummies come from a regulator with an empty Y, and end at the destination",
    "drain": "the drain goes along quickest paths, with no arrivals and no regulator",
    "results": "results.jsonl lists the deliveries of the logs",
    "dropped": "dropped.jsonl lists the first loss of each query that the logs lose",
    "values": "each result is its operation applied to its sources' data",
    "slots": "slots.csv has the counts of the logs",
    "meters": "meters.jsonl has the sizes that the logs sent, and the work that they computed",
    "stranded": "stranded queries cannot move, and are where stranded.jsonl says",
    "summary": "the summary's digest and totals are those of the files",
    "backpressure": "each link serves its largest differential, downhill and in full",
    "split": "a node splits a class while its queue is longer than those of two parts together",
    "fifo": "network queues are first in, first out",
    "regulator": "a site releases (1 + B) times what it was assigned, or else all of Y",
    "threshold": "a site computes only while X is at its threshold",
    "oldest-first": "a site computes whenever it may, the oldest query first",
    "shortest-sum": "new queries go to the site with the shortest sum of queues",
}


@dataclass(frozen=True)
class Violation:
    rule: str
    """A key of `RULES`."""
    slot: int | None
    node: str | None
    """Either is None where the fault lies with no one slot or node."""
    message: str

    def __str__(self) -> str:
        places = [("slot", self.slot), ("node", self.node)]
        place = ", ".join(f"{kind} {name}" for kind, name in places if name is not None)
        return harmless(": ".join(filter(None, [place, self.rule, self.message])))


@dataclass(frozen=True)
class Findings:
    violations: tuple[Violation, ...]
    """The replay ends with the first faulty slot, since no later state can be trusted."""
    rules: tuple[str, ...]
    """Those that apply to this run."""
    slots: int
    queries: int
    hops: int
    values: int
    """The slots replayed, the queries born and packet hops made in them, and values recomputed."""
    notes: tuple[str, ...]
    """What could not be checked, and why."""

    @property
    def ok(self) -> bool:
        return not self.violations


@dataclass
class FindingsBuilder:
    """Where each part of the checker reports."""

    slot: int | None = None
    violations: list[Violation] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def report(self, rule: str, node: str | None, message: str) -> None:
        self.violations.append(Violation(rule, self.slot, node, message))
