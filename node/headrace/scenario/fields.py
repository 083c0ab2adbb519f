"""Reads entries as the types that a scenario needs. Every refusal is `file:line: path: cause`."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.scenario.document import Entry, PlacedError
from headrace.text import quoted, shortened, suggestion

CONTROL = re.compile("[\0-\x1f\x7f-\x9f\ud800-\udfff]")
"""The characters that no name may have."""
_NAMES = ("node", "destination", "stream")
"""The keys under which `null` is a name like any other."""


@dataclass(frozen=True, slots=True)
class Field:
    entry: Entry
    path: str = ""

    def error(self, cause: str) -> InputError:
        where = f"{self.path}: " if self.path else ""
        return self.entry.origin.error(self.entry.line, where + cause)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Puts this field's place before an error from a reader that does not know it."""
        try:
            yield
        except InputError as error:
            if isinstance(error, PlacedError):
                raise
            raise self.error(str(error)) from None

    def expected(self, what: str) -> InputError:
        value, text = self.entry.value, self.entry.text
        if value is None:
            found = "nothing"
        elif isinstance(value, dict | list):
            found = "a mapping" if isinstance(value, dict) else f"a list of {len(value)}"
        elif text is None:
            found = f"a {type(value).__name__}"
        else:
            found = f"the text {quoted(text)}" if isinstance(value, str) else shortened(text)
        return self.error(f"expected {what}, found {found}")

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.entry.value, dict)

    def pairs(self, what: str = "a mapping", most: int = limits.YAML_VALUES) -> dict[str, Field]:
        if not self.is_mapping:
            raise self.expected(what)
        self._at_most(most)
        above = f"{self.path}." if self.path else ""
        return {key: Field(e, above + shortened(key)) for key, e in self.entry.value.items()}

    def items(self, what: str = "a list", most: int = limits.YAML_VALUES) -> list[Field]:
        if not isinstance(self.entry.value, list):
            raise self.expected(what)
        self._at_most(most)
        return [Field(e, f"{self.path}.{index}") for index, e in enumerate(self.entry.value)]

    def _at_most(self, most: int) -> None:
        if len(self.entry.value) > most:
            raise self.error(f"{len(self.entry.value):,} are too many; the limit is {most:,}")

    def record(self, keys: Collection[str], short_for: str | None = None) -> Record:
        """A mapping with no other keys than these. A lone value stands for the key `short_for`."""
        if short_for and not self.is_mapping:
            return Record(self, {short_for: self})
        pairs = self.pairs(f"a mapping with keys from: {', '.join(keys)}")
        for key, field in pairs.items():
            if key not in keys:
                hint = suggestion(key[: limits.NAME_LENGTH], keys)
                raise field.error(f"unknown key.{hint or ' The keys here are: ' + ', '.join(keys)}")
        given = {k: f for k, f in pairs.items() if k in _NAMES or f.entry.value is not None}
        return Record(self, given)

    def whole(self, least: int, most: int) -> int:
        value = self.entry.value
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if type(value) is not int or not least <= value <= most:
            too_large = isinstance(value, int) and value > most
            span = f"at most {most:,}" if too_large else f"at least {least:,}"
            raise self.expected(f"a whole number of {span}")
        return value

    def number(self, least: float, most: float) -> float:
        value = self.entry.value
        if type(value) not in (int, float) or not least <= value <= most:
            raise self.expected(f"a number from {least:g} to {most:g}")
        return float(value)

    def flag(self) -> bool:
        if not isinstance(self.entry.value, bool):
            raise self.expected("true or false")
        return self.entry.value

    def text(self, what: str = "a name", longest: int = limits.NAME_LENGTH) -> str:
        """The spelling as written, whatever type YAML would give it."""
        if not self.entry.text:
            raise self.expected(what)
        return self.checked(self.entry.text, longest)

    def checked(self, text: str, longest: int = limits.NAME_LENGTH) -> str:
        """`text`, which is this field's value or its key, if it can serve as a name."""
        if not 0 < len(text) <= longest:
            raise self.error(f"{quoted(text)} must have from 1 to {longest:,} characters")
        if CONTROL.search(text):
            raise self.error(f"{quoted(text)} has a control character")
        return text

    def among(self, name: str, valid: Collection[str], kind: str, within: str = "") -> str:
        """`name` as `valid` spells it: an accent may be one character there and two here."""
        for spelling in (name, normalize("NFC", name), normalize("NFD", name)):
            if spelling in valid:
                return spelling
        hint = suggestion(name[: limits.NAME_LENGTH], valid)
        if not hint and valid:
            some = ", ".join(map(quoted, list(valid)[:12]))
            hint = f" There are: {some}{', ...' * (len(valid) > 12)}"
        raise self.error(f"no {kind} {quoted(name)}{within and ' in ' + within}.{hint}")

    def file(self) -> Path:
        """An absolute path. The file need not exist, and its name may have any bytes."""
        if not self.entry.text or len(self.entry.text) > 4096:
            raise self.expected("a file's path")
        written = Path(self.entry.text)
        if written.parts[:1] == ("~",):
            written = written.expanduser()
        try:
            return (self.entry.origin.folder / written).resolve()
        except (OSError, RuntimeError, ValueError) as error:
            raise self.error(f"cannot follow the path: {error}") from None


@dataclass(frozen=True)
class Record:
    """The keys of a mapping that have a value. `null` is the same as leaving a key out."""

    field: Field
    given: dict[str, Field]

    def __contains__(self, key: str) -> bool:
        return key in self.given

    def __getitem__(self, key: str) -> Field:
        if key not in self.given:
            raise self.field.error(f'the key "{key}" is missing')
        return self.given[key]

    def get(self, key: str) -> Field | None:
        return self.given.get(key)

    def text(self, key: str) -> str | None:
        return self[key].text() if key in self else None

    def whole(self, key: str, default: int, least: int, most: int) -> int:
        return self[key].whole(least, most) if key in self else default

    def number(self, key: str, default: float, least: float, most: float) -> float:
        return self[key].number(least, most) if key in self else default

    def kind(self, kinds: Mapping[str, tuple[str, ...]], always: Collection[str] = ()) -> str:
        """The one key of `kinds` that is given. Each comes with the other keys that it allows."""
        found = [key for key in self.given if key in kinds]
        if not found:
            raise self.field.error(f"give one of: {', '.join(kinds)}")
        kind = found[0]
        for key, field in self.given.items():
            if key != kind and key not in kinds[kind] and key not in always:
                raise field.error(f'"{key}" does not go with "{kind}"')
        return kind


def keys_of(kinds: Mapping[str, tuple[str, ...]], *always: str) -> tuple[str, ...]:
    others = (key for keys in kinds.values() for key in keys)
    return tuple(dict.fromkeys([*always, *kinds, *others]))
