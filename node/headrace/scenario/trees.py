"""A stream's `operation`: one name, a tree of operations, or `one_of` several trees."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from headrace.core import limits
from headrace.core.model import RESULT, Amount, Stage, Tree
from headrace.scenario.fields import Field, Record
from headrace.scenario.quantities import Quantities
from headrace.scenario.topology_section import TopologySection
from headrace.text import quoted

_MISSING = 'the key "{}" is missing. The {} have units, so it has no default: write as in `{}`'

KEYS = ("op", "cost", "size", "at", "of")


@dataclass(frozen=True)
class Surroundings:
    """What a stream's keys refer to."""

    topology: TopologySection
    compute: Mapping[str, Amount]
    quantities: Quantities
    verify: Callable[[str], object]
    """Raises `InputError` for the name of an operation that does not exist."""

    def size(self, record: Record) -> Amount:
        if "size" not in record and self.quantities.units.bits:
            raise record.field.error(_MISSING.format("size", "capacities", "size: 200kB"))
        return self.quantities.size(record["size"]) if "size" in record else 1

    def cost(self, record: Record) -> Amount:
        if "cost" not in record and self.quantities.units.timed:
            raise record.field.error(_MISSING.format("cost", "speeds", "cost: 30ms"))
        return self.quantities.cost(record["cost"]) if "cost" in record else 1

    def sites(self, field: Field) -> tuple[str, ...]:
        """One node, or a list of them."""
        written = field.items(most=limits.NODES) if isinstance(field.entry.value, list) else [field]
        if not written:
            raise field.expected("at least one site")
        for own in written:
            if (node := self.topology.node(own)) not in self.compute:
                raise own.error(f"{quoted(node)} has no CPU. List it under `compute`")
        return tuple(dict.fromkeys(map(self.topology.node, written)))


def read_trees(field: Field, sources: Sequence[str], around: Surroundings) -> tuple[Tree, ...]:
    roots = [field]
    if field.is_mapping and "one_of" in (record := field.record((*KEYS, "one_of"))):
        record.kind({"one_of": ()})
        if not (roots := record["one_of"].items("a list of trees", limits.TREES)):
            raise record["one_of"].expected("at least one tree")
    trees = tuple(map(_TreeReader(sources, around).tree, roots))
    for root, tree in zip(roots, trees, strict=True):
        if tree[-1].size != trees[0][-1].size:
            raise root.error("the trees give the same result, so its `size` must be the same too")
    return trees


class _TreeReader:
    """Numbers the inner stages of each operation through all the trees of one stream."""

    def __init__(self, sources: Sequence[str], around: Surroundings) -> None:
        self.sources = sources
        self.around = around
        self.numbers: Counter[str] = Counter()
        self.used: set[str] = set()

    def tree(self, field: Field) -> Tree:
        self.used = set()
        stages = self.stages(field, 1)
        for source in self.sources:
            if source not in self.used:
                raise field.error(
                    f"the source {quoted(source)} is not used; a tree needs each once"
                )
        return tuple(stages)

    def stages(self, field: Field, depth: int) -> list[Stage]:
        if depth > limits.TREE_DEPTH:
            raise field.error(f"the tree is more than {limits.TREE_DEPTH} operations deep")
        record = field.record(KEYS, short_for="op")
        operation = record["op"].text("an operation's name")
        with record["op"].blamed():
            self.around.verify(operation)
        cost, size = self.around.cost(record), self.around.size(record)
        at = self.around.sites(record["at"]) if "at" in record else None
        if depth == 1 and "of" not in record:
            self.used.update(self.sources)
            return [Stage(RESULT, operation, tuple(self.sources), cost, size, at)]
        stages, inputs = [], []
        for operand in record["of"].items("a list of sources and operations", limits.SOURCES):
            if operand.is_mapping:
                stages += self.stages(operand, depth + 1)
            inputs.append(stages[-1].name if operand.is_mapping else self.source(operand))
        if not inputs:
            raise record["of"].expected("at least one input")
        name = RESULT if depth == 1 else self.name(field, operation)
        return [*stages, Stage(name, operation, tuple(inputs), cost, size, at)]

    def source(self, field: Field) -> str:
        name = field.among(field.text("a source's name"), self.sources, "source", "this stream")
        if name in self.used:
            raise field.error(f"the source {quoted(name)} is used twice; a tree needs each once")
        self.used.add(name)
        return name

    def name(self, field: Field, operation: str) -> str:
        self.numbers[operation] += 1
        name = f"{operation}#{self.numbers[operation]}"
        if name in self.sources:
            raise field.error(f"this stage is named {quoted(name)}, as a source is. Rename that")
        return name
