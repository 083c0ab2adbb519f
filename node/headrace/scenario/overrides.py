"""Puts a value into a document at a dotted key, and spells out the short forms on its way."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from headrace.core import limits
from headrace.scenario.assembly import SCENARIO
from headrace.scenario.document import TOO_DEEP, Entry, Origin
from headrace.scenario.fields import Field
from headrace.scenario.forms import Form


class _Descent(NamedTuple):
    """From an entry to one inside it."""

    inner: Entry
    key: str
    rest: Sequence[str]
    holding: Callable[[Entry], Entry]
    """Gives the outer entry with another inner one."""


def overridden(
    entry: Entry,
    path: Sequence[str],
    new: Entry,
    above: tuple[str, ...] = (),
    form: Form | None = SCENARIO,
) -> Entry:
    """`entry` with `new` at `path`. Parts of the path are joined where a name has dots in it."""
    if not path:
        return new
    inner, key, rest, holding = _step(entry, path, new.origin, above, form)
    return holding(overridden(inner, rest, new, (*above, key), form and form.inside(key)))


def overridable(entry: Entry, path: Sequence[str], origin: Origin) -> Entry:
    """What `overridden` would replace. Its value is None if nothing is written there."""
    above: tuple[str, ...] = ()
    form: Form | None = SCENARIO
    while path:
        entry, key, path, _ = _step(entry, path, origin, above, form)
        above, form = (*above, key), form and form.inside(key)
    return entry


def _step(
    entry: Entry, path: Sequence[str], origin: Origin, above: tuple[str, ...], form: Form | None
) -> _Descent:
    if len(above) > limits.YAML_DEPTH:
        raise origin.error(None, TOO_DEEP)
    place, spelled = Field(entry, ".".join(above)), entry._replace(text=None)
    if isinstance(items := entry.value, list) and path[0] in map(str, range(len(items))):
        index = int(path[0])
        before, after = items[:index], items[index + 1 :]
        return _Descent(
            items[index], path[0], path[1:], lambda e: spelled._replace(value=[*before, e, *after])
        )
    if place.is_mapping or entry.value is None:
        pairs = entry.value or {}
    elif form and not path[0].isdecimal() and (short := form.spelled_out(place)):
        pairs = {key: own.entry for key, own in short.items()}
    elif isinstance(entry.value, list):
        cause = f"is a list of {len(entry.value)}; name an item by its index, from 0"
        raise origin.error(None, f"{place.path or 'the scenario'} {cause}")
    else:
        raise origin.error(None, f"{place.path or 'the scenario'} is one value, with no keys")
    keys = [".".join(path[:length]) for length in range(len(path), 0, -1)]
    key = next((key for key in keys if key in pairs), keys[0 if above == ("compute",) else -1])
    rest = () if key == keys[0] else path[key.count(".") + 1 :]
    old = pairs.get(key, Entry(None, None, origin))
    return _Descent(old, key, rest, lambda new: spelled._replace(value={**pairs, key: new}))
