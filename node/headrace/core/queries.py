"""What a stream asks for: its sources, the graph of operations of one query, and its outputs.

An *item* is a source or a stage. It is made once for a query, and sends one packet along each of
its *edges*: to each stage that takes it, and to its destinations if it is an output.

To add a kind of edge, give it in `Stream.edges`, list its classes in `classes`, and price it with a
`Term` in `policies/embedding.py`. The bound has it in its `commodities` and `placements`.

A size that is drawn is the same on all of an item's edges that have no size of their own.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from math import prod
from typing import Literal, NamedTuple

from headrace.core.amounts import Amount, AnyAmount, mean_of

FORMULA = "formula"
RESULT = "result"
"""The name of a stream's final output, and so of the root stage of each of its trees."""


@dataclass(frozen=True)
class Stage:
    """One operation. `inputs` names sources and earlier stages, in operand order, with repeats."""

    name: str
    operation: str
    inputs: tuple[str, ...]
    cost: AnyAmount = 1
    size: AnyAmount = 1
    """Of its output. The roots of one stream's trees all have the same."""
    at: tuple[str, ...] | None = None
    """The sites that may run it, if not all."""
    formula: str | None = None
    """An expression over `inputs`. `operation` is then `FORMULA`, and only names it in errors."""
    share: float = 1
    """The chance that a query goes on after it. With `when`, only what is assumed of that."""
    when: str | None = None
    """A formula over its output's `value`, which must hold for the query to go on."""
    batch: int = 1
    """The most jobs that a core takes together, for the first one's `cost`."""
    each: Amount = 0
    """What every job of a batch adds to that."""
    input_sizes: tuple[tuple[str, AnyAmount], ...] = ()
    """Of the inputs that come to this stage in another size than their own."""
    destinations: tuple[str, ...] = ()
    """Those of an inner stage that is an output too."""

    @property
    def operand_names(self) -> list[str]:
        """What its operation calls the `inputs`. The second `x` is `x#2`."""
        turns = (self.inputs[: place + 1].count(item) for place, item in enumerate(self.inputs))
        return [n if t == 1 else f"{n}#{t}" for n, t in zip(self.inputs, turns, strict=True)]

    @property
    def is_filter(self) -> bool:
        return self.share < 1 or self.when is not None


Tree = tuple[Stage, ...]
"""Stages, each after its inputs. The last is the root, named `RESULT`. Every source and inner
stage feeds it, and one that has several edges is a *fork*. No inner stage shares its name with a
source or with another stage of the stream."""


class Edge(NamedTuple):
    """One packet of each query. Two trees may have an edge of one name, which then has one size."""

    name: str
    """That of its item, unless that has other edges or another size: then as in `A>B`. For the
    output of an inner stage it is `A>`. A sized edge into the root of a `one_of` ends in its tree's
    number, as in `x>result#2`."""
    item: str
    size: AnyAmount
    drawn_as: str
    """The edges that have their item's size share one draw of it."""
    consumer: str | None = None
    destinations: tuple[str, ...] = ()
    """It has either a consumer or these."""


@dataclass(frozen=True)
class Stream:
    """Queries that take one datum from each source and deliver one result."""

    name: str
    sources: Mapping[str, str]
    """Source name to node, in the order written. See `homes`."""
    trees: tuple[Tree, ...]
    """Equivalent ways to compute a query. None at all is plain routing of a single source."""
    destination: str
    """See `destinations`."""
    sizes: Mapping[str, AnyAmount] = field(default_factory=dict)
    """Of the sources' packets, by source name. One that is left out has size 1."""
    weight: float = 1
    """The claim of each of its copies under fair admission."""
    deadline: int | None = None
    """A result with a longer delay is late."""
    late: Literal["deliver", "drop"] = "deliver"
    copies: int = 1
    """So many independent streams of arrivals share its tags and its queues."""
    replicas: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """By source, if it has any: the further nodes that have its data."""
    also_to: tuple[str, ...] = ()
    """The further destinations of its result."""

    @property
    def homes(self) -> dict[str, tuple[str, ...]]:
        """By source: the nodes of which a query takes one."""
        return {name: (node, *self.replicas.get(name, ())) for name, node in self.sources.items()}

    @property
    def destinations(self) -> tuple[str, ...]:
        return self.destination, *self.also_to

    def stages(self) -> Iterator[Stage]:
        return (stage for tree in self.trees for stage in tree)

    def size_of(self, item: str) -> AnyAmount:
        """Of a source's packets, or of a stage's outputs, on an edge without a size of its own."""
        return next((s.size for s in self.stages() if s.name == item), self.sizes.get(item, 1))

    def edges(self, tree: Tree) -> list[Edge]:
        """Those into each stage in turn, and then the `outputs`."""
        uses = Counter(item for stage in tree for item in set(stage.inputs))
        uses.update(stage.name for stage in tree if stage.destinations)
        sizes, edges = {**self.sizes, **{stage.name: stage.size for stage in tree}}, []
        for stage in tree:
            own = dict(stage.input_sizes)
            for item in dict.fromkeys(stage.inputs):
                name = f"{item}>{stage.name}" if uses[item] > 1 or item in own else item
                if item in own and stage.name == RESULT and self.trees[1:]:
                    name += f"#{self.trees.index(tree) + 1}"
                size, drawn_as = (own[item], name) if item in own else (sizes.get(item, 1), item)
                edges.append(Edge(name, item, size, drawn_as, stage.name))
        return edges + self.outputs()

    def outputs(self) -> list[Edge]:
        """The edges that have destinations. They are the same in all trees. The result is last."""
        last = RESULT if self.trees else next(iter(self.sources))
        inner = (stage for stage in self.stages() if stage.destinations)
        return [
            *(Edge(f"{s.name}>", s.name, s.size, s.name, None, s.destinations) for s in inner),
            Edge(last, last, self.size_of(last), last, None, self.destinations),
        ]

    def all_edges(self) -> list[Edge]:
        """One of each name, from any tree: those of the sources first, and the result last."""
        items = [*self.sources, *(s.name for s in self.stages() if s.name != RESULT), RESULT]
        places = {item: place for place, item in enumerate(items)}
        edges = {edge.name: edge for tree in self.trees or [()] for edge in self.edges(tree)}
        return sorted(edges.values(), key=lambda edge: places[edge.item])

    def reach(self, stage: Stage) -> float:
        """The share of its queries that no filter stops before this stage."""
        return self._reach(stage, set())

    def _reach(self, stage: Stage, counted: set[str]) -> float:
        """A filter counts once, however many ways lead from it to the stage."""
        inner = [own for own in self.stages() if own.name in set(stage.inputs) - counted]
        counted.update(stage.inputs)
        return prod([self._reach(own, counted) * own.share for own in inner])

    def load(self, stage: Stage) -> float:
        """The mean work that a stage takes for each query of the stream, in full batches."""
        return self.reach(stage) * (mean_of(stage.cost) / stage.batch + stage.each)

    @property
    def passing(self) -> float:
        """The share of its queries that no filter stops."""
        return max((self.reach(tree[-1]) * tree[-1].share for tree in self.trees), default=1)

    @property
    def births(self) -> int:
        """The most packets with which a query sets off from its sources."""
        trees = map(self.edges, self.trees or [()])
        return max(sum(edge.item in self.sources for edge in edges) for edges in trees)

    @property
    def deliveries(self) -> int:
        """How many packets of a query must arrive."""
        return sum(len(edge.destinations) for edge in self.outputs())

    @property
    def has_forks(self) -> bool:
        return any(
            len(edges) > len({edge.item for edge in edges}) for edges in map(self.edges, self.trees)
        )

    @property
    def has_several_destinations(self) -> bool:
        return any(edge.destinations[1:] for edge in self.outputs())

    @property
    def may_part(self) -> bool:
        """Whether a query may have several packets at one time."""
        return len(self.sources) > 1 or self.has_forks or self.has_several_destinations

    @property
    def has_when(self) -> bool:
        return any(stage.when for stage in self.stages())

    @property
    def claim(self) -> float:
        return self.weight * self.copies

    @property
    def lifetime(self) -> int:
        """The slots after which its packets are discarded, or 0 if they never are."""
        return (self.deadline or 0) if self.late == "drop" else 0

    @property
    def is_pinned(self) -> bool:
        return any(stage.at for stage in self.stages())
