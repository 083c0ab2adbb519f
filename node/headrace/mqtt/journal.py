"""A worker's recovery log for one run: a snapshot, then the inputs of each window since.

The log is one file. It is appended to, or replaced whole by a new snapshot, which keeps it
bounded. A crash can tear the last record only, and that record was never acknowledged. Writes go
to the operating system and are not synced: they outlive the process, not the machine.
"""

import struct
import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from headrace.core.errors import PeerError, RunError
from headrace.core.packing import pack, unpack
from headrace.core.snapshot import Snapshot
from headrace.core.window import Window
from headrace.mqtt.messages import Done, Frame

MAGIC = b"headrace recovery log 1\n"
_HEADER = struct.Struct(">II")  # a record's length and CRC-32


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
        if not data.startswith(MAGIC):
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
            return unpack(records[0], SavedHost), [
                unpack(record, WindowInputs) for record in records[1:]
            ]
        except (PeerError, IndexError):
            raise RunError("its recovery log is damaged") from None

    def append(self, inputs: WindowInputs) -> None:
        self._file.append(_framed(inputs))

    def restart(self, saved: SavedHost) -> None:
        self._file.replace(MAGIC + _framed(saved))


def _framed(record: SavedHost | WindowInputs) -> bytes:
    body = pack(record)
    return _HEADER.pack(len(body), zlib.crc32(body)) + body
