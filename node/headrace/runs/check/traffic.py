"""What nodes may choose to send. Each rule follows from one slot's records, and the links' room."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from headrace.runs.check.adverts import HeardAdverts
from headrace.runs.check.context import Context, Records, paper_turn
from headrace.runs.check.starts import ArcEnds
from headrace.runs.check.wires import Traffic, Wires
from headrace.runs.log_format import Sent, packet_count


class Pull(NamedTuple):
    """A class that is downhill along one way."""

    sender: str
    receiver: str
    name: str


def check_links(context: Context, records: Records, heard: HeardAdverts, wires: Wires) -> None:
    traffic: dict[ArcEnds, list[Sent]] = defaultdict(list)
    for node, record in records.items():
        for entry in record.get("sent", ()):
            if context.network.link(node, entry["to"]):
                traffic[node, entry["to"]].append(entry)
                _check_entry(context, heard, node, entry)
            else:
                context.report("link-capacity", node, f"sent to {entry['to']} without a link")
    wires.check(traffic)
    if context.is_paper and not context.network.draining:
        rule = BackpressureRule(context, records, heard, traffic, wires)
        for link in context.model.links:
            if records[link.a]["queues"] or records[link.b]["queues"]:
                both = [(link.a, link.b), (link.b, link.a)]
                for ways in [both] if link.back is None else [both[:1], both[1:]]:
                    rule.check(ways)


def _differential(heard: HeardAdverts, name: str, sender: str, receiver: str) -> int:
    return heard[sender]["queues"].get(name, 0) - heard[receiver]["queues"].get(name, 0)


def _check_entry(context: Context, heard: HeardAdverts, node: str, entry: Sent) -> None:
    name, to, network = entry["class"], entry["to"], context.network
    differential = _differential(heard, name, node, to)
    if (logged := entry.get("differential", differential)) != differential:
        cause = f"logged a differential of {logged} for {name} to {to}, which is {differential}"
        context.report("advert", node, cause)
    if network.draining:
        sinks, size = context.kinds[name].sinks, context.sizes[name]
        times = network.times(sinks, size)
        if node not in times or times.get(to) != times[node] - network.crossing(node, to, size):
            cause = f"sent {name} to {to}, off the quickest ways to {' and '.join(sinks)}"
            context.report("drain", node, cause)


class BackpressureRule:
    def __init__(
        self,
        context: Context,
        records: Records,
        heard: HeardAdverts,
        traffic: Traffic,
        wires: Wires,
    ) -> None:
        self._heard = heard
        self._context, self._records, self._traffic, self._wires = context, records, traffic, wires

    def check(self, ways: Sequence[ArcEnds]) -> None:
        """`ways` share one capacity."""
        gaps = dict(self._gaps(ways))
        sent: Counter[Pull] = Counter()
        for way in ways:
            for entry in self._traffic.get(way, ()):
                sent[Pull(*way, entry["class"])] += packet_count(entry)
        if wrong := [pull for pull in sent if pull not in gaps]:
            for pull in wrong:
                self._report(pull, "but that is not downhill")
        elif gaps and self._context.knows_routing:
            self._check_shares(ways[0], gaps, sent)

    def _gaps(self, ways: Sequence[ArcEnds]) -> Iterator[tuple[Pull, int]]:
        context = self._context
        for sender, receiver in ways:
            theirs = self._heard[receiver]["queues"]
            for name, held in self._heard[sender]["queues"].items():
                toll = context.toll(sender, receiver, name) if context.uses["prices"] else 0
                if (gap := held - theirs.get(name, 0)) > toll and (
                    ways[1:] or context.network.reaches(receiver, context.kinds[name].sinks)
                ):
                    yield Pull(sender, receiver, name), gap

    def _check_shares(self, way: ArcEnds, gaps: dict[Pull, int], sent: Counter[Pull]) -> None:
        """By differential per size, each class holds the link for the packets that it is due.

        The logs show neither the draw among equals nor the repeats of what was not sent. Where
        sizes vary, only the steepest class is held to its claim.
        """
        sizes, room = self._context.sizes, self._wires.room(*way)
        due, has_loss = self._due(way, gaps), self._context.network.loss(*way) > 0
        is_even = self._context.drawn_sizes.keys().isdisjoint(pull.name for pull in gaps)
        by_slope: dict[float, list[Pull]] = defaultdict(list)
        for pull, gap in gaps.items():
            if due[pull] or pull in sent:
                by_slope[gap / sizes[pull.name]].append(pull)
        steepest, ahead = by_slope[max(by_slope)] if by_slope else [], 0
        left, were_met = self._wires.room_left(*way), True
        for _, equals in sorted(by_slope.items(), reverse=True) if is_even else ():
            holds = {pull: due[pull] * sizes[pull.name] for pull in equals}
            served = [holds[pull] for pull in equals if pull in sent]
            all_fit = ahead + sum(holds.values()) <= room and not has_loss
            is_whole = not ahead and (len(equals) == 1 or min(holds.values()) >= room)
            for pull in equals:
                count = sent[pull]
                if count and ahead >= room > 0:
                    largest = f"{gaps[steepest[0]]}, of {steepest[0].name}"
                    self._report(pull, f"but the largest on the link is {largest}")
                elif count and ahead + sum(served) - max(served) >= room > 0:
                    self._report(pull, "but the link has another load too")
                elif count > due[pull]:
                    self._report(pull, f"but {count} packets where {due[pull]} were its due")
                elif count < due[pull] and left >= sizes[pull.name]:
                    is_next = were_met and len(equals) == 1 and (ahead or count)
                    is_owed = all_fit or is_next or (count and is_whole)
                    sent_all_known = count == self._heard[pull.sender]["queues"][pull.name]
                    if is_owed and not (sent_all_known or self._ran_out(pull)):
                        self._report(pull, f"but only {count}, and the link had room for more")
            ahead += sum(holds.values())
            were_met = were_met and all(sent[pull] == due[pull] for pull in equals)
        if steepest and not any(pull in sent for pull in steepest):
            self._check_idle(way, steepest)

    def _due(self, way: ArcEnds, gaps: dict[Pull, int]) -> dict[Pull, int]:
        """The packets that level each class's queues, or else its turn."""
        context, link = self._context, self._context.network.link(*way)
        streams = {context.kinds[pull.name].stream for pull in gaps}
        rivals = context.streams if link and link.channel else streams
        sizes = [size for stream in rivals for size in context.stream_sizes[stream]]
        turn = paper_turn(self._wires.room(*way), sizes)
        return {
            pull: max(turn, gap if context.kinds[pull.name].sink == pull.receiver else gap // 2)
            for pull, gap in gaps.items()
        }

    def _check_idle(self, way: ArcEnds, first: Sequence[Pull]) -> None:
        if self._wires.room(*way) and not any(self._ran_out(pull) for pull in first):
            for node, to, name in {pull.sender: pull for pull in first}.values():
                gap = _differential(self._heard, name, node, to)
                cause = f"sent nothing to {to} on differential {gap} of {name}"
                self._context.report("backpressure", node, cause)

    def _ran_out(self, pull: Pull) -> bool:
        """Whether the whole queue went to links with no smaller a claim on it."""
        records, heard, (node, receiver, name) = self._records, self._heard, pull
        claim = _differential(heard, name, node, receiver)
        return records[node]["queues"].get(name, 0) <= sum(
            packet_count(entry)
            for entry in records[node].get("sent", ())
            if entry["class"] == name
            and entry["to"] in records
            and _differential(heard, name, node, entry["to"]) >= claim
        )

    def _report(self, pull: Pull, cause: str) -> None:
        gap = _differential(self._heard, pull.name, pull.sender, pull.receiver)
        sent = f"sent {pull.name} to {pull.receiver} on differential {gap}"
        self._context.report("backpressure", pull.sender, f"{sent}, {cause}")
