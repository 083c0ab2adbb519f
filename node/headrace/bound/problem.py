"""All that the bound depends on, as a value, so that equal problems can be recognised."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from math import inf

from headrace.bound.bands import Band, band_of
from headrace.bound.means import mean_recipes
from headrace.core.conditions import Conditions
from headrace.core.network import Network
from headrace.core.paths import Adjacency
from headrace.core.recipes import LoneQuery, Recipe, Step

EFFORT = 30_000
ROUNDS = 10
"""A program with forks is solved about so many times, as it gains placements."""
SHARPNESS = 8
"""A sum of powers as high as this is close to its largest term."""

LinkSets = tuple[tuple[int, ...], ...]


class Effort:
    """Work that is counted and not timed, so that a bound is the same on a slow machine.

    A unit is about a millisecond.
    """

    def __init__(self, units: float) -> None:
        self.left = units

    def affords(self, units: float) -> bool:
        """Spends them, if there are so many."""
        if enough := units <= self.left:
            self.left -= units
        return enough


@dataclass(frozen=True)
class Demand:
    share: float
    """Its part of the total rate."""
    recipe: Recipe
    """That of its mean query: see `means`."""
    stream: int
    """Its number in the model."""


@dataclass(frozen=True)
class Problem:
    """In grains."""

    arcs: tuple[tuple[int, int, int], ...] = field(hash=False)
    """(sender, receiver, pool), for both directions of each link that is not on a dead end."""
    capacity: tuple[float, ...]
    """By pool: its goodput. Only on a radio link does fading count beyond its mean."""
    compute: tuple[float, ...]
    demands: tuple[Demand, ...]
    bands: tuple[Band, ...] = ()
    effort: int = EFFORT
    """What a bound with radio or forks may cost: see `Effort`."""
    air_sets: LinkSets = field(default=(), hash=False)
    """If they are listed: the largest sets of radio links that can be active together."""

    @cached_property
    def rough_bound(self) -> float:
        """About the bound if each stream had the network to itself, but only single paths.

        It is 0 exactly if the bound is, and infinite if no query needs a link or a CPU.
        """
        query = self._lone_query(self.capacity, SHARPNESS)
        slots: float = max(d.share * query.time(d.recipe) ** (1 / SHARPNESS) for d in self.demands)
        return 1 / slots if slots else inf

    @cached_property
    def pools(self) -> frozenset[int]:
        """Those that have an arc."""
        return frozenset(pool for _, _, pool in self.arcs)

    @property
    def resources(self) -> tuple[float, ...]:
        """The pools of the links, and then a CPU for each node."""
        return *self.capacity, *self.compute

    @cached_property
    def leaving(self) -> Adjacency:
        return _adjacency(len(self.compute), self.arcs)

    @cached_property
    def entering(self) -> Adjacency:
        return _adjacency(len(self.compute), ((b, a, pool) for a, b, pool in self.arcs))

    @cached_property
    def sites(self) -> list[int]:
        """Those that work."""
        return [node for node, operations in enumerate(self.compute) if operations]

    def sites_of(self, step: Step) -> list[int]:
        return list(filter(step.allows, self.sites))

    def has_choice_of_fork(self, recipe: Recipe, tree: Sequence[Step]) -> bool:
        """Whether all its stages have a site, and an item that feeds several has several nodes."""
        places = {**dict(recipe.sources), **{step.name: self.sites_of(step) for step in tree}}
        uses = Counter(arrow.item for step in tree for arrow in step.inputs)
        return all(places.values()) and any(uses[n] > 1 and places[n][1:] for n in places)

    @cached_property
    def has_forks(self) -> bool:
        """Whether its program needs `placements`."""
        recipes = (demand.recipe for demand in self.demands)
        return any(self.has_choice_of_fork(own, tree) for own in recipes for tree in own.trees)

    @cached_property
    def has_several_destinations(self) -> bool:
        return any(arrow.ends[1:] for demand in self.demands for arrow in demand.recipe.outputs)

    @cached_property
    def cost(self) -> int:
        """About the work of its linear program, in which 100,000 is about a second.

        The solver's steps grow with the variables, and so does the work of each.
        """
        recipes = [demand.recipe for demand in self.demands]
        starts = {node for recipe in recipes for node in recipe.homes}
        ends = {end for recipe in recipes for end in recipe.ends}
        steps = [len(list(recipe.steps())) for recipe in recipes if recipe.trees]
        inner = sum(steps) - len(steps)
        commodities = len(starts) + len(ends) + inner if steps else min(len(starts), len(ends))
        if self.has_forks:
            commodities = len(starts) + len(ends) + len(self.sites)
        sets = {frozenset(arrow.ends) for recipe in recipes for arrow in recipe.outputs}
        commodities += sum(2 ** len(own) - 2 for own in sets)
        variables = commodities * len(self.arcs) + sum(steps) * len(self.sites)
        return (500 + variables + variables**2 // 10_000) * (ROUNDS if self.has_forks else 1)

    @cached_property
    def least_times(self) -> tuple[float, ...]:
        """By demand: the slots that a query takes if it keeps every link and CPU busy."""
        query, busy = self._lone_query(self.capacity, 1), sum(map(bool, self.resources))
        return tuple(query.time(demand.recipe) / (busy or 1) for demand in self.demands)

    def servable(self) -> "Problem":
        """Without the demands that are cut off. The others keep their shares."""
        query = self._lone_query(self.capacity, 1)
        return replace(self, demands=tuple(d for d in self.demands if query.time(d.recipe) < inf))

    def scaled(self, resources: Iterable[int], factor: float) -> "Problem":
        amounts = self.resources
        return self.raised({number: (factor - 1) * amounts[number] for number in resources})

    def raised(self, more: Mapping[int, float]) -> "Problem":
        """With so much more of some `resources`."""
        amounts = [amount + more.get(n, 0) for n, amount in enumerate(self.resources)]
        pools = len(self.capacity)
        return replace(self, capacity=tuple(amounts[:pools]), compute=tuple(amounts[pools:]))

    def loose_range(self) -> tuple[float, float]:
        """Rates below and above the bound, found without a program.

        The network can serve one packet or job at a time. And it can do no more than keep every
        wire, every CPU and as many radio links as ever fit busy with quickest paths.
        """
        peaks, busy = list(self.capacity), len(self.capacity) + sum(map(bool, self.compute))
        for band in self.bands:
            nodes = {end for _, ends in band.ends for end in ends}
            busy += (1 if band.interference == "shared" else len(nodes) // 2) - len(band.ends)
            for link, levels in band.fades:
                peaks[link] *= max(level for level, _ in levels)
            for link, trace in band.traces:
                peaks[link] *= max(memoryview(trace).cast("d"))
        usual, best = self._lone_query(self.capacity, 1), self._lone_query(peaks, 1)
        most = sum(d.share * _chains(d.recipe) * usual.time(d.recipe) for d in self.demands)
        return 1 / most, busy / sum(d.share * best.time(d.recipe) for d in self.demands)

    def _lone_query(self, capacity: Sequence[float], power: int) -> LoneQuery:
        return LoneQuery(
            self.leaving,
            lambda size: [(size / goodput) ** power if goodput else inf for goodput in capacity],
            self.sites,
            lambda cost, site: (cost / self.compute[site]) ** power,
        )


def _adjacency(nodes: int, arcs: Iterable[tuple[int, int, int]]) -> Adjacency:
    adjacency: list[list[tuple[int, int]]] = [[] for _ in range(nodes)]
    for sender, receiver, pool in arcs:
        adjacency[sender].append((receiver, pool))
    return adjacency


def _chains(recipe: Recipe) -> int:
    """So many ways from a source to a destination are enough to have each edge and stage on one."""
    branches = (sum(len(step.inputs) - 1 for step in tree) for tree in recipe.trees or [()])
    return max(branches) + sum(len(arrow.ends) for arrow in recipe.outputs)


def proportions(rates: Mapping[str, float]) -> dict[str, float]:
    """Each stream's part of the total. Streams count equally while none has a rate."""
    total = sum(rates.values())
    return {name: rate / total if total else 1 / len(rates) for name, rate in rates.items()}


def pose(
    network: Network, conditions: Conditions, rates: Mapping[str, float], slots: range | None = None
) -> Problem:
    """With each trace as it is in those `slots`, or without any in all of its rows."""
    shares, conditions = proportions(rates), conditions.over(slots or range(0))
    streams = enumerate(zip(network.model.streams, mean_recipes(network), strict=True))
    demands = tuple(
        Demand(shares[s.name], recipe, n) for n, (s, recipe) in streams if shares[s.name]
    )
    bands = tuple(band_of(channel, conditions, slots) for channel in network.channels)
    goodput, compute = tuple(conditions.goodput), tuple(conditions.compute)
    return Problem(_arcs(network), goodput, compute, demands, bands)


@lru_cache(maxsize=1)  # the problems of all periods share them
def _arcs(network: Network) -> tuple[tuple[int, int, int], ...]:
    links, ends = network.links, _dead_ends(network)
    kept = [(link, a, b) for link, (a, b) in enumerate(links) if a not in ends and b not in ends]
    forth = ((a, b, link) for link, a, b in kept)
    return *forth, *((b, a, network.arcs.back[link]) for link, a, b in kept)


def _dead_ends(network: Network) -> set[int]:
    """The nodes of each branch that leads to no source, CPU or destination. No flow needs them."""
    needed = {*network.intact.cpus, *(n for r in network.recipes for n in (*r.homes, *r.ends))}
    neighbours: list[set[int]] = [set() for _ in network.names]
    for a, b in network.links:
        neighbours[a].add(b)
        neighbours[b].add(a)
    ends, doubtful = set(), list(range(len(neighbours)))
    while doubtful:
        if (node := doubtful.pop()) not in needed and len(neighbours[node]) == 1:
            ends.add(node)
            doubtful.append(stem := neighbours[node].pop())
            neighbours[stem].remove(node)
    return ends
