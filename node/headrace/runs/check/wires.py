"""The replay of the links: what fits in a slot, and when each packet must arrive."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import count
from typing import NamedTuple

from headrace.core.model import Link
from headrace.core.randomness import Dice
from headrace.runs.check.context import Context, Load, Records
from headrace.runs.log_format import Sent, packet_count
from headrace.runs.log_text import packets
from headrace.text import counted

_MOST_DRAWN = 2**24
"""No link starts more packets in a slot. A log that claims so fails without any draws."""

Way = tuple[str, str]
"""(sender, receiver). The two of a shared link are known by the link's own order."""
Traffic = Mapping[Way, Sequence[Sent]]


class Consignment(NamedTuple):
    sender: str
    receiver: str
    name: str
    load: Load


class Start(NamedTuple):
    """One entry under `sent`, with what its packets took of the link."""

    way: Way
    entry: Sent
    total: int
    last: int


class Wires:
    def __init__(self, context: Context) -> None:
        self._context, self._network = context, context.network
        self._order = {node: number for number, node in enumerate(context.model.nodes)}
        self._is_sized = context.uses["sizes"] or context.uses["loss"]
        self._unsent: dict[Way, int] = {}
        """What each link has yet to send of the packet that it has begun."""
        self._begun: dict[Way, Consignment] = {}
        self._started: Counter[Way] = Counter()
        self._due: dict[int, list[Consignment]] = defaultdict(list)

        # The slot at hand.
        self.price = 0.0
        """Of the packets that were started."""
        self._active: Collection[Link] = ()
        self._rooms: dict[Way, int] = {}
        self._taken: dict[Way, int] = {}
        self._unfinished: set[int] = set()
        """The `id` of each entry whose packet outlasts the slot."""
        self._at_once: list[Consignment] = []

    def restore(self, consignment: Consignment, lands: int | None, unsent: float) -> None:
        """Of packets that are under way when the replay begins."""
        if lands is None:
            way = self._way(consignment.sender, consignment.receiver)
            self._begun[way], self._unsent[way] = consignment, self._network.size(unsent)
            self._started[way] = self._unsent[way]
        else:
            self._due[lands].append(consignment)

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

        self._begun = {way: parts(cargo)[0] for way, cargo in self._begun.items()}
        for landing in self._due.values():
            landing[:] = [part for cargo in landing for part in parts(cargo)]
        return found

    def meters(self) -> dict[Way, int]:
        """The size that each link has sent since the replay began."""
        return {way: size - self._unsent.get(way, 0) for way, size in self._started.items()}

    def begun(self) -> list[Link]:
        return [self._link(*way) for way in self._unsent]

    def begin(self, active: Collection[Link]) -> None:
        """`active` has the radio links that carry anything in this slot."""
        self._rooms, self._taken, self._unfinished, self._at_once = {}, {}, set(), []
        self._active, self.price = active, 0
        for way, unsent in list(self._unsent.items()):
            spare = self._capacity(*way) - unsent
            self._rooms[way], self._unsent[way] = max(0, spare), -spare
            if spare >= 0:
                del self._unsent[way]
                self._due[self._network.slot + self._latency(way)].append(self._begun.pop(way))

    def room(self, a: str, b: str) -> int:
        """What a begun packet has left of this slot's capacity from `a` to `b`."""
        way = self._way(a, b)
        return self._rooms[way] if way in self._rooms else self._capacity(a, b)

    def room_left(self, a: str, b: str) -> int:
        """After what was sent."""
        return self.room(a, b) - self._taken.get(self._way(a, b), 0)

    def check(self, traffic: Traffic) -> None:
        by_link: dict[Way, list[Start]] = defaultdict(list)
        for way, entries in traffic.items():
            by_link[self._way(*way)] += self._starts(way, entries)
        for way, starts in by_link.items():
            self._taken[way] = sum(start.total for start in starts)
            self._started[way] += self._taken[way]
            if price := self._link(*way).price_from(way[0]):
                self.price += price * self._taken[way] / self._network.size.one
            if self._taken[way] > self.room(*way):
                self._check_excess(way, starts)
            for arc, entry, *_ in starts:
                is_late = bool(self._latency(way)) or id(entry) in self._unfinished
                if entry.get("under_way", False) != is_late:
                    logged = "as arriving at once" if is_late else "as under way"
                    cause = f"logged {_told(entry)} to {arc[1]} {logged}, which it is not"
                    self._context.report(self._timing_rule(way), arc[0], cause)

    def send(self, entry: Sent, consignment: Consignment) -> None:
        way = self._way(consignment.sender, consignment.receiver)
        if id(entry) in self._unfinished:
            self._begun[way] = consignment
        elif latency := self._latency(way):
            self._due[self._network.slot + latency].append(consignment)
        else:
            self._at_once.append(consignment)

    def arrivals(self, records: Records) -> list[Consignment]:
        """All of this slot's, in the order in which they join their queues."""
        landing = self._due.pop(self._network.slot, [])
        due = sorted(
            (c.receiver, c.sender, c.name, [*c.load.tags], c.load.dummies) for c in landing
        )
        logged = sorted(
            (node, entry["from"], entry["class"], entry["tags"], entry["dummies"])
            for node, record in records.items()
            for entry in record.get("landed", ())
        )
        for one, other, verb in ((due, logged, "did not log"), (logged, due, "wrongly logged")):
            for cargo in one if due != logged else ():
                node, sender, name, tags, dummies = cargo
                if one.count(cargo) > other.count(cargo):
                    cause = f"{verb} the arrival of {name} {packets(tags, dummies)} from {sender}"
                    self._context.report(self._timing_rule((sender, node)), node, cause)
        return sorted([*landing, *self._at_once], key=lambda cargo: self._order[cargo.sender])

    def under_way(self) -> Iterator[tuple[Consignment, bool]]:
        """Each with whether it will arrive, if the network stays as it is."""
        yield from ((cargo, self._network.works(*way)) for way, cargo in self._begun.items())
        yield from ((cargo, True) for landing in self._due.values() for cargo in landing)

    def _link(self, a: str, b: str) -> Link:
        link = self._network.link(a, b)
        assert link, "only traffic between neighbours is replayed"
        return link

    def _capacity(self, a: str, b: str) -> int:
        link = self._link(a, b)
        return self._network.capacity(a, b) if link.channel is None or link in self._active else 0

    def _latency(self, way: Way) -> int:
        return self._link(*way).latency_from(way[0])

    def _way(self, a: str, b: str) -> Way:
        link = self._link(a, b)
        return (link.a, link.b) if link.back is None else (a, b)

    def _timing_rule(self, way: Way) -> str:
        link = self._network.link(way[1], way[0])
        if link and link.latency_from(way[0]):
            return "latency"
        return next(
            (rule for rule in ("sizes", "loss", "latency") if self._context.uses[rule]), "format"
        )

    def _starts(self, way: Way, entries: Sequence[Sent]) -> Iterator[Start]:
        loss, draws = self._link(*way).loss_from(way[0]), {}
        for entry in entries:
            name, number, tries = entry["class"], packet_count(entry), [1]
            if loss and number <= _MOST_DRAWN:
                if name not in draws:
                    draws[name] = self._attempts(way, name, loss)
                tries = [next(draws[name]) for _ in range(number)] or tries
                number = sum(tries)
            if loss or "attempts" in entry:
                self._check_attempts(way[0], entry, tries if loss else [1] * len(entry["tags"]))
            size = self._context.sizes[name]
            yield Start(way, entry, size * number, size * tries[-1])

    def _attempts(self, way: Way, name: str, loss: float) -> Iterator[int]:
        dice = Dice(self._context.model.seed, "loss", *way, name)
        for place in count(self._network.slot << 24):
            luck, attempts, needed = 1 - dice.uniform(place), 1, loss
            while needed >= luck:
                attempts, needed = attempts + 1, needed * loss
            yield attempts

    def _check_attempts(self, node: str, entry: Sent, tries: Sequence[int]) -> None:
        """The log leaves out those of dummies, and does not say where among the tags they were."""
        logged, drawn = entry.get("attempts", [1] * len(entry["tags"])), iter(tries)
        if len(logged) != len(entry["tags"]) or not all(attempts in drawn for attempts in logged):
            cause = f"logged the attempts {logged!s:.60} for {_told(entry)}, not {tries!s:.60}"
            self._context.report("loss", node, cause)

    def _check_excess(self, way: Way, starts: Sequence[Start]) -> None:
        """One packet may outlast the slot: the last of its sender, and the dearer one of two."""
        lasts = {start.way: start for start in starts}.values()
        last = max(lasts, key=lambda start: (start.last, self._order[start.way[0]]))
        room, taken = self.room(*way), self._taken[way]
        if taken - last.last < room and packet_count(last.entry) == 1:
            self._unsent[way] = taken - room
            self._unfinished.add(id(last.entry))
            return
        for a, b in (start.way for start in lasts):
            there, back = (
                sum(packet_count(start.entry) for start in starts if start.way == arc)
                for arc in ((a, b), (b, a))
            )
            sent = f"sent {counted(there, 'packet')} to {b}" + f", and got {back}," * bool(back)
            shown, rule = self._network.size.shown, "link-capacity"
            cause = f"on a link that carries {shown(room)}"
            if self._link(a, b).back is not None and not self._network.works(a, b):
                rule, cause = "direction", "on a link that carries nothing that way"
            elif self._is_sized:
                rule = "sizes" if self._context.uses["sizes"] else "loss"
                cause = f"for {shown(taken)} in all, where the link had {shown(room)} left"
            self._context.report(rule, a, f"{sent} {cause}")


def _told(entry: Sent) -> str:
    return f"{entry['class']} {packets(entry['tags'], entry['dummies'])}"
