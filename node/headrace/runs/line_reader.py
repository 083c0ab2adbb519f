"""Reads one of a run's growing files from part to part, also while it is written.

The file is open only while a block is read, as thousands may be read side by side. Until the run
has ended, a line without its line end is being written, and is left for the next block.
"""

import time
from collections.abc import Iterable, Iterator
from itertools import takewhile
from pathlib import Path

from headrace.core.errors import InputError, file_errors
from headrace.runs import files
from headrace.runs.folder import is_being_written
from headrace.runs.parts import FolderPart, parts_of

FOLLOW_SECONDS = 0.05
BLOCK_BYTES = 32_768


class LineReader:
    """Gives each line with its number in `path`. Iterating again goes on from the last line."""

    def __init__(
        self, folder: Path, manifest: files.Manifest, name: str, part: FolderPart, follow: bool
    ) -> None:
        self._folder, self._manifest, self._name, self._follow = folder, manifest, name, follow
        self._next: FolderPart | None = None
        self._enter(part)

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        for first, lines in self.blocks():
            yield from enumerate(lines, first)

    def blocks(self) -> Iterator[tuple[int, list[bytes]]]:
        """Some lines at a time, with the number of the first."""
        while True:
            with file_errors(self.path):
                growing = self._follow and is_being_written(self._folder)  # first: no line is lost
            if lines := self._block():
                yield self._line + 1, lines
                self._line += len(lines)
                self._offset += sum(map(len, lines))
            elif self._next:
                self._enter(self._next)
            elif later := self._later_parts():
                self._next = later[0]  # this one is now complete, and is read once more
            elif growing:
                time.sleep(FOLLOW_SECONDS)
            else:
                return

    def _enter(self, part: FolderPart) -> None:
        self.part, self.path = part, part.path / self._name
        self._line, self._offset, self._next = 0, 0, None

    def _later_parts(self) -> list[FolderPart]:
        if self.part.path == self._folder:
            return []
        return [
            part for part in parts_of(self._folder, self._manifest) if part.slot > self.part.slot
        ]

    def _block(self) -> list[bytes]:
        with file_errors(self.path):
            try:
                with self.path.open("rb") as file:
                    file.seek(self._offset)
                    lines = file.readlines(BLOCK_BYTES)
            except FileNotFoundError:
                if self._manifest.is_parted and not self.part.path.exists():
                    cause = "`live.keep` removed this part while it was read. Read again"
                    raise InputError(f"{self.part.path}: {cause}") from None
                if self._name in files.OPTIONAL or self._may_yet_come():
                    return []
                raise
        return lines if self._manifest.ending else whole_lines(lines)

    def _may_yet_come(self) -> bool:
        """A run makes its files after its manifest, and some of a part's after the part."""
        return not self._manifest.ending and is_being_written(self._folder)


def whole_lines(lines: Iterable[bytes]) -> list[bytes]:
    """Up to the first that is not. A write may go on under a reader, who then gets two halves."""
    return list(takewhile(lambda line: line.endswith(b"\n"), lines))
