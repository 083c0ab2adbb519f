"""The digest of a run folder: the SHA-256 of its results, slots, refusals, prices and counters."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

from headrace.core.errors import file_errors
from headrace.runs import files

BLOCK_BYTES = 2**18


class Digest:
    """The results come first, so they can be hashed while they grow. The other files cannot."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._results, self._hashed = hashlib.sha256(), 0

    def follow(self, has_ended: bool = False) -> None:
        """Takes in the results that were added since the last call."""
        for block in _blocks(self._folder / files.RESULTS, self._hashed, has_ended):
            self._results.update(block)
            self._hashed += len(block)

    def value(self, has_ended: bool) -> str:
        self.follow(has_ended)
        digest = self._results.copy()
        optional = (self._folder / name for name in (files.REFUSED, files.PRICES, files.COUNTERS))
        for path in (self._folder / files.SLOTS, *filter(Path.exists, optional)):
            for block in _blocks(path, 0, has_ended):
                digest.update(block)
        return digest.hexdigest()


def _blocks(path: Path, offset: int, has_ended: bool) -> Iterator[bytes]:
    """Until the run has ended, a last line without its line end is passed over."""
    with file_errors(path), path.open("rb") as file:
        file.seek(offset)
        while block := file.read(BLOCK_BYTES) + file.readline():
            if not (block.endswith(b"\n") or has_ended):
                yield block[: block.rfind(b"\n") + 1]
                return
            yield block
