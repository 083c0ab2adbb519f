"""A stream's `operation`: one name, a graph of operations, or `one_of` several such trees."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from math import isclose, prod
from typing import Annotated, Self

from msgspec import Meta, field

from headrace.core import limits
from headrace.core.amounts import Amount, AnyAmount
from headrace.core.queries import FORMULA, RESULT, Stage, Tree
from headrace.policies import registry
from headrace.scenario.amount_keys import PacketSize, StageCost, require_size
from headrace.scenario.fields import Field, GivenKeys
from headrace.scenario.forms import ListOf, Scalar, Section, Surroundings, carried
from headrace.scenario.value_forms import (
    COST,
    NODE,
    Chance,
    Destinations,
    FormulaText,
    Name,
    check_formula,
    plug_in,
)
from headrace.text import quoted
from headrace.units import Units


def _each(place: Field, around: Surroundings) -> Amount:
    return around.quantities.cost(place, may_be_zero=True)


class BatchKeys(Section):
    SHORT_FOR = ("max",)

    max: Annotated[int, Meta(ge=1, le=limits.BATCH)]
    """The most ready jobs that a free core takes together."""
    each: Annotated[Amount, Scalar(_each, COST.json, COST.writer)] = 0
    """What every job of a batch adds to the operation's cost."""


class PassKeys(Section):
    SHORT_FOR = ("share",)

    share: Chance
    """The chance that a query goes on. With `when`, what the bound and the policies assume."""
    when: FormulaText | None = None
    """A formula over the output's `value`, which must hold for the query to go on."""

    def settled(self, given: GivenKeys, around: Surroundings) -> Self:
        if self.when:
            check_formula(self.when, ("value",), given["when"])
        if self.share < limits.LEAST_SHARE:
            cause = f"a filter must let some queries pass: at least {limits.LEAST_SHARE:g} of them"
            raise given["share"].error(cause)
        return self


class StageKeys(Section, kw_only=True):
    name: Name | None = None
    """What formulas, and other stages that take it, call this stage."""
    cost: StageCost | None = None
    """CPU operations for one result, or its time at speed 1x, or a law that it varies by. Without
    units, 1 by default."""
    size: PacketSize | None = None
    """Of its output. Without units, 1 by default."""
    passing: PassKeys | None = field(default=None, name="pass")
    """Which queries go on after this stage. The others are filtered."""
    batching: BatchKeys | None = field(default=None, name="batch")
    """How many of its jobs a core may take at once."""
    at: Annotated[tuple[str, ...], ListOf(NODE, 1, limits.NODES, takes_one=True)] | None = None
    """The sites that may run it. By default, all."""
    of: Annotated[
        tuple[Name | NamedStage | FormulaStage | OperandKeys, ...],
        Meta(min_length=1, max_length=limits.SOURCES),
    ] = ()
    """The operands: sources, and stages that are written here or named. The last stage takes all
    sources by default."""
    destinations: Destinations = field(default=(), name="destination")
    """Where an inner stage's output is delivered too."""

    def settled(self, given: GivenKeys, around: Surroundings) -> Self:
        if around.quantities.units.timed:
            given.require("cost", "The speeds have units", "30ms")
        require_size(given, around)
        return self


class NamedStage(StageKeys):
    SHORT_FOR = ("op",)

    op: Annotated[str, plug_in("an operation's name", registry.operation)]
    """sum, difference, product, mean, min, max, and, or, concat, join, or a plug-in's."""


class FormulaStage(StageKeys):
    formula: FormulaText
    """An expression over the names of the inputs."""


class OperandKeys(Section):
    item: Name | NamedStage | FormulaStage = field(name="from")
    """A source or a stage."""
    size: PacketSize | None = None
    """Of the packet that this stage gets of it."""


class EquivalentTrees(Section):
    one_of: Annotated[
        tuple[NamedStage | FormulaStage, ...], Meta(min_length=1, max_length=limits.TREES)
    ]
    """Equivalent trees, of which the policy chooses one for each query."""


OperationKeys = NamedStage | FormulaStage | EquivalentTrees
Operand = str | NamedStage | FormulaStage

_TOO_DEEP = f"the tree is more than {limits.TREE_DEPTH} operations deep"


def read_trees(
    keys: OperationKeys, place: Field, sources: Sequence[str], sites: Collection[str]
) -> tuple[Tree, ...]:
    reader = _TreeReader(sources, sites)
    if not isinstance(keys, EquivalentTrees):
        return (reader.tree(keys, place),)
    places = place.at("one_of").items()
    trees = tuple(map(reader.tree, keys.one_of, places))
    for root, tree in zip(places, trees, strict=True):
        if any(stage.destinations for stage in tree):
            raise root.error(
                "the trees give the same outputs, so no inner stage has a `destination`"
            )
        if tree[-1].size != trees[0][-1].size:
            raise root.error("the trees give the same result, so its `size` must be the same too")
        if not isclose(*(prod(stage.share for stage in own) for own in (tree, trees[0]))):
            raise root.error("the trees give the same results, so they must `pass` the same share")
    return trees


def _operands(
    written: Iterable[Operand | OperandKeys], stage: Field
) -> Iterator[tuple[Operand, Field, AnyAmount | None]]:
    """Each with its place, and the size of its edge if that has its own."""
    for index, operand in enumerate(written):
        if isinstance(operand, OperandKeys):
            yield operand.item, stage.at("of", index, "from"), operand.size
        else:
            yield operand, stage.at("of", index), None


class _TreeReader:
    """Numbers the inner stages of each operation through all the trees of one stream.

    A stage takes its place in the tree where it is first used, wherever it is written.
    """

    def __init__(self, sources: Sequence[str], sites: Collection[str]) -> None:
        self.sources = sources
        self.sites = sites
        self.numbers: Counter[str] = Counter()
        self.names = {RESULT}

    def tree(self, keys: NamedStage | FormulaStage, place: Field) -> Tree:
        if keys.name:
            cause = f'the last operation gives the "{RESULT}", and has no name'
            raise place.at("name").error(cause)
        if keys.destinations:
            raise place.at("destination").error("give the result's to the stream itself")
        self.named: dict[str, tuple[NamedStage | FormulaStage, Field]] = {}
        self.stages: dict[str, Stage] = {}
        self.heights = dict.fromkeys(self.sources, 0)
        self.find_names(keys, place)
        self.stage(keys, place, [])
        used = {item for stage in self.stages.values() for item in stage.inputs}
        for source in self.sources:
            if source not in used:
                raise place.error(f"the source {quoted(source)} is not used; a tree needs each")
        return tuple(self.stages.values())

    def find_names(self, keys: NamedStage | FormulaStage, place: Field) -> None:
        if keys.name in self.named:
            if self.named[keys.name][0] == keys:  # as a YAML alias gives it
                return
            advice = "To use that stage again, write its name alone"
            raise place.error(f"the name {quoted(keys.name)} is taken. {advice}")
        if keys.name:
            self.named[self.name(keys.name, "", place)] = keys, place
        for operand, own, _ in _operands(keys.of, place):
            if not isinstance(operand, str):
                self.find_names(operand, own)

    def stage(self, keys: NamedStage | FormulaStage, place: Field, users: list[str | None]) -> str:
        """Adds it after its inputs, and gives its name. `users` lead from the root to it."""
        if keys.name in self.stages:
            return keys.name
        if len(users) >= limits.TREE_DEPTH:
            raise place.error(_TOO_DEEP)
        if users and not keys.of:
            raise place.error('the key "of" is missing')
        if keys.destinations and not keys.name:
            raise place.at("destination").error(
                "give this stage a `name`, for the result's `outputs`"
            )
        for index, node in enumerate(keys.at or ()):
            if node not in self.sites:
                cause = f"{quoted(node)} has no CPU. List it under `compute`"
                raise place.at("at", index).error(cause)
        inputs, sizes = [], dict[str, AnyAmount | None]()
        for operand, own, size in _operands(keys.of or self.sources, place):
            inputs.append(self.input(operand, own, [*users, keys.name]))
            if sizes.setdefault(inputs[-1], size) != size:
                raise own.error(
                    f"a stage gets one packet of {quoted(inputs[-1])}, so give it one size"
                )
        if isinstance(keys, FormulaStage):
            if unnamed := [self.stages[n] for n in inputs if n in self.stages and "#" in n]:
                cause = f"a formula names its inputs, so give `{unnamed[0].operation}` a `name`"
                raise place.at("of").error(cause)
            check_formula(keys.formula, tuple(inputs), place.at("formula"))
        operation = keys.op if isinstance(keys, NamedStage) else FORMULA
        name = keys.name or self.name(None, operation, place) if users else RESULT
        self.heights[name] = 1 + max(self.heights[item] for item in inputs)
        if self.heights[name] > limits.TREE_DEPTH:
            raise place.error(_TOO_DEEP)
        self.stages[name] = carried(
            keys,
            Stage,
            name=name,
            operation=operation,
            inputs=tuple(inputs),
            input_sizes=tuple((item, size) for item, size in sizes.items() if size is not None),
            at=keys.at and tuple(dict.fromkeys(keys.at)),
            **({"share": keys.passing.share, "when": keys.passing.when} if keys.passing else {}),
            **({"batch": keys.batching.max, "each": keys.batching.each} if keys.batching else {}),
        )
        return name

    def input(self, operand: Operand, place: Field, users: list[str | None]) -> str:
        keys, home = operand, place
        if isinstance(keys, str):
            what = "source or stage" if self.named else "source"
            name = place.among(keys, [*self.sources, *self.named], what, "this stream")
            if name in self.sources:
                return name
            keys, home = self.named[name]
        if keys.name and keys.name in users:
            cycle = [own or "a stage" for own in users[users.index(keys.name) :]]
            raise place.error(f"a cycle: {' takes '.join([*cycle, keys.name])}")
        return self.stage(keys, home, users)

    def name(self, name: str | None, operation: str, place: Field) -> str:
        if name is None:
            self.numbers[operation] += 1
            name = f"{operation}#{self.numbers[operation]}"
        elif not name.isidentifier():
            raise place.at("name").expected("a name of letters, digits and _")
        if name in self.sources:
            raise place.error(f"this stage is named {quoted(name)}, as a source is. Rename that")
        if name in self.names:
            raise place.error(f"the name {quoted(name)} is taken in this stream")
        self.names.add(name)
        return name


def operation_keys(trees: Sequence[Tree], units: Units) -> OperationKeys | None:
    roots = tuple(_root_keys(tree, units) for tree in trees)
    return EquivalentTrees(roots) if len(roots) > 1 else next(iter(roots), None)


def _root_keys(tree: Tree, units: Units) -> NamedStage | FormulaStage:
    """Each stage is written where it is first used."""
    unwritten = {stage.name: stage for stage in tree}

    def operand(item: str, size: AnyAmount | None) -> Operand | OperandKeys:
        written = stage_keys(unwritten.pop(item)) if item in unwritten else item
        return written if size is None else OperandKeys(written, size)

    def stage_keys(stage: Stage) -> NamedStage | FormulaStage:
        keys = {
            "name": stage.name if stage.name.isidentifier() and stage != tree[-1] else None,
            "size": size_key(stage.size, units),
            "of": tuple(operand(n, dict(stage.input_sizes).get(n)) for n in stage.inputs),
            "passing": PassKeys(stage.share, stage.when) if stage.is_filter else None,
            "batching": BatchKeys(stage.batch, stage.each)
            if stage.batch > 1 or stage.each
            else None,
        }
        if stage.formula:
            return carried(stage, FormulaStage, **keys)
        return carried(stage, NamedStage, op=stage.operation, **keys)

    return stage_keys(tree[-1])


def size_key(size: AnyAmount, units: Units) -> AnyAmount | None:
    return size if units.bits or size != 1 else None
