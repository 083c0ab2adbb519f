"""Moves every packet as the logs say, slot by slot, and reports what cannot have happened."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain

from headrace.core.model import Model
from headrace.core.queries import RESULT
from headrace.runs.check.adverts import HeardAdverts, LatenessRule
from headrace.runs.check.air import AirRule
from headrace.runs.check.balance import ShortestSumRule
from headrace.runs.check.births import Births, check_together
from headrace.runs.check.context import Context, Records
from headrace.runs.check.losses import LossLedger, QueryEnd
from headrace.runs.check.open_queries import DUMMY, Load, OpenQuery
from headrace.runs.check.opening import opening_packets
from headrace.runs.check.queues import NodeQueues
from headrace.runs.check.sites import ReplayedSite, check_lengths
from headrace.runs.check.splits import SplitRule
from headrace.runs.check.traffic import check_links
from headrace.runs.check.wires import Consignment, Wires
from headrace.runs.files import SlotRow
from headrace.runs.log_format import LogRecord, class_name, packet_count
from headrace.runs.log_text import packets
from headrace.runs.parts import FolderPart
from headrace.text import counted

MOVING = "a working link"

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
    lost: list[QueryEnd] = field(default_factory=list)
    gone: list[OpenQuery] = field(default_factory=list)
    """Those that have lost their last packet."""
    link_price: float = 0


class Replay:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._losses = losses = LossLedger(context)
        self._queues = {node: NodeQueues(context, node, losses) for node in context.model.nodes}
        self.sites = {node: ReplayedSite(context, node, losses) for node in context.sites}
        self._expiring: dict[float, list[OpenQuery]] = defaultdict(list)
        """By the slot at whose end they are discarded."""
        self.wires = Wires(context)
        self.created: Counter[str] = Counter()
        """The tags that each stream has used."""
        self._take_rules()
        self._start_policies(0)

    def turn(self, model: Model, slot: int, is_reload: bool) -> None:
        """Before the step of that slot, from which on the nodes run this model.

        The replay keeps its own packets, so nothing is taken at the run's word. A reload
        must find none, and only the meters and the count of tags outlast it.
        """
        context, losses = self._context, self._losses
        if is_reload and (left := self.backlog()):
            cause = f"it was reloaded while the network held {counted(left, 'packet')}"
            context.report("reload", None, cause)
            return
        turn = context.turn(model, is_reload)
        self.wires.turn(turn)
        for queues in self._queues.values():
            queues.measure()
        for query in (query for by_tag in context.queries.values() for query in by_tag.values()):
            for edge, held in query.operands.items():
                query.operands[edge] = held._replace(clock=held.clock * turn.work)
        for node in context.sites:
            if is_reload or node not in self.sites:
                self.sites[node] = ReplayedSite(context, node, losses)
            else:
                self.sites[node].turn(turn)
        for node in context.sites:  # results that arrive together are queued in this order
            self.sites[node] = self.sites.pop(node)
        self._take_rules()
        if turn.is_fresh:
            self._start_policies(slot)

    def _take_rules(self) -> None:
        """Those that remember nothing from slot to slot."""
        context = self._context
        self._air, self._splits = AirRule(context), SplitRule(context)
        self._births = Births(context)
        self._births.created = self.created

    def _start_policies(self, slot: int) -> None:
        context = self._context
        self._lateness = LatenessRule(context, slot)
        balanced = context.is_paper and context.model.policy.balancer == "shortest-sum"
        self.balance = ShortestSumRule(context) if balanced else None

    def open_at(self, part: FolderPart) -> None:
        """Before the first step, if the slots before that part are gone."""
        self.created.update(part.start.created)
        for held in opening_packets(self._context, part):
            load = Load.of([max(DUMMY, tag) for tag in held.tags])
            if held.queue == "Q":
                self._queues[held.node].put(held.name, load)
            elif held.queue == "X":
                self.sites[held.node].x.admit(held.name, load.tags)
            elif held.queue == "Y":
                self.sites[held.node].y[self._context.kinds[held.name].stream] += load.tags
            else:
                consignment = Consignment(held.sender or "", held.node, held.name, load)
                self.wires.restore(consignment, held.lands, held.unsent)
        for site in self.sites.values():
            site.forget_past()
        for queries in self._context.queries.values():
            self._note_deadlines(queries.values())
        if self.balance:
            self.balance.knows_past = False

    def step(self, slot: int, records: Records, row: SlotRow) -> ReplayedSlot:
        """Each phase needs the one before to be sound, so it stops after one that is not."""
        faults, outcome = self._context.findings.violations, ReplayedSlot()
        for record in records.values():
            self._context.check_names(record)
        if faults:
            return outcome
        self._losses.open(records)
        heard = self._lateness.check(records)
        if relocating := [record for record in records.values() if "relocated" in record]:
            self._relocate(relocating)
        active = self._air.check(records)
        context = self._context
        if context.is_paper and context.knows_routing and not (faults or context.network.draining):
            self._air.check_weights(records, heard, self.wires.begun())
        if faults:
            return outcome
        self.wires.begin(active, records)
        check_links(self._context, records, heard, self.wires)
        outcome.hops = sum(map(self._decide, records.values()))
        for site in self.sites.values():
            site.report_unpaired()
        moves = [(c.receiver, c.name, c.load) for c in self.wires.arrivals(records)]
        outcome.born = self._dispatch(slot, records, heard, row.arrivals)
        outcome.refused, outcome.link_price = self._births.refused, self.wires.price
        if faults:
            return outcome
        if context.uses["deadline"]:
            self._note_deadlines(outcome.born)
            moves = list(map(self._in_time, moves))
        for node, record in records.items():
            for name, tags in record.get("born", {}).items():
                moves.append((node, name, Load(tags)))
                self._note_heading(name, tags)
        for node, site in self.sites.items():
            for name, load in site.release(records[node]):
                moves.append((node, name, load))
                outcome.dummies += load.dummies
        if faults:
            return outcome
        outcome.delivered = self._receive(records, moves)
        if context.may_lose:
            self._discard(slot)
        outcome.lost, outcome.gone = self._losses.close(), self._losses.gone
        return outcome

    def backlog(self) -> int:
        waiting = sum(queues.backlog() for queues in self._queues.values())
        waiting += sum(len(c.load.tags) + c.load.dummies for c, _ in self.wires.under_way())
        return waiting + sum(
            s.x.lengths.total() + sum(map(len, s.y.values())) for s in self.sites.values()
        )

    def whereabouts(self) -> Iterator[tuple[OpenQuery, str, str, str]]:
        """(query, node, place, class) for each packet that is not a dummy. The place is Q, X, Y,
        a link that does not work, or `MOVING`."""
        kinds, queries = self._context.kinds, self._context.queries
        for (_, node, name, load), arrives in self.wires.under_way():
            place, held = MOVING if arrives else "link", queries[kinds[name].stream]
            yield from ((held[tag], node, place, name) for tag in load.tags)
        for node, queues in self._queues.items():
            for name, tag in queues.packets():
                yield queries[kinds[name].stream][tag], node, "Q", name
        for node, site in self.sites.items():
            for stream, tags in site.y.items():
                name = self._context.class_of(stream, RESULT, node)
                yield from ((queries[stream][tag], node, "Y", name) for tag in tags)
        for query in (query for by_tag in queries.values() for query in by_tag.values()):
            for edge, (node, *_) in query.operands.items():
                yield query, node, "X", class_name(query.stream, edge, node)

    def _relocate(self, records: list[LogRecord]) -> None:
        context, moved = self._context, set[tuple[str, int]]()
        arriving: dict[tuple[str, str], list[int]] = defaultdict(list)
        may_move = context.uses["relocation"] and context.network.since == context.network.slot
        for node, entry in ((r["node"], entry) for r in records for entry in r["relocated"]):
            old, new, tags = entry["class"], entry["as"], set(entry["tags"])
            was, now = context.kinds[old], context.kinds[new]
            if not may_move or now.final or (was.stream, was.edge) != (now.stream, now.edge):
                context.report("relocation", node, f"made {new} of {old}, which it may not do")
                return
            moved.update((now.stream, tag) for tag in tags)
            if old == new:  # only its tree has changed
                continue
            queued = Load(sorted(tags - self.wires.relabel(node, old, new, tags)))
            if not self._queues[node].take(old, queued):
                cause = f"relocated {old} {packets(queued.tags)} without holding them all"
                context.report("holding", node, cause)
                return
            self._queues[node].free_room()
            self._note_heading(new, tags)
            arriving[node, new] += queued.tags
        places = [found for found in self.whereabouts() if found[0].id in moved]
        for (node, name), own in arriving.items():
            queries = context.queries[context.kinds[name].stream]
            places += [(queries[tag], node, "Q", name) for tag in own]
        check_together(context, places)
        self._losses.is_early = True
        for (node, name), own in arriving.items():
            self._join(node, name, Load(own))
        for site in self.sites.values():
            site.x.drop_excess()
        self._losses.report_undue()
        self._losses.is_early = False

    def _decide(self, record: LogRecord) -> int:
        """Gives the number of packets sent."""
        node, report, hops = record["node"], self._context.report, 0
        queues = self._queues[node]
        check_lengths(self._context, node, "Q", record["queues"], queues.lengths())
        for entry in record.get("sent", ()):
            name, load = entry["class"], Load(entry["tags"], entry["dummies"])
            if taken := queues.take(name, load):
                hops += packet_count(entry)
                if self._context.network.link(node, entry["to"]):
                    self.wires.send(entry, Consignment(node, entry["to"], name, taken))
                continue
            sent = f"sent {name} {packets(load.tags, load.dummies)} to {entry['to']}"
            if queues.holds(name, load):
                report("fifo", node, f"{sent}, ahead of packets that came before")
            else:
                rule = "dummies" if queues.holds(name, Load(load.tags)) else "holding"
                report(rule, node, f"{sent} without holding them all")
            break
        if site := self.sites.get(node):
            site.check_advert(record)
            site.compute(record)
        elif record.get("computed") or record.get("begun"):
            report("cpu-capacity", node, "computed without a CPU")
        elif any(map(record.get, ("X", "Y", "H", "assigned", "released"))):
            report("holding", node, "logged the queues of a site, which it is not")
        return hops

    def _dispatch(
        self, slot: int, records: Records, heard: HeardAdverts, arrivals: int
    ) -> list[OpenQuery]:
        cohorts = self._births.admit(slot, records, arrivals)
        if self.balance:
            self.balance.check(heard, cohorts)
        for node, site in self.sites.items():
            loads = [cohort.operations(node, self._context) for cohort in cohorts]
            site.take_on(sum(least for least, _ in loads), sum(most for _, most in loads))
        queries = self._context.queries
        return [queries[cohort.stream.name][tag] for cohort in cohorts for tag in cohort.tags]

    def _receive(self, records: Records, moves: list[Transfer]) -> list[OpenQuery]:
        """Gives the queries that have had their last delivery."""
        context, delivered = self._context, list[OpenQuery]()
        arrived: dict[str, dict[str, list[int]]] = defaultdict(dict)
        dropped: Counter[str] = Counter()
        for node, name, load in chain(moves, self._copies(records)):
            kind = context.kinds[name]
            if kind.final and node == kind.sink:
                output = kind.stream if kind.edge == kind.item else f"{kind.stream}/{kind.item}"
                arrived[node].setdefault(output, []).extend(load.tags)
                dropped[node] += load.dummies
                delivered += self._deliver(context.queries[kind.stream], load.tags)
            else:
                self._join(node, name, load)
        for node, record in records.items():
            if node in arrived or "delivered" in record or "dropped" in record:
                self._check_deliveries(record, arrived[node], dropped[node])
        return delivered

    def _copies(self, records: Records) -> Iterator[Transfer]:
        """Asked for once all else has come."""
        may_split = self._context.uses["copy"]
        for node, record in records.items():
            if may_split or "split" in record:
                yield from ((node, *own) for own in self._splits.copies(record, self._queues[node]))

    def _deliver(self, queries: dict[int, OpenQuery], tags: Iterable[int]) -> Iterator[OpenQuery]:
        for tag in tags:
            query = queries[tag]
            query.packets -= 1
            if not query.packets and query.has_lost:
                self._losses.gone.append(queries.pop(tag))
            elif not query.packets:
                yield queries.pop(tag)

    def _join(self, node: str, name: str, load: Load) -> None:
        if node == self._context.kinds[name].sink:
            self.sites[node].x.admit(name, load.tags)
        else:
            self._queues[node].put(name, load)

    def _note_heading(self, name: str, tags: Iterable[int]) -> None:
        kind = self._context.kinds[name]
        for tag in tags if self._context.may_lose else ():
            self._context.queries[kind.stream][tag].heading[kind.edge] = kind.site

    def _note_deadlines(self, queries: Iterable[OpenQuery]) -> None:
        context = self._context
        for query in queries:
            if context.streams[query.stream].lifetime:
                self._expiring[max(context.expiry(query), context.first_slot)].append(query)

    def _in_time(self, arrival: Transfer) -> Transfer:
        """Without the packets that have expired on the link."""
        context, (node, name, load) = self._context, arrival
        queries = context.queries[context.kinds[name].stream]
        late = {tag for tag in load.tags if context.expiry(queries[tag]) < context.network.slot}
        for tag in sorted(late):
            self._losses.lose(node, name, tag, "late", "link")
        tags, order = ([t for t in own if t not in late] for own in (load.tags, load.order or ()))
        return node, name, Load(tags, load.dummies, order)

    def _discard(self, slot: int) -> None:
        """Ends a slot: CPUs drop what they cannot hold, voids cancel, and what is late goes."""
        for site in self.sites.values():
            site.x.drop_excess()
        for site in self.sites.values():
            site.x.cancel_partners()
        self._losses.voids.check_waiting()
        late: dict[str, set[int]] = defaultdict(set)
        for query in self._expiring.pop(slot, ()):
            if query.tag in self._context.queries[query.stream]:
                late[query.stream].add(query.tag)
                for node in sorted({operand.site for operand in query.operands.values()}):
                    self.sites[node].x.expire(query)
        for site in self.sites.values():
            site.expire(late)
        for queues in self._queues.values():
            queues.expire(late)
            queues.free_room()

    def _check_deliveries(
        self, record: LogRecord, arrived: Mapping[str, list[int]], dummies: int
    ) -> None:
        delivered = record.get("delivered", {})
        for output in {**arrived, **delivered}:
            logged, came = sorted(delivered.get(output, ())), sorted(arrived.get(output, ()))
            if logged != came:
                cause = f"delivered {packets(logged)} of {output}, where {packets(came)} arrived"
                self._context.report("delivery", record["node"], cause)
        if (dropped := record.get("dropped", 0)) != dummies:
            cause = f"dropped {packets((), dropped)}, where {packets((), dummies)} arrived"
            self._context.report("dummies", record["node"], cause)
