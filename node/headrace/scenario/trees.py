"""A stream's `operation`: one name, a tree of operations, or `one_of` several trees."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from headrace.core import limits
from headrace.core.model import FORMULA, RESULT, Amount, Stage, Tree
from headrace.scenario.fields import Field, Record
from headrace.scenario.quantities import Quantities
from headrace.scenario.topology_section import TopologySection
from headrace.text import quoted

_MISSING = 'the key "{}" is missing. The {} have units, so it has no default: write as in `{}`'

KEYS = ("op", "formula", "name", "cost", "size", "at", "of")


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
    if field.is_mapping and "one_of" in (record := _record(field, (*KEYS, "one_of"))):
        record.kind({"one_of": ()})
        if not (roots := record["one_of"].items("a list of trees", limits.TREES)):
            raise record["one_of"].expected("at least one tree")
    trees = tuple(map(_TreeReader(sources, around).tree, roots))
    for root, tree in zip(roots, trees, strict=True):
        if tree[-1].size != trees[0][-1].size:
            raise root.error("the trees give the same result, so its `size` must be the same too")
    return trees


def _record(field: Field, keys: Sequence[str]) -> Record:
    """Within braces, YAML ends a formula at its first comma, and takes the rest for keys."""
    pairs = field.pairs() if field.is_mapping else {}
    if "formula" in pairs and any(")" in key for key in pairs):
        raise pairs["formula"].error("put a formula that has a comma in quotes")
    return field.record(keys, short_for="op")


class _TreeReader:
    """Numbers the inner stages of each operation through all the trees of one stream."""

    def __init__(self, sources: Sequence[str], around: Surroundings) -> None:
        self.sources = sources
        self.around = around
        self.numbers: Counter[str] = Counter()
        self.names = {RESULT}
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
        record = _record(field, KEYS)
        operation = self.operation(record)
        cost, size = self.around.cost(record), self.around.size(record)
        at = self.around.sites(record["at"]) if "at" in record else None
        stages, inputs = [], []
        if depth == 1 and "of" not in record:
            self.used.update(inputs := list(self.sources))
        else:
            for operand in record["of"].items("a list of sources and operations", limits.SOURCES):
                if operand.is_mapping:
                    stages += self.stages(operand, depth + 1)
                inputs.append(stages[-1].name if operand.is_mapping else self.source(operand))
            if not inputs:
                raise record["of"].expected("at least one input")
        if depth == 1 and "name" in record:
            raise record["name"].error(f'the last operation gives the "{RESULT}", and has no name')
        name = RESULT if depth == 1 else self.name(record, operation)
        formula = None
        if "formula" in record:
            if unnamed := [own for own in stages if own.name in inputs and "#" in own.name]:
                cause = f"a formula names its inputs, so give `{unnamed[0].operation}` a `name`"
                raise record["of"].error(cause)
            formula = read_formula(record["formula"], inputs)
        return [*stages, Stage(name, operation, tuple(inputs), cost, size, at, formula)]

    def operation(self, record: Record) -> str:
        if "formula" in record:
            record.kind({"formula": (), "op": ()}, KEYS[2:])
            return FORMULA
        operation = record["op"].text("an operation's name")
        with record["op"].blamed():
            self.around.verify(operation)
        return operation

    def source(self, field: Field) -> str:
        name = field.among(field.text("a source's name"), self.sources, "source", "this stream")
        if name in self.used:
            raise field.error(f"the source {quoted(name)} is used twice; a tree needs each once")
        self.used.add(name)
        return name

    def name(self, record: Record, operation: str) -> str:
        if field := record.get("name"):
            if not (name := field.text()).isidentifier():
                raise field.expected("a name of letters, digits and _")
        else:
            self.numbers[operation] += 1
            name = f"{operation}#{self.numbers[operation]}"
        if name in self.sources:
            cause = f"this stage is named {quoted(name)}, as a source is. Rename that"
            raise record.field.error(cause)
        if name in self.names:
            raise record.field.error(f"the name {quoted(name)} is taken in this stream")
        self.names.add(name)
        return name


def read_formula(field: Field, names: Collection[str]) -> str:
    """It may be written over several lines."""
    from headrace.core.formulas import Formula  # few scenarios need its library

    text = re.sub(r"\s", " ", field.entry.text or "").strip()
    if not text:
        raise field.expected("a formula, in quotes")
    with field.blamed():
        Formula(text, names)
    return text
