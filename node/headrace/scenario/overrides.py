"""Puts a value into a document at a dotted key, and spells out the short forms on its way."""

from collections.abc import Sequence

from headrace.core import limits
from headrace.scenario.assembly import SCENARIO
from headrace.scenario.document import TOO_DEEP, Entry
from headrace.scenario.fields import Field
from headrace.scenario.forms import Form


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
    if len(above) > limits.YAML_DEPTH:
        raise new.origin.error(None, TOO_DEEP)
    place = Field(entry, ".".join(above))
    if isinstance(entry.value, list) and path[0] in map(str, range(len(entry.value))):
        items, index = list(entry.value), int(path[0])
        inner = form and form.inside(path[0])
        items[index] = overridden(items[index], path[1:], new, (*above, path[0]), inner)
        return entry._replace(value=items, text=None)
    if place.is_mapping or entry.value is None:
        pairs = entry.value or {}
    elif form and not path[0].isdecimal() and (short := form.spelled_out(place)):
        pairs = {key: own.entry for key, own in short.items()}
    elif isinstance(entry.value, list):
        cause = f"is a list of {len(entry.value)}; name an item by its index, from 0"
        raise new.origin.error(None, f"{place.path or 'the scenario'} {cause}")
    else:
        raise new.origin.error(None, f"{place.path or 'the scenario'} is one value, with no keys")
    keys = [".".join(path[:length]) for length in range(len(path), 0, -1)]
    key = next((key for key in keys if key in pairs), keys[0 if above == ("compute",) else -1])
    rest = () if key == keys[0] else path[key.count(".") + 1 :]
    old = pairs.get(key, Entry(None, None, new.origin))
    changed = overridden(old, rest, new, (*above, key), form and form.inside(key))
    return entry._replace(value={**pairs, key: changed}, text=None)
