"""The one rule for which radio links conflict, and what a scheduler is.

A link *occupies* some places of its channel and *disturbs* some, and two links conflict if one
disturbs a place that the other occupies. A place is a node, or the one cell of a shared channel.
So no list of rivals is kept, which would grow with the square of the links. A link that is down
still joins its ends: interference follows from where the nodes stand.

The rules differ in which places are *near*: none under `node`, the ends of a link under `two-hop`,
and those that the model lists under `within`.

A slot of `greedy` takes `rounds` exchanges of messages under `node`, 2 × `rounds` − 1 under
`two-hop` and `within`, and one under `shared`. A scheduler at the dispatcher takes two. In theory a
complete greedy schedule keeps half of the bound under `node`, and less under `two-hop`. Under
`shared` it is the heaviest.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import ClassVar

from headrace.core.model import GREEDY, Channel, Interference, Link, Model, Within

_CELL = (-1,)


class Medium:
    """Links that share the air. Nodes and links have their numbers in the network."""

    def __init__(
        self,
        interference: Interference,
        ends: Mapping[int, tuple[int, int]],
        near: Iterable[tuple[int, int]] = (),
    ) -> None:
        """`near` has the pairs of a `Within`, by number."""
        self.interference = interference
        self.ends = ends
        """By link."""
        self.neighbours = _adjacent(ends.values())
        self.is_one_cell = interference == "shared"
        self.occupied: Mapping[int, Sequence[int]] = (
            dict.fromkeys(ends, _CELL) if self.is_one_cell else ends
        )
        """By link: its places."""
        self.near = list(ends.values() if interference == "two-hop" else near)
        """Pairs of places. With none, only links that share a place conflict."""
        reach = _adjacent(self.near)
        self.reach: dict[int, Sequence[int]] = {}
        """By place: those that a link on it disturbs. If one reaches another, that reaches it."""
        for place, others in ({_CELL[0]: _CELL} if self.is_one_cell else self.neighbours).items():
            # A place need not reach itself if the other end of each of its links reaches it.
            own = reach.get(place, [])
            self.reach[place] = own if set(own).issuperset(others) else [place, *own]

    def disturbed(self, link: int) -> Sequence[int]:
        places = self.occupied[link]
        return [*self.reach[places[0]], *self.reach[places[1]]] if self.near else places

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
        joined = {(a, b) for a, b in self.near if a in at and b in at}
        if self.interference != "two-hop":
            huddles = _huddles(at, joined)
            return {own: list(dict.fromkeys(n for p in own for n in at[p])) for own in huddles}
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
        if self.is_one_cell:
            return set(self.neighbours)
        disturbed = {node}.union(*(self.reach[end] for end in (node, *self.neighbours[node])))
        return disturbed.union(*(self.neighbours[place] for place in disturbed))


def _adjacent(pairs: Iterable[tuple[int, int]]) -> dict[int, list[int]]:
    found: dict[int, list[int]] = {}
    for a, b in pairs:
        found.setdefault(a, []).append(b)
        found.setdefault(b, []).append(a)
    return found


def _huddles(places: Iterable[int], pairs: Iterable[tuple[int, int]]) -> Iterator[tuple[int, ...]]:
    """Sets of places that are all near one another, with each place and each pair in one of them.

    Each is grown until no place can join it, so a crowd makes one set, and not one for each pair.
    """
    near = {place: set(others) for place, others in _adjacent(pairs).items()}
    unmet = {place: set(others) for place, others in near.items()}
    for place in places:
        if place not in near:
            yield (place,)
        while unmet.get(place):
            huddle, fitting = [place], near[place]
            while fitting:
                huddle.append(min(fitting & unmet[place] or fitting))
                fitting = fitting & near[huddle[-1]]
            for member in huddle:
                unmet[member].difference_update(huddle)
            yield tuple(huddle)


class RadioChannel(Medium):
    """A channel of the model."""

    def __init__(
        self, name: str, channel: Channel, links: Sequence[Link], index: Mapping[str, int]
    ) -> None:
        """`links` are all of the network's, and `index` numbers its nodes."""
        rule = channel.interference
        ends = {
            n: (index[own.a], index[own.b]) for n, own in enumerate(links) if own.channel == name
        }
        near = rule.near if isinstance(rule, Within) else ()
        super().__init__(rule, ends, [(index[a], index[b]) for a, b in near])
        self.name, self.scheduler = name, channel.scheduler
        self.is_central = channel.scheduler != GREEDY
        self.relays = not self.is_central and bool(self.near)
        """Whether a link's ends must pass on that it has yielded. If no places are near, all who
        need to know that have heard the winner themselves."""
        self.exchanges = 2 * channel.rounds - 1 if self.relays else channel.rounds
        """The times in a slot that its nodes speak."""
        if self.is_central:
            self.exchanges = 2
        elif self.is_one_cell:
            self.exchanges = 1


def channels_of(model: Model, index: Mapping[str, int]) -> list[RadioChannel]:
    return [RadioChannel(name, own, model.links, index) for name, own in model.channels.items()]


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
