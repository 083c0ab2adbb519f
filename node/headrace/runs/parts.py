"""The parts that a run with `live.keep` is written in.

A part is a folder with the growing files of consecutive slots, and with all that its readers need
to know of the slots before. It appears whole by one rename, never moves, and goes by another. Only
the oldest part is ever removed, so a reader who locks that one keeps them all.

A run without `keep` has a single part, which is the run folder itself.
"""

from __future__ import annotations

import fcntl
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct, field, json, to_builtins
from msgspec.structs import replace

from headrace.core.errors import InputError, file_errors
from headrace.runs import files
from headrace.runs.log_format import Count

FORMAT = 1
START = "start.json"
PACKETS = "packets.json"
CHECKPOINT = "checkpoint"

QueueName = Literal["Q", "X", "Y", "link"]
Chain = Annotated[str, Meta(pattern="^([0-9a-f]{64})?$")]


class PartStart(Struct, frozen=True, kw_only=True):
    """`start.json`: the totals of all earlier slots."""

    format: int = FORMAT
    time: Annotated[datetime, Meta(tz=True)] = field(default_factory=partial(datetime.now, UTC))
    created: Mapping[str, Count] = {}
    under_way: Mapping[str, Count] = {}
    """Both are queries, by stream."""
    delivered: Count = 0
    refused: Count = 0
    dropped: Count = 0
    filtered: Count = 0
    dummies: Count = 0
    offsets: Mapping[str, Count] = {}
    """The bytes of results, refusals and drops, by file name."""
    chains: Mapping[str, Chain] = {}
    """Where the digest of each file stands."""
    checksum: Count = 0

    def sealed(self) -> PartStart:
        """With the checksum of its other fields, since a resumed run builds on them."""
        others = to_builtins(replace(self, checksum=0))
        if not (self.dropped or self.filtered):  # earlier releases had neither field
            del others["dropped"], others["filtered"]
        return replace(self, checksum=zlib.crc32(json.encode(others, order="sorted")))


class WaitingPackets(
    Struct, frozen=True, omit_defaults=True, rename={"name": "class", "sender": "from"}
):
    """An item of `packets.json`: packets of one class that are in one place when a part begins."""

    node: str
    queue: QueueName
    name: str
    tags: list[int]
    born: list[int]
    """Both are in the queue's order, and -1 for a dummy."""
    sender: str | None = None
    lands: Count | None = None
    """On a link: the slot in which they reach `node`, once they have fully left."""
    unsent: float = 0
    """Until then: the size that the link has yet to send."""


@dataclass(frozen=True)
class FolderPart:
    path: Path
    slot: int = 0
    """The first slot that it holds."""

    @cached_property
    def start(self) -> PartStart:
        path = self.path / START
        if not (self.slot or path.exists()):
            return PartStart()
        fields = files.read_json(path)
        if isinstance(fields, dict) and fields.get("format") != FORMAT:
            raise InputError(f"{path}: format {fields.get('format')!r} is not one of this Headrace")
        start = files.shaped(fields, PartStart, path)
        if start != start.sealed():
            raise InputError(f"{path}: the file is not as the run wrote it. Put back a whole copy.")
        return start

    def packets(self) -> list[WaitingPackets]:
        path = self.path / PACKETS
        return files.shaped(files.read_json(path), list[WaitingPackets], path)

    def size(self) -> int:
        with file_errors(self.path):
            return sum(path.stat().st_size for path in self.path.rglob("*") if path.is_file())


def part_name(slot: int) -> str:
    """Names sort as slots do, so that a shell's `parts/*/results.jsonl` is in order."""
    return f"{files.PARTS}/{slot:012}"


def parts_of(folder: Path, manifest: files.Manifest) -> list[FolderPart]:
    """Those that it has now, oldest first."""
    if not manifest.is_parted:
        return [FolderPart(folder)]
    with file_errors(home := folder / files.PARTS):
        names = [path.name for path in home.iterdir() if path.name.isdecimal()]
    if not names:
        raise InputError(f"{home}: it has no part, so the run's slots are gone")
    return [FolderPart(home / name, int(name)) for name in sorted(names, key=int)]


@contextmanager
def locked(part: FolderPart, mode: int) -> Iterator[None]:
    descriptor = os.open(part.path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, mode)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def none_removed(folder: Path, manifest: files.Manifest) -> Iterator[None]:
    """Locks the oldest part. A reader must enter this before it asks which parts there are."""
    with ExitStack() as held:
        while manifest.is_parted:
            oldest = parts_of(folder, manifest)[0]
            with file_errors(oldest.path), suppress(FileNotFoundError):
                held.enter_context(locked(oldest, fcntl.LOCK_SH))
            if os.path.lexists(oldest.path):
                break
        yield
