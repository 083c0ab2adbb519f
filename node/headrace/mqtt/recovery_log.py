"""A worker's recovery log for one run: a snapshot, then the inputs of each window since.

The log is one file in the worker's own folder. It is appended to, or replaced whole by a new
snapshot, which keeps it bounded. A crash can tear the last record only, and that record was never
acknowledged. Only snapshots are synced. A power cut can shorten the log, which the host then finds
out from the clock, and the run goes on from the runner's checkpoint.
"""

import fcntl
import os
import struct
import time
import zlib
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from hashlib import blake2b
from itertools import starmap
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from headrace.core.errors import InputError, PeerError, RunError, file_errors
from headrace.core.messages import REFUSED
from headrace.core.values import pack, typed, unpack, untyped
from headrace.core.window import Snapshot, Window
from headrace.mqtt.protocol import Done, Frame

MAGIC, _MAGIC_1 = b"headrace recovery log 2\n", b"headrace recovery log 1\n"
_HEADER = struct.Struct(">II")  # a record's length and CRC-32

ORPHAN_SECONDS = 3600
_explained = partial(file_errors, failure="cannot keep a recovery log", kind=RunError)


class File(Protocol):
    def read(self) -> bytes:
        """Nothing, if there is no such file."""

    def append(self, data: bytes) -> None: ...

    def replace(self, data: bytes) -> None:
        """All at once or not at all."""


class SavedHost(NamedTuple):
    """A host between two windows."""

    slot: int
    snapshots: Mapping[int, Snapshot]
    frames: Sequence[Frame]
    reports: Sequence[Done]
    """`frames` and `reports` were sent and are not yet committed, so they may be asked for."""


class WindowInputs(NamedTuple):
    """All that a host was told in one window."""

    window: Window
    frames: Sequence[tuple[str, Frame]]


class RecoveryLog:
    def __init__(self, file: File) -> None:
        self._file = file

    def recover(self, origin: SavedHost) -> tuple[SavedHost, list[WindowInputs]]:
        """What the log holds, without a torn last record. An empty log is begun with `origin`."""
        data = self._file.read()
        if not data:
            self.restart(origin)
            return origin, []
        if not data.startswith((MAGIC, _MAGIC_1)):
            raise RunError("its recovery log is of another version of Headrace")
        records, end = [], len(MAGIC)
        while end + _HEADER.size <= len(data):
            length, checksum = _HEADER.unpack_from(data, end)
            record = data[end + _HEADER.size : end + _HEADER.size + length]
            if not record or zlib.crc32(record) != checksum:
                break
            records.append(record)
            end += _HEADER.size + length
        if end < len(data):
            self._file.replace(data[:end])
        try:
            first = untyped(records[0])
            saved = typed(first if data.startswith(MAGIC) else _from_format_1(*first), SavedHost)
            return saved, [unpack(record, WindowInputs) for record in records[1:]]
        except (PeerError, LookupError, TypeError, ValueError):
            raise RunError("its recovery log is damaged") from None

    def append(self, inputs: WindowInputs) -> None:
        self._file.append(_framed(inputs))

    def restart(self, saved: SavedHost) -> None:
        self._file.replace(MAGIC + _framed(saved))


def _from_format_1(slot: int, snapshots: Any, frames: Any, reports: Any) -> Any:
    """Its tallies had deliveries where `ended` is now, and refusals in a field after `booked`."""

    def tally(slot: int, old: Any) -> Any:
        fields: list[Any] = [*old, *(0, 0, 0, 0, False, (), 0, ())[len(old) :]]
        refused = [
            (n, tag, slot, None, None, None, REFUSED, count) for n, tag, count in fields.pop(7)
        ]
        return *fields[:5], [*fields[5], *refused], *fields[6:]

    def done(start: int, report: Any) -> Any:
        return start, report | {
            "tallies": list(starmap(tally, enumerate(report["tallies"], start)))
        }

    return slot, snapshots, frames, [done(*fields) for fields in reports]


def _framed(record: SavedHost | WindowInputs) -> bytes:
    body = pack(record)
    return _HEADER.pack(len(body), zlib.crc32(body)) + body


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
        with _explained(self.path), draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
            draft.replace(self.path)


def _file_name(text: str) -> str:
    """A hash, so that no name that came in a message is ever part of a path."""
    return blake2b(text.encode(), digest_size=10).hexdigest()
