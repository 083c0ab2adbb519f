"""How a line of JSON shows a value that is bytes: `{"$bytes": 100000, "sha256": "9f86…"}`.

A record of the user's with just those two keys is written with one more `$`, and so is one that has
several already. So every value can be told back from its line, and none passes for a reference.
"""

import hashlib
import re
from collections.abc import Callable
from typing import NamedTuple

from headrace.core.values import Value

MARK = "$bytes"
SHA256 = re.compile("[0-9a-f]{64}")


class Reference(NamedTuple):
    size: int
    sha256: str

    @classmethod
    def to(cls, content: bytes) -> "Reference":
        return cls(len(content), hashlib.sha256(content).hexdigest())


def written(value: Value, keep: Callable[[bytes], Reference] = Reference.to) -> Value:
    """As a line has it. `keep` is given each string of bytes."""
    if isinstance(value, bytes):
        size, sha256 = keep(value)
        return {MARK: size, "sha256": sha256}
    if isinstance(value, list | tuple):
        return [written(item, keep) for item in value]
    if not isinstance(value, dict):
        return value
    mark = _mark_of(value)
    return {f"${key}" if key == mark else key: written(item, keep) for key, item in value.items()}


def resolved(value: Value, fetch: Callable[[Reference], object]) -> Value:
    """Undoes `written`, with what `fetch` gives in place of each reference.

    Raises `ValueError` for a reference that no run writes.
    """
    if isinstance(value, list | tuple):
        return [resolved(item, fetch) for item in value]
    if not isinstance(value, dict):
        return value
    if (mark := _mark_of(value)) != MARK:
        return {k[1:] if k == mark else k: resolved(item, fetch) for k, item in value.items()}
    size, sha256 = value[MARK], value["sha256"]
    if type(size) is not int or not (isinstance(sha256, str) and SHA256.fullmatch(sha256)):
        raise ValueError(f"`{MARK}` needs a size and a SHA-256")
    return fetch(Reference(size, sha256))


def references_in(value: Value) -> list[Reference]:
    """Of a value as a line has it."""
    found: list[Reference] = []
    resolved(value, found.append)
    return found


def _mark_of(record: dict[str, Value]) -> str | None:
    """The key that makes it a reference, or look like one."""
    if len(record) != 2 or "sha256" not in record:
        return None
    return next((key for key in record if key.endswith(MARK) and not key[:-5].strip("$")), None)
