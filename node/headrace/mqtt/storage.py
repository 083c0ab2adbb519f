"""Where a worker keeps its recovery logs: a folder of its own, with a file for each run."""

import fcntl
import os
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from hashlib import blake2b
from pathlib import Path
from typing import Protocol

from headrace.core.errors import InputError, RunError
from headrace.mqtt.journal import File

ORPHAN_SECONDS = 3600


class Storage(Protocol):
    def file(self, run: str) -> File: ...

    def discard(self, run: str) -> None: ...


class NameTakenError(InputError):
    """Another process on this machine works under that name."""


class FolderStorage:
    def __init__(self, state: Path, worker: str) -> None:
        self._folder = state / _file_name(worker)
        with _explained(self._folder):
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = os.open(self._folder, os.O_RDONLY)  # held for the life of the process
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(lock)
            raise NameTakenError(
                f'{state}: a worker named "{worker}" already keeps its state here. '
                "Give this one another --name or --state."
            ) from None

    def file(self, run: str) -> File:
        return _DiskFile(self._folder / _file_name(run))

    def discard(self, run: str) -> None:
        with suppress(OSError):
            (self._folder / _file_name(run)).unlink()

    def sweep(self, hosted: Collection[str]) -> None:
        """Removes the logs of runs that ended while this worker was dead."""
        keep = {_file_name(run) for run in hosted}
        with suppress(OSError):
            for path in self._folder.iterdir():
                if path.name not in keep and path.stat().st_mtime < time.time() - ORPHAN_SECONDS:
                    path.unlink()


@dataclass(frozen=True)
class _DiskFile:
    path: Path

    def read(self) -> bytes:
        with _explained(self.path):
            return self.path.read_bytes() if self.path.exists() else b""

    def append(self, data: bytes) -> None:
        with _explained(self.path), self.path.open("ab") as file:
            file.write(data)

    def replace(self, data: bytes) -> None:
        draft = self.path.with_suffix(".new")
        with _explained(self.path):
            draft.write_bytes(data)
            draft.replace(self.path)


def _file_name(text: str) -> str:
    """A hash, so that no name that came in a message is ever part of a path."""
    return blake2b(text.encode(), digest_size=10).hexdigest()


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"{path}: cannot keep a recovery log: {error.strerror}") from None
