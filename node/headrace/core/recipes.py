"""A stream in numbers and grains, and the least time that one of its queries can take."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from heapq import heappop, heappush
from math import inf
from typing import NamedTuple

from headrace.core.grains import Grains, in_grains, mean_in_grains
from headrace.core.paths import Adjacency, Digraph, distances
from headrace.core.queries import Edge, Stage, Stream, Tree

PINNINGS = 2_000
"""The most placements of forks that one search tries."""

Pins = Mapping[str, int]
"""The nodes of some items."""
Places = Mapping[str, Mapping[int, float]]
"""By item and node: when it can be made there."""


class Homes(NamedTuple):
    name: str
    nodes: tuple[int, ...]


class Arrow(NamedTuple):
    """An edge, with the mean size of its packets in grains."""

    name: str
    item: str
    size: int
    share: float
    """The part of the queries that have such a packet."""
    ends: tuple[int, ...] = ()
    """The destinations of an output."""


@dataclass(frozen=True)
class Step:
    """A stage, with the mean cost of a job on its own in grains."""

    name: str
    inputs: tuple[Arrow, ...]
    """One from each item that it takes."""
    cost: int
    at: frozenset[int] | None
    batch: int = 1
    each: int = 0
    reach: float = 1
    """The part of the stream's queries that get to it."""

    @cached_property
    def load(self) -> float:
        """Its work for each query of the stream, in full batches."""
        work = self.cost if self.batch == 1 else (self.cost - self.each) / self.batch + self.each
        return self.reach * work

    def allows(self, site: int) -> bool:
        return self.at is None or site in self.at


@dataclass(frozen=True)
class Recipe:
    sources: tuple[Homes, ...]
    trees: tuple[tuple[Step, ...], ...]
    outputs: tuple[Arrow, ...]
    """The last is the result or, without a tree, the source's own packet."""

    @classmethod
    def of(cls, stream: Stream, index: Mapping[str, int], grains: Grains) -> "Recipe":
        shares = {stage.name: stream.reach(stage) * stage.share for stage in stream.stages()}

        def arrow(edge: Edge) -> Arrow:
            size, ends = mean_in_grains(edge.size, grains.size), numbers(edge.destinations)
            return Arrow(edge.name, edge.item, size, shares.get(edge.item, 1), ends)

        def numbers(nodes: Iterable[str]) -> tuple[int, ...]:
            return tuple(index[node] for node in nodes)

        def step(stage: Stage, edges: Sequence[Edge]) -> Step:
            inputs = tuple(arrow(edge) for edge in edges if edge.consumer == stage.name)
            each = in_grains(stage.each, grains.work)
            cost = mean_in_grains(stage.cost, grains.work) + each
            at = None if stage.at is None else frozenset(numbers(stage.at))
            return Step(stage.name, inputs, cost, at, stage.batch, each, stream.reach(stage))

        def steps(tree: Tree) -> tuple[Step, ...]:
            edges = stream.edges(tree)
            return tuple(step(stage, edges) for stage in tree)

        sources = tuple(Homes(name, numbers(nodes)) for name, nodes in stream.homes.items())
        return cls(sources, tuple(map(steps, stream.trees)), tuple(map(arrow, stream.outputs())))

    def steps(self) -> Iterator[Step]:
        return (step for tree in self.trees for step in tree)

    def arrows_of(self, tree: Sequence[Step]) -> list[Arrow]:
        return [*(arrow for step in tree for arrow in step.inputs), *self.outputs]

    def forks(self, tree: Sequence[Step]) -> list[str]:
        """The items that go to several stages or destinations, each before those that it feeds."""
        uses = Counter(arrow.item for arrow in self.arrows_of(tree) for _ in arrow.ends or [None])
        return [n for n in (*dict(self.sources), *(step.name for step in tree)) if uses[n] > 1]

    @cached_property
    def arrows(self) -> Mapping[str, Arrow]:
        """By name, of all trees, in the order of their items."""
        items = [*dict(self.sources), *(step.name for step in self.steps())]
        places = {item: place for place, item in enumerate(items)}
        arrows = (arrow for tree in self.trees or [()] for arrow in self.arrows_of(tree))
        return {arrow.name: arrow for arrow in sorted(arrows, key=lambda own: places[own.item])}

    @cached_property
    def sizes(self) -> Mapping[str, int]:
        """By edge."""
        return {name: arrow.size for name, arrow in self.arrows.items()}

    @cached_property
    def first_hauls(self) -> Sequence[tuple[Arrow, int]]:
        """Each edge that leaves a source, with each node where it may begin."""
        homes = dict(self.sources)
        return [(a, node) for a in self.arrows.values() for node in homes.get(a.item, ())]

    @cached_property
    def homes(self) -> Sequence[int]:
        """The nodes of all sources."""
        return list(dict.fromkeys(node for source in self.sources for node in source.nodes))

    @cached_property
    def ends(self) -> Sequence[int]:
        """The destinations of all outputs."""
        return list(dict.fromkeys(end for arrow in self.outputs for end in arrow.ends))

    @cached_property
    def is_tree(self) -> bool:
        """Whether each item has one edge and one size, and each source and output one node."""
        is_named_alike = all(arrow.name == arrow.item for arrow in self.arrows.values())
        return is_named_alike and len(self.first_hauls) == len(self.sources) and not self.ends[1:]


class LoneQuery:
    """Follows one query through an empty network. A stage waits for its last input.

    `crossing` gives the time of each pool for a size, and `working` that of a cost at a site.
    """

    def __init__(
        self,
        adjacency: Adjacency,
        crossing: Callable[[int], Sequence[float]],
        sites: Iterable[int],
        working: Callable[[int, int], float],
    ) -> None:
        self._graph, self._crossing = Digraph(adjacency), cache(crossing)
        self._sites, self._working = list(sites), working
        self._from_source = cache(lambda nodes, size: self._spread(dict.fromkeys(nodes, 0), size))

    def time(self, recipe: Recipe) -> float:
        """To its last delivery, with the best tree and places; `inf` if it cannot be delivered."""
        return min(self._outcome(recipe, tree) for tree in recipe.trees or [()])

    def sites(self, recipe: Recipe) -> set[int]:
        """Those where a stage can get its inputs, in the trees that can be delivered."""
        sound = (tree for tree in recipe.trees if self._outcome(recipe, tree) < inf)
        places = ((tree, self._follow(recipe, tree, {})[1]) for tree in sound)
        return {site for tree, made in places for step in tree for site in made[step.name]}

    def _outcome(self, recipe: Recipe, tree: Sequence[Step]) -> float:
        return best_pins(recipe.forks(tree), partial(self._follow, recipe, tree))[0]

    def _follow(self, recipe: Recipe, tree: Sequence[Step], pins: Pins) -> tuple[float, Places]:
        homes = {name: (pins[name],) if name in pins else nodes for name, nodes in recipe.sources}
        made: dict[str, Mapping[int, float]] = {n: dict.fromkeys(homes[n], 0) for n in homes}

        def arrivals(arrow: Arrow) -> Sequence[float]:
            if arrow.item in homes:
                return self._from_source(homes[arrow.item], arrow.size)
            return self._spread(made[arrow.item], arrow.size)

        for step in tree:
            ready = list(map(arrivals, step.inputs))
            sites = [pins[step.name]] if step.name in pins else filter(step.allows, self._sites)
            made[step.name] = {
                site: start + self._working(step.cost, site)
                for site in sites
                if (start := max(times[site] for times in ready)) < inf
            }
        outputs = zip(recipe.outputs, map(arrivals, recipe.outputs), strict=True)
        return max(times[end] for arrow, times in outputs for end in arrow.ends), made

    def _spread(self, starts: Mapping[int, float], size: int) -> Sequence[float]:
        return distances(self._graph, self._crossing(size), starts)


def best_pins(
    forks: Sequence[str], follow: Callable[[Pins], tuple[float, Mapping[str, Iterable[int]]]]
) -> tuple[float, Pins]:
    """The least time with each fork made at one node, and those nodes. By branch and bound.

    `follow` gives the time if a fork without a pin may be made anew for each that takes it, which
    is never too long, and the nodes where each item can be made. If the search is cut short, the
    time is such a one, and some pins are missing.
    """
    time, places = follow({})
    pins: Pins = {}
    waiting: list[tuple[float, int, int, Pins, Mapping[str, Iterable[int]]]] = []
    tried = 0
    while len(pins) < len(forks) and time < inf and tried < PINNINGS:
        for node in places[fork := forks[len(pins)]]:
            tried += 1
            time, made = follow(more := {**pins, fork: node})
            heappush(waiting, (time, -len(more), tried, more, made))
        time, _, _, pins, places = heappop(waiting)
    return time, pins


def usual_size(recipes: Iterable[Recipe]) -> float:
    """That of the packet to which a random bit of a query belongs."""
    items = [(a.share, a.size) for recipe in recipes for a in recipe.arrows.values()] or [(1, 1)]
    return sum(share * size * size for share, size in items) / sum(share * s for share, s in items)
