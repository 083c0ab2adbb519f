"""Finds, hashes, decompresses and decodes a user's text file, in bounded memory."""

import codecs
import hashlib
import io
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, cast

from headrace.core import limits
from headrace.core.errors import InputError, file_errors
from headrace.text import suggestion

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

UNREADABLE = "cannot be read"
_NOT_TEXT = "not text in UTF-8, UTF-16 or Windows-1252. Export it as text, in UTF-8"
_ENCODINGS = ["ascii", "utf_8", "utf_16", "cp1252", "utf_16_le", "utf_16_be"]
_MARKS = "\ufeff\x1a"
"""The byte order mark, and the end-of-file mark of DOS."""
_BLOCK = 2**16
_AS_NUL = "headrace.nul"
"""Bytes that do not decode become a NUL, so that one test finds the line of either."""
codecs.register_error(_AS_NUL, lambda error: ("\0", cast(UnicodeDecodeError, error).end))

START_BYTES = 16
"""How much of a file `binary_format` needs."""
ZIP, PARQUET = "a zip archive", "a Parquet file"
_GZIP, _BZIP2, _XZ = "a gzip file", "a bzip2 file", "an xz file"
_DECOMPRESSORS = {_GZIP: "gzip", _BZIP2: "bz2", _XZ: "lzma"}
_SIGNATURES = {
    _GZIP: rb"\x1f\x8b",
    _BZIP2: rb"BZh[1-9](1AY&SY|\x17rE8P)",
    _XZ: rb"\xfd7zXZ\0",
    ZIP: rb"PK\x03\x04",
    PARQUET: rb"PAR1[\0-\x08\x15-\x1f]",
}


def existing(path: Path) -> Path:
    with file_errors(path, UNREADABLE):
        if path.is_file():
            return path
        if path.exists():
            raise InputError(f"{path}: not a regular file")
    nearby: list[str] = []
    with suppress(OSError):
        nearby = [other.name for other in os.scandir(path.parent)]
    raise InputError(f"{path}: no such file.{suggestion(path.name, nearby)}")


def sha256_of(path: Path) -> str:
    with file_errors(path, UNREADABLE), existing(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def binary_format(start: bytes) -> str | None:
    """Of the formats that have a reader or a decompressor, the one that begins so."""
    return next((name for name, own in _SIGNATURES.items() if re.match(own, start)), None)


def require_modest(path: Path, unpacked: int) -> None:
    """Refuses a compressed file that holds this many bytes, if real data would not."""
    most = max(limits.UNPACKED_BYTES, limits.UNPACKED_RATIO * path.stat().st_size)
    if unpacked > most:
        cause = f"it unpacks to more than {most:,} bytes, the most for a file of its size"
        raise InputError(f"{path}: {cause}. If that is right, give its contents uncompressed")


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """The file's bytes, decompressed if need be. Whatever stops the reading is an `InputError`."""
    with file_errors(path, UNREADABLE), path.open("rb") as file:
        kind = binary_format(file.peek(START_BYTES)[:START_BYTES])
        if kind not in _DECOMPRESSORS:
            yield file
        else:
            with import_module(_DECOMPRESSORS[kind]).open(file) as unpacked:
                yield io.BufferedReader(_Unpacking(path, kind, unpacked), _BLOCK)


class _Unpacking(io.RawIOBase):
    def __init__(self, path: Path, kind: str, unpacked: io.BufferedIOBase) -> None:
        self._path, self._kind, self._unpacked = path, kind, unpacked

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        import lzma
        import zlib

        try:
            size = self._unpacked.readinto(buffer)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            cause = "cut short" if isinstance(error, EOFError) else f"damaged ({error})"
            raise InputError(f"{self._path}: {self._kind} that is {cause}") from None
        require_modest(self._path, self._unpacked.tell())
        return size


def encoding_of(blocks: Iterable[bytes]) -> str:
    """Of the text that these bytes make together. If they make none, decoding it will fail."""
    from charset_normalizer import from_bytes

    # A table is no prose, so no candidate is dropped for looking messy. For the same reason the
    # library's ranking may prefer "ZÃ¼rich" to "Zürich", and only settles the order of bytes.
    candidates = from_bytes(
        b"".join(blocks), cp_isolation=_ENCODINGS, threshold=inf, preemptive_behaviour=False
    )
    names = [n for own in candidates if "\0" not in str(own) for n in own.could_be_from_charset]
    best = min(names, key=lambda name: (name != "utf_8", name != "cp1252"), default="utf_8")
    return codecs.lookup(best).name


def decoded(content: bytes, path: Path) -> str:
    """The text of a file, with line feeds for its line ends. Raises `InputError` if it has none."""
    text = io.TextIOWrapper(io.BytesIO(content), encoding_of([content]), _AS_NUL).read()
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}:{line}: {_NOT_TEXT}")
    return text.strip(_MARKS)


def lines_of(path: Path) -> Iterator[str]:
    """The same a line at a time, for a file of any size."""
    with opened(path) as file:
        encoding = encoding_of(_telling_blocks(file))
    with opened(path) as file, io.TextIOWrapper(file, encoding, _AS_NUL) as text:
        for number, line in enumerate(iter(partial(text.readline, limits.ROW_BYTES + 1), ""), 1):
            if "\0" in line:
                raise InputError(f"{path}:{number}: {_NOT_TEXT}")
            if len(line) > limits.ROW_BYTES:
                cause = f"a line may have at most {limits.ROW_BYTES:,} characters"
                raise InputError(f"{path}:{number}: {cause}")
            yield line.strip(_MARKS)


def _telling_blocks(file: BinaryIO) -> list[bytes]:
    """The first, and the first after it that is not ASCII. A bomb is found on the way."""
    kept: list[bytes] = []
    while block := file.read(_BLOCK):
        if not kept or (len(kept) == 1 and not block.isascii()):
            while not block[-2:].isascii() and len(block) < 2 * _BLOCK and (more := file.read(2)):
                block += more  # so that it ends between two characters
            kept.append(block)
    return kept
