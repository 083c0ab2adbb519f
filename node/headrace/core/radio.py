"""The one rule for which radio links conflict, and what a scheduler is.

A link *occupies* some places of its channel and *disturbs* some, and two links conflict if one
disturbs a place that the other occupies. A place is a node, or the one cell of a shared channel.
So no list of rivals is kept, which would grow with the square of the links. A link that is down
still joins its ends: interference follows from where the nodes stand.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar

from headrace.core.model import GREEDY, Channel, Interference, Model

_CELL = (-1,)


class Medium:
    """Links that share the air. Nodes and links have their numbers in the network."""

    def __init__(self, interference: Interference, ends: Mapping[int, tuple[int, int]]) -> None:
        self.interference = interference
        self.ends = ends
        """By link."""
        self.neighbours: dict[int, list[int]] = {}
        for a, b in ends.values():
            self.neighbours.setdefault(a, []).append(b)
            self.neighbours.setdefault(b, []).append(a)
        self.occupied: Mapping[int, Sequence[int]] = (
            dict.fromkeys(ends, _CELL) if interference == "shared" else ends
        )
        """By link: its places."""
        self.reach: Mapping[int, Sequence[int]] = self.neighbours
        """By place: those that a link on it disturbs. If one reaches another, that reaches it."""
        if interference != "two-hop":
            self.reach = {place: (place,) for places in self.occupied.values() for place in places}

    def disturbed(self, link: int) -> Sequence[int]:
        if self.interference != "two-hop":
            return self.occupied[link]
        a, b = self.ends[link]
        return self.neighbours[a] + self.neighbours[b]

    def conflict(self, link: int, other: int) -> bool:
        """Whether two links may not be active together. A link conflicts with itself."""
        return not set(self.occupied[other]).isdisjoint(self.disturbed(link))

    def first_fit(self, links: Iterable[int]) -> list[int]:
        """Each link in turn, unless it conflicts with one that was taken before it."""
        taken: list[int] = []
        silenced: set[int] = set()
        for link in links:
            if silenced.isdisjoint(self.occupied[link]):
                taken.append(link)
                silenced.update(self.disturbed(link))
        return taken

    def occupants(self, links: Iterable[int]) -> dict[int, list[int]]:
        """These links by place."""
        found: dict[int, list[int]] = {}
        for link in links:
            for place in self.occupied[link]:
                found.setdefault(place, []).append(link)
        return found

    def cliques(self, links: Iterable[int]) -> dict[tuple[int, ...], list[int]]:
        """Sets of these links that all conflict, and that have each conflicting pair among them.

        They are by the places that they are around.
        """
        at = self.occupants(links)
        if self.interference != "two-hop":
            return {(place,): occupants for place, occupants in at.items()}
        joined = {(a, b) for a, b in self.ends.values() if a in at and b in at}
        found: dict[tuple[int, ...], list[int]] = {}
        seen = set()
        for pair in sorted(joined):
            # An end whose only link is at the other end too adds nothing, as at a star's leaves.
            a, b = sorted(pair, key=lambda place: len(at[place]))
            core = (b,) if len(at[a]) == 1 and b in self.ends[at[a][0]] else pair
            if core not in seen:
                seen.add(core)
                found[pair] = sorted({*at[a], *at[b]})
        return found

    def rival_ends(self, node: int) -> set[int]:
        """The ends of its links, and of all links that conflict with one of them."""
        if node not in self.neighbours:
            return set()
        if self.interference == "shared":
            return set(self.neighbours)
        reached = {node}
        for _ in range(2 if self.interference == "node" else 3):
            reached = reached.union(*(self.neighbours[near] for near in reached))
        return reached


class RadioChannel(Medium):
    """A channel of the model."""

    def __init__(self, name: str, channel: Channel, ends: Mapping[int, tuple[int, int]]) -> None:
        super().__init__(channel.interference, ends)
        self.name, self.scheduler = name, channel.scheduler
        self.is_central = channel.scheduler != GREEDY
        self.relays = not self.is_central and channel.interference == "two-hop"
        """Whether a link's ends must pass on that it has yielded. Under the other rules, all who
        need to know that have heard the winner themselves."""
        self.exchanges = 2 * channel.rounds - 1 if self.relays else channel.rounds
        """The times in a slot that its nodes speak."""
        if self.is_central:
            self.exchanges = 2
        elif channel.interference == "shared":
            self.exchanges = 1


def channels_of(model: Model, ends: Sequence[tuple[int, int]]) -> list[RadioChannel]:
    members: dict[str | None, dict[int, tuple[int, int]]] = {name: {} for name in model.channels}
    for number, link in enumerate(model.links):
        if link.channel is not None:
            members[link.channel][number] = ends[number]
    return [RadioChannel(name, channel, members[name]) for name, channel in model.channels.items()]


class Scheduler(ABC):
    """Picks a channel's active links, at the dispatcher. It must be a function of its arguments."""

    name: ClassVar[str]

    @classmethod
    def refusal(cls, channel: Medium) -> str | None:
        """Why it cannot schedule these links, if it cannot."""
        return None

    @abstractmethod
    def __call__(self, weights: Mapping[int, float], channel: Medium, slot: int) -> Iterable[int]:
        """Links of which no two conflict.

        `weights` has the links that want the air, heaviest first, with ties in a seeded order.
        """
