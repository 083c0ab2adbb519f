"""Moves every packet as the logs say, slot by slot, and reports what cannot have happened."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

from headrace.core.model import RESULT
from headrace.runs.check.air import AirRule
from headrace.runs.check.balance import ShortestSumRule
from headrace.runs.check.births import Births, check_together
from headrace.runs.check.context import Context, Load, OpenQuery, Records
from headrace.runs.check.opening import opening_packets
from headrace.runs.check.sites import ReplayedSite, check_lengths
from headrace.runs.check.traffic import check_links
from headrace.runs.check.wires import Consignment, Wires
from headrace.runs.files import SlotRow
from headrace.runs.log_format import LogRecord, class_name, packet_count
from headrace.runs.log_text import packets
from headrace.runs.parts import FolderPart

DUMMY = -1
MOVING = "a working link"


class ReplayedQueue(Protocol):
    def __len__(self) -> int: ...

    def tags(self) -> Iterable[int]: ...

    def holds(self, load: Load) -> bool: ...

    def put(self, load: Load) -> None: ...

    def take(self, load: Load) -> Load | None:
        """None, with nothing taken, if these packets cannot be the next to leave."""


class OrderedQueue(list[int]):
    """First in, first out."""

    def tags(self) -> list[int]:
        return [tag for tag in self if tag != DUMMY]

    def holds(self, load: Load) -> bool:
        return Counter(load.tags) + Counter({DUMMY: load.dummies}) <= Counter(self)

    def put(self, load: Load) -> None:
        self.extend(load.order or [*load.tags, *[DUMMY] * load.dummies])

    def take(self, load: Load) -> Load | None:
        count = len(load.tags) + load.dummies
        head = self[:count]
        if len(head) < count or load.tags != (OrderedQueue(head).tags() if load.dummies else head):
            return None
        del self[:count]
        return Load(load.tags, load.dummies, head)


class UnorderedQueue:
    """Any packet may leave next."""

    def __init__(self) -> None:
        self._tags: set[int] = set()
        self._dummies = 0

    def __len__(self) -> int:
        return len(self._tags) + self._dummies

    def tags(self) -> set[int]:
        return self._tags

    def holds(self, load: Load) -> bool:
        held = self._tags.intersection(load.tags)
        return len(held) == len(load.tags) and load.dummies <= self._dummies

    def put(self, load: Load) -> None:
        self._tags.update(load.tags)
        self._dummies += load.dummies

    def take(self, load: Load) -> Load | None:
        if not self.holds(load):
            return None
        self._tags.difference_update(load.tags)
        self._dummies -= load.dummies
        return load


Transfer = tuple[str, str, Load]
"""(node, class, packets) that come to it in this slot."""


@dataclass
class ReplayedSlot:
    """What the replay found in one slot."""

    hops: int = 0
    dummies: int = 0
    born: list[OpenQuery] = field(default_factory=list)
    delivered: list[OpenQuery] = field(default_factory=list)
    refused: list[tuple[str, int]] = field(default_factory=list)
    link_price: float = 0


class Replay:
    def __init__(self, context: Context) -> None:
        self._context = context
        policy = context.model.policy
        new_queue = OrderedQueue if context.is_paper else UnorderedQueue
        self._queues: dict[str, dict[str, ReplayedQueue]] = {
            node: defaultdict(new_queue) for node in context.model.nodes
        }
        self._sites = {node: ReplayedSite(context, node) for node in context.sites}
        self.wires = Wires(context)
        self._air = AirRule(context)
        self._births = Births(context)
        balanced = context.is_paper and policy.balancer == "shortest-sum"
        self.balance = ShortestSumRule(context) if balanced else None

    def open_at(self, part: FolderPart) -> None:
        """Before the first step, if the slots before that part are gone."""
        self._births.created.update(part.start.created)
        for held in opening_packets(self._context, part):
            tags = [tag for tag in held.tags if tag >= 0]
            load = Load(tags, len(held.tags) - len(tags), [max(DUMMY, tag) for tag in held.tags])
            if held.queue == "Q":
                self._queues[held.node][held.name].put(load)
            elif held.queue == "X":
                self._sites[held.node].admit(held.name, tags)
            elif held.queue == "Y":
                self._sites[held.node].y[self._context.kinds[held.name].stream] += tags
            else:
                consignment = Consignment(held.sender or "", held.node, held.name, load)
                self.wires.restore(consignment, held.lands, held.unsent)
        for site in self._sites.values():
            site.forget_past()
        if self.balance:
            self.balance.knows_past = False

    def step(self, slot: int, records: Records, row: SlotRow) -> ReplayedSlot:
        """Each phase needs the one before to be sound, so it stops after one that is not."""
        faults, outcome = self._context.findings.violations, ReplayedSlot()
        for record in records.values():
            self._context.check_names(record)
        if faults:
            return outcome
        if relocating := [record for record in records.values() if "relocated" in record]:
            self._relocate(relocating)
        active = self._air.check(records)
        context = self._context
        if context.is_paper and context.knows_routing and not (faults or context.network.draining):
            self._air.check_weights(records, self.wires.begun())
        if faults:
            return outcome
        self.wires.begin(active)
        check_links(self._context, records, self.wires)
        outcome.hops = sum(map(self._decide, records.values()))
        moves = [(c.receiver, c.name, c.load) for c in self.wires.arrivals(records)]
        outcome.born = self._dispatch(slot, records, row.arrivals)
        outcome.refused, outcome.link_price = self._births.refused, self.wires.price
        if faults:
            return outcome
        for node, record in records.items():
            moves += [(node, name, Load(tags)) for name, tags in record.get("born", {}).items()]
        for node, site in self._sites.items():
            for name, load in site.release(records[node]):
                moves.append((node, name, load))
                outcome.dummies += load.dummies
        if not faults:
            outcome.delivered = self._receive(records, moves)
        return outcome

    def backlog(self) -> int:
        waiting = sum(len(queue) for queues in self._queues.values() for queue in queues.values())
        waiting += sum(len(c.load.tags) + c.load.dummies for c, _ in self.wires.under_way())
        return waiting + sum(
            s.x.total() + sum(map(len, s.y.values())) for s in self._sites.values()
        )

    def whereabouts(self) -> Iterator[tuple[OpenQuery, str, str, str]]:
        """(query, node, place, class) for each packet that is not a dummy. The place is Q, X, Y,
        a link that does not work, or `MOVING`."""
        kinds, queries = self._context.kinds, self._context.queries
        for (_, node, name, load), arrives in self.wires.under_way():
            place, held = MOVING if arrives else "link", queries[kinds[name].stream]
            yield from ((held[tag], node, place, name) for tag in load.tags)
        for node, queues in self._queues.items():
            for name, queue in queues.items():
                yield from ((queries[kinds[name].stream][t], node, "Q", name) for t in queue.tags())
        for node, site in self._sites.items():
            for stream, tags in site.y.items():
                name = class_name(stream, RESULT, node)
                yield from ((queries[stream][tag], node, "Y", name) for tag in tags)
        for query in (query for by_tag in queries.values() for query in by_tag.values()):
            for item, (node, _) in query.operands.items():
                yield query, node, "X", class_name(query.stream, item, node)

    def _relocate(self, records: list[LogRecord]) -> None:
        context, moved = self._context, set[tuple[str, int]]()
        may_move = context.uses["relocation"] and context.network.since == context.network.slot
        for node, entry in ((r["node"], entry) for r in records for entry in r["relocated"]):
            old, new, tags = entry["class"], entry["as"], set(entry["tags"])
            was, now = context.kinds[old], context.kinds[new]
            if not may_move or now.final or (was.stream, was.item) != (now.stream, now.item):
                context.report("relocation", node, f"made {new} of {old}, which it may not do")
                return
            moved.update((now.stream, tag) for tag in tags)
            if old == new:  # only its tree has changed
                continue
            queued = Load(sorted(tags - self.wires.relabel(node, old, new, tags)))
            if not self._queues[node][old].take(queued):
                cause = f"relocated {old} {packets(queued.tags)} without holding them all"
                context.report("holding", node, cause)
            elif node == now.sink:
                self._sites[node].admit(new, queued.tags)
            else:
                self._queues[node][new].put(queued)
            for name in (old, new):
                if not self._queues[node][name]:
                    del self._queues[node][name]
        check_together(context, [found for found in self.whereabouts() if found[0].id in moved])

    def _decide(self, record: LogRecord) -> int:
        """Gives the number of packets sent."""
        node, report, hops = record["node"], self._context.report, 0
        queues = self._queues[node]
        held = {name: len(queue) for name, queue in queues.items()}
        check_lengths(self._context, node, "Q", record["queues"], held)
        for entry in record.get("sent", ()):
            name, load = entry["class"], Load(entry["tags"], entry["dummies"])
            queue = queues[name]
            if taken := queue.take(load):
                hops += packet_count(entry)
                if self._context.network.link(node, entry["to"]):
                    self.wires.send(entry, Consignment(node, entry["to"], name, taken))
                if not queue:
                    del queues[name]
                continue
            sent = f"sent {name} {packets(load.tags, load.dummies)} to {entry['to']}"
            if queue.holds(load):
                report("fifo", node, f"{sent}, ahead of packets that came before")
            else:
                rule = "dummies" if queue.holds(Load(load.tags)) else "holding"
                report(rule, node, f"{sent} without holding them all")
            break
        if site := self._sites.get(node):
            site.check_advert(record)
            site.compute(record)
        elif record.get("computed"):
            report("cpu-capacity", node, "computed without a CPU")
        elif any(map(record.get, ("X", "Y", "H", "assigned", "released"))):
            report("holding", node, "logged the queues of a site, which it is not")
        return hops

    def _dispatch(self, slot: int, records: Records, arrivals: int) -> list[OpenQuery]:
        cohorts = self._births.admit(slot, records, arrivals)
        if self.balance:
            self.balance.check(records, cohorts)
        for node, site in self._sites.items():
            loads = [cohort.operations(node, self._context.network.work) for cohort in cohorts]
            site.take_on(sum(least for least, _ in loads), sum(most for _, most in loads))
        queries = self._context.queries
        return [queries[cohort.stream.name][tag] for cohort in cohorts for tag in cohort.tags]

    def _receive(self, records: Records, moves: list[Transfer]) -> list[OpenQuery]:
        context = self._context
        arrived: dict[str, list[OpenQuery]] = defaultdict(list)
        dropped: Counter[str] = Counter()
        for node, name, load in moves:
            kind = context.kinds[name]
            if node != kind.sink:
                self._queues[node][name].put(load)
            elif kind.final:
                arrived[node] += map(context.queries[kind.stream].pop, load.tags)
                dropped[node] += load.dummies
            else:
                self._sites[node].admit(name, load.tags)
        for node, record in records.items():
            if node in arrived or "delivered" in record or "dropped" in record:
                self._check_deliveries(record, arrived[node], dropped[node])
        return [query for queries in arrived.values() for query in queries]

    def _check_deliveries(self, record: LogRecord, arrived: list[OpenQuery], dummies: int) -> None:
        for stream in self._context.streams:
            logged = sorted(record.get("delivered", {}).get(stream, ()))
            if logged != (came := sorted(query.tag for query in arrived if query.stream == stream)):
                cause = f"delivered {packets(logged)} of {stream}, where {packets(came)} arrived"
                self._context.report("delivery", record["node"], cause)
        if (dropped := record.get("dropped", 0)) != dummies:
            cause = f"dropped {packets((), dropped)}, where {packets((), dummies)} arrived"
            self._context.report("dummies", record["node"], cause)
