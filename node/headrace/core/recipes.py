"""A stream in numbers and grains, and the least time that one of its queries can take."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from math import inf

from headrace.core.grains import Grains, in_grains, mean_in_grains
from headrace.core.model import Stage, Stream
from headrace.core.paths import Adjacency, Digraph, distances


@dataclass(frozen=True)
class Step:
    """A stage, with the mean cost of a job on its own and the mean size of its output in grains."""

    name: str
    operation: str
    inputs: tuple[str, ...]
    cost: int
    size: int
    at: frozenset[int] | None
    formula: str | None = None
    batch: int = 1
    each: int = 0
    reach: float = 1
    share: float = 1
    """Of the stream's queries, those that get to it and those that go on after it."""

    @cached_property
    def load(self) -> float:
        """Its work for each query of the stream, in full batches."""
        work = self.cost if self.batch == 1 else (self.cost - self.each) / self.batch + self.each
        return self.reach * work

    def allows(self, site: int) -> bool:
        return self.at is None or site in self.at


@dataclass(frozen=True)
class Recipe:
    sources: tuple[tuple[str, int, int], ...]
    """(name, node, size)."""
    trees: tuple[tuple[Step, ...], ...]
    destination: int

    @classmethod
    def of(cls, stream: Stream, index: Mapping[str, int], grains: Grains) -> "Recipe":
        def step(stage: Stage) -> Step:
            each, reach = in_grains(stage.each, grains.work), stream.reach(stage)
            cost = mean_in_grains(stage.cost, grains.work) + each
            size = mean_in_grains(stage.size, grains.size)
            at = None if stage.at is None else frozenset(index[site] for site in stage.at)
            return Step(
                stage.name,
                stage.operation,
                stage.inputs,
                cost,
                size,
                at,
                stage.formula,
                stage.batch,
                each,
                reach,
                reach * stage.share,
            )

        sources = tuple(
            (name, index[node], mean_in_grains(stream.sizes.get(name, 1), grains.size))
            for name, node in stream.sources.items()
        )
        trees = tuple(tuple(map(step, tree)) for tree in stream.trees)
        return cls(sources, trees, index[stream.destination])

    def steps(self) -> Iterator[Step]:
        return (step for tree in self.trees for step in tree)

    @cached_property
    def sizes(self) -> Mapping[str, int]:
        """By item: a source, an inner stage or the result."""
        return {name: size for name, _, size in self.sources} | {
            step.name: step.size for step in self.steps()
        }

    @cached_property
    def shares(self) -> Mapping[str, float]:
        """By item: the part of the queries that have such a packet."""
        return dict.fromkeys(self.sizes, 1) | {step.name: step.share for step in self.steps()}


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
        self._from_source = cache(lambda node, size: self._spread({node: 0}, size))

    def time(self, recipe: Recipe) -> float:
        """With the best tree and sites; `inf` if it cannot be delivered."""
        if not recipe.trees:
            [(_, node, size)] = recipe.sources
            return self._from_source(node, size)[recipe.destination]
        return min(self._follow(recipe, tree)[0] for tree in recipe.trees)

    def sites(self, recipe: Recipe) -> set[int]:
        """Those where a stage can get its inputs, in the trees that can be delivered."""
        outcomes = (self._follow(recipe, tree) for tree in recipe.trees)
        return {site for time, sites in outcomes if time < inf for site in sites}

    def _follow(self, recipe: Recipe, tree: Sequence[Step]) -> tuple[float, set[int]]:
        ready = {name: self._from_source(node, size) for name, node, size in recipe.sources}
        sites: set[int] = set()
        for step in tree:
            done = {
                site: start + self._working(step.cost, site)
                for site in filter(step.allows, self._sites)
                if (start := max(ready[item][site] for item in step.inputs)) < inf
            }
            sites.update(done)
            ready[step.name] = self._spread(done, step.size)
        return ready[tree[-1].name][recipe.destination], sites

    def _spread(self, starts: Mapping[int, float], size: int) -> Sequence[float]:
        return distances(self._graph, self._crossing(size), starts)


def usual_size(recipes: Iterable[Recipe]) -> float:
    """That of the packet to which a random bit of a query belongs."""
    items = [(r.shares[item], size) for r in recipes for item, size in r.sizes.items()] or [(1, 1)]
    return sum(share * size * size for share, size in items) / sum(share * s for share, s in items)
