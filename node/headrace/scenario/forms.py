"""The ways in which a scenario's values are written: each reads, records and describes itself.

The format is the `Section`s, which are msgspec Structs. A field is a key, its annotation gives its
`Form`, and its docstring is what an editor shows. So a new key is one field. msgspec's own decoder
cannot serve, since it knows neither lines, nor units, nor that the number `007` may be a name.

Loading, overrides, recording and the schema all follow from the field, and a field of that name in
the model gets its value. Rules between keys go in `settled`, and a new kind of value in
`value_forms`.
"""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass, is_dataclass
from functools import cache, cached_property
from itertools import product
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    ClassVar,
    Literal,
    NamedTuple,
    TypeVar,
    Union,
    cast,
    dataclass_transform,
    get_args,
    get_origin,
)

from msgspec import NODEFAULT, Meta, Struct, field, structs

from headrace.core import limits
from headrace.scenario.fields import Field, GivenKeys
from headrace.scenario.quantities import Quantities
from headrace.scenario.shelf import Shelf
from headrace.text import quoted, suggestion
from headrace.units import Units

JsonSchema = dict[str, Any]
Describe = Callable[["Form"], JsonSchema]
"""Gives the schema of an inner form, or a reference to it."""
LoadedTo = Literal["run", "resume", "inspect", "send", "revise"]
"""A run that has begun is not refused for a doubt about its data. A reload is read twice: with its
data files by the command that sends it, and with its plug-ins by the run that it revises."""
T = TypeVar("T")


@dataclass(frozen=True)
class Surroundings:
    """What the keys that were read earlier mean for the later ones."""

    quantities: Quantities
    purpose: LoadedTo = "run"
    channels: Collection[str] = ()
    nodes: Collection[str] = ()
    topology: str = ""
    """What an error calls it."""
    shelf: Shelf = dataclasses.field(default_factory=Shelf)

    @property
    def recorded(self) -> bool:
        """Whether to take data files on trust: they may be gone."""
        return self.purpose in ("inspect", "revise")

    @property
    def has_plug_ins(self) -> bool:
        """Otherwise they are taken on trust."""
        return self.purpose not in ("inspect", "send")


@dataclass_transform(field_specifiers=(field,), frozen_default=True)
class Section(Struct, frozen=True):
    """A mapping of the format, with its values in the model's units."""

    KIND: ClassVar[tuple[str, ...]] = ()
    """The keys that tell it from the other sections of a union, if that is not its first."""
    SHORT_FOR: ClassVar[tuple[str, ...]] = ()
    """The keys that a lone value may stand for, as `policy: pi3` does for `{name: pi3}`."""
    RECORDED: ClassVar[tuple[str, ...]] = ()
    """The keys that are recorded even at their default. A study is known by its recorded text, so
    a new key is not one of them."""

    @classmethod
    def short_key(cls, place: Field) -> str | None:
        return next(iter(cls.SHORT_FOR), None)

    def settled(self, given: GivenKeys, around: Surroundings) -> object:
        """Checks its keys against one another, and fills in the defaults that depend on others."""
        return self


class Form(ABC):
    @abstractmethod
    def read(self, place: Field, around: Surroundings) -> Any: ...

    @abstractmethod
    def write(self, value: Any, units: Units) -> Any:
        """Plain data that reads back as `value`."""

    @abstractmethod
    def schema(self, describe: Describe) -> JsonSchema: ...

    def inside(self, key: str) -> Form | None:
        """The form under a key or an index, for an override to follow."""
        return None

    def spelled_out(self, place: Field) -> dict[str, Field] | None:
        """The keys that a value which is not a mapping is short for."""
        return None


@dataclass(frozen=True, eq=False)
class Scalar(Form):
    reader: Callable[[Field, Surroundings], object]
    json: JsonSchema
    writer: Callable[[Any, Units], object] | None = None

    def read(self, place: Field, around: Surroundings) -> Any:
        return self.reader(place, around)

    def write(self, value: Any, units: Units) -> Any:
        return self.writer(value, units) if self.writer else value

    def schema(self, describe: Describe) -> JsonSchema:
        return self.json


@dataclass(frozen=True)
class ListOf(Form):
    item: Form
    least: int = 0
    most: int = limits.YAML_VALUES
    what: str = "a list"
    takes_one: bool = False
    """Whether a lone value stands for a list of it."""
    is_set: bool = False
    """Whether no item may come twice. A lone one is then written as such."""

    def read(self, place: Field, around: Surroundings) -> Any:
        is_node = place.entry.text in around.nodes  # in Python, a tuple may be a node's name
        if self.takes_one and (is_node or not isinstance(place.entry.value, list)):
            return (self.item.read(place, around),)
        is_fixed = self.least == self.most
        items = place.items(self.what, limits.YAML_VALUES if is_fixed else self.most)
        if not self.least <= len(items) <= self.most:
            raise place.expected(self.what if is_fixed else "at least one")
        values = tuple(self.item.read(item, around) for item in items)
        for number in range(len(values) * self.is_set):
            if values[number] in values[:number]:
                raise items[number].error(f"{quoted(values[number])} is listed twice")
        return values

    def write(self, value: Any, units: Units) -> Any:
        items = [self.item.write(item, units) for item in value]
        return items[0] if self.is_set and self.takes_one and len(items) == 1 else items

    def schema(self, describe: Describe) -> JsonSchema:
        item = describe(self.item)
        whole = {"type": "array", "items": item, "minItems": self.least, "maxItems": self.most}
        return {"anyOf": [item, whole]} if self.takes_one else whole

    def inside(self, key: str) -> Form:
        return self.item


@dataclass(frozen=True)
class ByName(Form):
    """A mapping whose keys the user chooses."""

    name: Form
    item: Form
    least: int = 0
    most: int = limits.YAML_VALUES
    what: str = "a mapping by name"
    skips_null: bool = False

    def read(self, place: Field, around: Surroundings) -> Any:
        if len(pairs := place.pairs(self.what, self.most)) < self.least:
            raise place.error("give at least one")
        return {
            self.name.read(own.saying(name), around): self.item.read(own, around)
            for name, own in pairs.items()
            if own.entry.value is not None or not self.skips_null
        }

    def write(self, value: Any, units: Units) -> Any:
        return {name: self.item.write(item, units) for name, item in dict(value).items()}

    def schema(self, describe: Describe) -> JsonSchema:
        counts = {"minProperties": self.least, "maxProperties": self.most}
        inner = {"propertyNames": describe(self.name), "additionalProperties": describe(self.item)}
        return {"type": "object", **counts, **inner}

    def inside(self, key: str) -> Form:
        return self.item


@dataclass(frozen=True)
class Either(Form):
    """A lone value, or a mapping that means something else."""

    lone: Form
    mapping: Form

    def read(self, place: Field, around: Surroundings) -> Any:
        return (self.mapping if place.is_mapping else self.lone).read(place, around)

    def write(self, value: Any, units: Units) -> Any:
        has_keys = isinstance(value, Section) or is_dataclass(value)
        return (self.mapping if has_keys else self.lone).write(value, units)

    def schema(self, describe: Describe) -> JsonSchema:
        return {"anyOf": [describe(self.lone), describe(self.mapping)]}

    def inside(self, key: str) -> Form | None:
        return self.mapping.inside(key)


INLINE = "inline"
"""Marks a field whose own keys stand among those of its section. It needs a default."""


class SectionKey(NamedTuple):
    section: type[Section]
    attribute: str
    name: str
    form: Form
    default: object
    inline: Sections | None


@dataclass(frozen=True)
class Sections(Form):
    """A mapping that is one of these sections. Which one, its `KIND` key tells."""

    kinds: tuple[type[Section], ...]

    @cached_property
    def _keys(self) -> dict[type[Section], list[SectionKey]]:
        """Worked out late, since a section may contain its own kind."""
        return {kind: [_key(kind, own) for own in structs.fields(kind)] for kind in self.kinds}

    @cached_property
    def _names(self) -> dict[type[Section], set[str]]:
        return {kind: {k.name for s in self._shapes(kind) for k in s} for kind in self.kinds}

    @cached_property
    def _by_key(self) -> dict[str, type[Section]]:
        return {n: kind for kind, keys in self._keys.items() for n in kind.KIND or [keys[0].name]}

    @cached_property
    def forms(self) -> dict[str, Form]:
        """Of every key that it may have."""
        return {key.name: key.form for shape in self.shapes() for key in shape}

    def shapes(self) -> list[list[SectionKey]]:
        """The sets of keys that go together."""
        return [shape for kind in self.kinds for shape in self._shapes(kind)]

    def _shapes(self, kind: type[Section]) -> list[list[SectionKey]]:
        choices = (
            key.inline.shapes() + [[]] * (key.default is None) if key.inline else [[key]]
            for key in self._keys[kind]
        )
        return [[key for part in parts for key in part] for parts in product(*choices)]

    def read(self, place: Field, around: Surroundings) -> Any:
        return self.take(self.given(place), around)

    def given(self, place: Field) -> GivenKeys:
        if not place.is_mapping:
            if short := self.spelled_out(place):
                return GivenKeys(place, short)
            names = self.forms if len(self.kinds) == 1 else self._by_key
            raise place.expected(f"a mapping with keys such as {', '.join(names)}")
        pairs = place.pairs()
        if unknown := [name for name in pairs if name not in self.forms]:
            if any(")" in name for name in unknown):  # within braces, YAML ends a text at a comma
                raise place.error("put a formula that has a comma in quotes")
            hint = suggestion(unknown[0][: limits.NAME_LENGTH], self.forms)
            hint = hint or f" The keys here are: {', '.join(self.forms)}"
            raise pairs[unknown[0]].error(f"unknown key.{hint}")
        return GivenKeys.without_nulls(place, pairs)

    def take(self, given: GivenKeys, around: Surroundings, **known: object) -> Any:
        """Reads its own keys of those given, but for the fields that are `known`."""
        kind, values = self._kind(given), dict(known)
        for _, attribute, _, _, _, inline in self._keys[kind]:
            if inline and not inline.forms.keys().isdisjoint(given):
                values[attribute] = inline.take(given, around)
        for _, attribute, name, form, default, _ in self._keys[kind]:
            if attribute not in values and (name in given or default is NODEFAULT):
                values[attribute] = form.read(given[name], around)
        return kind(**values).settled(given, around)

    def _kind(self, given: GivenKeys) -> type[Section]:
        if len(self.kinds) == 1:
            return self.kinds[0]
        if not (first := next((name for name in given if name in self._by_key), None)):
            raise given.place.error(f"give one of: {', '.join(self._by_key)}")
        for name, place in given.items():
            if name in self.forms and name not in self._names[self._by_key[first]]:
                raise place.error(f'"{name}" does not go with "{first}"')
        return self._by_key[first]

    def write(self, value: Any, units: Units) -> Any:
        """With one kind, `value` may be the model's own type, which has the same attributes."""
        kind = self.kinds[0] if len(self.kinds) == 1 else type(value)
        pairs: dict[str, object] = {}
        for _, attribute, name, form, default, inline in self._keys[kind]:
            if (own := getattr(value, attribute)) != default or name in kind.RECORDED:
                written = None if own is None else form.write(own, units)
                pairs |= cast(dict[str, object], written) if inline else {name: written}
        is_short = len(pairs) == 1 and tuple(pairs) == kind.SHORT_FOR
        return pairs[kind.SHORT_FOR[0]] if is_short else pairs

    def schema(self, describe: Describe) -> JsonSchema:
        """Of the short forms. `schema.py` adds the mappings, with their keys' docstrings."""
        short = (name for kind in self.kinds for name in kind.SHORT_FOR)
        return {"anyOf": [describe(self.forms[name]) for name in short]}

    def inside(self, key: str) -> Form | None:
        return self.forms.get(key)

    def spelled_out(self, place: Field) -> dict[str, Field] | None:
        names = (kind.short_key(place) for kind in self.kinds)
        return {name: place} if (name := next(filter(None, names), None)) else None


def _key(section: type[Section], info: structs.FieldInfo) -> SectionKey:
    form = form_of(info.type)
    default = info.default if info.default_factory is NODEFAULT else info.default_factory()
    inline = cast(Sections, form) if INLINE in get_args(info.type) else None
    return SectionKey(section, info.name, info.encode_name, form, default, inline)


def form_of(annotation: Any) -> Form:
    """That which the annotation names, or else the one that follows from its type and `Meta`."""
    bounds = Meta()
    if get_origin(annotation) is Annotated:
        annotation, *marks = get_args(annotation)
        if named := [mark for mark in marks if isinstance(mark, Form)]:
            return named[-1]
        bounds = next((mark for mark in marks if isinstance(mark, Meta)), bounds)
    origin, inner = get_origin(annotation), get_args(annotation)
    counts = bounds.min_length or 0, bounds.max_length or limits.YAML_VALUES
    if origin in (Union, UnionType):
        kinds = tuple(own for own in inner if _is_section(own))
        lone = [form_of(own) for own in inner if own not in (*kinds, NoneType)]
        if not lone:
            return sections(*kinds)
        return Either(lone[0], sections(*kinds)) if kinds else lone[0]
    if origin is tuple:
        return ListOf(form_of(inner[0]), *counts, bounds.title or ListOf.what)
    if origin is dict:
        return ByName(form_of(inner[0]), form_of(inner[1]), *counts, bounds.title or ByName.what)
    if origin is Literal:
        return Scalar(lambda at, _: at.among(at.text(), inner, "choice"), {"enum": list(inner)})
    return sections(annotation) if _is_section(annotation) else _plain(annotation, bounds)


def _plain(kind: type, bounds: Any) -> Scalar:
    if kind is bool:
        return Scalar(lambda place, _: place.flag(), {"type": "boolean"})
    reader, json_type = {int: (Field.whole, "integer"), float: (Field.number, "number")}[kind]
    json = {"type": json_type, "minimum": bounds.ge, "maximum": bounds.le}
    return Scalar(lambda place, _: reader(place, bounds.ge, bounds.le), json)


def _is_section(annotation: object) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, Section)


@cache
def sections(*kinds: type[Section]) -> Sections:
    return Sections(kinds)


def carried(source: object, kind: Callable[..., T], **others: object) -> T:
    """A section as the model's type, or the reverse. Fields of one name carry over, if set."""
    names = getattr(kind, "__struct_fields__", None) or cast(Any, kind).__dataclass_fields__
    shared = {name: own for name in names if (own := getattr(source, name, None)) is not None}
    return kind(**shared | others)
