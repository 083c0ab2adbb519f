"""What nodes may choose to send. Each rule follows from one slot's records, and the links' room."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from headrace.runs.check.context import Context, Records
from headrace.runs.check.wires import Traffic, Way, Wires
from headrace.runs.log_format import Sent, packet_count


class Pull(NamedTuple):
    """A class that is downhill along one way."""

    sender: str
    receiver: str
    name: str


def check_links(context: Context, records: Records, wires: Wires) -> None:
    traffic: dict[Way, list[Sent]] = defaultdict(list)
    for node, record in records.items():
        for entry in record.get("sent", ()):
            if context.network.link(node, entry["to"]):
                traffic[node, entry["to"]].append(entry)
                _check_entry(context, records, node, entry)
            else:
                context.report("link-capacity", node, f"sent to {entry['to']} without a link")
    wires.check(traffic)
    if context.is_paper and not context.network.draining:
        rule = BackpressureRule(context, records, traffic, wires)
        for link in context.model.links:
            if records[link.a]["queues"] or records[link.b]["queues"]:
                both = [(link.a, link.b), (link.b, link.a)]
                for ways in [both] if link.back is None else [both[:1], both[1:]]:
                    rule.check(ways)


def _differential(records: Records, name: str, sender: str, receiver: str) -> int:
    return records[sender]["queues"].get(name, 0) - records[receiver]["queues"].get(name, 0)


def _check_entry(context: Context, records: Records, node: str, entry: Sent) -> None:
    name, to, network = entry["class"], entry["to"], context.network
    differential = _differential(records, name, node, to)
    if (logged := entry.get("differential", differential)) != differential:
        cause = f"logged a differential of {logged} for {name} to {to}, which is {differential}"
        context.report("advert", node, cause)
    if network.draining:
        sink, size = context.kinds[name].sink, context.sizes[name]
        times = network.times(sink, size)
        if node not in times or times.get(to) != times[node] - network.crossing(node, to, size):
            context.report("drain", node, f"sent {name} to {to}, off the quickest ways to {sink}")


class BackpressureRule:
    def __init__(self, context: Context, records: Records, traffic: Traffic, wires: Wires) -> None:
        self._context, self._records, self._traffic, self._wires = context, records, traffic, wires

    def check(self, ways: Sequence[Way]) -> None:
        """`ways` share one capacity."""
        gaps = dict(self._gaps(ways))
        sent: Counter[Pull] = Counter()
        for way in ways:
            for entry in self._traffic.get(way, ()):
                sent[Pull(*way, entry["class"])] += packet_count(entry)
        if wrong := [pull for pull in sent if pull not in gaps]:
            for pull in wrong:
                self._report(pull, "but that is not downhill")
        elif self._context.has_mixed_sizes:
            self._check_by_size(ways[0], gaps, sent)
        elif gaps:
            self._check_largest(ways[0], gaps, sent)

    def _gaps(self, ways: Sequence[Way]) -> Iterator[tuple[Pull, int]]:
        context = self._context
        for sender, receiver in ways:
            theirs, link = self._records[receiver]["queues"], context.network.link(sender, receiver)
            for name, held in self._records[sender]["queues"].items():
                toll = context.toll(sender, link, name) if link and context.uses["prices"] else 0
                if (gap := held - theirs.get(name, 0)) > toll and (
                    ways[1:] or receiver in context.network.hops(context.kinds[name].sink)
                ):
                    yield Pull(sender, receiver, name), gap

    def _check_largest(self, way: Way, gaps: dict[Pull, int], sent: Counter[Pull]) -> None:
        largest = max(gaps.values())
        for pull, count in sent.items():
            if gaps[pull] < largest:
                self._report(pull, f"but the largest on the link is {largest}")
            elif len(sent) > 1:
                self._report(pull, "but the link has another load too")
            elif self._wires.has_room_left(*way) and not self._ran_out(pull):
                self._report(pull, f"but only {count}, and the link had room for more")
        if not sent:
            self._check_idle(way, [pull for pull in gaps if gaps[pull] == largest])

    def _check_by_size(self, way: Way, gaps: dict[Pull, int], sent: Counter[Pull]) -> None:
        """Where both ends claim a link, one may leave idle what the other has given up to it."""
        kinds, sizes = self._context.kinds, self._context.sizes
        due = {p: gap if kinds[p.name].sink == p.receiver else gap // 2 for p, gap in gaps.items()}
        weights = {pull: gaps[pull] / sizes[pull.name] for pull in gaps if due[pull]}
        for pull, count in sent.items():
            if count > due[pull]:
                self._report(pull, f"but {count} packets where {due[pull]} level the queues")
                return
        is_open = len({pull.sender for pull in weights}) == 1 and self._wires.has_room_left(*way)
        heaviest = max(weights.values(), default=0)
        for pull, weight in weights.items():
            lighter = [p for p in sent if p.sender == pull.sender and weights[p] < weight]
            if sent[pull] < due[pull] and (lighter or is_open) and not self._ran_out(pull):
                why = f"{lighter[0].name} went, with less per size" if lighter else "it had room"
                self._report(pull, f"but only {sent[pull]} of {due[pull]}, though {why}")
                return
        if weights and not any(weights[pull] == heaviest for pull in sent):
            self._check_idle(way, [pull for pull in weights if weights[pull] == heaviest])

    def _check_idle(self, way: Way, first: Sequence[Pull]) -> None:
        if self._wires.room(*way) and not any(self._ran_out(pull) for pull in first):
            for node, to, name in {pull.sender: pull for pull in first}.values():
                gap = _differential(self._records, name, node, to)
                cause = f"sent nothing to {to} on differential {gap} of {name}"
                self._context.report("backpressure", node, cause)

    def _ran_out(self, pull: Pull) -> bool:
        """Whether the whole queue went to links with no smaller a claim on it."""
        records, (node, receiver, name) = self._records, pull
        claim = _differential(records, name, node, receiver)
        return records[node]["queues"][name] <= sum(
            packet_count(entry)
            for entry in records[node].get("sent", ())
            if entry["class"] == name
            and entry["to"] in records
            and _differential(records, name, node, entry["to"]) >= claim
        )

    def _report(self, pull: Pull, cause: str) -> None:
        gap = _differential(self._records, pull.name, pull.sender, pull.receiver)
        sent = f"sent {pull.name} to {pull.receiver} on differential {gap}"
        self._context.report("backpressure", pull.sender, f"{sent}, {cause}")
