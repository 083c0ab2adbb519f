"""The values that are bytes, each in a file that is named for its SHA-256.

So a frame that is a reading, an admission and a result is written once. Each part of a run has a
store of its own, which goes with it. A power cut may tear a file that was not synced, so a file is
never trusted for its name alone.
"""

import os
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from pathlib import Path

from headrace.core import limits
from headrace.core.errors import InputError, RunError, file_errors
from headrace.core.values import Value
from headrace.runs import files
from headrace.runs.folder import Folder, folders_of
from headrace.runs.parts import FolderPart
from headrace.runs.references import Reference, resolved


def stored(home: Path, reference: Reference) -> bytes:
    """From the store in `home`, a run folder or a part. Raises `InputError` unless it is whole."""
    path = home / files.BYTES / reference.sha256
    with file_errors(path):
        content = _content(path)
    if Reference.to(content) != reference:
        raise InputError(f"{path}: the file is not as the run wrote it")
    return content


def with_bytes(parts: Callable[[], Sequence[FolderPart]], value: Value) -> Value:
    """A value or a line of the run that has these parts, with the bytes that it refers to."""

    def fetch(reference: Reference) -> bytes:
        homes = [part.path for part in parts()]
        having = (home for home in homes if (home / files.BYTES / reference.sha256).exists())
        return stored(next(having, homes[-1]), reference)

    try:
        return resolved(value, fetch)
    except (ValueError, RecursionError):
        raise InputError(f"{parts()[0].path}: no run writes the value {value!r:.120}") from None


class ByteStore:
    """For one thread at a time."""

    def __init__(self, folder: Folder, name: str | None = None) -> None:
        """Without a `name`, it is the store of whichever part is the newest."""
        self._folder, self._name = folder, name
        self._unsynced: set[str] = set()

    @property
    def path(self) -> Path:
        return self._folder.path / self._directory

    def put(self, content: bytes) -> Reference:
        reference = Reference.to(content)
        name = f"{self._directory}/{reference.sha256}"
        with file_errors(path := self._folder.path / name, "cannot write", RunError):
            if not (path.exists() and _content(path) == content):
                path.parent.mkdir(exist_ok=True)
                path.write_bytes(content)
                self._folder.note_growth(name, len(content))
        self._unsynced.add(name)
        return reference

    def get(self, reference: Reference) -> bytes:
        return stored(self.path.parent, reference)

    def share(self, other: "ByteStore", reference: Reference) -> bytes:
        """Takes a value of the other store: by a hard link, or as a copy on a disk without them."""
        content, name = other.get(reference), f"{self._directory}/{reference.sha256}"
        with suppress(OSError):
            self.path.mkdir(exist_ok=True)
            os.link(other.path / reference.sha256, self._folder.path / name)
            self._folder.note_growth(name, len(content))
        self.put(content)
        return content

    def sync(self) -> None:
        """Comes before anything that vouches for what was put."""
        if self._unsynced:
            self._folder.sync([*self._unsynced, *folders_of(self._unsynced)])
            self._unsynced.clear()

    def size(self) -> int:
        with file_errors(self.path, kind=RunError):
            return sum(path.stat().st_size for path in self.path.glob("*"))

    def keep_only(self, hashes: Collection[str]) -> None:
        with file_errors(self.path, "cannot write", RunError):
            for path in self.path.glob("*"):
                if path.name not in hashes:
                    path.unlink()

    @property
    def _directory(self) -> str:
        return self._name or self._folder.growing(files.BYTES)


def _content(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(limits.VALUE_BYTES + 1)
