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
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from headrace.core import limits
from headrace.core.errors import InputError, file_errors
from headrace.text import suggestion

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

UNREADABLE = "cannot be read"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}

START_BYTES = 4096
"""How much of a file `binary_format` needs."""
XLSX, ZIP, PARQUET = "an Excel workbook (xlsx)", "a zip archive", "a Parquet file"
_GZIP, _BZIP2, _XZ = "a gzip file", "a bzip2 file", "an xz file"
_DECOMPRESSORS = {_GZIP: "gzip", _BZIP2: "bz2", _XZ: "lzma"}
_SIGNATURES = {
    _GZIP: rb"\x1f\x8b",
    _BZIP2: rb"BZh[1-9](1AY&SY|\x17rE8P)",
    _XZ: rb"\xfd7zXZ\0",
    "an OpenDocument file (ods)": rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis",
    XLSX: rb"PK\x03\x04.*\0xl/",
    ZIP: rb"PK(\x03\x04|\x05\x06)",
    PARQUET: rb"PAR1[\0-\x08\x15-\x1f]",
    "an old or encrypted Excel workbook (xls)": rb"\xd0\xcf\x11\xe0",
    "an SQLite database": rb"SQLite format 3\0",
    "an HDF5 or NetCDF-4 file": rb"\x89HDF",
    "a NetCDF file": rb"CDF[\x01\x02\x05]",
    "an Arrow (Feather) file": rb"ARROW1\0|FEA1\0",
    "an Avro file": rb"Obj\x01",
    "a NumPy array": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05][\x95c}\](]",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "a packet capture": rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n.{4}M<\+\x1a",
    "a Zstandard (zstd) file": rb"\x28\xb5\x2f\xfd",
    "an LZ4 file": rb"\x04\x22\x4d\x18",
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a tar archive": rb".{257}ustar(\0|  \0)",
    "a PDF document": rb"%PDF-\d",
    "a PNG image": rb"\x89PNG",
    "a JPEG image": rb"\xff\xd8\xff",
    "a GIF image": rb"GIF8[79]a",
    "a TIFF image": rb"II\*\0|MM\0\*",
    "a WebP image": rb"RIFF.{4}WEBP",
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
    """What a file with these first bytes is, as in `a PDF document`. None if it may be text."""
    return next((name for name, own in _SIGNATURES.items() if re.match(own, start, re.S)), None)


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
                yield io.BufferedReader(_Unpacking(path, kind, unpacked), 2**16)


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


def encoding_of(content: Iterable[bytes]) -> str:
    """By the byte order mark; else UTF-16 by its zero bytes, UTF-8 if valid, or Windows-1252."""
    chunks = iter(content)
    start = next(chunks, b"")
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[:200:2].count(0), start[1:200:2].count(0)
    if max(even, odd) > len(start[:200]) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        for _ in codecs.iterdecode(chain([start], chunks), "utf-8"):
            pass
    except UnicodeError:
        return "cp1252"
    return "utf-8"


def lines_of(path: Path) -> Iterator[str]:
    """The file's lines, each ending in a line feed whatever the file has (the last may not)."""
    with opened(path) as raw:
        chunks = iter(partial(raw.read, 2**16), b"")
        encoding = encoding_of(chunks)
        for _ in chunks:  # a bomb is found before any time is spent on its lines
            pass
    with opened(path) as raw, io.TextIOWrapper(raw, encoding, errors="replace") as file:
        for number, line in enumerate(iter(partial(file.readline, limits.ROW_BYTES + 1), ""), 1):
            if "\0" in line or ("\ufffd" in line and encoding != "utf-8"):
                cause = "not text in UTF-8, UTF-16 or Windows-1252. Save it as CSV in UTF-8"
                raise InputError(f"{path}:{number}: {cause}")
            if len(line) > limits.ROW_BYTES:
                cause = f"a line may have at most {limits.ROW_BYTES:,} characters"
                raise InputError(f"{path}:{number}: {cause}")
            yield line.lstrip("\ufeff")
