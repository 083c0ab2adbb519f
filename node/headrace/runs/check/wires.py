"""The replay of the links: what fits in a slot, and when each packet must arrive."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from headrace.core.model import Link, LinkEvent
from headrace.runs.check.context import Context, Records, Rescaling
from headrace.runs.check.open_queries import Load
from headrace.runs.check.starts import ArcEnds, Start, starts_of, told
from headrace.runs.log_format import Sent, packet_count
from headrace.runs.log_text import packets
from headrace.text import counted

Traffic = Mapping[ArcEnds, Sequence[Sent]]
Landing = tuple[str, str, str, list[int], int]
"""(receiver, sender, class, tags, dummies)."""


class Consignment(NamedTuple):
    sender: str
    receiver: str
    name: str
    load: Load

    def as_logged(self) -> Landing:
        return self.receiver, self.sender, self.name, [*self.load.tags], self.load.dummies


@dataclass
class Unfinished:
    cargo: Consignment
    unsent: int
    """What the link has yet to send of it, and of those that leave before it."""


class Wires:
    def __init__(self, context: Context) -> None:
        self._context, self._network = context, context.network
        self._order = {node: number for number, node in enumerate(context.model.nodes)}
        self._ways = {
            arc: (link.a, link.b) if link.back is None else arc
            for link in context.model.links
            for arc in ((link.a, link.b), (link.b, link.a))
        }
        """By sender and receiver: the way whose capacity they use."""
        self._begun: dict[ArcEnds, list[Unfinished]] = {}
        """The packets that have outlasted their slot, in turn: several only if sizes vary."""
        self._horizons: dict[ArcEnds, int] = defaultdict(int)
        """The slot in which the last bit that each link has sent lands."""
        self._doubts: dict[ArcEnds, int] = {}
        """The latest that it can be, where the replay has not seen that bit leave."""
        self._started: Counter[ArcEnds] = Counter()
        self._before_turn: dict[ArcEnds, float] = {}
        """The size that each link has started since the last turn, and its meter until then."""
        self._due: dict[int, list[Consignment]] = defaultdict(list)

        # The slot at hand.
        self.price = 0.0
        """Of the packets that were started."""
        self._active: Collection[Link] = ()
        self._rooms: dict[ArcEnds, int] = {}
        self._taken: dict[ArcEnds, int] = {}
        self._unfinished: dict[int, int] = {}
        """By the `id` of each entry whose packet outlasts the slot: what is `unsent`."""
        self._at_once: list[Consignment] = []

    def restore(self, consignment: Consignment, lands: int | None, unsent: float) -> None:
        """Of packets that are under way when the replay begins."""
        way = self._ways[consignment.sender, consignment.receiver]
        if lands is None:
            self._leave_unfinished(way, consignment, self._network.size(unsent))
            self._started[way] = self._begun[way][-1].unsent
            self._doubts[way] = self._latest_horizon(way)
        else:
            self._due[lands].append(consignment)
            self._horizons[way] = max(self._horizons[way], lands)

    def turn(self, turn: Rescaling) -> None:
        self._before_turn, self._network = self.meters(), self._context.network
        for packet in (packet for begun in self._begun.values() for packet in begun):
            packet.unsent *= turn.size
        self._started = Counter({way: begun[-1].unsent for way, begun in self._begun.items()})

    def relabel(self, node: str, old: str, new: str, tags: set[int]) -> set[int]:
        """Gives another class to those of these packets that are under way to `node`, and tells
        which they were."""
        found: set[int] = set()

        def parts(cargo: Consignment) -> list[Consignment]:
            if (cargo.receiver, cargo.name) != (node, old):
                return [cargo]
            moving = [tag for tag in cargo.load.tags if tag in tags]
            staying = [tag for tag in cargo.load.tags if tag not in tags]
            found.update(moving)
            pairs = (old, staying), (new, moving)
            return [cargo._replace(name=name, load=Load(some)) for name, some in pairs if some]

        for packet in (packet for begun in self._begun.values() for packet in begun):
            packet.cargo = parts(packet.cargo)[0]
        for landing in self._due.values():
            landing[:] = [part for cargo in landing for part in parts(cargo)]
        return found

    def meters(self) -> dict[ArcEnds, float]:
        """The size that each link has sent since the replay began, in the model's units."""
        owed = {way: begun[-1].unsent for way, begun in self._begun.items()}
        before, one = self._before_turn, self._network.size.one
        return before | {
            way: before.get(way, 0) + (size - owed.get(way, 0)) / one
            for way, size in self._started.items()
        }

    def begun(self) -> list[Link]:
        return [self._link(*way) for way in self._begun]

    def begin(self, active: Collection[Link], records: Records) -> None:
        """`active` has the radio links that carry anything in this slot."""
        self._rooms, self._taken, self._unfinished, self._at_once = {}, {}, {}, []
        self._active, self.price = active, 0
        for way, begun in list(self._begun.items()):
            capacity = self._capacity(*way)
            self._rooms[way] = max(0, capacity - begun[-1].unsent)
            for packet in begun if capacity else ():
                packet.unsent, lands = packet.unsent - capacity, self._landing(way)
                if packet.unsent <= 0:
                    self._due[lands].append(packet.cargo)
            begun[:] = [packet for packet in begun if packet.unsent > 0]
            if not begun:
                del self._begun[way]
        for way, latest in self._doubts.items():
            if self._network.slot < latest:
                self._follow_log(way, records)

    def room(self, a: str, b: str) -> int:
        """What a begun packet has left of this slot's capacity from `a` to `b`."""
        way = self._ways[a, b]
        return self._rooms[way] if way in self._rooms else self._capacity(a, b)

    def room_left(self, a: str, b: str) -> int:
        """After what was sent."""
        return self.room(a, b) - self._taken.get(self._ways[a, b], 0)

    def check(self, traffic: Traffic) -> None:
        by_link: dict[ArcEnds, list[Start]] = defaultdict(list)
        for way, entries in traffic.items():
            by_link[self._ways[way]] += starts_of(self._context, way, entries)
        for way, starts in by_link.items():
            self._taken[way] = sum(start.total for start in starts)
            self._started[way] += self._taken[way]
            if price := self._link(*way).price_from(way[0]):
                self.price += price * self._taken[way] / self._network.size.one
            lands = self._landing(way)
            if self._taken[way] > self.room(*way):
                self._check_excess(way, starts)
            for arc, entry, *_ in starts:
                is_late = lands > self._network.slot or id(entry) in self._unfinished
                if entry.get("under_way", False) != is_late:
                    logged = "as arriving at once" if is_late else "as under way"
                    cause = f"logged {told(entry)} to {arc[1]} {logged}, which it is not"
                    self._context.report(self._timing_rule(way), arc[0], cause)

    def send(self, entry: Sent, consignment: Consignment) -> None:
        way = self._ways[consignment.sender, consignment.receiver]
        if id(entry) in self._unfinished:
            self._leave_unfinished(way, consignment, self._unfinished[id(entry)])
        elif (lands := self._horizons[way]) > self._network.slot:
            self._due[lands].append(consignment)
        else:
            self._at_once.append(consignment)

    def arrivals(self, records: Records) -> list[Consignment]:
        """All of this slot's, in the order in which they join their queues."""
        landing = self._due.pop(self._network.slot, [])
        due, logged = sorted(map(Consignment.as_logged, landing)), _logged_landings(records)
        for one, other, verb in ((due, logged, "did not log"), (logged, due, "wrongly logged")):
            for cargo in one if due != logged else ():
                node, sender, name, tags, dummies = cargo
                if one.count(cargo) > other.count(cargo):
                    cause = f"{verb} the arrival of {name} {packets(tags, dummies)} from {sender}"
                    self._context.report(self._timing_rule((sender, node)), node, cause)
        return sorted([*landing, *self._at_once], key=lambda cargo: self._order[cargo.sender])

    def under_way(self) -> Iterator[tuple[Consignment, bool]]:
        """Each with whether it will arrive, if the network stays as it is."""
        for way, begun in self._begun.items():
            yield from ((packet.cargo, self._network.works(*way)) for packet in begun)
        yield from ((cargo, True) for landing in self._due.values() for cargo in landing)

    def _link(self, a: str, b: str) -> Link:
        link = self._network.link(a, b)
        assert link, "only traffic between neighbours is replayed"
        return link

    def _capacity(self, a: str, b: str) -> int:
        link = self._link(a, b)
        return self._network.capacity(a, b) if link.channel is None or link in self._active else 0

    def _landing(self, way: ArcEnds) -> int:
        """For what is sent in this slot. If the latency has fallen, it overtakes nothing."""
        soonest = self._network.slot + self._network.latency(*way)
        self._horizons[way] = max(self._horizons[way], soonest)
        return self._horizons[way]

    def _leave_unfinished(self, way: ArcEnds, cargo: Consignment, unsent: int) -> None:
        self._begun.setdefault(way, []).append(Unfinished(cargo, unsent))
        self._begun[way].sort(key=lambda packet: packet.unsent)

    def _latest_horizon(self, way: ArcEnds) -> int:
        """Of what a link sent before the replay began, if its latency has changed since."""
        events = (e for e in self._context.model.events if isinstance(e, LinkEvent))
        past = (e for e in events if e.at <= self._context.first_slot and {e.a, e.b} == {*way})
        latency, latest = self._link(*way).latency_from(way[0]), 0
        for event in past:
            if event.latency is not None:
                latency, latest = event.latency, max(latest, event.at - 1 + latency)
        return latest

    def _follow_log(self, way: ArcEnds, records: Records) -> None:
        """Holds back for a slot what is due over that link, if the logs do not land it."""
        slot, logged = self._network.slot, _logged_landings(records)
        due, self._due[slot], held = self._due[slot], [], []
        for cargo in due:
            if self._ways[cargo.sender, cargo.receiver] != way:
                self._due[slot].append(cargo)
            elif cargo.as_logged() in logged:
                logged.remove(cargo.as_logged())
                self._due[slot].append(cargo)
            else:
                held.append(cargo)
                self._horizons[way] = max(self._horizons[way], slot + 1)
        self._due[slot + 1][:0] = held

    def _timing_rule(self, way: ArcEnds) -> str:
        is_link = self._network.link(way[1], way[0])
        if is_link and (self._network.latency(*way) or self._is_held_back(way)):
            return "latency"
        return next(
            (rule for rule in ("sizes", "loss", "latency") if self._context.uses[rule]), "format"
        )

    def _is_held_back(self, way: ArcEnds) -> bool:
        return self._horizons[self._ways[way]] > self._network.slot

    def _check_excess(self, way: ArcEnds, starts: Sequence[Start]) -> None:
        room, taken = self.room(*way), self._taken[way]
        if (unfinished := self._outlasting(starts, room)) is not None:
            self._unfinished |= unfinished
            return
        for a, b in dict.fromkeys(start.way for start in starts):
            there, back = (
                sum(packet_count(start.entry) for start in starts if start.way == arc)
                for arc in ((a, b), (b, a))
            )
            sent = f"sent {counted(there, 'packet')} to {b}" + f", and got {back}," * bool(back)
            shown, rule = self._network.size.shown, "link-capacity"
            cause = f"on a link that carries {shown(room)}"
            if self._link(a, b).back is not None and not self._network.works(a, b):
                rule, cause = "direction", "on a link that carries nothing that way"
            elif self._context.uses["sizes"] or self._context.uses["loss"]:
                rule = "sizes" if self._context.uses["sizes"] else "loss"
                cause = f"for {shown(taken)} in all, where the link had {shown(room)} left"
            self._context.report(rule, a, f"{sent} {cause}")

    def _outlasting(self, starts: Sequence[Start], room: int) -> dict[int, int] | None:
        """As `_unfinished`, or None if the link cannot have started all of these.

        One packet may outlast the slot: the last of its sender, and the dearer one of two. Where
        sizes vary, each end keeps to that on its own, and together they may leave several.
        """
        by_end: dict[ArcEnds, list[Start]] = defaultdict(list)
        for start in starts:
            by_end[start.way].append(start)
        if any(sum(start.total for start in own) - own[-1].last >= room for own in by_end.values()):
            return None
        unsent, unfinished = sum(start.total for start in starts) - room, {}
        while unsent > 0:
            lasts = (own[-1] for own in by_end.values() if own)
            last = max(lasts, key=lambda start: (start.last, self._order[start.way[0]]))
            if packet_count(last.entry) != 1 or not (
                self._context.drawn_sizes or last.last > unsent
            ):
                return None
            unfinished[id(by_end[last.way].pop().entry)] = unsent
            unsent -= last.last
        return unfinished


def _logged_landings(records: Records) -> list[Landing]:
    return sorted(
        (node, entry["from"], entry["class"], entry["tags"], entry["dummies"])
        for node, record in records.items()
        for entry in record.get("landed", ())
    )
