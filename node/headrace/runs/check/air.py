"""The radio's rules: who was active in a slot, and whether the contest for the air can be true."""

from collections.abc import Iterable, Iterator, Mapping
from math import isclose

from headrace.core.model import GREEDY, MAX_WEIGHT, Link, Within
from headrace.runs.check.adverts import HeardAdverts
from headrace.runs.check.context import Context, Records, paper_turn
from headrace.runs.log_format import Contested

Standings = Mapping[Link, Contested]


class AirRule:
    def __init__(self, context: Context) -> None:
        self._context, self._network, self._channels = (
            context,
            context.network,
            context.model.channels,
        )
        self._links = [link for link in context.model.links if link.channel is not None]
        self._near = {(own.channel, end): {end} for own in self._links for end in (own.a, own.b)}
        for name, channel in self._channels.items():
            rule = channel.interference
            pairs = rule.near if isinstance(rule, Within) else ()
            if rule == "two-hop":
                pairs = tuple((link.a, link.b) for link in self._links if link.channel == name)
            for a, b in pairs:
                self._near[name, a].add(b)
                self._near[name, b].add(a)
        self._standings: Standings = {}

    def check(self, records: Records) -> set[Link]:
        """Gives the links that won. One that sent counts as active, whatever its log claims."""
        self._standings = standings = self._agreed(records)
        if not self._links:
            return set()
        won = dict.fromkeys(link for link, standing in standings.items() if standing["won"])
        senders = {
            link: node
            for node, record in records.items()
            for entry in record.get("sent", ())
            if (link := self._network.link(node, entry["to"])) and link.channel is not None
        }
        for link, other in self._conflicts(won | senders):
            cause = f"the links {_name(other)} and {_name(link)} conflict, and both were active"
            self._context.report("interference", senders.get(link, link.a), cause)
        for link, node in senders.items():
            if link not in won:
                self._context.report("schedule", node, f"sent on {_name(link)}, which had not won")
        if not self._context.findings.violations:
            self._check_contest(standings)
        return set(won)

    def check_weights(self, records: Records, heard: HeardAdverts, begun: Iterable[Link]) -> None:
        """For the paper's policies. A link that had begun a packet may bid more, and a node
        without a packet does not bid, whatever its public advert says."""
        excused = set(begun)
        for link in self._links:
            ways = (link.a, link.b), (link.b, link.a)
            bids = (self._backpressure(heard, link, a, b) for a, b in ways if records[a]["queues"])
            due = max(bids, default=0)
            logged = self._standings[link]["weight"] if link in self._standings else 0
            if not (isclose(logged, due) or (logged > due and link in excused)):
                cause = f"bid {logged:g} for {_name(link)}, where backpressure gives {due:g}"
                self._context.report("backpressure", link.a, cause)

    def _backpressure(self, heard: HeardAdverts, link: Link, here: str, there: str) -> float:
        context, theirs = self._context, heard[there]["queues"]
        gaps = {name: held - theirs.get(name, 0) for name, held in heard[here]["queues"].items()}
        if link.back is not None:
            gaps = {
                n: gaps[n] for n in gaps if self._network.reaches(there, context.kinds[n].sinks)
            }
        order = sorted(gaps, key=lambda name: -gaps[name] / context.sizes[name])
        capacity = self._network.capacity(here, there)
        weight, room = 0.0, capacity * (1 - self._network.loss(here, there))
        turn = paper_turn(capacity, context.sizes.values())
        for name in (name for name in order if gaps[name] > context.toll(here, there, name)):
            size, worth = context.sizes[name], gaps[name] - context.toll(here, there, name)
            level = gaps[name] // (1 if context.kinds[name].sink == there else 2)
            packets = min(room / size, max(turn, level))
            weight, room = weight + worth * packets, room - size * packets
        return weight

    def _agreed(self, records: Records) -> Standings:
        """What both ends of each link say of it."""
        said: dict[Link, list[tuple[str, Contested]]] = {}
        for node, record in records.items():
            for entry in record.get("radio", ()):
                if (link := self._network.link(node, entry["with"])) and link.channel is not None:
                    said.setdefault(link, []).append((node, entry))
                else:
                    self._context.report(
                        "schedule", node, f"has no radio link with {entry['with']}"
                    )
        for link, ((node, entry), *others) in said.items():
            if others != [(entry["with"], entry | {"with": node})]:
                cause = f"the two ends of {_name(link)} do not log the same of its bid"
                self._context.report("schedule", node, cause)
        return {link: ends[0][1] for link, ends in said.items()}

    def _reach(self, link: Link) -> set[tuple[str | None, str | None]]:
        """Where another link of its channel must not end. None stands for anywhere."""
        if self._channels[link.channel or ""].interference == "shared":
            return {(link.channel, None)}
        nodes = self._near[link.channel, link.a] | self._near[link.channel, link.b]
        return {(link.channel, node) for node in nodes}

    def _conflicts(self, links: Iterable[Link]) -> Iterator[tuple[Link, Link]]:
        taken: dict[tuple[str | None, str | None], Link] = {}
        for link in links:
            if other := next(filter(None, map(taken.get, _spots(link))), None):
                yield link, other
            taken |= dict.fromkeys(self._reach(link), link)

    def _check_contest(self, standings: Standings) -> None:
        by_spot: dict[tuple[str | None, str | None], list[Link]] = {}
        for link in standings:
            for spot in _spots(link):
                by_spot.setdefault(spot, []).append(link)
        for link, standing in standings.items():
            if standing["won"]:
                rivals = (other for spot in self._reach(link) for other in by_spot.get(spot, ()))
                cause = self._wrong_win(link, standing, [standings[other] for other in rivals])
            else:
                cause = self._wrong_loss(link, standing)
            if cause:
                self._context.report("schedule", link.a, f"{_name(link)} {cause}")

    def _wrong_win(
        self, link: Link, standing: Contested, rivals: Iterable[Contested]
    ) -> str | None:
        channel = self._channels[link.channel or ""]
        if channel.scheduler != GREEDY:
            return None
        if not 0 < standing["round"] <= channel.rounds:
            return f"won round {standing['round']} of {channel.rounds}"
        for rival in rivals:
            if rival["round"] > standing["round"]:
                return (
                    f"won round {standing['round']}, and a rival stayed in until {rival['round']}"
                )
            if rival["round"] == standing["round"] and rival["weight"] > standing["weight"]:
                return (
                    f"won with weight {standing['weight']:g} against a rival's {rival['weight']:g}"
                )
        return None

    def _wrong_loss(self, link: Link, standing: Contested) -> str | None:
        channel = self._channels[link.channel or ""]
        if "yielded_to" not in standing:
            is_built_in = channel.scheduler in (GREEDY, MAX_WEIGHT)
            return "yielded, but to no rival" if is_built_in else None
        a, b = standing["yielded_to"]
        other = self._network.link(a, b) if (link.channel, a) in self._near else None
        if other in (None, link) or other not in self._standings:
            return f"yielded to {a} – {b}, which made no bid against it"
        if self._reach(link).isdisjoint(_spots(other)):
            return f"yielded to {a} – {b}, which is no rival"
        theirs, is_last = self._standings[other], standing["round"] == channel.rounds
        if channel.scheduler == GREEDY and theirs["weight"] < standing["weight"]:
            return f"yielded to {a} – {b}, which is lighter"
        if theirs["round"] != standing["round"] or not (theirs["won"] or is_last):
            return f"yielded to {a} – {b} in round {standing['round']}, which that link did not win"
        return None


def _spots(link: Link) -> list[tuple[str | None, str | None]]:
    return [(link.channel, link.a), (link.channel, link.b), (link.channel, None)]


def _name(link: Link) -> str:
    return f"{link.a} – {link.b}"
