"""The measured rows of a scenario, which are part of its model, and the files that keep them.

A recorded scenario names a trace by the keys that it was written with, and its file's hash. Its
rows are kept under `measured/` beside it, in a file that is named for those keys. That is gzip: a
line of JSON, and then each row as a little-endian integer of 64 bits.
"""

import gzip
import zlib
from array import array
from collections.abc import Iterator
from hashlib import sha256
from pathlib import Path
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta, Struct

from headrace.core.amounts import Measured
from headrace.core.errors import InputError, file_errors
from headrace.core.model import Model
from headrace.scenario.measuring import rows_of, running_sums
from headrace.scenario.text_files import UNREADABLE

FOLDER = "measured"
FORMAT = 1
_Count = Annotated[int, Meta(ge=1)]


class _Version(Struct):
    format: int


class _Head(_Version):
    parts: _Count
    pace: tuple[_Count, _Count]
    stall: Annotated[float, Meta(ge=0)]


class Shelved(NamedTuple):
    rows: Measured
    notes: tuple[str, ...] = ()
    kept: tuple[Path, Path] | None = None
    """The folder of the recorded scenario, and the file within it, if they come from there."""


class Shelf:
    """What one scenario and its changed copies have read, so that none reads it again."""

    def __init__(self, folder: Path | None = None) -> None:
        """`folder` is that of a scenario which may be a recorded one."""
        self._folder = folder
        self._known: dict[str, Shelved] = {}
        self.named: set[tuple[Path, Path]] = set()
        """Each file that rows came from, as it was written, after the folder that it is from."""

    @classmethod
    def of(cls, *models: Model) -> "Shelf":
        shelf = cls()
        for model in models:
            for rows in measured_in(model):
                shelf.put(rows.origin, model.units.slot, Shelved(rows))
        return shelf

    def put(self, origin: str, slot: float | None, item: Shelved) -> None:
        self._known[_name(origin, slot)] = item

    def get(self, origin: str, slot: float | None) -> Shelved | None:
        name = _name(origin, slot)
        if name not in self._known and self._folder and _is_there(self._folder / name):
            rows = _unpacked(self._folder / name, origin)
            self._known[name] = Shelved(rows, kept=(self._folder, Path(name)))
        return self._known.get(name)


def measured_in(model: Model) -> Iterator[Measured]:
    """Each once."""
    amounts = (*model.bandwidths(), *model.sizes(), *model.costs())
    return iter(dict.fromkeys(own for own in amounts if isinstance(own, Measured)))


def kept_files(*models: Model) -> dict[str, bytes]:
    """By name: those to write beside the recorded scenario, which has these editions."""
    named = {_name(rows.origin, m.units.slot): rows for m in models for rows in measured_in(m)}
    return {name: _packed(rows) for name, rows in named.items()}


def _name(origin: str, slot: float | None) -> str:
    return f"{FOLDER}/{sha256(f'{slot} {origin}'.encode()).hexdigest()[:24]}.gz"


def _is_there(path: Path) -> bool:
    with file_errors(path, UNREADABLE):
        return path.is_file()


def _packed(rows: Measured) -> bytes:
    head = msgspec.json.encode(_Head(FORMAT, rows.parts, rows.pace, rows.stall))
    return gzip.compress(b"\n".join([head, rows_of(rows.running_sums)]), compresslevel=3, mtime=0)


def _unpacked(path: Path, origin: str) -> Measured:
    try:
        with file_errors(path, UNREADABLE):
            packed = path.read_bytes()
        line, _, body = gzip.decompress(packed).partition(b"\n")
        if (version := msgspec.json.decode(line, type=_Version).format) != FORMAT:
            raise InputError(f"{path}: format {version} is not one of this Headrace")
        head, rows = msgspec.json.decode(line, type=_Head), array("q", body)
        sums, least, most = running_sums(rows), min(rows), max(rows)
    except (OSError, EOFError, zlib.error, ValueError, OverflowError, msgspec.DecodeError):
        advice = "Delete it, and the file that the scenario names is read again"
        raise InputError(f"{path}: these rows are damaged. {advice}") from None
    return Measured(sums, head.parts, least, most, head.pace, head.stall, origin)
