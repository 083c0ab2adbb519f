"""The digest of a run: the SHA-256 of its results, slots, refusals, prices, counters and drops.

That takes all their bytes, which a run with `live.keep` does not have. Its digest is the SHA-256 of
a chain for each file: a chain is hashed with each line in turn, to give the next. So it can go on
from the start of any part, and does not depend on where the parts begin. That of the drops counts
only once it has a line.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from headrace.core.errors import file_errors
from headrace.runs import files
from headrace.runs.folder import is_being_written
from headrace.runs.parts import FolderPart

BLOCK_BYTES = 2**18
FILES = (files.RESULTS, files.SLOTS, files.REFUSED, files.PRICES, files.COUNTERS, files.DROPPED)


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
        optional = (self._folder / name for name in FILES[2:])
        for path in (self._folder / files.SLOTS, *filter(Path.exists, optional)):
            for block in _blocks(path, 0, has_ended):
                digest.update(block)
        return digest.hexdigest()


class ChainedDigest:
    def __init__(self, parts: Callable[[], Sequence[FolderPart]], first: FolderPart) -> None:
        """It reads from `first` on. `parts` gives those that the folder has when it is asked."""
        self._parts, self._slot = parts, first.slot
        self.chains = {name: first.start.chains.get(name, "") for name in FILES}
        self._hashed = dict.fromkeys(FILES, 0)

    def follow(self, has_ended: bool = False) -> None:
        """Takes in the lines that were added since the last call."""
        for part in self._parts():
            if part.slot > self._slot:
                self._slot, self._hashed = part.slot, dict.fromkeys(FILES, 0)
            for name in FILES:
                if part.slot == self._slot and (part.path / name).exists():
                    self._extend(part.path / name, has_ended)

    def value(self, has_ended: bool) -> str:
        self.follow(has_ended)
        counted = (chain for name, chain in self.chains.items() if chain or name != files.DROPPED)
        chains = (bytes.fromhex(chain).ljust(32, b"\0") for chain in counted)
        return hashlib.sha256(b"".join(chains)).hexdigest()

    def _extend(self, path: Path, has_ended: bool) -> None:
        chain = bytes.fromhex(self.chains[path.name])
        for block in _blocks(path, self._hashed[path.name], has_ended):
            has_header = path.suffix == ".csv" and not self._hashed[path.name]
            for line in block.splitlines(keepends=True)[has_header:]:
                chain = hashlib.sha256(chain + line).digest()
            self._hashed[path.name] += len(block)
        self.chains[path.name] = chain.hex()


def _blocks(path: Path, offset: int, has_ended: bool) -> Iterator[bytes]:
    """Until the run has ended, a last line without its line end is passed over."""
    if not (has_ended or path.exists()) and is_being_written(path.parent):
        return  # the run has yet to make it
    with file_errors(path), path.open("rb") as file:
        file.seek(offset)
        while block := file.read(BLOCK_BYTES) + file.readline():
            if not (block.endswith(b"\n") or has_ended):
                yield block[: block.rfind(b"\n") + 1]
                return
            yield block
