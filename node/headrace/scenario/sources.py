"""A stream's `sources`: where each is, and the file or topic that its readings come from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

from msgspec import field, structs

from headrace.policies import registry
from headrace.scenario.fields import Field, GivenKeys
from headrace.scenario.forms import ByName, Scalar, Section, Surroundings
from headrace.scenario.quantities import wall_time
from headrace.scenario.text_files import sha256_of
from headrace.scenario.value_forms import (
    NAME,
    ONE_OR_MORE,
    FilePath,
    Name,
    plug_in,
    quantity,
    seconds,
)
from headrace.text import quoted

NEEDS_TIME = "the rows of a file need a `key` that gives their time"
_SHARED = ("$share/", "$queue/")

KeyNames = str | tuple[str, ...] | None
"""A column or field, or several that make a key together, as a date and a time do."""


def key_names(key: KeyNames) -> tuple[str, ...]:
    return (key,) if isinstance(key, str) else key or ()


def _key(place: Field, around: Surroundings) -> KeyNames:
    names: tuple[str, ...] = ONE_OR_MORE.read(place, around)
    return names if len(names) > 1 else names[0]


@dataclass(frozen=True)
class Hold:
    """What ends a held value, beside the next."""

    seconds: float | None = None
    ends_when_missing: bool = True


_HOLDS = {"until-missing": Hold(), "always": Hold(ends_when_missing=False)}


def _hold(place: Field, around: Surroundings) -> Hold | None:
    if isinstance(value := place.entry.value, bool):
        return Hold() if value else None
    if isinstance(value, int | float) or (isinstance(value, str) and not value[:1].isalpha()):
        return Hold(wall_time(place, 0.001))
    if isinstance(value, str) and value in _HOLDS:
        return _HOLDS[value]
    raise place.expected("true, false, always, or a time such as 10min")


def _topic(place: Field, around: Surroundings) -> str:
    topic = place.text("an MQTT topic", 1000)
    if "+" in topic or "#" in topic:
        raise place.error(f"{quoted(topic)} has a wildcard; name one topic")
    if topic.startswith("headrace/"):
        raise place.error("topics under headrace/ carry the runs themselves; choose another")
    if topic.startswith(_SHARED) and not around.recorded:
        cause = "a shared subscription deals readings out among subscribers, and a run needs all"
        own = topic.split("/", 2 if topic.startswith("$share/") else 1)[-1]
        raise place.error(f"{cause}. Name the topic itself: {quoted(own)}")
    return topic


_KEY = Scalar(_key, ONE_OR_MORE.schema(lambda _: NAME.json))
_CONDITIONS = ByName(NAME, ONE_OR_MORE, most=100, what="columns with their values")
_WHERE = Scalar(
    lambda place, around: tuple(_CONDITIONS.read(place, around).items()),
    {"type": "object", "additionalProperties": _KEY.json},
    _CONDITIONS.write,
)
_HOLD = Scalar(
    _hold,
    {"anyOf": [{"type": "boolean"}, {"enum": list(_HOLDS)}, quantity()]},
    lambda hold, _: hold.seconds or next(word for word, own in _HOLDS.items() if own == hold),
)
TopicName = Annotated[str, Scalar(_topic, {"type": "string", "pattern": "^[^+#]+$"})]
KeyColumns = Annotated[KeyNames, _KEY]
RowFilter = Annotated[tuple[tuple[str, tuple[str, ...]], ...], _WHERE]
CellTexts = Annotated[tuple[str, ...], ONE_OR_MORE]


def hash_of(path: Path, expected: str, place: Field, given: GivenKeys) -> str:
    """Of the file that `place` names. `expected` is the key `sha256`, or empty."""
    with place.blamed():
        digest = sha256_of(path)
    if expected not in ("", digest):
        raise given["sha256"].error(f"{path} has changed since its hash was recorded")
    return digest


class SourceWindow(Section):
    SHORT_FOR = ("every",)
    RECORDED = ("take",)

    every: Annotated[float, seconds(0.001)]
    """Its length, in seconds or as in 10min."""
    take: Literal["mean", "min", "max", "sum", "count", "last"] = "mean"
    by: Name | None = None
    """The column or field whose every value has its own windows."""
    repeats: bool = False
    """Whether a reading counts that repeats both the key and the value of another."""


class Sensor(Section, kw_only=True):
    """What files and topics have in common. Values are spelled as the scenario spells them."""

    where: RowFilter = ()
    """Columns or fields, each with the values of which a reading must have one."""
    missing: CellTexts = ()
    """More values that mean "no reading"."""
    type: Literal["text", "number", "bytes"] | None = None
    """Where the values are not to be guessed at. `bytes` takes a topic's payloads as they are."""
    hold: Annotated[Hold | None, _HOLD] = None
    """Its latest value serves every query, and it starts none. That value ends when the sensor
    reports a missing one, unless this is `always`. A time also ends it by age."""
    window: SourceWindow | None = None
    """One reading for each window of the key's time, or of arrival."""
    zone: Name | None = None
    """The zone of stamps that name none, and the one whose midnight ends a daily window."""
    time_format: Name | None = None
    """How the key is written: a strptime format, or s, ms or spreadsheet."""

    def settled(self, given: GivenKeys, around: Surroundings) -> Self:
        is_folded = self.window and self.window.take not in ("count", "last")
        if is_folded and self.type in ("text", "bytes"):
            raise given["window"].error(f"of {self.type}, a window can take only `count` or `last`")
        return self


class FileSource(Sensor):
    path: FilePath = field(name="file")
    """A table or a JSON Lines file, relative to the scenario."""
    column: Name
    key: KeyColumns = None
    """The column by which the sources are matched, or several."""
    sha256: Name = ""
    """Refuse the file unless it has this hash."""
    decimal: Literal[".", ","] | None = None
    """The column's decimal mark, where its numbers do not show it."""
    day_first: bool | None = None
    """Whether a key such as 01/02/2024 is in February, where the other keys do not show it."""

    def settled(self, given: GivenKeys, around: Surroundings) -> Self:
        if self.type == "bytes":
            raise given["type"].error("the cells of a file are not bytes. Only a `topic` has those")
        if not self.key and (self.window or (self.hold and self.hold.seconds)):
            raise given["window" if self.window else "hold"].error(NEEDS_TIME)
        if around.recorded:
            digest = given["sha256"].text()
        else:
            digest = hash_of(self.path, self.sha256, given["file"], given)
        return structs.replace(super().settled(given, around), sha256=digest)


class TopicSource(Sensor):
    topic: TopicName
    """An MQTT topic with live readings."""
    field: Name | None = None
    """The field of a JSON payload that holds the value."""
    key: KeyColumns = None
    """The field by which the sources are matched, or several."""
    decoder: Annotated[str, plug_in("a decoder's name", registry.decoder)] | None = None
    """The plug-in that reads its payloads."""
    lateness: Annotated[float, seconds(0)] | None = None
    """How far out of order its readings may come, in seconds or as in 5min."""

    def settled(self, given: GivenKeys, around: Surroundings) -> Self:
        if self.type == "bytes" and self.missing:
            raise given["missing"].error("it lists texts and numbers, and bytes are neither")
        if self.type == "bytes" and not self.decoder:
            by = self.window and self.window.by
            named = {"field": self.field, "key": self.key, "where": self.where, "window": by}
            for word in filter(named.get, named):
                raise given[word].error("a raw payload has no fields. A `decoder` can give it some")
        return super().settled(given, around)
