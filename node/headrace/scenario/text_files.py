"""Finds, hashes and decodes a user's text file, in bounded memory."""

import codecs
import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path

from headrace.core import limits
from headrace.core.errors import InputError, file_errors
from headrace.text import suggestion

UNREADABLE = "cannot be read"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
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
    with file_errors(path, UNREADABLE):
        with path.open("rb") as raw:
            encoding = encoding_of(iter(partial(raw.read, 2**16), b""))
        with path.open(encoding=encoding, errors="replace") as file:
            for number, line in enumerate(
                iter(partial(file.readline, limits.ROW_BYTES + 1), ""), 1
            ):
                if "\0" in line or ("\ufffd" in line and encoding != "utf-8"):
                    cause = "not text in UTF-8, UTF-16 or Windows-1252. Save it as CSV in UTF-8"
                    raise InputError(f"{path}:{number}: {cause}")
                if len(line) > limits.ROW_BYTES:
                    cause = f"a line may have at most {limits.ROW_BYTES:,} characters"
                    raise InputError(f"{path}:{number}: {cause}")
                yield line.lstrip("\ufeff")
