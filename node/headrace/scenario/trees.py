"""A stream's `operation`: one name, a tree of operations, or `one_of` several trees."""

from collections import Counter
from collections.abc import Callable, Sequence

from headrace.core import limits
from headrace.core.model import RESULT, Stage, Tree
from headrace.scenario.fields import Field
from headrace.text import quoted

KEYS = ("op", "cost", "of")


def read_trees(
    field: Field, sources: Sequence[str], verify: Callable[[str], object]
) -> tuple[Tree, ...]:
    """`verify` raises `InputError` for the name of an operation that does not exist."""
    roots = [field]
    if field.is_mapping and "one_of" in (record := field.record((*KEYS, "one_of"))):
        record.kind({"one_of": ()})
        if not (roots := record["one_of"].items("a list of trees", limits.TREES)):
            raise record["one_of"].expected("at least one tree")
    reader = _TreeReader(sources, verify)
    return tuple(map(reader.tree, roots))


class _TreeReader:
    """Numbers the inner stages of each operation through all the trees of one stream."""

    def __init__(self, sources: Sequence[str], verify: Callable[[str], object]) -> None:
        self.sources = sources
        self.verify = verify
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
            self.verify(operation)
        cost = record.whole("cost", 1, 1, limits.CAPACITY)
        if depth == 1 and "of" not in record:
            self.used.update(self.sources)
            return [Stage(RESULT, operation, tuple(self.sources), cost)]
        stages, inputs = [], []
        for operand in record["of"].items("a list of sources and operations", limits.SOURCES):
            if operand.is_mapping:
                stages += self.stages(operand, depth + 1)
            inputs.append(stages[-1].name if operand.is_mapping else self.source(operand))
        if not inputs:
            raise record["of"].expected("at least one input")
        name = RESULT if depth == 1 else self.name(field, operation)
        return [*stages, Stage(name, operation, tuple(inputs), cost)]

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
