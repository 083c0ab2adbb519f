"""A consistent cut of a run, kept in its folder: all that `resume` needs besides the scenario."""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from headrace.core.errors import InputError, PeerError
from headrace.core.messages import Ended
from headrace.core.values import Value, pack, unpack, untyped
from headrace.core.window import OperationTime, Snapshot
from headrace.runs import files
from headrace.runs.folder import Folder
from headrace.runs.parts import CHECKPOINT, FolderPart

FORMAT = 1
FILE = f"{files.RECOVERY}/checkpoint"


@dataclass(frozen=True)
class Checkpoint:
    """The defaults are the cut before the first slot."""

    slot: int = 0
    snapshots: Mapping[int, Snapshot] = field(default_factory=dict)
    sizes: Mapping[str, int] = field(default_factory=dict)
    """The bytes that each growing file had."""
    created: tuple[int, ...] = ()
    """Queries so far, by stream."""
    delivered: int = 0
    keys: Mapping[tuple[int, int], Value] = field(default_factory=dict)
    """By (stream, tag), for the queries under way that have one."""
    drain_start: int | None = None
    seconds: float = 0.0
    refused: int = 0
    sums: bytes = b""
    """Of a live run: what its summary needs of the slots so far, in a format of its own."""
    held_ages: Mapping[tuple[int, int], float | None] = field(default_factory=dict)
    copies: Mapping[tuple[int, int], int] = field(default_factory=dict)
    """These two are as `keys`."""
    dropped: int = 0
    filtered: int = 0
    whole: Sequence[tuple[int, int]] = ()
    backlog: int = 0
    arrived: Mapping[tuple[int, int], Sequence[Ended]] = field(default_factory=dict)
    """For this and `whole`, see `SlotBooks`."""
    operations: Sequence[OperationTime] = ()

    def encoded(self) -> bytes:
        body = pack(self)
        return pack((FORMAT, zlib.crc32(body), body))

    @classmethod
    def load(cls, folder: Folder) -> Checkpoint:
        """The latest. A part begins with one, for a run cannot go back beyond its newest part."""
        part, path = folder.parts[-1], folder.path / FILE
        checkpoint = cls._read(path, _remedy(folder, "Delete it")) if path.exists() else cls()
        if checkpoint.slot <= part.slot:
            return cls.at_start_of(part)
        for name, size in checkpoint.sizes.items():
            if folder.size(name) < size:
                raise shorter_than_left(folder, name)
        return checkpoint

    @classmethod
    def at_start_of(cls, part: FolderPart) -> Checkpoint:
        return cls._read(part.path / CHECKPOINT, "Put back a whole copy.") if part.slot else cls()

    @classmethod
    def _read(cls, path: Path, remedy: str) -> Checkpoint:
        try:
            version, checksum, body = untyped(path.read_bytes())
            if version != FORMAT:
                raise InputError(f"{path}: format {version} is of a newer Headrace")
            if zlib.crc32(body) != checksum:
                raise ValueError
            return unpack(body, cls)
        except (OSError, ValueError, TypeError, PeerError):
            raise InputError(f"{path}: the checkpoint is damaged. {remedy}") from None


def shorter_than_left(folder: Folder, name: str) -> InputError:
    remedy = _remedy(folder, f"Put back a whole copy, or delete {folder.path / FILE}")
    return InputError(f"{folder.path / name}: the file is shorter than the run left it. {remedy}")


def _remedy(folder: Folder, action: str) -> str:
    slot = folder.parts[-1].slot
    return f"{action} to resume from {f'slot {slot:,}' if slot else 'the first slot'}."
