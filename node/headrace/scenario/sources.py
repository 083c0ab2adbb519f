"""Where a source's data come from: a file or a topic, and how its readings are taken."""

from dataclasses import replace
from typing import TypeVar

from headrace.core import limits
from headrace.policies import registry
from headrace.scenario.fields import Field, Record, keys_of
from headrace.scenario.quantities import wall_time
from headrace.scenario.spec import HOLDS, FileSource, Hold, KeyNames, SourceWindow, TopicSource
from headrace.scenario.text_files import sha256_of
from headrace.text import quoted

COLUMN_KEYS = ("column", "decimal", "sha256", "where", "missing")
PLACE_KEYS = ("node", "size")
_SENSOR_KEYS = ("key", "where", "missing", "type", "hold", "window", "zone", "time_format")
_KINDS = {
    "file": (*COLUMN_KEYS, *_SENSOR_KEYS, "day_first"),
    "topic": ("field", *_SENSOR_KEYS, "decoder", "lateness"),
}
SOURCE_KEYS = keys_of(_KINDS, *PLACE_KEYS)
WINDOW_KEYS = ("every", "take", "by")
TAKES = ("mean", "min", "max", "sum", "count", "last")
_SHARED = ("$share/", "$queue/")

AnySource = TypeVar("AnySource", FileSource, TopicSource)


def read_source(record: Record, recorded: bool) -> FileSource | TopicSource:
    """`recorded` takes a data file on trust: it may be gone, and nothing will be run."""
    if record.kind(_KINDS, PLACE_KEYS) == "file":
        return read_file(record, recorded)
    topic = read_topic(record["topic"], recorded)
    if "decoder" in record and not recorded:
        with record["decoder"].blamed():
            registry.decoder(record["decoder"].text())
    source = TopicSource(topic, record.text("field"), _key(record), record.text("decoder"))
    lateness = wall_time(record["lateness"], 0) if "lateness" in record else None
    return _as_sensor(replace(source, lateness=lateness), record)


def read_file(record: Record, recorded: bool) -> FileSource:
    path, column = record["file"].file(), record["column"].text()
    if recorded:
        digest = record["sha256"].text()
    else:
        with record["file"].blamed():
            digest = sha256_of(path)
        if record.text("sha256") not in (None, digest):
            raise record["sha256"].error(f"{path} has changed since its hash was recorded")
    if record.text("decimal") not in (None, ".", ","):
        raise record["decimal"].expected('"." or ","')
    day_first = record["day_first"].flag() if "day_first" in record else None
    source = FileSource(path, column, _key(record), digest, record.text("decimal"), day_first)
    source = _as_sensor(source, record)
    if not source.key and (source.window or (source.hold and source.hold.seconds)):
        place = record["window" if source.window else "hold"]
        raise place.error("the rows of a file need a `key` that gives their time")
    return source


def read_topic(place: Field, recorded: bool) -> str:
    topic = place.text("an MQTT topic", 1000)
    if "+" in topic or "#" in topic:
        raise place.error(f"{quoted(topic)} has a wildcard; name one topic")
    if topic.startswith("headrace/"):
        raise place.error("topics under headrace/ carry the runs themselves; choose another")
    if topic.startswith(_SHARED) and not recorded:
        cause = "a shared subscription deals readings out among subscribers, and a run needs all"
        own = topic.split("/", 2 if topic.startswith("$share/") else 1)[-1]
        raise place.error(f"{cause}. Name the topic itself: {quoted(own)}")
    return topic


def _as_sensor(source: AnySource, record: Record) -> AnySource:
    where = record["where"].pairs("columns with their values", 100) if "where" in record else {}
    kind = record.get("type")
    sensor = replace(
        source,
        where=tuple((own.checked(name), _one_or_more(own)) for name, own in where.items()),
        missing=_one_or_more(record["missing"]) if "missing" in record else (),
        type=kind.among(kind.text(), ("text", "number"), "type") if kind else None,
        hold=_hold(record["hold"]) if "hold" in record else None,
        window=_window(record["window"]) if "window" in record else None,
        zone=record.text("zone"),
        time_format=record.text("time_format"),
    )
    if sensor.type == "text" and sensor.window and sensor.window.take not in ("count", "last"):
        raise record["window"].error("of text, a window can take only `count` or `last`")
    return sensor


def _key(record: Record) -> KeyNames:
    names = _one_or_more(record["key"], "a name") if "key" in record else ()
    return names if len(names) > 1 else next(iter(names), None)


def _one_or_more(field: Field, what: str = "a value") -> tuple[str, ...]:
    is_list = isinstance(field.entry.value, list)
    if not (items := field.items(most=limits.SOURCES) if is_list else [field]):
        raise field.expected(f"{what}, or a list of them")
    return tuple(item.text(what) for item in items)


def _hold(field: Field) -> Hold | None:
    if isinstance(value := field.entry.value, bool):
        return Hold() if value else None
    if isinstance(value, int | float) or (isinstance(value, str) and not value[:1].isalpha()):
        return Hold(wall_time(field, 0.001))
    if isinstance(value, str) and value in HOLDS:
        return HOLDS[value]
    raise field.expected("true, false, always, or a time such as 10min")


def _window(field: Field) -> SourceWindow:
    record = field.record(WINDOW_KEYS, short_for="every")
    take = record.get("take")
    taken = take.among(take.text(), TAKES, "way to sum up a window") if take else TAKES[0]
    return SourceWindow(wall_time(record["every"], 0.001), taken, record.text("by"))
