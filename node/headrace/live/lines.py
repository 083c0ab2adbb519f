"""A versioned file of JSON lines in the run folder, which a crash can tear only at its end.

A line counts once it has its line end, and outlives a power cut once it is synced. Of the lines
after that, a power cut may leave some, or zeros in their place.
"""

from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

import msgspec

from headrace.core.errors import InputError, file_errors
from headrace.runs.folder import Folder

Item = TypeVar("Item")


class _Header(msgspec.Struct):
    format: int


class Lines(Generic[Item]):
    def __init__(self, folder: Folder, name: str, version: int, shape: Any, since: int = 0) -> None:
        """The lines of the versions from `since` on need no upgrade."""
        self.path = folder.path / name
        self._folder, self._name, self._version = folder, name, version
        self._shape, self._since = shape, since or version
        self._is_synced = False
        self.is_old = False
        """Whether `recover` has found a version that needs an upgrade."""

    def restart(self, *records: Item) -> int:
        """Replaces the whole file at once, and gives its size."""
        content = b"".join(map(_line, (_Header(self._version), *records)))
        self._folder.replace(self._name, content)
        return len(content)

    def append(self, record: Item) -> int:
        """Gives the bytes added."""
        line = _line(record)
        self._folder.append(self._name, line)
        self._is_synced = False
        return len(line)

    def sync(self) -> None:
        if not self._is_synced:
            self._folder.sync([self._name])
            self._is_synced = True

    def recover(self, upgrade: Callable[[Any], Any] | None = None) -> Iterator[Item]:
        """The records. A torn end is cut off.

        If an earlier version has written them, `upgrade` gives the JSON of each today's shape.
        """
        with file_errors(self.path), self.path.open("rb") as file:
            header = file.readline()
            if not 1 <= (found := self._decode(header, 1, _Header).format) <= self._version:
                raise InputError(f"{self.path}: format {found} is not one of this Headrace")
            self.is_old = found < self._since
            for number, line in enumerate(file, 2):
                if b"\0" in line or not line.endswith(b"\n"):
                    self._folder.cut({self._name: file.tell() - len(line)})
                    return
                yield self._decode(line, number, self._shape, upgrade if self.is_old else None)

    def _decode(
        self, line: bytes, number: int, shape: Any, upgrade: Callable[[Any], Any] | None = None
    ) -> Any:
        try:
            if upgrade:
                line = msgspec.json.encode(upgrade(msgspec.json.decode(line)))
            return msgspec.json.decode(line, type=shape)
        except (
            msgspec.DecodeError,
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
            RecursionError,
        ):
            raise InputError(f"{self.path}:{number}: the line is damaged") from None


def _line(record: object) -> bytes:
    return msgspec.json.encode(record) + b"\n"
