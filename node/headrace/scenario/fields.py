"""Reads entries as the types that a scenario needs. Every refusal is `file:line: path: cause`."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final
from unicodedata import normalize

from headrace.core import limits
from headrace.core.errors import InputError
from headrace.scenario.document import Entry, PlacedError, number_in
from headrace.text import quoted, shortened, suggestion

CONTROL = re.compile("[\0-\x1f\x7f-\x9f\ud800-\udfff]")
"""The characters that no name may have."""
_NORMAL_FORMS: Final = ("NFC", "NFD", "NFKC")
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

    def has(self, key: str) -> bool:
        return self.is_mapping and key in self.entry.value and self.at(key).entry.value is not None

    def at(self, *keys: str | int) -> Field:
        """The place of a key, for an error. Of one that is not spelled out, the nearest above."""
        place = self
        for key in keys:
            inner = place.entry.value
            is_item = isinstance(inner, list) and isinstance(key, int)
            if not (is_item or (isinstance(inner, dict) and key in inner)):
                break
            above = f"{place.path}." if place.path else ""
            place = Field(place.entry.value[key], above + shortened(str(key)))
        return place

    def saying(self, text: str) -> Field:
        """This place with another value, such as its own key."""
        return Field(self.entry._replace(value=text, text=text), self.path)

    @property
    def amount(self) -> Any:
        """Its value where a number belongs, so that quotes around one make no difference."""
        number = number_in(value) if isinstance(value := self.entry.value, str) else None
        return value if number is None else number

    def whole(self, least: int, most: int) -> int:
        value = self.amount
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if type(value) is not int or not least <= value <= most:
            too_large = isinstance(value, int) and value > most
            span = f"at most {most:,}" if too_large else f"at least {least:,}"
            raise self.expected(f"a whole number of {span}")
        return value

    def number(self, least: float, most: float) -> float:
        value = self.amount
        if type(value) not in (int, float) or not least <= value <= most:
            raise self.expected(f"a number from {least:g} to {most:g}")
        return float(value)

    def flag(self) -> bool:
        if not isinstance(self.entry.value, bool):
            raise self.expected("true or false")
        return self.entry.value

    def text(self, what: str = "a name", longest: int = limits.NAME_LENGTH) -> str:
        """The spelling as written, whatever type YAML would give it."""
        if not (text := self.entry.text):
            raise self.expected(what)
        if len(text) > longest:
            raise self.error(f"{quoted(text)} must have from 1 to {longest:,} characters")
        if CONTROL.search(text):
            raise self.error(f"{quoted(text)} has a control character")
        return text

    def among(self, name: str, valid: Collection[str], kind: str, within: str = "") -> str:
        """`name` as `valid` spells it: an accent may be two characters here, or a letter wide."""
        for spelling in (name, *(normalize(form, name) for form in _NORMAL_FORMS)):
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


class GivenKeys(dict[str, Field]):
    """The keys of a mapping that have a value. To ask for another is the user's error."""

    def __init__(self, place: Field, pairs: Mapping[str, Field]) -> None:
        super().__init__(pairs)
        self.place = place

    @classmethod
    def without_nulls(cls, place: Field, pairs: Mapping[str, Field]) -> GivenKeys:
        """`null` is the same as leaving a key out."""
        return cls(
            place, {k: f for k, f in pairs.items() if k in _NAMES or f.entry.value is not None}
        )

    def __missing__(self, key: str) -> Field:
        raise self.place.error(f'the key "{key}" is missing')

    def require(self, key: str, reason: str, example: str) -> None:
        if key not in self:
            advice = f"{reason}, so it has no default: write as in `{key}: {example}`"
            raise self.place.error(f'the key "{key}" is missing. {advice}')
