"""A stream's `operation`: one name, a tree of operations, or `one_of` several trees."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from math import isclose, prod
from typing import Annotated, Self

from msgspec import Meta, field

from headrace.core import limits
from headrace.core.amounts import Amount, AnyAmount
from headrace.core.model import FORMULA, RESULT, Stage, Tree
from headrace.policies import registry
from headrace.scenario.amount_keys import PacketSize, StageCost, require_size
from headrace.scenario.fields import Field, GivenKeys
from headrace.scenario.forms import ListOf, Scalar, Section, Surroundings, carried
from headrace.scenario.value_forms import (
    COST,
    NODE,
    Chance,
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
    """What the formula above calls this stage."""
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
        tuple[Name | NamedStage | FormulaStage, ...], Meta(min_length=1, max_length=limits.SOURCES)
    ] = ()
    """The operands: sources and other stages. The last stage takes all sources by default."""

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


class EquivalentTrees(Section):
    one_of: Annotated[
        tuple[NamedStage | FormulaStage, ...], Meta(min_length=1, max_length=limits.TREES)
    ]
    """Equivalent trees, of which the policy chooses one for each query."""


OperationKeys = NamedStage | FormulaStage | EquivalentTrees


def read_trees(
    keys: OperationKeys, place: Field, sources: Sequence[str], sites: Collection[str]
) -> tuple[Tree, ...]:
    reader = _TreeReader(sources, sites)
    if not isinstance(keys, EquivalentTrees):
        return (reader.tree(keys, place),)
    places = place.at("one_of").items()
    trees = tuple(map(reader.tree, keys.one_of, places))
    for root, tree in zip(places, trees, strict=True):
        if tree[-1].size != trees[0][-1].size:
            raise root.error("the trees give the same result, so its `size` must be the same too")
        if not isclose(*(prod(stage.share for stage in own) for own in (tree, trees[0]))):
            raise root.error("the trees give the same results, so they must `pass` the same share")
    return trees


class _TreeReader:
    """Numbers the inner stages of each operation through all the trees of one stream."""

    def __init__(self, sources: Sequence[str], sites: Collection[str]) -> None:
        self.sources = sources
        self.sites = sites
        self.numbers: Counter[str] = Counter()
        self.names = {RESULT}
        self.used: set[str] = set()

    def tree(self, keys: NamedStage | FormulaStage, place: Field) -> Tree:
        self.used = set()
        stages = self.stages(keys, place, 1)
        for source in self.sources:
            if source not in self.used:
                cause = f"the source {quoted(source)} is not used; a tree needs each once"
                raise place.error(cause)
        return tuple(stages)

    def stages(self, keys: NamedStage | FormulaStage, place: Field, depth: int) -> list[Stage]:
        if depth > limits.TREE_DEPTH:
            raise place.error(f"the tree is more than {limits.TREE_DEPTH} operations deep")
        if depth > 1 and not keys.of:
            raise place.error('the key "of" is missing')
        for index, node in enumerate(keys.at or ()):
            if node not in self.sites:
                cause = f"{quoted(node)} has no CPU. List it under `compute`"
                raise place.at("at", index).error(cause)
        stages, inputs = [], []
        for index, operand in enumerate(keys.of or self.sources):
            if isinstance(operand, str):
                inputs.append(self.source(operand, place.at("of", index)))
            else:
                stages += self.stages(operand, place.at("of", index), depth + 1)
                inputs.append(stages[-1].name)
        if isinstance(keys, FormulaStage):
            if unnamed := [own for own in stages if own.name in inputs and "#" in own.name]:
                cause = f"a formula names its inputs, so give `{unnamed[0].operation}` a `name`"
                raise place.at("of").error(cause)
            check_formula(keys.formula, tuple(inputs), place.at("formula"))
        if depth == 1 and keys.name:
            raise place.at("name").error(
                f'the last operation gives the "{RESULT}", and has no name'
            )
        operation = keys.op if isinstance(keys, NamedStage) else FORMULA
        stage = carried(
            keys,
            Stage,
            name=RESULT if depth == 1 else self.name(keys.name, operation, place),
            operation=operation,
            inputs=tuple(inputs),
            at=keys.at and tuple(dict.fromkeys(keys.at)),
            **({"share": keys.passing.share, "when": keys.passing.when} if keys.passing else {}),
            **({"batch": keys.batching.max, "each": keys.batching.each} if keys.batching else {}),
        )
        return [*stages, stage]

    def source(self, written: str, place: Field) -> str:
        name = place.among(written, self.sources, "source", "this stream")
        if name in self.used:
            raise place.error(f"the source {quoted(name)} is used twice; a tree needs each once")
        self.used.add(name)
        return name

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
    written: dict[str, NamedStage | FormulaStage] = {}
    for stage in tree:
        keys = {
            "name": stage.name if stage.name.isidentifier() and stage != tree[-1] else None,
            "size": size_key(stage.size, units),
            "of": tuple(written.get(name, name) for name in stage.inputs),
            "passing": PassKeys(stage.share, stage.when) if stage.is_filter else None,
            "batching": BatchKeys(stage.batch, stage.each)
            if stage.batch > 1 or stage.each
            else None,
        }
        if stage.formula:
            written[stage.name] = carried(stage, FormulaStage, **keys)
        else:
            written[stage.name] = carried(stage, NamedStage, op=stage.operation, **keys)
    return written[tree[-1].name]


def size_key(size: AnyAmount, units: Units) -> AnyAmount | None:
    return size if units.bits or size != 1 else None
